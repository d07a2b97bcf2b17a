// Helpers as libraries write them: with a scope of their own, recursive, or with an output parameter.

import { arrayOf, doubles, integers, ordinary } from './kernel.ts';

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1;
  return crc;
});

function crcStep(crc: number, byte: number): number {
  return CRC_TABLE[(crc ^ byte) & 255] ^ (crc >>> 8);
}

function linearScale(from: number, to: number): (t: number) => number {
  return (t) => from + (to - from) * t;
}

function gcd(a: number, b: number): number {
  return b === 0 ? a : gcd(b, a % b);
}

function cross(out: number[], a: Float64Array, at: number, b: number[]): void {
  out[0] = a[at + 1] * b[2] - a[at + 2] * b[1];
  out[1] = a[at + 2] * b[0] - a[at] * b[2];
  out[2] = a[at] * b[1] - a[at + 1] * b[0];
}

function transform(out: Float64Array, m: Float64Array, x: number, y: number): void {
  out[0] = m[0] * x + m[2] * y + m[4];
  out[1] = m[1] * x + m[3] * y + m[5];
}

/** The group's kernels. */
export const HELPERS = [
  ordinary({
    name: 'module-table',
    n: 5000,
    data: (n, random) => ({ data: Uint8Array.from(integers(16 * n, 256, random)), sums: new Int32Array(n), crcStep }),
    body: (i, { data, sums, crcStep }) => {
      let crc = -1;
      for (let k = 0; k < 16; k++) crc = crcStep(crc, data[16 * i + k]);
      sums[i] = ~crc;
    },
  }),
  ordinary({
    name: 'closure',
    n: 100_000,
    data: (n, random) => ({ x: doubles(n, random), y: new Float64Array(n), scale: linearScale(-5, 5) }),
    body: (i, { x, y, scale }) => {
      y[i] = scale(x[i]);
    },
  }),
  ordinary({
    name: 'recursion',
    n: 5000,
    data: (n, random) => ({ x: integers(n + 1, 1e6, random), y: new Int32Array(n), gcd }),
    body: (i, { x, y, gcd }) => {
      y[i] = gcd(x[i], x[i + 1]);
    },
  }),
  ordinary({
    name: 'try-catch',
    n: 100_000,
    data: (n, random) => ({ x: doubles(n, random), y: new Float64Array(n) }),
    body: (i, { x, y }) => {
      try {
        if (x[i] < 0) throw new RangeError('negative');
        y[i] = 3 * x[i];
      } catch {
        y[i] = 0;
      }
    },
  }),
  ordinary({
    name: 'scratch-array',
    n: 30_000,
    data: (n, random) => ({
      arms: doubles(3 * n, random),
      force: arrayOf(3, random),
      out: [0, 0, 0],
      y: new Float64Array(n),
      cross,
    }),
    body: (i, { arms, force, out, y, cross }) => {
      cross(out, arms, 3 * i, force);
      y[i] = Math.sqrt(out[0] * out[0] + out[1] * out[1] + out[2] * out[2]);
    },
  }),
  ordinary({
    name: 'scratch-typed',
    n: 30_000,
    collides: true,
    data: (n, random) => ({
      xy: doubles(2 * n, random),
      m: doubles(6, random),
      out: new Float64Array(2),
      y: new Float64Array(n),
      transform,
    }),
    body: (i, { xy, m, out, y, transform }) => {
      transform(out, m, xy[2 * i], xy[2 * i + 1]);
      y[i] = out[0] * out[1];
    },
  }),
];
