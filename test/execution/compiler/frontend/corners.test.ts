// Odd corners of scope and identity are compiled right, or not compiled.

import { expect, test } from 'vitest';
import { resolve } from '../../../../execution/compiler/frontend/resolve.ts';
import { expectSameAs, FORALL, runLowered, standard } from './harness.ts';

const bodyOf = (text: string, mode = '') =>
  new Function(`${mode} return (i, { y, a }) => { y[i] = (() => { ${text} })(); }`)();

test.each([
  'let r = 0; for (let k = 0, first = () => k; k < 3; k++) r += first(); return r;',
  'let r = 0; for (let k = 0, first = () => k; k < i; k++) r += first(); return r;',
  'let r = 0; for (let k = 0, bump = () => k++; k < 3; k++) { bump(); r++; } return r;',
  'let r = 0; for (let k = 0, o = { f() { return k; } }; k < i; k++) r += o.f(); return r;',
  'function at(v, by = a) { var a = 100; return v * by + a; } return at(i);',
  'function at(v, by = a) { let a = 100; return v * by + a; } return at(i);',
  'function at(v, by = () => a) { const a = 100; return v * by() + a; } return at(i);',
  'function at(v) { var v = v + 1; return v; } return at(i);',
  'let h = 1; { function h() {} } return h;',
  'let r = 0; for (let k = 0; k < i; k++) { function h() { return k; } r += h(); } return r;',
  'switch (i) { case 0: function h() { return 4; } default: return h(); }',
  'const p = i ? { a: 1, b: 2 } : { b: 3, a: 4 }; p.a++; return p.a * 10 + p.b;',
  'let p = { a: 1, b: 2 }; for (let k = 0; k < i; k++) p = { b: p.a, a: p.b + 1 }; return p.a * 10 + p.b;',
  'return Object.values({ b: 1, 2: 2, 1: 3 })[0];',
  "return Object.keys({ '#a': 1, b: 2 }).length;",
  'let k = 0; const l = [0, 0, 0]; [l[k] = ++k] = []; return l[0] * 10 + l[1];',
  'let k = 0; const l = [0, 0, 0]; ({ v: l[k] = ++k } = {}); return l[0] * 10 + l[1];',
  'const l = [1, 2]; [l[1], l[0]] = l; return l[0] * 10 + l[1];',
  'const l = [undefined, 2]; const [u = (l[1] = 9), v] = l; return v;',
  'const l = [1, 2, 3]; let r; [l[2], ...r] = l; return r[1];',
  'const l = [1, 2]; let u, v; [u, l[(l[1] = 5, 0)]] = l; return l[0];',
  'class A { constructor(v) { this.v = v; } } class B extends A { constructor() { if (i) super(1); else super(2); this.w = 1; } } return new B().v;',
  'class A { constructor(g) { this.g = g; } } class B extends A { constructor() { super(() => this.w); this.w = 4; } } return new B().g();',
  'class A { v = a; constructor(a) { this.w = a; } } const o = new A(1); return o.v * 10 + o.w;',
  'const f = function g() { return g === f ? 1 : 0; }; return f();',
  'let r = 0; a: b: for (let k = 0; k < 3; k++) { for (;;) { r++; if (k === i) break b; continue a; } } return r;',
])('compiles, with the meaning that it has in and out of strict mode: %s', (text) => {
  for (const body of [bodyOf(text), bodyOf(text, "'use strict';")]) {
    expectSameAs(body, standard, (args) => runLowered(resolve(body, FORALL, args)));
  }
});

test.each([
  'const p = i === 0 ? { a: 1, b: 2 } : { b: 3, a: 4 }; return Object.values(p)[0];',
  'let p = { a: 1, b: 2 }; for (let k = 0; k < i; k++) p = { b: 3, a: 4 }; return Object.values(p)[0];',
  'const l = []; for (let k = 0; k < i + 2; k++) l.push(k % 2 ? { a: 1, b: 2 } : { b: 3, a: 4 }); return Object.values(l[i])[0];',
  'function at(v, g = () => v) { var v = 5; return g() * 10 + v; } return at(i);',
  'function at(v, g = () => v) { var v; v++; return g() * 10 + v; } return at(i);',
  'function at(v, g = () => v++) { var v; g(); return v; } return at(i);',
  'function h() { return 1; } { function h() { return 2; } } return h();',
  'function h() { return 1; } if (i > 1) { function h() { return 2; } } return h();',
  "const w = () => { { function a() { return 2; } } return typeof a === 'number' ? 1 : 0; }; return w();",
  "var h = 1; { function h() {} } return typeof h === 'number' ? 1 : 0;",
  '{ function Number() { return 5; } } return Number(1);',
  'l: function h() { return 1; } return h();',
  "if (i > 1) function h() { return 1; } return typeof h === 'function' ? 1 : 0;",
  'switch (i) { case 0: let v = 1; case 1: v = 2; return v; } return 9;',
  'switch (i) { case 0: let v = 1; break; case 1: return v === undefined ? 5 : 6; } return 9;',
  'switch (i) { case 0: const v = 1; case 1: return v; } return 9;',
  'v = 1; let v = 2; return v;',
  'v; let v = 2; return v;',
  'const t = v; let v = 2; return v;',
  'const f = () => v; if (i > 1) f(); const v = 2; return v;',
  'const { v = w, w = 1 } = {}; return 3;',
  'class C extends C {} return 1;',
  'const C = class A {}; const D = class C extends C {}; return 1;',
  'function f() { var arguments; return arguments === undefined ? 1 : 0; } return f(i);',
  'function f() { return this ? 1 : 0; } return [1].map(f)[0];',
  "function f() { return typeof this === 'object' ? 1 : 0; } return f();",
  'const o = { v: 2, f() { return this === o ? 1 : 0; } }; return (o?.f)();',
  "class A { #v = 1; f() { return this['#v'] === undefined ? 1 : 0; } } return new A().f();",
  'class A { #v = 1; static g(o) { return o.#v; } } return A.g({}) === undefined ? 1 : 0;',
  'class A { #v = 1; static g(o) { o.#v = 3; return 1; } } return A.g({});',
  'class A { #v = 1; static g(o) { return o.#v; } } class B { #v = 2; } return A.g(new B());',
  'class A { #m() { return 1; } f() { return this.#m(); } } class B extends A { #m() { return 2; } } return new B().f();',
  'class A { #m() { return 1; } f() { return this.#m(); } } class B extends A { #m = () => 2; } return new B().f();',
  'class A {} class B extends A { constructor() { this.v = 1; super(); } } return new B().v;',
  'class A {} class B extends A { constructor() {} } new B(); return 1;',
  'class A {} class B extends A { constructor() { super(); super(); } } new B(); return 1;',
  'class A {} class B extends A { constructor() { if (i) super(); this.v = 1; } } return new B().v;',
  'class A { v() { return 1; } } class B extends A { set v(x) {} } return new B().v === undefined ? 1 : 0;',
  'class A {} return A.name === undefined ? 1 : 0;',
  "return new Error('a') === new Error('a') ? 1 : 0;",
  'const {} = null; return 1;',
  'const l = [1, 2]; [l[1], l[0]] = l.values(); return l[0];',
  "class A { '#w' = 1; } return Object.keys(new A()).length;",
])('is left to JavaScript: %s', (text) => {
  const { kernel, unsupported } = resolve(bodyOf(text), FORALL, standard()).program;
  expect(kernel).toBeUndefined();
  expect(unsupported?.reason).toMatch(/kernel language|before it is declared|has no object/);
});
