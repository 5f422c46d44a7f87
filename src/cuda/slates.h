/* The CUDA back end's functions for many small models. */
#ifndef REPEL_CUDA_SLATES_H
#define REPEL_CUDA_SLATES_H

#include "backend/backend.h"

RP_BEGIN_C

repel_status rp_cuda_greedy(rp_greedy_task *tasks, int32_t count, const rp_context *context);
repel_status rp_cuda_advance_models(const rp_model_chains *models, int32_t count,
                                    const rp_context *context);

RP_END_C
#endif
