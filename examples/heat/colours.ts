// A colour scale for heat, from near black through purple and orange to pale yellow.

const STOPS = [
  [9, 12, 30],
  [52, 22, 96],
  [122, 32, 116],
  [194, 58, 88],
  [240, 116, 40],
  [252, 190, 60],
  [255, 250, 200],
];

/** The red, green and blue at a place from 0 to 1 along the scale. */
export function colourAt(place: number): number[] {
  const at = Math.min(Math.max(place, 0), 1) * (STOPS.length - 1);
  const stop = Math.min(Math.floor(at), STOPS.length - 2);
  return STOPS[stop].map((from, channel) => Math.round(from + (STOPS[stop + 1][channel] - from) * (at - stop)));
}
