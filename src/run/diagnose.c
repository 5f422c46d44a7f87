/* Diagnostics of a run's chains. */
#include "repel/repel.h"

#include "base/bounds.h"
#include "base/memory.h"
#include "diagnose/draws.h"
#include "diagnose/evidence.h"
#include "diagnose/likely_items.h"
#include "diagnose/psrf.h"
#include "diagnose/steps.h"
#include "run/place.h"

enum { FEWEST_CHAINS = 64, MOST_CHAINS = 4096, MOST_DRAWS = 1 << 24 };
static const double SIGNIFICANT = 3.7; /* over all symptoms, about one false alarm in a thousand */

static repel_status count_draws(const repel_run_options *options, repel_diagnosis *diagnosis,
                                repel_error *error) {
  int64_t one_each = RP_MIN(RP_MAX(options->samples, FEWEST_CHAINS), MOST_CHAINS);
  diagnosis->chains = rp_whole_groups(options->chains ? options->chains : one_each);
  diagnosis->draws = options->chains ? RP_MAX((options->samples - 1) / options->chains + 1, 1) : 1;
  if ((double)diagnosis->chains * (double)diagnosis->draws > MOST_DRAWS)
    return RP_FAIL(error, REPEL_INVALID,
                   "diagnostics rank up to %d draws in all: ask for fewer samples, further apart",
                   MOST_DRAWS);
  return REPEL_OK;
}

static repel_statistics worst_of(const repel_statistics *each, int32_t count) {
  repel_statistics worst = {REPEL_MIXING_CONSTANT, NAN, NAN, NAN, NAN, NAN};
  for (int32_t i = 0; i < count; i++) {
    worst.psrf = fmax(worst.psrf, each[i].psrf);
    worst.rhat = fmax(worst.rhat, each[i].rhat);
    worst.ess_bulk = fmin(worst.ess_bulk, each[i].ess_bulk);
    worst.ess_tail = fmin(worst.ess_tail, each[i].ess_tail);
  }
  return worst;
}

/* The statistics of the draws, of which the chains are at the first. */
static repel_status measure_draws(rp_study *study, int64_t thin, const rp_context *context,
                                  repel_diagnosis *diagnosis) {
  rp_chains *chains = &study->chains;
  int32_t n = chains->batch.rule.n;
  RP_AUTO double *marginals = RP_NEW(double, n);
  RP_AUTO uint32_t *counts = RP_NEW(uint32_t, (int64_t)RP_GROUPS * n);
  if (!marginals || !counts) return RP_OUT_OF_MEMORY(context->error, "item counts");
  rp_tally tally = {
      .group_size = study->cohort.group_size, .groups = RP_GROUPS, .item_counts = counts};
  rp_context instant = rp_context_part(context, 0, 0);
  RP_TRY(rp_count_items(chains, rp_present_step(chains), &tally, &instant));
  RP_TRY(rp_expected_marginals(chains, &instant, marginals));
  RP_TRY(rp_raise_marginals(chains, marginals, context->error));
  rp_watch_items(marginals, n, &tally);

  repel_statistics statistics[RP_MAX_FEATURES];
  RP_TRY(rp_diagnose_draws(chains, &tally, tally.group_size, diagnosis->draws, thin, context,
                           statistics, &diagnosis->multivariate_psrf));
  diagnosis->size = statistics[RP_FEATURE_SIZE];
  diagnosis->log_probability = statistics[RP_FEATURE_LOG_WEIGHT];
  diagnosis->items = worst_of(statistics + RP_FEATURE_ITEMS, tally.watched_count);
  diagnosis->items.nested_rhat = rp_pooled_nested_rhat(&tally, n);
  return REPEL_OK;
}

/* Judges the first snapshot by the pilots' symptoms. What persists from it shows in the second. */
static repel_status judge(const rp_study *study, const rp_context *context,
                          repel_diagnosis *diagnosis) {
  repel_statistics *of[RP_QUANTITIES] = {[RP_SIZE] = &diagnosis->size,
                                         [RP_LOG_WEIGHT] = &diagnosis->log_probability,
                                         [RP_KEPT] = &diagnosis->items,
                                         [RP_PREFERENCE] = &diagnosis->items};
  for (int q = 0; q < RP_QUANTITIES; q++)
    of[q]->mixing = isnan(of[q]->nested_rhat) ? REPEL_MIXING_CONSTANT : REPEL_MIXING_CONVERGED;
  diagnosis->mixing = diagnosis->items.mixing;
  for (const rp_symptom *symptom = rp_symptoms; symptom < rp_symptoms + RP_SYMPTOMS; symptom++)
    if (rp_study_evidence(study, symptom->kind == RP_PERSISTS ? 1 : 0, symptom).score > SIGNIFICANT)
      diagnosis->mixing = of[symptom->quantity]->mixing = REPEL_MIXING_UNCONVERGED;
  bool stuck = !rp_study_has_explored(study, study->count - 1);
  if (!stuck && diagnosis->mixing != REPEL_MIXING_UNCONVERGED)
    RP_TRY(rp_study_is_trapped(study, context, &stuck));
  if (stuck) diagnosis->mixing = diagnosis->items.mixing = REPEL_MIXING_UNCONVERGED;
  return REPEL_OK;
}

static repel_status run(rp_plan *plan, const rp_context *context, repel_diagnosis *diagnosis) {
  const repel_run_options *options = &plan->options;
  repel_report *report = &plan->report;
  rp_cohort cohort = rp_pilot_cohort(&plan->setup);
  cohort.seed = options->seed;
  cohort.first = (uint64_t)options->first_chain;
  cohort.group_size = (int32_t)(diagnosis->chains / RP_GROUPS);
  RP_AUTO_STUDY rp_study study = {0};
  RP_TRY(rp_study_open(&study, &cohort, context));
  report->steps = options->steps;
  if (options->steps == REPEL_STEPS_BOUND)
    RP_TRY(rp_longest_bound(&study.chains, options->epsilon, context, &report->steps));
  int64_t steps = report->steps, thin = options->thin ? options->thin : RP_MAX(steps, 1);
  if ((double)steps + (double)thin * (double)(diagnosis->draws - 1) > (double)RP_MAX_STEPS)
    return RP_FAIL(context->error, REPEL_INVALID, "a chain may take up to %.0e steps",
                   (double)RP_MAX_STEPS);

  /* Drift shows only against a later state, so chains run at least twice their first steps. */
  int64_t last_draw = steps + thin * (diagnosis->draws - 1), end = RP_MAX(last_draw, 2 * steps);
  double whole = (double)RP_MAX(end, 1);
  rp_context before = rp_context_part(context, 0, (double)steps / whole);
  rp_context during = rp_context_part(context, (double)steps / whole, (double)last_draw / whole);
  rp_context after = rp_context_part(context, (double)last_draw / whole, 1);
  RP_TRY(rp_study_advance(&study, steps, 1, &before));
  RP_TRY(measure_draws(&study, thin, &during, diagnosis));
  RP_TRY(rp_study_advance(&study, end, 1, &after));
  RP_TRY(judge(&study, context, diagnosis));

  rp_totals totals = {0};
  rp_chains_add_totals(&study.chains, &totals);
  report->samples = diagnosis->chains * diagnosis->draws;
  report->proposals = totals.proposals;
  report->accepted = totals.accepted;
  report->kappa = totals.kappa_count > 0 ? totals.kappa_sum / totals.kappa_count : 0;
  return REPEL_OK;
}

static repel_status diagnose(const repel_measure *measure, const repel_run_options *given,
                             repel_diagnosis *diagnosis, rp_plan *plan, repel_error *error) {
  repel_run_options options;
  rp_context context;
  RP_TRY(rp_context_open(given, &options, &context, error));
  if (options.method == REPEL_METHOD_EXACT)
    return RP_FAIL(error, REPEL_UNSUPPORTED,
                   "method exact has no chains to diagnose: use mix, exchange or informed");
  if (options.start)
    return RP_FAIL(error, REPEL_INVALID,
                   "diagnostics choose their own starts, far apart: give none");
  options.method = rp_named_method(options.method, measure->sized);
  RP_TRY(rp_plan_settle(plan, measure, &options, error));
  RP_TRY(count_draws(&plan->options, diagnosis, error));
  if (measure->model->n == 0) return REPEL_OK;
  RP_TRY(rp_place_chains(plan, diagnosis->chains, diagnosis->draws));

  double began = rp_now();
  context = rp_context_stage(&plan->context, "diagnosing");
  RP_TRY(run(plan, &context, diagnosis));
  plan->report.sampling_seconds = rp_now() - began;
  return REPEL_OK;
}

repel_status repel_diagnose(const repel_measure *measure, const repel_run_options *options,
                            repel_diagnosis *diagnosis, repel_report *report, repel_error *error) {
  if (!measure || !diagnosis)
    return RP_FAIL(error, REPEL_INVALID, "the measure or the diagnosis is NULL");
  RP_TRY(rp_struct_check(diagnosis, "diagnosis", error));
  RP_TRY(rp_struct_check(report, "report", error));
  repel_statistics constant = worst_of(NULL, 0);
  repel_diagnosis full = {
      sizeof full, REPEL_MIXING_CONSTANT, constant, constant, constant, NAN, 0, 0};
  RP_AUTO_PLAN rp_plan plan = {.report.struct_size = sizeof plan.report};
  repel_status status = diagnose(measure, options, &full, &plan, error);
  if (status == REPEL_OK) rp_struct_export(diagnosis, &full);
  rp_struct_export(report, &plan.report);
  return status;
}
