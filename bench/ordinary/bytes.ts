// Binary data: a DataView, a Buffer, and typed arrays over the same bytes.

import { doubles, integers, ordinary } from './kernel.ts';

const bytes = (n: number, random: () => number) => Uint8Array.from(integers(n, 256, random));

/** The group's kernels. */
export const BYTES = [
  ordinary({
    name: 'dataview-read',
    n: 50_000,
    data: (n, random) => ({ view: new DataView(bytes(6 * n, random).buffer), y: new Float64Array(n) }),
    body: (i, { view, y }) => {
      y[i] = view.getInt32(6 * i, true) / (1 + view.getUint16(6 * i + 4));
    },
  }),
  ordinary({
    name: 'dataview-write',
    n: 100_000,
    data: (n, random) => ({ samples: doubles(n, random), view: new DataView(new ArrayBuffer(44 + 2 * n)) }),
    body: (i, { samples, view }) => {
      view.setInt16(44 + 2 * i, samples[i] * 32767, true);
    },
  }),
  ordinary({
    name: 'buffer-methods',
    n: 50_000,
    data: (n, random) => ({ packet: Buffer.from(bytes(4 * n, random)), y: new Uint32Array(n) }),
    body: (i, { packet, y }) => {
      y[i] = packet.readUInt32BE(4 * i);
    },
  }),
  ordinary({
    name: 'buffer-indexed',
    n: 65_536,
    data: (n, random) => ({ rgba: Buffer.from(bytes(4 * n, random)), grey: Buffer.alloc(n) }),
    body: (i, { rgba, grey }) => {
      grey[i] = (77 * rgba[4 * i] + 150 * rgba[4 * i + 1] + 29 * rgba[4 * i + 2]) >> 8;
    },
  }),
  ordinary({
    name: 'bitmap',
    n: 100_000,
    collides: true,
    data: (n, random) => ({ x: doubles(n, random), bits: new Uint8Array(n / 8) }),
    body: (i, { x, bits }) => {
      if (x[i] > 0.01) bits[i >> 3] |= 1 << (i & 7);
    },
  }),
  ordinary({
    name: 'scratch-bits',
    n: 100_000,
    collides: true,
    data: (n, random) => {
      const word = new Uint32Array(1);
      const halves = Uint16Array.from(integers(n, 0x7000, random));
      return { halves, word, float: new Float32Array(word.buffer), y: new Float32Array(n) };
    },
    body: (i, { halves, word, float, y }) => {
      word[0] = halves[i] << 16;
      y[i] = float[0];
    },
  }),
  ordinary({
    name: 'bigint-hash',
    n: 50_000,
    data: (n, random) => ({ keys: integers(n, 1e9, random), hashes: new BigUint64Array(n) }),
    body: (i, { keys, hashes }) => {
      hashes[i] = BigInt.asUintN(64, BigInt(keys[i]) * 0x9e3779b97f4a7c15n);
    },
  }),
];
