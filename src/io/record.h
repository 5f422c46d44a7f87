/* Delimited text, split into cells. */
#ifndef REPEL_IO_RECORD_H
#define REPEL_IO_RECORD_H

#include "io/cell.h"

RP_BEGIN_C

enum { RP_MAX_QUOTED_LINES = 1000 };

typedef struct rp_dialect {
  char delimiter; /* ' ' for any run of blanks; '\n' for a single column */
  bool python;    /* a tuple is one cell, and so is a dictionary, which ends the line */
  bool hashtags;  /* # or % with no space after it begins a cell, and no comment */
} rp_dialect;

/* Starts as all zeros, and can be read into again and again. */
typedef struct rp_record {
  int64_t line;     /* where it starts; 0 at the end of the file */
  int64_t count;    /* cells */
  int64_t filled;   /* cells, without the empty ones at the end: 0 for an empty row */
  char comment;     /* # or %, if the cells are what follows that; else 0 */
  bool tight;       /* ...with no space between */
  bool stray_quote; /* a quote stays open, or text follows a closing one */
  rp_cell *cells;
  char *text;
  int64_t cell_capacity, text_capacity;
} rp_record;

/* The next line, or several if a quoted cell goes on. Empty rows and comments count. */
repel_status rp_record_read(rp_input *input, rp_dialect dialect, rp_record *record);

/* Splits one line, in which a quote may stay open. */
repel_status rp_record_split(rp_input *input, rp_span line, rp_dialect dialect, rp_record *record);

void rp_record_free(rp_record *record);
#define RP_AUTO_RECORD __attribute__((cleanup(rp_record_free)))

static inline bool rp_record_has_content(const rp_record *record) {
  return record->filled > 0 && !record->comment;
}

/* Whether it has `width` cells, leaving aside empty ones after those. */
static inline bool rp_record_fits(const rp_record *record, int64_t width) {
  return record->filled <= width && width <= record->count;
}

/* How many of its cells are of this kind. */
int64_t rp_record_tally(const rp_record *record, rp_cell_kind kind);

/* Whether one of its cells is this word, which may be NULL. */
bool rp_record_has_word(const rp_record *record, const char *word);

/* Refuses a record that does not fit. */
repel_status rp_record_check_width(const rp_input *input, const rp_record *record, int64_t width);

/* Comments that may be rows. Starts as all zeros. */
typedef struct rp_skipped {
  int64_t count, line; /* the first one's */
} rp_skipped;

static inline void rp_skipped_add(rp_skipped *skipped, int64_t line) {
  if (skipped->count++ == 0) skipped->line = line;
}

void rp_skipped_note(const rp_input *input, const rp_skipped *skipped);

/* Adds a comment to `skipped` if it has the shape of `row`, a row of data. If rows are `named`,
 * refuses one whose sign may well begin a name, as in "#red,1,2" or "% growth,1,2". */
repel_status rp_record_check_comment(const rp_input *input, const rp_record *record,
                                     const rp_record *row, char delimiter, bool named,
                                     rp_skipped *skipped);

RP_END_C
#endif
