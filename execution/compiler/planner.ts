// Plans a launch: analyses the kernel under the launch's numbers, and finds or makes code that suits them.
//
// Two caches keep this off the launch path. A plan is reused while the domain, the lengths and the few
// scalars that shape indices stay the same. Code is reused while what it assumed still holds, so it is
// made again only when integer arithmetic turns fractional or outgrows 32 bits, when a check that was
// proved needless is needed, or when arguments start or stop aliasing.

import { Demand } from './analysis/demand.ts';
import { Dependence } from './analysis/dependence.ts';
import { footprintOf } from './analysis/footprints.ts';
import { type Analysis, analyse } from './analysis/interpret.ts';
import { Outline } from './analysis/outline.ts';
import type { For, Kernel } from './ir.ts';
import { interchanged } from './optimize/interchange.ts';
import { makeVariant } from './passes.ts';
import type { LaunchFacts, Plan, Variant } from './plan.ts';
import { PlanCache } from './plan-cache.ts';
import type { Specialised } from './specialize/kernel.ts';
import { eachStmt } from './walk.ts';

/** Indices are 32-bit in compiled code. */
const MOST_ELEMENTS = 2 ** 31 - 1;
const MOST_VARIANTS = 32;

interface Made {
  readonly key: string;
  /** For each counted loop, whether it could be vectorised. */
  readonly safe: readonly boolean[];
  readonly serves: Specialised['serves'];
  readonly variant: Variant;
}

/** Plans the launches of one kernel on one target. */
class Planner {
  readonly #outline: Outline;
  readonly #demand: Demand;
  readonly #shapedBy: Plan['shapedBy'];
  readonly #plans: PlanCache;
  readonly #made: Made[] = [];
  #hasAtomics = false;
  #maySkipStores = false;

  constructor(kernel: Kernel, gpu: boolean) {
    this.#outline = new Outline(kernel);
    this.#demand = new Demand(this.#outline, gpu);
    this.#shapedBy = [...this.#demand.scalars.values()];
    this.#plans = new PlanCache(this.#shapedBy);
    eachStmt(kernel.body, ({ kind }) => {
      this.#hasAtomics ||= kind === 'atomic';
    });
    const nesting = kernel.body.filter(({ kind }) => kind !== 'store');
    eachStmt(nesting, ({ kind }) => {
      this.#maySkipStores ||= kind === 'store';
    });
  }

  plan(facts: LaunchFacts): Plan {
    return this.#plans.find(facts) ?? this.#plans.add(this.#makePlan(facts));
  }

  /** Whether independent iterations give the same bits in any order. */
  get #ignoresOrder(): boolean {
    const { reductions, team } = this.#outline.kernel;
    return reductions.length === 0 && !team && !this.#hasAtomics;
  }

  #makePlan(facts: LaunchFacts): Plan {
    const { kernel } = this.#outline;
    const operands = kernel.arrays.filter((array) => array.scratch === undefined);
    const analysis = analyse(this.#outline, this.#demand, facts);
    const dependence = new Dependence(kernel, analysis, facts);
    const compiled = facts.target !== 'javascript';
    for (const { name, slot } of compiled ? operands : []) {
      if (facts.lengths[slot] <= MOST_ELEMENTS) continue;
      throw new RangeError(
        `'${name}' has ${facts.lengths[slot]} elements, but compiled kernels can index ${MOST_ELEMENTS}. ` +
          "Pass it in subarrays, or use the 'seq' policy.",
      );
    }
    const independence = dependence.independence();
    const isIndependent = independence.kind === 'independent';
    const isFree = facts.target === 'cpu' && isIndependent && this.#ignoresOrder;
    const reordered = isFree && analysis.costIsBounded ? interchanged(facts.domain, analysis.cost) : undefined;
    if (reordered) return { ...this.#makePlan({ ...facts, domain: reordered }), reordered };
    return {
      reordered,
      variant: compiled ? this.#variant(facts, analysis, dependence, isIndependent) : undefined,
      footprints: operands.map((array) => footprintOf(array, analysis)),
      independence,
      shapedBy: this.#shapedBy,
      concurrent: facts.concurrent,
      cost: analysis.cost,
      costIsBounded: analysis.costIsBounded,
      inBounds: analysis.inBounds,
      mayOutgrow: compiled && analysis.mayOutgrow,
      certainFault: analysis.certainFault,
    };
  }

  #variant(facts: LaunchFacts, analysis: Analysis, dependence: Dependence, isIndependent: boolean): Variant {
    const { domain } = facts;
    const cpu = facts.target === 'cpu';
    const form = domain.kind === 'list' ? 'list' : domain.order;
    const unit = cpu && domain.kind === 'box' && domain.axes[domain.order[domain.order.length - 1]].step === 1;
    const counted = cpu ? [...this.#outline.loops.keys()].filter((loop): loop is For => loop.kind === 'for') : [];
    const safe = counted.map((loop) => dependence.isSafeLoop(loop));
    const obstacle = cpu && !isIndependent ? dependence.vectorObstacle('indices') : undefined;
    const blendsStores = cpu && this.#maySkipStores && dependence.skippedStoresAreUnshared();
    const aliased = cpu && dependence.writesAnAlias();
    const concurrent = cpu && facts.concurrent && this.#hasAtomics;
    const fastMath = cpu && facts.numerics.fastMath;
    const key = [form, unit, obstacle === undefined, aliased, concurrent, fastMath].join('/');
    // Which loops are vectorised decides the order of a sum, so that must match, not merely be safe.
    const known = this.#made.find(
      (made) =>
        made.key === key &&
        safe.every((own, k) => own === undefined || own === made.safe[k]) &&
        (blendsStores || !made.variant.blendsStores) &&
        made.serves(analysis, facts),
    );
    if (known) return known.variant;

    const safeLoops = new Set(counted.filter((_, k) => safe[k]).map((loop) => loop.counter.id));
    const innerStep = unit ? 1 : undefined;
    const conditions = { form, innerStep, blendsStores, aliased, concurrent, fastMath, safeLoops, obstacle } as const;
    const { variant, serves } = makeVariant(this.#outline, this.#demand, analysis, facts, conditions);
    if (this.#made.push({ key, safe: safe.map(Boolean), serves, variant }) > MOST_VARIANTS) this.#made.shift();
    return variant;
  }
}

const planners = /* @__PURE__ */ new WeakMap<Kernel, { cpu?: Planner; gpu?: Planner; javascript?: Planner }>();

/** What a launch touches, whether it can run in parallel, and the code for it. Equal launches get the same object. */
export function planLaunch(kernel: Kernel, facts: LaunchFacts): Plan {
  let own = planners.get(kernel);
  if (!own) {
    own = { cpu: undefined, gpu: undefined, javascript: undefined };
    planners.set(kernel, own);
  }
  const { target } = facts;
  own[target] ??= new Planner(kernel, target === 'gpu');
  return own[target].plan(facts);
}
