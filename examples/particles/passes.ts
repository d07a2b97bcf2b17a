// The page's own compute and render passes. This is plain WebGPU: it takes bindings, and knows nothing of memferry.

import { CORE, DT, LIFETIME } from './stars.ts';

type Bindings<Name extends string> = Record<Name, Required<GPUBufferBinding>>;

const STAR_BYTES = 16;
const WORKGROUP = 64;

const MOVE = /* wgsl */ `
  @group(0) @binding(0) var<storage, read> wells: array<vec4f>;
  @group(0) @binding(1) var<storage, read_write> stars: array<vec4f>;
  @group(0) @binding(2) var<storage, read_write> inCore: atomic<u32>;

  @compute @workgroup_size(${WORKGROUP}) fn main(@builtin(global_invocation_id) id: vec3u) {
    if (id.x >= arrayLength(&stars)) { return; }
    var position = stars[id.x].xy;
    var velocity = stars[id.x].zw;
    for (var w = 0u; w < arrayLength(&wells); w++) {
      let toward = wells[w].xy - position;
      velocity += ${DT} * wells[w].z * toward / (dot(toward, toward) + wells[w].w);
    }
    position += ${DT} * velocity;
    stars[id.x] = vec4f(position, velocity);
    if (length(position) < ${CORE}) { atomicAdd(&inCore, 1u); }
  }`;

const DRAW = /* wgsl */ `
  override aspect: f32;

  struct Camera { scale: vec2f, oldest: f32, count: f32 }
  @group(0) @binding(0) var<uniform> camera: Camera;

  struct Sprite { @builtin(position) at: vec4f, @location(0) corner: vec2f, @location(1) light: vec3f }

  @vertex fn place(
    @builtin(vertex_index) vertex: u32, @builtin(instance_index) index: u32,
    @location(0) star: vec4f, @location(1) traits: vec4f,
  ) -> Sprite {
    let generation = floor(f32(index) * ${LIFETIME} / camera.count);
    let age = fract((camera.oldest - generation - 0.5) / ${LIFETIME});
    var colour = mix(vec3f(1, 0.62, 0.3), vec3f(0.25, 0.48, 1), smoothstep(0.05, 0.45, traits.x));
    if (traits.w > 0.95 && traits.x > 0.25) { colour = vec3f(1, 0.25, 0.5); }
    colour = mix(colour, vec3f(1, 0.75, 0.4), smoothstep(0.2, 0.45, length(star.zw)));

    // Most are points, a few are bright, and a few are wide and faint, like gas.
    var size = 0.003 + 0.006 * pow(traits.z, 24);
    var light = 0.2 + 0.8 * pow(traits.z, 8);
    if (traits.z < 0.04) { size = 0.045; light = 0.035; }
    light *= sin(3.14159 * age) * min(4, pow(65536 / camera.count, 0.7));

    let corner = vec2f(f32(vertex & 1), f32(vertex >> 1)) * 2 - 1;
    let at = star.xy * camera.scale + size * corner * vec2f(1, aspect);
    return Sprite(vec4f(at, 0, 1), corner, light * colour);
  }

  @fragment fn shine(sprite: Sprite) -> @location(0) vec4f {
    let falloff = max(0, 1 - dot(sprite.corner, sprite.corner));
    return vec4f(sprite.light * falloff * falloff, 0);
  }`;

/** The two pipelines, for one device and canvas. */
export class Passes {
  readonly #device: GPUDevice;
  readonly #context: GPUCanvasContext;
  readonly #move: GPUComputePipeline;
  readonly #draw: GPURenderPipeline;

  constructor(device: GPUDevice, canvas: HTMLCanvasElement) {
    const format = navigator.gpu.getPreferredCanvasFormat();
    this.#device = device;
    this.#context = canvas.getContext('webgpu') as GPUCanvasContext;
    this.#context.configure({ device, format });
    const compute = { module: device.createShaderModule({ code: MOVE }) };
    this.#move = device.createComputePipeline({ layout: 'auto', compute });

    const module = device.createShaderModule({ code: DRAW });
    const perStar = (shaderLocation: number): GPUVertexBufferLayout => ({
      arrayStride: STAR_BYTES,
      stepMode: 'instance',
      attributes: [{ shaderLocation, offset: 0, format: 'float32x4' }],
    });
    const screen: GPUBlendComponent = { srcFactor: 'one', dstFactor: 'one-minus-src' };
    this.#draw = device.createRenderPipeline({
      layout: 'auto',
      vertex: { module, constants: { aspect: canvas.width / canvas.height }, buffers: [perStar(0), perStar(1)] },
      fragment: { module, targets: [{ format, blend: { color: screen, alpha: screen } }] },
      primitive: { topology: 'triangle-strip' },
    });
  }

  /** Moves the stars by one step, and counts those in the core. */
  move({ wells, stars, inCore }: Bindings<'wells' | 'stars' | 'inCore'>): void {
    const encoder = this.#device.createCommandEncoder();
    encoder.clearBuffer(inCore.buffer, inCore.offset, inCore.size);
    const pass = encoder.beginComputePass();
    pass.setPipeline(this.#move);
    pass.setBindGroup(0, this.#bind(this.#move, [wells, stars, inCore]));
    pass.dispatchWorkgroups(Math.ceil(stars.size / STAR_BYTES / WORKGROUP));
    pass.end();
    this.#device.queue.submit([encoder.finish()]);
  }

  /** Draws the stars on the canvas. */
  draw({ camera, stars, traits }: Bindings<'camera' | 'stars' | 'traits'>): void {
    const encoder = this.#device.createCommandEncoder();
    const view = this.#context.getCurrentTexture().createView();
    const pass = encoder.beginRenderPass({
      colorAttachments: [{ view, clearValue: [0.012, 0.014, 0.035, 1], loadOp: 'clear', storeOp: 'store' }],
    });
    pass.setPipeline(this.#draw);
    pass.setBindGroup(0, this.#bind(this.#draw, [camera]));
    pass.setVertexBuffer(0, stars.buffer, stars.offset, stars.size);
    pass.setVertexBuffer(1, traits.buffer, traits.offset, traits.size);
    pass.draw(4, stars.size / STAR_BYTES);
    pass.end();
    this.#device.queue.submit([encoder.finish()]);
  }

  #bind(pipeline: GPUPipelineBase, bindings: GPUBufferBinding[]): GPUBindGroup {
    const entries = bindings.map((resource, binding) => ({ binding, resource }));
    return this.#device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries });
  }
}
