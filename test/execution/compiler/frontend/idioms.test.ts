// Everyday JavaScript compiles, and gives the function's own answer on every back end.

import { transformSync } from 'esbuild';
import { BoundsError, explain, forall, KernelError, launch, reduce, view } from 'memferry';
import { describe, expect, it } from 'vitest';
import { resolve } from '../../../../execution/compiler/frontend/resolve.ts';
import { floats, POLICIES, rejection, useManager } from '../../support.ts';
import { agrees, FORALL, fn, N } from './harness.ts';
import { IDIOMS, idiomArguments, idiomSource } from './idioms.ts';

const { on, wrap } = useManager();

function minified(source: string) {
  const { code } = transformSync(`keep(${source})`, { minify: true, keepNames: true, target: 'es2022' });
  return new Function(code.replace('keep(', 'return ('))();
}

describe.each(Object.entries(IDIOMS))('%s', (_, idioms) => {
  it.each(idioms)('%s', (statements) => agrees(idiomSource(statements), idiomArguments));

  // One kernel for the whole topic spares each back end most of its compiling.
  const source = idiomSource(
    idioms.map((idiom, at) => `{ ${idiom} } p.all[${at * N} + i] = y[i]; y[i] = 0;`).join('\n'),
  );
  const make = () => ({ ...idiomArguments(), all: new Float32Array(idioms.length * N) });

  it('minified', () => agrees(minified(source), make));

  it.each(['simd', 'gpu'] as const)('on %s', async (backend) => {
    const [body, expected, actual] = [fn(source), make(), make()];
    for (let i = 0; i < N; i++) body(i, expected);
    await forall(on(backend), N, actual, body);
    expect(actual.all).toEqual(expected.all);
  });
});

describe.each(POLICIES)('on %s', (backend) => {
  it('`throw` rejects the launch with its class and message, and ends an endless loop', async () => {
    const body = (i, { k }) => {
      for (let turns = 0; k[i] !== 0; turns++) if (turns > 3) throw new RangeError('no "end" in sight');
    };
    await forall(on(backend), 4, { k: new Int32Array(4) }, body);
    const error = await rejection(forall(on(backend), 4, { k: Int32Array.of(0, 0, 1, 0) }, body));
    expect(error).toBeInstanceOf(RangeError);
    expect([error.name, error.message]).toEqual(['RangeError', 'no "end" in sight']);
  });

  it('an array that is only measured still has its methods', async () => {
    const x = wrap(floats(6));
    expect(await reduce(on(backend), 3, { x }, 'sum', (i, { x }) => x.subarray(i).length)).toBe(15);
    x.free();
  });

  it('a team loop can throw', async () => {
    const body = (team, { k }) =>
      team.loop(4, (t) => {
        if (k[t] > 0) throw new Error('positive');
      });
    const running = launch(on(backend), { teams: 2, threads: 4 }, { k: Int32Array.of(0, 0, 1, 0) }, body);
    await expect(running).rejects.toThrow(/^positive$/);
  });

  it('a missing result fails as it does in JavaScript', async () => {
    const read = (i) => {
      const hit = i === 2 ? null : { t: i };
      return hit.t;
    };
    const partial = (i) => {
      if (i !== 2) return i;
    };
    expect(await reduce(on(backend), 2, {}, 'sum', read)).toBe(1);
    await expect(reduce(on(backend), 4, {}, 'sum', read)).rejects.toThrow(
      /Cannot read properties of null \(reading 't'\)/,
    );
    expect(await rejection(reduce(on(backend), 4, {}, 'sum', partial))).toBeInstanceOf(KernelError);
  });

  it('sub-views are rows that helpers can take', async () => {
    const [data, y] = [floats(24), floats(4)];
    const A = view(data, [4, 6], { layout: 'left', offsets: [0, -1] });
    const total = (row) => {
      let sum = 0;
      for (let j = 0; j < row.extents[0]; j++) sum = 2 * sum + row.get(j + row.offsets[0]);
      return sum;
    };
    const body = (i, { A, y, total }) => {
      const row = A.subview([i, null]);
      y[i] = total(row) + total(row.subview([[i, 5]], { offsets: [7] })) + A.subview([null, [1, 3]]).get(i, 1);
    };
    const expected = floats(4);
    const host = await A.read();
    for (let i = 0; i < 4; i++) body(i, { A: host, y: expected, total });
    await forall(on(backend), 4, { A, y, total }, body);
    expect(y).toEqual(expected);
  });

  it('a table is read at the call, and may change in length, type and content', async () => {
    const totalOf = (cells) => reduce(on(backend), cells.length, { cells }, 'sum', (i, { cells }) => cells[i].mass);
    const cells = Array.from({ length: 50 }, (_, at) => ({ mass: at }));
    const first = totalOf(cells);
    cells[0].mass = 1000;
    const second = totalOf(cells);
    cells.push({ mass: 0.5 });
    expect([await first, await second, await totalOf(cells)]).toEqual([1225, 2225, 2225.5]);
  });
});

it.each([
  ['y[i] = x.subarray(i * n, i * n + n)[k[i]];', /subarray of x/],
  ['y[i] = x.subarray(0, k[i])[3];', /subarray of x/],
  ['y[i] = x.subarray(i * n + 2, i * n + n + 2)[3];', /index 49 of 'x', through a subarray/],
  ['y[i] = x[i + 40];', /x\[i \+ 40\] \?\? 0/],
])('%s is out of bounds', async (statements, message) => {
  const error = await rejection(forall(on('simd'), N, idiomArguments(), fn(idiomSource(statements))));
  expect(error).toBeInstanceOf(BoundsError);
  expect(error.message).toMatch(message);
});

it.each([
  ['const v = [1, 2]; v[k[i]] = 3; y[i] = v.length;', /'v' has length 2/],
  ['y[i] = p.table[i * 100];', /'table'|"table"/],
  ['y[i] = p.ragged[i][2];', /ragged/],
  ['const v = []; for (let j = 0; j < i; j++) v.push(j); y[i] = v[2];', /past the end of 'v'/],
])('%s is as in JavaScript on the CPU, and out of bounds on the GPU', async (statements, message) => {
  const [body, expected, actual] = [fn(idiomSource(statements)), idiomArguments(), idiomArguments()];
  for (let i = 0; i < N; i++) body(i, expected);
  await forall(on('simd'), N, actual, body);
  expect(actual.y).toEqual(expected.y);
  const error = await rejection(forall(on('gpu'), N, idiomArguments(), body));
  expect(error).toBeInstanceOf(BoundsError);
  expect(error.message).toMatch(message);
});

it('says when an array outgrows its room on the GPU', async () => {
  const body = fn(idiomSource('const v = []; for (let j = 0; j < i * 400; j++) v.push(j); y[i] = v.length;'));
  await expect(forall(on('gpu'), N, idiomArguments(), body)).rejects.toThrow(/'v' has outgrown 4096 elements/);
});

it('compiles again for another length of a local array or another string, and for nothing else', () => {
  const body = fn(
    idiomSource('const v = new Float32Array(n); y[i] = v.length + p.long + (p.mode === "a") + p.table[i];'),
  );
  const programOf = (change: object) => resolve(body, FORALL, { ...idiomArguments(), ...change }).program;
  const first = programOf({});
  expect(programOf({ long: 7, table: new Array(77).fill(3) })).toBe(first);
  expect(new Set([first, programOf({ n: 5 }), programOf({ mode: 'a' })]).size).toBe(3);
});

it('packs fractions in 32 bits only where the arithmetic is', async () => {
  const tenths = Array.from({ length: 99 }, (_, at) => at / 10);
  const body = (i, { tenths }) => tenths[i];
  expect(await reduce(on('simd'), 99, { tenths }, 'max', body)).toBe(9.8);
  expect((await explain(on('gpu'), 99, { tenths }, 'max', body)).precision).toBe('f32');
  expect(await reduce(on('gpu'), 99, { tenths }, 'max', body)).toBe(Math.fround(9.8));
});
