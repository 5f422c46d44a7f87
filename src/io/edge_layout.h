/* Where a text edge list's data begins, and what its columns mean. */
#ifndef REPEL_IO_EDGE_LAYOUT_H
#define REPEL_IO_EDGE_LAYOUT_H

#include "io/columns.h"
#include "io/formats.h"
#include "io/preview.h"

RP_BEGIN_C

/* Starts as all zeros but for `input` and `options`. */
typedef struct rp_edge_layout {
  rp_input *input;
  const rp_read_options *options;
  rp_preview preview;
  const rp_record *header; /* in the preview, or NULL */
  int first;               /* the preview's first edge */
  bool konect, bipartite;  /* in KONECT's files, a fourth column is a time */
  bool matrix;             /* it is an adjacency matrix, and what follows is not set */
  rp_columns columns;
  int64_t ends[2], weight; /* columns; the weight's may be -1 */
  bool numbered;           /* most vertices' names are numbers */
} rp_edge_layout;

repel_status rp_edge_layout_find(rp_edge_layout *layout);

/* Once all the edges are known: refuses, or notes, a first line that may have been mistaken. */
repel_status rp_edge_layout_review(const rp_edge_layout *layout, const rp_edge_builder *builder);

void rp_edge_layout_free(rp_edge_layout *layout);

/* Whether a cell is a dictionary of networkx's edge data. */
static inline bool rp_is_dictionary(const rp_cell *cell) {
  return cell->kind == RP_CELL_WORD && *cell->span.text == '{';
}

RP_END_C
#endif
