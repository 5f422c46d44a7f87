#include "family/trees/resistance.h"

#include <float.h>
#include <math.h>

#include "base/lapack.h"
#include "base/memory.h"
#include "base/parallel.h"

enum { PAIRS_PER_TASK = 64 };

/* ---- Effective resistances, on the factor's pattern ----
 * Put the vertices back, last first. If a walk from k goes to neighbour i with probability p_i,
 *
 *   R_kj = 1 / d + t_j - (p . t) / 2,   where t_j = sum_i p_i R_ij.
 *
 * R_kj >= 1 / d and t_j <= R_kj + (neighbours) / d, so the subtraction loses little. Differences of
 * entries of the inverse Laplacian would lose everything on a heavy edge far from the ground.
 * Each column of `resistances` first collects its sqrt(d) t. */

/* For columns from <= k < to, applies to the factor's values one row of R: that of a common
 * neighbour, against the `count` after it, which are the last of each column. */
static void apply_row(const rp_elimination *elimination, int32_t from, int32_t to,
                      const double *restrict row, int32_t count, double *resistances) {
  for (int32_t k = from; k < to; k++) {
    int64_t tail = elimination->first[k + 1] - count;
    const double *restrict values = elimination->values + tail;
    double *restrict sums = resistances + tail, own = values[-1], dot = 0;
#pragma omp simd reduction(+ : dot)
    for (int32_t i = 0; i < count; i++) {
      sums[i] += own * row[i];
      dot += values[i] * row[i];
    }
    sums[-1] += dot;
  }
}

static void restore_panel(const rp_elimination *elimination, int32_t from, int32_t to, double *row,
                          double *resistances) {
  const int32_t *border = elimination->rows + elimination->first[to - 1];
  for (int32_t count = rp_column_length(elimination, to - 1) - 1; count > 0; count--) {
    int32_t column = *border++;
    int64_t entry = elimination->first[column], end = elimination->first[column + 1];
    for (int32_t i = 0; i < count; i++, entry++) {
      entry = rp_seek_row(elimination->rows, entry, end, border[i]);
      row[i] = resistances[entry];
    }
    apply_row(elimination, from, to, row, count, resistances);
  }
  for (int32_t k = to - 1; k >= from; k--) {
    const double *values = elimination->values + elimination->first[k];
    double *own = resistances + elimination->first[k], root = elimination->roots[k], mean = 0;
    int32_t length = rp_column_length(elimination, k);
    for (int32_t i = 0; i < length; i++) mean += values[i] * (own[i] /= root);
    for (int32_t i = 0; i < length; i++) own[i] += (1 / root - mean / 2) / root;
    apply_row(elimination, from, k, own, length, resistances);
  }
}

repel_status rp_edge_marginals(const rp_elimination *elimination, const rp_context *context,
                               double *marginals) {
  const rp_graph *graph = elimination->graph;
  RP_AUTO double *resistances = RP_NEW(double, elimination->first[graph->vertices]);
  RP_AUTO double *row = RP_NEW(double, graph->vertices);
  if (!resistances || !row) return RP_OUT_OF_MEMORY(context->error, "the effective resistances");
  rp_context stage = rp_context_stage(context, "effective resistances");
  rp_meter meter = {.context = &stage, .total = elimination->work};
  for (int32_t to = graph->vertices, from = to - 1; to > 0; to = from--) {
    while (from > 0 && to - from < RP_PANEL && rp_column_continues(elimination, from - 1)) from--;
    restore_panel(elimination, from, to, row, resistances);
    RP_TRY(rp_meter_add(&meter, rp_panel_work(elimination, from, to)));
  }
  for (int32_t e = 0; e < graph->edges; e++) {
    double resistance = graph->weights[e] > 0 ? resistances[rp_entry_of_edge(elimination, e)] : 0;
    marginals[e] = fmin(rp_conductance(elimination, e) * resistance, 1);
  }
  return REPEL_OK;
}

/* ---- Transfer currents ----
 * K = Y Y^T, where row e of Y solves the factor against a unit charge on one end of e and its
 * opposite on the other. A removed vertex passes its charge to its neighbours, so the row is zero
 * off the path of parents from the earlier end. */

typedef struct charge {
  double value;
  double gross; /* the sum of the magnitudes that went into it, which bounds its error */
} charge;

static int32_t parent_of(const rp_elimination *elimination, int32_t vertex) {
  return rp_column_length(elimination, vertex) > 0 ? elimination->rows[elimination->first[vertex]]
                                                   : -1;
}

/* Where the two charges meet and cancel, as on leaving a cluster of heavy edges, what is left is
 * rounding error. The charges always sum to zero, so the others then give it accurately. */
static charge take_charge(const rp_elimination *elimination, int32_t vertex, charge *charges) {
  charge own = charges[vertex], others = {0, 0};
  charges[vertex] = others;
  if (fabs(own.value) > own.gross / 1024) return own;
  for (int64_t x = elimination->first[vertex]; x < elimination->first[vertex + 1]; x++) {
    others.value -= charges[elimination->rows[x]].value;
    others.gross += charges[elimination->rows[x]].gross;
  }
  return others.gross < own.gross ? others : own;
}

/* Writes an edge's row of Y along its path, and returns the path's first vertex, or -1 if the row
 * is zero. `charges` is all zeros, before and after. */
static int32_t solve_edge(const rp_elimination *elimination, int32_t edge, charge *charges,
                          double *row) {
  if (elimination->graph->weights[edge] == 0) return -1;
  const int32_t *ends = rp_graph_ends(elimination->graph, edge);
  int32_t a = elimination->place[ends[0]], b = elimination->place[ends[1]], k = RP_MIN(a, b);
  double scale = sqrt(rp_conductance(elimination, edge));
  charges[a] = (charge){1, 1};
  charges[b] = (charge){-1, 1};
  for (; rp_column_length(elimination, k) > 0; k = parent_of(elimination, k)) {
    charge own = take_charge(elimination, k, charges);
    double reciprocal = 1 / elimination->roots[k];
    row[k] = own.value * (scale * reciprocal);
    for (int64_t x = elimination->first[k]; x < elimination->first[k + 1]; x++) {
      double share = elimination->values[x] * reciprocal;
      charges[elimination->rows[x]].value += share * own.value;
      charges[elimination->rows[x]].gross += share * own.gross;
    }
  }
  charges[k] = (charge){0, 0};
  row[k] = 0;
  return RP_MIN(a, b);
}

/* The product of two rows, whose paths start at a and b. */
static double path_product(const rp_elimination *elimination, int32_t a, const double *row_a,
                           int32_t b, const double *row_b) {
  while (a != b && a >= 0 && b >= 0)
    if (a < b)
      a = parent_of(elimination, a);
    else
      b = parent_of(elimination, b);
  double sum = 0;
  for (int32_t k = RP_MIN(a, b); k >= 0; k = parent_of(elimination, k)) sum += row_a[k] * row_b[k];
  return sum;
}

typedef struct pair_job {
  const rp_elimination *elimination;
  const int32_t *pairs;
  int64_t count;
  double *marginals;
} pair_job;

typedef struct solved_edge {
  int32_t edge, start;
  double marginal, *row;
} solved_edge;

static double pair_marginal(const rp_elimination *elimination, const int32_t pair[2],
                            charge *charges, solved_edge solved[2]) {
  for (int side = 0; side < 2; side++) {
    solved_edge *own = &solved[side];
    if (own->edge == pair[side]) continue;
    own->edge = pair[side];
    own->start = solve_edge(elimination, own->edge, charges, own->row);
    own->marginal = path_product(elimination, own->start, own->row, own->start, own->row);
  }
  double transfer =
      path_product(elimination, solved[0].start, solved[0].row, solved[1].start, solved[1].row);
  double product = solved[0].marginal * solved[1].marginal, both = product - transfer * transfer;
  return both > 16 * DBL_EPSILON * product ? fmin(both, 1) : 0;
}

static repel_status pair_worker(void *shared, rp_worker *worker) {
  const pair_job *job = shared;
  int64_t vertices = job->elimination->graph->vertices;
  RP_AUTO charge *charges = RP_NEW(charge, vertices);
  RP_AUTO double *rows = RP_NEW(double, 2 * vertices);
  if (!charges || !rows) return RP_OUT_OF_MEMORY(worker->error, "the pair marginals");
  solved_edge solved[2] = {{.edge = -1, .row = rows}, {.edge = -1, .row = rows + vertices}};
  for (int64_t task; (task = rp_worker_next(worker)) >= 0;) {
    int64_t end = RP_MIN((task + 1) * PAIRS_PER_TASK, job->count);
    for (int64_t p = task * PAIRS_PER_TASK; p < end && !rp_worker_poll(worker, 0); p++)
      job->marginals[p] = pair_marginal(job->elimination, job->pairs + 2 * p, charges, solved);
  }
  return REPEL_OK;
}

repel_status rp_edge_pair_marginals(const rp_elimination *elimination, const int32_t *pairs,
                                    int64_t count, const rp_context *context, double *marginals) {
  pair_job job = {elimination, pairs, count, marginals};
  return rp_parallel(context, (count + PAIRS_PER_TASK - 1) / PAIRS_PER_TASK, pair_worker, &job);
}

repel_status rp_transfer_current_kernel(const rp_elimination *elimination,
                                        const rp_context *context, double *kernel) {
  int edges = elimination->graph->edges, vertices = elimination->graph->vertices;
  RP_AUTO charge *charges = RP_NEW(charge, vertices);
  RP_AUTO double *rows = RP_NEW(double, (int64_t)edges *vertices);
  if (!charges || !rows) return RP_OUT_OF_MEMORY(context->error, "the transfer-current kernel");
  for (int32_t e = 0; e < edges; e++)
    solve_edge(elimination, e, charges, rows + (int64_t)e * vertices);
  RP_BLAS_THREADS(rp_threads_for(edges, vertices, context));
  const double one = 1, zero = 0;
  dsyrk_("U", "T", &edges, &vertices, &one, rows, &vertices, &zero, kernel, &edges, 1, 1);
  for (int64_t e = 0; e < edges; e++)
    for (int64_t f = 0; f < e; f++) kernel[f * edges + e] = kernel[e * edges + f];
  return REPEL_OK;
}
