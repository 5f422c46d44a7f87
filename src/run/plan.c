#include "run/plan.h"

#include "base/bounds.h"
#include "base/memory.h"
#include "base/seed.h"
#include "diagnose/steps.h"
#include "run/choice.h"
#include "run/outlook.h"
#include "run/place.h"

static repel_status check_range(const char *name, int64_t value, int64_t most, repel_error *error) {
  if (value >= 0 && value <= most) return REPEL_OK;
  return RP_FAIL(error, REPEL_INVALID, "%s is %lld: it must be from 0 to %lld", name,
                 (long long)value, (long long)most);
}

static repel_status check_options(const repel_run_options *options, repel_error *error) {
  if (!repel_method_name(options->method))
    return RP_FAIL(error, REPEL_INVALID, "there is no method number %d", (int)options->method);
  if ((unsigned)options->precision > REPEL_PRECISION_SINGLE)
    return RP_FAIL(error, REPEL_INVALID, "there is no precision number %d",
                   (int)options->precision);
  RP_TRY(check_range("samples", options->samples, RP_MAX_SAMPLES, error));
  if (options->steps != REPEL_STEPS_AUTO && options->steps != REPEL_STEPS_BOUND)
    RP_TRY(check_range("steps", options->steps, RP_MAX_STEPS, error));
  RP_TRY(check_range("max_steps", options->max_steps, RP_MAX_STEPS, error));
  RP_TRY(check_range("thin", options->thin, RP_MAX_STEPS, error));
  RP_TRY(check_range("chains", options->chains, RP_MAX_ITEMS, error));
  RP_TRY(check_range("first_chain", options->first_chain, INT64_MAX - RP_MAX_SAMPLES, error));
  RP_TRY(check_range("batch", options->batch, INT64_MAX, error));
  if (!(options->epsilon > 0 && options->epsilon < 1))
    return RP_FAIL(error, REPEL_INVALID, "epsilon is %g: it must lie strictly between 0 and 1",
                   options->epsilon);
  if (options->thin > 0 && options->chains == 0)
    return RP_FAIL(error, REPEL_INVALID,
                   "thin spaces the draws of one chain, so it needs a number of chains");
  const char *option = rp_chain_option(options); /* exact draws satisfy any `steps` */
  if (options->method == REPEL_METHOD_EXACT && option)
    return RP_FAIL(error, REPEL_INVALID,
                   "the exact method runs no chain, so it takes no %s: leave that out, or name a "
                   "chain as the method",
                   option);
  return REPEL_OK;
}

static repel_status admit_start(rp_plan *plan) {
  const repel_measure *measure = plan->measure;
  repel_error *error = plan->context.error;
  bool allowed = false;
  double log_weight = 0;
  RP_TRY(rp_measure_admit(measure, "the start", plan->options.start, plan->options.start_size,
                          &plan->start, &allowed, error));
  if (!allowed)
    return RP_FAIL(error, REPEL_INVALID,
                   "the start has probability zero: it must have the measure's size, every "
                   "included item and no excluded one");
  repel_sets start = rp_set_list_view(&plan->start);
  RP_TRY(measure->model->family->log_weights(measure->model, &start, &plan->context, &log_weight));
  if (log_weight > -INFINITY) return REPEL_OK;
  return RP_FAIL(error, REPEL_INVALID,
                 "the start has probability zero: its items are never chosen together");
}

static repel_status prepare_exact(rp_plan *plan) {
  RP_TRY(rp_place_exact(plan));
  plan->report.epsilon = plan->exact->distance;
  plan->report.guarantee =
      plan->exact->distance > 0 ? REPEL_GUARANTEE_BOUND : REPEL_GUARANTEE_EXACT;
  return REPEL_OK;
}

static repel_status run_pilots(const void *setup, const rp_context *context, void **value) {
  int64_t *steps = *value = RP_NEW(int64_t, 1);
  if (!steps) return RP_OUT_OF_MEMORY(context->error, "the pilot runs");
  return rp_pilot_steps(setup, 0, context, steps);
}

/* Only pilots in double precision, with no limit from the caller, are kept. */
static repel_status choose_steps(rp_plan *plan) {
  static const rp_recipe recipe = {"the pilot runs", run_pilots, free, NULL};
  repel_run_options *options = &plan->options;
  rp_once_map *kept = &plan->measure->cache->pilot_steps;
  const int64_t *known = NULL;
  if (options->max_steps == 0 && options->precision == REPEL_PRECISION_DOUBLE)
    RP_TRY(rp_once_map_get(kept, options->method, &recipe, &plan->setup, &plan->context, &known));
  else if (options->max_steps == 0)
    known = rp_once_map_peek(kept, options->method);
  options->steps = known ? *known : 0;
  if (known) return REPEL_OK;
  return rp_pilot_steps(&plan->setup, options->max_steps, &plan->context, &options->steps);
}

static repel_status prepare_chains(rp_plan *plan) {
  repel_run_options *options = &plan->options;
  rp_setup *setup = &plan->setup;
  if (options->steps == REPEL_STEPS_BOUND && !rp_method_of(options->method)->bound)
    return RP_FAIL(plan->context.error, REPEL_UNSUPPORTED,
                   "no mixing-time bound is proved for the %s chain: use the method down-up, mix "
                   "or exchange, or automatic steps",
                   repel_method_name(options->method));
  RP_TRY(rp_setup_make(setup, plan->measure, options->method, options->precision, &plan->context));
  rp_place_setup(plan);
  if (setup->kernel) plan->report.precision = options->precision;
  return REPEL_OK;
}

/* The steps of a chain with a ladder. All have the same, as their starts have the same law. */
static repel_status find_proved_steps(rp_plan *plan, int64_t *steps) {
  const rp_context *context = &plan->context;
  if (plan->start.count == 0)
    return rp_ladder_steps(&plan->setup, plan->options.epsilon, steps, context->error);
  RP_AUTO_CHAINS rp_chains chain = {0};
  RP_TRY(rp_chains_create(&chain, &plan->setup, 0, 0, 1, context->error));
  RP_TRY(
      rp_chains_start_at(&chain, 0, plan->start.items, (int32_t)plan->start.offsets[1], context));
  return rp_longest_bound(&chain, plan->options.epsilon, context, steps);
}

/* Steps that are given count as proved if they are just the bound, as after repel_resolve(). */
static repel_status settle_guarantee(rp_plan *plan) {
  repel_run_options *options = &plan->options;
  if (options->steps == REPEL_STEPS_AUTO && !rp_method_of(options->method)->proved) {
    RP_TRY(choose_steps(plan));
    plan->report.guarantee = REPEL_GUARANTEE_DIAGNOSTICS;
    return REPEL_OK;
  }
  rp_model *model = plan->measure->model;
  double bias = 0; /* which no number of steps removes */
  if (model->family->chain_error)
    RP_TRY(model->family->chain_error(model, plan->measure->size, &plan->context, &bias));
  int64_t proved = REPEL_STEPS_BOUND;
  if (plan->setup.rule.ladder) RP_TRY(find_proved_steps(plan, &proved));
  if (options->steps < 0) options->steps = proved;
  if (bias > options->epsilon / 10) return REPEL_OK;
  if (options->steps != proved || plan->measure->model->family->arbitrary) return REPEL_OK;
  if (plan->setup.kernel && !plan->setup.rule.ladder) {
    /* These chains have down-up's pivot floor, and cannot tell what it keeps out. */
    rp_outlook outlook;
    RP_TRY(rp_down_up_outlook(plan->measure, options->epsilon, INFINITY, &plan->context, &outlook));
    if (!outlook.sound) return REPEL_OK;
  }
  plan->report.guarantee = REPEL_GUARANTEE_BOUND;
  plan->report.epsilon = options->epsilon;
  return REPEL_OK;
}

/* With no thin, a chain's draws are as far apart as a chain of its own would need to the first. */
static repel_status settle_thin(rp_plan *plan) {
  repel_run_options *options = &plan->options;
  int64_t steps = options->steps;
  if (steps == REPEL_STEPS_BOUND && !rp_method_of(options->method)->proved)
    return RP_FAIL(plan->context.error, REPEL_INVALID,
                   "the bound covers a chain's first draw only: give thin as well");
  if (steps == REPEL_STEPS_BOUND) {
    RP_AUTO_CHAINS rp_chains chain = {0};
    RP_TRY(rp_chains_create(&chain, &plan->setup, 0, RP_PILOT_CHAINS, 1, plan->context.error));
    RP_TRY(rp_longest_bound(&chain, options->epsilon, &plan->context, &steps));
  }
  options->thin = RP_MAX(steps, 1);
  return REPEL_OK;
}

static repel_status settle_steps(rp_plan *plan) {
  repel_run_options *options = &plan->options;
  const rp_context *context = &plan->context;
  RP_TRY(settle_guarantee(plan));
  if (options->chains > 0 && options->thin == 0) RP_TRY(settle_thin(plan));
  if (options->chains > 0 && options->samples / options->chains > RP_MAX_STEPS / options->thin)
    return RP_FAIL(context->error, REPEL_INVALID, "each chain would take over %lld steps",
                   (long long)RP_MAX_STEPS);
  plan->report.steps = RP_MAX(options->steps, 0);
  plan->report.thin = options->thin;
  return REPEL_OK;
}

static repel_status choose_and_prepare(rp_plan *plan, const char *no_exact) {
  repel_run_options *options = &plan->options;
  repel_report *report = &plan->report;
  if (options->method == REPEL_METHOD_AUTO)
    RP_TRY(rp_choose_method(plan->measure, options, no_exact, &plan->context, &options->method,
                            report->method_reason, sizeof report->method_reason));
  report->method = options->method;
  return rp_is_chain(options->method) && plan->measure->model->n > 0 ? prepare_chains(plan)
                                                                     : prepare_exact(plan);
}

static repel_status prepare(rp_plan *plan) {
  repel_run_options *options = &plan->options;
  bool automatic = options->method == REPEL_METHOD_AUTO;
  if (options->start) RP_TRY(admit_start(plan));
  repel_status status = choose_and_prepare(plan, NULL);
  if (!automatic || options->method != REPEL_METHOD_EXACT ||
      (status != REPEL_ILL_CONDITIONED && status != REPEL_UNSUPPORTED))
    return status;
  plan->exact = NULL;
  plan->report.backend_reason[0] = '\0';
  options->method = REPEL_METHOD_AUTO;
  return choose_and_prepare(plan,
                            status == REPEL_UNSUPPORTED
                                ? "the exact law is out of reach"
                                : "the eigenvalues that exact sampling needs are lost in rounding");
}

static repel_status open_plan(rp_plan *plan, const repel_measure *measure,
                              const repel_run_options *options, bool eager, repel_error *error) {
  double began = rp_now();
  *plan = (rp_plan){.measure = measure, .report.struct_size = sizeof plan->report, .eager = eager};
  if (!measure) return RP_FAIL(error, REPEL_INVALID, "the measure is NULL");
  RP_TRY(rp_context_open(options, &plan->options, &plan->context, error));
  RP_TRY(check_options(&plan->options, error));
  if (plan->context.backend == REPEL_BACKEND_AUTO) plan->context.backend = REPEL_BACKEND_CPU;
  plan->options.seed = rp_resolve_seed(plan->options.seed);
  plan->report.seed = plan->options.seed;
  plan->report.threads = plan->context.threads;
  repel_status status = prepare(plan);
  plan->report.setup_seconds = rp_now() - began;
  return status;
}

static repel_status settle(rp_plan *plan) {
  double began = rp_now();
  repel_status status = plan->exact ? REPEL_OK : settle_steps(plan);
  plan->report.setup_seconds += rp_now() - began;
  return status;
}

static repel_status settle_and_place(rp_plan *plan) {
  int64_t samples = plan->options.samples;
  int64_t chains = plan->options.chains > 0 ? RP_MIN(plan->options.chains, samples) : samples;
  RP_TRY(settle(plan));
  return rp_place_chains(plan, chains, (samples - 1) / RP_MAX(chains, 1) + 1);
}

repel_status rp_plan_open(rp_plan *plan, const repel_measure *measure,
                          const repel_run_options *options, repel_error *error) {
  return open_plan(plan, measure, options, false, error);
}

repel_status rp_plan_settle(rp_plan *plan, const repel_measure *measure,
                            const repel_run_options *options, repel_error *error) {
  RP_TRY(open_plan(plan, measure, options, false, error));
  return settle(plan);
}

repel_status rp_plan_make(rp_plan *plan, const repel_measure *measure,
                          const repel_run_options *options, repel_error *error) {
  RP_TRY(open_plan(plan, measure, options, false, error));
  return settle_and_place(plan);
}

repel_status rp_plan_make_eagerly(rp_plan *plan, const repel_measure *measure,
                                  const repel_run_options *options, repel_error *error) {
  RP_TRY(open_plan(plan, measure, options, true, error));
  return settle_and_place(plan);
}

void rp_plan_free(rp_plan *plan) {
  rp_set_list_free(&plan->start);
}

repel_status repel_resolve(const repel_measure *measure, repel_run_options *options,
                           repel_report *report, repel_error *error) {
  if (!options) return RP_FAIL(error, REPEL_INVALID, "the options to resolve are NULL");
  RP_TRY(rp_struct_check(report, "report", error));
  RP_AUTO_PLAN rp_plan plan;
  repel_status status = rp_plan_make(&plan, measure, options, error);
  rp_struct_export(report, &plan.report);
  RP_TRY(status);
  plan.options.backend = plan.context.backend;
  rp_struct_export(options, &plan.options);
  return REPEL_OK;
}
