#include "family/trees/graph.h"

#include <math.h>

#include "base/memory.h"

enum { SPARSE_NUMBERING = 4 };

static int compare_keys(const void *a, const void *b) {
  int64_t left = *(const int64_t *)a, right = *(const int64_t *)b;
  return (left > right) - (left < right);
}

/* Both ways of renumbering keep the vertices' order. They return how many there are, or -1 if out
 * of memory. */
static int32_t renumber_by_sorting(int32_t *ends, int64_t count) {
  RP_AUTO int64_t *keys = RP_NEW(int64_t, count);
  if (!keys) return -1;
  for (int64_t i = 0; i < count; i++) keys[i] = (int64_t)ends[i] << 32 | i;
  qsort(keys, (size_t)count, sizeof *keys, compare_keys);
  int32_t vertices = 0;
  for (int64_t i = 0; i < count; i++) {
    vertices += i == 0 || keys[i] >> 32 != keys[i - 1] >> 32;
    ends[keys[i] & INT32_MAX] = vertices - 1;
  }
  return vertices;
}

static int32_t renumber(int32_t *ends, int64_t count) {
  int64_t limit = 0;
  for (int64_t i = 0; i < count; i++) limit = RP_MAX(limit, (int64_t)ends[i] + 1);
  if (limit > SPARSE_NUMBERING * count) return renumber_by_sorting(ends, count);
  RP_AUTO int32_t *number = RP_NEW(int32_t, limit);
  if (!number) return -1;
  for (int64_t i = 0; i < count; i++) number[ends[i]] = 1;
  int32_t vertices = 0;
  for (int64_t v = 0; v < limit; v++)
    if (number[v]) number[v] = vertices++;
  for (int64_t i = 0; i < count; i++) ends[i] = number[ends[i]];
  return vertices;
}

repel_status rp_graph_create(rp_graph *graph, int32_t edges, int32_t *ends, double *weights,
                             repel_error *error) {
  *graph = (rp_graph){.edges = edges, .ends = ends, .weights = weights, .lightest = INFINITY};
  graph->vertices = renumber(ends, 2 * (int64_t)edges);
  RP_AUTO int32_t *partition = RP_NEW(int32_t, graph->vertices);
  if (!partition) return RP_OUT_OF_MEMORY(error, "the graph");
  for (int32_t e = 0; e < edges; e++) {
    const int32_t *pair = rp_graph_ends(graph, e);
    if (pair[0] == pair[1]) weights[e] = 0;
    if (weights[e] == 0) continue;
    graph->rank += rp_partition_join(partition, pair);
    graph->lightest = RP_MIN(graph->lightest, weights[e]);
    graph->heaviest = RP_MAX(graph->heaviest, weights[e]);
  }
  if (graph->rank == 0) graph->lightest = graph->heaviest = 1;
  return REPEL_OK;
}

void rp_graph_free(rp_graph *graph) {
  free(graph->ends);
  free(graph->weights);
  *graph = (rp_graph){0};
}

repel_status rp_adjacency_create(rp_adjacency *adjacency, const rp_graph *graph,
                                 repel_error *error) {
  int32_t *first = adjacency->first = RP_NEW(int32_t, (int64_t)graph->vertices + 1);
  rp_arc *arcs = adjacency->arcs = RP_NEW(rp_arc, 2 * (int64_t)graph->edges);
  if (!first || !arcs) return RP_OUT_OF_MEMORY(error, "the graph");
  int32_t count = 2 * graph->edges;
  for (int32_t end = 0; end < count; end++) first[graph->ends[end]] += graph->weights[end / 2] > 0;
  for (int32_t v = 0; v < graph->vertices; v++) first[v + 1] += first[v];
  for (int32_t end = count - 1; end >= 0; end--)
    if (graph->weights[end / 2] > 0)
      arcs[--first[graph->ends[end]]] = (rp_arc){graph->ends[end ^ 1], end / 2};
  return REPEL_OK;
}

void rp_adjacency_free(rp_adjacency *adjacency) {
  free(adjacency->first);
  free(adjacency->arcs);
  *adjacency = (rp_adjacency){0};
}

int32_t rp_edge_list(const rp_graph *graph, const uint64_t *chosen, int32_t *edges) {
  int32_t count = 0;
  for (int64_t word = 0, words = rp_edge_words(graph); word < words; word++)
    for (uint64_t bits = chosen[word]; bits; bits &= bits - 1)
      edges[count++] = (int32_t)(word * 64 + __builtin_ctzll(bits));
  return count;
}
