// A user's own WebGPU code, for the tests of what memferry hands it.

const pipelines = new WeakMap<GPUDevice, GPUComputePipeline>();

const CODE = `
@group(0) @binding(0) var<storage, read> x: array<f32>;
@group(0) @binding(1) var<storage, read_write> y: array<f32>;
@compute @workgroup_size(64) fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x < arrayLength(&y)) { y[id.x] += 2 * x[id.x]; }
}`;

function dispatch(
  device: GPUDevice,
  cache: typeof pipelines,
  code: string,
  bindings: GPUBufferBinding[],
  count: number,
) {
  const compute = () => ({ module: device.createShaderModule({ code }) });
  const pipeline = cache.get(device) ?? device.createComputePipeline({ layout: 'auto', compute: compute() });
  cache.set(device, pipeline);
  const entries = bindings.map((resource, binding) => ({ binding, resource }));
  const encoder = device.createCommandEncoder();
  const pass = encoder.beginComputePass();
  pass.setPipeline(pipeline);
  pass.setBindGroup(0, device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }));
  pass.dispatchWorkgroups(Math.ceil(count / 64));
  pass.end();
  device.queue.submit([encoder.finish()]);
}

/** Submits `y += 2 * x`, with `x` as read-only storage. */
export function addTwice(device: GPUDevice, x: GPUBufferBinding, y: GPUBufferBinding): void {
  dispatch(device, pipelines, CODE, [x, y], (y.size as number) / 4);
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

const updaters = new WeakMap<GPUDevice, GPUComputePipeline>();

const UPDATE = `
@group(0) @binding(0) var<storage, read> x: array<i32>;
@group(0) @binding(1) var<storage, read_write> y: array<i32>;
@group(0) @binding(2) var<storage, read> p: array<i32>;
@compute @workgroup_size(64) fn main(@builtin(global_invocation_id) id: vec3u) {
  let i = i32(id.x);
  if (i >= p[2]) { return; }
  y[p[1] + i] = (y[p[1] + i] * 3 + select(x[p[0] + i], y[p[0] + i], p[4] == 1) + p[3]) & 1023;
}`;

/** Submits `y[to + i] = (y[to + i] * 3 + x[from + i] + k) & 1023`. `x` may be `y` itself. */
export function updateOnDevice(
  device: GPUDevice,
  x: GPUBufferBinding,
  y: GPUBufferBinding,
  { from, to, count, k },
): void {
  const buffer = device.createBuffer({ size: 20, usage: 0x88 });
  device.queue.writeBuffer(buffer, 0, Int32Array.of(from, to, count, k, Number(x === y)));
  dispatch(device, updaters, UPDATE, [x === y ? { buffer } : x, y, { buffer }], count);
  buffer.destroy();
}
