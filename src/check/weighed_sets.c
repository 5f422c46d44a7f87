/* Drawing, copying and thinning the sets that a check looks at. */
#include <string.h>

#include "check/trial.h"

void rp_weighed_sets_free(rp_weighed_sets *draws) {
  rp_set_list_free(&draws->list);
  free(draws->log_weights);
  *draws = (rp_weighed_sets){0};
}

static repel_status weigh(const rp_trial *trial, const repel_sets *sets, rp_weighed_sets *draws) {
  repel_error *error = trial->context.error;
  free(draws->log_weights);
  draws->log_weights = RP_NEW(double, sets->count);
  if (!draws->log_weights) return RP_OUT_OF_MEMORY(error, "the log-weights");
  return repel_log_weights(trial->measure, &trial->options, sets, draws->log_weights, error);
}

repel_status rp_weighed_sets_weigh(const rp_trial *trial, rp_weighed_sets *draws) {
  draws->sets = rp_set_list_view(&draws->list);
  return weigh(trial, &draws->sets, draws);
}

typedef struct collector {
  rp_set_list *list;
  bool out_of_memory;
} collector;

static int collect(void *user, const repel_sets *batch) {
  collector *into = user;
  for (int64_t i = 0; i < batch->count && !into->out_of_memory; i++)
    into->out_of_memory = rp_set_list_append(into->list, rp_set_items(batch, i),
                                             rp_set_size(batch, i), NULL) != REPEL_OK;
  return into->out_of_memory;
}

repel_status rp_weighed_sets_sample(const rp_trial *trial, const repel_run_options *run,
                                    rp_weighed_sets *draws, repel_report *report) {
  repel_error *error = trial->context.error;
  collector into = {&draws->list, false};
  repel_status status = repel_stream(trial->measure, run, collect, &into, report, error);
  if (into.out_of_memory) return RP_OUT_OF_MEMORY(error, "the samples to check");
  RP_TRY(status);
  return rp_weighed_sets_weigh(trial, draws);
}

static bool is_ascending(const int32_t *items, int32_t size) {
  for (int32_t i = 1; i < size; i++)
    if (items[i - 1] >= items[i]) return false;
  return true;
}

repel_status rp_weighed_sets_copy(const rp_trial *trial, const repel_sets *sets,
                                  rp_weighed_sets *draws) {
  RP_TRY(weigh(trial, sets, draws)); /* which refuses malformed sets */
  bool reordered = false;
  for (int64_t i = 0; i < sets->count; i++) {
    int32_t size = rp_set_size(sets, i);
    RP_TRY(rp_set_list_append(&draws->list, rp_set_items(sets, i), size, trial->context.error));
    if (is_ascending(rp_set_items(sets, i), size)) continue;
    rp_sort_items(draws->list.items + draws->list.offsets[i], size);
    reordered = true;
  }
  draws->sets = rp_set_list_view(&draws->list);
  /* Rounding depends on the order of the items, and a rank test would see that among ties. */
  return reordered ? rp_weighed_sets_weigh(trial, draws) : REPEL_OK;
}

void rp_weighed_sets_halve(rp_weighed_sets *draws, int64_t run, rp_random *random) {
  enum { RUNS_IN_STEP = 16 }; /* on average */
  rp_set_list *list = &draws->list;
  int64_t kept = 0;
  for (int64_t i = 0; i < list->count; i++) {
    int64_t from = list->offsets[i], size = list->offsets[i + 1] - from, to = list->offsets[kept];
    memmove(list->items + to, list->items + from, (size_t)size * sizeof *list->items);
    draws->log_weights[kept] = draws->log_weights[i];
    list->offsets[++kept] = to + size;
    if (kept % run == 0) i += random && rp_random_below(random, RUNS_IN_STEP) == 0 ? 2 * run : run;
  }
  list->count = kept;
  draws->sets = rp_set_list_view(list);
}
