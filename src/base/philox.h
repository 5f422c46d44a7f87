/* Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), addressed as cuRAND addresses it: the key
 * is the seed, the counter's high half is the chain, and its low half is the block. */
#ifndef REPEL_BASE_PHILOX_H
#define REPEL_BASE_PHILOX_H

#include <stdint.h>

#include "base/shared.h"

/* One block: words 0 and 1 in `low`, words 2 and 3 in `high`, each pair least significant first. */
typedef struct rp_bits {
  uint64_t low, high;
} rp_bits;

/* Each use of randomness has 2^56 blocks of its own in every chain. */
typedef enum rp_stream {
  RP_STREAM_MOVES,
  RP_STREAM_COINS,
  RP_STREAM_START,
  RP_STREAM_EXACT,
  RP_STREAM_PROJECTION,
  RP_STREAM_MODEL,
  RP_STREAM_CHECK,
  RP_STREAM_TURNS,
  RP_STREAM_RUNGS
} rp_stream;

RP_SHARED uint64_t rp_block(rp_stream stream, uint64_t position) {
  return (uint64_t)stream << 56 | position;
}

#define RP_PHILOX_M0 0xD2511F53u
#define RP_PHILOX_M1 0xCD9E8D57u
#define RP_PHILOX_W0 0x9E3779B9u
#define RP_PHILOX_W1 0xBB67AE85u
#define RP_PHILOX_ROUNDS 10

RP_SHARED rp_bits rp_philox(uint64_t seed, uint64_t chain, uint64_t block) {
  uint32_t x0 = (uint32_t)block, x1 = (uint32_t)(block >> 32);
  uint32_t x2 = (uint32_t)chain, x3 = (uint32_t)(chain >> 32);
  uint32_t key0 = (uint32_t)seed, key1 = (uint32_t)(seed >> 32);
  for (int round = 0; round < RP_PHILOX_ROUNDS; round++) {
    uint64_t product0 = (uint64_t)RP_PHILOX_M0 * x0, product1 = (uint64_t)RP_PHILOX_M1 * x2;
    x0 = (uint32_t)(product1 >> 32) ^ x1 ^ key0;
    x1 = (uint32_t)product1;
    x2 = (uint32_t)(product0 >> 32) ^ x3 ^ key1;
    x3 = (uint32_t)product0;
    key0 += RP_PHILOX_W0;
    key1 += RP_PHILOX_W1;
  }
  rp_bits bits = {(uint64_t)x1 << 32 | x0, (uint64_t)x3 << 32 | x2};
  return bits;
}

/* Reads *word as a fraction, and takes its first digit in base `count`. What is left in *word is
 * again uniform, and every probability derived from either is right to count / 2^64. */
RP_SHARED int32_t rp_take_digit(uint64_t *word, int32_t count) {
#ifdef __CUDA_ARCH__
  uint64_t digit = __umul64hi(*word, (uint64_t)count);
#else
  uint64_t digit = (uint64_t)(__extension__(unsigned __int128) * word * (uint64_t)count >> 64);
#endif
  *word *= (uint64_t)count;
  return (int32_t)digit;
}

/* Uniform on the open interval (0, 1), from the top 52 bits. */
RP_SHARED double rp_unit(uint64_t word) {
  return (double)(int64_t)(word >> 11 | 1) * (1.0 / 9007199254740992.0);
}

#endif
