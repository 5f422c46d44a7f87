#include "linalg/single.h"

#include "linalg/leverage.h"
#include "linalg/pool.h"
#include "linalg/rows.h"
#include "linalg/validate.h"

static const double SMALLEST_DIAGONAL = 1e-20;
static const double FARTHEST = 100; /* bandwidths: a distance errs by the roundoff times this */
static const double WIDEST_RATIO = 1000;

static repel_status refuse(const char *cause, repel_error *error) {
  return RP_FAIL(error, REPEL_ILL_CONDITIONED, "%s for single precision: use double precision",
                 cause);
}

/* Kappa covers only the items that can leave. */
static repel_status check_pinned(const rp_kernel *kernel, repel_error *error) {
  __attribute__((cleanup(rp_pool_free))) rp_pool pool = {0};
  RP_TRY(rp_pool_reset(&pool, kernel, NULL, 0, error));
  for (int32_t i = 0; i < kernel->pinned; i++) {
    if (WIDEST_RATIO * pool.residual[i] < kernel->diagonal[kernel->n + i])
      return refuse("the included items are too nearly dependent", error);
    RP_TRY(rp_pool_pivot(&pool, i, error));
  }
  return REPEL_OK;
}

repel_status rp_check_single(const rp_kernel *kernel, int32_t size, const rp_context *context) {
  int32_t rows = rp_kernel_rows(kernel);
  for (int32_t i = 0; i < rows; i++)
    if (kernel->diagonal[i] > 0 && kernel->diagonal[i] < SMALLEST_DIAGONAL)
      return refuse("the kernel's diagonal spans too wide a range", context->error);
  if (kernel->form >= RP_FORM_RBF && rp_kernel_reach(kernel) > FARTHEST)
    return refuse("some points are too many bandwidths from the centre", context->error);
  RP_TRY(check_pinned(kernel, context->error));
  /* Kappa never meets a set that the pivot floor keeps out, so such sets must be unlikely. */
  double ridge = 0;
  RP_TRY(rp_estimate_ridge(kernel, size, context, &ridge));
  if (rp_largest_magnitude(kernel->diagonal, kernel->n) <= WIDEST_RATIO * ridge) return REPEL_OK;
  return refuse("likely sets may be too ill-conditioned", context->error);
}
