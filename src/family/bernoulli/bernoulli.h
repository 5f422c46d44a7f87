/* The family of independent items. */
#ifndef REPEL_FAMILY_BERNOULLI_BERNOULLI_H
#define REPEL_FAMILY_BERNOULLI_BERNOULLI_H

#include "measure/model.h"

RP_BEGIN_C

/* The measure of independent items, given `size` unless that is REPEL_ANY_SIZE. Infinite log-odds
 * become conditions, so chains never see them. A set's weight is its unconditional probability. */
repel_status rp_bernoulli_measure(int32_t n, const double *log_odds, int32_t size,
                                  const char *description, const char *note,
                                  repel_measure **measure, repel_error *error);

/* Checks n probabilities, and returns their log-odds in a new array. */
repel_status rp_log_odds_of(const char *what, int64_t n, const double *probabilities,
                            double **log_odds, repel_error *error);

RP_END_C
#endif
