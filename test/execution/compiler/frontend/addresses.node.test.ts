import { forall } from 'memferry';
import { expect, test } from 'vitest';
import { addressFor, RESTART_AFTER } from '../../../../execution/compiler/frontend/arguments/addresses.ts';
import { useManager } from '../../support.ts';

const { on } = useManager();
const N = 40;

test.each(['simd', 'threads', 'gpu'])('%s tells objects apart as their numbering starts again', async (backend) => {
  const kept = { v: -1 };
  const body = (i, { y, rows, kept, fresh }) => {
    y[i] = (rows[i] === kept ? 1 : 0) + (rows[i] === fresh ? 2 : 0) + (rows[i] === rows[0] ? 4 : 0);
  };
  // The limit falls in the middle of the second list.
  while (addressFor({}) < RESTART_AFTER - 1.5 * N);
  for (let k = 1; k <= 3; k++) {
    const rows = Array.from({ length: N }, (_, v) => (v === k || v === N - k ? kept : { v }));
    const args = { rows, kept, fresh: rows[N - 10] };
    const [y, expected] = [new Int32Array(N), new Int32Array(N)];
    await forall(on(backend), N, { ...args, y }, body);
    for (let i = 0; i < N; i++) body(i, { ...args, y: expected });
    expect(y).toEqual(expected);
  }
  expect(addressFor({})).toBeLessThan(2 * N);
});
