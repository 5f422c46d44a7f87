/* Messages of any length between ranks. A rank that waits sleeps. Rank 0 gives up with
 * REPEL_CANCELLED when a held signal comes or another rank fails, and must then send and receive no
 * more. The others wait on, for rank 0 to answer or to end the job. MPI's own errors end it too. */
#ifndef REPEL_MPI_MESSAGES_H
#define REPEL_MPI_MESSAGES_H

#include "base/error.h"

int32_t ranks_mine(void);
int32_t ranks_count(void);

/* As `send` and `receive` of a cli_ranks. Sending waits for rank 0, so messages never pile up. */
repel_status ranks_send(const void *bytes, int64_t count, repel_error *error);
repel_status ranks_receive(int32_t rank, void **bytes, int64_t *count, repel_error *error);

/* Called by all: overwrites the bytes with rank 0's. */
repel_status ranks_broadcast(void *bytes, int64_t count, repel_error *error);

/* Called by all: returns when all have called it. */
repel_status ranks_barrier(repel_error *error);

/* On another rank: gives rank 0 an exit status other than 0, and waits for it to end the job.
 * Returns only if it has not within five minutes. */
void ranks_report_failure(int status);

/* The exit status that another rank has reported to this one, or 0. */
int ranks_failure(void);

/* The exit status that a shell would show for the held signal. */
int ranks_signal_status(void);

/* Ends the job. */
void ranks_abort(int status);

#endif
