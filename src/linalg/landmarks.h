/* Blocks of a distance kernel's entries: any of its items against a chosen few. */
#ifndef REPEL_LINALG_LANDMARKS_H
#define REPEL_LINALG_LANDMARKS_H

#include <stdbool.h>

#include "cpu/similarities.h"

/* Copies the coordinates and qualities of `count` items. */
void rp_copy_points(const rp_kernel *kernel, const int32_t *items, int32_t count, double *points,
                    double *quality);

/* Fills a zeroed struct with count >= 1 items. False if out of memory; free it even so. */
bool rp_landmarks_create(const rp_kernel *kernel, const int32_t *items, int32_t count,
                         rp_landmarks *landmarks);
void rp_landmarks_free(rp_landmarks *landmarks);

/* Room for the entries of up to some number of items against the landmarks. */
typedef struct rp_entry_block {
  int32_t *items;  /* the caller's to fill */
  double *entries; /* a row of the landmarks' width for each */
  int32_t *twins;  /* the first landmark at the same point as each, or -1 */
  double *points, *quality;
} rp_entry_block;

/* False if out of memory; free it even so. */
bool rp_entry_block_create(const rp_landmarks *landmarks, int32_t most, rp_entry_block *block);
void rp_entry_block_free(rp_entry_block *block);

/* Computes the entries and twins of the block's first `count` items. */
void rp_entry_block_fill(const rp_kernel *kernel, const rp_landmarks *landmarks, int32_t count,
                         rp_entry_block *block);

#endif
