/* Which columns of a text file may name its rows, judged by the preview's records from `first` on.
 * `items` are the model's keys if this is a side file, and else NULL. */
#ifndef REPEL_IO_KEY_COLUMNS_H
#define REPEL_IO_KEY_COLUMNS_H

#include "io/columns.h"
#include "io/preview.h"

RP_BEGIN_C

/* The best such column, or -1. It is `shared` if the items have it too. */
int64_t rp_find_key(const rp_preview *preview, int first, const rp_columns *columns,
                    const rp_keys *items, bool *shared);

/* A side file's column of models, or -1: it is named as the items' is, or holds their names. */
int64_t rp_find_models(const rp_preview *preview, int first, const rp_columns *columns,
                       const rp_keys *items);

/* `column` may be -1. */
rp_key_column rp_key_column_of(const rp_columns *columns, int64_t column);

/* Whether a column holds the items' ids, of any kind but a spare index. */
bool rp_holds_ids(const rp_preview *preview, int first, int64_t column, const rp_keys *items);

/* Whether one of the items' keys has this name, or this value. */
bool rp_names_a_key(rp_span name, const rp_keys *items);
bool rp_is_a_key(rp_span value, const rp_keys *items);

/* A model's file is read before its side files, so it keeps each column besides `key` that they
 * may share. */
void rp_spare_keys_choose(const rp_preview *preview, int first, const rp_columns *columns,
                          int64_t key, rp_spare_keys *spare);
repel_status rp_spare_keys_add(const rp_input *input, const rp_record *row, rp_spare_keys *spare);
void rp_spare_keys_free(rp_spare_keys *spare);

RP_END_C
#endif
