// Which copies of managed arrays the user can also reach directly, because they were wrapped or handed out.
// The records span managers, as a typed array belongs to none.

import { type Interval, IntervalTree } from '../../resources/interval-tree.ts';
import { originOf, type Span } from '../../resources/memory.ts';
import type { Copy } from './copy.ts';

const byBuffer = /* @__PURE__ */ new WeakMap<object, IntervalTree<Copy>>();
const entries = /* @__PURE__ */ new WeakMap<Copy, Interval<Copy>>();

const NONE: readonly never[] = [];

/** Records that the user can reach `copy`. */
export function markReachable(copy: Copy): void {
  const { memory, offset, bytes } = copy.span;
  if (bytes === 0 || entries.has(copy)) return;
  const tree = byBuffer.get(originOf(memory)) ?? new IntervalTree();
  byBuffer.set(originOf(memory), tree);
  entries.set(copy, tree.add(offset, offset + bytes, copy));
}

/** Forgets a copy that is being given up. */
export function forgetReachable(copy: Copy): void {
  const entry = entries.get(copy);
  if (entry === undefined) return;
  entries.delete(copy);
  copy.isExposed = false;
  byBuffer.get(originOf(copy.span.memory))?.remove(entry);
}

/** False where `reachableOver` would find nothing anywhere in a buffer or the shared memory. */
export function mayBeReachable(origin: object): boolean {
  return byBuffer.has(origin);
}

/** The reachable copies that share a byte with `span`. */
export function reachableOver({ memory, offset, bytes }: Span): readonly Copy[] {
  const tree = byBuffer.get(originOf(memory));
  if (tree === undefined || bytes === 0) return NONE;
  const found: Copy[] = [];
  for (const { value: copy } of tree.over(offset, offset + bytes)) {
    if (copy.isAlive) found.push(copy);
    else forgetReachable(copy);
  }
  return found;
}
