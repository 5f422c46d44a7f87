/* With d(t | R) for the Schur complement of item t given the set R, and S for the sample:
 *
 *   free size:   chance of t = d / (1 + d), where d = d(t | S - t)
 *   fixed size:  chance of t = 1 if it is a member, plus its flows in, less its flows out
 *
 * A flow swaps t and another item u, with the rest R staying. Let Z be the sum of all d(. | R). The
 * flow in is c d(t | R) / Z and the flow out is c d(u | R) / Z, which balance on average for any c
 * that depends on R, t and u alone. With c = 1 this is the chance that a down-up step picks t,
 * summed over the seats. But then a nearly sure item has a chance of `size` in the rare sample that
 * lacks it, and too little in all the others. So c = Z / (Z + (size - 1) d(t | R + u)), which damps
 * the flows of an item that could take any seat, and leaves those between twins alone.
 *
 * One factor serves every s, as d(t | S - s) = d(t | S) + a_s^2 / (L_S^-1)_ss with a = L_S^-1 L_St.
 * All of it is worked out on the kernel scaled to a unit diagonal, a band of items at a time. */
#include "linalg/chances.h"

#include <float.h>

#include "backend/moves.h"
#include "base/lapack.h"
#include "base/memory.h"
#include "base/parallel.h"

enum {
  BAND = 256,
  MOST_KEPT = 1 << 23, /* complements kept between the two passes; the rest are computed again */
  NO_TWIN = -1
};

/* A squared distance under this part of the squared norms has lost digits to cancellation. */
static const double CLOSE = 1.0 / 64;

/* The sample and the pinned items are its `order` seats, the pinned ones last. */
typedef struct sample {
  const rp_kernel *kernel;
  int32_t size, order;
  int32_t *seated;
  double *rows, *norms; /* of the seats; none if the kernel is dense */
  double *factor;       /* order x order, lower, column-major */
  double *alone;        /* each seat's complement given all the others: 1 / (L_S^-1)_ss */
  int32_t *twins;       /* for each free item, the seat of which it is a copy, or NO_TWIN */
  double *totals;       /* for each band and member, the sum of d(t | S - s) over the band */
  double *spared;       /* likewise, what damping takes from the member's flows out */
  double *kept;         /* d(t | S - s), BAND x size for each of the first `kept_bands` */
  int64_t kept_bands;
  double *chances;
} sample;

static void free_sample(sample *self) {
  free(self->seated);
  free(self->rows);
  free(self->norms);
  free(self->factor);
  free(self->alone);
  free(self->twins);
  free(self->totals);
  free(self->spared);
  free(self->kept);
}

static double squared_norm(const double *row, int32_t dim) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int32_t c = 0; c < dim; c++) sum += row[c] * row[c];
  return sum;
}

static double inverse_root(double diagonal) {
  return diagonal > 0 ? 1 / sqrt(diagonal) : 0;
}

/* ---- The sample's factor ---- */

static repel_status factorise(sample *self, repel_error *error) {
  const rp_kernel *kernel = self->kernel;
  int order = self->order, info = 0;
  RP_AUTO double *inverse = RP_NEW(double, (int64_t)order *order);
  if (!inverse) return RP_OUT_OF_MEMORY(error, "the factor of a sample");
  if (order == 0) return REPEL_OK;
  for (int64_t j = 0; j < order; j++) {
    int32_t column = self->seated[j];
    inverse[j * order + j] = 1;
    for (int64_t i = j; i < order; i++)
      self->factor[j * order + i] = rp_kernel_entry(kernel, self->seated[i], column) *
                                    inverse_root(kernel->diagonal[self->seated[i]]) *
                                    inverse_root(kernel->diagonal[column]);
  }
  RP_BLAS_THREADS(1);
  dpotrf_("L", &order, self->factor, &order, &info, 1);
  if (info != 0)
    return RP_FAIL(error, REPEL_ILL_CONDITIONED,
                   "a sample's kernel is singular to rounding, so the estimates would be noise: "
                   "use the exact marginals, or a smaller size or bandwidth");
  dtrsm_("L", "L", "N", "N", &order, &order, &(double){1}, self->factor, &order, inverse, &order, 1,
         1, 1, 1);
  for (int64_t s = 0; s < order; s++) self->alone[s] = 1 / squared_norm(inverse + s * order, order);
  return REPEL_OK;
}

static repel_status seat(sample *self, const int32_t *members, repel_error *error) {
  const rp_kernel *kernel = self->kernel;
  int64_t order = self->order, dim = kernel->form == RP_FORM_DENSE ? 0 : kernel->dim;
  self->seated = RP_NEW(int32_t, order);
  self->rows = RP_NEW(double, order *dim);
  self->norms = RP_NEW(double, order);
  self->factor = RP_NEW(double, order *order);
  self->alone = RP_NEW(double, order);
  self->twins = RP_NEW(int32_t, kernel->n);
  if (!self->seated || !self->rows || !self->norms || !self->factor || !self->alone || !self->twins)
    return RP_OUT_OF_MEMORY(error, "the factor of a sample");
  for (int32_t s = 0; s < order; s++) {
    self->seated[s] = s < self->size ? members[s] : kernel->n + s - self->size;
    if (dim == 0) continue;
    rp_kernel_copy_rows(kernel, self->seated[s], 1, self->rows + s * dim);
    self->norms[s] = squared_norm(self->rows + s * dim, kernel->dim);
  }
  return factorise(self, error);
}

/* ---- A band of items ---- */

/* One thread's workspace. */
typedef struct band {
  int32_t first;
  int count;
  double *rows;
  double *columns; /* BAND for each seat */
  double residual[BAND];
} band;

static void free_band(band *self) {
  free(self->rows);
  free(self->columns);
}

static repel_status open_band(const sample *given, band *self, repel_error *error) {
  const rp_kernel *kernel = given->kernel;
  self->rows = RP_NEW(double, (int64_t)(kernel->form == RP_FORM_DENSE ? 1 : BAND) * kernel->dim);
  self->columns = RP_NEW(double, (int64_t)BAND * given->order);
  return self->rows && self->columns ? REPEL_OK : RP_OUT_OF_MEMORY(error, "a band of items");
}

static void move_band(const sample *given, band *self, int64_t number) {
  self->first = (int32_t)(number * BAND);
  self->count = RP_MIN(BAND, given->kernel->n - self->first);
}

/* Fills the columns with the entries between the band's items and the seats. */
static void fill_entries(const sample *given, band *self) {
  const rp_kernel *kernel = given->kernel;
  bool dense = kernel->form == RP_FORM_DENSE, distances = kernel->form >= RP_FORM_RBF;
  const double *rows = dense ? NULL : rp_kernel_band(kernel, self->first, self->count, self->rows);
  double own[BAND]; /* each item's squared norm, or its scale */
  for (int32_t i = 0; i < self->count; i++)
    own[i] = distances ? squared_norm(rows + (int64_t)i * kernel->dim, kernel->dim)
                       : inverse_root(kernel->diagonal[self->first + i]);
  if (!dense)
    dgemm_("T", "N", &self->count, &given->order, &kernel->dim, &(double){1}, rows, &kernel->dim,
           given->rows, &kernel->dim, &(double){0}, self->columns, &(int){BAND}, 1, 1);
  for (int64_t s = 0; s < given->order; s++) {
    int32_t seated = given->seated[s];
    double *column = self->columns + s * BAND, scale = inverse_root(kernel->diagonal[seated]);
    const double *entries =
        dense ? rp_kernel_row(kernel, seated, self->rows) + self->first : column;
    for (int32_t i = 0; !distances && i < self->count; i++) column[i] = entries[i] * own[i] * scale;
    for (int32_t i = 0; distances && i < self->count; i++) {
      double norms = own[i] + given->norms[s], squared = norms - 2 * column[i];
      if (!(squared > CLOSE * norms)) squared = rp_kernel_compare(kernel, self->first + i, seated);
      column[i] = rp_kernel_profile(kernel->form, squared);
    }
  }
}

/* A twin's complement is rounding error, which a high quality would make large. So twins, and the
 * members themselves, are found from their entries, and take their complements from the seat's. */
static void find_twins(const sample *given, const band *self) {
  const rp_kernel *kernel = given->kernel;
  double products = kernel->form == RP_FORM_LINEAR ? sqrt(kernel->dim) : 0;
  double twin_cosine = 1 - RP_PIVOT_FLOOR_DOUBLE / 2 - 2 * DBL_EPSILON * products;
  int32_t *twins = given->twins + self->first;
  for (int32_t i = 0; i < self->count; i++) twins[i] = NO_TWIN;
  for (int32_t s = 0; s < given->order; s++)
    for (int32_t i = 0; i < self->count; i++)
      if (fabs(self->columns[(int64_t)s * BAND + i]) >= twin_cosine) twins[i] = s;
  for (int32_t s = 0; s < given->size; s++)
    if (given->seated[s] >= self->first && given->seated[s] - self->first < self->count)
      given->twins[given->seated[s]] = s;
}

static void solve(const sample *given, band *self, const char *transpose) {
  dtrsm_("R", "L", transpose, "N", &self->count, &given->order, &(double){1}, given->factor,
         &given->order, self->columns, &(int){BAND}, 1, 1, 1, 1);
}

/* Leaves d(t | S) / L_tt in the residuals, and the items' rows of the factor in the columns. */
static void find_residuals(const sample *given, band *self) {
  if (given->order > 0) fill_entries(given, self);
  find_twins(given, self);
  if (given->order > 0) solve(given, self, "T");
  double *restrict residual = self->residual;
  for (int32_t i = 0; i < self->count; i++) residual[i] = 1;
  for (int64_t s = 0; s < given->order; s++) {
    const double *column = self->columns + s * BAND;
    for (int32_t i = 0; i < self->count; i++) residual[i] -= column[i] * column[i];
  }
  for (int32_t i = 0; i < self->count; i++)
    if (residual[i] <= RP_PIVOT_FLOOR_DOUBLE || given->twins[self->first + i] != NO_TWIN)
      residual[i] = 0;
}

/* Writes d(t | S - s), BAND for each member s. */
static void find_complements(const sample *given, band *self, double *complements) {
  const double *diagonal = given->kernel->diagonal + self->first;
  find_residuals(given, self);
  solve(given, self, "N");
  for (int32_t i = 0; i < self->count; i++) {
    int32_t twin = given->twins[self->first + i];
    for (int64_t s = 0; twin != NO_TWIN && s < given->size; s++)
      self->columns[s * BAND + i] = s == twin;
  }
  for (int64_t s = 0; s < given->size; s++)
    for (int32_t i = 0; i < self->count; i++) {
      double a = self->columns[s * BAND + i];
      complements[s * BAND + i] = diagonal[i] * (self->residual[i] + a * a * given->alone[s]);
    }
}

#define AUTO_BAND __attribute__((cleanup(free_band)))

static int64_t count_bands(const sample *given) {
  return ((int64_t)given->kernel->n + BAND - 1) / BAND;
}

/* ---- A free size ---- */

static repel_status store_residuals(void *shared, rp_worker *worker) {
  const sample *given = shared;
  AUTO_BAND band own = {0};
  RP_TRY(open_band(given, &own, worker->error));
  RP_BLAS_THREADS(1);
  for (int64_t number; (number = rp_worker_next(worker)) >= 0;) {
    move_band(given, &own, number);
    find_residuals(given, &own);
    memcpy(given->chances + own.first, own.residual, (size_t)own.count * sizeof(double));
  }
  return REPEL_OK;
}

/* Which of some twins holds a seat is a choice in proportion to their diagonal entries. The chances
 * are averaged over that choice, or a twin that was never drawn would have none. */
static repel_status free_chances(sample *self, const rp_context *context) {
  const rp_kernel *kernel = self->kernel;
  RP_AUTO double *masses = RP_NEW(double, self->order);
  if (!masses) return RP_OUT_OF_MEMORY(context->error, "the twins of a sample");
  RP_TRY(rp_parallel(context, count_bands(self), store_residuals, self));
  for (int32_t t = 0; t < kernel->n; t++)
    if (self->twins[t] != NO_TWIN) masses[self->twins[t]] += kernel->diagonal[t];
  double one = exp(-kernel->log_scale);
  for (int32_t t = 0; t < kernel->n; t++) {
    int32_t twin = self->twins[t];
    bool shares = twin != NO_TWIN && twin < self->size;
    double d = kernel->diagonal[t] * (shares ? self->alone[twin] : self->chances[t]);
    double share = shares ? kernel->diagonal[t] / masses[twin] : 1;
    self->chances[t] = d > 0 ? share * d / (one + d) : 0;
  }
  return REPEL_OK;
}

/* ---- A fixed size ---- */

static double *kept_complements(const sample *given, int64_t number) {
  return number < given->kept_bands ? given->kept + number * BAND * given->size : NULL;
}

static repel_status add_totals(void *shared, rp_worker *worker) {
  const sample *given = shared;
  AUTO_BAND band own = {0};
  RP_TRY(open_band(given, &own, worker->error));
  RP_BLAS_THREADS(1);
  for (int64_t number; (number = rp_worker_next(worker)) >= 0;) {
    double *kept = kept_complements(given, number), *complements = kept ? kept : own.columns;
    move_band(given, &own, number);
    find_complements(given, &own, complements);
    for (int32_t i = 0; i < own.count; i++) /* until the second pass */
      given->chances[own.first + i] = given->kernel->diagonal[own.first + i] * own.residual[i];
    for (int64_t s = 0; s < given->size; s++) {
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (int32_t i = 0; i < own.count; i++) sum += complements[s * BAND + i];
      given->totals[number * given->size + s] = sum;
    }
  }
  return REPEL_OK;
}

/* The first band's totals are now those of all the items. A member's own term is its chance of
 * coming back to its seat, which is 1 less its undamped flows out. */
static void add_flows(const sample *given, int64_t number, int32_t count,
                      const double *complements) {
  double *restrict chances = given->chances + number * BAND, damping[BAND];
  for (int32_t i = 0; i < count; i++) {
    damping[i] = (given->size - 1) * chances[i];
    chances[i] = 0;
  }
  for (int64_t s = 0; s < given->size; s++, complements += BAND) {
    double total = given->totals[s], spared = 0;
    double returns = given->kernel->diagonal[given->seated[s]] * given->alone[s] / total;
#pragma omp simd reduction(+ : spared)
    for (int32_t i = 0; i < count; i++) {
      double held = returns * damping[i];
      chances[i] += complements[i] / (total + damping[i]);
      spared += complements[i] * (held / (complements[i] + held + DBL_MIN));
    }
    given->spared[number * given->size + s] = spared / total;
  }
}

static repel_status add_shares(void *shared, rp_worker *worker) {
  const sample *given = shared;
  AUTO_BAND band own = {0};
  RP_TRY(open_band(given, &own, worker->error));
  RP_BLAS_THREADS(1);
  for (int64_t number; (number = rp_worker_next(worker)) >= 0;) {
    double *kept = kept_complements(given, number), *complements = kept ? kept : own.columns;
    move_band(given, &own, number);
    if (!kept) find_complements(given, &own, complements);
    add_flows(given, number, own.count, complements);
  }
  return REPEL_OK;
}

static repel_status fixed_chances(sample *self, const rp_context *context) {
  int64_t bands = count_bands(self), size = self->size;
  memset(self->chances, 0, (size_t)self->kernel->n * sizeof(double));
  if (size == 0) return REPEL_OK;
  self->kept_bands = RP_MIN(bands, MOST_KEPT / (BAND * size));
  self->totals = RP_NEW(double, bands *size);
  self->spared = RP_NEW(double, bands *size);
  self->kept = RP_NEW(double, self->kept_bands *BAND *size);
  if (!self->totals || !self->spared || !self->kept)
    return RP_OUT_OF_MEMORY(context->error, "the complements");
  double split = (double)bands / (double)(2 * bands - self->kept_bands);
  rp_context first = rp_context_part(context, 0, split),
             second = rp_context_part(context, split, 1);
  RP_TRY(rp_parallel(&first, bands, add_totals, self));
  for (int64_t i = size; i < bands * size; i++) self->totals[i % size] += self->totals[i];
  RP_TRY(rp_parallel(&second, bands, add_shares, self));
  for (int64_t i = 0; i < bands * size; i++)
    self->chances[self->seated[i % size]] += self->spared[i];
  return REPEL_OK;
}

repel_status rp_kernel_chances(const rp_kernel *kernel, bool fixed, const int32_t *members,
                               int32_t size, const rp_context *context, double *chances) {
  __attribute__((cleanup(free_sample)))
  sample self = {.kernel = kernel, .size = size, .order = size + kernel->pinned};
  self.chances = chances;
  RP_TRY(seat(&self, members, context->error));
  return fixed ? fixed_chances(&self, context) : free_chances(&self, context);
}
