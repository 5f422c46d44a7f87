/* Down-up chains of many models, in one launch for as many as fit the device. */
#include "base/memory.h"
#include "cuda/cargo.h"
#include "cuda/engine.h"
#include "cuda/slates.h"
#include "down_up.h"
#include "stored_kernel.h"

/* A chain of a model. */
typedef struct cursor {
  int32_t model, chain;
} cursor;

typedef struct voyage {
  const rp_model_chains *models;
  int32_t count;
  rp_cargo *cargo;
  cursor first, end; /* of the load */
  int32_t model_count;
  rp_device_walk job;
  rp_down_up_plan plan;
} voyage;

static rp_device_model stow_model(rp_cargo *cargo, const rp_model_chains *one) {
  const rp_rule *rule = &one->batch->rule;
  rp_ladder ladder = *rule->ladder;
  ladder.order = rp_cargo_stow(cargo, ladder.order, ladder.count, sizeof(int32_t));
  ladder.buckets = rp_cargo_stow(cargo, ladder.buckets, ladder.bucket_count, sizeof(rp_bucket));
  rp_kernel whole = rp_cargo_stow_kernel(cargo, one->kernel);
  int64_t packs = rp_round_up(whole.dim * (int64_t)sizeof(double), RP_PACK_BYTES) / RP_PACK_BYTES;
  rp_device_model model = {.rule = *rule,
                           .log_scale = log(rule->scale),
                           .kernel = {.form = whole.form,
                                      .pinned = whole.pinned,
                                      .packs = packs,
                                      .quality = whole.quality,
                                      .diagonal = whole.diagonal}};
  model.kernel.rows =
      rp_cargo_room(cargo, RP_HOLD_BULK, rp_kernel_rows(&whole) * packs, RP_PACK_BYTES);
  model.rule.ladder = rp_cargo_stow(cargo, &ladder, 1, sizeof ladder);
  model.whole = rp_cargo_stow(cargo, &whole, 1, sizeof whole);
  return model;
}

static void advance_cursor(const voyage *self, cursor *at) {
  if (++at->chain == self->models[at->model].batch->count) *at = (cursor){at->model + 1, 0};
}

/* Finds the load's end. What it measures for each chain is at least that chain's part of what
 * make_room() takes. */
static void measure(voyage *self) {
  rp_cargo *cargo = self->cargo;
  cursor at = self->first;
  self->job.count = self->model_count = 0;
  do {
    if (self->job.count++ == 0 || at.chain == 0) {
      stow_model(cargo, &self->models[at.model]);
      rp_cargo_room(cargo, RP_HOLD_OUTWARD, 1, sizeof(rp_device_model));
      self->model_count++;
    }
    rp_cargo_room(cargo, RP_HOLD_ROUND_TRIP, 1, sizeof(rp_device_chain));
    rp_cargo_room(cargo, RP_HOLD_ROUND_TRIP, self->job.rule.capacity, sizeof(int32_t));
    rp_cargo_room(cargo, RP_HOLD_OUTWARD, 1, sizeof(int32_t));
    rp_cargo_room(cargo, RP_HOLD_BULK, self->plan.layout.workspace_bytes, 1);
    advance_cursor(self, &at);
  } while (at.model < self->count && !rp_cargo_is_full(cargo));
  self->end = at;
}

static void make_room(voyage *self) {
  rp_cargo *cargo = self->cargo;
  rp_device_walk *job = &self->job;
  job->chains = rp_cargo_room(cargo, RP_HOLD_ROUND_TRIP, job->count, sizeof(rp_device_chain));
  job->items = rp_cargo_room(cargo, RP_HOLD_ROUND_TRIP, (int64_t)job->count * job->rule.capacity,
                             sizeof(int32_t));
  job->workspaces =
      rp_cargo_room(cargo, RP_HOLD_BULK, job->count * self->plan.layout.workspace_bytes, 1);
  self->plan.model =
      rp_cargo_room(cargo, RP_HOLD_OUTWARD, self->model_count, sizeof(rp_device_model));
  self->plan.model_of = rp_cargo_room(cargo, RP_HOLD_OUTWARD, job->count, sizeof(int32_t));
}

/* Copies the load's chains and their sets to the mirror, or back. */
static void exchange(const voyage *self, bool outward) {
  rp_device_chain *chains = rp_cargo_mirrored(self->cargo, self->job.chains);
  int32_t *items = rp_cargo_mirrored(self->cargo, self->job.items);
  int32_t *model_of = rp_cargo_mirrored(self->cargo, self->plan.model_of);
  cursor at = self->first;
  for (int32_t c = 0; c < self->job.count;
       c++, items += self->job.rule.capacity, advance_cursor(self, &at)) {
    rp_batch *batch = self->models[at.model].batch;
    int32_t *own = batch->items + (int64_t)at.chain * batch->rule.capacity;
    model_of[c] = at.model - self->first.model;
    if (outward)
      chains[c].chain = batch->chains[at.chain];
    else
      batch->chains[at.chain] = chains[c].chain;
    memcpy(outward ? items : own, outward ? own : items,
           (size_t)chains[c].chain.size * sizeof *own);
  }
}

static repel_status ship(voyage *self) {
  rp_cargo *cargo = self->cargo;
  RP_TRY(rp_cargo_clear(cargo));
  measure(self);
  RP_TRY(rp_cargo_berth(cargo));
  make_room(self);
  rp_device_model *models = rp_cargo_mirrored(cargo, self->plan.model);
  for (int32_t m = 0; m < self->model_count; m++)
    models[m] = stow_model(cargo, &self->models[self->first.model + m]);
  exchange(self, true);
  RP_TRY(rp_cargo_ship(cargo));
  RP_CUDA(cargo->session.error,
          rp_launch_model_rows(self->plan.model, self->model_count, cargo->session.stream));
  return REPEL_OK;
}

static repel_status run_load(const voyage *self, const rp_context *context) {
  rp_cargo *cargo = self->cargo;
  const rp_device_walk *job = &self->job;
  const rp_device_chain *chains = rp_cargo_mirrored(cargo, job->chains);
  for (int32_t finished = 0; finished < job->count;) {
    RP_CUDA(context->error, rp_launch_down_up(job, &self->plan, cargo->session.stream));
    RP_TRY(rp_cargo_fetch(cargo, job->chains, job->count, sizeof *chains));
    finished = 0;
    for (int32_t c = 0; c < job->count; c++) finished += chains[c].chain.status != RP_CHAIN_RUNNING;
    RP_TRY(rp_context_tick(context, (double)finished / job->count));
  }
  RP_TRY(
      rp_cargo_fetch(cargo, job->items, (int64_t)job->count * job->rule.capacity, sizeof(int32_t)));
  exchange(self, false);
  return REPEL_OK;
}

static double fraction_at(const voyage *self, cursor at) {
  return (at.model + (at.chain ? (double)at.chain / self->models[at.model].batch->count : 0)) /
         self->count;
}

repel_status rp_cuda_advance_models(const rp_model_chains *models, int32_t count,
                                    const rp_context *context) {
  RP_AUTO_CARGO rp_cargo cargo = {0};
  RP_TRY(rp_cargo_open(&cargo, context));
  RP_TRY(rp_cargo_share_table(&cargo, &models->kernel, count, sizeof *models));
  const rp_cuda_limits *limits = &cargo.session.limits;
  voyage self = {.models = models,
                 .count = count,
                 .cargo = &cargo,
                 .job = {.cycles = (int64_t)RP_SLICE_MILLISECONDS * limits->kilohertz, .draws = 1}};
  int32_t most_items = 0;
  for (const rp_model_chains *one = models; one < models + count; one++) {
    self.job.rule.capacity = RP_MAX(self.job.rule.capacity, one->batch->rule.capacity);
    most_items = RP_MAX(most_items, one->kernel->pinned + one->batch->rule.capacity);
  }
  if (most_items > RP_LARGEST_FACTOR)
    return RP_FAIL(
        context->error, REPEL_UNSUPPORTED,
        "CUDA chains take sets of up to %d items, and these may have %d: use the cpu back end",
        RP_LARGEST_FACTOR, most_items);
  self.plan.layout =
      rp_down_up_layout_for(REPEL_PRECISION_DOUBLE, most_items, limits->shared_per_block);
  for (; self.first.model < count; self.first = self.end) {
    RP_TRY(ship(&self));
    rp_context part = rp_context_part(&cargo.visit.context, fraction_at(&self, self.first),
                                      fraction_at(&self, self.end));
    RP_TRY(run_load(&self, &part));
  }
  return REPEL_OK;
}
