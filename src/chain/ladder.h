/* The down-up chain's ladder of envelopes: see backend/down_up.h. */
#ifndef REPEL_CHAIN_LADDER_H
#define REPEL_CHAIN_LADDER_H

#include "backend/down_up.h"
#include "backend/kernel.h"
#include "base/error.h"

RP_BEGIN_C

/* The ladder of a kernel's free items, for sets of `size` of them or REPEL_ANY_SIZE, in time linear
 * in their number. It is one block, for free(). */
repel_status rp_ladder_create(const rp_kernel *kernel, int32_t size, rp_ladder **ladder,
                              repel_error *error);

RP_END_C
#endif
