#include "slates/rules.h"

#include "base/memory.h"
#include "base/set_list.h"
#include "cpu/backend.h"
#include "cuda/loader.h"

void repel_slate_options_init(repel_slate_options *options, size_t struct_size) {
  rp_struct_init(
      options, struct_size,
      &(repel_slate_options){.struct_size = sizeof *options, .size = REPEL_ANY_SIZE, .most = 1});
}

static repel_status check_shown(const repel_sets *shown, int64_t models, repel_error *error) {
  if (shown->count != models || (models > 0 && !shown->offsets))
    return RP_FAIL(error, REPEL_INVALID, "there are %lld lists of shown items for %lld model%s",
                   (long long)shown->count, (long long)models, models == 1 ? "" : "s");
  for (int64_t m = 0; m < models; m++) {
    int64_t from = shown->offsets[m], to = shown->offsets[m + 1];
    if (from < 0 || to < from || to - from > INT32_MAX / 2 || (to > from && !shown->items))
      return RP_FAIL(error, REPEL_INVALID,
                     "list %lld of shown items has offsets that fall, or no items array",
                     (long long)m);
  }
  return REPEL_OK;
}

repel_status rp_slate_options_open(const repel_slate_options *given, int64_t models, int64_t count,
                                   const char *what, repel_slate_options *options,
                                   repel_error *error) {
  repel_slate_options_init(options, sizeof *options);
  RP_TRY(rp_struct_import(options, given, error));
  if (options->size < REPEL_ANY_SIZE)
    return RP_FAIL(error, REPEL_INVALID, "size %lld is negative", (long long)options->size);
  if (options->groups && options->group_count != count)
    return RP_FAIL(error, REPEL_INVALID,
                   "there are %lld groups' numbers for %lld %s: give one for each",
                   (long long)options->group_count, (long long)count, what);
  if (options->most < 1)
    return RP_FAIL(error, REPEL_INVALID, "most is %lld: allow at least 1 item from a group",
                   (long long)options->most);
  return options->shown ? check_shown(options->shown, models, error) : REPEL_OK;
}

repel_status rp_named_backend(const rp_context *context, const rp_backend **backend) {
  *backend = rp_cpu_backend();
  if (context->backend != REPEL_BACKEND_CUDA) return REPEL_OK;
  return rp_cuda_backend(context->device, backend, context->error);
}

int64_t rp_shown_room(const repel_slate_options *options, int64_t model) {
  return options->shown ? rp_set_size(options->shown, model) : 0;
}

repel_status rp_list_shown(const repel_slate_options *options, int64_t model, int64_t items,
                           int32_t *shown, int32_t *count, repel_error *error) {
  int32_t listed = 0;
  for (int64_t i = 0; i < rp_shown_room(options, model); i++) {
    int32_t item = rp_set_items(options->shown, model)[i];
    if (item < -1 || item >= items)
      return RP_FAIL(error, REPEL_INVALID, "item %d is shown, but the items are 0 to %lld", item,
                     (long long)items - 1);
    if (item >= 0) shown[listed++] = item;
  }
  rp_sort_items(shown, listed);
  *count = 0;
  for (int32_t i = 0; i < listed; i++)
    if (i == 0 || shown[i] != shown[*count - 1]) shown[(*count)++] = shown[i];
  return REPEL_OK;
}

static int32_t count_below(const int32_t *sorted, int32_t count, int64_t value) {
  int32_t below = 0;
  for (; count > 1; count -= count / 2)
    below += sorted[below + count / 2 - 1] < value ? count / 2 : 0;
  return below + (count > 0 && sorted[below] < value);
}

int32_t rp_occurrences(const int32_t *sorted, int32_t count, int32_t value) {
  return count_below(sorted, count, (int64_t)value + 1) - count_below(sorted, count, value);
}

void rp_find_allowances(const int32_t *groups, int32_t n, int32_t *spent, int32_t spent_count,
                        int64_t most, int32_t *allowances) {
  rp_sort_items(spent, spent_count);
  for (int32_t i = 0; i < n; i++) {
    int64_t left = groups[i] < 0 ? INT32_MAX : most - rp_occurrences(spent, spent_count, groups[i]);
    allowances[i] = (int32_t)RP_MAX(RP_MIN(left, INT32_MAX), 0);
  }
}

/* How many items that were neither shown nor picked are in groups that are full, or -1 if out of
 * memory. */
static int32_t count_barred(const rp_greedy_task *task, int32_t n) {
  RP_AUTO int32_t *picked = task->groups ? RP_NEW(int32_t, task->count) : NULL;
  if (!picked) return task->groups ? -1 : 0;
  for (int32_t i = 0; i < task->count; i++) picked[i] = task->groups[task->picks[i]];
  rp_sort_items(picked, task->count);
  int32_t barred = 0;
  for (int64_t i = -(int64_t)task->count - task->shown_count; i < n; i++) {
    int32_t item = i >= 0              ? (int32_t)i
                   : -i <= task->count ? task->picks[-i - 1]
                                       : task->shown[-i - 1 - task->count];
    if (rp_occurrences(picked, task->count, task->groups[item]) >= task->allowances[item])
      barred += i >= 0 ? 1 : -1;
  }
  return barred;
}

repel_status rp_explain_shortfall(const rp_greedy_task *task, int32_t n, int32_t given,
                                  int64_t wanted, repel_error *note) {
  int32_t left = n - task->shown_count - task->count, barred = count_barred(task, n);
  if (barred < 0) return RP_OUT_OF_MEMORY(note, "a note");
  const char *why = "the rank has run out, so no other item can join them";
  if (left == 0)
    why = "there are no more items";
  else if (barred == left)
    why = "the quotas have run out, as every other item's group is full";
  else if (barred > 0)
    why = "the rank has run out among the items that the quotas still allow";
  rp_set_message(note, "only %d of %lld items were picked: %s", given + task->count,
                 (long long)wanted, why);
  return REPEL_OK;
}
