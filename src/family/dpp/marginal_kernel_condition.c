/* Conditioning in K-space, which needs no L and so holds at eigenvalue 1. Including item p makes K
 * its Schur complement, K - K_:p K_p: / K_pp. Excluding it is the same with the pivot K_pp - 1.
 * The pivot's magnitude is the probability of that step. */
#include "base/lapack.h"
#include "base/memory.h"
#include "family/dpp/marginal_kernel.h"

static const double WIDEST_WINDOW = 1e-5;

typedef struct elimination {
  int32_t n, steps;
  int32_t included;    /* these come first */
  double *matrix;      /* K */
  double *columns;     /* a row for each item: its entry in each step's column, over sqrt|pivot| */
  double *errors;      /* of each item's entries */
  rp_snap_row *sketch; /* the caller's */
  double log_probability;
} elimination;

static void elimination_free(elimination *work) {
  free(work->matrix);
  free(work->columns);
  free(work->errors);
}

/* K_ij after the steps before `step`. */
static double current_entry(const elimination *work, int32_t step, int64_t i, int64_t j) {
  const double *a = work->columns + i * work->steps, *b = work->columns + j * work->steps;
  double entry = work->matrix[j * work->n + i];
  for (int32_t s = 0; s < step; s++) entry += (s < work->included ? -a[s] : a[s]) * b[s];
  return entry;
}

/* An impossible event keeps the square of the input's rounding as its probability. */
static repel_status eliminate(elimination *work, int32_t step, int32_t item, double snapped,
                              repel_error *error) {
  bool including = step < work->included;
  double marginal = current_entry(work, step, item, item), noise = work->errors[item];
  double probability = including ? marginal : 1 - marginal;
  if (!(probability > rp_marginal_kernel_spread(work->n) * noise + 16 * snapped * snapped))
    return RP_FAIL(error, REPEL_INVALID, "the condition has probability zero: %s",
                   including
                       ? "no set holds all of the included items"
                       : "no set that holds the included items avoids all of the excluded ones");
  work->log_probability += log(probability);
  /* To first order, a change W W^T in K goes through the step as W's rows do. */
  const rp_snap_row pivot = work->sketch[item];
  for (int64_t i = 0; i < work->n; i++) {
    double entry = current_entry(work, step, i, item), multiplier = entry / probability;
    work->columns[i * work->steps + step] = entry / sqrt(probability);
    work->errors[i] += multiplier * multiplier * noise;
    for (int end = 0; end < 2; end++)
      for (int j = 0; j < RP_SKETCH_COLUMNS; j++)
        work->sketch[i].ends[end][j] -= (including ? multiplier : -multiplier) * pivot.ends[end][j];
  }
  return REPEL_OK;
}

static repel_status eliminate_all(const rp_marginal_kernel *kernel, const uint8_t *roles,
                                  const rp_context *context, elimination *work) {
  int32_t n = work->n = kernel->model.n, step = 0;
  for (int32_t i = 0; i < n; i++) {
    work->steps += roles[i] != RP_ROLE_FREE;
    work->included += roles[i] == RP_ROLE_INCLUDED;
  }
  work->matrix = RP_NEW(double, (int64_t)n *n);
  work->columns = RP_NEW(double, (int64_t)n * work->steps);
  work->errors = RP_NEW(double, n);
  if (!work->matrix || !work->columns || !work->errors)
    return RP_OUT_OF_MEMORY(context->error, "the conditioned kernel");
  RP_TRY(
      rp_basis_compose(kernel->basis, kernel->basis->values, kernel->rank, context, work->matrix));
  for (int32_t i = 0; i < n; i++) work->errors[i] = kernel->basis->errors[0];
  for (int role = RP_ROLE_INCLUDED; role <= RP_ROLE_EXCLUDED; role++)
    for (int32_t i = 0; i < n; i++)
      if (roles[i] == role) RP_TRY(eliminate(work, step++, i, kernel->snapped, context->error));
  return REPEL_OK;
}

/* Leaves the free items' kernel at the start of work->matrix, and returns its entries' error. */
static double reduce(elimination *work, const uint8_t *roles) {
  const double one = 1, minus_one = -1;
  int n = work->n, excluded = work->steps - work->included, stride = RP_MAX(work->steps, 1);
  dsyrk_("L", "T", &n, &work->included, &minus_one, work->columns, &stride, &one, work->matrix, &n,
         1, 1);
  dsyrk_("L", "T", &n, &excluded, &one, work->columns + work->included, &stride, &one, work->matrix,
         &n, 1, 1);
  double noise = 0, *next = work->matrix;
  for (int64_t i = 0, kept = 0; i < n; i++) {
    if (roles[i] != RP_ROLE_FREE) continue;
    work->sketch[kept++] = work->sketch[i];
    noise = fmax(noise, work->errors[i]);
    for (int64_t j = 0; j < n; j++)
      if (roles[j] == RP_ROLE_FREE) *next++ = work->matrix[i * n + j];
  }
  return noise;
}

double rp_marginal_kernel_snap(rp_basis *basis, double window, rp_snap_row *sketch) {
  double longest = 0;
  for (int32_t j = 0; j < basis->count; j++) {
    double value = basis->values[j], inside = fmin(value, 1 - value);
    if (inside > 0 && inside <= window)
      for (int32_t i = 0; i < basis->n; i++)
        sketch[i].ends[value > 0.5][j % RP_SKETCH_COLUMNS] +=
            sqrt(inside) * rp_basis_row(basis, i)[j];
    basis->values[j] = value <= window ? 0 : value >= 1 - window ? 1 : value;
    longest = fmax(longest, fabs(basis->values[j] - value));
  }
  return longest;
}

repel_status rp_marginal_kernel_reduce(const rp_marginal_kernel *kernel, const uint8_t *roles,
                                       const rp_context *context, rp_snap_row *sketch,
                                       rp_basis **reduced, double *log_probability) {
  RP_BLAS_THREADS(rp_threads_for(kernel->model.n, kernel->model.n, context));
  __attribute__((cleanup(elimination_free))) elimination work = {.sketch = sketch};
  RP_TRY(eliminate_all(kernel, roles, context, &work));
  int32_t n = work.n - work.steps;
  double noise = reduce(&work, roles), window = rp_marginal_kernel_spread(n) * noise;
  if (window > WIDEST_WINDOW)
    return RP_FAIL(
        context->error, REPEL_ILL_CONDITIONED,
        "the condition is so unlikely that rounding in the marginal kernel would distort "
        "what is left: include or exclude fewer items");
  RP_AUTO_BASIS rp_basis *basis = NULL;
  RP_TRY(rp_basis_of_matrix(&rp_lapack_solver, n, RP_TAKE(work.matrix), context, &basis));
  rp_marginal_kernel_snap(basis, window, sketch);
  /* The bounds on the size hold whatever the rounding, so a projection stays one. */
  for (int32_t j = 0; j < n; j++) {
    if (j < kernel->ones - work.included) basis->values[j] = 1;
    if (j >= kernel->rank - work.included) basis->values[j] = 0;
    basis->errors[j] += noise;
  }
  *log_probability = work.log_probability;
  *reduced = RP_TAKE(basis);
  return REPEL_OK;
}
