// The loops of kernels/stencil.ts.

#include "bench.h"

KERNEL(difference) {
  COUNT(n); REALS(x); REALS(y);
  #pragma omp parallel for simd
  for (int i = 0; i < n; i++) y[i] = x[i + 1] - x[i];
}

KERNEL(fir) {
  COUNT(n); REALS(taps); REALS(x); REALS(y);
  #pragma omp parallel for simd
  for (int i = 0; i < n; i++) {
    real sum = 0;
    for (int k = 0; k < 16; k++) sum += taps[k] * x[i + k];
    y[i] = sum;
  }
}

KERNEL(jacobi2d) {
  COUNT(n); COUNT(sweeps); REALS(u); REALS(v);
  for (int sweep = 0; sweep < sweeps; sweep++) {
    real *from = sweep % 2 ? v : u, *to = sweep % 2 ? u : v;
    #pragma omp parallel for
    for (int i = 1; i < n - 1; i++) {
      #pragma omp simd
      for (int at = i * n + 1; at < i * n + n - 1; at++)
        to[at] = R(0.25) * (from[at - n] + from[at + n] + from[at - 1] + from[at + 1]);
    }
  }
}

KERNEL(heat3d) {
  COUNT(n); COUNT(sweeps); REALS(u); REALS(v);
  const int plane = n * n;
  for (int sweep = 0; sweep < sweeps; sweep++) {
    real *from = sweep % 2 ? v : u, *to = sweep % 2 ? u : v;
    #pragma omp parallel for
    for (int i = 1; i < n - 1; i++) {
      for (int j = 1; j < n - 1; j++) {
        const int row = i * plane + j * n;
        #pragma omp simd
        for (int at = row + 1; at < row + n - 1; at++) {
          real around = from[at - plane] + from[at + plane] + from[at - n] + from[at + n] + from[at - 1] + from[at + 1];
          to[at] = R(0.25) * from[at] + R(0.125) * around;
        }
      }
    }
  }
}
