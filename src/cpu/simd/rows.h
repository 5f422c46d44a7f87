/* Reading a kernel's rows as `real`, however they are stored. */
#ifndef REPEL_CPU_SIMD_ROWS_H
#define REPEL_CPU_SIMD_ROWS_H

#include "cpu/simd/vector.h"
#include "cpu/walkers.h"

/* Never inlined, so that no product here is fused with a caller's sum: every reader gets the same
 * values, and identical rows are at distance 0. */
static __attribute__((noinline, unused)) void widen_row(const rp_float_rows *rows, int32_t dim,
                                                        int32_t item, real *restrict out) {
  const float *values = rp_float_row(rows, dim, item);
  const double *shift = rows->shift, *column_scale = rows->column_scale;
  double scale = rows->row_scale ? rows->row_scale[item] : 1;
  if (shift) {
#pragma omp simd
    for (int32_t c = 0; c < dim; c++)
      out[c] = (real)((values[c] - shift[c]) * column_scale[c] * scale);
  } else {
#pragma omp simd
    for (int32_t c = 0; c < dim; c++) out[c] = (real)(values[c] * scale);
  }
}

/* An item's row: the stored one if there is one, and otherwise `buffer`, filled with dim values. */
HOT const real *view_row(const rp_kernel_view *kernel, int32_t item, real *buffer) {
  if (kernel->rows) return (const real *)kernel->rows + (int64_t)item * kernel->dim;
  widen_row(&kernel->floats, kernel->dim, item, buffer);
  return buffer;
}

HOT void view_copy_row(const rp_kernel_view *kernel, int32_t item, real *out) {
  const real *row = view_row(kernel, item, out);
  if (row != out) memcpy(out, row, (size_t)kernel->dim * sizeof(real));
}

/* Where an item's row is stored, and in how many bytes, for prefetching. */
HOT const char *view_row_storage(const rp_kernel_view *kernel, int32_t item, int32_t *bytes) {
  *bytes = kernel->dim * (int32_t)(kernel->rows ? sizeof(real) : sizeof(float));
  if (kernel->rows) return (const char *)kernel->rows + (int64_t)item * *bytes;
  return (const char *)rp_float_row(&kernel->floats, kernel->dim, item);
}

HOT void prefetch_bytes(const void *first, int64_t bytes) {
  enum { MOST_BYTES = 512 }; /* the hardware follows a longer row by itself */
  for (int64_t offset = 0; offset < RP_MIN(bytes, MOST_BYTES); offset += 64)
    __builtin_prefetch((const char *)first + offset);
  __builtin_prefetch((const char *)first + RP_MIN(bytes, MOST_BYTES) - 1);
}

#endif
