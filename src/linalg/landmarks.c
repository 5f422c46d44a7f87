#include "linalg/landmarks.h"

#include "base/memory.h"

void rp_copy_points(const rp_kernel *kernel, const int32_t *items, int32_t count, double *points,
                    double *quality) {
  int64_t dim = kernel->dim;
  for (int64_t i = 0; i < count; i++) {
    rp_kernel_copy_rows(kernel, items[i], 1, points + i * dim);
    quality[i] = kernel->quality ? kernel->quality[items[i]] : 1;
  }
}

bool rp_landmarks_create(const rp_kernel *kernel, const int32_t *items, int32_t count,
                         rp_landmarks *landmarks) {
  int64_t width = (int64_t)((count - 1) / RP_LANDMARK_GROUP + 1) * RP_LANDMARK_GROUP;
  *landmarks = (rp_landmarks){kernel->form, kernel->dim, (int32_t)width,
                              RP_NEW(double, width * kernel->dim), RP_NEW(double, width)};
  RP_AUTO double *point = RP_NEW(double, kernel->dim);
  if (!landmarks->coordinates || !landmarks->quality || !point) return false;
  for (int64_t j = 0; j < width; j++) {
    rp_copy_points(kernel, items + RP_MIN(j, count - 1), 1, point, landmarks->quality + j);
    for (int64_t c = 0; c < kernel->dim; c++) landmarks->coordinates[c * width + j] = point[c];
  }
  return true;
}

void rp_landmarks_free(rp_landmarks *landmarks) {
  free(landmarks->coordinates);
  free(landmarks->quality);
}

bool rp_entry_block_create(const rp_landmarks *landmarks, int32_t most, rp_entry_block *block) {
  *block = (rp_entry_block){.items = RP_NEW(int32_t, most),
                            .entries =
                                rp_alloc_aligned((int64_t)most * landmarks->width, sizeof(double)),
                            .twins = RP_NEW(int32_t, most),
                            .points = RP_NEW(double, (int64_t)most * landmarks->dim),
                            .quality = RP_NEW(double, most)};
  return block->items && block->entries && block->twins && block->points && block->quality;
}

void rp_entry_block_free(rp_entry_block *block) {
  free(block->items);
  free(block->entries);
  free(block->twins);
  free(block->points);
  free(block->quality);
}

void rp_entry_block_fill(const rp_kernel *kernel, const rp_landmarks *landmarks, int32_t count,
                         rp_entry_block *block) {
  rp_copy_points(kernel, block->items, count, block->points, block->quality);
  RP_PICK(rp_similarities, rp_best_isa())
  (landmarks, block->points, block->quality, count, block->entries, block->twins);
}
