// Traces with stacks, written record by record, so that each figure in a test can be worked out by eye.

export const HELPER = 'getBuffer (/app/pool.js:12:9)';
export const MAIN = '/app/main.js:3:1';
export const SESSION = [HELPER, 'logIn (/app/users.js:20:5)', MAIN];
export const THUMBNAIL = [HELPER, 'async thumbnail (file:///app/my%20pictures.js:31:7)', MAIN];
export const KERNEL = ['step (/app/solve.js:8:3)', MAIN];
export const PEEK = ['peek@https://example.test/@scope/view.js:5:2', MAIN];

/** Numbers each stack, and gives its frames once. Records are a millisecond apart. */
export function traceOf(entries, header = {}): string {
  const numbers = new Map();
  const host = { type: 'allocator', id: 1, name: 'host', space: 'host', strategy: 'resource' };
  const records = [host, ...entries, { type: 'end', reason: 'exit' }].map(({ frames, ...entry }, at) => {
    const isNew = frames && !numbers.has(frames);
    if (isNew) numbers.set(frames, numbers.size);
    return { t: at * 1000, ...entry, stack: numbers.get(frames), frames: isNew ? frames : undefined };
  });
  const lines = [{ format: 'memferry-trace', version: 1, ...header }, ...records];
  return lines.map((line) => `${JSON.stringify(line)}\n`).join('');
}

export const allocate = (id, bytes, frames?, more = {}) => ({
  type: 'allocate',
  id,
  allocator: 1,
  bytes,
  alignment: 16,
  buffer: id,
  offset: 0,
  label: 'buffer',
  frames,
  ...more,
});

export const transfer = (array, from, to, frames?) => ({
  type: 'transfer',
  from,
  to,
  bytes: 1024,
  label: 'field',
  array,
  frames,
});

/** Sessions hold 8 KiB, and 6 KiB at the end. After the mark, thumbnails gain 3 KiB and an array makes three round trips. */
export const server = traceOf([
  ...[1, 2, 3, 4].map((id) => allocate(id, 2048, SESSION)),
  { type: 'mark', label: 'warm' },
  ...[5, 6, 7].flatMap((id) => [
    allocate(id, 1024, THUMBNAIL),
    transfer(1, 'host', 'gpu', KERNEL),
    transfer(1, 'gpu', 'host', PEEK),
  ]),
  { type: 'free', id: 1 },
]);

/** Four allocations of 1 KiB, of which one was sampled and stands for 2.5, and a small one that was not. */
export const sampled = traceOf(
  [
    allocate(1, 1024, THUMBNAIL, { weight: 2.5 }),
    ...[2, 3, 4].map((id) => allocate(id, 1024)),
    allocate(5, 16, undefined, { label: 'small' }),
  ],
  { everyBytes: 2048 },
);

/** Distinct stacks of one size, which part at the frames that `partsOf` gives. */
export const manyStacks = (count: number, partsOf: (k: number) => string[]): string =>
  traceOf(Array.from({ length: count }, (_, k) => allocate(k + 1, 1024, [HELPER, ...partsOf(k), MAIN])));
