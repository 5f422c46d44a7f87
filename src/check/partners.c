/* The reference where there is no exact law: each sample's partner, which is where a reversible
 * chain takes it. The chain and its steps depend on the measure and the number of samples alone.
 * Were they to depend on a sample, its pair would not be exchangeable. */
#include <string.h>

#include "chain/chains.h"
#include "check/trial.h"
#include "run/outlook.h"

enum { BATCH = 1024 };

/* In one-core seconds. A better reference is worth this long, or so many times a worse one. */
static const double PATIENCE_SECONDS = 60, PATIENCE_FACTOR = 4;

/* Down-up's steps give each seat this many turns on average, which leaves 2% of them untouched. */
static const double TURNS = 4;

static int64_t down_up_steps(const repel_measure *measure) {
  int32_t seats = measure->size != REPEL_ANY_SIZE ? measure->size : measure->model->n;
  return (int64_t)(TURNS * seats);
}

/* The same for a Metropolis chain that accepts one proposal in ten. */
static int64_t metropolis_steps(int32_t size) {
  return (int64_t)(10 * TURNS * (size + 4.0));
}

/* What a better reference may cost, beside partners from the informed chain. */
static double patience(const rp_trial *trial, int64_t samples) {
  rp_model *model = trial->measure->model;
  rp_costs costs = model->family->costs(model, trial->measure->size, trial->typical_size);
  double proposals = (double)samples * (double)metropolis_steps(trial->typical_size);
  return fmax(PATIENCE_SECONDS, PATIENCE_FACTOR * proposals * costs.proposal_seconds);
}

repel_status rp_choose_reference(rp_trial *trial, int64_t samples) {
  const repel_measure *measure = trial->measure;
  if (measure->model->n == 0) trial->against = REPEL_METHOD_EXACT;
  if (trial->against == REPEL_METHOD_EXACT) return REPEL_OK;
  RP_TRY(rp_measure_typical_size(measure, &trial->context, &trial->typical_size));
  /* Only a spectral law can be out of reach for its cost alone. */
  if (trial->against != REPEL_METHOD_AUTO || !measure->model->family->spectral) return REPEL_OK;
  double budget = patience(trial, samples);
  rp_costs costs;
  RP_TRY(rp_measure_costs(measure, budget, &trial->context, &costs));
  if (costs.exact_setup_seconds + (double)samples * costs.exact_sample_seconds <= budget)
    return REPEL_OK;
  return rp_choose_partners(trial, samples);
}

repel_status rp_choose_partners(rp_trial *trial, int64_t samples) {
  /* The outlook is for a whole set, whose steps give each seat about 14 turns. */
  const double epsilon = 0.01, whole_turns = 14;
  double budget = patience(trial, samples) / (double)RP_MAX(samples, 1) * whole_turns / TURNS;
  rp_outlook outlook = {INFINITY, false};
  if (!trial->measure->model->family->arbitrary)
    RP_TRY(rp_down_up_outlook(trial->measure, epsilon, budget, &trial->context, &outlook));
  trial->against = outlook.seconds <= budget ? REPEL_METHOD_DOWN_UP : REPEL_METHOD_INFORMED;
  return REPEL_OK;
}

repel_status rp_prepare_partners(rp_trial *trial) {
  const repel_measure *measure = trial->measure;
  rp_context context = trial->context;
  context.backend = REPEL_BACKEND_CPU; /* so that a device is not its own judge */
  RP_TRY(rp_setup_make(&trial->setup, measure, trial->against, REPEL_PRECISION_DOUBLE, &context));
  trial->steps = trial->against == REPEL_METHOD_DOWN_UP ? down_up_steps(measure)
                                                        : metropolis_steps(trial->typical_size);
  return REPEL_OK;
}

static repel_status draw_batch(rp_trial *trial, uint64_t seed, int64_t first, int32_t count,
                               rp_totals *totals, const rp_context *context) {
  const repel_sets *sets = &trial->judged.sets;
  RP_AUTO_SETS rp_set_list start = {0};
  RP_AUTO_CHAINS rp_chains chains = {0};
  RP_TRY(rp_chains_create(&chains, &trial->setup, seed, (uint64_t)first, count, context->error));
  for (int32_t c = 0; c < count; c++) {
    bool allowed = false; /* it is, as the test of the support has passed */
    start.count = 0;
    RP_TRY(rp_measure_admit(trial->measure, "a sample", rp_set_items(sets, first + c),
                            rp_set_size(sets, first + c), &start, &allowed, context->error));
    RP_TRY(rp_chains_start_at(&chains, c, start.items, (int32_t)start.offsets[1], context));
  }
  RP_TRY(rp_chains_advance(&chains, &(rp_schedule){.steps = trial->steps}, context));
  rp_chains_add_totals(&chains, totals);
  for (int32_t c = 0; c < count; c++)
    RP_TRY(rp_measure_publish(trial->measure, rp_chains_items(&chains, c),
                              chains.batch.chains[c].size, &trial->reference.list, context->error));
  return REPEL_OK;
}

repel_status rp_draw_partners(rp_trial *trial) {
  int64_t count = trial->judged.sets.count;
  uint64_t seed = rp_random_word(&trial->random) >> 1;
  rp_context stage = rp_context_stage(&trial->context, "running a chain from each sample");
  stage.backend = REPEL_BACKEND_CPU;
  rp_totals totals = {0};
  for (int64_t first = 0; first < count; first += BATCH) {
    int64_t end = RP_MIN(first + BATCH, count);
    rp_context part =
        rp_context_part(&stage, (double)first / (double)count, (double)end / (double)count);
    RP_TRY(draw_batch(trial, seed, first, (int32_t)(end - first), &totals, &part));
    RP_TRY(rp_context_tick(&part, 1));
  }
  RP_TRY(rp_totals_check_kappa(&totals, REPEL_PRECISION_DOUBLE, stage.error));
  return rp_weighed_sets_weigh(trial, &trial->reference);
}

int64_t rp_count_moved(const rp_trial *trial) {
  const repel_sets *before = &trial->judged.sets, *after = &trial->reference.sets;
  int64_t moved = 0;
  for (int64_t i = 0; i < after->count; i++) {
    int32_t size = rp_set_size(before, i);
    moved += size != rp_set_size(after, i) ||
             (size > 0 && memcmp(rp_set_items(before, i), rp_set_items(after, i),
                                 (size_t)size * sizeof(int32_t)) != 0);
  }
  return moved;
}
