/* Guaranteed steps, by the bound in the method's row. Each needs its start's divergence from the
 * measure, which for one set is -log P(set). */
#include "diagnose/steps.h"

#include "base/bounds.h"
#include "base/memory.h"
#include "base/tails.h"
#include "diagnose/starts.h"
#include "linalg/pool.h"

static repel_status steps_from(const rp_setup *setup, int32_t size, double divergence,
                               double epsilon, int64_t *steps, repel_error *error) {
  rp_origin start = {setup->rule.n, size, setup->rule.fixed, fmax(divergence, 0)};
  double needed = ceil(rp_method_of(setup->rule.method)->bound(start, epsilon));
  if (!(needed <= (double)RP_MAX_STEPS))
    return RP_FAIL(error, REPEL_UNSUPPORTED,
                   "the bound is %.2g steps, above the limit of %.0e: use automatic steps", needed,
                   (double)RP_MAX_STEPS);
  *steps = (int64_t)needed;
  return REPEL_OK;
}

/* At least the log of the sum of det L_S over the sets of free items, given the pinned ones, whose
 * Schur complement has a smaller diagonal. At a free size it is Hadamard's inequality on I + L. At
 * size k, the eigenvalues' symmetric polynomial is at most their sum to the k, over k!. */
static double log_normalizer_ceiling(const rp_setup *setup) {
  const double *diagonal = setup->kernel->diagonal;
  const rp_rule *rule = &setup->rule;
  double sum = 0, term = 0;
  for (int32_t i = 0; i < rule->n; i++) {
    if (i == 0 || diagonal[i] != diagonal[i - 1])
      term = rule->fixed ? diagonal[i] : log1p(rule->scale * diagonal[i]);
    sum += term;
  }
  if (!rule->fixed) return sum;
  return setup->typical_size * (log(sum) + log(rule->scale)) -
         rp_log_factorial(setup->typical_size);
}

static repel_status divergences_by_diagonal(const rp_chains *chains, double *divergences,
                                            repel_error *error) {
  rp_pinned pinned;
  double ceiling = log_normalizer_ceiling(&chains->setup);
  RP_TRY(rp_weigh_pinned(chains->setup.kernel, &pinned, error));
  for (int32_t c = 0; c < chains->batch.count; c++)
    divergences[c] = ceiling + pinned.log_weight - chains->batch.chains[c].log_weight;
  return REPEL_OK;
}

static repel_status exact_divergences(const rp_chains *chains, const rp_context *context,
                                      double *divergences) {
  rp_model *model = chains->setup.measure->model;
  rp_exact *exact = NULL;
  double log_normalizer = 0;
  RP_TRY(rp_measure_exact(chains->setup.measure, context, &exact));
  RP_TRY(exact->methods->log_normalizer(exact, context, &log_normalizer));
  RP_AUTO_SETS rp_set_list list = {0};
  RP_TRY(rp_present_sets(chains, &list, context->error));
  repel_sets starts = rp_set_list_view(&list);
  RP_TRY(model->family->log_weights(model, &starts, context, divergences));
  for (int64_t c = 0; c < starts.count; c++) divergences[c] = log_normalizer - divergences[c];
  return REPEL_OK;
}

repel_status rp_bound_steps(const rp_chains *chains, double epsilon, const rp_context *context,
                            int64_t *steps) {
  RP_AUTO double *divergences = RP_NEW(double, chains->batch.count);
  if (!divergences) return RP_OUT_OF_MEMORY(context->error, "the starts' weights");
  RP_TRY(chains->setup.rule.ladder ? divergences_by_diagonal(chains, divergences, context->error)
                                   : exact_divergences(chains, context, divergences));
  for (int32_t c = 0; c < chains->batch.count; c++)
    RP_TRY(steps_from(&chains->setup, chains->batch.chains[c].size, divergences[c], epsilon,
                      &steps[c], context->error));
  return REPEL_OK;
}

repel_status rp_longest_bound(rp_chains *chains, double epsilon, const rp_context *context,
                              int64_t *steps) {
  RP_AUTO int64_t *each = RP_NEW(int64_t, chains->batch.count);
  if (!each) return RP_OUT_OF_MEMORY(context->error, "the chains' bounds");
  RP_TRY(rp_chains_advance(chains, &(rp_schedule){0}, context));
  RP_TRY(rp_bound_steps(chains, epsilon, context, each));
  *steps = 0;
  for (int32_t c = 0; c < chains->batch.count; c++) *steps = RP_MAX(*steps, each[c]);
  return REPEL_OK;
}

/* k up steps give no set more than k! times its probability (Deshpande and Vempala, 2006). */
repel_status rp_ladder_steps(const rp_setup *setup, double epsilon, int64_t *steps,
                             repel_error *error) {
  int32_t size = setup->rule.fixed ? setup->typical_size : 0;
  double divergence = setup->rule.fixed ? rp_log_factorial(size) : log_normalizer_ceiling(setup);
  return steps_from(setup, size, divergence, epsilon, steps, error);
}
