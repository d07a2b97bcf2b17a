// One worker's share of the small launch, for piscina.

/** y += a x, from `begin` to `end`. */
export default function axpy({ begin, end, a, x, y }) {
  for (let i = begin; i < end; i++) y[i] += a * x[i];
}
