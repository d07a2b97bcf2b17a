// `sort`: checks its arguments and picks the form that suits the policy and the length.

import { ManagedArray } from '../../managed/arrays/managed-array.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';
import { checkFields } from '../call/check.ts';
import type { Settings } from '../call/policy.ts';
import { type AnyArray, checkSameLength, flag, type Given, given, overlapOf } from './arrays.ts';
import { runForms } from './batch.ts';
import type { Sorting } from './radix.ts';
import { sortOnCpu } from './sort-cpu.ts';
import { mostForEngine, sortWithEngine } from './sort-engine.ts';
import { sortOnGpu } from './sort-gpu.ts';

/** The options of `sort`. */
export interface SortOptions {
  /** An array of any type, as long as the keys. Each element moves with its key. */
  readonly values?: AnyArray | undefined;
  /** Puts the largest key first. Equal keys still keep their order. */
  readonly descending?: boolean | undefined;
}

/** Checks a call of `sort`. */
export function sortingOf(array: unknown, options: unknown): Sorting {
  const keys = given('sort', 'keys', array);
  if (ArrayBuffer.isView(options) || options instanceof ManagedArray) {
    throw new TypeError('The values of sort go in its options, as in { values }, but an array was passed by itself.');
  }
  checkFields(options, "sort's options argument", ['values', 'descending']);
  const { values: other, descending } = options as SortOptions;
  const values = other === undefined ? undefined : given('sort', 'values', other);
  if (values !== undefined) checkSameLength('sort', keys, values);
  const arrays: Given[] = values === undefined ? [keys] : [keys, values];
  return { keys, values, arrays, descending: flag('sort', 'descending', descending) };
}

/** Starts a sort. It returns a promise only if the work has to wait, and may throw at once. */
export function runSort(runtime: Runtime, settings: Settings, sorting: Sorting): unknown {
  const { keys, values, arrays } = sorting;
  if (values !== undefined && overlapOf(keys, values) !== 'none') {
    throw new RangeError('The keys and values of sort overlap. Pass arrays that lie apart, or leave values out.');
  }
  const isShort = keys.length <= mostForEngine(sorting);
  return runForms(runtime, isShort ? { ...settings, trusted: true } : settings, {
    name: 'sort',
    arrays,
    computed: [],
    parallel: !isShort,
    cpu: (batch) => (isShort ? sortWithEngine : sortOnCpu)(batch, sorting),
    gpu: (batch) => sortOnGpu(batch, sorting),
  });
}
