#include "linalg/strata.h"

#include <math.h>

#include "base/random.h"

int32_t rp_sample_strata(const double *masses, int32_t n, int32_t wanted, uint64_t round,
                         int32_t *items, double *stands_for) {
  double total = 0, passed = 0;
  for (int32_t item = 0; item < n; item++) total += masses[item];
  rp_random random = rp_random_at(0, round, RP_STREAM_MODEL);
  double step = total / wanted, next = step * rp_random_unit(&random);
  int32_t count = 0;
  for (int32_t item = 0, stratum = 0; item < n && stratum < wanted; item++) {
    passed += masses[item];
    if (!(passed > next)) continue;
    items[count] = item;
    stands_for[count++] = fmax(step / masses[item], 1);
    while (passed > next && stratum < wanted) next = step * (++stratum + rp_random_unit(&random));
  }
  return count;
}
