/* Estimates for an L-ensemble that need no decomposition, in time linear in its items. */
#ifndef REPEL_LINALG_LEVERAGE_H
#define REPEL_LINALG_LEVERAGE_H

#include "backend/kernel.h"
#include "base/context.h"

/* About the mean size, up to `most`. */
repel_status rp_estimate_size(const rp_kernel *kernel, int32_t most, const rp_context *context,
                              int32_t *size);

/* Weights roughly in proportion to the marginals at that size, or at any. */
repel_status rp_estimate_leverage(const rp_kernel *kernel, int32_t size, int32_t typical_size,
                                  const rp_context *context, double *weights);

/* The Schur complement at which an item is as likely in a set as out of it. */
repel_status rp_estimate_ridge(const rp_kernel *kernel, int32_t size, const rp_context *context,
                               double *ridge);

#endif
