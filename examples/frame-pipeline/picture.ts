// The arithmetic of the pipeline, on plain arrays.

const WIDTH = 320;
export const PIXELS = WIDTH * 240;

/** Rings that spread with time. */
export function draw(frame: Float32Array, time: number): Float32Array {
  for (let i = 0; i < PIXELS; i++) frame[i] = Math.sin(Math.hypot(i % WIDTH, Math.floor(i / WIDTH)) / 9 - time);
  return frame;
}

/** Smears each pixel into the next. */
export function blur(frame: Float32Array): Float32Array {
  for (let i = 1; i < PIXELS; i++) frame[i] = (frame[i - 1] + frame[i]) / 2;
  return frame;
}
