/* What the device needs to run down-up chains. */
#ifndef REPEL_CUDA_DOWN_UP_PLAN_H
#define REPEL_CUDA_DOWN_UP_PLAN_H

#include "cuda/engine.h"
#include "down_up.h"

RP_BEGIN_C

/* Lays out the chains of a rule that has a ladder, and puts their model on the current device, in
 * memory that the session owns. `residents` is how many of them the device runs at once. */
repel_status rp_cuda_plan_down_up(const rp_cuda_engine *engine, const rp_rule *rule,
                                  rp_cuda_session *session, rp_down_up_plan *plan,
                                  int64_t *residents);

RP_END_C
#endif
