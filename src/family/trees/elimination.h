/* A sparse Cholesky factor of a graph's Laplacian, by star-mesh transforms.
 *
 * Removing vertex k, whose edges have conductances c_i with sum d, adds c_i c_j / d between each
 * two of its neighbours. Pivots are sums of conductances, not updated diagonal entries, so nothing
 * is ever subtracted and every number has full relative accuracy, however uneven the weights.
 *
 * Here vertices are numbered in the order of their removal. The last of each component has no
 * neighbours left. Column k lists the later neighbours of k; the first is its parent, and the rest
 * are in the parent's column too. */
#ifndef REPEL_FAMILY_TREES_ELIMINATION_H
#define REPEL_FAMILY_TREES_ELIMINATION_H

#include "base/context.h"
#include "family/trees/graph.h"

RP_BEGIN_C

typedef struct rp_elimination {
  const rp_graph *graph;
  bool fits;      /* in memory; if not, the plan is incomplete and there will be no factor */
  int32_t *place; /* the graph's vertex -> its number here */
  int64_t *first; /* column k is entries first[k] up to first[k + 1] */
  double work;    /* multiply-adds to factorise */
  int exponent;   /* a conductance is a weight times 2^exponent, which centres their range on 1 */
  int32_t *rows;  /* ascending in each column */
  double *values; /* c_i / sqrt(d) */
  double *roots;  /* sqrt(d) for each vertex */
} rp_elimination;

/* Starts from all zeros, and fills the fields up to `exponent`. REPEL_ILL_CONDITIONED if the
 * weights' range would overflow. */
repel_status rp_elimination_plan(rp_elimination *elimination, const rp_graph *graph,
                                 const rp_context *context);

/* Fills whatever is not there yet. After either fails, it can be called again. */
repel_status rp_elimination_factor(rp_elimination *elimination, const rp_graph *graph,
                                   const rp_context *context);

void rp_elimination_free(rp_elimination *elimination);

#define RP_AUTO_ELIMINATION __attribute__((cleanup(rp_elimination_free)))

/* The log of the total weight of the spanning forests, by Kirchhoff's theorem. */
double rp_elimination_log_total(const rp_elimination *elimination);

double rp_conductance(const rp_elimination *elimination, int32_t edge);

/* The entry that joins the ends of an edge of positive weight. */
int64_t rp_entry_of_edge(const rp_elimination *elimination, int32_t edge);

static inline int32_t rp_column_length(const rp_elimination *elimination, int32_t column) {
  return (int32_t)(elimination->first[column + 1] - elimination->first[column]);
}

/* The first entry in [from, end) whose row is at least `row`, or `end`. It gallops, so a near one
 * is found soon. */
static inline int64_t rp_seek_row(const int32_t *rows, int64_t from, int64_t end, int32_t row) {
  int64_t step = 1;
  while (from + step <= end && rows[from + step - 1] < row) {
    from += step;
    step *= 2;
  }
  for (step /= 2; step > 0; step /= 2)
    if (from + step <= end && rows[from + step - 1] < row) from += step;
  return from;
}

static inline int64_t rp_entry_at(const rp_elimination *elimination, int32_t column, int32_t row) {
  return rp_seek_row(elimination->rows, elimination->first[column], elimination->first[column + 1],
                     row);
}

/* Whether a column is the next one's, with that vertex in front. A run of such columns (a
 * supernode) ends in the same rows, its border, so work on them is dense. */
static inline bool rp_column_continues(const rp_elimination *elimination, int32_t column) {
  int32_t length = rp_column_length(elimination, column);
  return length > 0 && elimination->rows[elimination->first[column]] == column + 1 &&
         length == rp_column_length(elimination, column + 1) + 1;
}

/* The most columns worked on together: they stay in cache, and a tick comes soon. */
enum { RP_PANEL = 32 };

static inline double rp_panel_work(const rp_elimination *elimination, int32_t from, int32_t to) {
  double length = rp_column_length(elimination, from + (to - from) / 2);
  return 0.5 * length * (length + 1) * (to - from);
}

/* Counts the work done, and ticks after every few milliseconds of it. */
typedef struct rp_meter {
  const rp_context *context;
  double total, done, ticked;
} rp_meter;

repel_status rp_meter_add(rp_meter *meter, double work);

RP_END_C
#endif
