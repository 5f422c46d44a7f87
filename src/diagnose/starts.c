#include "diagnose/starts.h"

static const uint64_t PILOT_SEED = 0x5245504C;
/* The chains that make the starts are numbered apart from those that run from them. */
static const uint64_t FIRST_LEADER = RP_PILOT_CHAINS | RP_PILOT_CHAINS >> 1;

rp_cohort rp_pilot_cohort(const rp_setup *setup) {
  return (rp_cohort){*setup, PILOT_SEED, RP_PILOT_CHAINS, RP_GROUPS, 1};
}

/* Evenly spaced around the typical size, which is only an estimate: by half of it, and by at least
 * three standard deviations, as a strongly Rayleigh size has a variance below its mean. */
static int32_t dispersed_size(int32_t typical, int32_t n, int32_t group, int32_t groups) {
  double reach = fmax(0.5 * typical, 3 * sqrt(typical + 1.0));
  double low = fmax(typical - reach, 0), high = fmin(typical + reach, n);
  return (int32_t)lround(low + (high - low) * group / RP_MAX(groups - 1, 1));
}

repel_status rp_present_sets(const rp_chains *chains, rp_set_list *sets, repel_error *error) {
  for (int32_t c = 0; c < chains->batch.count; c++)
    RP_TRY(
        rp_set_list_append(sets, rp_chains_items(chains, c), chains->batch.chains[c].size, error));
  return REPEL_OK;
}

repel_status rp_dispersed_starts(const rp_cohort *cohort, const rp_context *context,
                                 rp_set_list *starts) {
  const repel_measure *measure = cohort->setup.measure;
  RP_AUTO_CHAINS rp_chains leaders = {0};
  RP_TRY(rp_chains_create(&leaders, &cohort->setup, PILOT_SEED, FIRST_LEADER, cohort->groups,
                          context->error));
  for (int32_t g = 0; measure->size == REPEL_ANY_SIZE && g < cohort->groups; g++) {
    int32_t size = dispersed_size(leaders.setup.typical_size, measure->model->n, g, cohort->groups);
    RP_TRY(rp_chains_start_near(&leaders, g, size, context));
  }
  RP_TRY(rp_chains_advance(&leaders, &(rp_schedule){0}, context));
  return rp_present_sets(&leaders, starts, context->error);
}

repel_status rp_cohort_create(const rp_cohort *cohort, const repel_sets *starts,
                              const rp_context *context, rp_chains *chains) {
  int32_t count = cohort->groups * cohort->group_size;
  RP_TRY(
      rp_chains_create(chains, &cohort->setup, cohort->seed, cohort->first, count, context->error));
  for (int32_t c = 0; c < count; c++) {
    int32_t g = c / cohort->group_size;
    RP_TRY(rp_chains_start_at(chains, c, rp_set_items(starts, g), rp_set_size(starts, g), context));
  }
  return REPEL_OK;
}

rp_schedule rp_spread_draws(const rp_chains *chains, int64_t step, int32_t draws, rp_tally *tally) {
  int64_t steps = step - rp_present_step(chains);
  rp_schedule schedule = {.draws = (int32_t)RP_MAX(RP_MIN(draws, steps), 1), .tally = tally};
  schedule.thin = steps / schedule.draws;
  schedule.steps = steps - (schedule.draws - 1) * schedule.thin;
  return schedule;
}

int64_t rp_next_checkpoint(int64_t step) {
  if (step < RP_FIRST_CHECKPOINT) return RP_FIRST_CHECKPOINT;
  int64_t stride =
      ((int64_t)1 << (63 - __builtin_clzll((uint64_t)step))) / RP_CHECKPOINTS_PER_DOUBLING;
  return (step / stride + 1) * stride;
}

rp_context rp_checkpoint_context(const rp_context *context, int64_t from, int64_t to,
                                 int64_t max_steps) {
  double whole = log1p((double)RP_MAX(max_steps, 1));
  return rp_context_part(context, log1p((double)from) / whole, log1p((double)to) / whole);
}
