#include "chain/proposal.h"

#include "base/memory.h"

/* Weights are whole numbers, of which the average item has about this many. The coarse steps keep
 * the table, and so the paths, the same wherever the estimates differ only by rounding. */
static const double LEVERAGE_UNITS = 12, UNIFORM_UNITS = 4;

static repel_status build(const repel_measure *measure, const rp_context *context) {
  rp_model *model = measure->model;
  RP_AUTO double *weights = RP_NEW(double, model->n);
  RP_AUTO rp_alias *alias = RP_NEW(rp_alias, model->n);
  if (!weights || !alias) return RP_OUT_OF_MEMORY(context->error, "the proposal table");
  int32_t typical = 0;
  RP_TRY(rp_measure_typical_size(measure, context, &typical));
  if (model->family->leverage)
    RP_TRY(model->family->leverage(model, measure->size, typical, context, weights));
  double total = 0;
  for (int32_t i = 0; i < model->n; i++) total += weights[i];
  for (int32_t i = 0; i < model->n; i++) {
    double relative = total > 0 ? weights[i] / total * model->n : 0;
    weights[i] = UNIFORM_UNITS + floor(LEVERAGE_UNITS * relative + M_1_PI);
  }
  if (!rp_alias_build(weights, model->n, alias, weights))
    return RP_OUT_OF_MEMORY(context->error, "the proposal table");
  measure->cache->alias = RP_TAKE(alias);
  measure->cache->proposal = RP_TAKE(weights);
  return REPEL_OK;
}

repel_status rp_informed_proposal(const repel_measure *measure, const rp_context *context,
                                  rp_rule *rule) {
  RP_LOCKED(&measure->cache->lock);
  if (!measure->cache->alias) RP_TRY(build(measure, context));
  rule->alias = measure->cache->alias;
  rule->proposal = measure->cache->proposal;
  return REPEL_OK;
}

double rp_candidate_chance(const rp_rule *rule, int32_t size, int32_t item) {
  int32_t passed_over = rp_method_of(rule->method)->proposal == RP_PROPOSAL_OUTSIDERS ? size : 0;
  double chance = rule->proposal ? rule->proposal[item] : 1.0 / (rule->n - passed_over);
  return rule->lazy ? chance / 2 : chance;
}
