/* Bases of a matrix's rows, as an L-ensemble of features at a size equal to its rank.
 *
 * Changing the coordinates of the rows multiplies every basis's determinant by one constant. So the
 * features are the weighted rows in coordinates found by pivoted Gram-Schmidt, scaled to put ones
 * on the pivots: no entry of a row that could be a pivot exceeds 1, so the columns are well
 * conditioned whatever the weights.
 * Conditions change which rows matter, and two light rows can be nearly parallel in those
 * coordinates, so conditions and log-weights start again from the rows themselves. Those are kept
 * with each column in its own unit, so that no column's unit decides what is dependent. */
#include <float.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/parallel.h"
#include "exact/mixture.h"
#include "family/dpp/ensemble.h"
#include "family/dpp/matroid_units.h"
#include "linalg/storage.h"
#include "measure/constructor.h"

/* A row adds no rank if its relative distance is below this, or below so many rounding errors. */
static const double DEPENDENT = 1e-7;
static const double ROUNDING_MARGIN = 30;
/* A distance below this is the arithmetic's own error. */
static const double EXACTLY_DEPENDENT = 1e-12;
/* One length is small beside another below this ratio. */
static const double SMALL = 0.01;
/* Features beyond this would hide the other rows' from the samplers. */
static const double LARGEST_FEATURE = 1e5;

typedef struct row {
  double log_length; /* of the row times the root of its weight */
  double reach;      /* of a pivot: the mean distance of the rows outside the span before it */
  double distance;   /* the length of `residual`; 0 once the row is in the pivots' span */
  double residual[]; /* the row at unit length, less its projection on the pivots */
} row;

/* A matroid, less the rows pivoted on so far. It is one allocation. */
typedef struct matroid {
  int64_t n, dim;
  double tolerance;
  double log_volume; /* of the pivots' weighted Gram matrix */
  double dropped;    /* the largest feature that was taken for a heavy row's rounding */
  double faintest;   /* see find_faintest() */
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

static matroid *new_matroid(int64_t n, int64_t dim, double tolerance) {
  matroid *self = rp_alloc(matroid_bytes(n, dim), 1);
  if (self) *self = (matroid){.n = n, .dim = dim, .tolerance = tolerance};
  return self;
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

/* Makes a row of the values that were written to its residual, times exp(log_factor). */
static void load_row(row *own, int64_t dim, double log_factor) {
  double largest = rp_largest_magnitude(own->residual, dim);
  if (largest == 0) return;
  for (int64_t c = 0; c < dim; c++) own->residual[c] /= largest;
  double length = sqrt(dot(own->residual, own->residual, dim));
  for (int64_t c = 0; c < dim; c++) own->residual[c] /= length;
  own->distance = 1;
  own->log_length = log(largest) + log(length) + log_factor;
}

/* ---- Gram-Schmidt ---- */

/* The weighted row that is farthest from the span, or -1 if all are in it. Given `roles`, it is the
 * included row at the widest angle. */
static int64_t next_pivot(matroid *self, const uint8_t *roles) {
  int64_t pivot = -1;
  double farthest = -INFINITY;
  for (int64_t i = 0; i < self->n; i++) {
    const row *own = row_at(self, i);
    if (own->distance <= self->tolerance || (roles && roles[i] != RP_ROLE_INCLUDED)) continue;
    double log_distance = log(own->distance) + (roles ? 0 : own->log_length);
    if (log_distance > farthest) pivot = i, farthest = log_distance;
  }
  return pivot;
}

/* Writes the rows' new coordinate to `column`, `stride` apart, unless that is NULL. A row within
 * the tolerance keeps its coordinate, as the pivot may be little farther out. It gets 0 only where
 * its rounding errors could outweigh a much lighter pivot that is clearly outside the span. */
static void take_pivot(matroid *self, int64_t pivot, double *column, int64_t stride) {
  row *axis = row_at(self, pivot);
  double distance = axis->distance;
  for (int64_t c = 0; c < self->dim; c++) axis->residual[c] /= distance;
  double total = distance, outside = 1;
  axis->distance = 0;
  self->log_volume += 2 * (axis->log_length + log(distance));
  if (column) column[pivot * stride] = 1;
  for (int64_t i = 0; i < self->n; i++) {
    row *own = row_at(self, i);
    double along = own->distance > 0 ? dot(own->residual, axis->residual, self->dim) : 0;
    total += own->distance, outside += own->distance > 0;
    if (along == 0) continue;
    if (column) {
      double ratio = exp(own->log_length - axis->log_length), feature = along / distance * ratio;
      if (ratio * self->tolerance > SMALL &&
          own->distance <= fmin(self->tolerance, SMALL * distance))
        self->dropped = fmax(self->dropped, fabs(feature));
      else
        column[i * stride] = feature;
    }
    for (int64_t c = 0; c < self->dim; c++) own->residual[c] -= along * axis->residual[c];
    double left = sqrt(dot(own->residual, own->residual, self->dim));
    own->distance = left > EXACTLY_DEPENDENT ? left : 0;
  }
  axis->reach = total / outside;
}

/* Takes up to `most` pivots, and counts them. Unless they are NULL, it lists them in `pivots`, and
 * writes `most` features for each row. */
static int32_t take_pivots(matroid *self, int32_t most, int64_t *pivots, double *features) {
  int32_t rank = 0;
  for (int64_t pivot; rank < most && (pivot = next_pivot(self, NULL)) >= 0; rank++) {
    take_pivot(self, pivot, features ? features + rank : NULL, most);
    if (pivots) pivots[rank] = pivot;
  }
  return rank;
}

/* The log of what the columns' units U do to every basis's weight: det(Q U^2 Q^T), for the pivots'
 * orthonormal axes Q. The rows of U Q^T are as uneven as weighted ones, so they too go by way of
 * their features F, which leaves det(F^T F). */
static repel_status weigh_units(matroid *self, const int64_t *pivots, int32_t rank,
                                const double *units, double *log_factor, repel_error *error) {
  int64_t dim = self->dim;
  bool even = true;
  *log_factor = 0;
  for (int64_t c = 0; c < dim; c++) even &= units[c] == 1;
  for (int64_t c = 0; c < dim && rank == dim; c++) *log_factor += 2 * log(units[c]);
  if (even || rank == dim) return REPEL_OK;
  RP_AUTO matroid *columns = new_matroid(dim, rank, EXACTLY_DEPENDENT);
  RP_AUTO matroid *transposed = new_matroid(rank, dim, EXACTLY_DEPENDENT);
  RP_AUTO double *features = RP_NEW(double, dim *rank);
  if (!columns || !transposed || !features) return RP_OUT_OF_MEMORY(error, "the matroid");
  for (int64_t c = 0; c < dim; c++) {
    for (int32_t j = 0; j < rank; j++)
      row_at(columns, c)->residual[j] = row_at(self, pivots[j])->residual[c];
    load_row(row_at(columns, c), rank, log(units[c]));
  }
  take_pivots(columns, rank, NULL, features);
  for (int32_t j = 0; j < rank; j++) {
    for (int64_t c = 0; c < dim; c++) row_at(transposed, j)->residual[c] = features[c * rank + j];
    load_row(row_at(transposed, j), dim, 0);
  }
  take_pivots(transposed, rank, NULL, NULL);
  *log_factor = columns->log_volume + transposed->log_volume;
  return REPEL_OK;
}

/* About the least reach of the rows along a narrow axis, with the columns as they were given. Near
 * the rounding, it could be the larger columns' errors, which arithmetic has spread to the others.
 */
static double find_faintest(matroid *self, const int64_t *pivots, int32_t rank,
                            const double *units) {
  double faintest = 1;
  for (int32_t j = 0; j < rank; j++) {
    const row *axis = row_at(self, pivots[j]);
    double squares = 0; /* hypot() would tie the wheel to glibc 2.35 */
    for (int64_t c = 0; c < self->dim; c++) squares += pow(axis->residual[c] / units[c], 2);
    if (axis->reach < SMALL) faintest = fmin(faintest, axis->reach / sqrt(squares));
  }
  return faintest;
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
  return take_pivots(work, job->rank, NULL, NULL) == job->rank ? work->log_volume : -INFINITY;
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

/* The ensemble of a matroid whose rank is at most `most`. It takes over the matroid. `units` are
 * those of its columns, or NULL if its volume has them already. */
static repel_status make_ensemble(matroid *given, int32_t most, const double *units,
                                  rp_ensemble **made, repel_error *error) {
  RP_AUTO matroid *origin = given;
  RP_AUTO matroid *work = copy_of(origin);
  int64_t n = origin->n, width = RP_MAX(most, 1);
  RP_AUTO double *features = rp_alloc(n * width, sizeof(double));
  RP_AUTO int64_t *pivots = RP_NEW(int64_t, width);
  if (!work || !features || !pivots) return RP_OUT_OF_MEMORY(error, "the matroid");
  int32_t rank = take_pivots(work, most, pivots, features);
  if (rp_largest_magnitude(features, n * width) > LARGEST_FEATURE)
    return RP_FAIL(error, REPEL_ILL_CONDITIONED,
                   "the law turns on whether some heavy rows are dependent, which rounding hides: "
                   "give the matrix in double precision, or make the weights more even");
  double log_factor = 0;
  if (units) RP_TRY(weigh_units(work, pivots, rank, units, &log_factor, error));
  if (units) origin->faintest = find_faintest(work, pivots, rank, units);
  origin->log_volume += log_factor;
  origin->dropped = work->dropped;
  int32_t columns = RP_MAX(rank, 1);
  for (int64_t i = 0; i < n; i++)
    memmove(features + i * columns, features + i * width, (size_t)columns * sizeof *features);
  RP_TRY(rp_ensemble_create(RP_FORM_LINEAR, (int32_t)n, columns, RP_TAKE(features), NULL,
                            (rp_rounding){0}, made, error));
  (*made)->kernel.log_scale += (work->log_volume + log_factor) / columns;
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
  RP_TRY(make_ensemble(RP_TAKE(minor), rank, NULL, &ensemble, context->error));
  if (ensemble->model.fixed_size < rank) {
    rp_model_release(&ensemble->model);
    return RP_FAIL(context->error, REPEL_INVALID,
                   "the condition has probability zero: without the excluded rows, the rank falls");
  }
  *reduced = &ensemble->model;
  return REPEL_OK;
}

/* ---- Construction ---- */

static void describe(rp_ensemble *ensemble, const double *weights, double rounding) {
  rp_model *model = &ensemble->model;
  const matroid *self = ensemble->origin;
  snprintf(model->description, sizeof model->description, "%sbases of a matroid of rank %d",
           weights ? "weighted " : "", model->fixed_size);
  bool weightless = false;
  for (int32_t i = 0; weights && i < model->n; i++) weightless |= weights[i] == 0;
  size_t used = 0;
  if (model->fixed_size < RP_MIN(self->n, self->dim))
    used = (size_t)snprintf(
        model->note, sizeof model->note,
        "the rows%s have rank %d in %lld columns, so each basis has that many items",
        weightless ? " of positive weight" : "", model->fixed_size, (long long)self->dim);
  if (self->dropped > RP_NOISE_LIMIT)
    snprintf(model->note + used, sizeof model->note - used,
             "%ssome heavy rows are within %.1g of dependent and count as dependent, which moves "
             "the law if that is more than rounding",
             used ? "\n" : "", self->tolerance);
  else if (self->faintest < ROUNDING_MARGIN * rounding)
    snprintf(model->note + used, sizeof model->note - used,
             "%sa small column differs from a combination of the others by no more than their "
             "rounding: it counts towards the rank, so drop it if it should not",
             used ? "\n" : "");
}

repel_status repel_measure_matroid(int64_t n, int64_t dim, const double *matrix,
                                   const double *weights, repel_measure **measure,
                                   repel_error *error) {
  RP_TRY(rp_measure_begin(measure, error));
  RP_TRY(rp_validate_matrix("the matroid's matrix", n, dim, matrix, error));
  if (weights) RP_TRY(rp_validate_weights("the list of weights", n, weights, DBL_MAX, error));
  const rp_rows rows = {(int32_t)n, (int32_t)dim, (double *)matrix, NULL};
  double rounding = rp_storage_roundoff(&rows);
  RP_AUTO matroid *self = new_matroid(n, dim, fmax(DEPENDENT, ROUNDING_MARGIN * rounding));
  RP_AUTO double *units = rp_column_units(&rows, rounding);
  if (!self || !units) return RP_OUT_OF_MEMORY(error, "the matroid");
  for (int64_t i = 0; i < n; i++) {
    const double *values = matrix + i * dim;
    double largest = rp_largest_magnitude(values, dim), weight = weights ? weights[i] : 1;
    if (largest == 0 || weight == 0) continue;
    for (int64_t c = 0; c < dim; c++) row_at(self, i)->residual[c] = values[c] / largest / units[c];
    load_row(row_at(self, i), dim, log(largest) + 0.5 * log(weight));
  }
  rp_ensemble *ensemble = NULL;
  RP_TRY(make_ensemble(RP_TAKE(self), (int32_t)RP_MIN(n, dim), units, &ensemble, error));
  describe(ensemble, weights, rounding);
  return rp_measure_wrap(&ensemble->model, measure, error);
}
