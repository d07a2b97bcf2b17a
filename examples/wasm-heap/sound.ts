// The sound and its two kernels, and the whole chain in plain JavaScript to check against.

const RATE = 48_000;
export const LENGTH = RATE;
/** The samples in a median. */
export const WIDTH = 5;
export const ECHO = { capacity: 30 * RATE, delay: RATE / 8, gain: 0.5 };
/** Where each packet begins and ends. Their sizes vary, as from a network. */
export const PACKETS: [number, number][] = [];
for (let begin = 0; begin < LENGTH; begin = PACKETS[PACKETS.length - 1][1]) {
  PACKETS.push([begin, Math.min(LENGTH, begin + 200 + ((PACKETS.length * 137) % 400))]);
}

/** Four rising notes of a triangle wave, with clicks. Its values are exact in 32 bits, so every policy agrees. */
export function play(i: number, { dry }: { dry: Float32Array }): void {
  const phase = (i * (4 + Math.floor(i / 12_000))) % 1024;
  dry[i] = i % 997 === 0 ? 4 : Math.abs(phase - 512) / 256 - 1;
}

/** Clips what the echo made too loud. */
export function limit(i: number, { wet }: { wet: Float32Array }): void {
  wet[i] = Math.max(-1, Math.min(1, wet[i]));
}

/** What the kernels and the library must give together. */
export function plainChain(): Float32Array {
  const dry = new Float32Array(LENGTH);
  for (let i = 0; i < LENGTH; i++) play(i, { dry });
  for (const [begin, end] of PACKETS) {
    const padded = Float32Array.of(...new Float32Array(WIDTH - 1), ...dry.subarray(begin, end));
    for (let i = 0; i < end - begin; i++) dry[begin + i] = padded.slice(i, i + WIDTH).sort()[WIDTH >> 1];
  }
  const wet = new Float32Array(LENGTH);
  for (let i = 0; i < LENGTH; i++) wet[i] = dry[i] + Math.fround(ECHO.gain * (wet[i - ECHO.delay] ?? 0));
  for (let i = 0; i < LENGTH; i++) limit(i, { wet });
  return wet;
}
