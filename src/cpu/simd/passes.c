/* Passes over a table of points. Each loop is written once, and compiled for floats and doubles. */
#include "cpu/passes.h"

#include <float.h>
#include <math.h>

#include "cpu/simd/vector.h"

#define FOR_EITHER_TYPE(pass, rows, ...)                                                           \
  ((rows)->floats ? pass(*(rows), true, __VA_ARGS__) : pass(*(rows), false, __VA_ARGS__))

HOT double value_at(rp_rows rows, bool floats, int64_t at) {
  return floats ? rows.floats[at] : rows.doubles[at];
}

HOT vec vector_at(rp_rows rows, bool floats, int64_t at) {
  if (!floats) return load(rows.doubles + at);
#if defined(__AVX512F__)
  return _mm512_cvtps_pd(_mm256_loadu_ps(rows.floats + at));
#elif defined(__AVX2__)
  return _mm256_cvtps_pd(_mm_loadu_ps(rows.floats + at));
#else
  return (vec){rows.floats[at], rows.floats[at + 1]};
#endif
}

bool RP_VARIANT(rp_all_finite)(const rp_rows *rows) {
  int64_t count = (int64_t)rows->n * rows->dim, bad_doubles = 0;
  int32_t bad_floats = 0;
  if (rows->floats)
    for (int64_t i = 0; i < count; i++) bad_floats |= fabsf(rows->floats[i]) <= FLT_MAX ? 0 : -1;
  else
    for (int64_t i = 0; i < count; i++) bad_doubles |= fabs(rows->doubles[i]) <= DBL_MAX ? 0 : -1;
  return !bad_floats && !bad_doubles;
}

HOT void bound_columns(rp_rows rows, bool floats, double share, double *low, double *high,
                       double *mean) {
  for (int64_t i = 0; i < rows.n; i++) {
#pragma omp simd
    for (int64_t c = 0; c < rows.dim; c++) {
      double value = value_at(rows, floats, i * rows.dim + c), least = low[c], most = high[c];
      low[c] = RP_MIN(least, value);
      high[c] = RP_MAX(most, value);
      mean[c] += value * share;
    }
  }
}

void RP_VARIANT(rp_bound_columns)(const rp_rows *rows, double share, double *low, double *high,
                                  double *mean) {
  FOR_EITHER_TYPE(bound_columns, rows, share, low, high, mean);
}

HOT void square_columns(rp_rows rows, bool floats, rp_axes axes, double *sums) {
  for (int64_t i = 0; i < rows.n; i++) {
#pragma omp simd
    for (int64_t c = 0; c < rows.dim; c++) {
      double value = (value_at(rows, floats, i * rows.dim + c) - axes.shift[c]) * axes.scale[c];
      sums[c] += value * value;
    }
  }
}

void RP_VARIANT(rp_square_columns)(const rp_rows *rows, rp_axes axes, double *sums) {
  FOR_EITHER_TYPE(square_columns, rows, axes, sums);
}

void RP_VARIANT(rp_apply_axes)(const rp_rows *rows, rp_axes axes) {
  const int64_t dim = rows->dim;
  for (double *row = rows->doubles, *end = row + rows->n * dim; row < end; row += dim) {
#pragma omp simd
    for (int64_t c = 0; c < dim; c++) row[c] = (row[c] - axes.shift[c]) * axes.scale[c];
  }
}

/* What is squared: a row as it is, a row on the axes, or the gap between two rows on the axes. */
typedef enum term { PLAIN, ON_AXES, GAP } term;

HOT vec terms_at(rp_rows rows, bool floats, term kind, rp_axes axes, int64_t a, int64_t b,
                 int64_t c) {
  vec terms = vector_at(rows, floats, a + c);
  if (kind == PLAIN) return terms;
  terms -= load(axes.shift + c);
  if (kind == GAP) terms -= vector_at(rows, floats, b + c) - load(axes.shift + c);
  return terms * load(axes.scale + c);
}

/* Of the rows that start at values a and b. The order of the sum depends on dim alone. */
HOT double sum_of_squares(rp_rows rows, bool floats, term kind, rp_axes axes, int64_t a,
                          int64_t b) {
  enum { SUMS = 4, STRIDE = SUMS * LANES };
  vec sums[SUMS] = {{0}};
  int64_t c = 0;
  for (; c + STRIDE <= rows.dim; c += STRIDE)
    unrolled_for (int64_t v = 0; v < SUMS; v++) {
      vec terms = terms_at(rows, floats, kind, axes, a, b, c + v * LANES);
      sums[v] += terms * terms;
    }
  for (; c + LANES <= rows.dim; c += LANES) {
    vec terms = terms_at(rows, floats, kind, axes, a, b, c);
    sums[0] += terms * terms;
  }
  double sum = sum_lanes(sums[0] + sums[1] + sums[2] + sums[3]);
  for (; c < rows.dim; c++) {
    double value = value_at(rows, floats, a + c);
    if (kind != PLAIN) value -= axes.shift[c];
    if (kind == GAP) value -= value_at(rows, floats, b + c) - axes.shift[c];
    if (kind != PLAIN) value *= axes.scale[c];
    sum += value * value;
  }
  return sum;
}

HOT void square_rows(rp_rows rows, bool floats, rp_axes axes, double *sums) {
  enum { AHEAD = 4096 }; /* the hardware does not look past the end of a page */
  const char *all = floats ? (const char *)rows.floats : (const char *)rows.doubles;
  int64_t bytes = rows.dim * (int64_t)(floats ? sizeof(float) : sizeof(double)), fetched = AHEAD;
  for (int64_t i = 0; i < rows.n; i++) {
    for (; fetched < RP_MIN((i + 1) * bytes + AHEAD, rows.n * bytes); fetched += 64)
      __builtin_prefetch(all + fetched);
    sums[i] = axes.shift ? sum_of_squares(rows, floats, ON_AXES, axes, i * rows.dim, 0)
                         : sum_of_squares(rows, floats, PLAIN, axes, i * rows.dim, 0);
  }
}

void RP_VARIANT(rp_square_rows)(const rp_rows *rows, rp_axes axes, double *sums) {
  FOR_EITHER_TYPE(square_rows, rows, axes, sums);
}

HOT void prefetch_row(rp_rows rows, bool floats, int64_t item) {
  enum { MOST_BYTES = 256 }; /* the hardware follows a longer row by itself */
  int64_t bytes = rows.dim * (int64_t)(floats ? sizeof(float) : sizeof(double));
  const char *row = (floats ? (char *)rows.floats : (char *)rows.doubles) + item * bytes;
  for (int64_t offset = 0; offset < RP_MIN(bytes, MOST_BYTES); offset += 64)
    __builtin_prefetch(row + offset);
  __builtin_prefetch(row + bytes - 1);
}

HOT void square_distances(rp_rows rows, bool floats, rp_axes axes, const int32_t *ends,
                          int32_t count, double *squares) {
  enum { AHEAD = 8 };
  for (int32_t i = 0; i < count; i++, ends += 2) {
    for (int end = 0; end < 2 && i + AHEAD < count; end++)
      prefetch_row(rows, floats, ends[2 * AHEAD + end]);
    squares[i] = sum_of_squares(rows, floats, GAP, axes, (int64_t)ends[0] * rows.dim,
                                (int64_t)ends[1] * rows.dim);
  }
}

void RP_VARIANT(rp_square_distances)(const rp_rows *rows, rp_axes axes, const int32_t *ends,
                                     int32_t count, double *squares) {
  FOR_EITHER_TYPE(square_distances, rows, axes, ends, count, squares);
}
