/* The paper's diagnostic: the PSRF of ten long chains, over the second half of their steps. */
#ifndef REPEL_SWEEP_TEN_CHAINS_H
#define REPEL_SWEEP_TEN_CHAINS_H

#include "diagnose/starts.h"

RP_BEGIN_C

enum { RP_LONG_CHAINS = 10 };

/* Starts as all zeros. Create `chains`, and set the items that `tally` watches. */
typedef struct rp_ten_chains {
  rp_chains chains;
  rp_tally tally;
  int32_t windows; /* so far; a window is the steps between two checkpoints */
  rp_moments moments[RP_CHECKPOINTS_PER_DOUBLING][RP_LONG_CHAINS]; /* of the latest windows */
  bool constant[RP_MAX_FEATURES]; /* or nearly, at the last checkpoint: these are not judged */
} rp_ten_chains;

/* Advances to the next checkpoint. Gives the worst PSRF of a feature and the multivariate one,
 * which are NaN until the second half is made of whole windows. */
repel_status rp_ten_chains_advance(rp_ten_chains *ten, int64_t step, const rp_context *context,
                                   double *psrf, double *multivariate_psrf);

/* Runs the chains on for half as long again, and gives the part of their proposals that were
 * accepted and the effective samples per step of their worst feature. */
repel_status rp_ten_chains_efficiency(rp_ten_chains *ten, const rp_context *context,
                                      double *acceptance, double *ess_per_step);

RP_END_C
#endif
