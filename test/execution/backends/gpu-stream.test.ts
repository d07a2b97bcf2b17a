import { BoundsError, DeviceLostError, forall, indexSet, launch, managed, range, reduce } from 'memferry';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { openRig, type Rig } from './gpu-device.ts';

let rig: Rig;
beforeEach(async () => {
  rig = await openRig();
});
afterEach(async () => {
  expect(rig.calls.uncaptured).toEqual([]);
  await rig.close();
});

async function resident(length: number) {
  const y = managed(new Int32Array(length).fill(1), { manager: rig.manager });
  await y.prefetch('gpu');
  return y;
}

const add = (i: number, { y, k }: { y: Int32Array; k: number }) => {
  y[i] += k;
};

describe('batching', () => {
  test('launches that are not awaited share one submit, each with its own scalars', async () => {
    const y = await resident(4);
    const launches = () => Array.from({ length: 2500 }, (_, k) => forall(rig.gpu, 4, { y, k }, add));
    expect(await rig.during(() => Promise.all(launches()))).toMatchObject({ submits: 1, mappings: 0 });
    expect([...(await y.read())]).toEqual(new Array(4).fill(1 + (2499 * 2500) / 2));
    y.free();
  });

  test('host writes and reused ranges take their turn among queued launches', async () => {
    const total = await resident(4);
    for (let k = 1; k <= 5; k++) {
      const x = managed(new Int32Array(4).fill(k), { manager: rig.manager });
      for (const first of [k, 100]) {
        void x.set(0, first);
        void forall(rig.gpu, 4, { x, total }, (i, { x, total }) => {
          total[i] += x[i];
        });
      }
      x.free();
    }
    expect([...(await total.read())]).toEqual([516, 31, 31, 31]);
    total.free();
  });

  test('the phases of one launch share one submit', async () => {
    const y = await resident(9);
    const segments = indexSet([range(0, 5), range(3, 9), range(4, 6)]);
    expect((await rig.during(() => forall(rig.gpu, segments, { y, k: 1 }, add))).submits).toBe(1);
    expect([...(await y.read())]).toEqual([2, 2, 2, 3, 4, 3, 2, 2, 2]);
    y.free();
  });

  test('results and faults share one mapping, reach their own launches, and are not transfers', async () => {
    const y = await resident(5000);
    const { transfers } = rig.manager.snapshot();
    const sum = (n: number, shift: number) =>
      reduce(rig.gpu, n, { y, shift }, 'sum', (i, { y, shift }) => y[y[i] + shift]).catch((error) => error);
    let results: unknown[] = [];
    const counts = await rig.during(async () => {
      results = await Promise.all([sum(5000, 0), sum(3000, 5000), sum(7, 0), sum(4999, 1)]);
    });
    expect(results).toEqual([5000, expect.any(BoundsError), 7, 4999]);
    expect(counts).toMatchObject({ submits: 1, mappings: 1 });
    expect(await Promise.all([sum(1, 0), sum(2, 0)])).toEqual([1, 2]);
    expect(rig.manager.snapshot().transfers).toEqual(transfers);
    y.free();
  });
});

describe("the device's limits", () => {
  test('are in the message, and nothing has moved', async () => {
    const y = new Int32Array(4);
    const mark = (team: { id: number }, args: { y: Int32Array }) => {
      args.y[team.id] += 1;
    };
    await expect(forall({ ...rig.gpu, workgroupSize: 257 }, 4, { y, k: 1 }, add)).rejects.toThrow(/1 to 256.*257/);
    await expect(launch(rig.gpu, { teams: 4, threads: [16, 17] }, { y }, mark)).rejects.toThrow(/272 threads.*256/);
    const shape = { teams: 4, threads: 1, scratch: { tile: [Int32Array, 4097] } } as const;
    const tooLarge = launch(rig.gpu, shape, { y }, (team, { y, tile }) => {
      team.loop(1, (t) => {
        y[team.id] += tile[t];
      });
    });
    await expect(tooLarge).rejects.toThrow(/16388 bytes.*16384 bytes/);
    expect([...y]).toEqual([0, 0, 0, 0]);
    expect(rig.manager.snapshot().transfers).toEqual([]);
  });

  test('can be used to the full', async () => {
    const y = new Int32Array(256);
    const shape = { teams: 1, threads: [1, 1, 256], scratch: { tile: [Uint8Array, 16384] } } as const;
    await launch(rig.gpu, shape, { y }, (team, { y, tile }) => {
      team.loop(256, (t) => {
        tile[64 * t + 63] = t;
      });
      team.loop(256, (t) => {
        y[t] = tile[16383 - 64 * t];
      });
    });
    expect([...y]).toEqual(Array.from(y, (_, t) => 255 - t));
  });
});

describe('failures', () => {
  test('a shader that the device refuses is an error, and is not kept', async () => {
    const count = () => reduce(rig.gpu, 10, {}, 'sum', (i) => i);
    rig.calls.rewrite = (code) => `${code} nonsense`;
    await expect(count()).rejects.toMatchObject({ code: 'GPU_VALIDATION', message: expect.stringMatching(/nonsense/) });
    rig.calls.rewrite = (code) => code;
    expect(await count()).toBe(45);
  });

  test("a user's buffer that was destroyed is an error, not zeros", async () => {
    const buffer = rig.buffer(16);
    const x = managed(buffer, { type: Int32Array, manager: rig.manager });
    buffer.destroy();
    await expect(reduce(rig.gpu, 4, { x }, 'sum', (i, { x }) => x[i])).rejects.toThrow(/destroyed/);
    x.free();
  });

  test('work pending on a lost device rejects, and the next launch gets a new device', async () => {
    const y = await resident(4);
    const pending = [forall(rig.gpu, 4, { y, k: 1 }, add), reduce(rig.gpu, 4, { y }, 'sum', (i, { y }) => ++y[i])].map(
      (launched) => launched.catch((error) => error),
    );
    rig.device.destroy();
    expect(await Promise.all(pending)).toEqual([expect.any(DeviceLostError), expect.any(DeviceLostError)]);
    const fresh = new Int32Array(4);
    await forall(rig.gpu, 4, { y: fresh, k: 3 }, add);
    expect([...fresh]).toEqual([3, 3, 3, 3]);
    y.free();
  });
});
