/* Runs the exact sampler's kernel. */
#include <string.h>

#include "base/memory.h"
#include "cuda/bay.h"
#include "cuda/spectral.h"
#include "cuda/visit.h"
#include "exact_draw.h"
#include "stored_kernel.h"

static const double LAUNCH_SECONDS = 0.1;
static const double MEMORY_SHARE = 0.8; /* of what is free, that workspaces may take */

struct rp_projector {
  rp_cuda_device device;
  rp_cuda_session owner; /* of the projection's arrays */
  rp_projection projection;
  rp_cuda_pool pool;
};

void rp_cuda_projector_close(rp_projector *projector) {
  rp_cuda_visit visit = {0};
  rp_cuda_enter_to_close(&visit, &projector->device);
  rp_cuda_pool_close(&projector->pool);
  rp_cuda_close(&projector->owner);
  rp_cuda_leave(&visit);
  free(projector);
}

static repel_status upload(rp_projector *projector, const rp_projection *host,
                           const rp_context *context) {
  int64_t n = host->n;
  RP_AUTO_VISIT rp_cuda_visit visit = {0};
  RP_TRY(rp_cuda_device_open(&projector->device, context));
  RP_TRY(rp_cuda_enter(&visit, &projector->device, context));
  RP_CUDA(context->error, rp_find_code());
  projector->projection = *host;
  RP_TRY(rp_cuda_open(&projector->owner, context));
  RP_TRY(rp_cuda_clone(&projector->owner, host->vectors, n * host->stride, sizeof(double),
                       &projector->projection.vectors));
  return rp_cuda_clone(&projector->owner, host->alias, n * host->count, sizeof(rp_alias),
                       &projector->projection.alias);
}

repel_status rp_cuda_projector_open(const rp_projection *projection, const rp_context *context,
                                    rp_projector **projector) {
  *projector = RP_NEW(rp_projector, 1);
  if (!*projector) return RP_OUT_OF_MEMORY(context->error, "the exact sampler");
  rp_cuda_pool_open(&(*projector)->pool);
  repel_status status = upload(*projector, projection, context);
  if (status != REPEL_OK) rp_cuda_projector_close(RP_TAKE(*projector));
  return status;
}

/* The bay's arrays, in their order. The first three go to the device, and the last two return. */
typedef enum part { OFFSETS, SELECTED, PLACES, ITEMS, PARTS } part;

typedef struct load {
  rp_cuda_bay *bay;
  rp_projection_job job;
  rp_projection_shape shape;
  int blocks;
  int64_t offsets[PARTS + 1];
} load;

static void *part_at(const load *self, rp_bay_buffer buffer, part which) {
  return self->bay->buffers[buffer] + self->offsets[which];
}

static repel_status reserve_arrays(load *self, int64_t total) {
  const int64_t bytes[PARTS] = {[OFFSETS] = (self->job.count + 1) * (int64_t)sizeof(int64_t),
                                [SELECTED] = total * (int64_t)sizeof(int32_t),
                                [PLACES] = self->blocks * (int64_t)sizeof(rp_projection_place),
                                [ITEMS] = total * (int64_t)sizeof(int32_t)};
  for (part p = 0; p < PARTS; p++)
    self->offsets[p + 1] = self->offsets[p] + rp_round_up(bytes[p], RP_CUDA_ALIGNMENT);
  RP_TRY(rp_cuda_bay_reserve(self->bay, RP_BAY_MIRROR, self->offsets[PARTS]));
  RP_TRY(rp_cuda_bay_reserve(self->bay, RP_BAY_ARRAYS, self->offsets[PARTS]));
  self->job.offsets = part_at(self, RP_BAY_ARRAYS, OFFSETS);
  self->job.selected = part_at(self, RP_BAY_ARRAYS, SELECTED);
  self->job.places = part_at(self, RP_BAY_ARRAYS, PLACES);
  self->job.items = part_at(self, RP_BAY_ARRAYS, ITEMS);
  return REPEL_OK;
}

/* Runs fewer blocks where memory is short. */
static repel_status reserve_workspaces(load *self) {
  int64_t each = self->shape.workspace_doubles * (int64_t)sizeof(double);
  int64_t held = self->bay->bytes[RP_BAY_WORKSPACES];
  if (self->blocks * each > held) {
    double available = 0;
    RP_TRY(rp_cuda_free_memory(&self->bay->session, &available));
    double fitting = fmax(MEMORY_SHARE * (available + (double)held), (double)held) / (double)each;
    self->blocks = (int)fmax(fmin(self->blocks, fitting), 1);
  }
  RP_TRY(rp_cuda_bay_reserve(self->bay, RP_BAY_WORKSPACES, self->blocks * each));
  self->job.workspaces = (double *)self->bay->buffers[RP_BAY_WORKSPACES];
  return REPEL_OK;
}

/* As many blocks as are resident at once, so that a launch takes one block's time. */
static repel_status lay_out(load *self, const rp_selections *selections, int64_t total) {
  const rp_cuda_session *session = &self->bay->session;
  int64_t largest = 0;
  for (int64_t i = 0; i < selections->count; i++)
    largest = RP_MAX(largest, selections->offsets[i + 1] - selections->offsets[i]);
  RP_CUDA(session->error, rp_projection_shape_for((int32_t)largest, &self->shape));
  int64_t resident = (int64_t)session->limits.multiprocessors * RP_MAX(self->shape.resident, 1);
  self->blocks = (int)RP_MIN(selections->count, resident);
  self->job.workspace_doubles = self->shape.workspace_doubles;
  self->job.cycles = (int64_t)(LAUNCH_SECONDS * 1e3 * session->limits.kilohertz);
  RP_TRY(reserve_arrays(self, total));
  return self->shape.in_shared ? REPEL_OK : reserve_workspaces(self);
}

/* Most loads end with their first launch, so the items return after each. */
static repel_status launch_until_done(const load *self, const rp_context *context) {
  const rp_projection_place *places = part_at(self, RP_BAY_MIRROR, PLACES);
  rp_cuda_session *session = &self->bay->session;
  for (int64_t finished = 0; finished < self->job.count;) {
    RP_TRY(rp_context_tick(context, (double)finished / (double)self->job.count));
    RP_CUDA(session->error,
            rp_launch_projection(&self->job, &self->shape, self->blocks, session->stream));
    RP_TRY(rp_cuda_bay_copy(self->bay, self->offsets[PLACES], self->offsets[PARTS],
                            cudaMemcpyDeviceToHost));
    RP_TRY(rp_cuda_wait(session));
    finished = 0;
    for (int block = 0; block < self->blocks; block++) finished += places[block].finished;
  }
  return REPEL_OK;
}

static repel_status run_load(load *self, const rp_selections *selections,
                             const rp_context *context) {
  int32_t *items = selections->items + selections->offsets[0];
  int64_t total = selections->offsets[selections->count] - selections->offsets[0];
  RP_TRY(lay_out(self, selections, total));
  memcpy(part_at(self, RP_BAY_MIRROR, OFFSETS), selections->offsets,
         (size_t)(selections->count + 1) * sizeof(int64_t));
  memcpy(part_at(self, RP_BAY_MIRROR, SELECTED), items, (size_t)total * sizeof *items);
  memset(part_at(self, RP_BAY_MIRROR, PLACES), 0, self->blocks * sizeof(rp_projection_place));
  RP_TRY(rp_cuda_bay_copy(self->bay, 0, self->offsets[ITEMS], cudaMemcpyHostToDevice));
  RP_TRY(launch_until_done(self, context));
  memcpy(items, part_at(self, RP_BAY_MIRROR, ITEMS), (size_t)total * sizeof *items);
  return REPEL_OK;
}

repel_status rp_cuda_project(rp_projector *projector, const rp_selections *selections,
                             const rp_context *context) {
  RP_AUTO_VISIT rp_cuda_visit visit = {0};
  RP_TRY(rp_cuda_enter(&visit, &projector->device, context));
  if (selections->offsets[selections->count] == selections->offsets[0]) return REPEL_OK;
  load self = {.job = {.projection = projector->projection,
                       .seed = selections->seed,
                       .first = selections->first,
                       .count = selections->count}};
  repel_status status = rp_cuda_bay_take(&projector->pool, context, &self.bay);
  if (status == REPEL_OK) status = run_load(&self, selections, &visit.context);
  if (status == REPEL_OK)
    rp_cuda_bay_return(&projector->pool, self.bay);
  else
    rp_cuda_bay_close(self.bay);
  return status;
}
