/* L-ensembles of rows: points under a kernel function, and features. */
#include "family/dpp/bandwidth.h"
#include "family/dpp/build.h"
#include "linalg/storage.h"

static rp_rounding rounding_of(const rp_coordinates *given, const repel_model_options *options) {
  return (rp_rounding){.relative = options->tolerance > 0 ? options->tolerance
                                                          : rp_storage_roundoff(&given->rows)};
}

static repel_status build_cosine(rp_coordinates *points, const repel_model_options *options,
                                 const rp_context *context, repel_measure **measure) {
  if (options->bandwidth > 0)
    return RP_FAIL(context->error, REPEL_INVALID,
                   "the cosine kernel has no bandwidth: leave it out");
  rp_build build = {.rounding = rounding_of(points, options),
                    .rank_remedy = "the cosine kernel has no more rank than the points have "
                                   "columns, but the kernel rbf does",
                    .has_points = true,
                    .description = "L-ensemble of points, cosine kernel"};
  if (options->standardize) RP_TRY(rp_coordinates_center(points, true, context));
  RP_TRY(rp_coordinates_as_features(points, true, context));
  build.kernel = rp_coordinates_release(points, RP_FORM_LINEAR);
  return rp_build_finish(&build, options, measure, context->error);
}

repel_status rp_build_points(rp_coordinates *points, const repel_model_options *options,
                             repel_measure **measure, repel_error *error) {
  rp_context context = rp_build_context(options, error);
  if (options->kernel == REPEL_KERNEL_COSINE)
    return build_cosine(points, options, &context, measure);
  if (options->tolerance > 0)
    return RP_FAIL(error, REPEL_INVALID,
                   "points under the %s kernel are taken as exact: leave out the tolerance",
                   repel_kernel_name(options->kernel));
  rp_build build = {.bandwidth = options->bandwidth, .has_points = true};
  RP_TRY(rp_coordinates_center(points, options->standardize, &context));
  if (options->bandwidth == 0) {
    double median = 0;
    RP_TRY(rp_median_distance(points, &context, &median));
    build.bandwidth = median > 0 ? median : 1;
  }
  RP_TRY(rp_coordinates_divide(points, build.bandwidth, &context));
  build.kernel =
      rp_coordinates_release(points, (rp_kernel_form)(RP_FORM_RBF + (int)options->kernel));
  return rp_build_finish(&build, options, measure, error);
}

static repel_status of_points(int64_t n, int64_t dim, const double *doubles, const float *floats,
                              const repel_model_options *given, repel_measure **measure,
                              repel_error *error) {
  repel_model_options options;
  RP_TRY(rp_build_begin(given, true, &options, measure, error));
  rp_context context = rp_build_context(&options, error);
  RP_AUTO_COORDINATES rp_coordinates points = {0};
  RP_TRY(rp_coordinates_copy(&points, "the table of points", n, dim, doubles, floats, &context));
  return rp_build_points(&points, &options, measure, error);
}

repel_status repel_measure_points(int64_t n, int64_t dim, const double *points,
                                  const repel_model_options *options, repel_measure **measure,
                                  repel_error *error) {
  return of_points(n, dim, points, NULL, options, measure, error);
}

repel_status repel_measure_points_float(int64_t n, int64_t dim, const float *points,
                                        const repel_model_options *options, repel_measure **measure,
                                        repel_error *error) {
  return of_points(n, dim, NULL, points, options, measure, error);
}

static repel_status of_features(int64_t n, int64_t dim, const double *doubles, const float *floats,
                                const repel_model_options *given, repel_measure **measure,
                                repel_error *error) {
  repel_model_options options;
  RP_TRY(rp_build_begin(given, false, &options, measure, error));
  rp_context context = rp_build_context(&options, error);
  RP_AUTO_COORDINATES rp_coordinates features = {0};
  RP_TRY(rp_coordinates_copy(&features, "the feature matrix", n, dim, doubles, floats, &context));
  rp_build build = {.rounding = rounding_of(&features, &options),
                    .has_points = !options.quality,
                    .description = "L-ensemble of features"};
  RP_TRY(rp_coordinates_as_features(&features, false, &context));
  build.kernel = rp_coordinates_release(&features, RP_FORM_LINEAR);
  return rp_build_finish(&build, &options, measure, error);
}

repel_status repel_measure_features(int64_t n, int64_t dim, const double *features,
                                    const repel_model_options *options, repel_measure **measure,
                                    repel_error *error) {
  return of_features(n, dim, features, NULL, options, measure, error);
}

repel_status repel_measure_features_float(int64_t n, int64_t dim, const float *features,
                                          const repel_model_options *options,
                                          repel_measure **measure, repel_error *error) {
  return of_features(n, dim, NULL, features, options, measure, error);
}
