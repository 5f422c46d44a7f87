/* The default bandwidth. */
#ifndef REPEL_FAMILY_DPP_BANDWIDTH_H
#define REPEL_FAMILY_DPP_BANDWIDTH_H

#include "family/dpp/coordinates.h"

/* The median distance between centred points that differ, or 0 if none do. */
repel_status rp_median_distance(const rp_coordinates *points, const rp_context *context,
                                double *median);

#endif
