#include "cpu/twins.h"

#include <float.h>

#include "backend/down_up.h"

static double value_at(const rp_kernel *kernel, int64_t row, int32_t c) {
  return kernel->rows ? kernel->rows[row * kernel->dim + c]
                      : rp_float_value(&kernel->floats, kernel->dim, row, c);
}

static bool are_equal(const rp_kernel *kernel, int32_t a, int32_t b) {
  for (int32_t c = 0; c < kernel->dim; c++)
    if (value_at(kernel, a, c) != value_at(kernel, b, c)) return false;
  return true;
}

static bool are_proportional(const rp_kernel *kernel, int32_t a, int32_t b) {
  double ratio = 0;
  for (int32_t c = 0; c < kernel->dim; c++) {
    double x = value_at(kernel, a, c), y = value_at(kernel, b, c);
    if (ratio == 0 && fabs(y) >= DBL_MIN) ratio = x / y;
    if (!(fabs(x - ratio * y) <= RP_TWIN_EPSILONS * DBL_EPSILON * fabs(x) + DBL_MIN)) return false;
    if (ratio == 0 && fabs(y) >= DBL_MIN) return false;
  }
  return ratio != 0;
}

bool rp_has_twin(const rp_kernel *kernel, int32_t item, const int32_t *rows, int32_t count) {
  for (int32_t i = 0; i < count; i++)
    if (rows[i] >= 0 &&
        (kernel->form >= RP_FORM_RBF ? are_equal : are_proportional)(kernel, item, rows[i]))
      return true;
  return false;
}
