#include "io/keys.h"

#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "io/columns.h"
#include "io/roles.h"

static rp_span key_of(const rp_keys *keys, int64_t i) {
  int64_t number = keys->numbers ? keys->numbers[i] : i;
  return rp_span_of(number < 0 || !rp_has_names(keys->names) ? "" : rp_name(keys->names, number));
}

static rp_keys keys_of(const rp_names *ids, const rp_labels *labels, const rp_key_column *column) {
  bool named = rp_has_names(ids);
  return (rp_keys){.names = named ? ids : &labels->names,
                   .numbers = named ? NULL : labels->numbers,
                   .count = named ? ids->count : labels->count,
                   .name = column->name,
                   .declared = named || column->declared,
                   .index = column->index,
                   .models_name = column->models_name};
}

rp_keys rp_table_keys(const rp_table *table) {
  rp_keys keys = keys_of(&table->ids, table->row_ids.count ? &table->row_ids : &table->keys,
                         &table->key_column);
  if (table->models.count) keys.models = &table->models;
  keys.spare = &table->spare_keys;
  return keys;
}

rp_keys rp_edge_keys(const rp_edge_list *edges) {
  return (rp_keys){.names = &edges->ids,
                   .count = edges->ids.count,
                   .declared = true,
                   .spare = &edges->spare_keys};
}

rp_keys rp_keys_at(const rp_keys *items, int k) {
  if (k == 0) return *items;
  rp_keys keys = keys_of(NULL, &items->spare->labels[k - 1], &items->spare->columns[k - 1]);
  keys.models = items->models;
  return keys;
}

bool rp_keys_count_rows(const rp_keys *keys) {
  double start = keys->count > 0 ? rp_cell_of(key_of(keys, 0)).value : -1;
  for (int64_t i = 0; i < keys->count; i++) {
    rp_cell cell = rp_cell_of(key_of(keys, i));
    if (!rp_cell_is_integer(&cell) || cell.value != start + (double)i) return false;
  }
  return start == 0 || start == 1;
}

static bool are_alike(const rp_keys *items, const rp_keys *side) {
  return *side->name && items->name && !strcasecmp(side->name, items->name);
}

/* R and pandas number the rows of whatever they save. That says nothing of the items, unless they
 * have an index of that kind, in an order of its own. */
static bool only_numbers_rows(const rp_keys *items, const rp_keys *side) {
  bool claimed = !side->index && (items->declared || are_alike(items, side));
  return !claimed && rp_keys_count_rows(side) && (!items->index || rp_keys_count_rows(items));
}

static bool are_same(const rp_keys *items, const rp_keys *side) {
  for (int64_t i = 0; items->count == side->count && i < items->count; i++)
    if (!rp_span_equals(key_of(items, i), key_of(side, i))) return false;
  return items->count == side->count;
}

static bool is_found(const rp_keys *items, int64_t i, const rp_keys *side) {
  rp_span key = key_of(items, i);
  return rp_names_find(side->names, key.text, key.length) >= 0;
}

static int64_t count_found(const rp_keys *items, const rp_keys *side) {
  if (are_same(items, side)) return items->count; /* which is much quicker than the search */
  int64_t found = 0;
  for (int64_t i = 0; i < items->count; i++) found += is_found(items, i, side);
  return found;
}

static void note_match(const rp_input *input, const rp_keys *items, const rp_keys *side) {
  char column[80] = "";
  if (*side->name)
    snprintf(column, sizeof column, " ('%s')", rp_excerpt_of(rp_span_of(side->name)).text);
  /* Either file may have been numbered afresh. */
  bool doubtful = rp_keys_count_rows(side) || rp_keys_count_rows(items);
  RP_NOTE(input, "matched the rows with the items by id%s%s", column,
          side->count > items->count ? ", and left out those of other ids"
          : doubtful && !items->declared
              ? ". If they were in the items' order already, save the values alone"
              : "");
}

static repel_status match(const rp_input *input, const rp_keys *items, const rp_keys *side,
                          int32_t **rows) {
  if (side->count == 0) return REPEL_OK;
  int64_t found = 0, lost = -1;
  if (are_same(items, side)) {
    if (items->names->count < items->count)
      RP_NOTE(input, "took the rows in the items' order, as their labels repeat. To match them by "
                     "id, give both files a column of distinct ids");
    return REPEL_OK;
  }
  if (only_numbers_rows(items, side)) return REPEL_OK;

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
  bool alike = are_alike(items, side);
  bool ids = items->count > 0 && (items->declared || items->names->count == items->count);
  if (lost < 0 && (ids || (alike && items->count != side->count))) {
    note_match(input, items, side);
    *rows = RP_TAKE(order);
    return REPEL_OK;
  }
  /* A filter leaves gaps in one file's index, and the other file was numbered afresh. */
  bool renumbered = !items->declared && side->count == items->count &&
                    (rp_keys_count_rows(side) || (items->index && rp_keys_count_rows(items)));
  if (ids && !renumbered && (alike || (found > 0 && (items->declared || 2 * found > items->count))))
    return RP_BAD_FILE(
        input, "the id '%s' %s. Give each of the model's ids once, or the values alone",
        rp_excerpt_of(key_of(items, lost)).text, order[lost] == -1 ? "is missing" : "comes twice");
  RP_NOTE(input, "took the rows in the items' order, as their labels are not the items' ids");
  return REPEL_OK;
}

/* ---- Ids that are distinct only within a model ---- */

static rp_keys models_of(const rp_keys *keys) {
  const rp_labels *models = keys->models;
  return (rp_keys){.names = &models->names, .numbers = models->numbers, .count = models->count};
}

/* Renames each row by its id and its model. `keys` becomes a view of `pairs`. */
static repel_status pair_up(const rp_input *input, rp_keys *keys, rp_labels *pairs) {
  rp_keys models = models_of(keys);
  RP_AUTO char *text = NULL;
  int64_t capacity = 0;
  for (int64_t i = 0; i < keys->count; i++) {
    rp_span id = key_of(keys, i), model = key_of(&models, i);
    size_t room = id.length + model.length + sizeof " (model )";
    RP_TRY(rp_input_reserve(input, &text, &capacity, (int64_t)room, 1));
    snprintf(text, room, "%s (model %s)", id.text, model.text);
    RP_TRY(rp_add_label(input, pairs, rp_span_of(text), true, 0, 0));
  }
  keys->names = &pairs->names;
  keys->numbers = pairs->numbers;
  return REPEL_OK;
}

static repel_status match_in_models(const rp_input *input, const rp_keys *items,
                                    const rp_keys *side, int32_t **rows) {
  if (!items->models || !side->models) return match(input, items, side, rows);
  rp_keys item_models = models_of(items), side_models = models_of(side);
  if (!(side->index && rp_keys_count_rows(side)) && count_found(items, side) > 0) {
    __attribute__((cleanup(rp_labels_free))) rp_labels item_pairs = {0}, side_pairs = {0};
    rp_keys wanted = *items, own = *side;
    RP_TRY(pair_up(input, &wanted, &item_pairs));
    RP_TRY(pair_up(input, &own, &side_pairs));
    RP_TRY(match(input, &wanted, &own, rows));
  } else {
    RP_TRY(match(input, items, side, rows));
  }
  if (*rows || are_same(&item_models, &side_models)) return REPEL_OK;
  return RP_BAD_FILE(input, "its rows' models are not in the items' order. Put them in that order, "
                            "or give both files the items' ids and pass --id-column");
}

/* ---- Among the items' keys ---- */

/* Best are ids; then the same name, all found, and an index for an index. A spare key may be no id
 * at all, so it takes more than a name, or numbers that agree as any two rankings would. */
static int agreement(const rp_keys *items, const rp_keys *side, bool spare) {
  bool alike = are_alike(items, side), indices = items->index && side->index;
  bool numbers = side->count > 0 && rp_cell_of(key_of(side, 0)).kind == RP_CELL_NUMBER;
  if (!alike && !indices && ((spare && numbers) || only_numbers_rows(items, side))) return 0;
  int64_t found = count_found(items, side);
  if (alike || indices ? found == 0 && (spare || !alike) : 2 * found <= items->count) return 0;
  return 1 + 8 * rp_keys_are_ids(items) + 4 * alike + 2 * (found == items->count) + indices;
}

static rp_keys best_key(const rp_keys *items, const rp_keys *side) {
  int best = 0, most = 0;
  for (int k = 0; rp_keys_count(items) > 1 && k < rp_keys_count(items); k++) {
    rp_keys key = rp_keys_at(items, k);
    int score = agreement(&key, side, k > 0);
    if (score > most) most = score, best = k;
  }
  return rp_keys_at(items, best);
}

/* Row numbers were passed over, but they may have been ids after all. */
static void note_other_order(const rp_input *input, const rp_keys *items, const rp_keys *side) {
  for (int k = 0; k < rp_keys_count(items); k++) {
    rp_keys key = rp_keys_at(items, k);
    if (key.count != side->count || key.names->count != key.count || are_same(&key, side) ||
        !is_found(&key, 0, side) || count_found(&key, side) < key.count)
      continue;
    RP_NOTE(input, "took the rows in the items' order, though the items have the same numbers as "
                   "ids, in another order. To match by them, give both columns the same name");
    return;
  }
}

repel_status rp_match_keys(const rp_input *input, const rp_keys *items, const rp_keys *side,
                           int32_t **rows) {
  rp_keys key = best_key(items, side);
  RP_TRY(match_in_models(input, &key, side, rows));
  if (!*rows && only_numbers_rows(&key, side)) note_other_order(input, items, side);
  return REPEL_OK;
}
