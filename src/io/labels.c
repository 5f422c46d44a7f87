/* A file with a label for each item. */
#include <string.h>

#include "base/memory.h"
#include "io/array.h"
#include "io/columns.h"
#include "io/formats.h"
#include "io/key_columns.h"
#include "io/keys.h"
#include "io/preview.h"
#include "io/roles.h"

static repel_status read_array(rp_input *input, rp_labels *labels) {
  __attribute__((cleanup(rp_table_free))) rp_table table = {0};
  RP_TRY(input->format == RP_FORMAT_NPY ? rp_read_npy_table(input, false, &table)
                                        : rp_read_market_table(input, &table));
  if (table.rows > 1 && table.columns > 1)
    return RP_BAD_FILE(input, "expected one label for each item, but it has %" PRId64 " columns",
                       table.columns);
  table.rows *= table.columns;
  table.columns = 1;
  return rp_table_labels(input, &table, 0, true, labels);
}

/* ---- Text ---- */

/* What the lines hold besides their labels. Starts as all zeros. */
typedef struct label_lines {
  rp_labels keys; /* if there are two columns */
  int64_t blanks; /* empty lines at the end, which may or may not be items */
  int64_t numbers, words;
  rp_cell_kind first;
  rp_skipped comments;
  int64_t inner_comment; /* the line of the first one that follows a label */
} label_lines;

static void free_lines(label_lines *lines) {
  rp_labels_free(&lines->keys);
}

static bool starts_with_ids(const rp_preview *preview, const rp_keys *items) {
  int below = preview->count > 2; /* a possible header */
  return rp_holds_ids(preview, 0, 0, items) || rp_preview_counts(preview, below, 0) ||
         rp_names_a_key(preview->records->cells->span, items);
}

/* Labels often hold spaces and bars, so those part two columns only after ids. */
static repel_status find_columns(rp_input *input, const rp_keys *items, rp_preview *preview) {
  preview->dialect.hashtags = true;
  RP_TRY(rp_preview_open(input, false, preview));
  char found = preview->dialect.delimiter;
  if (found != '|' && found != ' ') return REPEL_OK;
  bool all_split = true;
  for (int i = 1; i < preview->count; i++) all_split &= preview->records[i].count > 1;
  if (starts_with_ids(preview, items)) return REPEL_OK;
  if (found == '|' && rp_preview_read(input, ' ', preview) == REPEL_OK && preview->width > 1 &&
      starts_with_ids(preview, items))
    return REPEL_OK;
  if (all_split)
    RP_NOTE(input, "read each line as one label. If it is an id and a label, put a comma between");
  return rp_preview_read(input, '\n', preview);
}

/* In one column every line counts, an empty one too, as its item has no label. */
static repel_status read_text(rp_input *input, const rp_keys *items, rp_labels *labels,
                              label_lines *lines) {
  __attribute__((cleanup(rp_preview_free))) rp_preview preview = {0};
  RP_TRY(find_columns(input, items, &preview));
  if (preview.width > 2)
    return RP_BAD_FILE(
        input,
        "expected a label on each line, or an item and its label, but it has %" PRId64
        " columns. Save the one with the labels",
        preview.width);
  bool keyed = preview.width == 2;
  int64_t column =
      keyed && (rp_preview_is_distinct(&preview, 0, 0) || !rp_holds_ids(&preview, 0, 1, items));
  const rp_cell none = rp_cell_of(rp_span_of(""));
  RP_AUTO_RECORD rp_record record = {0};
  for (;;) {
    RP_TRY(rp_record_read(input, preview.dialect, &record));
    if (!record.line) return REPEL_OK;
    if (record.comment) rp_skipped_add(&lines->comments, record.line);
    if (record.comment && labels->count > 0 && !lines->inner_comment)
      lines->inner_comment = record.line;
    if (record.comment || (keyed && record.filled == 0)) continue;
    if (record.filled > preview.width) RP_TRY(rp_record_check_width(input, &record, preview.width));
    const rp_cell *label = record.filled > column ? &record.cells[column] : &none;
    const rp_cell *key = record.filled > !column ? &record.cells[!column] : &none;
    if (labels->count == 0) lines->first = label->kind;
    lines->blanks = record.filled == 0 ? lines->blanks + 1 : 0;
    lines->numbers += label->kind == RP_CELL_NUMBER;
    lines->words += label->kind != RP_CELL_NUMBER && label->kind != RP_CELL_MISSING &&
                    label->kind != RP_CELL_EMPTY;
    RP_TRY(rp_add_group(input, labels, label));
    if (keyed) RP_TRY(rp_add_label(input, &lines->keys, key->span, true, record.line, 0));
  }
}

/* ---- Which line is whose ---- */

/* A header is no item's label. */
static bool may_have_header(const rp_labels *labels, const label_lines *lines) {
  if (labels->numbers[0] < 0) return lines->first == RP_CELL_EMPTY;
  for (int64_t i = 1; i < labels->count; i++)
    if (labels->numbers[i] == labels->numbers[0]) return false;
  return true;
}

static repel_status miscounted(const rp_input *input, int64_t labels, int64_t items) {
  return RP_BAD_FILE(input, "has %" PRId64 " labels, but the model has %" PRId64 " items", labels,
                     items);
}

/* For lines in the items' order. A wrong guess would give each item its neighbour's label. */
static repel_status find_header(const rp_input *input, int64_t items, const rp_labels *labels,
                                const label_lines *lines, bool *header) {
  int64_t filled = labels->count - lines->blanks;
  bool may = may_have_header(labels, lines);
  bool sure = lines->first == RP_CELL_WORD && lines->words == 1 && lines->numbers > 1;
  bool bare = !sure && filled <= items && items <= labels->count;
  *header = may && filled <= items + 1 && items < labels->count &&
            !(bare && lines->first == RP_CELL_NUMBER);
  int64_t room = items + may - filled; /* for more labels */
  int64_t doubtful = bare || *header ? lines->inner_comment : lines->comments.line;
  if (doubtful && room > 0 && room <= lines->comments.count + lines->blanks + may)
    return RP_BAD_LINE(input, doubtful,
                       "this may be a comment, or a label that starts with # or %%. Remove the "
                       "line, or quote the label");
  if (bare && *header)
    return RP_BAD_FILE(input, "the first line may be a header, or else the empty line at the end "
                              "is no item. Remove that line, or write NA on it for no group");
  return bare || *header ? REPEL_OK : miscounted(input, filled - sure, items);
}

/* Puts the labels in the order of the items, if the keys are theirs. The first may be a header. */
static repel_status match(const rp_input *input, int64_t count, const rp_keys *items,
                          const label_lines *lines, rp_labels *labels, bool *matched) {
  const rp_labels *keys = &lines->keys;
  rp_span name = rp_span_of(keys->numbers[0] < 0 ? "" : rp_name(&keys->names, keys->numbers[0]));
  bool header =
      name.length == 0 || rp_names_a_key(name, items) ||
      (labels->count == count + 1 && may_have_header(labels, lines) && !rp_is_a_key(name, items));
  rp_keys own = {.names = &keys->names,
                 .numbers = keys->numbers + header,
                 .count = keys->count - header,
                 .name = header ? name.text : "",
                 .index = header && rp_names_an_index(name)};
  RP_AUTO int32_t *rows = NULL;
  RP_TRY(rp_match_keys(input, items, &own, &rows));
  *matched = rows != NULL;
  if (!rows) return REPEL_OK;
  for (int64_t i = 0; i < count; i++) rows[i] = labels->numbers[header + rows[i]];
  free(labels->numbers);
  labels->numbers = RP_TAKE(rows);
  labels->count = labels->capacity = count;
  return REPEL_OK;
}

static repel_status read_labels(rp_input *input, int64_t items, const rp_keys *ids,
                                rp_labels *labels) {
  if (input->format != RP_FORMAT_TEXT) {
    RP_TRY(read_array(input, labels));
    return labels->count == items ? REPEL_OK : miscounted(input, labels->count, items);
  }
  __attribute__((cleanup(free_lines))) label_lines lines = {0};
  RP_TRY(read_text(input, ids, labels, &lines));
  rp_skipped_note(input, &lines.comments);
  bool matched = false, header = false;
  if (lines.keys.count > 0) RP_TRY(match(input, items, ids, &lines, labels, &matched));
  if (matched) return REPEL_OK;
  /* Over an index, pandas may name the labels 0, like one of them. */
  header = lines.keys.count > 0 && labels->count == items + 1 && lines.keys.numbers[0] < 0;
  if (!header) RP_TRY(find_header(input, items, labels, &lines, &header));
  if (header) RP_NOTE(input, "took the first line as a header");
  memmove(labels->numbers, labels->numbers + header, (size_t)items * sizeof(int32_t));
  labels->count = items;
  return REPEL_OK;
}

repel_status rp_read_labels(const char *path, int64_t items, const rp_keys *keys, rp_labels *labels,
                            rp_notes *notes, repel_error *error) {
  *labels = (rp_labels){0};
  RP_AUTO_INPUT rp_input input = {0};
  RP_TRY(rp_input_open(&input, path, notes, error));
  repel_status status = read_labels(&input, items, keys, labels);
  if (status != REPEL_OK) rp_labels_free(labels);
  return status;
}
