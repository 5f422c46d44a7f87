/* A run's set-up, done once for all ranks. */
#ifndef REPEL_MPI_RESOLVE_H
#define REPEL_MPI_RESOLVE_H

#include "base/error.h"

/* As `resolve` of a cli_ranks. */
repel_status ranks_resolve(const repel_measure *measure, repel_run_options *options,
                           repel_report *report, repel_error *error);

#endif
