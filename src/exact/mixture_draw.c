/* Draws from a mixture. The host always selects the eigenvectors; either back end projects. */
#include <stdatomic.h>

#include "base/memory.h"
#include "base/parallel.h"
#include "cpu/project.h"
#include "cuda/loader.h"
#include "exact/mixture.h"

enum { SELECTIONS = 256 };               /* in one task */
static const double TASK_SECONDS = 2e-4; /* far above the cost of waking a thread for it */
/* Beyond this many entries, a vector gets its alias table only once a sample reaches it. Most of a
 * decaying spectrum never is. */
static const double EAGER_ENTRIES = 1e6;

typedef struct device_copy {
  const rp_spectral_backend *backend;
  rp_projector *projector;
} device_copy;

static repel_status open_copy(const void *projection, const rp_context *context, void **value) {
  RP_AUTO device_copy *copy = RP_NEW(device_copy, 1);
  if (!copy) return RP_OUT_OF_MEMORY(context->error, "the exact sampler");
  const rp_backend *cuda = NULL;
  RP_TRY(rp_cuda_backend(context->device, &cuda, context->error));
  copy->backend = cuda->spectral;
  RP_TRY(copy->backend->open(projection, context, &copy->projector));
  *value = RP_TAKE(copy);
  return REPEL_OK;
}

static void close_copy(void *value) {
  device_copy *copy = value;
  copy->backend->close(copy->projector);
  free(copy);
}

static bool tables_can_wait(const rp_mixture *mixture, const rp_context *context) {
  return context->backend != REPEL_BACKEND_CUDA &&
         (double)mixture->basis->n * mixture->count > EAGER_ENTRIES;
}

/* Gets the projection of the first `reach` vectors and, under CUDA, where they must be all, its
 * copy on the context's device. */
static repel_status prepare(rp_mixture *mixture, int32_t reach, const rp_context *context,
                            rp_projection *projection, device_copy **copy) {
  static const rp_recipe recipe = {"the exact sampler", open_copy, close_copy, NULL};
  RP_TRY(rp_basis_projection(mixture->basis, reach, context, projection));
  if (context->backend != REPEL_BACKEND_CUDA || mixture->count == 0) return REPEL_OK;
  return rp_once_map_get(&mixture->devices, context->device, &recipe, projection, context, copy);
}

/* The fewest first vectors beyond which a sample selects no more than `beyond`, on average. */
static int32_t likely_reach(const rp_mixture *mixture, double beyond) {
  const double *selected = rp_conditional_marginals(mixture->selection);
  int32_t reach = mixture->count;
  for (double tail = 0; reach > 0 && (tail += selected[reach - 1]) <= beyond;) reach--;
  return reach;
}

repel_status rp_mixture_prepare(rp_exact *exact, const rp_context *context, uint64_t end) {
  rp_mixture *mixture = (rp_mixture *)exact;
  rp_projection projection;
  device_copy *copy = NULL;
  int32_t reach = mixture->count;
  if (tables_can_wait(mixture, context)) reach = likely_reach(mixture, 1 / ((double)end + 1));
  return prepare(mixture, reach, context, &projection, &copy);
}

typedef struct draw_job {
  const rp_mixture *mixture;
  rp_projection projection;
  rp_project_function project; /* NULL: only select */
  uint64_t seed, first;
  int64_t count, per_task;
  rp_set_list *lists; /* one for each task, or one for all if they run in order */
  bool in_order;
  atomic_int reach; /* one more than the last vector that any sample selects */
} draw_job;

typedef struct scratch {
  int32_t *items;
  double *workspace;
  int32_t room; /* the workspace serves sets up to this size */
} scratch;

static void scratch_free(scratch *own) {
  free(own->items);
  free(own->workspace);
}

static int32_t select_vectors(const draw_job *job, uint64_t sample, int32_t *vectors) {
  rp_random random = rp_random_at(job->seed, sample, RP_STREAM_EXACT);
  return rp_conditional_draw(job->mixture->selection, &random, vectors);
}

static repel_status work_on_reach(void *shared, rp_worker *worker) {
  draw_job *job = shared;
  RP_AUTO int32_t *vectors = RP_NEW(int32_t, job->mixture->count);
  if (!vectors) return RP_OUT_OF_MEMORY(worker->error, "the exact sampler");
  for (int64_t task; (task = rp_worker_next(worker)) >= 0;)
    for (int64_t i = task * SELECTIONS; i < RP_MIN((task + 1) * SELECTIONS, job->count); i++) {
      int32_t size = select_vectors(job, job->first + (uint64_t)i, vectors);
      int reach = size > 0 ? vectors[size - 1] + 1 : 0, known = job->reach;
      while (reach > known && !atomic_compare_exchange_weak(&job->reach, &known, reach)) continue;
    }
  return REPEL_OK;
}

/* Selecting twice costs less than the spare tables would, until the samples are very many. */
static repel_status find_reach(draw_job *job, const rp_context *context) {
  const rp_mixture *mixture = job->mixture;
  bool few = (double)job->first + (double)job->count < mixture->basis->n / 4.0;
  job->reach = few && tables_can_wait(mixture, context) ? 0 : mixture->count;
  if (job->reach == mixture->count) return REPEL_OK;
  rp_context looking = rp_context_part(context, 0, 0);
  return rp_parallel(&looking, (job->count - 1) / SELECTIONS + 1, work_on_reach, job);
}

static repel_status draw_one(const draw_job *job, uint64_t sample, scratch *own, rp_set_list *sets,
                             rp_worker *worker) {
  int32_t size = select_vectors(job, sample, own->items);
  if (job->project && size > own->room) {
    free(own->workspace);
    own->room = size;
    own->workspace = rp_alloc_aligned(rp_projection_workspace(size), sizeof(double));
    if (!own->workspace) return RP_OUT_OF_MEMORY(worker->error, "the exact sampler");
  }
  if (job->project)
    job->project(&job->projection, job->seed, sample, own->items, size, own->workspace, worker);
  return rp_set_list_append(sets, own->items, size, worker->error);
}

static repel_status work_on_draws(void *shared, rp_worker *worker) {
  const draw_job *job = shared;
  __attribute__((cleanup(scratch_free)))
  scratch own = {RP_NEW(int32_t, job->mixture->count), NULL, 0};
  if (!own.items) return RP_OUT_OF_MEMORY(worker->error, "the exact sampler");
  for (int64_t task; (task = rp_worker_next(worker)) >= 0;) {
    rp_set_list *sets = job->lists + (job->in_order ? 0 : task);
    int64_t end = RP_MIN((task + 1) * job->per_task, job->count);
    for (int64_t i = task * job->per_task; i < end; i++)
      RP_TRY(draw_one(job, job->first + (uint64_t)i, &own, sets, worker));
  }
  return REPEL_OK;
}

/* The selection, about k ln k proposals of k coordinates, and the reflections. */
double rp_mixture_sample_seconds(int32_t count, int32_t size) {
  double k = size;
  return 4.2e-7 + 1.6e-10 * count + (8.3e-8 + 3.1e-10 * k) * k * log(k + 1) + 1.5e-10 * k * k * k;
}

static double mean_size(const rp_mixture *mixture) {
  if (mixture->size != REPEL_ANY_SIZE) return mixture->size;
  const double *selected = rp_conditional_marginals(mixture->selection);
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int32_t j = 0; j < mixture->count; j++) sum += selected[j];
  return sum;
}

static repel_status draw_on_host(draw_job *job, const rp_context *context, rp_set_list *sets) {
  int32_t projected = job->project ? (int32_t)mean_size(job->mixture) : 0;
  job->per_task =
      1 + (int64_t)(TASK_SECONDS / rp_mixture_sample_seconds(job->mixture->count, projected));
  int64_t tasks = (job->count + job->per_task - 1) / job->per_task;
  job->in_order = tasks == 1 || context->threads == 1;
  job->lists = job->in_order ? sets : RP_NEW(rp_set_list, tasks);
  if (!job->lists) return RP_OUT_OF_MEMORY(context->error, "the sets");
  repel_status status = rp_parallel(context, tasks, work_on_draws, job);
  if (job->in_order) return status;
  for (int64_t task = 0; task < tasks; task++) {
    if (status == REPEL_OK) status = rp_set_list_extend(sets, &job->lists[task], context->error);
    rp_set_list_free(&job->lists[task]);
  }
  free(job->lists);
  return status;
}

static repel_status draw_on_device(draw_job *job, const device_copy *copy,
                                   const rp_context *context, rp_set_list *sets) {
  rp_context selecting = rp_context_part(context, 0, 0.1);
  rp_context projecting = rp_context_part(context, 0.1, 1);
  RP_TRY(draw_on_host(job, &selecting, sets));
  rp_selections selections = {job->seed, job->first, job->count,
                              sets->offsets + sets->count - job->count, sets->items};
  return copy->backend->project(copy->projector, &selections, &projecting);
}

repel_status rp_mixture_draw(rp_exact *exact, const rp_context *context, uint64_t seed,
                             uint64_t first, int64_t count, rp_set_list *sets) {
  rp_mixture *mixture = (rp_mixture *)exact;
  device_copy *copy = NULL;
  draw_job job = {.mixture = mixture, .seed = seed, .first = first, .count = count};
  RP_TRY(find_reach(&job, context));
  RP_TRY(prepare(mixture, job.reach, context, &job.projection, &copy));
  if (!copy) job.project = RP_PICK(rp_project, rp_best_isa());
  int64_t before = sets->count;
  repel_status status =
      copy ? draw_on_device(&job, copy, context, sets) : draw_on_host(&job, context, sets);
  if (status != REPEL_OK) sets->count = before; /* an unfinished set must not pass for a sample */
  return status;
}
