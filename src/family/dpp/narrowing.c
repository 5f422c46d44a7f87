#include "family/dpp/narrowing.h"

#include <stdio.h>

#include "backend/moves.h"
#include "base/memory.h"
#include "cpu/complements.h"
#include "family/dpp/rank.h"
#include "family/dpp/witness.h"
#include "linalg/rows.h"

/* A bandwidth is halved until kappa is down to this. Every method is accurate there,
 * and the points still repel strongly. */
static const double EASY_KAPPA = 1e4;
enum { MOST_HALVINGS = 30 };

void rp_describe_points(rp_ensemble *ensemble, const char *origin) {
  rp_model *model = &ensemble->model;
  snprintf(model->description, sizeof model->description,
           "L-ensemble of points, %s kernel, bandwidth %.6g%s",
           repel_kernel_name((repel_kernel)(ensemble->kernel.form - RP_FORM_RBF)), model->bandwidth,
           origin);
}

/* About the kappa of a chain, qualities aside, or INFINITY if the rank is too low. By detailed
 * balance, it is 1 over the mean relative complement given all but one member of a set. */
static repel_status find_kappa(rp_ensemble *ensemble, int32_t size, const rp_context *context,
                               double *kappa) {
  const rp_kernel *kernel = &ensemble->kernel;
  RP_AUTO_SETS rp_set_list set = {0};
  RP_TRY(rp_greedy_set(ensemble, size, context, &set));
  *kappa = INFINITY;
  if (set.offsets[1] < size) return REPEL_OK;
  RP_AUTO double *complements = RP_NEW(double, kernel->n);
  if (!complements) return RP_OUT_OF_MEMORY(context->error, "choosing the bandwidth");
  rp_context stage = rp_context_stage(context, "choosing the bandwidth");
  RP_TRY(rp_schur_complements(kernel, set.items, size - 1, &stage, complements));
  for (int32_t i = 0; i < size - 1; i++) complements[set.items[i]] = 0;
  double sum = 0, count = 0;
  for (int32_t item = 0; item < kernel->n; item++)
    if (complements[item] > RP_PIVOT_FLOOR_DOUBLE * kernel->diagonal[item])
      sum += complements[item] / kernel->diagonal[item], count++;
  if (count > 0) *kappa = count / sum;
  return REPEL_OK;
}

static repel_status is_strained(rp_model *model, int32_t size, const rp_context *context,
                                bool *strained) {
  rp_ensemble *ensemble = (rp_ensemble *)model;
  const rp_witness *witness = NULL;
  double kappa = 0;
  RP_TRY(rp_witness_get(ensemble, size, context, &witness));
  if (witness->size < size) RP_TRY(find_kappa(ensemble, size, context, &kappa));
  /* A greedy set leaves less than a typical one, and what can be sampled must keep its bandwidth.
   */
  *strained = kappa > 5 * RP_KAPPA_LIMIT_DOUBLE;
  return REPEL_OK;
}

static repel_status halve(const rp_ensemble *wide, int halvings, repel_error *error,
                          rp_model **made) {
  int32_t n = wide->kernel.n, dim = wide->kernel.dim;
  RP_AUTO int32_t *all = RP_NEW(int32_t, n);
  __attribute__((cleanup(rp_kernel_free))) rp_kernel kernel = {0};
  for (int32_t i = 0; all && i < n; i++) all[i] = i;
  if (!all || !rp_kernel_select(&wide->kernel, all, n, 0, &kernel))
    return RP_OUT_OF_MEMORY(error, "choosing the bandwidth");
  double *values = (double *)(kernel.rows ? kernel.rows : kernel.floats.column_scale);
  double factor = ldexp(1, halvings);
  for (int64_t i = 0; i < (kernel.rows ? (int64_t)n * dim : dim); i++) values[i] *= factor;
  RP_AUTO double *quality = (double *)RP_TAKE(kernel.quality);
  kernel.log_scale = 0;
  rp_ensemble *narrow = NULL;
  RP_TRY(rp_ensemble_adopt(&kernel, quality, wide->rounding, &narrow, error));
  narrow->kernel.log_scale += wide->kernel.log_scale;
  rp_model *model = *made = &narrow->model;
  model->threads = wide->model.threads;
  model->bandwidth = wide->model.bandwidth / factor;
  model->default_bandwidth = wide->model.default_bandwidth;
  model->narrowing = wide->model.narrowing;
  model->points = narrow->kernel.rows;
  model->dim = dim;
  rp_describe_points(narrow, " (narrowed for the size)");
  return REPEL_OK;
}

static repel_status narrow_for(rp_model *model, int32_t size, const rp_context *context,
                               rp_model **narrower) {
  *narrower = NULL;
  /* The narrowest comes first: if that cannot reach the size, too few points are distinct. */
  for (int round = 0; round <= MOST_HALVINGS; round++) {
    RP_AUTO_MODEL rp_model *trial = NULL;
    double kappa = 0;
    RP_TRY(halve((rp_ensemble *)model, round == 0 ? MOST_HALVINGS : round, context->error, &trial));
    RP_TRY(find_kappa((rp_ensemble *)trial, size, context, &kappa));
    if (round == 0 && kappa > EASY_KAPPA) break;
    if (round == 0 || kappa > EASY_KAPPA) continue;
    snprintf(
        trial->note, sizeof trial->note,
        "at the default bandwidth %.6g, the median distance, the points are too alike for sets "
        "of %d, so the bandwidth is %.6g: give a bandwidth to choose another",
        trial->default_bandwidth, size, trial->bandwidth);
    *narrower = RP_TAKE(trial);
    break;
  }
  return REPEL_OK;
}

const rp_narrowing rp_ensemble_narrowing = {is_strained, narrow_for};
