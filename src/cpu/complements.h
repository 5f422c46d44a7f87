/* Schur complements and entries of many items at once, on the chains' tuned code. */
#ifndef REPEL_CPU_COMPLEMENTS_H
#define REPEL_CPU_COMPLEMENTS_H

#include "backend/kernel.h"
#include "base/context.h"

/* For each of the kernel's n free items, its non-negative Schur complement given the pinned items
 * and the members other than itself. Costs O(n size^2) time and O(size^2) memory. */
repel_status rp_schur_complements(const rp_kernel *kernel, const int32_t *members, int32_t size,
                                  const rp_context *context, double *complements);

/* Writes `count` columns, each an item's entries with `size` of the kernel's rows, on this thread.
 * False if out of memory. */
bool rp_entry_block(const rp_kernel *kernel, const int32_t *rows, int32_t size,
                    const int32_t *items, int32_t count, double *block);

#endif
