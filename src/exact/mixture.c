#include "exact/mixture.h"

#include "base/memory.h"

void rp_mixture_free(rp_mixture *mixture) {
  if (!mixture) return;
  rp_once_map_clear(&mixture->devices);
  rp_conditional_free(mixture->selection);
  rp_basis_release(mixture->basis);
  free(mixture->log_odds);
  free(mixture);
}

void rp_mixture_free_at(rp_mixture **mixture) {
  rp_mixture_free(*mixture);
}

static void destroy(rp_exact *exact) {
  rp_mixture_free((rp_mixture *)exact);
}

static repel_status log_normalizer(rp_exact *exact, const rp_context *context, double *value) {
  (void)context;
  const rp_mixture *mixture = (rp_mixture *)exact;
  *value = mixture->log_offset + rp_conditional_log_normalizer(mixture->selection);
  return REPEL_OK;
}

/* P(i) = sum over j of P(vector j is selected) V_ij^2. */
static repel_status item_marginals(rp_exact *exact, const rp_context *context, double *marginals) {
  (void)context;
  const rp_mixture *mixture = (rp_mixture *)exact;
  rp_basis_diagonal(mixture->basis, rp_conditional_marginals(mixture->selection), mixture->count,
                    marginals);
  for (int32_t i = 0; i < mixture->basis->n; i++) marginals[i] = fmin(marginals[i], 1);
  return REPEL_OK;
}

static repel_status size_law(rp_exact *exact, const rp_context *context, double *law) {
  return rp_conditional_size_law(((rp_mixture *)exact)->selection, context, law);
}

static const rp_exact_methods methods = {.destroy = destroy,
                                         .log_normalizer = log_normalizer,
                                         .marginals = item_marginals,
                                         .pair_marginals = rp_mixture_pairs,
                                         .size_law = size_law,
                                         .draw = rp_mixture_draw,
                                         .prepare = rp_mixture_prepare};

repel_status rp_mixture_create(rp_basis *basis, const double *log_odds, int32_t count, int32_t size,
                               const rp_context *context, rp_mixture **mixture) {
  RP_AUTO_MIXTURE rp_mixture *made = RP_NEW(rp_mixture, 1);
  if (!made) return RP_OUT_OF_MEMORY(context->error, "the exact sampler");
  *made = (rp_mixture){.exact = {.methods = &methods},
                       .basis = rp_basis_retain(basis),
                       .count = count,
                       .size = size,
                       .log_odds = rp_copy(log_odds, count, sizeof *log_odds)};
  if (!made->log_odds) return RP_OUT_OF_MEMORY(context->error, "the exact sampler");
  RP_TRY(rp_conditional_create(log_odds, count, size, context, &made->selection));
  *mixture = RP_TAKE(made);
  return REPEL_OK;
}
