// The page's live figures: time for each step, and memory and transfers for each space.

import type { PolicyName, Snapshot } from 'memferry';
import { find, setBar } from '../support/dom.ts';
import { formatBytes } from '../support/text.ts';

const HISTORY = 90;

const milliseconds = (time: number): string => `${time.toFixed(time < 10 ? 2 : time < 100 ? 1 : 0)} ms`;

/** Collects steps, and shows them with a manager's snapshot. */
export class Meters {
  #steps: { policy: PolicyName; time: number; iterations: number }[] = [];
  #count = 0;
  #moved = new Map<string, number>();
  #shownAt = performance.now();

  /** Notes one step. */
  record(policy: PolicyName, time: number, iterations: number): void {
    this.#steps = [...this.#steps.slice(1 - HISTORY), { policy, time, iterations }];
    this.#count++;
  }

  /** The milliseconds since `show` was last called. */
  get age(): number {
    return performance.now() - this.#shownAt;
  }

  /** Brings the page up to date. */
  show(snapshot: Snapshot): void {
    this.#showSteps();
    this.#showMemory(snapshot);
    this.#showTransfers(snapshot);
    this.#shownAt = performance.now();
  }

  #showSteps(): void {
    const last = this.#steps.at(-1);
    if (last === undefined) return;
    const times = this.#steps.slice(-9).flatMap(({ policy, time }) => (policy === last.policy ? [time] : []));
    const median = milliseconds(times.sort((a, b) => a - b)[(times.length - 1) >> 1]);
    find('#time').textContent = median;
    find(`#policies [data-colour="${last.policy}"] small`).textContent = median;
    find('#detail').textContent = `step ${this.#count} on ${last.policy}, ${last.iterations} iterations`;

    // Square roots keep the quick steps visible beside a slow one.
    const longest = Math.max(...this.#steps.map(({ time }) => time));
    const columns = this.#steps.map(({ policy, time }) => {
      const column = document.createElement('i');
      column.dataset.colour = policy;
      column.style.height = `${100 * Math.sqrt(time / longest)}%`;
      return column;
    });
    find('#history').replaceChildren(...columns);
  }

  #showMemory({ spaces, arrays }: Snapshot): void {
    const most = Math.max(1, ...spaces.map(({ actualSize }) => actualSize));
    for (const { space, currentSize, actualSize } of spaces) {
      const figure = `${formatBytes(currentSize)} of ${formatBytes(actualSize)}`;
      setBar(find('#memory'), space, space, figure, currentSize / most, actualSize / most);
    }
    const where = arrays.find(({ label }) => label === 'u')?.lastTouched;
    find('#where').textContent = where ? `The temperature was last written in ${where}.` : '';
  }

  #showTransfers({ transfers }: Snapshot): void {
    const most = Math.max(1, ...transfers.map(({ bytes }) => bytes));
    for (const { from, to, bytes } of transfers) {
      const name = `${from} → ${to}`;
      const rate = ((bytes - (this.#moved.get(name) ?? 0)) * 1000) / Math.max(1, this.age);
      this.#moved.set(name, bytes);
      const figure = rate > 0 ? `${formatBytes(rate)}/s · ${formatBytes(bytes)}` : formatBytes(bytes);
      const width = Math.sqrt(bytes / most);
      setBar(find('#transfers'), name, from, figure, rate > 0 ? width : 0, width);
    }
  }
}
