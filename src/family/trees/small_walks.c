#include "family/trees/small_walks.h"

#include "base/memory.h"

/* Vertex IDLE is not in the graph. A draw spends there what is left of its last random word. */
enum { BITS = 64, IDLE = BITS - 1, BYTE = 256, MAX_DEGREE = 64 };

struct rp_small_walks {
  const rp_adjacency *adjacency;
  uint64_t sources;
  /* A vertex's arcs take equal shares of the bytes. The bytes left over stay put, which is a loop
   * to erase like any other. */
  uint8_t to[BITS][BYTE], arc[BITS][BYTE];
};

bool rp_small_walks_apply(const rp_graph *graph, const rp_adjacency *adjacency) {
  if (graph->vertices > IDLE || graph->lightest < graph->heaviest) return false;
  for (int32_t v = 0; v < graph->vertices; v++)
    if (rp_degree(adjacency, v) > MAX_DEGREE) return false;
  return true;
}

rp_small_walks *rp_small_walks_create(const rp_adjacency *adjacency, const int32_t *sources,
                                      int32_t count) {
  rp_small_walks *walks = RP_NEW(rp_small_walks, 1);
  if (!walks) return NULL;
  walks->adjacency = adjacency;
  for (int32_t i = 0; i < count; i++) {
    int32_t v = sources[i], degree = rp_degree(adjacency, v);
    walks->sources |= (uint64_t)1 << v;
    for (int32_t byte = 0; byte < BYTE; byte++) {
      int32_t arc = walks->arc[v][byte] = (uint8_t)(byte / (BYTE / degree));
      walks->to[v][byte] =
          (uint8_t)(arc < degree ? adjacency->arcs[adjacency->first[v] + arc].to : v);
    }
  }
  return walks;
}

static inline uint64_t first_waiting(uint64_t waiting) {
  return (uint64_t)__builtin_ctzll(waiting | (uint64_t)1 << IDLE);
}

void rp_small_walks_draw(const rp_small_walks *walks, rp_random *random, uint64_t *chosen) {
  uint64_t waiting = walks->sources; /* the vertices outside the forest */
  uint64_t clear = waiting;          /* those that are not on the loop-erased path either */
  uint64_t clear_at[BITS] = {0};     /* the same, as it was when the path reached each vertex */
  uint8_t exits[BITS] = {0};
  for (uint64_t v = first_waiting(waiting); waiting;) {
    uint64_t word = rp_random_word(random);
#pragma GCC unroll 8
    for (int step = 0; step < 8; step++, word >>= 8) {
      clear_at[v] = clear &= ~((uint64_t)1 << v);
      uint64_t to = walks->to[v][exits[v] = (uint8_t)word];
      /* All ones or all zeros. Compilers would make branches of conditional expressions. */
      uint64_t goes_on = -(waiting >> to & 1), looped = goes_on & ((clear >> to & 1) - 1);
      waiting &= clear | goes_on;
      uint64_t next_start = first_waiting(clear);
      v = next_start ^ ((next_start ^ to) & goes_on);
      clear |= clear_at[to] & looped;
    }
  }
  const rp_adjacency *adjacency = walks->adjacency;
  for (uint64_t left = walks->sources; left; left &= left - 1) {
    uint64_t v = first_waiting(left);
    rp_edge_choose(chosen, adjacency->arcs[adjacency->first[v] + walks->arc[v][exits[v]]].edge);
  }
}
