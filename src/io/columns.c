#include "io/columns.h"

#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "io/utf8.h"

rp_label rp_column_label(const rp_columns *columns, int64_t column) {
  rp_label label;
  rp_span name = columns->names[column];
  if (name.length)
    snprintf(label.text, sizeof label.text, "%" PRId64 " ('%s')", column + 1,
             rp_excerpt_of(name).text);
  else
    snprintf(label.text, sizeof label.text, "%" PRId64, column + 1);
  return label;
}

void rp_label_list_add(rp_label_list *list, const rp_columns *columns, int64_t column) {
  size_t used = strlen(list->text), room = sizeof list->text - used;
  if (room > sizeof(rp_label) + sizeof ", , ...")
    snprintf(list->text + used, room, "%s%s", used ? ", " : "",
             rp_column_label(columns, column).text);
  else if (list->text[used - 1] != '.')
    snprintf(list->text + used, room, ", ...");
  list->count++;
}

void rp_label_list_note(const rp_input *input, const rp_label_list *list, const char *action,
                        const char *reason) {
  if (list->count == 1) RP_NOTE(input, "%s column %s%s", action, list->text, reason);
  if (list->count > 1)
    RP_NOTE(input, "%s %" PRId64 " columns, %s%s", action, list->count, list->text, reason);
}

typedef struct range {
  int64_t first, last;
} range;

/* How many columns have this name. `column` is the last of them. */
static int64_t find_name(const rp_columns *columns, rp_span name, bool any_case, int64_t *column) {
  int64_t matches = 0;
  for (int64_t j = 0; name.length && j < columns->width; j++) {
    rp_span other = columns->names[j];
    if (any_case ? other.length == name.length && !strncasecmp(other.text, name.text, name.length)
                 : rp_span_equals(other, name))
      matches++, *column = j;
  }
  return matches;
}

/* "3", "2-5", or "2-" for the rest. */
static bool parse_range(rp_span text, int64_t width, range *found) {
  const char *dash = memchr(text.text, '-', text.length);
  size_t head = dash ? (size_t)(dash - text.text) : text.length;
  rp_cell first = rp_cell_of((rp_span){text.text, head});
  rp_cell last = dash ? rp_cell_of((rp_span){dash + 1, text.length - head - 1}) : first;
  if (dash && last.kind == RP_CELL_EMPTY) last = (rp_cell){.value = (double)width};
  if (!rp_cell_is_integer(&first) || !rp_cell_is_integer(&last) || first.value < 1 ||
      last.value < first.value || last.value > (double)width)
    return false;
  *found = (range){(int64_t)first.value - 1, (int64_t)last.value - 1};
  return true;
}

static repel_status no_such_column(const rp_input *input, const rp_columns *columns,
                                   const char *flag, rp_span text) {
  rp_label_list all = {0};
  for (int64_t j = 0; j < columns->width; j++) rp_label_list_add(&all, columns, j);
  bool unnamed = !columns->names[0].text && input->format == RP_FORMAT_TEXT;
  bool file = rp_span_among(rp_span_of(flag), "--quality|--weights|--groups");
  return RP_BAD_FILE(input, "%s: there is no %scolumn '%s'. The %" PRId64 " columns are %s%s", flag,
                     file ? "file or " : "", rp_excerpt_of(text).text, columns->width, all.text,
                     unnamed ? ". If the first row names them, pass --header yes" : "");
}

static repel_status resolve(const rp_input *input, const rp_columns *columns, const char *flag,
                            rp_span text, range *found) {
  int64_t column = 0, matches = find_name(columns, text, false, &column);
  bool numbered = parse_range(text, columns->width, found);
  if (matches == 0 && numbered) return REPEL_OK;
  if (matches == 0) matches = find_name(columns, text, true, &column);
  if (matches == 0) return no_such_column(input, columns, flag, text);
  if (matches > 1)
    return RP_BAD_FILE(input, "%s: %" PRId64 " columns are named '%s'. Give a number, from 1", flag,
                       matches, rp_excerpt_of(text).text);
  if (numbered && found->first != column)
    RP_NOTE(input, "%s: took '%s' as a name, that of column %" PRId64, flag,
            rp_excerpt_of(text).text, column + 1);
  *found = (range){column, column};
  return REPEL_OK;
}

/* Appends the columns in a list to `listed`, and flags them in `seen`. */
static repel_status resolve_list(const rp_input *input, const rp_columns *columns, const char *flag,
                                 const char *list, bool *seen, int32_t *listed, int64_t *count) {
  int64_t column = 0;
  bool whole = find_name(columns, rp_span_of(list), false, &column) > 0; /* a name with a comma */
  for (;;) {
    size_t length = whole ? strlen(list) : strcspn(list, ",");
    range found = {0};
    RP_TRY(resolve(input, columns, flag, rp_span_trim((rp_span){list, length}), &found));
    for (int64_t j = found.first; j <= found.last; j++) {
      if (seen[j])
        return RP_BAD_FILE(input, "%s: column %s is given twice", flag,
                           rp_column_label(columns, j).text);
      seen[j] = true;
      listed[(*count)++] = (int32_t)j;
    }
    if (!list[length]) return REPEL_OK;
    list += length + 1;
  }
}

static repel_status choose_one(const rp_input *input, const rp_columns *columns, const char *flag,
                               const char *name, int64_t *column) {
  range found = {0};
  RP_TRY(resolve(input, columns, flag, rp_span_trim(rp_span_of(name)), &found));
  if (found.first != found.last) return RP_BAD_FILE(input, "%s takes one column", flag);
  *column = found.first;
  return REPEL_OK;
}

repel_status rp_columns_choose(const rp_input *input, const rp_read_options *options, int64_t width,
                               const rp_record *header, rp_columns *columns) {
  *columns = (rp_columns){.width = width, .id = -1, .by = -1, .groups = -1, .scores = -1};
  columns->names = RP_NEW(rp_span, width);
  columns->chosen = RP_NEW(int32_t, width);
  RP_AUTO bool *dropped = RP_NEW(bool, 2 * width);
  if (!columns->names || !columns->chosen || !dropped) return RP_INPUT_NO_MEMORY(input);
  for (int64_t j = 0, shift = header && header->count < width; header && j < width; j++)
    columns->names[j] = j < shift ? rp_span_of("") : header->cells[j - shift].span;

  if (options->id_column)
    RP_TRY(choose_one(input, columns, "--id-column", options->id_column, &columns->id));
  if (options->by) RP_TRY(choose_one(input, columns, "--by", options->by, &columns->by));
  if (options->groups)
    RP_TRY(choose_one(input, columns, "--groups", options->groups, &columns->groups));
  if (options->scores)
    RP_TRY(choose_one(input, columns, options->weights ? "--weights" : "--quality", options->scores,
                      &columns->scores));
  int64_t count = 0;
  if (options->drop)
    RP_TRY(resolve_list(input, columns, "--drop", options->drop, dropped, columns->chosen, &count));
  count = 0;
  if (options->columns)
    RP_TRY(resolve_list(input, columns, "--columns", options->columns, dropped + width,
                        columns->chosen, &count));
  for (int64_t k = 0; k < (options->columns ? count : width); k++) {
    int32_t j = options->columns ? columns->chosen[k] : (int32_t)k;
    if (!dropped[j] && j != columns->id && j != columns->by && j != columns->groups &&
        j != columns->scores)
      columns->chosen[columns->count++] = j;
  }
  if (columns->count == 0) return RP_BAD_FILE(input, "no column is left to read");
  if (columns->scores >= 0) columns->chosen[columns->count++] = (int32_t)columns->scores;
  return REPEL_OK;
}

void rp_columns_free(rp_columns *columns) {
  free(columns->names);
  free(columns->chosen);
  *columns = (rp_columns){0};
}

static bool is_utf8(rp_span text) {
  for (size_t at = 0, length = 0; at < text.length; at += length) {
    length = (size_t)rp_utf8_length(text.text + at, text.length - at);
    if (length == 0) return false;
  }
  return true;
}

repel_status rp_add_id(const rp_input *input, rp_names *ids, rp_span id, int64_t line,
                       int64_t column) {
  if (id.length == 0) return RP_BAD_CELL(input, line, column + 1, "the id is missing");
  if (!is_utf8(id)) /* its encoding could only be guessed, and JSON needs to know it */
    return RP_BAD_CELL(input, line, column + 1, "the id '%s' is not UTF-8. Save the file as UTF-8",
                       rp_excerpt_of(id).text);
  RP_TRY(rp_input_afford(input, rp_names_bytes(ids)));
  int64_t item = ids->count, number = rp_names_add(ids, id.text, id.length);
  if (number < 0) return RP_INPUT_NO_MEMORY(input);
  if (number == item) return REPEL_OK;
  return RP_BAD_CELL(input, line, column + 1,
                     "items %" PRId64 " and %" PRId64
                     " both have the id '%s'. Ids must be distinct",
                     number, item, rp_excerpt_of(id).text);
}

repel_status rp_add_label(const rp_input *input, rp_labels *labels, rp_span label, bool optional,
                          int64_t line, int64_t column) {
  if (label.length == 0 && !optional)
    return RP_BAD_CELL(input, line, column + 1, "the label is missing");
  if (!optional && !is_utf8(label))
    return RP_BAD_CELL(input, line, column + 1,
                       "the label '%s' is not UTF-8. Save the file as UTF-8",
                       rp_excerpt_of(label).text);
  RP_TRY(rp_input_afford(input, rp_names_bytes(&labels->names)));
  RP_TRY(rp_input_reserve(input, &labels->numbers, &labels->capacity, labels->count + 1,
                          sizeof(int32_t)));
  int32_t number = label.length > 0 ? rp_names_add(&labels->names, label.text, label.length) : -1;
  labels->numbers[labels->count++] = number;
  return number >= 0 || label.length == 0 ? REPEL_OK : RP_INPUT_NO_MEMORY(input);
}

repel_status rp_add_group(const rp_input *input, rp_labels *groups, const rp_cell *cell) {
  bool none = cell->kind == RP_CELL_MISSING || (cell->kind == RP_CELL_NUMBER && cell->value == -1);
  rp_digits digits;
  return rp_add_label(input, groups, none ? rp_span_of("") : rp_cell_name(cell, &digits), true, 0,
                      0);
}

bool rp_record_names_a_column(const rp_record *record, const rp_read_options *options) {
  return rp_record_has_word(record, options->id_column) ||
         rp_record_has_word(record, options->by) || rp_record_has_word(record, options->groups) ||
         rp_record_has_word(record, options->scores);
}

void rp_labels_free(rp_labels *labels) {
  rp_names_free(&labels->names);
  free(labels->numbers);
  *labels = (rp_labels){0};
}
