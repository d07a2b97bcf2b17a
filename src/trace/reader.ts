// Reads a trace from its bytes. Other output around it is skipped, and a trace that was cut off is read up to its
// last whole line. Other damage is refused.

import { FORMAT, type Header, type TraceData, type TraceRecord } from './format.ts';
import { Lines, TraceError } from './lines.ts';
import { excerpt, headerFault, Validator } from './validate.ts';

const NOT_JSON = Symbol('not JSON');
const HEADER_START = `{"format":"${FORMAT}"`;

function parse(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return NOT_JSON;
  }
}

/** Reads and checks a trace as its bytes arrive. Either method may throw a `TraceError` with the line and the cause. */
export class TraceReader {
  readonly #lines = new Lines(
    (line, number) => this.#take(line.trim(), number),
    () => this.#header !== undefined && !this.#validator.ended,
  );
  readonly #records: TraceRecord[] = [];
  readonly #validator = new Validator();
  readonly #warnings: string[] = [];
  #header: Header | undefined;
  /** The first line of other output before the header. */
  #skipped: { line: string; number: number } | undefined;
  #hasTrailer = false;
  #lastLine = 0;

  push(chunk: Uint8Array): void {
    this.#lines.push(chunk);
  }

  finish(): TraceData {
    const { number } = this.#lines;
    // After a power cut, a file system may leave zeros where the last writes were to go.
    const tail = this.#lines.finish().replaceAll('\0', '').trim();
    const isPartial = tail.startsWith('{') && parse(tail) === NOT_JSON;
    if (!isPartial || this.#validator.ended) this.#take(tail, number);
    if (!this.#header) {
      if (this.#skipped) throw notATrace(this.#skipped.line, this.#skipped.number);
      throw new TraceError(number, isPartial ? 'the trace is cut off within its header.' : 'the file is empty.');
    }
    const complete = this.#validator.ended;
    if (!complete) {
      const where = isPartial ? `within line ${number}` : `after line ${this.#lastLine}`;
      this.#warnings.push(
        `The trace is cut off ${where}: its program crashed or is still running. It was read up to line ${this.#lastLine}.`,
      );
    }
    return { header: this.#header, records: this.#records, complete, warnings: this.#warnings };
  }

  #take(line: string, number: number): void {
    if (line === '') return;
    if (this.#validator.ended && !line.startsWith('{"t":') && !line.includes(HEADER_START)) {
      if (!this.#hasTrailer) {
        this.#warnings.push(
          `The trace ends at line ${this.#lastLine}. The other output after it was skipped, from ${excerpt(line)} on.`,
        );
      }
      this.#hasTrailer = true;
      return;
    }
    this.#lastLine = number;
    const fault = this.#header ? this.#takeRecord(line) : this.#seekHeader(line, number);
    if (fault) throw new TraceError(number, fault);
  }

  #takeRecord(line: string): string | undefined {
    const value = parse(line);
    if (value === NOT_JSON) return `this is not a whole JSON record: ${excerpt(line)}`;
    this.#records.push(value as TraceRecord);
    return this.#validator.fault(value);
  }

  #seekHeader(line: string, number: number): string | undefined {
    // Output that did not end its last line leaves the header in the middle of one.
    const start = Math.max(0, line.indexOf(HEADER_START));
    const value = line[start] === '{' ? (parse(line.slice(start)) as Partial<Header>) : undefined;
    if (value?.format !== FORMAT) {
      this.#skipped ??= { line, number };
      return undefined;
    }
    this.#header = value as Header;
    if (start > 0) this.#skipped ??= { line: line.slice(0, start), number };
    if (this.#skipped) {
      this.#warnings.push(
        `The trace begins at line ${number}. The other output before it was skipped, from ${excerpt(this.#skipped.line)} on.`,
      );
    }
    return headerFault(value);
  }
}

/** The error for a file that has no header, and begins with this line. */
function notATrace(line: string, number: number): TraceError {
  const isReformatted = /^(\{$|\[\s*(\{|$))/.test(line);
  return new TraceError(
    number,
    isReformatted
      ? 'a trace has one JSON object on each line, and this is an array or indented JSON. Use the file as it was recorded.'
      : (headerFault(undefined) as string),
  );
}
