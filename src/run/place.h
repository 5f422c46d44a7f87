/* Where a run goes. REPEL_BACKEND_AUTO takes a GPU only if cuda/gain.h expects a gain, and does not
 * touch the driver until that is possible. The method, the steps and the chains' paths are the same
 * either way. */
#ifndef REPEL_RUN_PLACE_H
#define REPEL_RUN_PLACE_H

#include "run/plan.h"

/* Gives the plan its exact sampler, ready on a back end. */
repel_status rp_place_exact(rp_plan *plan);

/* Notes the back end of the plan's set-up. */
void rp_place_setup(rp_plan *plan);

/* Moves a plan whose steps are settled to the device, if that pays for so many chains and draws. */
repel_status rp_place_chains(rp_plan *plan, int64_t chains, int64_t draws);

/* Moves a plan to the CPU for the rest of its run, because of a device's error. */
repel_status rp_place_retreat(rp_plan *plan, const repel_error *cause);

#endif
