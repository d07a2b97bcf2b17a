// The loops of kernels/linear.ts.

#include "bench.h"

KERNEL(matvec) {
  COUNT(n); REALS(a); REALS(x); REALS(y);
  #pragma omp parallel for
  for (int i = 0; i < n; i++) {
    real sum = 0;
    #pragma omp simd reduction(+ : sum)
    for (int j = 0; j < n; j++) sum += a[i * n + j] * x[j];
    y[i] = sum;
  }
}

// gcc does not vectorise across a loop of unknown length, so the two inner loops change places.
KERNEL(matmul) {
  COUNT(n); REALS(a); REALS(b); REALS(c);
  #pragma omp parallel for
  for (int i = 0; i < n; i++) {
    memset(c + i * n, 0, n * sizeof(real));
    for (int k = 0; k < n; k++) {
      const real factor = a[i * n + k];
      #pragma omp simd
      for (int j = 0; j < n; j++) c[i * n + j] += factor * b[k * n + j];
    }
  }
}

KERNEL(matmul_tiled) {
  COUNT(n); REALS(a); REALS(b); REALS(c);
  #pragma omp parallel for collapse(2)
  for (int row = 0; row < n; row += 16) {
    for (int column = 0; column < n; column += 16) {
      real left[16][16], right[16][16], sums[16][16] = {0};
      for (int from = 0; from < n; from += 16) {
        for (int y = 0; y < 16; y++) {
          memcpy(left[y], a + (row + y) * n + from, sizeof left[y]);
          memcpy(right[y], b + (from + y) * n + column, sizeof right[y]);
        }
        for (int y = 0; y < 16; y++) {
          #pragma omp simd
          for (int x = 0; x < 16; x++) {
            real sum = sums[y][x];
            for (int k = 0; k < 16; k++) sum += left[y][k] * right[k][x];
            sums[y][x] = sum;
          }
        }
      }
      for (int y = 0; y < 16; y++) memcpy(c + (row + y) * n + column, sums[y], sizeof sums[y]);
    }
  }
}

KERNEL(spmv) {
  COUNT(n); INTS(starts); INTS(columns); REALS(values); REALS(x); REALS(y);
  #pragma omp parallel for
  for (int i = 0; i < n; i++) {
    real sum = 0;
    for (int k = starts[i]; k < starts[i + 1]; k++) sum += values[k] * x[columns[k]];
    y[i] = sum;
  }
}

static real dot(int n, const real *x, const real *y) {
  real sum = 0;
  #pragma omp parallel for simd reduction(+ : sum)
  for (int i = 0; i < n; i++) sum += x[i] * y[i];
  return sum;
}

KERNEL(gram_schmidt) {
  COUNT(n); REALS(q);
  for (int k = 0; k < 16; k++) {
    real *x = q + k * n;
    const real scale = 1 / sqrt(dot(n, x, x));
    #pragma omp parallel for simd
    for (int i = 0; i < n; i++) x[i] *= scale;
    for (int j = k + 1; j < 16; j++) {
      real *y = q + j * n;
      const real along = dot(n, x, y);
      #pragma omp parallel for simd
      for (int i = 0; i < n; i++) y[i] -= along * x[i];
    }
  }
}
