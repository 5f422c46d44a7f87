/* What chains on spanning forests need: a target, starts and a proposal. */
#include "base/memory.h"
#include "family/trees/resistance.h"
#include "family/trees/trees.h"

/* The kernel is dense, and each chain on the device keeps a factor of a whole tree. */
enum { MAX_KERNEL_EDGES = 4096, MAX_KERNEL_RANK = 1024 };

/* From an unlikely tree, a determinantal chain takes a swap that breaks the tree with a chance near
 * the unit roundoff times the square of this ratio. */
static const double MAX_KERNEL_WEIGHT_RATIO = 1e5;

static repel_status check_kernel_fits(const rp_graph *graph, repel_error *error) {
  if (graph->edges > MAX_KERNEL_EDGES || graph->rank > MAX_KERNEL_RANK)
    return RP_FAIL(error, REPEL_UNSUPPORTED,
                   "CUDA chains take graphs of up to %d edges, with up to %d in a tree, and this "
                   "one has %d and %d: use the cpu back end",
                   MAX_KERNEL_EDGES, MAX_KERNEL_RANK, graph->edges, graph->rank);
  if (graph->heaviest / graph->lightest > MAX_KERNEL_WEIGHT_RATIO)
    return RP_FAIL(error, REPEL_UNSUPPORTED,
                   "CUDA chains take edge weights within a factor of %g of each other, and these "
                   "go from %g to %g: use the cpu back end",
                   MAX_KERNEL_WEIGHT_RATIO, graph->lightest, graph->heaviest);
  return REPEL_OK;
}

typedef struct stored_kernel {
  rp_kernel kernel;
  double values[]; /* its rows, and then its diagonal */
} stored_kernel;

static repel_status make_kernel(const void *request, const rp_context *context, void **value) {
  const rp_trees *trees = request;
  int64_t n = trees->graph.edges;
  stored_kernel *made = *value = rp_alloc(1, sizeof *made + sizeof(double) * (n + 1) * n);
  if (!made) return RP_OUT_OF_MEMORY(context->error, "the transfer-current kernel");
  double *values = made->values;
  RP_AUTO_ELIMINATION rp_elimination elimination = {0};
  RP_TRY(rp_elimination_factor(&elimination, &trees->graph, context));
  RP_TRY(rp_transfer_current_kernel(&elimination, context, values));
  double *diagonal = values + n * n;
  for (int64_t e = 0; e < n; e++) diagonal[e] = values[e * n + e];
  made->kernel = (rp_kernel){.form = RP_FORM_DENSE,
                             .n = (int32_t)n,
                             .dim = (int32_t)n,
                             .rows = values,
                             .diagonal = diagonal};
  return REPEL_OK;
}

repel_status rp_trees_target(rp_model *model, unsigned forms, const rp_context *context,
                             rp_target *target) {
  rp_trees *trees = (rp_trees *)model;
  if (forms & RP_TARGET_ORACLE) {
    *target = (rp_target){.n = model->n, .oracle = &rp_tree_oracle, .oracle_data = &trees->graph};
    return REPEL_OK;
  }
  RP_TRY(check_kernel_fits(&trees->graph, context->error));
  static const rp_recipe recipe = {"the transfer-current kernel", make_kernel, free, NULL};
  const stored_kernel *made = NULL;
  RP_TRY(rp_once_get(&trees->kernel, &recipe, trees, context, &made));
  *target = (rp_target){.n = model->n, .kernel = &made->kernel};
  return REPEL_OK;
}

typedef struct arrival {
  double log_time;
  int32_t edge;
} arrival;

static int compare_arrivals(const void *a, const void *b) {
  const arrival *left = a, *right = b;
  if (left->log_time != right->log_time) return left->log_time < right->log_time ? -1 : 1;
  return left->edge - right->edge;
}

/* Orders edges by exponential clocks that run at their weights. False if out of memory. */
static bool race(const rp_graph *graph, rp_random *random, int32_t *edges, int32_t count) {
  if (graph->lightest == graph->heaviest) {
    rp_random_shuffle(random, edges, count, count);
    return true;
  }
  RP_AUTO arrival *arrivals = RP_NEW(arrival, count);
  if (!arrivals) return false;
  for (int32_t i = 0; i < count; i++)
    arrivals[i] =
        (arrival){log(-log(rp_random_unit(random))) - log(graph->weights[edges[i]]), edges[i]};
  qsort(arrivals, (size_t)count, sizeof *arrivals, compare_arrivals);
  for (int32_t i = 0; i < count; i++) edges[i] = arrivals[i].edge;
  return true;
}

/* Kruskal's algorithm in a random order: not the target's law, but it prefers the same edges. */
repel_status rp_trees_start(rp_model *model, int32_t size, bool fixed, rp_random *random,
                            const rp_context *context, rp_set_list *sets) {
  (void)size, (void)fixed;
  const rp_graph *graph = &((rp_trees *)model)->graph;
  RP_AUTO int32_t *edges = RP_NEW(int32_t, graph->edges);
  RP_AUTO int32_t *partition = RP_NEW(int32_t, graph->vertices);
  if (!edges || !partition) return RP_OUT_OF_MEMORY(context->error, "a chain's start");
  int32_t count = 0, taken = 0;
  for (int32_t e = 0; e < graph->edges; e++)
    if (graph->weights[e] > 0) edges[count++] = e;
  if (!race(graph, random, edges, count))
    return RP_OUT_OF_MEMORY(context->error, "a chain's start");
  for (int32_t i = 0; i < count && taken < graph->rank; i++)
    if (rp_partition_join(partition, rp_graph_ends(graph, edges[i]))) edges[taken++] = edges[i];
  return rp_set_list_append(sets, edges, taken, context->error);
}

/* The resistance across an edge is about the sum of its ends' reciprocal weighted degrees. */
repel_status rp_trees_leverage(rp_model *model, int32_t size, int32_t typical_size,
                               const rp_context *context, double *weights) {
  (void)size, (void)typical_size;
  const rp_graph *graph = &((rp_trees *)model)->graph;
  RP_AUTO long double *degrees = RP_NEW(long double, graph->vertices);
  if (!degrees) return RP_OUT_OF_MEMORY(context->error, "the proposal");
  for (int32_t end = 0; end < 2 * graph->edges; end++)
    degrees[graph->ends[end]] += graph->weights[end / 2];
  for (int32_t e = 0; e < graph->edges; e++) {
    const int32_t *ends = rp_graph_ends(graph, e);
    double weight = graph->weights[e];
    weights[e] =
        weight > 0 ? fmin((double)(weight / degrees[ends[0]] + weight / degrees[ends[1]]), 1) : 0;
  }
  return REPEL_OK;
}
