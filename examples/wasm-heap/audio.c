// A small audio library, which knows nothing of memferry. It takes pointers, and calls malloc for its own state.

#include <stdlib.h>

#define EXPORT(name) __attribute__((export_name(#name))) name

// Removes clicks: each sample becomes the median of the `width` that end with it, where `width` is odd.
// Samples before the first count as silence. `scratch` has room for `count + width` samples.
void EXPORT(declick)(float *samples, int count, int width, float *scratch) {
  for (int i = 0; i < width; i++) scratch[i] = 0;
  for (int i = 0; i < count; i++) scratch[width + i] = samples[i];
  for (int i = 0; i < count; i++) {
    const float *window = scratch + i + 1;
    for (int candidate = 0; candidate < width; candidate++) {
      int below = 0, equal = 0;
      for (int k = 0; k < width; k++) {
        below += window[k] < window[candidate];
        equal += window[k] == window[candidate];
      }
      if (below <= width / 2 && width / 2 < below + equal) {
        samples[i] = window[candidate];
        break;
      }
    }
  }
}

typedef struct {
  int capacity, at;
  float line[];
} Echo;

// An echo that remembers `capacity` samples, or NULL if there is no memory for it.
Echo *EXPORT(echo_new)(int capacity) {
  Echo *echo = calloc(1, sizeof(Echo) + (size_t)capacity * sizeof(float));
  if (echo) echo->capacity = capacity;
  return echo;
}

// Writes `in` to `out`, with `gain` times the output of `delay` samples ago. `delay` is from 1 to the capacity.
void EXPORT(echo_run)(Echo *echo, const float *in, float *out, int count, int delay, float gain) {
  for (int i = 0; i < count; i++) {
    out[i] = in[i] + gain * echo->line[(echo->at + echo->capacity - delay) % echo->capacity];
    echo->line[echo->at] = out[i];
    echo->at = (echo->at + 1) % echo->capacity;
  }
}

void EXPORT(echo_free)(Echo *echo) { free(echo); }

// The sum of the samples' squares.
double EXPORT(energy)(const float *samples, int count) {
  double sum = 0;
  for (int i = 0; i < count; i++) sum += (double)samples[i] * samples[i];
  return sum;
}
