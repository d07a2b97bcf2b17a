// The kinds of value that random arguments are made of, as source text.
//
// `make` has `N`, the number of iterations, and `fill(array)`, which gives an array small whole numbers. In the rest, `$`
// is a path to the value, `VALUE` a small whole number, and `OTHER` a path to any value. Every read gives a whole number.
// A `store` goes to typed memory that only iteration `i` touches, so it may run anywhere; a `change` may do anything.

/** Each is declared only in the programs that name it. A later one may name an earlier one. */
export const CLASSES = {
  Point:
    'class Point { constructor(x, y) { this.x = x; this.y = y; } get sum() { return this.x + this.y; } dot(k) { return this.x * k + this.y; } shift(by) { this.x = (this.x + by) % 97; } }',
  Heavy: 'class Heavy extends Point { mass = 3; dot(k) { return super.dot(k) * this.mass; } }',
  Field:
    'class Field { constructor(data) { this.data = data; } at(k) { return this.data[k]; } put(k, v) { this.data[k] = v; } }',
  Cursor:
    'class Cursor { constructor(data, at) { this.data = data; this.at = at; } get x() { return this.data[this.at]; } set x(v) { this.data[this.at] = v; } }',
  Secret:
    'class Secret { #count = 1; #data; constructor(data) { this.#data = data; } get count() { return this.#count; } bump(by) { this.#count = (this.#count + by) % 97; } at(k) { return this.#data[k]; } put(k, v) { this.#data[k] = v; } peek() { return [this.#count, this.#data]; } }',
  Tally:
    'class Tally { static total = 2; static scale = 3; add(v) { Tally.total = (Tally.total + v) % 97; } scaled(v) { return v * Tally.scale; } }',
  Stack:
    'class Stack extends Array { top() { return this[this.length - 1]; } at(k) { return this[(k + 1) % this.length]; } includes() { return true; } }',
  Ring: 'class Ring extends Int32Array { at(k) { return this[(k + 1) % this.length]; } twice(k) { return 2 * this[k]; } }',
  Short: 'class Short extends Int32Array { get length() { return 1; } }',
  Counts: 'class Counts extends Map { get(key) { return super.get(key) ?? 7; } }',
};

const OWN_ELEMENT = {
  reads: ['$[i]', '$.length', '($[i] !== undefined ? 1 : 0)'],
  stores: ['$[i] = VALUE', '$[i] += 1'],
};
const TABLE = ['$[(i * 7) % $.length]', '$.length', '($[i + 3] ?? 5)', '$.at(-1)', '$.indexOf(3)'];
const RECORDS = {
  reads: ['$[i % $.length].v', '($[i % $.length] === $[0] ? 1 : 0)', '$.length'],
  changes: ['$[(i * 3) % $.length].v = VALUE', '$[i % $.length].seen = OTHER', '$.push($[i % 2])', '$.reverse()'],
};
const LINKS = {
  reads: ['$[i % $.length].next.next.v', '($[i % $.length].next === $[0] ? 1 : 0)'],
  changes: ['$[i % $.length].next.v = VALUE', '$[i % $.length].next = $[1]'],
};
const nodes = (count) =>
  `((all) => (all.forEach((node, k) => { node.next = all[(k * 5 + 1) % ${count}]; }), all))(Array.from({ length: ${count} }, (_, v) => ({ v })))`;
const BYTES = { reads: ['$[8 + 8 * i]', '$[15 + 8 * i]'], stores: ['$[8 + 8 * i] = VALUE', '$[13 + 8 * i] ^= VALUE'] };
const WORDS = {
  reads: ['$[2 * i] % 97', '$[2 * i + 1] % 97'],
  stores: ['$[2 * i] = VALUE * 65537', '$[2 * i + 1] += 3'],
};

/**
 * `parts` are further values that share memory or members with the first, which their `make` calls `IT`. A value that is
 * `managed` leads to a managed array or a view.
 */
export const PLAIN = {
  typed: { make: 'fill(new Int32Array(N))', ...OWN_ELEMENT },
  floats: { make: 'fill(new Float64Array(N))', ...OWN_ELEMENT },
  table: { make: 'fill(new Uint8Array(11))', reads: TABLE },
  shortList: {
    make: 'fill(new Array(5))',
    reads: [...TABLE, '$.reduce((a, b) => a + b, 0)'],
    changes: ['$[i % 5] = VALUE', '$.push(VALUE)', '$.sort((a, b) => a - b)'],
  },
  longList: { make: 'fill(new Array(45))', reads: TABLE, changes: ['$[i % 45] = VALUE', '$.push($.shift())'] },
  rows: {
    make: '((row) => Array.from({ length: 20 }, (_, k) => (k % 3 ? fill(new Array(2 + (k % 4))) : row)))([4, 5, 6])',
    reads: ['$[i % 20][1]', '$[i % 20].length'],
    changes: ['$[i % 20][1] = VALUE'],
  },
  record: {
    make: '{ a: 3, b: 4, on: true, mode: "fast" }',
    reads: ['$.a', '($.on ? $.b : 0)', '($.mode === "fast" ? 1 : 2)', '($.absent ?? 6)', 'Object.keys($).length'],
    changes: ['$.a = VALUE', '$.on = !$.on', '$.added = OTHER', 'delete $.mode', '$["k" + (i % 3)] = VALUE'],
  },
  fewRecords: { make: '((one) => [one, { v: 2 }, one])({ v: 1 })', ...RECORDS },
  manyRecords: { make: '((one) => Array.from({ length: 40 }, (_, v) => (v % 4 ? { v } : one)))({ v: 9 })', ...RECORDS },
  shortCycle: { make: nodes(3), ...LINKS },
  longCycle: { make: nodes(37), ...LINKS },
  instance: { make: 'new Point(2, 5)', reads: ['$.sum', '$.dot(i % 5)'], changes: ['$.shift(VALUE)'] },
  instances: {
    make: 'Array.from({ length: 21 }, (_, k) => (k % 2 ? new Point(k, 1) : new Heavy(2, k)))',
    reads: ['$[i % 21].dot(2)', '$[i % 21].sum'],
    changes: ['$[i % 21].shift(VALUE)'],
  },
  field: {
    make: 'new Field(fill(new Int32Array(N)))',
    reads: ['$.at(i)'],
    stores: ['$.put(i, VALUE)'],
    parts: [{ make: 'IT.data', ...OWN_ELEMENT }],
  },
  helper: { make: '(v) => (v * 3) % 11', reads: ['$(i)'] },
  overlapping: {
    make: 'fill(new Uint8Array(8 + 8 * N))',
    ...BYTES,
    parts: [{ make: 'new Uint32Array(IT.buffer, 8)', ...WORDS }],
  },
  managed: {
    make: 'wrap(fill(new Int32Array(N)))',
    ...OWN_ELEMENT,
    managed: true,
    parts: [{ make: 'IT.subarray(0, N)', ...OWN_ELEMENT, managed: true }],
  },
  // A launch may not write memory that it is given both ways.
  wrapped: {
    make: 'fill(new Int32Array(11))',
    reads: TABLE,
    parts: [{ make: 'wrap(IT)', reads: TABLE, managed: true }],
  },
  view: {
    make: 'wrap(fill(new Int32Array(2 * N)))',
    reads: ['$[2 * i + 1]'],
    stores: ['$[2 * i] = VALUE'],
    managed: true,
    parts: [
      {
        make: 'view(IT, [N, 2])',
        reads: ['$.get(i, 0)', '$.extents[1]'],
        stores: ['$.set(i, 1, VALUE)'],
        managed: true,
      },
    ],
  },
  managedField: {
    make: 'new Field(wrap(fill(new Int32Array(N))))',
    reads: ['$.at(i)'],
    stores: ['$.put(i, VALUE)'],
    changes: ['$.calls = ($.calls ?? 0) + 1'],
    managed: true,
  },
};

export const ODD = {
  arraySubclass: {
    make: 'Stack.from([1, 2, 4])',
    reads: [
      '$.top()',
      '$.at(i % 2)',
      '($.includes(99) ? 1 : 0)',
      '($.map((v) => v) instanceof Array ? $.slice(1).top() : 0)',
    ],
    changes: ['$.push(VALUE)'],
  },
  typedSubclass: { make: 'fill(new Ring(9))', reads: ['$.at(i % 9)', '$.twice(i % 9)', '$.subarray(1).twice(0)'] },
  storedSubclass: { make: 'fill(new Ring(N))', reads: ['$.twice(i)'], stores: ['$[i] = VALUE'] },
  falseLength: { make: 'fill(new Short(N), N)', reads: ['$[i]', '$.length'], stores: ['$[i] = VALUE'] },
  buffer: {
    make: 'fill(Buffer.alloc(2 * N))',
    reads: ['$[2 * i]', '$.readUInt16BE(2 * i)', '$.toString("hex", 2 * i, 2 * i + 2).length'],
    stores: ['$.writeUInt16LE(VALUE, 2 * i)', '$.slice(2 * i, 2 * i + 2)[1] = VALUE', '$[2 * i] = VALUE'],
  },
  dataView: {
    make: 'fill(new Uint8Array(8 + 8 * N))',
    ...BYTES,
    parts: [
      {
        make: 'new DataView(IT.buffer, 8)',
        reads: ['$.getUint16(8 * i, true)', '$.getInt8(8 * i + 7)'],
        stores: ['$.setUint16(8 * i, VALUE * 257)', '$.setUint8(8 * i + 5, VALUE)'],
      },
      {
        make: 'IT.buffer',
        reads: ['new Uint8Array($)[8 + 8 * i]', '$.byteLength'],
        stores: ['new Uint8Array($, 8)[8 * i] = VALUE'],
      },
    ],
  },
  throughBuffer: {
    make: 'fill(new Uint16Array(N + 4)).subarray(4)',
    reads: ['$[i]', '$.byteOffset', 'new Uint8Array($.buffer)[8 + 2 * i]'],
    stores: ['new DataView($.buffer, $.byteOffset).setUint8(2 * i, VALUE)'],
  },
  sharedBuffer: {
    make: 'fill(new Int32Array(new SharedArrayBuffer(4 * N)))',
    reads: ['Atomics.load($, i)'],
    stores: ['Atomics.add($, i, VALUE)', '$[i] = VALUE'],
  },
  bigInts: { make: 'new BigInt64Array(N).fill(5n)', reads: ['Number($[i] % 97n)'], stores: ['$[i] += BigInt(VALUE)'] },
  typedWithExtras: {
    make: 'Object.assign(fill(new Int32Array(N)), { stride: 3 })',
    reads: ['$.stride', '$[i]'],
    stores: ['$[i] = VALUE'],
    changes: ['$.stride = VALUE'],
  },
  listWithExtras: {
    make: 'Object.assign(fill(new Array(40)), { unit: 4, at: () => 8 })',
    reads: ['$.unit', '$.at(0)', '$[i % 40]', 'Object.keys($).length'],
    changes: ['$.unit = VALUE'],
  },
  holes: {
    make: 'Object.assign(new Array(36), { 1: 4, 30: 2 })',
    reads: ['(i % 36 in $ ? 1 : 0)', '($[i % 36] ?? 3)', '$.reduce((count) => count + 1, 0)'],
    changes: ['$[i % 36] = VALUE'],
  },
  helperWithExtras: {
    make: 'Object.assign((v) => v % 5, { weight: 6 })',
    reads: ['$(i)', '$.weight'],
    changes: ['$.weight = VALUE'],
  },
  twins: { make: '[0, 1].map(() => (v) => v % 3)', reads: ['($[i % 2] === $[0] ? 1 : 0)', '$[i % 2](i)'] },
  accessors: {
    make: '{ raw: 1, get half() { return this.raw >> 1; }, set half(v) { this.raw = 2 * v; } }',
    reads: ['$.half', '$.raw'],
    changes: ['$.half = VALUE'],
  },
  countingGetter: { make: '{ reads: 0, get next() { return ++this.reads % 97; } }', reads: ['$.next'] },
  closureGetter: {
    make: '((state) => ({ get next() { return ++state % 97; }, peek: () => state }))(0)',
    reads: ['$.next'],
  },
  cursors: {
    make: 'fill(new Int32Array(N))',
    ...OWN_ELEMENT,
    parts: [
      {
        make: 'Array.from({ length: N }, (_, k) => new Cursor(IT, k))',
        reads: ['$[i].x'],
        stores: ['$[i].x = VALUE', '$[i].x += 2'],
      },
    ],
  },
  privateFields: {
    make: 'fill(new Int32Array(N))',
    ...OWN_ELEMENT,
    parts: [
      {
        make: 'new Secret(IT)',
        reads: ['$.count', '$.at(i)'],
        stores: ['$.put(i, VALUE)'],
        changes: ['$.bump(VALUE)'],
      },
    ],
  },
  staticFields: { make: 'new Tally()', reads: ['$.scaled(2)', '$.constructor.total'], changes: ['$.add(VALUE)'] },
  symbols: {
    make: 'Symbol("key")',
    reads: ['(typeof $ === "symbol" ? 1 : 0)'],
    parts: [
      {
        make: '{ key: IT, [IT]: 4, [Symbol.for("shared")]: 5 }',
        reads: ['$[$.key]', '$[Symbol.for("shared")]', 'Object.getOwnPropertySymbols({ ...$ }).length'],
        changes: ['$[$.key] = VALUE'],
      },
    ],
  },
  iterable: {
    make: '{ items: [1, 2, 3], *[Symbol.iterator]() { yield* this.items; } }',
    reads: ['[...$].length', 'Math.max(...$)'],
    changes: ['$.items[i % 3] = VALUE'],
  },
  convertible: { make: '{ v: 4, valueOf() { return this.v; } }', reads: ['($ * 2)'], changes: ['$.v = VALUE'] },
  hidden: {
    make: 'Object.defineProperty({ shown: 1 }, "hidden", { value: 8, writable: true })',
    reads: ['$.hidden', 'Object.keys($).length', 'Object.values({ ...$ }).length'],
    changes: ['$.hidden = VALUE'],
  },
  frozen: {
    make: 'Object.freeze({ v: 4, list: Object.freeze([1, 2]) })',
    reads: ['$.v', '(Object.isFrozen($.list) ? 1 : 0)', '(Reflect.set($, "v", 1) ? 1 : 0)'],
  },
  inheriting: {
    make: '{ base: 5 }',
    reads: ['$.base'],
    changes: ['$.base = VALUE'],
    parts: [
      {
        make: 'Object.create(IT)',
        reads: ['$.base', '(Object.hasOwn($, "base") ? 1 : 0)'],
        changes: ['$.base = VALUE'],
      },
    ],
  },
  dictionary: {
    make: 'Object.assign(Object.create(null), { 1: 5, 4: 6 })',
    reads: ['($[i % 6] ?? 2)', '("toString" in $ ? 1 : 0)'],
    changes: ['$[i % 6] = VALUE'],
  },
  tree: {
    make: '{ cut: 3, low: { leaf: 1 }, high: { cut: 6, low: { leaf: 2 }, high: { leaf: 3 } } }',
    reads: [
      '((node) => { while (node.leaf === undefined) node = i % 9 < node.cut ? node.low : node.high; return node.leaf; })($)',
    ],
    changes: ['$.low.leaf = VALUE'],
  },
  strings: {
    make: 'Array.from({ length: 40 }, (_, k) => "w" + (k % 35))',
    reads: ['$[i % 40].length', '($[i % 40] === "w3" ? 1 : 0)'],
    changes: ['$[i % 40] = "w" + VALUE'],
  },
  map: {
    make: 'new Map([[1, 5], [2, 6]])',
    reads: ['($.get(i % 4) ?? 1)', '$.size', '($.has(OTHER) ? 1 : 0)'],
    changes: ['$.set(i % 4, VALUE)', '$.delete(2)', '$.set(OTHER, 1)'],
  },
  mapSubclass: { make: 'new Counts([[1, 5]])', reads: ['$.get(i % 3)'], changes: ['$.set(i % 3, VALUE)'] },
  members: {
    make: 'Array.from({ length: 20 }, (_, v) => ({ v }))',
    ...RECORDS,
    parts: [
      {
        make: '{ items: IT, chosen: new Set(IT.filter(({ v }) => v % 3)) }',
        reads: ['($.chosen.has($.items[i % 20]) ? 1 : 0)'],
        changes: ['$.chosen.add($.items[i % 20])', '$.chosen.delete($.items[1])'],
      },
      {
        make: '{ items: IT, weights: new WeakMap(IT.map((item) => [item, item.v + 1])) }',
        reads: ['$.weights.get($.items[i % 20])'],
      },
    ],
  },
  counter: { make: '((count) => Object.assign(() => ++count % 97, { peek: () => count }))(0)', reads: ['$()'] },
  closure: {
    make: 'fill(new Int32Array(N))',
    ...OWN_ELEMENT,
    parts: [
      {
        make: '((data) => ({ at: (k) => data[k], put(k, v) { data[k] = v; } }))(IT)',
        reads: ['$.at(i)'],
        stores: ['$.put(i, VALUE)'],
      },
    ],
  },
  bound: {
    make: 'new Point(1, 2)',
    reads: ['$.sum'],
    changes: ['$.shift(VALUE)'],
    parts: [{ make: 'IT.dot.bind(IT)', reads: ['$(3)'] }],
  },
  proxy: {
    make: '{ v: 2 }',
    reads: ['$.v'],
    changes: ['$.v = VALUE'],
    parts: [
      {
        make: 'new Proxy(IT, { get: (target, key) => (key === "triple" ? 3 * target.v : target[key]) })',
        reads: ['$.triple'],
        changes: ['$.v = VALUE'],
      },
    ],
  },
  date: { make: 'new Date(5000)', reads: ['$.getUTCSeconds()'], changes: ['$.setUTCSeconds(VALUE)'] },
  pattern: { make: '/a/g', reads: ['($.test("aba") ? $.lastIndex : 0)'] },
};

/** Ways to put a value, `IT`, inside another, and the path from that to the value. */
export const PLAIN_HOLDERS = {
  property: { make: '{ inner: IT, size: 2 }', path: '$.inner', reads: ['$.size'], changes: ['$.size = VALUE'] },
  element: { make: '[IT, IT]', path: '$[1]', reads: ['$.length'], changes: ['$.push(VALUE)'] },
  chosenElement: { make: '[IT, IT]', path: '$[i % 2]' },
  longList: { make: 'Array.from({ length: 20 }, () => ({ inner: IT }))', path: '$[i % 20].inner' },
  cycle: {
    make: '((holder) => Object.assign(holder, { self: holder }))({ inner: IT })',
    path: '$.self.self.inner',
    reads: ['($.self === $ ? 1 : 0)'],
  },
  instance: { make: 'new Field(IT)', path: '$.data' },
};

/** Managed arrays are not looked for in one that is `closed`, so it is given none. */
export const ODD_HOLDERS = {
  getter: { make: '{ held: IT, get inner() { return this.held; } }', path: '$.inner' },
  mapValue: { make: 'new Map([["key", IT]])', path: '$.get("key")', changes: ['$.set(i % 2, VALUE)'], closed: true },
  setMember: { make: 'new Set([IT])', path: '[...$][0]', closed: true },
  symbolKey: { make: '{ [Symbol.for("inner")]: IT }', path: '$[Symbol.for("inner")]' },
  inherited: { make: 'Object.create({ inner: IT })', path: '$.inner' },
  extraProperty: { make: 'Object.assign([1, 2], { inner: IT })', path: '$.inner' },
  subclass: { make: 'Stack.of(0, IT)', path: '$.top()' },
  computedKey: { make: '{ k0: IT, k1: IT }', path: '$["k" + (i % 2)]' },
  closure: { make: '((value) => () => value)(IT)', path: '$()', closed: true },
  privateField: { make: 'new Secret(IT)', path: '$.peek()[1]', closed: true },
};
