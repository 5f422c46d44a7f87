/* Exact tail probabilities, and exactly normal scores for discrete data.
 *
 * No test here leans on a large-sample approximation. A count or a rank is turned into a variable
 * that is standard normal under the law for any number of samples, by spreading each atom of its
 * distribution with fresh randomness. Sums of such scores, and of their squares, have known laws.
 */
#ifndef REPEL_BASE_TAILS_H
#define REPEL_BASE_TAILS_H

#include "base/error.h"
#include "base/random.h"

RP_BEGIN_C

/* P(Z > z) for a standard normal Z, and P(X > x) for a chi-square X. */
double rp_normal_tail(double z);
double rp_chi_square_tail(double x, int64_t degrees);

/* The z with P(Z < z) = probability, held to within about 37 of 0. */
double rp_normal_quantile(double probability);

/* The two-sided p-value of `count` successes in `trials`: twice the smaller tail. It allows for an
 * error of 1e-9 in `probability`, which may come from a difference that cancels. */
double rp_binomial_p_value(int64_t count, int64_t trials, double probability);

/* The normal quantile of P(X < count) + uniform * P(X = count), for a binomial X with a probability
 * strictly between 0 and 1. */
double rp_binomial_score(int64_t count, int64_t trials, double probability, double uniform);

/* Replaces the values by fresh normal draws in the same order, breaking ties at random (Bell and
 * Doksum's scores). If the values are exchangeable, the scores are independent standard normals. */
repel_status rp_random_scores(double *values, int64_t count, rp_random *random, repel_error *error);

/* The difference in mean between the first `split` scores and the rest, over its deviation. */
double rp_score_contrast(const double *scores, int64_t split, int64_t count);

/* The logs of k! and of the binomial coefficient. */
double rp_log_factorial(double k);
double rp_log_choose(double n, double k);

RP_END_C
#endif
