import { describe, expect, test } from 'vitest';
import { resolve } from '../../../execution/compiler/frontend/resolve.ts';
import { planLaunch } from '../../../execution/compiler/planner.ts';
import { eachExpr } from '../../../execution/compiler/walk.ts';
import { atomic } from '../../../src/index.ts';

const f32 = (length) => new Float32Array(length);
const i32 = (length) => new Int32Array(length);

/** `axes` is a count, or one `[begin, count, step]` for each index. The body is text, which no formatter rewrites. */
function plan(axes, args, text, target = 'cpu', precision = undefined) {
  const box = typeof axes === 'number' ? [[0, axes]] : axes;
  const source = `(${['i', 'j'].slice(0, box.length)}, { ${Object.keys(args)} }) => { ${text} }`;
  const body = new Function(`return ${source}`)();
  const { program, lengths, scalars } = resolve(body, { rank: box.length, reductions: [] }, args);
  const domain = {
    kind: 'box',
    axes: box.map(([begin, count, step = 1]) => ({ begin, count, step })),
    order: box.map((_, k) => k),
  };
  const result = planLaunch(program.kernel, {
    target,
    numerics: { precision, fastMath: false },
    concurrent: true,
    domain,
    scalars,
    lengths,
    aliases: undefined,
  });
  const nodes = [];
  eachExpr(result.variant?.kernel.body ?? [], (expr) => nodes.push(expr));
  return {
    ...result,
    checks: nodes.filter(({ kind }) => kind === 'bound').length,
    doubles: nodes.filter(({ type }) => type === 'f64').length,
    of: (name) => result.footprints[program.arrays.findIndex((array) => array.name === name)],
  };
}

describe('bounds checks', () => {
  test.each([
    'y[i] = x[i];',
    'if (i > 0) y[i] = x[i - 1];',
    'if (i) y[i] = x[i - 1];',
    'if (i === 0 || i === n - 1) return; y[i] = x[i - 1] + x[i + 1];',
    'const inside = i + 3 < n; y[i] = inside ? x[i + 3] : 0;',
    'y[i] = x[(i + 1) % n] + x[Math.max(i - 1, 0)] + x[i >> 1] + x[Math.floor(i / 3)];',
    'for (let d = -2; d <= 2; d++) { const at = i + d; if (at >= 0 && at < n) y[i] += x[at]; }',
    'if (i < n / 2) y[i] = x[(i & 31) + n / 2];',
    'let c = 0; for (let d = 0; d < 9; d++) if (x[d] > 0) c++; y[i] = x[c];',
  ])('are all proved needless in %s', (text) => {
    expect(plan(100, { x: f32(100), y: f32(100), n: 100 }, text).checks).toBe(0);
  });

  test('stay for an index that comes from data, once for arrays of one length', () => {
    const args = { x: f32(9), z: f32(9), y: f32(9), k: i32(9) };
    expect(plan(9, args, 'const at = k[i]; y[i] = x[at] + z[at];').checks).toBe(1);
    expect(plan(9, args, 'const at = k[i]; y[i] = x[at] + z[at];', 'gpu').checks).toBe(2);
  });

  test('a check that always fails is the one that is blamed', () => {
    const args = { x: f32(40), y: f32(4), n: 10, bytes: new Uint8Array(4) };
    expect(plan(4, args, 'y[i] = x.subarray(i * n, i * n + n)[n];').certainFault).toMatchObject({
      value: 10,
      limit: 10,
    });
    expect(plan(4, args, 'y[i] = x.subarray(i * n, i * n + n)[n + bytes[i]];').certainFault).toBeUndefined();
  });

  test('a throw guards what follows it, and no fault is certain beside it', () => {
    const args = { x: f32(9), y: f32(9), k: i32(9) };
    const guarded = plan(9, args, "const at = k[i]; if (at < 0 || at > 8) throw new Error('no'); y[i] = x[at];");
    expect([guarded.checks, guarded.inBounds]).toEqual([1, true]);
    expect(plan(10, args, "y[i] = 1; if (x[0] > 0) throw new Error('no');").certainFault).toBeUndefined();
  });

  test('a certain fault is known ahead, and a guarded one is not', () => {
    const args = { x: f32(10), y: f32(10) };
    expect(plan(10, args, 'y[i] = x[i + 1];').certainFault).toMatchObject({ value: 10, limit: 10 });
    expect(plan(10, args, 'if (y[i] > 0) y[i] = x[i + 1];').certainFault).toBeUndefined();
    expect(plan(10, args, 'if (y[i] > 0) return; y[i] = x[i + 1];').certainFault).toBeUndefined();
    expect(
      plan(1, args, 'for (let d = 0; d < 99; d++) { y[d] = 1; if (x[d] > 0) break; }').certainFault,
    ).toBeUndefined();
  });
});

describe('footprints', () => {
  test('cover only what affine indices reach', () => {
    const { of } = plan([[10, 20]], { x: f32(100), y: f32(100) }, 'y[i] = x[i - 1] + x[2 * i];');
    expect(of('x')).toEqual({ read: { begin: 9, end: 59 }, write: undefined, overwrites: false });
    expect(of('y')).toEqual({ read: undefined, write: { begin: 10, end: 30 }, overwrites: true });
  });

  test.each([
    ['y[2 * i] = 1; y[2 * i + 1] = 2;', true],
    ['if (x[i] > 0) y[i] = 1; else y[i] = 2;', true],
    ['for (let d = 0; d < 4; d++) y[4 * i + d] = 1;', true],
    ['for (let d = 0; d < 4; d++) y[10 * d + i] = 1;', true],
    ['y[9 - i] = 1;', true],
    ['y[2 * i] = 1;', false],
    ['if (x[i] > 0) y[i] = 1;', false],
    ['if (x[i] > 0) return; y[i] = 1;', false],
    ['for (let d = 0; d < 3; d++) y[4 * i + d] = 1;', false],
    ['for (let d = 0; d < 4; d++) { y[4 * i + d] = 1; if (x[d] > 0) break; }', false],
    ['for (let d = 0; d < 4; d++) { if (x[d] > 0) continue; y[4 * i + d] = 1; }', false],
    ['for (let d = 0; d <= i % 4; d++) y[4 * i + d] = 1;', false],
    ['y[i] = 1; y[i + 20] = 1;', false],
  ])('%s overwrites all it spans: %s', (text, expected) => {
    expect(plan(10, { x: f32(40), y: f32(40) }, text).of('y').overwrites).toBe(expected);
  });
});

describe('independence', () => {
  const args = () => ({ x: f32(400), y: f32(400), k: i32(400), n: 20 });

  test.each([
    ['y[i] += x[i - 1];', 'independent'],
    ['y[i + n] = y[i];', 'independent'],
    ['y[2 * i] = y[2 * i + 1];', 'independent'],
    ['for (let d = 0; d < n; d++) y[i * n + d] *= 2;', 'independent'],
    ['for (let d = 1; d < n; d++) y[d * n + i] += y[(d - 1) * n + i];', 'independent'],
    ['const end = Math.min(i * n + n, 333); for (let d = i * n; d < end; d++) y[d] *= 2;', 'independent'],
    ['const end = Math.min(i * n + n + 1, 333); for (let d = i * n; d < end; d++) y[d] *= 2;', 'unknown'],
    ['y[i] = y[i - 1] + 1;', 'collides'],
    ['y[0] += x[i];', 'collides'],
    ['y[0] = x[i];', 'collides'],
    ['y[i] = y[n - 1 - i];', 'collides'],
    ['y[i] /= y[1];', 'collides'],
    ['for (let d = 0; d < n; d++) y[d] += x[i];', 'collides'],
    ['y[0] = 1;', 'unknown'],
    ['y[k[i]] += 1;', 'unknown'],
    ['if (i % 2) y[i] = y[i - 1] + y[i + 1];', 'unknown'],
  ])('%s is %s', (text, kind) => {
    expect(plan([[1, 18]], args(), text).independence.kind).toBe(kind);
  });

  test.each([
    ['atomic.add(k, 0, 1); atomic.sub(k, i, 2);', 'independent'],
    ['atomic.max(y, 0, x[i]);', 'independent'],
    ['atomic.add(y, i, x[i]);', 'independent'],
    ['atomic.add(y, 0, x[i]);', 'unknown'],
    ['y[i] = atomic.add(k, 0, 1);', 'unknown'],
    ['atomic.exchange(k, 0, i);', 'unknown'],
    ['atomic.add(k, 0, 1); atomic.max(k, 0, i);', 'unknown'],
  ])('counts the order of atomic operations where it can show: %s is %s', (text, kind) => {
    expect(plan(18, { ...args(), atomic }, text).independence.kind).toBe(kind);
  });

  test('is decided for hundreds of stores to a row, and for one that leaves it', () => {
    const row = (width) => Array.from({ length: width }, (_, k) => `y[i * 300 + ${k}] += 1;`).join(' ');
    const whole = plan(4, { y: f32(1300) }, row(300));
    expect([whole.independence.kind, whole.of('y').overwrites]).toEqual(['independent', true]);
    expect(plan(4, { y: f32(1300) }, row(301)).independence.kind).not.toBe('independent');
  });

  test('follows the step and the shape of the range', () => {
    expect(plan([[1, 18, 2]], args(), 'y[i] = y[i - 1] + y[i + 1];').independence.kind).toBe('independent');
    const rows = (width) => [
      [1, 10],
      [0, width],
    ];
    expect(plan(rows(20), args(), 'y[i * n + j] += 1;').independence.kind).toBe('independent');
    expect(plan(rows(21), args(), 'y[i * n + j] += 1;').independence.kind).toBe('collides');
    const sweep = plan(rows(20), args(), 'y[i * n + j] = y[(i - 1) * n + j];');
    expect(sweep.independence.kind).toBe('collides');
    expect(sweep.variant.vectorLoops.has('indices')).toBe(true);
  });
});

describe('32-bit instructions', () => {
  const args = () => ({ x: f32(9), y: f32(9), z: f32(9), bytes: new Uint8Array(9), a: 0.1 });

  test.each([
    'y[i] = x[i];',
    'y[i] += x[i];',
    'y[i] = Math.sqrt(x[i]);',
    'y[i] = bytes[i] / 255;',
    'const v = Math.abs(x[i]); y[i] = v < z[i] ? v * z[i] : -0.1;',
    'y[i] = Math.min(Math.max(x[i] - 0.5, a * 1), 0.7);',
    'let most = -Infinity; for (let d = 0; d < 9; d++) if (x[d] > most) most = x[d]; y[i] = most;',
    'y[i] = x[i] > 0.1 ? 1 : 0;',
  ])('serve by default where they give the same bits: %s', (text) => {
    const { doubles, variant } = plan(9, args(), text);
    expect([doubles, variant.precision]).toEqual([0, 'f64']);
  });

  test.each(['y[i] += a * x[i];', 'y[i] = x[i] * 0.1;', 'y[i] = x[i] + y[i] + z[i];', 'y[i] = Math.exp(x[i]);'])(
    'serve only when asked for in %s',
    (text) => {
      expect(plan(9, args(), text).doubles).toBeGreaterThan(0);
      const { doubles, variant } = plan(9, args(), text, 'cpu', 'f32');
      expect([doubles, variant.precision]).toEqual([0, 'f32']);
    },
  );

  test.each(['cpu', 'gpu'])('do not serve beside a Float64Array on the %s', (target) => {
    const { variant } = plan(9, { x: new Float64Array(9), y: f32(9) }, 'y[i] = y[i] * y[i] + x[i];', target, 'f32');
    expect(variant.precision).toBe('f64');
  });
});

describe('compiled code', () => {
  test.each(['cpu', 'gpu'])('is shared by launches with other scalars and lengths on the %s', (target) => {
    const text = 'if (i > 0 && i < n / 2) for (let d = 0; d < m; d++) y[i] += a * x[(i - 1) * m + d] + i * a + b;';
    const variantFor = (n, m, a, b) => plan(n, { x: f32(n * m), y: f32(n), n, m, a, b }, text, target).variant;
    const first = variantFor(10, 3, 2, 0);
    for (const values of [
      [11, 3, 2.5, 1],
      [5000, 7, -1, 0.25],
      [1, 1, 0, 0],
      [7, 0, NaN, 3],
    ]) {
      expect(variantFor(...values)).toBe(first);
    }
  });

  test.each(['y[i] = i + b;', 'y[i] = i * a + b;'])('is shared on the gpu by whole and other scalars in %s', (text) => {
    const variantFor = (a, b) => plan(100, { y: f32(100), a, b }, text, 'gpu').variant;
    const first = variantFor(2, 1);
    for (const value of [0.5, -3, 0]) expect(variantFor(value, value)).toBe(first);
  });

  test('is made again when integers outgrow 32 bits', () => {
    const launch = (n) => plan(n, { y: i32(n) }, 'y[i] = (i * i) % 7;');
    expect(launch(40_000).doubles).toBe(0);
    expect(launch(70_000).doubles).toBeGreaterThan(0);
  });

  test('has software doubles on the gpu for a quotient that becomes an integer, unless it meets a float first', () => {
    const doubles = (value) =>
      plan(9, { k: i32(9), x: f32(9), a: 0.3 }, `const r = (k[i] >>> 8) / 2 ** 24; k[i] = ${value};`, 'gpu').doubles;
    expect(doubles('r * 1000')).toBeGreaterThan(0);
    expect(doubles('255 * Math.sqrt((i + r) / 9 * a)')).toBe(0);
    expect(doubles('r * x[i] + r')).toBe(0);
  });

  test('keeps a hash in 32 bits while it changes between signed and unsigned', () => {
    const text =
      'let h = x[i]; h ^= h << 13; h = (h + 0x9e3779b9) >>> 0; y[i] = h % 1000; h = Math.imul(h, 31); x[i] = h;';
    expect(plan(9, { x: new Uint32Array(9), y: i32(9) }, text, 'gpu').doubles).toBe(0);
  });

  test('is planned for a deep nest of loops that all count, and for thousands of variables', () => {
    const nest = Array.from({ length: 14 }, (_, k) => `let c${k} = 0; while (c${k} < k[i]) { c${k}++; total += c${k};`);
    const nested = plan(9, { k: i32(9) }, `let total = 0; ${nest.join(' ')} ${'}'.repeat(14)} k[i] = total;`);
    expect([nested.checks, nested.independence.kind]).toEqual([0, 'independent']);
    const chain = Array.from({ length: 3000 }, (_, k) => `const v${k + 1} = v${k} < 7 ? v${k} + 1 : 0;`);
    expect(plan(9, { k: i32(9) }, `const v0 = i; ${chain.join(' ')} k[i] = k[v3000];`).checks).toBe(0);
  });

  test('is planned for long conditions and long chains of definitions', () => {
    const terms = Array.from({ length: 150 }, (_, k) => `k[i] !== ${k}`).join(' && ');
    const chain = Array.from({ length: 60 }, (_, k) => `const v${k + 1} = v${k} - v${k};`).join(' ');
    const text = `const v0 = i; ${chain} if (v60 < 5 && ${terms}) y[i] = 1;`;
    expect(plan(9, { k: i32(9), y: f32(9) }, text).checks).toBe(0);
  });
});

describe('a whole number that changes at every launch', () => {
  const args = { x: f32(2000), y: i32(64) };
  const footprints = (text, t, target = 'cpu') => plan(64, { ...args, t }, text, target).footprints;

  test.each([
    'y[i] = Math.imul(i + t, 77777) >>> 8;',
    'if ((i + t) % 2 === 0) y[i] = 1;',
    'let s = (i + t) ^ 61; while (s & 3) s = Math.imul(s, 5) >>> 1; y[i] = s;',
  ])('keeps its plan until it doubles, in %s', (text) => {
    expect(footprints(text, 1000)).toBe(footprints(text, 513));
    expect(footprints(text, -1000)).toBe(footprints(text, -1023));
    for (const other of [1024, 1025, -1000, 1000.5]) expect(footprints(text, 1000)).not.toBe(footprints(text, other));
    expect(footprints(text, 1000, 'gpu')).not.toBe(footprints(text, 999, 'gpu'));
  });

  test.each([
    'y[i] = x[i + t];',
    'if (i + 990 < t) y[i] = 1;',
    'for (let j = 0; j < t >> 1; j++) y[i] += x[j];',
    'if (i % t === 0) y[i] = 1;',
    'if (t % 2 === 0) y[i] = Math.imul(i + t, 3);',
  ])('has a plan for each value, in %s', (text) => {
    expect(footprints(text, 1000)).not.toBe(footprints(text, 999));
  });
});
