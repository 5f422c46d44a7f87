#include "run/choice.h"

#include <stdio.h>

/* Exact samples carry no doubt about mixing, which is worth this much of a user's time. */
static const double EXACT_FACTOR = 2, EXACT_ALLOWANCE_SECONDS = 0.25;
/* The pilots of automatic steps cost about as much as this many samples. */
static const double PILOT_SAMPLES = 300;

const char *rp_chain_option(const repel_run_options *options) {
  if (options->chains > 0) return "chains";
  if (options->start) return "start";
  return options->precision == REPEL_PRECISION_SINGLE ? "single precision" : NULL;
}

/* Each of k items must be replaced, as by a coupon collector, at one acceptance in ten. */
static double proposals_to_mix(int32_t size) {
  return 10 * (size + 1.0) * (log(size + 1.0) + 4);
}

static repel_status compare_costs(const repel_measure *measure, const repel_run_options *options,
                                  const rp_context *context, repel_method *method, char *reason,
                                  size_t reason_size) {
  rp_model *model = measure->model;
  int32_t size = 0;
  RP_TRY(rp_measure_typical_size(measure, context, &size));
  rp_costs costs = model->family->costs(model, measure->size, size);
  double samples = (double)options->samples;
  double exact = rp_exact_seconds(&costs, options->first_chain, options->samples);
  double chain =
      costs.chain_setup_seconds +
      costs.proposal_seconds * (model->n + (samples + PILOT_SAMPLES) * proposals_to_mix(size));
  bool use_exact = exact <= EXACT_FACTOR * chain + EXACT_ALLOWANCE_SECONDS;
  *method = use_exact ? REPEL_METHOD_EXACT : REPEL_METHOD_INFORMED;
  if (isfinite(exact))
    snprintf(reason, reason_size,
             "on one core, exact sampling takes roughly %.2g s and chains %.2g s", exact, chain);
  else
    snprintf(reason, reason_size, "this measure has no exact sampler that fits in memory");
  return REPEL_OK;
}

repel_status rp_choose_method(const repel_measure *measure, const repel_run_options *options,
                              const rp_context *context, repel_method *method, char *reason,
                              size_t reason_size) {
  bool counted = options->steps != REPEL_STEPS_AUTO;
  const char *option = counted ? "steps" : rp_chain_option(options);
  repel_method papers = rp_named_method(REPEL_METHOD_AUTO, measure->size != REPEL_ANY_SIZE);
  if (option) {
    /* A number of steps means something only for a known chain, and so does a bound. */
    *method = counted ? papers : REPEL_METHOD_INFORMED;
    snprintf(reason, reason_size, "only a chain takes the option %s%s", option,
             counted ? ", and steps are counted as in the paper" : "");
  } else if (measure->model->n == 0) {
    *method = REPEL_METHOD_EXACT;
    snprintf(reason, reason_size, "only one set is possible");
  } else if (options->backend == REPEL_BACKEND_CUDA && !measure->model->family->spectral) {
    *method = REPEL_METHOD_INFORMED;
    snprintf(reason, reason_size, "this measure's exact sampler does not run on CUDA");
  } else {
    return compare_costs(measure, options, context, method, reason, reason_size);
  }
  return REPEL_OK;
}
