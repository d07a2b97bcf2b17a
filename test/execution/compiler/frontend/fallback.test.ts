import { describe, expect, it } from 'vitest';
import { atomic } from '../../../../execution/body/atomic.ts';
import { portableArguments } from '../../../../execution/compiler/frontend/arguments/portable.ts';
import { reviveArguments } from '../../../../execution/compiler/frontend/arguments/revive.ts';
import { resolve, resolveScript } from '../../../../execution/compiler/frontend/resolve.ts';
import { cleanSource } from '../../../../execution/compiler/frontend/syntax/source.ts';
import type { TypedArray } from '../../../../managed/elements/element-types.ts';
import { view } from '../../../../src/managed.ts';
import { expectSameAs, FORALL, fn, N, runHosted, standard } from './harness.ts';

const wrap = (statements: string) => fn(`(i, p) => { const { x, y, k } = p; ${statements} }`);

const extras = fn(`() => {
  class Base { m(v) { return v + this.w[0]; } get g() { return this.w[1]; } }
  class Derived extends Base { w = Int32Array.of(1, 2); m(v) { return 2 * super.m(v) + super.g; } }
  return {
    big: new BigInt64Array(12), mode: 'abc', long: Array.from({ length: 300 }, (_, at) => at), sin: Math.sin,
    fact: function fact(v) { return v < 2 ? 1 : v * fact(v - 1); }, copy: (to, from, at) => { to[at] = from[at]; },
    s: new Derived(), table: { u: 1, v: 2 }, fields: [new Float64Array(12), new Float64Array(12)],
  };
}`);
const make = () => {
  const data = new Float64Array(N);
  return { ...standard(), ...(extras() as object), data, V: view(data, [N]), atomic };
};

function runOnCopy(body: ReturnType<typeof fn>, args: object): void {
  const resolved = resolveScript(body, FORALL, args, true);
  expect(resolved.program.reach?.unportable).toBeUndefined();
  const portable = portableArguments(resolved.guards, resolved.program.arrays, resolved);
  const revived = reviveArguments(structuredClone(portable), resolved.arrays as TypedArray[], fn);
  const copy = fn(cleanSource(body));
  for (let i = 0; i < N; i++) copy(i, revived.args);
}

describe('a body outside the kernel language', () => {
  it.each([
    ['try { y[i] = x[i]; } catch {}', /`try`/, 'x:r y:w'],
    ['if (i < 0) throw new Error("no " + i); y[i]++;', /a string that is made/, 'y:rw'],
    ['if (i < 0) console.log(x); y[i] = k.length;', /`console`/, 'k: x:r y:w'],
    ['p.big[i] = BigInt(k[i]) * 2n;', /BigInt/, 'big:w k:r'],
    // biome-ignore lint/suspicious/noTemplateCurlyInString: the string is a body's source
    ['y[i] = p.mode === "abc" ? `${i}`.length : 0;', /a string/, 'y:w'],
    ['y[i] = p.fact(k[i]);', /recursion/, 'k:r y:w'],
    ['y[i] = Math.random() < 2;', /`Math.random`/, 'y:w'],
    ['const v = i > 3 && k[i]; y[i] = v === 0;', /number or a boolean/, 'k:r y:w'],
    ['y[i] = new Float64Array(k[i]).length;', /length differs/, 'k:r y:w'],
    ['const v = []; for (let j = 0; j < i; j++) v.push(() => j); y[i] = v.length;', /grows.*functions/, 'y:w'],
    ['y[i] = k.join().length; x.fill(i);', /`join`/, 'k:r x:rw y:w'],
    ['y[i] = k.reduceRight((s, v, at) => s + v * x[at], 0);', /`reduceRight`/, 'k:r x:r y:w'],
    ['y[i] = [10, 9, i].sort()[0];', /as strings/, 'y:w'],
    ['let list = null; for (let j = 0; j < i; j++) list = { list }; y[i] = +!list;', /ever larger/, 'y:w'],
    [
      'let a, b = { v: 0 }; for (let j = 0; j <= i; j++) { b.v++; y[i] += a?.v ?? 0; a = b = { v: j }; }',
      /two places/,
      'y:rw',
    ],
    ['try { p.copy(y, k, i); } finally {}', /`try`/, 'k:r y:w'],
    ['try { y[i] = p.s.m(p.sin(i)) + p.s.g; } finally {}', /`try`/, 's.w:r y:w'],
    ['try { p.V.set(i, p.V.extents[0]); p.atomic.add(k, 0, 1); } finally {}', /`try`/, 'V:w k:rw'],
    ['try { p.fields[i & 1][i] = 1; } finally {}', /`try`/, 'fields[0]:w fields[1]:w'],
    ['for (const key in p.table) y[i] += p.table[key];', /`for…in`/, 'y:rw'],
    ['(function () { arguments[0][i] = 1; })(y);', /`arguments`/, 'y:rw'],
    ['for (const v of [x, y]) v[i] = k[i]; Math.random();', /`Math.random`/, 'k:r x:rw y:rw'],
    ['y[i] = [x, k].map((v) => v.join())[1].length;', /`join`/, 'k:r x:r y:w'],
    ['class Put { static at = i; constructor(to) { to[i] = x[i]; } } new Put(y);', /static field/, 'x:r y:rw'],
    ['try { p.copy.call(null, y, x, i); } finally {}', /`try`/, 'x:rw y:rw'],
  ])('%s', (statements, reason, uses) => {
    const body = wrap(statements);
    const { program } = resolve(body, FORALL, make());
    expect(program.kernel).toBeUndefined();
    expect(program.unsupported).toEqual({
      reason: expect.stringMatching(reason),
      excerpt: expect.stringContaining('^'),
      advice: expect.stringMatching(/^[A-Z].*\.$/),
    });
    const { arrays } = resolveScript(body, FORALL, make()).program;
    const found = arrays.map(({ name, reads, writes }) => `${name}:${reads ? 'r' : ''}${writes ? 'w' : ''}`);
    expect(found.sort().join(' ')).toBe(uses);
    if (!statements.includes('p.V')) {
      expectSameAs(body, make, (args) => runHosted(body, args));
      if (!statements.includes('arguments')) expectSameAs(body, make, (args) => runOnCopy(body, args));
    }
  });

  it('shows the line', () => {
    const { program } = resolve(fn('(i, { y }) => {\n  y[i] = 1;\n  y[i] = Math.random();\n}'), FORALL, standard());
    expect(program.unsupported?.excerpt).toBe('y[i] = Math.random();\n       ^^^^^^^^^^^^^');
  });

  it('carries views and atomic to a worker', () => {
    const args = make();
    runOnCopy(wrap('try { p.V.set(i, p.V.extents[0]); p.atomic.add(k, 0, 1); } finally {}'), args);
    expect([args.data[5], args.k[0]]).toEqual([N, 3 + N]);
  });

  it('keeps its program for new values', () => {
    const body = wrap('y[i] = p.long[i] + p.mode.length;');
    const other = { ...make(), long: new Array(400).fill(1), mode: 'z' };
    expect(resolveScript(body, FORALL, other).program).toBe(resolveScript(body, FORALL, make()).program);
  });

  it('runs a method with private fields on the real instance', () => {
    const body = wrap('y[i] = p.s.times(i);');
    const args = { ...standard(), s: fn('new (class { #a = 3; times(v) { return this.#a * v; } })()') };
    const resolved = resolve(body, FORALL, args);
    expect(resolved.program.unsupported?.reason).toMatch(/private field `#a`/);
    expect(resolveScript(body, FORALL, args).program.reach?.unportable).toMatch(/private fields/);
    runHosted(body, args);
    expect(args.y[2]).toBe(6);
  });

  it('takes an instance with private fields as the arguments', () => {
    const body = fn('(i, self) => self.put(i)');
    const make = fn('() => new (class { #a = 3; y = new Float64Array(12); put(i) { this.y[i] = this.#a; } })()');
    expectSameAs(body, make as () => object, (args) => runHosted(body, args));
  });

  it('lets the body change an object that it was given, on the calling thread alone', () => {
    const body = wrap('p.seen.push(i); p.state.count++; p.set.add(i);');
    const args = { ...standard(), seen: [], state: { count: 0 }, set: new Set() };
    runHosted(body, args, 3);
    expect([args.seen, args.state.count, args.set.size]).toEqual([[0, 1, 2], 3, 3]);
    expect(resolveScript(body, FORALL, args).program.reach?.unportable).toMatch(/`seen` is changed/);
  });

  it.each([
    '[p.state].forEach((state) => { state.count++; });',
    'p.states.forEach((state) => { state.count++; });',
    'p.states.find((state) => state.count < 99).count += 1;',
    'Object.assign(p.state, { count: i + 1 });',
    'Object.values(p.nested).forEach((state) => Object.assign(state, { count: i + 1 }));',
  ])('lets the body change an object through %s', (statements) => {
    const body = wrap(statements);
    const state = { count: 0 };
    runHosted(body, { ...standard(), state, states: [state], nested: { state } });
    expect(state.count).toBe(N);
  });

  it('still copies its arguments where it changes only its own objects', () => {
    const body = wrap(
      'const own = { sum: 0 }; Object.values(p.table).forEach((v) => { own.sum += v; }); y[i] = own.sum;',
    );
    expectSameAs(body, make, (args) => runOnCopy(body, args));
  });
});
