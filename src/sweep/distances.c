#include "sweep/distances.h"

#include <string.h>

#include "base/memory.h"
#include "base/tails.h"
#include "diagnose/likely_items.h"
#include "diagnose/scores.h"

enum { CANDIDATES = 32 };
static const double WITHIN_NOISE = 2.5; /* a normal score */
/* Exact values carry rounding errors, so an item that varies less than this counts as constant. */
static const double LEAST_VARIANCE = 1e-9;

static double clamp_probability(double p) {
  return fmin(fmax(p, 0), 1);
}

/* Moves to the front the item whose presence matters most to another, among the first few. */
static repel_status choose_given(const double *marginals, rp_exact *exact, int32_t *items,
                                 int32_t count, const rp_context *context) {
  int32_t pairs[CANDIDATES * CANDIDATES / 2][2], pair_count = 0, given = items[0];
  double joint[CANDIDATES * CANDIDATES / 2], strongest = LEAST_VARIANCE;
  for (int32_t a = 0; a < RP_MIN(count, CANDIDATES); a++)
    for (int32_t b = 0; b < a; b++, pair_count++) {
      pairs[pair_count][0] = items[b];
      pairs[pair_count][1] = items[a];
    }
  RP_TRY(exact->methods->pair_marginals(exact, context, (const int32_t *)pairs, pair_count, joint));
  for (int32_t p = 0; p < pair_count; p++) {
    double covariance = fabs(joint[p] - marginals[pairs[p][0]] * marginals[pairs[p][1]]);
    if (covariance <= strongest) continue;
    strongest = covariance;
    given = pairs[p][0];
  }
  for (int32_t a = 1; a < count; a++)
    if (items[a] == given) items[a] = items[0];
  items[0] = given;
  return REPEL_OK;
}

static repel_status condition_on_one(rp_reference *reference, rp_exact *exact,
                                     const rp_context *context) {
  int32_t items[RP_MAX_PARTNERS + 1], pairs[RP_MAX_PARTNERS][2];
  int32_t count = rp_most_variable(reference->marginals, reference->n, LEAST_VARIANCE,
                                   RP_MAX_PARTNERS + 1, items);
  if (count < 2) return REPEL_OK;
  RP_TRY(choose_given(reference->marginals, exact, items, count, context));
  reference->given = items[0];
  reference->partner_count = count - 1;
  for (int32_t p = 0; p < count - 1; p++) {
    pairs[p][0] = reference->given;
    pairs[p][1] = reference->partners[p] = items[p + 1];
  }
  RP_TRY(exact->methods->pair_marginals(exact, context, (const int32_t *)pairs, count - 1,
                                        reference->conditionals));
  for (int32_t p = 0; p < count - 1; p++)
    reference->conditionals[p] =
        clamp_probability(reference->conditionals[p] / reference->marginals[reference->given]);
  return REPEL_OK;
}

/* Shows the partner that the condition changes most, and then each time the one whose marginal is
 * furthest from those shown, so that their curves lie apart. */
static void choose_shown(rp_reference *reference) {
  for (int32_t s = 0; s < RP_MIN(REPEL_SWEEP_ITEMS, reference->partner_count); s++) {
    double best = -1;
    for (int32_t p = 0; p < reference->partner_count; p++) {
      double marginal = reference->marginals[reference->partners[p]];
      double merit = s == 0 ? fabs(marginal - reference->conditionals[p]) : 1;
      for (int32_t t = 0; t < s; t++) {
        int32_t other = reference->shown[t];
        double gap = fabs(marginal - reference->marginals[reference->partners[other]]);
        merit = other == p ? -1 : fmin(merit, gap);
      }
      if (merit <= best) continue;
      best = merit;
      reference->shown[s] = p;
    }
  }
}

repel_status rp_reference_open(rp_reference *reference, const repel_measure *measure,
                               const rp_context *context, repel_sweep_row *row) {
  int32_t n = measure->model->n;
  *reference = (rp_reference){.n = n, .marginals = RP_NEW(double, n), .given = -1};
  memset(reference->shown, -1, sizeof reference->shown);
  if (measure->size == REPEL_ANY_SIZE) reference->size_law = RP_NEW(double, n + 1);
  if (!reference->marginals || (measure->size == REPEL_ANY_SIZE && !reference->size_law))
    return RP_OUT_OF_MEMORY(context->error, "the exact marginals");
  rp_exact *exact = NULL;
  RP_TRY(rp_measure_exact(measure, context, &exact));
  RP_TRY(exact->methods->marginals(exact, context, reference->marginals));
  if (reference->size_law) RP_TRY(exact->methods->size_law(exact, context, reference->size_law));
  RP_TRY(condition_on_one(reference, exact, context));
  choose_shown(reference);

  if (reference->given >= 0) row->given_item = rp_measure_outer(measure, reference->given);
  for (int32_t s = 0; s < REPEL_SWEEP_ITEMS && reference->shown[s] >= 0; s++) {
    int32_t item = reference->partners[reference->shown[s]];
    row->items[s] = rp_measure_outer(measure, item);
    row->exact_marginal[s] = reference->marginals[item];
    row->exact_conditional[s] = reference->conditionals[reference->shown[s]];
  }
  return REPEL_OK;
}

void rp_reference_free(rp_reference *reference) {
  free(reference->marginals);
  free(reference->size_law);
}

typedef struct distance {
  double value, floor;
  bool within_noise;
} distance;

/* Sums over items, for the squared error of their frequencies in independent draws. */
typedef struct errors {
  double draws, items, squares, variances, squared_variances;
} errors;

static void add_error(errors *sums, double count, double probability) {
  double error = count / sums->draws - probability;
  double variance = fmax(probability * (1 - probability), LEAST_VARIANCE);
  sums->items++;
  sums->squares += error * error;
  sums->variances += variance;
  sums->squared_variances += variance * variance;
}

/* Under the exact law the sum of squares is about a scaled chi-square. Its variance is 2 |C|^2 for
 * the indicators' covariance C, plus a term for rare items. Negative dependence keeps each row's
 * off-diagonal sum below its diagonal entry, so |C|^2 is at most twice the diagonal's. */
static distance root_mean_square(const errors *sums) {
  double mean = sums->variances / sums->draws;
  double variance = (4 * sums->squared_variances + 2 * mean) / (sums->draws * sums->draws);
  double df = fmax(2 * mean * mean / variance, 1);
  return (distance){sqrt(sums->squares / sums->items), sqrt(mean / sums->items),
                    rp_fisher_score(sums->squares / mean, df, INFINITY) <= WITHIN_NOISE};
}

static double count_of(const rp_tally *tally, int32_t n, int32_t item) {
  double count = 0;
  for (int64_t g = 0; g < tally->groups; g++) count += tally->item_counts[g * n + item];
  return count;
}

static distance marginal_distance(const rp_reference *reference, const rp_tally *tally,
                                  repel_sweep_row *row, int32_t point) {
  errors sums = {.draws = (double)row->chains};
  for (int32_t i = 0; i < reference->n; i++)
    add_error(&sums, count_of(tally, reference->n, i), reference->marginals[i]);
  for (int32_t s = 0; s < REPEL_SWEEP_ITEMS && reference->shown[s] >= 0; s++)
    row->marginal[s][point] =
        count_of(tally, reference->n, reference->partners[reference->shown[s]]) / sums.draws;
  return root_mean_square(&sums);
}

static bool holds(const rp_chains *chains, int32_t chain, int32_t item) {
  for (int32_t s = 0; s < chains->batch.chains[chain].size; s++)
    if (rp_chains_items(chains, chain)[s] == item) return true;
  return false;
}

/* `counts` is n zeros. */
static distance conditional_distance(const rp_reference *reference, const rp_chains *chains,
                                     int32_t *counts, repel_sweep_row *row, int32_t point) {
  errors sums = {0};
  for (int32_t c = 0; c < chains->batch.count; c++) {
    if (!holds(chains, c, reference->given)) continue;
    sums.draws++;
    for (int32_t s = 0; s < chains->batch.chains[c].size; s++)
      counts[rp_chains_items(chains, c)[s]]++;
  }
  if (sums.draws == 0) return (distance){NAN, NAN, true};
  for (int32_t p = 0; p < reference->partner_count; p++)
    add_error(&sums, counts[reference->partners[p]], reference->conditionals[p]);
  for (int32_t s = 0; s < REPEL_SWEEP_ITEMS && reference->shown[s] >= 0; s++)
    row->conditional[s][point] = counts[reference->partners[reference->shown[s]]] / sums.draws;
  return root_mean_square(&sums);
}

/* De Moivre's mean absolute deviation of a binomial frequency. */
static double mean_deviation(double draws, double p) {
  if (p <= 0 || p >= 1) return 0;
  double above = fmin(floor(draws * p) + 1, draws);
  return 2 * above / draws *
         exp(rp_log_choose(draws, above) + above * log(p) + (draws - above + 1) * log1p(-p));
}

/* `counts` is n + 1 zeros. */
static distance size_distance(const rp_reference *reference, const rp_batch *batch,
                              int32_t *counts) {
  double draws = batch->count, variance = 0;
  for (int32_t c = 0; c < batch->count; c++) counts[batch->chains[c].size]++;
  distance result = {0};
  for (int32_t size = 0; size <= reference->n; size++) {
    double p = clamp_probability(reference->size_law[size]), deviation = mean_deviation(draws, p);
    result.value += 0.5 * fabs(counts[size] / draws - p);
    result.floor += 0.5 * deviation;
    /* Twice what independent cells would give, which is exact for two. */
    variance += 0.5 * (p * (1 - p) / draws - deviation * deviation);
  }
  result.within_noise =
      result.value <= result.floor + WITHIN_NOISE * sqrt(variance + LEAST_VARIANCE);
  return result;
}

repel_status rp_record_distances(const rp_reference *reference, const rp_chains *chains,
                                 const rp_tally *tally, repel_sweep_row *row, int32_t point,
                                 bool *within_noise, repel_error *error) {
  RP_AUTO int32_t *counts = RP_NEW(int32_t, 2 * (int64_t)reference->n + 1);
  if (!counts) return RP_OUT_OF_MEMORY(error, "item counts");
  distance marginal = marginal_distance(reference, tally, row, point);
  distance conditional = conditional_distance(reference, chains, counts, row, point);
  distance size = reference->size_law
                      ? size_distance(reference, &chains->batch, counts + reference->n)
                      : (distance){NAN, NAN, true};
  row->marginal_distance[point] = marginal.value;
  row->marginal_floor[point] = marginal.floor;
  row->conditional_distance[point] = conditional.value;
  row->conditional_floor[point] = conditional.floor;
  row->size_distance[point] = size.value;
  row->size_floor[point] = size.floor;
  *within_noise = marginal.within_noise && conditional.within_noise && size.within_noise;
  return REPEL_OK;
}
