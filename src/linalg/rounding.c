/* Reading an input's precision from its values, so that it is the same from a file or an array. */
#include <limits.h>
#include <stdbool.h>

#include "linalg/validate.h"

enum {
  SAMPLED = 8192,
  MOST_DIGITS = 12,  /* more than this is taken for double precision */
  FEWEST_DIGITS = 4, /* fewer is taken for numbers that someone typed, and meant */
  FLOAT_DIGITS = 9,  /* enough to print any float, so the values may be floats */
  FLOAT_BITS = 24,
  HALF_BITS = 11
};

/* The length of a value's shortest decimal form, without trailing zeros. */
typedef struct shape {
  int digits, decimals;
} shape;

static inline int bits_of(double value) {
  uint64_t word = 0;
  memcpy(&word, &value, sizeof word);
  return 53 - __builtin_ctzll(word | UINT64_C(1) << 52);
}

static shape shape_of(double magnitude) {
  shape form = {INT_MAX, INT_MAX};
  int decimals = MOST_DIGITS - 1 - (int)floor(log10(magnitude));
  int half = decimals / 2; /* two powers, as one could overflow */
  double scaled = magnitude * pow(10, half) * pow(10, decimals - half), whole = round(scaled);
  if (!(fabs(scaled - whole) <= 1e-15 * scaled)) return form;
  form.digits = whole < 1e12 ? MOST_DIGITS : MOST_DIGITS + 1;
  form.decimals = decimals;
  for (int64_t rest = (int64_t)whole; rest % 10 == 0; rest /= 10) form.digits--, form.decimals--;
  return form;
}

/* One of the two arrays is NULL. */
typedef struct numbers {
  const double *doubles;
  const float *floats;
} numbers;

static inline double magnitude_at(numbers values, int64_t i) {
  return fabs(values.floats ? values.floats[i] : values.doubles[i]);
}

/* Whether the values fill single or half precision. */
static rp_rounding from_bits(numbers values, int64_t count, int64_t stride, bool fractional) {
  int lengths[FLOAT_BITS + 1] = {0}, seen = 0, longest = FLOAT_BITS, filling = 0;
  for (int64_t i = 0; i < count; i += stride) {
    double magnitude = magnitude_at(values, i);
    if (magnitude == 0) continue;
    if (bits_of(magnitude) > FLOAT_BITS) return (rp_rounding){0};
    lengths[bits_of(magnitude)]++;
    seen++;
  }
  while (longest > 0 && lengths[longest] == 0) longest--;
  for (int bits = RP_MAX(longest - 4, 0); bits <= longest; bits++) filling += lengths[bits];
  if (3 * filling <= seen) return (rp_rounding){0};
  if (longest >= FLOAT_BITS - 4) return (rp_rounding){.relative = ldexp(1, -FLOAT_BITS)};
  return (rp_rounding){.relative = longest == HALF_BITS && fractional ? ldexp(1, -HALF_BITS) : 0};
}

static rp_rounding detect(numbers values, int64_t count) {
  int64_t stride = count / SAMPLED | 1;
  int seen = 0;
  shape longest = {0, INT_MIN};
  for (int64_t i = 0; i < count; i += stride) {
    if (magnitude_at(values, i) == 0) continue;
    shape form = shape_of(magnitude_at(values, i));
    longest = (shape){RP_MAX(longest.digits, form.digits), RP_MAX(longest.decimals, form.decimals)};
    if (longest.digits == INT_MAX) return from_bits(values, count, stride, true);
    seen++;
  }
  /* Rounded values mostly fill their format. Exact ones mostly fall well short of the longest. */
  shape filling = {0, 0};
  double low = INFINITY, high = 0; /* of the long decimals */
  for (int64_t i = 0; i < count; i += stride) {
    if (magnitude_at(values, i) == 0) continue;
    shape form = shape_of(magnitude_at(values, i));
    filling.digits += form.digits >= longest.digits - 1;
    filling.decimals += form.decimals >= longest.decimals - 1;
    if (form.digits >= FEWEST_DIGITS)
      low = fmin(low, magnitude_at(values, i)), high = fmax(high, magnitude_at(values, i));
  }
  bool fractional = longest.decimals > 0;
  rp_rounding rounding = from_bits(values, count, stride, fractional);
  if (longest.digits < FEWEST_DIGITS || longest.digits > MOST_DIGITS) return rounding;
  rounding.doubtful = !fractional || low == high;
  if (fractional && longest.decimals >= FEWEST_DIGITS - 1 && 2 * filling.decimals > seen)
    rounding.absolute = 0.5 * pow(10, -longest.decimals);
  if (2 * filling.digits > seen)
    rounding.relative = fmax(rounding.relative, 5 * pow(10, -longest.digits));
  if (longest.digits <= FLOAT_DIGITS && longest.digits >= FLOAT_DIGITS - 1)
    rounding.relative = fmax(rounding.relative, ldexp(1, -FLOAT_BITS));
  return rounding;
}

rp_rounding rp_detect_rounding(const double *values, int64_t count) {
  return detect((numbers){.doubles = values}, count);
}

rp_rounding rp_detect_float_rounding(const float *values, int64_t count) {
  return detect((numbers){.floats = values}, count);
}
