// Random programs over managed arrays, accesses, open loans and pooled arrays, checked against the same steps on plain arrays.

import fc from 'fast-check';
import { access, dynamicPool, forall, type ManagedArray, managed, reduce } from 'memferry';
import { expect, test } from 'vitest';
import { updateOnDevice } from './shaders.ts';
import { GUARDS_BUFFERS, POLICIES, post, setUp } from './support.ts';

const ARRAYS = 5;
const MAX_LENGTH = 256;

type Arrays = { x: Int32Array; y: Int32Array; k: number };

type Loan = { array: number; space: string; begin: number; values: Int32Array };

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
    ...(['write', 'write', 'read', 'prefetch', 'pooled', 'pooled'] as const),
    ...(['access', 'access', 'access', 'look', 'readBack', 'readBack', 'copy'] as const),
  ),
  backend: fc.constantFrom(...POLICIES),
  kernel: fc.constantFrom(...Object.values(KERNELS)),
  space: fc.constantFrom('host', 'shared', 'gpu'),
  ending: fc.constantFrom('deallocate', 'reset', 'destroy', 'transfer'),
  // One array gets most of the steps, so that they often fall within one of its loans.
  target: fc.oneof(fc.constant(1), fc.nat(ARRAYS - 1)),
  source: fc.nat(ARRAYS - 1),
  whole: fc.boolean(),
  cuts: fc.tuple(fc.nat(MAX_LENGTH), fc.nat(MAX_LENGTH), fc.nat(MAX_LENGTH)),
  k: fc.nat(1000),
  awaited: fc.constantFrom(false, false, true),
});

test.each([
  ['with no budget', {}, MAX_LENGTH],
  ['with room for two and a half arrays', { gpu: 10 * MAX_LENGTH, shared: 10 * MAX_LENGTH }, MAX_LENGTH],
  ['with room for only parts of an array', { shared: 3 * MAX_LENGTH }, 24],
])('random programs agree with plain arrays, %s', async (_, budgets, longest) => {
  const { manager, on, inUse } = setUp({ budgets });
  /** What `write` returned, for as long as the docs promise that it is good. */
  let loans: Loan[] = [];
  const endLoans = (ends: (loan: Loan) => boolean) => {
    loans = loans.filter((loan) => !ends(loan));
  };
  manager.on('warning', () => {});
  manager.on('evict', ({ label, space }) => endLoans((loan) => `${loan.array}` === label && loan.space === space));
  const program = fc.asyncProperty(fc.array(step, { minLength: 10, maxLength: 50, size: 'max' }), async (steps) => {
    const model: Int32Array[] = [];
    const arrays: ManagedArray<Int32Array>[] = [];
    const wraps: boolean[] = [];
    const make = (at: number, wrapped: boolean) => {
      wraps[at] = wrapped;
      model[at] = Int32Array.from({ length: MAX_LENGTH - 7 * at }, (_, i) => (wrapped ? i + at : 0));
      arrays[at] = wrapped
        ? managed(model[at].slice(), { manager, label: `${at}` })
        : managed(Int32Array, model[at].length, { manager, label: `${at}` });
    };
    for (let at = 0; at < ARRAYS; at++) make(at, at % 2 === 0);
    const [plain, plainModel] = [new Int32Array(MAX_LENGTH), new Int32Array(MAX_LENGTH)];
    const checks: Promise<unknown>[] = [];
    const makePool = (space: string) => manager.makeAllocator(`${space} pool`, space, dynamicPool());
    const pools = { host: makePool('host'), shared: makePool('shared') };
    /** Each was allocated just after another array was given up with work in flight. */
    const heirs = { host: [] as Int32Array[], shared: [] as Int32Array[] };
    const expectUntouched = (arrays: Int32Array[]) =>
      expect(arrays.flatMap((heir) => [...heir]).filter((value) => value !== -1)).toEqual([]);
    loans = [];

    try {
      for (const { kind, backend, kernel, space, ending, target, source, whole, cuts, k, awaited } of steps) {
        const shortest = Math.min(model[target].length, model[source].length, longest);
        const count = whole ? shortest : cuts[0] % (shortest + 1);
        const to = whole ? 0 : cuts[1] % (model[target].length - count + 1);
        // Within one array the two parts are the same, so that no iteration depends on another.
        const from = source === target ? to : whole ? 0 : cuts[2] % (model[source].length - count + 1);
        const [y, yModel] = [arrays[target].subarray(to, to + count), model[target].subarray(to, to + count)];
        const [x, xModel] = [arrays[source].subarray(from, from + count), model[source].subarray(from, from + count)];
        const index = cuts[0] % model[target].length;
        const same = (expected: unknown) => (actual: unknown) => expect(actual).toEqual(expected);
        let done: Promise<unknown> | undefined;
        const cpuSpace = space === 'gpu' ? 'host' : space;
        if (['launch', 'plain', 'pooled', 'sum', 'access', 'look', 'copy'].includes(kind))
          endLoans(({ array }) => array === source);
        if (['launch', 'plain', 'pooled', 'evict', 'resize', 'replace', 'access'].includes(kind))
          endLoans(({ array }) => array === target);
        switch (kind) {
          case 'launch': {
            const body = source === target && kernel === KERNELS.reverse ? KERNELS.update : kernel;
            done = forall(on(backend), count, { x, y, k }, body);
            for (let i = 0; i < count; i++) body(i, { x: xModel, y: yModel, k });
            break;
          }
          case 'plain': {
            const [z, zModel] = [plain.subarray(0, count), plainModel.subarray(0, count)];
            done = Promise.all([
              forall(on(backend), count, { x, y: z, k }, kernel),
              forall(on(backend), count, { x: z, y, k }, KERNELS.update),
            ]);
            for (let i = 0; i < count; i++) kernel(i, { x: xModel, y: zModel, k });
            for (let i = 0; i < count; i++) KERNELS.update(i, { x: zModel, y: yModel, k });
            break;
          }
          case 'pooled': {
            const from = 'shared' in budgets ? 'host' : cpuSpace;
            const pooled = pools[from].allocateArray(Int32Array, count).fill(k);
            const zModel = pooled.slice();
            const wrapper = k % 3 === 0 ? managed(pooled, { manager }) : undefined;
            const z = wrapper ?? (k % 3 === 1 ? pooled : pooled.subarray(0));
            done = Promise.all([
              forall(on(backend), count, { x, y: z, k }, kernel),
              forall(on(backend), count, { x: z, y, k }, KERNELS.update),
            ]).finally(() => wrapper?.free());
            for (let i = 0; i < count; i++) kernel(i, { x: xModel, y: zModel, k });
            for (let i = 0; i < count; i++) KERNELS.update(i, { x: zModel, y: yModel, k });
            if (ending === 'transfer' && from === 'host' && GUARDS_BUFFERS) post(pooled);
            if (ending === 'reset' || ending === 'destroy') {
              expectUntouched(heirs[from].splice(0));
              pools[from][ending]();
              if (ending === 'destroy') pools[from] = makePool(from);
            } else pools[from].deallocate(pooled);
            heirs[from].push(pools[from].allocateArray(Int32Array, count).fill(-1));
            break;
          }
          case 'access': {
            if (count === 0) {
              done = access(cpuSpace, { read: { x }, write: { y } }, () => {});
            } else if (space === 'gpu') {
              // A binding starts where its array does. Within one array, the shader has one binding for both.
              const [all, others] = [arrays[target], source === target ? {} : { x: arrays[source] }];
              done = access('gpu', { read: others, write: { y: all } }, ({ y, x = y }) =>
                updateOnDevice(manager.device, x, y, { from, to, count, k }),
              );
            } else {
              const body = ending === 'reset' ? KERNELS.overwrite : KERNELS.update;
              const use = (held) => {
                for (let i = 0; i < count; i++) body(i, { ...held, k });
              };
              const later = (held) => new Promise((resolve) => setTimeout(resolve)).then(() => use(held));
              const written = body === KERNELS.overwrite ? { discard: { y } } : { write: { y } };
              done = access(space, { read: { x }, ...written }, ending === 'destroy' ? later : use);
            }
            const body = ending === 'reset' && space !== 'gpu' ? KERNELS.overwrite : KERNELS.update;
            for (let i = 0; i < count; i++) body(i, { x: xModel, y: yModel, k });
            break;
          }
          case 'look':
            done = access(cpuSpace, { read: { x } }, ({ x }) => x.slice()).then(same(xModel.slice()));
            break;
          case 'readBack': {
            // Only GPU work may come before its values are looked at, so the step waits for them.
            const reading = y.read(cpuSpace).then((values) => values.slice());
            const overtaking = forall(on('gpu'), count, { x: y, y, k }, KERNELS.update);
            const expected = yModel.slice();
            for (let i = 0; i < count; i++) KERNELS.update(i, { x: yModel, y: yModel, k });
            endLoans(({ array }) => array === target);
            done = overtaking;
            overtaking.catch(() => {});
            const values = await reading;
            // Under a budget, the launch may evict what the read lent.
            if (Object.keys(budgets).length === 0) same(expected)(values);
            break;
          }
          case 'copy': {
            const [z, zModel, result] = [
              plain.subarray(0, count),
              plainModel.subarray(0, count),
              new Int32Array(count),
            ];
            const filling = forall(on(backend), count, { x, y: z, k }, KERNELS.overwrite);
            for (let i = 0; i < count; i++) KERNELS.overwrite(i, { x: xModel, y: zModel, k });
            const expected = zModel.slice();
            done = Promise.all([filling, manager.copy(result, z), manager.fill(z, 0)]).then(() =>
              same(expected)(result),
            );
            zModel.fill(0);
            break;
          }
          case 'sum':
            done = reduce(on(backend), count, { x }, 'sum', (i, { x }) => x[i]).then(
              same(xModel.reduce((a, b) => a + b, 0)),
            );
            break;
          case 'read': {
            const values = await y.read(cpuSpace);
            same(yModel)(values);
            if (ending === 'transfer' && cpuSpace === 'host' && GUARDS_BUFFERS && !wraps[target]) post(values);
            break;
          }
          case 'write': {
            const values = await y.write(cpuSpace);
            same(yModel)(values);
            for (const each of [values, yModel]) each.fill(k, 0, count >> 1);
            const isSeparate = (loan: Loan) =>
              loan.space !== cpuSpace || loan.values.byteOffset - 4 * loan.begin !== values.byteOffset - 4 * to;
            const meets = ({ begin, values }: Loan) => begin < to + count && to < begin + values.length;
            endLoans((loan) => loan.array === target && meets(loan) && isSeparate(loan));
            loans.push({ array: target, space: cpuSpace, begin: to, values });
            break;
          }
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
        done?.catch(() => {});
        if (done !== undefined) checks.push(done);
        if (awaited) await done;
        if (loans.length === 0 || (done !== undefined && !awaited)) continue;
        // A store is not ordered with calls that have yet to take effect.
        await Promise.all(checks);
        for (const { array, begin, values } of loans) {
          same(model[array].subarray(begin, begin + values.length))(values);
          for (const each of [values, model[array].subarray(begin, begin + values.length)]) each.fill(k);
        }
      }
      const finals = Promise.all(arrays.map((array) => array.read()));
      await Promise.all([...checks, finals]);
      expect(await finals).toEqual(model);
      expect(plain).toEqual(plainModel);
      expectUntouched([...heirs.host, ...heirs.shared]);
    } finally {
      for (const array of arrays) array.free();
      await Promise.allSettled(checks);
      await manager.synchronize();
      for (const pool of Object.values(pools)) pool.destroy();
    }
    expect([manager.snapshot().arrays, ['host', 'shared', 'gpu'].map(inUse)]).toEqual([[], [0, 0, 0]]);
  });
  await fc.assert(program, { seed: 4, numRuns: 60 });
});
