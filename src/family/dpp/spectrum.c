#include "family/dpp/spectrum.h"

#include <string.h>

#include "base/memory.h"
#include "exact/graded.h"

void rp_spectrum_shape(const rp_kernel *kernel, int32_t *order, int32_t *rows) {
  bool dual = rp_schur_is_dual(kernel);
  *order = dual ? kernel->dim - kernel->pinned : kernel->n;
  *rows = dual ? kernel->n : 0;
}

static repel_status decompose_usual(const rp_eigensolver *solver, rp_schur *schur,
                                    const rp_context *context, rp_basis **basis) {
  if (schur->features)
    RP_TRY(rp_basis_of_features(solver, schur->n, schur->dim, schur->features, context, basis));
  else
    RP_TRY(rp_basis_of_matrix(solver, schur->n, RP_TAKE(schur->matrix), context, basis));
  for (int32_t j = 0; j < (*basis)->count; j++)
    (*basis)->errors[j] += RP_ROUNDOFF * schur->cancelled;
  return REPEL_OK;
}

static void tidy(const rp_kernel *kernel, rp_basis *basis) {
  rp_basis_floor_values(basis);
  for (int32_t i = 0; i < basis->n; i++) /* an item of weight 0 has probability exactly 0 */
    if (kernel->diagonal[i] == 0)
      memset(rp_basis_row(basis, i), 0, (size_t)basis->count * sizeof(double));
}

typedef struct request {
  const rp_kernel *kernel;
  rp_accuracy accuracy;
} request;

static repel_status decompose(const void *asked, const rp_context *context, void **value) {
  const rp_kernel *kernel = ((const request *)asked)->kernel;
  rp_accuracy accuracy = ((const request *)asked)->accuracy;
  rp_spectrum *spectrum = *value = RP_NEW(rp_spectrum, 1);
  if (!spectrum) return RP_OUT_OF_MEMORY(context->error, "the eigendecomposition");
  rp_basis **basis = &spectrum->basis;
  rp_context stage = rp_context_stage(context, "eigendecomposition");
  rp_context filling = rp_context_part(&stage, 0, 0.05), solving = rp_context_part(&stage, 0.05, 1);
  const rp_eigensolver *solver = NULL;
  int32_t order = 0, rows = 0;
  rp_spectrum_shape(kernel, &order, &rows);
  if (accuracy == RP_USUAL) RP_TRY(rp_eigensolver_choose(order, rows, context, &solver));
  RP_AUTO_SCHUR rp_schur schur = {0};
  RP_TRY(rp_schur_create(kernel, &filling, &schur));
  if (accuracy == RP_USUAL)
    RP_TRY(decompose_usual(solver, &schur, &solving, basis));
  else
    RP_TRY(rp_basis_of_graded(kernel, &schur, 4 * RP_ROUNDOFF * sqrt(order + 16), &solving, basis));
  tidy(kernel, *basis);
  spectrum->log_pinned = schur.log_pinned;
  return REPEL_OK;
}

static void discard(void *value) {
  rp_basis_release(((rp_spectrum *)value)->basis);
  free(value);
}

static const rp_recipe RECIPE = {"the eigendecomposition", decompose, discard, NULL};

repel_status rp_spectrum_get(rp_ensemble *ensemble, rp_accuracy accuracy, const rp_context *context,
                             const rp_spectrum **spectrum) {
  return rp_once_get(&ensemble->spectra[accuracy], &RECIPE, &(request){&ensemble->kernel, accuracy},
                     context, spectrum);
}

repel_status rp_spectrum_replace(rp_ensemble *ensemble, rp_accuracy accuracy, rp_spectrum given,
                                 repel_error *error) {
  rp_once_clear(&ensemble->spectra[accuracy]);
  if (!given.basis) return REPEL_OK;
  rp_spectrum *spectrum = rp_copy(&given, 1, sizeof given);
  if (!spectrum) return RP_OUT_OF_MEMORY(error, RECIPE.what);
  rp_basis_retain(given.basis);
  return rp_once_put(&ensemble->spectra[accuracy], &RECIPE, spectrum, error);
}
