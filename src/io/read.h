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

/* What names the rows of a file, as a view into what was read. All zeros if nothing does. */
typedef struct rp_keys {
  const rp_names *names;
  const int32_t *numbers; /* of each row's name, or -1 for none; NULL if row i has name i */
  int64_t count;
  const char *name;                  /* the column's, or "" */
  bool declared;                     /* the keys are known to be ids */
  bool index;                        /* the column is a saved index */
  const struct rp_labels *models;    /* each row's, under --by; else NULL */
  const char *models_name;           /* their column's, or "" */
  const struct rp_spare_keys *spare; /* or NULL */
} rp_keys;

/* The command's flags, which messages name. A column is given by its name in the header, or by its
 * number in the file, from 1. A list is separated by commas and may hold ranges, such as 2-5. */
typedef struct rp_read_options {
  const char *columns;   /* --columns: only these, in this order. For a graph: u,v[,weight] */
  const char *drop;      /* --drop: not these */
  const char *id_column; /* --id-column: this one holds the items' ids, which must be distinct */
  rp_header header;      /* --header yes|no: settles a first row that could be either */
  bool keep_floats;      /* a table saved as float32 .npy comes back as `floats` */
  const char *by;        /* --by: this column says which model a row is of. Ids may then repeat */
  const char *groups;    /* --groups: this column has the items' groups */
  const char *scores;    /* --quality or --weights: this column has those */
  bool weights;          /* ...and it is the latter */
  bool keep_keys;        /* side files will be matched with this one */
  const rp_keys *match;  /* this is a side file, whose rows are put in the order of these items */
  struct rp_span *recording; /* for a table from a pipe: see rp_input_open_again() */
} rp_read_options;

/* A word for each item, which many may share. Starts as all zeros. */
typedef struct rp_labels {
  rp_names names;
  int32_t *numbers; /* of each item's name, or -1 if it has none */
  int64_t count, capacity;
} rp_labels;

void rp_labels_free(rp_labels *labels);

/* Reads a label for each of so many items: from text, with or without a header, or from an array of
 * integers. Of two columns one names the item, and is matched with `keys`. */
repel_status rp_read_labels(const char *path, int64_t items, const rp_keys *keys, rp_labels *labels,
                            rp_notes *notes, repel_error *error);

typedef enum rp_shape {
  RP_SHAPE_TABLE,  /* one item to a row: points, features or a matroid */
  RP_SHAPE_SQUARE, /* a kernel matrix */
  RP_SHAPE_VECTOR  /* one number to an item, saved as a row or a column; comes back as a column */
} rp_shape;

typedef struct rp_key_column {
  char name[64], models_name[64];
  bool declared, index;
} rp_key_column;

enum { RP_MOST_SPARE_KEYS = 8 };

/* More columns by which a side file may name the items. Starts as all zeros. */
typedef struct rp_spare_keys {
  int count;
  int64_t places[RP_MOST_SPARE_KEYS]; /* in the file, from 0 */
  rp_key_column columns[RP_MOST_SPARE_KEYS];
  rp_labels labels[RP_MOST_SPARE_KEYS];
} rp_spare_keys;

/* Columns for people, joined by commas and cut short if they are many. Starts as all zeros. */
typedef struct rp_label_list {
  char text[200];
  int64_t count;
} rp_label_list;

typedef struct rp_table {
  int64_t rows, columns;     /* both at least 1 */
  double *values;            /* row-major and finite */
  rp_names ids;              /* one to a row with --id-column, else empty */
  float *floats;             /* in place of `values`, where the options ask */
  rp_labels models, row_ids; /* under --by: that column, and the ids in place of `ids` */
  rp_labels groups;          /* the columns that the options name */
  double *scores;
  rp_labels keys; /* with no ids, and where the options ask: a column that may name the rows */
  rp_key_column key_column;
  rp_spare_keys spare_keys;
  rp_label_list used; /* the columns of `values`, unless they are all there are and have no names */
} rp_table;

/* The ids if there are any, and else the column that may name the rows. */
rp_keys rp_table_keys(const rp_table *table);

/* Reads delimited text, word vectors, .npy or Matrix Market. */
repel_status rp_read_table(const char *path, rp_shape shape, const rp_read_options *options,
                           rp_table *table, rp_notes *notes, repel_error *error);
void rp_table_free(rp_table *table);

/* The arguments of repel_measure_graph(). */
typedef struct rp_edge_list {
  int64_t count, vertices;
  int32_t *ends;      /* the file's own numbers, or for names their order of appearance */
  double *weights;    /* NULL if the file has none */
  rp_names ids;       /* one to an edge with --id-column, else empty */
  rp_labels groups;   /* the column that the options name */
  rp_label_list used; /* the columns, if they have names */
  rp_spare_keys spare_keys;
} rp_edge_list;

rp_keys rp_edge_keys(const rp_edge_list *edges);

/* Reads an edge list (text, or an .npy array of two or three columns) or an adjacency
 * matrix. */
repel_status rp_read_edges(const char *path, const rp_read_options *options, rp_edge_list *edges,
                           rp_notes *notes, repel_error *error);
void rp_edge_list_free(rp_edge_list *edges);

/* Reads subsets of `items` items, and gives each in ascending order. With `ids`, a text file may
 * name items by those. An item out of range or repeated is an error. Blank lines at the end are
 * empty sets only if a set `may_be_empty`. */
repel_status rp_read_sets(const char *path, int64_t items, const rp_names *ids, bool may_be_empty,
                          rp_set_list *sets, rp_notes *notes, repel_error *error);

RP_END_C
#endif
