// Turns a trace's bytes into lines, whichever encoding and line ending an editor or a shell has given it.

import { MemferryError } from '../../resources/errors.ts';

/** No record comes near this, so a file with no line breaks is refused before it fills the memory. */
const MAX_LINE_LENGTH = 2 ** 26;

/** A trace that cannot be read. */
export class TraceError extends MemferryError {
  override name = 'TraceError';
  readonly line: number;

  constructor(line: number, cause: string) {
    super('BAD_TRACE', `line ${line}: ${cause}`);
    this.line = line;
  }
}

/** A trace starts with ASCII, so without a byte-order mark the place of the zero bytes tells. */
function encodingOf([a, b, c, d]: Uint8Array): string {
  if (a === 0x1f && b === 0x8b) throw new TraceError(1, 'the text is still compressed with gzip. Unpack it first.');
  if ((c === 0 && d === 0 && (a === 0xff || (a !== 0 && b === 0))) || (a === 0 && b === 0 && d > 0)) {
    throw new TraceError(1, 'the file is in UTF-32. Save it as UTF-8 or UTF-16.');
  }
  if ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0)) return 'utf-16le';
  return (a === 0xfe && b === 0xff) || (a === 0 && b > 0) ? 'utf-16be' : 'utf-8';
}

/** Appends to `a` where it lies if its buffer has room, so that a long line is not copied again with each chunk. */
function join(a: Uint8Array, b: Uint8Array): Uint8Array {
  const length = a.length + b.length;
  const fits = a.byteOffset + length <= a.buffer.byteLength;
  const both = fits
    ? new Uint8Array(a.buffer, a.byteOffset, length)
    : new Uint8Array(length + a.length).subarray(0, length);
  if (!fits) both.set(a);
  both.set(b, a.length);
  return both;
}

/** Splits a stream of bytes into numbered lines. */
export class Lines {
  /** The number of the next line. */
  number = 1;
  readonly #onLine: (line: string, number: number) => void;
  readonly #isStrict: () => boolean;
  #encoding: string | undefined;
  /** The bytes after the last line break. Only whole lines are decoded, so a fault can be given its line. */
  #rest: Uint8Array = new Uint8Array(0);
  #afterReturn = false;

  /** `isStrict` says whether the next line must be valid text, which other programs' output need not be. */
  constructor(onLine: (line: string, number: number) => void, isStrict: () => boolean) {
    this.#onLine = onLine;
    this.#isStrict = isStrict;
  }

  push(chunk: Uint8Array): void {
    const bytes = join(this.#rest, chunk);
    if (bytes.length >= 4) this.#encoding ??= encodingOf(bytes);
    const end = this.#encoding ? this.#lastBreak(bytes, this.#rest.length) : 0;
    this.#rest = bytes.subarray(end);
    if (end > 0) this.#emit(bytes.subarray(0, end));
    if (this.#rest.length > MAX_LINE_LENGTH) throw new TraceError(this.number, 'the line is too long to be a record.');
  }

  /** What follows the last line break, without a last character that is cut short. */
  finish(): string {
    try {
      return new TextDecoder(this.#encoding, { fatal: this.#isStrict() }).decode(this.#rest, { stream: true });
    } catch {
      throw this.#badText();
    }
  }

  #badText(): TraceError {
    return new TraceError(
      this.number,
      `the text is not valid ${(this.#encoding ?? 'utf-8').toUpperCase()}. Save it as UTF-8.`,
    );
  }

  #lastBreak(bytes: Uint8Array, searched: number): number {
    const from = Math.max(0, searched - 4);
    if (bytes.indexOf(10, from) < 0 && bytes.indexOf(13, from) < 0) return 0;
    const width = this.#encoding === 'utf-8' ? 1 : 2;
    const low = this.#encoding === 'utf-16be' ? 1 : 0;
    for (let at = bytes.length - (bytes.length % width) - width; at >= from; at -= width) {
      const byte = bytes[at + low];
      if ((byte === 10 || byte === 13) && (width === 1 || bytes[at + 1 - low] === 0)) return at + width;
    }
    return 0;
  }

  #decode(bytes: Uint8Array, fatal: boolean): string {
    return new TextDecoder(this.#encoding, { fatal }).decode(bytes);
  }

  #emit(bytes: Uint8Array): void {
    let text: string;
    let isValid = true;
    try {
      text = this.#decode(bytes, true);
    } catch {
      text = this.#decode(bytes, false);
      isValid = false;
    }
    for (const line of this.#split(text)) {
      if (!isValid && line.includes('\ufffd') && this.#isStrict()) throw this.#badText();
      this.#onLine(line, this.number++);
    }
    this.#afterReturn = text.endsWith('\r');
  }

  #split(text: string): string[] {
    const lines = text.includes('\r') ? text.split(/\r\n?|\n/) : text.split('\n');
    // A chunk can end between the two halves of a CRLF.
    return lines.slice(this.#afterReturn && text[0] === '\n' ? 1 : 0, -1);
  }
}
