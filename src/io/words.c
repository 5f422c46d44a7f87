/* Word vectors. GloVe writes a word and its numbers on each line, with no quoting and no comments.
 * word2vec, fastText and node2vec put the line "WORDS DIMENSION" first, and word2vec may write the
 * numbers as little-endian float32. */
#include <stdio.h>
#include <string.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "io/array.h"
#include "io/formats.h"
#include "io/preview.h"
#include "io/utf8.h"

enum {
  LONGEST_WORD = 4096,
  LOOK_AHEAD = 1 << 18,
  SEARCHED = 64 << 20 /* bytes. Past them, the table's reader refuses an odd word or notes it */
};

/* ---- Lines ---- */

static bool is_blank(char c) {
  return c == ' ' || c == '\t';
}

/* Takes up to `most` numbers off the end of a line, and leaves at least one field. They are put in
 * `values`, unless that is NULL. Returns how many there were. */
static int64_t take_numbers(rp_span *line, int64_t most, double *values) {
  int64_t count = 0;
  for (*line = rp_span_trim(*line); count < most; count++) {
    size_t from = line->length;
    while (from > 0 && !is_blank(line->text[from - 1])) from--;
    if (from == 0) break;
    rp_cell cell = rp_cell_of((rp_span){line->text + from, line->length - from});
    if (cell.kind != RP_CELL_NUMBER || cell.notation >= RP_NOTATION_COMMA) break;
    if (values) values[most - 1 - count] = cell.value;
    *line = rp_span_trim((rp_span){line->text, from});
  }
  return count;
}

static rp_span next_line(rp_span *rest) {
  rp_span line = {rest->text, 0};
  while (line.length < rest->length && line.text[line.length] != '\n' &&
         line.text[line.length] != '\r')
    line.length++;
  size_t used = line.length;
  while (used < rest->length && (line.text[used] == '\n' || line.text[used] == '\r')) used++;
  *rest = (rp_span){line.text + used, rest->length - used};
  return line;
}

static bool holds(rp_span span, char c) {
  return memchr(span.text, c, span.length) != NULL;
}

/* ---- Telling them from a table ---- */

static bool is_text(rp_span bytes) {
  for (size_t at = 0, length = 0; at + 4 < bytes.length; at += length) {
    length = (size_t)rp_utf8_length(bytes.text + at, bytes.length - at);
    if (length == 0 || ((uint8_t)bytes.text[at] < '\t')) return false;
  }
  return !holds(bytes, '\0');
}

static void find_counted(rp_span rest, rp_words *found) {
  rp_span first = next_line(&rest), body = rest;
  double dim = 0;
  if (holds(first, '.') || take_numbers(&first, 1, &dim) != 1) return;
  rp_cell count = rp_cell_of(first);
  if (!rp_cell_is_integer(&count) || count.value < 1 || count.value > RP_MAX_ITEMS || dim < 1 ||
      dim >= RP_MAX_COLUMNS || !rp_is_whole(dim))
    return;
  rp_span word = next_line(&rest);
  int64_t numbers = take_numbers(&word, (int64_t)dim + 1, NULL);
  bool text = numbers == (int64_t)dim;
  /* With one number to a word, only a name tells them from a table of two columns. */
  if (numbers == 1 && rp_cell_of(word).kind == RP_CELL_NUMBER) return;
  body.length = RP_MIN(body.length, LONGEST_WORD);
  if (text || !is_text(body)) *found = (rp_words){(int64_t)count.value, (int64_t)dim, !text};
}

/* Whether a table's reader would take the word for a comment, or for the start of a quotation. */
static bool is_odd(rp_span word) {
  bool unmatched = false;
  for (size_t at = 0; at < word.length; at++) unmatched ^= word.text[at] == '"';
  return !holds(word, ' ') &&
         (*word.text == '"' ? unmatched : *word.text == '#' || *word.text == '%');
}

static bool has_odd_word(rp_span rest, int64_t dim) {
  if (!holds(rest, '"') && !holds(rest, '#') && !holds(rest, '%')) return false; /* for speed */
  while (rest.length > 0) {
    rp_span word = rp_span_trim(next_line(&rest));
    if (word.length > 0 && strchr("\"#%", *word.text) &&
        take_numbers(&word, RP_MAX_COLUMNS - 1, NULL) == dim && is_odd(word))
      return true;
  }
  return false;
}

/* Sets `dim` if the first lines each have a word of their own, and so many numbers. */
static repel_status measure_lines(const rp_input *input, rp_span rest, bool whole, int64_t *dim) {
  __attribute__((cleanup(rp_names_free))) rp_names seen = {0};
  int64_t first = 0, words = 0;
  while (rest.length > 0 && seen.count < RP_PREVIEW_RECORDS) {
    rp_span line = next_line(&rest), word = line;
    if (rest.length == 0 && !whole) break;
    if (rp_span_trim(line).length == 0) continue;
    int64_t count = take_numbers(&word, RP_MAX_COLUMNS - 1, NULL), before = seen.count;
    if (before == 0) first = count;
    if (count == 0 || count != first || holds(line, '\t') || holds(word, ' ')) return REPEL_OK;
    bool quoted = *word.text == '"' && !is_odd(word);
    if (rp_names_add(&seen, word.text, word.length) < 0) return RP_INPUT_NO_MEMORY(input);
    if (seen.count == before) return REPEL_OK;
    words += !quoted && rp_cell_of(word).kind != RP_CELL_NUMBER;
  }
  if (2 * words > seen.count && seen.count > 1) *dim = first;
  return REPEL_OK;
}

/* With no counts they are a table, with numbered items, unless a word would be misread in one. */
static repel_status find_uncounted(rp_input *input, rp_span text, rp_words *found) {
  int64_t dim = 0;
  RP_TRY(measure_lines(input, text, text.length < LOOK_AHEAD, &dim));
  if (dim == 0) return REPEL_OK;
  if (!has_odd_word(text, dim)) RP_TRY(rp_input_peek(input, SEARCHED, &text));
  if (has_odd_word(text, dim)) found->dim = dim;
  return REPEL_OK;
}

repel_status rp_find_words(rp_input *input, const rp_read_options *options, rp_words *found) {
  rp_span start;
  RP_TRY(rp_input_peek(input, LOOK_AHEAD, &start));
  find_counted(start, found);
  if (found->dim || options->header == RP_HEADER_YES || options->by || options->groups)
    return REPEL_OK;
  return find_uncounted(input, start, found);
}

/* ---- Reading. The table's first column stands for the words, so that flags count as in the
 * file. ---- */

typedef struct word_reader {
  rp_input *input;
  rp_words form;
  rp_table *table;
  int64_t capacity, repeats, numerals;
  rp_skipped comments;
} word_reader;

/* Makes room for another row. */
static repel_status grow(word_reader *reader, void *values, size_t size) {
  const rp_table *table = reader->table;
  RP_TRY(rp_check_shape_of(reader->input, (double)table->rows + 1, (double)table->columns, size));
  return rp_input_reserve(reader->input, values, &reader->capacity,
                          (table->rows + 1) * table->columns, size);
}

/* Published files repeat a few words. */
static repel_status add_word(word_reader *reader, rp_span word) {
  rp_names *ids = &reader->table->ids;
  int64_t item = reader->table->rows++;
  RP_TRY(rp_input_afford(reader->input, rp_names_bytes(ids)));
  reader->numerals += rp_cell_of(word).kind == RP_CELL_NUMBER;
  int32_t number = rp_names_add(ids, word.text, word.length);
  if (number >= 0 && number < item && reader->repeats++ == 0)
    RP_NOTE(reader->input,
            "'%s' comes again as item %" PRId64 ". A repeated word's id ends in #ITEM",
            rp_excerpt_of(word).text, item);
  for (int64_t suffix = item; number >= 0 && number < item; suffix++) {
    char id[LONGEST_WORD + 32];
    number =
        rp_names_add(ids, id,
                     (size_t)snprintf(id, sizeof id, "%.*s#%" PRId64,
                                      (int)RP_MIN(word.length, LONGEST_WORD), word.text, suffix));
  }
  return number < 0 ? RP_INPUT_NO_MEMORY(reader->input) : REPEL_OK;
}

static repel_status read_lines(word_reader *reader) {
  rp_input *input = reader->input;
  rp_table *table = reader->table;
  int64_t dim = reader->form.dim;
  for (;;) {
    rp_span word;
    RP_TRY(rp_input_line(input, &word));
    if (!word.text) return REPEL_OK;
    if (rp_span_trim(word).length == 0) continue;
    RP_TRY(grow(reader, &table->values, sizeof(double)));
    double *row = table->values + table->rows * table->columns;
    *row = 0;
    int64_t count = take_numbers(&word, dim, row + 1);
    rp_span head = word;
    if (count == dim) count += take_numbers(&head, RP_MAX_COLUMNS, NULL);
    bool marked = !reader->form.count && (*word.text == '#' || *word.text == '%');
    if (marked && (count != dim || holds(word, ' ')))
      rp_skipped_add(&reader->comments, input->line);
    else if (count != dim)
      return RP_BAD_LINE(input, input->line,
                         "expected a word and %" PRId64
                         " finite numbers, but '%s' is followed by %" PRId64
                         ". Correct the line, or remove it",
                         dim, rp_excerpt_of(head).text, count);
    else
      RP_TRY(add_word(reader, word));
  }
}

static repel_status read_binary(word_reader *reader, bool keep_floats) {
  rp_input *input = reader->input;
  rp_table *table = reader->table;
  for (;;) {
    rp_span bytes;
    RP_TRY(rp_input_peek(input, LONGEST_WORD, &bytes));
    size_t skip = bytes.length > 0 && *bytes.text == '\n'; /* which not every writer puts there */
    if (bytes.length == skip) return REPEL_OK;
    const char *space = memchr(bytes.text + skip, ' ', bytes.length - skip);
    size_t length = space ? (size_t)(space - bytes.text) - skip : 0;
    int64_t wanted = (int64_t)(skip + length) + 1 + 4 * reader->form.dim;
    RP_TRY(rp_input_bytes(input, wanted, &bytes));
    rp_span word = {bytes.text + skip, length};
    if (length == 0 || (int64_t)bytes.length < wanted || holds(word, '\0'))
      return RP_BAD_FILE(input,
                         "word %" PRId64 " of this binary word2vec file is cut short or damaged",
                         table->rows + 1);
    RP_TRY(keep_floats ? grow(reader, &table->floats, sizeof(float))
                       : grow(reader, &table->values, sizeof(double)));
    const uint8_t *byte = (const uint8_t *)word.text + length + 1;
    for (int64_t k = 0, at = table->rows * table->columns; k < table->columns; k++, at++) {
      union {
        uint32_t bits;
        float value;
      } number = {0};
      for (int shift = 0; k > 0 && shift < 32; shift += 8)
        number.bits |= (uint32_t)*byte++ << shift;
      if (keep_floats)
        table->floats[at] = number.value;
      else
        table->values[at] = number.value;
    }
    RP_TRY(add_word(reader, word));
  }
}

repel_status rp_read_words(rp_input *input, rp_words form, bool keep_floats, rp_table *table) {
  word_reader reader = {.input = input, .form = form, .table = table};
  table->columns = form.dim + 1;
  rp_span counts;
  if (form.count) RP_TRY(rp_input_line(input, &counts));
  RP_TRY(form.binary ? read_binary(&reader, keep_floats) : read_lines(&reader));
  if (table->rows == 0) return RP_BAD_FILE(input, "holds no data");
  bool miscounted = form.count && form.count != table->rows;
  if (miscounted && reader.numerals == table->rows)
    return RP_BAD_LINE(input, 1,
                       "this may be a row that lacks values, or promise %" PRId64
                       " vectors where %" PRId64 " follow. Correct it, or remove it",
                       form.count, table->rows);
  if (miscounted)
    RP_NOTE(input, "line 1 promises %" PRId64 " words, but %" PRId64 " follow", form.count,
            table->rows);
  rp_skipped_note(input, &reader.comments);
  return REPEL_OK;
}
