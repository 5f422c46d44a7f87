/* Runs a batch of chains through its pipeline. */
#include <string.h>

#include "base/memory.h"
#include "cuda/pipeline.h"

/* ---- Between the batch and a bay's mirror ---- */

static void copy_set(int32_t *to, int64_t to_index, const int32_t *from, int64_t from_index,
                     int32_t capacity, int32_t size) {
  if (size > 0)
    memcpy(to + to_index * capacity, from + from_index * capacity, (size_t)size * sizeof *to);
}

static bool stays_whole(const rp_pipeline *pipe) {
  return pipe->running <= (int64_t)pipe->load * pipe->berth_count;
}

static uint64_t digest_of(const rp_batch *batch, int32_t c) {
  const int32_t *items = batch->items + (int64_t)c * batch->rule.capacity;
  uint64_t digest = (uint64_t)batch->chains[c].size;
  for (int32_t i = 0; i < batch->chains[c].size; i++)
    digest = (digest + (uint32_t)items[i] + 1) * 0x9E3779B97F4A7C15;
  return digest;
}

/* Whether every chain of the load finds its workspace as it left it. */
static bool gather(rp_pipeline *pipe, rp_berth *b) {
  const rp_batch *batch = pipe->batch;
  rp_device_chain *chains = rp_part_at(pipe, b, RP_BAY_MIRROR, RP_PART_CHAINS);
  rp_moments *moments = rp_part_at(pipe, b, RP_BAY_MIRROR, RP_PART_MOMENTS);
  bool warm = true;
  for (b->count = 0; b->count < pipe->load && pipe->next < batch->count; pipe->next++) {
    if (batch->chains[pipe->next].status != RP_CHAIN_RUNNING) continue;
    rp_seat *own = &b->seats[b->count];
    warm = warm && b->count < b->kept && own->origin == pipe->next && own->left.kept &&
           own->digest == digest_of(batch, pipe->next);
    own->origin = pipe->next;
    b->count++;
  }
  warm = warm && b->count == b->kept;
  for (int32_t i = 0; i < b->count; i++) {
    int32_t c = b->seats[i].origin;
    chains[i] = warm ? b->seats[i].left : (rp_device_chain){0};
    chains[i].chain = batch->chains[c];
    if (pipe->job.tally.item_counts) chains[i].group = c / batch->tally->group_size;
    if (moments) moments[i] = batch->tally->moments[c];
    copy_set(rp_part_at(pipe, b, RP_BAY_MIRROR, RP_PART_ITEMS), i, batch->items, c,
             batch->rule.capacity, batch->chains[c].size);
  }
  return warm;
}

/* A chain that paused in an earlier call keeps the draws that it made then. */
static void scatter_draws(const rp_pipeline *pipe, const rp_berth *b, int32_t i, int32_t end) {
  const rp_batch *batch = pipe->batch;
  const int32_t *sizes = rp_part_at(pipe, b, RP_BAY_MIRROR, RP_PART_DRAW_SIZES);
  const double *log_weights = rp_part_at(pipe, b, RP_BAY_MIRROR, RP_PART_DRAW_LOG_WEIGHTS);
  const int32_t *items = rp_part_at(pipe, b, RP_BAY_MIRROR, RP_PART_DRAW_ITEMS);
  int32_t c = b->seats[i].origin, capacity = batch->rule.capacity;
  for (int64_t d = batch->chains[c].draw; d < end; d++) {
    int64_t to = d * batch->count + c, from = d * b->count + i;
    if (sizes) batch->draw_sizes[to] = sizes[from];
    if (log_weights) batch->draw_log_weights[to] = log_weights[from];
    if (items)
      copy_set(batch->draw_items, to, items, from, capacity, sizes ? sizes[from] : capacity);
  }
}

static void scatter(rp_pipeline *pipe, rp_berth *b) {
  rp_batch *batch = pipe->batch;
  const rp_device_chain *chains = rp_part_at(pipe, b, RP_BAY_MIRROR, RP_PART_CHAINS);
  const rp_moments *moments = rp_part_at(pipe, b, RP_BAY_MIRROR, RP_PART_MOMENTS);
  b->kept = stays_whole(pipe) ? b->count : 0;
  for (int32_t i = 0; i < b->count; i++) {
    int32_t c = b->seats[i].origin;
    scatter_draws(pipe, b, i, chains[i].chain.draw);
    batch->chains[c] = chains[i].chain;
    if (moments) batch->tally->moments[c] = moments[i];
    copy_set(batch->items, c, rp_part_at(pipe, b, RP_BAY_MIRROR, RP_PART_ITEMS), i,
             batch->rule.capacity, batch->chains[c].size);
    if (b->kept) b->seats[i] = (rp_seat){c, chains[i], digest_of(batch, c)};
  }
  pipe->finished += b->count;
  b->progress = 0;
}

/* Whether any chain needs another launch. */
static bool review(const rp_pipeline *pipe, rp_berth *b) {
  const rp_batch *batch = pipe->batch;
  const rp_device_chain *chains = rp_part_at(pipe, b, RP_BAY_MIRROR, RP_PART_CHAINS);
  bool unfinished = false;
  b->progress = b->count;
  for (int32_t i = 0; i < b->count; i++) {
    if (chains[i].chain.status != RP_CHAIN_RUNNING) continue;
    const rp_chain *before = &batch->chains[b->seats[i].origin];
    double end = before->goal + (double)(batch->draws - 1 - before->draw) * batch->thin;
    double left = end - (chains[i].chain.step - chains[i].chain.pending);
    b->progress -= fmin((left + 1) / (end - before->step + 1), 1);
    unfinished = true;
  }
  return unfinished;
}

/* ---- A berth's cycle ---- */

/* Queues a copy of the parts from `first` up to, and without, `end`. */
static repel_status transfer(const rp_pipeline *pipe, rp_berth *b, rp_part first, rp_part end,
                             enum cudaMemcpyKind kind) {
  return rp_cuda_bay_copy(b->bay, pipe->offsets[first], pipe->offsets[end], kind);
}

static repel_status launch(const rp_pipeline *pipe, rp_berth *b) {
  rp_device_walk job = pipe->job;
  job.count = b->count;
  job.chains = rp_part_at(pipe, b, RP_BAY_ARRAYS, RP_PART_CHAINS);
  job.items = rp_part_at(pipe, b, RP_BAY_ARRAYS, RP_PART_ITEMS);
  job.tally.moments = rp_part_at(pipe, b, RP_BAY_ARRAYS, RP_PART_MOMENTS);
  job.draw_sizes = rp_part_at(pipe, b, RP_BAY_ARRAYS, RP_PART_DRAW_SIZES);
  job.draw_log_weights = rp_part_at(pipe, b, RP_BAY_ARRAYS, RP_PART_DRAW_LOG_WEIGHTS);
  job.draw_items = rp_part_at(pipe, b, RP_BAY_ARRAYS, RP_PART_DRAW_ITEMS);
  job.workspaces = b->bay->buffers[RP_BAY_WORKSPACES];
  if (pipe->batch->rule.ladder)
    RP_CUDA(pipe->error, rp_launch_down_up(&job, &pipe->down_up, b->bay->session.stream));
  else
    RP_CUDA(pipe->error, rp_launch_walk(&job, b->bay->session.stream));
  return transfer(pipe, b, RP_PART_CHAINS, RP_PART_ITEMS, cudaMemcpyDeviceToHost);
}

static repel_status start_load(rp_pipeline *pipe, rp_berth *b) {
  bool warm = gather(pipe, b);
  b->state = b->count > 0 ? RP_BERTH_WALKING : RP_BERTH_EMPTY;
  if (b->state == RP_BERTH_EMPTY) return REPEL_OK;
  b->kept = 0;
  RP_TRY(transfer(pipe, b, RP_PART_CHAINS, RP_PART_DRAW_SIZES, cudaMemcpyHostToDevice));
  if (pipe->job.layout.tier == RP_TIER_THREAD && !warm)
    RP_CUDA(pipe->error,
            cudaMemsetAsync(b->bay->buffers[RP_BAY_WORKSPACES], 0xFF,
                            b->count * pipe->job.layout.workspace_bytes, b->bay->session.stream));
  return launch(pipe, b);
}

/* Waits for what the berth last queued, and queues what comes next. */
static repel_status tend(rp_pipeline *pipe, rp_berth *b) {
  if (b->state != RP_BERTH_EMPTY) RP_TRY(rp_cuda_wait(&b->bay->session));
  if (b->state == RP_BERTH_WALKING) {
    if (review(pipe, b)) return launch(pipe, b);
    b->state = RP_BERTH_RETURNING;
    return transfer(pipe, b, RP_PART_ITEMS, RP_PARTS, cudaMemcpyDeviceToHost);
  }
  if (b->state == RP_BERTH_RETURNING) scatter(pipe, b);
  return start_load(pipe, b);
}

static repel_status run_pipeline(rp_pipeline *pipe, const rp_context *context) {
  RP_TRY(rp_pipeline_open(pipe, context));
  for (int turn = 0; pipe->finished < pipe->running; turn = (turn + 1) % pipe->berth_count) {
    RP_TRY(tend(pipe, &pipe->berths[turn]));
    double done = pipe->finished;
    for (int b = 0; b < RP_BERTHS; b++) done += pipe->berths[b].progress;
    RP_TRY(rp_context_tick(context, done / pipe->running));
  }
  return rp_pipeline_finish(pipe);
}

/* ---- The back end's functions ---- */

static void drop_held(rp_batch *batch, bool failed) {
  if (batch->held) rp_pipeline_close(batch->held, failed);
  free(RP_TAKE(batch->held));
}

static repel_status advance_held(rp_cuda_engine *engine, rp_batch *batch, int32_t running,
                                 const rp_context *context) {
  if (!batch->held) batch->held = RP_NEW(rp_pipeline, 1);
  rp_pipeline *pipe = batch->held;
  if (!pipe) return RP_OUT_OF_MEMORY(context->error, "the chains");
  pipe->engine = engine;
  pipe->batch = batch;
  pipe->error = context->error;
  pipe->running = running;
  pipe->next = pipe->finished = 0;
  RP_TRY(run_pipeline(pipe, context));
  if (!stays_whole(pipe)) drop_held(batch, false);
  return REPEL_OK;
}

repel_status rp_cuda_advance(rp_engine *engine, rp_batch *batch, const rp_context *context) {
  rp_cuda_engine *self = (rp_cuda_engine *)engine;
  int32_t running = 0;
  for (int32_t c = 0; c < batch->count; c++) running += batch->chains[c].status == RP_CHAIN_RUNNING;
  if (running == 0) return REPEL_OK;
  RP_AUTO_VISIT rp_cuda_visit visit = {0};
  repel_status status = rp_cuda_enter(&visit, &self->device, context);
  if (status == REPEL_OK) status = advance_held(self, batch, running, &visit.context);
  if (status != REPEL_OK) drop_held(batch, true);
  return status;
}

void rp_cuda_release_batch(rp_engine *engine, rp_batch *batch) {
  RP_AUTO_VISIT rp_cuda_visit visit = {0};
  rp_cuda_enter_to_close(&visit, &((rp_cuda_engine *)engine)->device);
  drop_held(batch, rp_cuda_is_forked());
}

repel_status rp_cuda_admit(rp_engine *engine, const rp_rule *rule, const rp_context *context,
                           int64_t *at_once) {
  rp_batch batch = {.rule = *rule, .draws = 1};
  rp_pipeline pipe = {.engine = (rp_cuda_engine *)engine, .batch = &batch, .error = context->error};
  RP_AUTO_VISIT rp_cuda_visit visit = {0};
  RP_TRY(rp_cuda_enter(&visit, &pipe.engine->device, context));
  repel_status status = rp_pipeline_admit(&pipe, &visit.context, at_once);
  rp_pipeline_close(&pipe, status != REPEL_OK);
  return status;
}
