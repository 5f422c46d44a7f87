/* Graphs that are not lists of edges, though their lines could pass for some. */
#ifndef REPEL_IO_GRAPH_FORMS_H
#define REPEL_IO_GRAPH_FORMS_H

#include "io/edge_builder.h"
#include "io/preview.h"

RP_BEGIN_C

/* Whether the text starts as an adjacency matrix does, with or without labels. */
repel_status rp_looks_like_adjacency(const rp_input *input, const rp_preview *preview,
                                     bool *matrix);

/* Adds the non-zeros of a square matrix's upper triangle, row by row. */
repel_status rp_add_adjacency(rp_edge_builder *builder, const rp_table *matrix);

/* METIS has no signature: a line of sizes, and then a line of neighbours for each vertex. */
repel_status rp_refuse_metis(const rp_input *input, const rp_preview *preview);

RP_END_C
#endif
