/* The chain driver: a batch of chains on a measure, on either back end. Items and sizes here are
 * the model's, which leaves out what the measure includes or excludes (see measure/measure.h). */
#ifndef REPEL_CHAIN_CHAINS_H
#define REPEL_CHAIN_CHAINS_H

#include "chain/setup.h"

RP_BEGIN_C

/* Chain numbers from here on are the library's own, so pilots never share a sample's stream. */
#define RP_PILOT_CHAINS ((uint64_t)1 << 63)

typedef struct rp_chains {
  rp_setup setup;
  bool started;
  rp_batch batch; /* read the chains and their draws here */
  /* If this is set, chains that a device cannot take go on from where they are on the CPU, and the
   * device's error is left here. Not for a tally or traces, which may then shift by a constant. */
  repel_error *retreat;
} rp_chains;

/* What one call of rp_chains_advance() does. */
typedef struct rp_schedule {
  int64_t steps;            /* until the first draw */
  const int64_t *own_steps; /* or, if not NULL, so many for each chain */
  int32_t draws;            /* 0 counts as 1 */
  int64_t thin;             /* between draws */
  bool keep_traces;         /* fill batch.draw_sizes and batch.draw_log_weights */
  bool keep_sets;           /* and batch.draw_items too */
  rp_tally *tally;          /* or NULL */
} rp_schedule;

/* Chains numbered from `first`, at step 0, each due a random start of the typical size. Free them
 * even if this fails. */
repel_status rp_chains_create(rp_chains *chains, const rp_setup *setup, uint64_t seed,
                              uint64_t first, int32_t count, repel_error *error);
void rp_chains_free(rp_chains *chains);

#define RP_AUTO_CHAINS __attribute__((cleanup(rp_chains_free)))

/* Before the first advance: gives a chain a set of positive probability to start from, or has its
 * random start be as near `size` as the measure allows. */
repel_status rp_chains_start_at(rp_chains *chains, int32_t chain, const int32_t *items,
                                int32_t size, const rp_context *context);
repel_status rp_chains_start_near(rp_chains *chains, int32_t chain, int32_t size,
                                  const rp_context *context);

/* Advances every chain, and stops at the last draw. Zero steps just makes the starts. On the CPU
 * each call factorises the sets afresh, at the cost of about |S| / 3 proposals. Paths do not depend
 * on how the steps are divided among calls, ties within rounding aside. */
repel_status rp_chains_advance(rp_chains *chains, const rp_schedule *schedule,
                               const rp_context *context);

/* For a caller who runs the back end itself, on chains with a ladder and no measure: what an
 * advance does first, and what it does for chains that are RP_CHAIN_FULL. */
repel_status rp_chains_schedule(rp_chains *chains, const rp_schedule *schedule, repel_error *error);
repel_status rp_chains_widen(rp_chains *chains, const rp_rule *wider, repel_error *error);

/* Chain c's present set, of batch.chains[c].size items. */
static inline const int32_t *rp_chains_items(const rp_chains *chains, int32_t chain) {
  return chains->batch.items + (int64_t)chain * chains->batch.rule.capacity;
}

/* Sums over chains. Proposals and acceptances count from step 0. Kappa is that of the last call,
 * from halfway between step 0 and its first draw. */
typedef struct rp_totals {
  int64_t proposals, accepted;
  double kappa_sum, kappa_count;
  double exposure, turns; /* of `down-up`, from its start: see rp_exposure() */
} rp_totals;

void rp_chains_add_totals(const rp_chains *chains, rp_totals *totals);
void rp_totals_add(rp_totals *totals, const rp_totals *more);

/* Whether rounding moves the law after so many steps of `down-up` by far less than epsilon. */
bool rp_totals_are_sound(const rp_totals *totals, const rp_setup *setup, int64_t steps,
                         double epsilon);

/* REPEL_ILL_CONDITIONED if mean kappa is past the precision's safe range. */
repel_status rp_totals_check_kappa(const rp_totals *totals, repel_precision precision,
                                   repel_error *error);

RP_END_C
#endif
