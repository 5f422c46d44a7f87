#include "measure/measure.h"

#include "base/memory.h"
#include "cpu/backend.h"
#include "cuda/loader.h"
#include "linalg/single.h"

struct rp_engine_slot {
  struct rp_engine_slot *next;
  const rp_backend *backend;
  int32_t device;
  repel_precision precision;
  rp_target target;
  rp_engine *engine;
};

repel_measure *rp_measure_new(rp_model *model, rp_model *root) {
  RP_AUTO repel_measure *measure = RP_NEW(repel_measure, 1);
  RP_AUTO rp_measure_cache *cache = RP_NEW(rp_measure_cache, 1);
  if (!measure || !cache) return NULL;
  rp_recursive_mutex_init(&cache->lock);
  cache->typical_size = -1;
  cache->cuda_device = -1;
  *measure = (repel_measure){.model = rp_model_retain(model),
                             .root = rp_model_retain(root),
                             .items = root->n,
                             .size = REPEL_ANY_SIZE,
                             .cache = RP_TAKE(cache)};
  return RP_TAKE(measure);
}

void repel_measure_free(repel_measure *measure) {
  if (!measure) return;
  rp_measure_cache *cache = measure->cache;
  while (cache->engines) {
    struct rp_engine_slot *slot = cache->engines;
    cache->engines = slot->next;
    slot->backend->close(slot->engine);
    free(slot);
  }
  if (cache->exact) cache->exact->methods->destroy(cache->exact);
  free(cache->alias);
  free(cache->proposal);
  pthread_mutex_destroy(&cache->lock);
  free(cache);
  rp_model_release(measure->model);
  rp_model_release(measure->root);
  free(measure->inner);
  free(measure->outer);
  free(measure->included);
  free(measure);
}

void repel_measure_describe(const repel_measure *measure, repel_measure_info *info) {
  if (!measure) return;
  const rp_model *root = measure->root;
  repel_measure_info full = {.struct_size = sizeof full,
                             .items = measure->items,
                             .size = measure->sized ? measure->size + measure->included_count
                                                    : REPEL_ANY_SIZE,
                             .description = root->description,
                             .note = root->note,
                             .bandwidth = root->bandwidth,
                             .points = root->points,
                             .dim = root->dim};
  rp_struct_export(info, &full);
}

repel_status rp_measure_publish(const repel_measure *measure, const int32_t *free_items,
                                int32_t size, rp_set_list *sets, repel_error *error) {
  int32_t given = measure->included_count;
  int32_t *items = rp_set_list_add(sets, size + given);
  if (!items) return RP_OUT_OF_MEMORY(error, "the sets");
  int32_t *chosen = items + given, *end = chosen + size;
  for (int32_t i = 0; i < size; i++) chosen[i] = rp_measure_outer(measure, free_items[i]);
  rp_sort_items(chosen, size);
  for (int32_t i = 0; i < given;) /* merges in place: the gap ahead of `chosen` closes last */
    *items++ = chosen < end && *chosen < measure->included[i] ? *chosen++ : measure->included[i++];
  return REPEL_OK;
}

repel_status rp_measure_admit(const repel_measure *measure, const char *what, const int32_t *items,
                              int64_t size, rp_set_list *sets, bool *allowed, repel_error *error) {
  if (size < 0 || (size > 0 && !items))
    return RP_FAIL(error, REPEL_INVALID, "%s has a negative size or no items array", what);
  for (int64_t i = 0; i < size; i++)
    if (items[i] < 0 || items[i] >= measure->items)
      return RP_FAIL(error, REPEL_INVALID, "%s has item %d, but the items are 0 to %d", what,
                     items[i], measure->items - 1);
  RP_TRY(rp_set_list_append(sets, items, size, error));
  int32_t *sorted = sets->items + sets->offsets[--sets->count];
  rp_sort_items(sorted, size);
  int32_t kept = 0, included = 0, previous = -1;
  for (int64_t i = 0; i < size; i++) {
    int32_t item = sorted[i], inner = rp_measure_inner(measure, item);
    if (item == previous) return RP_FAIL(error, REPEL_INVALID, "%s has item %d twice", what, item);
    previous = item;
    included += inner == RP_ITEM_INCLUDED;
    if (inner >= 0) sorted[kept++] = inner;
  }
  *allowed = included == measure->included_count && kept + included == size &&
             (measure->size == REPEL_ANY_SIZE || kept == measure->size);
  if (*allowed) rp_set_list_add(sets, kept); /* it is in place already */
  return REPEL_OK;
}

repel_status rp_measure_exact(const repel_measure *measure, const rp_context *context,
                              rp_exact **exact) {
  rp_measure_cache *cache = measure->cache;
  RP_LOCKED(&cache->lock);
  *exact = cache->exact;
  if (*exact) return REPEL_OK;
  RP_TRY(measure->model->family->exact(measure->model, measure->size, context, exact));
  cache->exact = *exact;
  return REPEL_OK;
}

repel_status rp_measure_typical_size(const repel_measure *measure, const rp_context *context,
                                     int32_t *size) {
  rp_measure_cache *cache = measure->cache;
  RP_LOCKED(&cache->lock);
  *size = measure->size != REPEL_ANY_SIZE ? measure->size : cache->typical_size;
  if (*size >= 0) return REPEL_OK;
  RP_TRY(measure->model->family->typical_size(measure->model, context, size));
  cache->typical_size = *size;
  return REPEL_OK;
}

repel_status rp_measure_largest(const repel_measure *measure, int32_t wanted,
                                const rp_context *context, int32_t *size) {
  rp_model *model = measure->model;
  *size = RP_MIN(wanted, measure->size != REPEL_ANY_SIZE ? measure->size : model->n);
  if (measure->size != REPEL_ANY_SIZE || !model->family->largest) return REPEL_OK;
  return model->family->largest(model, *size, context, size);
}

repel_status rp_measure_backend(const repel_measure *measure, const rp_context *context,
                                const rp_backend **backend, repel_error *why) {
  *backend = rp_cpu_backend();
  if (context->backend == REPEL_BACKEND_CPU) return REPEL_OK;
  rp_measure_cache *cache = measure->cache;
  RP_LOCKED(&cache->lock);
  if (cache->cuda_device != context->device) {
    const rp_backend *cuda = NULL;
    repel_error reason = {""};
    repel_status status = rp_cuda_backend(context->device, &cuda, &reason);
    if (status == REPEL_NO_MEMORY) return RP_FAIL(context->error, status, "%s", reason.message);
    cache->cuda = status == REPEL_OK ? cuda : NULL;
    cache->no_cuda = reason;
    cache->cuda_device = context->device;
  }
  if (cache->cuda)
    *backend = cache->cuda;
  else if (context->backend == REPEL_BACKEND_CUDA)
    return RP_FAIL(context->error, REPEL_NO_DEVICE, "%s", cache->no_cuda.message);
  else if (why)
    *why = cache->no_cuda;
  return REPEL_OK;
}

repel_status rp_measure_engine(const repel_measure *measure, const rp_backend *backend,
                               repel_precision precision, const rp_context *context,
                               rp_engine **engine, const rp_kernel **kernel) {
  rp_measure_cache *cache = measure->cache;
  int32_t device = backend->id == REPEL_BACKEND_CPU ? 0 : context->device;
  RP_LOCKED(&cache->lock);
  struct rp_engine_slot *slot = cache->engines;
  while (slot &&
         (slot->backend != backend || slot->device != device || slot->precision != precision))
    slot = slot->next;
  if (!slot) {
    RP_AUTO struct rp_engine_slot *fresh = RP_NEW(struct rp_engine_slot, 1);
    if (!fresh) return RP_OUT_OF_MEMORY(context->error, "the back end");
    *fresh = (struct rp_engine_slot){cache->engines, backend, device, precision, {0}, NULL};
    RP_TRY(
        measure->model->family->target(measure->model, backend->targets, context, &fresh->target));
    if (fresh->target.kernel && precision == REPEL_PRECISION_SINGLE)
      RP_TRY(rp_check_single(fresh->target.kernel, measure->size, context));
    RP_TRY(backend->open(&fresh->target, precision, context, &fresh->engine));
    slot = cache->engines = RP_TAKE(fresh);
  }
  *engine = slot->engine;
  *kernel = slot->target.kernel;
  return REPEL_OK;
}
