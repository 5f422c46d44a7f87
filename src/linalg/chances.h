/* Each item's chance of being in a set, given the rest of one sample. Over samples of the law, the
 * mean of these chances is the item's marginal. */
#ifndef REPEL_LINALG_CHANCES_H
#define REPEL_LINALG_CHANCES_H

#include <stdbool.h>

#include "backend/kernel.h"
#include "base/context.h"

RP_BEGIN_C

/* Writes the chances of the kernel's n free items, given `size` members. They do not depend on the
 * number of threads. Costs O(n size (size + dim)). REPEL_ILL_CONDITIONED if the members' kernel is
 * singular to rounding. */
repel_status rp_kernel_chances(const rp_kernel *kernel, bool fixed, const int32_t *members,
                               int32_t size, const rp_context *context, double *chances);

RP_END_C
#endif
