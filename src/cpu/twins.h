/* Items that no set holds together, whatever rounding makes of their determinant. */
#ifndef REPEL_CPU_TWINS_H
#define REPEL_CPU_TWINS_H

#include <stdbool.h>

#include "backend/kernel.h"

RP_BEGIN_C

/* Whether an item is the twin of any of `count` rows of the kernel, of which negative ones are
 * passed over. Twins have equal coordinates, or proportional features or entries. */
bool rp_has_twin(const rp_kernel *kernel, int32_t item, const int32_t *rows, int32_t count);

RP_END_C
#endif
