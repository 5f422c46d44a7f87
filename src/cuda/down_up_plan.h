/* What the device needs to run down-up chains. */
#ifndef REPEL_CUDA_DOWN_UP_PLAN_H
#define REPEL_CUDA_DOWN_UP_PLAN_H

#include "cuda/engine.h"
#include "down_up.h"

RP_BEGIN_C

/* Lays out the chains of a rule that has a ladder, and fills in their model, whose tables the
 * engine keeps on the device. `residents` is how many of the chains the device runs at once. */
repel_status rp_cuda_plan_down_up(rp_cuda_engine *engine, const rp_rule *rule,
                                  const rp_context *context, rp_down_up_layout *layout,
                                  rp_device_model *model, int64_t *residents);

RP_END_C
#endif
