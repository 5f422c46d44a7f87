#include "run/outlook.h"

#include "backend/down_up.h"
#include "base/memory.h"
#include "diagnose/steps.h"

/* One-core seconds, as bench/costs.py fits them. With k members and rows of dim numbers, a solve is
 * k (dim + k / 2) multiply-adds. A step that changes the set takes a few. Most candidates fall at
 * the first members, and about log(tries) of them go much further. */
static const double TURN_SECONDS = 6e-8, CHANGE_SECONDS = 3.5e-7,
                    CHANGE_SECONDS_PER_PRODUCT = 1e-10;
static const double TRY_SECONDS = 4e-8, TRY_SECONDS_PER_COLUMN = 1.7e-9,
                    DEEP_SECONDS_PER_PRODUCT = 1.4e-11;
static const double DENSE_COLUMNS = 16; /* what reading an entry is worth */

enum { TRIAL_STEPS = 16 };
/* The longest of a trial's turns may take this many times what an average one can afford. */
static const double LONGEST_TURN = 12;

typedef struct shape {
  double size, columns;
  double steps, changes; /* of one chain, with its start */
} shape;

static double try_seconds(shape of) {
  return TRY_SECONDS + TRY_SECONDS_PER_COLUMN * of.columns;
}

static double chain_seconds(shape of, double tries_per_step) {
  double tries = tries_per_step * of.steps, solve = of.size * (of.columns + of.size / 2);
  double deep = DEEP_SECONDS_PER_PRODUCT * log(1 + tries / of.changes);
  return TURN_SECONDS * of.steps + try_seconds(of) * tries +
         of.changes * (CHANGE_SECONDS + (CHANGE_SECONDS_PER_PRODUCT + deep) * solve);
}

static shape shape_of(const repel_measure *measure, int32_t size, const rp_kernel *kernel,
                      double steps) {
  bool fixed = measure->size != REPEL_ANY_SIZE;
  shape of = {.size = size, .steps = fixed ? steps + size : steps};
  of.changes = fixed ? of.steps : 1 + 2 * steps * size / measure->model->n;
  if (!kernel) return of;
  of.size += kernel->pinned;
  of.columns = kernel->form == RP_FORM_DENSE ? DENSE_COLUMNS : kernel->dim;
  return of;
}

/* About the steps, where the divergence is not known. Only its logarithm counts. */
static double rough_steps(const repel_measure *measure, int32_t size, double epsilon) {
  rp_origin start = {measure->model->n, size, measure->size != REPEL_ANY_SIZE, size};
  if (!start.fixed || size > 1) return rp_method_of(REPEL_METHOD_DOWN_UP)->bound(start, epsilon);
  return 0;
}

double rp_down_up_least_seconds(const repel_measure *measure, int32_t typical_size,
                                double epsilon) {
  return chain_seconds(
      shape_of(measure, typical_size, NULL, rough_steps(measure, typical_size, epsilon)), 0);
}

/* ---- The trial ---- */

typedef struct trial {
  int64_t longest; /* the work of one turn, in tries, at most; INT64_MAX if it gave up */
  int64_t allowance;
  double tries; /* in a step */
  rp_totals totals;
} trial;

static repel_status run_trial(const void *request, const rp_context *context, void **value) {
  const rp_setup *setup = request;
  trial *result = *value = RP_NEW(trial, 1);
  if (!result) return RP_OUT_OF_MEMORY(context->error, "a trial chain");
  /* At a free size, the items that belong in the set have had their chance after 2 n steps. */
  rp_schedule schedule = {.steps = setup->rule.fixed ? TRIAL_STEPS : 2 * (int64_t)setup->rule.n};
  RP_AUTO_CHAINS rp_chains chains = {0};
  RP_TRY(rp_chains_create(&chains, setup, 0, RP_PILOT_CHAINS, 1, context->error));
  rp_context stage = rp_context_stage(context, "a trial chain");
  RP_TRY(rp_chains_advance(&chains, &schedule, &stage));
  rp_chains_add_totals(&chains, &result->totals);
  result->allowance = setup->rule.allowance;
  result->longest = chains.batch.chains[0].misses;
  const rp_ladder *ladder = setup->rule.ladder;
  result->tries = (double)result->totals.proposals / (double)schedule.steps +
                  (ladder->head_cost - 1.0) * ladder->rungs[chains.batch.chains[0].rung].head;
  return REPEL_OK;
}

/* A trial that gave up is repeated for a larger allowance. */
static bool answers(const void *value, const void *request) {
  const trial *kept = value;
  return kept->longest < INT64_MAX ||
         kept->allowance >= ((const rp_setup *)request)->rule.allowance;
}

/* A free size tries a candidate as often as the tail outweighs adding nothing, and climbs to a rung
 * whose patience covers that. Returns the tries in a step. */
static double free_tries(const rp_rule *rule, shape of) {
  const rp_rung *rung = rule->ladder->rungs;
  double idle = rp_idle_weight(rule, 0);
  while (rung->tail / idle > (double)rung->patience) rung++;
  return rung->tail / idle + rung->head * of.changes / of.steps;
}

static repel_status look_ahead(const repel_measure *measure, double epsilon, double budget_seconds,
                               const rp_context *context, rp_outlook *outlook) {
  static const rp_recipe recipe = {"a trial chain", run_trial, free, answers};
  rp_setup setup;
  RP_TRY(rp_setup_make(&setup, measure, REPEL_METHOD_DOWN_UP, REPEL_PRECISION_DOUBLE, context));
  rp_rule *rule = &setup.rule;
  if (!setup.kernel) {
    rp_costs costs =
        measure->model->family->costs(measure->model, measure->size, setup.typical_size);
    shape of = shape_of(measure, setup.typical_size, NULL,
                        rough_steps(measure, setup.typical_size, epsilon));
    *outlook = (rp_outlook){
        costs.exact_setup_seconds + of.changes * rule->n * costs.proposal_seconds, true};
    return REPEL_OK;
  }
  int64_t steps = 0;
  RP_TRY(rp_ladder_steps(&setup, epsilon, &steps, context->error));
  shape of = shape_of(measure, setup.typical_size, setup.kernel, (double)steps);
  if (!rule->fixed) {
    rp_totals worst = {.exposure = rule->ladder->rungs[0].tail / rp_idle_weight(rule, 0),
                       .turns = 1};
    worst.kappa_sum = worst.exposure * rule->n, worst.kappa_count = 1;
    *outlook = (rp_outlook){chain_seconds(of, free_tries(rule, of)),
                            rp_totals_are_sound(&worst, &setup, steps, epsilon)};
    if (outlook->sound || outlook->seconds > budget_seconds) return REPEL_OK;
  } else if (chain_seconds(of, 1) > budget_seconds) {
    return REPEL_OK;
  } else {
    rule->allowance =
        (int64_t)fmin(LONGEST_TURN * budget_seconds / of.steps / try_seconds(of), 1e15) + 1;
  }
  const trial *found = NULL;
  RP_TRY(rp_once_get(&measure->cache->trial, &recipe, &setup, context, &found));
  if (rule->fixed && found->longest > rule->allowance) return REPEL_OK;
  if (rule->fixed) outlook->seconds = chain_seconds(of, found->tries);
  outlook->sound = rp_totals_are_sound(&found->totals, &setup, steps, epsilon);
  return REPEL_OK;
}

repel_status rp_down_up_outlook(const repel_measure *measure, double epsilon, double budget_seconds,
                                const rp_context *context, rp_outlook *outlook) {
  rp_context host = *context;
  host.backend = REPEL_BACKEND_CPU;
  *outlook = (rp_outlook){INFINITY, false};
  repel_status status = look_ahead(measure, epsilon, budget_seconds, &host, outlook);
  return status == REPEL_UNSUPPORTED || status == REPEL_ILL_CONDITIONED ? REPEL_OK : status;
}
