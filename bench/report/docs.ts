// Keeps the performance page's figures: the results as JSON, and the tables and chart drawn from them.

import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { GROUPS } from '../kernels/index.ts';
import { blocksOf } from './blocks.ts';
import { chartOf } from './chart.ts';
import type { Results, Row } from './results.ts';

const MARKED = /(<!-- bench:([\w-]+) -->\n)[\s\S]*?(<!-- \/bench -->)/g;

function keyOf({ kernel, type, size }: Row): string {
  return `${kernel} ${type} ${size}`;
}

/** New sections and kernel rows replace old ones. A row is replaced whole, so its ratios always come from one run. */
function merge(old: Results, fresh: Results): Results {
  const merged = { ...old, ...fresh };
  if (!old.kernels?.rows || !fresh.kernels?.rows || old.kernels.conditions !== fresh.kernels.conditions) return merged;
  const rows = new Map([...old.kernels.rows, ...fresh.kernels.rows].map((row) => [keyOf(row), row]));
  const keys = Object.values(GROUPS)
    .flat()
    .flatMap(({ name }) => ['f32 small', 'f32 large', 'f64 small', 'f64 large'].map((rest) => `${name} ${rest}`));
  const contenders = { ...old.kernels.contenders, ...fresh.kernels.contenders };
  return { ...merged, kernels: { ...fresh.kernels, contenders, rows: keys.flatMap((key) => rows.get(key) ?? []) } };
}

/** Rewrites performance.json, performance.svg and the marked blocks of performance.md in `folder`. */
export function writeDocs(fresh: Results, folder: URL): void {
  const [json, svg, page] = ['json', 'svg', 'md'].map((extension) => new URL(`performance.${extension}`, folder));
  const results = merge(existsSync(json) ? JSON.parse(readFileSync(json, 'utf8')) : {}, fresh);
  const shorten = (_: string, value: unknown) =>
    typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(5)) : value;
  writeFileSync(json, `${JSON.stringify(results, shorten, 2)}\n`);

  const blocks = blocksOf(results);
  const rows = results.kernels?.rows ?? [];
  if (rows.some(({ times }) => times.js)) {
    writeFileSync(svg, chartOf(rows));
    blocks.chart =
      '![Each kernel’s speed-up over plain JavaScript, for memferry, C and the fastest peer](performance.svg)';
  }
  const fill = (_: string, open: string, name: string, close: string) =>
    `${open}\n${blocks[name] ?? 'Not measured yet.'}\n\n${close}`;
  writeFileSync(page, readFileSync(page, 'utf8').replace(MARKED, fill));
}
