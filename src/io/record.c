#include "io/record.h"

#include <string.h>

#include "base/bounds.h"
#include "base/memory.h"

/* Splitting works in place, on the record's copy of the line, which ends in a NUL. */
typedef struct splitter {
  char *at;
  rp_dialect dialect;
  bool literal;                 /* quotes are text like any other */
  bool open_quote, after_quote; /* the line ended within quotes; text followed a closing quote */
} splitter;

static bool is_blank(const splitter *split, char c) {
  return c == ' ' || (c == '\t' && split->dialect.delimiter != '\t');
}

static char *cell_end(const splitter *split, char *at) {
  char delimiter = split->dialect.delimiter, other = delimiter == ' ' ? '\t' : delimiter;
  while (*at && *at != delimiter && *at != other) at++;
  return at;
}

/* A quote within quotes is doubled or, as R writes it between spaces, follows a backslash. */
static rp_span take_quoted(splitter *split) {
  char *first = ++split->at, *out = first, *at = first;
  for (; *at && (*at != '"' || at[1] == '"'); at++) {
    if (*at == '"' || (*at == '\\' && at[1] == '"' && split->dialect.delimiter == ' ')) at++;
    *out++ = *at;
  }
  split->open_quote = !*at;
  if (*at) at++;
  split->at = cell_end(split, at);
  size_t rest = (size_t)(split->at - at);
  split->after_quote |= rp_span_trim((rp_span){at, rest}).length > 0;
  memmove(out, at, rest);
  return (rp_span){first, (size_t)(out - first) + rest};
}

static char *tuple_end(char *at) {
  for (int64_t depth = 0; *at; at++)
    if ((depth += (*at == '(') - (*at == ')')) == 0) break;
  return at;
}

static rp_span take_plain(splitter *split) {
  char *first = split->at, *from = first;
  if (split->dialect.python && *first == '{') from += strlen(first);
  if (split->dialect.python && *first == '(') from = tuple_end(first);
  split->at = cell_end(split, from);
  return (rp_span){first, (size_t)(split->at - first)};
}

static bool ends_spaced_line(const char *at) {
  return !*at || (*at == '#' && (!at[1] || at[1] == ' '));
}

static repel_status split_line(rp_input *input, rp_span line, splitter *split, rp_record *record) {
  RP_TRY(rp_input_reserve(input, &record->text, &record->text_capacity, line.length + 1, 1));
  memcpy(record->text, line.text, line.length);
  record->text[line.length] = '\0';
  record->count = record->filled = 0;
  for (split->at = record->text;; split->at++) {
    while (is_blank(split, *split->at)) split->at++;
    if (split->dialect.delimiter == ' ' && ends_spaced_line(split->at)) break;
    if (record->count > RP_MAX_COLUMNS) /* one more may be an index */
      return RP_BAD_LINE(input, input->line, "more than the limit of %d columns", RP_MAX_COLUMNS);
    if (record->count == record->cell_capacity)
      RP_TRY(rp_input_reserve(input, &record->cells, &record->cell_capacity, record->count + 1,
                              sizeof(rp_cell)));
    bool quoted = *split->at == '"' && !split->literal;
    rp_cell *cell = &record->cells[record->count++];
    *cell = rp_cell_of(rp_span_trim(quoted ? take_quoted(split) : take_plain(split)));
    cell->quoted = quoted;
    if (cell->kind != RP_CELL_EMPTY) record->filled = record->count;
    if (!*split->at) break;
  }
  /* pandas writes a missing value that is alone on its line as "". */
  if (record->count == 1 && record->cells[0].quoted) record->filled = 1;
  return REPEL_OK;
}

repel_status rp_record_split(rp_input *input, rp_span line, rp_dialect dialect, rp_record *record) {
  return split_line(input, line, &(splitter){.dialect = dialect}, record);
}

/* Takes the marker off a comment. A spreadsheet's #N/A is none; Excel's sep=; and a Markdown fence
 * are, with nothing in them. */
static char strip_comment(rp_span *line, bool *tight) {
  rp_span rest = rp_span_trim(*line);
  if (rest.length == 0) return 0;
  if ((*rest.text == '`' && rp_span_among(rest, "```|```csv|```tsv|```text|```txt|```plaintext")) ||
      (*rest.text == 's' && rest.length <= 5 && rest.length >= 4 &&
       !memcmp(rest.text, "sep=", 4))) {
    line->length = 0;
    return '#';
  }
  if (*rest.text != '#' && *rest.text != '%') return 0;
  size_t word = 0;
  while (word < rest.length && !strchr(",;| \t", rest.text[word])) word++;
  if (rp_cell_of((rp_span){rest.text, word}).kind == RP_CELL_MISSING) return 0;
  *tight = word > 1;
  *line = (rp_span){rest.text + 1, rest.length - 1};
  return *rest.text;
}

/* Reads on to the next line that holds a quote. */
static repel_status extend_to_quote(rp_input *input, const rp_record *record, rp_span *line) {
  for (;;) {
    size_t seen = line->length;
    RP_TRY(rp_input_extend(input, line));
    if (!line->text || input->line - record->line >= RP_MAX_QUOTED_LINES)
      return RP_BAD_CELL(input, record->line, record->count,
                         "a quote opens here, and does not close within %d lines",
                         RP_MAX_QUOTED_LINES);
    if (memchr(line->text + seen, '"', line->length - seen)) return REPEL_OK;
  }
}

/* Whether the first and last of some lines are each a row as full as all of them joined. */
static repel_status are_rows_apart(rp_input *input, rp_span lines, size_t first_length,
                                   rp_dialect dialect, rp_record *record, bool *apart) {
  int64_t count = record->count, numbers = rp_record_tally(record, RP_CELL_NUMBER);
  size_t last = lines.length;
  while (lines.text[last - 1] != '\n' && lines.text[last - 1] != '\r') last--;
  const rp_span each[] = {{lines.text + last, lines.length - last}, {lines.text, first_length}};
  *apart = true;
  for (int i = 0; i < 2 && *apart; i++) {
    RP_TRY(split_line(input, each[i], &(splitter){.dialect = dialect, .literal = true}, record));
    *apart = record->count == count && rp_record_tally(record, RP_CELL_NUMBER) >= numbers;
  }
  return *apart ? REPEL_OK : rp_record_split(input, lines, dialect, record);
}

repel_status rp_record_read(rp_input *input, rp_dialect dialect, rp_record *record) {
  rp_span line;
  record->line = record->count = record->filled = 0;
  record->comment = 0;
  record->tight = record->stray_quote = false;
  RP_TRY(rp_input_line(input, &line));
  if (!line.text) return REPEL_OK;
  record->line = input->line;
  rp_span whole = line;
  record->comment = strip_comment(&line, &record->tight);
  if (record->tight && dialect.hashtags) line = whole, record->comment = 0, record->tight = false;
  size_t first_length = line.length;
  int64_t first_end = input->consumed;
  for (;;) {
    splitter split = {.dialect = dialect};
    RP_TRY(split_line(input, line, &split, record));
    record->stray_quote = split.after_quote || split.open_quote;
    /* Two stray quotes would otherwise swallow the rows between them. */
    if (split.after_quote && input->line > record->line)
      return RP_BAD_LINE(input, record->line,
                         "a quote opens here, and closes within a cell of line %" PRId64
                         ". Remove it, or close it",
                         input->line);
    if (!split.open_quote || record->comment) break;
    RP_TRY(extend_to_quote(input, record, &line));
  }
  bool apart = false;
  if (input->line > record->line)
    RP_TRY(are_rows_apart(input, line, first_length, dialect, record, &apart));
  if (!apart) return REPEL_OK;
  if (!input->marked)
    RP_NOTE(input,
            "read the quotes in lines %" PRId64 " and %" PRId64 " as text: each is a full row",
            record->line, input->line);
  input->consumed = first_end;
  input->line = record->line;
  return REPEL_OK;
}

void rp_record_free(rp_record *record) {
  free(record->cells);
  free(record->text);
  *record = (rp_record){0};
}

int64_t rp_record_tally(const rp_record *record, rp_cell_kind kind) {
  int64_t count = 0;
  for (int64_t j = 0; j < record->count; j++) count += record->cells[j].kind == kind;
  return count;
}

bool rp_record_has_word(const rp_record *record, const char *word) {
  for (int64_t j = 0; word && j < record->count; j++)
    if (record->cells[j].kind == RP_CELL_WORD &&
        rp_span_equals(record->cells[j].span, rp_span_of(word)))
      return true;
  return false;
}

repel_status rp_record_check_width(const rp_input *input, const rp_record *record, int64_t width) {
  if (rp_record_fits(record, width)) return REPEL_OK;
  int64_t count = record->count < width ? record->count : record->filled;
  return RP_BAD_CELL(input, record->line, RP_MIN(count, width) + 1,
                     "%s: the row has %" PRId64 " column%s where others have %" PRId64
                     ". Correct it, or start the line with # to skip it",
                     count < width ? "a value is missing" : "a value too many", count,
                     count == 1 ? "" : "s", width);
}

void rp_skipped_note(const rp_input *input, const rp_skipped *skipped) {
  if (skipped->count > 0)
    RP_NOTE(input,
            "skipped comments that may be rows (%" PRId64 "), the first at line %" PRId64
            ". To keep a name that starts with # or %%, quote it",
            skipped->count, skipped->line);
}

repel_status rp_record_check_comment(const rp_input *input, const rp_record *record,
                                     const rp_record *row, char delimiter, bool named,
                                     rp_skipped *skipped) {
  /* Between spaces, the sign alone may be the name. */
  int64_t shift = named && delimiter == ' ' && !record->tight && record->count + 1 == row->count;
  if (record->filled == 0 ||
      !rp_record_fits(record, RP_MAX(row->filled, RP_MIN(record->count, row->count)) - shift))
    return REPEL_OK;
  for (int64_t j = named; j < row->filled; j++)
    if (rp_cell_has_value(&row->cells[j]) && record->cells[j - shift].kind == RP_CELL_WORD)
      return REPEL_OK;
  bool lone_sign = !shift && record->cells->kind == RP_CELL_EMPTY;
  if (named && (record->tight || lone_sign || (record->comment == '%' && delimiter != ' ')))
    return RP_BAD_CELL(input, record->line, 1,
                       "this may be a comment, or a row whose name starts with # or %%. Start a "
                       "comment with # and a space, or quote the name");
  rp_skipped_add(skipped, record->line);
  return REPEL_OK;
}
