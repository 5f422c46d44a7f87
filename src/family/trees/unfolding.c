/* Keep a random forest of the vertices after k, in the network left by eliminating the others,
 * with an arrow from each vertex towards its root. An arrow's conductance is a sum, of edges and of
 * terms c_i c_j / d through eliminated vertices; draw one term for each arrow.
 *
 * To put k back, let A be the vertices whose arrows drew the term through k, and U the vertices
 * whose way to the root avoids A. Point all of A at k, and k at a vertex j of U with probability
 * proportional to c_j. That is a random forest of the larger network: by the weighted form of
 * Cayley's formula, the ways to aim A's old arrows weigh (prod_A c_i) (sum_U c_j) / d in all, and
 * the ways to aim the new ones weigh d times that. An old arrow from A into U already points at
 * such a j, so U is never listed. */
#include "family/trees/unfolding.h"

#include <string.h>

#include "base/memory.h"

enum { NONE = -1, VERTICES_PER_POLL = 256 };

repel_status rp_unfolding_create(rp_unfolding *unfolding, const rp_elimination *elimination,
                                 repel_error *error) {
  const rp_graph *graph = elimination->graph;
  int64_t entries = elimination->first[graph->vertices];
  *unfolding = (rp_unfolding){.elimination = elimination,
                              .row_first = RP_NEW(int64_t, (int64_t)graph->vertices + 1),
                              .columns = RP_NEW(int32_t, entries),
                              .first_edge = RP_NEW(int32_t, entries),
                              .next_edge = RP_NEW(int32_t, graph->edges)};
  int64_t *row_first = unfolding->row_first;
  if (!row_first || !unfolding->columns || !unfolding->first_edge || !unfolding->next_edge)
    return RP_OUT_OF_MEMORY(error, "the exact sampler");
  for (int64_t x = 0; x < entries; x++) {
    row_first[elimination->rows[x]]++;
    unfolding->first_edge[x] = NONE;
  }
  for (int32_t k = 0; k < graph->vertices; k++) row_first[k + 1] += row_first[k];
  for (int32_t k = 0; k < graph->vertices; k++)
    for (int64_t x = elimination->first[k]; x < elimination->first[k + 1]; x++)
      unfolding->columns[--row_first[elimination->rows[x]]] = k;
  for (int32_t e = 0; e < graph->edges; e++) {
    if (graph->weights[e] == 0) continue;
    int32_t *first = &unfolding->first_edge[rp_entry_of_edge(elimination, e)];
    unfolding->next_edge[e] = *first;
    *first = e;
  }
  return REPEL_OK;
}

void rp_unfolding_free(rp_unfolding *unfolding) {
  free(unfolding->row_first);
  free(unfolding->columns);
  free(unfolding->first_edge);
  free(unfolding->next_edge);
  *unfolding = (rp_unfolding){0};
}

typedef struct arrow {
  int32_t to;
  int32_t through;       /* an eliminated vertex, or NONE for one of the graph's edges */
  int32_t next;          /* the next arrow through the same vertex */
  int32_t first_through; /* the first arrow through this arrow's own vertex */
} arrow;

typedef struct forest {
  const rp_unfolding *unfolding;
  rp_random *random;
  uint64_t *chosen;
  arrow *arrows;
} forest;

/* Sets an arrow, one of whose ends is the vertex being put back, and draws its term. Should
 * rounding leave some of the sum over, the last positive term has it. */
static void aim(const forest *state, int32_t from, int32_t to) {
  const rp_unfolding *unfolding = state->unfolding;
  const rp_elimination *factor = unfolding->elimination;
  int32_t k = RP_MIN(from, to), other = RP_MAX(from, to), edge = NONE, through = NONE;
  int64_t entry = rp_entry_at(factor, k, other);
  double left = rp_random_unit(state->random) * factor->values[entry] * factor->roots[k];
  for (int32_t e = unfolding->first_edge[entry]; e != NONE && left >= 0;
       e = unfolding->next_edge[e])
    left -= rp_conductance(factor, edge = e);
  for (int64_t i = unfolding->row_first[k]; i < unfolding->row_first[k + 1] && left >= 0; i++) {
    int32_t column = unfolding->columns[i];
    int64_t x = rp_entry_at(factor, column, k), end = factor->first[column + 1];
    int64_t y = rp_seek_row(factor->rows, x, end, other);
    double term = y < end && factor->rows[y] == other ? factor->values[x] * factor->values[y] : 0;
    if (term > 0) through = column;
    left -= term;
  }
  arrow *own = &state->arrows[from];
  own->to = to;
  own->through = through;
  if (through == NONE) {
    rp_edge_choose(state->chosen, edge);
  } else {
    own->next = state->arrows[through].first_through;
    state->arrows[through].first_through = from;
  }
}

static int32_t random_neighbour(const rp_elimination *factor, int32_t k, rp_random *random) {
  double left = rp_random_unit(random) * factor->roots[k];
  int32_t neighbour = NONE;
  for (int64_t x = factor->first[k]; x < factor->first[k + 1] && left >= 0; x++) {
    if (factor->values[x] > 0) neighbour = factor->rows[x];
    left -= factor->values[x];
  }
  return neighbour;
}

/* Follows the arrows from A's lowest vertex, and returns where they leave A for the last time. The
 * list's order will not do as a start: it depends on where the arrows point. */
static int32_t last_exit(const arrow *arrows, int32_t k) {
  int32_t lowest = INT32_MAX, unmet = 0, exit = NONE;
  for (int32_t v = arrows[k].first_through; v != NONE; v = arrows[v].next, unmet++)
    lowest = RP_MIN(lowest, v);
  for (int32_t v = lowest; v != NONE && unmet > 0; v = arrows[v].to)
    if (arrows[v].through == k) exit = arrows[v].to, unmet--;
  return exit;
}

static void put_back(const forest *state, int32_t k) {
  int32_t v = state->arrows[k].first_through;
  int32_t to = v == NONE ? random_neighbour(state->unfolding->elimination, k, state->random)
                         : last_exit(state->arrows, k);
  if (to != NONE) aim(state, k, to);
  while (v != NONE) {
    int32_t next = state->arrows[v].next;
    aim(state, v, k);
    v = next;
  }
}

static int32_t draw(const void *law, void *workspace, rp_random *random, rp_worker *worker,
                    int32_t *items) {
  const rp_unfolding *unfolding = law;
  const rp_graph *graph = unfolding->elimination->graph;
  uint64_t *chosen = workspace;
  forest state = {unfolding, random, chosen, (arrow *)(chosen + rp_edge_words(graph))};
  memset(chosen, 0, (size_t)rp_edge_words(graph) * sizeof *chosen);
  for (int32_t v = 0; v < graph->vertices; v++) state.arrows[v] = (arrow){NONE, NONE, NONE, NONE};
  for (int32_t done = 1; done <= graph->vertices; done++) {
    put_back(&state, graph->vertices - done);
    if (done % VERTICES_PER_POLL == 0 && rp_worker_poll(worker, (double)done / graph->vertices))
      return -1;
  }
  return rp_edge_list(graph, chosen, items);
}

rp_sampler rp_unfolding_sampler(const rp_unfolding *unfolding) {
  const rp_graph *graph = unfolding->elimination->graph;
  int64_t bytes =
      rp_edge_words(graph) * (int64_t)sizeof(uint64_t) + graph->vertices * (int64_t)sizeof(arrow);
  return (rp_sampler){unfolding, graph->rank, bytes, draw};
}
