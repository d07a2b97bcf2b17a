import {
  atomic,
  BoundsError,
  explain,
  forall,
  grid,
  indexSet,
  KernelError,
  launch,
  managed,
  ResourceManager,
  range,
  reduce,
  reducer,
  view,
} from 'memferry';
import { describe, expect, test } from 'vitest';
import { floats, integers, POLICIES, rejection, transfersDuring, useManager } from './support.ts';

const { manager, on, wrap } = useManager();
type Axpy = { x: Float32Array; y: Float32Array; a: number };
const axpy = (i: number, { x, y, a }: Axpy) => {
  y[i] += a * x[i];
};
const stringly = (i: number, { x }: { x: Float32Array }) => {
  x[i] = JSON.stringify(i).length;
};
const zeros = (length: number) => managed(Float32Array, length, { manager });

describe('malformed calls reject', () => {
  const any = forall as (...parameters: unknown[]) => Promise<void>;
  const body = () => {};

  test.each([
    [() => any('cuda', 1, {}, body), RangeError, /'seq', 'simd', 'threads', 'gpu', 'auto', but got 'cuda'/],
    [() => any(undefined, 1, {}, body), TypeError, /policy/],
    [() => any({ label: 'x' }, 1, {}, body), TypeError, /backend/],
    [() => any({ backend: 'seq', thread: 2 }, 1, {}, body), TypeError, /'thread'.*threads/],
    [() => any({ backend: 'threads', threads: 0 }, 1, {}, body), RangeError, /threads/],
    [() => any({ backend: 'threads', chunk: 1.5 }, 1, {}, body), RangeError, /chunk/],
    [() => any({ backend: 'simd', precision: 'f16' }, 1, {}, body), RangeError, /'f32', 'f64'/],
    [() => any({ backend: 'seq', label: 3 }, 1, {}, body), TypeError, /label/],
    [() => any({ backend: 'seq', signal: {} }, 1, {}, body), TypeError, /AbortSignal/],
    [() => any({ backend: 'seq', manager: {} }, 1, {}, body), TypeError, /ResourceManager/],
    [() => any('seq', -1, {}, body), RangeError, /count/],
    [() => any('seq', 1.5, {}, body), RangeError, /count/],
    [() => any('seq', Number.NaN, {}, body), RangeError, /count/],
    [() => any('seq', 2 ** 32, {}, body), RangeError, /count/],
    [() => any('seq', [1, 2], {}, body), TypeError, /list\(\)/],
    [() => any('seq', 1, body), KernelError, /no arguments object/],
    [() => any('seq', 1, body, {}), TypeError, /arguments/],
    [() => any('seq', 1, {}, 'body'), TypeError, /function/],
    [() => reduce('seq', 1, {}, 'mean' as 'sum', () => 1), RangeError, /'sum', 'min'/],
    [() => reduce('seq', 1, {}, { a: 'mean' as 'sum' }, () => ({ a: 1 })), RangeError, /'a'/],
    [() => reduce('seq', 1, {}, {}, () => ({})), TypeError, /at least one/],
    [async () => reducer(0, 5 as never), TypeError, /function/],
    [() => launch('seq', { teams: [1, 1, 1, 1] }, {}, body), RangeError, /axes/],
    [() => launch('seq', { teams: 1, threads: 0 }, {}, body), RangeError, /threads/],
    [() => launch('seq', { teams: 1, scratch: { t: 4 as never } }, {}, body), TypeError, /'t'/],
    [() => launch('seq', { teams: 1, scratch: { t: [Int32Array, 4] } }, { t: 1 }, body), TypeError, /same name/],
  ])('with $2', async (call, type, message) => {
    const error = await rejection(call());
    expect(error).toBeInstanceOf(type);
    expect(error.message).toMatch(message);
  });
});

describe('the manager of a launch', () => {
  test('is that of its arrays, and they must agree with each other and the policy', async () => {
    const other = new ResourceManager();
    const [x, y] = [managed(floats(4), { manager: other }), managed(floats(4), { manager: other })];
    await forall('simd', 4, { x, y, a: 1 }, axpy);
    expect(other.snapshot().kernels).toMatchObject([{ name: 'axpy', backend: 'simd', launches: 1 }]);
    await expect(forall('simd', 4, { x, y: wrap(floats(4)), a: 1 }, axpy)).rejects.toThrow(/different manager/);
    await expect(forall(on('simd'), 4, { x, y, a: 1 }, axpy)).rejects.toThrow(/different manager/);
    await other.dispose();
    await expect(forall({ backend: 'seq', manager: other }, 1, {}, () => {})).rejects.toThrow(/disposed/);
  });

  test('is the default one where nothing names another', async () => {
    await forall({ backend: 'seq', label: 'by default' }, 1, {}, () => {});
    expect(ResourceManager.getInstance().snapshot().kernels).toMatchObject([{ name: 'by default' }]);
  });

  test.each(POLICIES)('refuses a freed array on %s', async (name) => {
    const x = zeros(4);
    x.free();
    await expect(forall(on(name), 4, { x, y: zeros(4), a: 1 }, axpy)).rejects.toMatchObject({
      code: 'INVALID_ALLOCATION',
    });
  });
});

describe('gpu refuses', () => {
  test.each([0, 4])('an atomic on a Float64Array by name, over %i iterations', async (n) => {
    const args = { mesh: { wide: new Float64Array(4) }, atomic };
    const error = await rejection(
      forall(on('gpu'), n, args, (i, { mesh, atomic }) => void atomic.add(mesh.wide, 0, i)),
    );
    expect(error).toBeInstanceOf(KernelError);
    expect(error.message).toMatch(/atomic.add on 'mesh.wide', a Float64Array/);
  });

  test('a BigInt array by name', async () => {
    const failing = forall(on('gpu'), 1, { big: new BigInt64Array(1) }, (i, { big }) => {
      big[i] = 1n;
    });
    await expect(failing).rejects.toThrow(/'big' is a BigInt64Array/);
  });

  test('a body outside the kernel language, and shows the line', async () => {
    const x = floats(4);
    const error = await rejection(forall(on('gpu'), 4, { x }, stringly));
    expect(error).toBeInstanceOf(KernelError);
    expect(error.message).toContain('JSON.stringify(i)');
    expect(x).toEqual(floats(4));
  });

  test('no Float64Array that the body leaves alone', async () => {
    const args = { x: floats(4), wide: new Float64Array(4) };
    expect(await reduce(on('gpu'), 4, args, 'sum', (i, { x }) => x[i])).toBe(6);
  });
});

test.each(['threads', 'gpu'] as const)('independent: true vouches for a race on %s', async (backend) => {
  const flag = new Int32Array(2);
  const raise = (_, { flag }) => {
    flag[0] = flag[0] | 1;
  };
  await expect(forall(on(backend), 64, { flag }, raise)).rejects.toThrow(/collide.*independent: true/s);
  await forall(on(backend, { independent: true }), 64, { flag }, raise);
  expect([...flag]).toEqual([1, 0]);
});

test.each(['simd', 'auto'] as const)(
  'a read outside an array on %s suggests ?? 0, which then works',
  async (backend) => {
    const args = { x: floats(4, () => 2), k: Int32Array.of(0, 9, 1, -1) };
    await expect(reduce(on('simd'), 4, args, 'sum', (i, { x, k }) => x[k[i]])).rejects.toThrow('x[k[i]] ?? 0');
    expect(await reduce(on(backend), 4, args, 'sum', (i, { x, k }) => (x[k[i]] ?? 0) + x[k[0]])).toBe(12);
    const script = (i, { x, k }) => JSON.parse('0') + (x[k[i]] === undefined ? 0 : 1) + (x[k[i]] ?? 0);
    expect(await reduce(on(backend), 4, args, 'sum', script)).toBe(6);
  },
);

describe('explain', () => {
  test('says in which width floats are computed', async () => {
    const args = { x: floats(8), y: floats(8), a: 0.1 };
    const widths = [on('seq'), on('simd'), on('simd', { precision: 'f32' }), on('gpu')].map(async (policy) => {
      const { precision, reason } = await explain(policy, 8, args, axpy);
      return `${precision} ${/Floats are computed in (\d+) bits/.exec(reason)?.[1]}`;
    });
    expect(await Promise.all(widths)).toEqual(['f64 64', 'f64 64', 'f32 32', 'f32 32']);
  });

  test.each([
    ['seq', false, /y\[i\] \+=/],
    ['simd', true, /f32x4/],
    ['threads', true, /f32x4/],
    ['gpu', false, /@compute/],
  ] as const)('describes %s, and runs and moves nothing', async (backend, vectorized, source) => {
    const idle = new ResourceManager();
    const [x, y] = [managed(floats(100), { manager: idle }), managed(floats(100), { manager: idle })];
    const explained = await explain(backend, 100, { x, y, a: 2 }, axpy);
    expect(explained).toMatchObject({ backend, vectorized, compiled: backend !== 'seq', writes: ['y'] });
    expect(explained.reads.toSorted()).toEqual(['x', 'y']);
    expect(explained.source).toMatch(source);
    expect(idle.snapshot()).toMatchObject({ transfers: [], kernels: [] });
    expect(await y.read()).toEqual(floats(100));
    await idle.dispose();
  });

  test('takes the bodies of reduce and launch, and empty ranges', async () => {
    const x = floats(100);
    expect(await explain(on('simd'), 100, { x }, 'sum', (i, { x }) => x[i])).toMatchObject({
      vectorized: true,
      reads: ['x'],
      writes: [],
    });
    expect((await explain(on('simd'), 100, { x }, (i, { x }) => x[i])).reads).toEqual(['x']);
    expect((await explain(on('simd'), 100, { x }, () => {})).reads).toEqual([]);
    const teams = await explain(on('gpu'), { teams: 2, threads: 50 }, { x }, (team, { x }) => {
      team.loop(50, (t) => {
        x[team.id * 50 + t] = t;
      });
    });
    expect(teams).toMatchObject({ reads: [], writes: ['x'], source: expect.stringContaining('@compute') });
    expect((await explain(on('simd'), 0, { x, y: x, a: 1 }, axpy)).reason).toMatch(/empty/);
  });

  test('says why a body is not vectorised or not compiled', async () => {
    const x = floats(100);
    const serial = await explain(on('simd'), range(1, 100), { x }, (i, { x }) => {
      x[i] += x[i - 1];
    });
    expect(serial).toMatchObject({ compiled: true, vectorized: false, reason: expect.stringMatching(/\bx\b/) });
    const script = await explain(on('simd'), 100, { x }, stringly);
    expect(script).toMatchObject({ backend: 'simd', compiled: false, vectorized: false });
    expect(script.reason).toMatch(/JavaScript[\s\S]*JSON/);
    await expect(explain(on('gpu'), 100, { x }, stringly)).rejects.toThrow(KernelError);
  });
});

describe('auto', () => {
  const large = () => ({ x: zeros(1e7), y: zeros(1e7), a: 2 });

  test('keeps a small launch on the calling thread, and shares out a large one', async () => {
    expect(['seq', 'simd']).toContain((await explain(on('auto'), 100, large(), axpy)).backend);
    const explained = await explain(on('auto'), 1e7, large(), axpy);
    expect(explained).toMatchObject({
      backend: 'threads',
      reason: expect.stringMatching(/threads .* Not simd: work this long/),
    });
    expect((await explain(on('auto', { threads: 1 }), 1e7, large(), axpy)).backend).toBe('simd');
  });

  test('leaves small plain arrays where they are', async () => {
    const args = { x: floats(100), y: floats(100), a: 1 };
    expect(await transfersDuring(manager, () => forall(on('auto'), 100, args, axpy))).toEqual([]);
    expect(args.y).toEqual(floats(100, (i) => 2 * i));
  });

  test.each([
    'y[i] = x.subarray(from, to)[i]',
    'x.subarray(-to)[i] = 1',
    'y[i] = A.subview([[from, to], null]).get(i, 0)',
    'A.subview([null, [from, to]]).set(0, i, 1)',
  ])('checks the end of a part that the body cuts, when it runs the function itself: %s', async (statement) => {
    const body = new Function('i', '{ x, y, A, from, to }', statement);
    const args = { x: floats(64), y: floats(8), A: view(floats(64), [8, 8]), from: 1, to: 3 };
    expect((await explain(on('auto'), 6, args, body)).backend).toBe('seq');
    await expect(forall(on('auto'), 6, args, body)).rejects.toThrow(BoundsError);
    await forall(on('auto'), 2, args, body);
  });

  test('counts the bytes that would move', async () => {
    const sparse = (i: number, { x }: { x: Float32Array }) => x[i * 4096];
    const x = wrap(new Float32Array(4096 * 1000));
    expect(await explain(on('auto'), 1000, { x }, 'sum', sparse)).toMatchObject({
      backend: 'seq',
      reason: expect.stringMatching(/simd [^)]*moving 15.6 MiB/),
    });
    await x.prefetch('shared');
    expect((await explain(on('auto'), 1000, { x }, 'sum', sparse)).backend).toBe('simd');
  });

  test('goes parallel only where that is proved safe or promised', async () => {
    const args = { to: managed(Int32Array, 1e7, { manager }), y: zeros(1e7) };
    const scatter = (i: number, { to, y }: { to: Int32Array; y: Float32Array }) => {
      y[to[i]] = i;
    };
    expect(await explain(on('auto'), 1e7, args, scatter)).toMatchObject({
      backend: 'simd',
      reason: expect.stringContaining('not proved independent'),
    });
    expect((await explain(on('auto', { independent: true }), 1e7, args, scatter)).backend).toBe('threads');
    const halves = indexSet([range(0, 4e6), range(4e6, 8e6)], { order: 'parallel' });
    const across = await explain(on('auto'), halves, args, (i, { y }) => {
      y[i] = y[(i + 4e6) % 8e6];
    });
    expect(across.backend).toBe('simd');
  });

  test('keeps float atomics in order unless the policy says independent', async () => {
    const args = { x: zeros(1e7), s: zeros(1), atomic };
    const total = (i, { x, s, atomic }) => void atomic.add(s, 0, x[i]);
    expect((await explain(on('auto'), 1e7, args, total)).backend).toBe('simd');
    expect((await explain(on('auto', { independent: true }), 1e7, args, total)).backend).toBe('threads');
  });

  test('leaves plain arrays of any size where they are, if copying them costs more than the loop', async () => {
    for (const n of [1e4, 1e6]) {
      const args = { x: new Float64Array(n), y: new Float64Array(n), a: 2 };
      expect((await explain(on('auto'), n, args, axpy as never)).backend).toBe('seq');
    }
  });

  test('never waits for a device, and never picks a software adapter', async () => {
    const fresh = new ResourceManager();
    const policy = { backend: 'auto', manager: fresh } as const;
    const heavy = (i: number, j: number) => Math.sin(i) * Math.exp(-j);
    expect((await explain(policy, grid([1e4, 1e4]), {}, 'sum', heavy)).reason).toMatch(/no device is enabled/);
    const device = await fresh.enableGpu();
    const explained = await explain(policy, grid([1e4, 1e4]), {}, 'sum', heavy);
    expect(explained.backend).not.toBe('gpu');
    expect(explained.reason).toMatch(device.adapterInfo.isFallbackAdapter ? /software/ : /64-bit/);
    await fresh.dispose();
  });

  test('learns from the timings it sees, and is right whichever back end it tries', async () => {
    const x = wrap(integers(200_000));
    const bump = (i: number, { x }: { x: Int32Array }) => {
      x[i] += 2;
    };
    expect((await explain(on('auto'), 200_000, { x }, bump)).reason).not.toContain('timed');
    for (let k = 0; k < 30; k++) await forall(on('auto'), 200_000, { x }, bump);
    expect((await explain(on('auto'), 200_000, { x }, bump)).reason).toContain('timed');
    expect((await x.read()).findIndex((value, i) => value !== i + 60)).toBe(-1);
  });
});

describe('events and statistics', () => {
  test.each(['seq', 'simd', 'threads', 'gpu'] as const)('report each launch on %s', async (backend) => {
    const fresh = new ResourceManager();
    const events: object[] = [];
    const policy = { backend, label: 'scale', manager: fresh };
    const args = { x: floats(8), y: floats(8), a: 1 };
    for (let k = 0; k < 100; k++) void forall(policy, 8, args, axpy);
    await fresh.synchronize();
    fresh.on('launch', (event) => events.push(event));
    fresh.on('complete', (event) => events.push(event));
    await forall(policy, 8, args, axpy);
    const launched = { id: 101, label: 'scale', name: 'scale', backend, iterations: 8 };
    expect(events).toEqual([launched, { ...launched, milliseconds: expect.any(Number) }]);
    expect(fresh.snapshot().kernels).toEqual([
      { name: 'scale', backend, launches: 101, milliseconds: expect.any(Number) },
    ]);
    await fresh.dispose();
  });

  test('a failed launch completes with its error, and a refused one is never launched', async () => {
    const events: { error?: unknown }[] = [];
    const listener = (event: { error?: unknown }) => void events.push(event);
    manager.on('complete', listener);
    const x = integers(4, () => 9);
    const moved = await transfersDuring(manager, () =>
      rejection(reduce(on('simd'), 5, { x }, 'sum', (i, a) => a.x[i])),
    );
    const error = await rejection(reduce(on('simd'), 4, { x }, 'sum', (i, { x }) => x[x[i]]));
    manager.off('complete', listener);
    expect(moved).toEqual([]);
    expect(events).toMatchObject([{ error }]);
  });

  test('labels made on the fly do not grow the table for ever', async () => {
    const fresh = new ResourceManager();
    const body = () => {};
    for (let k = 0; k < 1500; k++) await forall({ backend: 'seq', label: `step ${k}`, manager: fresh }, 1, {}, body);
    const { kernels } = fresh.snapshot();
    expect(kernels.length).toBeLessThan(1100);
    expect(kernels.reduce((total, { launches }) => total + launches, 0)).toBe(1500);
    await fresh.dispose();
  });
});
