/* Normal points about centres, an item to a lane. */
#include <math.h>

#include "base/philox.h"
#include "cpu/passes.h"
#include "cpu/simd/vector.h"

enum { TILE = 64 };

typedef uint64_t words __attribute__((vector_size(RP_VECTOR_BYTES)));

static const uint64_t BITS_OF_ONE = 0x3FF0000000000000;
/* Adding this leaves a number's nearest integer in the low bits of the sum. */
static const double ROUNDER = 0x1.8p52;

/* rp_unit(), exactly. */
HOT vec unit(const uint64_t *source) {
  words bits;
  memcpy(&bits, source, sizeof bits);
  return (vec)(bits >> 12 | BITS_OF_ONE) - (1 - 0x1p-53);
}

/* With x = 2^e m and m within a factor sqrt(2) of 1, log m = 2 atanh((m - 1) / (m + 1)). */
HOT vec logarithm(vec x) {
  words biased = ((words)x + (BITS_OF_ONE - (words)splat(M_SQRT1_2))) >> 52;
  vec m = (vec)((words)x - (biased << 52) + BITS_OF_ONE);
  vec e = (vec)(biased + (words)splat(ROUNDER)) - (ROUNDER + 1023);
  vec s = (m - 1) / (m + 1), z = s * s, series = {0};
  unrolled_for (int k = 21; k >= 3; k -= 2) series = (series + 1.0 / k) * z;
  return e * M_LN2 + 2 * (s + s * series);
}

/* The cosine and sine of so many turns, by Taylor series about the nearest quarter turn. */
HOT void turn(vec turns, vec *cosine, vec *sine) {
  vec shifted = 4 * turns + ROUNDER, x = (4 * turns - (shifted - ROUNDER)) * M_PI_2, z = x * x;
  vec even = splat(1), odd = splat(1);
  unrolled_for (int k = 16; k >= 2; k -= 2) {
    even = 1 - z * (1.0 / (k * (k - 1))) * even;
    odd = 1 - z * (1.0 / (k * (k + 1))) * odd;
  }
  words quarters = (words)shifted;
  vec_bits swapped = (vec_bits)(0 - (quarters & 1));
  *cosine = (vec)((words)choose(swapped, x * odd, even) ^ (quarters + 1) >> 1 << 63);
  *sine = (vec)((words)choose(swapped, even, x * odd) ^ quarters >> 1 << 63);
}

static void draw_block(uint64_t seed, int64_t first, int64_t position, uint64_t *restrict low,
                       uint64_t *restrict high) {
  for (int64_t i = 0; i < TILE; i++) {
    rp_bits bits =
        rp_philox(seed, (uint64_t)(first + i + 1), rp_block(RP_STREAM_MODEL, (uint64_t)position));
    low[i] = bits.low;
    high[i] = bits.high;
  }
}

/* The first word chooses the centre, so each pair of normals takes the high word of one block and
 * the low word of the next. */
static void scatter_tile(const rp_scatter *job, int64_t first, int64_t count) {
  const int64_t dim = job->dim;
  const double spread = job->spread, *centers[TILE];
  uint64_t low[TILE], high[2][TILE];
  _Alignas(vec) double normals[2][TILE];
  draw_block(job->seed, first, 0, low, high[0]);
  for (int64_t i = 0; i < count; i++)
    centers[i] = job->centers + rp_take_digit(&low[i], job->center_count) * dim;
  for (int64_t c = 0; c < dim; c += 2) {
    draw_block(job->seed, first, c / 2 + 1, low, high[(c / 2 + 1) % 2]);
    for (int64_t i = 0; i < TILE; i += LANES)
      store(normals[1] + i, square_root(-2 * logarithm(unit(high[c / 2 % 2] + i))));
    for (int64_t i = 0; i < TILE; i += LANES) {
      vec radius = load(normals[1] + i), cosine, sine;
      turn(unit(low + i), &cosine, &sine);
      store(normals[0] + i, radius * cosine);
      store(normals[1] + i, radius * sine);
    }
    double *point = job->points + first * dim + c;
    for (int64_t i = 0; i < count; i++, point += dim) {
      point[0] = centers[i][c] + spread * normals[0][i];
      if (c + 1 < dim) point[1] = centers[i][c + 1] + spread * normals[1][i];
    }
  }
}

void RP_VARIANT(rp_scatter_points)(const rp_scatter *job, int64_t first, int64_t end) {
  for (; first < end; first += TILE) scatter_tile(job, first, RP_MIN(TILE, end - first));
}
