/* Samples from each model of a batch, by the down-up chain. */
#include <stdio.h>

#include "base/memory.h"
#include "base/seed.h"
#include "chain/ladder.h"
#include "cpu/backend.h"
#include "cuda/gain.h"
#include "cuda/loader.h"
#include "diagnose/steps.h"
#include "linalg/rows.h"
#include "linalg/validate.h"
#include "slates/rules.h"
#include "slates/waves.h"

static const char WHAT[] = "a model's chains";
static const int64_t CHAINS_PER_MODEL = (int64_t)1 << 32;
enum { FIRST_CAPACITY = 24 }; /* at a free size */

typedef struct sampling {
  rp_slate_work work;
  rp_kernel kernel;  /* with the shown items that count as its pinned ones */
  rp_kernel trimmed; /* owns that one's arrays, if some do not count */
  rp_ladder *ladder;
  int32_t largest; /* no set has more items */
  rp_chains chains;
} sampling;

static void release(rp_slate_work *work) {
  sampling *self = (sampling *)work;
  rp_kernel_free(&self->trimmed);
  free(self->ladder);
  rp_chains_free(&self->chains);
}

/* Finds, by greedy picks, how many of `wanted` items fit beside the shown ones. Lists the model's
 * rows without the shown items that add nothing, if `rows` is not NULL. */
static repel_status probe(const rp_slate_model *model, int32_t wanted, const rp_context *context,
                          int32_t *fitting, int32_t *rows, int32_t *row_count) {
  RP_AUTO int32_t *shown = RP_NEW(int32_t, (int64_t)model->shown + wanted);
  RP_AUTO bool *counted = RP_NEW(bool, model->shown);
  if (!shown || !counted) return RP_OUT_OF_MEMORY(context->error, WHAT);
  for (int32_t i = 0; i < model->shown; i++) shown[i] = model->n + i;
  rp_greedy_task task = {.size = wanted,
                         .shown = shown,
                         .shown_count = model->shown,
                         .kernel = &model->kernel,
                         .noises = model->noises,
                         .rank_bound = model->rank_bound,
                         .picks = shown + model->shown,
                         .counted = counted};
  RP_TRY(rp_cpu_backend()->greedy(&task, 1, context));
  *fitting = 0;
  for (int32_t i = 0; i < task.count; i++)
    *fitting += model->kernel.diagonal[task.picks[i]] >= RP_LEAST_MEMBER;
  for (int32_t i = 0; rows && i < model->n + model->shown; i++)
    if (i < model->n || counted[i - model->n]) rows[(*row_count)++] = i;
  return REPEL_OK;
}

static repel_status pin_shown(sampling *self, const rp_context *context) {
  const rp_slate_model *model = &self->work.model;
  self->kernel = model->kernel;
  self->kernel.n = model->n;
  self->kernel.pinned = model->shown;
  if (model->shown == 0) return REPEL_OK;
  int32_t count = 0, none = 0;
  RP_AUTO int32_t *rows = RP_NEW(int32_t, model->kernel.n);
  if (!rows) return RP_OUT_OF_MEMORY(context->error, WHAT);
  RP_TRY(probe(model, 0, context, &none, rows, &count));
  if (count == model->kernel.n) return REPEL_OK;
  if (!rp_kernel_select(&model->kernel, rows, count, count - model->n, &self->trimmed))
    return RP_OUT_OF_MEMORY(context->error, WHAT);
  self->kernel = self->trimmed;
  return REPEL_OK;
}

static repel_status check_rank(const rp_slate_model *model, int32_t size,
                               const rp_context *context) {
  int32_t rank = 0;
  RP_TRY(probe(model, size, context, &rank, NULL, NULL));
  if (rank == size) return REPEL_OK;
  return RP_FAIL(context->error, REPEL_INVALID,
                 "size %d is above the rank: at the input's precision the model has rank %d%s, and "
                 "no set is larger",
                 size, rank, model->shown > 0 ? " beside its shown items" : "");
}

/* A chain would not notice that its sets need items too light to weigh. */
static repel_status check_span(const sampling *self, int32_t size, const rp_context *context) {
  const rp_ladder *ladder = self->ladder;
  int32_t fitting = size;
  if (ladder->count > 0 && ladder->buckets[ladder->bucket_count - 1].ceiling < RP_LEAST_MEMBER)
    RP_TRY(probe(&self->work.model, size, context, &fitting, NULL, NULL));
  return fitting == size ? REPEL_OK : rp_refuse_span(context->error);
}

static repel_status create_chains(const rp_slate_run *run, sampling *self, repel_error *error) {
  int64_t size = run->source.options.size, *steps = &self->work.outcome->steps;
  bool fixed = size != REPEL_ANY_SIZE;
  int32_t capacity = fixed ? (int32_t)size : RP_MIN(self->largest, FIRST_CAPACITY);
  RP_TRY(rp_ladder_create(&self->kernel, (int32_t)size, &self->ladder, error));
  rp_setup setup = {.backend = run->backend,
                    .kernel = &self->kernel,
                    .typical_size = fixed ? capacity : 0,
                    .rule = {.method = REPEL_METHOD_DOWN_UP,
                             .n = self->kernel.n,
                             .capacity = capacity,
                             .fixed = fixed,
                             .at_rank = fixed || capacity == self->largest,
                             .scale = rp_rule_scale(&self->kernel),
                             .ladder = self->ladder}};
  RP_TRY(rp_ladder_steps(&setup, run->options.epsilon, steps, error));
  int64_t first = (run->source.batch.first_model + self->work.number) * CHAINS_PER_MODEL;
  RP_TRY(rp_chains_create(&self->chains, &setup, run->options.seed,
                          (uint64_t)(first + run->options.first_chain), (int32_t)run->sets_each,
                          error));
  return rp_chains_schedule(&self->chains, &(rp_schedule){.steps = *steps}, error);
}

static repel_status prepare(const rp_slate_run *run, rp_slate_work *work,
                            const rp_context *context) {
  sampling *self = (sampling *)work;
  const rp_slate_model *model = &work->model;
  int64_t size = run->source.options.size;
  if (size > model->n)
    return RP_FAIL(context->error, REPEL_INVALID,
                   "size %lld is impossible: only %d items can be chosen", (long long)size,
                   model->n);
  if (size == 0 || model->n == 0) return REPEL_OK;
  RP_TRY(pin_shown(self, context));
  if (size == REPEL_ANY_SIZE)
    RP_TRY(rp_validate_scale(&self->kernel, RP_LEAST_FOR_CHAINS, context->error));
  self->largest = RP_MIN(model->n, model->rank_bound - self->kernel.pinned);
  if (size > self->largest) return check_rank(model, (int32_t)size, context);
  work->due = self->largest > 0 && run->sets_each > 0;
  if (!work->due) return REPEL_OK;
  RP_TRY(create_chains(run, self, context->error));
  return size == REPEL_ANY_SIZE ? REPEL_OK : check_span(self, (int32_t)size, context);
}

/* Sets running, in twice the room, the chains that have outgrown theirs. */
static repel_status resume(sampling *self, bool *any, repel_error *error) {
  rp_batch *batch = &self->chains.batch;
  *any = false;
  for (rp_chain *chain = batch->chains; chain < batch->chains + batch->count; chain++)
    if (chain->status == RP_CHAIN_FULL) chain->status = RP_CHAIN_RUNNING, *any = true;
  if (!*any) return REPEL_OK;
  rp_rule wider = batch->rule;
  wider.capacity = (int32_t)RP_MIN(2 * (int64_t)wider.capacity, self->largest);
  wider.at_rank = wider.capacity == self->largest;
  return rp_chains_widen(&self->chains, &wider, error);
}

static repel_status launch(const rp_slate_run *run, rp_slate_work *const *due, int32_t count,
                           const rp_context *context) {
  RP_AUTO rp_model_chains *models = RP_NEW(rp_model_chains, count);
  if (!models) return RP_OUT_OF_MEMORY(context->error, WHAT);
  rp_context round = *context;
  for (bool first = true;; first = false, round = rp_context_part(context, 1, 1)) {
    int32_t running = 0;
    for (int32_t i = 0; i < count; i++) {
      sampling *self = (sampling *)due[i];
      bool runs = first;
      if (!first) RP_TRY(resume(self, &runs, context->error));
      if (runs) models[running++] = (rp_model_chains){&self->kernel, &self->chains.batch};
    }
    if (running == 0) return REPEL_OK;
    RP_TRY(run->backend->advance_models(models, running, &round));
  }
}

/* Fails the model if rounding has spoilt its chains, and leaves a note if it may have. */
static repel_status judge(const rp_slate_run *run, const sampling *self,
                          const rp_context *context) {
  const rp_chains *chains = &self->chains;
  rp_slate_outcome *outcome = self->work.outcome;
  rp_totals totals = {0};
  rp_chains_add_totals(chains, &totals);
  outcome->proposals = totals.proposals;
  outcome->accepted = totals.accepted;
  outcome->kappa_sum = totals.kappa_sum;
  outcome->kappa_count = totals.kappa_count;
  bool stuck = false;
  for (int32_t c = 0; c < chains->batch.count; c++)
    stuck |= chains->batch.chains[c].status == RP_CHAIN_STUCK;
  bool sound = rp_totals_are_sound(&totals, &chains->setup, outcome->steps, run->options.epsilon);
  if (!stuck && sound && rp_totals_check_kappa(&totals, REPEL_PRECISION_DOUBLE, NULL) == REPEL_OK)
    return REPEL_OK;
  if (chains->batch.rule.fixed)
    RP_TRY(check_rank(&self->work.model, chains->batch.rule.capacity, context));
  if (stuck)
    return RP_FAIL(context->error, REPEL_ILL_CONDITIONED,
                   "the size is so near the rank that rounding hides which sets are possible: try "
                   "a smaller size or bandwidth");
  RP_TRY(rp_totals_check_kappa(&totals, REPEL_PRECISION_DOUBLE, context->error));
  return RP_FAIL(context->error, REPEL_OK,
                 "its samples have no guarantee, as rounding may have moved their law: try less "
                 "uneven qualities, or a smaller size or bandwidth");
}

static repel_status finish(const rp_slate_run *run, rp_slate_work *work,
                           const rp_context *context) {
  const sampling *self = (sampling *)work;
  if (work->due) RP_TRY(judge(run, self, context));
  for (int32_t c = 0; c < run->sets_each; c++) {
    int32_t size = work->due ? self->chains.batch.chains[c].size : 0;
    int32_t *items = rp_set_list_add(&work->outcome->sets, size);
    if (!items) return RP_OUT_OF_MEMORY(context->error, "the sets");
    for (int32_t i = 0; i < size; i++)
      items[i] = work->model.items[rp_chains_items(&self->chains, c)[i]];
    rp_sort_items(items, size);
  }
  return REPEL_OK;
}

static repel_status check_options(const rp_slate_run *run, repel_error *error) {
  const repel_run_options *options = &run->options;
  if (run->source.options.groups)
    return RP_FAIL(error, REPEL_UNSUPPORTED,
                   "quotas are for greedy picks: a sample takes no groups");
  if ((options->method != REPEL_METHOD_AUTO && options->method != REPEL_METHOD_DOWN_UP) ||
      (options->steps != REPEL_STEPS_AUTO && options->steps != REPEL_STEPS_BOUND) ||
      options->precision != REPEL_PRECISION_DOUBLE || options->chains || options->thin ||
      options->start)
    return RP_FAIL(
        error, REPEL_UNSUPPORTED,
        "each sample of a batch is a down-up chain of its own, in double precision, with "
        "the steps that epsilon needs: leave out any method, steps, precision, chains, "
        "thin or start");
  if (options->samples < 0 || options->samples > INT32_MAX || options->first_chain < 0 ||
      options->first_chain > CHAINS_PER_MODEL - options->samples)
    return RP_FAIL(error, REPEL_INVALID,
                   "a model can have 0 to %d samples in a call, and chains numbered below %lld",
                   INT32_MAX, (long long)CHAINS_PER_MODEL);
  if (!(options->epsilon > 0 && options->epsilon < 1))
    return RP_FAIL(error, REPEL_INVALID, "epsilon is %g: it must lie strictly between 0 and 1",
                   options->epsilon);
  return REPEL_OK;
}

/* ---- The back end ---- */

/* About 13 steps for each member, or 17 for each item at a free size, where few of them change the
 * set. The rates are one core's, on embeddings. */
static rp_workload workload_of(const rp_slate_run *run) {
  const repel_batch *batch = &run->source.batch;
  double entries = (double)run->source.entries, dim = (double)batch->dim;
  double items = entries / fmax((double)batch->models, 1),
         sets = (double)batch->models * (double)run->sets_each;
  bool fixed = run->source.options.size != REPEL_ANY_SIZE, in_place = rp_reads_in_place(batch);
  double size = fmin(fixed ? (double)run->source.options.size : FIRST_CAPACITY, items);
  double each =
      13 * size * (3e-7 + 2.6e-10 * size * (dim + size / 2)) + (fixed ? 0 : 17 * items * 2e-8);
  double rows_sent = in_place ? fmin(entries, (double)batch->rows) : entries;
  return (rp_workload){.sampling = sets * each,
                       .as_kernels = sets * each,
                       .choosing = entries * (3e-8 + (in_place ? 0 : 2e-9 * dim)),
                       .writing = entries * 1e-8 + rows_sent * dim * 1e-9,
                       .streams = sets,
                       .size = (int32_t)size,
                       .in_double = true};
}

/* REPEL_UNSUPPORTED says why a GPU would not pay. The driver is touched only if one might. */
static repel_status find_worthy_device(const rp_slate_run *run, const rp_backend **backend,
                                       repel_error *why) {
  rp_workload job = workload_of(run);
  rp_device_traits device = {.multiprocessors = INT32_MAX};
  int32_t threads = run->context.threads;
  double on_cpu = rp_seconds_on_cpu(&job, threads);
  if (on_cpu < RP_SHORTEST_GPU_JOB_SECONDS)
    return RP_FAIL(why, REPEL_UNSUPPORTED, "the job is too short to gain from a GPU");
  if (rp_seconds_on_gpu(&job, threads, &device, INFINITY) >= on_cpu)
    return RP_FAIL(why, REPEL_UNSUPPORTED, "no GPU would gain on this job");
  RP_TRY(rp_cuda_backend(run->context.device, backend, why));
  RP_TRY((*backend)->traits(run->context.device, &device, why));
  double on_gpu = rp_seconds_on_gpu(&job, threads, &device, INFINITY);
  if (on_gpu < on_cpu) return REPEL_OK;
  return RP_FAIL(why, REPEL_UNSUPPORTED,
                 "a model of the GPU gives roughly %.2g s there, against %.2g s on the CPU", on_gpu,
                 on_cpu);
}

/* Under REPEL_BACKEND_AUTO the CPU makes good what a device cannot do, with the reason in `why`. */
static repel_status run_somewhere(rp_slate_run *run, repel_error *why) {
  repel_error *error = run->context.error;
  RP_TRY(rp_named_backend(&run->context, &run->backend));
  if (run->context.backend != REPEL_BACKEND_AUTO) return rp_slate_run_all(run);
  const rp_backend *cpu = run->backend, *device = NULL;
  repel_status status = find_worthy_device(run, &device, why);
  if (status == REPEL_OK) {
    run->backend = device;
    run->context.error = why;
    status = rp_slate_run_all(run);
    run->context.error = error;
  }
  if (status == REPEL_OK) return REPEL_OK;
  if (!rp_is_out_of_reach(status)) return RP_FAIL(error, status, "%s", why->message);
  rp_slate_list_free(&run->list);
  run->list = (rp_slate_list){0};
  run->total = (rp_slate_outcome){0};
  run->backend = cpu;
  return rp_slate_run_all(run);
}

static void write_report(const rp_slate_run *run, double seconds, const char *reason,
                         repel_report *given) {
  repel_report report = {.struct_size = sizeof report,
                         .method = REPEL_METHOD_DOWN_UP,
                         .seed = run->options.seed,
                         .threads = run->context.threads,
                         .samples = run->list.sets.count,
                         .steps = run->total.steps,
                         .proposals = run->total.proposals,
                         .accepted = run->total.accepted,
                         .kappa = run->total.kappa_sum / fmax(run->total.kappa_count, 1),
                         .sampling_seconds = seconds,
                         .guarantee = REPEL_GUARANTEE_BOUND,
                         .epsilon = run->options.epsilon};
  snprintf(report.backend, sizeof report.backend, "%s", run->backend->name);
  if (run->backend->id == REPEL_BACKEND_CPU)
    snprintf(report.backend_reason, sizeof report.backend_reason, "%.255s", reason);
  for (int64_t i = 0; i < run->list.note_count; i++) {
    if (run->list.notes[i].status != REPEL_OK)
      report.samples -= run->sets_each;
    else
      report.guarantee = REPEL_GUARANTEE_NONE, report.epsilon = 0;
  }
  rp_struct_export(given, &report);
}

repel_status repel_batch_sample(const repel_batch *batch, const repel_run_options *options,
                                const repel_slate_options *slate, repel_slates *slates,
                                repel_report *report, repel_error *error) {
  static const rp_slate_kind kind = {"sampling", sizeof(sampling), prepare,
                                     launch,     finish,           release};
  double began = rp_now();
  RP_AUTO_SLATE_RUN rp_slate_run run;
  RP_TRY(rp_slate_run_open(&run, &kind, batch, options, slate, slates, error));
  RP_TRY(rp_struct_check(report, "report", error));
  RP_TRY(check_options(&run, error));
  run.options.seed = rp_resolve_seed(run.options.seed);
  run.sets_each = run.options.samples;
  repel_error why = {""};
  repel_status status = run_somewhere(&run, &why);
  if (run.backend) write_report(&run, rp_now() - began, why.message, report);
  RP_TRY(status);
  return rp_slate_run_close(&run, slates);
}
