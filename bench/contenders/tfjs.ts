// TensorFlow.js on its Wasm back end, which has 32-bit floats only. Results are not read back.

import * as tf from '@tensorflow/tfjs-core';
import '@tensorflow/tfjs-backend-wasm';
import type { Case } from '../harness/case.ts';
import { timerOf } from '../harness/race.ts';
import type { Contender, Entry } from './contender.ts';
import { answerFrom, versionOf } from './peer.ts';

type Program = (arrays: Record<string, tf.Tensor1D>, numbers: Record<string, number>) => tf.Tensor[];

/** Sweeps of `centre` × a cell + `around` × its neighbours. The boundary stays as it was. */
function sweeping(rank: number, centre: number, around: number): Program {
  return ({ u: flat }, { n, sweeps }) => {
    const axes = Array.from({ length: rank }, (_, axis) => axis);
    const [inner, ones] = [axes.map(() => n - 2), axes.map((): [number, number] => [1, 1])];
    const shifted = (u: tf.Tensor, along: number, by: number) =>
      tf.slice(
        u,
        axes.map((axis) => (axis === along ? 1 + by : 1)),
        inner,
      );
    let u: tf.Tensor = tf.reshape(
      flat,
      axes.map(() => n),
    );
    const boundary = tf.sub(u, tf.pad(shifted(u, 0, 0), ones));
    for (let sweep = 0; sweep < sweeps; sweep++) {
      u = tf.tidy(() => {
        const sum = tf.mul(tf.addN(axes.flatMap((axis) => [shifted(u, axis, -1), shifted(u, axis, 1)])), around);
        return tf.add(boundary, tf.pad(centre ? tf.add(sum, tf.mul(shifted(u, 0, 0), centre)) : sum, ones));
      });
    }
    return [u];
  };
}

const PROGRAMS: Record<string, Program> = {
  scale: ({ x }, { a }) => [tf.mul(x, a)],
  add: ({ x, y }) => [tf.add(x, y)],
  triad: ({ x, y }, { a }) => [tf.add(x, tf.mul(y, a))],
  dot: ({ x, y }) => [tf.sum(tf.mul(x, y))],
  axpy: ({ x, y }, { a }) => [tf.add(y, tf.mul(x, a))],
  quadratic: ({ a, b, c }) => {
    const discriminant = tf.sub(tf.square(b), tf.mul(tf.mul(a, c), 4));
    const scale = tf.div(tf.cast(tf.greaterEqual(discriminant, 0), 'float32'), tf.mul(a, 2));
    const root = tf.sqrt(tf.relu(discriminant));
    return [tf.mul(tf.sub(root, b), scale), tf.mul(tf.sub(tf.neg(root), b), scale)];
  },
  pressure: ({ compression, energy, volume }, { gamma, cut, maxVolume, floor }) => {
    const raw = tf.mul(tf.mul(tf.add(compression, 1), gamma), energy);
    const dropped = tf.logicalOr(tf.less(tf.abs(raw), cut), tf.greaterEqual(volume, maxVolume));
    return [tf.maximum(tf.where(dropped, tf.zerosLike(raw), raw), floor)];
  },
  pi: ({ width }, { n }) => {
    const x = tf.mul(tf.add(tf.range(0, n), 0.5), width);
    return [tf.sum(tf.div(tf.mul(width, 4), tf.add(tf.square(x), 1)))];
  },
  explog: ({ x, y }) => [tf.mul(tf.exp(tf.neg(x)), tf.log(y))],
  difference: ({ x }, { n }) => [tf.sub(tf.slice(x, 1, n), tf.slice(x, 0, n))],
  fir: ({ x, taps }) => [
    tf.conv1d(tf.reshape<tf.Rank.R2>(x, [-1, 1]), tf.reshape<tf.Rank.R3>(taps, [16, 1, 1]), 1, 'valid'),
  ],
  jacobi2d: sweeping(2, 0, 0.25),
  heat3d: sweeping(3, 0.25, 0.125),
  matvec: ({ a, x }, { n }) => [tf.dot(tf.reshape(a, [n, n]), x)],
  matmul: ({ a, b }, { n }) => [tf.matMul(tf.reshape(a, [n, n]), tf.reshape(b, [n, n]))],
  'gram-schmidt': ({ q }) => [tf.concat(tf.linalg.gramSchmidt(tf.split<tf.Tensor1D>(q, 16)) as tf.Tensor1D[])],
  gather: ({ x, from }) => [tf.gather(x, from)],
  histogram: ({ x }) => [tf.bincount(tf.cast(tf.mul<tf.Tensor1D>(x, 1024), 'int32'), tf.tensor1d([]), 1024)],
  'halos-fused': ({ field, cells }) => [tf.gather(field, cells)],
  'sum-min-max': ({ x }) => [tf.sum(x), tf.min(x), tf.max(x)],
  minloc: ({ x }) => [tf.min(x), tf.argMin(x)],
  scan: ({ x }) => [tf.cumsum(x)],
};

function entry(subject: Case): Entry {
  const arrays: Record<string, tf.Tensor1D> = {};
  for (const [name, value] of Object.entries(subject.data)) {
    if (typeof value !== 'number') arrays[name] = tf.tensor1d(value as Float32Array | Int32Array);
  }
  const run = () => PROGRAMS[subject.kernel.name](arrays, subject.data as Record<string, number>);
  return {
    async first() {
      const outputs = tf.tidy(run);
      const answer = answerFrom(
        subject,
        outputs.map((output) => output.dataSync()),
      );
      tf.dispose(outputs);
      return answer;
    },
    timer: timerOf(() => tf.tidy(() => void run())),
    close: () => tf.dispose(arrays),
  };
}

/** Starts it. */
export async function tfjs(): Promise<Contender> {
  tf.enableProdMode();
  if (!(await tf.setBackend('wasm'))) throw new Error('its Wasm back end did not start');
  const simd = (await tf.env().getAsync('WASM_HAS_SIMD_SUPPORT')) ? 'SIMD' : 'no SIMD';
  const threads = (await tf.env().getAsync('WASM_HAS_MULTITHREAD_SUPPORT'))
    ? 'threads'
    : 'one thread (it turns its threads off in Node)';
  return {
    description: `${versionOf('@tensorflow/tfjs-backend-wasm')}, ${simd}, ${threads}`,
    isRival: true,
    entries: (subject) => (subject.type === 'f32' && subject.kernel.name in PROGRAMS ? [() => entry(subject)] : []),
  };
}
