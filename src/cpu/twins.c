#include "cpu/twins.h"

#include "backend/twins.h"

/* The usual twins among floats, which are far quicker to tell. */
static bool are_copies(const rp_kernel *kernel, int32_t a, int32_t b) {
  if (kernel->rows || !(kernel->diagonal[a] > 0 && kernel->diagonal[b] > 0)) return false;
  const void *left = rp_float_row(&kernel->floats, kernel->dim, a);
  const void *right = rp_float_row(&kernel->floats, kernel->dim, b);
  return memcmp(left, right, (size_t)kernel->dim * sizeof(float)) == 0;
}

bool rp_has_twin(const rp_kernel *kernel, int32_t item, const int32_t *rows, int32_t count) {
  for (int32_t i = 0; i < count; i++)
    if (rows[i] >= 0 && are_copies(kernel, item, rows[i])) return true;
  for (int32_t i = 0; i < count; i++)
    if (rows[i] >= 0 && rp_are_twins(kernel, item, rows[i])) return true;
  return false;
}
