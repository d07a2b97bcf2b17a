// One device's compiled shaders and bind groups.

import { BASE_USAGE, COMPUTE_STAGE } from '../../../resources/gpu/flags.ts';
import type { GpuSession } from '../../../resources/gpu/session.ts';
import { idOf } from '../../../resources/identity.ts';
import { roundUp } from '../../../resources/memory.ts';
import type { Variant } from '../../compiler/plan.ts';
import { emitShader } from '../../compiler/wgsl/emit.ts';
import { stackWords } from '../../compiler/wgsl/locals.ts';
import {
  type BindingLayout,
  FIRST_ARRAY_BINDING,
  INSTRUCTIONS_BINDING,
  MERGED_STRIDE,
  MOST_MERGED,
  PARAMETER_BINDING,
  REPORT_BINDING,
  type Shader,
  STACK_BINDING,
} from '../../compiler/wgsl/shader.ts';
import type { Usage } from '../../compiler/wgsl/usage.ts';
import { Recent } from './recent.ts';

const KEPT_PIPELINES = 256;
const KEPT_BIND_GROUPS = 1024;

/** The back end's own buffers that a dispatch binds. */
export interface OwnBuffers {
  readonly parameters: GPUBuffer;
  readonly report: GPUBuffer | undefined;
  readonly stack: GPUBuffer | undefined;
}

/** A shader for one variant, layout and workgroup. Nothing is made on the device until it is first run. */
export class Pipeline {
  readonly shader: Shader;
  /** The size of the uniform block. */
  readonly parameterBytes: number;
  /** Whether it binds the report. */
  readonly reports: boolean;
  readonly #session: GpuSession;
  readonly #usage: Usage;
  readonly #bindings: number;
  readonly #entries: { main?: GPUComputePipeline; finish?: GPUComputePipeline } = {};
  #module: GPUShaderModule | undefined;
  #instructions: GPUBuffer | undefined;
  #groupLayout: GPUBindGroupLayout | undefined;

  constructor(session: GpuSession, shader: Shader, usage: Usage, { bindings, merged }: BindingLayout) {
    this.shader = shader;
    this.reports = usage.reports;
    const doubles = shader.parameters.filter((field) => field.kind === 'scalar' && field.type === 'f64');
    this.parameterBytes = merged
      ? MOST_MERGED * MERGED_STRIDE
      : roundUp(4 * (shader.parameters.length + doubles.length), 16);
    this.#session = session;
    this.#usage = usage;
    this.#bindings = bindings;
  }

  /** The compiled entry point. If the device refuses it, the open batch is rejected with the reason. */
  entry(entryPoint: 'main' | 'finish'): GPUComputePipeline {
    const { device, stream } = this.#session;
    this.#entries[entryPoint] ??= stream.guard(() => {
      this.#module ??= device.createShaderModule({ label: 'memferry kernel', code: this.shader.code });
      const layout = device.createPipelineLayout({ bindGroupLayouts: [this.#layout()] });
      return device.createComputePipeline({ layout, compute: { module: this.#module, entryPoint } });
    });
    return this.#entries[entryPoint];
  }

  /** A new bind group. It serves every dispatch on these ranges, because the parameters' offset is dynamic. */
  bind({ parameters, report, stack }: OwnBuffers, ranges: readonly GPUBufferBinding[]): GPUBindGroup {
    const { device, stream } = this.#session;
    const { instructions } = this.shader;
    const entries: GPUBindGroupEntry[] = [
      { binding: PARAMETER_BINDING, resource: { buffer: parameters, size: this.parameterBytes } },
      ...(report ? [{ binding: REPORT_BINDING, resource: { buffer: report } }] : []),
      ...(stack ? [{ binding: STACK_BINDING, resource: { buffer: stack } }] : []),
      ...(instructions ? [{ binding: INSTRUCTIONS_BINDING, resource: { buffer: this.#upload(instructions) } }] : []),
      ...ranges.map((resource, position) => ({ binding: FIRST_ARRAY_BINDING + position, resource })),
    ];
    return stream.guard(() => device.createBindGroup({ layout: this.#layout(), entries }));
  }

  dispose(): void {
    if (this.#instructions) this.#session.stream.retire(this.#instructions);
  }

  #upload(table: Uint32Array<ArrayBuffer>): GPUBuffer {
    const { device, stream } = this.#session;
    this.#instructions ??= stream.guard(() => {
      const buffer = device.createBuffer({ label: 'memferry instructions', size: table.byteLength, usage: BASE_USAGE });
      device.queue.writeBuffer(buffer, 0, table);
      return buffer;
    });
    return this.#instructions;
  }

  #layout(): GPUBindGroupLayout {
    const { reports, frame, writable } = this.#usage;
    const entry = (binding: number, buffer: GPUBufferBindingLayout) => ({ binding, visibility: COMPUTE_STAGE, buffer });
    this.#groupLayout ??= this.#session.device.createBindGroupLayout({
      entries: [
        entry(PARAMETER_BINDING, { type: 'uniform', hasDynamicOffset: true, minBindingSize: this.parameterBytes }),
        ...(reports ? [entry(REPORT_BINDING, { type: 'storage' })] : []),
        ...(stackWords(frame, 1) > 0 ? [entry(STACK_BINDING, { type: 'storage' })] : []),
        ...(this.shader.instructions ? [entry(INSTRUCTIONS_BINDING, { type: 'read-only-storage' })] : []),
        ...Array.from({ length: this.#bindings }, (_, position) =>
          entry(FIRST_ARRAY_BINDING + position, { type: writable ? 'storage' : 'read-only-storage' }),
        ),
      ],
    });
    return this.#groupLayout;
  }
}

/** Bounded caches of both. */
export class Pipelines {
  readonly #session: GpuSession;
  readonly #pipelines = new Recent<Pipeline>(KEPT_PIPELINES);
  readonly #groups = new Recent<GPUBindGroup>(KEPT_BIND_GROUPS);

  constructor(session: GpuSession) {
    this.#session = session;
  }

  /** The pipeline for a variant with this layout and these threads. */
  get(variant: Variant, usage: Usage, layout: BindingLayout, threads: readonly number[]): Pipeline {
    return this.#pipelines.get(
      `${idOf(variant)} ${threads} ${layout.bindings} ${layout.bindingOf} ${layout.merged === true}`,
      () => new Pipeline(this.#session, emitShader(variant, usage, layout, threads), usage, layout),
    );
  }

  /** A pipeline that has left the cache may still be in use, so its few bytes are left to the garbage collector. */
  dispose(): void {
    for (const pipeline of this.#pipelines.values()) pipeline.dispose();
  }

  /** The bind group for a pipeline on these ranges. */
  group(pipeline: Pipeline, own: OwnBuffers, ranges: readonly Required<GPUBufferBinding>[]): GPUBindGroup {
    let key = `${idOf(pipeline)} ${idOf(own.parameters)} ${own.report && idOf(own.report)} ${own.stack && idOf(own.stack)}`;
    for (const { buffer, offset, size } of ranges) key += ` ${idOf(buffer)} ${offset} ${size}`;
    return this.#groups.get(key, () => pipeline.bind(own, ranges));
  }
}
