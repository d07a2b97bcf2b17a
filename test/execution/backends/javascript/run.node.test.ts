import fc from 'fast-check';
import { afterAll, describe, expect, test } from 'vitest';
import type { ScriptJob } from '../../../../execution/backends/javascript/job.ts';
import { PartialResults, remoteScript, scriptObstacle } from '../../../../execution/backends/javascript/portable.ts';
import { runScript } from '../../../../execution/backends/javascript/run.ts';
import { atomic } from '../../../../execution/body/atomic.ts';
import type { AnyFunction } from '../../../../execution/compiler/program.ts';
import { BoundsError, KernelError } from '../../../../resources/errors.ts';
import { view } from '../../../../src/managed.ts';
import { Bench } from '../threads/bench.ts';
import { box, job, reducing } from './jobs.ts';

const { scheduler } = new Bench();
afterAll(() => scheduler.dispose());

async function onWorkers(work: ScriptJob, threads = 2, signal?: AbortSignal) {
  const script = remoteScript(work);
  if (script === undefined) throw new Error(scriptObstacle(work.resolved, work.signature));
  const results = new PartialResults(work, script.blocks);
  await scheduler.runScript(script, threads, { signal }, results);
  return results.combine();
}

const RUNNERS = {
  none: async (work: ScriptJob) => runScript(work, false),
  checked: async (work: ScriptJob) => runScript(work, true),
  workers: (work: ScriptJob) => onWorkers(work),
};

type ArrayType<T> = { new (buffer: never): T; BYTES_PER_ELEMENT: number };

function shared<T extends { set(values: never): void }>(Type: ArrayType<T>, values: number | unknown[]): T {
  const length = typeof values === 'number' ? values : values.length;
  const array = new Type(new SharedArrayBuffer(length * Type.BYTES_PER_ELEMENT) as never);
  if (typeof values !== 'number') array.set(values as never);
  return array;
}

/** Source that the test's own build cannot rewrite. */
const written = (source: string): AnyFunction => new Function(`return ${source}`)();

const concatenating = reducing('custom', { identity: '', combine: (a, b) => a + b });

describe('order on the calling thread', () => {
  const visits = (over: Parameters<typeof job>[0], body: AnyFunction) => {
    const log = new Int32Array(64);
    runScript(job(over, { log }, body), false);
    return [...log.subarray(1, log[0] + 1)];
  };
  const pairs: AnyFunction = (i, j, { log }) => {
    log[++log[0]] = 10 * i + j;
  };

  test('follows a descending range, a list, a loop order and tiles', () => {
    const singles: AnyFunction = (i, { log }) => {
      log[++log[0]] = i;
    };
    expect(visits(box([[7, -3, 4]]), singles)).toEqual([7, 4, 1, -2]);
    expect(visits(new Int32Array([99, 5, 2, 5]), singles)).toEqual([5, 2, 5]);
    expect(visits(box([2, 3], { order: [1, 0] }), pairs)).toEqual([0, 10, 1, 11, 2, 12]);
    expect(visits(box([3, 3], { tile: [2, 2] }), pairs)).toEqual([0, 1, 10, 11, 2, 12, 20, 21, 22]);
  });

  test('calls the very function it was given', () => {
    const [{ value }] = runScript(
      job(1, {}, () => String(new Error().stack), concatenating),
      false,
    );
    expect(String(value).split('\n')[1]).toContain('run.node.test.ts');
  });
});

describe.each(Object.entries(RUNNERS))('%s', (mode, run) => {
  const value = async (...parts: Parameters<typeof job>) => (await run(job(...parts)))[0].value;

  test('visits every point of a box once, and gives the ordinal of the least', async () => {
    const axis = fc.tuple(fc.integer({ min: -3, max: 3 }), fc.constantFrom(1, 2, -1), fc.integer({ min: 1, max: 9 }));
    const property = fc.asyncProperty(
      fc.tuple(axis, axis, axis),
      fc.shuffledSubarray([0, 1, 2], { minLength: 3 }),
      fc.option(fc.array(fc.integer({ min: 1, max: 5 }), { minLength: 3, maxLength: 3 }), { nil: undefined }),
      async (axes, order, tile) => {
        const [is, js, ks] = axes.map(([begin, step, count]) =>
          Array.from({ length: count }, (_, k) => begin + k * step),
        );
        const points = is.flatMap((i) => js.flatMap((j) => ks.map((k) => ((i + 16) * 40 + j + 16) * 40 + k + 16)));
        const hits = shared(Uint8Array, 40 ** 3);
        const body: AnyFunction = (i, j, k, { hits }) => {
          const at = ((i + 16) * 40 + j + 16) * 40 + k + 16;
          hits[at]++;
          return at % 3;
        };
        const [least] = await run(job(box(axes, { order, tile }), { hits }, body, reducing('minLoc')));
        expect(points.every((at) => hits[at] === 1)).toBe(true);
        expect(hits.reduce((a, b) => a + b)).toBe(points.length);
        const [best] = points.toSorted((a, b) => (a % 3) - (b % 3) || a - b);
        expect(least).toEqual({ value: best % 3, ordinal: points.indexOf(best) });
      },
    );
    await fc.assert(property, { seed: 2, numRuns: 25 });
  });

  test('reduces several values in one pass, under any key', async () => {
    const ops = ['sum', 'min', 'max', 'and', 'or', 'maxLoc'] as const;
    const reductions = ops.map((op) => ({ key: op === 'sum' ? '"]\n' : op, op }));
    const body: AnyFunction = (i, { x }) => ({
      '"]\n': x[i] > 6,
      min: x[i],
      max: x[i],
      and: x[i],
      or: x[i],
      maxLoc: x[i],
    });
    const reduced = await run(job(4, { x: shared(Int32Array, [6, 14, 7, 14]) }, body, { reductions }));
    expect(reduced.map((one) => one.value)).toEqual([3, 6, 14, 6, 15, 14]);
    expect(reduced[5].ordinal).toBe(1);
  });

  test('gives ties to the lowest index, and lets the first NaN beat every number', async () => {
    const least = async (over: Parameters<typeof job>[0], values: number[]) =>
      (await run(job(over, { x: shared(Float64Array, values) }, (i, { x }) => x[i], reducing('minLoc'))))[0];
    expect(await least(new Int32Array([0, 3, 2, 1]), [0, 1, 5, 1])).toEqual({ value: 1, ordinal: 2 });
    expect(await least(4, [1, Number.NaN, -9, Number.NaN])).toEqual({ value: Number.NaN, ordinal: 1 });
    expect(await least(2, [Infinity, Infinity])).toEqual({ value: Infinity, ordinal: 0 });
  });

  test('reduces BigInts exactly', async () => {
    const big = 2n ** 62n;
    const args = { x: shared(BigInt64Array, [big + 1n, -5n, big + 3n, -5n]) };
    const body: AnyFunction = (i, { x }) => x[i];
    expect(await value(4, args, body, reducing('sum'))).toBe(2n * big - 6n);
    expect(await value(4, args, body, reducing('min'))).toBe(-5n);
    expect(await value(4, args, body, reducing('max'))).toBe(big + 3n);
    expect(await value(4, args, body, reducing('and'))).toBe(big + 1n);
    expect(await run(job(4, args, body, reducing('minLoc')))).toEqual([{ value: -5n, ordinal: 1 }]);
    expect(await run(job(4, args, body, reducing('maxLoc')))).toEqual([{ value: big + 3n, ordinal: 2 }]);
    expect(await value(4, args, (i, { x }) => (x[i] < 0n ? x[i] : 0), reducing('sum'))).toBe(-10n);
    await expect(value(4, args, (i, { x }) => (i ? x[i] : 1), reducing('sum'))).rejects.toThrow(/numbers and BigInts/);
  });

  test('combines custom values in index order, and leaves the identity as it was', async () => {
    expect(await value(box([2, 3]), {}, (i, j) => `${i}${j} `, concatenating)).toBe('00 01 02 10 11 12 ');
    const identity: number[] = [];
    const combine = (a: number[], b: number[]) => {
      a.push(...b);
      return a;
    };
    expect(await value(600, {}, (i) => [i], reducing('custom', { identity, combine }))).toEqual([
      ...new Array(600).keys(),
    ]);
    expect(identity).toEqual([]);
  });

  test('refuses a result that is not a number', async () => {
    const missing = value(3, {}, (i) => (i < 2 ? i : undefined), reducing('sum'));
    await expect(missing).rejects.toBeInstanceOf(KernelError);
    await expect(missing).rejects.toThrow(/returned undefined for the 'sum' reduction in iteration 2/);
    await expect(value(1, {}, () => '1', reducing('max'))).rejects.toThrow(/returned '1'/);
    await expect(value(1, {}, () => [][0], { reductions: [{ key: 'a', op: 'sum' }] })).rejects.toThrow(
      /object with 'a'/,
    );
  });

  test('gives each team its place and zeroed scratch', async () => {
    const team = { teams: [3, 2, 1], threads: [4, 1, 1], scratch: [{ name: 'tile', type: Int32Array, length: 4 }] };
    const out = shared(Int32Array, 6);
    const body: AnyFunction = (team, { out, tile }) => {
      team.loop(4, (t: number) => {
        tile[t] += 10 * team.y + team.x;
      });
      out[team.id] = team.reduce(4, 'sum', (t: number) => tile[t]);
    };
    await run(job(box([2, 3]), { out }, body, { team }));
    expect([...out]).toEqual([0, 4, 8, 40, 44, 48]);
  });

  test('runs helpers, methods and both kinds of atomics', async () => {
    class Scale {
      factor = 3;
      of(value: number) {
        return this.factor * value;
      }
    }
    const args = {
      h: shared(Int32Array, 2),
      f: shared(Float64Array, 1),
      atomic,
      scale: new Scale(),
      odd: (i: number) => i & 1,
    };
    const body: AnyFunction = (i, { h, f, atomic, scale, odd }) => {
      Atomics.add(h, odd(JSON.parse(`${i}`)), 1);
      atomic.add(f, 0, scale.of(2));
    };
    await run(job(5001, args, body));
    expect([...args.h, ...args.f]).toEqual([2501, 2500, 30006]);
  });

  test('passes on what the body throws, and carries on', async () => {
    const thrower: AnyFunction = (i) => {
      if (i === 700) throw Object.assign(new RangeError('no good'), { at: i });
    };
    const error = await run(job(1000, {}, thrower)).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(RangeError);
    expect(error).toMatchObject({ message: 'no good', at: 700 });
    await expect(run(job(1, {}, written('() => { throw 7; }')))).rejects.toBe(7);
    expect(await value(4, {}, (i) => i, reducing('sum'))).toBe(6);
  });

  test.each([
    'x[i, 1] + x[ /* ] */ i ] + (x)[0] + [4, 5][1] + "abc"[i].length',
    'y[y[i] = i]++ + (y[i] *= 2) + --y[i]',
    '{ const o = { f() { return this.v; }, v: 2, C: class { v = 5 } }; return o["f"]() + new o["C"]().v }',
    '{ const { a = x[i], $mf0 = 1 } = {}; [y[0], y[1]] = [a, $mf0]; for (y[2] of [8]); return(y)[0] + y[1] + y[2] }',
    '{ const f = (k) => (k ? x[f(k - 1) % 3] : 0); try { return f(3) + null[0] } catch ({ name }) { return name.length } }',
    'x.subarray(1)[0] + Math.max(...x) + x.map((v) => v * 2)[i] + (x.missing?.[9] ?? x["length"])',
    '{ let a = x, k = 0\n a[k++]\n y[k++] = a[(a = y, k)]\n return y[1] + k }',
    '{ const f = (v = x[i]) => /* => */ ({ v: x[v] }), t = x[9]; return f().v + (t === undefined) + (typeof x[-1]).length }',
    '{ class C { a = x[0]; static b = [x[1]]; m(k) { return this.a + C.b[k] } } return new C().m(0) + (delete [1][0]) }',
    '{ ({ a: y[0], b: [y[1] = 4] = [], ...[][0] } = { a: 3 }); return y[0] + y[1] }',
  ])('means the same as the plain function: %s', async (source) => {
    const body = written(`(i, { x, y }) => ${source}`);
    const args = () => ({ x: shared(Int32Array, [2, 7, 1]), y: shared(Int32Array, 3) });
    expect(await value(box([[2, 1, 1]]), args(), body, reducing('sum'))).toBe(body(2, args()));
  });

  if (mode === 'none') return;

  test.each([
    ['x[i + 1] = 1', 4],
    ['x[i] = x[i - 1]', -1],
    ['x[i / 2 + 3 * (i !== 1) - i * (i !== 1) / 2]++', 0.5],
    ['{ try { x[i + 1] = 1 } catch {} }', 4],
    ['x[i] = at(x, i + 1)', 4],
    ['x[i] = x?.[i + 1]', 4],
    ['Atomics.add(x, i + 1, 0)', 4],
    ['atomic.add(x, i + 1, 0)', 4],
  ])('names the array for %s', async (source, index) => {
    const whole = shared(Int32Array, 6);
    const args = { mesh: { x: whole.subarray(1, 5) }, atomic, at: (a: Int32Array, k: number) => a[k] };
    const body = written(`(i, { mesh: { x }, at, atomic }) => ${source}`);
    const error = await run(job(4, args, body)).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(BoundsError);
    expect(error).toMatchObject({ array: 'mesh.x', index, length: 4, message: expect.stringContaining("'mesh.x'") });
    expect([whole[0], whole[5]]).toEqual([0, 0]);
  });

  test('checks scratch', async () => {
    const team = { teams: [1, 1, 1], threads: [1, 1, 1], scratch: [{ name: 'tile', type: Int32Array, length: 4 }] };
    await expect(run(job(1, {}, (_, { tile }) => tile[4], { team }))).rejects.toMatchObject({
      array: 'tile',
      index: 4,
    });
  });
});

describe('on workers', () => {
  test('a float sum has the same bits for any number of threads', async () => {
    const sums = new Set<unknown>();
    for (const threads of [1, 2, 3]) {
      sums.add(
        (
          await onWorkers(
            job(100_003, {}, (i) => Math.sin(i) * 1e10 ** Math.cos(i), reducing('sum')),
            threads,
          )
        )[0].value,
      );
    }
    expect(sums.size).toBe(1);
  });

  test('two iterations run at the same time, off the calling thread', async () => {
    const arrived = shared(Int32Array, 1);
    const meet: AnyFunction = (_, { arrived }) => {
      Atomics.add(arrived, 0, 1);
      while (Atomics.load(arrived, 0) < 2);
    };
    await onWorkers(job(2, { arrived }, meet));
    expect(arrived[0]).toBe(2);
  });

  test('a view keeps its fields', async () => {
    const data = shared(Float32Array, [1, 2, 3, 4]);
    const p = view(data, [2], { fields: ['x', 'y'], layout: 'left' });
    await onWorkers(job(2, { p }, (i, { p }) => p.set(i, { x: p.get(i).y, y: -p.get(i).x })));
    expect([...data]).toEqual([3, 4, -1, -2]);
  });

  test('a body that throws ends another that never would', async () => {
    const body = written('(i) => { if (i === 1) throw new Error("stop"); for (;;); }');
    await expect(onWorkers(job(2, {}, body))).rejects.toThrow('stop');
  });

  test('an abort ends an endless body', async () => {
    const endless = job(2, {}, written('() => { for (;;); }'));
    await expect(onWorkers(endless, 2, AbortSignal.timeout(200))).rejects.toMatchObject({ name: 'TimeoutError' });
  });

  test('a body that takes a buffer is not sent', () => {
    const work = job(4, { x: shared(Float32Array, 8).subarray(4) }, (i, { x }) => new Uint32Array(x.buffer)[i]++);
    expect(scriptObstacle(work.resolved, work.signature)).toMatch(/`x` has its buffer taken/);
  });

  test('an identity that cannot be cloned is given as the reason to stay on the calling thread', () => {
    const identity = new (class Total {})();
    const work = job(1, {}, () => 1, reducing('custom', { identity, combine: (a) => a }));
    expect(scriptObstacle(work.resolved, work.signature)).toMatch(/identity/);
    expect(runScript(work, true)[0].value).toBe(identity);
  });
});

test('an unrolled loop visits each index once and in order, whatever is left over', () => {
  const digits = reducing('custom', { identity: '', combine: (a, b) => a + b });
  for (const count of [1, 2, 3, 4, 5, 7, 8, 9, 2049]) {
    const expected = Array.from({ length: count }, (_, k) => `${k - 3},`).join('');
    expect(
      runScript(
        job(box([[-3, 1, count]]), {}, (i) => `${i},`, digits),
        false,
      )[0].value,
    ).toBe(expected);
  }
  const last = 2 ** 31 - 2;
  const sum = runScript(
    job(box([[last - 4, 1, 5]]), {}, (i) => i, reducing('sum')),
    false,
  );
  expect(sum[0].value).toBe(5 * last - 10);
});
