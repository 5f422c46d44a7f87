/* The reader of each format, behind io/read.h. On failure a result may hold memory, which the
 * caller frees. */
#ifndef REPEL_IO_FORMATS_H
#define REPEL_IO_FORMATS_H

#include "io/edge_builder.h"
#include "io/input.h"
#include "io/read.h"

RP_BEGIN_C

/* The numeric columns that the options choose, and the ids. */
repel_status rp_read_text_table(rp_input *input, rp_shape shape, const rp_read_options *options,
                                rp_table *table);

/* rp_read_table(), on a file that is open. */
repel_status rp_read_open_table(rp_input *input, rp_shape shape, const rp_read_options *options,
                                rp_table *table);

typedef struct rp_words {
  int64_t count; /* as the first line promises; 0 if there is no such line */
  int64_t dim;   /* 0 if the text is not word vectors */
  bool binary;
} rp_words;

/* Looks ahead. `found` starts as all zeros. */
repel_status rp_find_words(rp_input *input, const rp_read_options *options, rp_words *found);

/* The words as ids, and a column of zeros in their place before the vectors. */
repel_status rp_read_words(rp_input *input, rp_words form, bool keep_floats, rp_table *table);

/* The whole array, as a column if it has one dimension. */
repel_status rp_read_npy_table(rp_input *input, bool keep_floats, rp_table *table);
repel_status rp_read_market_table(rp_input *input, rp_table *table);

repel_status rp_read_text_edges(rp_edge_builder *builder, const rp_read_options *options);
repel_status rp_read_market_edges(rp_edge_builder *builder);

RP_END_C
#endif
