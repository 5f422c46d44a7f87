#include "cpu/similarities.h"

#include "cpu/simd/vector.h"

enum { POINTS = 4 }; /* at a time, to hide the latency of their sums */

/* Far below rounding. Products of smaller ones would be subnormal, and slow. */
static const double NO_SIMILARITY = 1e-30;

HOT void squared_distances(const rp_landmarks *landmarks, const double *points, const int count,
                           double *squares) {
  const int64_t dim = landmarks->dim, width = landmarks->width;
  for (int64_t j = 0; j < width; j += LANES) {
    vec sums[POINTS] = {{0}};
    for (int64_t c = 0; c < dim; c++) {
      vec coordinate = load(landmarks->coordinates + c * width + j);
      unrolled_for (int i = 0; i < count; i++) {
        vec gap = coordinate - points[i * dim + c];
        sums[i] += gap * gap;
      }
    }
    unrolled_for (int i = 0; i < count; i++) store(squares + i * width + j, sums[i]);
  }
}

HOT int32_t first_zero(const double *squares, int32_t width) {
  vec zeros = {0};
  for (int32_t j = 0; j < width; j += LANES) zeros += keep(load(squares + j) == 0, splat(1));
  if (sum_lanes(zeros) == 0) return -1;
  int32_t first = 0;
  while (squares[first] != 0) first++;
  return first;
}

HOT vec profile(rp_kernel_form form, vec square) {
  if (form == RP_FORM_RBF) return exponential(-0.5 * square);
  if (form == RP_FORM_LAPLACE) return exponential(-square_root(square));
  vec s = square_root((form == RP_FORM_MATERN32 ? 3.0 : 5.0) * square);
  return (form == RP_FORM_MATERN32 ? 1 + s : 1 + s + s * s * (1.0 / 3)) * exponential(-s);
}

void RP_VARIANT(rp_similarities)(const rp_landmarks *landmarks, const double *points,
                                 const double *quality, int32_t count, double *entries,
                                 int32_t *twins) {
  const int64_t dim = landmarks->dim, width = landmarks->width;
  const rp_kernel_form form = landmarks->form;
  int64_t i = 0;
  for (; i + POINTS <= count; i += POINTS)
    squared_distances(landmarks, points + i * dim, POINTS, entries + i * width);
  for (; i < count; i++) squared_distances(landmarks, points + i * dim, 1, entries + i * width);
  for (i = 0; i < count; i++) {
    double *row = entries + i * width;
    twins[i] = first_zero(row, landmarks->width);
    for (int64_t j = 0; j < width; j += LANES) {
      vec similarity = profile(form, load(row + j));
      store(row + j, keep(similarity > NO_SIMILARITY, similarity) *
                         (quality[i] * load(landmarks->quality + j)));
    }
  }
}
