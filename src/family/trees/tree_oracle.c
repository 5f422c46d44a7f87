/* Swaps on a rooted spanning forest. An edge can replace exactly those on the cycle that it closes,
 * so a move takes time in proportion to that cycle's length. */
#include <string.h>

#include "base/memory.h"
#include "family/trees/trees.h"

typedef struct tree_vertex {
  int32_t parent; /* itself, at a root */
  uint32_t visit;
} tree_vertex;

typedef struct tree_state {
  const rp_graph *graph;
  tree_vertex *vertices;
  int32_t *parent_edges; /* -1 at a root */
  uint32_t visit;
  /* The end of the last edge proposed that lies below the edge that it would replace. */
  int32_t graft;
} tree_state;

static void destroy(void *opaque) {
  tree_state *state = opaque;
  if (!state) return;
  free(state->vertices);
  free(state->parent_edges);
  free(state);
}

static void *create(const void *data) {
  tree_state *state = RP_NEW(tree_state, 1);
  if (!state) return NULL;
  state->graph = data;
  state->vertices = RP_NEW(tree_vertex, state->graph->vertices);
  state->parent_edges = RP_NEW(int32_t, state->graph->vertices);
  if (state->vertices && state->parent_edges) return state;
  destroy(state);
  return NULL;
}

/* Roots the forest by plucking leaves: the XOR of a leaf's remaining edges is the one to its
 * parent. Meanwhile `visit` counts those edges. */
static void load(void *opaque, const int32_t *items, int32_t size) {
  tree_state *state = opaque;
  const rp_graph *graph = state->graph;
  tree_vertex *vertices = state->vertices;
  int32_t *edges = state->parent_edges;
  for (int32_t v = 0; v < graph->vertices; v++) vertices[v] = (tree_vertex){v, 0};
  memset(edges, 0, (size_t)graph->vertices * sizeof *edges);
  for (int32_t i = 0; i < size; i++)
    for (int side = 0; side < 2; side++) {
      int32_t end = rp_graph_ends(graph, items[i])[side];
      vertices[end].visit++;
      edges[end] ^= items[i];
    }
  for (int32_t v = 0; v < graph->vertices; v++)
    for (int32_t leaf = v; vertices[leaf].visit == 1; leaf = vertices[leaf].parent) {
      int32_t parent = rp_graph_other_end(graph, edges[leaf], leaf);
      vertices[leaf] = (tree_vertex){parent, 0};
      vertices[parent].visit--;
      edges[parent] ^= edges[leaf];
    }
  for (int32_t v = 0; v < graph->vertices; v++)
    if (vertices[v].parent == v) edges[v] = -1;
  state->visit = 0;
}

/* Climbs from two vertices of one tree in turn, marking the way, and returns where they meet. */
static int32_t common_ancestor(tree_state *state, int32_t a, int32_t b) {
  tree_vertex *vertices = state->vertices;
  if (++state->visit == 0) {
    for (int32_t v = 0; v < state->graph->vertices; v++) vertices[v].visit = 0;
    state->visit = 1;
  }
  uint32_t visit = vertices[a].visit = vertices[b].visit = state->visit;
  for (;;) {
    int32_t above = vertices[a].parent;
    if (above != a && vertices[above].visit == visit) return above;
    vertices[above].visit = visit;
    a = b;
    b = above;
  }
}

static bool closes_cycle_through(tree_state *state, int32_t entering, int32_t leaving) {
  const int32_t *old_ends = rp_graph_ends(state->graph, leaving);
  const int32_t *ends = rp_graph_ends(state->graph, entering);
  int32_t cut = old_ends[state->parent_edges[old_ends[1]] == leaving];
  int32_t top = common_ancestor(state, ends[0], ends[1]);
  if (state->vertices[cut].visit != state->visit) return false;
  for (int side = 0; side < 2; side++) /* a climb may have gone past the top */
    for (int32_t v = state->graft = ends[side]; v != top; v = state->vertices[v].parent)
      if (v == cut) return true;
  return false;
}

static double ratio(void *opaque, const int32_t *items, int32_t size, int32_t leaving,
                    int32_t entering, double threshold) {
  (void)items, (void)size;
  tree_state *state = opaque;
  if (leaving < 0 || entering < 0) return 0;
  double value = state->graph->weights[entering] / state->graph->weights[leaving];
  return value > threshold && value > 0 && closes_cycle_through(state, entering, leaving) ? value
                                                                                          : 0;
}

/* Hangs the subtree that was cut off from the entering edge, reversing the path up to the cut. */
static void apply(void *opaque, int32_t leaving, int32_t entering) {
  tree_state *state = opaque;
  int32_t vertex = state->graft, edge = entering;
  int32_t parent = rp_graph_other_end(state->graph, entering, vertex);
  while (edge != leaving) {
    int32_t old_parent = state->vertices[vertex].parent, old_edge = state->parent_edges[vertex];
    state->vertices[vertex].parent = parent;
    state->parent_edges[vertex] = edge;
    parent = vertex;
    vertex = old_parent;
    edge = old_edge;
  }
}

static double log_weight(void *opaque, const int32_t *items, int32_t size) {
  const rp_graph *graph = ((tree_state *)opaque)->graph;
  if (graph->lightest == graph->heaviest) return 0;
  double sum = 0;
  for (int32_t i = 0; i < size; i++) sum += log(graph->weights[items[i]]);
  return sum;
}

const rp_oracle rp_tree_oracle = {.create = create,
                                  .destroy = destroy,
                                  .load = load,
                                  .ratio = ratio,
                                  .apply = apply,
                                  .log_weight = log_weight};
