/* Runs a batch of chains through the device, in loads that fit it. Two bays take turns, each on a
 * stream of its own, so that one's copies overlap the other's launches. */
#include <string.h>

#include "base/memory.h"
#include "cuda/down_up_plan.h"
#include "cuda/engine.h"

enum {
  BAYS = 2,
  WAVES = 2,               /* a load is at most this many times the resident chains... */
  SLICE_MILLISECONDS = 25, /* ...and a launch gives each chain so long */
  PINNED_BYTES = 256 << 20,
  ALIGNMENT = 256
};

/* A load's arrays lie in one block, in this order. All but the last are mirrored on the host. */
typedef enum part {
  CHAINS,
  ITEMS,
  MOMENTS,
  DRAW_SIZES,
  DRAW_LOG_WEIGHTS,
  DRAW_ITEMS,
  WORKSPACES,
  PARTS
} part;

typedef enum bay_state { EMPTY, WALKING, RETURNING } bay_state;

typedef struct bay {
  rp_cuda_session session;
  bay_state state;
  unsigned char *device, *host;
  int32_t *origins; /* each chain's index in the batch */
  int32_t count;
  double progress; /* in chains */
} bay;

typedef struct pipeline {
  rp_batch *batch;
  rp_device_walk job;      /* the fields that all loads share */
  rp_down_up_plan down_up; /* if the rule has a ladder */
  bay bays[BAYS];
  int32_t bay_count, load;
  int64_t chain_bytes[PARTS], offsets[PARTS + 1];
  int32_t next; /* the batch's first chain that no bay has taken */
  int32_t running, finished;
  repel_error *error;
} pipeline;

/* The first bay's session also owns what the bays share, so it goes last. */
static void close_pipeline(pipeline *pipe) {
  for (int b = BAYS - 1; b >= 0; b--) {
    rp_cuda_close(&pipe->bays[b].session);
    free(pipe->bays[b].origins);
  }
}

static void *part_at(const pipeline *pipe, unsigned char *block, part which) {
  return pipe->chain_bytes[which] ? block + pipe->offsets[which] : NULL;
}

static int64_t item_count_length(const rp_batch *batch) {
  return batch->tally && batch->tally->item_counts ? (int64_t)batch->tally->groups * batch->rule.n
                                                   : 0;
}

/* ---- Set-up ---- */

static repel_status share_job(pipeline *pipe, const rp_cuda_engine *engine) {
  const rp_batch *batch = pipe->batch;
  rp_cuda_session *session = &pipe->bays[0].session;
  rp_device_walk *job = &pipe->job;
  job->rule = batch->rule;
  job->rule.ladder = NULL; /* the device's is in the down-up plan */
  job->log_scale = log(batch->rule.scale);
  job->kernel = engine->kernel;
  job->odds = engine->odds;
  job->cycles = (int64_t)SLICE_MILLISECONDS * session->limits.kilohertz;
  job->draws = batch->draws;
  job->thin = batch->thin;
  if (batch->tally) job->tally = *batch->tally;
  RP_TRY(
      rp_cuda_clone(session, batch->rule.alias, batch->rule.n, sizeof(rp_alias), &job->rule.alias));
  RP_TRY(rp_cuda_clone(session, batch->rule.proposal, batch->rule.n, sizeof(double),
                       &job->rule.proposal));
  return rp_cuda_clone(session, job->tally.item_counts, item_count_length(batch), sizeof(uint32_t),
                       &job->tally.item_counts);
}

static void measure_parts(pipeline *pipe) {
  const rp_batch *batch = pipe->batch;
  int64_t *bytes = pipe->chain_bytes, draws = batch->draws;
  bytes[CHAINS] = sizeof(rp_device_chain);
  bytes[ITEMS] = RP_MAX(batch->rule.capacity, 1) * (int64_t)sizeof(int32_t);
  bytes[MOMENTS] = pipe->job.tally.moments ? sizeof(rp_moments) : 0;
  bytes[DRAW_SIZES] = batch->draw_sizes ? draws * (int64_t)sizeof(int32_t) : 0;
  bytes[DRAW_LOG_WEIGHTS] = batch->draw_log_weights ? draws * (int64_t)sizeof(double) : 0;
  bytes[DRAW_ITEMS] = batch->draw_items ? draws * bytes[ITEMS] : 0;
  bytes[WORKSPACES] = pipe->job.layout.workspace_bytes;
}

/* The bays together take at most three quarters of the free memory, unless one chain needs more. */
static repel_status size_loads(pipeline *pipe, int64_t residents) {
  double free_bytes = 0, mirrored = 0;
  RP_TRY(rp_cuda_free_memory(&pipe->bays[0].session, &free_bytes));
  measure_parts(pipe);
  for (part p = 0; p < WORKSPACES; p++) mirrored += pipe->chain_bytes[p];
  double each = mirrored + pipe->chain_bytes[WORKSPACES];
  if (each > free_bytes)
    return RP_FAIL(pipe->error, REPEL_NO_MEMORY,
                   "out of memory on the CUDA device: a chain of %d items needs %.3g MB, and %.3g "
                   "MB are free. Use the CPU back end",
                   pipe->batch->rule.capacity, each / 1e6, free_bytes / 1e6);
  double fitting = 0.75 * free_bytes / (each + PARTS * ALIGNMENT);
  double most = fmin(fmin(WAVES * residents, PINNED_BYTES / mirrored), fitting / BAYS);
  int64_t largest = RP_MAX((int64_t)most, 1), loads = (pipe->running + largest - 1) / largest;
  pipe->load = (pipe->running + loads - 1) / loads;
  pipe->bay_count = loads > 1 && fitting >= BAYS ? BAYS : 1;
  for (part p = 0; p < PARTS; p++)
    pipe->offsets[p + 1] =
        pipe->offsets[p] + rp_round_up(pipe->load * pipe->chain_bytes[p], ALIGNMENT);
  return REPEL_OK;
}

static repel_status open_pipeline(pipeline *pipe, const rp_cuda_engine *engine,
                                  const rp_context *context) {
  rp_context on_device = *context;
  on_device.device = engine->device;
  int64_t residents = 0;
  RP_TRY(rp_cuda_open(&pipe->bays[0].session, &on_device));
  RP_TRY(rp_cuda_layout(engine, pipe->batch->rule.capacity, &pipe->job.layout, &residents,
                        pipe->error));
  if (pipe->batch->rule.ladder) {
    RP_TRY(rp_cuda_plan_down_up(engine, &pipe->batch->rule, &pipe->bays[0].session, &pipe->down_up,
                                &residents));
    pipe->job.layout.workspace_bytes = pipe->down_up.layout.workspace_bytes;
  }
  RP_TRY(share_job(pipe, engine));
  RP_TRY(size_loads(pipe, residents));
  for (bay *b = pipe->bays; b < pipe->bays + pipe->bay_count; b++) {
    if (b > pipe->bays) RP_TRY(rp_cuda_open(&b->session, &on_device));
    RP_TRY(rp_cuda_alloc(&b->session, pipe->offsets[PARTS], 1, &b->device));
    RP_TRY(rp_cuda_alloc_pinned(&b->session, pipe->offsets[WORKSPACES], 1, &b->host));
    b->origins = RP_NEW(int32_t, pipe->load);
    if (!b->origins) return RP_OUT_OF_MEMORY(pipe->error, "the chains");
  }
  return REPEL_OK;
}

/* ---- Between the batch and a bay's mirror ---- */

static void copy_set(int32_t *to, int64_t to_index, const int32_t *from, int64_t from_index,
                     int32_t capacity, int32_t size) {
  if (size > 0)
    memcpy(to + to_index * capacity, from + from_index * capacity, (size_t)size * sizeof *to);
}

static void gather(pipeline *pipe, bay *b) {
  const rp_batch *batch = pipe->batch;
  rp_device_chain *chains = part_at(pipe, b->host, CHAINS);
  rp_moments *moments = part_at(pipe, b->host, MOMENTS);
  for (b->count = 0; b->count < pipe->load && pipe->next < batch->count; pipe->next++) {
    int32_t c = pipe->next, i = b->count;
    if (batch->chains[c].status != RP_CHAIN_RUNNING) continue;
    b->origins[b->count++] = c;
    chains[i] = (rp_device_chain){.chain = batch->chains[c]};
    if (pipe->job.tally.item_counts) chains[i].group = c / batch->tally->group_size;
    if (moments) moments[i] = batch->tally->moments[c];
    copy_set(part_at(pipe, b->host, ITEMS), i, batch->items, c, batch->rule.capacity,
             batch->chains[c].size);
  }
}

/* A chain that paused in an earlier call keeps the draws that it made then. */
static void scatter_draws(const pipeline *pipe, const bay *b, int32_t i, int32_t end) {
  const rp_batch *batch = pipe->batch;
  const int32_t *sizes = part_at(pipe, b->host, DRAW_SIZES);
  const double *log_weights = part_at(pipe, b->host, DRAW_LOG_WEIGHTS);
  const int32_t *items = part_at(pipe, b->host, DRAW_ITEMS);
  int32_t c = b->origins[i], capacity = batch->rule.capacity;
  for (int64_t d = batch->chains[c].draw; d < end; d++) {
    int64_t to = d * batch->count + c, from = d * b->count + i;
    if (sizes) batch->draw_sizes[to] = sizes[from];
    if (log_weights) batch->draw_log_weights[to] = log_weights[from];
    if (items)
      copy_set(batch->draw_items, to, items, from, capacity, sizes ? sizes[from] : capacity);
  }
}

static void scatter(pipeline *pipe, bay *b) {
  rp_batch *batch = pipe->batch;
  const rp_device_chain *chains = part_at(pipe, b->host, CHAINS);
  const rp_moments *moments = part_at(pipe, b->host, MOMENTS);
  for (int32_t i = 0; i < b->count; i++) {
    int32_t c = b->origins[i];
    scatter_draws(pipe, b, i, chains[i].chain.draw);
    batch->chains[c] = chains[i].chain;
    if (moments) batch->tally->moments[c] = moments[i];
    copy_set(batch->items, c, part_at(pipe, b->host, ITEMS), i, batch->rule.capacity,
             batch->chains[c].size);
  }
  pipe->finished += b->count;
  b->progress = 0;
}

/* Whether any chain needs another launch. */
static bool review(const pipeline *pipe, bay *b) {
  const rp_batch *batch = pipe->batch;
  const rp_device_chain *chains = part_at(pipe, b->host, CHAINS);
  bool unfinished = false;
  b->progress = b->count;
  for (int32_t i = 0; i < b->count; i++) {
    if (chains[i].chain.status != RP_CHAIN_RUNNING) continue;
    const rp_chain *before = &batch->chains[b->origins[i]];
    double end = before->goal + (double)(batch->draws - 1 - before->draw) * batch->thin;
    double left = end - (chains[i].chain.step - chains[i].chain.pending);
    b->progress -= fmin((left + 1) / (end - before->step + 1), 1);
    unfinished = true;
  }
  return unfinished;
}

/* ---- A bay's cycle ---- */

/* Queues a copy of the parts from `first` up to, and without, `end`. */
static repel_status transfer(const pipeline *pipe, bay *b, part first, part end,
                             enum cudaMemcpyKind kind) {
  unsigned char *host = b->host + pipe->offsets[first], *device = b->device + pipe->offsets[first];
  bool up = kind == cudaMemcpyHostToDevice;
  RP_CUDA(pipe->error,
          cudaMemcpyAsync(up ? device : host, up ? host : device,
                          pipe->offsets[end] - pipe->offsets[first], kind, b->session.stream));
  return REPEL_OK;
}

static repel_status launch(const pipeline *pipe, bay *b) {
  rp_device_walk job = pipe->job;
  job.count = b->count;
  job.chains = part_at(pipe, b->device, CHAINS);
  job.items = part_at(pipe, b->device, ITEMS);
  job.tally.moments = part_at(pipe, b->device, MOMENTS);
  job.draw_sizes = part_at(pipe, b->device, DRAW_SIZES);
  job.draw_log_weights = part_at(pipe, b->device, DRAW_LOG_WEIGHTS);
  job.draw_items = part_at(pipe, b->device, DRAW_ITEMS);
  job.workspaces = part_at(pipe, b->device, WORKSPACES);
  if (pipe->down_up.model)
    RP_CUDA(pipe->error, rp_launch_down_up(&job, &pipe->down_up, b->session.stream));
  else
    RP_CUDA(pipe->error, rp_launch_walk(&job, b->session.stream));
  return transfer(pipe, b, CHAINS, ITEMS, cudaMemcpyDeviceToHost);
}

static repel_status start_load(pipeline *pipe, bay *b) {
  gather(pipe, b);
  b->state = b->count > 0 ? WALKING : EMPTY;
  if (b->state == EMPTY) return REPEL_OK;
  RP_TRY(transfer(pipe, b, CHAINS, DRAW_SIZES, cudaMemcpyHostToDevice));
  if (pipe->job.layout.tier == RP_TIER_THREAD)
    RP_CUDA(pipe->error,
            cudaMemsetAsync(part_at(pipe, b->device, WORKSPACES), 0xFF,
                            b->count * pipe->chain_bytes[WORKSPACES], b->session.stream));
  return launch(pipe, b);
}

/* Waits for what the bay last queued, and queues what comes next. */
static repel_status tend(pipeline *pipe, bay *b) {
  if (b->state != EMPTY) RP_TRY(rp_cuda_wait(&b->session));
  if (b->state == WALKING) {
    if (review(pipe, b)) return launch(pipe, b);
    b->state = RETURNING;
    return transfer(pipe, b, ITEMS, WORKSPACES, cudaMemcpyDeviceToHost);
  }
  if (b->state == RETURNING) scatter(pipe, b);
  return start_load(pipe, b);
}

repel_status rp_cuda_advance(rp_engine *engine, rp_batch *batch, const rp_context *context) {
  __attribute__((cleanup(close_pipeline)))
  pipeline pipe = {.batch = batch, .error = context->error};
  for (int32_t c = 0; c < batch->count; c++)
    pipe.running += batch->chains[c].status == RP_CHAIN_RUNNING;
  if (pipe.running == 0) return REPEL_OK;
  RP_TRY(open_pipeline(&pipe, (const rp_cuda_engine *)engine, context));
  for (int turn = 0; pipe.finished < pipe.running; turn = (turn + 1) % pipe.bay_count) {
    RP_TRY(tend(&pipe, &pipe.bays[turn]));
    double done = pipe.finished;
    for (int b = 0; b < BAYS; b++) done += pipe.bays[b].progress;
    RP_TRY(rp_context_tick(context, done / pipe.running));
  }
  if (!pipe.job.tally.item_counts) return REPEL_OK;
  return rp_cuda_download(&pipe.bays[0].session, batch->tally->item_counts,
                          pipe.job.tally.item_counts, item_count_length(batch), sizeof(uint32_t));
}
