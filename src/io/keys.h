/* Matching the rows of a side file, such as the qualities, with the model's items. */
#ifndef REPEL_IO_KEYS_H
#define REPEL_IO_KEYS_H

#include "io/input.h"
#include "io/read.h"

RP_BEGIN_C

/* The items have so many keys: the first, which may be empty, and then the spare ones. */
static inline int rp_keys_count(const rp_keys *items) {
  return 1 + (items->spare ? items->spare->count : 0);
}
rp_keys rp_keys_at(const rp_keys *items, int k);

/* Whether they are 0, 1, 2... or 1, 2, 3... */
bool rp_keys_count_rows(const rp_keys *keys);

/* Whether they tell the rows apart, or may do so within each model. */
static inline bool rp_keys_are_ids(const rp_keys *keys) {
  return keys->count > 0 && (keys->declared || keys->models || keys->names->count == keys->count);
}

/* Finds each item's row, in `*rows`, which the caller frees. That stays NULL if the rows are to be
 * taken in order. */
repel_status rp_match_keys(const rp_input *input, const rp_keys *items, const rp_keys *side,
                           int32_t **rows);

RP_END_C
#endif
