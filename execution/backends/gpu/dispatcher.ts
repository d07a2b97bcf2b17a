// Puts dispatches into one device's command stream. It holds all that was made on that device.

import type { GpuSession } from '../../../resources/gpu/session.ts';
import type { Domain, Variant } from '../../compiler/plan.ts';
import { FAULT_WORDS, type Layout, STATE_WORDS } from '../../compiler/wgsl/shader.ts';
import { type Usage, usageOf } from '../../compiler/wgsl/usage.ts';
import type { Dispatch, RunOptions } from '../backend.ts';
import { type Bindings, bindPaged, bindWhole, separateLayout } from './bindings.ts';
import { checkDomain, checkScratch, countOf, type Limits, limitsOf, threadsFor } from './limits.ts';
import type { Encoded } from './outcome.ts';
import { writeParameters } from './parameters.ts';
import { type Pipeline, Pipelines } from './pipelines.ts';
import { regionsOf } from './regions.ts';
import { HARDWARE, type Shape, SOFTWARE, shapeOf } from './shape.ts';
import { RESULT_WORDS, Sheets } from './sheets.ts';
import { type Copy, type Packed, Temporaries } from './temporaries.ts';
import { arrange, sizeOf } from './windows.ts';

/** A kernel gets code for this many ways of sharing bindings. Any further way uses its one paged pipeline. */
const MOST_SHARED_LAYOUTS = 4;

/** What is remembered of a variant. */
interface Known {
  readonly usage: Usage;
  readonly sharedLayouts: Set<string>;
}

/** A dispatch that nothing can refuse any more. */
export interface Prepared {
  readonly dispatch: Dispatch;
  readonly pipeline: Pipeline;
  readonly bindings: Bindings;
  readonly packs: readonly Packed[];
  readonly shape: Shape;
  readonly reportWords: number;
}

/** Encodes for one device. */
export class Dispatcher {
  readonly session: GpuSession;
  readonly #limits: Limits;
  readonly #pipelines: Pipelines;
  readonly #sheets: Sheets;
  readonly #temporaries: Temporaries;
  readonly #known = new WeakMap<Variant, Known>();

  constructor(session: GpuSession) {
    this.session = session;
    this.#limits = limitsOf(session.device);
    this.#pipelines = new Pipelines(session);
    this.#sheets = new Sheets(session, this.#limits.uniformAlignment);
    this.#temporaries = new Temporaries(session);
  }

  /** Throws if the device cannot run this, wherever its arrays are. Returns the threads of a workgroup. */
  check(
    variant: Variant,
    domain: Domain,
    teamThreads: readonly number[] | undefined,
    options: RunOptions,
  ): readonly number[] {
    const { kernel } = variant;
    checkDomain(domain);
    const threads = threadsFor(kernel, teamThreads, options.workgroupSize, this.#limits.threads);
    if (kernel.team) {
      const { usage } = this.#know(variant);
      const { shader } = this.#pipelines.get(variant, usage, separateLayout(usage), threads);
      checkScratch(kernel, shader.workgroupBytes, this.#limits);
    }
    return threads;
  }

  /** Makes every choice for a dispatch, and encodes nothing. */
  prepare(dispatch: Dispatch, options: RunOptions): Prepared {
    const { variant, domain } = dispatch;
    const threads = this.check(variant, domain, dispatch.teamThreads, options);
    const known = this.#know(variant);
    const { usage } = known;
    const limits = this.#limits;
    const { standIn } = this.#temporaries;

    const available = limits.bindings - Number(usage.reports);
    const arranged = arrange(regionsOf(dispatch, usage, standIn), usage.writable, available, limits);
    const packs = arranged.packs.map((pieces, number) => this.#temporaries.pack(number, pieces));
    const windows = [...arranged.windows, ...packs.map(({ window }) => window)];
    const whole = windows.every((window) => sizeOf(window) <= limits.bindingBytes) && bindWhole(windows, usage);
    const bindings =
      whole && admits(known, whole.layout) ? whole : bindPaged(windows, usage, available, limits.bindingBytes, standIn);

    const grain = this.session.isFallbackAdapter ? SOFTWARE : HARDWARE;
    const shape = shapeOf(variant.kernel, usage.short, countOf(domain), threads[0], grain, limits.workgroups);
    const pipeline = this.#pipelines.get(variant, usage, bindings.layout, threads);
    const reportWords = usage.reports ? FAULT_WORDS + variant.kernel.reductions.length * STATE_WORDS : 0;
    return { dispatch, pipeline, bindings, packs, shape, reportWords };
  }

  /** Adds a dispatch to the open batch. WebGPU makes each dispatch see what the earlier ones wrote. */
  encode({ dispatch, pipeline, bindings, packs, shape, reportWords }: Prepared): Encoded {
    const { sheet, offset, word } = this.#sheets.reserve(pipeline.parameterBytes, reportWords);
    const { count, turns, groups, rows } = shape;
    // A lone workgroup's state is the result, so it needs no second pass.
    const finishes = reportWords > FAULT_WORDS && groups > 1;
    const results = word + FAULT_WORDS;
    const geometry = { count, turns, groups, fault: word, results, partials: finishes ? RESULT_WORDS : results };
    writeParameters(sheet.staged, offset, pipeline.shader.parameters, dispatch, bindings, geometry);

    for (const { before } of packs) this.#copy(before);
    const pass = this.session.stream.pass();
    pass.setPipeline(pipeline.entry('main'));
    pass.setBindGroup(0, this.#pipelines.group(pipeline, sheet, bindings.ranges), [offset]);
    pass.dispatchWorkgroups(groups, rows);
    if (finishes) {
      pass.setPipeline(pipeline.entry('finish'));
      pass.dispatchWorkgroups(1);
    }
    for (const { after } of packs) this.#copy(after);
    return { dispatch, words: reportWords > 0 ? sheet.words : undefined, word };
  }

  /** Gives its buffers back, once the commands that use them have been submitted. */
  dispose(): void {
    this.#sheets.dispose();
    this.#temporaries.dispose();
  }

  #copy(copies: readonly Copy[]): void {
    for (const copy of copies) this.session.stream.encoder().copyBufferToBuffer(...copy);
  }

  #know(variant: Variant): Known {
    let known = this.#known.get(variant);
    if (known === undefined) {
      known = { usage: usageOf(variant), sharedLayouts: new Set() };
      this.#known.set(variant, known);
    }
    return known;
  }
}

/** Whether a layout gets code of its own. */
function admits({ usage, sharedLayouts }: Known, { bindings, bindingOf }: Layout): boolean {
  if (bindings === usage.slots.length) return true;
  const key = String(bindingOf);
  if (sharedLayouts.size < MOST_SHARED_LAYOUTS) sharedLayouts.add(key);
  return sharedLayouts.has(key);
}
