// The distinct stacks of a manager's users, each stored once, and the calls that stand for them.

import { printable } from './format.ts';
import { type Captured, capture, framesOf, OWN_FRAMES, placeOf, textOf } from './stacks.ts';

/** Many texts can give one stack, as each names the index in a `Promise.all`. */
const MOST_KEYS = 2 ** 14;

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
  /** Spares a known stack the parsing. A key is its text, or else what `#placesOf` gives. */
  readonly #known = new Map<string, Stack>();
  readonly #files = new Map<unknown, number>();

  constructor(depth: number) {
    this.depth = depth;
  }

  /** Undefined if none of the frames is the user's. */
  intern(captured: Captured, startsAtUser: boolean): Stack | undefined {
    const [key, text] = this.#read(captured);
    const known = this.#known.get(key);
    if (known !== undefined) return known;
    const frames = framesOf(text, this.depth, startsAtUser);
    if (frames.length === 0) return undefined;
    const joined = frames.join('\n');
    const stack = this.#byFrames.get(joined) ?? { id: this.#byFrames.size + 1, frames, site: placeOf(frames[0]) };
    this.#byFrames.set(joined, stack);
    if (this.#known.size >= MOST_KEYS) this.#known.clear();
    this.#known.set(key, stack);
    return stack;
  }

  /** Where the engine's formatter can be wrapped, a known stack is spared that too, and with it the source maps. */
  #read(captured: Captured): [key: string, text: string] {
    const format = Error.prepareStackTrace;
    let key: string | undefined;
    const formatIfNew: typeof format = (error, sites) => {
      key = this.#placesOf(sites);
      return key !== undefined && this.#known.has(key) ? '' : format(error, sites);
    };
    const isWrapped = typeof format === 'function' && Reflect.set(Error, 'prepareStackTrace', formatIfNew);
    const text = textOf(captured);
    if (isWrapped) Error.prepareStackTrace = format;
    return [key ?? text, text];
  }

  /** Undefined if some frame's file has no name. */
  #placesOf(sites: readonly NodeJS.CallSite[]): string | undefined {
    const numbers: number[] = [];
    for (const site of sites) {
      const line = site.getLineNumber();
      // A built-in function.
      if (line === null) continue;
      const file = site.getFileName() || site.getScriptHash?.();
      if (!file) return undefined;
      if (!this.#files.has(file)) this.#files.set(file, this.#files.size);
      numbers.push(this.#files.get(file) as number, line, site.getColumnNumber() ?? 0);
    }
    return numbers.join();
  }
}

/** One call of the user's. Its stack is taken, and then put into words, only when each is needed. */
export class Call {
  readonly table: StackTable;
  #state: 'untaken' | 'taken' | 'takenAtUser' | 'interned';
  #captured: Captured | undefined;
  #stack: Stack | undefined;

  /** `atUser` is its stack, if that has been taken already with none of memferry's frames. */
  constructor(table: StackTable, atUser?: Captured) {
    this.table = table;
    this.#captured = atUser;
    this.#state = atUser === undefined ? 'untaken' : 'takenAtUser';
  }

  /** Takes the stack, unless it has been. The call must still be in progress. */
  take(): this {
    if (this.#state !== 'untaken') return this;
    this.#state = 'taken';
    this.#captured = capture(this.table.depth + OWN_FRAMES);
    return this;
  }

  /** Also lets go of the objects that the engine's frames refer to. */
  resolve(): Stack | undefined {
    if (this.#state === 'interned') return this.#stack;
    this.#stack = this.table.intern(this.take().#captured as Captured, this.#state === 'takenAtUser');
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
