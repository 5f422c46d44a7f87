#include "io/key_columns.h"

#include <string.h>

#include "io/keys.h"
#include "io/roles.h"

enum { MOST_SEARCHED = 1 << 13 };

typedef struct table {
  const rp_preview *preview;
  int first;
  const rp_columns *columns;
} table;

static bool is_named(rp_span own, const char *name) {
  return name && own.length && own.length == strlen(name) &&
         !strncasecmp(own.text, name, own.length);
}

static bool is_text(const table *file, int64_t j) {
  return file->first < file->preview->count && j < file->preview->records[file->first].filled &&
         !rp_preview_is_numeric(file->preview, file->first, j);
}

static bool is_index(const table *file, int64_t j) {
  return j == 0 && rp_names_an_index(file->columns->names[j]);
}

/* Whether nothing but an index comes before it. */
static bool leads(const table *file, int64_t j) {
  return j == 0 || (j == 1 && is_index(file, 0));
}

/* ---- The items' keys ---- */

bool rp_holds_ids(const rp_preview *preview, int first, int64_t column, const rp_keys *items) {
  for (int k = 0; items && k < rp_keys_count(items); k++) {
    rp_keys key = rp_keys_at(items, k);
    if ((k == 0 || !key.index) && rp_preview_has_keys(preview, first, column, &key)) return true;
  }
  return false;
}

bool rp_names_a_key(rp_span name, const rp_keys *items) {
  for (int k = 0; k < rp_keys_count(items); k++)
    if (is_named(name, rp_keys_at(items, k).name)) return true;
  return false;
}

bool rp_is_a_key(rp_span value, const rp_keys *items) {
  for (int k = 0; k < rp_keys_count(items); k++) {
    rp_keys key = rp_keys_at(items, k);
    if (key.count > 0 && rp_names_find(key.names, value.text, value.length) >= 0) return true;
  }
  return false;
}

/* ---- The best column ---- */

typedef enum key_rank {
  NO_KEY,
  KEY_INDEX,
  KEY_TEXT,
  KEY_DISTINCT_TEXT,
  KEY_REPEATED, /* the items have this and the next ones too */
  KEY_NUMERIC_IDS,
  KEY_NAMED_NUMBERS,
  KEY_TEXT_IDS,
  KEY_SAME_NAME,
  KEY_MAIN_IDS, /* text that holds the items' main key, and not a spare one */
  KEY_MAIN_NAME
} key_rank;

static key_rank rank_alone(const table *file, int64_t j) {
  if (!is_text(file, j)) return is_index(file, j) ? KEY_INDEX : NO_KEY;
  return rp_preview_is_distinct(file->preview, file->first, j) ? KEY_DISTINCT_TEXT : KEY_TEXT;
}

/* A side file's values may be integers that the model's file has too, such as populations. */
static bool may_be_numeric_ids(const table *file, int64_t j) {
  const rp_span *names = file->columns->names;
  if (rp_names_an_id(names[j])) return true;
  for (int64_t other = 0; leads(file, j) && other < file->columns->width; other++)
    if (other != j && other != file->columns->by && !is_index(file, other) &&
        !rp_names_an_id(names[other]) && rp_preview_is_numeric(file->preview, file->first, other))
      return true;
  return false;
}

static key_rank rank_against(const table *file, int64_t j, const rp_keys *key, bool spare) {
  bool text = is_text(file, j), alike = is_named(file->columns->names[j], key->name);
  if (alike && key->declared) return KEY_MAIN_NAME;
  bool held = (text || j == 0) && rp_preview_has_keys(file->preview, file->first, j, key);
  if (!alike && !held) return NO_KEY;
  if (!text && !may_be_numeric_ids(file, j)) return NO_KEY;
  if (!rp_keys_are_ids(key)) return KEY_REPEATED;
  if (text && held && !spare) return alike ? KEY_MAIN_NAME : KEY_MAIN_IDS;
  if (text) return alike ? KEY_SAME_NAME : KEY_TEXT_IDS;
  /* Any text says more than row numbers that the items do not share, or have in the same order. */
  if (j == 0 && rp_preview_counts(file->preview, file->first, j) &&
      (!(alike || key->index || key->declared) || rp_keys_count_rows(key)))
    return KEY_INDEX;
  if (alike) return KEY_NAMED_NUMBERS;
  return !spare || (key->index && is_index(file, j)) ? KEY_NUMERIC_IDS : NO_KEY;
}

int64_t rp_find_key(const rp_preview *preview, int first, const rp_columns *columns,
                    const rp_keys *items, bool *shared) {
  const table file = {preview, first, columns};
  key_rank best = NO_KEY;
  int64_t found = -1;
  for (int64_t j = 0; j < columns->width; j++) {
    if (j == columns->by || j == columns->groups) continue;
    key_rank rank = rank_alone(&file, j);
    if (rank > best) best = rank, found = j;
    for (int k = 0; items && k < rp_keys_count(items); k++) {
      rp_keys key = rp_keys_at(items, k);
      rank = rank_against(&file, j, &key, k > 0);
      if (rank > best) best = rank, found = j;
    }
  }
  *shared = best >= KEY_REPEATED;
  return found;
}

int64_t rp_find_models(const rp_preview *preview, int first, const rp_columns *columns,
                       const rp_keys *items) {
  int rows = preview->count - first;
  int64_t found = -1;
  for (int64_t j = 0; j < columns->width; j++) {
    if (is_named(columns->names[j], items->name)) continue;
    if (is_named(columns->names[j], items->models_name)) return j;
    if (found < 0 && !rp_preview_is_numeric(preview, first, j) &&
        rp_preview_count_among(preview, first, j, &items->models->names) == rows &&
        rp_preview_count_among(preview, first, j, items->names) < rows)
      found = j;
  }
  return found;
}

static void copy_name(rp_span name, char *copy, size_t room) {
  if (name.text && name.length < room) memcpy(copy, name.text, name.length);
}

rp_key_column rp_key_column_of(const rp_columns *columns, int64_t column) {
  rp_key_column key = {.index = column >= 0 && rp_names_an_index(columns->names[column])};
  if (column >= 0 && !key.index) copy_name(columns->names[column], key.name, sizeof key.name);
  if (columns->by >= 0)
    copy_name(columns->names[columns->by], key.models_name, sizeof key.models_name);
  return key;
}

/* ---- Spare keys ---- */

/* In a very wide table, the search for each column would take longer than the reading. */
static bool is_left_out(const rp_columns *columns, int64_t j) {
  if (columns->count > MOST_SEARCHED) return false;
  for (int64_t k = 0; k < columns->count; k++)
    if (columns->chosen[k] == j) return false;
  return true;
}

static bool has_integers(const table *file, int64_t j) {
  for (int i = file->first; i < file->preview->count; i++) {
    const rp_record *record = &file->preview->records[i];
    if (j >= record->count || !rp_cell_is_integer(&record->cells[j])) return false;
  }
  return true;
}

static bool is_spare_key(const table *file, int64_t j) {
  const rp_columns *columns = file->columns;
  bool named = is_index(file, j) || rp_names_an_id(columns->names[j]);
  if (j == columns->by || j == columns->groups || j == columns->scores) return false;
  if (!named && !is_text(file, j) && !has_integers(file, j)) return false;
  if (columns->by < 0 && !rp_preview_is_distinct(file->preview, file->first, j)) return false;
  return named || is_text(file, j) || (leads(file, j) && columns->names[j].length) ||
         is_left_out(columns, j);
}

void rp_spare_keys_choose(const rp_preview *preview, int first, const rp_columns *columns,
                          int64_t key, rp_spare_keys *spare) {
  const table file = {preview, first, columns};
  for (int64_t j = 0; j < columns->width && spare->count < RP_MOST_SPARE_KEYS; j++) {
    if (j == key || !is_spare_key(&file, j)) continue;
    spare->columns[spare->count] = rp_key_column_of(columns, j);
    spare->places[spare->count++] = j;
  }
}

repel_status rp_spare_keys_add(const rp_input *input, const rp_record *row, rp_spare_keys *spare) {
  for (int k = 0; k < spare->count; k++) {
    int64_t j = spare->places[k];
    rp_span key = j < row->count ? row->cells[j].span : rp_span_of("");
    RP_TRY(rp_add_label(input, &spare->labels[k], key, true, 0, 0));
  }
  return REPEL_OK;
}

void rp_spare_keys_free(rp_spare_keys *spare) {
  while (spare->count > 0) rp_labels_free(&spare->labels[--spare->count]);
}
