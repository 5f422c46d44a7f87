/* Items that no set holds together, whatever rounding makes of their determinant. Compiled for the
 * host and for the device. */
#ifndef REPEL_BACKEND_TWINS_H
#define REPEL_BACKEND_TWINS_H

#include <float.h>

#include "backend/down_up.h"
#include "backend/kernel.h"

RP_SHARED double rp_row_value(const rp_kernel *kernel, int64_t row, int32_t c) {
  return kernel->rows ? kernel->rows[row * kernel->dim + c]
                      : rp_float_value(&kernel->floats, kernel->dim, row, c);
}

/* Twins have equal coordinates, or proportional features or entries. */
RP_SHARED bool rp_are_twins(const rp_kernel *kernel, int32_t a, int32_t b) {
  const bool points = kernel->form >= RP_FORM_RBF;
  double ratio = 0;
  for (int32_t c = 0; c < kernel->dim; c++) {
    double x = rp_row_value(kernel, a, c), y = rp_row_value(kernel, b, c);
    if (points && x != y) return false;
    if (points) continue;
    if (ratio == 0 && fabs(y) >= DBL_MIN) ratio = x / y;
    if (!(fabs(x - ratio * y) <= RP_TWIN_EPSILONS * DBL_EPSILON * fabs(x) + DBL_MIN)) return false;
    if (ratio == 0 && fabs(y) >= DBL_MIN) return false;
  }
  return points || ratio != 0;
}

#endif
