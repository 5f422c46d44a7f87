#include "family/dpp/build.h"

#include <float.h>
#include <stdio.h>

#include "base/memory.h"
#include "family/dpp/narrowing.h"
#include "family/dpp/spectral.h"
#include "linalg/rows.h"
#include "measure/constructor.h"

void repel_model_options_init(repel_model_options *options, size_t struct_size) {
  rp_struct_init(options, struct_size, &(repel_model_options){.struct_size = sizeof *options});
}

repel_status rp_build_begin(const repel_model_options *given, bool of_points,
                            repel_model_options *options, repel_measure **measure,
                            repel_error *error) {
  RP_TRY(rp_measure_begin(measure, error));
  repel_model_options_init(options, sizeof *options);
  RP_TRY(rp_struct_import(options, given, error));
  if (!of_points &&
      (options->kernel != REPEL_KERNEL_RBF || options->standardize || options->bandwidth != 0))
    return RP_FAIL(error, REPEL_INVALID,
                   "kernel, bandwidth and standardize apply to points only, not to this model");
  if (!repel_kernel_name(options->kernel))
    return RP_FAIL(error, REPEL_INVALID, "there is no kernel number %d", (int)options->kernel);
  if (!(options->bandwidth >= 0 && isfinite(options->bandwidth)))
    return RP_FAIL(error, REPEL_INVALID, "the bandwidth is %g: it must be positive and finite",
                   options->bandwidth);
  if (!(options->mean_size >= 0 && isfinite(options->mean_size)))
    return RP_FAIL(error, REPEL_INVALID, "the mean size is %g: it must be positive and finite",
                   options->mean_size);
  if (!(options->tolerance >= 0 && options->tolerance < 1))
    return RP_FAIL(error, REPEL_INVALID, "the tolerance is %g: it must lie between 0 and 1",
                   options->tolerance);
  if (options->threads < 0)
    return RP_FAIL(error, REPEL_INVALID, "threads is %d: give 1 or more, or 0 for all cores",
                   options->threads);
  return REPEL_OK;
}

rp_context rp_build_context(const repel_model_options *options, repel_error *error) {
  rp_context context = rp_context_plain(options->threads, error);
  context.progress = options->progress;
  context.progress_user = options->progress_user;
  return context;
}

static repel_status scale_to(rp_model *model, double mean_size, const rp_context *context) {
  rp_ensemble *ensemble = (rp_ensemble *)model;
  double log_scale = 0;
  RP_TRY(rp_spectral_scale_for(ensemble, mean_size, context, &log_scale));
  ensemble->kernel.log_scale = log_scale;
  return REPEL_OK;
}

/* A default bandwidth gives way to a mean size that it cannot reach. */
static repel_status reach_mean_size(rp_model **model, double mean_size, const rp_context *context) {
  repel_status status = scale_to(*model, mean_size, context);
  if ((status != REPEL_INVALID && status != REPEL_ILL_CONDITIONED) ||
      (*model)->default_bandwidth == 0 || mean_size >= (*model)->n)
    return status;
  rp_model *narrower = NULL;
  RP_TRY(rp_ensemble_narrowing.narrow(*model, (int32_t)mean_size + 1, context, &narrower));
  if (!narrower) return status;
  rp_model_release(*model);
  return scale_to(*model = narrower, mean_size, context);
}

repel_status rp_build_finish(const rp_build *build, const repel_model_options *options,
                             repel_measure **measure, repel_error *error) {
  __attribute__((cleanup(rp_kernel_free))) rp_kernel kernel = build->kernel;
  if (options->quality && options->quality_count != kernel.n)
    return RP_FAIL(error, REPEL_INVALID, "the quality has %lld values, but there are %d items",
                   (long long)options->quality_count, kernel.n);
  if (options->quality)
    RP_TRY(rp_validate_weights("the quality", kernel.n, options->quality, DBL_MAX, error));
  rp_ensemble *ensemble = NULL;
  RP_TRY(rp_ensemble_adopt(&kernel, options->quality, build->rounding, &ensemble, error));
  RP_AUTO_MODEL rp_model *model = &ensemble->model;
  model->threads = options->threads;
  model->bandwidth = build->bandwidth;
  model->default_bandwidth = options->bandwidth == 0 ? build->bandwidth : 0;
  if (model->default_bandwidth > 0) model->narrowing = &rp_ensemble_narrowing;
  if (build->description)
    snprintf(model->description, sizeof model->description, "%s", build->description);
  else
    rp_describe_points(ensemble, options->bandwidth == 0 ? " (the median distance)" : "");
  if (build->rank_remedy) model->rank_remedy = build->rank_remedy;
  rp_note_noise(build->noise, options->tolerance, model->note, sizeof model->note);
  if (build->has_points) model->points = ensemble->kernel.rows, model->dim = ensemble->kernel.dim;
  rp_context context = rp_build_context(options, error);
  if (options->mean_size > 0) RP_TRY(reach_mean_size(&model, options->mean_size, &context));
  return rp_measure_wrap(RP_TAKE(model), measure, error);
}

/* A tolerance raises each item's noise, and the spread falls to match: what is in doubt is still
 * what was measured. */
static void tolerate(rp_rounding *rounding, double tolerance, int64_t n, const double *matrix) {
  double shares = 0;
  for (int64_t i = 0; i < n; i++) {
    double entry = matrix[i * n + i];
    double measured = fmax(rounding->relative * entry, rounding->absolute);
    if (measured > 0) shares += measured / fmax(measured, tolerance * entry);
  }
  rounding->spread *= shares / (double)n;
  rounding->relative = tolerance;
  rounding->tolerated = true;
}

repel_status repel_measure_l_ensemble(int64_t n, const double *matrix,
                                      const repel_model_options *given, repel_measure **measure,
                                      repel_error *error) {
  static const char what[] = "the matrix L";
  repel_model_options options;
  RP_TRY(rp_build_begin(given, false, &options, measure, error));
  RP_TRY(rp_validate_matrix(what, n, n, matrix, error));
  RP_AUTO double *rows = rp_copy(matrix, n * n, sizeof(double));
  if (!rows) return RP_OUT_OF_MEMORY(error, what);
  rp_context context = rp_build_context(&options, error);
  rp_build build = {.description = "L-ensemble"};
  RP_TRY(rp_measure_noise(what, (int32_t)n, rows, options.tolerance, &context, &build.rounding,
                          &build.noise));
  if (options.tolerance > build.rounding.relative)
    tolerate(&build.rounding, options.tolerance, n, rows);
  build.kernel =
      (rp_kernel){.form = RP_FORM_DENSE, .n = (int32_t)n, .dim = (int32_t)n, .rows = RP_TAKE(rows)};
  return rp_build_finish(&build, &options, measure, error);
}
