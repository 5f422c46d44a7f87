#include "family/trees/trees.h"

#include <stdio.h>
#include <string.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "measure/constructor.h"
#include "measure/heaviest.h"

static const rp_family TREES;

static void destroy(rp_model *model) {
  rp_trees *trees = (rp_trees *)model;
  rp_graph_free(&trees->graph);
  rp_once_clear(&trees->kernel);
}

/* Takes over both arrays, either of which may be NULL for want of memory. */
static repel_status create(int32_t edges, int32_t *ends, double *weights, rp_trees **made,
                           repel_error *error) {
  rp_trees *trees = ends && weights ? rp_model_new(&TREES, sizeof *trees, edges) : NULL;
  if (!trees) {
    free(ends);
    free(weights);
    return RP_OUT_OF_MEMORY(error, "the graph");
  }
  repel_status status = rp_graph_create(&trees->graph, edges, ends, weights, error);
  if (status != REPEL_OK) {
    rp_model_release(&trees->model);
    return status;
  }
  trees->model.fixed_size = trees->graph.rank;
  *made = trees;
  return REPEL_OK;
}

/* Merges the ends of the included edges, and adds up their log-weights. */
static repel_status contract(const rp_graph *graph, const uint8_t *roles, int32_t *partition,
                             double *log_weight, repel_error *error) {
  for (int32_t e = 0; e < graph->edges; e++) {
    if (roles[e] != RP_ROLE_INCLUDED) continue;
    if (graph->weights[e] == 0)
      return RP_FAIL(error, REPEL_INVALID,
                     "the condition has probability zero: an included edge is a loop or has "
                     "weight 0");
    if (!rp_partition_join(partition, rp_graph_ends(graph, e)))
      return RP_FAIL(error, REPEL_INVALID,
                     "the condition has probability zero: the included edges contain a cycle");
    *log_weight += log(graph->weights[e]);
  }
  return REPEL_OK;
}

static repel_status condition(rp_model *model, const uint8_t *roles, const rp_context *context,
                              rp_model **reduced) {
  const rp_trees *trees = (rp_trees *)model;
  const rp_graph *graph = &trees->graph;
  int32_t kept = 0, included = 0;
  for (int32_t e = 0; e < graph->edges; e++) {
    kept += roles[e] == RP_ROLE_FREE;
    included += roles[e] == RP_ROLE_INCLUDED;
  }
  RP_AUTO int32_t *partition = RP_NEW(int32_t, graph->vertices);
  RP_AUTO int32_t *ends = RP_NEW(int32_t, 2 * (int64_t)kept);
  RP_AUTO double *weights = RP_NEW(double, kept);
  if (!partition || !ends || !weights) return RP_OUT_OF_MEMORY(context->error, "the graph");
  double log_contracted = trees->log_contracted;
  RP_TRY(contract(graph, roles, partition, &log_contracted, context->error));
  for (int32_t e = 0, next = 0; e < graph->edges; e++) {
    if (roles[e] != RP_ROLE_FREE) continue;
    for (int side = 0; side < 2; side++)
      ends[2 * next + side] = rp_partition_find(partition, rp_graph_ends(graph, e)[side]);
    weights[next++] = graph->weights[e];
  }
  rp_trees *minor = NULL;
  RP_TRY(create(kept, RP_TAKE(ends), RP_TAKE(weights), &minor, context->error));
  if (minor->graph.rank + included < graph->rank) {
    rp_model_release(&minor->model);
    return RP_FAIL(context->error, REPEL_INVALID,
                   "the condition has probability zero: the excluded edges disconnect the graph");
  }
  minor->log_contracted = log_contracted;
  *reduced = &minor->model;
  return REPEL_OK;
}

static double forest_log_weight(const rp_graph *graph, const int32_t *edges, int32_t size,
                                int32_t *partition) {
  if (size != graph->rank) return -INFINITY;
  memset(partition, 0, (size_t)graph->vertices * sizeof *partition);
  double sum = 0;
  for (int32_t i = 0; i < size; i++) {
    if (!rp_partition_join(partition, rp_graph_ends(graph, edges[i]))) return -INFINITY;
    if (graph->weights[edges[i]] != 1) sum += log(graph->weights[edges[i]]);
  }
  return sum;
}

static repel_status log_weights(rp_model *model, const repel_sets *sets, const rp_context *context,
                                double *values) {
  const rp_trees *trees = (rp_trees *)model;
  RP_AUTO int32_t *partition = RP_NEW(int32_t, trees->graph.vertices);
  if (!partition) return RP_OUT_OF_MEMORY(context->error, "the graph");
  int64_t sets_per_tick = 1000000 / RP_MAX(trees->graph.vertices, 1) + 1;
  for (int64_t i = 0; i < sets->count; i++) {
    values[i] = trees->log_contracted + forest_log_weight(&trees->graph, rp_set_items(sets, i),
                                                          rp_set_size(sets, i), partition);
    if ((i + 1) % sets_per_tick == 0)
      RP_TRY(rp_context_tick(context, (double)i / (double)sets->count));
  }
  return REPEL_OK;
}

static repel_status largest(rp_model *model, int32_t wanted, const rp_context *context,
                            int32_t *size) {
  (void)context;
  *size = RP_MIN(wanted, model->fixed_size);
  return REPEL_OK;
}

/* A chain's start alone costs about as much as an exact tree. */
static rp_costs costs(rp_model *model, int32_t size, int32_t typical_size) {
  (void)size, (void)typical_size;
  return (rp_costs){.exact_sample_seconds = 2e-8 * model->n, .proposal_seconds = 5e-8};
}

typedef struct thicket {
  const rp_graph *graph;
  int32_t *partition;
} thicket;

static bool join(void *state, int32_t edge) {
  const thicket *grown = state;
  return rp_partition_join(grown->partition, rp_graph_ends(grown->graph, edge));
}

/* Kruskal's algorithm, which without quotas finds the likeliest tree. */
static repel_status greedy(rp_model *model, const rp_backend *backend, const rp_context *context,
                           rp_greedy_task *task) {
  const rp_graph *graph = &((rp_trees *)model)->graph;
  RP_AUTO int32_t *partition = RP_NEW(int32_t, graph->vertices);
  if (!partition) return RP_OUT_OF_MEMORY(context->error, "greedy picks");
  return rp_pick_heaviest(
      &(rp_heaviest){graph->edges, graph->weights, join, &(thicket){graph, partition}}, backend,
      context, task);
}

static const rp_family TREES = {.destroy = destroy,
                                .condition = condition,
                                .log_weights = log_weights,
                                .largest = largest,
                                .costs = costs,
                                .target = rp_trees_target,
                                .start = rp_trees_start,
                                .leverage = rp_trees_leverage,
                                .greedy = greedy,
                                .exact = rp_trees_exact};

static void describe(rp_trees *trees) {
  const rp_graph *graph = &trees->graph;
  int32_t components = graph->vertices - graph->rank, loops = 0, unusable = 0;
  for (int32_t e = 0; e < graph->edges; e++) {
    loops += rp_graph_ends(graph, e)[0] == rp_graph_ends(graph, e)[1];
    unusable += graph->weights[e] == 0;
  }
  snprintf(trees->model.description, sizeof trees->model.description,
           "%sspanning %s of a graph with %d %s and %d edge%s",
           graph->lightest < graph->heaviest ? "weighted " : "",
           components > 1 ? "forests" : "trees", graph->vertices,
           graph->vertices == 1 ? "vertex" : "vertices", graph->edges,
           graph->edges == 1 ? "" : "s");
  char forest[128] = "", never[112] = "";
  if (components > 1)
    snprintf(forest, sizeof forest,
             "the graph has %d components, so each set is a spanning forest, with a tree in each%s",
             components, unusable > 0 ? "; " : "");
  if (unusable > 0)
    snprintf(never, sizeof never, "loops (%d) and other edges of weight 0 (%d) are never chosen",
             loops, unusable - loops);
  snprintf(trees->model.note, sizeof trees->model.note, "%s%s", forest, never);
}

static repel_status validate(int64_t edges, const int32_t *ends, const double *weights,
                             repel_error *error) {
  if (edges < 0 || edges > RP_MAX_ITEMS)
    return RP_FAIL(error, REPEL_INVALID, "the graph has %lld edges: give 0 to %d", (long long)edges,
                   RP_MAX_ITEMS);
  if (!ends && edges > 0) return RP_FAIL(error, REPEL_INVALID, "the graph's ends are NULL");
  for (int64_t i = 0; i < 2 * edges; i++)
    if (ends[i] < 0)
      return RP_FAIL(error, REPEL_INVALID, "edge %lld has vertex %d: vertices are numbered from 0",
                     (long long)(i / 2), ends[i]);
  return weights && edges > 0
             ? rp_validate_weights("the list of edge weights", edges, weights, INFINITY, error)
             : REPEL_OK;
}

repel_status repel_measure_graph(int64_t edges, const int32_t *ends, const double *weights,
                                 repel_measure **measure, repel_error *error) {
  RP_TRY(rp_measure_begin(measure, error));
  RP_TRY(validate(edges, ends, weights, error));
  double *own_weights = RP_NEW(double, edges);
  for (int64_t e = 0; own_weights && e < edges; e++) own_weights[e] = weights ? weights[e] : 1;
  rp_trees *trees = NULL;
  RP_TRY(
      create((int32_t)edges, rp_copy(ends, 2 * edges, sizeof *ends), own_weights, &trees, error));
  describe(trees);
  return rp_measure_wrap(&trees->model, measure, error);
}
