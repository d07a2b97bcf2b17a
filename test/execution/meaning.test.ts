// A body means what the user's function does on the user's objects, in a plain loop.

import { atomic, BoundsError, capture, explain, forall, fuse, launch, reduce, view } from 'memferry';
import { describe, expect, test } from 'vitest';
import { fn } from './compiler/frontend/harness.ts';
import { CPU_POLICIES, floats, integers, useManager } from './support.ts';

const { on, wrap } = useManager();
const N = 40;
const hasBuffer = 'Buffer' in globalThis;

/** What `setup` returns, with arrays `x` and `y`. It is text, so that no build tool rewrites it. */
const argumentsFrom = (setup: string) =>
  fn(`() => {
    const x = Float64Array.from({ length: ${N} }, (_, i) => i + 1), y = new Float64Array(${N});
    const list = (make, length = ${N}) => Array.from({ length }, (_, i) => make(i));
    return { x, y, ...(() => { ${setup} })() };
  }`)() as Record<string, unknown>;

const data = (args: object) => Object.entries(args).filter(([, value]) => !/function|symbol/.test(typeof value));

/** A launch on the workers that is still running when the next is called. It adds 1 to each element. */
const slowly = (data) =>
  forall(on('threads'), data.length, { data }, (i, { data }) => {
    let sum = 0;
    for (let k = 0; k < 1e4 + data[i]; k++) sum += Math.sin(k);
    data[i] += 1 + 0 * sum;
  });

const PROGRAMS = {
  identity: [
    [
      'const items = list((id) => ({ id })); return { items, chosen: new Set([items[1]]) }',
      'y[i] = +chosen.has(items[i])',
    ],
    [
      'const items = list((id) => ({ id }), 4); return { items, one: items[2] }',
      'y[i] = items.indexOf(one) + String(i).length',
    ],
    ['const o = {}; return { a: { o }, b: { o } }', 'try { y[i] = +(a.o === b.o) } finally {}'],
    ['return { z: x }', 'y[i] = +(x === z) + z[i]'],
    [
      'const nodes = list((v) => ({ v })); nodes.forEach((n, i) => { n.next = nodes[(i * 7) % 40] }); return { nodes }',
      'y[i] = nodes[i].next.next.v + (nodes[i].next === nodes[i])',
    ],
    ['const f = (v) => v; return { f, known: new Map([[f, 3]]) }', 'y[i] = known.get(f) + f(x[i])'],
    [
      'const K = { A: Symbol(), B: Symbol() }; return { K, kinds: list((i) => (i & 1 ? K.A : K.B)) }',
      'y[i] = +(kinds[i] === K.A)',
    ],
    [
      'return { big: list((i) => BigInt(i & 1)), zero: 0n }',
      'y[i] = (big[i] ? 1 : 2) + (zero ? 4 : 8) + (typeof zero === "bigint")',
    ],
  ],
  'what a copy would lose': [
    ['const make = () => (v) => v; return { f: make(), g: make() }', 'y[i] = (f === g) + 2 * [f].includes(g)'],
    ['const make = () => (v) => v; return { f: make(), g: make() }', 'y[i] = new Set([f, g, f]).size'],
    ['return { l: Object.assign([1, 2], { unit: 4 }) }', 'y[i] = Object.keys(l).length'],
    ['return { d: Object.create(null) }', 'y[i] = +("toString" in d)'],
    ['return { z: new Uint16Array(44).subarray(4) }', 'y[i] = [z][0].byteOffset'],
    ['const v = new DataView(x.buffer); return { v, h: { v } }', 'y[i] = +(h.v === v)'],
    [
      'return { f: Function("return (v) => { function g(a) { arguments[0] = 9; return a } return g([v][0]) }")() }',
      'y[i] = f(i)',
    ],
  ],
  changes: [
    [
      'const nodes = list(() => ({ d: 0 }), 41); return { nodes, edges: list((i) => ({ from: nodes[i] })) }',
      'nodes[i + 1].d = edges[i].from.d + 1',
    ],
    ['return { memo: {} }', 'y[i] = memo[i % 7] ??= i + 1'],
    ['return { out: [], state: { sum: 0 } }', 'out.push((state.sum += x[i]))'],
    [
      'class P { constructor(at) { this.y = y; this.at = at } set v(v) { this.y[this.at] = v } } return { ps: list((i) => new P(i)) }',
      'ps[i].v = i',
    ],
    ['return { o: { y, set v(i) { this.y[i] = 2 } } }', 'o.v = i'],
    ['class C { static n = 0; static next() { return C.n++ } } return { C }', 'y[i] = C.next()'],
    ['function f() { return f.n++ } f.n = 5; return { f }', 'y[i] = f()'],
    ['return { seen: [] }', 'Array.prototype.push.call(seen, i)'],
    ['return { o: { n: 0 } }', 'const { assign } = Object; assign(o, { n: o.n + i })'],
    ['return {}', 'p.count = (p.count ?? 0) + 1'],
  ],
  arrays: [
    [
      'class Ring extends Float64Array { at(k) { return this[(k + 1) % 40] } } return { r: Ring.from(x) }',
      'y[i] = r.at(i)',
    ],
    [
      'class Half extends Float64Array { get length() { return 2 } } return { h: new Half(40) }',
      'h[i] = h.length; y[i] = h[i]',
    ],
    ['return { z: Object.defineProperty(x.slice(), "length", { value: 1e6 }) }', 'y[i] = z[i] + z.length'],
    ['return { z: Object.assign(x.slice(), { scale: 3, fill() { return 7 } }) }', 'y[i] = z[i] * z.scale + z.fill(0)'],
    ['return { row: Object.assign([1, 2], { scale: 3 }) }', 'y[i] = row[i & 1] * row.scale'],
    ['return { row: Object.assign([1, 2], { scale: 3 }) }', 'y[i] = [row].map((r) => String(r.scale))[0]'],
    [
      'class Rev extends Array { *[Symbol.iterator]() { yield 9 } } return { r: Rev.of(1, 2) }',
      'for (const v of r) y[i] += v',
    ],
    [
      'class Sum extends Array { reduce() { return 5 } } return { rows: list(() => Sum.of(1, 2)) }',
      'y[i] = rows[i].reduce((a, b) => a + b, 0)',
    ],
    [
      'const f = new Float32Array(40); return { f, bytes: new DataView(f.buffer) }',
      'f[i] = i; y[i] = bytes.getUint32(4 * i, true)',
    ],
    [
      'return { z: new Float64Array(80).fill(3).subarray(40) }',
      'y[i] = new Float64Array(z.buffer)[i] + z.byteOffset + z.byteLength',
    ],
    ['return { b: new Uint8Array(80) }', 'new TextEncoder().encodeInto("ab", b.subarray(2 * i))'],
    ...(hasBuffer
      ? [
          [
            'return { b: Buffer.from("12".repeat(40)) }',
            'y[i] = b.readUInt16LE(2 * i) + +b.toString("latin1", i, i + 2)',
          ],
          ['return { b: Buffer.alloc(80) }', 'b.slice(2 * i, 2 * i + 2)[1] = 255'],
        ]
      : []),
  ],
  accessors: [
    ['let n = 0; const inner = { get n() { return ++n } }; return { o: { get v() { return inner.n } } }', 'y[i] = o.v'],
    ['let n = 0; return { o: { get next() { return n++ } } }', 'y[i] = o.next'],
    [
      'let n = 0; return { os: list((i) => (i === 9 ? { get v() { return n++ } } : { v: i })) }',
      'y[i] = os[i].v + os[i].v',
    ],
    ['return { o: new (class { #n = 0; get n() { return this.#n } bump() { this.#n++ } })() }', 'o.bump(); y[i] = o.n'],
    [
      'return { o: Object.defineProperty({}, "k", { value: 4 }), keys: ["k"] }',
      'y[i] = o[keys[0] + ""] + String(i).length',
    ],
    ['return { o: { [Symbol.toPrimitive]: () => 4 } }', 'y[i] = o * i'],
  ],
  // Only Node can tell one.
  proxies: hasBuffer
    ? [
        [
          'let n = 0; return { f: () => 0, o: { p: Object.defineProperty({}, "p", { value: new Proxy({}, { get: (_, k) => (k === "v" ? n++ : undefined) }) }) } }',
          'y[i] = o.p.p.v',
        ],
        [
          'return { o: new Proxy({ v: 2 }, { get: (t, k) => (k === "triple" ? 3 * t.v : t[k]) }) }',
          'for (const it of [o, o]) y[i] += it.triple + String(i).length',
        ],
        [
          'return { ring: new Proxy([1, 2, 3], { get: (t, k) => (/^\\d/.test(String(k)) ? t[k % 3] : t[k]) }) }',
          'y[i] = ring[i]',
        ],
        [
          'let n = 0; return { os: list((v) => (v === 9 ? new Proxy({ v }, { get: (t, k) => (k === "w" ? ++n : t[k]) }) : { v, w: 1 })) }',
          'y[i] = os[i].w + os[i].w',
        ],
        ['return { o: new Proxy({ x, gain: 2 }, {}) }', 'y[i] = o.x[i] * o.gain'],
      ]
    : [['return { o: new Proxy({ x, gain: 2 }, {}) }', 'y[i] = o.x[i] * o.gain']],
  'beyond the compiler': [
    ['let calls = 0; return { next: (v) => v + calls++ }', 'y[i] = next(10)'],
    ['return { f: ((a, v) => a + v).bind(null, 2), parse: parseFloat }', 'y[i] = f(parse("1.5"))'],
    ['return { *upTo(n) { while (n-- > 0) yield n } }', 'for (const v of upTo(i)) y[i] += v'],
    [
      'class Bad extends Error {} return { Bad }',
      'try { throw new Bad("no") } catch (e) { y[i] = +(e instanceof Bad) }',
    ],
    [
      'return { t: { at: 9, low: { leaf: true, v: 1 }, high: { leaf: true, v: 2 } } }',
      'let n = t; while (!n.leaf) n = i < n.at ? n.low : n.high; y[i] = n.v',
    ],
    ['return { s: { round: true, r: 2 } }', 'y[i] = s.round ? s.r : s.size.width'],
    ['return { name: "7", digits: list(String) }', 'y[i] = +(name + i) + digits[i] * 2'],
  ],
  'outside strict mode': [
    ['return {}', '{ function h() { y[i] = 2 } } h()'],
    ['return {}', 'eval("y[i] = x[i] + 1")'],
    ['return { o: Object.freeze({ k: 1 }) }', 'o.k = 5; y[i] = o.k'],
    ['return { o: { get v() { return 1 } } }', 'o.v = 5; y[i] = o.v'],
    ['return {}', 'y.length = 1; y[i] = y.length'],
  ].map(([setup, text]) => [setup, `/* sloppy */ ${text}`]),
  indices: [
    ['return { or: (v = -1) => v }', 'y[i] = or(x[i + 2])'],
    ['return {}', 'const or = (d, v) => v ?? d; y[i] = or(7, x[i - 2]) + String(i).length'],
    ['return {}', 'if (x[i] !== undefined) y[i] = 1'],
    ['return {}', 'const v = x[i + 2]; y[i] = v === undefined ? -1 : v'],
    ['return { at: (a, k) => a[k] }', 'y[i] = (at(x, i + 2) ?? -1) + String(i).length'],
    ['return {}', 'y[i] = (x[i + 1] ?? 0) + (typeof x[i - 1]).length'],
    ['return { short: [1, 2], long: list((i) => i) }', 'y[i] += short[i] + long[i + 1]'],
    ['return { rows: list((i) => list((k) => k, i % 3)) }', 'y[i] = rows[i][i / 20]'],
    ['return { map: [[0, 1], [1, 0]] }', 'y[i] = +(map[0]?.[i - 1] !== 0)'],
    ['return { z: new Float64Array(40) }', 'const v = [1, 2]; if (!(v[i] + 1 < 9)) z[i] = 1'],
  ],
};

describe.each(CPU_POLICIES)('on %s', (backend) => {
  describe.each(Object.entries(PROGRAMS))('%s', (_, programs) => {
    test.each(programs)('%s: %s', async (setup, statements) => {
      const source = `(i, p) => { const { ${Object.keys(argumentsFrom(setup))} } = p; ${statements} }`;
      const body = statements.includes('sloppy') ? new Function(`return ${source}`)() : fn(source);
      // Later launches may take another way, and the last waits for its turn.
      for (let round = 0; round < 4; round++) {
        const [expected, actual] = [argumentsFrom(setup), argumentsFrom(setup)];
        const earlier = round === 3 ? slowly(actual.y) : undefined;
        if (earlier) (expected.y as Float64Array).fill(1);
        for (let i = 0; i < N; i++) body(i, expected);
        await Promise.all([earlier, forall(on(backend), N, actual, body)]);
        expect(JSON.stringify(data(actual), acyclic())).toBe(JSON.stringify(data(expected), acyclic()));
      }
    });
  });

  test.each([
    ['plain', (mesh) => mesh, ''],
    ['frozen', Object.freeze, ''],
    ['changed', (mesh) => mesh, 'mesh.count++;'],
    ['frozen, in a body of unknown reach', Object.freeze, 'opaque();'],
  ])('an object that leads to a managed array is one object by every route: %s', async (_, treat, more) => {
    const [x, y] = [wrap(floats(N)), floats(N)];
    const mesh = treat({ x, count: 0 });
    const body = fn(
      `(i, { mesh, all, y, opaque }) => { ${more} y[i] = all.of[0].x[i] + (mesh === all.of[0]) + String(i).length }`,
    );
    await forall(on(backend), N, { mesh, all: { of: [mesh] }, y, opaque: () => N }, body);
    expect(y).toEqual(floats(N, (i) => i + 1 + String(i).length));
    expect(mesh.x).toBe(x);
    expect(mesh.count).toBe(more.includes('count') ? N : 0);
  });

  test('an object with private fields or in a Set may hold managed arrays, and trade them', async () => {
    const Field = fn(`class {
      #dt = 2;
      constructor(now, next) { this.now = now; this.next = next; }
      step(i) { this.next[i] = this.now[i] * this.#dt; if (i === this.now.length - 1) [this.now, this.next] = [this.next, this.now]; }
    }`);
    const [a, b] = [wrap(floats(N)), wrap(floats(N))];
    const field = Reflect.construct(Field, [a, b]);
    await forall(
      on(backend),
      N,
      { field, live: new Set([field]) },
      (i, { field, live }) => live.has(field) && field.step(i),
    );
    expect(field.now).toBe(b);
    expect(field.next).toBe(a);
    expect(await b.read()).toEqual(floats(N, (i) => 2 * i));
  });

  test('managed arrays and views are found in a long list, and among what a helper captures', async () => {
    const [x, seen] = [wrap(floats(N)), []];
    const rows = Array.from({ length: N }, (_, i) => ({ data: i === 21 ? x : floats(N, () => 1) }));
    const A = view(x, [N]);
    const at = capture(
      () => [A],
      (i) => A.get(i),
    );
    await forall(
      on(backend),
      N,
      { rows, at, seen },
      (i, { rows, at, seen }) => void seen.push(rows[i].data[3] + at(i)),
    );
    expect(seen).toEqual(Array.from({ length: N }, (_, i) => i + (i === 21 ? 3 : 1)));
    expect(rows[21].data).toBe(x);
  });

  test('a managed array is found under a symbol, and may be read beside the array that it wraps', async () => {
    const [data, y] = [floats(N), floats(N)];
    const h = { [Symbol.for('k')]: wrap(data) };
    await forall(on(backend), N, { h, y }, (i, { h, y }) => {
      y[i] = h[Symbol.for('k')][i];
    });
    await forall(on(backend), N, { data, m: h[Symbol.for('k')], y }, (i, { data, m, y }) => {
      for (const one of [data, m]) y[i] += one.at(-1) + String(i).length;
    });
    expect(y).toEqual(floats(N, (i) => i + 2 * (N - 1 + String(i).length)));
  });

  test.each(['', 'try {} finally {}'])('a view gives undefined outside it where that is tested %s', async (more) => {
    const [A, y] = [view(wrap(floats(2 * N)), [N, 2]), floats(N)];
    const text = 'y[i] = (A.get(i, i % 3) ?? -1) + (A.subview([null, 0]).get(i - 1) ?? 0.5)';
    await forall(on(backend), N, { A, y }, fn(`(i, { A, y }) => { ${more} ${text} }`));
    expect(y).toEqual(floats(N, (i) => (i % 3 === 2 ? -1 : 2 * i + (i % 3)) + (i === 0 ? 0.5 : 2 * i - 2)));
  });

  test('a view is itself when it is reached through prototypes', async () => {
    const [A, seen] = [view(wrap(floats(N)), [N]), []];
    const p = Object.create({ inner: Object.create({ inner: A }) });
    await forall(on(backend), 1, { A, p, seen }, (_, { A, p, seen }) => void seen.push(p.inner.inner === A));
    expect(seen).toEqual([true]);
  });

  test('an argument that is thrown is the rejection', async () => {
    const stop = { why: 'enough' };
    const running = forall(on(backend), N, { stop }, (i, { stop }) => {
      if (i === 7) throw stop;
    });
    await expect(running).rejects.toBe(stop);
  });

  test('a body of unknown reach may be given memory both plain and wrapped', async () => {
    const [data, y] = [floats(N), floats(N)];
    const m = wrap(data);
    await forall(on('gpu'), N, { m }, (i, { m }) => {
      m[i] += 1;
    });
    await forall(on(backend), N, { data, m, y, scale: new Map([[0, 2]]) }, (i, { data, m, y, scale }) => {
      y[i] = 0;
      for (const one of [data, m]) y[i] += one[i] * scale.get(0);
    });
    expect([y, await m.read()]).toEqual([floats(N, (i) => 4 * (i + 1)), floats(N, (i) => i + 1)]);
  });

  test('two handles on one range stay two', async () => {
    const a = wrap(floats(N));
    const b = a.subarray(0, N);
    const args = { a, b, next: () => N };
    await forall(on(backend), N, args, (i, { a, b, next }) => {
      a[i] = next();
      b[i] += 1;
    });
    expect([args.a === a, args.b === b, await a.pick(3)]).toEqual([true, true, N + 1]);
  });

  test('a waiting launch sees what an earlier one did to a prototype', async () => {
    const [y, base] = [floats(N), { v: 5 }];
    await Promise.all([
      slowly(y),
      forall(on(backend), 1, { base }, (_, { base }) => void base.v++),
      forall(on(backend), N, { y, child: Object.create(base) }, (i, { y, child }) => {
        y[i] = child.v;
      }),
    ]);
    expect(y[0]).toBe(6);
  });

  test('teams get their scratch, and the arguments keep none of it', async () => {
    const args = { sums: [] };
    await launch(on(backend), { teams: 2, scratch: { t: [Int32Array, 2] } }, args, (team, { sums, t }) => {
      sums.push(team.id + t.length);
    });
    expect(args).toEqual({ sums: [2, 3] });
  });

  test('a launch that waits sees the values of its call, and leaves later ones as they are', async () => {
    const y = floats(N, () => 0);
    const items = Array.from({ length: N }, (_, v) => ({ v }));
    const args = { y, items, weights: [1], options: { gain: 2 }, f: (v) => v + N };
    const launches = [slowly(y)];
    const body = (i, { y, items, weights, options, f }) => {
      y[i] += f(items[i].v * options.gain * weights.length);
    };
    launches.push(forall(on(backend), N, args, body));
    args.options.gain = 3;
    args.weights.push(1);
    items[5].v = 100;
    launches.push(forall(on(backend), N, args, body));
    args.f = () => N;
    items.length = 6;
    await Promise.all(launches);
    expect(y).toEqual(floats(N, (i) => 1 + 2 * N + 2 * i + 6 * (i === 5 ? 100 : i)));
    expect([args.options.gain, args.weights, items.length, items[5].v]).toEqual([3, [1, 1], 6, 100]);
  });

  test.each(['queued', 'fused', 'fused and queued'])(
    '%s, a loop sees what an earlier one did to an object',
    async (how) => {
      const [y, state, params] = [floats(N, () => 0), { count: 0, best: null }, { gain: 1 }];
      const bump = () => Object.assign(state, { count: state.count + 1, best: { v: 5 } });
      const record = (group) => [
        group.forall(3, { bump }, (_, { bump }) => void bump()),
        group.forall(N, { y, state, params }, (i, { y, state, params }) => {
          y[i] += state.count * state.best.v * params.gain;
        }),
      ];
      const launches = how === 'fused' ? [] : [slowly(y)];
      if (how === 'queued') launches.push(...record({ forall: (...rest) => forall(on(backend), ...rest) }));
      else launches.push(fuse(on(backend), (group) => void record(group)).run());
      params.gain = 100;
      await Promise.all(launches);
      expect(y).toEqual(floats(N, () => (how === 'fused' ? 15 : 16)));
    },
  );

  test('a body of unknown reach comes after all earlier work, and before all later work', async () => {
    const [hidden, y] = [floats(N), floats(N)];
    const double = (i) => (hidden[i] *= 2);
    await Promise.all([
      slowly(hidden),
      forall(on(backend), N, { double }, (i, { double }) => void double(i)),
      forall(on('simd'), N, { hidden, y }, (i, { hidden, y }) => {
        y[i] = hidden[i];
      }),
    ]);
    expect(y).toEqual(floats(N, (i) => 2 * (i + 1)));
  });

  test('a fused group changes plain arrays where they lie, between compiled loops', async () => {
    const y = floats(N);
    const add = (i, { y }) => {
      y[i] += 1;
    };
    const triple = (i) => (y[i] *= 3);
    await fuse(on(backend), (group) => {
      group.forall(N, { y }, add);
      group.forall(N, { triple }, (i, { triple }) => void triple(i));
      group.forall(N, { y }, add);
    }).run();
    expect(y).toEqual(floats(N, (i) => 3 * (i + 1) + 1));
  });

  if (backend === 'seq') return;

  test.each([1, 2, 3, 4])('each axis of a view of rank %d is checked in JavaScript', async (rank) => {
    const A = view(floats(5 ** rank), new Array(rank).fill(5), { offsets: new Array(rank).fill(-1) });
    for (let axis = 0; axis < rank; axis++) {
      const at = Array.from({ length: rank }, (_, k) => (k === axis ? 'i - 1' : 0));
      for (const access of [`A.get(${at})`, `A.set(${at}, 1)`]) {
        const body = fn(`(i, { A, seen }) => { seen.push(${access}) }`);
        await forall(on(backend), 5, { A, seen: [] }, body);
        await expect(forall(on(backend), 6, { A, seen: [] }, body)).rejects.toThrow(BoundsError);
      }
    }
  });

  test.each([
    ['return {}', 'y[i] = x[i + 1]'],
    ['return { at: (a, k) => a[k] }', 'y[i] = at(x, i + 1)'],
    ['return { o: { x, at(k) { return this.x[k] } } }', 'y[i] = o.at(i + 1)'],
    ['return { rows: list(() => x) }', 'y[i] = rows[i][i + 1]'],
    ['return { z: new Float64Array(39) }', 'z[i] = 1'],
    ['return { h: new Int32Array(40) }', 'p.atomic.add(h, i + 1, 1)'],
  ])('outside a typed array is a BoundsError, whether or not the body compiles: %s: %s', async (setup, statements) => {
    for (const more of ['', 'String(i);', 'p.seen.push(i);']) {
      const args = argumentsFrom(setup);
      const body = fn(`(i, p) => { const { ${Object.keys(args)} } = p; ${more} ${statements} }`);
      await expect(forall(on(backend), N, { ...args, atomic, seen: [] }, body)).rejects.toThrow(BoundsError);
    }
  });
});

/** A replacer that writes each object once, and its number after that. */
function acyclic() {
  const numbers = new Map();
  return (_, value) => {
    if (typeof value !== 'object' || value === null) return /function|symbol/.test(typeof value) ? '' : String(value);
    if (numbers.has(value)) return `#${numbers.get(value)}`;
    numbers.set(value, numbers.size);
    return ArrayBuffer.isView(value) ? new Uint8Array(value.buffer).join() : value;
  };
}

test('a program is not used for arguments that only look like its own', async () => {
  const body = (i, { o, x, y }) => {
    y[i] = o.v + x.at(i);
  };
  let calls = 0;
  class Shifted extends Float32Array {
    at = () => 100;
  }
  const counting = Object.defineProperty({}, 'v', { get: () => calls++ });
  for (const [o, x, last, compiled] of [
    [{ v: 1 }, floats(4), 4, true],
    [counting, floats(4), 6, false],
    [{ v: 1 }, new Shifted(4), 101, false],
    [{ v: 1 }, wrap(floats(4)), 4, true],
  ]) {
    const y = floats(4);
    await forall(on('simd'), 4, { o, x, y }, body);
    expect([y[3], (await explain(on('simd'), 4, { o, x, y }, body)).compiled]).toEqual([last, compiled]);
  }
});

test.each(['random', 'cbrt'])('a replaced Math.%s is the one that runs', async (name) => {
  const [real, y] = [Math[name], floats(4)];
  Math[name] = () => 7;
  try {
    await forall(on('threads'), 4, { y }, fn(`(i, { y }) => { y[i] = Math.${name}(i) }`));
  } finally {
    Math[name] = real;
  }
  expect([...y]).toEqual([7, 7, 7, 7]);
});

test('the GPU reads a getter of an outer object at the call, before or after the CPU has run it', async () => {
  const size = { width: 3 };
  const o = Object.defineProperty({}, 'width', { get: () => size.width });
  for (const backend of ['simd', 'gpu', 'simd'] as const) {
    expect(await reduce(on(backend), 2, { o }, 'sum', (_, { o }) => o.width)).toBe(2 * size.width++);
  }
});

test.each(CPU_POLICIES)('a long linked list is followed on %s', async (backend) => {
  let head = null;
  for (let k = 0; k < 100_000; k++) head = { v: 1, next: head };
  const body = (_, { head }) => {
    let sum = 0;
    for (let node = head; node; node = node.next) sum += node.v;
    return sum;
  };
  expect(await reduce(on(backend), 2, { head }, 'sum', body)).toBe(200_000);
});

test('a float sum on threads has the same bits wherever its JavaScript runs', async () => {
  const terms = Array.from({ length: 3000 }, (_, i) => `${Math.sin(i) * 1e10 ** Math.cos(i)}`);
  const sums = new Set();
  for (let round = 0; round < 12; round++)
    sums.add(
      await reduce(on('threads'), terms.length, { terms }, 'sum', (i, { terms }) => Number.parseFloat(terms[i])),
    );
  expect(sums.size).toBe(1);
});

test('auto stops packing a table that the body hardly reads', async () => {
  const args = { table: Array.from({ length: 200_000 }, (_, i) => i / 2), at: integers(8) };
  const body = (i, { table, at }) => table[at[i]];
  expect((await explain(on('auto'), 8, args, 'sum', body)).reason).not.toMatch(/packing/);
  for (let round = 0; round < 8; round++) expect(await reduce(on('auto'), 8, args, 'sum', body)).toBe(14);
  expect(await explain(on('auto'), 8, args, 'sum', body)).toMatchObject({
    backend: 'seq',
    reason: expect.stringMatching(/packing/),
  });
});

test.each([...CPU_POLICIES, 'gpu'] as const)(
  'reactive state may hold managed arrays and lists on %s',
  async (backend) => {
    const y = wrap(floats(N));
    const body = (i, { state }) => {
      state.y[i] = state.gain * state.items[i].v;
    };
    for (const [gain, react] of [(o) => o, (o) => new Proxy(o, {}), (o) => o].entries()) {
      const state = react({ y, gain, items: react(Array.from({ length: N }, (_, v) => react({ v }))) });
      await forall(on(backend), N, react({ state }), body);
      expect(await y.read()).toEqual(floats(N, (i) => gain * i));
      expect(state.y).toBe(y);
    }
  },
);
