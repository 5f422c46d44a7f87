/* What every format does to an array of numbers: limit its shape, and choose its columns. */
#ifndef REPEL_IO_ARRAY_H
#define REPEL_IO_ARRAY_H

#include "io/input.h"
#include "io/read.h"

RP_BEGIN_C

/* Refuses a shape that is past the limits, or too large to hold. */
repel_status rp_check_shape(const rp_input *input, double rows, double columns);
/* The same for values of `bytes` each, in place of doubles. */
repel_status rp_check_shape_of(const rp_input *input, double rows, double columns, size_t bytes);

/* Keeps these columns, in this order. */
repel_status rp_table_keep(const rp_input *input, rp_table *table, const int32_t *columns,
                           int64_t count);

/* Applies the options to an array, whose columns have numbers but no names, and refuses a value
 * in the chosen ones that is not finite. */
repel_status rp_table_choose(const rp_input *input, const rp_read_options *options,
                             rp_table *table);

/* Whether the largest square that ends at the last entry is symmetric, to about four digits. */
bool rp_table_ends_symmetric(const rp_table *table);

/* Adds a column of integers to the labels, which may be `groups`. */
repel_status rp_table_labels(const rp_input *input, const rp_table *table, int64_t column,
                             bool groups, rp_labels *labels);

/* Moves the last column to `scores`. */
repel_status rp_table_take_scores(const rp_input *input, rp_table *table);

RP_END_C
#endif
