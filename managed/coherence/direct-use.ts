// Keeps managed arrays coherent with a user's copy or fill that reaches their memory directly.

import { carry } from '../../resources/current-call.ts';
import type { Span } from '../../resources/memory.ts';
import { isPromise } from '../../resources/realm.ts';
import type { Span as Bytes } from '../elements/footprint.ts';
import type { Copy } from './copy.ts';
import { reachableOver } from './reachable.ts';
import type { Releasable } from './storage.ts';

/** The bytes of a copy's array that lie in `span`. */
function bytesIn(copy: Copy, { offset, bytes }: Span): Bytes {
  const begin = offset - copy.offsetOf(0);
  return { begin: Math.max(begin, copy.begin), end: Math.min(begin + bytes, copy.end) };
}

/** Whether some memory can be used now: no managed array has newer values for it, or is moving any. */
export function isCurrent(span: Span): boolean {
  return reachableOver(span).every((copy) => {
    const { begin, end } = bytesIn(copy, span);
    return copy.storage.busy === undefined && copy.valid.covers(begin, end);
  });
}

/** Calls `run` with the newest values in `read`, and makes every other copy of what lies in `written` stale. */
export function useDirectly(
  written: Span,
  read: Span | undefined,
  run: () => Promise<void> | undefined,
): Promise<void> | undefined {
  const uses = [read, written].flatMap((span) => (span ? reachableOver(span).map((copy) => ({ copy, span })) : []));
  const from = (at: number): Promise<void> | undefined => {
    if (at === uses.length) return run();
    const { copy, span } = uses[at];
    const bytes = bytesIn(copy, span);
    if (bytes.begin >= bytes.end || copy.outgrown || !copy.storage.isIntact) return from(at + 1);
    const hold = copy.storage.ledger.holdInCopy(copy, bytes, span === written);
    return isPromise(hold)
      ? hold.then(carry((held) => during(held, () => from(at + 1))))
      : during(hold, () => from(at + 1));
  };
  return from(0);
}

function during(hold: Releasable, work: () => Promise<void> | undefined): Promise<void> | undefined {
  const fail = (error: unknown): never => {
    hold.release(true);
    throw error;
  };
  try {
    return work()?.then(() => hold.release(false), fail) ?? hold.release(false);
  } catch (error) {
    return fail(error);
  }
}
