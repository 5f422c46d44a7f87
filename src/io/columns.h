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
  int64_t id, by; /* or -1 */
} rp_columns;

/* `header` may be NULL. If it is one cell short, as R writes it, the first column's name is "". */
repel_status rp_columns_choose(const rp_input *input, const rp_read_options *options, int64_t width,
                               const rp_record *header, rp_columns *columns);

void rp_columns_free(rp_columns *columns);
#define RP_AUTO_COLUMNS __attribute__((cleanup(rp_columns_free)))

/* Whether pandas, R or readr would give this name to a saved index. */
bool rp_names_an_index(rp_span name);

/* A column for people: its number, and its name if it has one. */
typedef struct rp_label {
  char text[80];
} rp_label;
rp_label rp_column_label(const rp_columns *columns, int64_t column);

/* Labels joined by commas, and cut short if they are many. Starts as all zeros. */
typedef struct rp_label_list {
  char text[200];
  int64_t count;
} rp_label_list;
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

RP_END_C
#endif
