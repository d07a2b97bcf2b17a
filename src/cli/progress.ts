// A progress bar that appears only once work has turned out to be long.

import type { Progress } from '../trace/format.ts';

const QUIET_MS = 300;
const REDRAW_MS = 80;
/** A log file gets a line this often instead of a bar that redraws itself. */
const LOG_MS = 5000;
const WIDTH = 28;

/** Where text goes. */
export interface Output {
  readonly isTTY?: boolean;
  write(text: string): unknown;
}

/** The bar of one run of the command. */
export class ProgressBar {
  readonly #output: Output;
  readonly #now: () => number;
  #due: number;
  #shown = false;

  constructor(output: Output, now = () => performance.now()) {
    this.#output = output;
    this.#now = now;
    this.#due = now() + (output.isTTY ? QUIET_MS : LOG_MS);
  }

  stage(name: string): Progress {
    return (fraction) => {
      if (this.#now() < this.#due) return;
      const { isTTY } = this.#output;
      const done = Math.min(1, Math.max(0, fraction || 0));
      const bar = `${name.padEnd(9)} [${'#'.repeat(done * WIDTH).padEnd(WIDTH, '-')}] ${Math.floor(done * 100)}%`;
      this.#output.write(isTTY ? `\r${bar}\x1b[K` : `${bar}\n`);
      this.#shown = isTTY === true;
      this.#due = this.#now() + (isTTY ? REDRAW_MS : LOG_MS);
    };
  }

  /** Takes the bar away, before anything else is printed. */
  clear(): void {
    if (this.#shown) this.#output.write('\r\x1b[K');
    this.#shown = false;
  }
}
