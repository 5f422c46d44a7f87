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

/* The length of a value's shortest forms, without trailing zeros. */
typedef struct shape {
  int bits, digits, decimals;
} shape;

static shape shape_of(double magnitude) {
  int exponent = 0;
  uint64_t mantissa = (uint64_t)ldexp(frexp(magnitude, &exponent), 53);
  shape form = {53 - __builtin_ctzll(mantissa), INT_MAX, INT_MAX};
  int decimals = MOST_DIGITS - 1 - (int)floor(log10(magnitude));
  int half = decimals / 2; /* two powers, as one could overflow */
  double scaled = magnitude * pow(10, half) * pow(10, decimals - half), whole = round(scaled);
  if (!(fabs(scaled - whole) <= 1e-15 * scaled)) return form;
  form.digits = whole < 1e12 ? MOST_DIGITS : MOST_DIGITS + 1;
  form.decimals = decimals;
  for (int64_t rest = (int64_t)whole; rest % 10 == 0; rest /= 10) form.digits--, form.decimals--;
  return form;
}

rp_rounding rp_detect_rounding(const double *values, int64_t count) {
  rp_rounding rounding = {0};
  int64_t stride = count / SAMPLED | 1;
  int seen = 0;
  shape longest = {0, 0, INT_MIN};
  for (int64_t i = 0; i < count; i += stride) {
    if (values[i] == 0) continue;
    shape form = shape_of(fabs(values[i]));
    longest = (shape){RP_MAX(longest.bits, form.bits), RP_MAX(longest.digits, form.digits),
                      RP_MAX(longest.decimals, form.decimals)};
    if (longest.bits > FLOAT_BITS && longest.digits > MOST_DIGITS) return rounding;
    seen++;
  }
  /* Rounded values mostly fill their format. Exact ones mostly fall well short of the longest. */
  shape filling = {0, 0, 0};
  double low = INFINITY, high = 0; /* of the long decimals */
  for (int64_t i = 0; i < count; i += stride) {
    if (values[i] == 0) continue;
    shape form = shape_of(fabs(values[i]));
    filling.bits += form.bits >= longest.bits - 4;
    filling.digits += form.digits >= longest.digits - 1;
    filling.decimals += form.decimals >= longest.decimals - 1;
    if (form.digits >= FEWEST_DIGITS)
      low = fmin(low, fabs(values[i])), high = fmax(high, fabs(values[i]));
  }
  bool fractional = longest.decimals > 0;
  if (longest.bits <= FLOAT_BITS && longest.bits >= FLOAT_BITS - 4 && 3 * filling.bits > seen)
    rounding.relative = ldexp(1, -FLOAT_BITS);
  if (longest.bits == HALF_BITS && fractional && 3 * filling.bits > seen)
    rounding.relative = ldexp(1, -HALF_BITS);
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
