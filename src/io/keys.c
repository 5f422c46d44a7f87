#include "io/keys.h"

#include <string.h>

#include "base/memory.h"
#include "io/roles.h"

static rp_span key_of(const rp_keys *keys, int64_t i) {
  int64_t number = keys->numbers ? keys->numbers[i] : i;
  return rp_span_of(number < 0 ? "" : rp_name(keys->names, number));
}

/* R and pandas number the rows of whatever they save, so that says nothing of the items. */
static bool only_numbers_rows(const rp_keys *keys) {
  double start = rp_cell_of(key_of(keys, 0)).value;
  for (int64_t i = 0; i < keys->count; i++) {
    rp_cell cell = rp_cell_of(key_of(keys, i));
    if (!rp_cell_is_integer(&cell) || cell.value != start + (double)i) return false;
  }
  return keys->index && (start == 0 || start == 1);
}

repel_status rp_match_keys(const rp_input *input, const rp_keys *items, const rp_keys *side,
                           int32_t **rows) {
  if (side->count == 0) return REPEL_OK;
  int64_t same = 0, found = 0, lost = -1;
  while (same < RP_MIN(items->count, side->count) &&
         rp_span_equals(key_of(items, same), key_of(side, same)))
    same++;
  if (same == items->count && same == side->count) return REPEL_OK;
  if (only_numbers_rows(side) && !items->index) return REPEL_OK;

  RP_AUTO int32_t *row_of = RP_NEW(int32_t, side->names->count); /* from 1, or -1 for several */
  RP_AUTO int32_t *order = RP_NEW(int32_t, items->count);
  if (!row_of || !order) return RP_INPUT_NO_MEMORY(input);
  for (int32_t row = 0; row < side->count; row++) {
    int32_t number = side->numbers ? side->numbers[row] : row;
    if (number >= 0) row_of[number] = row_of[number] ? -1 : row + 1;
  }
  for (int64_t i = items->count - 1; i >= 0; i--) {
    rp_span key = key_of(items, i);
    int32_t number = rp_names_find(side->names, key.text, key.length);
    order[i] = number < 0 ? -1 : row_of[number] - 1;
    found += number >= 0;
    if (order[i] < 0) lost = i;
  }
  bool alike = *side->name && items->name && !strcasecmp(side->name, items->name);
  bool ids = items->count > 0 && (items->declared || items->names->count == items->count);
  if (lost < 0 && (ids || (alike && items->count != side->count))) {
    RP_NOTE(input, "matched the rows with the items by id%s",
            side->count > items->count ? ", and left out those of other ids" : "");
    *rows = RP_TAKE(order);
    return REPEL_OK;
  }
  if (ids && (alike || (found > 0 && (items->declared || 2 * found > items->count))))
    return RP_BAD_FILE(
        input, "the id '%s' %s. Give each of the model's ids once, or the values alone",
        rp_excerpt_of(key_of(items, lost)).text, order[lost] == -1 ? "is missing" : "comes twice");
  RP_NOTE(input, "took the rows in the items' order, as their labels are not the items' ids");
  return REPEL_OK;
}

rp_keys rp_keys_of(const rp_names *ids, const rp_labels *labels, const rp_key_column *column) {
  bool declared = rp_has_names(ids) || column->declared;
  return rp_has_names(ids) ? (rp_keys){ids, NULL, ids->count, column->name, declared, column->index}
                           : (rp_keys){&labels->names, labels->numbers, labels->count,
                                       column->name,   declared,        column->index};
}
