/* A weighted multigraph, whose edges are the items. */
#ifndef REPEL_FAMILY_TREES_GRAPH_H
#define REPEL_FAMILY_TREES_GRAPH_H

#include <stdbool.h>

#include "base/error.h"

RP_BEGIN_C

typedef struct rp_graph {
  int32_t edges, vertices;
  int32_t rank;              /* edges in a spanning forest */
  int32_t *ends;             /* two for each edge; every vertex is among them */
  double *weights;           /* 0 for a loop: an edge can be chosen if its weight is positive */
  double lightest, heaviest; /* of the positive weights, or both 1 if there is none */
} rp_graph;

/* Makes a graph of any non-negative vertex numbers, which it renumbers. It takes over both arrays.
 * Free the graph even if this fails. */
repel_status rp_graph_create(rp_graph *graph, int32_t edges, int32_t *ends, double *weights,
                             repel_error *error);
void rp_graph_free(rp_graph *graph);

static inline const int32_t *rp_graph_ends(const rp_graph *graph, int32_t edge) {
  return graph->ends + 2 * (int64_t)edge;
}

static inline int32_t rp_graph_other_end(const rp_graph *graph, int32_t edge, int32_t vertex) {
  const int32_t *ends = rp_graph_ends(graph, edge);
  return ends[0] ^ ends[1] ^ vertex;
}

typedef struct rp_arc {
  int32_t to, edge;
} rp_arc;

/* The edges of positive weight at vertex v are arcs[first[v]] up to arcs[first[v + 1]]. */
typedef struct rp_adjacency {
  int32_t *first;
  rp_arc *arcs;
} rp_adjacency;

/* Free it even if this fails. */
repel_status rp_adjacency_create(rp_adjacency *adjacency, const rp_graph *graph,
                                 repel_error *error);
void rp_adjacency_free(rp_adjacency *adjacency);

#define RP_AUTO_ADJACENCY __attribute__((cleanup(rp_adjacency_free)))

static inline int32_t rp_degree(const rp_adjacency *adjacency, int32_t vertex) {
  return adjacency->first[vertex + 1] - adjacency->first[vertex];
}

/* ---- Union-find ----
 * A set's representative holds one less its size, and any other vertex one more than its parent,
 * so zeroed memory is a partition into single vertices. */

static inline int32_t rp_partition_find(int32_t *partition, int32_t vertex) {
  while (partition[vertex] > 0) {
    int32_t parent = partition[vertex] - 1;
    if (partition[parent] > 0) partition[vertex] = partition[parent];
    vertex = partition[vertex] - 1;
  }
  return vertex;
}

/* Joins the sets of an edge's ends. False if they were one already. */
static inline bool rp_partition_join(int32_t *partition, const int32_t ends[2]) {
  int32_t a = rp_partition_find(partition, ends[0]), b = rp_partition_find(partition, ends[1]);
  if (a == b) return false;
  int32_t larger = partition[a] <= partition[b] ? a : b, smaller = a ^ b ^ larger;
  partition[larger] += partition[smaller] - 1;
  partition[smaller] = larger + 1;
  return true;
}

/* ---- Sets of edges as bits, which come out in ascending order ---- */

static inline int64_t rp_edge_words(const rp_graph *graph) {
  return ((int64_t)graph->edges + 63) / 64;
}

static inline void rp_edge_choose(uint64_t *chosen, int32_t edge) {
  chosen[(uint32_t)edge / 64] |= (uint64_t)1 << (uint32_t)edge % 64;
}

/* Lists the chosen edges, and returns their number. */
int32_t rp_edge_list(const rp_graph *graph, const uint64_t *chosen, int32_t *edges);

RP_END_C
#endif
