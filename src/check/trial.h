/* What the tests of a check look at, and the tests. Each fills in a row's effect, p-value and
 * detail. For independent samples of the law, P(p-value <= t) <= t for every t and sample count. */
#ifndef REPEL_CHECK_TRIAL_H
#define REPEL_CHECK_TRIAL_H

#include <stdio.h>

#include "base/context.h"
#include "base/memory.h"
#include "base/set_list.h"
#include "base/tails.h"
#include "chain/setup.h"
#include "repel/repel.h"

RP_BEGIN_C

/* Sets in ascending order, with their log-weights. Starts as all zeros. */
typedef struct rp_weighed_sets {
  repel_sets sets;
  rp_set_list list; /* owns the arrays of `sets` */
  double *log_weights;
} rp_weighed_sets;

void rp_weighed_sets_free(rp_weighed_sets *draws);

/* Starts as all zeros, but for the fields down to `random`. */
typedef struct rp_trial {
  const repel_measure *measure;
  repel_run_options options;
  rp_context context;
  repel_method against; /* REPEL_METHOD_EXACT or the partners' chain, once it is chosen */
  rp_random random;     /* the tests' own */

  int32_t typical_size; /* these three are for a check by exchangeable pairs */
  rp_setup setup;
  int64_t steps;

  int32_t items;
  double *marginals; /* these two are NULL if the measure has no exact quantities */
  double *size_law;
  int32_t *open; /* the items that are neither sure nor impossible, most variable first */
  int32_t open_count;
  int32_t *sure;
  int32_t sure_count;
  int32_t *place; /* an item's index in `open`, or -1 */

  rp_weighed_sets judged;
  rp_weighed_sets reference; /* independent exact samples, or the judged ones' partners */
  rp_weighed_sets support;   /* every set that may be possible if those are few, else none */
} rp_trial;

void rp_trial_free(rp_trial *trial);

/* Takes the sets that repel_sample() draws with `run`, or a copy of `sets`. */
repel_status rp_weighed_sets_sample(const rp_trial *trial, const repel_run_options *run,
                                    rp_weighed_sets *draws, repel_report *report);
repel_status rp_weighed_sets_copy(const rp_trial *trial, const repel_sets *sets,
                                  rp_weighed_sets *draws);

/* Computes the log-weights of the sets in draws->list. */
repel_status rp_weighed_sets_weigh(const rp_trial *trial, rp_weighed_sets *draws);

/* Settles the reference for so many samples. Fills in the open and sure items, and then either the
 * exact quantities and the support, or what the partners' chain needs. */
repel_status rp_trial_learn(rp_trial *trial, int64_t samples);
repel_status rp_list_support(rp_trial *trial);

static inline bool rp_is_paired(const rp_trial *trial) {
  return rp_is_chain(trial->against);
}

/* The first names a chain in `against` if that is REPEL_METHOD_AUTO and the exact law would cost
 * too much. The second names one in any case. */
repel_status rp_choose_reference(rp_trial *trial, int64_t samples);
repel_status rp_choose_partners(rp_trial *trial, int64_t samples);
repel_status rp_prepare_partners(rp_trial *trial);

/* Runs that chain from each judged sample, into `reference`. Those must all be possible. */
repel_status rp_draw_partners(rp_trial *trial);

/* How many samples differ from their partners. */
int64_t rp_count_moved(const rp_trial *trial);

/* Whether the judged samples are so many that the test of the distribution needs no other. */
bool rp_distribution_suffices(const rp_trial *trial);

typedef repel_status (*rp_test)(rp_trial *trial, repel_check_test *row);
repel_status rp_test_distribution(rp_trial *trial, repel_check_test *row);
repel_status rp_test_size(rp_trial *trial, repel_check_test *row);
repel_status rp_test_marginals(rp_trial *trial, repel_check_test *row);
repel_status rp_test_pooled_marginals(rp_trial *trial, repel_check_test *row);
repel_status rp_test_pairs(rp_trial *trial, repel_check_test *row);
repel_status rp_test_log_weight(rp_trial *trial, repel_check_test *row);

/* The tests of samples against their partners. */
repel_status rp_test_paired_size(rp_trial *trial, repel_check_test *row);
repel_status rp_test_paired_marginals(rp_trial *trial, repel_check_test *row);
repel_status rp_test_paired_pooled_marginals(rp_trial *trial, repel_check_test *row);
repel_status rp_test_paired_pairs(rp_trial *trial, repel_check_test *row);
repel_status rp_test_paired_log_weight(rp_trial *trial, repel_check_test *row);
repel_status rp_test_composition(rp_trial *trial, repel_check_test *row);

/* Fills in the row's effect and detail, and a p-value of 1 if all log-weights are alike. Returns
 * those of the judged sets and then the reference's, to free; NULL if out of memory. */
double *rp_describe_log_weights(const rp_trial *trial, repel_check_test *row);

/* A signed-rank statistic with random scores, which spoils the differences. If their signs are fair
 * coins it is exactly standard normal, unless all are 0: then so is it. */
repel_status rp_signed_score(double *differences, int64_t count, rp_trial *trial, double *score);

/* Looks for likeness between judged samples `only_lag` apart or, if that is 0, any distance apart.
 * *lag is the distance with the strongest evidence if the p-value is at the row's threshold or
 * below, and else 0.
 * This p-value holds for independent samples of any one law. */
repel_status rp_test_independence(rp_trial *trial, int64_t only_lag, repel_check_test *row,
                                  int64_t *lag);

/* Keeps every other run of `run` samples, starting with the first. Given `random`, it now and then
 * passes over two, so that no period in the samples can hide some kind of them from the tests. */
void rp_weighed_sets_halve(rp_weighed_sets *draws, int64_t run, rp_random *random);

/* Of a family of counts with known probabilities, the one that fits worst. */
typedef struct rp_misfit {
  int64_t index;
  double p_value;         /* Bonferroni's, for the family */
  double seen, predicted; /* frequencies */
} rp_misfit;

rp_misfit rp_worst_count(const int64_t *counts, const double *probabilities, int64_t family,
                         int64_t trials);

#define RP_DETAIL(row, ...) (void)snprintf((row)->detail, sizeof(row)->detail, __VA_ARGS__)

/* In plain arithmetic, which vectorises on any instruction set. */
static inline uint64_t rp_count_bits(uint64_t word) {
  word -= word >> 1 & 0x5555555555555555;
  word = (word & 0x3333333333333333) + (word >> 2 & 0x3333333333333333);
  word = (word + (word >> 4)) & 0x0f0f0f0f0f0f0f0f;
  word += word >> 8;
  word += word >> 16;
  return (word + (word >> 32)) & 0x7f;
}

RP_END_C
#endif
