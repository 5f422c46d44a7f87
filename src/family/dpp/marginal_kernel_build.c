/* The constructor, and all that is decided about the noise in a given K. */
#include <stdio.h>

#include "base/memory.h"
#include "family/dpp/build.h"
#include "family/dpp/marginal_kernel_lazy.h"
#include "measure/measure.h"

/* K is often computed by inverting L + I, which errs by far more than the last digit. */
static const double COMPUTED_TOLERANCE = 1e-10;

/* Coarse rounding could hide true eigenvalues of some size. So beyond this distance from an end,
 * they are snapped only as far as others that cross the ends show the noise to reach. */
static const double SURE_WINDOW = 1e-5;

/* No rounding excuses more: the windows at 0 and 1 would meet. */
static const double WORST_EXCESS = 0.2;

/* Snapping moves the law by at most the sum of its moves. Up to this, K can be used as it stands.
 */
static const double HARMLESS_SNAPS = 1e-5;

/* Refuses eigenvalues outside [0, 1] by more than rounding, and says how far to snap the rest. */
static repel_status find_window(const rp_basis *basis, double rounding, double *window,
                                repel_error *error) {
  double top = basis->values[0], bottom = basis->values[basis->count - 1];
  double norm = fmax(top, -bottom), excess = fmax(top - 1, -bottom);
  if (!(excess <= fmin(fmax(rounding, COMPUTED_TOLERANCE * norm), WORST_EXCESS)))
    return RP_FAIL(error, REPEL_INVALID,
                   "the marginal kernel has the eigenvalue %.12g, outside [0, 1]: %s",
                   -bottom == excess ? bottom : top,
                   -bottom == excess ? "it is not positive semi-definite"
                                     : "if it is an L-ensemble, give it as one");
  *window = fmax(fmin(rounding, SURE_WINDOW), 2 * excess) +
            rp_marginal_kernel_spread(basis->n) * RP_ROUNDOFF * norm;
  return REPEL_OK;
}

/* Bounds on that window, for a K that leaves [0, 1] by under half of the narrow one. */
static rp_ends bound_window(int32_t n, const double *matrix, double rounding) {
  double trace = 0;
  for (int64_t i = 0; i < n; i++) trace += fabs(matrix[i * n + i]);
  double narrow = fmin(rounding, SURE_WINDOW);
  double wide = narrow + rp_marginal_kernel_spread(n) * RP_ROUNDOFF * fmin(trace, 1);
  return (rp_ends){narrow, wide, .allowed = wide * n <= HARMLESS_SNAPS};
}

repel_status rp_marginal_kernel_decompose(int32_t n, double *matrix, double rounding,
                                          const rp_context *context, rp_model **model) {
  RP_AUTO double *owned = matrix;
  const rp_eigensolver *solver = NULL;
  RP_TRY(rp_eigensolver_choose(n, 0, context, &solver));
  RP_AUTO_BASIS rp_basis *basis = NULL;
  RP_TRY(rp_basis_of_matrix(solver, n, RP_TAKE(owned), context, &basis));
  double window = 0;
  RP_TRY(find_window(basis, rounding, &window, context->error));
  double snapped = rp_marginal_kernel_snap(basis, window);
  rp_marginal_kernel *kernel = NULL;
  RP_TRY(rp_marginal_kernel_create(basis, &kernel, context->error));
  kernel->snapped = snapped;
  if (snapped > SURE_WINDOW)
    snprintf(kernel->model.note, sizeof kernel->model.note,
             "the entries look rounded, so eigenvalues within %.2g of 0 or 1 count as 0 or 1",
             snapped);
  *model = &kernel->model;
  return REPEL_OK;
}

/* A copy and a workspace. A decomposition asks for more when it is made. */
static repel_status check_room(int32_t n, repel_error *error) {
  double bytes = 2.0 * sizeof(double) * n * n, limit = rp_memory_limit();
  if (bytes <= limit) return REPEL_OK;
  return RP_FAIL(error, REPEL_NO_MEMORY,
                 "the marginal kernel needs %.3g GB of memory, and there is %.3g GB", bytes / 1e9,
                 limit / 1e9);
}

static repel_status make_model(int32_t n, const double *matrix, const rp_context *context,
                               rp_model **model) {
  RP_TRY(check_room(n, context->error));
  RP_AUTO double *copy = rp_copy(matrix, (int64_t)n * n, sizeof *copy);
  if (!copy) return RP_OUT_OF_MEMORY(context->error, "the marginal kernel");
  rp_rounding entries = rp_detect_rounding(copy, (int64_t)n * n);
  RP_TRY(rp_symmetrize("the marginal kernel", n, copy, entries, context->error));
  double rounding = rp_eigenvalue_tolerance(n, copy, entries);
  RP_TRY(rp_lazy_kernel_try(n, &copy, rounding, bound_window(n, copy, rounding), context, model));
  if (*model) return REPEL_OK;
  return rp_marginal_kernel_decompose(n, RP_TAKE(copy), rounding, context, model);
}

repel_status repel_measure_marginal_kernel(int64_t n, const double *matrix,
                                           const repel_model_options *given,
                                           repel_measure **measure, repel_error *error) {
  repel_model_options options;
  RP_TRY(rp_build_begin(given, false, &options, measure, error));
  if (options.quality || options.mean_size > 0)
    return RP_FAIL(error, REPEL_INVALID, "quality and mean size apply to L-ensembles only");
  RP_TRY(rp_validate_matrix("the marginal kernel", n, n, matrix, error));
  rp_context context = rp_context_plain(options.threads, error);
  rp_model *model = NULL;
  RP_TRY(make_model((int32_t)n, matrix, &context, &model));
  model->threads = options.threads;
  return rp_measure_wrap(model, measure, error);
}
