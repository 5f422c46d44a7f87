#include "family/dpp/coordinates.h"

#include <float.h>

#include "base/memory.h"

/* A pass takes a band of about this many values between two ticks. */
enum { BAND_VALUES = 1 << 20 };
/* Within 2 to the power of plus or minus this, squares and reciprocals are safe. Floats are. */
enum { TAME_EXPONENT = 400 };

/* This many bandwidths from the mean, a coordinate errs by 1e-8 of one. */
static const double FAR = 1e8;
/* This many bandwidths apart, every kernel has underflowed to 0. */
static const double WIDE_GAP = 1024;

static const char STAGE[] = "preparing the rows";

void rp_coordinates_free(rp_coordinates *self) {
  free(self->rows.doubles);
  free(self->rows.floats);
  free(self->axes.shift);
  free(self->axes.scale);
  free(self->row_scale);
  free(self->squares);
}

/* Starts as all zeros. */
typedef struct band {
  rp_rows rows;
  int64_t first;
  repel_status status;
} band;

/* Moves on to the next band. False after the last, or if the pass is cancelled. */
static bool next_band(band *at, const rp_rows *all, const rp_context *context) {
  at->first += at->rows.n;
  if (at->first == all->n) return false;
  rp_context stage = rp_context_stage(context, STAGE);
  if (at->first > 0) at->status = rp_context_tick(&stage, (double)at->first / all->n);
  at->rows = (rp_rows){(int32_t)RP_MIN(all->n - at->first, BAND_VALUES / all->dim + 1), all->dim,
                       all->doubles ? all->doubles + at->first * all->dim : NULL,
                       all->floats ? all->floats + at->first * all->dim : NULL};
  return at->status == REPEL_OK;
}

repel_status rp_coordinates_copy(rp_coordinates *self, const char *what, int64_t n, int64_t dim,
                                 const double *doubles, const float *floats,
                                 const rp_context *context) {
  RP_TRY(rp_validate_shape(what, n, dim, doubles || floats, context->error));
  rp_rows *rows = &self->rows;
  *rows = (rp_rows){(int32_t)n, (int32_t)dim, floats ? NULL : RP_NEW(double, n *dim),
                    floats ? RP_NEW(float, n *dim) : NULL};
  if (!rows->doubles && !rows->floats) return RP_OUT_OF_MEMORY(context->error, what);
  band at = {0};
  while (next_band(&at, rows, context)) {
    int64_t first = at.first * dim, count = at.rows.n * dim;
    if (floats)
      memcpy(at.rows.floats, floats + first, (size_t)count * sizeof *floats);
    else
      memcpy(at.rows.doubles, doubles + first, (size_t)count * sizeof *doubles);
    RP_TRY(rp_validate_finite(what, &at.rows, at.first, context->error));
  }
  return at.status;
}

/* A power of two near a length, whose reciprocal is a normal number too. */
static double unit_for(double length) {
  return length > 0 ? ldexp(1, RP_MAX(RP_MIN(ilogb(length), 1022), -1022)) : 1;
}

static bool is_tame(double unit) {
  return abs(ilogb(unit)) < TAME_EXPONENT;
}

/* Rewrites doubles, which leaves the axes with nothing to do. */
static repel_status apply_axes(rp_coordinates *self, const rp_context *context) {
  if (self->rows.floats || !self->axes.shift) return REPEL_OK;
  band at = {0};
  while (next_band(&at, &self->rows, context))
    RP_PICK(rp_apply_axes, rp_best_isa())(&at.rows, self->axes);
  for (int32_t c = 0; c < self->rows.dim; c++) self->axes.shift[c] = 0, self->axes.scale[c] = 1;
  return at.status;
}

/* Sets the shifts, and writes how far each column reaches from its mean. */
static repel_status find_means(rp_coordinates *self, double *reach, const rp_context *context) {
  int32_t dim = self->rows.dim;
  double *mean = self->axes.shift, *high = reach;
  RP_AUTO double *low = RP_NEW(double, dim);
  if (!low) return RP_OUT_OF_MEMORY(context->error, "the points");
  for (int32_t c = 0; c < dim; c++) low[c] = INFINITY, high[c] = -INFINITY;
  band at = {0};
  while (next_band(&at, &self->rows, context))
    RP_PICK(rp_bound_columns, rp_best_isa())(&at.rows, 1.0 / self->rows.n, low, high, mean);
  RP_TRY(at.status);
  for (int32_t c = 0; c < dim; c++) {
    if (!isfinite(high[c] - low[c]))
      return RP_FAIL(context->error, REPEL_INVALID,
                     "column %d of the points spans more than a double", c);
    mean[c] = fmin(fmax(mean[c], low[c]), high[c]);
    reach[c] = fmax(high[c] - mean[c], mean[c] - low[c]);
  }
  return REPEL_OK;
}

static repel_status divide_by_deviations(rp_coordinates *self, double *reach,
                                         const rp_context *context) {
  RP_AUTO double *sums = RP_NEW(double, self->rows.dim);
  if (!sums) return RP_OUT_OF_MEMORY(context->error, "the points");
  band at = {0};
  while (next_band(&at, &self->rows, context))
    RP_PICK(rp_square_columns, rp_best_isa())(&at.rows, self->axes, sums);
  for (int32_t c = 0; c < self->rows.dim; c++) {
    double deviation = sums[c] > 0 ? sqrt(sums[c] / self->rows.n) : 1;
    self->axes.scale[c] /= deviation;
    reach[c] /= deviation;
  }
  return at.status;
}

/* Applies the scales, which are exact. The shifts are not, and wait: see close_gaps(). */
static repel_status apply_scales(rp_coordinates *self, const double *reach,
                                 const rp_context *context) {
  int32_t dim = self->rows.dim;
  RP_AUTO double *means = RP_NEW(double, dim);
  if (!means) return RP_OUT_OF_MEMORY(context->error, "the points");
  for (int32_t c = 0; c < dim; c++) /* a constant column could overflow */
    if (reach[c] > 0) means[c] = self->axes.shift[c] * self->axes.scale[c], self->axes.shift[c] = 0;
  RP_TRY(apply_axes(self, context));
  memcpy(self->axes.shift, means, (size_t)dim * sizeof *means);
  return REPEL_OK;
}

repel_status rp_coordinates_center(rp_coordinates *self, bool standardize,
                                   const rp_context *context) {
  int32_t dim = self->rows.dim;
  RP_AUTO double *reach = RP_NEW(double, dim);
  self->axes = (rp_axes){RP_NEW(double, dim), RP_NEW(double, dim)};
  if (!reach || !self->axes.shift || !self->axes.scale)
    return RP_OUT_OF_MEMORY(context->error, "the points");
  RP_TRY(find_means(self, reach, context));
  self->unit = standardize ? 1 : unit_for(rp_largest_magnitude(reach, dim));
  bool tame = true;
  for (int32_t c = 0; c < dim; c++) {
    double unit = standardize ? unit_for(reach[c]) : self->unit;
    self->axes.scale[c] = 1 / unit;
    reach[c] /= unit;
    tame &= is_tame(unit);
  }
  if (!tame) RP_TRY(apply_scales(self, reach, context)); /* or later factors could overflow them */
  if (standardize) RP_TRY(divide_by_deviations(self, reach, context));
  self->reach = rp_largest_magnitude(reach, dim);
  return REPEL_OK;
}

typedef struct cell {
  double value;
  double *home;
} cell;

static int compare_cells(const void *a, const void *b) {
  double left = ((const cell *)a)->value, right = ((const cell *)b)->value;
  return (left > right) - (left < right);
}

/* Writes `count` sorted cells, `step` apart, in bandwidths from the first, less any wide gaps. */
static void lay_out(const cell *at, int64_t count, int step, double scale) {
  double anchor = at->value, base = 0, place = 0, last = anchor;
  for (int64_t i = 0; i < count; i++) {
    const cell *own = at + i * step;
    if (fabs(own->value - last) * scale > WIDE_GAP)
      anchor = own->value, base = place + step * WIDE_GAP;
    *own->home = place = base + (own->value - anchor) * scale;
    last = own->value;
  }
}

/* No one shift suits a column with a fill value, or with clusters very far apart: it rounds away
 * the distances within a cluster. Narrowing the gaps between them changes no entry of the kernel.
 */
static repel_status close_gaps(rp_coordinates *self, const rp_context *context) {
  rp_rows *rows = &self->rows;
  int64_t n = rows->n, dim = rows->dim;
  RP_AUTO cell *cells = RP_NEW(cell, n);
  if (rows->floats) rows->doubles = RP_NEW(double, n *dim);
  if (!cells || !rows->doubles) return RP_OUT_OF_MEMORY(context->error, "the points");
  for (int64_t i = 0; rows->floats && i < n * dim; i++) rows->doubles[i] = rows->floats[i];
  free(RP_TAKE(rows->floats));
  rp_context stage = rp_context_stage(context, STAGE);
  for (int64_t c = 0; c < dim; c++) {
    RP_TRY(rp_context_tick(&stage, (double)c / (double)dim));
    double scale = self->axes.scale[c];
    bool far = false;
    for (int64_t i = 0; i < n; i++) {
      cells[i] = (cell){rows->doubles[i * dim + c], &rows->doubles[i * dim + c]};
      far |= fabs(cells[i].value - self->axes.shift[c]) * scale > FAR;
    }
    if (!far) continue;
    qsort(cells, (size_t)n, sizeof *cells, compare_cells);
    lay_out(cells + n / 2, n - n / 2, 1, scale);
    lay_out(cells + n / 2, n / 2 + 1, -1, scale);
    self->axes.shift[c] = 0, self->axes.scale[c] = 1;
  }
  return REPEL_OK;
}

repel_status rp_coordinates_divide(rp_coordinates *self, double bandwidth,
                                   const rp_context *context) {
  double factor = self->reach > 0 ? self->unit / bandwidth : 1;
  if (!(self->reach * factor < 1e100))
    return RP_FAIL(context->error, REPEL_INVALID,
                   "the bandwidth %g is too small for these points: widen it, or remove any fill "
                   "value over 1e100 times as large",
                   bandwidth);
  for (int32_t c = 0; c < self->rows.dim; c++) self->axes.scale[c] *= factor;
  if (self->reach * factor > FAR) RP_TRY(close_gaps(self, context));
  return apply_axes(self, context);
}

/* Brings a row of doubles whose squares are out of range near 1, and sums them again. */
static void tame_row(const rp_rows *rows, int64_t i, double *squares) {
  rp_rows one = {1, rows->dim, rows->doubles + i * rows->dim, NULL};
  double unit = unit_for(rp_largest_magnitude(one.doubles, one.dim));
  for (int32_t c = 0; c < one.dim; c++) one.doubles[c] /= unit;
  RP_PICK(rp_square_rows, rp_best_isa())(&one, (rp_axes){0}, squares);
}

/* Rewrites doubles, or else writes the floats' factors. */
static repel_status normalize_band(const band *at, double *squares, double *factors,
                                   repel_error *error) {
  const rp_rows *rows = &at->rows;
  for (int64_t i = 0; i < rows->n; i++) {
    if (rows->doubles && !(squares[i] > 1e-250 && squares[i] < DBL_MAX))
      tame_row(rows, i, &squares[i]);
    if (squares[i] == 0)
      return RP_FAIL(error, REPEL_INVALID,
                     "item %lld is the zero vector, which has no cosine with any other: remove it",
                     (long long)(at->first + i));
    double factor = 1 / sqrt(squares[i]);
    squares[i] = 1;
    if (factors) factors[at->first + i] = factor;
    for (int64_t c = 0; rows->doubles && c < rows->dim; c++)
      rows->doubles[i * rows->dim + c] *= factor;
  }
  return REPEL_OK;
}

repel_status rp_coordinates_as_features(rp_coordinates *self, bool unit_length,
                                        const rp_context *context) {
  bool floats = self->rows.floats != NULL;
  RP_TRY(apply_axes(self, context));
  if (!floats && !unit_length) return REPEL_OK;
  self->squares = RP_NEW(double, self->rows.n);
  if (floats) self->row_scale = RP_NEW(double, self->rows.n);
  if (!self->squares || (floats && !self->row_scale))
    return RP_OUT_OF_MEMORY(context->error, "the rows' lengths");
  for (int32_t i = 0; floats && i < self->rows.n; i++) self->row_scale[i] = 1;
  rp_axes axes = floats ? self->axes : (rp_axes){0};
  band at = {0};
  while (next_band(&at, &self->rows, context)) {
    double *squares = self->squares + at.first;
    RP_PICK(rp_square_rows, rp_best_isa())(&at.rows, axes, squares);
    if (unit_length) RP_TRY(normalize_band(&at, squares, self->row_scale, context->error));
  }
  return at.status;
}

rp_kernel rp_coordinates_release(rp_coordinates *self, rp_kernel_form form) {
  rp_kernel kernel = {.form = form,
                      .n = self->rows.n,
                      .dim = self->rows.dim,
                      .rows = RP_TAKE(self->rows.doubles),
                      .diagonal = RP_TAKE(self->squares)};
  if (!kernel.rows)
    kernel.floats = (rp_float_rows){RP_TAKE(self->rows.floats), RP_TAKE(self->axes.shift),
                                    RP_TAKE(self->axes.scale), RP_TAKE(self->row_scale), NULL};
  return kernel;
}
