/* The negative eigenvalues are measured by the least shift at which a Cholesky factorisation goes
 * through. Errors may follow each item's scale, as when floats are multiplied by qualities, or be
 * alike throughout, as with fixed decimals. So the shift is a multiple of the diagonal or of the
 * identity, whichever explains the matrix with less. */
#include "linalg/noise.h"

#include <float.h>
#include <stdio.h>

#include "base/lapack.h"
#include "base/memory.h"
#include "linalg/validate.h"

/* Entry errors up to this, of the diagonal, are those of double precision and the factorisation. */
static const double ARITHMETIC = 1e-14;

rp_asymmetry rp_symmetrize(int32_t n, double *matrix) {
  enum { TILE = 32 };
  rp_asymmetry found = {0};
  double worst = 0, squares = 0, worst_relative = 0, relative_squares = 0;
  for (int64_t tile = 0; tile < n; tile += TILE)
    for (int64_t i = tile; i < n; i++)
      for (int64_t j = tile; j < RP_MIN(tile + TILE, i); j++) {
        double *lower = &matrix[i * n + j], *upper = &matrix[j * n + i];
        double gap = fabs(*lower / 2 - *upper / 2);
        if (gap == 0) continue;
        if (gap > worst) {
          squares *= (worst / gap) * (worst / gap); /* it is kept in units of the worst */
          worst = gap;
          found = (rp_asymmetry){0, 0, (int32_t)j, (int32_t)i, *upper, *lower};
        }
        squares += (gap / worst) * (gap / worst);
        double relative = gap / (sqrt(fabs(matrix[i * n + i])) * sqrt(fabs(matrix[j * n + j])));
        worst_relative = RP_MAX(worst_relative, relative);
        relative_squares += relative * relative;
        *lower = *upper = *lower / 2 + *upper / 2;
      }
  /* Independent errors of deviation s have the norm 2 s sqrt(n). */
  found.absolute = worst * fmax(1, sqrt(8 * squares / n));
  found.relative = fmax(worst_relative, sqrt(8 * relative_squares / n));
  return found;
}

static double limit_of(double tolerance) {
  return tolerance > 0 ? tolerance : RP_DEFAULT_TOLERANCE;
}

repel_status rp_refuse_noise(const char *fault, double part, double tolerance, repel_error *error) {
  if (!(part < 0.1))
    return RP_FAIL(error, REPEL_INVALID,
                   "%s. That is too much for any rounding: check how the matrix was made", fault);
  return RP_FAIL(
      error, REPEL_INVALID,
      "%s. That is about %.1g of its norm, and the tolerance is %g. If it is only noise, "
      "accept it with --tolerance %.1g (the option tolerance, in Python and C)",
      fault, part, limit_of(tolerance), 3 * part);
}

repel_status rp_check_asymmetry(const char *what, rp_asymmetry asymmetry, double norm,
                                double tolerance, repel_error *error) {
  if (asymmetry.absolute <= limit_of(tolerance) * norm) return REPEL_OK;
  char fault[256];
  snprintf(fault, sizeof fault,
           "%s is not symmetric: entry (%d, %d) is %.10g but (%d, %d) is %.10g (counting from 0)",
           what, asymmetry.row, asymmetry.column, asymmetry.upper, asymmetry.column, asymmetry.row,
           asymmetry.lower);
  return rp_refuse_noise(fault, asymmetry.absolute / norm, tolerance, error);
}

void rp_note_noise(double part, double tolerance, char *note, size_t size) {
  if (tolerance > 0 || part <= RP_QUIET_NOISE) return;
  snprintf(note, size,
           "the entries look rounded: their noise is about %.0e of the matrix's norm, and no set "
           "will exceed the rank at that precision. Give more digits if you have them",
           part);
}

/* ---- Scaled matrices ---- */

typedef struct scaled {
  int n;
  const double *matrix;
  double *scales; /* of each row and column */
  double *work;   /* n x n */
} scaled;

static double entry_of(const scaled *of, int64_t i, int64_t j) {
  return of->matrix[i * of->n + j] * of->scales[i] * of->scales[j];
}

/* By the power method, from the row of the largest entry. It needs 2 n values of the workspace. */
static double norm_of(const scaled *of) {
  enum { ROUNDS = 6 };
  int64_t n = of->n, start = 0;
  double *from = of->work, *to = from + n, norm = 0;
  for (int64_t i = 0; i < n; i++)
    for (int64_t j = i; j < n; j++)
      if (fabs(entry_of(of, i, j)) > norm) norm = fabs(entry_of(of, start = i, j));
  for (int64_t i = 0; i < n; i++) from[i] = i == start ? of->scales[i] : 0;
  for (int round = 0; round < ROUNDS && norm > 0; round++) {
    double squares = 0;
    for (int64_t i = 0; i < n; i++) {
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (int64_t j = 0; j < n; j++) sum += of->matrix[i * n + j] * from[j];
      to[i] = sum * of->scales[i];
      squares += to[i] * to[i];
    }
    norm = fmax(norm, sqrt(squares));
    for (int64_t i = 0; i < n; i++) from[i] = to[i] / sqrt(squares) * of->scales[i];
  }
  return norm;
}

/* Scales the largest entry to 1, and returns it. */
static double scale_evenly(const scaled *of) {
  double largest = rp_largest_magnitude(of->matrix, (int64_t)of->n * of->n);
  for (int i = 0; i < of->n; i++) of->scales[i] = largest > 0 ? 1 / sqrt(largest) : 0;
  return largest;
}

/* False if a row with no positive diagonal entry is not all zeros. */
static bool scale_to_unit_diagonal(const scaled *of) {
  for (int64_t i = 0, n = of->n; i < n; i++) {
    double diagonal = of->matrix[i * n + i];
    if (!(diagonal > 0) && rp_largest_magnitude(of->matrix + i * n, n) > 0) return false;
    of->scales[i] = diagonal > 0 ? 1 / sqrt(diagonal) : 0;
  }
  return true;
}

repel_status rp_estimate_norm(int32_t n, const double *matrix, double *norm, repel_error *error) {
  RP_AUTO double *room = RP_NEW(double, 3 * (int64_t)n);
  if (!room) return RP_OUT_OF_MEMORY(error, "checking the matrix");
  const scaled of = {n, matrix, room, room + n};
  double largest = scale_evenly(&of);
  *norm = largest * norm_of(&of);
  return REPEL_OK;
}

/* ---- Shifts ---- */

/* Rows `top` to `end` of a panel of the shifted matrix, less what the earlier panels explain. */
static void fill_panel(const scaled *of, double shift, int first, int width, int top, int end) {
  const double one = 1, minus_one = -1, floor = ARITHMETIC * sqrt(of->n);
  int n = of->n, height = end - top;
  for (int64_t j = first; j < first + width; j++) {
    for (int64_t i = top; i < end; i++) of->work[j * n + i] = entry_of(of, j, i);
    if (top == first) of->work[j * n + j] += shift + floor * fabs(of->work[j * n + j]) + DBL_MIN;
  }
  dgemm_("N", "T", &height, &width, &first, &minus_one, of->work + top, &n, of->work + first, &n,
         &one, of->work + top + (int64_t)first * n, &n, 1, 1);
}

/* *failed is the order of the first leading block that is not positive definite, or 0. Panels start
 * narrow, so that an early failure is cheap. */
static repel_status factorize(const scaled *of, double shift, const rp_context *context,
                              int *failed) {
  enum { NARROWEST = 64, WIDEST = 512, UNNOTICED = 2048 };
  const double one = 1;
  int n = of->n;
  rp_context stage = rp_context_stage(context, "checking the matrix");
  *failed = 0;
  for (int first = 0, width = 0; first < n && *failed == 0; first += width) {
    if (n > UNNOTICED) RP_TRY(rp_context_tick(&stage, (double)first / n));
    RP_BLAS_THREADS(rp_threads_for(n, n, context));
    width = RP_MIN(RP_MIN(RP_MAX(first, NARROWEST), WIDEST), n - first);
    int below = n - first - width;
    double *panel = of->work + first + (int64_t)first * n;
    fill_panel(of, shift, first, width, first, first + width);
    dpotrf_("L", &width, panel, &n, failed, 1);
    for (int j = 0; j < width && *failed == 0; j++)
      if (isnan(panel[j + (int64_t)j * n])) *failed = j + 1;
    if (*failed != 0) *failed += first;
    if (*failed != 0 || below == 0) break;
    fill_panel(of, shift, first, width, first + width, n);
    dtrsm_("R", "L", "T", "N", &below, &width, &one, panel, &n, panel + width, &n, 1, 1, 1, 1);
  }
  return REPEL_OK;
}

/* The least shift above `low` that works, to within a factor of 2, or INFINITY if `most` does not.
 * Steps stay short while failures come early, and so are cheap. */
static repel_status least_shift(const scaled *of, double low, double most,
                                const rp_context *context, double *shift) {
  enum { MOST_SHORT_STEPS = 48 };
  *shift = INFINITY;
  double step = 2;
  for (int count = 0; low<most && * shift> 2 * low; count++) {
    double next = fmin(fmin(low * step, sqrt(low) * sqrt(*shift)), most);
    int failed = 0;
    RP_TRY(factorize(of, next, context, &failed));
    *(failed ? &low : shift) = next;
    step = failed && 4 * failed < of->n && count < MOST_SHORT_STEPS ? 2 : step * step;
  }
  return REPEL_OK;
}

/* ---- The two explanations ---- */

/* In the scaled matrix's units. */
typedef struct explanation {
  double norm, shift, asymmetry;
} explanation;

/* The errors lie in about `order` directions. The shift overstates their norm by up to 2.
 * Equal errors would each be 1 / (2 sqrt(order)) of that norm, but some are several times more. */
static rp_rounding rounding_of(explanation found, int n, int order) {
  double negative = found.shift / sqrt(2);
  double error = fmax(negative * fmin(4 / sqrt(order), 1), found.asymmetry * fmin(4 / sqrt(n), 1));
  /* By the semicircle law, the noise's eigenvalues of one sign sum to about order x norm / 5. */
  return (rp_rounding){
      .relative = error,
      .spread = error > 0 ? 0.2 * fmax(negative * order / n, found.asymmetry) / error : 0};
}

static double part_of(explanation found) {
  return fmax(found.shift / sqrt(2), found.asymmetry) / found.norm;
}

/* The geometric mean of the positive diagonal entries, and the least, as parts of `largest`. */
static void survey_diagonal(const scaled *of, double largest, double *typical, double *least) {
  double logs = 0, count = 0;
  *least = 1;
  for (int64_t i = 0; i < of->n; i++) {
    double entry = of->matrix[i * of->n + i];
    if (entry > 0)
      logs += log(entry) - log(largest), count++, *least = fmin(*least, entry / largest);
  }
  *typical = count > 0 ? exp(logs / count) : 1;
}

static repel_status refuse(const char *what, const scaled *of, double norm, double tolerance,
                           const rp_context *context) {
  double shift = 0;
  RP_TRY(least_shift(of, limit_of(tolerance) * norm, 0.2 * norm, context, &shift));
  char fault[256], cause[64] = "it has a negative eigenvalue";
  for (int64_t i = of->n - 1; i >= 0; i--)
    if (entry_of(of, i, i) <= -limit_of(tolerance) * norm / 2)
      snprintf(cause, sizeof cause, "diagonal entry %lld is %g", (long long)i,
               of->matrix[i * of->n + i]);
  snprintf(fault, sizeof fault, "%s is indefinite, not positive semi-definite: %s", what, cause);
  return rp_refuse_noise(fault, shift / sqrt(2) / norm, tolerance, context->error);
}

repel_status rp_measure_noise(const char *what, int32_t n, double *matrix, double tolerance,
                              const rp_context *context, rp_rounding *rounding, double *part) {
  RP_AUTO double *scales = RP_NEW(double, n);
  RP_AUTO double *work = RP_NEW(double, (int64_t)n *(n + 1));
  if (!scales || !work) return RP_OUT_OF_MEMORY(context->error, "checking the matrix");
  const scaled of = {n, matrix, scales, work};
  const double floor = ARITHMETIC * sqrt(n), limit = limit_of(tolerance);
  rp_asymmetry asymmetry = rp_symmetrize(n, matrix);
  explanation by_item = {1, INFINITY, asymmetry.relative > floor ? asymmetry.relative : 0};
  *rounding = (rp_rounding){0};
  *part = 0;
  int failed = 1;
  if (scale_to_unit_diagonal(&of)) {
    RP_TRY(factorize(&of, 0, context, &failed));
    if (!failed && by_item.asymmetry == 0) return REPEL_OK;
    by_item.norm = norm_of(&of);
    by_item.shift = 0;
    if (failed)
      RP_TRY(least_shift(&of, floor, limit * fmin(by_item.norm, n), context, &by_item.shift));
  }
  int order = failed ? n - failed + 1 : n;

  double largest = scale_evenly(&of), typical = 0, least = 0;
  explanation even = {norm_of(&of), 0, largest > 0 ? asymmetry.absolute / largest : 0};
  RP_TRY(rp_check_asymmetry(what, asymmetry, even.norm * largest, tolerance, context->error));
  survey_diagonal(&of, largest, &typical, &least);
  /* Even errors win only if they are clearly the smaller for a typical item. */
  double rival = fmax(by_item.shift, by_item.asymmetry) * typical / 4;
  bool uneven = by_item.shift < INFINITY && part_of(by_item) <= limit;
  int lost = uneven && (least > 0.25 || even.asymmetry > rival);
  if (uneven && !lost && failed) RP_TRY(factorize(&of, rival, context, &lost));
  if (lost) {
    *rounding = rounding_of(by_item, n, order);
    *part = part_of(by_item);
    return REPEL_OK;
  }
  if (failed)
    RP_TRY(least_shift(&of, fmin(floor * fmax(least, 1e-30), limit / 2), limit * even.norm, context,
                       &even.shift));
  if (even.shift == INFINITY) return refuse(what, &of, even.norm, tolerance, context);
  rp_rounding found = rounding_of(even, n, order);
  *rounding = (rp_rounding){.absolute = found.relative * largest, .spread = found.spread};
  *part = part_of(even);
  return REPEL_OK;
}
