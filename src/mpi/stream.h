/* One run, spread over the ranks. */
#ifndef REPEL_MPI_STREAM_H
#define REPEL_MPI_STREAM_H

#include <stdbool.h>

#include "base/error.h"

/* As `stream` of a cli_ranks: rank 0's sink gets the sets that one process would draw, in order. If
 * `may_retreat`, a rank whose device cannot take its part draws the same sets on its CPU. */
repel_status ranks_stream(const repel_measure *measure, const repel_run_options *options,
                          bool may_retreat, repel_sink sink, void *user, repel_report *report,
                          repel_error *error);

#endif
