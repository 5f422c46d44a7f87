/* NIST's Matrix Market format, as a dense matrix or as a graph's adjacency matrix. */
#include "base/bounds.h"
#include "base/memory.h"
#include "io/array.h"
#include "io/formats.h"
#include "io/record.h"

typedef struct entry {
  int32_t row, column; /* from 0 */
  double value;
} entry;

typedef struct market {
  rp_input *input;
  rp_record record;
  bool coordinate, pattern;
  int mirror; /* the factor from an entry to its mirror image: 1, -1, or 0 if all are stored */
  int64_t rows, columns, promised, count;
  entry next; /* the place of an array's next value */
  entry *entries;
  int64_t kept, capacity;
} market;

static void free_market(market *file) {
  rp_record_free(&file->record);
  free(file->entries);
}

#define AUTO_MARKET __attribute__((cleanup(free_market)))

static repel_status next_record(market *file, bool comments_too) {
  do RP_TRY(rp_record_read(file->input, (rp_dialect){.delimiter = ' '}, &file->record));
  while (file->record.line &&
         (file->record.filled == 0 || (file->record.comment && !comments_too)));
  return REPEL_OK;
}

static repel_status read_banner(market *file) {
  RP_TRY(next_record(file, true));
  const rp_record *banner = &file->record;
  const rp_cell *word = banner->cells;
  if (banner->count == 5 && rp_span_among(word[3].span, "complex"))
    return RP_BAD_LINE(file->input, banner->line, "the matrix %s", rp_cell_fault(RP_CELL_COMPLEX));
  if (banner->count != 5 || !rp_span_among(word[1].span, "matrix") ||
      !rp_span_among(word[2].span, "coordinate|array") ||
      !rp_span_among(word[3].span, "real|double|integer|unsigned-integer|pattern") ||
      !rp_span_among(word[4].span, "general|symmetric|hermitian|skew-symmetric"))
    return RP_BAD_LINE(file->input, banner->line,
                       "expected %%%%MatrixMarket matrix, then coordinate or array, then real, "
                       "integer or pattern, then general, symmetric or skew-symmetric");
  file->coordinate = rp_span_among(word[2].span, "coordinate");
  file->pattern = rp_span_among(word[3].span, "pattern");
  if (!rp_span_among(word[4].span, "general"))
    file->mirror = rp_span_among(word[4].span, "skew-symmetric") ? -1 : 1;
  if (file->pattern && !file->coordinate)
    return RP_BAD_LINE(file->input, banner->line, "a pattern needs the coordinate format");
  return REPEL_OK;
}

static repel_status take_integer(const market *file, int column, const char *what, int64_t least,
                                 int64_t most, int64_t *value) {
  const rp_cell *cell = &file->record.cells[column];
  if (cell->kind != RP_CELL_NUMBER || cell->notation >= RP_NOTATION_COMMA ||
      !rp_is_whole(cell->value) || cell->value < (double)least || cell->value > (double)most)
    return RP_BAD_CELL(file->input, file->record.line, column + 1,
                       "%s must be an integer from %" PRId64 " to the limit of %" PRId64
                       ", not '%s'",
                       what, least, most, rp_excerpt_of(cell->span).text);
  *value = (int64_t)cell->value;
  return REPEL_OK;
}

static repel_status read_header(market *file) {
  RP_TRY(read_banner(file));
  RP_TRY(next_record(file, false));
  if (file->record.count != 2 + file->coordinate)
    return RP_BAD_LINE(file->input, file->input->line, "expected the numbers of %s",
                       file->coordinate ? "rows, columns and entries" : "rows and columns");
  RP_TRY(take_integer(file, 0, "the number of rows", 1, RP_MAX_ITEMS, &file->rows));
  RP_TRY(take_integer(file, 1, "the number of columns", 1, RP_MAX_ITEMS, &file->columns));
  if (file->mirror && file->rows != file->columns)
    return RP_BAD_LINE(file->input, file->record.line, "a symmetric matrix must be square");
  if (file->coordinate)
    return take_integer(file, 2, "the number of entries", 0, RP_MAX_VALUES, &file->promised);
  file->promised = file->rows * file->columns;
  if (file->mirror) file->promised = file->rows * (file->rows + file->mirror) / 2;
  file->next.row = file->mirror < 0;
  return REPEL_OK;
}

/* An array goes down the columns: of the lower triangle, if it has a mirror image. */
static repel_status read_place(market *file, entry *found) {
  if (file->coordinate) {
    int64_t row = 0, column = 0;
    RP_TRY(take_integer(file, 0, "the row", 1, file->rows, &row));
    RP_TRY(take_integer(file, 1, "the column", 1, file->columns, &column));
    *found = (entry){(int32_t)row - 1, (int32_t)column - 1, 1};
    return REPEL_OK;
  }
  *found = file->next;
  if (++file->next.row < file->rows) return REPEL_OK;
  file->next.column++;
  file->next.row = file->mirror ? file->next.column + (file->mirror < 0) : 0;
  return REPEL_OK;
}

static repel_status read_entry(market *file, entry *found) {
  const rp_record *record = &file->record;
  int width = 2 * file->coordinate + !file->pattern;
  RP_TRY(next_record(file, false));
  if (!record->line)
    return RP_BAD_FILE(file->input,
                       "cut short: the header promises %" PRId64 " entries, but %" PRId64 " follow",
                       file->promised, file->count);
  if (record->count != width)
    return RP_BAD_LINE(file->input, record->line,
                       "an entry of this matrix has %d column%s, not %" PRId64, width,
                       width > 1 ? "s" : "", record->count);
  RP_TRY(read_place(file, found));
  file->count++;
  if (file->pattern) return REPEL_OK;
  const rp_cell *cell = &record->cells[width - 1];
  found->value = cell->value;
  if (cell->kind == RP_CELL_NUMBER && cell->notation < RP_NOTATION_COMMA) return REPEL_OK;
  return RP_BAD_CELL(file->input, record->line, width, "'%s' %s", rp_excerpt_of(cell->span).text,
                     rp_cell_fault(cell->kind == RP_CELL_NUMBER ? RP_CELL_FORMATTED : cell->kind));
}

/* Entries are kept as they come, so that a header alone allocates nothing. */
static repel_status read_entries(market *file) {
  while (file->count < file->promised) {
    entry found = {0};
    RP_TRY(read_entry(file, &found));
    if (!file->coordinate && found.value == 0) continue;
    RP_TRY(rp_input_reserve(file->input, &file->entries, &file->capacity, file->kept + 1,
                            sizeof found));
    file->entries[file->kept++] = found;
  }
  RP_TRY(next_record(file, false));
  if (!file->record.line) return REPEL_OK;
  return RP_BAD_LINE(file->input, file->record.line,
                     "more than the %" PRId64 " entries that the "
                     "header promises",
                     file->promised);
}

repel_status rp_read_market_table(rp_input *input, rp_table *table) {
  AUTO_MARKET market file = {.input = input};
  RP_TRY(read_header(&file));
  RP_TRY(rp_check_shape(input, (double)file.rows, (double)file.columns));
  RP_TRY(read_entries(&file));
  *table = (rp_table){.rows = file.rows, .columns = file.columns};
  double *values = table->values = RP_NEW(double, file.rows *file.columns);
  if (!values) return RP_INPUT_NO_MEMORY(input);
  int64_t repeats = 0;
  for (int64_t k = 0; k < file.kept; k++) {
    entry at = file.entries[k];
    double *place = &values[at.row * file.columns + at.column];
    if (*place != 0 && (file.mirror || file.pattern))
      return RP_BAD_FILE(input, "entry (%d, %d) is given twice%s", at.row + 1, at.column + 1,
                         file.mirror ? ". A symmetric matrix lists one triangle" : "");
    repeats += *place != 0;
    *place += at.value;
    if (file.mirror && at.row != at.column)
      values[at.column * file.columns + at.row] = file.mirror * *place;
  }
  if (repeats) RP_NOTE(input, "added up repeated entries (%" PRId64 "), as SciPy does", repeats);
  return REPEL_OK;
}

/* ---- Graphs ---- */

/* By the pair of vertices, then by weight, whichever triangle an entry is in. */
static int compare_edges(const void *a, const void *b) {
  const entry *x = a, *y = b;
  int order = RP_MIN(x->row, x->column) - RP_MIN(y->row, y->column);
  if (!order) order = RP_MAX(x->row, x->column) - RP_MAX(y->row, y->column);
  return order ? order : (x->value > y->value) - (x->value < y->value);
}

static int side_of(const entry *at) {
  return (at->row > at->column) - (at->row < at->column);
}

/* Whether every edge is listed in both triangles. If only some are, the graph is directed. */
static repel_status lists_both_ways(const market *file, bool *both) {
  RP_AUTO entry *sorted = rp_copy(file->entries, file->kept, sizeof *sorted);
  if (!sorted) return RP_INPUT_NO_MEMORY(file->input);
  qsort(sorted, (size_t)file->kept, sizeof *sorted, compare_edges);
  const entry *unmatched = NULL, *previous = NULL;
  int64_t balance = 0;
  *both = false;
  for (const entry *at = sorted, *end = sorted + file->kept; at < end; previous = at++) {
    *both |= previous && side_of(at) && previous->row == at->column && previous->column == at->row;
    balance += side_of(at);
    if (at + 1 < end && compare_edges(at, at + 1) == 0) continue;
    if (balance && !unmatched) unmatched = at;
    balance = 0;
  }
  if (!*both || !unmatched) return REPEL_OK;
  return RP_BAD_FILE(
      file->input,
      "entry (%d, %d) has no equal mirror image, though others have "
      "one, so the graph is directed. Make the matrix symmetric, or keep one triangle",
      unmatched->row + 1, unmatched->column + 1);
}

repel_status rp_read_market_edges(rp_edge_builder *builder) {
  rp_input *input = builder->input;
  AUTO_MARKET market file = {.input = input};
  RP_TRY(read_header(&file));
  if (file.rows != file.columns || file.mirror < 0)
    return RP_BAD_LINE(input, file.record.line,
                       "an adjacency matrix must be square, and not skew-symmetric");
  RP_TRY(read_entries(&file));
  builder->order = file.rows;
  bool both = false;
  RP_TRY(lists_both_ways(&file, &both));
  if (both)
    RP_NOTE(input, "each edge is listed both ways: the items are the lower triangle's entries");
  for (int64_t k = 0; k < file.kept; k++) {
    const entry *at = &file.entries[k];
    if (at->value < 0)
      return RP_BAD_FILE(input,
                         "entry (%d, %d) is negative. Give the adjacency matrix, not the "
                         "Laplacian",
                         at->row + 1, at->column + 1);
    if (!both || side_of(at) >= 0)
      RP_TRY(rp_add_numbered_edge(builder, at->row, at->column, file.pattern ? NULL : &at->value));
  }
  return REPEL_OK;
}
