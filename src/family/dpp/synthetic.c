/* Generated models. Each depends on its spec alone: no BLAS, so not on the number of threads. */
#include <locale.h>
#include <stdio.h>
#include <string.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "base/parallel.h"
#include "family/dpp/build.h"

typedef struct parameter {
  const char *name;
  double value, least, most;
  bool whole, given;
} parameter;

static double read_number(const char *text, char **end) {
  locale_t plain = newlocale(LC_NUMERIC_MASK, "C", (locale_t)0);
  if (!plain) return strtod(text, end);
  double value = strtod_l(text, end, plain);
  freelocale(plain);
  return value;
}

/* Reads "name=value,..." into the table, whose names `known` lists. */
static repel_status parse(const char *text, parameter *table, size_t count, const char *known,
                          repel_error *error) {
  while (*text) {
    int length = (int)strcspn(text, "=,"), whole_length = (int)strcspn(text, ",");
    parameter *found = NULL;
    for (size_t i = 0; i < count; i++)
      if ((int)strlen(table[i].name) == length && !strncmp(text, table[i].name, (size_t)length))
        found = &table[i];
    if (!found || text[length] != '=')
      return RP_FAIL(error, REPEL_INVALID,
                     "'%.*s' is not a parameter of this synthetic model: write NAME=VALUE for %s",
                     whole_length, text, known);
    char *end = NULL;
    double value = read_number(text + length + 1, &end);
    if (end == text + length + 1 || end != text + whole_length ||
        !(value >= found->least && value <= found->most) || (found->whole && value != floor(value)))
      return RP_FAIL(error, REPEL_INVALID, "in '%.*s', %s must be a %snumber from %g to %g",
                     whole_length, text, found->name, found->whole ? "whole " : "", found->least,
                     found->most);
    found->value = value;
    found->given = true;
    text = *end ? end + 1 : end;
  }
  return REPEL_OK;
}

static void fill_normal(rp_random *random, double *values, int64_t count) {
  for (int64_t i = 0; i < count; i += 2) {
    double pair[2];
    rp_random_normals(random, pair);
    memcpy(values + i, pair, (size_t)RP_MIN(2, count - i) * sizeof *pair);
  }
}

static double dot(const double *a, const double *b, int64_t count) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int64_t i = 0; i < count; i++) sum += a[i] * b[i];
  return sum;
}

/* k orthonormal rows that span a uniformly random subspace, by Gram-Schmidt applied twice. */
static repel_status random_basis(uint64_t seed, int64_t n, int64_t k, const rp_context *context,
                                 double *basis) {
  rp_random random = rp_random_at(seed, 0, RP_STREAM_MODEL);
  for (double *row = basis; row < basis + k * n; row += n) {
    RP_TRY(rp_context_tick(context, (double)(row - basis) / (double)(k * n)));
    fill_normal(&random, row, n);
    for (int pass = 0; pass < 2; pass++)
      for (const double *earlier = basis; earlier < row; earlier += n) {
        double overlap = dot(row, earlier, n);
        for (int64_t i = 0; i < n; i++) row[i] -= overlap * earlier[i];
      }
    double norm = sqrt(dot(row, row, n));
    for (int64_t i = 0; i < n; i++) row[i] /= norm;
  }
  return REPEL_OK;
}

/* L = I / high + (high - 1 / high) Q^T Q. */
static repel_status step(const char *text, const repel_model_options *options,
                         repel_measure **measure, repel_error *error) {
  parameter table[] = {{"n", 200, 1, 100000, true, false},
                       {"k", 100, 0, 100000, true, false},
                       {"high", 500, 1, 1e100, false, false},
                       {"seed", 0, 0, 9e15, true, false}};
  RP_TRY(parse(text, table, RP_COUNT(table), "n, k, high or seed", error));
  int64_t n = (int64_t)table[0].value, k = (int64_t)table[1].value;
  double high = table[2].value;
  if (k > n)
    return RP_FAIL(error, REPEL_INVALID, "the step model has k=%lld%s, which is above n=%lld",
                   (long long)k, table[1].given ? "" : " by default", (long long)n);
  bool fits = 8.0 * (double)(n * (n + k)) < rp_memory_limit();
  RP_AUTO double *basis = fits ? RP_NEW(double, k *n) : NULL;
  RP_AUTO double *matrix = fits ? RP_NEW(double, n *n) : NULL;
  if (!basis || !matrix) return RP_OUT_OF_MEMORY(error, "the step model's matrix");
  rp_context context = rp_build_context(options, error);
  rp_context stage = rp_context_stage(&context, "generating the eigenvectors");
  RP_TRY(random_basis((uint64_t)table[3].value, n, k, &stage, basis));
  stage = rp_context_stage(&context, "generating the matrix");
  for (int64_t i = 0; i < n; i++) {
    RP_TRY(rp_context_tick(&stage, (double)(i * i) / (double)(n * n)));
    double *row = matrix + i * n;
    for (const double *vector = basis; vector < basis + k * n; vector += n)
      for (int64_t j = 0; j <= i; j++) row[j] += vector[i] * vector[j];
    for (int64_t j = 0; j <= i; j++) matrix[j * n + i] = row[j] *= high - 1 / high;
    row[i] += 1 / high;
  }
  if (options->tolerance > 0)
    return RP_FAIL(error, REPEL_INVALID,
                   "a generated matrix has no noise: leave out the tolerance");
  char description[96];
  snprintf(description, sizeof description, "L-ensemble with %lld eigenvalues %g and the rest %g",
           (long long)k, high, 1 / high);
  rp_build build = {.kernel = {.form = RP_FORM_DENSE,
                               .n = (int32_t)n,
                               .dim = (int32_t)n,
                               .rows = RP_TAKE(matrix)},
                    .description = description};
  return rp_build_finish(&build, options, measure, error);
}

enum { CENTERS = 10, POINTS_PER_TASK = 1024 };
static const double SPREAD = 0.3;

typedef struct scattering {
  rp_scatter scatter;
  int64_t n;
} scattering;

static repel_status scatter_points(void *shared, rp_worker *worker) {
  const scattering *job = shared;
  rp_isa isa = rp_best_isa();
  for (int64_t task; (task = rp_worker_next(worker)) >= 0;) {
    int64_t first = task * POINTS_PER_TASK, end = RP_MIN(first + POINTS_PER_TASK, job->n);
    RP_PICK(rp_scatter_points, isa)(&job->scatter, first, end);
  }
  return REPEL_OK;
}

static repel_status clusters(const char *text, const repel_model_options *options,
                             repel_measure **measure, repel_error *error) {
  parameter table[] = {{"n", 5000, 1, RP_MAX_ITEMS, true, false},
                       {"dim", 2, 1, RP_MAX_COLUMNS, true, false},
                       {"seed", 0, 0, 9e15, true, false}};
  RP_TRY(parse(text, table, RP_COUNT(table), "n, dim or seed", error));
  int64_t n = (int64_t)table[0].value, dim = (int64_t)table[1].value;
  bool fits = 8.0 * (double)(n * (dim + 1)) < rp_memory_limit();
  RP_AUTO double *centers = RP_NEW(double, CENTERS *dim);
  RP_AUTO_COORDINATES rp_coordinates points = {
      .rows = {(int32_t)n, (int32_t)dim, fits ? RP_NEW(double, n *dim) : NULL, NULL}};
  if (!centers || !points.rows.doubles)
    return RP_OUT_OF_MEMORY(error, "the clusters model's points");
  uint64_t seed = (uint64_t)table[2].value;
  scattering job = {{seed, (int32_t)dim, CENTERS, centers, SPREAD, points.rows.doubles}, n};
  rp_random random = rp_random_at(seed, 0, RP_STREAM_MODEL);
  fill_normal(&random, centers, CENTERS * dim);
  rp_context context = rp_build_context(options, error);
  rp_context stage = rp_context_stage(&context, "generating the points");
  RP_TRY(rp_parallel(&stage, (n + POINTS_PER_TASK - 1) / POINTS_PER_TASK, scatter_points, &job));
  return rp_build_points(&points, options, measure, error);
}

/* The parameters after "name" or "name:", or NULL if the spec names another model. */
static const char *parameters_of(const char *spec, const char *name) {
  size_t length = strlen(name);
  if (strncmp(spec, name, length) != 0 || (spec[length] && spec[length] != ':')) return NULL;
  return spec + length + (spec[length] == ':');
}

repel_status repel_measure_synthetic(const char *spec, const repel_model_options *given,
                                     repel_measure **measure, repel_error *error) {
  repel_model_options options;
  if (!spec) spec = "";
  const char *of_step = parameters_of(spec, "step"), *of_clusters = parameters_of(spec, "clusters");
  RP_TRY(rp_build_begin(given, !of_step, &options, measure, error));
  if (of_step) return step(of_step, &options, measure, error);
  if (of_clusters) return clusters(of_clusters, &options, measure, error);
  return RP_FAIL(error, REPEL_INVALID,
                 "'%s' is not a synthetic model: write step:n=200,k=100,high=500 or "
                 "clusters:n=5000,dim=2",
                 spec);
}
