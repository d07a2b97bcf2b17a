// Which call of the user's the running work is for, also after it has had to wait. With stacks off there is none.

import type { Call } from './stack-table.ts';

let current: Call | undefined;

/** The call that the running work is for. */
export function currentCall(): Call | undefined {
  return current;
}

/** Runs `step` as part of `call`. */
export function during<Args extends unknown[], T>(call: Call, step: (...args: Args) => T, ...args: Args): T {
  const outer = current;
  current = call;
  try {
    return step(...args);
  } finally {
    current = outer;
  }
}

/** For a step that will run later, and may move data: keeps it part of the current call. */
export function carry<Args extends unknown[], T>(step: (...args: Args) => T): (...args: Args) => T {
  return current === undefined ? step : bind(current.take(), step);
}

function bind<Args extends unknown[], T>(call: Call, step: (...args: Args) => T): (...args: Args) => T {
  return (...args) => during(call, step, ...args);
}
