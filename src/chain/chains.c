#include "chain/chains.h"

#include <float.h>
#include <string.h>

#include "backend/down_up.h"
#include "base/memory.h"
#include "linalg/noise.h"

/* Past these, an acceptance probability errs by more than about 1e-4. */
static const double KAPPA_LIMIT_SINGLE = 1000;

/* The `fill` of a chain that has its start, which tells the empty set from a start yet to draw. */
enum { NO_START_DUE = -1 };

/* Makes each of `count` rows `wider` long. */
static bool widen(int32_t **rows, int64_t count, int32_t width, int32_t wider) {
  int32_t *fresh = rp_alloc(count, (size_t)wider * sizeof(int32_t));
  if (!fresh) return false;
  for (int64_t i = 0; *rows && i < count; i++)
    memcpy(fresh + i * wider, *rows + i * width, (size_t)width * sizeof(int32_t));
  free(*rows);
  *rows = fresh;
  return true;
}

repel_status rp_chains_widen(rp_chains *chains, const rp_rule *wider, repel_error *error) {
  rp_batch *batch = &chains->batch;
  int32_t width = batch->rule.capacity;
  if (!widen(&batch->items, batch->count, width, wider->capacity) ||
      (batch->draw_items &&
       !widen(&batch->draw_items, (int64_t)batch->count * batch->draws, width, wider->capacity)))
    return RP_OUT_OF_MEMORY(error, "the chains' sets");
  batch->rule = *wider;
  return REPEL_OK;
}

/* Makes room for sets of `size` items, or for the largest that there can be. */
static repel_status make_room(rp_chains *chains, int32_t size, const rp_context *context) {
  rp_rule wider = chains->batch.rule;
  if (size <= wider.capacity || wider.at_rank) return REPEL_OK;
  RP_TRY(rp_setup_fit(&chains->setup, size, context, &wider));
  return rp_chains_widen(chains, &wider, context->error);
}

repel_status rp_chains_create(rp_chains *chains, const rp_setup *setup, uint64_t seed,
                              uint64_t first, int32_t count, repel_error *error) {
  *chains = (rp_chains){.setup = *setup, .batch.rule = setup->rule};
  rp_batch *batch = &chains->batch;
  batch->rule.seed = seed;
  batch->chains = RP_NEW(rp_chain, count);
  if (!batch->chains || !widen(&batch->items, count, 0, batch->rule.capacity))
    return RP_OUT_OF_MEMORY(error, "the chains");
  batch->count = count;
  /* With a ladder, a free size starts empty, from where its steps are known. */
  int32_t fill = setup->rule.ladder && !setup->rule.fixed ? 0 : setup->typical_size;
  for (int32_t c = 0; c < count; c++)
    batch->chains[c] = (rp_chain){.id = first + (uint64_t)c, .fill = fill};
  return REPEL_OK;
}

static void free_draws(rp_batch *batch) {
  free(RP_TAKE(batch->draw_sizes));
  free(RP_TAKE(batch->draw_log_weights));
  free(RP_TAKE(batch->draw_items));
}

void rp_chains_free(rp_chains *chains) {
  if (chains->batch.held) chains->setup.backend->release(chains->setup.engine, &chains->batch);
  free_draws(&chains->batch);
  free(RP_TAKE(chains->batch.chains));
  free(RP_TAKE(chains->batch.items));
}

repel_status rp_chains_start_at(rp_chains *chains, int32_t chain, const int32_t *items,
                                int32_t size, const rp_context *context) {
  RP_TRY(make_room(chains, size, context));
  rp_batch *batch = &chains->batch;
  if (size > batch->rule.capacity)
    return RP_FAIL(context->error, REPEL_INVALID, "a start of %d items is above the rank, %d", size,
                   batch->rule.capacity);
  if (size > 0)
    memmove(batch->items + (int64_t)chain * batch->rule.capacity, items,
            (size_t)size * sizeof *items);
  batch->chains[chain].size = size;
  batch->chains[chain].fill = NO_START_DUE;
  return REPEL_OK;
}

repel_status rp_chains_start_near(rp_chains *chains, int32_t chain, int32_t size,
                                  const rp_context *context) {
  rp_batch *batch = &chains->batch;
  size = batch->rule.fixed ? chains->setup.typical_size : RP_MAX(size, 0);
  RP_TRY(make_room(chains, size, context));
  batch->chains[chain].size = 0;
  batch->chains[chain].fill = RP_MIN(size, batch->rule.capacity);
  return REPEL_OK;
}

/* Has the family draw the start that chain c is due. */
static repel_status start_on_host(rp_chains *chains, int32_t c, rp_set_list *scratch,
                                  const rp_context *context) {
  rp_model *model = chains->setup.measure->model;
  const rp_rule *rule = &chains->batch.rule;
  const rp_chain *chain = &chains->batch.chains[c];
  rp_random random = rp_random_at(rule->seed, chain->id, RP_STREAM_START);
  scratch->count = 0;
  RP_TRY(model->family->start(model, chain->fill, rule->fixed, &random, context, scratch));
  return rp_chains_start_at(chains, c, scratch->items, (int32_t)scratch->offsets[1], context);
}

static repel_status prepare_starts(rp_chains *chains, const rp_context *context) {
  rp_model *model = chains->setup.measure->model;
  rp_batch *batch = &chains->batch;
  RP_AUTO_SETS rp_set_list scratch = {0};
  int32_t largest = 0;
  for (int32_t c = 0; c < batch->count; c++) {
    if (batch->chains[c].fill == NO_START_DUE) continue;
    largest = RP_MAX(largest, batch->chains[c].fill);
    if (!model->family->fill_floor) RP_TRY(start_on_host(chains, c, &scratch, context));
    if (c % 64 == 63 && !model->family->fill_floor) RP_TRY(rp_context_tick(context, 0));
  }
  if (!model->family->fill_floor) return REPEL_OK;
  return model->family->fill_floor(model, largest, context, &batch->rule.fill_floor);
}

static repel_status prepare_draws(rp_batch *batch, const rp_schedule *schedule,
                                  repel_error *error) {
  free_draws(batch);
  batch->draws = RP_MAX(schedule->draws, 1);
  batch->thin = schedule->thin;
  batch->tally = schedule->tally;
  int64_t count = (int64_t)batch->draws * batch->count;
  if (!schedule->keep_traces && !schedule->keep_sets) return REPEL_OK;
  batch->draw_sizes = RP_NEW(int32_t, count);
  batch->draw_log_weights = RP_NEW(double, count);
  if (!batch->draw_sizes || !batch->draw_log_weights ||
      (schedule->keep_sets && !widen(&batch->draw_items, count, 0, batch->rule.capacity)))
    return RP_OUT_OF_MEMORY(error, "the chains' draws");
  return REPEL_OK;
}

/* Gives paused chains what they wait for, and sets them running. */
static repel_status resume(rp_chains *chains, const rp_context *context, bool *any) {
  rp_batch *batch = &chains->batch;
  RP_AUTO_SETS rp_set_list scratch = {0};
  int32_t outgrown = batch->rule.capacity;
  *any = false;
  for (int32_t c = 0; c < batch->count; c++) {
    rp_chain *chain = &batch->chains[c];
    if (chain->status == RP_CHAIN_DONE) continue;
    if (chain->status == RP_CHAIN_STUCK)
      RP_TRY(start_on_host(chains, c, &scratch, context));
    else
      RP_TRY(make_room(chains, rp_roomy_size(chains->setup.measure, outgrown + outgrown / 8),
                       context));
    chain->status = RP_CHAIN_RUNNING;
    *any = true;
  }
  return REPEL_OK;
}

repel_status rp_chains_schedule(rp_chains *chains, const rp_schedule *schedule,
                                repel_error *error) {
  rp_batch *batch = &chains->batch;
  chains->started = true;
  RP_TRY(prepare_draws(batch, schedule, error));
  for (int32_t c = 0; c < batch->count; c++) {
    rp_chain *chain = &batch->chains[c];
    chain->goal = chain->step + (schedule->own_steps ? schedule->own_steps[c] : schedule->steps);
    chain->half = chain->goal / 2;
    chain->kappa_sum = chain->kappa_count = 0;
    chain->draw = 0;
    chain->status = RP_CHAIN_RUNNING;
  }
  return REPEL_OK;
}

/* A device that fails has left every chain either finished or untouched. */
static repel_status advance_somewhere(rp_chains *chains, const rp_context *context) {
  rp_setup *setup = &chains->setup;
  if (chains->retreat && setup->backend->id != REPEL_BACKEND_CPU) {
    repel_error why = {""};
    rp_context trial = *context;
    trial.error = &why;
    repel_status status = setup->backend->advance(setup->engine, &chains->batch, &trial);
    if (status == REPEL_OK) return REPEL_OK;
    if (!rp_is_out_of_reach(status)) return RP_FAIL(context->error, status, "%s", why.message);
    *chains->retreat = why;
    RP_TRY(rp_setup_move_to_cpu(setup, context));
    chains->batch.rule.scale = setup->rule.scale;
  }
  return setup->backend->advance(setup->engine, &chains->batch, context);
}

repel_status rp_chains_advance(rp_chains *chains, const rp_schedule *schedule,
                               const rp_context *context) {
  rp_batch *batch = &chains->batch;
  if (!chains->started && !batch->rule.ladder) RP_TRY(prepare_starts(chains, context));
  RP_TRY(rp_chains_schedule(chains, schedule, context->error));
  rp_context round = *context;
  for (bool running = true; running; round = rp_context_part(context, 1, 1)) {
    RP_TRY(advance_somewhere(chains, &round));
    RP_TRY(resume(chains, context, &running));
  }
  return REPEL_OK;
}

void rp_chains_add_totals(const rp_chains *chains, rp_totals *totals) {
  for (int32_t c = 0; c < chains->batch.count; c++) {
    const rp_chain *chain = &chains->batch.chains[c];
    totals->proposals += chain->proposals;
    totals->accepted += chain->accepted;
    totals->exposure += chain->exposure;
    totals->turns += (double)chain->step + (chains->batch.rule.fixed ? chain->size : 0);
    totals->kappa_sum += chain->kappa_sum;
    totals->kappa_count += chain->kappa_count;
  }
}

void rp_totals_add(rp_totals *totals, const rp_totals *more) {
  totals->proposals += more->proposals;
  totals->accepted += more->accepted;
  totals->exposure += more->exposure;
  totals->turns += more->turns;
  totals->kappa_sum += more->kappa_sum;
  totals->kappa_count += more->kappa_count;
}

bool rp_totals_are_sound(const rp_totals *totals, const rp_setup *setup, int64_t steps,
                         double epsilon) {
  static const double NEGLIGIBLE = 0.1;
  if (!setup->rule.ladder || totals->turns == 0) return true;
  double exposure = totals->exposure / totals->turns;
  double kappa = totals->kappa_count > 0 ? totals->kappa_sum / totals->kappa_count : 0;
  /* A member with a small pivot magnifies the error of every later complement, by up to that
   * pivot's reciprocal. A fixed size's exposure shows the pivots of its start too. */
  double gain = fmax(kappa, setup->rule.fixed ? exposure : 0) + setup->rule.ladder->pinned_gain;
  /* Single precision has a limit on kappa instead, and no room for a floor above its roundoff. */
  double noise = setup->precision == REPEL_PRECISION_SINGLE
                     ? FLT_EPSILON / 2
                     : fmax(RP_PIVOT_FLOOR_DOUBLE, DBL_EPSILON / 2 * gain);
  double turns = (double)steps + (setup->rule.fixed ? setup->typical_size : 0);
  return noise * exposure * turns <= NEGLIGIBLE * epsilon;
}

repel_status rp_totals_check_kappa(const rp_totals *totals, repel_precision precision,
                                   repel_error *error) {
  bool single = precision == REPEL_PRECISION_SINGLE;
  double limit = single ? KAPPA_LIMIT_SINGLE : RP_KAPPA_LIMIT_DOUBLE;
  if (totals->kappa_sum <= limit * totals->kappa_count) return REPEL_OK;
  return RP_FAIL(error, REPEL_ILL_CONDITIONED,
                 "the sets' kernels are too ill-conditioned for %s precision (kappa is %.3g, and "
                 "the safe range ends at %g), so rounding would distort the distribution: %s",
                 single ? "single" : "double", totals->kappa_sum / totals->kappa_count, limit,
                 single ? "use double precision"
                        : "try a smaller size or bandwidth, or more steps if the chains are still "
                          "near their starts");
}
