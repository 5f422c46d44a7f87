#include "family/custom/custom.h"

#include <stdio.h>
#include <string.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "measure/constructor.h"

enum { SETS_PER_TICK = 64 };

static const rp_family CUSTOM;

static void destroy(rp_model *model) {
  rp_custom *custom = (rp_custom *)model;
  free(custom->outer);
  free(custom->included);
  rp_set_list_free(&custom->start);
}

/* ---- Weights ---- */

static repel_status log_weights(rp_model *model, const repel_sets *sets, const rp_context *context,
                                double *values) {
  const rp_custom *custom = (rp_custom *)model;
  RP_AUTO int32_t *room = RP_NEW(int32_t, rp_custom_room(custom));
  if (!room) return RP_OUT_OF_MEMORY(context->error, "a set");
  for (int64_t i = 0; i < sets->count; i++) {
    int32_t size = rp_set_size(sets, i);
    values[i] = rp_custom_log_weight(custom, rp_set_items(sets, i), size, -1, -1, room);
    if (isnan(values[i])) return rp_custom_refuse_nan(size, context->error);
    if ((i + 1) % SETS_PER_TICK == 0)
      RP_TRY(rp_context_tick(context, (double)i / (double)sets->count));
  }
  return REPEL_OK;
}

/* ---- Chains ---- */

typedef struct oracle_state {
  const rp_custom *custom;
  double present, proposed; /* log-weights, kept only where there is no log_ratio */
  int32_t room[];
} oracle_state;

static void *oracle_create(const void *data) {
  oracle_state *state =
      rp_alloc((int64_t)sizeof *state + rp_custom_room(data) * (int64_t)sizeof(int32_t), 1);
  if (state) state->custom = data;
  return state;
}

static double oracle_log_weight(void *opaque, const int32_t *items, int32_t size) {
  oracle_state *state = opaque;
  return rp_custom_log_weight(state->custom, items, size, -1, -1, state->room);
}

static void oracle_load(void *opaque, const int32_t *items, int32_t size) {
  oracle_state *state = opaque;
  if (!state->custom->callbacks.log_ratio) state->present = oracle_log_weight(state, items, size);
}

static double oracle_ratio(void *opaque, const int32_t *items, int32_t size, int32_t leaving,
                           int32_t entering, double threshold) {
  (void)threshold;
  oracle_state *state = opaque;
  const rp_custom *custom = state->custom;
  if (!custom->callbacks.log_ratio) {
    state->proposed = rp_custom_log_weight(custom, items, size, leaving, entering, state->room);
    return exp(state->proposed - state->present);
  }
  return exp(rp_custom_log_ratio(custom, items, size, leaving, entering, state->room));
}

static void oracle_apply(void *opaque, int32_t leaving, int32_t entering) {
  (void)leaving, (void)entering;
  oracle_state *state = opaque;
  state->present = state->proposed;
}

static repel_status target(rp_model *model, unsigned forms, const rp_context *context,
                           rp_target *result) {
  if (!(forms & RP_TARGET_ORACLE))
    return RP_FAIL(context->error, REPEL_UNSUPPORTED,
                   "a callback cannot run on a GPU: use the cpu back end");
  *result =
      (rp_target){.n = model->n, .oracle = &((rp_custom *)model)->oracle, .oracle_data = model};
  return REPEL_OK;
}

/* The callback's own cost is unknown, but both methods pay it alike. */
static rp_costs costs(rp_model *model, int32_t size, int32_t typical_size) {
  double call = 5e-8 + 5e-9 * typical_size;
  return (rp_costs){.exact_setup_seconds = call * rp_custom_set_count(model->n, size),
                    .exact_sample_seconds = 1e-7,
                    .proposal_seconds = call};
}

/* ---- Construction ---- */

static rp_custom *create(const repel_custom *callbacks, int32_t n, int32_t included_count) {
  rp_custom *custom = rp_model_new(&CUSTOM, sizeof *custom, n);
  if (!custom) return NULL;
  custom->callbacks = *callbacks;
  custom->callbacks.start = NULL;
  custom->oracle = (rp_oracle){.unordered = true,
                               .one_thread = !callbacks->thread_safe,
                               .create = oracle_create,
                               .destroy = free,
                               .load = oracle_load,
                               .ratio = oracle_ratio,
                               .apply = oracle_apply,
                               .log_weight = oracle_log_weight};
  custom->outer = RP_NEW(int32_t, n);
  custom->included = RP_NEW(int32_t, included_count);
  custom->included_count = included_count;
  if (callbacks->homogeneous) custom->model.fixed_size = callbacks->start_size - included_count;
  if (custom->outer && custom->included) return custom;
  rp_model_release(&custom->model);
  return NULL;
}

/* A model, with no start yet, of the items whose role is free. */
static rp_custom *reduce(const rp_custom *parent, const uint8_t *roles) {
  int32_t n = 0, included = parent->included_count;
  for (int32_t i = 0; i < parent->model.n; i++) {
    n += roles[i] == RP_ROLE_FREE;
    included += roles[i] == RP_ROLE_INCLUDED;
  }
  rp_custom *custom = create(&parent->callbacks, n, included);
  if (!custom) return NULL;
  custom->conditioned = true;
  memcpy(custom->included, parent->included, (size_t)parent->included_count * sizeof(int32_t));
  for (int32_t i = parent->model.n - 1; i >= 0; i--) {
    if (roles[i] == RP_ROLE_FREE) custom->outer[--n] = parent->outer[i];
    if (roles[i] == RP_ROLE_INCLUDED) custom->included[--included] = parent->outer[i];
  }
  return custom;
}

static repel_status condition(rp_model *model, const uint8_t *roles, const rp_context *context,
                              rp_model **reduced) {
  rp_custom *custom = reduce((rp_custom *)model, roles);
  if (!custom) return RP_OUT_OF_MEMORY(context->error, "the conditions");
  repel_status status = rp_custom_inherit_start((rp_custom *)model, roles, custom, context);
  if (status == REPEL_OK)
    *reduced = &custom->model;
  else
    rp_model_release(&custom->model);
  return status;
}

static const rp_family CUSTOM = {.arbitrary = true,
                                 .destroy = destroy,
                                 .condition = condition,
                                 .log_weights = log_weights,
                                 .check_size = rp_custom_check_size,
                                 .typical_size = rp_custom_typical_size,
                                 .costs = costs,
                                 .target = target,
                                 .start = rp_custom_start,
                                 .exact = rp_custom_exact};

void repel_custom_init(repel_custom *custom, size_t struct_size) {
  rp_struct_init(custom, struct_size, &(repel_custom){.struct_size = sizeof *custom});
}

static repel_status validate(int64_t n, const repel_custom *callbacks, repel_error *error) {
  if (n < 1 || n > RP_MAX_ITEMS)
    return RP_FAIL(error, REPEL_INVALID, "the measure has %lld items: give 1 to %d", (long long)n,
                   RP_MAX_ITEMS);
  if (!callbacks->log_weight)
    return RP_FAIL(error, REPEL_INVALID, "the log_weight callback is NULL");
  if (callbacks->start_size < 0 || (callbacks->start_size > 0 && !callbacks->start))
    return RP_FAIL(error, REPEL_INVALID, "start_size is %d, but there is no such start",
                   callbacks->start_size);
  RP_AUTO bool *seen = RP_NEW(bool, n);
  if (!seen) return RP_OUT_OF_MEMORY(error, "the start");
  for (int32_t i = 0; i < callbacks->start_size; i++) {
    int32_t item = callbacks->start[i];
    if (item < 0 || item >= n)
      return RP_FAIL(error, REPEL_INVALID, "the start has item %d, but the items are 0 to %lld",
                     item, (long long)n - 1);
    if (seen[item]) return RP_FAIL(error, REPEL_INVALID, "the start has item %d twice", item);
    seen[item] = true;
  }
  return REPEL_OK;
}

static repel_status set_up(rp_custom *custom, const repel_custom *callbacks, repel_error *error) {
  snprintf(custom->model.description, sizeof custom->model.description, "custom measure");
  for (int32_t i = 0; i < custom->model.n; i++) custom->outer[i] = i;
  RP_TRY(rp_set_list_append(&custom->start, callbacks->start, callbacks->start_size, error));
  rp_context context = rp_context_plain(1, error);
  repel_sets start = rp_set_list_view(&custom->start);
  double log_weight = 0;
  RP_TRY(log_weights(&custom->model, &start, &context, &log_weight));
  if (log_weight == -INFINITY)
    return RP_FAIL(error, REPEL_INVALID,
                   "the start%s has probability zero: set `start` to a possible set",
                   callbacks->start_size == 0 ? ", the empty set," : "");
  return callbacks->log_ratio ? rp_custom_check_ratio(custom, &context) : REPEL_OK;
}

repel_status repel_measure_custom(int64_t n, const repel_custom *given, repel_measure **measure,
                                  repel_error *error) {
  RP_TRY(rp_measure_begin(measure, error));
  repel_custom callbacks;
  repel_custom_init(&callbacks, sizeof callbacks);
  RP_TRY(rp_struct_import(&callbacks, given, error));
  RP_TRY(validate(n, &callbacks, error));
  rp_custom *custom = create(&callbacks, (int32_t)n, 0);
  if (!custom) return RP_OUT_OF_MEMORY(error, "the measure");
  repel_status status = set_up(custom, &callbacks, error);
  if (status == REPEL_OK) return rp_measure_wrap(&custom->model, measure, error);
  rp_model_release(&custom->model);
  return status;
}
