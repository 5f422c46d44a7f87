/* Chains need an L. A projection's is K itself, at size = rank. Any other kernel's is
 * K (I - K)^-1, with the odds of an eigenvector capped. Given that all the capped eigenvectors are
 * selected, the two laws agree. So the chance that one is not bounds their total variation. */
#include "base/memory.h"
#include "exact/mixture.h"
#include "family/dpp/marginal_kernel.h"

/* A larger cap would lose as much to the rounding of acceptance ratios as it gained. */
static const double LARGEST_ODDS = 1e8;

static double capped_odds(double kappa) {
  return fmin(kappa / (1 - kappa), LARGEST_ODDS);
}

static repel_status make_ensemble(const void *request, const rp_context *context, void **value) {
  const rp_marginal_kernel *kernel = request;
  int32_t n = kernel->model.n;
  RP_AUTO double *values = RP_NEW(double, kernel->rank);
  RP_AUTO double *matrix = RP_NEW(double, (int64_t)n *n);
  if (!values || !matrix) return RP_OUT_OF_MEMORY(context->error, "the chains' kernel");
  for (int32_t j = 0; j < kernel->rank; j++)
    values[j] = kernel->ones == kernel->rank ? 1 : capped_odds(kernel->basis->values[j]);
  RP_TRY(rp_basis_compose(kernel->basis, values, kernel->rank, context, matrix));
  /* An item that no eigenvector reaches must not enter on its rounding noise. */
  double noise = rp_marginal_kernel_spread(n) * kernel->basis->errors[0] / kernel->basis->values[0];
  for (int64_t i = 0; i < n && kernel->rank > 0; i++)
    if (matrix[i * n + i] <= noise * noise * values[0])
      for (int64_t j = 0; j < n; j++) matrix[i * n + j] = matrix[j * n + i] = 0;
  rp_ensemble *ensemble = NULL;
  RP_TRY(rp_ensemble_create(RP_FORM_DENSE, n, n, RP_TAKE(matrix), NULL,
                            (rp_rounding){.relative = RP_ROUNDOFF}, &ensemble, context->error));
  ensemble->rank_bound = kernel->rank;
  ensemble->model.fixed_size = kernel->model.fixed_size;
  *value = &ensemble->model;
  return REPEL_OK;
}

static void discard_ensemble(void *model) {
  rp_model_release(model);
}

static repel_status chain_model(rp_model *model, const rp_context *context, rp_model **inner) {
  static const rp_recipe recipe = {"the chains' kernel", make_ensemble, discard_ensemble, NULL};
  rp_marginal_kernel *kernel = (rp_marginal_kernel *)model;
  return rp_once_get(&kernel->chains, &recipe, kernel, context, inner);
}

repel_status rp_marginal_kernel_target(rp_model *model, unsigned forms, const rp_context *context,
                                       rp_target *target) {
  rp_model *inner = NULL;
  RP_TRY(chain_model(model, context, &inner));
  return inner->family->target(inner, forms, context, target);
}

repel_status rp_marginal_kernel_fill_floor(rp_model *model, int32_t size, const rp_context *context,
                                           double *floor) {
  rp_model *inner = NULL;
  RP_TRY(chain_model(model, context, &inner));
  return inner->family->fill_floor(inner, size, context, floor);
}

repel_status rp_marginal_kernel_greedy(rp_model *model, const rp_backend *backend,
                                       const rp_context *context, rp_greedy_task *task) {
  rp_model *inner = NULL;
  RP_TRY(chain_model(model, context, &inner));
  return inner->family->greedy(inner, backend, context, task);
}

/* At a free size each capped eigenvector costs 1e-8. A fixed size can cost any amount more. */
repel_status rp_marginal_kernel_chain_error(rp_model *model, int32_t size,
                                            const rp_context *context, double *distance) {
  const rp_marginal_kernel *kernel = (rp_marginal_kernel *)model;
  const double *values = kernel->basis->values;
  int32_t capped = 0;
  while (kernel->ones < kernel->rank && capped < kernel->rank &&
         capped_odds(values[capped]) == LARGEST_ODDS)
    capped++;
  *distance = size == REPEL_ANY_SIZE ? capped / LARGEST_ODDS : 0;
  if (size == REPEL_ANY_SIZE || capped == 0) return REPEL_OK;
  RP_AUTO double *log_odds = RP_NEW(double, kernel->rank);
  if (!log_odds) return RP_OUT_OF_MEMORY(context->error, "the chains' kernel");
  for (int32_t j = 0; j < kernel->rank; j++) log_odds[j] = log(capped_odds(values[j]));
  rp_conditional *law = NULL;
  RP_TRY(rp_conditional_create(log_odds, kernel->rank, size, context, &law));
  for (int32_t j = 0; j < capped; j++) *distance += 1 - rp_conditional_marginals(law)[j];
  rp_conditional_free(law);
  return REPEL_OK;
}

repel_status rp_marginal_kernel_check_chains(rp_model *model, int32_t size,
                                             const rp_context *context) {
  double bound = 0;
  if (size != REPEL_ANY_SIZE) RP_TRY(rp_marginal_kernel_chain_error(model, size, context, &bound));
  if (bound <= RP_NOISE_LIMIT) return REPEL_OK;
  return RP_FAIL(
      context->error, REPEL_ILL_CONDITIONED,
      "chains take the marginal kernel's eigenvalues to be at most 1 - 1e-8, which at this "
      "size could move the law by %.1g in total variation: use the method `exact`",
      fmin(bound, 1));
}

/* A draw from the projection onto the first eigenvectors, which is a possible set of K itself. */
static repel_status start_on_leading(const rp_marginal_kernel *kernel, int32_t size, uint64_t seed,
                                     const rp_context *context, rp_set_list *sets) {
  int32_t count = RP_MIN(RP_MAX(size, kernel->ones), kernel->rank);
  RP_AUTO double *log_odds = RP_NEW(double, count);
  if (!log_odds) return RP_OUT_OF_MEMORY(context->error, "a start");
  for (int32_t j = 0; j < count; j++) log_odds[j] = INFINITY;
  rp_context host = rp_context_plain(1, context->error);
  RP_AUTO_MIXTURE rp_mixture *leading = NULL;
  RP_TRY(rp_mixture_create(kernel->basis, log_odds, count, REPEL_ANY_SIZE, &host, &leading));
  return rp_mixture_draw(&leading->exact, &host, seed, 0, 1, sets);
}

repel_status rp_marginal_kernel_start(rp_model *model, int32_t size, bool fixed, rp_random *random,
                                      const rp_context *context, rp_set_list *sets) {
  const rp_marginal_kernel *kernel = (rp_marginal_kernel *)model;
  if (rp_marginal_kernel_is_mixed(kernel))
    return start_on_leading(kernel, size, rp_random_word(random), context, sets);
  rp_model *inner = NULL;
  RP_TRY(chain_model(model, context, &inner));
  return inner->family->start(inner, size, fixed, random, context, sets);
}
