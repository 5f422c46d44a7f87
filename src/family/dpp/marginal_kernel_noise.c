/* All that is decided about the noise in a given K: what is refused, and what counts as 0 or 1. */
#include <stdio.h>

#include "base/memory.h"
#include "family/dpp/marginal_kernel.h"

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
rp_ends rp_marginal_kernel_ends(int32_t n, const double *matrix, double rounding) {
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
