import fc from 'fast-check';
import { BoundsError, forall, fuse, grid, list, managed, ResourceManager, range, reduce } from 'memferry';
import { describe, expect, test } from 'vitest';
import { floats, integers, POLICIES, submitsDuring, transfersDuring, useManager } from './support.ts';

const { manager, on, wrap } = useManager();
const step = (i: number, { from, to, k }: { from: Int32Array; to: Int32Array; k: number }) => {
  to[i] = (to[i] * 3 + from[i] + k) & 0xffff;
};
const increment = (i: number, { x }: { x: Int32Array }) => {
  x[i] += 1;
};

describe('order', () => {
  test('launches on any policies take effect as called, awaited or not', async () => {
    const call = fc.record({
      name: fc.constantFrom(...POLICIES),
      from: fc.nat(3),
      to: fc.nat(3),
      k: fc.nat(99),
      awaited: fc.constantFrom(false, false, true),
    });
    await fc.assert(
      fc.asyncProperty(fc.array(call, { maxLength: 12 }), async (calls) => {
        const model = [0, 1, 2, 3].map((k) => integers(64, (i) => i + k));
        const plain = model[3].slice();
        const arrays = [...model.slice(0, 3).map((data) => wrap(data.slice())), plain];
        const sums: Promise<number>[] = [];
        const expected: number[] = [];
        for (const { name, from, to, k, awaited } of calls) {
          const done = forall(on(name), 64, { from: arrays[from], to: arrays[to], k }, step);
          for (let i = 0; i < 64; i++) step(i, { from: model[from], to: model[to], k });
          sums.push(reduce(on(name), 64, { x: arrays[to] }, 'sum', (i, { x }) => x[i]));
          expected.push(model[to].reduce((a, b) => a + b));
          if (awaited) await done;
        }
        expect(await Promise.all(sums)).toEqual(expected);
        expect(await Promise.all(arrays.map((array) => ('read' in array ? array.read() : array)))).toEqual(model);
      }),
      { seed: 11, numRuns: 25 },
    );
  });

  test.each(POLICIES)('scalars and arrays are read at the call on %s, even if the launch must wait', async (name) => {
    const x = wrap(new Int32Array(8));
    void forall(on('gpu'), 8, { x }, increment);
    const args = { x, options: { by: 10 } };
    const done = forall(on(name), 8, args, (i, { x, options }) => {
      x[i] += options.by;
    });
    args.options.by = 99;
    args.x = wrap(new Int32Array(8));
    await done;
    expect(await x.read()).toEqual(integers(8, () => 11));
  });

  test('GPU launches that are not awaited share one submit', async () => {
    const x = wrap(new Int32Array(100));
    await forall(on('gpu'), 100, { x }, increment);
    const many = () => Promise.all(Array.from({ length: 50 }, () => forall(on('gpu'), 100, { x }, increment)));
    expect(await submitsDuring(manager, many)).toBe(1);
    expect((await x.read())[99]).toBe(51);
  });

  test('so do the first ones, which wait for the device', async () => {
    const fresh = new ResourceManager();
    const x = managed(Int32Array, 100, { manager: fresh });
    const many = () => Promise.all(Array.from({ length: 50 }, () => forall('gpu', 100, { x }, increment)));
    expect(await submitsDuring(manager, many)).toBe(1);
    expect((await x.read())[99]).toBe(50);
    await fresh.dispose();
  });

  test('a gpu launch and a threads launch on unrelated arrays overlap', async () => {
    const [a, b] = [wrap(new Int32Array(1 << 20)), wrap(new Int32Array(1 << 20))];
    const seen: string[] = [];
    const began = ({ backend }: { backend: string }) => void seen.push(`launch ${backend}`);
    const ended = ({ backend }: { backend: string }) => void seen.push(`complete ${backend}`);
    manager.on('launch', began);
    manager.on('complete', ended);
    await Promise.all([
      forall(on('gpu'), a.length, { x: a }, increment),
      forall(on('threads'), b.length, { x: b }, increment),
    ]);
    manager.off('launch', began);
    manager.off('complete', ended);
    expect(seen.slice(0, 2)).toEqual(['launch gpu', 'launch threads']);
    expect(seen).toHaveLength(4);
  });

  test.each(['simd', 'threads', 'gpu'] as const)(
    'a failure on %s reaches its own launch and no other',
    async (name) => {
      const x = wrap(new Int32Array(4));
      const before = forall(on(name), 4, { x }, increment);
      const failing = reduce(on(name), 4, { x }, 'sum', (i, { x }) => x[x[i] + 10]);
      const after = forall(on(name), 4, { x }, increment);
      const [first, second, third] = await Promise.allSettled([before, failing, after]);
      expect([first.status, third.status]).toEqual(['fulfilled', 'fulfilled']);
      expect(second).toMatchObject({ reason: expect.any(BoundsError) });
      expect([...(await x.read())]).toEqual([2, 2, 2, 2]);
    },
  );
});

describe('an AbortSignal', () => {
  test.each(POLICIES)('stops a launch on %s that has not started', async (name) => {
    const x = wrap(new Int32Array(4));
    const controller = new AbortController();
    const policy = on(name, { signal: controller.signal });
    const plain = new Int32Array(4);
    void forall(on('gpu'), 4, { x, plain }, (i, { x, plain }) => {
      plain[i] = x[i];
    });
    const blocker = forall(on('threads'), 4, { x, plain }, (i, { x, plain }) => {
      plain[i] += x[i];
    });
    const waiting = forall(policy, 4, { x }, increment);
    controller.abort(new Error('enough'));
    await expect(waiting).rejects.toThrow('enough');
    await expect(forall(policy, 4, { x }, increment)).rejects.toThrow('enough');
    await blocker;
    expect([...(await x.read())]).toEqual([0, 0, 0, 0]);
  });

  test('stops a long threads launch, and the team goes on working', async () => {
    const endless = reduce(on('threads', { signal: AbortSignal.timeout(50) }), 2 ** 31 - 1, {}, 'sum', (i) => {
      let v = i;
      for (let k = 0; k < 1000; k++) v = Math.sqrt(v + k);
      return v;
    });
    await expect(endless).rejects.toMatchObject({ name: 'TimeoutError' });
    expect(await reduce(on('threads'), 1_000_000, {}, 'max', (i) => i)).toBe(999_999);
  });
});

describe.each(POLICIES)('fuse on %s', (name) => {
  const policy = on(name);

  test('gives the results of separate launches, whatever the loops share', async () => {
    const loop = fc.record({ from: fc.nat(3), to: fc.nat(3), k: fc.nat(99), begin: fc.nat(40), listed: fc.boolean() });
    await fc.assert(
      fc.asyncProperty(fc.array(loop, { maxLength: 8 }), async (loops) => {
        const data = integers(192);
        const whole = wrap(data.slice());
        // The last part overlaps two of the others.
        const starts = [0, 64, 128, 32];
        const usable = loops.filter(({ from, to }) => Math.abs(starts[from] - starts[to]) !== 32);
        const fused = fuse(policy, (group) => {
          for (const { from, to, k, begin, listed } of usable) {
            const [source, target] = [from, to].map((part) => whole.subarray(starts[part], starts[part] + 64));
            const over = range(begin, begin + 24);
            group.forall(listed ? list(over) : over, { from: source, to: target, k }, step);
          }
        });
        await Promise.all([fused.run(), fused.run()]);
        for (const { from, to, k, begin } of [...usable, ...usable]) {
          const args = { from: data.subarray(starts[from]), to: data.subarray(starts[to]), k };
          for (let i = begin; i < begin + 24; i++) step(i, args);
        }
        expect(await whole.read()).toEqual(data);
      }),
      { seed: 3, numRuns: 12 },
    );
  });

  test('fetches what a loop reads under one name and overwrites under another', async () => {
    const [a, z] = [wrap(integers(4)), wrap(integers(4))];
    await fuse(policy, (group) => {
      group.forall(4, { y: a, x: a }, (i, { y, x }) => {
        const n = y.length;
        y[i] = x[i] + n;
      });
      group.forall(4, { x: z }, increment);
    }).run();
    expect([...(await a.read())]).toEqual([4, 5, 6, 7]);
  });

  test('runs again with new scalars, and regroups when they change what the loops share', async () => {
    const x = wrap(new Int32Array(200_000));
    const first = { x, at: 0, value: 1 };
    const fused = fuse(policy, (group) => {
      group.forall(100_000, first, (i, { x, at, value }) => {
        x[at + i] = value;
      });
      group.forall(range(199_999, 99_999, -1), { x }, increment);
    });
    const ends = async () => [await x.pick(0), await x.pick(199_999)];
    await fused.run();
    expect(await ends()).toEqual([1, 1]);
    first.value = 5;
    await fused.run();
    expect(await ends()).toEqual([5, 2]);
    await fused.run({ at: 100_000, value: 7 });
    expect(new Set((await x.read()).subarray(100_000))).toEqual(new Set([8]));
    await fused.run();
    expect(await ends()).toEqual([5, 9]);
  });

  test('holds reductions, grids, teams and empty loops', async () => {
    const x = wrap(new Float32Array(12));
    const results: { readonly value: unknown }[] = [];
    const fused = fuse(policy, (group) => {
      results.push(group.reduce(12, { x }, 'sum', (i, { x }) => x[i]));
      group.forall(grid([3, 4]), { x }, (i, j, { x }) => {
        x[i * 4 + j] += i;
      });
      results.push(group.reduce(0, { x }, 'min', (i, { x }) => x[i]));
      group.launch({ teams: 2, threads: 2 }, { x }, (team, { x }) => {
        team.loop(6, (t) => {
          x[team.id * 6 + t] *= 2;
        });
      });
      results.push(group.reduce(12, { x }, 'maxLoc', (i, { x }) => x[i]));
      results.push(group.reduce(5, {}, 'sum', (i) => i));
    });
    expect(() => results[0].value).toThrow(/run\(\)/);
    await fused.run();
    expect(results.map(({ value }) => value)).toEqual([0, Infinity, { value: 4, index: 8 }, 10]);
  });
});

describe('fuse', () => {
  test('packs 26 halos in one submit and one launch event', async () => {
    const field = wrap(floats(1000));
    const halos = Array.from({ length: 26 }, () => managed(Float32Array, 10, { manager }));
    const fused = fuse(on('gpu'), (group) => {
      for (const [k, halo] of halos.entries()) {
        group.forall(10, { field, halo, first: 30 * k }, (i, { field, halo, first }) => {
          halo[i] = field[first + i];
        });
      }
    });
    await fused.run();
    let launches = 0;
    const count = () => void launches++;
    manager.on('launch', count);
    expect(await submitsDuring(manager, () => fused.run())).toBe(1);
    manager.off('launch', count);
    expect(launches).toBe(1);
    expect(await halos[25].read()).toEqual(floats(10, (i) => 750 + i));
  });

  test('does not upload what an earlier loop overwrites', async () => {
    const x = wrap(integers(64));
    const fused = fuse(on('gpu'), (group) => {
      group.forall(64, { x }, (i, { x }) => {
        x[i] = 1;
      });
      group.forall(32, { x }, increment);
    });
    expect(await transfersDuring(manager, () => fused.run())).toEqual([]);
    expect(await x.read()).toEqual(integers(64, (i) => (i < 32 ? 2 : 1)));
  });

  test.each(['simd', 'threads'] as const)('mixes compiled loops with JavaScript ones on %s', async (name) => {
    const x = wrap(integers(20));
    await fuse(on(name), (group) => {
      group.forall(20, { x }, increment);
      group.forall(20, { x }, (i, { x }) => {
        x[i] = String(x[i]).length;
      });
      group.forall(20, { x }, increment);
    }).run();
    expect(await x.read()).toEqual(integers(20, (i) => (i < 9 ? 2 : 3)));
  });

  test.each(['threads', 'gpu'] as const)(
    'runs one loop at a time on %s if the group outgrows a budget',
    async (name) => {
      const tight = new ResourceManager({ budgets: { gpu: 1 << 20, shared: 1 << 20 } });
      const arrays = Array.from({ length: 8 }, () => managed(integers(1 << 16), { manager: tight }));
      let total: { readonly value: number } | undefined;
      const fused = fuse(name, (group) => {
        for (const x of arrays) group.forall(x.length, { x }, increment);
        total = group.reduce(4, { x: arrays[0] }, 'sum', (i, { x }) => x[i]);
      });
      await Promise.all([fused.run(), forall(name, 4, { x: arrays[7] }, increment)]);
      expect(total?.value).toBe(10);
      expect(await Promise.all(arrays.map((x) => x.pick(3)))).toEqual([4, 4, 4, 4, 4, 4, 4, 5]);
      await tight.dispose();
    },
  );

  test('refuses the whole group if one loop is certain to fail', async () => {
    const x = wrap(integers(4));
    const fused = fuse(on('simd'), (group) => {
      group.forall(4, { x }, increment);
      group.forall(5, { x }, increment);
    });
    await expect(fused.run()).rejects.toThrow(BoundsError);
    expect(await x.read()).toEqual(integers(4));
  });

  test('refuses misuse', async () => {
    const x = integers(4);
    let late = () => {};
    const fused = fuse(on('seq'), (group) => {
      group.forall(4, { from: x, to: x, k: 1 }, step);
      late = () => group.forall(4, { x }, increment);
    });
    expect(late).toThrow(/only while/);
    await expect(fused.run({ dt: 1 })).rejects.toThrow(/'dt'.*from, to, k/);
    await expect(fused.run({ k: '1' })).rejects.toThrow(TypeError);
    expect(() => fuse('seq', async () => {})).toThrow(/async/);
    expect(x).toEqual(integers(4));
  });
});
