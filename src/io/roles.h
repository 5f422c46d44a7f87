/* What each column is for. Files and data frames share these rules. */
#ifndef REPEL_IO_ROLES_H
#define REPEL_IO_ROLES_H

#include "io/cell.h"
#include "io/frame_roles.h"
#include "io/read.h"

RP_BEGIN_C

/* Turns DATA into INDEX or DOUBTFUL, and TEXT into INDEX, where a column of the table looks like
 * the rows' labels. `leads` says whether the table's first column is the file's. */
void rp_item_roles(rp_shape shape, const rp_table *table, const rp_span *names, bool leads,
                   repel_role *roles);

/* Finds the two vertices. The weight is then the DATA column; failing that, each DOUBTFUL one may
 * be. False if there are too few columns. */
bool rp_edge_roles(int64_t count, const rp_span *names, repel_role *roles);

/* Whether these names show three columns to hold edges, whatever their numbers are. */
bool rp_names_three_edges(const rp_span names[3]);

/* Whether a graph's n x n array, with rows `stride` apart, is an adjacency matrix and no list of
 * edges. Only so many rows need be known. */
bool rp_is_adjacency(const double *values, int64_t rows, int64_t n, int64_t stride);

/* Whether pandas, R or readr would give this name to a saved index. */
bool rp_names_an_index(rp_span name);

/* Whether it is a name like id, user_id, userId or ZipCode, but not grid. */
bool rp_names_an_id(rp_span name);

/* Whether it is a usual name for such a column of an edge list. */
bool rp_names_a_source(rp_span name);
bool rp_names_a_target(rp_span name);
bool rp_names_a_weight(rp_span name);

RP_END_C
#endif
