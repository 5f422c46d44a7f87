#include "measure/heaviest.h"

#include "base/memory.h"

typedef struct keyed {
  double key;
  int32_t item;
} keyed;

static int by_falling_key(const void *a, const void *b) {
  const keyed *left = a, *right = b;
  if (left->key != right->key) return left->key > right->key ? -1 : 1;
  return left->item - right->item;
}

/* Gives each item the number of one item of its group, which stands for that group. */
static void find_leaders(const rp_greedy_task *task, int32_t n, keyed *order, int32_t *leaders) {
  for (int32_t i = 0; i < n; i++) order[i] = (keyed){task->groups ? task->groups[i] : -1, i};
  if (task->groups) qsort(order, (size_t)n, sizeof *order, by_falling_key);
  for (int32_t i = 0; i < n; i++) {
    bool follows = i > 0 && order[i].key >= 0 && order[i].key == order[i - 1].key;
    leaders[order[i].item] = follows ? leaders[order[i - 1].item] : order[i].item;
  }
}

repel_status rp_pick_heaviest(const rp_heaviest *items, const rp_backend *backend,
                              const rp_context *context, rp_greedy_task *task) {
  if (backend->id != REPEL_BACKEND_CPU)
    return RP_FAIL(
        context->error, REPEL_UNSUPPORTED,
        "this measure's greedy picks are a sort, which runs on the CPU only: use the cpu "
        "back end");
  int32_t n = items->n;
  RP_AUTO keyed *order = RP_NEW(keyed, n);
  RP_AUTO int32_t *leaders = RP_NEW(int32_t, 2 * (int64_t)n);
  if (!order || !leaders) return RP_OUT_OF_MEMORY(context->error, "greedy picks");
  int32_t *picked = leaders + n; /* by leader */
  find_leaders(task, n, order, leaders);
  for (int32_t i = 0; i < n; i++) order[i] = (keyed){items->weights[i], i};
  for (int32_t i = 0; i < task->shown_count; i++) {
    if (items->add) items->add(items->state, task->shown[i]);
    order[task->shown[i]].key = 0;
  }
  qsort(order, (size_t)n, sizeof *order, by_falling_key);
  double least = rp_least_gain(task->free_size, 0);
  task->count = 0;
  for (int32_t i = 0; i < n && task->count < task->size && order[i].key > least; i++) {
    int32_t item = order[i].item;
    if (task->allowances && picked[leaders[item]] >= task->allowances[item]) continue;
    if (items->add && !items->add(items->state, item)) continue;
    picked[leaders[item]]++;
    task->picks[task->count++] = item;
  }
  return REPEL_OK;
}
