// Reads a trace from its bytes. A trace that was cut off is read up to its last whole line; other damage is refused.

import type { Header, TraceData, TraceRecord } from './format.ts';
import { Lines, TraceError } from './lines.ts';
import { excerpt, headerFault, Validator } from './validate.ts';

const NOT_JSON = Symbol('not JSON');

function parse(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return NOT_JSON;
  }
}

/** Reads and checks a whole trace, or throws a `TraceError` with the line and the cause. */
export function readTrace(chunks: Iterable<Uint8Array>): TraceData {
  const records: TraceRecord[] = [];
  const validator = new Validator();
  let header: Header | undefined;
  let lastLine = 0;

  const take = (untrimmed: string, number: number): void => {
    const line = untrimmed.trim();
    if (line === '') return;
    const value = parse(line);
    let fault: string | undefined;
    if (!header) {
      const isReformatted = line === '{' || line.startsWith('[');
      fault = isReformatted
        ? 'a trace has one JSON object on each line, and this is an array or indented JSON. Use the file as it was recorded.'
        : headerFault(value);
      header = value as Header;
    } else if (value === NOT_JSON) fault = `this is not a whole JSON record: ${excerpt(line)}`;
    else {
      fault = validator.fault(value);
      records.push(value as TraceRecord);
    }
    if (fault) throw new TraceError(number, fault);
    lastLine = number;
  };

  const lines = new Lines(take);
  for (const chunk of chunks) lines.push(chunk);
  // After a power cut, a file system may leave zeros where the last writes were to go.
  const tail = lines.finish().replaceAll('\0', '').trim();
  const isPartial = tail.startsWith('{') && parse(tail) === NOT_JSON;
  if (!isPartial || validator.ended) take(tail, lines.number);
  if (!header) {
    throw new TraceError(lines.number, isPartial ? 'the trace is cut off within its header.' : 'the file is empty.');
  }
  const where = isPartial ? `within line ${lines.number}` : `after line ${lastLine}`;
  const warnings = validator.ended
    ? []
    : [`The trace is cut off ${where}: its program crashed or is still running. It was read up to line ${lastLine}.`];
  return { header, records, complete: validator.ended, warnings };
}
