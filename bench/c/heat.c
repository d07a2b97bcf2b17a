// The solver of examples/heat, with the same layout and the same two passes.

#include "bench.h"

// Iterates until the residual's norm is within the tolerance, or `most` times. Gives the number of iterations.
static int solve(double tolerance, int most) {
  COUNT(n); NUMBER(floor); REALS(u); REALS(kx); REALS(ky); REALS(r); REALS(p); REALS(w);
  const int end = n * (n + 1);
  real rr = 0;
  #pragma omp parallel for simd reduction(+ : rr)
  for (int i = n; i < end; i++) {
    real here = u[i], across = kx[i] * (u[i - 1] - here) + kx[i + 1] * (u[i + 1] - here);
    real residual = floor + (across + (ky[i] * (u[i - n] - here) + ky[i + n] * (u[i + n] - here)));
    r[i] = p[i] = residual;
    rr += residual * residual;
  }
  for (int count = 0;; count++) {
    real pw = 0, ww = 0;
    #pragma omp parallel for simd reduction(+ : pw, ww)
    for (int i = n; i < end; i++) {
      real here = p[i], across = kx[i] * (here - p[i - 1]) + kx[i + 1] * (here - p[i + 1]);
      real product = here + (across + (ky[i] * (here - p[i - n]) + ky[i + n] * (here - p[i + n])));
      w[i] = product;
      pw += here * product;
      ww += product * product;
    }
    if (count == most || sqrt(rr) <= tolerance) return count;
    const real alpha = rr / pw, beta = alpha * ww / pw - 1;
    rr = 0;
    #pragma omp parallel for simd reduction(+ : rr)
    for (int i = n; i < end; i++) {
      real direction = p[i], residual = r[i] - alpha * w[i];
      u[i] += alpha * direction;
      r[i] = residual;
      p[i] = residual + beta * direction;
      rr += residual * residual;
    }
  }
}

KERNEL(heat) {
  COUNT(n); COUNT(iterations); REALS(start);
  real *u = SLOT(u)->array;
  #pragma omp parallel for simd
  for (int i = n; i < n * (n + 1); i++) u[i] = start[i];
  solve(0, iterations);
}

KERNEL(heat_step) {
  COUNT(n); NUMBER(tolerance);
  GIVE(solve(tolerance, 100 * n));
}
