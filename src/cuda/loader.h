/* The CUDA back end, as the library sees it. */
#ifndef REPEL_CUDA_LOADER_H
#define REPEL_CUDA_LOADER_H

#include "backend/backend.h"

RP_BEGIN_C

/* The CUDA back end, if `device` is there to run it; else REPEL_NO_DEVICE, naming what is missing.
 * The table stays valid for the life of the process. */
repel_status rp_cuda_backend(int32_t device, const rp_backend **backend, repel_error *error);

RP_END_C
#endif
