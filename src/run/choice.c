#include "run/choice.h"

#include <stdio.h>

#include "chain/setup.h"
#include "diagnose/steps.h"
#include "run/outlook.h"

/* A route with a guarantee is worth this many times the time of one without, or so many seconds. */
static const double GUARANTEE_FACTOR = 4, GUARANTEE_SECONDS = 10;
/* An exact route that takes so much memory must be this many times quicker than down-up. */
static const double MANY_BYTES = 1e9, MEMORY_FACTOR = 4;
/* Nobody notices this much, and exact samples are better. */
static const double UNNOTICED_SECONDS = 2e-4;

const char *rp_chain_option(const repel_run_options *options) {
  if (options->chains > 0) return "chains";
  if (options->start) return "start";
  return options->precision == REPEL_PRECISION_SINGLE ? "single precision" : NULL;
}

/* What pilots choose for `informed`: each of k items must be replaced, as by a coupon collector. */
static double proposals_to_mix(int32_t size) {
  return 5 * (size + 1.0) * (log(size + 1.0) + 1);
}

/* One-core seconds for the whole run, or INFINITY. */
typedef struct estimates {
  double exact, down_up, informed;
  double exact_bytes;
  bool sound; /* down-up's guarantee would stand */
} estimates;

static double patience_for(const estimates *cost) {
  return fmax(GUARANTEE_SECONDS, GUARANTEE_FACTOR * cost->informed);
}

/* The most that down-up may take, to be chosen. */
static double down_up_budget(const estimates *cost) {
  return fmin(cost->exact * (cost->exact_bytes > MANY_BYTES ? MEMORY_FACTOR : 1),
              patience_for(cost));
}

/* Each look is skipped, or cut short, where its route could not be the cheapest. */
static repel_status estimate(const repel_measure *measure, const repel_run_options *options,
                             bool may_be_exact, const rp_context *context, estimates *cost) {
  rp_model *model = measure->model;
  int32_t size = 0;
  RP_TRY(rp_measure_typical_size(measure, context, &size));
  rp_costs costs = model->family->costs(model, measure->size, size);
  double samples = (double)RP_MAX(options->samples, 1);
  if (options->thin > 0)
    samples = fmin(samples, (double)options->chains); /* the rest is the same for all */
  *cost = (estimates){
      .exact = may_be_exact ? rp_exact_seconds(&costs, options->first_chain, options->samples)
                            : INFINITY,
      .exact_bytes = costs.exact_bytes,
      .down_up = INFINITY,
      .informed = costs.chain_setup_seconds +
                  costs.proposal_seconds *
                      (model->n + (samples + 1.5 * rp_pilot_count(size)) * proposals_to_mix(size))};
  double least = samples * rp_down_up_least_seconds(measure, size, options->epsilon);
  double budget = down_up_budget(cost);
  if (cost->exact <= budget && (!model->family->is_kernel || budget <= least + UNNOTICED_SECONDS))
    return REPEL_OK;

  rp_outlook outlook = {INFINITY, false};
  if (least <= budget)
    RP_TRY(rp_down_up_outlook(measure, options->epsilon, budget / samples, context, &outlook));
  cost->down_up = costs.chain_setup_seconds + samples * outlook.seconds;
  cost->sound = outlook.sound;
  if (!may_be_exact) return REPEL_OK;
  RP_TRY(rp_measure_costs(measure, cost->sound ? fmin(budget, cost->down_up) : budget, context,
                          &costs));
  cost->exact = rp_exact_seconds(&costs, options->first_chain, options->samples);
  cost->exact_bytes = costs.exact_bytes;
  return REPEL_OK;
}

static repel_method cheapest(const estimates *cost) {
  double patience = patience_for(cost);
  if (cost->exact <= patience &&
      (!cost->sound || down_up_budget(cost) <= cost->down_up + UNNOTICED_SECONDS))
    return REPEL_METHOD_EXACT;
  /* Rounding that voids down-up's guarantee spoils the other chains too, and they would not say so.
   */
  return cost->down_up <= patience ? REPEL_METHOD_DOWN_UP : REPEL_METHOD_INFORMED;
}

static void explain(const estimates *cost, repel_method method, const char *no_exact, char *reason,
                    size_t size) {
  char exact[160];
  if (no_exact)
    snprintf(exact, sizeof exact, "%s", no_exact);
  else if (isfinite(cost->exact) && cost->exact_bytes > MANY_BYTES)
    snprintf(exact, sizeof exact, "exact sampling would take %.2g s and %.2g GB", cost->exact,
             cost->exact_bytes / 1e9);
  else if (isfinite(cost->exact))
    snprintf(exact, sizeof exact, "exact sampling would take %.2g s", cost->exact);
  else
    snprintf(exact, sizeof exact, "no exact sampler fits in memory");
  if (method == REPEL_METHOD_EXACT)
    snprintf(reason, size, "roughly %.2g s on one core, the least with a guarantee", cost->exact);
  else if (method == REPEL_METHOD_DOWN_UP)
    snprintf(reason, size, "roughly %.2g s on one core; %s", cost->down_up, exact);
  else
    snprintf(reason, size, "roughly %.2g s on one core; %s, and down-up cannot run in %.2g s",
             cost->informed, exact, patience_for(cost));
}

repel_status rp_choose_method(const repel_measure *measure, const repel_run_options *options,
                              const char *no_exact, const rp_context *context, repel_method *method,
                              char *reason, size_t reason_size) {
  if (options->steps != REPEL_STEPS_AUTO) {
    /* A number of steps means something only for a known chain, and so does a bound. */
    *method = rp_named_method(REPEL_METHOD_AUTO, measure->size != REPEL_ANY_SIZE);
    snprintf(reason, reason_size,
             "only a chain takes the option steps, and steps are counted as in the paper");
    return REPEL_OK;
  }
  if (measure->model->n == 0) {
    *method = rp_chain_option(options) ? REPEL_METHOD_DOWN_UP : REPEL_METHOD_EXACT;
    snprintf(reason, reason_size, "only one set is possible");
    return REPEL_OK;
  }
  char text[64];
  bool on_cuda = options->backend == REPEL_BACKEND_CUDA;
  if (rp_chain_option(options)) {
    snprintf(text, sizeof text, "only a chain takes the option %s", rp_chain_option(options));
    no_exact = text;
  } else if (on_cuda && !measure->model->family->spectral) {
    no_exact = "this measure's exact sampler does not run on CUDA";
  }
  estimates cost;
  RP_TRY(estimate(measure, options, !no_exact, context, &cost));
  *method = cheapest(&cost);
  if (*method == REPEL_METHOD_DOWN_UP && on_cuda) {
    rp_setup setup;
    repel_status status = rp_setup_make(&setup, measure, *method, options->precision, context);
    if (status == REPEL_UNSUPPORTED)
      *method = REPEL_METHOD_INFORMED;
    else
      RP_TRY(status);
  }
  explain(&cost, *method, no_exact, reason, reason_size);
  return REPEL_OK;
}
