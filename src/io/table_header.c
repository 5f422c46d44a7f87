#include "io/table_header.h"

#include <math.h>

#include "base/memory.h"
#include "io/columns.h"
#include "io/key_columns.h"

typedef struct opening {
  rp_input *input;
  const rp_preview *preview;
  rp_shape shape;
  const bool *numeric; /* for each column */
} opening;

static bool has_value(const rp_record *record) {
  return rp_record_tally(record, RP_CELL_NUMBER) + rp_record_tally(record, RP_CELL_BOOLEAN) > 0;
}

/* ---- One column with decimal commas, or two columns of integers? ---- */

static bool is_decimal_pair(const rp_record *record) {
  const rp_cell *cell = record->cells;
  if (record->count == 1)
    return cell->kind == RP_CELL_NUMBER && cell->notation != RP_NOTATION_POINT;
  return record->count == 2 && rp_cell_is_integer(cell) && cell[1].kind == RP_CELL_NUMBER &&
         cell[1].notation <= RP_NOTATION_EXPONENT && rp_is_digit(*cell[1].span.text) &&
         cell[1].span.text == cell->span.text + cell->span.length + 1;
}

static repel_status settle_commas(rp_input *input, rp_shape shape, const rp_read_options *options,
                                  rp_preview *preview) {
  if (preview->dialect.delimiter != ',' || preview->width != 2 || preview->count < 2 ||
      rp_picks_columns(options))
    return REPEL_OK;
  int first = 0;
  while (first < preview->count && preview->records[first].count == 1 &&
         preview->records[first].cells->kind == RP_CELL_WORD)
    first++;
  for (int i = first; i < preview->count; i++)
    if (!is_decimal_pair(&preview->records[i])) return REPEL_OK;
  if (first == preview->count || (shape != RP_SHAPE_VECTOR && first == 0)) return REPEL_OK;
  if (shape == RP_SHAPE_SQUARE) return REPEL_OK;
  if (shape == RP_SHAPE_VECTOR && !rp_holds_ids(preview, first, 0, options->match) &&
      !(preview->count > first + 2 && rp_preview_counts(preview, first, 0)))
    return rp_preview_read(input, '\n', preview);
  return RP_BAD_LINE(input, preview->records[first].line,
                     "this may be one column with decimal commas, or two columns. Use decimal "
                     "points, or add a header that names both columns");
}

/* ---- Headers of words ---- */

/* What a record has in the numeric columns. */
typedef struct census {
  int64_t columns, values, numbers, words, missing;
} census;

static census take_census(const opening *table, const rp_record *record, int64_t shift) {
  census found = {0};
  for (int64_t j = shift; j < table->preview->width; j++) {
    if (!table->numeric[j]) continue;
    rp_cell_kind kind = record->cells[j - shift].kind;
    found.columns++;
    found.words += kind == RP_CELL_WORD;
    found.numbers += kind == RP_CELL_NUMBER;
    found.missing += kind == RP_CELL_MISSING;
    found.values += kind != RP_CELL_WORD && kind != RP_CELL_MISSING && kind != RP_CELL_EMPTY;
  }
  return found;
}

static bool is_data(const opening *table, const rp_record *record) {
  if (!rp_record_fits(record, table->preview->width)) return false;
  census found = take_census(table, record, 0);
  return found.values > 0 && found.values == found.columns;
}

/* R leaves out the name of the column of row names, which are text, quoted, or a count. */
static bool is_short_header(const opening *table, int at) {
  const rp_preview *preview = table->preview;
  if (preview->records[at].count != preview->width - 1 || at + 1 == preview->count) return false;
  const rp_cell *below = preview->records[at + 1].cells;
  return !table->numeric[0] || below->quoted || rp_preview_counts(preview, at + 1, 0);
}

/* How many columns a record of words names, or 0 if it is no such header. */
static int64_t named_columns(const opening *table, int at) {
  const rp_record *record = &table->preview->records[at];
  bool fits = rp_record_fits(record, table->preview->width);
  if (!fits && !is_short_header(table, at)) return 0;
  census found = take_census(table, record, !fits);
  /* Beside a plain word, "inf", "Na", "true" and "50%" are names too. */
  if (found.numbers > 0 || found.words == 0 || found.words < found.missing ||
      2 * (found.words + found.values) < found.columns)
    return 0;
  return record->count - rp_record_tally(record, RP_CELL_EMPTY);
}

/* The fullest header before the data, or -1. Of two as full, the second is taken only across a
 * gap: otherwise it may be a row of bad values, which must not be skipped. */
static int find_worded_header(const opening *table) {
  const rp_record *records = table->preview->records;
  int best = -1;
  int64_t most = 0;
  for (int i = 0; i < table->preview->count && !is_data(table, &records[i]); i++) {
    int64_t named = named_columns(table, i);
    bool gap = i > 0 && records[i].line > records[i - 1].line + 1;
    if (named > most || (named > 0 && named == most && gap)) most = named, best = i;
  }
  return best;
}

static bool is_title(const opening *table, const rp_record *record) {
  if (has_value(record) || record->cells->kind != RP_CELL_WORD) return false;
  if (!rp_record_fits(record, table->preview->width)) return true;
  return record->filled == 1 && table->numeric[0] && table->preview->width > 1;
}

/* Whether the last title may be a header, over an unnamed index or unquoted decimal commas. */
static bool may_lack_names(const opening *table, const rp_record *title) {
  const rp_record *next = title + 1;
  int64_t lacking = table->preview->width - title->count;
  if (title->count < 2 || lacking < 1 || next->line > title->line + 1) return false;
  if (lacking == 1 && table->shape == RP_SHAPE_SQUARE) return false; /* the shape will tell */
  return table->preview->dialect.delimiter != ' ' ||
         (lacking == 1 && rp_cell_is_integer(next->cells));
}

/* ---- Headers with numbers in them ---- */

/* The integers in a record, if they count up by one and it has no other numbers; else count 0. */
typedef struct run {
  int64_t count;
  double start;
} run;

static run find_run(const rp_record *record) {
  run found = {0};
  for (int64_t j = 0; j < record->filled; j++) {
    const rp_cell *cell = &record->cells[j];
    if (cell->kind == RP_CELL_WORD || (j == 0 && cell->kind == RP_CELL_EMPTY)) continue;
    if (found.count == 0) found.start = cell->value;
    if (!rp_cell_is_integer(cell) || cell->value != found.start + (double)found.count++)
      return (run){0};
  }
  return found;
}

static bool is_fraction(const rp_cell *cell) {
  return !rp_cell_is_integer(cell);
}

static bool is_unquoted(const rp_cell *cell) {
  return !cell->quoted;
}

/* Whether the record has numbers, none of which has a trait that all the cells below them have. */
static bool stands_out(const rp_preview *preview, int at, bool (*trait)(const rp_cell *)) {
  const rp_record *record = &preview->records[at];
  int64_t shift = record->count < preview->width;
  for (int64_t j = 0; j < record->filled; j++) {
    if (record->cells[j].kind != RP_CELL_NUMBER) continue;
    if (trait(&record->cells[j])) return false;
    for (int i = at + 1; i < preview->count; i++)
      if (j + shift < preview->records[i].count && !trait(&preview->records[i].cells[j + shift]))
        return false;
  }
  return rp_record_tally(record, RP_CELL_NUMBER) > 0;
}

/* Whether the first column repeats the record's cells, as the labels of a square matrix do. */
static bool labels_the_rows(const rp_preview *preview, int at) {
  const rp_record *record = &preview->records[at];
  int64_t corner = record->count >= preview->width;
  for (int64_t i = at + 1, j = corner; i < preview->count; i++, j++)
    if (j >= record->count ||
        !rp_span_equals(record->cells[j].span, preview->records[i].cells->span))
      return false;
  return true;
}

typedef enum verdict { DATA, DOUBTFUL_DATA, AMBIGUOUS, HEADER } verdict;

/* A first row with no name or number over the first column, which may be an index. */
static verdict judge_beside_index(const opening *table, int at) {
  const rp_preview *preview = table->preview;
  const rp_record *record = &preview->records[at];
  run names = find_run(record);
  bool from_zero = names.count > 0 && names.start == 0;
  for (int i = at + 1; table->numeric[0] && i < preview->count; i++)
    if (!rp_cell_is_integer(preview->records[i].cells)) return DATA; /* that is no index */
  bool labelled = table->shape == RP_SHAPE_SQUARE && labels_the_rows(preview, at);
  if (record->count < preview->width)
    return is_short_header(table, at) && (from_zero || labelled) ? HEADER : DATA;
  if (labelled ||
      (table->numeric[0] && preview->count > at + 2 && rp_preview_counts(preview, at + 1, 0) &&
       preview->records[at + 1].cells->value == 0))
    return HEADER;
  if (from_zero || (names.count > 1 && stands_out(preview, at, is_fraction))) return HEADER;
  return table->numeric[0] ? DATA : AMBIGUOUS;
}

static bool is_no_year(const rp_cell *cell) {
  return !rp_cell_is_integer(cell) || cell->value < 1800 || cell->value > 2200;
}

/* Numbers that name columns, such as years or wavelengths, are in order and unlike those below. */
static verdict judge_scale(const rp_preview *preview, int at) {
  const rp_record *record = &preview->records[at];
  int64_t count = 0, rises = 0, falls = 0;
  double last = 0, least = INFINITY, below = 0;
  for (int64_t j = 0; j < record->filled; j++) {
    if (record->cells[j].kind != RP_CELL_NUMBER) continue;
    double value = record->cells[j].value;
    rises += count > 0 && value > last;
    falls += count++ > 0 && value < last;
    least = fmin(least, last = value);
    for (int i = at + 1; i < preview->count; i++)
      if (j < preview->records[i].count) below = fmax(below, preview->records[i].cells[j].value);
  }
  if (count == 0 || RP_MAX(rises, falls) < count - 1) return DATA;
  bool labelled = record->cells->kind == RP_CELL_WORD;
  bool over_fractions = stands_out(preview, at, is_fraction);
  if (stands_out(preview, at, is_no_year))
    return count > 1 || (labelled && over_fractions) ? AMBIGUOUS : DOUBTFUL_DATA;
  bool apart = over_fractions || (least > 2 * below && preview->count > at + 2);
  return count > 1 && apart && (labelled || count > 2) ? DOUBTFUL_DATA : DATA;
}

/* pandas names columns 0, 1, 2... and writes every float with a point. Years are common names. */
static verdict judge_numbers(const opening *table, int at) {
  const rp_preview *preview = table->preview;
  const rp_record *record = &preview->records[at];
  bool fits = rp_record_fits(record, preview->width);
  if (at + 1 == preview->count || (!fits && record->count != preview->width - 1)) return DATA;
  if (stands_out(preview, at, is_unquoted)) return HEADER;
  if (!fits || record->cells->kind == RP_CELL_EMPTY ||
      (record->cells->kind == RP_CELL_WORD && table->numeric[0]))
    return judge_beside_index(table, at);
  run names = find_run(record);
  verdict scale = table->shape == RP_SHAPE_SQUARE ? DATA : judge_scale(preview, at);
  if (names.count == 0) return scale;
  bool over_fractions = stands_out(preview, at, is_fraction);
  bool years = names.start >= 1900 && names.start <= 2100;
  /* A lone 0, or "0 1", is as likely to have been typed as data. */
  bool ordinary = preview->width <= 1 + (preview->dialect.delimiter == ' ');
  if (names.start == 0 && over_fractions && !ordinary) return HEADER;
  if (names.start == 0 && over_fractions && preview->count > at + RP_BEYOND_CHANCE)
    return AMBIGUOUS;
  if (names.count == 1) return names.start == 0 ? DOUBTFUL_DATA : scale;
  if (table->shape == RP_SHAPE_SQUARE) return DATA; /* the number of rows will tell */
  if (table->shape == RP_SHAPE_VECTOR && names.start == 0 && preview->count == at + 2)
    return HEADER;
  if (years || (names.count > 2 && (names.start == 0 || over_fractions))) return AMBIGUOUS;
  return names.start == 0 ? DOUBTFUL_DATA : scale;
}

/* ---- Together ---- */

static repel_status find_header(const opening *table, const rp_read_options *options, int *titles,
                                bool *present) {
  rp_header choice = options->header;
  const rp_preview *preview = table->preview;
  *titles = choice == RP_HEADER_NO ? -1 : find_worded_header(table);
  *present = *titles >= 0;
  if (*present) return REPEL_OK;
  *titles = 0;
  while (*titles + 1 < preview->count && is_title(table, &preview->records[*titles])) ++*titles;
  const rp_record *record = &preview->records[*titles];
  *present = choice == RP_HEADER_YES;
  if (*present && record->count != preview->width - 1)
    return rp_record_check_width(table->input, record, preview->width);
  if (choice != RP_HEADER_AUTO) return REPEL_OK;

  if (*titles > 0 && may_lack_names(table, record - 1))
    return RP_BAD_LINE(table->input, record[-1].line,
                       "this may be a title, or a header with %" PRId64 " names for %" PRId64
                       " columns. "
                       "Name every column, or start the line with # to skip it",
                       record[-1].count, preview->width);
  bool names_ids =
      rp_record_fits(record, preview->width) && rp_record_names_a_column(record, options);
  verdict found = names_ids ? HEADER : judge_numbers(table, *titles);
  if (found == AMBIGUOUS)
    return RP_BAD_LINE(
        table->input, record->line,
        "this may be data, or a header whose names are numbers. Pass --header yes "
        "or --header no; or remove the header, or write the data with decimal points");
  if (found == DOUBTFUL_DATA)
    RP_NOTE(table->input,
            "read line %" PRId64 " as data. If it is a header, such as pandas writes, "
            "pass --header yes",
            record->line);
  *present = found == HEADER;
  return REPEL_OK;
}

/* The first row with numbers may be a header, so the columns' types come from those below it. */
static int first_sure_record(const rp_preview *preview) {
  int at = 0;
  while (at + 1 < preview->count && !(rp_record_fits(&preview->records[at], preview->width) &&
                                      has_value(&preview->records[at])))
    at++;
  return RP_MIN(at + 1, preview->count - 1);
}

repel_status rp_table_find_layout(rp_input *input, rp_shape shape, const rp_read_options *options,
                                  rp_preview *preview, rp_table_layout *layout) {
  RP_TRY(settle_commas(input, shape, options, preview));
  RP_AUTO bool *numeric = RP_NEW(bool, preview->width);
  if (!numeric) return RP_INPUT_NO_MEMORY(input);
  int sure = first_sure_record(preview);
  for (int64_t j = 0; j < preview->width; j++)
    numeric[j] = rp_preview_is_numeric(preview, sure, j) ||
                 rp_preview_is_numeric(preview, RP_MAX(sure - 1, 0), j);

  int titles = 0;
  bool present = false;
  RP_TRY(find_header(&(opening){input, preview, shape, numeric}, options, &titles, &present));
  *layout = (rp_table_layout){present ? &preview->records[titles] : NULL, titles + present};
  rp_preview_note(input, preview, titles, layout->header);
  /* numpy.savetxt() puts the names in a comment. */
  if (!present && rp_record_fits(&preview->comment, preview->width) &&
      !has_value(&preview->comment))
    layout->header = &preview->comment;
  return REPEL_OK;
}
