#include "mpi/messages.h"

#include <mpi.h>
#include <time.h>

#include "base/context.h"
#include "base/memory.h"
#include "cli/ranks.h"
#include "cli/signals.h"

/* A message is its length, and then pieces that an int can count and a short spin can move. */
enum { TAG_LENGTH, TAG_PIECE, PIECE = 1 << 22 };

int32_t ranks_mine(void) {
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  return rank;
}

int32_t ranks_count(void) {
  int count = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &count);
  return count;
}

/* MPI_Wait would spin for as long as rank 0 decomposes, on a core that rank 0 could use. */
static repel_status await(MPI_Request *request, MPI_Status *outcome, repel_error *error) {
  const struct timespec nap = {.tv_nsec = 200000};
  for (double began = rp_now();;) {
    int done = 0;
    MPI_Test(request, &done, outcome);
    if (done) return REPEL_OK;
    if (cli_interrupted()) return RP_FAIL(error, REPEL_CANCELLED, "interrupted");
    if (rp_now() - began > 2e-3) nanosleep(&nap, NULL);
  }
}

static int piece_at(int64_t at, int64_t count) {
  return (int)RP_MIN(count - at, PIECE);
}

/* The analyser knows only MPI_Wait as a way to complete a request. */
/* NOLINTBEGIN(clang-analyzer-optin.mpi.MPI-Checker) */
repel_status ranks_send(const void *bytes, int64_t count, repel_error *error) {
  MPI_Request request;
  MPI_Issend(&count, 1, MPI_INT64_T, 0, TAG_LENGTH, MPI_COMM_WORLD, &request);
  RP_TRY(await(&request, MPI_STATUS_IGNORE, error));
  for (int64_t at = 0; at < count; at += PIECE) {
    MPI_Isend((const char *)bytes + at, piece_at(at, count), MPI_BYTE, 0, TAG_PIECE, MPI_COMM_WORLD,
              &request);
    RP_TRY(await(&request, MPI_STATUS_IGNORE, error));
  }
  return REPEL_OK;
}

repel_status ranks_receive(int32_t rank, void **bytes, int64_t *count, repel_error *error) {
  MPI_Request request;
  MPI_Status from;
  *bytes = NULL;
  MPI_Irecv(count, 1, MPI_INT64_T, rank == CLI_ANY_RANK ? MPI_ANY_SOURCE : rank, TAG_LENGTH,
            MPI_COMM_WORLD, &request);
  RP_TRY(await(&request, &from, error));
  RP_AUTO char *message = RP_NEW(char, *count);
  if (!message) return RP_OUT_OF_MEMORY(error, "another rank's results");
  for (int64_t at = 0; at < *count; at += PIECE) {
    MPI_Irecv(message + at, piece_at(at, *count), MPI_BYTE, from.MPI_SOURCE, TAG_PIECE,
              MPI_COMM_WORLD, &request);
    RP_TRY(await(&request, MPI_STATUS_IGNORE, error));
  }
  *bytes = RP_TAKE(message);
  return REPEL_OK;
}

repel_status ranks_broadcast(void *bytes, int64_t count, repel_error *error) {
  for (int64_t at = 0; at < count; at += PIECE) {
    MPI_Request request;
    MPI_Ibcast((char *)bytes + at, piece_at(at, count), MPI_BYTE, 0, MPI_COMM_WORLD, &request);
    RP_TRY(await(&request, MPI_STATUS_IGNORE, error));
  }
  return REPEL_OK;
}
/* NOLINTEND(clang-analyzer-optin.mpi.MPI-Checker) */
