// Puts the report page together: one file that loads nothing, and may run no script but its own.

import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { encode, type Payload } from './payload.ts';
import { pageSource } from './source.node.ts';
import { STYLE } from './style.ts';

/** The page's HTML. */
export function pageOf(payload: Payload): string {
  const script = pageSource();
  const hash = createHash('sha256').update(script).digest('base64');
  const title = payload.title.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'sha256-${hash}'">
<title>${title} · memferry</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>
<main><p class="hint">Loading the trace…</p><noscript>This report needs JavaScript.</noscript></main>
<div id="tip" hidden></div>
<script id="data" type="application/octet-stream">${gzipSync(encode(payload), { level: 2 }).toString('base64')}</script>
<script>${script}</script>
</html>
`;
}
