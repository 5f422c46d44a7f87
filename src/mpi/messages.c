#include "mpi/messages.h"

#include <mpi.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/context.h"
#include "base/memory.h"
#include "cli/ranks.h"
#include "cli/signals.h"

/* A message is its length, and then pieces that an int can count and a short spin can move. */
enum { TAG_LENGTH, TAG_PIECE, TAG_FAILURE, PIECE = 1 << 22 };

/* Seconds that a failed or interrupted rank leaves rank 0 to save its samples. The limit is for a
 * rank 0 that is blocked, or dead under a launcher that lets the others run on. */
enum { PATIENCE = 300 };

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

int ranks_failure(void) {
  static int status;
  int arrived = 0;
  if (!status) MPI_Iprobe(MPI_ANY_SOURCE, TAG_FAILURE, MPI_COMM_WORLD, &arrived, MPI_STATUS_IGNORE);
  if (arrived)
    MPI_Recv(&status, 1, MPI_INT, MPI_ANY_SOURCE, TAG_FAILURE, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  return status;
}

int ranks_signal_status(void) {
  return 128 + cli_held_signal();
}

static void nap(void) {
  nanosleep(&(struct timespec){.tv_nsec = 200000}, NULL);
}

/* A launcher that has been told to abort may drop the output that it has not yet read. */
static void drain(int descriptor) {
  struct stat file;
  if (fstat(descriptor, &file) != 0 || !S_ISFIFO(file.st_mode)) return;
  int unread = 0;
  double began = rp_now();
  while (ioctl(descriptor, FIONREAD, &unread) == 0 && unread > 0 && rp_now() - began < 1) nap();
}

void ranks_abort(int status) {
  drain(STDOUT_FILENO);
  drain(STDERR_FILENO);
  MPI_Abort(MPI_COMM_WORLD, status);
}

/* MPI_Wait would spin for as long as rank 0 decomposes, on a core that rank 0 could use. */
static repel_status await(MPI_Request *request, MPI_Status *outcome, repel_error *error) {
  bool leads = ranks_mine() == 0;
  for (double began = rp_now(), undisturbed = began;;) {
    int done = 0;
    MPI_Test(request, &done, outcome);
    if (done) return REPEL_OK;
    if (leads && (cli_interrupted() || ranks_failure()))
      return RP_FAIL(error, REPEL_CANCELLED, "interrupted");
    double now = rp_now();
    if (!cli_interrupted()) undisturbed = now;
    if (now - undisturbed > PATIENCE) ranks_abort(ranks_signal_status());
    if (now - began > 2e-3) nap();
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

repel_status ranks_barrier(repel_error *error) {
  MPI_Request request;
  MPI_Ibarrier(MPI_COMM_WORLD, &request);
  return await(&request, MPI_STATUS_IGNORE, error);
}

void ranks_report_failure(int status) {
  static int sent; /* the request may outlive this call */
  sent = status;
  MPI_Request request;
  MPI_Isend(&sent, 1, MPI_INT, 0, TAG_FAILURE, MPI_COMM_WORLD, &request);
  int done = 0;
  for (double began = rp_now(); rp_now() - began < PATIENCE; nap())
    if (!done) MPI_Test(&request, &done, MPI_STATUS_IGNORE);
}
/* NOLINTEND(clang-analyzer-optin.mpi.MPI-Checker) */
