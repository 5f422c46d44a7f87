/* Which columns --columns, --drop and --id-column mean. */
#ifndef REPEL_IO_COLUMNS_H
#define REPEL_IO_COLUMNS_H

#include "io/read.h"
#include "io/record.h"

RP_BEGIN_C

/* Starts as all zeros. Columns are numbered from 0 here. */
typedef struct rp_columns {
  int64_t width;
  rp_span *names; /* one to a column, with NULL text if it has none; they last as the header does */
  int32_t *chosen; /* in order, without the dropped ones and the ids */
  int64_t count;
  int64_t id, by, groups, scores; /* or -1. The scores are the last of the chosen ones */
} rp_columns;

/* `header` may be NULL. If it is one cell short, as R writes it, the first column's name is "". */
repel_status rp_columns_choose(const rp_input *input, const rp_read_options *options, int64_t width,
                               const rp_record *header, rp_columns *columns);

void rp_columns_free(rp_columns *columns);
#define RP_AUTO_COLUMNS __attribute__((cleanup(rp_columns_free)))

/* A column for people: its number, and its name if it has one. */
typedef struct rp_label {
  char text[80];
} rp_label;
rp_label rp_column_label(const rp_columns *columns, int64_t column);

void rp_label_list_add(rp_label_list *list, const rp_columns *columns, int64_t column);

/* Notes "`action` column(s) ...`reason`", unless the list is empty. */
void rp_label_list_note(const rp_input *input, const rp_label_list *list, const char *action,
                        const char *reason);

/* Adds the next item's id, which must be new and not empty. `column` is from 0. */
repel_status rp_add_id(const rp_input *input, rp_names *ids, rp_span id, int64_t line,
                       int64_t column);

/* Adds the next item's label, which may repeat. An empty one is refused, unless it is `optional`.
 */
repel_status rp_add_label(const rp_input *input, rp_labels *labels, rp_span label, bool optional,
                          int64_t line, int64_t column);

/* Adds the next item's group. A missing value or -1, as for noise in a clustering, is none. */
repel_status rp_add_group(const rp_input *input, rp_labels *groups, const rp_cell *cell);

/* Whether a flag that takes one column names one of the record's cells, which makes it a header. */
bool rp_record_names_a_column(const rp_record *record, const rp_read_options *options);

/* Whether any flag picks columns. */
static inline bool rp_picks_columns(const rp_read_options *options) {
  return options->columns || options->drop || options->id_column || options->by ||
         options->groups || options->scores;
}

RP_END_C
#endif
