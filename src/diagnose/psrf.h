/* Scale reduction factors, from each chain's mean and sample variance. Each is NaN for a constant
 * quantity, and INFINITY for chains that are stuck apart. */
#ifndef REPEL_DIAGNOSE_PSRF_H
#define REPEL_DIAGNOSE_PSRF_H

#include "backend/tally.h"
#include "base/error.h"

RP_BEGIN_C

/* Gelman and Rubin's, with Brooks and Gelman's factor (d + 3) / (d + 1). */
double rp_psrf(const double *means, const double *variances, int64_t chains, double draws);

/* Brooks and Gelman's multivariate form: the worst linear combination of the quantities. `means`
 * is chains x quantities. `within`, the mean of the chains' covariance matrices, is overwritten.
 * Constant and redundant quantities are left out. */
repel_status rp_multivariate_psrf(const double *means, double *within, int64_t chains, double draws,
                                  int32_t quantities, double *psrf, repel_error *error);

/* Margossian et al.'s. `variances` is NULL for chains of one draw. */
double rp_nested_rhat(const double *means, const double *variances, int64_t groups,
                      int64_t group_size);

/* The same with both variances summed over the indicators of all n items, from a tally's counts of
 * one draw per chain. */
double rp_pooled_nested_rhat(const rp_tally *tally, int32_t n);

RP_END_C
#endif
