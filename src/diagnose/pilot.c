/* Automatic steps. A few dozen pilots see a bias only down to a third of a standard deviation,
 * and thousands of samples see one twenty times smaller. So the pilots run until every symptom has
 * been gone for a while, and each symptom's decay is extrapolated from where it was last seen. */
#include "diagnose/steps.h"

#include "base/memory.h"
#include "chain/proposal.h"
#include "diagnose/entry.h"
#include "diagnose/evidence.h"
#include "diagnose/likely_items.h"

enum { FEWEST_PILOTS = 16, MOST_PILOTS = 256, ITEMS_IN_ALL_PILOTS = 6000, DRAWS_PER_SNAPSHOT = 4 };
static const double SIGNIFICANT = 3;          /* a normal score */
static const double TARGET_EFFECT = 1.0 / 64; /* the standard error of 4,096 samples */
static const double QUIET_RATIO = 2;          /* pilots run this many times past the last symptom */
static const double FITTED_DECAY = 3; /* the fall in an effect that gives its time constant */
static const double MARGIN = 1.3;     /* a decay slows as its fast parts die out */
static const double ITEM_TIME_CONSTANTS = 3.5;
static const double NEARLY_CERTAIN = 1 - 1e-7;
static const double STRAGGLING = 3; /* times the final variance: a few chains are far behind */

int32_t rp_pilot_count(int32_t typical_size) {
  int32_t count = FEWEST_PILOTS;
  while (count < MOST_PILOTS && (int64_t)count * typical_size < ITEMS_IN_ALL_PILOTS) count *= 2;
  return count;
}

int64_t rp_default_max_steps(const rp_chains *chains) {
  /* A chain with no swaps has no guarantee, so it gets as long as the chain that has one. */
  repel_method method = chains->batch.rule.method;
  if (rp_method_of(method)->flips) method = rp_named_method(REPEL_METHOD_AUTO, false);
  return (int64_t)fmin(fmax(50 * rp_steps_per_round(chains, method), 1e6), 1e9);
}

/* The last snapshot with the symptom, or -1. A lone score that barely counts is a false alarm. */
static int32_t last_seen(const rp_study *study, const rp_symptom *symptom) {
  for (int32_t s = study->count - 1; s >= 0; s--) {
    double score = rp_study_evidence(study, s, symptom).score;
    if (score > SIGNIFICANT && (s == 0 || score > 1.5 * SIGNIFICANT ||
                                rp_study_evidence(study, s - 1, symptom).score > SIGNIFICANT))
      return s;
  }
  return -1;
}

/* An item's correlation over half the steps shows while chains times its square is above a deviance
 * of about 20. Where it no longer shows, that bounds its time constant. Its own size is no guide,
 * being the largest of many noisy ones. */
static double outlast_item(const rp_study *study, int32_t seen) {
  double time_constants = fmax(log(study->chains.batch.count / 20.0), 1);
  return (double)study->snapshots[seen].step * ITEM_TIME_CONSTANTS / time_constants;
}

/* The step at which the symptom, last seen in snapshot `seen`, falls to the target. */
static double extrapolate(const rp_study *study, const rp_symptom *symptom, int32_t seen) {
  if (symptom->kind == RP_PERSISTS) return outlast_item(study, seen);
  double step = (double)study->snapshots[seen].step;
  double effect = fmax(rp_study_evidence(study, seen, symptom).effect, TARGET_EFFECT);
  /* An effect that never was much larger took at most this long to fade. */
  double time_constant = (double)rp_next_checkpoint(study->snapshots[seen].step);
  for (int32_t s = seen - 1; s >= 0; s--) {
    double decay = rp_study_evidence(study, s, symptom).effect / effect;
    if (decay < FITTED_DECAY) continue;
    time_constant = (step - (double)study->snapshots[s].step) / log(decay);
    break;
  }
  /* A mean understates stragglers: a single sample in an all but impossible set is a fault. */
  double variance = study->snapshots[seen].variance[RP_LOG_WEIGHT];
  bool stragglers =
      symptom->quantity == RP_LOG_WEIGHT &&
      variance > STRAGGLING * study->snapshots[study->count - 1].variance[RP_LOG_WEIGHT];
  double target = stragglers ? TARGET_EFFECT * TARGET_EFFECT : TARGET_EFFECT;
  return MARGIN * (step + time_constant * log(effect / target));
}

typedef struct outlook {
  bool settled;
  double steps;      /* that samples need, as far as is known */
  const char *cause; /* of the pilots' not having settled */
} outlook;

/* Samples need `least` steps, whatever the symptoms. */
static outlook assess(const rp_study *study, double least) {
  int32_t explored = 0;
  while (explored < study->count && !rp_study_has_explored(study, explored)) explored++;
  if (explored == study->count) return (outlook){false, 0, "they have hardly moved"};

  outlook result = {false, fmax((double)study->snapshots[explored].step, least),
                    "they have only begun to move"};
  int64_t quiet_from = study->snapshots[explored].step;
  for (const rp_symptom *symptom = rp_symptoms; symptom < rp_symptoms + RP_SYMPTOMS; symptom++) {
    int32_t seen = last_seen(study, symptom);
    if (seen < 0) continue;
    result.steps = fmax(result.steps, extrapolate(study, symptom, seen));
    if (study->snapshots[seen].step <= quiet_from) continue;
    quiet_from = study->snapshots[seen].step;
    result.cause = symptom->description;
  }
  double now = (double)study->snapshots[study->count - 1].step;
  result.settled = now >= QUIET_RATIO * (double)quiet_from && now >= result.steps / QUIET_RATIO;
  return result;
}

/* Pilots show nothing of an item that they were never offered. One of marginal p that is proposed
 * with probability q per step has a time constant of at least p / q, or its entry in `times`. */
static double steps_to_meet_items(const rp_chains *chains, const double *marginals,
                                  const double *times) {
  const rp_rule *rule = &chains->batch.rule;
  double steps = 0;
  for (int32_t i = 0; i < rule->n; i++) {
    double p = fmin(marginals[i], NEARLY_CERTAIN), effect = sqrt(p / (1 - p));
    double time = fmax(p / rp_candidate_chance(rule, chains->setup.typical_size, i), times[i]);
    if (effect > TARGET_EFFECT) steps = fmax(steps, time * log(effect / TARGET_EFFECT));
  }
  return steps;
}

/* Up to two significant digits, which is all that is known. */
static int64_t round_up(double steps) {
  int64_t unit = 1;
  while (steps > 100 * (double)unit) unit *= 10;
  return (int64_t)ceil(steps / (double)unit) * unit;
}

static repel_status give_up(repel_method method, int64_t max_steps, const char *cause,
                            repel_error *error) {
  return RP_FAIL(error, REPEL_UNCONVERGED,
                 "the %s chains have not converged within %lld steps: %s. Try method %s; or raise "
                 "max-steps; or give the steps yourself, and check the samples",
                 repel_method_name(method), (long long)max_steps, cause,
                 rp_method_of(method)->instead);
}

/* Runs the pilots until they have settled or have reached `max_steps`. */
static repel_status run_pilots(rp_study *study, double least, int64_t max_steps,
                               const rp_context *context, outlook *result) {
  /* Looking costs about as much as a proposal for each item in the set. */
  int64_t step = 0, first = rp_next_checkpoint(study->chains.setup.typical_size);
  for (int64_t previous = 0;;) {
    rp_context part = rp_checkpoint_context(context, previous, step, max_steps);
    RP_TRY(rp_context_tick(&part, 0));
    RP_TRY(rp_study_advance(study, step, DRAWS_PER_SNAPSHOT, &part));
    *result = assess(study, least);
    if (result->settled || step == max_steps) return REPEL_OK;
    previous = step;
    step = RP_MIN(RP_MAX(rp_next_checkpoint(step), first), max_steps);
  }
}

static repel_status find_steps(const rp_setup *setup, int64_t max_steps, const rp_context *context,
                               int64_t *steps) {
  rp_context stage = rp_context_stage(context, "pilot chains");
  repel_method method = setup->rule.method;
  rp_cohort cohort = rp_pilot_cohort(setup);
  cohort.group_size = rp_pilot_count(setup->typical_size) / cohort.groups;
  RP_AUTO_STUDY rp_study study = {0};
  RP_TRY(rp_study_open(&study, &cohort, context));
  if (max_steps == 0) max_steps = rp_default_max_steps(&study.chains);

  RP_AUTO double *marginals = RP_NEW(double, setup->rule.n);
  RP_AUTO double *times = RP_NEW(double, setup->rule.n);
  if (!marginals || !times) return RP_OUT_OF_MEMORY(context->error, "rough marginals");
  RP_TRY(rp_expected_marginals(&study.chains, context, marginals));
  double least = steps_to_meet_items(&study.chains, marginals, times);
  if (least > QUIET_RATIO * (double)max_steps)
    return give_up(method, max_steps, "they propose some likely items too rarely", context->error);

  outlook result;
  RP_TRY(run_pilots(&study, least, max_steps, &stage, &result));
  if (!result.settled) return give_up(method, max_steps, result.cause, context->error);
  bool trapped = false;
  RP_TRY(rp_study_is_trapped(&study, &stage, &trapped));
  if (trapped) return give_up(method, max_steps, "only swaps can move them", context->error);
  RP_TRY(rp_raise_marginals(&study.chains, marginals, context->error));
  RP_TRY(rp_entry_times(&study.chains, &stage, marginals, times));
  least = steps_to_meet_items(&study.chains, marginals, times);
  if (least > QUIET_RATIO * (double)max_steps)
    return give_up(method, max_steps, "some likely items enter too rarely", context->error);
  double needed = fmax(result.steps, least);
  if (needed > (double)max_steps)
    return give_up(method, max_steps, "they are near the limit, but many samples would show a bias",
                   context->error);
  *steps = RP_MIN(round_up(fmax(needed, 1)), max_steps);
  return REPEL_OK;
}

/* So few chains would leave a device idle, and their steps must not depend on the back end. */
repel_status rp_pilot_steps(const rp_setup *setup, int64_t max_steps, const rp_context *context,
                            int64_t *steps) {
  rp_setup on_cpu = *setup;
  rp_context host = *context;
  host.backend = REPEL_BACKEND_CPU;
  RP_TRY(rp_setup_move_to_cpu(&on_cpu, &host));
  return find_steps(&on_cpu, max_steps, &host, steps);
}
