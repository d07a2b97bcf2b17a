// Puts dispatches into one device's command stream. It holds all that was made on that device.

import type { GpuSession } from '../../../resources/gpu/session.ts';
import type { Domain, Variant } from '../../compiler/plan.ts';
import { FAULT_WORDS, GANG_STRIDE, type Layout, STATE_WORDS } from '../../compiler/wgsl/shader.ts';
import { type Usage, usageOf } from '../../compiler/wgsl/usage.ts';
import type { Dispatch, RunOptions } from '../backend.ts';
import { type Bindings, bindPaged, bindWhole, separateLayout } from './bindings.ts';
import { basesOf, GANG_THREADS, gangsOf, hullOf, type Member } from './gangs.ts';
import { checkDomain, checkScratch, countOf, type Limits, limitsOf, threadsFor } from './limits.ts';
import type { Encoded } from './outcome.ts';
import { writeParameters } from './parameters.ts';
import { type Pipeline, Pipelines } from './pipelines.ts';
import { regionsOf } from './regions.ts';
import { HARDWARE, type Shape, SOFTWARE, shapeOf } from './shape.ts';
import { RESULT_WORDS, Sheets } from './sheets.ts';
import { type Copy, type Packed, Temporaries } from './temporaries.ts';
import { arrange, sizeOf, totalOf, type Window } from './windows.ts';

/** A kernel gets code for this many ways of sharing bindings. Any further way uses its one paged pipeline. */
const MOST_SHARED_LAYOUTS = 4;

/** What is remembered of a variant. */
interface Known {
  readonly usage: Usage;
  readonly sharedLayouts: Set<string>;
}

/** One or more loops, as one dispatch that nothing can refuse any more. */
export interface Prepared {
  readonly loops: readonly { readonly dispatch: Dispatch; readonly bindings: Bindings; readonly shape: Shape }[];
  readonly pipeline: Pipeline;
  readonly packs: readonly Packed[];
  /** For each loop. */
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

  /** Makes every choice for dispatches that may overlap, and encodes nothing. */
  prepare(phase: readonly Dispatch[], options: RunOptions): Prepared[] {
    const members = phase.map((dispatch) => ({
      dispatch,
      regions: regionsOf(dispatch, this.#know(dispatch.variant).usage, this.#temporaries.standIn),
    }));
    return gangsOf(members).flatMap((gang) => {
      const first = this.#prepareOne(gang[0], options);
      const together = gang.length > 1 ? this.#prepareGang(gang, first, options) : undefined;
      return together ?? [first, ...gang.slice(1).map((member) => this.#prepareOne(member, options))];
    });
  }

  /** Adds a dispatch to the open batch. WebGPU makes each dispatch see what the earlier ones wrote. */
  encode({ loops, pipeline, packs, reportWords }: Prepared): Encoded[] {
    const {
      sheet,
      offset,
      word: firstWord,
    } = this.#sheets.reserve(pipeline.parameterBytes, reportWords * loops.length);
    const groups = Math.max(...loops.map(({ shape }) => shape.groups));
    // A lone workgroup's state is the result, so it needs no second pass.
    const finishes = reportWords > FAULT_WORDS && groups > 1;
    const encoded = loops.map(({ dispatch, bindings, shape: { count, turns } }, k) => {
      const word = firstWord + k * reportWords;
      const results = word + FAULT_WORDS;
      const geometry = { count, turns, groups, fault: word, results, partials: finishes ? RESULT_WORDS : results };
      writeParameters(sheet.staged, offset + k * GANG_STRIDE, pipeline.shader.parameters, dispatch, bindings, geometry);
      return { dispatch, words: reportWords > 0 ? sheet.words : undefined, word };
    });

    for (const { before } of packs) this.#copy(before);
    const pass = this.session.stream.pass();
    pass.setPipeline(pipeline.entry('main'));
    pass.setBindGroup(0, this.#pipelines.group(pipeline, sheet, loops[0].bindings.ranges), [offset]);
    pass.dispatchWorkgroups(groups, loops[0].shape.rows, loops.length);
    if (finishes) {
      pass.setPipeline(pipeline.entry('finish'));
      pass.dispatchWorkgroups(1);
    }
    for (const { after } of packs) this.#copy(after);
    return encoded;
  }

  /** Gives its buffers back, once the commands that use them have been submitted. */
  dispose(): void {
    this.#sheets.dispose();
    this.#temporaries.dispose();
  }

  #prepareOne({ dispatch, regions }: Member, options: RunOptions): Prepared {
    const { variant, domain } = dispatch;
    const threads = this.check(variant, domain, dispatch.teamThreads, options);
    const known = this.#know(variant);
    const { usage } = known;
    const limits = this.#limits;
    const { standIn } = this.#temporaries;

    const available = limits.bindings - Number(usage.reports);
    const arranged = arrange(regions, usage.writable, available, limits);
    const packs = arranged.packs.map((pieces, number) => this.#temporaries.pack(number, pieces));
    const windows = [...arranged.windows, ...packs.map(({ window }) => window)];
    const bindings = this.#whole(windows, known) ?? bindPaged(windows, usage, available, limits.bindingBytes, standIn);

    const pipeline = this.#pipelines.get(variant, usage, bindings.layout, threads);
    const reportWords = usage.reports ? FAULT_WORDS + variant.kernel.reductions.length * STATE_WORDS : 0;
    return { loops: [{ dispatch, bindings, shape: this.#shapeOf(dispatch, threads) }], pipeline, packs, reportWords };
  }

  /** Undefined unless the members' arrays can be bound where they are, all at once. */
  #prepareGang(gang: readonly Member[], first: Prepared, options: RunOptions): Prepared | undefined {
    const { variant, domain } = gang[0].dispatch;
    const known = this.#know(variant);
    const { usage } = known;
    const limits = this.#limits;
    const available = limits.bindings - Number(usage.reports);
    const hull = hullOf(gang);
    const isSimple =
      first.pipeline.parameterBytes <= GANG_STRIDE &&
      first.loops[0].bindings.layout.bindingOf !== undefined &&
      hull.length <= available &&
      totalOf(hull) + hull.length * limits.bindingAlignment <= limits.bindingBytes;
    const shared = isSimple && this.#whole(arrange(hull, usage.writable, available, limits).windows, known);
    if (!shared) return undefined;
    const threads = this.check(variant, domain, undefined, { workgroupSize: options.workgroupSize ?? GANG_THREADS });
    const loops = gang.map((member) => ({
      dispatch: member.dispatch,
      bindings: { ...shared, bases: basesOf(member, hull, shared.bases, usage) },
      shape: this.#shapeOf(member.dispatch, threads, gang.length),
    }));
    const pipeline = this.#pipelines.get(variant, usage, { ...shared.layout, ganged: true }, threads);
    return { loops, pipeline, packs: [], reportWords: first.reportWords };
  }

  /** Each window as one binding, if they fit and their layout gets code of its own. */
  #whole(windows: readonly Window[], known: Known): Bindings | undefined {
    if (windows.some((window) => sizeOf(window) > this.#limits.bindingBytes)) return undefined;
    const whole = bindWhole(windows, known.usage);
    return admits(known, whole.layout) ? whole : undefined;
  }

  #shapeOf({ variant, domain }: Dispatch, threads: readonly number[], members = 1): Shape {
    const whole = this.session.isFallbackAdapter ? SOFTWARE : HARDWARE;
    // The members of a gang keep the device busy between them.
    const grain = { ...whole, busyThreads: whole.busyThreads / members };
    const { short } = this.#know(variant).usage;
    return shapeOf(variant.kernel, short, countOf(domain), threads[0], grain, this.#limits.workgroups);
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
