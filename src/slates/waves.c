#include "slates/waves.h"

#include <string.h>

#include "base/memory.h"
#include "base/parallel.h"

static const char WHAT[] = "the batch";

/* Models whose outcomes are held at once; and in a device's wave, the values of their own rows and
 * the sets that they draw. With fewer models than so many to a thread, threads share each one. */
enum { STRETCH = 4096, WAVE_VALUES = 1 << 26, WAVE_SETS = 1 << 20, MODELS_PER_THREAD = 2 };

repel_status rp_slate_run_open(rp_slate_run *run, const rp_slate_kind *kind,
                               const repel_batch *batch, const repel_run_options *options,
                               const repel_slate_options *slate, repel_slates *slates,
                               repel_error *error) {
  *run = (rp_slate_run){.kind = kind, .sets_each = 1};
  RP_TRY(rp_slates_begin(slates, error));
  RP_TRY(rp_context_open(options, &run->options, &run->context, error));
  return rp_slate_source_open(&run->source, batch, slate, error);
}

void rp_slate_run_free(rp_slate_run *run) {
  rp_slate_source_free(&run->source);
  rp_slate_list_free(&run->list);
}

/* ---- A wave ---- */

/* Some of the batch's models, from `first`. */
typedef struct stretch {
  const rp_slate_run *run;
  int64_t first;
  int32_t count;
  rp_slate_outcome *outcomes;
} stretch;

typedef struct wave {
  stretch of;
  int32_t inner_threads;
  bool launched;
  char *works;
  rp_slate_work **due;
} wave;

static rp_slate_work *work_at(const wave *self, int64_t i) {
  return (rp_slate_work *)(self->works + (size_t)i * self->of.run->kind->work_bytes);
}

static void wave_free(wave *self) {
  for (int32_t i = 0; self->works && i < self->of.count; i++) {
    self->of.run->kind->release(work_at(self, i));
    rp_slate_model_free(&work_at(self, i)->model);
  }
  free(self->works);
  free((void *)self->due);
}

static int poll_worker(void *worker, const char *stage, double fraction) {
  (void)stage;
  return rp_worker_poll(worker, fraction);
}

/* A context for work within one task of a loop, which can be cancelled with that loop. */
static rp_context within(const rp_slate_run *run, rp_worker *worker, int32_t threads) {
  rp_context context = rp_context_stage(&run->context, run->kind->stage);
  context.threads = threads;
  context.progress = poll_worker;
  context.progress_user = worker;
  context.error = worker->error;
  return context;
}

static repel_status tend(const wave *self, int64_t i, const rp_context *context) {
  const rp_slate_run *run = self->of.run;
  rp_slate_work *work = work_at(self, i);
  if (self->launched) return run->kind->finish(run, work, context);
  work->number = self->of.first + i;
  work->outcome = &self->of.outcomes[i];
  RP_TRY(rp_slate_model_make(&work->model, &run->source, work->number, context));
  return run->kind->prepare(run, work, context);
}

/* What the host does for each model, before the launch or after it. */
static repel_status tend_all(void *shared, rp_worker *worker) {
  const wave *self = shared;
  rp_context context = within(self->of.run, worker, self->inner_threads);
  for (int64_t i; (i = rp_worker_next(worker)) >= 0;) {
    rp_slate_outcome *outcome = &self->of.outcomes[i];
    if (outcome->status != REPEL_OK) continue;
    char *message = worker->error->message;
    *message = '\0';
    repel_status status = tend(self, i, &context);
    if (status != REPEL_INVALID && status != REPEL_ILL_CONDITIONED) RP_TRY(status);
    outcome->status = status;
    if (status == REPEL_OK && !(self->launched && *message)) continue;
    outcome->note = rp_copy(message, (int64_t)strlen(message) + 1, 1);
    if (!outcome->note) return RP_OUT_OF_MEMORY(worker->error, WHAT);
  }
  return REPEL_OK;
}

static repel_status run_wave(stretch of, const rp_context *context) {
  const rp_slate_kind *kind = of.run->kind;
  __attribute__((cleanup(wave_free)))
  wave self = {.of = of,
               .inner_threads = of.count == 1 ? context->threads : 1,
               .works = rp_alloc(of.count, kind->work_bytes),
               .due = (rp_slate_work **)rp_alloc(of.count, sizeof(void *))};
  if (!self.works || !self.due) return RP_OUT_OF_MEMORY(context->error, WHAT);
  rp_context before = rp_context_part(context, 0, 0), after = rp_context_part(context, 1, 1);
  RP_TRY(rp_parallel(&before, of.count, tend_all, &self));
  int32_t due = 0;
  for (int32_t i = 0; i < of.count; i++)
    if (of.outcomes[i].status == REPEL_OK && work_at(&self, i)->due)
      self.due[due++] = work_at(&self, i);
  if (due > 0) RP_TRY(kind->launch(of.run, self.due, due, context));
  self.launched = true;
  return rp_parallel(&after, of.count, tend_all, &self);
}

/* ---- A stretch ---- */

static stretch part_of(stretch all, int64_t from, int32_t count) {
  return (stretch){all.run, all.first + from, count, all.outcomes + from};
}

static repel_status run_singly(void *shared, rp_worker *worker) {
  const stretch *all = shared;
  rp_context context = within(all->run, worker, 1);
  for (int64_t i; (i = rp_worker_next(worker)) >= 0;)
    RP_TRY(run_wave(part_of(*all, i, 1), &context));
  return REPEL_OK;
}

static int32_t wave_length(stretch all, int32_t from) {
  const repel_batch *batch = &all.run->source.batch;
  if (all.run->backend->id == REPEL_BACKEND_CPU) return 1;
  int64_t begin = rp_first_entry(batch, all.first + from),
          dim = rp_reads_in_place(batch) ? 8 : batch->dim;
  int32_t count = 1;
  while (from + count < all.count && count * all.run->sets_each < WAVE_SETS &&
         (rp_first_entry(batch, all.first + from + count) - begin) * dim < WAVE_VALUES)
    count++;
  return count;
}

static repel_status run_stretch(stretch all, const rp_context *context) {
  const rp_slate_run *run = all.run;
  bool few = run->source.batch.models < MODELS_PER_THREAD * (int64_t)context->threads &&
             (run->sets_each > 1 || run->source.batch.models == 1);
  if (run->backend->id == REPEL_BACKEND_CPU && !few)
    return rp_parallel(context, all.count, run_singly, &all);
  for (int32_t from = 0, count = 0; from < all.count; from += count) {
    count = wave_length(all, from);
    rp_context part =
        rp_context_part(context, (double)from / all.count, (double)(from + count) / all.count);
    RP_TRY(run_wave(part_of(all, from, count), &part));
    RP_TRY(rp_context_tick(&part, 1));
  }
  return REPEL_OK;
}

static repel_status keep(rp_slate_run *run, int64_t number, const rp_slate_outcome *outcome) {
  repel_error *error = run->context.error;
  if (outcome->note)
    RP_TRY(rp_slate_list_note(&run->list, number, outcome->status, outcome->note, error));
  for (int64_t i = 0; outcome->status != REPEL_OK && i < run->sets_each; i++)
    RP_TRY(rp_set_list_append(&run->list.sets, NULL, 0, error));
  if (outcome->status != REPEL_OK) return REPEL_OK;
  rp_slate_outcome *total = &run->total;
  total->steps = RP_MAX(total->steps, outcome->steps);
  total->proposals += outcome->proposals;
  total->accepted += outcome->accepted;
  total->kappa_sum += outcome->kappa_sum;
  total->kappa_count += outcome->kappa_count;
  return rp_set_list_extend(&run->list.sets, &outcome->sets, error);
}

repel_status rp_slate_run_all(rp_slate_run *run) {
  int64_t models = run->source.batch.models;
  RP_AUTO rp_slate_outcome *outcomes = RP_NEW(rp_slate_outcome, RP_MIN(models, STRETCH));
  if (!outcomes) return RP_OUT_OF_MEMORY(run->context.error, WHAT);
  rp_context stage = rp_context_stage(&run->context, run->kind->stage);
  for (int64_t first = 0; first < models; first += STRETCH) {
    int32_t count = (int32_t)RP_MIN(models - first, STRETCH);
    rp_context part = rp_context_part(&stage, (double)first / (double)models,
                                      (double)(first + count) / (double)models);
    repel_status status = run_stretch((stretch){run, first, count, outcomes}, &part);
    for (int32_t i = 0; i < count; i++) {
      if (status == REPEL_OK) status = keep(run, first + i, &outcomes[i]);
      free(outcomes[i].note);
      rp_set_list_free(&outcomes[i].sets);
      outcomes[i] = (rp_slate_outcome){0};
    }
    RP_TRY(status);
    RP_TRY(rp_context_tick(&part, 1));
  }
  return REPEL_OK;
}

repel_status rp_slate_run_close(rp_slate_run *run, repel_slates *slates) {
  const repel_slate_note *notes = run->list.notes, *first = NULL;
  int64_t bad = 0;
  for (int64_t i = run->list.note_count - 1; i >= 0; i--)
    if (notes[i].status != REPEL_OK) first = &notes[i], bad++;
  RP_TRY(rp_slates_finish(&run->list, run->backend->name, slates, run->context.error));
  if (!first) return REPEL_OK;
  if (bad == 1)
    return RP_FAIL(run->context.error, first->status, "model %lld: %s", (long long)first->model,
                   first->message);
  return RP_FAIL(run->context.error, first->status,
                 "%lld models are bad, and the first is model %lld: %s", (long long)bad,
                 (long long)first->model, first->message);
}
