/* A file with a label for each item. */
#include <string.h>

#include "base/memory.h"
#include "io/array.h"
#include "io/columns.h"
#include "io/formats.h"
#include "io/preview.h"

static repel_status read_array(rp_input *input, rp_labels *labels) {
  __attribute__((cleanup(rp_table_free))) rp_table table = {0};
  RP_TRY(input->format == RP_FORMAT_NPY ? rp_read_npy_table(input, false, &table)
                                        : rp_read_market_table(input, &table));
  if (table.rows > 1 && table.columns > 1)
    return RP_BAD_FILE(input, "expected one label for each item, but it has %" PRId64 " columns",
                       table.columns);
  table.rows *= table.columns;
  table.columns = 1;
  return rp_table_labels(input, &table, 0, labels);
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
    bool missing = record.filled <= column || record.cells[column].kind == RP_CELL_MISSING;
    RP_TRY(rp_add_label(input, labels, missing ? rp_span_of("") : record.cells[column].span, true,
                        record.line, column));
    if (!single) RP_TRY(rp_add_label(input, keys, record.cells[0].span, true, record.line, 0));
  }
}

/* Puts the labels from `first` in the order of the ids. There are as many as those. */
static repel_status match(const rp_input *input, const rp_labels *keys, int64_t first,
                          const rp_names *ids, rp_labels *labels) {
  RP_AUTO int32_t *matched = RP_NEW(int32_t, ids->count);
  RP_AUTO bool *seen = RP_NEW(bool, ids->count);
  if (!matched || !seen) return RP_INPUT_NO_MEMORY(input);
  for (int64_t i = first; i < first + ids->count; i++) {
    rp_span key = rp_span_of(keys->numbers[i] < 0 ? "" : rp_name(&keys->names, keys->numbers[i]));
    int32_t item = rp_names_find(ids, key.text, key.length);
    if (item < 0 || seen[item])
      return RP_BAD_FILE(input,
                         "the id '%s' %s. Give each of the model's ids once, or the labels alone",
                         rp_excerpt_of(key).text, item < 0 ? "is not the model's" : "comes twice");
    seen[item] = true;
    matched[item] = labels->numbers[i];
  }
  memcpy(labels->numbers + first, matched, (size_t)ids->count * sizeof *matched);
  return REPEL_OK;
}

static repel_status read_labels(rp_input *input, int64_t items, const rp_names *ids,
                                rp_labels *labels) {
  __attribute__((cleanup(rp_labels_free))) rp_labels keys = {0};
  bool text = input->format == RP_FORMAT_TEXT;
  RP_TRY(text ? read_text(input, labels, &keys) : read_array(input, labels));
  while (labels->count > items && labels->numbers[labels->count - 1] < 0 && keys.count == 0)
    labels->count--; /* blank lines at the end */
  int64_t header = labels->count - items;
  for (int64_t i = 1; header == 1 && i < labels->count; i++)
    if (labels->numbers[i] == labels->numbers[0]) header = -1; /* it is a label like the rest */
  if (header < 0 || header > text)
    return RP_BAD_FILE(input, "has %" PRId64 " labels, but the model has %" PRId64 " items",
                       labels->count, items);
  if (header) RP_NOTE(input, "took the first line as a header");
  if (keys.count > 0 && rp_has_names(ids)) RP_TRY(match(input, &keys, header, ids, labels));
  if (keys.count > 0 && !rp_has_names(ids))
    RP_NOTE(input, "took the labels from column 2, in the items' order");
  memmove(labels->numbers, labels->numbers + header, (size_t)items * sizeof(int32_t));
  labels->count = items;
  int32_t noise = rp_names_find(&labels->names, "-1", 2);
  for (int64_t i = 0; i < items; i++)
    if (labels->numbers[i] == noise) labels->numbers[i] = -1;
  return REPEL_OK;
}

repel_status rp_read_labels(const char *path, int64_t items, const rp_names *ids, rp_labels *labels,
                            rp_notes *notes, repel_error *error) {
  *labels = (rp_labels){0};
  RP_AUTO_INPUT rp_input input = {0};
  RP_TRY(rp_input_open(&input, path, notes, error));
  repel_status status = read_labels(&input, items, ids, labels);
  if (status != REPEL_OK) rp_labels_free(labels);
  return status;
}
