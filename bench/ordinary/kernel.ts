// What a kernel of the `ordinary` section is, and the seeded data that it is made from.

/** A loop written with no thought for memferry. */
export interface OrdinaryKernel<Args extends object = object> {
  readonly name: string;
  /** The number of iterations. */
  readonly n: number;
  /** Makes new arguments, with the same values every time. */
  readonly data: (n: number, random: () => number) => Args;
  /** An arrow function whose block has no `return`, so that the block can be the body of a plain loop too. */
  readonly body: (i: number, args: Args) => void;
  /** Its iterations share a typed array's elements, so `threads` is right to refuse it. */
  readonly collides?: boolean;
}

/** Infers the body's argument types from the data. */
export function ordinary<Args extends object>(kernel: OrdinaryKernel<Args>): OrdinaryKernel {
  return kernel as unknown as OrdinaryKernel;
}

/** A plain array of `n` elements. */
export function arrayOf<T>(n: number, make: (k: number) => T): T[] {
  return Array.from({ length: n }, (_, k) => make(k));
}

/** `n` random doubles. */
export function doubles(n: number, random: () => number): Float64Array {
  return Float64Array.from({ length: n }, random);
}

/** `n` random whole numbers below `limit`. */
export function integers(n: number, limit: number, random: () => number): Int32Array {
  return Int32Array.from({ length: n }, () => random() * limit);
}

/** `n` words of three to twelve letters. */
export function words(n: number, random: () => number): string[] {
  return arrayOf(n, () => String.fromCharCode(...arrayOf(3 + Math.floor(random() * 10), () => 97 + random() * 26)));
}

/** New arguments for the kernel. */
export function argumentsOf({ n, data }: OrdinaryKernel): object {
  let state = 1;
  return data(n, () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  });
}
