/* A chain's Philox blocks, many at a time. */
#ifndef REPEL_CPU_SIMD_BLOCKS_H
#define REPEL_CPU_SIMD_BLOCKS_H

#include "base/philox.h"
#include "cpu/simd/vector.h"

enum { BLOCKS = 32 };

typedef uint64_t words __attribute__((vector_size(RP_VECTOR_BYTES), may_alias));
enum { WORD_LANES = RP_VECTOR_BYTES / sizeof(uint64_t) };

typedef struct philox_blocks {
  _Alignas(words) uint64_t low[BLOCKS];
  uint64_t high[BLOCKS];
} philox_blocks;

/* The low 32 bits of each lane, times the multiplier. */
HOT words widening_product(words value, uint32_t multiplier) {
#if defined(__AVX512F__)
  return (words)_mm512_mul_epu32((__m512i)value, _mm512_set1_epi64(multiplier));
#elif defined(__AVX2__)
  return (words)_mm256_mul_epu32((__m256i)value, _mm256_set1_epi64x(multiplier));
#elif defined(__x86_64__)
  return (words)_mm_mul_epu32((__m128i)value, _mm_set1_epi64x(multiplier));
#else
  return (value & UINT32_MAX) * multiplier;
#endif
}

/* rp_philox() of BLOCKS blocks from `first`. Each 32-bit word has a 64-bit lane, whose top half is
 * junk that the products ignore. Four vectors go through the rounds together, to hide latency. */
HOT void draw_blocks(uint64_t seed, uint64_t chain, uint64_t first, philox_blocks *out) {
  enum { TOGETHER = 4 };
  for (int base = 0; base < BLOCKS; base += TOGETHER * WORD_LANES) {
    words x0[TOGETHER], x1[TOGETHER], x2[TOGETHER], x3[TOGETHER];
    for (int v = 0; v < TOGETHER; v++) {
      for (int lane = 0; lane < WORD_LANES; lane++) x0[v][lane] = (uint64_t)v * WORD_LANES + lane;
      x0[v] += first + (uint64_t)base;
      x1[v] = x0[v] >> 32;
      x2[v] = (words){0} + chain;
      x3[v] = x2[v] >> 32;
    }
    uint64_t key0 = seed, key1 = seed >> 32;
    for (int round = 0; round < RP_PHILOX_ROUNDS; round++) {
      for (int v = 0; v < TOGETHER; v++) {
        words product0 = widening_product(x0[v], RP_PHILOX_M0);
        words product1 = widening_product(x2[v], RP_PHILOX_M1);
        x0[v] = product1 >> 32 ^ x1[v] ^ key0;
        x2[v] = product0 >> 32 ^ x3[v] ^ key1;
        x1[v] = product1;
        x3[v] = product0;
      }
      key0 += RP_PHILOX_W0;
      key1 += RP_PHILOX_W1;
    }
    for (int v = 0; v < TOGETHER; v++) {
      ((words *)(out->low + base))[v] = x1[v] << 32 | (x0[v] & UINT32_MAX);
      ((words *)(out->high + base))[v] = x3[v] << 32 | (x2[v] & UINT32_MAX);
    }
  }
}

#endif
