#include "linalg/storage.h"

#include <math.h>
#include <string.h>

enum { FLOAT_BITS = 24, FEWEST_DIGITS = 6, FLOAT_DIGITS = 9, MOST_DIGITS = 12 };
enum { ENOUGH_WITNESSES = 3 };
static const double FLOAT_ROUNDOFF = 0x1p-24;

static uint64_t word_of(double value) {
  uint64_t word = 0;
  memcpy(&word, &value, sizeof word);
  return word;
}

/* A whole number that a float holds exactly is most likely a count. */
static bool fills_a_float(double value) {
  int bits = 53 - __builtin_ctzll(word_of(value) | UINT64_C(1) << 52);
  return bits >= FLOAT_BITS - 3 && (value != rint(value) || fabs(value) > 0x1p24);
}

static bool are_floats(const rp_rows *rows, int64_t count) {
  for (int64_t i = 0; rows->doubles && i < count; i++)
    if (word_of(rows->doubles[i]) << (64 - 53 + FLOAT_BITS) != 0) return false;
  int witnesses = 0;
  for (int64_t i = 0; i < count && witnesses < ENOUGH_WITNESSES; i++)
    witnesses += fills_a_float(rows->doubles ? rows->doubles[i] : rows->floats[i]);
  return witnesses == ENOUGH_WITNESSES;
}

/* For the values of one binary exponent: the power of ten among them or above, and what brings
 * MOST_DIGITS digits before the point, below that and from it on. */
typedef struct octave {
  double decade, scales[2];
} octave;

enum { OCTAVES = 256 };

/* The value's first MOST_DIGITS digits as a whole number, or -1 if it has more. */
static inline double digits_of(double magnitude, octave *known) {
  int exponent = (int)(word_of(magnitude) >> 52) - 1023;
  if (exponent < -OCTAVES / 2 || exponent >= OCTAVES / 2) return 0; /* it says nothing */
  octave *own = known + exponent + OCTAVES / 2;
  if (own->decade == 0) {
    double power = floor(exponent * log10(2)) + 1;
    *own =
        (octave){pow(10, power), {pow(10, MOST_DIGITS - power), pow(10, MOST_DIGITS - power - 1)}};
  }
  double scaled = magnitude * own->scales[magnitude >= own->decade];
  double whole = (double)(int64_t)(scaled + 0.5);
  return fabs(scaled - whole) <= 1e-15 * scaled ? whole : -1;
}

/* The most significant digits of any value, if a few different fractions have that many; else 0. */
static int decimal_digits(const double *values, int64_t count) {
  octave known[OCTAVES] = {{0}};
  int digits = FEWEST_DIGITS - 1, witnesses = 0;
  double unit = pow(10, MOST_DIGITS - digits), witness = 0; /* of the last of those digits */
  for (int64_t i = 0; i < count; i++) {
    double magnitude = fabs(values[i]), whole = digits_of(magnitude, known);
    if (whole < 0) return 0;
    for (; (double)(int64_t)(whole / unit) * unit != whole; unit /= 10) digits++, witnesses = 0;
    if (witnesses < ENOUGH_WITNESSES && magnitude != witness && fmod(whole, 10 * unit) != 0 &&
        magnitude != rint(magnitude))
      witnesses++, witness = magnitude;
  }
  return digits >= FEWEST_DIGITS && witnesses == ENOUGH_WITNESSES ? digits : 0;
}

double rp_storage_roundoff(const rp_rows *rows) {
  int64_t count = (int64_t)rows->n * rows->dim;
  if (are_floats(rows, count)) return FLOAT_ROUNDOFF;
  int digits = rows->doubles ? decimal_digits(rows->doubles, count) : 0;
  if (digits == 0) return 0;
  /* So many digits print any float, and the values may have been floats. */
  return fmax(5 * pow(10, -digits), digits <= FLOAT_DIGITS ? FLOAT_ROUNDOFF : 0);
}
