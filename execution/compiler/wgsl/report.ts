// The report: the one buffer through which a dispatch gives back its fault and its reductions.

import type { Module } from './module.ts';
import { REPORT_BINDING } from './shader.ts';

/** Declares the report. */
export function declareReport(module: Module): void {
  module.storage(REPORT_BINDING, 'report', 'atomic<u32>', true);
}

/** A word of the report. */
export function readReport(at: string): string {
  return `atomicLoad(&report[${at}])`;
}

/** A statement that sets a word of the report. */
export function writeReport(at: string, word: string): string {
  return `atomicStore(&report[${at}], ${word});`;
}

/** A statement that records a failed `bound`, unless another invocation got there first. */
export function recordFault(module: Module, site: number, value: string, limit: string): string {
  const at = module.geometry('fault');
  const fail = module.define('fail', '(site: u32, value: i32, limit: u32)', () => [
    `if (atomicExchange(&report[${at}], 1u) != 0u) { return; }`,
    ...['site', 'u32(value)', 'limit'].map((word, position) => writeReport(`${at} + ${position + 1}u`, word)),
  ]);
  return `${fail}(${site}u, ${value}, ${limit});`;
}
