// Random programs over managed arrays, checked against the same steps on plain arrays.

import fc from 'fast-check';
import { forall, type ManagedArray, managed, reduce } from 'memferry';
import { expect, test } from 'vitest';
import { POLICIES, setUp } from './support.ts';

const ARRAYS = 5;
const MAX_LENGTH = 256;

type Arrays = { x: Int32Array; y: Int32Array; k: number };

const KERNELS = {
  update(i: number, { x, y, k }: Arrays) {
    y[i] = (y[i] * 3 + x[i] + k) & 1023;
  },
  overwrite(i: number, { x, y, k }: Arrays) {
    y[i] = x[i] ^ k;
  },
  sometimes(i: number, { x, y, k }: Arrays) {
    if ((x[i] & 1) === 0) y[i] = k + i;
  },
  reverse(i: number, { x, y }: Arrays) {
    y[y.length - 1 - i] = x[i] + 1;
  },
};

const step = fc.record({
  kind: fc.constantFrom(
    ...(['launch', 'launch', 'launch', 'launch', 'launch', 'plain', 'sum', 'read', 'write', 'pick', 'set'] as const),
    ...(['prefetch', 'evict', 'resize', 'clone', 'replace'] as const),
  ),
  backend: fc.constantFrom(...POLICIES),
  kernel: fc.constantFrom(...Object.values(KERNELS)),
  space: fc.constantFrom('host', 'shared', 'gpu'),
  target: fc.nat(ARRAYS - 1),
  source: fc.nat(ARRAYS - 1),
  whole: fc.boolean(),
  cuts: fc.tuple(fc.nat(MAX_LENGTH), fc.nat(MAX_LENGTH), fc.nat(MAX_LENGTH)),
  k: fc.nat(1000),
  awaited: fc.constantFrom(false, false, true),
});

test.each([
  ['with no budget', {}],
  ['with room for two and a half arrays', { gpu: 10 * MAX_LENGTH, shared: 10 * MAX_LENGTH }],
])('random programs agree with plain arrays, %s', async (_, budgets) => {
  const { manager, on, inUse } = setUp({ budgets });
  manager.on('warning', () => {});
  const program = fc.asyncProperty(fc.array(step, { minLength: 10, maxLength: 50, size: 'max' }), async (steps) => {
    const model: Int32Array[] = [];
    const arrays: ManagedArray<Int32Array>[] = [];
    const make = (at: number, wrapped: boolean) => {
      model[at] = Int32Array.from({ length: MAX_LENGTH - 7 * at }, (_, i) => (wrapped ? i + at : 0));
      arrays[at] = wrapped
        ? managed(model[at].slice(), { manager })
        : managed(Int32Array, model[at].length, { manager });
    };
    for (let at = 0; at < ARRAYS; at++) make(at, at % 2 === 0);
    const [plain, plainModel] = [new Int32Array(MAX_LENGTH), new Int32Array(MAX_LENGTH)];
    const checks: Promise<unknown>[] = [];

    try {
      for (const { kind, backend, kernel, space, target, source, whole, cuts, k, awaited } of steps) {
        const shortest = Math.min(model[target].length, model[source].length);
        const count = whole ? shortest : cuts[0] % (shortest + 1);
        const to = whole ? 0 : cuts[1] % (model[target].length - count + 1);
        // Within one array the two parts are the same, so that no iteration depends on another.
        const from = source === target ? to : whole ? 0 : cuts[2] % (model[source].length - count + 1);
        const [y, yModel] = [arrays[target].subarray(to, to + count), model[target].subarray(to, to + count)];
        const [x, xModel] = [arrays[source].subarray(from, from + count), model[source].subarray(from, from + count)];
        const index = cuts[0] % model[target].length;
        const same = (expected: unknown) => (actual: unknown) => expect(actual).toEqual(expected);
        let done: Promise<unknown> | undefined;
        switch (kind) {
          case 'launch': {
            const body = source === target && kernel === KERNELS.reverse ? KERNELS.update : kernel;
            done = forall(on(backend), count, { x, y, k }, body);
            for (let i = 0; i < count; i++) body(i, { x: xModel, y: yModel, k });
            break;
          }
          case 'plain':
            done = Promise.all([
              forall(on(backend), count, { x, y: plain, k }, kernel),
              forall(on(backend), count, { x: plain, y, k }, KERNELS.update),
            ]);
            for (let i = 0; i < count; i++) kernel(i, { x: xModel, y: plainModel, k });
            for (let i = 0; i < count; i++) KERNELS.update(i, { x: plainModel, y: yModel, k });
            break;
          case 'sum':
            done = reduce(on(backend), count, { x }, 'sum', (i, { x }) => x[i]).then(
              same(xModel.reduce((a, b) => a + b, 0)),
            );
            break;
          case 'read':
            same(yModel)(await y.read(space === 'gpu' ? 'host' : space));
            break;
          case 'write':
            for (const values of [await y.write(space === 'gpu' ? 'host' : space), yModel])
              values.fill(k, 0, count >> 1);
            break;
          case 'pick':
            done = arrays[target].pick(index).then(same(model[target][index]));
            break;
          case 'set':
            done = arrays[target].set(index, k);
            model[target][index] = k;
            break;
          case 'prefetch':
            done = y.prefetch(space);
            break;
          case 'evict':
            done = y.evict(space === 'host' ? 'gpu' : space);
            break;
          case 'resize': {
            const old = model[target];
            model[target] = Int32Array.from({ length: Math.max(1, cuts[0]) }, (_, i) => old[i] ?? 0);
            done = arrays[target].resize(model[target].length);
            break;
          }
          case 'clone': {
            const expected = xModel.slice();
            done = x.clone().then(async (clone) => {
              same(expected)(await clone.read().finally(() => clone.free()));
            });
            break;
          }
          case 'replace':
            arrays[target].free();
            make(target, whole);
            break;
          default:
            kind satisfies never;
        }
        if (done === undefined) continue;
        done.catch(() => {});
        checks.push(done);
        if (awaited) await done;
      }
      const finals = Promise.all(arrays.map((array) => array.read()));
      await Promise.all([...checks, finals]);
      expect(await finals).toEqual(model);
      expect(plain).toEqual(plainModel);
    } finally {
      for (const array of arrays) array.free();
      await Promise.allSettled(checks);
      await manager.synchronize();
    }
    expect([manager.snapshot().arrays, ['host', 'shared', 'gpu'].map(inUse)]).toEqual([[], [0, 0, 0]]);
  });
  await fc.assert(program, { seed: 4, numRuns: 60 });
});
