#include "family/trees/wilson.h"

#include <string.h>

#include "base/memory.h"

enum { STEPS_PER_POLL = 1 << 16, WEIGHTED_TRIALS = 4, DIGIT_BITS = 16, MAX_DIGIT_DEGREE = 4096 };

/* ---- Set-up ---- */

/* Joins the edges that every forest holds because they lead only to leaves, and leaves each
 * vertex's number of other edges in `degrees`. */
static void pluck_leaves(rp_wilson *wilson, int32_t *degrees) {
  const rp_adjacency *adjacency = &wilson->adjacency;
  for (int32_t v = 0; v < wilson->graph->vertices; v++) degrees[v] = rp_degree(adjacency, v);
  for (int32_t v = 0; v < wilson->graph->vertices; v++)
    for (int32_t leaf = v; degrees[leaf] == 1;) {
      const rp_arc *arc = adjacency->arcs + adjacency->first[leaf];
      while (wilson->joined[arc->to]) arc++;
      rp_edge_choose(wilson->chosen, arc->edge);
      wilson->joined[leaf] = true;
      degrees[leaf] = 0;
      degrees[leaf = arc->to]--;
    }
}

/* Walks then never enter those edges. */
static void drop_plucked_arcs(rp_wilson *wilson) {
  int32_t *first = wilson->adjacency.first, kept = 0;
  rp_arc *arcs = wilson->adjacency.arcs;
  for (int32_t v = 0; v < wilson->graph->vertices; v++) {
    int32_t from = first[v];
    first[v] = kept;
    for (int32_t a = from; a < first[v + 1] && !wilson->joined[v]; a++)
      if (!wilson->joined[arcs[a].to]) arcs[kept++] = arcs[a];
  }
  first[wilson->graph->vertices] = kept;
}

/* Sets a vertex's thresholds, and returns the log of its weighted degree. */
static double weigh_arcs(rp_wilson *wilson, int32_t vertex) {
  int32_t first = wilson->adjacency.first[vertex], degree = rp_degree(&wilson->adjacency, vertex);
  if (!wilson->thresholds) return log(degree);
  const rp_arc *arcs = wilson->adjacency.arcs + first;
  double *thresholds = wilson->thresholds + first, heaviest = 0, sum = 0;
  for (int32_t a = 0; a < degree; a++)
    heaviest = RP_MAX(heaviest, wilson->graph->weights[arcs[a].edge]);
  for (int32_t a = 0; a < degree; a++)
    thresholds[a] = sum += wilson->graph->weights[arcs[a].edge] / heaviest;
  for (int32_t a = 0; a < degree; a++) thresholds[a] /= sum;
  return log(sum) + log(heaviest);
}

/* Any root gives the same law, but walks find a component's heaviest vertex soonest. A search of
 * each component lists its other vertices as sources. */
static void choose_roots(rp_wilson *wilson, int32_t *unseen) {
  const rp_adjacency *adjacency = &wilson->adjacency;
  int32_t *queue = wilson->sources, end = 0;
  for (int32_t v = 0; v < wilson->graph->vertices; v++) {
    if (!unseen[v]) continue;
    int32_t root_place = end;
    double root_degree = -INFINITY;
    unseen[queue[end++] = v] = 0;
    for (int32_t place = root_place; place < end; place++) {
      double degree = weigh_arcs(wilson, queue[place]);
      if (degree > root_degree) root_degree = degree, root_place = place;
      for (int32_t a = adjacency->first[queue[place]]; a < adjacency->first[queue[place] + 1]; a++)
        if (unseen[adjacency->arcs[a].to]) unseen[queue[end++] = adjacency->arcs[a].to] = 0;
    }
    wilson->joined[queue[root_place]] = true;
  }
  for (int32_t v = 0; v < wilson->graph->vertices; v++)
    if (!wilson->joined[v] && rp_degree(adjacency, v) > 0) queue[wilson->source_count++] = v;
}

repel_status rp_wilson_create(rp_wilson *wilson, const rp_graph *graph, repel_error *error) {
  bool weighted = graph->lightest < graph->heaviest;
  *wilson = (rp_wilson){.graph = graph,
                        .thresholds = weighted ? RP_NEW(double, 2 * (int64_t)graph->edges) : NULL,
                        .joined = RP_NEW(uint8_t, graph->vertices),
                        .chosen = RP_NEW(uint64_t, rp_edge_words(graph)),
                        .sources = RP_NEW(int32_t, graph->vertices)};
  RP_AUTO int32_t *degrees = RP_NEW(int32_t, graph->vertices);
  if ((weighted && !wilson->thresholds) || !wilson->joined || !wilson->chosen || !wilson->sources ||
      !degrees)
    return RP_OUT_OF_MEMORY(error, "Wilson's algorithm");
  RP_TRY(rp_adjacency_create(&wilson->adjacency, graph, error));
  pluck_leaves(wilson, degrees);
  drop_plucked_arcs(wilson);
  choose_roots(wilson, degrees);
  if (!rp_small_walks_apply(graph, &wilson->adjacency)) return REPEL_OK;
  wilson->small = rp_small_walks_create(&wilson->adjacency, wilson->sources, wilson->source_count);
  return wilson->small ? REPEL_OK : RP_OUT_OF_MEMORY(error, "Wilson's algorithm");
}

void rp_wilson_free(rp_wilson *wilson) {
  rp_adjacency_free(&wilson->adjacency);
  free(wilson->thresholds);
  free(wilson->joined);
  free(wilson->chosen);
  free(wilson->sources);
  free(wilson->small);
  *wilson = (rp_wilson){0};
}

/* ---- Walks ---- */

/* Random words, cut into digits: a step needs far fewer than 64 bits. */
typedef struct digits {
  rp_random *random;
  uint64_t word;
  int32_t left;
} digits;

/* Exactly uniform, by Lemire's method: the products that would favour some values are redrawn. */
static inline int32_t uniform_below(digits *source, uint32_t count) {
  if (count > MAX_DIGIT_DEGREE) return rp_random_below(source->random, (int32_t)count);
  const uint32_t base = 1 << DIGIT_BITS;
  for (;;) {
    if (source->left == 0) {
      source->word = rp_random_word(source->random);
      source->left = 64 / DIGIT_BITS;
    }
    uint32_t product = (uint32_t)(source->word % base) * count;
    source->word /= base;
    source->left--;
    if (__builtin_expect(product % base >= count, 1) || product % base >= base % count)
      return (int32_t)(product / base);
  }
}

static inline rp_arc take_step(const rp_wilson *wilson, int32_t vertex, digits *source) {
  int32_t arc = wilson->adjacency.first[vertex], degree = rp_degree(&wilson->adjacency, vertex);
  if (wilson->thresholds)
    arc += rp_first_above(wilson->thresholds + arc, degree, rp_random_unit(source->random));
  else
    arc += uniform_below(source, (uint32_t)degree);
  return wilson->adjacency.arcs[arc];
}

static int64_t workspace_bytes(const rp_graph *graph) {
  return rp_edge_words(graph) * (int64_t)sizeof(uint64_t) +
         graph->vertices * (int64_t)(sizeof(rp_arc) + 1);
}

/* Leaves a forest's edges as bits at the start of the workspace. False if it was told to stop, or
 * took over `budget` steps. Each vertex remembers only its last exit, which erases the loops. */
static bool grow_forest(const rp_wilson *shared, void *workspace, rp_random *random,
                        rp_worker *worker, double budget) {
  const rp_wilson wilson = *shared; /* a copy, which the stores below cannot alias */
  uint64_t *chosen = workspace;
  rp_arc *exits = (rp_arc *)(chosen + rp_edge_words(wilson.graph));
  uint8_t *joined = (uint8_t *)(exits + wilson.graph->vertices);
  memcpy(chosen, wilson.chosen, (size_t)rp_edge_words(wilson.graph) * sizeof *chosen);
  if (wilson.small) { /* such walks always end soon */
    rp_small_walks_draw(wilson.small, random, chosen);
    return true;
  }
  memcpy(joined, wilson.joined, (size_t)wilson.graph->vertices);
  digits source = {random, 0, 0};
  int32_t until_poll = (int32_t)RP_MIN(budget, STEPS_PER_POLL);
  for (int32_t i = 0; i < wilson.source_count; i++) {
    for (int32_t v = wilson.sources[i]; !joined[v];) {
      rp_arc exit = exits[v] = take_step(&wilson, v, &source);
      v = exit.to;
      if (--until_poll > 0) continue;
      budget -= until_poll = STEPS_PER_POLL;
      if (budget <= 0 || rp_worker_poll(worker, (double)i / wilson.source_count)) return false;
    }
    for (int32_t v = wilson.sources[i]; !joined[v]; v = exits[v].to) {
      joined[v] = true;
      rp_edge_choose(chosen, exits[v].edge);
    }
  }
  return true;
}

static int32_t draw(const void *law, void *workspace, rp_random *random, rp_worker *worker,
                    int32_t *items) {
  const rp_wilson *wilson = law;
  if (!grow_forest(wilson, workspace, random, worker, INFINITY)) return -1;
  return rp_edge_list(wilson->graph, workspace, items);
}

rp_sampler rp_wilson_sampler(const rp_wilson *wilson) {
  return (rp_sampler){wilson, wilson->graph->rank, workspace_bytes(wilson->graph), draw};
}

typedef struct trials {
  const rp_wilson *wilson;
  double steps;
  bool quick;
} trials;

static repel_status trial_worker(void *shared, rp_worker *worker) {
  trials *job = shared;
  RP_AUTO void *workspace = rp_alloc(workspace_bytes(job->wilson->graph), 1);
  if (!workspace) return RP_OUT_OF_MEMORY(worker->error, "Wilson's algorithm");
  for (int64_t trial; job->quick && (trial = rp_worker_next(worker)) >= 0;) {
    rp_random random = rp_random_at(0, (uint64_t)trial, RP_STREAM_MODEL);
    job->quick = grow_forest(job->wilson, workspace, &random, worker, job->steps);
  }
  return REPEL_OK;
}

/* The time spent in a trap is roughly exponential, so one trial could be lucky. */
repel_status rp_wilson_is_quick(const rp_wilson *wilson, double steps, const rp_context *context,
                                bool *quick) {
  trials job = {wilson, steps, true};
  rp_context alone = *context;
  alone.threads = 1;
  RP_TRY(rp_parallel(&alone, wilson->thresholds ? WEIGHTED_TRIALS : 1, trial_worker, &job));
  *quick = job.quick;
  return REPEL_OK;
}
