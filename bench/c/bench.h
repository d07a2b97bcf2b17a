// What a C kernel sees: the case's arrays and numbers by name. It is built once for each precision.
#pragma once

#include <omp.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <tgmath.h>

typedef REAL real;

// A slot lives as long as the process, so each use looks its name up only once.
typedef struct {
  char name[32];
  void *array;
  size_t bytes;
  double number;
} Slot;

Slot *slot_named(const char *name);
void add_kernel(const char *name, void (*run)(void));

// Sets the reductions of the current run.
void give(int count, const double *values);

#define GIVE(...) give(sizeof((double[]){__VA_ARGS__}) / sizeof(double), (double[]){__VA_ARGS__})
#define SLOT(name) ({ static Slot *slot; slot ? slot : (slot = slot_named(#name)); })
#define REALS(name) real *restrict const name = SLOT(name)->array
#define INTS(name) int32_t *restrict const name = SLOT(name)->array
#define NUMBER(name) const real name = SLOT(name)->number
#define COUNT(name) const int name = SLOT(name)->number
// Keeps a constant from promoting 32-bit arithmetic to 64 bits.
#define R(constant) ((real)(constant))

#define KERNEL(id) \
  static void run_##id(void); \
  __attribute__((constructor)) static void register_##id(void) { add_kernel(#id, run_##id); } \
  static void run_##id(void)
