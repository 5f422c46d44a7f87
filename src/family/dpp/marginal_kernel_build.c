/* The constructor, which decomposes K only if factorisations cannot validate it. */
#include "base/memory.h"
#include "family/dpp/build.h"
#include "family/dpp/marginal_kernel_lazy.h"
#include "measure/measure.h"

/* A copy and a workspace. A decomposition asks for more when it is made. */
static repel_status check_room(int32_t n, repel_error *error) {
  double bytes = 2.0 * sizeof(double) * n * n, limit = rp_memory_limit();
  if (bytes <= limit) return REPEL_OK;
  return RP_FAIL(error, REPEL_NO_MEMORY,
                 "the marginal kernel needs %.3g GB of memory, and there is %.3g GB", bytes / 1e9,
                 limit / 1e9);
}

static repel_status make_model(int32_t n, const double *matrix, double tolerance,
                               const rp_context *context, rp_model **model) {
  RP_TRY(check_room(n, context->error));
  RP_AUTO double *copy = rp_copy(matrix, (int64_t)n * n, sizeof *copy);
  if (!copy) return RP_OUT_OF_MEMORY(context->error, "the marginal kernel");
  rp_known_noise known;
  RP_TRY(rp_marginal_kernel_symmetrize(n, copy, tolerance, &known, context->error));
  RP_TRY(
      rp_lazy_kernel_try(n, &copy, known, rp_marginal_kernel_ends(n, copy, known), context, model));
  if (*model) return REPEL_OK;
  return rp_marginal_kernel_decompose(n, RP_TAKE(copy), known, context, model);
}

repel_status repel_measure_marginal_kernel(int64_t n, const double *matrix,
                                           const repel_model_options *given,
                                           repel_measure **measure, repel_error *error) {
  repel_model_options options;
  RP_TRY(rp_build_begin(given, false, &options, measure, error));
  if (options.quality || options.mean_size > 0)
    return RP_FAIL(error, REPEL_INVALID, "quality and mean size apply to L-ensembles only");
  RP_TRY(rp_validate_matrix("the marginal kernel", n, n, matrix, error));
  rp_context context = rp_build_context(&options, error);
  rp_model *model = NULL;
  RP_TRY(make_model((int32_t)n, matrix, options.tolerance, &context, &model));
  model->threads = options.threads;
  return rp_measure_wrap(model, measure, error);
}
