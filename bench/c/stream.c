// The loops of kernels/stream.ts.

#include "bench.h"

KERNEL(copy) {
  COUNT(n); REALS(x); REALS(y);
  #pragma omp parallel for simd
  for (int i = 0; i < n; i++) y[i] = x[i];
}

KERNEL(scale) {
  COUNT(n); NUMBER(a); REALS(x); REALS(y);
  #pragma omp parallel for simd
  for (int i = 0; i < n; i++) y[i] = a * x[i];
}

KERNEL(add) {
  COUNT(n); REALS(x); REALS(y); REALS(z);
  #pragma omp parallel for simd
  for (int i = 0; i < n; i++) z[i] = x[i] + y[i];
}

KERNEL(triad) {
  COUNT(n); NUMBER(a); REALS(x); REALS(y); REALS(z);
  #pragma omp parallel for simd
  for (int i = 0; i < n; i++) z[i] = x[i] + a * y[i];
}

KERNEL(dot) {
  COUNT(n); REALS(x); REALS(y);
  real sum = 0;
  #pragma omp parallel for simd reduction(+ : sum)
  for (int i = 0; i < n; i++) sum += x[i] * y[i];
  GIVE(sum);
}

KERNEL(axpy) {
  COUNT(n); NUMBER(a); REALS(x); REALS(y);
  #pragma omp parallel for simd
  for (int i = 0; i < n; i++) y[i] += a * x[i];
}
