// Work waits for the device to confirm a new buffer, so that a refusal can still be met by evicting. An access cannot
// wait behind that, so it may cut those waits short, and the work then goes ahead on trust.

import { carry } from '../../resources/current-call.ts';
import { isPromise } from '../../resources/realm.ts';

/** What to call at once, if the wait behind a promise is cut short. */
const continuations = /* @__PURE__ */ new WeakMap<object, (value: unknown) => void>();

/** One manager's waits for the device. */
export class Confirmations {
  readonly #waits = new Set<() => void>();

  get isEmpty(): boolean {
    return this.#waits.size === 0;
  }

  /** Like `ready.then(next, refused)`, but `next` may be called sooner. */
  wait<T>(ready: Promise<void>, next: () => T | Promise<T>, refused: (error: unknown) => T | Promise<T>): Promise<T> {
    const promise = new Promise<T>((resolve, reject) => {
      const end = (step: () => T | Promise<T>, isEarly: boolean) => {
        if (!this.#waits.delete(skip)) return;
        try {
          const result = step();
          resolve(result);
          const goOn = (value: unknown) => continuations.get(promise)?.(value);
          if (isPromise(result)) continuations.set(result, goOn);
          else if (isEarly) goOn(result);
        } catch (error) {
          reject(error);
        }
      };
      const skip = () => end(next, true);
      this.#waits.add(skip);
      ready.then(
        () => end(next, false),
        (error) => end(() => refused(error), false),
      );
    });
    return promise;
  }

  /** Cuts the oldest wait short. */
  skip(): void {
    const [oldest] = this.#waits;
    oldest?.();
  }
}

/** Like `waiting.then(next, failed)`, for the promise of a hold. If its wait is cut short, `next` runs there and then. */
export function whenGranted<T, U>(
  waiting: Promise<T>,
  next: (value: T) => U | Promise<U>,
  failed: (error: unknown) => U | Promise<U> = (error) => Promise.reject(error),
): Promise<U> {
  return new Promise((resolve, reject) => {
    let isOver = false;
    const once = (step: (value: never) => U | Promise<U>) =>
      carry((value: unknown) => {
        if (isOver) return;
        isOver = true;
        try {
          resolve(step(value as never));
        } catch (error) {
          reject(error);
        }
      });
    continuations.set(waiting, once(next));
    waiting.then(once(next), once(failed));
  });
}
