#include "family/dpp/ensemble.h"

#include <float.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "family/dpp/doubt.h"
#include "family/dpp/low_rank_route.h"
#include "family/dpp/rank.h"
#include "family/dpp/spectral.h"
#include "family/dpp/weights.h"
#include "family/dpp/witness.h"
#include "linalg/leverage.h"
#include "linalg/rows.h"

static const rp_family family;

static void destroy(rp_model *model) {
  rp_ensemble *self = (rp_ensemble *)model;
  rp_kernel_free(&self->kernel);
  free(self->rounding_scale);
  free(self->origin);
  rp_pivots_free(self->pivots);
  rp_once_clear(&self->witness);
  rp_once_clear(&self->findings);
  rp_once_clear(&self->low_rank);
  for (int i = 0; i < RP_ACCURACIES; i++) rp_once_clear(&self->spectra[i]);
}

rp_ensemble *rp_as_ensemble(rp_model *model) {
  return model->family == &family ? (rp_ensemble *)model : NULL;
}

/* ---- Construction ---- */

/* Scales by a power of two, which is exact, so that the largest value is in [1, 2). Returns the
 * exponent taken out. */
static int normalize(double *values, int64_t count) {
  double largest = rp_largest_magnitude(values, count);
  int exponent = largest > 0 ? ilogb(largest) : 0;
  double first = ldexp(1, -exponent / 2), second = ldexp(1, exponent / 2 - exponent);
  if (exponent != 0)
    for (int64_t i = 0; i < count; i++) values[i] = values[i] * first * second;
  return exponent;
}

/* An item with no positive diagonal entry is never chosen: the rest of its row is rounding. */
static void clear_null_items(double *matrix, int64_t n) {
  for (int64_t i = 0; i < n; i++)
    if (matrix[i * n + i] <= 0)
      for (int64_t j = 0; j < n; j++) matrix[i * n + j] = matrix[j * n + i] = 0;
}

/* Folds the quality into dense entries or features, and brings those near 1. Leaves in `quality`
 * the factor by which each diagonal entry of a dense kernel has changed on its account. */
static void scale_rows(rp_ensemble *self, double *rows, double *quality) {
  rp_kernel *kernel = &self->kernel;
  int64_t n = kernel->n, dim = kernel->dim;
  bool dense = kernel->form == RP_FORM_DENSE;
  int exponent = normalize(rows, n * dim);
  self->rounding.absolute = ldexp(self->rounding.absolute, -exponent);
  if (quality) {
    for (int64_t i = 0; i < n; i++)
      for (int64_t j = 0; j < dim; j++) rows[i * dim + j] *= quality[i] * (dense ? quality[j] : 1);
    int shift = normalize(rows, n * dim);
    for (int64_t i = 0; i < n; i++) quality[i] = ldexp(quality[i] * quality[i], -shift);
    exponent += shift;
  }
  kernel->log_scale += M_LN2 * exponent * (dense ? 1 : 2);
  if (dense) clear_null_items(rows, n);
}

/* The same for features of floats, whose rows' scales take the factors. The longest row gets a
 * length near 1. */
static void scale_float_rows(rp_kernel *kernel, double *scales, double *squares,
                             const double *quality) {
  double *lengths = squares;
  for (int32_t i = 0; i < kernel->n; i++)
    lengths[i] = sqrt(squares[i]) * (quality ? quality[i] : 1);
  double longest = rp_largest_magnitude(lengths, kernel->n);
  int exponent = longest > 0 ? RP_MAX(ilogb(longest), -800) : 0; /* a scale must stay finite */
  double factor = ldexp(1, -exponent);
  for (int32_t i = 0; i < kernel->n; i++) scales[i] *= (quality ? quality[i] : 1) * factor;
  kernel->log_scale += 2 * M_LN2 * exponent;
}

static const char *rank_remedy(rp_kernel_form form, rp_rounding rounding) {
  if (form >= RP_FORM_RBF)
    return "a narrower bandwidth raises the rank, up to the number of distinct points";
  if (form == RP_FORM_LINEAR)
    return "features have no more rank than columns, but the same rows as points, under the rbf "
           "kernel, do";
  if (rounding.relative > 0 || rounding.absolute > 0)
    return "more digits would raise the rank, if the matrix was rounded";
  return "a narrower bandwidth would raise the rank, if the matrix came from a kernel function";
}

repel_status rp_ensemble_adopt(rp_kernel *given, const double *quality, rp_rounding rounding,
                               rp_ensemble **ensemble, repel_error *error) {
  rp_kernel_form form = given->form;
  int32_t n = given->n, dim = given->dim;
  if (!given->diagonal) given->diagonal = RP_NEW(double, n);
  double *diagonal = (double *)given->diagonal;
  RP_AUTO double *factors = quality ? rp_copy(quality, n, sizeof(double)) : NULL;
  rp_ensemble *self = NULL;
  if (diagonal && (factors || !quality)) self = rp_model_new(&family, sizeof *self, n);
  *ensemble = self;
  if (!self) {
    rp_kernel_free(given);
    return RP_OUT_OF_MEMORY(error, "the kernel");
  }
  rp_kernel *kernel = &self->kernel;
  *kernel = *given;
  *given = (rp_kernel){0};
  self->rounding = rounding;
  /* Rounding a feature vector moves it off a subspace by that much, and a residual is its square.
   */
  if (form == RP_FORM_LINEAR) self->rounding.relative *= rounding.relative;
  self->model.rank_remedy = rank_remedy(form, rounding);
  self->rank_bound = form == RP_FORM_LINEAR ? RP_MIN(n, dim) : n;
  if (factors) kernel->log_scale = 2 * M_LN2 * normalize(factors, n);
  if (form >= RP_FORM_RBF)
    kernel->quality = RP_TAKE(factors);
  else if (kernel->rows)
    scale_rows(self, (double *)kernel->rows, factors);
  else if (kernel->floats.row_scale)
    scale_float_rows(kernel, (double *)kernel->floats.row_scale, diagonal, factors);
  if (self->rounding.absolute > 0) self->rounding_scale = RP_TAKE(factors);
  rp_kernel_diagonal(kernel, diagonal);
  snprintf(self->model.description, sizeof self->model.description, "L-ensemble");
  return REPEL_OK;
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the rows are rescaled, and freed */
repel_status rp_ensemble_create(rp_kernel_form form, int32_t n, int32_t dim, double *rows,
                                const double *quality, rp_rounding rounding, rp_ensemble **ensemble,
                                repel_error *error) {
  rp_kernel kernel = {.form = form, .n = n, .dim = dim, .rows = rows};
  return rp_ensemble_adopt(&kernel, quality, rounding, ensemble, error);
}

/* ---- Conditioning ---- */

static repel_status condition(rp_model *model, const uint8_t *roles, const rp_context *context,
                              rp_model **reduced) {
  const rp_ensemble *parent = (rp_ensemble *)model;
  if (parent->condition) return parent->condition(model, roles, context, reduced);
  const rp_kernel *whole = &parent->kernel;
  RP_AUTO int32_t *order = RP_NEW(int32_t, rp_kernel_rows(whole));
  if (!order) return RP_OUT_OF_MEMORY(context->error, "the conditioned kernel");
  int32_t count = 0;
  for (int32_t i = 0; i < whole->n; i++)
    if (roles[i] == RP_ROLE_FREE) order[count++] = i;
  int32_t n = count;
  for (int32_t i = 0; i < rp_kernel_rows(whole); i++)
    if (i >= whole->n || roles[i] == RP_ROLE_INCLUDED) order[count++] = i;

  rp_ensemble *self = rp_model_new(&family, sizeof *self, n);
  if (!self) return RP_OUT_OF_MEMORY(context->error, "the conditioned kernel");
  rp_kernel *kernel = &self->kernel;
  bool enough = rp_kernel_select(whole, order, count, count - n, kernel);
  self->rounding = parent->rounding;
  self->model.rank_remedy = model->rank_remedy;
  self->rounding_scale = rp_select(parent->rounding_scale, sizeof(double), order, count, &enough);
  self->rank_bound = parent->rank_bound;
  bool homogeneous = model->fixed_size != REPEL_ANY_SIZE;
  int32_t needed = homogeneous ? model->fixed_size + whole->pinned - kernel->pinned : 0, rank = 0;
  if (homogeneous) self->model.fixed_size = needed;

  repel_status status = REPEL_OK;
  if (!enough) status = RP_OUT_OF_MEMORY(context->error, "the conditioned kernel");
  if (status == REPEL_OK) status = rp_ensemble_rank(self, needed, context, &rank);
  if (status == REPEL_OK && (rank < needed || needed < 0))
    status = RP_FAIL(context->error, REPEL_INVALID,
                     "the conditions have probability zero: every set has %d items, and what they "
                     "leave has rank %d",
                     needed + kernel->pinned, rank + kernel->pinned);
  if (status == REPEL_OK)
    *reduced = &self->model;
  else
    rp_model_release(&self->model);
  return status;
}

/* Every method holds at least a triangular factor of the set. */
static repel_status check_room(rp_model *model, int32_t size, repel_error *error) {
  enum { ALWAYS_FITS = 1000 };
  const rp_ensemble *self = (rp_ensemble *)model;
  int32_t whole = size + self->kernel.pinned;
  if (whole <= ALWAYS_FITS || whole > self->rank_bound) return REPEL_OK; /* the rank refuses that */
  double bytes = 4.0 * whole * whole, limit = rp_memory_limit();
  if (bytes < limit) return REPEL_OK;
  return RP_FAIL(error, REPEL_NO_MEMORY,
                 "size %d cannot fit in memory: a set's factor takes at least %.3g GB for each "
                 "thread, and the limit is %.3g GB. Ask for fewer than %.0f items",
                 whole, bytes / 1e9, limit / 1e9, sqrt(limit / 4));
}

/* ---- Chains ---- */

static repel_status largest(rp_model *model, int32_t wanted, const rp_context *context,
                            int32_t *size) {
  return rp_ensemble_rank((rp_ensemble *)model, wanted, context, size);
}

static repel_status estimate_size(rp_model *model, const rp_context *context, int32_t *size) {
  rp_ensemble *self = (rp_ensemble *)model;
  int32_t most = RP_MIN(model->n, self->rank_bound - self->kernel.pinned);
  RP_TRY(rp_estimate_size(&self->kernel, most, context, size));
  return rp_ensemble_rank(self, *size, context, size);
}

static repel_status leverage(rp_model *model, int32_t size, int32_t typical_size,
                             const rp_context *context, double *weights) {
  return rp_estimate_leverage(&((rp_ensemble *)model)->kernel, size, typical_size, context,
                              weights);
}

static rp_costs costs(rp_model *model, int32_t size, int32_t typical_size) {
  (void)size;
  const rp_ensemble *self = (rp_ensemble *)model;
  rp_costs estimate = rp_spectral_costs(self, typical_size);
  double k = typical_size + self->kernel.pinned;
  double dim = self->kernel.form == RP_FORM_DENSE ? 8 : self->kernel.dim;
  estimate.proposal_seconds = 1.3e-7 + k * (3.9e-9 + 1.5e-10 * dim) + 1.1e-10 * k * k;
  return estimate;
}

static repel_status target(rp_model *model, unsigned forms, const rp_context *context,
                           rp_target *result) {
  (void)forms, (void)context;
  *result = (rp_target){.n = model->n, .kernel = &((rp_ensemble *)model)->kernel};
  return REPEL_OK;
}

static repel_status start(rp_model *model, int32_t size, bool fixed, rp_random *random,
                          const rp_context *context, rp_set_list *sets) {
  (void)fixed, (void)random;
  return rp_greedy_set((rp_ensemble *)model, size, context, sets);
}

static repel_status fill_floor(rp_model *model, int32_t size, const rp_context *context,
                               double *floor) {
  return rp_safe_pivot((rp_ensemble *)model, size, context, floor);
}

static repel_status greedy(rp_model *model, const rp_backend *backend, const rp_context *context,
                           rp_greedy_task *task) {
  const rp_ensemble *self = (rp_ensemble *)model;
  int32_t rows = rp_kernel_rows(&self->kernel);
  RP_AUTO double *noises = RP_NEW(double, rows);
  if (!noises) return RP_OUT_OF_MEMORY(context->error, "greedy picks");
  for (int32_t i = 0; i < rows; i++) noises[i] = RP_RANK_MARGIN * rp_item_noise(self, i);
  rp_greedy_task own = *task;
  own.kernel = &self->kernel;
  own.noises = noises;
  own.rank_bound = self->rank_bound;
  RP_TRY(backend->greedy(&own, 1, context));
  task->count = own.count;
  return REPEL_OK;
}

static repel_status check_chains(rp_model *model, int32_t size, const rp_context *context) {
  if (size == REPEL_ANY_SIZE)
    RP_TRY(rp_validate_scale(&((rp_ensemble *)model)->kernel, RP_LEAST_FOR_CHAINS, context->error));
  RP_TRY(rp_check_span(model, size, RP_LEAST_MEMBER, context));
  return rp_check_hidden_rank(model, size, context);
}

static repel_status exact_law(rp_model *model, int32_t size, const rp_context *context,
                              rp_exact **exact) {
  if (size == REPEL_ANY_SIZE)
    RP_TRY(rp_validate_scale(&((rp_ensemble *)model)->kernel, DBL_MIN, context->error));
  RP_TRY(rp_check_span(model, size, DBL_MIN, context));
  RP_TRY(rp_check_hidden_rank(model, size, context));
  return rp_spectral_exact(model, size, context, exact);
}

static const rp_family family = {.spectral = true,
                                 .is_kernel = true,
                                 .check_chains = check_chains,
                                 .destroy = destroy,
                                 .condition = condition,
                                 .log_weights = rp_ensemble_log_weights,
                                 .largest = largest,
                                 .check_room = check_room,
                                 .doubt = rp_ensemble_doubt,
                                 .typical_size = estimate_size,
                                 .costs = costs,
                                 .exact_costs = rp_low_rank_costs,
                                 .target = target,
                                 .start = start,
                                 .fill_floor = fill_floor,
                                 .leverage = leverage,
                                 .greedy = greedy,
                                 .exact = exact_law};
