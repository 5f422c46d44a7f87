/* Greedy picks from one measure. */
#include "base/memory.h"
#include "measure/measure.h"
#include "slates/result.h"
#include "slates/rules.h"

static const char WHAT[] = "greedy picks";

/* The model to pick from. Where the size leaves one set, the measure has kept none, so its items
 * are put in order by the model that it had before any condition. */
typedef struct picking {
  const repel_measure *measure;
  repel_slate_options options;
  rp_model *model;
  bool on_root;
  int32_t *shown, *given; /* public items. The given ones are included, and begin the slate */
  int32_t shown_count, given_count;
  int32_t *groups, *allowances, *free_shown;
  rp_greedy_task task;
} picking;

static void picking_free(picking *self) {
  void *blocks[] = {self->shown,      self->given,      self->groups,
                    self->allowances, self->free_shown, self->task.picks};
  for (size_t i = 0; i < RP_COUNT(blocks); i++) free(blocks[i]);
}

static int32_t public_item(const picking *self, int32_t item) {
  return self->on_root ? item : rp_measure_outer(self->measure, item);
}

static bool is_filled(const repel_measure *measure, int32_t item) {
  return rp_occurrences(measure->filled, measure->filled_count, item) > 0;
}

/* Lists what counts as picked from the start. An included item that is shown is only that. */
static repel_status list_given(picking *self, repel_error *error) {
  const repel_measure *measure = self->measure;
  int64_t room = rp_shown_room(&self->options, 0) + measure->included_count;
  self->shown = RP_NEW(int32_t, room);
  self->free_shown = RP_NEW(int32_t, room);
  self->given = RP_NEW(int32_t, measure->included_count);
  if (!self->shown || !self->free_shown || !self->given) return RP_OUT_OF_MEMORY(error, WHAT);
  RP_TRY(rp_list_shown(&self->options, 0, measure->items, self->shown, &self->shown_count, error));
  for (int32_t i = 0; i < measure->included_count; i++) {
    int32_t item = measure->included[i];
    if (is_filled(measure, item) || rp_occurrences(self->shown, self->shown_count, item)) continue;
    self->given[self->given_count++] = item;
    if (self->on_root) self->free_shown[self->task.shown_count++] = item;
  }
  for (int32_t i = 0; i < self->shown_count; i++) {
    int32_t item = self->on_root ? self->shown[i] : rp_measure_inner(measure, self->shown[i]);
    if (item >= 0) self->free_shown[self->task.shown_count++] = item;
    if (item == RP_ITEM_EXCLUDED && self->model->n > 0)
      return RP_FAIL(error, REPEL_INVALID,
                     "item %d is shown, but the measure excludes it: leave it in, as a shown item "
                     "is never picked",
                     self->shown[i]);
  }
  self->task.shown = self->free_shown;
  return REPEL_OK;
}

static repel_status set_quotas(picking *self, repel_error *error) {
  const int32_t *groups = self->options.groups;
  int32_t n = self->model->n, spent_count = 0;
  if (!groups && !self->on_root) return REPEL_OK;
  RP_AUTO int32_t *spent = RP_NEW(int32_t, (int64_t)self->shown_count + self->given_count);
  self->task.groups = self->groups = RP_NEW(int32_t, n);
  self->task.allowances = self->allowances = RP_NEW(int32_t, n);
  if (!spent || !self->groups || !self->allowances) return RP_OUT_OF_MEMORY(error, WHAT);
  for (int32_t i = 0; i < n; i++) self->groups[i] = groups ? groups[public_item(self, i)] : -1;
  for (int32_t i = 0; groups && i < self->shown_count; i++)
    spent[spent_count++] = groups[self->shown[i]];
  for (int32_t i = 0; groups && i < self->given_count; i++)
    spent[spent_count++] = groups[self->given[i]];
  rp_find_allowances(self->groups, n, spent, spent_count, self->options.most, self->allowances);
  for (int32_t i = 0; self->on_root && i < n; i++)
    if (!is_filled(self->measure, i)) self->allowances[i] = 0;
  return REPEL_OK;
}

static repel_status pick(picking *self, int64_t wanted, const rp_context *context,
                         const rp_backend **backend) {
  rp_model *model = self->model;
  rp_greedy_task *task = &self->task;
  task->free_size = wanted == REPEL_ANY_SIZE;
  if (!task->free_size && wanted < self->given_count)
    return RP_FAIL(context->error, REPEL_INVALID,
                   "size %lld is impossible: %d items are in every set", (long long)wanted,
                   self->given_count);
  task->size = (int32_t)(task->free_size ? model->n : RP_MIN(wanted - self->given_count, model->n));
  task->picks = RP_NEW(int32_t, task->size);
  if (!task->picks) return RP_OUT_OF_MEMORY(context->error, WHAT);
  RP_TRY(rp_named_backend(context, backend));
  rp_context stage = rp_context_stage(context, WHAT);
  return task->size > 0 ? model->family->greedy(model, *backend, &stage, task) : REPEL_OK;
}

static repel_status publish(const picking *self, int64_t wanted, rp_slate_list *list,
                            repel_error *error) {
  const rp_greedy_task *task = &self->task;
  int32_t *items = rp_set_list_add(&list->sets, self->given_count + task->count);
  if (!items) return RP_OUT_OF_MEMORY(error, WHAT);
  for (int32_t i = 0; i < self->given_count; i++) *items++ = self->given[i];
  for (int32_t i = 0; i < task->count; i++) *items++ = public_item(self, task->picks[i]);
  if (self->given_count + task->count >= wanted) return REPEL_OK;
  repel_error note;
  repel_status status =
      rp_explain_shortfall(task, self->model->n, self->given_count, wanted, &note);
  if (status != REPEL_OK) return RP_FAIL(error, status, "%s", note.message);
  return rp_slate_list_note(list, 0, REPEL_OK, note.message, error);
}

repel_status repel_greedy(const repel_measure *measure, const repel_run_options *given,
                          const repel_slate_options *slate, repel_slates *slates,
                          repel_error *error) {
  RP_TRY(rp_slates_begin(slates, error));
  if (!measure) return RP_FAIL(error, REPEL_INVALID, "the measure is NULL");
  repel_run_options options;
  rp_context context;
  RP_TRY(rp_context_open(given, &options, &context, error));
  __attribute__((cleanup(picking_free)))
  picking self = {.measure = measure, .on_root = measure->filled_count > 0};
  self.model = self.on_root ? measure->root : measure->model;
  if (!measure->root->family->greedy)
    return RP_FAIL(error, REPEL_UNSUPPORTED,
                   "greedy picks need a built-in measure, and this one is a callback's: draw "
                   "samples, and keep the one of highest weight");
  RP_TRY(rp_slate_options_open(slate, 1, measure->items, "items", &self.options, error));
  RP_TRY(list_given(&self, error));
  RP_TRY(set_quotas(&self, error));
  int64_t wanted = self.options.size;
  if (wanted == REPEL_ANY_SIZE && measure->sized) wanted = measure->size + measure->included_count;
  const rp_backend *backend = NULL;
  RP_TRY(pick(&self, wanted, &context, &backend));
  RP_AUTO_SLATES rp_slate_list list = {0};
  RP_TRY(publish(&self, wanted, &list, error));
  return rp_slates_finish(&list, backend->name, slates, error);
}
