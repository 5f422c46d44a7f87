#include "chain/proposal.h"

#include "base/memory.h"

/* Weights are whole numbers, of which the average item has about this many. The coarse steps keep
 * the table, and so the paths, the same wherever the estimates differ only by rounding. */
static const double LEVERAGE_UNITS = 12, UNIFORM_UNITS = 4;

typedef struct table {
  rp_alias *alias;
  double *weights;
} table;

static void discard(void *value) {
  table *made = value;
  free(made->alias);
  free(made->weights);
  free(made);
}

static repel_status build(const void *request, const rp_context *context, void **value) {
  const repel_measure *measure = request;
  rp_model *model = measure->model;
  RP_AUTO table *made = RP_NEW(table, 1);
  RP_AUTO double *weights = RP_NEW(double, model->n);
  RP_AUTO rp_alias *alias = RP_NEW(rp_alias, model->n);
  if (!made || !weights || !alias) return RP_OUT_OF_MEMORY(context->error, "the proposal table");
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
  *made = (table){RP_TAKE(alias), RP_TAKE(weights)};
  *value = RP_TAKE(made);
  return REPEL_OK;
}

repel_status rp_informed_proposal(const repel_measure *measure, const rp_context *context,
                                  rp_rule *rule) {
  static const rp_recipe recipe = {"the proposal table", build, discard, NULL};
  const table *made = NULL;
  RP_TRY(rp_once_get(&measure->cache->proposal, &recipe, measure, context, &made));
  rule->alias = made->alias;
  rule->proposal = made->weights;
  return REPEL_OK;
}

double rp_candidate_chance(const rp_rule *rule, int32_t size, int32_t item) {
  int32_t passed_over = rp_method_of(rule->method)->proposal == RP_PROPOSAL_OUTSIDERS ? size : 0;
  double chance = rule->proposal ? rule->proposal[item] : 1.0 / (rule->n - passed_over);
  return rule->lazy ? chance / 2 : chance;
}
