// Kernels in WGSL as a practised hand would write them: sizes and scalars in a uniform, and no checks but the range's.

import type { Data } from '../kernels/kernel.ts';

/** A shader's bindings after the uniform `p`, its entry point, and its workgroups. */
export interface Shader {
  /** The arrays that it reads. The kernel's outputs follow them, or `partials` for a sum. */
  readonly inputs: readonly string[];
  readonly code: string;
  readonly groups: (data: Record<keyof Data, number>) => [x: number, y: number];
}

/** The workgroups of a sum. The host adds their results. */
export const PARTIALS = 256;

const ROW = 32_768;

function perElement(inputs: string[], body: string): Shader {
  return {
    inputs,
    code: `@compute @workgroup_size(256) fn main(@builtin(global_invocation_id) id: vec3u) {
      let i = id.y * ${ROW * 256} + id.x;
      if (i >= p.n) { return; }
      ${body}
    }`,
    groups: ({ n }) => [Math.min(Math.ceil(n / 256), ROW), Math.ceil(n / 256 / ROW)],
  };
}

function perCell(inputs: string[], body: string): Shader {
  return {
    inputs,
    code: `@compute @workgroup_size(16, 16) fn main(@builtin(global_invocation_id) id: vec3u) {
      if (id.x >= p.n || id.y >= p.n) { return; }
      ${body}
    }`,
    groups: ({ n }) => [Math.ceil(n / 16), Math.ceil(n / 16)],
  };
}

/** By kernel. */
export const SHADERS: Record<string, Shader> = {
  triad: perElement(['x', 'y'], 'z[i] = x[i] + p.a * y[i];'),
  axpy: perElement(['x'], 'y[i] += p.a * x[i];'),
  dot: {
    inputs: ['x', 'y'],
    code: `var<workgroup> sums: array<f32, 64>;
    @compute @workgroup_size(64)
    fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) t: u32) {
      var sum = 0.0;
      for (var i = group.x * 64 + t; i < p.n; i += ${PARTIALS * 64}) { sum += x[i] * y[i]; }
      sums[t] = sum;
      for (var half = 32u; half > 0; half >>= 1) {
        workgroupBarrier();
        if (t < half) { sums[t] += sums[t + half]; }
      }
      if (t == 0) { partials[group.x] = sums[0]; }
    }`,
    groups: () => [PARTIALS, 1],
  },
  explog: perElement(['x', 'y'], 'z[i] = exp(-x[i]) * log(y[i]);'),
  mandelbrot: perCell(
    ['re', 'im'],
    `let c = vec2(re[id.x], im[id.y]);
     var z = vec2(0.0);
     var count = 0;
     for (; count < p.limit && z.x * z.x + z.y * z.y <= 4; count++) {
       z = vec2(z.x * z.x - z.y * z.y, 2 * z.x * z.y) + c;
     }
     counts[id.y * p.n + id.x] = count;`,
  ),
  fir: perElement(
    ['taps', 'x'],
    'var sum = 0.0; for (var k = 0u; k < 16; k++) { sum += taps[k] * x[i + k]; } y[i] = sum;',
  ),
  matvec: perElement(
    ['a', 'x'],
    'var sum = 0.0; for (var j = 0u; j < p.n; j++) { sum += a[i * p.n + j] * x[j]; } y[i] = sum;',
  ),
  gather: perElement(['from', 'x'], 'y[i] = x[from_[i]];'),
};
