#include "family/dpp/build.h"

#include <float.h>
#include <stdio.h>

#include "base/memory.h"
#include "family/dpp/spectral.h"
#include "linalg/rows.h"
#include "measure/constructor.h"

/* Rounding coarser than this, as to five digits or half precision, can hide real eigenvalues. */
static const double NOTEWORTHY_NOISE = 1e-5;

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
  rp_model *model = &ensemble->model;
  snprintf(model->description, sizeof model->description, "%s", build->description);
  double noise = fmax(ensemble->rounding.relative, ensemble->rounding.absolute);
  if (noise > NOTEWORTHY_NOISE)
    snprintf(model->note, sizeof model->note,
             "the entries look rounded, to about %.0e of the largest, and no set will exceed the "
             "rank at that precision: give more digits if you have them",
             noise);
  model->threads = options->threads;
  model->bandwidth = build->bandwidth;
  if (build->has_points) model->points = ensemble->kernel.rows, model->dim = ensemble->kernel.dim;
  if (options->mean_size > 0) {
    rp_context context = rp_build_context(options, error);
    double log_scale = 0;
    repel_status status = rp_spectral_scale_for(ensemble, options->mean_size, &context, &log_scale);
    if (status != REPEL_OK) {
      rp_model_release(model);
      return status;
    }
    ensemble->kernel.log_scale = log_scale;
  }
  return rp_measure_wrap(model, measure, error);
}

/* Checks that the matrix is semi-definite. Rounding a singular matrix makes it indefinite, nearly
 * always, so one that is semi-definite as it stands is believed if much is at stake or its digits
 * prove little. */
static repel_status settle_rounding(const char *what, int32_t n, const double *matrix,
                                    rp_rounding *rounding, const rp_context *context) {
  double largest = rp_largest_magnitude(matrix, (int64_t)n * n);
  if (rounding->doubtful || rounding->relative > NOTEWORTHY_NOISE ||
      rounding->absolute > NOTEWORTHY_NOISE * largest) {
    repel_status status = rp_validate_semidefinite(what, n, matrix, (rp_rounding){0}, context);
    if (status == REPEL_OK) *rounding = (rp_rounding){0};
    if (status != REPEL_INVALID) return status;
  }
  return rp_validate_semidefinite(what, n, matrix, *rounding, context);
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
  rp_rounding rounding = rp_detect_rounding(matrix, n * n);
  rp_context context = rp_build_context(&options, error);
  RP_TRY(rp_symmetrize(what, (int32_t)n, rows, rounding, error));
  RP_TRY(settle_rounding(what, (int32_t)n, rows, &rounding, &context));
  rp_build build = {
      .kernel = {.form = RP_FORM_DENSE, .n = (int32_t)n, .dim = (int32_t)n, .rows = RP_TAKE(rows)},
      .rounding = rounding,
      .description = "L-ensemble"};
  return rp_build_finish(&build, &options, measure, error);
}
