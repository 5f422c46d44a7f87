/* Messages of any length between ranks. A rank that waits sleeps, and gives up with
 * REPEL_CANCELLED when a held signal comes; it must make no MPI call after that. MPI's own errors
 * end the job. */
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

#endif
