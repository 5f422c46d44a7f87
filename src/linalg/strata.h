/* A stratified sample of items, in proportion to their masses. */
#ifndef REPEL_LINALG_STRATA_H
#define REPEL_LINALG_STRATA_H

#include <stdint.h>

/* Cuts the total of n non-negative masses into `wanted` equal strata and takes one item from each,
 * at random, so that no period in the items' order can line up with the strata. Writes the distinct
 * items and how many each stands for, and returns their number. Each `round` is a fixed sample. */
int32_t rp_sample_strata(const double *masses, int32_t n, int32_t wanted, uint64_t round,
                         int32_t *items, double *stands_for);

#endif
