/* Moving floats between lanes, for code that keeps one item in each. Define RP_SINGLE first. */
#ifndef REPEL_CPU_SIMD_LANES_H
#define REPEL_CPU_SIMD_LANES_H

#include "cpu/simd/vector.h"

/* Lane i takes lane from[i] of `first` followed by `second`. */
HOT vec pick_lanes(vec first, vec second, vec_bits from) {
#ifdef __clang__
  vec result;
  for (int lane = 0; lane < LANES; lane++)
    result[lane] = from[lane] < LANES ? first[from[lane]] : second[from[lane] - LANES];
  return result;
#else
  return __builtin_shuffle(first, second, from);
#endif
}

HOT void transpose(vec square[LANES]) {
  unrolled_for (int distance = LANES / 2; distance > 0; distance /= 2) {
    vec_bits from = lane_numbers() + (((lane_numbers() & distance) != 0) & (LANES - distance));
    unrolled_for (int i = 0; i < LANES; i++) {
      if (i & distance) continue;
      vec upper = square[i], lower = square[i + distance];
      square[i] = pick_lanes(upper, lower, from);
      square[i + distance] = pick_lanes(upper, lower, from + distance);
    }
  }
}

/* The lanes of a mask, in their order. */
typedef struct packing {
  vec_bits from;
  int32_t count;
} packing;

HOT packing packing_of(vec_bits mask) {
#if defined(__AVX512F__)
  __mmask16 bits = _mm512_movepi32_mask((__m512i)mask);
  return (packing){(vec_bits)_mm512_maskz_compress_epi32(bits, (__m512i)lane_numbers()),
                   __builtin_popcount(bits)};
#elif defined(__AVX2__)
  uint32_t nibbles = (uint32_t)_mm256_movemask_epi8((__m256i)mask);
  vec_bits packed = (vec_bits){0} + (int32_t)_pext_u32(0x76543210, nibbles);
  return (packing){packed >> 4 * lane_numbers() & 7, __builtin_popcount(nibbles) / 4};
#else
  packing result = {{0}, 0};
  for (int lane = 0; lane < LANES; lane++) {
    result.from[result.count] = lane;
    result.count -= mask[lane];
  }
  return result;
#endif
}

/* Those lanes first, then junk. */
HOT vec pack(vec value, packing how) {
#ifdef __clang__
  return pick_lanes(value, value, how.from);
#else
  return __builtin_shuffle(value, how.from);
#endif
}

#endif
