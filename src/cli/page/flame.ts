// A flame graph, root at the top. Frames that are too narrow to point at are drawn as bundles, so the number of elements
// depends on the graph's size on the screen, and not on the number of stacks.

import { formatBytes } from '../../../resources/format.ts';
import { CallNode, totalOf } from '../../trace/call-tree.ts';
import { briefFrame, parseFrame } from '../../trace/frames.ts';
import { count, counted, el, explainOnHover } from './dom.ts';

const ROW_HEIGHT = 22;
const MIN_FRAME_PIXELS = 10;
const BUNDLE_PIXELS = 90;
/** A frame that is narrower than this has no room for a word. */
const MIN_CAPTION_PIXELS = 36;
/** Rows below the frame that is zoomed to. */
const MAX_ROWS = 200;
/** Yellow is left for what a search finds. */
const HUES = [212, 24, 158, 318, 256, 188, 4, 110];

/** What fills the width: the node that these frames lead to from the root, or a range of its children. */
interface Zoom {
  readonly path: readonly string[];
  readonly range?: readonly [from: number, to: number];
}

/** A rectangle: a node, or with `range`, a bundle of that node's children. */
interface Box {
  readonly node: CallNode;
  readonly range: Zoom['range'];
  readonly element: HTMLElement;
  readonly parent: Box | undefined;
  readonly children: Box[];
}

/** What a graph shows. */
export interface FlameData {
  readonly root: CallNode;
  /** The root's caption. */
  readonly title: string;
  readonly estimated: boolean;
  matches(frame: string): boolean;
}

function pathOf(box: Box): string[] {
  const path: string[] = [];
  for (let at = box; at.parent; at = at.parent) if (!at.range) path.push(at.node.frame);
  return path.reverse();
}

/** Frames of one file have one colour, and the engine's own have none. */
function hueOf(frame: string): number | undefined {
  const { url, name } = parseFrame(frame);
  if (url.startsWith('node:')) return undefined;
  let hash = 0;
  for (const character of url || name) hash = (hash * 31 + character.charCodeAt(0)) % 65_521;
  return HUES[hash % HUES.length];
}

/** The graph, with its zoom and selection. The zoom is kept when the data changes. */
export class Flame {
  readonly element = el('div', 'flame');
  /** The selected frame in full, as text that can be copied. */
  readonly caption = el('p', 'selected');
  readonly #boxes = new Map<unknown, Box>();
  readonly #onZoom: (isZoomed: boolean) => void;
  #data: FlameData = { root: new CallNode([]), title: '', estimated: false, matches: () => false };
  #zoom: Zoom = { path: [] };
  #selected: Box | undefined;
  /** The box that is zoomed to. */
  #top: Box | undefined;

  constructor(onZoom: (isZoomed: boolean) => void) {
    this.#onZoom = onZoom;
    Object.assign(this.element, { tabIndex: 0, role: 'tree', ariaLabel: 'Flame graph' });
    this.element.onclick = ({ target }) => this.#zoomTo(this.#boxes.get(target));
    this.element.onkeydown = (event) => this.#press(event);
    explainOnHover(this.element, (_x, _y, over) => {
      const box = this.#boxes.get(over);
      return box && this.#describe(box);
    });
  }

  show(data: FlameData): void {
    this.#data = data;
    this.#draw();
  }

  resetZoom(): void {
    this.#zoom = { path: [] };
    this.#draw();
  }

  #zoomTo(box: Box | undefined): void {
    if (!box) return;
    this.#zoom = { path: pathOf(box), range: box.range };
    this.#draw();
  }

  #press(event: KeyboardEvent): void {
    const box = this.#selected;
    if (!box || event.altKey || event.ctrlKey || event.metaKey) return;
    const siblings = box.parent?.children ?? [];
    const actions: Record<string, (() => void) | undefined> = {
      ArrowUp: () => this.#select(box.parent ?? box),
      ArrowDown: () => this.#select(box.children[0] ?? box),
      ArrowLeft: () => this.#select(siblings[siblings.indexOf(box) - 1] ?? box),
      ArrowRight: () => this.#select(siblings[siblings.indexOf(box) + 1] ?? box),
      Enter: () => this.#zoomTo(box),
      Backspace: () => this.#zoomTo(this.#zoom.range ? this.#top : this.#top?.parent),
      Escape: () => this.resetZoom(),
    };
    const action = actions[event.key];
    if (!action) return;
    event.preventDefault();
    action();
    this.#selected?.element.scrollIntoView({ block: 'nearest' });
  }

  #select(box: Box): void {
    this.#selected?.element.removeAttribute('aria-selected');
    this.#selected = box;
    box.element.ariaSelected = 'true';
    this.element.setAttribute('aria-activedescendant', box.element.id);
    const [name, place, figures] = this.#describe(box);
    box.element.ariaLabel = `${name}, ${figures}`;
    this.caption.replaceChildren(el('b', '', name), ' ', el('code', '', place), ' ', el('span', 'hint', figures));
  }

  #describe({ node, range, parent }: Box): [name: string, place: string, figures: string] {
    const { root, title, estimated } = this.#data;
    const nodes = range ? node.children.slice(...range) : [node];
    const total = totalOf(nodes);
    const about = estimated ? '~' : '';
    const stacks = nodes.reduce((sum, { holdings }) => sum + holdings.length, 0);
    const figures =
      `${about}${formatBytes(total.bytes)} (${Number(((100 * total.bytes) / root.bytes).toPrecision(3))}%)` +
      `${total.count > 0 ? ` in ${about}${counted(total.count, 'allocation')}` : ''}, from ${counted(stacks, 'stack')}`;
    if (range) return [counted(nodes.length, 'narrow frame'), '', figures];
    if (!parent) return [title, '', figures];
    const { name, url, line, column } = parseFrame(node.frame);
    return [name || '(anonymous)', url && `${url}:${line}:${column}`, figures];
  }

  #draw(): void {
    const { root } = this.#data;
    const width = this.element.clientWidth;
    this.#boxes.clear();
    this.#selected = undefined;
    let top = this.#box(undefined, root, 0, 1, width);
    for (const frame of this.#zoom.path) {
      const node = top.node.children.find((child) => child.frame === frame);
      if (!node) break;
      top.element.classList.add('outer');
      top = this.#box(top, node, 0, 1, width);
    }
    // At another moment, the frame that was zoomed to may hold nothing.
    const range = top.node.depth === this.#zoom.path.length ? this.#zoom.range : undefined;
    const [from, to] = range && range[0] < top.node.children.length ? range : [0, Number.POSITIVE_INFINITY];
    const bytes = Number.isFinite(to) ? totalOf(top.node.children.slice(from, to)).bytes : top.node.bytes;
    const place = (parent: Box, start: number, first: number, last: number): void => {
      const { children, depth } = parent.node;
      if (depth - top.node.depth >= MAX_ROWS) return;
      const end = Math.min(last, children.length);
      for (let k = first, left = start; k < end; ) {
        const begin = k;
        let share = children[k++].bytes / bytes;
        if (share * width >= MIN_FRAME_PIXELS)
          place(this.#box(parent, children[begin], left, share, width), left, 0, Infinity);
        else {
          while (k < end && share * width < BUNDLE_PIXELS) share += children[k++].bytes / bytes;
          if (k - begin > 1) this.#box(parent, parent.node, left, share, width, [begin, k]);
          else this.#box(parent, children[begin], left, share, width);
        }
        left += share;
      }
    };
    place(top, 0, from, to);
    const boxes = root.bytes > 0 ? [...this.#boxes.values()] : [];
    const rows = boxes.reduce((most, { node, range }) => Math.max(most, node.depth + (range ? 2 : 1)), 0);
    const fragment = new DocumentFragment();
    for (const { element } of boxes) fragment.append(element);
    this.element.replaceChildren(fragment);
    this.element.style.height = `${rows * ROW_HEIGHT}px`;
    this.#top = top;
    if (rows > 0) this.#select(top);
    else this.caption.replaceChildren();
    this.#onZoom(this.#zoom.path.length > 0 || this.#zoom.range !== undefined);
  }

  /** `left` and `share` are fractions of the width. */
  #box(
    parent: Box | undefined,
    node: CallNode,
    left: number,
    share: number,
    width: number,
    range?: Zoom['range'],
  ): Box {
    const row = node.depth + (range ? 1 : 0);
    const hue = parent && !range ? hueOf(node.frame) : undefined;
    const isMatch = parent && !range && this.#data.matches(node.frame);
    const name = range ? `${count(range[1] - range[0])} more` : parent ? briefFrame(node.frame) : this.#data.title;
    const size = range ? '' : ` · ${this.#data.estimated ? '~' : ''}${formatBytes(node.bytes)}`;
    const kind = range ? 'bundle' : isMatch ? 'match' : hue === undefined ? 'plain' : '';
    const element = el('div', kind, share * width < MIN_CAPTION_PIXELS ? '' : name.slice(0, 300) + size);
    Object.assign(element, { id: `frame-${this.#boxes.size}`, role: 'treeitem', ariaLevel: row + 1 });
    element.style.cssText = `left:${left * 100}%;width:max(2px,${share * 100}%);top:${row * ROW_HEIGHT}px;--hue:${hue ?? 0}`;
    const box = { node, range, element, parent, children: [] };
    parent?.children.push(box);
    this.#boxes.set(element, box);
    return box;
  }
}
