// Figures and tables as text. A table is Markdown, aligned so that it reads in a terminal too.

import type { Timing } from '../harness/race.ts';
import type { Table } from './results.ts';

function threeDigits(value: number): string {
  return value.toFixed(value < 10 ? 2 : value < 100 ? 1 : 0);
}

/** Milliseconds, in the unit that suits them. */
export function formatTime(ms: number): string {
  if (ms < 1e-3) return `${threeDigits(ms * 1e6)} ns`;
  if (ms < 1) return `${threeDigits(ms * 1e3)} µs`;
  return ms < 1000 ? `${threeDigits(ms)} ms` : `${threeDigits(ms / 1000)} s`;
}

/** A median, and half the distance between the quartiles. */
export function formatTiming(timing: Timing | undefined): string {
  if (!timing) return '';
  return formatTime(timing.median) + (timing.spread === undefined ? '' : ` ±${Math.round(timing.spread * 50)}%`);
}

/** Bytes, in the unit that suits them. */
export function formatBytes(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  return bytes < 2 ** 20 ? `${Math.round(bytes / 1024)} KiB` : `${Math.round(bytes / 2 ** 20)} MiB`;
}

/** Leaves out columns with nothing in them. */
export function formatTable({ titles, rows, labels }: Table): string {
  const columns = titles.map((_, k) => k).filter((k) => rows.some((row) => row[k]));
  const cells = [titles, ...rows].map((row) => row.map((cell) => cell.replace(/[|<]/g, '\\$&')));
  const widths = titles.map((_, k) => Math.max(3, ...cells.map((row) => row[k].length)));
  const rule = widths.map((width, k) => (k < labels ? '-'.repeat(width) : `${'-'.repeat(width - 1)}:`));
  const line = (row: readonly string[]) =>
    `| ${columns.map((k) => (k < labels ? row[k].padEnd(widths[k]) : row[k].padStart(widths[k]))).join(' | ')} |`;
  return [cells[0], rule, ...cells.slice(1)].map(line).join('\n');
}
