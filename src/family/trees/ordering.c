/* Eliminating a vertex joins all its neighbours. The quotient graph stores that clique as one list
 * of members in place of its edges, and merges vertices whose neighbours have become the same. */
#include "family/trees/ordering.h"

#include <math.h>

#include "base/memory.h"

enum { NONE = -1, PIVOTS_PER_TICK = 256 };

typedef struct vertex {
  int32_t *list; /* its cliques, and then its other neighbours */
  int32_t cliques, length;
  int32_t size;           /* how many vertices it stands for; 0 once it is merged or eliminated */
  int32_t degree;         /* an upper bound on the total size of its neighbours */
  int32_t previous, next; /* among those of its degree; or, for `next`, of its hash */
  int32_t hash;
  int32_t next_merged, last_merged;
  int32_t pivot; /* the last one whose clique it joined */
  int64_t mark;  /* for comparing lists */
} vertex;

/* A clique has the number of the vertex whose elimination made it. */
typedef struct clique {
  int64_t first;
  int32_t count;
  int32_t size;    /* of its members in all; 0 once a later clique contains it */
  int32_t outside; /* the part of that size which is not in the clique of... */
  int32_t pivot;   /* ...this one */
} clique;

typedef struct quotient {
  int32_t count, remaining, lowest_degree;
  vertex *vertices;
  clique *cliques;
  int32_t *lists, *members;
  int64_t members_used, members_capacity, mark;
  int32_t *by_degree, *by_hash;
} quotient;

static void quotient_free(quotient *graph) {
  free(graph->vertices);
  free(graph->cliques);
  free(graph->lists);
  free(graph->members);
  free(graph->by_degree);
  free(graph->by_hash);
}

static void enqueue(quotient *graph, int32_t v) {
  vertex *own = &graph->vertices[v];
  own->previous = NONE;
  own->next = graph->by_degree[own->degree];
  if (own->next != NONE) graph->vertices[own->next].previous = v;
  graph->by_degree[own->degree] = v;
  graph->lowest_degree = RP_MIN(graph->lowest_degree, own->degree);
}

static void dequeue(quotient *graph, int32_t v) {
  const vertex *own = &graph->vertices[v];
  if (own->next != NONE) graph->vertices[own->next].previous = own->previous;
  *(own->previous == NONE ? &graph->by_degree[own->degree] : &graph->vertices[own->previous].next) =
      own->next;
}

/* Hubs would make every step slow, and belong at the end anyway. */
static bool is_hub(const quotient *graph, int32_t neighbours) {
  return neighbours > 16 + 10 * sqrt(graph->count);
}

/* Fills the quotient graph, and writes the hubs at the end of `order`. */
static bool quotient_create(quotient *graph, const rp_adjacency *adjacency, int32_t count,
                            int32_t *order) {
  *graph = (quotient){.count = count,
                      .remaining = count,
                      .vertices = RP_NEW(vertex, count),
                      .cliques = RP_NEW(clique, count),
                      .lists = RP_NEW(int32_t, adjacency->first[count]),
                      .by_degree = RP_NEW(int32_t, count),
                      .by_hash = RP_NEW(int32_t, count)};
  if (!graph->vertices || !graph->cliques || !graph->lists || !graph->by_degree || !graph->by_hash)
    return false;
  for (int32_t v = 0; v < count; v++) {
    graph->by_degree[v] = graph->by_hash[v] = graph->cliques[v].pivot = NONE;
    graph->vertices[v] = (vertex){.list = graph->lists + adjacency->first[v],
                                  .next_merged = NONE,
                                  .last_merged = v,
                                  .pivot = NONE};
  }
  for (int32_t v = 0; v < count; v++) {
    vertex *own = &graph->vertices[v];
    graph->mark++;
    for (int32_t a = adjacency->first[v]; a < adjacency->first[v + 1]; a++) {
      int32_t to = adjacency->arcs[a].to;
      if (graph->vertices[to].mark != graph->mark) own->list[own->length++] = to;
      graph->vertices[to].mark = graph->mark;
    }
    own->degree = own->length;
    own->size = !is_hub(graph, own->degree);
    if (own->size)
      enqueue(graph, v);
    else
      order[--graph->remaining] = v;
  }
  return true;
}

static void merge(quotient *graph, int32_t into, int32_t from) {
  vertex *kept = &graph->vertices[into], *gone = &graph->vertices[from];
  graph->vertices[kept->last_merged].next_merged = from;
  kept->last_merged = gone->last_merged;
  kept->size += gone->size;
  gone->size = 0;
}

static void add_members(quotient *graph, int32_t pivot, const int32_t *candidates, int32_t count) {
  for (int32_t i = 0; i < count; i++) {
    vertex *member = &graph->vertices[candidates[i]];
    if (member->size == 0 || member->pivot == pivot) continue;
    member->pivot = pivot;
    dequeue(graph, candidates[i]);
    graph->members[graph->members_used++] = candidates[i];
    graph->cliques[pivot].count++;
  }
}

/* The pivot's clique takes in its neighbours, and the cliques that it was in. */
static bool form_clique(quotient *graph, int32_t pivot) {
  vertex *own = &graph->vertices[pivot];
  if (!rp_reserve(&graph->members, &graph->members_capacity, graph->members_used + graph->remaining,
                  sizeof *graph->members))
    return false;
  own->pivot = pivot;
  graph->cliques[pivot].first = graph->members_used;
  for (int32_t i = 0; i < own->cliques; i++) {
    clique *old = &graph->cliques[own->list[i]];
    if (old->size > 0) add_members(graph, pivot, graph->members + old->first, old->count);
    old->size = 0;
  }
  add_members(graph, pivot, own->list + own->cliques, own->length - own->cliques);
  return true;
}

static void measure_overlaps(quotient *graph, int32_t pivot, const vertex *member) {
  for (int32_t i = 0; i < member->cliques; i++) {
    clique *other = &graph->cliques[member->list[i]];
    if (other->pivot != pivot) other->outside = other->size;
    other->pivot = pivot;
    other->outside -= member->size;
  }
}

/* Drops from a member's list what the pivot's clique covers, which makes room for that clique, and
 * bounds the member's degree outside it. */
static void update_member(quotient *graph, int32_t pivot, int32_t v) {
  vertex *own = &graph->vertices[v];
  int32_t cliques = 0;
  int64_t degree = 0, hash = 0;
  for (int32_t i = 0; i < own->cliques; i++) {
    clique *other = &graph->cliques[own->list[i]];
    if (other->outside <= 0) other->size = 0;
    if (other->size == 0) continue;
    degree += other->outside;
    hash += own->list[cliques++] = own->list[i];
  }
  int32_t length = cliques;
  for (int32_t i = own->cliques; i < own->length; i++) {
    const vertex *other = &graph->vertices[own->list[i]];
    if (other->size == 0 || other->pivot == pivot) continue;
    degree += other->size;
    hash += own->list[length++] = own->list[i];
  }
  if (length == 0) { /* eliminating it with the pivot adds no fill */
    merge(graph, pivot, v);
    return;
  }
  own->list[length] = own->list[cliques];
  own->list[cliques] = pivot;
  own->cliques = cliques + 1;
  own->length = length + 1;
  own->degree = (int32_t)RP_MIN(own->degree, degree);
  own->hash = (int32_t)(hash % graph->count);
  own->next = graph->by_hash[own->hash];
  graph->by_hash[own->hash] = v;
}

static bool same_list(quotient *graph, const vertex *a, const vertex *b) {
  if (a->length != b->length || a->cliques != b->cliques) return false;
  graph->mark++;
  for (int32_t i = 0; i < a->length; i++) graph->vertices[a->list[i]].mark = graph->mark;
  for (int32_t i = 0; i < b->length; i++)
    if (graph->vertices[b->list[i]].mark != graph->mark) return false;
  return true;
}

static void merge_twins(quotient *graph, int32_t hash) {
  vertex *vertices = graph->vertices;
  for (int32_t a = graph->by_hash[hash]; a != NONE; a = vertices[a].next)
    for (int32_t b = vertices[a].next; b != NONE && vertices[a].size > 0; b = vertices[b].next)
      if (vertices[b].size > 0 && same_list(graph, &vertices[a], &vertices[b])) merge(graph, a, b);
  graph->by_hash[hash] = NONE;
}

static bool eliminate(quotient *graph, int32_t pivot) {
  dequeue(graph, pivot);
  if (!form_clique(graph, pivot)) return false;
  vertex *vertices = graph->vertices;
  clique *made = &graph->cliques[pivot];
  int32_t *members = graph->members + made->first, count = made->count;
  for (int32_t i = 0; i < count; i++) measure_overlaps(graph, pivot, &vertices[members[i]]);
  for (int32_t i = 0; i < count; i++) update_member(graph, pivot, members[i]);
  for (int32_t i = 0; i < count; i++)
    if (vertices[members[i]].size > 0) merge_twins(graph, vertices[members[i]].hash);
  graph->remaining -= vertices[pivot].size;
  vertices[pivot].size = 0;

  made->count = 0;
  for (int32_t i = 0; i < count; i++) {
    made->size += vertices[members[i]].size;
    if (vertices[members[i]].size > 0) members[made->count++] = members[i];
  }
  graph->members_used = made->first + made->count;
  for (int32_t i = 0; i < made->count; i++) {
    vertex *member = &vertices[members[i]];
    member->degree =
        (int32_t)RP_MIN((int64_t)member->degree + made->size, graph->remaining) - member->size;
    enqueue(graph, members[i]);
  }
  return true;
}

repel_status rp_minimum_degree_order(const rp_adjacency *adjacency, int32_t vertices,
                                     const rp_context *context, int32_t *order) {
  __attribute__((cleanup(quotient_free))) quotient graph = {0};
  if (!quotient_create(&graph, adjacency, vertices, order))
    return RP_OUT_OF_MEMORY(context->error, "the order of the vertices");
  for (int32_t placed = 0, pivots = 1; graph.remaining > 0; pivots++) {
    while (graph.by_degree[graph.lowest_degree] == NONE) graph.lowest_degree++;
    int32_t pivot = graph.by_degree[graph.lowest_degree];
    if (!eliminate(&graph, pivot))
      return RP_OUT_OF_MEMORY(context->error, "the order of the vertices");
    for (int32_t v = pivot; v != NONE; v = graph.vertices[v].next_merged) order[placed++] = v;
    if (pivots % PIVOTS_PER_TICK == 0) RP_TRY(rp_context_tick(context, (double)placed / vertices));
  }
  return REPEL_OK;
}
