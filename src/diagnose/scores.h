/* Test statistics on one value per chain, as normal scores: once the chains have mixed, each is
 * about standard normal, however many chains there are. */
#ifndef REPEL_DIAGNOSE_SCORES_H
#define REPEL_DIAGNOSE_SCORES_H

#include <stdint.h>

#include "base/shared.h"

RP_BEGIN_C

/* One-way analysis of variance. */
typedef struct rp_spread {
  double mean;
  double between; /* the sample variance of the groups' means; 0 for one group */
  double within;  /* the mean of the groups' sample variances; 0 for groups of one */
} rp_spread;

rp_spread rp_spread_of(const double *values, int64_t groups, int64_t group_size);

/* The normal deviates that have about the same upper tail as Student's t and Fisher's F. An
 * infinite `denominator_df` gives a chi-square over its degrees of freedom. */
double rp_student_score(double t, double df);
double rp_fisher_score(double f, double numerator_df, double denominator_df);

/* Whether the groups' means differ by more than their members do. */
double rp_group_score(rp_spread spread, int64_t groups, int64_t group_size);

RP_END_C
#endif
