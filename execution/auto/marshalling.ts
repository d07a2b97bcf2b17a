// Launches that must read all their data before they can run faster: `auto` packs plain arrays for a kernel, and
// `threads` posts a JavaScript body's arguments to the workers. Either can take longer than the loop itself.

import { scriptObstacle } from '../backends/javascript/portable.ts';
import { threadCount, threadsObstacle } from '../backends/threads/availability.ts';
import { asScript, type Loop, loopOf } from '../call/loop.ts';
import { purposeOf, type Settings } from '../call/policy.ts';
import { resolveScript } from '../compiler/frontend/resolve.ts';
import type { Program } from '../compiler/program.ts';
import type { Launcher } from '../launch/launcher.ts';
import { raceIn } from '../launch/races.ts';
import type { Choice } from './auto.ts';
import { type Contest, Contests } from './contest.ts';

/** JavaScript is not tried where packing takes less than this share of a launch. */
const NEGLIGIBLE = 0.1;
/** Nor is the calling thread where the workers take more milliseconds than this, besides what their data may cost. */
const BRIEF = 50;
/** Generous times for bringing an array, and each of its elements, to the workers and back. */
const STAGING = 0.5;
const PER_ELEMENT = 1e-5;

/** One manager's choices between marshalling and running at once. */
export class Marshalling {
  readonly #launcher: Launcher;
  readonly #packing = new Contests();
  readonly #posting = new Contests();
  /** The programs whose arguments have been sent to the workers. */
  readonly #sent = new WeakSet<Program>();

  constructor(launcher: Launcher) {
    this.#launcher = launcher;
  }

  /** The choice for a loop with no kernel; undefined if it can only run as it is. Unless `willRun`, it leaves no trace. */
  choose(settings: Settings, loop: Loop, willRun: boolean): Choice | undefined {
    const { backends } = this.#launcher;
    const { independent, trusted } = settings;
    const named = backends.named(settings.backend);
    if (loop.isDeferred) return named ? undefined : this.#pack(settings, loop, willRun);
    if (named ? named !== backends.threads : !independent || !this.#hasWorkers(settings)) return undefined;
    // One of memferry's own iterations is brief, and there is nothing to share.
    if ((trusted && loop.schedule.count === 1) || scriptObstacle(loop.resolved, loop.signature)) return undefined;
    return this.#post(settings, loop, willRun);
  }

  #hasWorkers(settings: Settings): boolean {
    const { runtime } = this.#launcher;
    return threadCount(runtime, settings) > 1 && !threadsObstacle() && !runtime.shared.obstacle();
  }

  #pack(settings: Settings, loop: Loop, willRun: boolean): Choice {
    const launcher = this.#launcher;
    const contest = this.#packing.of(loop.resolved.program, loop.schedule.count);
    if (!(willRun ? contest.next() : contest.favoursMarshalling)) return this.#atOnce(settings, loop, contest);
    const began = performance.now();
    const packed = loopOf(loop, loop.args, loop.body, purposeOf(settings, true), loop.overwrites);
    const reading = performance.now() - began;
    launcher.check([packed]);
    const choice = launcher.auto.choose(settings, [packed], willRun);
    const observe = (milliseconds: number): void => {
      choice.observe?.(milliseconds);
      contest.marshalled(reading + milliseconds, reading > NEGLIGIBLE * milliseconds);
    };
    return { ...choice, observe };
  }

  #post(settings: Settings, loop: Loop, willRun: boolean): Choice {
    const launcher = this.#launcher;
    const { body, signature, args, resolved, obstacle, schedule } = loop;
    const contest = this.#posting.of(resolved.program, schedule.count);
    // Only the workers can be stopped midway.
    if (willRun && settings.signal === undefined && !contest.next()) {
      const isGrouped = signature.reductions.length > 0 && this.#sent.has(resolved.program);
      return this.#atOnce(settings, isGrouped ? { ...loop, place: 'blocks' } : loop, contest);
    }
    const began = performance.now();
    const whole = resolved.program.reach?.isPartial ? resolveScript(body, signature, args, true) : resolved;
    const reading = performance.now() - began;
    const read = asScript(loop, obstacle, whole);
    const travels =
      !whole.program.reach?.isPartial &&
      scriptObstacle(whole, signature) === undefined &&
      (settings.independent || settings.trusted || raceIn(read) === undefined);
    if (travels) this.#sent.add(resolved.program);
    launcher.check([read]);
    const choice = launcher.prepare(launcher.backends.threads, settings, [
      travels ? { ...read, place: 'workers' } : read,
    ]);
    const moving = read.operands.reduce(
      (total, { length }) => total + STAGING + length * PER_ELEMENT,
      reading / NEGLIGIBLE,
    );
    const observe = (milliseconds: number): void =>
      contest.marshalled(reading + milliseconds, !travels || milliseconds < BRIEF + moving);
    return { ...choice, observe };
  }

  #atOnce(settings: Settings, loop: Loop, contest: Contest): Choice {
    const launcher = this.#launcher;
    const { backends } = launcher;
    launcher.check([loop]);
    const { prepared, loops } = launcher.prepare(backends.named(settings.backend) ?? backends.checkedSeq, settings, [
      loop,
    ]);
    const reason = () =>
      'auto has timed it both ways, and packing its plain arrays costs more than compiled code gains.';
    return { prepared, loops, observe: (milliseconds) => contest.ranAtOnce(milliseconds), reason };
  }
}
