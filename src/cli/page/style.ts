// The report page's style sheet.

export const STYLE = `
:root { color-scheme: light dark; --heading: 210px; --page: #f5f6f8; --panel: #fff; --ink: #1c2330; --soft: #626d7d;
  --line: #e1e5eb; --bad: #c22f2f; --notice: #fdf4e3; --frame: 72% 80%; --match: #ffd54d; }
@media (prefers-color-scheme: dark) {
  :root { --page: #12151b; --panel: #1b2029; --ink: #e4e8ef; --soft: #98a3b3; --line: #2d3542; --bad: #ff8178;
    --notice: #33291a; --frame: 38% 33%; --match: #7d6200; }
}
* { box-sizing: border-box; }
[hidden] { display: none !important; }
html { scroll-padding-top: 64px; }
body { margin: 0; background: var(--page); color: var(--ink); font: 14px/1.45 system-ui, sans-serif; }
main { max-width: 1320px; margin: auto; padding: 20px 24px 48px; }
h1 { margin: 0; font-size: 22px; overflow-wrap: anywhere; }
h2 { margin: 0; font-size: 16px; }
h3 { margin: 14px 0 2px; font-size: 14px; }
p { margin: 2px 0 12px; }
code { font: 12px ui-monospace, monospace; }
.hint, .empty, th, .heading span { color: var(--soft); }
.empty { margin: 0; font-style: italic; }
section, .card { background: var(--panel); border: 1px solid var(--line); border-radius: 8px; padding: 14px 16px; }
section { margin-bottom: 14px; min-width: 0; }
.cards { display: grid; grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); gap: 14px; margin-bottom: 14px; }
.card { display: grid; color: inherit; text-decoration: none; padding-block: 10px; }
.card b { font-size: 24px; line-height: 1.25; }
.card.bad b { color: var(--bad); }
.notice { display: grid; margin: 0 0 8px; padding: 8px 12px; background: var(--notice); border-left: 3px solid #e8963a;
  border-radius: 4px; overflow-wrap: anywhere; white-space: pre-wrap; }
nav { position: sticky; top: 0; z-index: 2; display: flex; flex-wrap: wrap; align-items: center; gap: 8px 10px;
  padding: 10px 0; background: var(--page); }
nav input { flex: 1; min-width: 140px; accent-color: #3b7dd8; }
nav output { min-width: 190px; font-variant-numeric: tabular-nums; }
button, select, [type=search] { max-width: 100%; font: inherit; color: inherit; background: var(--panel); border: 1px solid var(--line);
  border-radius: 6px; padding: 4px 12px; cursor: pointer; }
button:disabled { opacity: 0.45; cursor: default; }
.adder, .table button { margin-top: 10px; }
canvas { display: block; width: 100%; min-width: 0; }
.lanes { position: relative; user-select: none; }
.lanes canvas { cursor: crosshair; touch-action: pan-y; }
.lane { display: grid; grid-template-columns: var(--heading) minmax(0, 1fr); align-items: center;
  border-bottom: 1px solid var(--line); }
.heading { display: grid; padding-right: 12px; font-size: 13px; line-height: 1.25; }
.heading > * { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.heading span { font-size: 12px; }
.overlay { position: absolute; inset: 0 0 0 var(--heading); pointer-events: none; }
.cursor, .selection, .band { position: absolute; top: 0; bottom: 0; }
.cursor { border-left: 1px dashed var(--ink); }
.selection { background: #3b7dd833; }
.band { background: #e8963a2b; border-left: 1px solid #e8963a; }
.tools { display: flex; flex-wrap: wrap; gap: 8px 10px; margin-bottom: 10px; }
.tools select { max-width: min(100%, 340px); }
.tools input { flex: 1; min-width: 160px; cursor: text; }
.flame { position: relative; max-height: 70vh; overflow: hidden auto; user-select: none; outline-offset: 3px; }
.flame div { position: absolute; height: 22px; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; text-indent: 5px;
  font-size: 12px; line-height: 21px; cursor: pointer; background: hsl(var(--hue) var(--frame)); contain: strict;
  border: solid var(--panel); border-width: 0 1px 1px 0; border-radius: 3px; }
.flame .plain { background: var(--line); }
.flame .bundle { background: repeating-linear-gradient(90deg, var(--line) 0 3px, transparent 3px 4px); }
.flame .match { background: var(--match); font-weight: 600; }
.flame .outer { opacity: 0.6; }
.flame div:hover, .flame:focus-visible [aria-selected=true] { box-shadow: inset 0 0 0 2px var(--ink); }
.selected { min-height: 20px; margin: 8px 0 0; overflow-wrap: anywhere; }
summary { cursor: pointer; }
.line { display: block; padding-left: 14px; color: var(--soft); }
td:has(details) { max-width: 720px; }
tr:has(details) td:not(.number) { min-width: 130px; }
.maps { display: grid; grid-template-columns: minmax(0, 1fr); gap: 10px; overflow-wrap: anywhere; }
.maps:empty::after { content: "No pool was used."; color: var(--soft); font-style: italic; }
.map canvas { margin-top: 4px; }
.swatch { display: inline-block; width: 10px; height: 10px; margin-right: 7px; border-radius: 2px; }
.legend .swatch { margin-left: 18px; }
.table { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; }
th, td { padding: 5px 14px 5px 0; text-align: left; border-bottom: 1px solid var(--line); }
th { font-size: 12px; font-weight: 600; }
td { min-width: 70px; max-width: 480px; overflow-wrap: anywhere; }
tr > :last-child { padding-right: 0; }
tbody tr:last-child td { border: 0; }
td { vertical-align: top; }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }
.share { display: inline-grid; grid-template-columns: 110px 50px; align-items: center; }
.bar { height: 6px; background: var(--line); border-radius: 3px; overflow: hidden; }
.bar i { display: block; height: 100%; background: var(--soft); }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(460px, 100%), 1fr)); column-gap: 14px; }
#tip { position: fixed; z-index: 3; max-width: 420px; padding: 6px 10px; border-radius: 6px; background: var(--ink);
  color: var(--page); font-size: 12px; pointer-events: none; overflow-wrap: anywhere; }
#tip div:first-child { font-weight: 600; }
@media (max-width: 700px) { :root { --heading: 110px; } main { padding: 12px; } }
`;
