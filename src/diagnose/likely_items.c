#include "diagnose/likely_items.h"

#include "base/memory.h"

/* Fewer chains than this may hold one of very many items by chance. */
enum { TELLING_COUNT = 6 };
/* Most chains never see a rarer item change, which a PSRF would take for disagreement. */
static const double LEAST_WATCHED_VARIANCE = 0.02;

static double variance_of(double marginal) {
  return marginal * (1 - marginal);
}

repel_status rp_expected_marginals(const rp_chains *chains, const rp_context *context,
                                   double *marginals) {
  rp_model *model = chains->setup.measure->model;
  for (int32_t i = 0; i < model->n; i++) marginals[i] = 1;
  /* The informed chain has already paid for these weights. */
  const double *weights = chains->batch.rule.proposal ? chains->batch.rule.proposal : marginals;
  if (weights == marginals && model->family->leverage)
    RP_TRY(model->family->leverage(model, chains->setup.measure->size, chains->setup.typical_size,
                                   context, marginals));
  double total = 0;
  for (int32_t i = 0; i < model->n; i++) total += weights[i];
  for (int32_t i = 0; i < model->n; i++)
    marginals[i] = total > 0 ? fmin(weights[i] / total * chains->setup.typical_size, 1) : 0;
  return REPEL_OK;
}

repel_status rp_raise_marginals(const rp_chains *chains, double *marginals, repel_error *error) {
  const rp_batch *batch = &chains->batch;
  RP_AUTO int32_t *counts = RP_NEW(int32_t, batch->rule.n);
  if (!counts) return RP_OUT_OF_MEMORY(error, "item counts");
  for (int32_t c = 0; c < batch->count; c++)
    for (int32_t s = 0; s < batch->chains[c].size; s++) counts[rp_chains_items(chains, c)[s]]++;
  for (int32_t i = 0; i < batch->rule.n; i++) {
    if (counts[i] < TELLING_COUNT) continue;
    /* Among many items some counts are high by chance, so take two standard errors off. */
    double frequency = (double)counts[i] / batch->count;
    marginals[i] = fmax(marginals[i], frequency - 2 * sqrt(variance_of(frequency) / batch->count));
  }
  return REPEL_OK;
}

int32_t rp_most_variable(const double *marginals, int32_t n, double least, int32_t most,
                         int32_t *items) {
  int32_t count = 0;
  for (int32_t i = 0; i < n; i++) {
    double variance = variance_of(marginals[i]);
    if (variance <= (count == most ? variance_of(marginals[items[most - 1]]) : least)) continue;
    int32_t slot = count < most ? count++ : most - 1;
    for (; slot > 0 && variance_of(marginals[items[slot - 1]]) < variance; slot--)
      items[slot] = items[slot - 1];
    items[slot] = i;
  }
  return count;
}

void rp_watch_items(const double *marginals, int32_t n, rp_tally *tally) {
  tally->watched_count =
      rp_most_variable(marginals, n, LEAST_WATCHED_VARIANCE, RP_MAX_WATCHED, tally->watched);
}
