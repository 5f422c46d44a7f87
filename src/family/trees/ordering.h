/* An order in which to eliminate a graph's vertices with little fill. */
#ifndef REPEL_FAMILY_TREES_ORDERING_H
#define REPEL_FAMILY_TREES_ORDERING_H

#include "base/context.h"
#include "family/trees/graph.h"

RP_BEGIN_C

/* Writes the vertices in approximate minimum degree order (Amestoy, Davis and Duff, 1996). */
repel_status rp_minimum_degree_order(const rp_adjacency *adjacency, int32_t vertices,
                                     const rp_context *context, int32_t *order);

RP_END_C
#endif
