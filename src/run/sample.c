/* Runs a plan in batches, and hands the sets on. */
#include "run/sample.h"

#include "base/background.h"
#include "base/memory.h"
#include "run/draw.h"
#include "run/place.h"

/* Batches grow until one takes this long or holds this many items. Short ones lose little when a
 * run is interrupted, and their size never changes the sets. */
static const double BATCH_SECONDS = 0.25;
static const int64_t BATCH_ITEMS = 1 << 19;

/* On a device, so many batches are drawn while the sink has an earlier one. With two, the host's
 * work on one overlaps the other's kernels, and those fill the device as the first one's end. */
enum { AHEAD = 2 };

typedef struct run {
  rp_plan plan;
  repel_sink sink; /* NULL: keep all sets */
  void *user;
  repel_report *report; /* the caller's, or NULL */
  rp_set_list sets;     /* in the public numbering */
  rp_totals totals;
  int64_t batch;    /* samples in the next one */
  int64_t assigned; /* to batches so far */
  rp_draw draws[AHEAD];
} run;

static void free_run(run *self) {
  for (int i = 0; i < AHEAD; i++) rp_draw_free(&self->draws[i]);
  rp_plan_free(&self->plan);
  rp_set_list_free(&self->sets);
}

static int64_t remaining(const run *self) {
  return self->plan.options.samples - self->plan.report.samples;
}

static bool is_on_device(const run *self) {
  return self->plan.context.backend != REPEL_BACKEND_CPU;
}

/* Each advance on the CPU factorises afresh, which in single precision can tip a decision. So there
 * the rounds of a batch must not follow the clock, or the number of chains. */
static int64_t rounds_per_batch(const run *self, int64_t chains) {
  if (self->plan.report.precision == REPEL_PRECISION_DOUBLE) return RP_MAX(self->batch / chains, 1);
  return RP_MIN(1024 / self->plan.options.thin + 1, 32);
}

static int64_t next_count(const run *self) {
  const repel_run_options *options = &self->plan.options;
  int64_t chains = self->plan.exact ? 0 : RP_MIN(options->chains, options->samples);
  return RP_MIN(chains > 0 ? rounds_per_batch(self, chains) * chains : self->batch,
                options->samples - self->assigned);
}

static void assign(run *self, rp_draw *draw, rp_set_list *sets) {
  draw->plan = &self->plan;
  draw->first = self->assigned;
  draw->count = next_count(self);
  draw->may_retreat = self->plan.options.backend == REPEL_BACKEND_AUTO && is_on_device(self);
  draw->sets = sets;
  self->assigned += draw->count;
}

static rp_context context_for(const run *self, const rp_draw *draw) {
  double all = (double)self->plan.options.samples;
  rp_context stage = rp_context_stage(&self->plan.context, "sampling");
  return rp_context_part(&stage, (double)draw->first / all,
                         (double)(draw->first + draw->count) / all);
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

/* Chains that go on count all but kappa from step 0. */
static void add_totals(run *self, const rp_totals *more) {
  rp_totals *all = &self->totals;
  if (self->plan.options.chains > 0)
    *all = (rp_totals){.kappa_sum = all->kappa_sum, .kappa_count = all->kappa_count};
  rp_totals_add(all, more);
}

/* Judges a batch that has been drawn, and sizes the next one. */
static repel_status book(run *self, const rp_draw *draw) {
  rp_plan *plan = &self->plan;
  int64_t count = draw->count;
  if (draw->retreat.message[0]) RP_TRY(rp_place_retreat(plan, &draw->retreat));
  add_totals(self, &draw->totals);
  plan->report.steps = RP_MAX(plan->report.steps, draw->steps);
  RP_TRY(judge_kappa(self, count, plan->context.error));
  judge_guarantee(self);
  double growth = fmin(BATCH_SECONDS / (draw->seconds + 1e-9), 8);
  int64_t fitting = BATCH_ITEMS / (draw->items / count + 16);
  self->batch =
      RP_MAX(RP_MIN((int64_t)((double)count * growth), fitting) / plan->width, 1) * plan->width;
  if (plan->options.batch > 0) self->batch = RP_MIN(self->batch, plan->options.batch);
  plan->report.samples += count;
  return REPEL_OK;
}

static repel_status deliver(run *self, const rp_context *context) {
  if (self->sink) {
    repel_sets view = rp_set_list_view(&self->sets);
    self->sets.count = 0;
    rp_struct_export(self->report, &self->plan.report);
    if (self->sink(self->user, &view))
      return RP_FAIL(context->error, REPEL_CANCELLED, "cancelled during sampling");
  }
  return rp_context_tick(context, 1);
}

static repel_status draw_in_turn(run *self) {
  rp_draw *draw = self->draws;
  self->assigned = self->plan.report.samples;
  while (remaining(self) > 0) {
    assign(self, draw, &self->sets);
    rp_context context = context_for(self, draw);
    RP_TRY(rp_draw_batch(draw, &context));
    RP_TRY(book(self, draw));
    RP_TRY(deliver(self, &context));
  }
  return REPEL_OK;
}

/* ---- Drawing ahead ---- */

typedef struct lookahead {
  int count; /* 1 where each batch continues the last one's chains */
  rp_background *threads[AHEAD];
  rp_set_list sets[AHEAD];
} lookahead;

static void close_lookahead(lookahead *ahead) {
  for (int i = 0; i < AHEAD; i++) {
    rp_background_close(ahead->threads[i]);
    rp_set_list_free(&ahead->sets[i]);
  }
}

static void start_batch(run *self, lookahead *ahead, int turn) {
  if (self->assigned == self->plan.options.samples || !is_on_device(self)) return;
  rp_draw *draw = &self->draws[turn];
  ahead->sets[turn].count = 0;
  assign(self, draw, &ahead->sets[turn]);
  draw->may_retreat = draw->may_retreat && ahead->count == 1;
  rp_context context = context_for(self, draw);
  context.threads = RP_MAX(context.threads / ahead->count, 1);
  rp_background_give(ahead->threads[turn], rp_draw_batch, draw, &context);
}

static repel_status take_sets(run *self, rp_set_list *drawn) {
  if (self->sets.count > 0) return rp_set_list_extend(&self->sets, drawn, self->plan.context.error);
  rp_set_list spare = self->sets;
  self->sets = *drawn;
  *drawn = spare;
  return REPEL_OK;
}

/* It stops early, with no error, where the rest is better drawn in turn. A batch that the device
 * cannot take is one such place, since alone it may fit. */
static repel_status draw_ahead(run *self) {
  bool independent = self->plan.exact || self->plan.options.chains == 0;
  __attribute__((cleanup(close_lookahead))) lookahead ahead = {.count = independent ? AHEAD : 1};
  for (int i = 0; i < ahead.count; i++) {
    ahead.threads[i] = rp_background_open();
    if (!ahead.threads[i]) return REPEL_OK;
  }
  for (int i = 0; i < ahead.count; i++) start_batch(self, &ahead, i);
  for (int turn = 0; remaining(self) > 0 && is_on_device(self); turn = (turn + 1) % ahead.count) {
    rp_context context = context_for(self, &self->draws[turn]);
    repel_status status = rp_background_wait(ahead.threads[turn], &context);
    if (independent && rp_is_out_of_reach(status)) return REPEL_OK;
    RP_TRY(status);
    RP_TRY(book(self, &self->draws[turn]));
    RP_TRY(take_sets(self, &ahead.sets[turn]));
    start_batch(self, &ahead, turn);
    RP_TRY(deliver(self, &context));
  }
  return REPEL_OK;
}

/* ---- A whole run ---- */

static repel_status draw(run *self) {
  rp_plan *plan = &self->plan;
  double began = rp_now();
  self->batch = plan->options.batch > 0 ? RP_MIN(plan->width, plan->options.batch) : plan->width;
  bool overlaps = is_on_device(self) && next_count(self) < remaining(self);
  repel_status status = overlaps ? draw_ahead(self) : REPEL_OK;
  if (status == REPEL_OK) status = draw_in_turn(self);
  plan->report.sampling_seconds = rp_now() - began;
  plan->report.proposals = self->totals.proposals;
  plan->report.accepted = self->totals.accepted;
  plan->report.kappa = self->totals.kappa_sum / fmax(self->totals.kappa_count, 1);
  return status;
}

typedef __typeof__(rp_plan_make) planner;

static repel_status execute(run *self, planner *make_plan, const repel_measure *measure,
                            const repel_run_options *options, repel_report *report,
                            repel_error *error) {
  RP_TRY(rp_struct_check(report, "report", error));
  self->report = report;
  repel_status status = make_plan(&self->plan, measure, options, error);
  if (status == REPEL_OK) status = draw(self);
  rp_struct_export(report, &self->plan.report);
  return status;
}

repel_status repel_stream(const repel_measure *measure, const repel_run_options *options,
                          repel_sink sink, void *user, repel_report *report, repel_error *error) {
  if (!sink) return RP_FAIL(error, REPEL_INVALID, "the sink is NULL");
  __attribute__((cleanup(free_run))) run self = {.sink = sink, .user = user};
  return execute(&self, rp_plan_make, measure, options, report, error);
}

repel_status rp_stream_part(const repel_measure *measure, const repel_run_options *options,
                            repel_sink sink, void *user, repel_report *report, repel_error *error) {
  __attribute__((cleanup(free_run))) run self = {.sink = sink, .user = user};
  return execute(&self, rp_plan_make_eagerly, measure, options, report, error);
}

repel_status repel_sample(const repel_measure *measure, const repel_run_options *options,
                          repel_sets *sets, repel_report *report, repel_error *error) {
  if (!sets) return RP_FAIL(error, REPEL_INVALID, "the place for the sets is NULL");
  *sets = (repel_sets){0};
  __attribute__((cleanup(free_run))) run self = {0};
  RP_TRY(execute(&self, rp_plan_make, measure, options, report, error));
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
