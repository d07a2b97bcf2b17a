// Takes apart a line of a stack, as V8, Firefox or Safari prints it.

/** A line of a stack. One that has no place, such as a label that stands in for a stack, is all `name`. */
export interface StackFrame {
  readonly name: string;
  readonly url: string;
  /** From 1, or 0 if there is no place. */
  readonly line: number;
  readonly column: number;
}

export function parseFrame(frame: string): StackFrame {
  const position = /:(\d{1,9}):(\d{1,9})(\)?)$/.exec(frame);
  if (!position) return { name: frame, url: '', line: 0, column: 0 };
  const start = frame.slice(0, position.index);
  const [line, column] = [Number(position[1]), Number(position[2])];
  const open = position[3] ? start.indexOf(' (') : -1;
  if (open >= 0) return { name: start.slice(0, open).replace(/^async /, ''), url: start.slice(open + 2), line, column };
  // A path may have an @ too, as in node_modules/@scope, but no URL's scheme follows that one.
  const sign = start.search(/@[a-z][a-z+-]{1,20}:/);
  return { name: start.slice(0, Math.max(0, sign)), url: start.slice(sign + 1).replace(/^async /, ''), line, column };
}

/** A frame's file, line and column. */
export function siteOf(frame: string): string {
  const { url, line, column } = parseFrame(frame);
  return url ? `${url}:${line}:${column}` : frame;
}

/** A frame in few characters, such as `getBuffer pool.js:12`. */
export function briefFrame(frame: string): string {
  const { name, url, line } = parseFrame(frame);
  return url ? `${name} ${url.split('?')[0].split(/[\\/]/).at(-1)}:${line}`.trim() : name;
}
