/* How many steps a chain takes when the caller does not say. */
#ifndef REPEL_DIAGNOSE_STEPS_H
#define REPEL_DIAGNOSE_STEPS_H

#include "chain/chains.h"

RP_BEGIN_C

/* REPEL_STEPS_AUTO: runs pilot chains until they have converged, or returns REPEL_UNCONVERGED at
 * `max_steps` (0: scaled to the model). The pilots have a seed of their own, so the answer depends
 * on the measure and the method alone; the caller caches it. */
repel_status rp_pilot_steps(const rp_setup *setup, int64_t max_steps, const rp_context *context,
                            int64_t *steps);

/* What a `max_steps` of 0 becomes for these chains. */
int64_t rp_default_max_steps(const rp_chains *chains);

/* REPEL_STEPS_BOUND: for each chain, which is at its start, the steps that guarantee total
 * variation `epsilon`. The method must have a bound. */
repel_status rp_bound_steps(const rp_chains *chains, double epsilon, const rp_context *context,
                            int64_t *steps);

/* The most of those steps, for chains that have not been advanced. */
repel_status rp_longest_bound(rp_chains *chains, double epsilon, const rp_context *context,
                              int64_t *steps);

/* The same steps for the chains of a set-up that has a ladder, from the starts that they make. */
repel_status rp_ladder_steps(const rp_setup *setup, double epsilon, int64_t *steps,
                             repel_error *error);

/* How many pilots there are. Larger sets cost more, and each says more. */
int32_t rp_pilot_count(int32_t typical_size);

RP_END_C
#endif
