/* Tables in any format: choosing the reader, and giving the result the shape that was asked for. */
#include <string.h>

#include "base/memory.h"
#include "io/array.h"
#include "io/cell.h"
#include "io/formats.h"
#include "io/key_columns.h"
#include "io/keys.h"

static int compare_doubles(const void *a, const void *b) {
  double left = *(const double *)a, right = *(const double *)b;
  return (left > right) - (left < right);
}

/* A text matrix may have one row or column too many, of distinct integers: its labels. */
static repel_status remove_labels(const rp_input *input, rp_table *table) {
  bool above = table->rows == table->columns + 1 && !rp_has_names(&table->ids) && !table->scores &&
               !table->groups.count;
  int64_t n = RP_MIN(table->rows, table->columns);
  if ((!above && table->columns != table->rows + 1) || n < 2) return REPEL_OK;
  RP_AUTO double *labels = RP_NEW(double, n);
  if (!labels) return RP_INPUT_NO_MEMORY(input);
  for (int64_t i = 0; i < n; i++) labels[i] = table->values[above ? i : i * table->columns];
  qsort(labels, (size_t)n, sizeof *labels, compare_doubles);
  for (int64_t i = 0; i < n; i++)
    if (!rp_is_whole(labels[i]) || (i > 0 && labels[i] == labels[i - 1])) return REPEL_OK;
  if (!rp_table_ends_symmetric(table)) return REPEL_OK;
  for (int64_t i = 0; i < n; i++)
    memmove(table->values + i * n, table->values + (i + above) * table->columns + !above,
            (size_t)n * sizeof(double));
  table->rows = table->columns = n;
  table->used = (rp_label_list){0};
  if (above) rp_labels_free(&table->keys), rp_spare_keys_free(&table->spare_keys);
  RP_NOTE(input, "took the first %s of numbers as the matrix's labels", above ? "row" : "column");
  return REPEL_OK;
}

static repel_status make_square(const rp_input *input, const rp_read_options *options,
                                rp_table *table) {
  bool has_extra_row = table->rows > table->columns;
  if (input->format == RP_FORMAT_TEXT &&
      (has_extra_row ? options->header == RP_HEADER_AUTO : !options->columns))
    RP_TRY(remove_labels(input, table));
  if (table->rows == table->columns) return REPEL_OK;
  return RP_BAD_FILE(input,
                     "the matrix must be square, but it has %" PRId64 " rows and %" PRId64
                     " columns of numbers. For one item to a row, use --points or --features",
                     table->rows, table->columns);
}

static repel_status make_vector(const rp_input *input, rp_table *table) {
  if (table->columns == 1) return REPEL_OK;
  if (table->rows > 1 || rp_has_names(&table->ids))
    return RP_BAD_FILE(input,
                       "expected one number for each item, but it has %" PRId64 " rows and %" PRId64
                       " columns of numbers. Save one column, or choose it with --columns",
                       table->rows, table->columns);
  table->rows = table->columns;
  table->columns = 1;
  return REPEL_OK;
}

static repel_status match_rows(const rp_input *input, const rp_keys *items, rp_table *table) {
  rp_keys own = rp_table_keys(table);
  RP_AUTO int32_t *rows = NULL;
  if (own.count == table->rows || own.models) RP_TRY(rp_match_keys(input, items, &own, &rows));
  if (!rows) return REPEL_OK;
  int64_t count = rp_keys_at(items, rp_keys_count(items) - 1).count; /* the first may be empty */
  double *values = RP_NEW(double, count);
  if (!values) return RP_INPUT_NO_MEMORY(input);
  for (int64_t i = 0; i < count; i++) values[i] = table->values[rows[i]];
  free(table->values);
  table->values = values;
  table->rows = count;
  return REPEL_OK;
}

repel_status rp_read_open_table(rp_input *input, rp_shape shape, const rp_read_options *options,
                                rp_table *table) {
  rp_words words = {0};
  RP_TRY(rp_input_expect_table(input));
  if (input->format == RP_FORMAT_TEXT && shape == RP_SHAPE_TABLE)
    RP_TRY(rp_find_words(input, options, &words));
  if (input->format == RP_FORMAT_TEXT && !words.dim) {
    RP_TRY(rp_read_text_table(input, shape, options, table));
  } else {
    RP_TRY(words.dim ? rp_read_words(input, words, options->keep_floats, table)
           : input->format == RP_FORMAT_NPY ? rp_read_npy_table(input, options->keep_floats, table)
                                            : rp_read_market_table(input, table));
    RP_TRY(rp_table_choose(input, options, table));
  }
  if (words.dim && rp_has_names(&table->ids) && !options->id_column)
    RP_NOTE(input, "read word vectors, with the words as ids (--drop 1 numbers the items)");
  table->key_column.declared = options->id_column != NULL;
  if (options->scores) RP_TRY(rp_table_take_scores(input, table));
  if (shape == RP_SHAPE_SQUARE) return make_square(input, options, table);
  if (shape == RP_SHAPE_TABLE) return REPEL_OK;
  RP_TRY(make_vector(input, table));
  return options->match ? match_rows(input, options->match, table) : REPEL_OK;
}

repel_status rp_read_table(const char *path, rp_shape shape, const rp_read_options *options,
                           rp_table *table, rp_notes *notes, repel_error *error) {
  *table = (rp_table){0};
  RP_AUTO_INPUT rp_input input = {0};
  RP_TRY(rp_input_open_again(&input, path, options ? options->recording : NULL, notes, error));
  repel_status status =
      rp_read_open_table(&input, shape, options ? options : &(rp_read_options){0}, table);
  if (status != REPEL_OK) rp_table_free(table);
  return status;
}

void rp_table_free(rp_table *table) {
  free(table->values);
  free(table->floats);
  rp_names_free(&table->ids);
  rp_labels_free(&table->models);
  rp_labels_free(&table->row_ids);
  rp_labels_free(&table->groups);
  rp_labels_free(&table->keys);
  rp_spare_keys_free(&table->spare_keys);
  free(table->scores);
  *table = (rp_table){0};
}
