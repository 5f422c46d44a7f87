#include "base/sampler.h"

#include "base/memory.h"

enum { ITEMS_PER_TASK = 16384, MOST_SETS_PER_TASK = 256 };

typedef struct draw_job {
  const rp_sampler *sampler;
  uint64_t seed, first;
  int64_t count, sets_per_task;
  rp_set_list *drawn; /* one list for each task, as sizes are not known beforehand */
} draw_job;

static repel_status draw_worker(void *shared, rp_worker *worker) {
  const draw_job *job = shared;
  const rp_sampler *sampler = job->sampler;
  RP_AUTO void *workspace = rp_alloc(sampler->workspace_bytes, 1);
  RP_AUTO int32_t *items = RP_NEW(int32_t, sampler->largest);
  if (!workspace || !items) return RP_OUT_OF_MEMORY(worker->error, "the exact sampler");
  for (int64_t task; (task = rp_worker_next(worker)) >= 0;) {
    RP_AUTO_SETS rp_set_list own = {0}; /* local, so that threads share no cache line */
    int64_t end = RP_MIN((task + 1) * job->sets_per_task, job->count);
    for (int64_t i = task * job->sets_per_task; i < end; i++) {
      rp_random random = rp_random_at(job->seed, job->first + (uint64_t)i, RP_STREAM_EXACT);
      int32_t size = sampler->draw(sampler->law, workspace, &random, worker, items);
      if (size < 0) return REPEL_OK;
      RP_TRY(rp_set_list_append(&own, items, size, worker->error));
    }
    job->drawn[task] = own;
    own = (rp_set_list){0};
  }
  return REPEL_OK;
}

repel_status rp_sampler_draw(const rp_sampler *sampler, const rp_context *context, uint64_t seed,
                             uint64_t first, int64_t count, rp_set_list *sets) {
  int64_t sets_per_task = RP_MIN(ITEMS_PER_TASK / (sampler->largest + 1) + 1, MOST_SETS_PER_TASK);
  int64_t tasks = (count + sets_per_task - 1) / sets_per_task;
  RP_AUTO rp_set_list *drawn = RP_NEW(rp_set_list, tasks);
  if (!drawn) return RP_OUT_OF_MEMORY(context->error, "the sets");
  draw_job job = {sampler, seed, first, count, sets_per_task, drawn};
  repel_status status = rp_parallel(context, tasks, draw_worker, &job);
  for (int64_t task = 0; task < tasks; task++) {
    if (status == REPEL_OK) status = rp_set_list_extend(sets, &drawn[task], context->error);
    rp_set_list_free(&drawn[task]);
  }
  return status;
}
