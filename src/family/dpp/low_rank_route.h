/* Whether an ensemble's exact law comes from a low-rank factor. That depends on the ensemble, the
 * wish and the memory limit, and never on a clock or on what has been computed before. */
#ifndef REPEL_FAMILY_DPP_LOW_RANK_ROUTE_H
#define REPEL_FAMILY_DPP_LOW_RANK_ROUTE_H

#include "exact/low_rank.h"
#include "family/dpp/ensemble.h"

RP_BEGIN_C

typedef enum rp_obstacle {
  RP_OBSTACLE_NONE, /* also where the route is not considered */
  RP_OBSTACLE_RANK,
  RP_OBSTACLE_ROUNDING
} rp_obstacle;

/* The caller releases the basis. It is NULL where the whole decomposition is the one to use. */
repel_status rp_low_rank_route(rp_ensemble *ensemble, rp_wish wish, const rp_context *context,
                               rp_spectrum *spectrum, rp_obstacle *obstacle);

/* Makes `given`, whose basis it retains if that is not NULL, the answer at this size from now on,
 * in place of any such answer. No other thread may be using the ensemble. */
repel_status rp_low_rank_settle(rp_ensemble *ensemble, int32_t size, rp_spectrum given,
                                repel_error *error);

/* The family's `exact_costs`. */
repel_status rp_low_rank_costs(rp_model *model, int32_t size, int32_t typical_size,
                               double budget_seconds, const rp_context *context, rp_costs *costs);

RP_END_C
#endif
