// Reads faults and the results of reductions from the words of the report.

import type { KernelReduction } from '../../compiler/ir.ts';
import { FAULT_WORDS, STATE_WORDS } from '../../compiler/wgsl/shader.ts';
import type { Dispatch, Outcome, Reduced } from '../backend.ts';

/** A dispatch that is in the stream. */
export interface Encoded {
  readonly dispatch: Dispatch;
  /** The report, if the dispatch has anything in it. */
  readonly words: Promise<Uint32Array> | undefined;
  /** Where its fault is. Its results follow. */
  readonly word: number;
}

/** `at` is the byte at which the state starts. */
function resultOf({ combiner, value: { type } }: KernelReduction, report: DataView, at: number): number {
  const sum = combiner.op === 'sum';
  switch (type) {
    case 'f64':
      return report.getFloat64(at, true);
    case 'f32': {
      const value = report.getFloat32(at, true);
      // The error that a sum carries means nothing once the sum is infinite.
      const lost = report.getFloat32(at + 4, true);
      return sum && Number.isFinite(lost) ? value + lost : value;
    }
    case 'i32':
      return sum ? Number(report.getBigInt64(at, true)) : report.getInt32(at, true);
    case 'u32':
    case 'bool':
      return sum ? Number(report.getBigUint64(at, true)) : report.getUint32(at, true);
    default:
      return type satisfies never;
  }
}

/** The outcome of these dispatches, once their batch has run. */
export async function outcomeOf(done: Promise<void>, encoded: readonly Encoded[]): Promise<Outcome> {
  await done;
  let fault: Outcome['fault'];
  const reduced: Reduced[][] = [];
  for (const { dispatch, words, word } of encoded) {
    if (words === undefined) {
      reduced.push([]);
      continue;
    }
    const all = await words;
    const [failed, site, value, limit] = all.subarray(word, word + FAULT_WORDS);
    if (failed !== 0) fault ??= { site, value: value | 0, limit, dispatch };
    const report = new DataView(all.buffer);
    reduced.push(
      dispatch.variant.kernel.reductions.map((reduction, position) => {
        const state = word + FAULT_WORDS + position * STATE_WORDS;
        const located = reduction.combiner.op === 'minLoc' || reduction.combiner.op === 'maxLoc';
        return { value: resultOf(reduction, report, 4 * state), ordinal: located ? all[state + 2] : 0 };
      }),
    );
  }
  return { fault, reduced };
}
