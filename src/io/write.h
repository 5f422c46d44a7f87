/* Writing sets and marginals, in the format that the file's extension names: .npy, .jsonl, .csv or
 * else text.
 *
 * A `path` of NULL or "-" is standard output, as text. A file appears whole or not at all. A failed
 * write is REPEL_WRITE_FAILED. A pipe whose reader has gone is REPEL_CANCELLED, provided that the
 * caller ignores SIGPIPE. With `ids` (which may be NULL or empty), the text formats name items by
 * those; .npy holds numbers only. */
#ifndef REPEL_IO_WRITE_H
#define REPEL_IO_WRITE_H

#include "base/error.h"
#include "io/names.h"
#include "io/notes.h"

RP_BEGIN_C

/* Refuses an extension that promises a format that is not written. But text of `one_column` is TSV
 * as it stands, and NDJSON too unless it holds `ids`. */
repel_status rp_check_output_name(const char *path, bool one_column, bool ids, repel_error *error);

typedef struct rp_set_writer rp_set_writer;

/* Open it before the work, so that a bad path fails at once. `first_sample` is the first number in
 * a CSV file's `sample` column. `ids` must outlive the writer. `notes` may be NULL. */
repel_status rp_set_writer_open(const char *path, const rp_names *ids, int64_t first_sample,
                                rp_set_writer **writer, rp_notes *notes, repel_error *error);

/* The same for the sets of many models, `each` after `each`, under those models' names. */
repel_status rp_set_writer_open_models(const char *path, const rp_names *ids,
                                       const rp_names *models, int64_t each, int64_t first_sample,
                                       rp_set_writer **writer, rp_notes *notes, repel_error *error);

/* Whether it writes items by their ids. */
bool rp_set_writer_takes_ids(const rp_set_writer *writer);

/* Writes a batch, and passes it on at once. Memory does not grow with the number of sets. */
repel_status rp_set_writer_add(rp_set_writer *writer, const repel_sets *sets, repel_error *error);

/* Puts the file in place. */
repel_status rp_set_writer_commit(rp_set_writer *writer, repel_error *error);

/* Instead of committing: keeps the sets so far, in the same format, as PATH.partial or, if that
 * exists, as PATH.partial.2 and so on. `kept` is that name, which lasts as long as the writer. It
 * is NULL if no set was added, after a commit, or if the sets went to a stream or a device. */
repel_status rp_set_writer_keep_partial(rp_set_writer *writer, const char **kept,
                                        repel_error *error);

/* Discards what was neither committed nor kept. Accepts NULL. */
void rp_set_writer_free(rp_set_writer *writer);

/* Writes one number to an item, with the digits that read back exactly. `name` heads the CSV column
 * and is the JSON key. Those two formats add the `standard_errors`, unless that is NULL. */
repel_status rp_write_values(const char *path, const char *name, const double *values,
                             const double *standard_errors, int64_t count, const rp_names *ids,
                             repel_error *error);

RP_END_C
#endif
