/* What a plan's samples would cost, for the choice of a back end. */
#ifndef REPEL_RUN_WORKLOAD_H
#define REPEL_RUN_WORKLOAD_H

#include "cuda/gain.h"
#include "run/plan.h"

/* Where even a generous estimate is too short for a GPU, it gives that one. */
repel_status rp_exact_workload(const rp_plan *plan, const rp_context *context, rp_workload *job);

/* Of a plan on the CPU whose steps are settled, with `draws` from each chain. */
repel_status rp_chain_workload(const rp_plan *plan, int64_t chains, int64_t draws,
                               const rp_context *context, rp_workload *job);

/* Allows for the form in which a device would hold the measure. */
void rp_workload_on_target(const rp_plan *plan, const rp_target *target, rp_workload *job);

#endif
