import { atomic, BoundsError, explain, launch, ResourceManager, type Team } from 'memferry';
import { afterAll, describe, expect, test } from 'vitest';
import { filled, sameLaunch } from './gpu-oracle.ts';

afterAll(() => ResourceManager.getInstance().dispose());

const ints = (length: number, value = (k: number) => k) => filled(Int32Array, length, value);
const small = (k: number) => Math.imul(k + 1, 0x9e3779b1) >> 27;

test('tiled matrix multiplication', async () => {
  const n = 19;
  const scratch = { ta: [Float32Array, 64], tb: [Float32Array, 64], sum: [Float32Array, 64] } as const;
  const [a, b] = [filled(Float32Array, n * n, small), filled(Float32Array, n * n, (k) => small(k + 7))];
  const args = { a, b, c: new Float32Array(n * n), n };
  await sameLaunch({ teams: [3, 3], threads: [8, 8], scratch }, args, (team, { a, b, c, n, ta, tb, sum }) => {
    for (let k0 = 0; k0 < n; k0 += 8) {
      team.loop([8, 8], (x, y) => {
        const [row, column] = [team.y * 8 + y, team.x * 8 + x];
        ta[y * 8 + x] = row < n && k0 + x < n ? a[row * n + k0 + x] : 0;
        tb[y * 8 + x] = column < n && k0 + y < n ? b[(k0 + y) * n + column] : 0;
      });
      team.sync();
      team.loop([8, 8], (x, y) => {
        for (let k = 0; k < 8; k++) sum[y * 8 + x] += ta[y * 8 + k] * tb[k * 8 + x];
      });
      team.sync();
    }
    team.loop([8, 8], (x, y) => {
      if (team.y * 8 + y < n && team.x * 8 + x < n) c[(team.y * 8 + y) * n + team.x * 8 + x] = sum[y * 8 + x];
    });
  });
});

test.each([[1], [7], [[4, 3]], [[2, 3, 5]], [[1, 6]]])('loops of any count and rank on threads %j', async (threads) => {
  await sameLaunch({ teams: [2, 1, 2], threads }, { y: ints(240), m: 5, atomic }, (team, { y, m, atomic }) => {
    const at = team.id * 60;
    team.loop(60, (t) => void atomic.add(y, at + t, 1));
    team.loop([m, 12], (a, b) => void atomic.add(y, at + b * m + a, 100 * a));
    team.loop([3, 4, m], (a, b, c) => void atomic.add(y, at + (c * 4 + b) * 3 + a, 10_000 * c));
    team.loop([m - 7, -2], () => void atomic.add(y, at, 1));
    team.loop(m / 2, (t) => void atomic.add(y, at + t, 7));
  });
});

describe('barriers', () => {
  const shape = { teams: 3, threads: 64, scratch: { tile: [Int32Array, 64] } } as const;
  type Args = { x: Int32Array; y: Int32Array; tile: Int32Array };
  const args = { x: ints(192), y: ints(192) };

  test('results are sequential with no sync, through scratch and through arrays', async () => {
    await sameLaunch(shape, args, (team, { x, y, tile }) => {
      const at = team.id * 64;
      for (let turn = 0; turn < 3; turn++) {
        team.loop(64, (t) => {
          tile[t] = x[at + 63 - t] + turn;
        });
        team.loop(64, (t) => {
          y[at + t] = tile[(t + 21) & 63];
        });
        if (turn === 1) continue;
        team.loop(64, (t) => {
          x[at + t] += y[at + ((t + 33) & 63)];
        });
      }
    });
  });

  test('a sync is not doubled, and independent loops need none', async () => {
    const barriers = async (body: (team: Team, args: Args) => void) =>
      (await explain('gpu', shape, args, body)).source.match(/Barrier|UniformLoad/g)?.length ?? 0;
    const synced = await barriers((team, { x, y, tile }) => {
      team.loop(64, (t) => {
        tile[t] = x[team.id * 64 + t];
      });
      team.sync();
      team.loop(64, (t) => {
        y[team.id * 64 + t] = tile[63 - t];
      });
    });
    const independent = await barriers((team, { x, y }) => {
      team.loop(64, (t) => {
        x[team.id * 64 + t] = 1;
      });
      team.loop(64, (t) => {
        y[team.id * 64 + t] = 2;
      });
    });
    expect([synced, independent]).toEqual([1, 0]);
  });
});

test('code outside team loops acts once, and may steer the team by what it reads', async () => {
  const shape = { teams: 5, threads: 32, scratch: { tile: [Int32Array, 40] } } as const;
  const args = { counts: Int32Array.of(3, 0, 40, 17, 9), calls: ints(5), y: ints(200), atomic };
  await sameLaunch(shape, args, (team, { counts, calls, y, atomic, tile }) => {
    const before = atomic.add(calls, team.id, 10);
    calls[team.id] += 1;
    if (counts[team.id] === 0) return;
    while (tile[0] < 50) {
      team.loop(counts[team.id], (t) => {
        tile[t] += t + before + 7;
      });
      if (tile[2] % 5 === 0) break;
      if (tile[1] & 1)
        team.loop(40, (t) => {
          y[team.id * 40 + t] += tile[39 - t];
        });
    }
    y[team.id * 40] = tile[0];
  });
});

test('team.reduce gives every thread the result', async () => {
  const args = {
    x: filled(Float32Array, 900, small),
    k: ints(900, (k) => small(k) * 2 ** 26),
    y: new Float32Array(900),
  };
  await sameLaunch({ teams: 3, threads: 50 }, { ...args, z: ints(9) }, (team, { x, k, y, z }) => {
    const at = team.id * 300;
    const sum = team.reduce(300, 'sum', (t) => x[at + t]);
    const high = team.reduce([100, 3], 'max', (a, b) => x[at + b * 100 + a]);
    const none = team.reduce(0, 'min', (t) => x[t]);
    if (sum !== high && none > 1e30)
      team.loop(300, (t) => {
        y[at + t] = x[at + t] - sum * high;
      });
    z[3 * team.id] = team.reduce(300, 'sum', (t) => k[at + t]) / 1024;
    z[3 * team.id + 1] = team.reduce(5, 'or', (t) => k[at + t]);
    z[3 * team.id + 2] = team.reduce(2, 'and', (t) => k[at + t]);
  });
});

test('narrow and atomic scratch starts as zeros in each team', async () => {
  const scratch = { bytes: [Int8Array, 67], counts: [Uint16Array, 5], sums: [Float32Array, 5] } as const;
  await sameLaunch({ teams: 9, threads: 16, scratch }, { y: ints(45), atomic }, (team, a) => {
    team.loop(67, (t) => {
      a.bytes[t] += t * 5 + team.id;
    });
    team.loop(67, (t) => {
      a.atomic.add(a.counts, t % 5, a.bytes[66 - t]);
      a.atomic.add(a.sums, t % 5, t / 2);
    });
    team.loop(5, (t) => {
      a.y[team.id * 5 + t] = a.counts[t] + 2 * a.sums[t];
    });
  });
});

test('more than 65,535 teams', async () => {
  const y = new Int32Array(70_001);
  await launch('gpu', { teams: y.length, threads: 2 }, { y }, (team, { y }) => {
    y[team.id] += team.id;
  });
  expect(y.findIndex((value, k) => value !== k)).toBe(-1);
});

test('a fault stops its team, which would otherwise wait for ever', async () => {
  const shape = { teams: 2, threads: 8, scratch: { ready: [Int32Array, 1] } } as const;
  const stuck = launch('gpu', shape, { x: ints(8, () => 99) }, (team, { x, ready }) => {
    while (ready[0] === 0)
      team.loop(8, (t) => {
        ready[0] = x[x[t]];
      });
  });
  await expect(stuck).rejects.toThrow(BoundsError);
  const outside = launch('gpu', shape, { x: ints(8, () => 99) }, (team, { x, ready }) => {
    const value = x[x[team.id]];
    team.loop(1, (t) => {
      ready[t] = value;
    });
  });
  await expect(outside).rejects.toThrow(BoundsError);
});
