/* Sets in any format: choosing the reader; arrays; and tables with a row for each sample's item. */
#include <math.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "io/npy.h"
#include "io/quote.h"
#include "io/read.h"
#include "io/record.h"
#include "io/set_builder.h"

/* ---- An array: a row to a set ---- */

static repel_status add_number(rp_set_builder *builder, double value, bool boolean, int64_t row) {
  rp_digits digits;
  rp_cell cell = {.value = value, .kind = boolean ? RP_CELL_BOOLEAN : RP_CELL_NUMBER};
  if (rp_is_whole(value))
    cell.span = rp_span_of_integer((int64_t)value, &digits);
  else
    cell = rp_cell_of(rp_span_of(isnan(value) ? "nan" : "a fraction or a huge number"));
  return rp_set_builder_entry(builder, &cell, row);
}

static repel_status read_array(rp_set_builder *builder) {
  rp_input *input = builder->input;
  rp_npy_header header;
  RP_TRY(rp_npy_read_header(input, &header));
  bool boolean = header.kind == 'b';
  if (header.dimensions != 2)
    return RP_BAD_FILE(input, "the array needs 2 dimensions, with a row for each set");
  if (header.rows > RP_MAX_ITEMS || header.columns > RP_MAX_ITEMS)
    return RP_BAD_FILE(input, "the array is past the limit of %d rows or columns", RP_MAX_ITEMS);
  if (boolean && header.columns != (double)builder->items)
    return RP_BAD_FILE(input, "the mask has %.0f columns, but there are %" PRId64 " items",
                       header.columns, builder->items);
  RP_TRY(rp_input_afford(input, header.rows * (header.columns + 1) * sizeof(double)));
  RP_AUTO double *values = NULL;
  RP_TRY(rp_npy_read_values(input, &header, &values));
  int64_t rows = (int64_t)header.rows, columns = (int64_t)header.columns;
  for (int64_t i = 0; i < rows; i++) {
    for (int64_t j = 0; j < columns; j++)
      RP_TRY(add_number(builder, values[i * columns + j], boolean, i + 1));
    RP_TRY(rp_set_builder_end_set(builder, i + 1));
  }
  return REPEL_OK;
}

/* ---- The columns sample and item ---- */

/* They come last, so that an index may come before them. */
static bool is_pair_header(const rp_record *record) {
  const rp_cell *end = record->cells + record->count;
  return rp_span_among(end[-2].span, "sample") && rp_span_among(end[-1].span, "item");
}

/* Leaves the delimiter 0 if the file does not start with that header. */
static repel_status find_pair_header(rp_input *input, rp_dialect *dialect, int64_t *width) {
  RP_AUTO_RECORD rp_record record = {0};
  rp_span line;
  rp_input_mark(input);
  repel_status status = rp_input_line(input, &line);
  rp_input_rewind(input);
  for (const char *delimiter = ",;\t";
       *delimiter && status == REPEL_OK && line.text && line.length < 100; delimiter++) {
    status = rp_record_split(input, line, (rp_dialect){.delimiter = *delimiter}, &record);
    if (status != REPEL_OK || record.count < 2 || !is_pair_header(&record)) continue;
    dialect->delimiter = *delimiter;
    *width = record.count;
  }
  return status;
}

static repel_status add_item(rp_set_builder *builder, const rp_record *record) {
  rp_cell item = record->cells[record->count - 1];
  if (item.kind == RP_CELL_EMPTY) return REPEL_OK;
  if (*item.span.text == '\'' && rp_is_formula(item.span.text, item.span.length))
    item = rp_cell_of((rp_span){item.span.text + 1, item.span.length - 1});
  return rp_set_builder_entry(builder, &item, record->line);
}

static repel_status read_pairs(rp_set_builder *builder, rp_dialect dialect, int64_t width) {
  rp_input *input = builder->input;
  RP_AUTO_RECORD rp_record record = {0};
  double current = 0;
  int64_t last_line = 0; /* of the set in hand, if there is one */
  bool noted = false;
  for (;;) {
    RP_TRY(rp_record_read(input, dialect, &record));
    if (record.line && !rp_record_has_content(&record)) continue;
    if (record.line && record.count != width)
      return RP_BAD_LINE(input, record.line, "expected %" PRId64 " columns, as in the header",
                         width);
    if (!record.line || is_pair_header(&record)) { /* files may have been joined */
      if (last_line) RP_TRY(rp_set_builder_end_set(builder, last_line));
      if (!record.line) return REPEL_OK;
      last_line = 0;
      continue;
    }
    const rp_cell *sample = &record.cells[width - 2];
    if (sample->kind != RP_CELL_NUMBER || !rp_is_whole(sample->value) ||
        (last_line && sample->value < current))
      return RP_BAD_CELL(input, record.line, width - 1,
                         "the sample '%s' is not an integer, or is out of order. "
                         "Sort the rows by sample",
                         rp_excerpt_of(sample->span).text);
    if (last_line && sample->value > current) RP_TRY(rp_set_builder_end_set(builder, last_line));
    if (last_line && sample->value > current + 1 && !noted) {
      RP_NOTE(input,
              "the samples skip a number at line %" PRId64
              ". An empty set counts only if it has a row, with no item",
              record.line);
      noted = true;
    }
    current = sample->value;
    last_line = record.line;
    RP_TRY(add_item(builder, &record));
  }
}

repel_status rp_read_sets(const char *path, int64_t items, const rp_names *ids, bool may_be_empty,
                          rp_set_list *sets, rp_notes *notes, repel_error *error) {
  *sets = (rp_set_list){0};
  RP_AUTO_INPUT rp_input input = {0};
  RP_TRY(rp_input_open(&input, path, notes, error));
  if (input.format == RP_FORMAT_MARKET)
    return RP_BAD_FILE(&input, "sets cannot be read from Matrix Market. Save them as text or .npy");
  bool array = input.format == RP_FORMAT_NPY;
  rp_dialect dialect = {0};
  int64_t width = 0;
  if (!array) RP_TRY(find_pair_header(&input, &dialect, &width));
  __attribute__((cleanup(rp_set_builder_free))) rp_set_builder builder;
  rp_set_builder_init(&builder, &input, items, array ? NULL : ids);
  RP_TRY(array   ? read_array(&builder)
         : width ? read_pairs(&builder, dialect, width)
                 : rp_read_listed_sets(&builder, may_be_empty));
  return rp_set_builder_finish(&builder, sets);
}
