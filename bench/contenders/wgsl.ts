// Hand-written WGSL on memferry's own device, with the pipeline and bind group made once.

import type { Case } from '../harness/case.ts';
import { timerOf } from '../harness/race.ts';
import type { Floats } from '../kernels/kernel.ts';
import type { Contender, Entry } from './contender.ts';
import { PARTIALS, SHADERS } from './wgsl-kernels.ts';

/** WebGPU's flags, which are not globals in Node. */
const [MAP_READ, COPY_SRC, COPY_DST, UNIFORM, STORAGE] = [1, 4, 8, 64, 128];

async function entry(device: GPUDevice, { kernel, data }: Case): Promise<Entry> {
  const { inputs, code, groups } = SHADERS[kernel.name];
  const [output = 'partials'] = kernel.outputs;
  const names = [...inputs, output];
  const arrays = names.map((name) => (data[name] ?? new Float32Array(PARTIALS)) as Floats | Int32Array);
  const numbers = data as Record<string, number>;
  const parameters = new Int32Array([numbers.n, numbers.limit, 0, 0]);
  new Float32Array(parameters.buffer)[2] = typeof data.a === 'number' ? data.a : 0;

  const buffers = [parameters, ...arrays].map((values, k) => {
    const buffer = device.createBuffer({
      size: values.byteLength,
      usage: (k ? STORAGE : UNIFORM) | COPY_SRC | COPY_DST,
    });
    device.queue.writeBuffer(buffer, 0, values as Float32Array<ArrayBuffer>);
    return buffer;
  });
  const result = buffers[names.length];
  const staging = device.createBuffer({ size: result.size, usage: MAP_READ | COPY_DST });
  const bindings = names.map((name, k) => {
    const [access, element] = [
      name === output ? 'read_write' : 'read',
      arrays[k] instanceof Int32Array ? 'i32' : 'f32',
    ];
    return `@group(0) @binding(${k + 1}) var<storage, ${access}> ${name === 'from' ? 'from_' : name}: array<${element}>;`;
  });
  const header = 'struct Parameters { n: u32, limit: i32, a: f32 } @group(0) @binding(0) var<uniform> p: Parameters;';
  const module = device.createShaderModule({ code: [header, ...bindings, code].join('\n') });
  const pipeline = await device.createComputePipelineAsync({ layout: 'auto', compute: { module, entryPoint: 'main' } });
  const bindGroup = device.createBindGroup({
    layout: pipeline.getBindGroupLayout(0),
    entries: buffers.map((buffer, binding) => ({ binding, resource: { buffer } })),
  });

  /** Gives the output if it is asked for. */
  async function run(reads: boolean): Promise<Float32Array | Int32Array | undefined> {
    const encoder = device.createCommandEncoder();
    const pass = encoder.beginComputePass();
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, bindGroup);
    pass.dispatchWorkgroups(...groups(numbers));
    pass.end();
    if (reads) encoder.copyBufferToBuffer(result, 0, staging, 0, result.size);
    device.queue.submit([encoder.finish()]);
    if (!reads) return device.queue.onSubmittedWorkDone();
    await staging.mapAsync(MAP_READ);
    const bytes = staging.getMappedRange().slice(0);
    staging.unmap();
    return arrays.at(-1) instanceof Int32Array ? new Int32Array(bytes) : new Float32Array(bytes);
  }

  const isSum = output === 'partials';
  return {
    async first() {
      const values = (await run(true)) ?? [];
      return isSum ? { returned: [[...values].reduce((a, b) => a + b)] } : { [output]: values };
    },
    timer: timerOf(() => run(isSum)),
    close() {
      for (const buffer of [...buffers, staging]) buffer.destroy();
    },
  };
}

/** The contender on a device. */
export function wgsl(device: GPUDevice): Contender {
  return { description: 'hand-written WGSL', isRival: true, entries: (subject) => [() => entry(device, subject)] };
}
