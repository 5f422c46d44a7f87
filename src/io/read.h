/* Reading users' files: tables, graphs and sets. docs/formats.md lists the forms.
 *
 * `path` may be "-", for standard input. The format is found from the content, under gzip too.
 * Bad or unreadable input is REPEL_INVALID, and input too large to hold is REPEL_NO_MEMORY.
 * Messages and notes begin with the file's name. `options` and `notes` may be NULL. A result is
 * overwritten, and is all zeros after a failure. */
#ifndef REPEL_IO_READ_H
#define REPEL_IO_READ_H

#include "base/set_list.h"
#include "io/names.h"
#include "io/notes.h"

RP_BEGIN_C

typedef enum rp_header { RP_HEADER_AUTO = 0, RP_HEADER_YES, RP_HEADER_NO } rp_header;

/* The command's flags, which messages name. A column is given by its name in the header, or by its
 * number in the file, from 1. A list is separated by commas and may hold ranges, such as 2-5. */
typedef struct rp_read_options {
  const char *columns;   /* --columns: only these, in this order. For a graph: u,v[,weight] */
  const char *drop;      /* --drop: not these */
  const char *id_column; /* --id-column: this one holds the items' ids, which must be distinct */
  rp_header header;      /* --header yes|no: settles a first row that could be either */
  bool keep_floats;      /* a table saved as float32 .npy comes back as `floats` */
  const char *by;        /* --by: this column says which model a row is of. Ids may then repeat */
} rp_read_options;

/* A word for each item, which many may share. Starts as all zeros. */
typedef struct rp_labels {
  rp_names names;
  int32_t *numbers; /* of each item's name, or -1 if it has none */
  int64_t count, capacity;
} rp_labels;

void rp_labels_free(rp_labels *labels);

/* Reads a label for each of so many items: from text, with or without a header, or from an array of
 * integers. Of two columns the first names the item, and is matched with `ids` if there are any. */
repel_status rp_read_labels(const char *path, int64_t items, const rp_names *ids, rp_labels *labels,
                            rp_notes *notes, repel_error *error);

typedef enum rp_shape {
  RP_SHAPE_TABLE,  /* one item to a row: points, features or a matroid */
  RP_SHAPE_SQUARE, /* a kernel matrix */
  RP_SHAPE_VECTOR  /* one number to an item, saved as a row or a column; comes back as a column */
} rp_shape;

typedef struct rp_table {
  int64_t rows, columns;     /* both at least 1 */
  double *values;            /* row-major and finite */
  rp_names ids;              /* one to a row with --id-column, else empty */
  float *floats;             /* in place of `values`, where the options ask */
  rp_labels models, row_ids; /* under --by: that column, and the ids in place of `ids` */
} rp_table;

/* Reads delimited text, .npy or Matrix Market. */
repel_status rp_read_table(const char *path, rp_shape shape, const rp_read_options *options,
                           rp_table *table, rp_notes *notes, repel_error *error);
void rp_table_free(rp_table *table);

/* The arguments of repel_measure_graph(). */
typedef struct rp_edge_list {
  int64_t count, vertices;
  int32_t *ends;   /* the file's own numbers, or for names their order of appearance */
  double *weights; /* NULL if the file has none */
  rp_names ids;    /* one to an edge with --id-column, else empty */
} rp_edge_list;

/* Reads an edge list (text, or an .npy array of two or three columns) or a Matrix Market
 * adjacency matrix. */
repel_status rp_read_edges(const char *path, const rp_read_options *options, rp_edge_list *edges,
                           rp_notes *notes, repel_error *error);
void rp_edge_list_free(rp_edge_list *edges);

/* Reads subsets of `items` items, and gives each in ascending order. With `ids`, a text file may
 * name items by those. An item out of range or repeated is an error. */
repel_status rp_read_sets(const char *path, int64_t items, const rp_names *ids, rp_set_list *sets,
                          rp_notes *notes, repel_error *error);

RP_END_C
#endif
