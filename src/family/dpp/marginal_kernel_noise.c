/* All that is decided about the noise in a given K: what is refused, and what counts as 0 or 1. */
#include <float.h>
#include <stdio.h>

#include "base/memory.h"
#include "family/dpp/marginal_kernel.h"
#include "linalg/storage.h"

/* What computing K in double precision may cost its eigenvalues, beside its Frobenius norm. */
static const double ARITHMETIC_NOISE = 1e-12;

/* The windows at 0 and 1 must not meet. */
static const double WIDEST_WINDOW = 0.4;

/* Snapping moves the law by at most the sum of its moves. Up to this, K can be used as it stands.
 */
static const double HARMLESS_SNAPS = 1e-5;

repel_status rp_marginal_kernel_symmetrize(int32_t n, double *matrix, double tolerance,
                                           rp_known_noise *known, repel_error *error) {
  double stored = tolerance > 0 ? 0 : rp_storage_roundoff(&(rp_rows){n, n, matrix, NULL});
  rp_asymmetry asymmetry = rp_symmetrize(n, matrix);
  int64_t count = (int64_t)n * n;
  double largest = fmax(rp_largest_magnitude(matrix, count), DBL_MIN), squares = 0, norm = largest;
#pragma omp simd reduction(+ : squares)
  for (int64_t i = 0; i < count; i++) squares += (matrix[i] / largest) * (matrix[i] / largest);
  if (tolerance > 0 || asymmetry.absolute > RP_QUIET_NOISE * largest)
    RP_TRY(rp_estimate_norm(n, matrix, &norm, error));
  RP_TRY(rp_check_asymmetry("the marginal kernel", asymmetry, norm, tolerance, error));
  /* A small projection's rounding may all fall inside [0, 1], and it should stay a projection. */
  double frobenius = sqrt(squares) * largest;
  double reach = fmax(ARITHMETIC_NOISE * frobenius, fmin(stored * frobenius, HARMLESS_SNAPS));
  reach = fmax(reach, fmax(2 * asymmetry.absolute, tolerance * norm));
  *known = (rp_known_noise){fmin(reach, WIDEST_WINDOW), norm > 0 ? asymmetry.absolute / norm : 0,
                            tolerance};
  return REPEL_OK;
}

/* The eigenvalues outside [0, 1] are the noise, which is that part of the norm. It reaches as far
 * inside, and the fewer of them there are, the more they may understate it. */
static repel_status find_window(const rp_basis *basis, rp_known_noise known, double *window,
                                double *part, repel_error *error) {
  double top = basis->values[0], bottom = basis->values[basis->count - 1];
  double norm = fmax(top, -bottom), excess = fmax(fmax(top - 1, -bottom), 0), outside = 0;
  *part = norm > 0 ? excess / norm : 0;
  if (!(*part < (known.tolerance > 0 ? known.tolerance : RP_DEFAULT_TOLERANCE))) {
    char fault[256];
    snprintf(fault, sizeof fault,
             "the marginal kernel has the eigenvalue %.12g, outside [0, 1]: %s",
             -bottom == excess ? bottom : top,
             -bottom == excess ? "it is not positive semi-definite"
                               : "if it is an L-ensemble, give it as one");
    return rp_refuse_noise(fault, *part, known.tolerance, error);
  }
  for (int32_t j = 0; j < basis->count; j++)
    outside += basis->values[j] < 0 || basis->values[j] > 1;
  double shown = excess * (2 + 16 / fmax(outside, 1));
  *window = fmin(fmax(known.reach, shown), WIDEST_WINDOW) +
            rp_marginal_kernel_spread(basis->n) * RP_ROUNDOFF * norm;
  return REPEL_OK;
}

/* Bounds on that window, for a K that leaves [0, 1] by no more than arithmetic explains. */
rp_ends rp_marginal_kernel_ends(int32_t n, const double *matrix, rp_known_noise known) {
  double trace = 0;
  for (int64_t i = 0; i < n; i++) trace += fabs(matrix[i * n + i]);
  double wide = known.reach + rp_marginal_kernel_spread(n) * RP_ROUNDOFF * fmin(trace, 1);
  return (rp_ends){known.reach, wide, .allowed = wide * n <= HARMLESS_SNAPS};
}

repel_status rp_marginal_kernel_decompose(int32_t n, double *matrix, rp_known_noise known,
                                          const rp_context *context, rp_model **model) {
  RP_AUTO double *owned = matrix;
  const rp_eigensolver *solver = NULL;
  RP_TRY(rp_eigensolver_choose(n, 0, context, &solver));
  RP_AUTO_BASIS rp_basis *basis = NULL;
  RP_TRY(rp_basis_of_matrix(solver, n, RP_TAKE(owned), context, &basis));
  double window = 0, part = 0;
  RP_TRY(find_window(basis, known, &window, &part, context->error));
  RP_AUTO rp_snap_row *sketch = RP_NEW(rp_snap_row, n);
  if (!sketch) return RP_OUT_OF_MEMORY(context->error, "the marginal kernel");
  double snapped = rp_marginal_kernel_snap(basis, window, sketch);
  rp_marginal_kernel *kernel = NULL;
  RP_TRY(rp_marginal_kernel_create(basis, &kernel, context->error));
  kernel->snapped = snapped;
  kernel->sketch = RP_TAKE(sketch);
  rp_note_noise(fmax(part, known.asymmetry), known.tolerance, kernel->model.note,
                sizeof kernel->model.note);
  *model = &kernel->model;
  return REPEL_OK;
}
