// One device's compiled shaders and bind groups.

import { COMPUTE_STAGE } from '../../../resources/gpu/flags.ts';
import type { GpuSession } from '../../../resources/gpu/session.ts';
import { roundUp } from '../../../resources/memory.ts';
import type { Variant } from '../../compiler/plan.ts';
import { emitShader } from '../../compiler/wgsl/emit.ts';
import {
  FIRST_ARRAY_BINDING,
  GANG_MEMBERS,
  GANG_STRIDE,
  type Layout,
  PARAMETER_BINDING,
  REPORT_BINDING,
  type Shader,
} from '../../compiler/wgsl/shader.ts';
import type { Usage } from '../../compiler/wgsl/usage.ts';
import { idOf, Recent } from './recent.ts';
import type { Sheet } from './sheets.ts';

const KEPT_PIPELINES = 256;
const KEPT_BIND_GROUPS = 1024;

/** A shader for one variant, layout and workgroup. Nothing is made on the device until it is first run. */
export class Pipeline {
  readonly shader: Shader;
  /** The size of the uniform block. */
  readonly parameterBytes: number;
  readonly #session: GpuSession;
  readonly #usage: Usage;
  readonly #bindings: number;
  readonly #entries: { main?: GPUComputePipeline; finish?: GPUComputePipeline } = {};
  #module: GPUShaderModule | undefined;
  #groupLayout: GPUBindGroupLayout | undefined;

  constructor(session: GpuSession, shader: Shader, usage: Usage, { bindings, ganged }: Layout) {
    this.shader = shader;
    const doubles = shader.parameters.filter((field) => field.kind === 'scalar' && field.type === 'f64');
    this.parameterBytes = ganged
      ? GANG_MEMBERS * GANG_STRIDE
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
  bind(sheet: Sheet, ranges: readonly GPUBufferBinding[]): GPUBindGroup {
    const { device, stream } = this.#session;
    const entries: GPUBindGroupEntry[] = [
      { binding: PARAMETER_BINDING, resource: { buffer: sheet.parameters, size: this.parameterBytes } },
      ...(this.#usage.reports ? [{ binding: REPORT_BINDING, resource: { buffer: sheet.report } }] : []),
      ...ranges.map((resource, position) => ({ binding: FIRST_ARRAY_BINDING + position, resource })),
    ];
    return stream.guard(() => device.createBindGroup({ layout: this.#layout(), entries }));
  }

  #layout(): GPUBindGroupLayout {
    const { reports, writable } = this.#usage;
    const entry = (binding: number, buffer: GPUBufferBindingLayout) => ({ binding, visibility: COMPUTE_STAGE, buffer });
    this.#groupLayout ??= this.#session.device.createBindGroupLayout({
      entries: [
        entry(PARAMETER_BINDING, { type: 'uniform', hasDynamicOffset: true, minBindingSize: this.parameterBytes }),
        ...(reports ? [entry(REPORT_BINDING, { type: 'storage' })] : []),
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
  get(variant: Variant, usage: Usage, layout: Layout, threads: readonly number[]): Pipeline {
    return this.#pipelines.get(
      `${idOf(variant)} ${threads} ${layout.bindings} ${layout.bindingOf} ${layout.ganged === true}`,
      () => new Pipeline(this.#session, emitShader(variant, usage, layout, threads), usage, layout),
    );
  }

  /** The bind group for a pipeline on these ranges. */
  group(pipeline: Pipeline, sheet: Sheet, ranges: readonly Required<GPUBufferBinding>[]): GPUBindGroup {
    let key = `${idOf(pipeline)} ${idOf(sheet)}`;
    for (const { buffer, offset, size } of ranges) key += ` ${idOf(buffer)} ${offset} ${size}`;
    return this.#groups.get(key, () => pipeline.bind(sheet, ranges));
  }
}
