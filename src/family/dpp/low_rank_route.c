#include "family/dpp/low_rank_route.h"

#include "base/memory.h"
#include "exact/forecast.h"
#include "exact/mixture.h"

enum { LARGEST_DENSE = 2048 }; /* up to here the whole decomposition takes a second or two */

/* A factor is tried if it looks this many times cheaper, and if it leaves this part of the memory
 * for the forecast's error. */
static const double ADVANTAGE = 3, HEADROOM = 0.1;
/* The forecast's parts of a budget: in all, and once it looks hopeless. */
static const double LOOKING_SHARE = 0.05, PATIENCE_SHARE = 0.01, MOST_PATIENCE_SECONDS = 0.2;

/* A given matrix is in memory already, and features have their dual. */
static bool is_considered(const rp_kernel *kernel) {
  return kernel->form >= RP_FORM_RBF && kernel->n > LARGEST_DENSE;
}

static repel_status forecast_within(const rp_kernel *kernel, rp_wish wish, double budget_seconds,
                                    const rp_context *context, rp_forecast *forecast) {
  double dense = rp_eigensolver_seconds(kernel->n, 0);
  double seconds = fmin(budget_seconds, dense / ADVANTAGE);
  int32_t roomy = (int32_t)((1 - HEADROOM) * rp_low_rank_affordable(kernel, dense));
  rp_forecast_limits limits = {
      .rank = RP_MIN(rp_low_rank_affordable(kernel, seconds), roomy),
      .seconds = LOOKING_SHARE * fmin(budget_seconds, dense),
      .patience = fmin(PATIENCE_SHARE * fmin(budget_seconds, dense), MOST_PATIENCE_SECONDS)};
  return rp_low_rank_forecast(kernel, wish, limits, context, forecast);
}

repel_status rp_low_rank_costs(rp_model *model, int32_t size, int32_t typical_size,
                               double budget_seconds, const rp_context *context, rp_costs *costs) {
  const rp_kernel *kernel = &((rp_ensemble *)model)->kernel;
  if (!is_considered(kernel) ||
      !(rp_low_rank_seconds(kernel, kernel->pinned + typical_size) <= budget_seconds))
    return REPEL_OK;
  rp_forecast forecast;
  RP_TRY(forecast_within(kernel, (rp_wish){size, 0}, budget_seconds, context, &forecast));
  if (forecast.rank == 0 || forecast.doubtful) return REPEL_OK;
  costs->exact_setup_seconds = rp_low_rank_seconds(kernel, forecast.rank);
  costs->exact_bytes = 16.0 * kernel->n * forecast.rank;
  costs->exact_sample_seconds = rp_mixture_sample_seconds(forecast.rank, typical_size);
  return REPEL_OK;
}

typedef struct settled {
  int32_t size;
  rp_spectrum spectrum;
} settled;

static void discard(void *value) {
  rp_basis_release(((settled *)value)->spectrum.basis);
  free(value);
}

repel_status rp_low_rank_settle(rp_ensemble *ensemble, int32_t size, rp_spectrum given,
                                repel_error *error) {
  static const rp_recipe recipe = {"the low-rank factor", NULL, discard, NULL};
  rp_once_clear(&ensemble->low_rank);
  settled *answer = rp_copy(&(settled){size, given}, 1, sizeof *answer);
  if (!answer) return RP_OUT_OF_MEMORY(error, recipe.what);
  if (given.basis) rp_basis_retain(given.basis);
  return rp_once_put(&ensemble->low_rank, &recipe, answer, error);
}

repel_status rp_low_rank_route(rp_ensemble *ensemble, rp_wish wish, const rp_context *context,
                               rp_spectrum *spectrum, rp_obstacle *obstacle) {
  const rp_kernel *kernel = &ensemble->kernel;
  const settled *known = rp_once_peek(&ensemble->low_rank);
  *spectrum = (rp_spectrum){0};
  *obstacle = RP_OBSTACLE_NONE;
  if (known && known->size == wish.size && wish.mean_size == 0) {
    *spectrum = known->spectrum;
    if (spectrum->basis) rp_basis_retain(spectrum->basis);
    return REPEL_OK;
  }
  if (!is_considered(kernel)) return REPEL_OK;
  rp_forecast forecast;
  RP_TRY(forecast_within(kernel, wish, INFINITY, context, &forecast));
  bool crowded = true;
  if (forecast.rank > 0) {
    int32_t most = rp_low_rank_affordable(kernel, rp_eigensolver_seconds(kernel->n, 0));
    int32_t expected = RP_MIN((int32_t)(forecast.rank / (1 - HEADROOM)) + 8, most);
    RP_TRY(rp_low_rank_spectrum(kernel, wish, RP_LOW_RANK_DISTANCE, expected, most, context,
                                spectrum, &crowded));
  }
  if (!spectrum->basis) *obstacle = crowded ? RP_OBSTACLE_RANK : RP_OBSTACLE_ROUNDING;
  return REPEL_OK;
}
