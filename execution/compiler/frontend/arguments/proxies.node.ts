// Tells a `Proxy` from its target.

import { types } from 'node:util';

/** Whether the value is a `Proxy`. It runs none of its traps. */
export const isProxy: (value: unknown) => boolean = /* @__PURE__ */ (() => types.isProxy)();
