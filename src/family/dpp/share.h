/* One decomposition for several processes. Eigenvectors change with the BLAS and its threads, and
 * exact samples with them, so processes that split a run must all use the same ones. */
#ifndef REPEL_FAMILY_DPP_SHARE_H
#define REPEL_FAMILY_DPP_SHARE_H

#include "base/context.h"

RP_BEGIN_C

/* Decomposes the measure unless that is done, and writes the result into a new block, for free().
 * A measure that has no decomposition gives NULL and 0 bytes. */
repel_status rp_share_export(const repel_measure *measure, const rp_context *context, void **block,
                             int64_t *bytes);

/* Makes an exported block the decomposition of the same measure in another process, on a machine
 * of the same byte order. No other thread may be using the measure. 0 bytes change nothing. */
repel_status rp_share_import(const repel_measure *measure, const void *block, int64_t bytes,
                             repel_error *error);

RP_END_C
#endif
