#include "measure/measure.h"

#include "base/memory.h"
#include "cpu/backend.h"
#include "cuda/loader.h"
#include "linalg/single.h"

repel_measure *rp_measure_new(rp_model *model, rp_model *root) {
  RP_AUTO repel_measure *measure = RP_NEW(repel_measure, 1);
  RP_AUTO rp_measure_cache *cache = RP_NEW(rp_measure_cache, 1);
  if (!measure || !cache) return NULL;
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
  rp_once_map_clear(&cache->engines);
  rp_once_map_clear(&cache->probes);
  rp_once_map_clear(&cache->pilot_steps);
  rp_once_clear(&cache->trial);
  rp_once_clear(&cache->ladder);
  rp_once_clear(&cache->proposal);
  rp_once_clear(&cache->typical_size);
  rp_once_clear(&cache->exact);
  free(cache);
  rp_model_release(measure->model);
  rp_model_release(measure->root);
  free(measure->inner);
  free(measure->outer);
  free(measure->included);
  free(measure->filled);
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
                             .note = measure->note,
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

static repel_status make_exact(const void *request, const rp_context *context, void **value) {
  const repel_measure *measure = request;
  rp_exact *exact = NULL;
  RP_TRY(measure->model->family->exact(measure->model, measure->size, context, &exact));
  *value = exact;
  return REPEL_OK;
}

repel_status rp_measure_exact(const repel_measure *measure, const rp_context *context,
                              rp_exact **exact) {
  static const rp_recipe recipe = {"the exact sampler", make_exact, rp_exact_discard, NULL};
  return rp_once_get(&measure->cache->exact, &recipe, measure, context, exact);
}

static repel_status make_typical_size(const void *request, const rp_context *context,
                                      void **value) {
  rp_model *model = ((const repel_measure *)request)->model;
  int32_t *size = *value = RP_NEW(int32_t, 1);
  if (!size) return RP_OUT_OF_MEMORY(context->error, "the typical size");
  return model->family->typical_size(model, context, size);
}

repel_status rp_measure_typical_size(const repel_measure *measure, const rp_context *context,
                                     int32_t *size) {
  static const rp_recipe recipe = {"the typical size", make_typical_size, free, NULL};
  const int32_t *known = &measure->size;
  if (measure->size == REPEL_ANY_SIZE)
    RP_TRY(rp_once_get(&measure->cache->typical_size, &recipe, measure, context, &known));
  *size = *known;
  return REPEL_OK;
}

repel_status rp_measure_costs(const repel_measure *measure, double budget_seconds,
                              const rp_context *context, rp_costs *costs) {
  rp_model *model = measure->model;
  int32_t size = 0;
  RP_TRY(rp_measure_typical_size(measure, context, &size));
  *costs = model->family->costs(model, measure->size, size);
  if (!model->family->exact_costs) return REPEL_OK;
  return model->family->exact_costs(model, measure->size, size, budget_seconds, context, costs);
}

repel_status rp_measure_largest(const repel_measure *measure, int32_t wanted,
                                const rp_context *context, int32_t *size) {
  rp_model *model = measure->model;
  *size = RP_MIN(wanted, measure->size != REPEL_ANY_SIZE ? measure->size : model->n);
  if (measure->size != REPEL_ANY_SIZE || !model->family->largest) return REPEL_OK;
  return model->family->largest(model, *size, context, size);
}

typedef struct probe {
  const rp_backend *cuda; /* or NULL, for this reason */
  repel_error reason;
} probe;

static repel_status make_probe(const void *request, const rp_context *context, void **value) {
  (void)request;
  probe *found = *value = RP_NEW(probe, 1);
  if (!found) return RP_OUT_OF_MEMORY(context->error, "the back end");
  repel_status status = rp_cuda_backend(context->device, &found->cuda, &found->reason);
  if (status == REPEL_NO_MEMORY)
    return RP_FAIL(context->error, status, "%s", found->reason.message);
  if (status != REPEL_OK) found->cuda = NULL;
  return REPEL_OK;
}

repel_status rp_measure_backend(const repel_measure *measure, const rp_context *context,
                                const rp_backend **backend) {
  static const rp_recipe recipe = {"the back end", make_probe, free, NULL};
  *backend = rp_cpu_backend();
  if (context->backend != REPEL_BACKEND_CUDA) return REPEL_OK;
  const probe *found = NULL;
  RP_TRY(rp_once_map_get(&measure->cache->probes, context->device, &recipe, NULL, context, &found));
  if (!found->cuda) return RP_FAIL(context->error, REPEL_NO_DEVICE, "%s", found->reason.message);
  *backend = found->cuda;
  return REPEL_OK;
}

/* The first four fields are the request. */
typedef struct engine_slot {
  const repel_measure *measure;
  const rp_backend *backend;
  unsigned forms;
  repel_precision precision;
  rp_target target;
  rp_engine *engine;
} engine_slot;

static repel_status open_slot(const void *request, const rp_context *context, void **value) {
  RP_AUTO engine_slot *slot = rp_copy(request, 1, sizeof *slot);
  if (!slot) return RP_OUT_OF_MEMORY(context->error, "the back end");
  rp_model *model = slot->measure->model;
  RP_TRY(model->family->target(model, slot->forms, context, &slot->target));
  if (slot->target.kernel && slot->precision == REPEL_PRECISION_SINGLE)
    RP_TRY(rp_check_single(slot->target.kernel, slot->measure->size, context));
  RP_TRY(slot->backend->open(&slot->target, slot->precision, context, &slot->engine));
  *value = RP_TAKE(slot);
  return REPEL_OK;
}

static void close_slot(void *value) {
  engine_slot *slot = value;
  slot->backend->close(slot->engine);
  free(slot);
}

repel_status rp_measure_engine(const repel_measure *measure, const rp_backend *backend,
                               unsigned forms, repel_precision precision, const rp_context *context,
                               rp_engine **engine, const rp_kernel **kernel) {
  static const rp_recipe recipe = {"the back end", open_slot, close_slot, NULL};
  int64_t device = backend->id == REPEL_BACKEND_CPU ? 0 : context->device;
  if (measure->model->family->is_kernel)
    forms = RP_TARGET_KERNEL; /* so that all methods share one */
  int64_t key = device << 24 | forms << 16 | backend->id << 8 | precision;
  const engine_slot request = {
      .measure = measure, .backend = backend, .forms = forms, .precision = precision};
  const engine_slot *slot = NULL;
  RP_TRY(rp_once_map_get(&measure->cache->engines, key, &recipe, &request, context, &slot));
  *engine = slot->engine;
  *kernel = slot->target.kernel;
  return REPEL_OK;
}
