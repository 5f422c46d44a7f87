/* What one cell of text holds. Nothing here depends on the locale. */
#ifndef REPEL_IO_CELL_H
#define REPEL_IO_CELL_H

#include "io/digits.h"
#include "io/input.h"

RP_BEGIN_C

typedef enum rp_cell_kind {
  RP_CELL_NUMBER,
  RP_CELL_BOOLEAN, /* true or false, with the value 1 or 0 */
  RP_CELL_EMPTY,
  RP_CELL_MISSING,   /* NA, NaN, #DIV/0! and the like */
  RP_CELL_INFINITE,  /* by name, or by overflow */
  RP_CELL_COMPLEX,   /* (1+2j), 1+2i */
  RP_CELL_FORMATTED, /* numbers with more than digits: $12, 45%, 1,234.5, [1 2] */
  RP_CELL_WORD,
} rp_cell_kind;

typedef enum rp_notation {
  RP_NOTATION_INTEGER,
  RP_NOTATION_EXPONENT, /* with no decimal mark */
  RP_NOTATION_POINT,
  RP_NOTATION_COMMA,
  RP_NOTATION_COMMA_OR_THOUSANDS /* 1,234 */
} rp_notation;

typedef struct rp_cell {
  rp_span span; /* trimmed and unquoted */
  double value; /* correctly rounded; 0 unless it is a number or a Boolean */
  rp_cell_kind kind;
  rp_notation notation;
  bool quoted;
} rp_cell;

rp_cell rp_cell_of(rp_span span);

/* Why a cell cannot stand for a number, and what to do: words to follow its quoted text. */
const char *rp_cell_fault(rp_cell_kind kind);

static inline bool rp_cell_has_value(const rp_cell *cell) {
  return cell->kind <= RP_CELL_BOOLEAN;
}

/* Whether it is written as an integer. */
static inline bool rp_cell_is_integer(const rp_cell *cell) {
  return cell->kind == RP_CELL_NUMBER && cell->notation == RP_NOTATION_INTEGER;
}

static inline char rp_lower(char c) {
  return (char)(c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c);
}

static inline bool rp_is_digit(char c) {
  return (unsigned char)(c - '0') < 10;
}

/* Whether a double is an integer, and small enough that no other was rounded to it. */
static inline bool rp_is_whole(double value) {
  return value > -0x1p53 && value < 0x1p53 && value == (double)(int64_t)value;
}

typedef struct rp_digits {
  char text[RP_INTEGER_ROOM];
} rp_digits;

static inline rp_span rp_span_of_integer(int64_t value, rp_digits *room) {
  return (rp_span){room->text, (size_t)(rp_put_integer(room->text, value) - room->text)};
}

/* A cell as the name of a vertex. 7.0 is 7, since pandas and NumPy turn integers into
 * floats at the least occasion; but 007 is not. */
static inline rp_span rp_cell_name(const rp_cell *cell, rp_digits *room) {
  bool whole = cell->notation == RP_NOTATION_POINT && !cell->quoted && rp_is_whole(cell->value);
  return whole ? rp_span_of_integer((int64_t)cell->value, room) : cell->span;
}

rp_span rp_span_of(const char *text);
rp_span rp_span_trim(rp_span span);
bool rp_span_equals(rp_span a, rp_span b);

/* Whether it is one of `words`, which are in lower case and parted by "|", in any ASCII case. */
bool rp_span_among(rp_span span, const char *words);

typedef struct rp_mark {
  int64_t line, column;
} rp_mark;

/* Where each decimal mark was first seen. Starts as all zeros. */
typedef struct rp_marks {
  rp_mark point, comma, sure_comma;
} rp_marks;

static inline void rp_marks_add(rp_marks *marks, const rp_cell *cell, int64_t line,
                                int64_t column) {
  rp_mark here = {line, column};
  if (cell->notation == RP_NOTATION_POINT && !marks->point.line) marks->point = here;
  if (cell->notation >= RP_NOTATION_COMMA && !marks->comma.line) marks->comma = here;
  if (cell->notation == RP_NOTATION_COMMA && !marks->sure_comma.line) marks->sure_comma = here;
}

void rp_marks_merge(rp_marks *marks, const rp_marks *more);

/* Refuses numbers in which a comma or a point may separate thousands. */
repel_status rp_marks_check(const rp_input *input, const rp_marks *marks, char delimiter);

RP_END_C
#endif
