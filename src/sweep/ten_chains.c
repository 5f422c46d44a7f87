#include "sweep/ten_chains.h"

#include <string.h>

#include "diagnose/draws.h"
#include "diagnose/psrf.h"
#include "diagnose/scores.h"

enum { DRAWS_PER_WINDOW = 64, ESS_DRAWS = 1024 };

/* Makes each draw stand for the steps around it, so that windows count by their length. */
static void stretch(rp_moments *moments, double steps) {
  for (int a = 0; a < RP_MAX_FEATURES; a++)
    for (int b = 0; b < RP_MAX_FEATURES; b++) moments->comoment[a][b] *= steps / moments->count;
  moments->count = steps;
}

/* Chan, Golub and LeVeque's pairwise update. */
static void merge(rp_moments *sum, const rp_moments *part) {
  double share = part->count / (sum->count + part->count);
  for (int a = 0; a < RP_MAX_FEATURES; a++)
    for (int b = 0; b < RP_MAX_FEATURES; b++)
      sum->comoment[a][b] += part->comoment[a][b] + sum->count * share *
                                                        (part->mean[a] - sum->mean[a]) *
                                                        (part->mean[b] - sum->mean[b]);
  for (int a = 0; a < RP_MAX_FEATURES; a++) sum->mean[a] += share * (part->mean[a] - sum->mean[a]);
  sum->count += part->count;
}

/* Whether the chains' log-weights change only with their sizes. */
static bool weight_follows_size(const rp_moments *halves) {
  rp_moments all = {0};
  for (int c = 0; c < RP_LONG_CHAINS; c++) merge(&all, &halves[c]);
  double cross = all.comoment[RP_FEATURE_SIZE][RP_FEATURE_LOG_WEIGHT];
  return cross * cross > 0.9 * all.comoment[RP_FEATURE_SIZE][RP_FEATURE_SIZE] *
                             all.comoment[RP_FEATURE_LOG_WEIGHT][RP_FEATURE_LOG_WEIGHT];
}

/* A count that leaves its usual value in under 1% of draws does so in only a few chains. Their
 * variances then differ however well they have mixed, and the PSRF would never fall. */
static bool is_nearly_constant(const rp_moments *halves, const bool *constant, int32_t feature,
                               double variance) {
  if (feature != RP_FEATURE_LOG_WEIGHT) return variance < 0.01;
  return variance <= RP_RESOLUTION * RP_RESOLUTION ||
         (constant[RP_FEATURE_SIZE] && weight_follows_size(halves));
}

static repel_status compare(const rp_moments *halves, int32_t features, bool *constant,
                            double *psrf, double *multivariate_psrf, repel_error *error) {
  double draws = halves[0].count;
  int32_t varying[RP_MAX_FEATURES], p = 0;
  for (int32_t f = 0; f < features; f++) {
    double means[RP_LONG_CHAINS], variances[RP_LONG_CHAINS];
    for (int c = 0; c < RP_LONG_CHAINS; c++) {
      means[c] = halves[c].mean[f];
      variances[c] = halves[c].comoment[f][f] / (draws - 1);
    }
    double total = rp_spread_of(means, 1, RP_LONG_CHAINS).within +
                   rp_spread_of(variances, 1, RP_LONG_CHAINS).mean;
    constant[f] = is_nearly_constant(halves, constant, f, total);
    if (constant[f]) continue;
    varying[p++] = f;
    *psrf = fmax(*psrf, rp_psrf(means, variances, RP_LONG_CHAINS, draws));
  }
  if (p == 0) return REPEL_OK;

  double means[RP_LONG_CHAINS * RP_MAX_FEATURES], within[RP_MAX_FEATURES * RP_MAX_FEATURES] = {0};
  for (int c = 0; c < RP_LONG_CHAINS; c++)
    for (int32_t a = 0; a < p; a++) {
      means[c * p + a] = halves[c].mean[varying[a]];
      for (int32_t b = 0; b < p; b++)
        within[a * p + b] +=
            halves[c].comoment[varying[a]][varying[b]] / (draws - 1) / RP_LONG_CHAINS;
    }
  return rp_multivariate_psrf(means, within, RP_LONG_CHAINS, draws, p, multivariate_psrf, error);
}

repel_status rp_ten_chains_advance(rp_ten_chains *ten, int64_t step, const rp_context *context,
                                   double *psrf, double *multivariate_psrf) {
  *psrf = *multivariate_psrf = NAN;
  int64_t steps = step - rp_present_step(&ten->chains);
  if (steps == 0) return REPEL_OK;
  rp_tally tally = ten->tally;
  tally.moments = ten->moments[ten->windows++ % RP_CHECKPOINTS_PER_DOUBLING];
  tally.groups = 1;
  tally.group_size = RP_LONG_CHAINS;
  memset(tally.moments, 0, sizeof ten->moments[0]);
  rp_schedule schedule = rp_spread_draws(&ten->chains, step, DRAWS_PER_WINDOW, &tally);
  RP_TRY(rp_chains_advance(&ten->chains, &schedule, context));
  for (int c = 0; c < RP_LONG_CHAINS; c++) stretch(&tally.moments[c], (double)steps);
  if (ten->windows <= RP_CHECKPOINTS_PER_DOUBLING) return REPEL_OK;

  rp_moments halves[RP_LONG_CHAINS] = {0};
  for (int w = 0; w < RP_CHECKPOINTS_PER_DOUBLING; w++)
    for (int c = 0; c < RP_LONG_CHAINS; c++) merge(&halves[c], &ten->moments[w][c]);
  return compare(halves, RP_FEATURE_ITEMS + tally.watched_count, ten->constant, psrf,
                 multivariate_psrf, context->error);
}

repel_status rp_ten_chains_efficiency(rp_ten_chains *ten, const rp_context *context,
                                      double *acceptance, double *ess_per_step) {
  rp_totals before = {0}, after = {0};
  rp_chains_add_totals(&ten->chains, &before);
  int64_t thin = RP_MAX(rp_present_step(&ten->chains) / 2 / ESS_DRAWS, 1);
  repel_statistics statistics[RP_MAX_FEATURES];
  RP_TRY(
      rp_diagnose_draws(&ten->chains, &ten->tally, 0, ESS_DRAWS, thin, context, statistics, NULL));
  rp_chains_add_totals(&ten->chains, &after);

  double proposals = (double)(after.proposals - before.proposals), ess = NAN;
  *acceptance = proposals > 0 ? (double)(after.accepted - before.accepted) / proposals : NAN;
  for (int32_t f = 0; f < RP_FEATURE_ITEMS + ten->tally.watched_count; f++)
    if (!ten->constant[f]) ess = fmin(ess, statistics[f].ess_bulk);
  *ess_per_step = ess / ((double)thin * ESS_DRAWS * RP_LONG_CHAINS);
  return REPEL_OK;
}
