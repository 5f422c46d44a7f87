/* The CPU back end: OpenMP over chains, each of which runs to its end with its factor in cache. */
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/once.h"
#include "cpu/backend.h"
#include "cpu/complements.h"
#include "cpu/walkers.h"

struct rp_engine {
  rp_target target;
  rp_isa isa;
  bool single;
  rp_kernel_view kernel;
  float *singles[3];         /* the view's arrays, in single precision */
  atomic_llong entries_used; /* about how many the chains have been asked to compute */
  rp_once stored;
};

static repel_status describe(int32_t device, repel_device_info *info, repel_error *error) {
  if (device != 0) return RP_FAIL(error, REPEL_NO_DEVICE, "the CPU is device 0, not %d", device);
  int32_t threads = rp_context_plain(0, NULL).threads;
  snprintf(info->name, sizeof info->name, "%s, %d thread%s", rp_isa_name(rp_best_isa()), threads,
           threads == 1 ? "" : "s");
  info->count = 1;
  info->memory = (int64_t)rp_memory_limit();
  return REPEL_OK;
}

static void close_engine(rp_engine *engine) {
  for (size_t i = 0; i < RP_COUNT(engine->singles); i++) free(engine->singles[i]);
  rp_once_clear(&engine->stored);
  free(engine);
}

static bool narrow(const void **array, int64_t count, float **owner) {
  const double *values = *array;
  if (!values) return true;
  *array = *owner = RP_NEW(float, count);
  for (int64_t i = 0; *owner && i < count; i++) (*owner)[i] = (float)values[i];
  return *owner != NULL;
}

static repel_status open_engine(const rp_target *target, repel_precision precision,
                                const rp_context *context, rp_engine **result) {
  rp_engine *engine = RP_NEW(rp_engine, 1);
  if (!engine) return RP_OUT_OF_MEMORY(context->error, "the CPU back end");
  engine->target = *target;
  engine->isa = rp_best_isa();
  engine->single = target->kernel && precision == REPEL_PRECISION_SINGLE;
  rp_kernel_view *view = &engine->kernel;
  if (target->kernel) *view = rp_view_of(target->kernel);
  int64_t rows = view->n + view->pinned;
  if (engine->single && !(narrow(&view->rows, rows * view->dim, &engine->singles[0]) &&
                          narrow(&view->quality, rows, &engine->singles[1]) &&
                          narrow(&view->diagonal, rows, &engine->singles[2]))) {
    close_engine(engine);
    return RP_OUT_OF_MEMORY(context->error, "the kernel in single precision");
  }
  *result = engine;
  return REPEL_OK;
}

static int32_t capacity(const rp_engine *engine, int32_t size) {
  (void)engine;
  return size;
}

static int64_t width(const rp_engine *engine, int32_t size, const rp_context *context) {
  (void)engine, (void)size;
  return context->threads;
}

static size_t entry_bytes(const rp_engine *engine) {
  return engine->single ? sizeof(float) : sizeof(double);
}

/* Reading a stored entry beats computing it while the matrix fits in cache, and beyond that only
 * if the rows are long. */
static bool worth_storing(const rp_engine *engine) {
  const rp_kernel_view *kernel = &engine->kernel;
  enum { CACHE_BYTES = 8 << 20, LONG_ROW = 128 };
  double rows = kernel->n + kernel->pinned, bytes = rows * rows * (double)entry_bytes(engine);
  if (kernel->form == RP_FORM_DENSE) return false;
  return bytes <= CACHE_BYTES || (kernel->dim >= LONG_ROW && bytes <= rp_memory_limit() / 8);
}

static repel_status store(const void *request, const rp_context *context, void **matrix) {
  const rp_engine *engine = request;
  int64_t rows = engine->kernel.n + engine->kernel.pinned;
  *matrix = rp_alloc(rows * rows, entry_bytes(engine));
  if (!*matrix) return RP_OUT_OF_MEMORY(context->error, "the stored kernel");
  rp_context before = rp_context_part(context, 0, 0);
  return rp_parallel(&before, (rows + RP_STORED_BAND - 1) / RP_STORED_BAND,
                     engine->single ? RP_PICK(rp_store_single, engine->isa)
                                    : RP_PICK(rp_store_double, engine->isa),
                     &(rp_store_job){engine->kernel, *matrix});
}

/* Whether this batch takes the count of entries past `most`. It then starts again from 0, so that
 * other threads' small batches go on without waiting for the matrix. */
static bool uses_up(rp_engine *engine, const rp_batch *batch, int64_t most) {
  const rp_chain *first = &batch->chains[0];
  double steps =
      (double)(first->goal - first->step) + (double)(batch->draws - 1) * (double)batch->thin;
  double entries = ceil(0.25 * batch->count * steps * batch->rule.capacity);
  if (entries <= (double)most &&
      atomic_fetch_add(&engine->entries_used, (int64_t)entries) + (int64_t)entries <= most)
    return false;
  engine->entries_used = 0;
  return true;
}

/* Stores the matrix once the chains have been asked for more entries than it has. The entries are
 * the same to the bit either way, so this never changes a path. */
static repel_status choose_view(rp_engine *engine, const rp_batch *batch, const rp_context *context,
                                rp_kernel_view *view) {
  static const rp_recipe recipe = {"the stored kernel", store, free, NULL};
  *view = engine->kernel;
  int64_t rows = view->n + view->pinned;
  const void *matrix = rp_once_peek(&engine->stored);
  if (!matrix && uses_up(engine, batch, rows * rows) && worth_storing(engine))
    RP_TRY(rp_once_get(&engine->stored, &recipe, engine, context, &matrix));
  if (matrix)
    *view = (rp_kernel_view){.form = RP_FORM_DENSE,
                             .n = view->n,
                             .pinned = view->pinned,
                             .dim = (int32_t)rows,
                             .rows = matrix,
                             .diagonal = view->diagonal};
  return REPEL_OK;
}

static rp_work down_up_work(const rp_engine *engine) {
  if (engine->target.oracle) return rp_down_up_oracle;
  return engine->single ? RP_PICK(rp_down_up_single, engine->isa)
                        : RP_PICK(rp_down_up_double, engine->isa);
}

static repel_status advance(rp_engine *engine, rp_batch *batch, const rp_context *context) {
  const rp_target *target = &engine->target;
  rp_walk_job job = {.batch = batch,
                     .kernel = engine->kernel,
                     .whole = target->kernel,
                     .oracle = target->oracle,
                     .oracle_data = target->oracle_data};
  if (batch->count == 0) return REPEL_OK;
  if (batch->rule.method == REPEL_METHOD_DOWN_UP)
    return rp_parallel(context, batch->count, down_up_work(engine), &job);
  if (target->oracle) {
    rp_context own = *context;
    if (target->oracle->one_thread) own.threads = 1;
    return rp_parallel(&own, batch->count, RP_PICK(rp_walk_oracle, engine->isa), &job);
  }
  RP_TRY(choose_view(engine, batch, context, &job.kernel));
  job.may_be_stored = worth_storing(engine);
  return rp_parallel(context, batch->count,
                     engine->single ? RP_PICK(rp_walk_single, engine->isa)
                                    : RP_PICK(rp_walk_double, engine->isa),
                     &job);
}

static repel_status greedy(rp_greedy_task *tasks, int32_t count, const rp_context *context) {
  for (int32_t i = 0; i < count; i++) RP_TRY(RP_PICK(rp_greedy, rp_best_isa())(tasks + i, context));
  return REPEL_OK;
}

static repel_status advance_models(const rp_model_chains *models, int32_t count,
                                   const rp_context *context) {
  for (const rp_model_chains *one = models; one < models + count; one++) {
    rp_walk_job job = {
        .batch = one->batch, .kernel = rp_view_of(one->kernel), .whole = one->kernel};
    RP_TRY(
        rp_parallel(context, one->batch->count, RP_PICK(rp_down_up_double, rp_best_isa()), &job));
  }
  return REPEL_OK;
}

const rp_backend *rp_cpu_backend(void) {
  static const rp_backend backend = {.version = RP_BACKEND_VERSION,
                                     .name = "cpu",
                                     .id = REPEL_BACKEND_CPU,
                                     .targets = RP_TARGET_KERNEL | RP_TARGET_ORACLE,
                                     .methods =
                                         RP_PROPOSING_METHODS | RP_METHOD_BIT(REPEL_METHOD_DOWN_UP),
                                     .describe = describe,
                                     .open = open_engine,
                                     .close = close_engine,
                                     .capacity = capacity,
                                     .width = width,
                                     .advance = advance,
                                     .greedy = greedy,
                                     .advance_models = advance_models};
  return &backend;
}

repel_status rp_schur_complements(const rp_kernel *kernel, const int32_t *members, int32_t size,
                                  const rp_context *context, double *complements) {
  rp_complement_job job = {rp_view_of(kernel), members, size, complements};
  return rp_parallel(context, ((int64_t)kernel->n + RP_COMPLEMENT_BAND - 1) / RP_COMPLEMENT_BAND,
                     RP_PICK(rp_complement, rp_best_isa()), &job);
}

bool rp_entry_block(const rp_kernel *kernel, const int32_t *rows, int32_t size,
                    const int32_t *items, int32_t count, double *block) {
  rp_kernel_view view = rp_view_of(kernel);
  return RP_PICK(rp_entries, rp_best_isa())(&view, rows, size, items, count, block);
}
