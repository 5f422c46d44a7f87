/* Chains in groups. A group shares one start, and the groups start far apart, in size too. */
#ifndef REPEL_DIAGNOSE_STARTS_H
#define REPEL_DIAGNOSE_STARTS_H

#include "chain/chains.h"

RP_BEGIN_C

enum { RP_GROUPS = 8 };

/* The fewest chains, at least `count`, that make equal groups of two or more. */
static inline int64_t rp_whole_groups(int64_t count) {
  return RP_MAX((count + RP_GROUPS - 1) / RP_GROUPS, 2) * RP_GROUPS;
}

/* What to run. Chains are numbered from `first`, a group at a time. */
typedef struct rp_cohort {
  rp_setup setup;
  uint64_t seed, first;
  int32_t groups, group_size;
} rp_cohort;

/* The pilots of a measure, in RP_GROUPS groups. Set `group_size` before running them. */
rp_cohort rp_pilot_cohort(const rp_setup *setup);

/* Appends one start per group. They do not depend on the cohort's seed. */
repel_status rp_dispersed_starts(const rp_cohort *cohort, const rp_context *context,
                                 rp_set_list *starts);

/* The cohort's chains at step 0, group g at set g of `starts`. Free them even if this fails. */
repel_status rp_cohort_create(const rp_cohort *cohort, const repel_sets *starts,
                              const rp_context *context, rp_chains *chains);

static inline int64_t rp_present_step(const rp_chains *chains) {
  return chains->batch.chains[0].step;
}

/* The schedule that tallies up to `draws` evenly spaced draws, the last at `step`. */
rp_schedule rp_spread_draws(const rp_chains *chains, int64_t step, int32_t draws, rp_tally *tally);

/* Appends each chain's present set. */
repel_status rp_present_sets(const rp_chains *chains, rp_set_list *sets, repel_error *error);

/* The step after `step` at which to look at chains: 8, 10, 12, 14, 16, 20, 24 and so on. */
enum { RP_FIRST_CHECKPOINT = 8, RP_CHECKPOINTS_PER_DOUBLING = 4, RP_MAX_CHECKPOINTS = 192 };
int64_t rp_next_checkpoint(int64_t step);

/* The context for the steps between two checkpoints. The end is unknown, so progress is on a
 * logarithmic scale up to `max_steps`. */
rp_context rp_checkpoint_context(const rp_context *context, int64_t from, int64_t to,
                                 int64_t max_steps);

RP_END_C
#endif
