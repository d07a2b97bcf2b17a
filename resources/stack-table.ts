// The distinct stacks of a manager's users, each stored once, and the calls that stand for them.

import { printable } from './format.ts';
import { CAN_SKIP, type Callee, type Captured, capture, framesOf, OWN_FRAMES, placeOf, textOf } from './stacks.ts';

/** Room for built-in functions and Node's own between the user's frames. */
const SPARE_FRAMES = 4;
/** Many texts can give one stack, as each names the index in a `Promise.all`. */
const MOST_TEXTS = 2 ** 14;

/** One distinct stack. */
export interface Stack {
  /** From 1, within its table. */
  readonly id: number;
  /** Innermost first. There is at least one. */
  readonly frames: readonly string[];
  /** The file, line and column of the first. */
  readonly site: string;
}

/** Gives equal stacks the same object. */
export class StackTable {
  /** The most frames that a stack keeps. */
  readonly depth: number;
  readonly #byFrames = new Map<string, Stack>();
  /** Spares a known stack the parsing. */
  readonly #byText = new Map<string, Stack>();

  constructor(depth: number) {
    this.depth = depth;
  }

  /** Undefined if none of the frames is the user's. */
  intern(text: string, startsAtUser: boolean): Stack | undefined {
    const known = this.#byText.get(text);
    if (known !== undefined) return known;
    const frames = framesOf(text, this.depth, startsAtUser);
    if (frames.length === 0) return undefined;
    const key = frames.join('\n');
    const stack = this.#byFrames.get(key) ?? { id: this.#byFrames.size + 1, frames, site: placeOf(frames[0]) };
    this.#byFrames.set(key, stack);
    if (this.#byText.size >= MOST_TEXTS) this.#byText.clear();
    this.#byText.set(text, stack);
    return stack;
  }
}

/** One call of the user's. Its stack is taken, and then put into words, only when each is needed. */
export class Call {
  readonly table: StackTable;
  #state: 'untaken' | 'taken' | 'takenAtUser' | 'interned' = 'untaken';
  #captured: Captured | undefined;
  #stack: Stack | undefined;

  constructor(table: StackTable) {
    this.table = table;
  }

  /** Takes the stack, unless it has been. The call must still be in progress. `callee` is what the user called. */
  take(callee?: Callee): this {
    if (this.#state !== 'untaken') return this;
    const atUser = callee !== undefined && CAN_SKIP;
    this.#state = atUser ? 'takenAtUser' : 'taken';
    this.#captured = capture(this.table.depth + (atUser ? SPARE_FRAMES : OWN_FRAMES), callee);
    return this;
  }

  /** Also lets go of the objects that the engine's frames refer to. */
  resolve(): Stack | undefined {
    if (this.#state === 'interned') return this.#stack;
    this.#stack = this.table.intern(textOf(this.take().#captured as Captured), this.#state === 'takenAtUser');
    this.#state = 'interned';
    this.#captured = undefined;
    return this.#stack;
  }
}

/** The first `most` frames as lines to add to a message. */
export function frameLines(frames: readonly string[], most = frames.length): string {
  const more = frames.length > most ? `\n    and ${frames.length - most} more` : '';
  return (
    frames
      .slice(0, most)
      .map((frame) => `\n    at ${printable(frame)}`)
      .join('') + more
  );
}
