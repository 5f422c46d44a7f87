/* An edge list as it is read, in any format. */
#ifndef REPEL_IO_EDGE_BUILDER_H
#define REPEL_IO_EDGE_BUILDER_H

#include "io/input.h"
#include "io/read.h"

RP_BEGIN_C

/* Starts as all zeros but for `input` and `edges`. */
typedef struct rp_edge_builder {
  rp_input *input;
  rp_edge_list *edges;
  rp_names vertices;
  int64_t order; /* of an adjacency matrix, which has lone vertices too; else 0 */
  int64_t end_capacity, weight_capacity;
} rp_edge_builder;

/* `weight` is NULL for an edge that has none: it weighs 1 if others do. */
repel_status rp_add_edge(rp_edge_builder *builder, rp_span from, rp_span to, const double *weight);
repel_status rp_add_numbered_edge(rp_edge_builder *builder, int64_t from, int64_t to,
                                  const double *weight);

RP_END_C
#endif
