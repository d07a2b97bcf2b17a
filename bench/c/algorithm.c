// The work of kernels/algorithm.ts. The sorts are parallel radix sorts, since qsort would be no contest.

#include "bench.h"

KERNEL(sum_min_max) {
  COUNT(n); REALS(x);
  real sum = 0, low = INFINITY, high = -INFINITY;
  #pragma omp parallel for simd reduction(+ : sum) reduction(min : low) reduction(max : high)
  for (int i = 0; i < n; i++) {
    sum += x[i];
    low = x[i] < low ? x[i] : low;
    high = x[i] > high ? x[i] : high;
  }
  GIVE(sum, low, high);
}

typedef struct { real value; int index; } Located;

static Located lower(Located a, Located b) {
  return b.value < a.value || (b.value == a.value && b.index < a.index) ? b : a;
}

#pragma omp declare reduction(minloc : Located : omp_out = lower(omp_out, omp_in)) initializer(omp_priv = omp_orig)

KERNEL(minloc) {
  COUNT(n); REALS(x);
  Located best = {INFINITY, -1};
  #pragma omp parallel for reduction(minloc : best)
  for (int i = 0; i < n; i++) if (x[i] < best.value) best = (Located){x[i], i};
  GIVE(best.value, best.index);
}

// Where a thread's share of n elements starts.
static int share(int n, int thread) { return (int64_t)n * thread / omp_get_num_threads(); }

KERNEL(scan) {
  COUNT(n); REALS(x); REALS(y);
  real totals[omp_get_max_threads()];
  #pragma omp parallel
  {
    const int me = omp_get_thread_num(), begin = share(n, me), end = share(n, me + 1);
    real total = 0, sum = 0;
    if (end < n) {
      #pragma omp simd reduction(+ : total)
      for (int i = begin; i < end; i++) total += x[i];
    }
    totals[me] = total;
    #pragma omp barrier
    for (int thread = 0; thread < me; thread++) sum += totals[thread];
    #pragma omp simd reduction(inscan, + : sum)
    for (int i = begin; i < end; i++) {
      sum += x[i];
      #pragma omp scan inclusive(sum)
      y[i] = sum;
    }
  }
}

typedef BITS bits;
#define WIDTH ((int)sizeof(bits) * 8)

// One byte of a float's bits, changed so that unsigned order is the floats' order.
static inline int digit(real key, int shift) {
  bits raw;
  memcpy(&raw, &key, sizeof raw);
  return (raw ^ (-(raw >> (WIDTH - 1)) | (bits)1 << (WIDTH - 1))) >> shift & 255;
}

// An even number of passes leaves the result in place.
static void radix_sort(int n, real *keys, int32_t *values) {
  static void *spare;
  static int room;
  if (room < n) spare = realloc(spare, (room = n) * (sizeof(real) + sizeof(int32_t)));
  real *const key_arrays[] = {keys, spare};
  int32_t *const value_arrays[] = {values, (int32_t *)(key_arrays[1] + n)};
  int counts[omp_get_max_threads()][256];
  #pragma omp parallel
  for (int shift = 0, side = 0; shift < WIDTH; shift += 8, side ^= 1) {
    const int me = omp_get_thread_num(), team = omp_get_num_threads(), begin = share(n, me), end = share(n, me + 1);
    const real *from = key_arrays[side];
    int next[256] = {0};
    for (int i = begin; i < end; i++) next[digit(from[i], shift)]++;
    memcpy(counts[me], next, sizeof next);
    #pragma omp barrier
    for (int bucket = 0, before = 0; bucket < 256; bucket++) {
      for (int thread = 0; thread < team; before += counts[thread++][bucket]) if (thread == me) next[bucket] = before;
    }
    for (int i = begin; i < end; i++) {
      const int to = next[digit(from[i], shift)]++;
      key_arrays[!side][to] = from[i];
      if (values) value_arrays[!side][to] = value_arrays[side][i];
    }
    #pragma omp barrier
  }
}

KERNEL(sort) {
  COUNT(n); REALS(x); REALS(keys);
  #pragma omp parallel for simd
  for (int i = 0; i < n; i++) keys[i] = x[i];
  radix_sort(n, keys, NULL);
}

KERNEL(sort_values) {
  COUNT(n); REALS(x); REALS(keys); INTS(values);
  #pragma omp parallel for simd
  for (int i = 0; i < n; i++) {
    keys[i] = x[i];
    values[i] = i;
  }
  radix_sort(n, keys, values);
}
