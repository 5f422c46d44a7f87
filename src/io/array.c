#include "io/array.h"

#include <math.h>
#include <string.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "io/columns.h"

repel_status rp_check_shape_of(const rp_input *input, double rows, double columns, size_t bytes) {
  /* One row may be a vector, with an item in each column. */
  if (rows > RP_MAX_ITEMS || columns > (rows == 1 ? RP_MAX_ITEMS : RP_MAX_COLUMNS) ||
      rows * columns > (double)RP_MAX_VALUES)
    return RP_BAD_FILE(
        input, "%.15g x %.15g is past the limits of %d rows, %d columns and %" PRId64 " values",
        rows, columns, RP_MAX_ITEMS, RP_MAX_COLUMNS, RP_MAX_VALUES);
  return rp_input_afford(input, rows * columns * (double)bytes);
}

repel_status rp_check_shape(const rp_input *input, double rows, double columns) {
  return rp_check_shape_of(input, rows, columns, sizeof(double));
}

static double value_at(const rp_table *table, int64_t at) {
  return table->floats ? table->floats[at] : table->values[at];
}

repel_status rp_table_keep(const rp_input *input, rp_table *table, const int32_t *columns,
                           int64_t count) {
  int64_t same = 0;
  while (same < count && columns[same] == same) same++;
  if (same == table->columns) return REPEL_OK;
  RP_AUTO double *row = RP_NEW(double, count);
  if (!row) return RP_INPUT_NO_MEMORY(input);
  for (int64_t i = 0; i < table->rows; i++) {
    for (int64_t k = 0; k < count; k++) row[k] = value_at(table, i * table->columns + columns[k]);
    if (table->floats)
      for (int64_t k = 0; k < count; k++) table->floats[i * count + k] = (float)row[k];
    else
      memcpy(table->values + i * count, row, (size_t)count * sizeof *row);
  }
  table->columns = count;
  return REPEL_OK;
}

/* `origins` has each column's number in the file, or is NULL if all are there. */
static repel_status check_finite(const rp_input *input, const rp_table *table,
                                 const int32_t *origins) {
  for (int64_t at = 0; at < table->rows * table->columns; at++) {
    if (isfinite(value_at(table, at))) continue;
    int64_t i = at / table->columns, k = at % table->columns, j = origins ? origins[k] : k;
    return RP_BAD_FILE(
        input, "row %" PRId64 ", column %" PRId64 " (element [%" PRId64 ", %" PRId64 "]) %s", i + 1,
        j + 1, i, j,
        rp_cell_fault(isnan(value_at(table, at)) ? RP_CELL_MISSING : RP_CELL_INFINITE));
  }
  return REPEL_OK;
}

repel_status rp_table_labels(const rp_input *input, const rp_table *table, int64_t column,
                             bool groups, rp_labels *labels) {
  for (int64_t i = 0; i < table->rows; i++) {
    double label = value_at(table, i * table->columns + column);
    rp_digits digits;
    if (!rp_is_whole(label))
      return RP_BAD_CELL(input, 0, column + 1,
                         "the label of item %" PRId64 " is not an integer below 2^53", i);
    rp_cell cell = rp_cell_of(rp_span_of_integer((int64_t)label, &digits));
    RP_TRY(groups ? rp_add_group(input, labels, &cell)
                  : rp_add_label(input, labels, cell.span, false, 0, column));
  }
  return REPEL_OK;
}

repel_status rp_table_take_scores(const rp_input *input, rp_table *table) {
  int64_t width = table->columns - 1;
  RP_AUTO int32_t *rest = RP_NEW(int32_t, width);
  table->scores = RP_NEW(double, table->rows);
  if (!rest || !table->scores) return RP_INPUT_NO_MEMORY(input);
  for (int64_t i = 0; i < table->rows; i++)
    table->scores[i] = value_at(table, i * table->columns + width);
  for (int32_t k = 0; k < width; k++) rest[k] = k;
  return rp_table_keep(input, table, rest, width);
}

/* The first column of word vectors holds no numbers. Its words are the ids unless it is left out.
 */
static repel_status set_words_aside(const rp_input *input, const rp_read_options *options,
                                    rp_columns *columns, rp_table *table) {
  int64_t count = 0;
  for (int64_t k = 0; k < columns->count; k++)
    if (columns->chosen[k] != 0) columns->chosen[count++] = columns->chosen[k];
  bool kept = count < columns->count;
  if (columns->by >= 0 || columns->groups == 0 || columns->scores == 0 ||
      count == (columns->scores > 0) || (kept && options->columns))
    return RP_BAD_FILE(
        input, "column 1 of word vectors holds their ids, and the rest are one model's numbers");
  if (columns->id > 0 || (columns->id < 0 && !kept)) rp_names_free(&table->ids);
  if (columns->id == 0) columns->id = -1;
  columns->count = count;
  return REPEL_OK;
}

repel_status rp_table_choose(const rp_input *input, const rp_read_options *options,
                             rp_table *table) {
  bool words = rp_has_names(&table->ids);
  if (!words && !rp_picks_columns(options)) return check_finite(input, table, NULL);
  RP_AUTO_COLUMNS rp_columns columns = {0};
  RP_TRY(rp_columns_choose(input, options, table->columns, NULL, &columns));
  if (words) RP_TRY(set_words_aside(input, options, &columns, table));
  if (columns.groups >= 0)
    RP_TRY(rp_table_labels(input, table, columns.groups, true, &table->groups));
  for (int64_t k = 0; rp_picks_columns(options) && k < columns.count - (columns.scores >= 0); k++)
    rp_label_list_add(&table->used, &columns, columns.chosen[k]);
  if (columns.by >= 0) RP_TRY(rp_table_labels(input, table, columns.by, false, &table->models));
  if (columns.by >= 0 && columns.id >= 0)
    RP_TRY(rp_table_labels(input, table, columns.id, false, &table->row_ids));
  for (int64_t i = 0; columns.id >= 0 && columns.by < 0 && i < table->rows; i++) {
    double id = value_at(table, i * table->columns + columns.id);
    if (!rp_is_whole(id))
      return RP_BAD_CELL(input, 0, columns.id + 1,
                         "the id of item %" PRId64 " is not an integer "
                         "below 2^53",
                         i);
    rp_digits digits;
    RP_TRY(rp_add_id(input, &table->ids, rp_span_of_integer((int64_t)id, &digits), 0, columns.id));
  }
  RP_TRY(rp_table_keep(input, table, columns.chosen, columns.count));
  return check_finite(input, table, columns.chosen);
}

bool rp_table_ends_symmetric(const rp_table *table) {
  int64_t stride = table->columns, n = RP_MIN(table->rows, stride);
  const double *square = table->values + (table->rows - n) * stride + (stride - n);
  double largest = 0, skew = 0;
  for (int64_t i = 0; i < n; i++)
    for (int64_t j = 0; j <= i; j++) {
      largest = fmax(largest, fabs(square[i * stride + j]));
      skew = fmax(skew, fabs(square[i * stride + j] - square[j * stride + i]));
    }
  return skew <= 1e-4 * largest;
}
