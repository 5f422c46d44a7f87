/* A kernel's arrays: owning, selecting and scaling them, as doubles or as floats. */
#ifndef REPEL_LINALG_ROWS_H
#define REPEL_LINALG_ROWS_H

#include <stdbool.h>

#include "backend/kernel.h"

RP_BEGIN_C

/* Frees the arrays of a kernel that owns them, and empties it. */
void rp_kernel_free(rp_kernel *kernel);

/* The kernel of these `count` rows, of which the last `pinned` are pinned, with arrays of its own.
 * False if out of memory. Free it even then. */
bool rp_kernel_select(const rp_kernel *whole, const int32_t *order, int32_t count, int32_t pinned,
                      rp_kernel *part);

/* A copy of those elements, each of `bytes`. NULL gives NULL, and running out clears *enough. */
void *rp_select(const void *values, size_t bytes, const int32_t *order, int32_t count,
                bool *enough);

/* All the rows as doubles, in memory that the caller frees, or NULL if out of memory. */
double *rp_kernel_doubles(const rp_kernel *kernel);

/* Writes rp_kernel_entry(i, i) for each row, to the bit: a twin's residual is then exactly 0. */
void rp_kernel_diagonal(const rp_kernel *kernel, double *diagonal);

/* The largest magnitude in the rows. */
double rp_kernel_reach(const rp_kernel *kernel);

RP_END_C
#endif
