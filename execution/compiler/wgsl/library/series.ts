// Writes the polynomials and constants of the `Math` functions, so that none is a table of magic numbers.

/** The nearest `f32`, as a literal. */
export function float(value: number): string {
  return `${Number(value.toPrecision(9))}f`;
}

/** The sum of `coefficient(k) × x^k` for k in [0, terms), in Horner's form. */
export function series(x: string, terms: number, coefficient: (k: number) => number): string {
  let sum = float(coefficient(terms - 1));
  for (let k = terms - 2; k >= 0; k--) sum = `${float(coefficient(k))} + ${x} * (${sum})`;
  return sum;
}

/**
 * `x − k × constant` with almost no rounding, for a constant near 1 and a whole `k` below 2⁹.
 * The constant is cut into `pieces`, all but the last so short that their products with `k` are exact.
 */
export function reduced(x: string, k: string, constant: number, pieces: number): string {
  let rest = constant;
  let result = x;
  for (let piece = 1; piece < pieces; piece++) {
    const unit = 2 ** (1 - 15 * piece);
    const head = Math.floor(rest / unit) * unit;
    result = `f32_keep(${result} - ${k} * ${float(head)})`;
    rest -= head;
  }
  return `${result} - ${k} * ${float(rest)}`;
}
