/* L-ensembles of points under a kernel function. */
#include <float.h>
#include <stdio.h>

#include "base/memory.h"
#include "family/dpp/build.h"

/* The median is over all pairs up to this many, and over this many random ones beyond. */
enum { MEDIAN_PAIRS = 1 << 19 };

typedef struct column {
  double low, high, mean, squares;
} column;

/* Subtracts each column's mean, which keeps distances accurate far from the origin, and if asked
 * divides by its population deviation. A constant column becomes exactly 0. */
static repel_status center(double *points, int64_t n, int64_t dim, bool standardize,
                           repel_error *error) {
  RP_AUTO column *columns = RP_NEW(column, dim);
  if (!columns) return RP_OUT_OF_MEMORY(error, "the points");
  for (int64_t c = 0; c < dim; c++) columns[c].low = columns[c].high = points[c];
  double share = 1 / (double)n;
  for (const double *row = points; row < points + n * dim; row += dim)
    for (int64_t c = 0; c < dim; c++) {
      columns[c].low = RP_MIN(columns[c].low, row[c]);
      columns[c].high = RP_MAX(columns[c].high, row[c]);
      columns[c].mean += row[c] * share;
    }
  for (int64_t c = 0; c < dim; c++) {
    if (columns[c].low == columns[c].high) columns[c].mean = columns[c].low;
    if (!isfinite(columns[c].high - columns[c].low))
      return RP_FAIL(error, REPEL_INVALID, "column %lld of the points spans more than a double",
                     (long long)c);
  }
  for (double *row = points; row < points + n * dim; row += dim)
    for (int64_t c = 0; c < dim; c++) {
      row[c] -= columns[c].mean;
      if (!standardize || columns[c].low == columns[c].high) continue;
      row[c] /= columns[c].high - columns[c].low; /* so that the squares cannot overflow */
      columns[c].squares += row[c] * row[c];
    }
  if (!standardize) return REPEL_OK;
  for (int64_t c = 0; c < dim; c++) columns[c].squares = sqrt(columns[c].squares * share);
  for (double *row = points; row < points + n * dim; row += dim)
    for (int64_t c = 0; c < dim; c++)
      if (columns[c].squares > 0) row[c] /= columns[c].squares;
  return REPEL_OK;
}

/* Hoare's selection: leaves the value of that rank in its place, and none larger before it. */
static double select_rank(double *values, int64_t count, int64_t rank) {
  for (int64_t low = 0, high = count - 1; low < high;) {
    double pivot = values[rank];
    int64_t i = low, j = high;
    while (i <= j) {
      while (values[i] < pivot) i++;
      while (values[j] > pivot) j--;
      if (i > j) break;
      double swapped = values[i];
      values[i++] = values[j];
      values[j--] = swapped;
    }
    if (j < rank) low = i;
    if (rank < i) high = j;
  }
  return values[rank];
}

static double distance(const double *a, const double *b, int64_t dim, double unit) {
  double sum = 0, inverse = 1 / unit;
  for (int64_t c = 0; c < dim; c++) sum += ((a[c] - b[c]) * inverse) * ((a[c] - b[c]) * inverse);
  return sqrt(sum) * unit;
}

/* The median distance between points that differ, or 1 if none do. */
static repel_status median_distance(const double *points, int32_t n, int64_t dim, double *median,
                                    repel_error *error) {
  int64_t all = (int64_t)n * (n - 1) / 2, pairs = RP_MIN(all, MEDIAN_PAIRS), count = 0;
  RP_AUTO double *distances = RP_NEW(double, pairs);
  if (!distances) return RP_OUT_OF_MEMORY(error, "the median distance");
  double unit = ldexp(1, ilogb(fmax(rp_largest_magnitude(points, n * dim), DBL_MIN)));
  rp_random random = rp_random_at(0, 0, RP_STREAM_MODEL);
  for (int64_t pair = 0, i = 1, j = 0; pair < pairs; pair++) {
    if (pairs < all) i = rp_random_below(&random, n), j = rp_random_below(&random, n);
    distances[count] = distance(points + i * dim, points + j * dim, dim, unit);
    count += distances[count] > 0;
    if (++j == i) i++, j = 0;
  }
  *median = count > 0 ? select_rank(distances, count, count / 2) : 1;
  if (count > 0 && count % 2 == 0)
    *median = *median / 2 + rp_largest_magnitude(distances, count / 2) / 2;
  return REPEL_OK;
}

static repel_status normalize_rows(double *points, int64_t n, int64_t dim, repel_error *error) {
  for (double *row = points; row < points + n * dim; row += dim) {
    double largest = rp_largest_magnitude(row, dim), squares = 0;
    if (largest == 0)
      return RP_FAIL(error, REPEL_INVALID,
                     "item %lld is the zero vector, which has no cosine with any other: remove it",
                     (long long)((row - points) / dim));
    for (int64_t c = 0; c < dim; c++) squares += (row[c] / largest) * (row[c] / largest);
    for (int64_t c = 0; c < dim; c++) row[c] = row[c] / largest / sqrt(squares);
  }
  return REPEL_OK;
}

static repel_status divide_by_bandwidth(double *points, int64_t count, double bandwidth,
                                        repel_error *error) {
  for (int64_t i = 0; i < count; i++) points[i] /= bandwidth;
  if (rp_largest_magnitude(points, count) < 1e100) return REPEL_OK;
  return RP_FAIL(error, REPEL_INVALID, "the bandwidth %g is too small for these points", bandwidth);
}

repel_status rp_build_points(int32_t n, int32_t dim, double *given,
                             const repel_model_options *options, repel_measure **measure,
                             repel_error *error) {
  RP_AUTO double *points = given;
  char description[96];
  rp_build build = {.n = n, .dim = dim, .has_points = true, .description = description};
  if (options->kernel == REPEL_KERNEL_COSINE) {
    if (options->bandwidth > 0)
      return RP_FAIL(error, REPEL_INVALID, "the cosine kernel has no bandwidth: leave it out");
    build.form = RP_FORM_LINEAR;
    build.rounding = rp_detect_rounding(points, (int64_t)n * dim);
    if (options->standardize) RP_TRY(center(points, n, dim, true, error));
    RP_TRY(normalize_rows(points, n, dim, error));
    snprintf(description, sizeof description, "L-ensemble of points, cosine kernel");
  } else {
    build.form = (rp_kernel_form)(RP_FORM_RBF + (int)options->kernel);
    build.bandwidth = options->bandwidth;
    RP_TRY(center(points, n, dim, options->standardize, error));
    if (build.bandwidth == 0) RP_TRY(median_distance(points, n, dim, &build.bandwidth, error));
    RP_TRY(divide_by_bandwidth(points, (int64_t)n * dim, build.bandwidth, error));
    snprintf(description, sizeof description, "L-ensemble of points, %s kernel, bandwidth %.6g%s",
             repel_kernel_name(options->kernel), build.bandwidth,
             options->bandwidth == 0 ? " (the median distance)" : "");
  }
  build.rows = RP_TAKE(points);
  return rp_build_finish(&build, options, measure, error);
}

repel_status repel_measure_points(int64_t n, int64_t dim, const double *points,
                                  const repel_model_options *given, repel_measure **measure,
                                  repel_error *error) {
  repel_model_options options;
  RP_TRY(rp_build_begin(given, true, &options, measure, error));
  RP_TRY(rp_validate_matrix("the table of points", n, dim, points, error));
  double *copy = rp_copy(points, n * dim, sizeof(double));
  if (!copy) return RP_OUT_OF_MEMORY(error, "the points");
  return rp_build_points((int32_t)n, (int32_t)dim, copy, &options, measure, error);
}
