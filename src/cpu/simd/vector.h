/* Vectors of `real`, as wide as the instruction set's. Define RP_SINGLE first for float. */
#ifndef REPEL_CPU_SIMD_VECTOR_H
#define REPEL_CPU_SIMD_VECTOR_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#ifdef __x86_64__
#include <immintrin.h>
#endif

#include "cpu/isa.h"

/* Instrumenting every inlined and unrolled copy would take minutes, and find no more. */
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define HOT static inline
#define unrolled_for for
#else
#define HOT static inline __attribute__((always_inline))
#define unrolled_for _Pragma("GCC unroll 16") for
#endif

#ifdef RP_SINGLE
typedef float real;
typedef int32_t lane_bits;
#define BY_PRECISION(for_double, for_single) for_single
#else
typedef double real;
typedef int64_t lane_bits;
#define BY_PRECISION(for_double, for_single) for_double
#endif

typedef real vec __attribute__((vector_size(RP_VECTOR_BYTES)));
typedef real loose_vec __attribute__((vector_size(RP_VECTOR_BYTES), aligned(4)));
typedef lane_bits vec_bits __attribute__((vector_size(RP_VECTOR_BYTES)));
enum { LANES = RP_VECTOR_BYTES / sizeof(real) };

HOT vec load(const real *from) {
  return *(const loose_vec *)from;
}

HOT void store(real *to, vec value) {
  *(vec *)to = value;
}

HOT vec splat(real value) {
  return value - (vec){0}; /* unlike adding 0, this is an identity, and costs nothing */
}

HOT vec_bits lane_numbers(void) {
  vec_bits numbers;
  for (int lane = 0; lane < LANES; lane++) numbers[lane] = lane;
  return numbers;
}

/* All ones in the lanes from `first` on. */
HOT vec_bits lanes_from(int32_t first) {
  return lane_numbers() >= (lane_bits)first;
}

HOT vec choose(vec_bits mask, vec set, vec clear) {
  return (vec)((mask & (vec_bits)set) | (~mask & (vec_bits)clear));
}

HOT vec keep(vec_bits mask, vec value) {
  return (vec)(mask & (vec_bits)value);
}

HOT bool any_lane(vec_bits mask) {
#if defined(__AVX512F__)
  return _mm512_test_epi32_mask((__m512i)mask, (__m512i)mask) != 0;
#elif defined(__AVX2__)
  return _mm256_movemask_ps((__m256)mask) != 0;
#else
  lane_bits any = 0;
  for (int lane = 0; lane < LANES; lane++) any |= mask[lane];
  return any != 0;
#endif
}

/* Lane i takes lane i ^ distance. */
HOT vec butterfly(vec value, int distance) {
#ifdef __clang__
  vec result;
  for (int lane = 0; lane < LANES; lane++) result[lane] = value[lane ^ distance];
  return result;
#else
  return __builtin_shuffle(value, lane_numbers() ^ distance);
#endif
}

/* Lanes 1 and on of `upper`, then lane 0 of `lower`. */
HOT vec shift_up(vec upper, vec lower) {
#if defined(__AVX512F__) && defined(RP_SINGLE)
  return (vec)_mm512_alignr_epi32((__m512i)lower, (__m512i)upper, 1);
#elif defined(__AVX512F__)
  return (vec)_mm512_alignr_epi64((__m512i)lower, (__m512i)upper, 1);
#elif defined(__clang__)
  vec result;
  for (int lane = 0; lane < LANES; lane++)
    result[lane] = lane + 1 < LANES ? upper[lane + 1] : lower[0];
  return result;
#else
  return __builtin_shuffle(upper, lower, lane_numbers() + 1);
#endif
}

HOT vec splat_lane(vec value, int lane) {
#ifdef __clang__
  return splat(value[lane]);
#else
  return __builtin_shuffle(value, (vec_bits){0} + lane);
#endif
}

/* Scalar loads: the gather instructions are slower on most processors. */
HOT vec gather(const real *source, const uint32_t *index) {
  vec gathered = {0};
  unrolled_for (int lane = 0; lane < LANES; lane++) gathered[lane] = source[index[lane]];
  return gathered;
}

HOT real sum_lanes(vec value) {
  unrolled_for (int distance = LANES / 2; distance > 0; distance /= 2)
    value += butterfly(value, distance);
  return value[0];
}

HOT vec square_root(vec value) {
#if defined(__AVX512F__)
  return BY_PRECISION(_mm512_sqrt_pd, _mm512_sqrt_ps)(value);
#elif defined(__AVX2__)
  return BY_PRECISION(_mm256_sqrt_pd, _mm256_sqrt_ps)(value);
#else
  for (int lane = 0; lane < LANES; lane++)
    value[lane] = BY_PRECISION(__builtin_sqrt, __builtin_sqrtf)(value[lane]);
  return value;
#endif
}

/* exp(x) for x <= 0, within 2 units in the last place, and 0 where that would underflow.
 * With x = n log 2 + r and |r| <= (log 2) / 2, it is 2^n times the Taylor series of exp(r). */
HOT vec exponential(vec x) {
  /* Adding this leaves a number's nearest integer in the low bits of the sum. */
  const real rounder = BY_PRECISION(0x1.8p52, 0x1.8p23f);
  /* log 2 in two parts, the first so short that its product with n is exact. */
  const real log2_high = BY_PRECISION(0x1.62e42feep-1, 0x1.62e4p-1f);
  const real log2_low = BY_PRECISION(0x1.a39ef35793c76p-33, 0x1.7f7d1cp-20f);
  vec shifted = x * (real)1.4426950408889634 + rounder, n = shifted - rounder;
  vec r = x - n * log2_high - n * log2_low, r2 = r * r, r4 = r2 * r2;
  vec terms_2_5 =
      ((real)(1.0 / 2) + r * (real)(1.0 / 6)) + r2 * ((real)(1.0 / 24) + r * (real)(1.0 / 120));
  vec terms_6_on = (real)(1.0 / 720) + r * (real)(1.0 / 5040);
#ifndef RP_SINGLE
  terms_6_on += r2 * (1.0 / 40320 + r * (1.0 / 362880));
  terms_6_on += r4 * ((1.0 / 3628800 + r * (1.0 / 39916800)) +
                      r2 * (1.0 / 479001600 + r * (1.0 / 6227020800)));
#endif
  vec series = 1 + (r + r2 * (terms_2_5 + r4 * terms_6_on));
  typedef BY_PRECISION(uint64_t, uint32_t) raw __attribute__((vector_size(RP_VECTOR_BYTES)));
  raw scaled = (raw)series + ((raw)shifted << BY_PRECISION(52, 23));
  return (vec)((vec_bits)scaled & (x > BY_PRECISION(-700, -85)));
}

/* Has this thread treat subnormal numbers as 0, which some processors are slow to multiply, and
 * returns what restore_subnormals() needs. The kernel is scaled so that they never matter. */
HOT unsigned flush_subnormals(void) {
#ifdef __x86_64__
  unsigned before = _mm_getcsr();
  _mm_setcsr(before | _MM_FLUSH_ZERO_ON | _MM_DENORMALS_ZERO_ON);
  return before;
#else
  return 0;
#endif
}

HOT void restore_subnormals(unsigned before) {
#ifdef __x86_64__
  _mm_setcsr(before);
#else
  (void)before;
#endif
}

#endif
