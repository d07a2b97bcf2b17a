// The page's bars of what moves, from the manager's `transfer` events.

import type { ResourceManager } from 'memferry';
import { find, setBar } from '../support/dom.ts';
import { formatBytes } from '../support/text.ts';

/** Adds up the bytes that each array sends to each space. */
export class Traffic {
  readonly #routes = new Map<string, { to: string; frame: number; total: number }>();

  constructor(manager: ResourceManager) {
    manager.on('transfer', ({ label, to, bytes }) => {
      const name = `${label} → ${to}`;
      const { frame, total } = this.#routes.get(name) ?? { frame: 0, total: 0 };
      this.#routes.set(name, { to, frame: frame + bytes, total: total + bytes });
    });
  }

  /** Shows what has moved since the last call, and in all. */
  show(): void {
    const most = Math.max(...[...this.#routes.values()].map(({ total }) => total));
    for (const [name, route] of this.#routes) {
      for (const span of ['frame', 'total'] as const) {
        // Logarithms keep a few bytes visible beside megabytes.
        const width = Math.log1p(route[span]) / Math.log1p(most);
        setBar(find(`#${span}`), name, route.to, formatBytes(route[span]), width);
      }
      route.frame = 0;
    }
  }
}
