/* Greedy picks from each model of a batch. */
#include "base/memory.h"
#include "slates/rules.h"
#include "slates/waves.h"

static const char WHAT[] = "greedy picks";

typedef struct picking {
  rp_slate_work work;
  rp_greedy_task task; /* whose picks own its other lists */
} picking;

static repel_status prepare(const rp_slate_run *run, rp_slate_work *work,
                            const rp_context *context) {
  const repel_slate_options *options = &run->source.options;
  const rp_slate_model *model = &work->model;
  int32_t count = model->n + model->shown;
  bool free_size = options->size == REPEL_ANY_SIZE;
  rp_greedy_task *task = &((picking *)work)->task;
  *task =
      (rp_greedy_task){.size = (int32_t)(free_size ? model->n : RP_MIN(options->size, model->n)),
                       .free_size = free_size,
                       .shown_count = model->shown,
                       .kernel = &model->kernel,
                       .noises = model->noises,
                       .rank_bound = model->rank_bound};
  task->picks = RP_NEW(int32_t, (int64_t)task->size + model->shown +
                                    (options->groups ? 2 * (int64_t)count + model->shown : 0));
  if (!task->picks) return RP_OUT_OF_MEMORY(context->error, WHAT);
  int32_t *shown = task->picks + task->size, *groups = shown + model->shown;
  for (int32_t i = 0; i < model->shown; i++) shown[i] = model->n + i;
  task->shown = shown;
  work->due = task->size > 0;
  if (!options->groups) return REPEL_OK;
  int32_t *allowances = groups + count, *spent = allowances + count;
  for (int32_t i = 0; i < count; i++)
    groups[i] = options->groups[model->first_row + model->items[i]];
  for (int32_t i = 0; i < model->shown; i++) spent[i] = groups[model->n + i];
  rp_find_allowances(groups, count, spent, model->shown, options->most, allowances);
  task->groups = groups;
  task->allowances = allowances;
  return REPEL_OK;
}

static repel_status launch(const rp_slate_run *run, rp_slate_work *const *due, int32_t count,
                           const rp_context *context) {
  RP_AUTO rp_greedy_task *tasks = RP_NEW(rp_greedy_task, count);
  if (!tasks) return RP_OUT_OF_MEMORY(context->error, WHAT);
  for (int32_t i = 0; i < count; i++) tasks[i] = ((picking *)due[i])->task;
  RP_TRY(run->backend->greedy(tasks, count, context));
  for (int32_t i = 0; i < count; i++) ((picking *)due[i])->task.count = tasks[i].count;
  return REPEL_OK;
}

static repel_status finish(const rp_slate_run *run, rp_slate_work *work,
                           const rp_context *context) {
  const rp_greedy_task *task = &((picking *)work)->task;
  const rp_slate_model *model = &work->model;
  int32_t *items = rp_set_list_add(&work->outcome->sets, task->count);
  if (!items) return RP_OUT_OF_MEMORY(context->error, WHAT);
  for (int32_t i = 0; i < task->count; i++) items[i] = model->items[task->picks[i]];
  if (task->count >= run->source.options.size) return REPEL_OK;
  return rp_explain_shortfall(task, model->n + model->shown, 0, run->source.options.size,
                              context->error);
}

static void release(rp_slate_work *work) {
  free(((picking *)work)->task.picks);
}

repel_status repel_batch_greedy(const repel_batch *batch, const repel_run_options *options,
                                const repel_slate_options *slate, repel_slates *slates,
                                repel_error *error) {
  static const rp_slate_kind kind = {WHAT, sizeof(picking), prepare, launch, finish, release};
  RP_AUTO_SLATE_RUN rp_slate_run run;
  RP_TRY(rp_slate_run_open(&run, &kind, batch, options, slate, slates, error));
  RP_TRY(rp_named_backend(&run.context, &run.backend));
  RP_TRY(rp_slate_run_all(&run));
  return rp_slate_run_close(&run, slates);
}
