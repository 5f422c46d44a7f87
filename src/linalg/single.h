/* Whether chains may use single precision. */
#ifndef REPEL_LINALG_SINGLE_H
#define REPEL_LINALG_SINGLE_H

#include "backend/kernel.h"
#include "base/context.h"

/* REPEL_ILL_CONDITIONED for the dangers that the kappa monitor cannot see, at that size or any. */
repel_status rp_check_single(const rp_kernel *kernel, int32_t size, const rp_context *context);

#endif
