// The force kernel of examples/lennard-jones.

#include "bench.h"

static inline real nearest(real difference, real box) {
  return difference > box / 2 ? difference - box : difference < -box / 2 ? difference + box : difference;
}

KERNEL(lennard_jones) {
  COUNT(n); COUNT(width); NUMBER(box); NUMBER(cut); INTS(lists); INTS(neighbourCount);
  REALS(x); REALS(y); REALS(z); REALS(fx); REALS(fy); REALS(fz);
  real total = 0;
  #pragma omp parallel for reduction(+ : total)
  for (int i = 0; i < n; i++) {
    const real xi = x[i], yi = y[i], zi = z[i];
    real sum_x = 0, sum_y = 0, sum_z = 0, energy = 0;
    #pragma omp simd reduction(+ : sum_x, sum_y, sum_z, energy)
    for (int k = 0; k < neighbourCount[i]; k++) {
      const int j = lists[i * width + k];
      real dx = nearest(xi - x[j], box), dy = nearest(yi - y[j], box), dz = nearest(zi - z[j], box);
      real r2 = dx * dx + dy * dy + dz * dz;
      if (r2 < cut * cut) {
        real inverse2 = 1 / r2, inverse6 = inverse2 * inverse2 * inverse2;
        real push = 48 * inverse6 * (inverse6 - R(0.5)) * inverse2;
        sum_x += push * dx;
        sum_y += push * dy;
        sum_z += push * dz;
        energy += 2 * inverse6 * (inverse6 - 1);
      }
    }
    fx[i] = sum_x;
    fy[i] = sum_y;
    fz[i] = sum_z;
    total += energy;
  }
  GIVE(total);
}
