#include "cpu/cross.h"

#include "cpu/simd/roster.h"

bool RP_VARIANT(rp_cross_entries)(const rp_kernel *kernel, const int32_t *left, int32_t left_count,
                                  const int32_t *right, int32_t right_count, double *out,
                                  int64_t stride) {
  rp_kernel_view view = rp_view_of(kernel);
  RP_AUTO double *entries = rp_alloc_aligned(padded_length(left_count), sizeof(double));
  roster members;
  if (!entries || !roster_create(&members, &view, left_count)) return false;
  for (int32_t i = 0; i < left_count; i++) roster_add(&members, i, left[i]);
  for (int32_t j = 0; j < right_count; j++) {
    roster_entries(&members, right[j], left_count, entries);
    for (int32_t i = 0; i < left_count; i++) out[i * stride + j] = entries[i];
  }
  roster_destroy(&members);
  return true;
}
