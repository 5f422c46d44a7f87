/* The rows of a text table. A column's type is judged once all of it has been seen. */
#include <string.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "io/array.h"
#include "io/columns.h"
#include "io/formats.h"
#include "io/key_columns.h"
#include "io/roles.h"
#include "io/table_header.h"

/* A column is text if it has so many words for each number. With fewer, they are stray words. */
enum { WORDS_PER_NUMBER = 9 };

typedef struct fault {
  int64_t line; /* 0 if there is none */
  rp_cell_kind kind;
  rp_excerpt text;
} fault;

/* What one chosen column has held. */
typedef struct history {
  int64_t words, empty, missing, booleans;
  rp_marks marks;
  fault first; /* cell without a value */
} history;

typedef struct table_reader {
  rp_input *input;
  rp_shape shape;
  const rp_read_options *options;
  rp_table *table;
  int64_t capacity;
  rp_preview preview;
  rp_table_layout layout;
  rp_columns columns;
  history *histories;
  int64_t key; /* the column that may name the rows, or -1 */
  rp_skipped comments;
  int64_t total_line;         /* the last row so far, if it is labelled as a total */
  int64_t gap_line, gap_seen; /* the first empty row that may stand for missing values; the same,
                                 once data has followed it */
} table_reader;

static void free_reader(table_reader *reader) {
  rp_preview_free(&reader->preview);
  rp_columns_free(&reader->columns);
  free(reader->histories);
}

/* ---- Reading ---- */

static void record_other(history *column, const rp_cell *cell, int64_t line) {
  column->words += cell->kind == RP_CELL_WORD;
  column->empty += cell->kind == RP_CELL_EMPTY;
  column->missing += cell->kind == RP_CELL_MISSING;
  column->booleans += cell->kind == RP_CELL_BOOLEAN;
  if (!rp_cell_has_value(cell) && !column->first.line)
    column->first = (fault){line, cell->kind, rp_excerpt_of(cell->span)};
}

static repel_status add_row(table_reader *reader, const rp_record *record) {
  rp_input *input = reader->input;
  rp_table *table = reader->table;
  const rp_columns *columns = &reader->columns;
  RP_TRY(rp_record_check_width(input, record, columns->width));
  RP_TRY(rp_check_shape(input, (double)table->rows + 1,
                        (double)RP_MIN(table->columns, RP_MAX_COLUMNS)));
  RP_TRY(rp_input_reserve(input, &table->values, &reader->capacity,
                          (table->rows + 1) * table->columns, sizeof(double)));
  double *row = table->values + table->rows++ * table->columns;
  for (int64_t k = 0; k < columns->count; k++) {
    const rp_cell *cell = &record->cells[columns->chosen[k]];
    row[k] = cell->value;
    if (cell->kind == RP_CELL_NUMBER)
      rp_marks_add(&reader->histories[k].marks, cell, record->line, columns->chosen[k] + 1);
    else
      record_other(&reader->histories[k], cell, record->line);
  }
  const rp_cell *label = record->cells;
  bool total = label->kind == RP_CELL_WORD &&
               rp_span_among(label->span, "total|totals|total:|grand total|sum");
  reader->total_line = total ? record->line : 0;
  reader->gap_seen = reader->gap_line;
  if (columns->groups >= 0)
    RP_TRY(rp_add_group(input, &table->groups, &record->cells[columns->groups]));
  if (reader->key >= 0)
    RP_TRY(rp_add_label(input, &table->keys, record->cells[reader->key].span, true, 0, 0));
  if (table->spare_keys.count) RP_TRY(rp_spare_keys_add(input, record, &table->spare_keys));
  if (columns->by >= 0)
    RP_TRY(rp_add_label(input, &table->models, record->cells[columns->by].span, false, record->line,
                        columns->by));
  if (columns->id < 0) return REPEL_OK;
  if (columns->by >= 0)
    return rp_add_label(input, &table->row_ids, record->cells[columns->id].span, false,
                        record->line, columns->id);
  return rp_add_id(input, &table->ids, record->cells[columns->id].span, record->line, columns->id);
}

static void leave_out(rp_columns *columns, int64_t j) {
  int64_t count = 0;
  for (int64_t k = 0; k < columns->count; k++)
    if (columns->chosen[k] != j) columns->chosen[count++] = columns->chosen[k];
  columns->count = count;
}

static void choose_keys(table_reader *reader) {
  rp_columns *columns = &reader->columns;
  const rp_read_options *options = reader->options;
  const rp_preview *preview = &reader->preview;
  int first = reader->layout.first;
  bool wanted = (options->keep_keys || options->match) && columns->id < 0 && columns->width > 1;
  if (wanted && options->match && options->match->models) {
    columns->by = rp_find_models(preview, first, columns, options->match);
    leave_out(columns, columns->by);
  }
  bool shared = false;
  if (wanted) reader->key = rp_find_key(preview, first, columns, options->match, &shared);
  int64_t j = RP_MAX(columns->id, reader->key);
  reader->table->key_column = rp_key_column_of(columns, j);
  if (options->keep_keys)
    rp_spare_keys_choose(preview, first, columns, j, &reader->table->spare_keys);
  /* Ids that are numbers are no data either. */
  if (shared && columns->count > 1) leave_out(columns, j);
}

/* A side file that is one row has its ids, if any, in the header. */
static repel_status take_header_as_keys(table_reader *reader, const int32_t *kept, int64_t count) {
  const rp_keys *items = reader->options->match;
  rp_table *table = reader->table;
  if (!items || table->rows > 1 || count < 2) return REPEL_OK;
  rp_labels_free(&table->keys);
  rp_labels_free(&table->models);
  if (!reader->layout.header || items->count == 0) return REPEL_OK;
  bool all_ids = items->declared;
  for (int64_t n = 0; n < count; n++) {
    rp_span name = reader->columns.names[reader->columns.chosen[kept[n]]];
    all_ids = all_ids && name.length && rp_names_find(items->names, name.text, name.length) >= 0;
    RP_TRY(rp_add_label(reader->input, &table->keys, name, true, 0, 0));
  }
  table->key_column = (rp_key_column){.index = !all_ids}; /* pandas numbers columns too */
  return REPEL_OK;
}

static repel_status read_rows(table_reader *reader) {
  const rp_preview *preview = &reader->preview;
  int first = reader->layout.first;
  if (first == preview->count) return RP_BAD_FILE(reader->input, "has a header, but no data");
  int64_t after = first > 0 ? preview->records[first - 1].line : 0;
  bool named_rows = !rp_preview_is_numeric(preview, first, 0);
  RP_AUTO_RECORD rp_record record = {0};
  for (;;) {
    RP_TRY(rp_record_read(reader->input, preview->dialect, &record));
    if (!record.line) return REPEL_OK;
    if (record.line <= after) continue;
    if (rp_record_has_content(&record))
      RP_TRY(add_row(reader, &record));
    else if (record.comment && rp_record_tally(&record, RP_CELL_NUMBER))
      RP_TRY(rp_record_check_comment(reader->input, &record, &preview->records[first],
                                     preview->dialect.delimiter, named_rows, &reader->comments));
    else if (!record.comment && !reader->gap_line && reader->table->rows > 0 &&
             RP_MAX(record.count, 1) >= preview->width)
      reader->gap_line = record.line;
  }
}

/* ---- Judging the columns ---- */

static repel_role type_of(const table_reader *reader, int64_t k) {
  const history *column = &reader->histories[k];
  int64_t rows = reader->table->rows,
          numbers = rows - column->words - column->empty - column->missing;
  if (column->empty == rows) return REPEL_ROLE_EMPTY;
  bool text = column->words > WORDS_PER_NUMBER * (numbers - column->booleans) &&
              column->words >= column->booleans && column->words > 0;
  return text ? REPEL_ROLE_TEXT : REPEL_ROLE_DATA;
}

/* Columns that a flag names are data, whatever they hold. */
static repel_status find_roles(const table_reader *reader, repel_role *roles) {
  const rp_columns *columns = &reader->columns;
  if (reader->options->columns) return REPEL_OK;
  RP_AUTO rp_span *names = RP_NEW(rp_span, columns->count);
  if (!names) return RP_INPUT_NO_MEMORY(reader->input);
  for (int64_t k = 0; k < columns->count; k++) {
    names[k] = columns->names[columns->chosen[k]];
    roles[k] = type_of(reader, k);
  }
  rp_item_roles(reader->shape, reader->table, names, columns->chosen[0] == 0, roles);
  if (columns->scores >= 0) roles[columns->count - 1] = REPEL_ROLE_DATA;
  return REPEL_OK;
}

/* With its banner lost, a Matrix Market file is three columns under the line of its sizes. */
static repel_status check_size_line(const table_reader *reader) {
  const rp_table *table = reader->table;
  const double *size = table->values;
  if (reader->preview.dialect.delimiter != ' ' || reader->layout.first > 0 || table->columns != 3 ||
      reader->options->header != RP_HEADER_AUTO || table->rows < 4 ||
      size[2] != (double)table->rows - 1)
    return REPEL_OK;
  for (int64_t at = 3; at < 3 * table->rows; at++)
    if (at % 3 < 2 && (!rp_is_whole(size[at]) || size[at] < 1 || size[at] > size[at % 3]))
      return REPEL_OK;
  return RP_BAD_LINE(
      reader->input, reader->preview.records->line,
      "this looks like Matrix Market without its banner. Put %%%%MatrixMarket matrix "
      "coordinate real general (or symmetric) above it, or pass --header no");
}

static repel_status report_fault(const table_reader *reader, int64_t k) {
  const fault *bad = &reader->histories[k].first;
  int64_t j = reader->columns.chosen[k];
  bool may_be_header = bad->line == reader->preview.records[0].line && bad->kind != RP_CELL_COMPLEX;
  return RP_BAD_CELL(reader->input, bad->line, j + 1, "'%s' %s%s%s%s", bad->text.text,
                     rp_cell_fault(bad->kind),
                     may_be_header ? ". If the line is a header, pass --header yes" : "",
                     reader->table->columns > 1 ? ". --drop leaves out column " : "",
                     reader->table->columns > 1 ? rp_column_label(&reader->columns, j).text : "");
}

static repel_status check_kept(const table_reader *reader, const int32_t *kept, int64_t count) {
  const history *histories = reader->histories;
  rp_marks marks = {0};
  int64_t worst = -1;
  for (int64_t n = 0; n < count; n++) {
    const history *column = &histories[kept[n]];
    rp_marks_merge(&marks, &column->marks);
    if (column->first.line && (worst < 0 || column->first.line < histories[worst].first.line))
      worst = kept[n];
  }
  if (worst >= 0) return report_fault(reader, worst);
  if (count == (reader->columns.scores >= 0))
    return RP_BAD_CELL(reader->input, reader->preview.records[reader->preview.count > 1].line,
                       reader->columns.chosen[0] + 1, "%s",
                       reader->table->rows == 1 ? "there is a header, but no data"
                                                : "this is text, and no column holds numbers");
  if (reader->total_line)
    return RP_BAD_CELL(
        reader->input, reader->total_line, 1,
        "the last row looks like a total. Remove it or, if it is an item, rename it");
  return rp_marks_check(reader->input, &marks, reader->preview.dialect.delimiter);
}

static repel_status keep_numeric_columns(table_reader *reader) {
  const rp_input *input = reader->input;
  const rp_columns *columns = &reader->columns;
  RP_AUTO int32_t *kept = RP_NEW(int32_t, columns->count);
  RP_AUTO repel_role *roles = RP_NEW(repel_role, columns->count);
  if (!kept || !roles) return RP_INPUT_NO_MEMORY(input);
  RP_TRY(find_roles(reader, roles));
  rp_label_list lists[REPEL_ROLE_INDEX + 1] = {0}, booleans = {0}, *used = &reader->table->used;
  int64_t count = 0;
  for (int32_t k = 0; k < columns->count; k++) {
    int32_t j = columns->chosen[k];
    rp_label_list_add(&lists[roles[k]], columns, j);
    if (roles[k] != REPEL_ROLE_DATA && roles[k] != REPEL_ROLE_DOUBTFUL) continue;
    kept[count++] = k;
    if (j != columns->scores) rp_label_list_add(used, columns, j);
    if (reader->histories[k].booleans) rp_label_list_add(&booleans, columns, j);
  }
  if (!reader->layout.header && used->count == columns->width) *used = (rp_label_list){0};
  RP_TRY(check_kept(reader, kept, count));
  RP_TRY(check_size_line(reader));
  rp_label_list_note(input, &lists[REPEL_ROLE_INDEX], "left out",
                     ", as an index (--columns can keep it)");
  bool words = reader->shape == RP_SHAPE_TABLE && !reader->layout.header && columns->id < 0 &&
               columns->chosen[0] == 0 && *roles == REPEL_ROLE_TEXT;
  rp_label_list_note(input, &lists[REPEL_ROLE_TEXT], "left out",
                     words ? ", as text (--id-column 1 names the items by it)" : ", as text");
  rp_label_list_note(input, &lists[REPEL_ROLE_EMPTY], "left out", ", as empty");
  rp_label_list_note(input, &booleans, "read true as 1 and false as 0 in", "");
  rp_label_list_note(input, &lists[REPEL_ROLE_DOUBTFUL], "read",
                     " as data. If it holds an index or ids, --drop it");
  rp_skipped_note(input, &reader->comments);
  if (reader->gap_seen)
    RP_NOTE(input, "skipped empty rows, the first at line %" PRId64 ". They are not items",
            reader->gap_seen);
  RP_TRY(take_header_as_keys(reader, kept, count));
  return rp_table_keep(input, reader->table, kept, count);
}

repel_status rp_read_text_table(rp_input *input, rp_shape shape, const rp_read_options *options,
                                rp_table *table) {
  __attribute__((cleanup(free_reader))) table_reader reader = {
      .input = input, .shape = shape, .options = options, .table = table, .key = -1};
  RP_TRY(rp_preview_open(input, false, &reader.preview));
  RP_TRY(rp_table_find_layout(input, shape, options, &reader.preview, &reader.layout));
  RP_TRY(rp_columns_choose(input, options, reader.preview.width, reader.layout.header,
                           &reader.columns));
  choose_keys(&reader);
  table->columns = reader.columns.count;
  reader.histories = RP_NEW(history, table->columns);
  if (!reader.histories) return RP_INPUT_NO_MEMORY(input);
  RP_TRY(read_rows(&reader));
  return keep_numeric_columns(&reader);
}
