// The page's small pieces. All text goes in as text nodes, so a label can never become markup.

import { printable } from '../../../resources/format.ts';

/** A table shows this many rows at first, and this many more at each request. */
const FIRST_ROWS = 12;
const MORE_ROWS = 200;

/** Colours that stay apart for most colour-blind readers, on a light or a dark page. */
export const PALETTE = ['#3b7dd8', '#e8963a', '#2fa583', '#c766a8', '#7d68d1', '#d1b32e', '#4cb4dc', '#d9604c'];
export const GREY = '#8b95a3';

export type Child = Node | string;

/** An element with a class and children. */
export function el<Tag extends keyof HTMLElementTagNameMap>(tag: Tag, className = '', ...children: Child[]) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children.map((child) => (typeof child === 'string' ? printable(child) : child)));
  return element;
}

export function button(label: string, onClick: () => void): HTMLButtonElement {
  return Object.assign(el('button', '', label), { onclick: onClick });
}

/** A titled part of the page. */
export function section(id: string, title: string, hint: Child, ...children: Child[]): HTMLElement {
  return Object.assign(el('section', '', el('h2', '', title), el('p', 'hint', hint), ...children), { id });
}

export function swatch(colour: string): HTMLElement {
  const element = el('i', 'swatch');
  element.style.background = colour;
  return element;
}

export const count = (value: number): string => value.toLocaleString('en-US');

export const counted = (value: number, noun: string, plural = `${noun}s`): string =>
  `${count(value)} ${value === 1 ? noun : plural}`;

/** A time in microseconds, with enough digits to tell times `precision` apart. */
export function duration(microseconds: number, precision = microseconds / 100): string {
  const [unit, size] = microseconds >= 1e6 ? ['s', 1e6] : microseconds >= 1e3 ? ['ms', 1e3] : ['µs', 1];
  const digits = Math.min(6, Math.max(0, Math.ceil(-Math.log10((precision || 1) / size))));
  return `${Number((microseconds / size).toFixed(digits))} ${unit}`;
}

/** A table whose first `textColumns` columns are set to the left, or the sentence `empty`. */
export function table<Row>(
  titles: readonly string[],
  textColumns: number,
  rows: readonly Row[],
  cellsOf: (row: Row) => Child[],
  empty: string,
): HTMLElement {
  if (rows.length === 0) return el('p', 'empty', empty);
  const line = (tag: 'th' | 'td', cells: readonly Child[]) =>
    el('tr', '', ...cells.map((cell, column) => el(tag, column < textColumns ? '' : 'number', cell)));
  const body = el('tbody');
  const more = button('', () => show(MORE_ROWS));
  const show = (wanted: number): void => {
    const shown = body.children.length;
    body.append(...rows.slice(shown, shown + wanted).map((row) => line('td', cellsOf(row))));
    more.textContent = `Show more (${count(rows.length - body.children.length)} left)`;
    more.hidden = body.children.length === rows.length;
  };
  show(rows.length <= FIRST_ROWS + 3 ? rows.length : FIRST_ROWS);
  return el('div', 'table', el('table', '', el('thead', '', line('th', titles)), body), more);
}

/** Sizes a canvas for the screen, and returns a context in CSS pixels with the width. */
export function prepare(canvas: HTMLCanvasElement, height: number): [CanvasRenderingContext2D, number] {
  canvas.style.height = `${height}px`;
  const width = Math.max(1, canvas.clientWidth);
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const context = canvas.getContext('2d') as CanvasRenderingContext2D;
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `11px ${getComputedStyle(canvas).fontFamily}`;
  context.textBaseline = 'middle';
  return [context, width];
}

/** Shows the lines that `describe` gives for the point under the pointer. */
export function explainOnHover(
  target: HTMLElement,
  describe: (x: number, y: number, over: EventTarget | null) => string[] | undefined,
): void {
  const tip = document.getElementById('tip') as HTMLElement;
  target.addEventListener('pointermove', ({ clientX, clientY, target: over }) => {
    const { left, top } = target.getBoundingClientRect();
    const lines = describe(clientX - left, clientY - top, over);
    tip.hidden = !lines;
    if (!lines) return;
    tip.replaceChildren(...lines.filter(Boolean).map((line) => el('div', '', line.slice(0, 400))));
    tip.style.left = `${Math.max(0, Math.min(clientX + 14, innerWidth - tip.offsetWidth - 8))}px`;
    tip.style.top = `${Math.min(clientY + 16, innerHeight - tip.offsetHeight - 8)}px`;
  });
  // A click may change what is under the pointer.
  for (const type of ['pointerleave', 'click']) {
    target.addEventListener(type, () => {
      tip.hidden = true;
    });
  }
}

/** The first position from 0 to `length` at which `isBefore` is false. */
export function search(length: number, isBefore: (position: number) => boolean): number {
  let low = 0;
  for (let high = length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (isBefore(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}
