// The horizontal axis that every lane shares: time, or the order of events, and the part of it in view.

import { count, duration, GREY, prepare, search } from './dom.ts';

/** Maps moments to fractions of the lanes' width, and back. */
export class Axis {
  /** Work often comes in bursts, which the order of events spreads out. */
  byTime = true;
  #from = 0;
  #to = 1;
  readonly #times: readonly number[];

  constructor(times: readonly number[]) {
    this.#times = times;
    this.showAll();
  }

  get isZoomed(): boolean {
    return this.#from > 0 || this.#to < this.#extent;
  }

  showAll(): void {
    this.#from = 0;
    this.#to = this.#extent;
  }

  /** Narrows the view to the part between two fractions of it. */
  zoom(from: number, to: number): void {
    const span = this.#to - this.#from;
    this.#from += span * from;
    this.#to = this.#from + Math.max(span * (to - from), Math.min(span, 4));
  }

  fractionOf(at: number): number {
    return ((this.byTime ? this.#times[at] : at) - this.#from) / (this.#to - this.#from);
  }

  /** The last moment at or before a fraction of the view. */
  momentAt(fraction: number): number {
    return Math.max(0, search(this.#times.length, (at) => this.fractionOf(at) <= fraction) - 1);
  }

  /** The rows of a column of moments that are in view: from the first, and up to the second. */
  visible(moments: readonly number[]): [number, number] {
    return [
      search(moments.length, (row) => this.fractionOf(moments[row]) < 0),
      search(moments.length, (row) => this.fractionOf(moments[row]) <= 1),
    ];
  }

  drawRuler(canvas: HTMLCanvasElement): void {
    const [context, width] = prepare(canvas, 22);
    const span = this.#to - this.#from;
    const least = Math.max(1, (span * 100) / width);
    const step = [1, 2, 5, 10].map((k) => k * 10 ** Math.floor(Math.log10(least))).find((k) => k >= least) as number;
    context.fillStyle = GREY;
    for (let value = Math.ceil(this.#from / step) * step; value <= this.#to; value += step) {
      const x = Math.round(((value - this.#from) / span) * width);
      const label = this.byTime ? duration(value, step) : count(value);
      context.fillRect(x, 6, 1, 16);
      if (x + 4 + context.measureText(label).width < width) context.fillText(label, x + 4, 12);
    }
  }

  get #extent(): number {
    return Math.max(1, this.byTime ? (this.#times.at(-1) ?? 0) : this.#times.length - 1);
  }
}
