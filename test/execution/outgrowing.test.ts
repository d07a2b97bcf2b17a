// A plain local array may grow as it does in JavaScript: where compiled code has no room, the CPU starts again without it.

import { explain, forall, fuse, reduce } from 'memferry';
import { describe, expect, test } from 'vitest';
import { fn } from './compiler/frontend/harness.ts';
import { CPU_POLICIES, floats, integers, useManager } from './support.ts';

const { on, wrap } = useManager();
const N = 40;
let bodies = 0;

/** A body that no earlier test has made outgrow its room. */
const fresh = (statements: string) => fn(`(i, { k, y, s }) => { ${statements} /* ${bodies++} */ }`);
/** Short lists, and a long one after most iterations have stored. */
const lengths = (longest: number) => integers(N, (i) => (i === N - 3 ? longest : i % 5));
const LIST = 'const v = []; for (let j = 0; j < k[i]; j++) v.push(j & 3);';

function expected(body: ReturnType<typeof fn>, k: Int32Array): Float32Array {
  const y = floats(N);
  for (let i = 0; i < N; i++) body(i, { k, y, s: 2 });
  return y;
}

describe.each(['simd', 'threads', 'auto'] as const)('on %s', (backend) => {
  test.each([
    ['a list that is only written from', `${LIST} y[i] = v.length + v.at(-1) * 0 || 0;`, 70_000, undefined],
    ['a list that updates in place', `y[i] += s; ${LIST} y[i] += v.length;`, 70_000, undefined],
    ['a list in 32 bits', `y[i] += s; ${LIST} y[i] += v.length;`, 5000, 'f32'],
    ['a gap', 'y[i] += s; const v = []; v[k[i] >> 3] = 1; y[i] += v.length;', 99, undefined],
    ['a fixed length', 'y[i] += s; const v = new Array(6).fill(1); v[k[i]] = 5; y[i] += v[k[i]];', 6, undefined],
  ] as const)('%s', async (_, statements, longest, precision) => {
    const policy = on(backend, { precision });
    for (const isManaged of [false, true]) {
      const body = fresh(statements);
      const run = async (k: Int32Array) => {
        const y = isManaged ? wrap(floats(N)) : floats(N);
        await forall(policy, N, { k, y, s: 2 }, body);
        expect('read' in y ? await y.read() : y).toEqual(expected(body, k));
        return explain(on('simd', { precision }), N, { k, y, s: 2 }, body);
      };
      expect((await run(lengths(1))).compiled).toBe(true);
      const after = await run(lengths(longest));
      // `auto` may have chosen JavaScript anyway.
      if (backend !== 'auto') expect(after).toMatchObject({ compiled: false, reason: expect.stringMatching(/room/) });
    }
  });

  test('launches that are already waiting keep their arguments and their order', async () => {
    const body = fresh(`y[i] *= s; ${LIST} y[i] += v.length; return v.length;`);
    const args = { k: lengths(70_000), y: wrap(floats(N)), s: 2 };
    const first = reduce(on(backend), N, args, 'max', body);
    args.s = 3;
    expect(await Promise.all([first, reduce(on(backend), N, args, 'max', body)])).toEqual([70_000, 70_000]);
    expect(await args.y.read()).toEqual(floats(N, (i) => (i * 2 + args.k[i]) * 3 + args.k[i]));
  });

  test('the other loops of a group run once', async () => {
    const [args, seen] = [{ k: lengths(70_000), y: floats(N), s: 2 }, [] as number[]];
    const body = fresh(`${LIST} y[i] += v.length;`);
    await fuse(on(backend), (group) => {
      group.forall(2, { seen }, (i, { seen }) => void seen.push(i));
      group.forall(N, args, body);
    }).run();
    expect([seen, args.y]).toEqual([[0, 1], expected(body, args.k)]);
  });
});

test.each(['v.length > 2', 'v[3]'])(
  'a branch on %s that only growth can reach is never silently lost',
  async (grown) => {
    const body = fresh(`const v = [1, 1]; v[k[i]] = 2; y[i] = 1; if (${grown}) y[i] = s;`);
    for (const backend of CPU_POLICIES) {
      const args = { k: integers(N, (i) => i % 4), y: floats(N), s: 2 };
      await forall(on(backend), N, args, body);
      expect(args.y, backend).toEqual(expected(body, args.k));
    }
  },
);

test.each([
  'const t = k[i + 2]; if (t === undefined) y[i] = s;',
  'const isMissing = (v) => v == null; if (isMissing(k[i + 2])) y[i] = s;',
  'const t = k[i + 2]; if (typeof t !== "number") y[i] = s;',
  'const t = k[i + 2]; t ?? (y[i] = s);',
  'const [t = (y[i] = s)] = [k[i + 2]];',
  'if ([k[i + 2]].includes(undefined)) y[i] = s;',
])('seq keeps what only a read past the end reaches, in %s', async (statements) => {
  const body = fresh(statements);
  const args = { k: integers(N, (i) => i), y: floats(N), s: -2 };
  await forall(on('seq'), N, args, body);
  expect(args.y).toEqual(floats(N, (i) => (i < N - 2 ? i : -2)));
});

test.each([
  'const v = new Uint8Array(2); v[0] = 1; if (!(v[i] < 256)) y[i] = s;',
  'const v = [1, 2]; if (!(v[k[i]] < 3)) y[i] = s;',
  'const v = new Uint8Array(100); v[k[0]] = 1; if (!(v[i + 98] < 256)) y[i] = s;',
  'if (!(k.subarray(0, 2)[i] < 2 ** 31)) y[i] = s;',
])('seq keeps the stores that follow a read past the end of a local array or subarray, in %s', async (statements) => {
  const y = wrap(floats(N));
  // With a second copy that counts as current, a store that is not noted would be lost.
  await y.read('shared');
  await forall(on('seq'), N, { k: integers(N, (i) => i), y, s: -2 }, fresh(statements));
  expect(await y.read('shared')).toEqual(floats(N, (i) => (i < 2 ? i : -2)));
});

describe('a branch that cannot run may name a missing argument', () => {
  const launch = (statements: string) => {
    const args = { k: integers(N, (i) => i), y: floats(N), z: floats(N), s: -2 };
    const body = fn(`(i, { k, y, z, s, missing }) => { if (false) y[i] = missing[i]; ${statements} }`);
    return forall(on('seq'), N, args, body).then(() => args.z);
  };

  test.each([
    ['const t = k[i + 2]; if (t === undefined) z[i] = s;', (i) => i >= N - 2],
    ['const v = [1, 2]; v[i] = 3; if (v.length > 2) z[i] = s;', (i) => i >= 2],
  ])('and seq still gives the answer of %s', async (statements, isSet) => {
    expect(await launch(statements)).toEqual(floats(N, (i) => (isSet(i) ? -2 : i)));
  });
});
