#include "diagnose/scores.h"

#include <math.h>

rp_spread rp_spread_of(const double *values, int64_t groups, int64_t group_size) {
  rp_spread spread = {0};
  for (int64_t g = 0; g < groups; g++) {
    /* Welford's updates leave exactly 0 for equal values. */
    double mean = 0;
    for (int64_t m = 0; m < group_size; m++) {
      double value = values[g * group_size + m], deviation = value - mean;
      mean += deviation / (double)(m + 1);
      spread.within += deviation * (value - mean);
    }
    double deviation = mean - spread.mean;
    spread.mean += deviation / (double)(g + 1);
    spread.between += deviation * (mean - spread.mean);
  }
  spread.between /= (double)RP_MAX(groups - 1, 1);
  spread.within /= (double)RP_MAX(groups * (group_size - 1), 1);
  return spread;
}

/* Wallace's approximation. */
double rp_student_score(double t, double df) {
  return copysign(sqrt((df - 0.5) * log1p(t * t / df)), t);
}

/* Paulson's approximation: the cube roots of both mean squares are nearly normal. */
double rp_fisher_score(double f, double numerator_df, double denominator_df) {
  if (isinf(f)) return f;
  double a = 2 / (9 * numerator_df), b = 2 / (9 * denominator_df), root = cbrt(f);
  return ((1 - b) * root - (1 - a)) / sqrt(b * root * root + a);
}

double rp_group_score(rp_spread spread, int64_t groups, int64_t group_size) {
  if (spread.between == 0) return 0;
  return rp_fisher_score((double)group_size * spread.between / spread.within, (double)(groups - 1),
                         (double)(groups * (group_size - 1)));
}
