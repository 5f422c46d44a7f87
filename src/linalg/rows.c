#include "linalg/rows.h"

#include "base/memory.h"
#include "linalg/validate.h"

void rp_kernel_free(rp_kernel *kernel) {
  const rp_float_rows *floats = &kernel->floats;
  const void *arrays[] = {kernel->rows,  kernel->quality,      kernel->diagonal, floats->values,
                          floats->shift, floats->column_scale, floats->row_scale};
  for (size_t i = 0; i < RP_COUNT(arrays); i++) free((void *)arrays[i]);
  *kernel = (rp_kernel){0};
}

void *rp_select(const void *values, size_t bytes, const int32_t *order, int32_t count,
                bool *enough) {
  if (!values) return NULL;
  char *selected = rp_alloc(count, bytes);
  if (!selected) *enough = false;
  for (size_t i = 0; selected && i < (size_t)count; i++)
    memcpy(selected + i * bytes, (const char *)values + (size_t)order[i] * bytes, bytes);
  return selected;
}

static double *select_block(const rp_kernel *kernel, const int32_t *order, int32_t count,
                            bool *enough) {
  double *block = RP_NEW(double, (int64_t)count *count);
  if (!block) *enough = false;
  for (int64_t i = 0; block && i < count; i++)
    for (int64_t j = 0; j < count; j++)
      block[i * count + j] = rp_kernel_entry(kernel, order[i], order[j]);
  return block;
}

bool rp_kernel_select(const rp_kernel *whole, const int32_t *order, int32_t count, int32_t pinned,
                      rp_kernel *part) {
  static const int32_t all = 0;
  const rp_float_rows *floats = &whole->floats;
  bool dense = whole->form == RP_FORM_DENSE, enough = true;
  size_t dim = (size_t)whole->dim, one = sizeof(double);
  *part = *whole;
  part->n = count - pinned;
  part->pinned = pinned;
  part->dim = dense ? count : whole->dim;
  part->rows = dense ? select_block(whole, order, count, &enough)
                     : rp_select(whole->rows, dim * one, order, count, &enough);
  part->quality = rp_select(whole->quality, one, order, count, &enough);
  part->diagonal = rp_select(whole->diagonal, one, order, count, &enough);
  RP_AUTO int32_t *index = rp_select(floats->index, sizeof(int32_t), order, count, &enough);
  part->floats.index = NULL;
  part->floats.values =
      rp_select(floats->values, dim * sizeof(float), index ? index : order, count, &enough);
  part->floats.shift = rp_select(floats->shift, dim * one, &all, 1, &enough);
  part->floats.column_scale = rp_select(floats->column_scale, dim * one, &all, 1, &enough);
  part->floats.row_scale = rp_select(floats->row_scale, one, order, count, &enough);
  return enough;
}

double *rp_kernel_doubles(const rp_kernel *kernel) {
  double *rows = RP_NEW(double, (int64_t)rp_kernel_rows(kernel) * kernel->dim);
  if (rows) rp_kernel_copy_rows(kernel, 0, rp_kernel_rows(kernel), rows);
  return rows;
}

/* Each sum keeps the order of an entry's, so several rows go at once to hide their latency. */
enum { TOGETHER = 8 };

static void square_rows(const rp_kernel *kernel, int64_t first, double *squares) {
  const int32_t dim = kernel->dim;
  double sums[TOGETHER] = {0};
  if (kernel->rows) {
    const double *rows = kernel->rows + first * dim;
    for (int32_t c = 0; c < dim; c++)
      for (int64_t i = 0; i < TOGETHER; i++) sums[i] += rows[i * dim + c] * rows[i * dim + c];
  } else if (!kernel->floats.shift && !kernel->floats.index && kernel->floats.row_scale) {
    const float *rows = kernel->floats.values + first * dim;
    const double *scales = kernel->floats.row_scale + first;
    for (int32_t c = 0; c < dim; c++)
#pragma GCC unroll 8
      for (int64_t i = 0; i < TOGETHER; i++) {
        double value = rows[i * dim + c] * scales[i];
        sums[i] += value * value;
      }
  } else {
    for (int32_t c = 0; c < dim; c++)
      for (int64_t i = 0; i < TOGETHER; i++) {
        double value = rp_float_value(&kernel->floats, dim, first + i, c);
        sums[i] += value * value;
      }
  }
  memcpy(squares + first, sums, sizeof sums);
}

void rp_kernel_diagonal(const rp_kernel *kernel, double *diagonal) {
  int32_t rows = rp_kernel_rows(kernel), i = 0;
  for (; kernel->form == RP_FORM_LINEAR && i + TOGETHER <= rows; i += TOGETHER)
    square_rows(kernel, i, diagonal);
  for (; i < rows; i++) {
    if (kernel->form < RP_FORM_RBF)
      diagonal[i] = rp_kernel_entry(kernel, i, i);
    else
      diagonal[i] = kernel->quality ? kernel->quality[i] * kernel->quality[i] : 1;
  }
}

double rp_kernel_reach(const rp_kernel *kernel) {
  int64_t rows = rp_kernel_rows(kernel);
  if (kernel->rows) return rp_largest_magnitude(kernel->rows, rows * kernel->dim);
  double reach = 0;
  for (int64_t i = 0; i < rows; i++)
    for (int32_t c = 0; c < kernel->dim; c++) {
      double magnitude = fabs(rp_float_value(&kernel->floats, kernel->dim, i, c));
      reach = RP_MAX(reach, magnitude);
    }
  return reach;
}
