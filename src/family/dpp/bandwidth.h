/* The default bandwidth. */
#ifndef REPEL_FAMILY_DPP_BANDWIDTH_H
#define REPEL_FAMILY_DPP_BANDWIDTH_H

#include "base/context.h"
#include "cpu/passes.h"

/* The median distance, on these axes, between points that differ, or 0 if none do. */
repel_status rp_median_distance(const rp_rows *rows, rp_axes axes, const rp_context *context,
                                double *median);

#endif
