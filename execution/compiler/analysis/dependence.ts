// Whether different iterations can touch the same element: what makes threads and vectors safe or not.

import type { For, Kernel, KernelArray, Loop } from '../ir.ts';
import { bytesOf } from '../operators.ts';
import type { Independence, LaunchFacts } from '../plan.ts';
import { type Affine, combineForms, everyUnknown, familiesOf, hullOf, linearForm, type Unknown } from './affine.ts';
import { gcd, solvable, type Term } from './equation.ts';
import { type Access, changesArray } from './evaluate.ts';
import type { Analysis } from './interpret.ts';

/** A set of iterations that might run at once. */
interface Level {
  readonly accesses: readonly Access[];
  /** The unknowns that tell its iterations apart. */
  readonly own: readonly Unknown[];
  /** Whether an unknown has one value in all of its iterations. */
  readonly fixed: (unknown: Unknown) => boolean;
  /** Two of its iterations can have the same index, as in a list with duplicates. */
  readonly repeats: boolean;
}

type Verdict = 'apart' | 'unknown' | 'collides';

/** A change, and an access in another iteration that may or must touch the same element. */
interface Conflict {
  readonly kind: Exclude<Verdict, 'apart'>;
  readonly reason: string;
  /** As in `Independence`. */
  readonly isWorthTrying: boolean;
}

/** The pairs of accesses, or of their families, to try at one level before answering `unknown`. */
const MOST_PAIRS = 10_000;

/** Answers questions about one launch. */
export class Dependence {
  readonly #kernel: Kernel;
  readonly #analysis: Analysis;
  readonly #facts: LaunchFacts;
  readonly #domain: Level;
  readonly #inLoops = new Map<For | Loop, Access[]>();

  constructor(kernel: Kernel, analysis: Analysis, facts: LaunchFacts) {
    this.#kernel = kernel;
    this.#analysis = analysis;
    this.#facts = facts;
    this.#domain = {
      accesses: analysis.accesses.filter((access) => access.array.scratch === undefined),
      own: analysis.axes,
      fixed: () => false,
      repeats: facts.domain.kind === 'list' && !facts.domain.unique,
    };
    for (const access of analysis.accesses) for (const loop of access.loops) addTo(this.#inLoops, loop, access);
  }

  /**
   * Whether the launch's iterations, and on the GPU those of its team loops, give one answer in any order. Atomic
   * operations whose order can show, such as float sums, make that `unknown`.
   */
  independence(): Independence {
    const levels = [this.#domain];
    for (const loop of this.#facts.target === 'gpu' ? this.#analysis.trips.keys() : []) {
      if (loop.teamAxis === undefined) continue;
      // A team loop changes no local array but those of its own iterations.
      const level = this.#levelOf(loop);
      levels.push({ ...level, accesses: level.accesses.filter(({ array }) => !array.local) });
    }
    let doubt: Conflict | undefined;
    for (const level of levels) {
      // Once there is one doubt, only a certain collision is news, or the first doubt that a trial could settle.
      const isNews = (a: Access, b: Access): boolean =>
        !doubt || (!doubt.isWorthTrying && isWorthTrying(a, b)) || this.#certain(a, b, level);
      for (const conflict of this.#conflicts(level, (a, b) => (isNews(a, b) ? this.#test(a, b, level) : 'apart'))) {
        if (conflict.kind === 'collides') return conflict;
        doubt = { ...(doubt ?? conflict), isWorthTrying: doubt?.isWorthTrying || conflict.isWorthTrying };
      }
    }
    return doubt ?? { kind: 'independent' };
  }

  /**
   * Why a loop's iterations cannot run side by side and still give the sequential answer; undefined if they can. The
   * lanes of an inner loop are taken to share each local array, and those of `indices` to have their own.
   */
  vectorObstacle(loop: For | 'indices'): string | undefined {
    const level = loop === 'indices' ? this.#innermostAxis() : this.#levelOf(loop);
    const [first] = this.#conflicts(level, (a, b) => {
      // The lanes of one store or atomic operation take their turns in order, as the iterations would have.
      const depth = loop === 'indices' ? 0 : a.loops.indexOf(loop) + 1;
      return a === b && a.loops.length === depth ? 'apart' : this.#test(a, b, level);
    });
    return first?.reason;
  }

  /** Whether an array that the launch changes overlaps another argument. */
  writesAnAlias(): boolean {
    return this.#analysis.accesses.some((access) => changesArray(access) && this.#aliasOf(access));
  }

  /** Whether a loop has no obstacle; undefined if it has no two iterations, so that it makes no difference. */
  isSafeLoop(loop: For): boolean | undefined {
    const trip = this.#analysis.trips.get(loop);
    const idle = trip ? trip.hi < 1 : !this.#analysis.counters.has(loop);
    return idle ? undefined : this.vectorObstacle(loop) === undefined;
  }

  /** Whether no other iteration writes where a store would have gone if its guard had let it. */
  skippedStoresAreUnshared(): boolean {
    const level = { ...this.#domain, accesses: this.#domain.accesses.filter(changesArray) };
    if (!level.accesses.every(({ form }) => everyUnknown(form, (unknown) => unknown.takes !== 'some'))) return false;
    const [first] = this.#conflicts(level, (a, b) => (this.#solve(a, b, level) === false ? 'apart' : 'unknown'));
    return first === undefined;
  }

  #innermostAxis(): Level {
    const { domain } = this.#facts;
    const { axes } = this.#analysis;
    const inner = axes[domain.kind === 'list' ? 0 : domain.order[domain.order.length - 1]];
    return { ...this.#domain, own: [inner], fixed: (unknown) => unknown !== inner && axes.includes(unknown) };
  }

  #levelOf(loop: For): Level {
    const trip = this.#analysis.trips.get(loop);
    return {
      accesses: this.#inLoops.get(loop) ?? [],
      own: trip ? [trip] : [],
      fixed: (unknown) => !unknown.loops.includes(loop),
      repeats: !trip,
    };
  }

  /** Has `judge` compare each change with every access that its form may meet, itself included. */
  *#conflicts(level: Level, judge: (a: Access, b: Access) => Verdict): Generator<Conflict> {
    let budget = MOST_PAIRS;
    for (const pair of this.#pairs(level)) {
      const [a, b] = pair;
      if (--budget < 0) {
        yield {
          kind: 'unknown',
          reason: `'${a.array.name}' is written and read in too many places to compare them all`,
          isWorthTrying: true,
        };
        return;
      }
      const kind = b ? judge(a, b) : 'apart';
      if (b && kind !== 'apart') yield { kind, reason: describe(a, b, kind), isWorthTrying: isWorthTrying(a, b) };
    }
  }

  /** A change comes alone where it and its family were found, all at once, to miss another family. */
  *#pairs(level: Level): Generator<[Access, Access?]> {
    const byArray = new Map<KernelArray, Access[]>();
    for (const access of level.accesses) addTo(byArray, access.array, access);
    const byMemory = new Map<KernelArray | number, Access[][]>();
    for (const [array, accesses] of byArray) addTo(byMemory, this.#aliasOf(accesses[0])?.group ?? array, accesses);
    for (const arrays of byMemory.values()) {
      const changes = arrays.flatMap((accesses) => familiesOf(accesses.filter(changesArray)));
      if (changes.length === 0) continue;
      const others = arrays.flatMap(familiesOf).map((members) => ({ members, hull: hullOfFamily(members) }));
      for (const family of changes) {
        const own = hullOfFamily(family);
        for (const { members, hull } of others) {
          if (family.length * members.length > 1 && this.#solve(own, hull, level) === false) yield [own];
          else for (const a of family) for (const b of members) yield [a, b];
        }
      }
    }
  }

  #aliasOf({ array }: Access): { group: number; byteOffset: number } | undefined {
    return array.scratch === undefined ? this.#facts.aliases?.[array.slot] : undefined;
  }

  #byteOf(access: Access, index: number): number {
    return (this.#aliasOf(access)?.byteOffset ?? 0) + index * bytesOf(access.array.element);
  }

  #test(a: Access, b: Access, level: Level): Verdict {
    if (a.commutes && a.commutes === b.commutes && a.array.element === b.array.element) return 'apart';
    if (this.#byteOf(a, a.hi + 1) <= this.#byteOf(b, b.lo) || this.#byteOf(b, b.hi + 1) <= this.#byteOf(a, a.lo)) {
      return 'apart';
    }
    const meets = this.#solve(a, b, level);
    if (meets === false) return 'apart';
    // Storing one value from many iterations, as with a flag, has the same outcome in any order.
    const harmless = (a === b && a.constant) || isAtomic(a) || isAtomic(b);
    return meets && !harmless && this.#certain(a, b, level) ? 'collides' : 'unknown';
  }

  /** Whether the accesses are sure to meet, given that their forms can. */
  #certain(a: Access, b: Access, level: Level): boolean {
    if (!a.always || !b.always) return false;
    const dense = (form: Affine): boolean => everyUnknown(form, (unknown) => unknown.takes === 'every');
    const alike = level.own.every((unknown) => a.form.terms.get(unknown) === b.form.terms.get(unknown));
    if (level.repeats) {
      // Only a read of what an earlier visit to the same index wrote is sure to depend on the order.
      const listed = (form: Affine): boolean => everyUnknown(form, (unknown) => level.own.includes(unknown));
      const same = this.#byteOf(a, a.form.constant) === this.#byteOf(b, b.form.constant);
      return (
        this.#kernel.indices.length === 1 && b.kind === 'read' && alike && same && listed(a.form) && listed(b.form)
      );
    }
    if (!dense(a.form) || !dense(b.form)) return false;
    return alike || this.#meetsAtAnEdge(a, b, level);
  }

  /** For accesses that move at different rates, as in `y[i] = y[n - 1 - i]`: tries an iteration near each end. */
  #meetsAtAnEdge(a: Access, b: Access, level: Level): boolean {
    if (level !== this.#domain || level.own.some((unknown) => unknown.takes !== 'every')) return false;
    const pinned = (first: Access, second: Access, axis: Unknown, at: number, lo: number, hi: number): boolean => {
      const terms: Term[] = [];
      for (const [unknown, factor] of first.form.terms) {
        terms.push({ factor, ...(unknown === axis ? { lo: at, hi: at } : unknown), distance: false });
      }
      for (const [unknown, factor] of second.form.terms) {
        terms.push({ factor: -factor, ...(unknown === axis ? { lo, hi } : unknown), distance: false });
      }
      return lo <= hi && solvable(terms, this.#gap(first, second), false) === true;
    };
    return level.own.some((axis) =>
      [axis.lo, axis.hi].some((at) => {
        const [lo, hi] = at === axis.lo ? [at + 1, axis.hi] : [axis.lo, at - 1];
        return pinned(a, b, axis, at, lo, hi) || pinned(b, a, axis, at, lo, hi);
      }),
    );
  }

  /** How many elements past `a`'s constant `b`'s is. */
  #gap(a: Access, b: Access): number {
    return (this.#byteOf(b, b.form.constant) - this.#byteOf(a, a.form.constant)) / bytesOf(a.array.element);
  }

  /** Whether the two forms can name one element in different iterations, ignoring guards. */
  #solve(a: Access, b: Access, level: Level): boolean | undefined {
    const exact = hullOf(a.form).hi < 2 ** 48 && hullOf(b.form).hi < 2 ** 48;
    const gap = this.#gap(a, b);
    if (!exact || bytesOf(a.array.element) !== bytesOf(b.array.element) || !Number.isInteger(gap)) return undefined;
    const terms: Term[] = [];
    let apart = !level.repeats;
    for (const unknown of new Set([...level.own, ...a.form.terms.keys(), ...b.form.terms.keys()])) {
      const { lo, hi } = unknown;
      const inA = a.form.terms.get(unknown) ?? 0;
      const inB = b.form.terms.get(unknown) ?? 0;
      const own = level.own.includes(unknown);
      if (own && inA === inB) terms.push({ factor: inA, lo: lo - hi, hi: hi - lo, distance: true });
      else if (!own && level.fixed(unknown)) terms.push({ factor: inA - inB, lo, hi, distance: false });
      else {
        terms.push({ factor: inA, lo, hi, distance: false }, { factor: -inB, lo, hi, distance: false });
        apart &&= !own || lo === hi;
      }
    }
    return solvable(terms, gap, apart);
  }
}

function isAtomic(access: Access): boolean {
  return access.kind === 'atomic' || access.kind === 'atomicRead';
}

/** Whether both are plain accesses at indices that come from no data, other than the one store of a flag. */
function isWorthTrying(a: Access, b: Access): boolean {
  return !a.isIndirect && !b.isIndirect && !isAtomic(a) && !isAtomic(b) && !(a === b && a.constant);
}

function addTo<Key, Value>(lists: Map<Key, Value[]>, key: Key, value: Value): void {
  if (!lists.get(key)?.push(value)) lists.set(key, [value]);
}

/** One access whose form takes every value that those of the family take. */
function hullOfFamily(family: readonly Access[]): Access {
  const first = family.reduce((a, b) => (b.form.constant < a.form.constant ? b : a));
  const offsets = family.map(({ form }) => form.constant - first.form.constant);
  const step = offsets.reduce(gcd);
  if (step === 0) return first;
  const member: Unknown = {
    lo: 0,
    hi: offsets.reduce((a, b) => Math.max(a, b)) / step,
    takes: 'some',
    loops: first.loops,
  };
  return { ...first, form: combineForms(first.form, 1, linearForm(member, step, 0)) };
}

function describe(write: Access, other: Access, kind: Conflict['kind']): string {
  if (isAtomic(write) && isAtomic(other)) {
    return `the order of the atomic operations on '${write.array.name}' can change the answer`;
  }
  return describeCollision(write.array, other.array, changesArray(other), kind === 'collides');
}

/** Says that one iteration writes `written`, and another reads or writes the same memory through `other`. */
export function describeCollision(written: KernelArray, other: KernelArray, writes: boolean, isSure: boolean): string {
  const verb = writes ? 'write' : 'read';
  const alias = other === written ? '' : ` through '${other.name}'`;
  return `one iteration writes an element of '${written.name}' that another ${isSure ? `${verb}s` : `may ${verb}`}${alias}`;
}
