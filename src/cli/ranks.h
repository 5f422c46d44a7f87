/* The processes that share one command: a single one for repel, the ranks for repel-mpi. */
#ifndef REPEL_CLI_RANKS_H
#define REPEL_CLI_RANKS_H

#include "base/error.h"

struct cli_args;

enum { CLI_ANY_RANK = -1 };

/* Every rank runs the command, and rank 0 alone writes files. A rank whose command fails ends the
 * whole job, and if that is during `stream`, rank 0's `stream` first returns REPEL_CANCELLED. With
 * one rank, only `stream` is set. */
typedef struct cli_ranks {
  int32_t rank, size;
  /* Sends bytes to rank 0, from another rank. May wait until rank 0 receives them. */
  repel_status (*send)(const void *bytes, int64_t count, repel_error *error);
  /* On rank 0: waits for the next message from `rank`, or from CLI_ANY_RANK. Release *bytes with
   * free(). Returns REPEL_CANCELLED if a held signal arrives first. */
  repel_status (*receive)(int32_t rank, void **bytes, int64_t *count, repel_error *error);
  /* Called by all: repel_stream(), into rank 0's sink and report. */
  repel_status (*stream)(const repel_measure *measure, const repel_run_options *options,
                         repel_sink sink, void *user, repel_report *report, repel_error *error);
  /* Called by all: gives this rank its device and threads, and rank 0's seed, where the user named
   * none. */
  void (*place)(struct cli_args *args);
} cli_ranks;

extern const cli_ranks cli_alone;

#endif
