// Iterations that collide whatever the data are refused where they would run at once, and run in order elsewhere.

import {
  atomic,
  explain,
  forall,
  fuse,
  grid,
  indexSet,
  KernelError,
  launch,
  list,
  range,
  reduce,
  view,
} from 'memferry';
import { describe, expect, test } from 'vitest';
import { floats, integers, rejection, useManager } from './support.ts';

const { on, manager, wrap } = useManager();
const CONCURRENT = ['threads', 'gpu'] as const;
const N = 4096;

function data(n = N) {
  const bits = new Uint32Array(4);
  const wide = new Uint32Array(n);
  return {
    x: floats(n, (i) => (i * 37) % 101),
    k: integers(n + 1, (i) => i),
    y: new Float32Array(n),
    z: new Float32Array(n),
    m: new Uint8Array(n),
    s: new Float32Array(16),
    t: new Float32Array(2 * n),
    bits,
    float: new Float32Array(bits.buffer),
    wide,
    bytes: new Uint8Array(wide.buffer),
    n,
    w: 64,
    half: 0.5,
    yes: true,
    atomic,
  };
}

/** The body is text, which no formatter rewrites. */
const bodyOf = (text, indices = 'i') =>
  new Function(`return (${indices}, { ${Object.keys(data(1))} }) => { ${text} }`)();

async function expectLoopsAnswer(policy, text, iterations = range(0, N)) {
  const [got, want, body] = [data(), data(), bodyOf(text)];
  for (const i of iterations) body(i, want);
  await forall(on(policy), iterations, got, body);
  for (const [name, array] of Object.entries(want)) {
    if (ArrayBuffer.isView(array)) expect(`${name} ${got[name]}` === `${name} ${array}`, name).toBe(true);
  }
}

async function expectRefusal(attempt) {
  const error = await rejection(attempt);
  expect(error).toBeInstanceOf(KernelError);
  expect(error.message).toMatch(/iterations collide: one iteration writes an element of '/);
}

describe.each([
  'm[i >> 3] |= 1 << (i & 7);',
  'm[i >> 3] |= (x[i] > 50 ? 1 : 0) << (i & 7);',
  'if (x[i] > 5) m[i >> 3] |= 1 << (i & 7); else m[i >> 3] &= ~(1 << (i & 7));',
  'y[i % 4] += x[i];',
  'y[Math.floor(i / 2)] += x[i];',
  'y[Math.floor(i * half)] = x[i];',
  'y[i & 255] = i;',
  'y[i % (n - 1)] = x[i];',
  'y[i % 1237]++;',
  'y[Math.min(i, n - 2)] = x[i];',
  'y[Math.abs(i - 2000)] += 1;',
  'y[(i * i) % n] += 1;',
  'y[Math.imul(i, 0x9e3779b1) >>> 22] += 1;',
  'y[(i / w) | 0] = Math.max(y[(i / w) | 0], x[i]);',
  'if (i > 0) y[i] = y[i - 1] + x[i];',
  'if (i % 2) s[0] = i;',
  'if (yes) s[0] += x[i];',
  'y[i] = y[(i + 1) % n] + 1;',
  'y[i] = y[i ^ 1] + x[i];',
  'for (let d = 0; d < w; d++) z[i] += x[d]; y[i >> 1] += z[i];',
  'for (let d = 0; d < w; d++) { s[0] = x[(i + d) % n]; y[i] += s[0]; }',
  'for (let d = 0; d < w / 32; d++) { bits[0] = (i + d) << 16; y[i] = float[0]; }',
  'for (let d = k[i]; d < k[i + 1]; d++) { s[0] = x[d]; y[i] += s[0]; }',
  'let d = i + 1; while (d > 1) { s[1] = d; d >>= 1; y[i] += s[1]; }',
  'if (x[i] > 3) { s[0] = x[i] * 2; y[i] = s[0] + 1; }',
  'if (x[i] < 3) return; s[0] = x[i] * 2; y[i] = s[0] + 1;',
  'if (i >= 0) { s[i & 1] = x[i]; y[i] = s[i & 1]; s[i & 1] = 0; }',
  'bytes[i] = i; y[i] = wide[i >> 2] & 0xffff;',
  "if (x[i] < 0) throw new RangeError('negative'); y[i >> 1] += x[i];",
])('%s', (text) => {
  test.each(CONCURRENT)('is refused on %s, which changes nothing', async (policy) => {
    const args = data();
    await expectRefusal(forall(on(policy), N, args, bodyOf(text)));
    expect([args.y, args.m, args.s].some((array) => array.some(Boolean))).toBe(false);
  });

  test.each(['simd', 'auto'] as const)('runs in order on %s', (policy) => expectLoopsAnswer(policy, text));
});

describe.each(CONCURRENT)('on %s', (policy) => {
  test.each([
    's[0] = 1;',
    'if (x[i] > 50) s[0] = 1;',
    'm[i >> 3] = 255;',
    'm[i >> 3] |= 1;',
    'y[i >> 1] = x[i >> 1] * 2;',
    'y[i % 4] = i % 4;',
    'y[i >> 1] = Math.max(y[i >> 1], 5);',
    'if (!m[i >> 4]) m[i >> 4] = 1;',
    's[i & 3] = 7; y[i] = s[i & 3];',
    'const a = (i / w) | 0, b = i % w; y[Math.min(a, b) * w + Math.max(a, b)] = Math.abs(x[a] - x[b]);',
    'const a = (i / w) | 0, b = i % w; x[i] = Math.min(x[i], x[a * w + 3] + x[3 * w + b]);',
  ])('the harmless %s runs', (text) => expectLoopsAnswer(policy, text));

  test.each([
    'y[i ^ 1] = x[i];',
    'y[(i * 5 + 3) % n] += x[i];',
    'y[(i % w) * w + ((i / w) | 0)] = x[i];',
    'if (i % 2 && i < n - 1) x[i] = x[i - 1] + x[i + 1];',
    'if ((i & 7) === 0) for (let d = 0; d < 8; d++) m[i >> 3] |= (x[i + d] > 50 ? 1 : 0) << d;',
    'const j = i ^ 4; if (j > i && x[i] > x[j]) { const v = x[i]; x[i] = x[j]; x[j] = v; }',
    'if (i === 77) s[0] = x[i];',
    'if (k[i] === 77) s[0] = i;',
    'if (k[i] === 7) { s[0] = 0; for (let d = 0; d < 9; d++) s[0] += x[d + i]; }',
    'if (k[i] % 2 && i > 0) x[i] += x[i - 1];',
    'y[k[i]] += x[i];',
    'let at = 0; if (k[i] >= 0) at = i; y[at] += x[i];',
    'for (let d = 0; d < k[i] % 3; d++) { t[2 * i + d] = x[i] + d; y[i] += t[2 * i + d]; }',
    'for (let d = 0; d < w; d++) { if (d === 2) break; t[2 * i + d] = x[i]; y[i] += t[2 * i + d]; }',
    'atomic.add(wide, i >> 3, 1); y[i ^ 1] = i;',
  ])('the collision-free %s runs', (text) => expectLoopsAnswer(policy, text));

  test('any period is found in a large range', async () => {
    const args = { y: new Float32Array(2 ** 20), period: 0 };
    for (const period of [3, 1000, 65_537, 999_983]) {
      await expectRefusal(
        explain(on(policy), 2 ** 20, { ...args, period }, (i, { y, period }) => {
          y[i % period] += 1;
        }),
      );
    }
  });

  test('the answer follows the scalars, fractions included', async () => {
    const [args, body] = [data(), bodyOf('y[Math.floor(i * half)] += 1;')];
    for (let round = 0; round < 8; round++) {
      await forall(on(policy), 100, { ...args, half: 1.5 + round }, body);
      await expectRefusal(forall(on(policy), 100, { ...args, half: 0.5 }, body));
    }
  });

  test('grids, lists, segments, reductions and fused loops are tried too', async () => {
    const pairs = bodyOf('y[i >> 1] += x[i];');
    const interior = 'if (i > 0 && j > 0 && i < 63 && j < 63) y[(i >> 1) * w + j] += x[i * w + j];';
    await expectRefusal(forall(on(policy), grid([64, 64]), data(), bodyOf(interior, 'i, j')));
    await expectRefusal(forall(on(policy), list([9, 2, 40, 8]), data(), pairs));
    await expectRefusal(
      forall(on(policy), indexSet([range(0, 9, 2), range(9, 10)], { order: 'parallel' }), data(), pairs),
    );
    await expectRefusal(reduce(on(policy), N, data(), 'sum', bodyOf('s[i & 1] = x[i]; return s[i & 1];')));
    await expectRefusal((async () => fuse(on(policy), (group) => group.forall(N, data(), pairs)).run())());
    await expectLoopsAnswer(policy, 'y[i >> 1] += x[i];', list([9, 2, 40, 6]));
    await expectLoopsAnswer(policy, 'y[i >> 1] += x[i];', indexSet([range(0, N, 2), range(1, N, 2)]));
  });

  test('teams collide through their arguments, but not through scratch', async () => {
    const shape = { teams: 64, threads: 64, scratch: { tile: [Float32Array, 64] } };
    const run = (text) =>
      launch(on(policy), shape, data(), new Function(`return (team, { x, y, tile }) => { ${text} }`)());
    await expectRefusal(run('team.loop(64, (t) => { y[(team.id >> 1) * 64 + t] += x[t]; });'));
    await run('team.loop(64, (t) => { tile[t ^ 1] = x[t] + team.id; }); team.sync(); y[team.id ^ 1] = tile[3];');
    const within = run('team.loop(64, (t) => { tile[t >> 1] += x[t]; }); team.sync(); y[team.id] = tile[3];');
    // Only the GPU runs the iterations of a team loop at once.
    await (policy === 'gpu' ? expectRefusal(within) : within);
  });

  test('an update that only the data keeps from colliding runs, with a warning', async () => {
    const codes = [];
    const listener = ({ code }) => codes.push(code);
    manager.on('warning', listener);
    await expectLoopsAnswer(policy, `if (k[i] < 1) m[i >> 3] |= 1 << (i & 7); // ${policy}\n`);
    await expectLoopsAnswer(policy, 'if (x[i] > 1) m[i >> 3] |= 1;');
    manager.off('warning', listener);
    expect(codes).toEqual(['KERNEL_MAY_COLLIDE']);
  });
});

describe('a body that runs as JavaScript on threads', () => {
  const uncompiled = (text) => `try { ${text} } finally {}`;
  const stays = async (text, fields = {}, args = data(), over = N, indices = 'i') =>
    /stays on the calling thread/.test(
      (await explain(on('threads', fields), over, args, bodyOf(uncompiled(text), indices))).reason,
    );

  test.each([
    'y[i % 4] += 1;',
    'm[i >> 3] |= 1 << (i & 7);',
    's[0] = x[i]; y[i] = s[0];',
    'if (i > 0) y[i] = y[i - 1] + 1;',
    'const bump = (a, at) => { a[at]++; }; bump(y, i); bump(y, 0);',
    'const up = (at) => { y[at]++; if (at % 8) up(at - 1); }; up(i);',
    '[0, 1].forEach((d) => { s[d] += i; });',
    'for (let d = 0; d <= 2; d++) if (i < n - 1) t[2 * i + d] += 1;',
    'let at = i; at >>= 1; y[at] += 1;',
    'y[k[i >> 1]] += 1;',
    'y[k[i] % 4] += 1;',
    'y[((i / w) | 0) + (i % w)] += 1;',
    's.fill(i); y[i] = s[3];',
    'const [first] = y; y[i] = first + 1;',
    'for (const a of [y, z]) a[0] += 1;',
    'bytes[i] = i; y[i] = wide[i >> 2] & 0xffff;',
    'atomic.add(wide, 0, 1); y[i] = wide[0];',
  ])('%s runs in order, unless it is declared independent', async (text) => {
    expect([await stays(text), await stays(text, { independent: true })]).toEqual([true, false]);
    await expectLoopsAnswer('threads', uncompiled(text));
  });

  test.each([
    'y[i] += x[(i + 1) % n];',
    'y[n - 1 - i] = i; z[z.length - 1 - i] = i;',
    't[2 * i] = 1; t[2 * i + 1] = t[2 * i];',
    'for (let d = 0; d < 2; d++) t[2 * i + d] += d;',
    'for (let d = 0; d < 2; d++) t[d * n + i] += d;',
    'const row = Math.floor(i / w), col = i % w; y[row * w + col] = i; z[col * w + row] = i;',
    'const row = (i / w) | 0, col = i - row * w; y[row * w + col] = i;',
    'const put = (a, at, v) => { a[at] = v; }; put(y, i, 1); put(z, i, 2);',
    'y[k[i]] += x[i];',
    'for (let d = k[i]; d < k[i + 1]; d++) y[d] = i;',
    'atomic.add(wide, i % 4, 1); y[i] = 1;',
    'Atomics.add(wide, 0, 1);',
  ])('%s goes to the workers', async (text) => {
    expect(await stays(text)).toBe(false);
    await expectLoopsAnswer('threads', uncompiled(text));
  });

  test('the answer follows the scalars, the range, views and aliases', async () => {
    const onGrid = (text, more) => stays(text, {}, { ...data(), ...more }, grid([64, 64]), 'i, j');
    expect([await onGrid('y[i * w + j]++', { w: 64 }), await onGrid('y[i * w + j]++', { w: 63 })]).toEqual([
      false,
      true,
    ]);
    const y = view(wrap(floats(N)), [64, 64]);
    expect([await onGrid('y.set(j, i, 1)', { y }), await onGrid('y.set(i, 0, j)', { y })]).toEqual([false, true]);
    const x = floats(N + 1);
    const copies = (y) => stays('y[i] = x[i]', {}, { ...data(), x, y });
    expect([await copies(x), await copies(x.subarray(1))]).toEqual([false, true]);
  });
});
