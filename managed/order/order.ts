// The one order of launches, accesses and copies. It keeps work on the same memory in the order it was called, and
// lets unrelated work overlap.

import { carry, during } from '../../resources/current-call.ts';
import type { Span } from '../../resources/memory.ts';
import { watch } from '../../resources/origins.ts';
import { isPromise } from '../../resources/realm.ts';
import type { Allocation } from '../../strategies/allocator/allocation.ts';
import { ownerOf } from '../../strategies/allocator/owners.ts';
import type { Part, Runtime } from '../../strategies/runtime/runtime.ts';
import { isRegion, type Operand } from '../coherence/region.ts';
import type { Use } from '../elements/footprint.ts';
import { arrayClaim, spanClaims } from './queues.ts';
import { type Claim, type EarlyTurn, Task, type Turn } from './task.ts';

/** The reach of work that may touch any memory. It comes after all earlier work, and before all later work. */
export const EVERYTHING = 'everything';

/** Some bytes that a copy reads or writes, and the allocation that must go to nobody else meanwhile. */
export interface SpanUse {
  readonly span: Span;
  readonly writes: boolean;
  readonly owner: Allocation | undefined;
}

type Owners = readonly Allocation[] | undefined;

type Work<T, Given = Turn> = (turn: Given) => T | Promise<T>;

/** For work that nothing can follow early. */
const PLAIN_TURN: Turn = { issued() {}, recall: () => true };

// These are of every manager: a plain array can be used by several.
let unfinished = 0;
/** The latest unfinished task that reaches `EVERYTHING`, and the others that have been called since. */
let barrier: Task | undefined;
const sinceBarrier = /* @__PURE__ */ new Set<Task>();

/** The order of one manager's work. Get it with `runtime.part(Order)`. */
export class Order implements Part {
  /** Called when someone starts to wait for all the work so far. */
  onAwaited: (() => void) | undefined;
  readonly #runtime: Runtime;
  /** This manager's unfinished tasks. */
  #pending = 0;
  #nextNumber = 0;
  /** Each waits for the `left` tasks whose numbers are below `before`. */
  readonly #watchers = new Set<{ readonly before: number; left: number; readonly resolve: () => void }>();
  /** Set while work runs that has no task yet. */
  #isInline = false;
  #reentered: (() => void)[] | undefined;

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
  }

  /** Whether work on these operands could start at once. With `follows`, issued work does not hold it up. */
  isClear(operands: readonly Operand[], uses: readonly Use[], follows: boolean): boolean {
    if (this.#isInline) return false;
    return unfinished === 0 || isFree(this.#claims(operands, uses, follows));
  }

  /** The same for a copy's bytes. */
  isSpanClear(span: Span, writes: boolean): boolean {
    return unfinished === 0 || isFree(claimsOfCopy(span, writes));
  }

  /**
   * Runs `work` after the earlier work that it conflicts with, whether that succeeds or fails. If there is
   * none, it runs at once and its result or exception is passed straight on. Work that is not finished when
   * it returns must return a `Promise`. From now until then, the allocations that plain and wrapped operands lie in
   * go to nobody else, even if they are freed. One that has been freed already is refused. Work on the `gpu` follows
   * issued work on managed arrays.
   */
  run<T>(
    operands: readonly Operand[],
    uses: readonly Use[],
    gpu: boolean,
    work: Work<T>,
    reach?: typeof EVERYTHING,
  ): T | Promise<T> {
    if (this.#runtime.stacks !== undefined) return this.#runAsCall(operands, uses, gpu, work, reach);
    return this.#schedule(operands, uses, gpu, work, pinOwners(operands), reach);
  }

  /**
   * Like `run`, for work on managed arrays that starts as soon as the earlier work has been issued. It then either
   * overtakes that work or waits for it. Work that it calls takes its own place in the order at once.
   */
  runEarly<T>(operands: readonly Operand[], uses: readonly Use[], work: Work<T, EarlyTurn>): T | Promise<T> {
    const owners = pinOwners(operands);
    const enter = () => whenDue(this.#enter(this.#claims(operands, uses, true), true, owners), work);
    return this.asCall(() => (this.#isInline ? this.#afterCurrent(enter) : enter()));
  }

  /** Runs `step` as a call of the user's, which with stacks on is named as the cause of its transfers. */
  asCall<T>(step: () => T): T {
    const call = this.#runtime.stacks?.newCall();
    return call === undefined ? step() : during(call, step);
  }

  /** Like `run`, for a copy. Its bytes on the GPU follow issued work, and may be followed once it says so. */
  runCopy<T>(uses: readonly SpanUse[], work: Work<T>): T | Promise<T> {
    const owners = uses.flatMap(({ owner }) => owner ?? []);
    for (const owner of owners) owner.pin();
    const watches = uses.flatMap(({ span: { memory } }) => (memory.space === 'host' ? watch(memory.buffer) : []));
    const claims = uses.flatMap(({ span, writes }) => claimsOfCopy(span, writes));
    return whenDue(this.#enter(claims, false, owners, watches), work);
  }

  /** Resolves when all the work called so far has finished. Undefined if there is none. */
  settled(): Promise<void> | undefined {
    if (this.#isInline) return this.#afterCurrent(() => this.settled());
    if (this.#pending === 0) return undefined;
    this.onAwaited?.();
    return new Promise((resolve) => this.#watchers.add({ before: this.#nextNumber, left: this.#pending, resolve }));
  }

  synchronize(): Promise<void> | undefined {
    return this.settled();
  }

  /** Apart from `run`, which would pay for the closure even with stacks off. */
  #runAsCall<T>(
    operands: readonly Operand[],
    uses: readonly Use[],
    gpu: boolean,
    work: Work<T>,
    reach: typeof EVERYTHING | undefined,
  ): T | Promise<T> {
    return this.asCall(() => this.#schedule(operands, uses, gpu, work, pinOwners(operands), reach));
  }

  #schedule<T>(
    operands: readonly Operand[],
    uses: readonly Use[],
    gpu: boolean,
    work: Work<T>,
    owners: Owners,
    reach: typeof EVERYTHING | undefined,
  ): T | Promise<T> {
    if (this.#isInline) {
      const later = this.#schedule.bind(this, operands.slice(), uses.slice(), gpu, work, owners, reach);
      return this.#afterCurrent(later) as Promise<T>;
    }
    if (gpu || (unfinished > 0 && (reach !== undefined || !this.isClear(operands, uses, false)))) {
      return whenDue(this.#enterWith(operands, uses, gpu, owners, reach), work);
    }
    // Most work finishes before it returns, and then never needs a task.
    this.#isInline = true;
    let unclaimed = owners;
    try {
      const result = work(PLAIN_TURN);
      if (!isPromise(result)) return result;
      const task = this.#enterWith(operands, uses, false, owners, reach);
      unclaimed = undefined;
      // It has started, so it cannot wait for a copy that one of its listeners called.
      task.whenUnblocked(() => {});
      return finishAfter(task, result as Promise<T>);
    } finally {
      this.#isInline = false;
      unpin(unclaimed);
      const reentered = this.#reentered;
      if (reentered !== undefined) {
        this.#reentered = undefined;
        for (const call of reentered) call();
      }
    }
  }

  /** An event listener can call in while work is running; its call goes behind that work. */
  #afterCurrent<T>(step: () => T | Promise<T>): Promise<T> {
    const call = carry(step);
    return new Promise((resolve, reject) => {
      this.#reentered ??= [];
      this.#reentered.push(() => {
        try {
          resolve(call());
        } catch (error) {
          reject(error);
        }
      });
    });
  }

  #claims(operands: readonly Operand[], uses: readonly Use[], gpu: boolean): Claim[] {
    const claims: Claim[] = [];
    for (let slot = 0; slot < operands.length; slot++) {
      const operand = operands[slot];
      const { reads, writes } = uses[slot];
      if (!reads && !writes) continue;
      if (isRegion(operand)) claims.push(arrayClaim(operand.storage, writes, gpu));
      else {
        // What the GPU writes to a plain array is there only once it has been copied back.
        const [own, ...others] = spanClaims(this.#runtime.spanOf(operand), writes, false, gpu && !writes);
        // A body can reach the whole of a plain array's buffer. These claims ask most, so they go first.
        claims.unshift({ ...own, begin: 0, end: Number.POSITIVE_INFINITY }, ...others);
      }
    }
    return claims;
  }

  #enterWith(
    operands: readonly Operand[],
    uses: readonly Use[],
    gpu: boolean,
    owners: Owners,
    reach: typeof EVERYTHING | undefined,
  ): Task {
    const watches = operands.flatMap((operand) => (isRegion(operand) ? [] : watch(operand.buffer)));
    const task = this.#enter(this.#claims(operands, uses, gpu), false, owners, watches);
    if (reach === undefined) return task;
    sinceBarrier.delete(task);
    for (const earlier of sinceBarrier) task.comeAfter(earlier);
    sinceBarrier.clear();
    barrier = task;
    return task;
  }

  #enter(claims: readonly Claim[], isTentative: boolean, owners: Owners, watches?: readonly (() => void)[]): Task {
    const number = this.#nextNumber++;
    const task: Task = new Task(isTentative, () => {
      unpin(owners);
      if (watches !== undefined) for (const end of watches) end();
      if (barrier === task) barrier = undefined;
      sinceBarrier.delete(task);
      this.#leave(number);
    });
    this.#pending++;
    unfinished++;
    sinceBarrier.add(task);
    if (barrier !== undefined) task.comeAfter(barrier);
    for (const claim of claims) task.join(claim);
    return task;
  }

  #leave(number: number): void {
    this.#pending--;
    unfinished--;
    for (const watcher of this.#watchers) {
      if (number >= watcher.before || --watcher.left > 0) continue;
      this.#watchers.delete(watcher);
      watcher.resolve();
    }
  }
}

function isFree(claims: readonly Claim[]): boolean {
  return barrier === undefined && !claims.some(Task.blocks);
}

function claimsOfCopy(span: Span, writes: boolean): Claim[] {
  const onDevice = span.memory.space === 'gpu';
  return spanClaims(span, writes, onDevice, onDevice);
}

/** Pins the users' allocations that the operands lie in. */
function pinOwners(operands: readonly Operand[]): Owners {
  let owners: Allocation[] | undefined;
  for (let slot = 0; slot < operands.length; slot++) {
    const operand = operands[slot];
    const owner = isRegion(operand) ? operand.storage.home?.wraps : ownerOf(operand, 'use');
    if (owner === undefined || !owner.isHeld) continue;
    owners ??= [];
    owners.push(owner);
  }
  if (owners !== undefined) for (const owner of owners) owner.pin();
  return owners;
}

function unpin(owners: Owners): void {
  if (owners !== undefined) for (const owner of owners) owner.unpin();
}

function whenDue<T>(task: Task, work: Work<T, EarlyTurn>): T | Promise<T> {
  if (!task.isBlocked) return perform(task, work);
  const later = carry(work);
  return new Promise((resolve, reject) => {
    task.whenUnblocked(() => {
      try {
        resolve(perform(task, later));
      } catch (error) {
        reject(error);
      }
    });
  });
}

function perform<T>(task: Task, work: Work<T, EarlyTurn>): T | Promise<T> {
  let result: T | Promise<T>;
  try {
    result = work(task);
  } catch (error) {
    task.finish();
    throw error;
  }
  if (isPromise(result)) return finishAfter(task, result);
  task.finish();
  return result;
}

/** The returned promise carries the rejection, so a failure that nobody awaits is still reported as unhandled. */
function finishAfter<T>(task: Task, result: Promise<T>): Promise<T> {
  return result.then(
    (value) => {
      task.finish();
      return value;
    },
    (error) => {
      task.finish();
      throw error;
    },
  );
}
