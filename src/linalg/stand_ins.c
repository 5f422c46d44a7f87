#include "linalg/stand_ins.h"

#include "base/memory.h"

void rp_stand_ins_free(rp_stand_ins *sample) {
  free(sample->items);
  free(sample->stands_for);
  *sample = (rp_stand_ins){0};
}

static double positive_sum(const double *values, int32_t count) {
  double sum = 1e-300;
  for (int32_t i = 0; i < count; i++) sum += values[i];
  return sum;
}

repel_status rp_stand_ins_draw(rp_stand_ins *sample, const rp_kernel *kernel, const double *weights,
                               int32_t wanted, repel_error *error) {
  rp_stand_ins_free(sample);
  wanted = RP_MIN(wanted, kernel->n);
  sample->items = RP_NEW(int32_t, wanted);
  sample->stands_for = RP_NEW(double, wanted);
  if (!sample->items || !sample->stands_for) return RP_OUT_OF_MEMORY(error, "a sample of items");
  double trace = positive_sum(kernel->diagonal, kernel->n), passed = 0.5;
  double total = weights ? positive_sum(weights, kernel->n) : 0;
  for (int32_t item = 0; item < kernel->n && sample->count < wanted; item++) {
    double share = 1.0 / kernel->n + kernel->diagonal[item] / trace;
    share = weights ? (share + weights[item] / total) / 3 : share / 2;
    double chance = wanted == kernel->n ? 1 : fmin(wanted * share, 1);
    passed += chance;
    if (passed < 1) continue;
    passed -= 1;
    sample->stands_for[sample->count] = 1 / chance;
    sample->items[sample->count++] = item;
  }
  return REPEL_OK;
}
