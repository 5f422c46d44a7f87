#include "family/trees/elimination.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "family/trees/ordering.h"

enum { NONE = -1 };
enum { MAX_WEIGHT_DECADES = 340 }; /* centred, the 3/2 power of the range is still a double */
static const double WORK_PER_TICK = 4e6;
static const double BYTES_PER_ENTRY = 32; /* the factor's, and what is computed from it */

repel_status rp_meter_add(rp_meter *meter, double work) {
  meter->done += work;
  if (meter->done < meter->ticked + WORK_PER_TICK) return REPEL_OK;
  meter->ticked = meter->done;
  return rp_context_tick(meter->context, fmin(meter->done / meter->total, 1));
}

/* ---- The pattern ---- */

/* Row k has an entry in each column on the paths, through parents, from its earlier neighbours to
 * k. This advances next[column] past each entry, and writes its row there unless `rows` is NULL.
 * It gives up after `most` entries. */
static repel_status trace_rows(const rp_graph *graph, const rp_adjacency *adjacency,
                               const int32_t *place, double most, const rp_context *context,
                               int64_t *next, int32_t *rows) {
  RP_AUTO int32_t *order = RP_NEW(int32_t, graph->vertices);
  RP_AUTO int32_t *parents = RP_NEW(int32_t, graph->vertices);
  RP_AUTO int32_t *last_row = RP_NEW(int32_t, graph->vertices);
  if (!order || !parents || !last_row) return RP_OUT_OF_MEMORY(context->error, "the Laplacian");
  for (int32_t v = 0; v < graph->vertices; v++) order[place[v]] = v;
  rp_meter meter = {.context = context, .total = INFINITY};
  for (int32_t k = 0; k < graph->vertices && meter.done <= most; k++) {
    int32_t entries = 0;
    parents[k] = NONE;
    last_row[k] = k;
    for (int32_t a = adjacency->first[order[k]]; a < adjacency->first[order[k] + 1]; a++)
      for (int32_t j = place[adjacency->arcs[a].to]; j < k && last_row[j] != k; j = parents[j]) {
        last_row[j] = k;
        if (parents[j] == NONE) parents[j] = k;
        if (rows) rows[next[j]] = k;
        next[j]++;
        entries++;
      }
    RP_TRY(rp_meter_add(&meter, entries));
  }
  return REPEL_OK;
}

repel_status rp_elimination_plan(rp_elimination *elimination, const rp_graph *graph,
                                 const rp_context *context) {
  if (elimination->first) return REPEL_OK;
  if (log10(graph->heaviest) - log10(graph->lightest) > MAX_WEIGHT_DECADES)
    return RP_FAIL(context->error, REPEL_ILL_CONDITIONED,
                   "the edge weights go from %g to %g, and exact methods take a ratio of up to "
                   "1e%d: set the smallest to 0, or sample with the exchange chain",
                   graph->lightest, graph->heaviest, MAX_WEIGHT_DECADES);
  RP_AUTO int32_t *order = RP_NEW(int32_t, graph->vertices);
  RP_AUTO int32_t *place = RP_NEW(int32_t, graph->vertices);
  RP_AUTO int64_t *first = RP_NEW(int64_t, (int64_t)graph->vertices + 1);
  if (!order || !place || !first) return RP_OUT_OF_MEMORY(context->error, "the Laplacian");
  RP_AUTO_ADJACENCY rp_adjacency adjacency = {0};
  RP_TRY(rp_adjacency_create(&adjacency, graph, context->error));
  rp_context ordering = rp_context_stage(context, "ordering the vertices");
  RP_TRY(rp_minimum_degree_order(&adjacency, graph->vertices, &ordering, order));
  for (int32_t k = 0; k < graph->vertices; k++) place[order[k]] = k;
  ordering = rp_context_part(&ordering, 1, 1);
  double most = rp_memory_limit() / BYTES_PER_ENTRY;
  RP_TRY(trace_rows(graph, &adjacency, place, most, &ordering, first + 1, NULL));
  double work = 0;
  for (int32_t k = 0; k < graph->vertices; k++) {
    work += 0.5 * (double)first[k + 1] * (double)(first[k + 1] + 1);
    first[k + 1] += first[k];
  }
  bool fits = (double)first[graph->vertices] <= most;
  *elimination =
      (rp_elimination){.graph = graph,
                       .fits = fits,
                       .place = RP_TAKE(place),
                       .first = RP_TAKE(first),
                       .work = work,
                       .exponent = -(ilogb(graph->lightest) + ilogb(graph->heaviest)) / 2};
  return REPEL_OK;
}

static repel_status list_rows(rp_elimination *elimination, const rp_context *context) {
  const rp_graph *graph = elimination->graph;
  RP_AUTO int64_t *next = rp_copy(elimination->first, graph->vertices, sizeof *next);
  if (!next) return RP_OUT_OF_MEMORY(context->error, "the Laplacian");
  RP_AUTO_ADJACENCY rp_adjacency adjacency = {0};
  RP_TRY(rp_adjacency_create(&adjacency, graph, context->error));
  return trace_rows(graph, &adjacency, elimination->place, INFINITY, context, next,
                    elimination->rows);
}

/* ---- The values ---- */

double rp_conductance(const rp_elimination *elimination, int32_t edge) {
  return ldexp(elimination->graph->weights[edge], elimination->exponent);
}

int64_t rp_entry_of_edge(const rp_elimination *elimination, int32_t edge) {
  const int32_t *ends = rp_graph_ends(elimination->graph, edge);
  int32_t a = elimination->place[ends[0]], b = elimination->place[ends[1]];
  return rp_entry_at(elimination, RP_MIN(a, b), RP_MAX(a, b));
}

/* Adds, to `sums`, what columns from <= k < to put between one of their common rows and the `count`
 * rows after it, which are the last of each. */
static void add_fill(const rp_elimination *elimination, int32_t from, int32_t to, int32_t count,
                     double *restrict sums) {
  int32_t k = from;
  for (; k + 4 <= to; k += 4) {
    const double *a = elimination->values + elimination->first[k + 1] - count;
    const double *b = elimination->values + elimination->first[k + 2] - count;
    const double *c = elimination->values + elimination->first[k + 3] - count;
    const double *d = elimination->values + elimination->first[k + 4] - count;
#pragma omp simd
    for (int32_t i = 0; i < count; i++)
      sums[i] += (a[-1] * a[i] + b[-1] * b[i]) + (c[-1] * c[i] + d[-1] * d[i]);
  }
  for (; k < to; k++) {
    const double *a = elimination->values + elimination->first[k + 1] - count;
#pragma omp simd
    for (int32_t i = 0; i < count; i++) sums[i] += a[-1] * a[i];
  }
}

/* Removes the vertices from <= k < to, which lie in one supernode. */
static void eliminate_panel(rp_elimination *elimination, int32_t from, int32_t to, double *sums) {
  double *values = elimination->values;
  for (int32_t k = from; k < to; k++) {
    double *column = values + elimination->first[k], degree = 0;
    int32_t length = rp_column_length(elimination, k);
    add_fill(elimination, from, k, length, column);
    for (int32_t i = 0; i < length; i++) degree += column[i];
    elimination->roots[k] = sqrt(degree);
    for (int32_t i = 0; i < length; i++) column[i] /= elimination->roots[k];
  }
  const int32_t *border = elimination->rows + elimination->first[to - 1];
  for (int32_t count = rp_column_length(elimination, to - 1) - 1; count > 0; count--) {
    int32_t column = *border++;
    memset(sums, 0, (size_t)count * sizeof *sums);
    add_fill(elimination, from, to, count, sums);
    int64_t entry = elimination->first[column], end = elimination->first[column + 1];
    for (int32_t i = 0; i < count; i++, entry++) {
      entry = rp_seek_row(elimination->rows, entry, end, border[i]);
      values[entry] += sums[i];
    }
  }
}

static repel_status fill_factor(rp_elimination *elimination, const rp_context *context) {
  const rp_graph *graph = elimination->graph;
  elimination->rows = RP_NEW(int32_t, elimination->first[graph->vertices]);
  elimination->values = RP_NEW(double, elimination->first[graph->vertices]);
  elimination->roots = RP_NEW(double, graph->vertices);
  RP_AUTO double *sums = RP_NEW(double, graph->vertices);
  if (!elimination->rows || !elimination->values || !elimination->roots || !sums)
    return RP_OUT_OF_MEMORY(context->error, "the factor of the Laplacian");
  RP_TRY(list_rows(elimination, context));
  for (int32_t e = 0; e < graph->edges; e++)
    if (graph->weights[e] > 0)
      elimination->values[rp_entry_of_edge(elimination, e)] += rp_conductance(elimination, e);
  rp_meter meter = {.context = context, .total = elimination->work};
  for (int32_t from = 0, to = 1; from < graph->vertices; from = to++) {
    while (to - from < RP_PANEL && rp_column_continues(elimination, to - 1)) to++;
    eliminate_panel(elimination, from, to, sums);
    RP_TRY(rp_meter_add(&meter, rp_panel_work(elimination, from, to)));
  }
  return REPEL_OK;
}

repel_status rp_elimination_factor(rp_elimination *elimination, const rp_graph *graph,
                                   const rp_context *context) {
  if (elimination->values) return REPEL_OK;
  RP_TRY(rp_elimination_plan(elimination, graph, context));
  if (!elimination->fits)
    return RP_FAIL(context->error, REPEL_NO_MEMORY,
                   "the factor of this graph's Laplacian needs more than the %.1f GB of memory "
                   "there is: exact sampling does not need it, so estimate from samples",
                   rp_memory_limit() / 1e9);
  rp_context stage = rp_context_stage(context, "factorising the Laplacian");
  repel_status status = fill_factor(elimination, &stage);
  if (status != REPEL_OK) rp_elimination_free(elimination);
  return status;
}

void rp_elimination_free(rp_elimination *elimination) {
  free(elimination->place);
  free(elimination->first);
  free(elimination->rows);
  free(elimination->values);
  free(elimination->roots);
  *elimination = (rp_elimination){0};
}

double rp_elimination_log_total(const rp_elimination *elimination) {
  long double sum = 0;
  for (int32_t k = 0; k < elimination->graph->vertices; k++)
    if (rp_column_length(elimination, k) > 0) sum += 2 * log(elimination->roots[k]);
  return (double)(sum - (long double)elimination->graph->rank * elimination->exponent * M_LN2);
}
