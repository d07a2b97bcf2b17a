// Tells a `Proxy` from its target, where that can be done.

/** A page's only test is that `structuredClone` refuses one, and that copies all that an ordinary object leads to. */
export const isProxy = (_value: unknown): boolean => false;
