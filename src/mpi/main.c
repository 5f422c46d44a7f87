/* repel-mpi: the command, spread over the ranks of an MPI job. */
#include <mpi.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/seed.h"
#include "cli/commands.h"
#include "cli/console.h"
#include "cli/signals.h"
#include "mpi/messages.h"
#include "mpi/resolve.h"
#include "mpi/stream.h"

/* Whether a run has begun, so that rank 0 may have samples; and whether this rank left it early. */
static bool began, abandoned;

/* This rank's number among those of its machine, or -1 if the user named a device. */
static int turn_for_device = -1;

/* The ranks on a machine take its devices in turn. Counting those wakes the driver. */
static void choose_device(repel_run_options *options) {
  repel_device_info gpu = {.struct_size = sizeof gpu};
  if (turn_for_device > 0 && options->backend == REPEL_BACKEND_CUDA &&
      repel_device_describe(REPEL_BACKEND_CUDA, 0, &gpu, NULL) == REPEL_OK)
    options->device = turn_for_device % gpu.count;
}

/* A launcher may kill every rank as soon as one dies. So the holds taken here are never released,
 * and a signal takes effect in leave(). */
static repel_status draw(const repel_measure *measure, const repel_run_options *options,
                         bool may_retreat, repel_sink sink, void *user, repel_report *report,
                         repel_error *error) {
  began = true;
  if (ranks_mine() != 0) {
    cli_signals_hold();
    cli_signals_set_deadline(false);
  }
  /* A rank that fails during set-up ends the job at once, so none draws until all are ready. */
  RP_TRY(ranks_barrier(error));
  return ranks_stream(measure, options, may_retreat, sink, user, report, error);
}

/* Rank 0 plans the run, and the report keeps its reasons. */
static repel_status stream(const repel_measure *measure, const repel_run_options *given,
                           repel_sink sink, void *user, repel_report *report, repel_error *error) {
  repel_run_options options = *given;
  repel_status status = ranks_resolve(measure, &options, report, error);
  bool may_retreat = given->backend == REPEL_BACKEND_AUTO && options.backend == REPEL_BACKEND_CUDA;
  if (may_retreat) choose_device(&options);
  if (status == REPEL_OK) status = draw(measure, &options, may_retreat, sink, user, report, error);
  abandoned = status != REPEL_OK;
  if (abandoned) cli_signals_hold();
  return status;
}

/* Returns if this rank can finish in the usual way. Otherwise the job ends: by rank 0's hand once a
 * run has begun, as it comes here only after saving its samples. */
static void leave(int status) {
  if (status == CLI_EXIT_DONE && !abandoned && (!began || ranks_barrier(NULL) == REPEL_OK)) return;
  if (status == CLI_EXIT_DONE) status = cli_interrupted() ? ranks_signal_status() : ranks_failure();
  if (began && ranks_mine() != 0) ranks_report_failure(status);
  ranks_abort(status);
}

static void place(cli_args *args) {
  MPI_Comm node;
  int neighbour = 0, neighbours = 1;
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
  MPI_Comm_rank(node, &neighbour);
  MPI_Comm_size(node, &neighbours);
  MPI_Comm_free(&node);

  /* Ranks that the launcher did not bind to cores of their own would each take them all. */
  if (!cli_given(args, FLAG_THREADS) && !getenv("OMP_NUM_THREADS")) {
    long share = RP_MAX(sysconf(_SC_NPROCESSORS_ONLN) / neighbours, 1);
    args->run.threads = args->model.threads = (int32_t)RP_MIN(share, omp_get_max_threads());
  }
  if (!cli_given(args, FLAG_DEVICE)) turn_for_device = neighbour;
  choose_device(&args->run);

  args->run.seed = rp_resolve_seed(args->run.seed);
  MPI_Bcast(&args->run.seed, 1, MPI_UINT64_T, 0, MPI_COMM_WORLD);
}

int main(int count, char **words) {
  int threading = 0;
  MPI_Init_thread(&count, &words, MPI_THREAD_FUNNELED, &threading);
  const cli_ranks ranks = {.rank = ranks_mine(),
                           .size = ranks_count(),
                           .send = ranks_send,
                           .receive = ranks_receive,
                           .stream = stream,
                           .place = place};
  int status = cli_main(count, words, ranks.size > 1 ? &ranks : &cli_alone);
  fflush(stdout);
  if (ranks.size > 1) leave(status);
  MPI_Finalize();
  return status;
}
