// The queue of unfinished work on each piece of memory, and the claims that work makes on them. Queues span managers,
// as a typed array belongs to none.

import { IntervalTree } from '../../resources/interval-tree.ts';
import { originOf, type Span } from '../../resources/memory.ts';
import { reachableOver } from '../coherence/reachable.ts';
import type { Storage } from '../coherence/storage.ts';
import type { Claim, Queue } from './task.ts';

const queues = /* @__PURE__ */ new WeakMap<object, Queue>();

function queueOf(key: object): Queue {
  let queue = queues.get(key);
  if (queue === undefined) {
    queue = { writers: new IntervalTree(), readers: new IntervalTree() };
    queues.set(key, queue);
  }
  return queue;
}

/** A claim on the whole of a managed array. */
export function arrayClaim({ extent }: Storage, writes: boolean, follows: boolean, yields = follows): Claim {
  return { queue: queueOf(extent.origin), begin: extent.begin, end: extent.end, writes, follows, yields };
}

/** The claims on some bytes of a buffer, and on the managed arrays that wrap them or handed them out. */
export function spanClaims(span: Span, writes: boolean, follows: boolean, yields: boolean): Claim[] {
  const { memory, offset, bytes } = span;
  return [
    { queue: queueOf(originOf(memory)), begin: offset, end: offset + bytes, writes, follows, yields },
    ...reachableOver(span).map(({ storage }) => arrayClaim(storage, writes, follows, yields)),
  ];
}

/** Whether unfinished work writes an array. */
export function isBeingWritten(storage: Storage): boolean {
  const { queue, begin, end } = arrayClaim(storage, false, false);
  return queue.writers.over(begin, end).length > 0;
}
