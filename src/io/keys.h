/* Matching the rows of a side file, such as the qualities, with the model's items. */
#ifndef REPEL_IO_KEYS_H
#define REPEL_IO_KEYS_H

#include "io/input.h"
#include "io/read.h"

RP_BEGIN_C

/* Finds each item's row, in `*rows`, which the caller frees. That stays NULL if the rows are to be
 * taken in order. */
repel_status rp_match_keys(const rp_input *input, const rp_keys *items, const rp_keys *side,
                           int32_t **rows);

RP_END_C
#endif
