/* The entries between two lists of a kernel's items, on the chains' code. */
#ifndef REPEL_CPU_CROSS_H
#define REPEL_CPU_CROSS_H

#include "cpu/walkers.h"

/* Writes L[left[i], right[j]] to out[i stride + j]. It is fastest with `left` in the tens.
 * False if out of memory. */
RP_DECLARE_VARIANTS(bool, rp_cross_entries,
                    (const rp_kernel *kernel, const int32_t *left, int32_t left_count,
                     const int32_t *right, int32_t right_count, double *out, int64_t stride));

#endif
