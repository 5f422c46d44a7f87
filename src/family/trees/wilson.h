/* Wilson's algorithm: a random spanning forest from loop-erased random walks. */
#ifndef REPEL_FAMILY_TREES_WILSON_H
#define REPEL_FAMILY_TREES_WILSON_H

#include "base/sampler.h"
#include "family/trees/graph.h"
#include "family/trees/small_walks.h"

RP_BEGIN_C

typedef struct rp_wilson {
  const rp_graph *graph;
  rp_adjacency adjacency;
  double *thresholds; /* each arc's running share of its vertex's weight; NULL if all are equal */
  /* Where every draw begins: the roots, and the trees that hang off the rest of the graph. */
  uint8_t *joined;
  uint64_t *chosen;
  int32_t *sources; /* the other vertices */
  int32_t source_count;
  rp_small_walks *small; /* a faster form of the same, or NULL */
} rp_wilson;

/* Free it even if this fails. */
repel_status rp_wilson_create(rp_wilson *wilson, const rp_graph *graph, repel_error *error);
void rp_wilson_free(rp_wilson *wilson);

rp_sampler rp_wilson_sampler(const rp_wilson *wilson);

/* Whether trial draws each end within `steps`. The answer depends on the graph alone. */
repel_status rp_wilson_is_quick(const rp_wilson *wilson, double steps, const rp_context *context,
                                bool *quick);

RP_END_C
#endif
