// What memferry adds to a frame of hand-written WebGPU: a pass over managed arrays, and many small uniforms.

import { access, dynamicPool, managed, ResourceManager } from 'memferry';
import type { Options } from '../harness/options.ts';
import { race, type Timer, type Timing, timerOf } from '../harness/race.ts';
import { formatTiming } from '../report/format.ts';
import { type Findings, ratioTarget, type Target } from '../report/results.ts';

const [COPY_DST, UNIFORM, STORAGE] = [0x8, 0x40, 0x80];
const ARRAYS = 10;
const LENGTH = 256;
const UNIFORMS = 1000;

/** Two of its arrays are read and three written, so that two dispatches use all ten. */
const SHADER = `
@group(0) @binding(0) var<storage, read> a: array<f32>;
@group(0) @binding(1) var<storage, read> b: array<f32>;
@group(0) @binding(2) var<storage, read_write> c: array<f32>;
@group(0) @binding(3) var<storage, read_write> d: array<f32>;
@group(0) @binding(4) var<storage, read_write> e: array<f32>;
@compute @workgroup_size(${LENGTH}) fn main(@builtin(local_invocation_index) i: u32) {
  c[i] += a[i];
  d[i] += b[i];
  e[i] = c[i] + d[i];
}`;

type Pair = Record<'raw' | 'memferry', Timing>;

/** Times a frame until its promise resolves. The device then catches up, outside the time. */
function onCallingThread(device: GPUDevice, frame: () => unknown): Timer {
  return async (times, untimed) => {
    let total = 0;
    for (let count = -untimed; count < times; count++) {
      const start = performance.now();
      await frame();
      if (count >= 0) total += performance.now() - start;
      if (count % 16 === 0) await device.queue.onSubmittedWorkDone();
    }
    return total;
  };
}

/** Encodes and submits the pass. With `keepsGroups`, it makes its bind groups again only if a buffer has changed. */
function passOn(device: GPUDevice, keepsGroups: boolean): (bindings: GPUBufferBinding[]) => void {
  const module = device.createShaderModule({ code: SHADER });
  const pipeline = device.createComputePipeline({ layout: 'auto', compute: { module } });
  const layout = pipeline.getBindGroupLayout(0);
  let bound: GPUBufferBinding[] = [];
  let groups: GPUBindGroup[] = [];
  return (bindings) => {
    if (!keepsGroups || bindings.some(({ buffer }, at) => buffer !== bound[at]?.buffer)) {
      bound = bindings;
      groups = [0, 1].map((half) => {
        const own = bindings.filter((_, at) => at % 2 === half);
        return device.createBindGroup({ layout, entries: own.map((resource, binding) => ({ binding, resource })) });
      });
    }
    const encoder = device.createCommandEncoder();
    const pass = encoder.beginComputePass();
    pass.setPipeline(pipeline);
    for (const group of groups) {
      pass.setBindGroup(0, group);
      pass.dispatchWorkgroups(1);
    }
    pass.end();
    device.queue.submit([encoder.finish()]);
  };
}

function movedBy(manager: ResourceManager): number {
  return manager.snapshot().transfers.reduce((sum, { bytes }) => sum + bytes, 0);
}

function bytesTarget(what: string, bytes: number, goal: number): Target {
  return { what, measured: `${bytes} B`, goal: `${goal} B`, met: bytes === goal };
}

async function passes(manager: ResourceManager, device: GPUDevice, { budget }: Options) {
  const raw = Array.from({ length: ARRAYS }, () => ({
    buffer: device.createBuffer({ size: 4 * LENGTH, usage: STORAGE }),
  }));
  const arrays = raw.map(() => managed(new Float32Array(LENGTH).fill(1)));
  const [a, b, c, d, e, f, g, h, i, j] = arrays;
  const frameOf = (pass: (bindings: GPUBufferBinding[]) => void) => () =>
    access('gpu', { read: { a, b, c, d }, write: { e, f, g, h, i, j }, label: 'frame' }, (bindings) =>
      pass(Object.values(bindings)),
    );
  await frameOf(passOn(device, true))();
  const before = movedBy(manager);
  const pairs: Pair[] = [];
  for (const keepsGroups of [false, true]) {
    const own = passOn(device, keepsGroups);
    const timers = {
      raw: onCallingThread(device, () => own(raw)),
      memferry: onCallingThread(device, frameOf(passOn(device, keepsGroups))),
    };
    pairs.push(await race(timers, { ...budget, warmMs: 400, rounds: 4 * budget.rounds, fewestRounds: 12 }));
  }
  const resident = movedBy(manager) - before;
  await access('host', { write: { part: a.subarray(8, 12) } }, ({ part }) => part.fill(2));
  await frameOf(passOn(device, true))();
  const changed = movedBy(manager) - before - resident;
  if (!((await j.pick(0)) > 4)) throw new Error('The pass over managed arrays did not run.');
  return { pairs, resident, changed };
}

/** Both sides wait for the device, so that the work of settling memferry's promises is counted. */
async function uniforms(manager: ResourceManager, device: GPUDevice, { budget }: Options): Promise<Pair> {
  const data = Float32Array.from({ length: 16 }, (_, k) => k);
  const buffer = device.createBuffer({ size: 256 * UNIFORMS, usage: UNIFORM | COPY_DST });
  const pool = manager.makeAllocator('uniforms', 'gpu', dynamicPool({ usage: UNIFORM }));
  const bindings: GPUBufferBinding[] = [];
  const finish = () => {
    device.queue.submit([device.createCommandEncoder().finish()]);
    return device.queue.onSubmittedWorkDone();
  };
  const raw = () => {
    for (let k = 0; k < UNIFORMS; k++) {
      device.queue.writeBuffer(buffer, 256 * k, data);
      bindings[k] = { buffer, offset: 256 * k, size: data.byteLength };
    }
    return finish();
  };
  const memferry = async () => {
    const blocks = [];
    for (let k = 0; k < UNIFORMS; k++) {
      const block = pool.allocate(data.byteLength);
      void manager.copy(block, data);
      bindings[k] = block.binding;
      blocks.push(block);
    }
    await finish();
    for (const block of blocks) block.free();
    await manager.synchronize();
  };
  const timers = { raw: timerOf(async () => raw()), memferry: timerOf(memferry) };
  return race(timers, { ...budget, warmMs: 400, rounds: 4 * budget.rounds, fewestRounds: 12 });
}

/** Runs the section. */
export async function frames(options: Options): Promise<Findings> {
  const manager = ResourceManager.getInstance();
  const device = await manager.enableGpu();
  const where = manager.snapshot().gpu?.isFallbackAdapter ? ', software GPU' : '';
  const { pairs, resident, changed } = await passes(manager, device, options);
  const cases: [string, Pair, number][] = [
    ['A pass over ten arrays in an `access`', pairs[0], 1.2],
    ['The same, keeping its bind groups', pairs[1], 1.2],
    ['1,000 uniforms by `allocate`, `copy` and `binding`', await uniforms(manager, device, options), 1.5],
  ];
  const ratioOf = ({ raw, memferry }: Pair) => memferry.median / raw.median;
  return {
    table: {
      titles: [`A frame${where}`, 'Raw WebGPU', 'memferry', 'Ratio'],
      labels: 1,
      rows: cases.map(([what, pair]) => [
        what,
        formatTiming(pair.raw),
        formatTiming(pair.memferry),
        ratioOf(pair).toFixed(2),
      ]),
    },
    targets: [
      ...cases.map(([what, pair, goal]) =>
        ratioTarget(`${what}, against raw WebGPU${where}`, ratioOf(pair), '≤', goal),
      ),
      bytesTarget('Moved by frames over resident arrays', resident, 0),
      bytesTarget('Moved after changing 16 bytes', changed, 16),
    ],
  };
}
