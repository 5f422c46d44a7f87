#include "mpi/stream.h"

#include <stdio.h>
#include <string.h>

#include "base/context.h"
#include "base/memory.h"
#include "base/set_list.h"
#include "mpi/messages.h"
#include "run/sample.h"

/* A rank's block of samples in one round: enough to keep its device busy, and few enough to hold
 * and to lose to an interruption. */
enum { SAMPLES_PER_THREAD = 1024, SAMPLES_PER_GPU = 65536, ITEMS_PER_BLOCK = 1 << 24 };

/* Sets from another rank: the count, the offsets and the items in one allocation. */
typedef struct parcel {
  void *bytes;
  repel_sets sets;
  int64_t taken;
} parcel;

typedef struct share {
  const repel_measure *measure;
  const repel_run_options *whole;
  repel_sink sink;
  void *user;
  repel_report *report; /* this rank's totals */
  repel_error *error;
  int32_t rank, ranks;
  bool may_retreat, retreated; /* from this rank's device to its CPU */
  int64_t delivered, items;    /* to the sink, on rank 0 */
  double done, span;           /* the part of the whole run that the call in hand covers */
  rp_set_list sets;
  parcel *parcels; /* one to a rank */
  repel_status (*take)(struct share *, const repel_sets *);
  repel_status take_status;
} share;

static void share_free(share *run) {
  for (int32_t rank = 0; run->parcels && rank < run->ranks; rank++) free(run->parcels[rank].bytes);
  free(run->parcels);
  rp_set_list_free(&run->sets);
}

/* Where a rank's part of `total` things starts. The first ranks get the odd ones. */
static int64_t part_start(const share *run, int64_t total, int32_t rank) {
  return total / run->ranks * rank + RP_MIN(total % run->ranks, rank);
}

static int64_t part_size(const share *run, int64_t total, int32_t rank) {
  return part_start(run, total, rank + 1) - part_start(run, total, rank);
}

static repel_status send_sets(share *run, const repel_sets *sets) {
  int64_t count = sets->count, items = sets->offsets[count] - sets->offsets[0];
  int64_t length = (count + 2) * (int64_t)sizeof(int64_t) + items * (int64_t)sizeof(int32_t);
  RP_AUTO int64_t *words = rp_alloc(length, 1);
  if (!words) return RP_OUT_OF_MEMORY(run->error, "the sets to send");
  words[0] = count;
  for (int64_t i = 0; i <= count; i++) words[1 + i] = sets->offsets[i] - sets->offsets[0];
  if (items > 0) memcpy(words + count + 2, rp_set_items(sets, 0), items * sizeof(int32_t));
  return ranks_send(words, length, run->error);
}

static repel_status receive_sets(share *run, int32_t rank) {
  parcel *from = &run->parcels[rank];
  int64_t length = 0;
  free(from->bytes);
  RP_TRY(ranks_receive(rank, &from->bytes, &length, run->error));
  const int64_t *words = from->bytes;
  from->sets = (repel_sets){words[0], words + 1, (const int32_t *)(words + words[0] + 2)};
  from->taken = 0;
  return REPEL_OK;
}

static repel_status append_set(share *run, const repel_sets *sets, int64_t i) {
  return rp_set_list_append(&run->sets, rp_set_items(sets, i), rp_set_size(sets, i), run->error);
}

static repel_status keep_sets(share *run, const repel_sets *sets) {
  for (int64_t i = 0; i < sets->count; i++) RP_TRY(append_set(run, sets, i));
  return REPEL_OK;
}

static repel_status deliver(share *run, const repel_sets *sets) {
  run->delivered += sets->count;
  run->items += sets->offsets[sets->count] - sets->offsets[0];
  return run->sink(run->user, sets) ? RP_FAIL(run->error, REPEL_CANCELLED, "cancelled") : REPEL_OK;
}

static int on_batch(void *user, const repel_sets *batch) {
  share *run = user;
  run->take_status = run->take(run, batch);
  return run->take_status != REPEL_OK;
}

static int on_progress(void *user, const char *stage, double fraction) {
  const share *run = user;
  if (run->rank == 0 && ranks_failure()) return 1;
  if (!run->whole->progress) return 0;
  return run->whole->progress(run->whole->progress_user, stage, run->done + fraction * run->span);
}

static void add_report(repel_report *total, const repel_report *part) {
  if (part->samples == 0) return;
  total->samples += part->samples;
  total->kappa += (part->kappa - total->kappa) * (double)part->samples / (double)total->samples;
  total->steps = RP_MAX(total->steps, part->steps);
  total->thin = RP_MAX(total->thin, part->thin);
  total->proposals += part->proposals;
  total->accepted += part->accepted;
  if (total->guarantee != REPEL_GUARANTEE_BOUND || part->guarantee != REPEL_GUARANTEE_NONE) return;
  total->guarantee = REPEL_GUARANTEE_NONE; /* rounding has voided it */
  total->epsilon = 0;
}

/* Draws `samples` sets on this rank, from `chains` chains that start `first` into the run's. */
static repel_status draw(share *run, int64_t first, int64_t chains, int64_t samples) {
  repel_run_options options = *run->whole;
  options.first_chain += first;
  options.chains = chains;
  options.samples = samples;
  options.progress = on_progress;
  options.progress_user = run;
  repel_report part = {.struct_size = sizeof part};
  repel_error cause;
  if (run->may_retreat) options.backend = run->retreated ? REPEL_BACKEND_CPU : REPEL_BACKEND_AUTO;
  repel_status status = rp_stream_part(run->measure, &options, on_batch, run, &part, &cause);
  if (part.backend_reason[0]) {
    run->retreated = true;
    snprintf(run->report->backend_reason, sizeof part.backend_reason,
             "rank %d took its CPU: %.200s", run->rank, part.backend_reason);
  }
  RP_TRY(run->take_status);
  if (status != REPEL_OK) return RP_FAIL(run->error, status, "%s", cause.message);
  add_report(run->report, &part);
  return REPEL_OK;
}

/* ---- A chain for each sample: rounds, in which every rank draws a block ---------------------- */

static int64_t block_size(const share *run) {
  repel_measure_info info = {.struct_size = sizeof info};
  repel_measure_describe(run->measure, &info);
  int64_t size = run->delivered > 0 ? run->items / run->delivered
                 : info.size >= 0   ? info.size
                                    : info.items;
  int64_t threads = RP_MAX(run->report->threads, 1);
  int64_t busy =
      run->whole->backend == REPEL_BACKEND_CUDA ? SAMPLES_PER_GPU : SAMPLES_PER_THREAD * threads;
  return RP_MIN(busy, RP_MAX(ITEMS_PER_BLOCK / (size + 1), threads));
}

static repel_status draw_round(share *run, int64_t first, int64_t samples) {
  int64_t mine = part_size(run, samples, run->rank);
  if (mine == 0) return REPEL_OK;
  run->done = (double)first / (double)run->whole->samples;
  run->span = (double)samples / (double)run->whole->samples;
  run->sets.count = 0;
  RP_TRY(draw(run, first + part_start(run, samples, run->rank), 0, mine));
  if (run->rank != 0) {
    repel_sets block = rp_set_list_view(&run->sets);
    return send_sets(run, &block);
  }
  for (int32_t rank = 1; rank < run->ranks && part_size(run, samples, rank) > 0; rank++) {
    RP_TRY(receive_sets(run, rank));
    RP_TRY(deliver(run, &run->parcels[rank].sets));
    free(RP_TAKE(run->parcels[rank].bytes));
  }
  return REPEL_OK;
}

static repel_status draw_blocks(share *run) {
  run->take = run->rank == 0 ? deliver : keep_sets;
  for (int64_t first = 0, samples = 0; first < run->whole->samples; first += samples) {
    samples = RP_MIN(block_size(run) * run->ranks, run->whole->samples - first);
    RP_TRY(ranks_broadcast(&samples, sizeof samples, run->error));
    RP_TRY(draw_round(run, first, samples));
  }
  return REPEL_OK;
}

/* ---- Several draws from each chain: every rank keeps its own chains to the end --------------- */

static int64_t chain_count(const share *run) {
  return RP_MIN(run->whole->chains, run->whole->samples);
}

/* How many of a rank's chains draw in a round of `samples` draws: all, unless it is the last. */
static int64_t draws_in_round(const share *run, int64_t samples, int32_t rank) {
  int64_t chains = chain_count(run), reached = samples - part_start(run, chains, rank);
  return RP_MAX(RP_MIN(reached, part_size(run, chains, rank)), 0);
}

/* Appends the other ranks' draws in a round of `samples`. Their batches need not match rank 0's. */
static repel_status complete_round(share *run, int64_t samples) {
  for (int32_t rank = 1; rank < run->ranks; rank++) {
    parcel *from = &run->parcels[rank];
    for (int64_t draws = draws_in_round(run, samples, rank); draws > 0; draws--) {
      if (from->taken == from->sets.count) RP_TRY(receive_sets(run, rank));
      RP_TRY(append_set(run, &from->sets, from->taken++));
    }
  }
  return REPEL_OK;
}

/* On rank 0: delivers its own batch, with each round completed. */
static repel_status interleave(share *run, const repel_sets *own) {
  int64_t chains = chain_count(run);
  for (int64_t i = 0; i < own->count; i++) {
    int64_t sample = run->delivered + run->sets.count, chain = sample % chains;
    bool round_ends = chain + 1 == part_size(run, chains, 0);
    RP_TRY(append_set(run, own, i));
    if (round_ends) RP_TRY(complete_round(run, run->whole->samples - (sample - chain)));
    repel_sets ready = rp_set_list_view(&run->sets);
    if (i + 1 == own->count || (round_ends && ready.offsets[ready.count] >= ITEMS_PER_BLOCK)) {
      run->sets.count = 0;
      RP_TRY(deliver(run, &ready));
    }
  }
  return REPEL_OK;
}

static repel_status draw_own_chains(share *run) {
  int64_t chains = chain_count(run), mine = part_size(run, chains, run->rank);
  if (mine == 0) return REPEL_OK;
  int64_t samples = run->whole->samples / chains * mine +
                    draws_in_round(run, run->whole->samples % chains, run->rank);
  run->take = run->rank == 0 ? interleave : send_sets;
  run->span = 1;
  return draw(run, part_start(run, chains, run->rank), mine, samples);
}

static repel_status gather_reports(share *run) {
  if (run->rank != 0) return ranks_send(run->report, sizeof *run->report, run->error);
  for (int32_t rank = 1; rank < run->ranks; rank++) {
    RP_AUTO void *part = NULL;
    int64_t length = 0;
    RP_TRY(ranks_receive(rank, &part, &length, run->error));
    add_report(run->report, part);
    if (!run->report->backend_reason[0])
      memcpy(run->report->backend_reason, ((repel_report *)part)->backend_reason,
             sizeof run->report->backend_reason);
  }
  return REPEL_OK;
}

repel_status ranks_stream(const repel_measure *measure, const repel_run_options *options,
                          bool may_retreat, repel_sink sink, void *user, repel_report *report,
                          repel_error *error) {
  __attribute__((cleanup(share_free))) share run = {.measure = measure,
                                                    .whole = options,
                                                    .sink = sink,
                                                    .user = user,
                                                    .report = report,
                                                    .error = error,
                                                    .may_retreat = may_retreat,
                                                    .rank = ranks_mine(),
                                                    .ranks = ranks_count()};
  run.parcels = RP_NEW(parcel, run.ranks);
  if (!run.parcels) return RP_OUT_OF_MEMORY(error, "the ranks' results");
  if (run.rank != 0) report->guarantee = REPEL_GUARANTEE_BOUND; /* until a part has none */
  double began = rp_now();
  RP_TRY(options->chains > 0 ? draw_own_chains(&run) : draw_blocks(&run));
  RP_TRY(gather_reports(&run));
  report->sampling_seconds = rp_now() - began;
  return REPEL_OK;
}
