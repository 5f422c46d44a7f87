/* Bases of a matrix's rows, as an L-ensemble of features at a size equal to its rank.
 *
 * Changing the coordinates of the rows multiplies every basis's determinant by one constant. So the
 * features are the weighted rows in coordinates found by pivoted Gram-Schmidt, scaled to put ones
 * on the pivots: no entry exceeds 1, and the columns are well conditioned whatever the weights.
 * Conditions change which rows matter, and two light rows can be nearly parallel in those
 * coordinates, so conditions and log-weights start again from the rows themselves. */
#include <float.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/parallel.h"
#include "family/dpp/ensemble.h"
#include "linalg/storage.h"
#include "measure/constructor.h"

/* A row lies in a span if its relative distance is below this, or below so many rounding errors. */
static const double DEPENDENT = 1e-7;
static const double ROUNDING_MARGIN = 30;
/* A distance below this is the arithmetic's own error. */
static const double EXACTLY_DEPENDENT = 1e-12;

typedef struct row {
  double log_length; /* of the row times the root of its weight */
  double distance;   /* the length of `residual`; 0 once the row is in the pivots' span */
  double residual[]; /* the row at unit length, less its projection on the pivots */
} row;

/* A matroid, less the rows pivoted on so far. It is one allocation. */
typedef struct matroid {
  int64_t n, dim;
  double tolerance;
  double log_volume; /* of the pivots' weighted Gram matrix */
  double rows[];
} matroid;

static int64_t row_bytes(int64_t dim) {
  return (int64_t)sizeof(row) + dim * (int64_t)sizeof(double);
}

static int64_t matroid_bytes(int64_t n, int64_t dim) {
  return (int64_t)sizeof(matroid) + n * row_bytes(dim);
}

static row *row_at(matroid *self, int64_t i) {
  return (row *)((char *)self->rows + i * row_bytes(self->dim));
}

static matroid *copy_of(const matroid *self) {
  return rp_copy(self, matroid_bytes(self->n, self->dim), 1);
}

static double dot(const double *a, const double *b, int64_t dim) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int64_t c = 0; c < dim; c++) sum += a[c] * b[c];
  return sum;
}

/* ---- Gram-Schmidt ---- */

/* The weighted row that is farthest from the span, or -1 if all are in it. Given `roles`, it is the
 * included row at the widest angle. */
static int64_t next_pivot(matroid *self, const uint8_t *roles) {
  int64_t pivot = -1;
  double farthest = -INFINITY;
  for (int64_t i = 0; i < self->n; i++) {
    const row *own = row_at(self, i);
    if (own->distance == 0 || (roles && roles[i] != RP_ROLE_INCLUDED)) continue;
    double log_distance = log(own->distance) + (roles ? 0 : own->log_length);
    if (log_distance > farthest) pivot = i, farthest = log_distance;
  }
  return pivot;
}

/* Writes the rows' new coordinate to `column`, `stride` apart, unless that is NULL. A row in the
 * span gets exact zeros from then on: its rounding errors would outweigh lighter rows. */
static void take_pivot(matroid *self, int64_t pivot, double *column, int64_t stride) {
  row *axis = row_at(self, pivot);
  double distance = axis->distance;
  for (int64_t c = 0; c < self->dim; c++) axis->residual[c] /= distance;
  axis->distance = 0;
  self->log_volume += 2 * (axis->log_length + log(distance));
  if (column) column[pivot * stride] = 1;
  for (int64_t i = 0; i < self->n; i++) {
    row *own = row_at(self, i);
    double along = own->distance > 0 ? dot(own->residual, axis->residual, self->dim) : 0;
    if (along == 0) continue;
    if (column) column[i * stride] = along / distance * exp(own->log_length - axis->log_length);
    for (int64_t c = 0; c < self->dim; c++) own->residual[c] -= along * axis->residual[c];
    double left = sqrt(dot(own->residual, own->residual, self->dim));
    own->distance = left > self->tolerance ? left : 0;
  }
}

/* ---- Weights ---- */

typedef struct weighing {
  matroid *origin;
  int32_t rank;
  const repel_sets *sets;
  double *log_weights;
} weighing;

/* The log-weight of set i, or -INFINITY if a row is within `tolerance` of the others' span. */
static double log_volume_of(const weighing *job, int64_t i, double tolerance, matroid *work) {
  *work = *job->origin;
  work->n = job->rank;
  work->tolerance = tolerance;
  for (int32_t j = 0; j < job->rank; j++)
    memcpy(row_at(work, j), row_at(job->origin, rp_set_items(job->sets, i)[j]),
           (size_t)row_bytes(work->dim));
  for (int64_t taken = 0; taken < work->n; taken++) {
    int64_t pivot = next_pivot(work, NULL);
    if (pivot < 0) return -INFINITY;
    take_pivot(work, pivot, NULL, 0);
  }
  return work->log_volume;
}

static repel_status weigh(void *shared, rp_worker *worker) {
  const weighing *job = shared;
  RP_AUTO matroid *work = rp_alloc(matroid_bytes(job->rank, job->origin->dim), 1);
  if (!work) return RP_OUT_OF_MEMORY(worker->error, "a basis");
  for (int64_t i; (i = rp_worker_next(worker)) >= 0;) {
    if (rp_set_size(job->sets, i) != job->rank) continue;
    double log_volume = log_volume_of(job, i, job->origin->tolerance, work);
    /* Rows that are only nearly dependent keep the weight at which the features draw them. */
    if (log_volume > -INFINITY || log_volume_of(job, i, EXACTLY_DEPENDENT, work) == -INFINITY)
      job->log_weights[i] = log_volume;
  }
  return REPEL_OK;
}

static repel_status reweigh(rp_model *model, const repel_sets *sets, const rp_context *context,
                            double *values) {
  weighing job = {((rp_ensemble *)model)->origin, model->fixed_size, sets, values};
  rp_context stage = rp_context_stage(context, "determinants");
  return rp_parallel(&stage, sets->count, weigh, &job);
}

/* ---- The ensemble, and conditions ---- */

static repel_status condition(rp_model *model, const uint8_t *roles, const rp_context *context,
                              rp_model **reduced);

/* The ensemble of a matroid whose rank is at most `most`. It takes over the matroid. */
static repel_status make_ensemble(matroid *given, int32_t most, rp_ensemble **made,
                                  repel_error *error) {
  RP_AUTO matroid *origin = given;
  RP_AUTO matroid *work = copy_of(origin);
  int64_t n = origin->n, width = RP_MAX(most, 1);
  RP_AUTO double *features = rp_alloc(n * width, sizeof(double));
  if (!work || !features) return RP_OUT_OF_MEMORY(error, "the matroid");
  int32_t rank = 0;
  for (int64_t pivot; rank < most && (pivot = next_pivot(work, NULL)) >= 0; rank++)
    take_pivot(work, pivot, features + rank, width);
  int32_t columns = RP_MAX(rank, 1);
  for (int64_t i = 0; i < n; i++)
    memmove(features + i * columns, features + i * width, (size_t)columns * sizeof *features);
  RP_TRY(rp_ensemble_create(RP_FORM_LINEAR, (int32_t)n, columns, RP_TAKE(features), NULL,
                            (rp_rounding){0}, made, error));
  (*made)->kernel.log_scale += work->log_volume / columns;
  (*made)->model.fixed_size = rank;
  (*made)->origin = RP_TAKE(origin);
  (*made)->condition = condition;
  (*made)->reweigh = reweigh;
  return REPEL_OK;
}

/* Contraction and deletion. */
static repel_status condition(rp_model *model, const uint8_t *roles, const rp_context *context,
                              rp_model **reduced) {
  RP_AUTO matroid *minor = copy_of(((rp_ensemble *)model)->origin);
  if (!minor) return RP_OUT_OF_MEMORY(context->error, "the matroid");
  int32_t rank = model->fixed_size, kept = 0;
  for (int32_t i = 0; i < model->n; i++) {
    if (roles[i] != RP_ROLE_INCLUDED) continue;
    int64_t pivot = next_pivot(minor, roles);
    if (pivot < 0 || rank-- == 0)
      return RP_FAIL(context->error, REPEL_INVALID,
                     "the condition has probability zero: the included rows are dependent, or one "
                     "has weight 0");
    take_pivot(minor, pivot, NULL, 0);
  }
  for (int32_t i = 0; i < model->n; i++)
    if (roles[i] == RP_ROLE_FREE)
      memmove(row_at(minor, kept++), row_at(minor, i), (size_t)row_bytes(minor->dim));
  minor->n = kept;
  rp_ensemble *ensemble = NULL;
  RP_TRY(make_ensemble(RP_TAKE(minor), rank, &ensemble, context->error));
  if (ensemble->model.fixed_size < rank) {
    rp_model_release(&ensemble->model);
    return RP_FAIL(context->error, REPEL_INVALID,
                   "the condition has probability zero: without the excluded rows, the rank falls");
  }
  *reduced = &ensemble->model;
  return REPEL_OK;
}

/* ---- Construction ---- */

static void load_row(row *own, const double *values, int64_t dim, double weight) {
  double largest = rp_largest_magnitude(values, dim);
  if (largest == 0 || weight == 0) return;
  for (int64_t c = 0; c < dim; c++) own->residual[c] = values[c] / largest;
  double length = sqrt(dot(own->residual, own->residual, dim));
  for (int64_t c = 0; c < dim; c++) own->residual[c] /= length;
  own->distance = 1;
  own->log_length = log(largest) + log(length) + 0.5 * log(weight);
}

static void describe(rp_model *model, int64_t dim, const double *weights) {
  snprintf(model->description, sizeof model->description, "%sbases of a matroid of rank %d",
           weights ? "weighted " : "", model->fixed_size);
  bool weightless = false;
  for (int32_t i = 0; weights && i < model->n; i++) weightless |= weights[i] == 0;
  if (model->fixed_size < RP_MIN(model->n, dim))
    snprintf(model->note, sizeof model->note,
             "the rows%s have rank %d in %lld columns, so each basis has that many items",
             weightless ? " of positive weight" : "", model->fixed_size, (long long)dim);
}

repel_status repel_measure_matroid(int64_t n, int64_t dim, const double *matrix,
                                   const double *weights, repel_measure **measure,
                                   repel_error *error) {
  RP_TRY(rp_measure_begin(measure, error));
  RP_TRY(rp_validate_matrix("the matroid's matrix", n, dim, matrix, error));
  if (weights) RP_TRY(rp_validate_weights("the list of weights", n, weights, DBL_MAX, error));
  matroid *self = rp_alloc(matroid_bytes(n, dim), 1);
  if (!self) return RP_OUT_OF_MEMORY(error, "the matroid");
  double rounding =
      rp_storage_roundoff(&(rp_rows){(int32_t)n, (int32_t)dim, (double *)matrix, NULL});
  self->n = n;
  self->dim = dim;
  self->tolerance = fmax(DEPENDENT, ROUNDING_MARGIN * rounding);
  for (int64_t i = 0; i < n; i++)
    load_row(row_at(self, i), matrix + i * dim, dim, weights ? weights[i] : 1);
  rp_ensemble *ensemble = NULL;
  RP_TRY(make_ensemble(self, (int32_t)RP_MIN(n, dim), &ensemble, error));
  describe(&ensemble->model, dim, weights);
  return rp_measure_wrap(&ensemble->model, measure, error);
}
