/* Runs a plan in batches, and hands the sets on. */
#include "base/memory.h"
#include "diagnose/steps.h"
#include "run/plan.h"

/* Batches grow until one takes this long or holds this many items. Short ones lose little when a
 * run is interrupted, and their size never changes the sets. */
static const double BATCH_SECONDS = 0.25;
static const int64_t BATCH_ITEMS = 1 << 19;

typedef struct run {
  rp_plan plan;
  repel_sink sink; /* NULL: keep all sets */
  void *user;
  repel_report *report; /* the caller's, or NULL */
  rp_set_list sets;     /* in the public numbering */
  rp_totals totals;
  int64_t batch; /* samples in the next one */
  double batch_began;
} run;

static void free_run(run *self) {
  rp_plan_free(&self->plan);
  rp_set_list_free(&self->sets);
}

static int64_t remaining(const run *self) {
  return self->plan.options.samples - self->plan.report.samples;
}

/* The context for drawing the next `count` samples. */
static rp_context begin_batch(run *self, int64_t count) {
  double done = (double)self->plan.report.samples, all = (double)self->plan.options.samples;
  rp_context stage = rp_context_stage(&self->plan.context, "sampling");
  self->batch_began = rp_now();
  return rp_context_part(&stage, done / all, (done + (double)count) / all);
}

/* A few chains give a noisy mean, so until there are many only a gross excess stops the run.
 * Otherwise the verdict near the limit would follow the size of the first batch. */
static repel_status judge_kappa(const run *self, int64_t count, repel_error *error) {
  enum { MANY = 1024, GROSS = 10 };
  repel_precision precision = self->plan.report.precision;
  rp_totals lenient = self->totals;
  if (count < remaining(self) && self->plan.report.samples + count < MANY)
    lenient.kappa_sum /= GROSS;
  if (rp_totals_check_kappa(&lenient, precision, NULL) == REPEL_OK) return REPEL_OK;
  return rp_totals_check_kappa(&self->totals, precision, error);
}

/* The proof is of exact arithmetic. A guarantee that rounding has put in doubt stays withdrawn. */
static void judge_guarantee(run *self) {
  repel_report *report = &self->plan.report;
  if (!self->plan.setup.rule.ladder ||
      rp_totals_are_sound(&self->totals, &self->plan.setup, report->steps, report->epsilon))
    return;
  report->guarantee = REPEL_GUARANTEE_NONE;
  report->epsilon = 0;
}

/* Delivers the batch of `count` sets with `items` in all, and sizes the next one. */
static repel_status end_batch(run *self, int64_t count, int64_t items, const rp_context *context) {
  rp_plan *plan = &self->plan;
  RP_TRY(judge_kappa(self, count, context->error));
  judge_guarantee(self);
  double growth = fmin(BATCH_SECONDS / (rp_now() - self->batch_began + 1e-9), 8);
  int64_t fitting = BATCH_ITEMS / (items / count + 16);
  self->batch =
      RP_MAX(RP_MIN((int64_t)((double)count * growth), fitting) / plan->width, 1) * plan->width;
  if (plan->options.batch > 0) self->batch = RP_MIN(self->batch, plan->options.batch);
  plan->report.samples += count;
  if (self->sink) {
    repel_sets view = rp_set_list_view(&self->sets);
    self->sets.count = 0;
    rp_struct_export(self->report, &plan->report);
    if (self->sink(self->user, &view))
      return RP_FAIL(context->error, REPEL_CANCELLED, "cancelled during sampling");
  }
  return rp_context_tick(context, 1);
}

static repel_status draw_exactly(run *self) {
  rp_plan *plan = &self->plan;
  RP_AUTO_SETS rp_set_list drawn = {0};
  while (remaining(self) > 0) {
    int64_t count = RP_MIN(self->batch, remaining(self));
    rp_context context = begin_batch(self, count);
    drawn.count = 0;
    RP_TRY(plan->exact->methods->draw(plan->exact, &context, plan->options.seed,
                                      (uint64_t)(plan->options.first_chain + plan->report.samples),
                                      count, &drawn));
    repel_sets view = rp_set_list_view(&drawn);
    for (int64_t i = 0; i < count; i++)
      RP_TRY(rp_measure_publish(plan->measure, rp_set_items(&view, i), rp_set_size(&view, i),
                                &self->sets, context.error));
    RP_TRY(end_batch(self, count, view.offsets[count] + count * plan->measure->included_count,
                     &context));
  }
  return REPEL_OK;
}

/* Creates the next `count` chains, and runs them by `schedule` from their starts. */
static repel_status launch(run *self, rp_chains *chains, int32_t count, rp_schedule schedule,
                           const rp_context *context) {
  rp_plan *plan = &self->plan;
  const repel_run_options *options = &plan->options;
  RP_TRY(rp_chains_create(chains, &plan->setup, options->seed,
                          (uint64_t)(options->first_chain + plan->report.samples), count,
                          context->error));
  for (int32_t c = 0; plan->start.count > 0 && c < count; c++)
    RP_TRY(
        rp_chains_start_at(chains, c, plan->start.items, (int32_t)plan->start.offsets[1], context));
  schedule.steps = options->steps;
  if (options->steps != REPEL_STEPS_BOUND) return rp_chains_advance(chains, &schedule, context);

  RP_AUTO int64_t *steps = RP_NEW(int64_t, count);
  if (!steps) return RP_OUT_OF_MEMORY(context->error, "the chains");
  rp_context before = rp_context_part(context, 0, 0);
  RP_TRY(rp_chains_advance(chains, &(rp_schedule){0}, &before));
  RP_TRY(rp_bound_steps(chains, options->epsilon, &before, steps));
  for (int32_t c = 0; c < count; c++) plan->report.steps = RP_MAX(plan->report.steps, steps[c]);
  schedule.own_steps = steps;
  return rp_chains_advance(chains, &schedule, context);
}

/* Delivers the first `count` draws of the chains' last advance. */
static repel_status deliver(run *self, const rp_chains *chains, int64_t count,
                            const rp_context *context) {
  const rp_batch *batch = &chains->batch;
  const int32_t *items = batch->draw_items ? batch->draw_items : batch->items;
  for (int64_t i = 0; i < count; i++)
    RP_TRY(rp_measure_publish(chains->setup.measure, items + i * batch->rule.capacity,
                              batch->draw_items ? batch->draw_sizes[i] : batch->chains[i].size,
                              &self->sets, context->error));
  rp_chains_add_totals(chains, &self->totals);
  return end_batch(self, count,
                   count * (batch->rule.capacity + chains->setup.measure->included_count), context);
}

static repel_status draw_from_fresh_chains(run *self) {
  while (remaining(self) > 0) {
    int32_t count = (int32_t)RP_MIN(self->batch, remaining(self));
    rp_context context = begin_batch(self, count);
    RP_AUTO_CHAINS rp_chains chains = {0};
    RP_TRY(launch(self, &chains, count, (rp_schedule){0}, &context));
    RP_TRY(deliver(self, &chains, count, &context));
  }
  return REPEL_OK;
}

/* Each advance factorises afresh, which in single precision can tip a decision. So there the
 * rounds of a batch must not follow the clock, or the number of chains. */
static int64_t rounds_per_batch(const run *self, int64_t chains) {
  if (self->plan.report.precision == REPEL_PRECISION_DOUBLE) return RP_MAX(self->batch / chains, 1);
  return RP_MIN(1024 / self->plan.options.thin + 1, 32);
}

static repel_status draw_in_rounds(run *self) {
  const repel_run_options *options = &self->plan.options;
  int64_t count = RP_MIN(options->chains, options->samples);
  RP_AUTO_CHAINS rp_chains chains = {0};
  while (remaining(self) > 0) {
    int64_t rounds = RP_MIN(rounds_per_batch(self, count), (remaining(self) + count - 1) / count);
    int64_t samples = RP_MIN(rounds * count, remaining(self));
    rp_context context = begin_batch(self, samples);
    rp_schedule schedule = {
        .steps = options->thin, .draws = (int32_t)rounds, .thin = options->thin, .keep_sets = true};
    if (chains.started)
      RP_TRY(rp_chains_advance(&chains, &schedule, &context));
    else
      RP_TRY(launch(self, &chains, (int32_t)count, schedule, &context));
    self->totals =
        (rp_totals){.kappa_sum = self->totals.kappa_sum,
                    .kappa_count = self->totals.kappa_count}; /* the rest count from step 0 */
    RP_TRY(deliver(self, &chains, samples, &context));
  }
  return REPEL_OK;
}

static repel_status draw(run *self) {
  rp_plan *plan = &self->plan;
  double began = rp_now();
  self->batch = plan->options.batch > 0 ? RP_MIN(plan->width, plan->options.batch) : plan->width;
  repel_status status = plan->exact                ? draw_exactly(self)
                        : plan->options.chains > 0 ? draw_in_rounds(self)
                                                   : draw_from_fresh_chains(self);
  plan->report.sampling_seconds = rp_now() - began;
  plan->report.proposals = self->totals.proposals;
  plan->report.accepted = self->totals.accepted;
  plan->report.kappa = self->totals.kappa_sum / fmax(self->totals.kappa_count, 1);
  return status;
}

static repel_status execute(run *self, const repel_measure *measure,
                            const repel_run_options *options, repel_report *report,
                            repel_error *error) {
  RP_TRY(rp_struct_check(report, "report", error));
  self->report = report;
  repel_status status = rp_plan_make(&self->plan, measure, options, error);
  if (status == REPEL_OK) status = draw(self);
  rp_struct_export(report, &self->plan.report);
  return status;
}

repel_status repel_stream(const repel_measure *measure, const repel_run_options *options,
                          repel_sink sink, void *user, repel_report *report, repel_error *error) {
  if (!sink) return RP_FAIL(error, REPEL_INVALID, "the sink is NULL");
  __attribute__((cleanup(free_run))) run self = {.sink = sink, .user = user};
  return execute(&self, measure, options, report, error);
}

repel_status repel_sample(const repel_measure *measure, const repel_run_options *options,
                          repel_sets *sets, repel_report *report, repel_error *error) {
  if (!sets) return RP_FAIL(error, REPEL_INVALID, "the place for the sets is NULL");
  *sets = (repel_sets){0};
  __attribute__((cleanup(free_run))) run self = {0};
  RP_TRY(execute(&self, measure, options, report, error));
  int64_t count = self.sets.count;
  if (count == 0 && !rp_set_list_add(&self.sets, 0)) return RP_OUT_OF_MEMORY(error, "the sets");
  *sets = (repel_sets){count, RP_TAKE(self.sets.offsets), RP_TAKE(self.sets.items)};
  return REPEL_OK;
}

void repel_sets_free(repel_sets *sets) {
  if (!sets) return;
  free((void *)sets->offsets);
  free((void *)sets->items);
  *sets = (repel_sets){0};
}
