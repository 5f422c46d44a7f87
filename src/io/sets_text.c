/* Sets as text: one to a line, or each in brackets as JSON, Python and R print them. */
#include <string.h>

#include "base/memory.h"
#include "io/set_builder.h"
#include "io/utf8.h"

enum { MAX_DEPTH = 8 };

typedef struct scanner {
  rp_set_builder *builder;
  rp_input *input;
  const char *at, *end; /* the rest of the line */
  char *string;         /* the last quoted one, unescaped */
  int64_t capacity;
  int depth;
  bool nested;    /* the innermost open list holds lists, and so is not a set */
  int scalars;    /* open calls such as np.int64( */
  int64_t opened; /* the line of the outermost open bracket */
} scanner;

static void free_scanner(scanner *scan) {
  free(scan->string);
}

/* ---- Entries ---- */

static bool take_hex(scanner *scan, int digits, uint32_t *code) {
  static const char hex[] = "0123456789abcdefABCDEF";
  *code = 0;
  for (int i = 0; i < digits; i++) {
    const char *found = scan->at < scan->end ? strchr(hex, *scan->at++) : NULL;
    if (!found) return false;
    *code = *code << 4 | (uint32_t)(found - hex - (found - hex < 16 ? 0 : 6));
  }
  return true;
}

/* What follows a backslash, in JSON or Python. */
static bool take_escape(scanner *scan, uint32_t *code) {
  static const char letters[] = "bfnrt\"'\\/", meanings[] = "\b\f\n\r\t\"'\\/";
  if (scan->at == scan->end) return false;
  char letter = *scan->at++;
  const char *simple = strchr(letters, letter);
  if (simple) *code = (uint32_t)meanings[simple - letters];
  if (letter != 'u') return simple || (letter == 'x' && take_hex(scan, 2, code));
  if (!take_hex(scan, 4, code)) return false;
  if (!rp_is_high_surrogate(*code)) return true;
  uint32_t low = 0;
  if (scan->end - scan->at < 2 || memcmp(scan->at, "\\u", 2) != 0) return false;
  scan->at += 2;
  if (!take_hex(scan, 4, &low)) return false;
  *code = rp_join_surrogates(*code, low);
  return rp_is_low_surrogate(low);
}

static repel_status take_string(scanner *scan, rp_span *string) {
  rp_input *input = scan->input;
  RP_TRY(rp_input_reserve(input, &scan->string, &scan->capacity, scan->end - scan->at, 1));
  char quote = *scan->at++, *out = scan->string;
  while (scan->at < scan->end && *scan->at != quote) {
    uint32_t code = 0;
    if (*scan->at++ != '\\')
      *out++ = scan->at[-1];
    else if (take_escape(scan, &code))
      out = rp_utf8_put(out, code);
    else
      return RP_BAD_LINE(input, input->line, "a backslash starts no valid escape");
  }
  if (scan->at == scan->end) return RP_BAD_LINE(input, input->line, "a quote does not close");
  scan->at++;
  *string = (rp_span){scan->string, (size_t)(out - scan->string)};
  return REPEL_OK;
}

static bool is_separator(char c) {
  return c == ' ' || c == ',' || c == '\t' || c == ';';
}

static bool is_bracket(char c) {
  return c == '[' || c == ']' || c == '(' || c == ')' || c == '{' || c == '}';
}

static rp_span take_word(scanner *scan, bool until_bracket) {
  const char *first = scan->at;
  while (scan->at < scan->end && !is_separator(*scan->at) &&
         !(until_bracket && is_bracket(*scan->at)))
    scan->at++;
  return (rp_span){first, (size_t)(scan->at - first)};
}

static repel_status add_entry(const scanner *scan, rp_span text) {
  rp_cell cell = rp_cell_of(text);
  return rp_set_builder_entry(scan->builder, &cell, scan->input->line);
}

/* ---- A set to a line ---- */

static repel_status scan_plain_line(scanner *scan) {
  if (scan->builder->sets == 0 && scan->end - scan->at >= 5 && !memcmp(scan->at, "0,1,2", 5))
    RP_NOTE(scan->input, "read line %" PRId64 " as a set. If it is a header, remove it",
            scan->input->line);
  int commas = 1; /* since the last entry */
  while (scan->at < scan->end) {
    if (is_separator(*scan->at)) {
      commas += *scan->at == ',' || *scan->at == ';';
      scan->at++;
      continue;
    }
    if (commas > 1)
      return RP_BAD_LINE(scan->input, scan->input->line,
                         "an empty cell comes before an item. Save "
                         "the sets without a header or an index column");
    commas = 0;
    rp_span text;
    if (*scan->at == '"')
      RP_TRY(take_string(scan, &text));
    else
      text = take_word(scan, false);
    if (text.length > 0) RP_TRY(add_entry(scan, text));
  }
  return rp_set_builder_end_set(scan->builder, scan->input->line);
}

/* ---- Brackets: a set is a list with no list in it ---- */

static repel_status misplaced(const scanner *scan, const char *what) {
  return RP_BAD_LINE(scan->input, scan->input->line,
                     "%s. Expected a list of items for each set, "
                     "such as [0, 3, 4]",
                     what);
}

static repel_status scan_bracket(scanner *scan) {
  char bracket = *scan->at++;
  if (bracket == ')' && scan->scalars > 0) {
    scan->scalars--;
  } else if (strchr("[({", bracket)) {
    if (scan->builder->entries > 0 || scan->scalars > 0)
      return misplaced(scan, "a list is among items");
    if (scan->depth == MAX_DEPTH) return misplaced(scan, "the lists nest too deeply");
    if (scan->depth++ == 0) scan->opened = scan->input->line;
    scan->nested = false;
  } else {
    if (scan->depth-- == 0) return misplaced(scan, "a bracket closes that never opened");
    if (!scan->nested) RP_TRY(rp_set_builder_end_set(scan->builder, scan->input->line));
    scan->nested = true;
  }
  return REPEL_OK;
}

static bool is_list_call(rp_span name) {
  return rp_span_among(name, "array|np.array|tensor|list|set|frozenset|c");
}

static repel_status scan_list_entry(scanner *scan) {
  bool quoted = *scan->at == '"' || *scan->at == '\'';
  rp_span text;
  if (quoted)
    RP_TRY(take_string(scan, &text));
  else
    text = take_word(scan, true);
  const char *next = scan->at < scan->end ? scan->at : "";
  if (*next == ':' || (!quoted && memchr(text.text, ':', text.length)))
    return misplaced(scan, "this is an object or a range");
  if (!quoted && *next == '(' && is_list_call(text)) return REPEL_OK;
  if (!quoted && *next == '(' && text.length > 3 && !memcmp(text.text, "np.", 3)) {
    scan->at++;
    scan->scalars = 1;
    return REPEL_OK;
  }
  if (scan->depth > 0 && scan->nested && text.length > 6 && !memcmp(text.text, "dtype=", 6))
    return REPEL_OK;
  if (scan->depth == 0 || scan->nested)
    return misplaced(scan, "an item is outside a set's brackets");
  return add_entry(scan, text);
}

static repel_status scan_bracketed_line(scanner *scan) {
  while (scan->at < scan->end)
    if (is_separator(*scan->at))
      scan->at++;
    else
      RP_TRY(is_bracket(*scan->at) ? scan_bracket(scan) : scan_list_entry(scan));
  return REPEL_OK;
}

static bool starts_a_list(scanner scan) {
  rp_span name = take_word(&scan, true);
  return scan.at < scan.end && is_bracket(*scan.at) && (name.length == 0 || is_list_call(name));
}

/* ---- The file ---- */

repel_status rp_read_listed_sets(rp_set_builder *builder, bool may_be_empty) {
  rp_input *input = builder->input;
  __attribute__((cleanup(free_scanner))) scanner scan = {.builder = builder, .input = input};
  enum { UNKNOWN, PLAIN, BRACKETED } form = UNKNOWN;
  int64_t blank = 0; /* lines, which are empty sets unless brackets follow */
  for (;;) {
    rp_span line;
    RP_TRY(rp_input_line(input, &line));
    bool ended = !line.text;
    line = rp_span_trim(line);
    if (line.length > 0 && *line.text == '#') continue;
    blank += !ended && line.length == 0;
    if (!ended && line.length == 0) continue;
    if (!ended) scan.at = line.text, scan.end = line.text + line.length;
    if (form == UNKNOWN) form = !ended && starts_a_list(scan) ? BRACKETED : PLAIN;
    bool masks = !builder->candidates[RP_AS_IDS].alive && !builder->candidates[RP_AS_INDICES].alive;
    if (ended && form == PLAIN && blank > 0 && (!may_be_empty || masks)) {
      RP_NOTE(input, "skipped the blank line%s at the end", blank > 1 ? "s" : "");
      break;
    }
    for (; form == PLAIN && blank > 0; blank--)
      RP_TRY(rp_set_builder_end_set(builder, input->line));
    if (ended) break;
    RP_TRY(form == PLAIN ? scan_plain_line(&scan) : scan_bracketed_line(&scan));
  }
  return scan.depth == 0 ? REPEL_OK : RP_BAD_LINE(input, scan.opened, "a bracket does not close");
}
