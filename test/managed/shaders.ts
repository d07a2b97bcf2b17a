// A user's own WebGPU code, for the tests of what memferry hands it.

const pipelines = new WeakMap<GPUDevice, GPUComputePipeline>();

const CODE = `
@group(0) @binding(0) var<storage, read> x: array<f32>;
@group(0) @binding(1) var<storage, read_write> y: array<f32>;
@compute @workgroup_size(64) fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x < arrayLength(&y)) { y[id.x] += 2 * x[id.x]; }
}`;

/** Submits `y += 2 * x`, with `x` as read-only storage. */
export function addTwice(device: GPUDevice, x: GPUBufferBinding, y: GPUBufferBinding): void {
  const compute = () => ({ module: device.createShaderModule({ code: CODE }) });
  const pipeline = pipelines.get(device) ?? device.createComputePipeline({ layout: 'auto', compute: compute() });
  pipelines.set(device, pipeline);
  const entries = [x, y].map((resource, binding) => ({ binding, resource }));
  const encoder = device.createCommandEncoder();
  const pass = encoder.beginComputePass();
  pass.setPipeline(pipeline);
  pass.setBindGroup(0, device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }));
  pass.dispatchWorkgroups(Math.ceil((y.size as number) / 256));
  pass.end();
  device.queue.submit([encoder.finish()]);
}

/** Makes the device say that it had no memory for each storage buffer for which `refuses` is true. */
export function refuseBuffers(device: GPUDevice, refuses: (size: number) => boolean): void {
  const [createBuffer, popErrorScope] = [device.createBuffer.bind(device), device.popErrorScope.bind(device)];
  let refusing = false;
  device.createBuffer = (descriptor) => {
    refusing = (descriptor.usage & 0x80) !== 0 && refuses(descriptor.size);
    return createBuffer(descriptor);
  };
  device.popErrorScope = () => {
    const error = refusing ? ({ message: 'full' } as GPUError) : null;
    refusing = false;
    return popErrorScope().then((real) => error ?? real);
  };
}
