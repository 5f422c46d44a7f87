#include "cuda/pipeline.h"

#include "base/memory.h"

enum {
  WAVES = 2, /* a load is at most this many times the resident chains */
  PINNED_BYTES = 256 << 20
};

static const double MEMORY_SHARE = 0.75; /* of what is free, unless one chain needs more */

/* After a failure a stream may have work left, or be broken, so no bay is used again. The first
 * holds what the loads share, and goes last. */
void rp_pipeline_close(rp_pipeline *pipe, bool failed) {
  for (int b = RP_BERTHS - 1; b >= 0; b--) {
    if (failed)
      rp_cuda_bay_close(pipe->berths[b].bay);
    else
      rp_cuda_bay_return(&pipe->engine->pool, pipe->berths[b].bay);
    free(pipe->berths[b].seats);
  }
}

static int64_t item_count_bytes(const rp_batch *batch) {
  if (!batch->tally || !batch->tally->item_counts) return 0;
  return (int64_t)batch->tally->groups * batch->rule.n * (int64_t)sizeof(uint32_t);
}

static int64_t model_bytes(const rp_batch *batch) {
  return batch->rule.ladder ? rp_round_up(sizeof(rp_device_model), RP_CUDA_ALIGNMENT) : 0;
}

/* What the loads share follows the first bay's arrays. */
static int64_t shared_bytes(const rp_batch *batch) {
  return model_bytes(batch) + item_count_bytes(batch);
}

static void forget_workspaces(rp_pipeline *pipe) {
  for (int b = 0; b < RP_BERTHS; b++) pipe->berths[b].kept = 0;
}

/* A layout follows from the engine and these two. */
static repel_status share_job(rp_pipeline *pipe, const rp_context *context) {
  const rp_batch *batch = pipe->batch;
  const rp_rule *rule = &batch->rule;
  rp_cuda_engine *engine = pipe->engine;
  rp_device_walk *job = &pipe->job;
  if (job->rule.capacity != batch->rule.capacity || job->rule.method != batch->rule.method)
    forget_workspaces(pipe);
  *job =
      (rp_device_walk){.rule = batch->rule,
                       .log_scale = log(batch->rule.scale),
                       .kernel = engine->kernel,
                       .odds = engine->odds,
                       .cycles = (int64_t)RP_SLICE_MILLISECONDS * engine->session.limits.kilohertz,
                       .draws = batch->draws,
                       .thin = batch->thin};
  if (batch->tally) job->tally = *batch->tally;
  RP_TRY(rp_cuda_layout(engine, batch->rule.capacity, &job->layout, &pipe->residents, pipe->error));
  if (rule->ladder) {
    RP_TRY(rp_cuda_plan_down_up(engine, rule, context, &pipe->down_up.layout, &pipe->model,
                                &pipe->residents));
    job->layout.workspace_bytes = pipe->down_up.layout.workspace_bytes;
    job->rule.ladder = NULL; /* the device's is in the model */
  }
  const rp_cuda_table alias = {.host = rule->alias, .bytes = rule->n * (int64_t)sizeof(rp_alias)};
  const rp_cuda_table proposal = {.host = rule->proposal,
                                  .bytes = rule->n * (int64_t)sizeof(double)};
  RP_TRY(rp_cuda_find_table(engine, alias, context, &job->rule.alias));
  return rp_cuda_find_table(engine, proposal, context, &job->rule.proposal);
}

static void measure_parts(rp_pipeline *pipe) {
  const rp_batch *batch = pipe->batch;
  int64_t *bytes = pipe->chain_bytes, draws = batch->draws;
  bytes[RP_PART_CHAINS] = sizeof(rp_device_chain);
  bytes[RP_PART_ITEMS] = RP_MAX(batch->rule.capacity, 1) * (int64_t)sizeof(int32_t);
  bytes[RP_PART_MOMENTS] = pipe->job.tally.moments ? sizeof(rp_moments) : 0;
  bytes[RP_PART_DRAW_SIZES] = batch->draw_sizes ? draws * (int64_t)sizeof(int32_t) : 0;
  bytes[RP_PART_DRAW_LOG_WEIGHTS] = batch->draw_log_weights ? draws * (int64_t)sizeof(double) : 0;
  bytes[RP_PART_DRAW_ITEMS] = batch->draw_items ? draws * bytes[RP_PART_ITEMS] : 0;
}

static double mirrored_bytes(const rp_pipeline *pipe) {
  double bytes = 0;
  for (rp_part p = 0; p < RP_PARTS; p++) bytes += (double)pipe->chain_bytes[p];
  return bytes;
}

static repel_status find_room(rp_pipeline *pipe, double *bytes) {
  RP_TRY(rp_cuda_free_memory(&pipe->berths[0].bay->session, bytes));
  for (int b = 0; b < RP_BERTHS; b++)
    *bytes += (double)rp_cuda_bay_device_bytes(pipe->berths[b].bay);
  *bytes -= (double)shared_bytes(pipe->batch);
  return REPEL_OK;
}

/* How many chains the free memory and the bays' own would hold. */
static repel_status count_fitting(rp_pipeline *pipe, double *fitting) {
  double room = 0, each = mirrored_bytes(pipe) + (double)pipe->job.layout.workspace_bytes;
  RP_TRY(find_room(pipe, &room));
  if (each > room) {
    rp_cuda_pool_empty(&pipe->engine->pool);
    RP_TRY(find_room(pipe, &room));
  }
  if (each > room)
    return RP_FAIL(pipe->error, REPEL_NO_MEMORY,
                   "out of memory on the CUDA device, where a chain of %d items needs %.3g MB, and "
                   "%.3g MB are free: use the CPU back end",
                   pipe->batch->rule.capacity, each / 1e6, fmax(room, 0) / 1e6);
  *fitting = MEMORY_SHARE * room / (each + (RP_PARTS + 1) * RP_CUDA_ALIGNMENT);
  return REPEL_OK;
}

static void size_loads(rp_pipeline *pipe, double fitting) {
  double most = fmin(fmin(WAVES * (double)pipe->residents, PINNED_BYTES / mirrored_bytes(pipe)),
                     fitting / RP_BERTHS);
  int64_t largest = RP_MAX((int64_t)most, 1), loads = (pipe->running + largest - 1) / largest;
  pipe->load = (int32_t)((pipe->running + loads - 1) / loads);
  pipe->berth_count = loads > 1 && fitting >= RP_BERTHS ? RP_BERTHS : 1;
  for (rp_part p = 0; p < RP_PARTS; p++)
    pipe->offsets[p + 1] =
        pipe->offsets[p] + rp_round_up(pipe->load * pipe->chain_bytes[p], RP_CUDA_ALIGNMENT);
}

static int64_t bytes_needed(const rp_pipeline *pipe, int b, rp_bay_buffer buffer) {
  if (buffer == RP_BAY_WORKSPACES) return pipe->load * pipe->job.layout.workspace_bytes;
  bool shares = b == 0 && buffer == RP_BAY_ARRAYS;
  return pipe->offsets[RP_PARTS] + (shares ? shared_bytes(pipe->batch) : 0);
}

static bool bays_suffice(const rp_pipeline *pipe) {
  for (int b = 0; b < pipe->berth_count; b++)
    for (rp_bay_buffer buffer = 0; buffer < RP_BAY_BUFFERS; buffer++)
      if (pipe->berths[b].bay->bytes[buffer] < bytes_needed(pipe, b, buffer)) return false;
  return true;
}

static repel_status equip(rp_pipeline *pipe, int b) {
  rp_berth *own = &pipe->berths[b];
  if (own->bay->bytes[RP_BAY_WORKSPACES] < bytes_needed(pipe, b, RP_BAY_WORKSPACES)) own->kept = 0;
  for (rp_bay_buffer buffer = 0; buffer < RP_BAY_BUFFERS; buffer++)
    RP_TRY(rp_cuda_bay_reserve(own->bay, buffer, bytes_needed(pipe, b, buffer)));
  if (rp_reserve(&own->seats, &own->seat_capacity, pipe->load, sizeof(rp_seat))) return REPEL_OK;
  return RP_OUT_OF_MEMORY(pipe->error, "the chains");
}

static repel_status upload_shared(rp_pipeline *pipe) {
  const rp_batch *batch = pipe->batch;
  rp_cuda_bay *first = pipe->berths[0].bay;
  unsigned char *place = first->buffers[RP_BAY_ARRAYS] + pipe->offsets[RP_PARTS];
  if (batch->rule.ladder) {
    pipe->down_up.model = (const rp_device_model *)place;
    RP_TRY(rp_cuda_upload(&first->session, place, &pipe->model, 1, sizeof pipe->model));
  }
  if (item_count_bytes(batch) == 0) return REPEL_OK;
  pipe->job.tally.item_counts = (uint32_t *)(place + model_bytes(batch));
  return rp_cuda_upload(&first->session, pipe->job.tally.item_counts, batch->tally->item_counts,
                        item_count_bytes(batch), 1);
}

repel_status rp_pipeline_open(rp_pipeline *pipe, const rp_context *context) {
  rp_cuda_pool *pool = &pipe->engine->pool;
  RP_TRY(share_job(pipe, context));
  measure_parts(pipe);
  size_loads(pipe, INFINITY);
  for (int b = 0; b < pipe->berth_count; b++)
    RP_TRY(rp_cuda_bay_take(pool, context, &pipe->berths[b].bay));
  if (!bays_suffice(pipe)) {
    double fitting = 0;
    RP_TRY(count_fitting(pipe, &fitting));
    size_loads(pipe, fitting);
  }
  for (int b = pipe->berth_count; b < RP_BERTHS; b++) pipe->berths[b].kept = 0;
  for (int b = 0; b < pipe->berth_count; b++) {
    RP_TRY(rp_cuda_bay_take(pool, context, &pipe->berths[b].bay));
    RP_TRY(equip(pipe, b));
  }
  return upload_shared(pipe);
}

repel_status rp_pipeline_finish(rp_pipeline *pipe) {
  if (!pipe->job.tally.item_counts) return REPEL_OK;
  return rp_cuda_download(&pipe->berths[0].bay->session, pipe->batch->tally->item_counts,
                          pipe->job.tally.item_counts, item_count_bytes(pipe->batch), 1);
}

repel_status rp_pipeline_admit(rp_pipeline *pipe, const rp_context *context, int64_t *at_once) {
  double fitting = 0;
  RP_TRY(share_job(pipe, context));
  measure_parts(pipe);
  RP_TRY(rp_cuda_bay_take(&pipe->engine->pool, context, &pipe->berths[0].bay));
  RP_TRY(count_fitting(pipe, &fitting));
  *at_once = (int64_t)fmax(fmin((double)pipe->residents, fitting), 1);
  return REPEL_OK;
}
