/* The rules for a table's columns, for the Python package, which reads this header too and always
 * carries its own library. They are no part of the public interface, and may change. */
#ifndef REPEL_IO_FRAME_ROLES_H
#define REPEL_IO_FRAME_ROLES_H

#include "repel/repel.h"

typedef enum repel_frame {
  REPEL_FRAME_ROWS,   /* one item to a row: points, features or a matroid */
  REPEL_FRAME_MATRIX, /* a kernel matrix */
  REPEL_FRAME_VALUES, /* one number to an item */
  REPEL_FRAME_EDGES   /* an edge list or, if no column becomes a source, an adjacency matrix */
} repel_frame;

typedef enum repel_role {
  REPEL_ROLE_DATA,     /* numbers to use */
  REPEL_ROLE_DOUBTFUL, /* the same, with a warning: perhaps ids, or perhaps not the weights */
  REPEL_ROLE_TEXT,     /* this and the next three are left out */
  REPEL_ROLE_EMPTY,
  REPEL_ROLE_INDEX,
  REPEL_ROLE_OTHER, /* an edge's numbers that are not its weight, such as its time */
  REPEL_ROLE_SOURCE,
  REPEL_ROLE_TARGET
} repel_role;

/* What the command would do with each column of a table. Set each role to
 * DATA, TEXT or EMPTY first. `values` is row-major, and is read only in the DATA columns. Its first
 * 1,000 rows are enough, unless it may be an adjacency matrix. */
REPEL_API repel_status repel_private_frame_roles(repel_frame frame, int64_t rows, int64_t columns,
                                                 const char *const *names, const double *values,
                                                 repel_role *roles, repel_error *error);

#endif
