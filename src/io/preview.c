#include "io/preview.h"

#include <string.h>

enum { ENOUGH_BYTES = 1 << 18, ENOUGH_RECORDS = 6 };

/* In order of preference: text holds a tab or a semicolon more rarely than a comma or a space. */
static const char DELIMITERS[] = "\t;,| ";

static void swap_records(rp_record *a, rp_record *b) {
  rp_record held = *a;
  *a = *b;
  *b = held;
}

static repel_status read_records(rp_input *input, rp_preview *preview) {
  while (preview->count < RP_PREVIEW_RECORDS &&
         (preview->count < ENOUGH_RECORDS || input->consumed < ENOUGH_BYTES)) {
    rp_record *record = &preview->records[preview->count];
    RP_TRY(rp_record_read(input, preview->dialect, record));
    if (!record->line) break;
    if (rp_record_has_content(record))
      preview->count++;
    else if (record->filled > 0 && preview->count == 0)
      swap_records(record, &preview->comment);
  }
  return REPEL_OK;
}

/* The commonest width. Rows with numbers outvote titles, and later rows win a tie. */
static int64_t usual_width(const rp_preview *preview) {
  int votes[RP_PREVIEW_RECORDS], most = 0;
  int64_t usual = 0, width = 0;
  for (int i = 0; i < preview->count; i++)
    votes[i] = rp_record_tally(&preview->records[i], RP_CELL_NUMBER) ? 3 : 1;
  for (int i = 0; i < preview->count; i++) {
    int sum = 0;
    for (int k = 0; k < preview->count; k++)
      if (preview->records[k].count == preview->records[i].count) sum += votes[k];
    if (sum >= most) most = sum, usual = preview->records[i].count;
  }
  for (int i = 0; i < preview->count; i++)
    if (preview->records[i].count == usual) width = RP_MAX(width, preview->records[i].filled);
  return width;
}

repel_status rp_preview_read(rp_input *input, char delimiter, rp_preview *preview) {
  preview->dialect.delimiter = delimiter;
  preview->count = 0;
  rp_record_free(&preview->comment);
  rp_input_mark(input);
  repel_status status = read_records(input, preview);
  rp_input_rewind(input);
  preview->width = usual_width(preview);
  return status;
}

/* Whether a word ends in a delimiter and a number, as if it had been split wrongly. */
static bool ends_in_number(rp_span span) {
  size_t from = span.length;
  while (from > 0 && !strchr(DELIMITERS, span.text[from - 1])) from--;
  return from > 0 &&
         rp_cell_of((rp_span){span.text + from, span.length - from}).kind == RP_CELL_NUMBER;
}

/* Whether a cell holds several numbers, or a tuple or a dictionary and more. */
static bool runs_together(const rp_cell *cell, bool python) {
  rp_span span = cell->span;
  if (python && *span.text == '{') return false;
  if (python && memchr(span.text, '{', span.length)) return true;
  if (python && *span.text == '(')
    return span.text[span.length - 1] != ')' || memmem(span.text, span.length, ") (", 3);
  return cell->kind == RP_CELL_FORMATTED;
}

/* How well a delimiter fits. */
typedef struct fitness {
  int score; /* rows of equal width: double if no cell runs together, or if a header vouches */
  int tidy;  /* those of them in which no word ends in a number */
  bool header;
} fitness;

static fitness measure_fitness(const rp_preview *preview) {
  fitness fit = {0};
  int split = 0, regular = 0, clean = 0;
  for (int i = 0; i < preview->count; i++) {
    const rp_record *record = &preview->records[i];
    split += record->count > 1;
    if (record->count < 2 || !rp_record_fits(record, preview->width)) continue;
    bool together = record->stray_quote, suspect = false;
    for (const rp_cell *cell = record->cells; cell < record->cells + record->count; cell++) {
      if (cell->quoted || cell->kind < RP_CELL_FORMATTED) continue;
      together |= runs_together(cell, preview->dialect.python);
      suspect |= ends_in_number(cell->span);
    }
    fit.header |= i == 0 && !together && !rp_record_tally(record, RP_CELL_NUMBER);
    fit.tidy += !suspect;
    clean += !together;
    regular++;
  }
  if (preview->width > 1 || 2 * split > preview->count)
    fit.score = regular + (fit.header ? regular : clean);
  return fit;
}

static bool ends_in_decimal_comma(const rp_preview *preview) {
  const rp_record *last = &preview->records[preview->count - 1];
  return last->cells[last->count - 1].notation >= RP_NOTATION_COMMA;
}

repel_status rp_preview_open(rp_input *input, bool python, rp_preview *preview) {
  preview->dialect.python = python;
  char delimiter = '\n';
  fitness best = {0};
  for (const char *candidate = DELIMITERS; *candidate; candidate++) {
    /* Quotes may not pair up under a wrong delimiter. A real fault shows again below. */
    repel_status status = rp_preview_read(input, *candidate, preview);
    if (status != REPEL_OK &&
        (status != REPEL_INVALID || !preview->records[preview->count].stray_quote))
      return status;
    fitness fit = measure_fitness(preview);
    bool tidier = fit.score > 0 && fit.score == best.score && fit.tidy > best.tidy;
    /* "Apollo 11,5" and "width 11,5" are written alike. */
    if (tidier && *candidate == ' ' && delimiter == ',' && best.tidy == 0 && !best.header &&
        ends_in_decimal_comma(preview))
      return RP_BAD_LINE(input, preview->records->line,
                         "the columns may be parted by commas, or by spaces "
                         "with decimal commas. Add a header, or quote the text");
    if (fit.score > best.score || (tidier && *candidate != ' ')) best = fit, delimiter = *candidate;
  }
  RP_TRY(rp_preview_read(input, delimiter, preview));
  return preview->count > 0 ? REPEL_OK : RP_BAD_FILE(input, "holds no data");
}

void rp_preview_free(rp_preview *preview) {
  for (int i = 0; i < RP_PREVIEW_RECORDS; i++) rp_record_free(&preview->records[i]);
  rp_record_free(&preview->comment);
}

bool rp_preview_is_numeric(const rp_preview *preview, int first, int64_t column) {
  int lead = 0;
  for (int i = first; i < preview->count; i++) {
    const rp_record *record = &preview->records[i];
    if (column >= record->count) continue;
    rp_cell_kind kind = record->cells[column].kind;
    if (kind != RP_CELL_EMPTY && kind != RP_CELL_MISSING) lead += kind == RP_CELL_WORD ? -1 : 1;
  }
  return lead > 0;
}

bool rp_preview_counts(const rp_preview *preview, int first, int64_t column) {
  for (int i = first; i < preview->count; i++) {
    const rp_record *record = &preview->records[i];
    if (column >= record->count || !rp_cell_is_integer(&record->cells[column])) return false;
    double start = preview->records[first].cells[column].value;
    if ((start != 0 && start != 1) || record->cells[column].value != start + (i - first))
      return false;
  }
  return first < preview->count;
}

bool rp_preview_is_distinct(const rp_preview *preview, int first, int64_t column) {
  for (int i = first; i < preview->count; i++) {
    if (column >= preview->records[i].count) return false;
    rp_span key = preview->records[i].cells[column].span;
    for (int k = first; k < i; k++)
      if (rp_span_equals(key, preview->records[k].cells[column].span)) return false;
  }
  return true;
}

int rp_preview_count_among(const rp_preview *preview, int first, int64_t column,
                           const rp_names *names) {
  int found = 0;
  for (int i = first; rp_has_names(names) && i < preview->count; i++) {
    if (column >= preview->records[i].count) continue;
    rp_span key = preview->records[i].cells[column].span;
    found += rp_names_find(names, key.text, key.length) >= 0;
  }
  return found;
}

bool rp_preview_has_keys(const rp_preview *preview, int first, int64_t column,
                         const rp_keys *keys) {
  if (!keys || keys->count == 0) return false;
  int64_t found = rp_preview_count_among(preview, first, column, keys->names);
  return found > 1 && 2 * found > RP_MIN(preview->count - first, keys->count) &&
         rp_preview_is_distinct(preview, first, column);
}

void rp_preview_note(const rp_input *input, const rp_preview *preview, int titles,
                     const rp_record *header) {
  const rp_record *first = preview->records;
  if (titles == 1)
    RP_NOTE(input, "skipped line %" PRId64 " as a title", first->line);
  else if (titles > 1)
    RP_NOTE(input, "skipped lines %" PRId64 " to %" PRId64 " as titles", first->line,
            first[titles - 1].line);
  if (header)
    RP_NOTE(input, "took line %" PRId64 " as the header%s", header->line,
            rp_record_tally(header, RP_CELL_NUMBER) ? " (--header no reads it as data)" : "");
}
