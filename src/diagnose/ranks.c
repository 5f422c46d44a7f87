#include "diagnose/ranks.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/tails.h"
#include "diagnose/ess.h"
#include "diagnose/scores.h"

static const double TAIL = 0.05;

typedef struct entry {
  double value;
  int64_t index;
} entry;

/* Each chain's halves as chains of their own, without the middle draw of an odd number. */
typedef struct halves {
  int64_t chains, draws, count;
  double *values, *derived;
  entry *sorted; /* with room for the draws left out */
} halves;

static int by_value(const void *left, const void *right) {
  double a = ((const entry *)left)->value, b = ((const entry *)right)->value;
  return (a > b) - (a < b);
}

static void sort_values(const double *values, int64_t count, entry *sorted) {
  for (int64_t i = 0; i < count; i++) sorted[i] = (entry){values[i], i};
  qsort(sorted, (size_t)count, sizeof *sorted, by_value);
}

/* Between the order statistics on either side, as R's default. */
static double quantile(const entry *sorted, int64_t count, double probability) {
  double position = probability * (double)(count - 1), part = position - floor(position);
  double below = sorted[(int64_t)position].value, above = sorted[(int64_t)ceil(position)].value;
  return below == above ? below : (1 - part) * below + part * above;
}

/* Replaces each value by Blom's normal score of its rank. Ties share their average rank: any other
 * rule would make chains of zeros and ones look different. Leaves the values in `sorted`. */
static void normalize_ranks(const double *values, const halves *split) {
  sort_values(values, split->count, split->sorted);
  for (int64_t first = 0, end = 0; first < split->count; first = end) {
    while (end < split->count && split->sorted[end].value == split->sorted[first].value) end++;
    double rank = 0.5 * (double)(first + 1 + end);
    double score = rp_normal_quantile((rank - 0.375) / ((double)split->count + 0.25));
    for (int64_t i = first; i < end; i++) split->derived[split->sorted[i].index] = score;
  }
}

static double derived_rhat(const halves *split) {
  rp_spread spread = rp_spread_of(split->derived, split->chains, split->draws);
  if (spread.within == 0) return spread.between > 0 ? INFINITY : NAN;
  return sqrt(1 - 1 / (double)split->draws + spread.between / spread.within);
}

static repel_status tail_ess(const double *values, int64_t count, const halves *split, double *ess,
                             repel_error *error) {
  sort_values(values, count, split->sorted);
  *ess = INFINITY;
  for (int side = 0; side < 2; side++) {
    double cut = quantile(split->sorted, count, side ? 1 - TAIL : TAIL), one_side = 0;
    for (int64_t i = 0; i < split->count; i++) split->derived[i] = split->values[i] <= cut;
    RP_TRY(rp_ess(split->derived, split->chains, split->draws, &one_side, error));
    *ess = fmin(*ess, one_side);
  }
  return REPEL_OK;
}

repel_status rp_rank_statistics(const double *values, int64_t chains, int64_t draws,
                                repel_statistics *statistics, repel_error *error) {
  int64_t half = draws / 2, count = 2 * chains * half;
  RP_AUTO double *buffer = RP_NEW(double, 2 * count);
  RP_AUTO entry *sorted = RP_NEW(entry, chains * draws);
  if (!buffer || !sorted) return RP_OUT_OF_MEMORY(error, "the draws' ranks");
  halves split = {2 * chains, half, count, buffer, buffer + count, sorted};
  for (int64_t h = 0; h < split.chains; h++)
    memcpy(split.values + h * half, values + h / 2 * draws + h % 2 * (draws - half),
           (size_t)half * sizeof *values);

  normalize_ranks(split.values, &split);
  double bulk_rhat = derived_rhat(&split), median = quantile(sorted, count, 0.5);
  RP_TRY(rp_ess(split.derived, split.chains, half, &statistics->ess_bulk, error));
  /* Folding at the median shows chains that differ in scale alone. */
  for (int64_t i = 0; i < count; i++) split.derived[i] = fabs(split.values[i] - median);
  normalize_ranks(split.derived, &split);
  if (chains > 1) statistics->rhat = fmax(bulk_rhat, derived_rhat(&split));
  return tail_ess(values, chains * draws, &split, &statistics->ess_tail, error);
}
