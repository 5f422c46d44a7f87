#include "cpu/twins.h"

#include "backend/twins.h"

bool rp_has_twin(const rp_kernel *kernel, int32_t item, const int32_t *rows, int32_t count) {
  for (int32_t i = 0; i < count; i++)
    if (rows[i] >= 0 && rp_are_twins(kernel, item, rows[i])) return true;
  return false;
}
