#include "check/trial.h"

#include "measure/measure.h"

/* An item this close to sure or impossible is taken to be so, in choosing what to look at. */
static const double CERTAIN = 1e-12;

void rp_trial_free(rp_trial *trial) {
  free(trial->marginals);
  free(trial->size_law);
  free(trial->open);
  free(trial->sure);
  free(trial->place);
  rp_weighed_sets_free(&trial->judged);
  rp_weighed_sets_free(&trial->reference);
  rp_weighed_sets_free(&trial->support);
}

static repel_status learn_exact_quantities(rp_trial *trial) {
  repel_error *error = trial->context.error;
  RP_AUTO double *marginals = RP_NEW(double, trial->items);
  RP_AUTO double *size_law = RP_NEW(double, (int64_t)trial->items + 1);
  if (!marginals || !size_law) return RP_OUT_OF_MEMORY(error, "the exact marginals");
  RP_TRY(repel_marginals(trial->measure, &trial->options, marginals, error));
  RP_TRY(repel_size_law(trial->measure, &trial->options, size_law, error));
  trial->marginals = RP_TAKE(marginals);
  trial->size_law = RP_TAKE(size_law);
  return REPEL_OK;
}

/* The item's marginal if that is known, else 0 or 1 by the conditions, else a half. */
static double likelihood(const rp_trial *trial, int32_t item) {
  if (trial->marginals) return trial->marginals[item];
  int32_t inner = rp_measure_inner(trial->measure, item);
  return inner >= 0 ? 0.5 : inner == RP_ITEM_INCLUDED;
}

static int compare_variability(const void *a, const void *b, void *trial) {
  int32_t left = *(const int32_t *)a, right = *(const int32_t *)b;
  /* In single precision, so that the order of equal items does not hang on rounding. */
  float p = (float)likelihood(trial, left), q = (float)likelihood(trial, right);
  float first = p * (1 - p), second = q * (1 - q);
  return first != second ? (first < second) - (first > second) : (left > right) - (left < right);
}

static repel_status sort_out_items(rp_trial *trial) {
  trial->open = RP_NEW(int32_t, trial->items);
  trial->sure = RP_NEW(int32_t, trial->items);
  trial->place = RP_NEW(int32_t, trial->items);
  if (!trial->open || !trial->sure || !trial->place)
    return RP_OUT_OF_MEMORY(trial->context.error, "the items to check");
  for (int32_t item = 0; item < trial->items; item++) {
    double probability = likelihood(trial, item);
    trial->place[item] = -1;
    if (probability > 1 - CERTAIN)
      trial->sure[trial->sure_count++] = item;
    else if (probability > CERTAIN)
      trial->open[trial->open_count++] = item;
  }
  qsort_r(trial->open, (size_t)trial->open_count, sizeof(int32_t), compare_variability, trial);
  for (int32_t i = 0; i < trial->open_count; i++) trial->place[trial->open[i]] = i;
  return REPEL_OK;
}

/* REPEL_UNSUPPORTED if there are neither exact quantities nor few enough sets to list. */
static repel_status learn_law(rp_trial *trial) {
  repel_status status = learn_exact_quantities(trial);
  if (status != REPEL_OK && status != REPEL_UNSUPPORTED) return status;
  RP_TRY(sort_out_items(trial));
  RP_TRY(rp_list_support(trial));
  return trial->support.sets.count > 0 ? REPEL_OK : status;
}

repel_status rp_trial_learn(rp_trial *trial, int64_t samples) {
  RP_TRY(rp_choose_reference(trial, samples));
  if (!rp_is_paired(trial)) {
    repel_status status = learn_law(trial);
    if (status == REPEL_OK) trial->against = REPEL_METHOD_EXACT;
    if (trial->against == REPEL_METHOD_EXACT ||
        (status != REPEL_UNSUPPORTED && status != REPEL_ILL_CONDITIONED))
      return status;
    RP_TRY(rp_choose_partners(trial, samples));
  }
  if (!trial->open) RP_TRY(sort_out_items(trial));
  return rp_prepare_partners(trial);
}

rp_misfit rp_worst_count(const int64_t *counts, const double *probabilities, int64_t family,
                         int64_t trials) {
  rp_misfit worst = {0, INFINITY, 0, 0};
  for (int64_t i = 0; i < family; i++) {
    rp_misfit one = {i, rp_binomial_p_value(counts[i], trials, probabilities[i]),
                     (double)counts[i] / (double)trials, probabilities[i]};
    bool wider = fabs(one.seen - one.predicted) > fabs(worst.seen - worst.predicted);
    if (one.p_value < worst.p_value || (one.p_value == worst.p_value && wider)) worst = one;
  }
  worst.p_value = fmin(worst.p_value * (double)family, 1);
  return worst;
}
