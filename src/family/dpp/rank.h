/* What the search for an ensemble's rank (rp_ensemble_rank) finds on its way. */
#ifndef REPEL_FAMILY_DPP_RANK_H
#define REPEL_FAMILY_DPP_RANK_H

#include "family/dpp/ensemble.h"

RP_BEGIN_C

void rp_pivots_free(struct rp_pivots *pivots); /* accepts NULL */

/* Appends a well-conditioned set of `size` free items, which is at most the rank. */
repel_status rp_greedy_set(rp_ensemble *ensemble, int32_t size, const rp_context *context,
                           rp_set_list *sets);

/* A relative pivot that lies above rounding noise and below those that such a set needs. */
repel_status rp_safe_pivot(rp_ensemble *ensemble, int32_t size, const rp_context *context,
                           double *pivot);

RP_END_C
#endif
