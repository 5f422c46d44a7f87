/* A file with a label for each item. */
#include <string.h>

#include "base/memory.h"
#include "io/array.h"
#include "io/columns.h"
#include "io/formats.h"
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

/* Every row counts, an empty one too, as its item has no label. A label may hold spaces, so those
 * divide no columns. `keys` gets the first column, if there are two. */
static repel_status read_text(rp_input *input, rp_labels *labels, rp_labels *keys) {
  __attribute__((cleanup(rp_preview_free))) rp_preview preview = {0};
  RP_TRY(rp_preview_open(input, false, &preview));
  bool single = preview.width == 1 || preview.dialect.delimiter == ' ';
  if (!single && preview.width > 2)
    return RP_BAD_FILE(
        input,
        "expected a label on each line, or an item and its label, but it has %" PRId64
        " columns. Save the one with the labels",
        preview.width);
  rp_dialect dialect = {single ? '\n' : preview.dialect.delimiter, false};
  RP_AUTO_RECORD rp_record record = {0};
  for (;;) {
    RP_TRY(rp_record_read(input, dialect, &record));
    if (!record.line) return REPEL_OK;
    if ((record.comment && !record.tight) || (!single && record.filled == 0)) continue;
    int64_t column = single ? 0 : 1;
    if (record.filled > column + 1) RP_TRY(rp_record_check_width(input, &record, column + 1));
    rp_cell none = rp_cell_of(rp_span_of(""));
    RP_TRY(rp_add_group(input, labels, record.filled > column ? &record.cells[column] : &none));
    if (!single) RP_TRY(rp_add_label(input, keys, record.cells[0].span, true, record.line, 0));
  }
}

/* Puts the labels in the order of the items, if the keys are theirs. The first may be a header. */
static repel_status match(const rp_input *input, const rp_keys *items, const rp_labels *keys,
                          int64_t header, rp_labels *labels, bool *matched) {
  rp_span name = rp_span_of(keys->numbers[0] < 0 ? "" : rp_name(&keys->names, keys->numbers[0]));
  header &= items->count == 0 || rp_names_find(items->names, name.text, name.length) < 0;
  rp_keys own = {.names = &keys->names,
                 .numbers = keys->numbers + header,
                 .count = keys->count - header,
                 .name = header ? name.text : "",
                 .index = header && rp_names_an_index(name)};
  RP_AUTO int32_t *rows = NULL;
  RP_TRY(rp_match_keys(input, items, &own, &rows));
  *matched = rows != NULL;
  if (!rows) return REPEL_OK;
  for (int64_t i = 0; i < items->count; i++) rows[i] = labels->numbers[header + rows[i]];
  free(labels->numbers);
  labels->numbers = RP_TAKE(rows);
  labels->count = labels->capacity = items->count;
  return REPEL_OK;
}

static repel_status read_labels(rp_input *input, int64_t items, const rp_keys *ids,
                                rp_labels *labels) {
  __attribute__((cleanup(rp_labels_free))) rp_labels keys = {0};
  bool text = input->format == RP_FORMAT_TEXT;
  RP_TRY(text ? read_text(input, labels, &keys) : read_array(input, labels));
  while (labels->count > items && labels->numbers[labels->count - 1] < 0 && keys.count == 0)
    labels->count--; /* blank lines at the end */
  int64_t header = labels->count - items;
  for (int64_t i = 1; header == 1 && i < labels->count; i++)
    if (labels->numbers[i] == labels->numbers[0]) header = -1; /* it is a label like the rest */
  bool matched = false;
  if (keys.count > 0) RP_TRY(match(input, ids, &keys, header == 1, labels, &matched));
  if (matched) return REPEL_OK;
  if (header < 0 || header > text)
    return RP_BAD_FILE(input, "has %" PRId64 " labels, but the model has %" PRId64 " items",
                       labels->count, items);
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
