// Which copies of managed arrays the user can also reach directly, because they were wrapped or handed out.
// The records span managers, as a typed array belongs to none.

import { originOf, overlaps, type Span } from '../resources/memory.ts';
import type { Copy } from './copy.ts';
import type { Storage } from './storage.ts';
import { Lane } from './ticket.ts';

const exposed = /* @__PURE__ */ new WeakMap<object, Map<Copy, Storage>>();
const lanes = /* @__PURE__ */ new WeakMap<object, Lane>();

const NONE: readonly never[] = [];

/** Records that the user can reach `copy`. */
export function expose(copy: Copy, storage: Storage): void {
  const origin = originOf(copy.span.memory);
  let copies = exposed.get(origin);
  if (copies === undefined) {
    copies = new Map();
    exposed.set(origin, copies);
  }
  copies.set(copy, storage);
}

/** Forgets a copy that is being given up. */
export function conceal(copy: Copy): void {
  exposed.get(originOf(copy.span.memory))?.delete(copy);
}

/** The exposed copies that share a byte with `span`. */
export function exposedOver(span: Span): readonly (readonly [Copy, Storage])[] {
  const copies = exposed.get(originOf(span.memory));
  if (copies === undefined) return NONE;
  const found: [Copy, Storage][] = [];
  for (const [copy, storage] of copies) if (copy.isAlive && overlaps(copy.span, span)) found.push([copy, storage]);
  return found;
}

/** The lane of the user's buffer that `span` lies in. Plain arrays and wrappers on one buffer all use it. */
export function laneOf(span: Span): Lane {
  const origin = originOf(span.memory);
  let lane = lanes.get(origin);
  if (lane === undefined) {
    lane = new Lane();
    lanes.set(origin, lane);
  }
  return lane;
}

/** Every lane whose work can touch `span`. */
export function lanesOver(span: Span): Lane[] {
  const found = [laneOf(span)];
  for (const [, { lane }] of exposedOver(span)) if (!found.includes(lane)) found.push(lane);
  return found;
}
