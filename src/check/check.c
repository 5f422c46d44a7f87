/* Which tests a check runs, on which samples, and its verdict. */
#include "check/check.h"

#include <string.h>

#include "base/seed.h"
#include "check/trial.h"

/* The false-alarm rate of 0.1%, in two parts. The second is split evenly among the tests run. */
static const double INDEPENDENCE_LEVEL = 1e-4, FIT_LEVEL = 9e-4;

/* Samples known to come from chains count as correlated on weaker evidence. */
static const double SUSPICION_LEVEL = 0.01;

static const char MORE_INDEPENDENCE[] = "take more steps between draws, or more chains";

enum {
  MIN_SAMPLES = 100, /* fewer would often miss a shift of half a standard deviation */
  MIN_REFERENCE = 1024
};

/* Appends to the reason. */
#define EXPLAIN(result, ...)                                                                       \
  (void)snprintf((result)->reason + strlen((result)->reason),                                      \
                 sizeof(result)->reason - strlen((result)->reason), __VA_ARGS__)

static repel_check_test *add_row(repel_check_result *result, const char *name, double threshold) {
  repel_check_test *row = &result->tests[result->test_count++];
  (void)snprintf(row->name, sizeof row->name, "%s", name);
  row->threshold = threshold;
  return row;
}

static bool rejects(const repel_check_test *row) {
  return row->p_value <= row->threshold;
}

/* Fails the check, and returns false, if a sample is impossible. */
static bool test_support(const rp_weighed_sets *judged, repel_check_result *result) {
  repel_check_test *row = add_row(result, "support", 0);
  long long impossible = 0, first = 0;
  for (int64_t i = 0; i < judged->sets.count; i++)
    if (!(judged->log_weights[i] > -INFINITY) && impossible++ == 0) first = i;
  row->p_value = impossible == 0;
  row->effect = (double)impossible / (double)RP_MAX(judged->sets.count, 1);
  RP_DETAIL(row, "share of the samples that are impossible");
  if (impossible == 0) return true;
  result->verdict = REPEL_VERDICT_FAIL;
  EXPLAIN(result,
          "%lld of %lld samples %s probability zero under this measure, the first being sample "
          "%lld (counting from 0), of size %d",
          impossible, (long long)judged->sets.count, impossible == 1 ? "has" : "have", first,
          rp_set_size(&judged->sets, first));
  return false;
}

static bool can_spare_half(const rp_weighed_sets *draws) {
  return draws->sets.count / 2 >= MIN_SAMPLES;
}

/* Halves the draws of `chains` chains until no correlation shows, and then once more, since a
 * correlation too weak to show can still raise false alarms. One draw from each is always safe. */
static repel_status thin_chains(rp_trial *trial, int64_t chains, repel_check_test *row) {
  rp_weighed_sets *judged = &trial->judged;
  int64_t lag = chains;
  row->threshold = SUSPICION_LEVEL;
  while (lag != 0 && judged->sets.count > chains) {
    if (can_spare_half(judged)) RP_TRY(rp_test_independence(trial, chains, row, &lag));
    rp_weighed_sets_halve(judged, chains, NULL);
  }
  row->threshold = INDEPENDENCE_LEVEL;
  return rp_test_independence(trial, chains, row, &lag);
}

/* The same for samples of unknown origin, once a correlation has shown at some lag. If too few
 * would be left, the row rejects. */
static repel_status thin_unknown(rp_trial *trial, repel_check_test *row) {
  rp_weighed_sets *judged = &trial->judged;
  int64_t lag = 0;
  RP_TRY(rp_test_independence(trial, 0, row, &lag));
  if (lag == 0) return REPEL_OK;
  repel_check_test found = *row;
  row->threshold = SUSPICION_LEVEL;
  int64_t run = lag;
  while (lag != 0 && can_spare_half(judged)) {
    run = lag;
    rp_weighed_sets_halve(judged, run, &trial->random);
    RP_TRY(rp_test_independence(trial, 0, row, &lag));
  }
  if (lag != 0 || (judged->sets.count > run && !can_spare_half(judged))) {
    *row = found;
    return REPEL_OK;
  }
  rp_weighed_sets_halve(judged, run, &trial->random);
  row->threshold = INDEPENDENCE_LEVEL;
  return rp_test_independence(trial, 0, row, &lag);
}

static repel_status draw_reference(rp_trial *trial) {
  repel_run_options run;
  repel_run_options_init(&run, sizeof run);
  run.method = REPEL_METHOD_EXACT;
  run.samples = RP_MAX(trial->judged.sets.count, MIN_REFERENCE);
  run.seed = rp_random_word(&trial->random) >> 1;
  run.backend = REPEL_BACKEND_CPU; /* so that a device is not its own judge */
  run.threads = trial->options.threads;
  run.progress = trial->options.progress;
  run.progress_user = trial->options.progress_user;
  return rp_weighed_sets_sample(trial, &run, &trial->reference, NULL);
}

static bool size_varies(const rp_trial *trial) {
  int32_t sizes = 0;
  for (int32_t size = 0; size <= trial->items; size++) sizes += trial->size_law[size] > 0;
  return sizes > 1;
}

typedef struct fit_test {
  const char *name;
  rp_test run;
  bool applies;
} fit_test;

static repel_status run_tests(rp_trial *trial, const fit_test *tests, size_t listed,
                              repel_check_result *result) {
  int count = 0;
  for (size_t i = 0; i < listed; i++) count += tests[i].applies;
  for (size_t i = 0; i < listed; i++)
    if (tests[i].applies)
      RP_TRY(tests[i].run(trial, add_row(result, tests[i].name, FIT_LEVEL / count)));
  return REPEL_OK;
}

static repel_status test_against_law(rp_trial *trial, repel_check_result *result) {
  bool summaries = trial->marginals && !rp_distribution_suffices(trial);
  const fit_test tests[] = {{"distribution", rp_test_distribution, trial->support.sets.count > 0},
                            {"marginals", rp_test_marginals, summaries},
                            {"pooled-marginals", rp_test_pooled_marginals, summaries},
                            {"pairs", rp_test_pairs, summaries && trial->open_count > 1},
                            {"size", rp_test_size, summaries && size_varies(trial)},
                            {"log-weight", rp_test_log_weight, summaries}};
  if (summaries) RP_TRY(draw_reference(trial));
  return run_tests(trial, tests, RP_COUNT(tests), result);
}

static repel_status test_against_partners(rp_trial *trial, repel_check_result *result) {
  const fit_test tests[] = {{"marginals", rp_test_paired_marginals, true},
                            {"pooled-marginals", rp_test_paired_pooled_marginals, true},
                            {"pairs", rp_test_paired_pairs, trial->open_count > 1},
                            {"composition", rp_test_composition, true},
                            {"size", rp_test_paired_size, trial->measure->size == REPEL_ANY_SIZE},
                            {"log-weight", rp_test_paired_log_weight, true}};
  RP_TRY(rp_draw_partners(trial));
  return run_tests(trial, tests, RP_COUNT(tests), result);
}

/* Down-up mixes provably, so a sample that it leaves alone is a likely set. Another chain may just
 * be stuck, and then its pairs show nothing. */
static bool is_stuck(const rp_trial *trial) {
  return rp_is_paired(trial) && trial->against != REPEL_METHOD_DOWN_UP &&
         2 * rp_count_moved(trial) < trial->judged.sets.count;
}

static void give_verdict(const rp_trial *trial, repel_check_result *result, bool from_chains) {
  long long used = result->used, samples = result->samples;
  int failures = 0;
  for (int32_t i = 0; i < result->test_count; i++)
    if (rejects(&result->tests[i]))
      EXPLAIN(result, "%s%s",
              failures++ ? ", " : "the samples differ from the law in: ", result->tests[i].name);
  if (failures > 0) {
    result->verdict = REPEL_VERDICT_FAIL;
  } else if (used >= MIN_SAMPLES && is_stuck(trial)) {
    EXPLAIN(result,
            "there is no affordable exact law, and the %s chain left most samples where they were, "
            "which shows nothing: check the same sampler on fewer items",
            result->reference);
    return;
  } else if (used >= MIN_SAMPLES) {
    result->verdict = REPEL_VERDICT_PASS;
    EXPLAIN(result, "no test tells these %lld samples from %s", used,
            rp_is_paired(trial) ? "their partners" : "exact ones");
  } else {
    EXPLAIN(result, "too few samples to tell: a pass takes %d independent ones, and %lld %s here",
            MIN_SAMPLES, used, used == 1 ? "is" : "are");
  }
  if (rp_is_paired(trial) && result->verdict != REPEL_VERDICT_INCONCLUSIVE)
    EXPLAIN(result, " (by exchangeable pairs, %lld steps of %s apart)", (long long)trial->steps,
            result->reference);
  if (used < samples)
    EXPLAIN(result, "; %lld of the %lld were used, as %s", used, samples,
            from_chains ? "draws from one chain are correlated" : "they are serially correlated");
  if (used < samples && result->verdict == REPEL_VERDICT_INCONCLUSIVE)
    EXPLAIN(result, ": %s", MORE_INDEPENDENCE);
}

static repel_status judge(rp_trial *trial, repel_check_result *result) {
  int64_t chains = trial->options.chains;
  (void)snprintf(result->reference, sizeof result->reference, "%s",
                 repel_method_name(trial->against));
  result->reference_steps = trial->steps;
  bool from_chains = chains > 0 && chains < result->samples;
  if (result->samples > 1) {
    repel_check_test *row = add_row(result, "independence", INDEPENDENCE_LEVEL);
    RP_TRY(from_chains ? thin_chains(trial, chains, row) : thin_unknown(trial, row));
    if (rejects(row)) {
      result->used = 0;
      EXPLAIN(result,
              "the samples are serially correlated, and thinning leaves too few to tell: %s",
              MORE_INDEPENDENCE);
      return REPEL_OK;
    }
  }
  result->used = trial->judged.sets.count;
  if (result->used > 0)
    RP_TRY((rp_is_paired(trial) ? test_against_partners : test_against_law)(trial, result));
  give_verdict(trial, result, from_chains);
  return REPEL_OK;
}

/* The reference comes before a run, which is wasted without it, but after a look at given sets. */
static repel_status gather(rp_trial *trial, const repel_sets *sets, repel_report *report) {
  if (sets) return rp_weighed_sets_copy(trial, sets, &trial->judged);
  RP_TRY(rp_trial_learn(trial, trial->options.samples));
  repel_report drawn = {.struct_size = sizeof drawn};
  repel_status status = rp_weighed_sets_sample(trial, &trial->options, &trial->judged, &drawn);
  rp_struct_export(report, &drawn);
  if (drawn.method == REPEL_METHOD_EXACT) trial->options.chains = 0;
  return status;
}

static repel_status open_trial(const repel_measure *measure, const repel_run_options *given,
                               rp_trial *trial, repel_error *error) {
  repel_run_options *options = &trial->options;
  rp_context context;
  RP_TRY(rp_context_open(given, options, &context, error));
  if (options->chains < 0)
    return RP_FAIL(error, REPEL_INVALID, "chains is %lld: give a positive number, or 0",
                   (long long)options->chains);
  if (!given) options->samples = REPEL_CHECK_SAMPLES;
  options->seed = rp_resolve_seed(options->seed);
  repel_measure_info info = {.struct_size = sizeof info};
  repel_measure_describe(measure, &info);
  trial->measure = measure;
  trial->context = rp_context_stage(&context, "testing");
  trial->random = rp_random_at(options->seed, (uint64_t)options->first_chain, RP_STREAM_CHECK);
  trial->items = (int32_t)info.items;
  return REPEL_OK;
}

repel_status rp_check_against(repel_method reference, const repel_measure *measure,
                              const repel_run_options *options, const repel_sets *sets,
                              repel_check_result *result, repel_report *report,
                              repel_error *error) {
  if (!measure || !result)
    return RP_FAIL(error, REPEL_INVALID, "repel_check() needs a measure and a result to fill");
  repel_check_result full = {.struct_size = sizeof full};
  RP_TRY(rp_struct_check(result, "result", error));
  RP_TRY(rp_struct_check(report, "report", error));
  rp_struct_export(result, &full); /* an error must not leave an earlier pass there */

  __attribute__((cleanup(rp_trial_free))) rp_trial trial = {.against = reference};
  RP_TRY(open_trial(measure, options, &trial, error));
  RP_TRY(gather(&trial, sets, report));
  full.seed = trial.options.seed;
  full.used = full.samples = trial.judged.sets.count;
  if (test_support(&trial.judged, &full)) {
    if (sets) RP_TRY(rp_trial_learn(&trial, full.samples));
    RP_TRY(judge(&trial, &full));
  }
  rp_struct_export(result, &full);
  return REPEL_OK;
}

repel_status repel_check(const repel_measure *measure, const repel_run_options *options,
                         const repel_sets *sets, repel_check_result *result, repel_report *report,
                         repel_error *error) {
  return rp_check_against(REPEL_METHOD_AUTO, measure, options, sets, result, report, error);
}
