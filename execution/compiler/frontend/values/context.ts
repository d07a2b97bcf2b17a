// The state of one attempt at lowering a body, and the ways in which it can stop.

import type { AnyNode } from 'acorn';
import { KernelError } from '../../../../resources/errors.ts';
import type { Variable } from '../../ir.ts';
import type { Signature, Target, Unsupported } from '../../program.ts';
import type { Argument, Shape } from '../arguments/shape.ts';
import { excerptOf, type Place } from '../syntax/ast.ts';
import type { Binding } from '../syntax/scope.ts';
import type { Source } from '../syntax/source.ts';
import { Builder, type Region } from './builder.ts';
import type { Cell } from './cells.ts';
import type { Feedback, Site } from './feedback.ts';
import type { Arm } from './merge.ts';
import { Slots } from './slots.ts';
import { UNDEFINED, type Value } from './value.ts';

/** The variables of one entry into a block or a function. */
export interface Scope {
  readonly parent: Scope | undefined;
  readonly cells: Map<Binding, Cell>;
}

/** Where `break` and `continue` go. */
export interface JumpTarget {
  readonly labels: readonly string[];
  /** Unset for a labelled block, which only a `break` with its label leaves. */
  readonly takesPlainBreak: boolean;
  readonly breakTo: Region;
  readonly continueTo?: Region;
}

/** What a function is called with, apart from its arguments. */
export interface Call {
  readonly source: Source;
  readonly callee: Value;
  readonly receiver: Value;
  /** The function among the arguments whose source this is, which knows what it captures. */
  readonly holder?: Argument;
  /** What `super.name` reads from. */
  readonly above?: () => Value | undefined;
  /** What `super(…)` does. */
  readonly construct?: (args: readonly Value[]) => void;
  /** For a function of the library: the user's call, which is what messages show. */
  readonly shownAs?: Place;
  /** The caller does not use the result. */
  readonly discard?: boolean;
}

/** One inlined call. */
export interface Frame extends Call {
  readonly caller: Frame | undefined;
  /** The call, in the source of `caller`. */
  readonly calledAt: AnyNode;
  readonly site: Site;
  readonly targets: JumpTarget[];
  /** What `return` leaves. */
  block?: Region;
  readonly returns: Arm[];
  /** The result, where the only `return` is certain to be reached. */
  result?: Value;
}

/** Ends an attempt. It is not an `Error`, because it needs no stack and never reaches the user. */
export class Abandoned {
  readonly unsupported: Unsupported;
  /** Another attempt would cost too much. */
  readonly isFinal: boolean;

  constructor(unsupported: Unsupported, isFinal = false) {
    this.unsupported = unsupported;
    this.isFinal = isFinal;
  }
}

/** These keep every later pass, which recurses on the IR, well within the stack. */
const MAX_NODE_DEPTH = 400;
const MAX_REGION_DEPTH = 150;

/** What every part of the lowering shares. */
export class Context {
  readonly builder = new Builder();
  readonly signature: Signature;
  readonly target: Target;
  /** Whether the kernel would differ for another target. */
  dependsOnTarget = false;
  readonly feedback: Feedback;
  readonly slots: Slots;
  readonly indices: readonly Variable[];
  /** The cell behind each variable that can change. */
  readonly cells = new Map<Variable, Cell>();
  frame: Frame;
  scope: Scope | undefined;
  /** The syntax being lowered, in the source of `frame`. */
  node: AnyNode;
  /** The team loop being lowered. */
  teamLoop: Region | undefined;
  /** The counters of each `team.loop` inside another team loop. */
  readonly nestedTeamLoops = new Set<Variable>();
  /** The arguments of the calls being lowered that their callees test for `undefined`. */
  readonly testedArguments = new Set<AnyNode>();
  /** The label of the end of the iteration, where a `throw` goes. */
  abortTo = 0;
  /** The outermost loop that is being unrolled, and the count of steps at which it must stop. */
  unrolling: { readonly site: Site; limit: number } | undefined;
  /** How much work has been done, roughly in nodes of syntax, and how much of it in unrolled loops. */
  steps = 0;
  unrolledSteps = 0;
  readonly #budget: number;
  readonly #version: number;
  readonly #top = this.builder.region;
  #depth = 0;

  constructor(source: Source, signature: Signature, shape: Shape, target: Target, feedback: Feedback, budget: number) {
    this.target = target;
    this.signature = signature;
    this.feedback = feedback;
    this.#version = feedback.version;
    this.#budget = budget;
    this.slots = new Slots(shape);
    this.indices = Array.from({ length: signature.rank }, () => this.builder.fixed('f64'));
    this.node = source.node;
    const call = { source, callee: UNDEFINED, receiver: UNDEFINED };
    this.frame = { ...call, caller: undefined, calledAt: source.node, site: feedback.root, targets: [], returns: [] };
  }

  /** Whether something has been learnt, so that this attempt goes on only to learn more, and may cut corners. */
  get isOutdated(): boolean {
    return this.feedback.version > this.#version;
  }

  /** The present place in the user's own code. */
  get place(): Place {
    return this.frame.shownAs ?? { text: this.frame.source.text, node: this.node };
  }

  /** The present node in the present call. */
  get site(): Site {
    return this.frame.site.of(this.node);
  }

  /** Counts work against the budget. */
  spend(steps: number): void {
    this.steps += steps;
    if (this.steps <= this.#budget) return;
    const advice = 'Turn repeated code into a loop, or split the work among several launches.';
    throw new Abandoned(this.why('the body is too large once its helpers are inlined', advice), true);
  }

  /** Runs `lower` with `node` as the place that errors show. */
  at<T>(node: AnyNode, lower: () => T): T {
    const outer = this.node;
    this.node = node;
    this.spend(1);
    if (++this.#depth > MAX_NODE_DEPTH || this.builder.region.depth > MAX_REGION_DEPTH) {
      this.unsupported('the body is nested too deeply', 'Use a table, a loop or a `switch` in place of the nesting.');
    }
    const result = lower();
    this.#depth--;
    this.node = outer;
    return result;
  }

  /** Says why something cannot be compiled, and how to rewrite it. */
  why(reason: string, advice: string, place = this.place): Unsupported {
    return { reason, excerpt: excerptOf(place), advice };
  }

  /** Gives up on compiling: the body is valid JavaScript, but needs more than the IR has. */
  unsupported(reason: string, advice: string, place?: Place): never {
    throw new Abandoned(this.why(reason, advice, place));
  }

  /** `unsupported` for a feature of JavaScript. */
  lacks(feature: string, advice: string): never {
    return this.unsupported(`${feature} is not in the kernel language`, advice);
  }

  /** Refuses the body on every policy. */
  refuse(message: string): never {
    throw new KernelError(`${message}\n${excerptOf(this.place)}`);
  }

  /**
   * Stops at an argument that is missing or of the wrong kind. That is a mistake where the caller passed it directly, or
   * the body is sure to get here. Otherwise it may be one of several kinds of object, as a tree's nodes are.
   */
  misfits(argument: Argument, message: string): never {
    const { builder, slots } = this;
    let isCertain = builder.followsStraightFrom(this.#top);
    for (let at = argument.parent; at; at = at.parent) isCertain &&= at.kind !== 'list';
    if (isCertain || argument.parent === slots.shape.root) this.mistyped(message);
    const [reason, ...advice] = message.split(/\.(?: |$)/);
    return this.unsupported(reason.replace(/^T/, 't'), advice.join('. ').trim() || 'Give the objects the same fields.');
  }

  /** Refuses the arguments on every policy. */
  mistyped(message: string): never {
    throw new TypeError(`${message}\n${excerptOf(this.place)}`);
  }
}
