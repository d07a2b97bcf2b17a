import { atomic, BoundsError, explain, forall, grid, list, managed, ResourceManager, range } from 'memferry';
import { afterAll, describe, expect, test } from 'vitest';
import { filled, sameForall } from './gpu-oracle.ts';

afterAll(() => ResourceManager.getInstance().dispose());

const ints = (length: number, value = (k: number) => k) => filled(Int32Array, length, value);
const mixed = (k: number) => Math.imul(k + 1, 0x9e3779b1);

describe('where WGSL differs from JavaScript', () => {
  test('rounding, wrapping, remainders and division by zero', async () => {
    const x = Float32Array.of(0.5, 1.5, 2.5, -0.5, -2.5, -7.25, 3e9, -3e9, 1e20, NaN, Infinity, 0);
    const out = { rounded: new Float32Array(12), rest: new Float32Array(12), whole: ints(12), quotient: ints(12) };
    await sameForall(12, { x, d: ints(12, (k) => (k % 4) - 1), ...out }, (i, a) => {
      a.rounded[i] = Math.round(a.x[i]);
      a.rest[i] = a.x[i] % 3;
      a.whole[i] = a.x[i];
      a.quotient[i] = ((i - 7) / a.d[i]) | 0;
    });
  });

  test('a remainder of integers that is stored as a float keeps its last bit and the sign of its zero', async () => {
    const a = Int32Array.of(-4, 0, 4, -7, 2 ** 30 + 3, -(2 ** 30) - 2, 5);
    await sameForall(7, { a, d: Int32Array.of(2, 3, -4, 3, 7, 2, 0), y: new Float32Array(28) }, (i, { a, d, y }) => {
      y[4 * i] = a[i] % 2;
      y[4 * i + 1] = a[i] % d[i];
      y[4 * i + 2] = (a[i] * 1001) % (a.length / 2);
      y[4 * i + 3] = 1 / ((i - 4) % 2);
    });
  });

  test('powers of integers are exact past 24 bits', async () => {
    await sameForall(grid([15, 21]), { y: ints(315) }, (i, j, { y }) => {
      y[21 * i + j] = (i - 7) ** (j - 2);
    });
  });

  test('constants that no constant expression may hold', async () => {
    await sameForall(2, { x: Float32Array.of(1, -2), y: new Float32Array(16), z: ints(8) }, (i, { x, y, z }) => {
      const values = [NaN, Infinity * x[i], -Infinity, 1e39, x[i] / 0, x[i] % 0, -0, x[i] - -1];
      for (let k = 0; k < 8; k++) y[8 * i + k] = values[k];
      z[4 * i] = ((i + 1) << 33) + ((i + 1) << -3);
      z[4 * i + 1] = -2147483648 >> (32 + i);
      z[4 * i + 2] = (i / 0) | 0;
      z[4 * i + 3] = i % 0;
    });
  });

  test('NaN in comparisons, min and max', async () => {
    const x = Float32Array.of(NaN, 1, -0, 0, Infinity);
    await sameForall(grid([5, 5]), { x, flags: ints(25), low: new Float32Array(25) }, (i, j, { x, flags, low }) => {
      const [a, b] = [x[i], x[j]];
      flags[5 * i + j] = +(a < b) + 2 * +!(a >= b) + 4 * +(a === b) + 8 * +(a !== b) + (a ? 16 : 0);
      low[5 * i + j] = Math.min(a, b);
    });
  });

  test("no name of the user's reaches the shader", async () => {
    const args = { struct: ints(4), storage: ints(4), 'a */ b': 3 };
    const body = (self: number, all: typeof args) => {
      const target = all.struct[self] + all['a */ b'];
      const filter = target * 2;
      all.storage[self] = filter;
    };
    await sameForall(4, args, body);
    expect((await explain('gpu', 4, args, body)).source).not.toMatch(/self|target|filter|\*\//);
  });
});

describe('whole numbers past 32 bits', () => {
  test('a linear congruential generator, rounding and all', async () => {
    await sameForall(100, { state: ints(100, (k) => mixed(k) >>> 1) }, (i, { state }) => {
      let s = state[i];
      for (let k = 0; k < 5; k++) s = (s * 1103515245 + 12345) % 2147483648;
      state[i] = s;
    });
  });

  test('products, small and large, stored and compared', async () => {
    const [a, b] = [ints(256, (k) => mixed(k) >> k), ints(256, (k) => mixed(k + 999) >> (k >> 3))];
    await sameForall(256, { a, b, c: ints(256), d: ints(256) }, (i, { a, b, c, d }) => {
      c[i] = a[i] * b[i] - 3 * a[i];
      d[i] = a[i] * b[i] > 2 ** 40 ? Math.floor((a[i] * b[i]) / 1000003) : -1;
    });
  });

  test('an index that would wrap into range is a fault', async () => {
    const x = filled(Float32Array, 30, (k) => k);
    const body = (i: number, a: { x: Float32Array; y: Float32Array; at: Int32Array }) => {
      a.y[i] = a.x[4 * a.at[i] + 1];
    };
    await sameForall(3, { x, y: new Float32Array(3), at: Int32Array.of(7, 0, 2) }, body);
    const wrapping = forall('gpu', 1, { x, y: new Float32Array(3), at: Int32Array.of(2 ** 30) }, body);
    await expect(wrapping).rejects.toThrow(BoundsError);
  });

  test('Collatz', async () => {
    await sameForall(3, { start: Int32Array.of(27, 159487, 2147483647), steps: ints(3) }, (i, { start, steps }) => {
      let count = 0;
      for (let n = start[i]; n !== 1; count++) n = n % 2 === 0 ? n / 2 : 3 * n + 1;
      steps[i] = count;
    });
  });
});

describe('control flow', () => {
  test('jumps out of several loops, a switch and a helper', async () => {
    await sameForall(200, { y: ints(200, () => -1) }, (i, { y }) => {
      const firstFactor = (n: number) => {
        for (let p = 2; p < 9; p++) for (let q = 2; q < 9; q++) if (p * q === n) return p;
        return 0;
      };
      let total = 0;
      outer: for (let a = 0; a < 6; a++) {
        let b = 0;
        do {
          b++;
          switch ((i + a * b) % 7) {
            case 0:
              continue outer;
            case 1:
              if (a > 2) break outer;
              break;
            case 2:
              continue;
            case 3:
              if (i % 11 === a) return;
              total += firstFactor(i % 40);
              break;
            default:
              total += b;
          }
          total = (total * 3) & 0xffff;
        } while (b < 4);
        total += 1000;
      }
      y[i] = total;
    });
  });

  test('the arm not taken cannot fail', async () => {
    await sameForall(6, { x: ints(3), at: Int32Array.of(0, -5, 2, 99, 1, 3), y: ints(6) }, (i, { x, at, y }) => {
      y[i] = (at[i] >= 0 && at[i] < x.length ? x[at[i]] : -1) + (at[i] >>> 0 < 3 && x[at[i]] > 0 ? 10 : 0);
    });
  });
});

describe('narrow arrays and atomics', () => {
  test('neighbouring elements are written in parallel', async () => {
    const n = 4099;
    const args = {
      a: new Int8Array(n),
      b: new Uint8Array(n + 2).fill(9).subarray(1, n + 1),
      c: new Uint8ClampedArray(n),
      d: filled(Int16Array, n, mixed),
      e: new Uint16Array(n),
    };
    await sameForall(n, args, (i, { a, b, c, d, e }) => {
      a[i] = i;
      b[i] += a[i];
      c[i] = i / 2 - 100;
      e[i] = d[i] >> 1;
      d[i] *= 3;
    });
  });

  test.each([Int8Array, Uint8Array, Int16Array, Uint16Array, Int32Array, Uint32Array])('on %o', async (Type) => {
    const h = filled<InstanceType<typeof Type>>(Type, 21, (k) => k - 10);
    await sameForall(3000, { h, v: ints(3000, mixed), atomic }, (i, { h, v, atomic }) => {
      const k = 7 * (i % 3);
      atomic.add(h, k, v[i]);
      atomic.sub(h, k + 1, v[i]);
      atomic.min(h, k + 2, v[i]);
      atomic.max(h, k + 3, v[i]);
      atomic.and(h, k + 4, v[i] | 0x55);
      atomic.or(h, k + 5, v[i] & 0x55);
      atomic.xor(h, k + 6, v[i]);
    });
    await sameForall(21, { h, old: ints(63), atomic }, (i, { h, old, atomic }) => {
      old[3 * i] = atomic.compareExchange(h, i, (i & ~1) - 10, 300);
      old[3 * i + 1] = atomic.exchange(h, i, -i);
      old[3 * i + 2] = atomic.add(h, i, 1);
    });
  });

  test('on floats', async () => {
    const v = filled(Float32Array, 3000, (k) => (k === 5 ? NaN : (mixed(k) >> 24) / 4));
    await sameForall(3000, { h: new Float32Array(9), v, atomic }, (i, { h, v, atomic }) => {
      atomic.add(h, i % 3, v[i]);
      atomic.min(h, 3 + (i % 3), v[i]);
      atomic.max(h, 6 + (i % 3), v[i]);
    });
  });
});

describe('domains', () => {
  test('strided, descending and listed indices', async () => {
    for (const indices of [range(3, 900, 7), range(899, -1, -3), list([5, 899, 0, 17])]) {
      await sameForall(indices, { y: ints(900) }, (i, { y }) => {
        y[i] += 1000;
      });
    }
  });

  test.each([[[0, 1, 2, 3]], [[3, 2, 1, 0]], [[2, 0, 3, 1]]])('a grid in order %j', async (order) => {
    await sameForall(grid([3, range(4, -1, -2), range(1, 6), 7], { order }), { y: ints(630) }, (a, b, c, d, { y }) => {
      y[((a * 5 + b) * 6 + c) * 7 + d] += 1000 * a + 100 * b + 10 * c + d;
    });
  });

  test('more than 65,535 workgroups visit each index once', async () => {
    const n = 65_535 * 33 + 7;
    const y = new Int32Array(n + 9);
    await forall({ backend: 'gpu', workgroupSize: 2 }, n, { y }, (i, { y }) => {
      y[i] += i + 1;
    });
    // A body with a loop takes one turn in each thread, so fewer iterations fill a row.
    const m = 65_535 * 7;
    await forall({ backend: 'gpu', workgroupSize: 3 }, m, { y, times: 2 }, (i, { y, times }) => {
      for (let k = 0; k < times; k++) y[i] += 1;
    });
    expect(y.findIndex((value, k) => value !== (k < n ? k + 1 : 0) + (k < m ? 2 : 0))).toBe(-1);
  });
});

describe('bounds', () => {
  test('a fault names the array, the index and the length, and spares the neighbours', async () => {
    const all = managed(ints(30, () => 7));
    const failed = forall('gpu', 3, { y: all.subarray(10, 20), at: Int32Array.of(1, 12, 2) }, (i, { y, at }) => {
      y[at[i]] = 1;
    });
    await expect(failed).rejects.toMatchObject({ name: 'BoundsError', array: 'y', index: 12, length: 10 });
    const values = await all.read();
    expect([...values.subarray(0, 10), ...values.subarray(20)]).toEqual(new Array(20).fill(7));
    all.free();
  });

  test('a search that runs off the end stops', async () => {
    const search = forall('gpu', 4, { x: ints(8), y: ints(4) }, (i, { x, y }) => {
      let k = i;
      while (x[k] !== -1) k++;
      y[i] = k;
    });
    await expect(search).rejects.toThrow(BoundsError);
  });

  test('an empty array can be named but not reached', async () => {
    const body = (i: number, a: { none: Int32Array; at: Int32Array }) => {
      a.at[i] = a.at[i] > 5 ? a.none[a.at[i]] : 9;
    };
    await sameForall(3, { none: ints(0), at: ints(3) }, body);
    await expect(forall('gpu', 9, { none: ints(0), at: ints(9) }, body)).rejects.toThrow(BoundsError);
  });
});
