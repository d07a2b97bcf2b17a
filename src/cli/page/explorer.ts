// The interactive half of the page: the timeline, the chosen moment, and what was live and where at that moment.

import { formatBytes } from '../../../resources/format.ts';
import type { Timeline } from '../../trace/timeline.ts';
import { Axis } from './axis.ts';
import { button, count, counted, duration, el, section, swatch } from './dom.ts';
import { FlameSection } from './flame-section.ts';
import { HELD, IN_USE, type Lane, LENT, memoryLane, workLanes } from './lanes.ts';
import type { Payload } from './payload.ts';
import { type PoolMap, poolMap } from './pool-map.ts';
import { liveTables } from './tables.ts';

/** More allocators than this are added from a list, one by one. */
const FIRST_TRACKS = 10;
const LISTED_TRACKS = 1000;

/** A drag shorter than this many pixels is a click. */
const DRAG_PIXELS = 5;

/** Builds its sections. Call `draw` once they are in the document, and after each change of width. */
export class Explorer {
  readonly elements: HTMLElement[];
  readonly #timeline: Timeline;
  readonly #colourOf: (label: string) => string;
  readonly #axis: Axis;
  readonly #lanes: Lane[] = [];
  readonly #maps = new Map<number, PoolMap>();
  readonly #ruler = el('canvas');
  readonly #cursor = el('div', 'cursor');
  readonly #band = el('div', 'band');
  readonly #flame: FlameSection;
  readonly #memory = el('div');
  readonly #mapList = el('div', 'maps');
  readonly #live = el('section');
  readonly #clock = el('output');
  readonly #slider = el('input');
  readonly #zoomOut = button('Zoom out', () => this.#showAll());
  #moment: number;
  #frame = 0;

  constructor(timeline: Timeline, colourOf: (label: string) => string, opening: Payload['opening']) {
    const { times, tracks } = timeline;
    this.#timeline = timeline;
    this.#colourOf = colourOf;
    this.#axis = new Axis(times);
    this.#moment = opening.at;
    this.#flame = new FlameSection(timeline, opening.since, () => this.#placeCursor());
    const used = [...tracks.keys()].filter((index) => tracks[index].allocations > 0);
    used.sort((a, b) => tracks[b].peakHeld - tracks[a].peakHeld);
    const spaceOrder = (index: number) => tracks.findIndex(({ space }) => space === tracks[index].space);
    for (const index of used.slice(0, FIRST_TRACKS).sort((a, b) => spaceOrder(a) - spaceOrder(b) || a - b))
      this.#add(index);
    const work = workLanes(timeline, this.#axis, colourOf);
    this.#lanes.push(...work);
    const legend = [swatch(IN_USE), 'in use', swatch(LENT), 'lent to allocators on it', swatch(HELD), 'held but free'];
    const hint = el(
      'span',
      'legend',
      'Click to choose a moment, Shift-click to compare it with another, and drag to zoom in.',
      ...legend,
    );
    const lanes = this.#stack(work.map(({ element }) => element));
    this.#live.id = 'live';
    this.elements = [
      this.#controls(),
      section(
        'timeline',
        'Memory, kernels and transfers over time',
        hint,
        lanes,
        this.#adder(used.slice(FIRST_TRACKS)),
      ),
      this.#flame.element,
      section(
        'pools',
        'Pool blocks at the chosen moment',
        "Each pool's blocks, end to end, coloured by label as in the table below. The pale parts are free.",
        this.#mapList,
      ),
      this.#live,
    ];
  }

  draw(): void {
    this.#drawLanes();
    this.#drawMoment();
  }

  #controls(): HTMLElement {
    const { times, peak } = this.#timeline;
    const last = Math.max(0, times.length - 1);
    Object.assign(this.#slider, { type: 'range', min: 0, max: last, ariaLabel: 'Moment' });
    this.#slider.oninput = () => this.#choose(this.#slider.valueAsNumber);
    const scale = el('select', '', new Option('Axis: time'), new Option('Axis: event order'));
    scale.ariaLabel = 'Axis';
    scale.onchange = () => {
      this.#axis.byTime = scale.selectedIndex === 0;
      this.#showAll();
    };
    const jumps = [button('Peak', () => this.#choose(peak.at)), button('End', () => this.#choose(last))];
    return el('nav', '', el('b', '', 'Moment'), this.#slider, this.#clock, ...jumps, scale, this.#zoomOut);
  }

  /** The lanes under one ruler, with the cursor and the pointer's gestures. */
  #stack(work: HTMLElement[]): HTMLElement {
    const selection = el('div', 'selection');
    const overlay = el('div', 'overlay', this.#band, this.#cursor, selection);
    const stack = el('div', 'lanes', el('div', 'lane', el('div'), this.#ruler), this.#memory, ...work, overlay);
    const fractionOf = ({ clientX }: PointerEvent): number => {
      const { left, width } = overlay.getBoundingClientRect();
      return Math.min(1, Math.max(0, (clientX - left) / width));
    };
    stack.onpointerdown = (down) => {
      if (down.button !== 0 || !(down.target instanceof HTMLCanvasElement)) return;
      const span = (event: PointerEvent) => [fractionOf(down), fractionOf(event)].sort((a, b) => a - b);
      const finish = () => {
        selection.style.width = '0';
        stack.onpointermove = stack.onpointerup = stack.onpointercancel = null;
      };
      down.target.setPointerCapture(down.pointerId);
      stack.onpointercancel = finish;
      stack.onpointermove = (move) => {
        const [from, to] = span(move);
        Object.assign(selection.style, { left: `${from * 100}%`, width: `${(to - from) * 100}%` });
      };
      stack.onpointerup = (up) => {
        finish();
        const [from, to] = span(up);
        if (Math.abs(up.clientX - down.clientX) < DRAG_PIXELS) {
          const moment = this.#axis.momentAt(from);
          if (!up.shiftKey) return this.#choose(moment);
          this.#flame.compareWith(Math.min(moment, this.#moment));
          return this.#choose(Math.max(moment, this.#moment));
        }
        this.#axis.zoom(from, to);
        this.#drawLanes();
      };
    };
    return stack;
  }

  #adder(hidden: readonly number[]): HTMLElement {
    const { tracks } = this.#timeline;
    const options = hidden.slice(0, LISTED_TRACKS).map((index) => {
      const option = el('option', '', `${tracks[index].name} (${formatBytes(tracks[index].peakHeld)})`);
      return Object.assign(option, { value: index });
    });
    const list = el(
      'select',
      'adder',
      new Option(`Add one of ${counted(hidden.length, 'smaller allocator')}…`),
      ...options,
    );
    list.hidden = hidden.length === 0;
    list.onchange = () => {
      this.#add(Number(list.value));
      list.selectedOptions[0].remove();
      list.selectedIndex = 0;
      this.draw();
    };
    return list;
  }

  #add(index: number): void {
    const track = this.#timeline.tracks[index];
    const lane = memoryLane(this.#timeline, track, this.#axis);
    this.#lanes.push(lane);
    this.#memory.append(lane.element);
    if (!track.isPool) return;
    const map = poolMap(this.#timeline, index, this.#colourOf);
    this.#maps.set(index, map);
    this.#mapList.append(map.element);
  }

  #showAll(): void {
    this.#axis.showAll();
    this.#drawLanes();
  }

  #choose(moment: number): void {
    this.#moment = moment;
    // A slider fires faster than a large trace can be drawn.
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => this.#drawMoment());
  }

  #drawLanes(): void {
    this.#axis.drawRuler(this.#ruler);
    for (const lane of this.#lanes) lane.draw();
    this.#zoomOut.disabled = !this.#axis.isZoomed;
    this.#placeCursor();
  }

  #placeCursor(): void {
    const fraction = this.#axis.fractionOf(this.#moment);
    this.#cursor.hidden = !(fraction >= 0 && fraction <= 1);
    this.#cursor.style.left = `${fraction * 100}%`;
    const { since } = this.#flame;
    const [from, to] = [this.#axis.fractionOf(since ?? this.#moment), fraction]
      .map((edge) => Math.min(1, Math.max(0, edge)))
      .sort((a, b) => a - b);
    this.#band.hidden = !(from < to);
    Object.assign(this.#band.style, { left: `${from * 100}%`, width: `${(to - from) * 100}%` });
  }

  #drawMoment(): void {
    const { times, ranges, peak } = this.#timeline;
    const at = this.#moment;
    const time = duration(times[at] ?? 0, times[at] / 1e3);
    this.#slider.value = String(at);
    this.#clock.textContent = `${time}, event ${count(at + 1)}`;
    this.#placeCursor();
    const rows = new Map([...this.#maps.keys()].map((index) => [index, [[], []] as [number[], number[]]]));
    for (let row = 0; row < ranges.begin.length && ranges.begin[row] <= at; row++) {
      if (ranges.end[row] <= at) continue;
      rows.get(ranges.holder[row])?.[0].push(row);
      rows.get(ranges.track[row])?.[1].push(row);
    }
    for (const [index, [blocks, contents]] of rows) this.#maps.get(index)?.draw(blocks, contents);
    this.#flame.draw(at);
    const live = liveTables(this.#timeline, at, this.#colourOf, 'Nothing was allocated at this moment.');
    this.#live.replaceChildren(
      el('h2', '', at === peak.at ? 'Live at the peak' : `Live at ${time}`),
      el(
        'p',
        'hint',
        `${formatBytes(live.bytes)} in ${counted(live.count, 'allocation')}. Pools' own blocks are not counted.`,
      ),
      ...live.elements,
    );
  }
}
