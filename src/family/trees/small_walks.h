/* Wilson's walks on a small graph of equal weights. They are so short that drawing numbers and
 * mispredicting their ends would take most of the time. Here a step is one random byte and one
 * table look-up, and sets of vertices are bits, so there is no branch. */
#ifndef REPEL_FAMILY_TREES_SMALL_WALKS_H
#define REPEL_FAMILY_TREES_SMALL_WALKS_H

#include "base/random.h"
#include "family/trees/graph.h"

RP_BEGIN_C

typedef struct rp_small_walks rp_small_walks;

bool rp_small_walks_apply(const rp_graph *graph, const rp_adjacency *adjacency);

/* For walks from these vertices until they meet any other. The adjacency must outlive the result,
 * which is released with free(). NULL if out of memory. */
rp_small_walks *rp_small_walks_create(const rp_adjacency *adjacency, const int32_t *sources,
                                      int32_t count);

/* Chooses the edge by which each source joins the forest. */
void rp_small_walks_draw(const rp_small_walks *walks, rp_random *random, uint64_t *chosen);

RP_END_C
#endif
