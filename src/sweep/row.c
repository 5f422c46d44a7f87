/* One row of a sweep. A crowd of chains from the pilots' starts gives the distance from the exact
 * law at each step, and ten more give the paper's PSRF. Each stops when its answer has held. */
#include "repel/repel.h"

#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/seed.h"
#include "diagnose/draws.h"
#include "diagnose/likely_items.h"
#include "diagnose/psrf.h"
#include "diagnose/scores.h"
#include "diagnose/steps.h"
#include "run/plan.h"
#include "sweep/columns.h"
#include "sweep/distances.h"
#include "sweep/ten_chains.h"
#include "sweep/transition.h"

enum { DEFAULT_CHAINS = 1024, MOST_CHAINS = 1 << 22, HELD_POINTS = RP_CHECKPOINTS_PER_DOUBLING };
static const double PSRF_LIMIT = 1.05;
static const double MOST_EXACT_SECONDS = 1800;
_Static_assert((int)RP_MAX_CHECKPOINTS <= (int)REPEL_SWEEP_POINTS, "every checkpoint is a point");

/* A condition that counts as reached from the first of HELD_POINTS points in a row that meet it. */
typedef struct milestone {
  int32_t run;
  double *steps; /* in the row */
} milestone;

typedef struct sweep {
  const repel_measure *measure;
  repel_run_options options;
  rp_plan plan; /* open, with no steps chosen */
  repel_sweep_row *row;
  rp_chains crowd;
  rp_tally tally;
  rp_ten_chains ten;
  rp_reference reference; /* its marginals are NULL if there is none */
  rp_evolution evolution; /* its target is NULL if there are too many items */
  milestone exact, psrf;
  double crowd_steps, crowd_seconds; /* over all its chains, with the early points discounted */
} sweep;

static void free_sweep(sweep *s) {
  rp_plan_free(&s->plan);
  rp_chains_free(&s->crowd);
  rp_chains_free(&s->ten.chains);
  rp_reference_free(&s->reference);
  rp_evolution_free(&s->evolution);
  free(s->tally.item_counts);
}

static void add_note(repel_sweep_row *row, const char *text) {
  size_t used = strlen(row->note);
  if (!strstr(row->note, text))
    snprintf(row->note + used, sizeof row->note - used, "%s%.400s", used ? "; " : "", text);
}

/* What this measure cannot do leaves cells empty, with a note, and the sweep goes on. */
static repel_status excuse(repel_status status, repel_sweep_row *row, const repel_error *error) {
  if (status != REPEL_UNSUPPORTED && status != REPEL_UNCONVERGED && status != REPEL_ILL_CONDITIONED)
    return status;
  add_note(row, error->message);
  return REPEL_OK;
}

static void observe(milestone *goal, bool met, const repel_sweep_row *row) {
  goal->run = met ? goal->run + 1 : 0;
  *goal->steps = met ? row->steps[row->points - goal->run] : NAN;
}

static repel_status create_chains(const sweep *s, int64_t first, int32_t groups, int64_t count,
                                  const rp_context *context, rp_chains *chains) {
  rp_cohort cohort = {s->plan.setup, s->options.seed, (uint64_t)first, groups,
                      (int32_t)(count / groups)};
  RP_AUTO_SETS rp_set_list list = {0};
  repel_sets given = rp_set_list_view(&s->plan.start);
  if (given.count == 0) RP_TRY(rp_dispersed_starts(&cohort, context, &list));
  for (int32_t g = 0; given.count > 0 && g < groups; g++)
    RP_TRY(rp_set_list_append(&list, given.items, rp_set_size(&given, 0), context->error));
  repel_sets starts = rp_set_list_view(&list);
  RP_TRY(rp_cohort_create(&cohort, &starts, context, chains));
  return rp_chains_advance(chains, &(rp_schedule){0}, context);
}

static repel_status open_reference(sweep *s, const rp_context *context) {
  rp_costs costs;
  RP_TRY(rp_measure_costs(s->measure, MOST_EXACT_SECONDS, context, &costs));
  if (costs.exact_setup_seconds > MOST_EXACT_SECONDS)
    return RP_FAIL(context->error, REPEL_UNSUPPORTED,
                   "the exact law is out of reach, so there are no distances and no bound");
  repel_status status = rp_reference_open(&s->reference, s->measure, context, s->row);
  if (status != REPEL_OK) free(RP_TAKE(s->reference.marginals));
  return status;
}

static repel_status find_bound(sweep *s, const rp_context *context) {
  if (!rp_method_of(s->options.method)->bound ||
      (!s->reference.marginals && !s->plan.setup.rule.ladder))
    return REPEL_OK;
  int64_t bound = 0;
  RP_TRY(rp_longest_bound(&s->crowd, s->options.epsilon, context, &bound));
  s->row->steps_bound = (double)bound;
  return REPEL_OK;
}

static repel_status choose_watched(sweep *s, const rp_context *context) {
  int32_t n = s->measure->model->n;
  RP_AUTO double *rough = NULL;
  if (!s->reference.marginals) {
    if (!(rough = RP_NEW(double, n))) return RP_OUT_OF_MEMORY(context->error, "rough marginals");
    RP_TRY(rp_expected_marginals(&s->ten.chains, context, rough));
  }
  rp_watch_items(rough ? rough : s->reference.marginals, n, &s->ten.tally);
  return REPEL_OK;
}

static repel_status find_auto_steps(sweep *s, const rp_context *context) {
  int64_t steps = 0;
  const rp_setup *setup = &s->plan.setup;
  if (!rp_method_of(s->options.method)->proved)
    RP_TRY(rp_pilot_steps(setup, s->options.max_steps, context, &steps));
  else if (setup->rule.ladder && s->plan.start.count == 0)
    RP_TRY(rp_ladder_steps(setup, s->options.epsilon, &steps, context->error));
  else if (isnan(s->row->steps_bound))
    return REPEL_OK;
  else
    steps = (int64_t)s->row->steps_bound;
  s->row->steps_auto = (double)steps;
  return REPEL_OK;
}

static repel_status prepare(sweep *s, const rp_context *context) {
  repel_sweep_row *row = s->row;
  int32_t n = s->measure->model->n;
  RP_TRY(create_chains(s, 0, RP_LONG_CHAINS, RP_LONG_CHAINS, context, &s->ten.chains));
  RP_TRY(create_chains(s, RP_LONG_CHAINS, RP_GROUPS, row->chains, context, &s->crowd));
  if (s->options.max_steps == 0) s->options.max_steps = rp_default_max_steps(&s->crowd);
  s->tally = (rp_tally){.group_size = (int32_t)(row->chains / RP_GROUPS),
                        .groups = RP_GROUPS,
                        .item_counts = RP_NEW(uint32_t, (int64_t)RP_GROUPS * n)};
  if (!s->tally.item_counts) return RP_OUT_OF_MEMORY(context->error, "item counts");

  RP_TRY(excuse(open_reference(s, context), row, context->error));
  RP_TRY(excuse(find_bound(s, context), row, context->error));
  RP_TRY(choose_watched(s, context));
  if (n <= RP_MAX_ENUMERATED)
    RP_TRY(rp_evolution_open(&s->evolution, &s->crowd, s->options.epsilon, context));
  return excuse(find_auto_steps(s, context), row, context->error);
}

/* The worst of the size, the log-weight and the pooled items. */
static repel_status nested_rhat(const sweep *s, double *worst, repel_error *error) {
  const rp_batch *batch = &s->crowd.batch;
  RP_AUTO double *values = RP_NEW(double, batch->count);
  if (!values) return RP_OUT_OF_MEMORY(error, "the chains' statistics");
  *worst = rp_pooled_nested_rhat(&s->tally, batch->rule.n);
  for (int feature = 0; feature < RP_FEATURE_ITEMS; feature++) {
    for (int32_t c = 0; c < batch->count; c++)
      values[c] = feature == RP_FEATURE_SIZE ? batch->chains[c].size : batch->chains[c].log_weight;
    if (rp_spread_of(values, 1, batch->count).within > RP_RESOLUTION * RP_RESOLUTION)
      *worst = fmax(*worst, rp_nested_rhat(values, NULL, RP_GROUPS, s->tally.group_size));
  }
  return REPEL_OK;
}

static bool crowd_is_done(const sweep *s) {
  if (s->reference.marginals) return s->exact.run >= HELD_POINTS;
  return (double)rp_present_step(&s->crowd) >= s->row->steps_auto;
}

static repel_status follow_crowd(sweep *s, int64_t step, const rp_context *context) {
  repel_sweep_row *row = s->row;
  double began = rp_now(), steps = (double)(step - rp_present_step(&s->crowd));
  RP_TRY(rp_count_items(&s->crowd, step, &s->tally, context));
  s->crowd_steps = 0.5 * s->crowd_steps + steps * (double)row->chains;
  s->crowd_seconds = 0.5 * s->crowd_seconds + rp_now() - began;
  RP_TRY(nested_rhat(s, &row->nested_rhat[row->points - 1], context->error));
  if (!s->reference.marginals) return REPEL_OK;
  bool within_noise = false;
  RP_TRY(rp_record_distances(&s->reference, &s->crowd, &s->tally, row, row->points - 1,
                             &within_noise, context->error));
  observe(&s->exact, within_noise, row);
  return REPEL_OK;
}

static repel_status add_point(sweep *s, int64_t step, const rp_context *context) {
  repel_sweep_row *row = s->row;
  int32_t point = row->points++;
  row->steps[point] = (double)step;
  RP_TRY(rp_context_tick(context, 0));
  if (!crowd_is_done(s)) RP_TRY(follow_crowd(s, step, context));
  rp_context after = rp_context_part(context, 1, 1);
  RP_TRY(rp_ten_chains_advance(&s->ten, step, &after, &row->psrf[point],
                               &row->multivariate_psrf[point]));
  observe(&s->psrf, row->psrf[point] <= PSRF_LIMIT, row);
  if (!s->evolution.target) return REPEL_OK;
  RP_TRY(rp_evolution_advance(&s->evolution, step, &after));
  row->total_variation[point] = s->evolution.distance;
  row->steps_tv = s->evolution.mixed_at;
  return REPEL_OK;
}

static bool is_done(const sweep *s) {
  const repel_sweep_row *row = s->row;
  bool constant = s->ten.windows > HELD_POINTS && isnan(row->psrf[row->points - 1]);
  return crowd_is_done(s) && (s->psrf.run >= HELD_POINTS || constant) &&
         (!s->evolution.target || !isnan(row->steps_tv));
}

static repel_status sweep_chain(sweep *s, const rp_context *context) {
  RP_TRY(rp_plan_open(&s->plan, s->measure, &s->options, context->error));
  memcpy(s->row->backend, s->plan.report.backend, sizeof s->row->backend);
  RP_TRY(prepare(s, context));
  rp_context stage = rp_context_stage(context, "following the chains");
  int64_t max_steps = s->options.max_steps;
  for (int64_t previous = 0, step = 0;; step = RP_MIN(rp_next_checkpoint(step), max_steps)) {
    rp_context part = rp_checkpoint_context(&stage, previous, step, max_steps);
    RP_TRY(add_point(s, step, &part));
    if (is_done(s) || step == max_steps) break;
    previous = step;
  }
  stage = rp_context_stage(context, "effective samples");
  double ess_per_step = NAN;
  RP_TRY(rp_ten_chains_efficiency(&s->ten, &stage, &s->row->acceptance, &ess_per_step));
  /* Chains that still disagree have no effective size to speak of. */
  if (!isnan(s->row->steps_psrf))
    s->row->ess_per_second = ess_per_step * s->crowd_steps / s->crowd_seconds;
  rp_totals totals = {0};
  rp_chains_add_totals(&s->ten.chains, &totals);
  return rp_totals_check_kappa(&totals, s->options.precision, context->error);
}

static int discard(void *user, const repel_sets *batch) {
  (void)user;
  (void)batch;
  return 0;
}

/* Exact samples take no steps, and each is an effective one. */
static repel_status sweep_exact(sweep *s, const rp_context *context) {
  repel_report report = {.struct_size = sizeof report};
  s->options.samples = s->row->chains;
  s->options.precision = REPEL_PRECISION_DOUBLE;
  s->options.start = NULL;
  s->options.start_size = s->options.max_steps = 0;
  RP_TRY(repel_stream(s->measure, &s->options, discard, NULL, &report, context->error));
  memcpy(s->row->backend, report.backend, sizeof s->row->backend);
  s->row->steps_exact = 0;
  s->row->ess_per_second = (double)report.samples / report.sampling_seconds;
  return REPEL_OK;
}

/* Takes the options that a sweep reads, and draws a seed if need be. */
static repel_status read_options(sweep *s, const repel_run_options *given, rp_context *context,
                                 repel_error *error) {
  repel_run_options *options = &s->options;
  RP_TRY(rp_context_open(given, options, context, error));
  if (options->chains < 0 || options->chains > MOST_CHAINS)
    return RP_FAIL(error, REPEL_INVALID, "chains is %lld: a sweep takes up to %d",
                   (long long)options->chains, MOST_CHAINS);
  s->row->chains = rp_whole_groups(options->chains ? options->chains : DEFAULT_CHAINS);
  if (!repel_method_name(options->method))
    return RP_FAIL(error, REPEL_INVALID, "there is no method number %d", (int)options->method);
  s->row->method = options->method = rp_named_method(options->method, s->measure->sized);
  options->samples = 1;
  options->steps = REPEL_STEPS_AUTO;
  options->chains = options->thin = options->first_chain = 0;
  s->row->seed = options->seed = rp_resolve_seed(options->seed);
  return REPEL_OK;
}

static repel_status sweep_row(const repel_measure *measure, const repel_run_options *options,
                              repel_sweep_row *row, repel_error *error) {
  __attribute__((cleanup(free_sweep))) sweep s = {.measure = measure,
                                                  .row = row,
                                                  .exact.steps = &row->steps_exact,
                                                  .psrf.steps = &row->steps_psrf};
  rp_context context;
  RP_TRY(read_options(&s, options, &context, error));
  if (measure->model->n == 0) {
    add_note(row, "there is only one possible set, so there is nothing to mix");
    return REPEL_OK;
  }
  bool exact = !rp_is_chain(row->method);
  return excuse(exact ? sweep_exact(&s, &context) : sweep_chain(&s, &context), row, error);
}

repel_status repel_sweep(const repel_measure *measure, const repel_run_options *options,
                         repel_sweep_row *row, repel_error *error) {
  if (!measure || !row) return RP_FAIL(error, REPEL_INVALID, "the measure or the row is NULL");
  RP_TRY(rp_struct_check(row, "row", error));
  RP_AUTO repel_sweep_row *full = RP_NEW(repel_sweep_row, 1);
  if (!full) return RP_OUT_OF_MEMORY(error, "a sweep's row");
  rp_row_clear(full);
  repel_error own = {""}; /* notes are made of messages, even if the caller wants none */
  repel_status status = sweep_row(measure, options, full, &own);
  if (status != REPEL_OK) return RP_FAIL(error, status, "%s", own.message);
  add_note(full, measure->note); /* such as a bandwidth that other rows do not have */
  for (char *end = full->note; (end = strchr(end, '\n'));) *end = ' ';
  rp_struct_export(row, full);
  return REPEL_OK;
}
