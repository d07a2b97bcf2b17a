// The flame graph's part of the page: whether it shows live bytes or their growth, its search, and its totals.

import { formatBytes, shorten } from '../../../resources/format.ts';
import { CallNode, type Holding, holdingsAt, totalOf } from '../../trace/call-tree.ts';
import { briefFrame } from '../../trace/frames.ts';
import { notesOf } from '../../trace/summary.ts';
import type { Timeline } from '../../trace/timeline.ts';
import { button, counted, duration, el } from './dom.ts';
import { Flame } from './flame.ts';

const LISTED_MARKS = 200;
const KEYS = 'Click a frame to zoom. Keys: arrows move, Enter zooms in, Backspace and Esc zoom out, / searches.';

/** Builds its section. Call `draw` with each moment that is chosen. */
export class FlameSection {
  readonly element: HTMLElement;
  readonly #timeline: Timeline;
  readonly #title = el('h2');
  readonly #totals = el('p', 'hint');
  readonly #measure = el('select');
  /** The choice for a moment that has no name. */
  readonly #other = el('option');
  readonly #order = el('select', '', new Option('Callers first'), new Option('Allocating line first'));
  readonly #search = el('input');
  readonly #reset = button('Reset zoom', () => this.#flame.resetZoom());
  readonly #flame = new Flame((isZoomed) => {
    this.#reset.disabled = !isZoomed;
  });
  #at = 0;
  #holdings: readonly Holding[] = [];

  constructor(timeline: Timeline, since: number | undefined, onSince: () => void) {
    this.#timeline = timeline;
    const growth = (name: string, at: number) => Object.assign(el('option', '', `Growth since ${name}`), { value: at });
    const marks = notesOf(timeline, 'mark').slice(0, LISTED_MARKS);
    this.#measure.append(
      new Option('Live bytes', ''),
      growth('the start', timeline.start),
      ...marks.map(({ at, text }) => growth(`'${shorten(text)}' (${this.#time(at)})`, at)),
    );
    if (since !== undefined) this.compareWith(since);
    const remeasure = (): void => {
      onSince();
      this.draw(this.#at);
    };
    const here = button('Compare from here', () => {
      this.compareWith(this.#at);
      remeasure();
    });
    Object.assign(this.#measure, { ariaLabel: 'Measure', onchange: remeasure });
    this.#order.ariaLabel = 'Order of frames';
    const placeholder = 'Search functions and files';
    Object.assign(this.#search, { type: 'search', placeholder, ariaLabel: placeholder });
    this.#order.onchange = this.#search.oninput = () => {
      this.#flame.resetZoom();
      this.#show();
    };
    this.#search.onkeydown = ({ key }) => void (key === 'Enter' && this.#flame.element.focus());
    addEventListener('keydown', (event) => {
      if (event.key !== '/' || event.ctrlKey || event.metaKey || event.target === this.#search) return;
      event.preventDefault();
      this.#search.focus();
    });
    const tools = el('div', 'tools', this.#measure, here, this.#order, this.#search, this.#reset);
    const { element, caption } = this.#flame;
    this.element = el('section', '', this.#title, this.#totals, tools, element, caption, el('small', 'hint', KEYS));
    this.element.id = 'stacks';
  }

  /** The moment that growth is measured from, unless live bytes are shown. */
  get since(): number | undefined {
    return this.#measure.value === '' ? undefined : Number(this.#measure.value);
  }

  /** Measures growth from this moment, at the next `draw`. */
  compareWith(since: number): void {
    Object.assign(this.#other, { value: since, textContent: `Growth since ${this.#time(since)}` });
    this.#measure.append(this.#other);
    this.#measure.value = String(since);
    if (!this.#other.selected) this.#other.remove();
  }

  draw(at: number): void {
    const { since } = this;
    this.#at = at;
    const [from, to] = since === undefined ? [-1, at] : [Math.min(since, at), Math.max(since, at)];
    this.#holdings = holdingsAt(this.#timeline, to, from);
    this.#title.textContent =
      since === undefined
        ? `Live bytes by stack at ${this.#time(at)}`
        : `Growth by stack from ${this.#time(from)} to ${this.#time(to)}`;
    this.#show();
  }

  #time(at: number): string {
    const time = this.#timeline.times[at] ?? 0;
    return duration(time, time / 1e3);
  }

  #show(): void {
    const { everyBytes, stacks } = this.#timeline;
    const wanted = this.#search.value.trim().toLowerCase();
    const known = new Map<string, boolean>();
    const matches = (frame: string): boolean => {
      if (!wanted) return false;
      if (!known.has(frame)) known.set(frame, `${frame}\n${briefFrame(frame)}`.toLowerCase().includes(wanted));
      return known.get(frame) as boolean;
    };
    const all = this.#holdings.filter(({ bytes }) => bytes > 0);
    // Among thousands of stacks a match would be too narrow to see, so a search leaves out the others.
    const shown = wanted ? all.filter(({ stack }) => stack.some(matches)) : all;
    const size = (part: readonly Holding[]) => `${everyBytes ? '~' : ''}${formatBytes(Math.abs(totalOf(part).bytes))}`;
    const shrunk = this.#holdings.filter(({ bytes }) => bytes < 0);
    const verb = this.since === undefined ? 'held' : 'gained';
    const hasStacks = stacks.length > 1 || everyBytes;
    this.#totals.textContent = [
      `${counted(all.length, 'stack')} ${verb} ${size(all)}.`,
      shrunk.length > 0 && `${counted(shrunk.length, 'other')} gave back ${size(shrunk)}.`,
      wanted && `The search found ${counted(shown.length, 'stack')}, with ${size(shown)}.`,
      this.since === this.#at && 'Now choose another moment.',
      everyBytes && `Sizes are estimated from a sample every ${formatBytes(everyBytes)}.`,
      !hasStacks && 'Allocators and labels stand in for stacks: record with MEMFERRY_STACKS=1 to see the calls.',
    ]
      .filter(Boolean)
      .join(' ');
    const root = new CallNode(shown, this.#order.selectedIndex === 1);
    this.#flame.show({ root, title: wanted ? 'All that match' : 'All', estimated: everyBytes !== undefined, matches });
  }
}
