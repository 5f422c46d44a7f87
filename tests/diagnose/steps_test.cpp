// Automatic steps, bounds, and the diagnostics of a run.
#include <algorithm>

#include "diagnose/evidence.h"
#include "diagnose/measures.hpp"
#include "repel/repel.h"

namespace {

using namespace support;

repel_run_options automatic(repel_method method, int64_t samples = 1,
                            repel_backend backend = REPEL_BACKEND_CPU) {
  return run_options(method, samples, REPEL_STEPS_AUTO, 1, backend);
}

int64_t steps_of(const Measure &measure, const repel_run_options &options) {
  repel_report report = {};
  report.struct_size = sizeof report;
  sample(measure, options, &report);
  return report.steps;
}

repel_verdict check(const Measure &measure, const repel_run_options &options) {
  repel_check_result result = {};
  result.struct_size = sizeof result;
  must([&](repel_error *error) {
    return repel_check(measure.get(), &options, nullptr, &result, nullptr, error);
  });
  return result.verdict;
}

repel_diagnosis diagnose(const Measure &measure, const repel_run_options &options) {
  repel_diagnosis diagnosis = {};
  diagnosis.struct_size = sizeof diagnosis;
  must([&](repel_error *error) {
    return repel_diagnose(measure.get(), &options, &diagnosis, nullptr, error);
  });
  return diagnosis;
}

TEST(AutoSteps, GiveTheRightLawUnderEveryChainWhereATenthOfThemDoNot) {
  Matrix kernel = with_spectrum({60, 30, 9, 1, 0.2, 0.05, 0.01}, 4);
  for (const auto &[method, measure] : small::with_each_chain(l_ensemble(kernel), 3)) {
    repel_measure_info info = {};
    info.struct_size = sizeof info;
    repel_measure_describe(measure.get(), &info);
    Law law = ensemble_law(kernel, info.size);
    repel_run_options options = automatic(method, 4096);
    EXPECT_GT(p_value(sample(measure, options), law), SIGNIFICANCE) << method;
    options.steps = steps_of(measure, automatic(method)) / 10;
    EXPECT_LT(p_value(sample(measure, options), law), SIGNIFICANCE) << method;
  }
}

TEST(AutoSteps, DependOnNeitherSeedNorThreadsNorBackEnd) {
  auto fresh = [] { return condition(synthetic("step:n=6,k=3,high=2"), 3); };
  int64_t expected = steps_of(fresh(), automatic(REPEL_METHOD_EXCHANGE));
  for (repel_backend backend : backends()) {
    repel_run_options options = automatic(REPEL_METHOD_EXCHANGE, 1, backend);
    options.seed = 99;
    options.threads = 3;
    EXPECT_EQ(steps_of(fresh(), options), expected);
  }
}

TEST(AutoSteps, SlowW1PassesTheCheck) {
  REQUIRE_DATA(path, "ailerons200.csv");
  EXPECT_EQ(check(ailerons(path), automatic(REPEL_METHOD_MIX, 4096)), REPEL_VERDICT_PASS);
}

TEST(AutoSteps, GiveUpOnAddDeleteAtASharpStep) {
  Measure measure = synthetic("step:n=20,k=10,high=5e6");
  repel_run_options options = automatic(REPEL_METHOD_ADD_DELETE);
  options.max_steps = 20000;
  EXPECT_TRUE(
      refused(attempt_sample(measure, options), REPEL_UNCONVERGED, "Try method down-up, mix"));
  options.method = REPEL_METHOD_MIX;
  EXPECT_LT(steps_of(measure, options), 5000);
}

// The size and the log-weight are constant, and no two starts share an item.
TEST(AutoSteps, SeeItemsThatLingerInALargeUniformMeasure) {
  Measure measure = condition(small::bernoulli(std::vector<double>(200000, 0.5)), 40);
  // An item of the start stays with probability exp(-steps / 80).
  int64_t steps = steps_of(measure, automatic(REPEL_METHOD_EXCHANGE));
  EXPECT_GT(steps, 80 * std::log(4096));
  EXPECT_LT(steps, 80 * 25);
  repel_diagnosis early = diagnose(measure, run_options(REPEL_METHOD_EXCHANGE, 1, 200, 1));
  EXPECT_EQ(early.items.mixing, REPEL_MIXING_UNCONVERGED);
  EXPECT_EQ(early.size.mixing, REPEL_MIXING_CONSTANT);
  EXPECT_EQ(early.log_probability.mixing, REPEL_MIXING_CONSTANT);
}

// One point lies far from 2,000 others. Nearly every set holds it, and no start does.
TEST(AutoSteps, SlowLikelyItemThatIsRarelyProposedIsWaitedFor) {
  Matrix cloud = gaussian(2000, 3, 5);
  for (double &value : cloud.values) value *= 1e-4;
  cloud(7, 0) = 50;
  repel_model_options model = model_options();
  model.bandwidth = 1;
  Measure measure = condition(points(cloud, &model), 2);
  Sets sets = sample(measure, automatic(REPEL_METHOD_EXCHANGE, 100));
  for (const Set &set : sets) EXPECT_TRUE(set[0] == 7 || set[1] == 7);
}

// Nearly every set holds one of two near copies, and only their own swap changes which. Starts take
// either equally, which moves neither the size nor, by much, the log-weight.
TEST(AutoSteps, SlowTwinsThatRarelyTradePlacesAreWaitedFor) {
  std::vector<double> entries(60, 0.3);
  std::fill(entries.begin() + 30, entries.end(), 3);
  entries[0] = 1e4;
  entries[1] = 2e4;
  Matrix kernel = diagonal(entries);
  kernel(0, 1) = kernel(1, 0) = std::sqrt(2e8 - 1e3);
  for (repel_method method : {REPEL_METHOD_MIX, REPEL_METHOD_INFORMED}) {
    std::vector<double> counts(2);
    for (const Set &set : sample(l_ensemble(kernel), automatic(method, 1000)))
      counts[set[0] == 0]++;
    EXPECT_GT(p_value(counts, {20001.0 / 31001, 11000.0 / 31001}), SIGNIFICANCE) << method;
  }
}

TEST(AutoSteps, NearlyOnePossibleSetHasConverged) {
  Measure nearly = l_ensemble(diagonal({1e9, 1e-9, 1e9, 1e-9, 1e-9, 1e9}));
  for (const auto &[method, measure] : small::with_each_chain(nearly, 3)) {
    EXPECT_EQ(sample(measure, automatic(method, 1000)), Sets(1000, {0, 2, 5})) << method;
    EXPECT_EQ(diagnose(measure, automatic(method)).mixing, REPEL_MIXING_CONSTANT) << method;
  }
}

TEST(AutoSteps, AddDeleteChainsThatCannotMoveHaveNotConverged) {
  Measure measure = small::custom(8, small::any_three, {0, 1, 2}, false);
  repel_run_options options = automatic(REPEL_METHOD_ADD_DELETE);
  options.max_steps = 5000;
  EXPECT_EQ(attempt_sample(measure, options).status, REPEL_UNCONVERGED);
  options.steps = 1000;
  EXPECT_EQ(diagnose(measure, options).mixing, REPEL_MIXING_UNCONVERGED);
  Law uniform = enumerate(
      8, [](const Set &) { return 1; }, 3);
  EXPECT_GT(p_value(sample(measure, automatic(REPEL_METHOD_MIX, 4096)), uniform), SIGNIFICANCE);
}

TEST(AutoSteps, PilotsCanBeCancelled) {
  repel_run_options options = automatic(REPEL_METHOD_MIX);
  options.progress = [](void *, const char *stage, double) -> int {
    return std::string(stage) == "pilot chains";
  };
  EXPECT_EQ(attempt_sample(synthetic("step:n=10,k=5"), options).status, REPEL_CANCELLED);
}

// Under the null hypothesis: every snapshot is long after mixing.
TEST(Symptoms, RarelyShowInChainsThatHaveMixed) {
  Measure measure = synthetic("step:n=10,k=5,high=3");
  rp_context context = rp_context_plain(1, nullptr);
  rp_setup setup;
  ASSERT_EQ(
      rp_setup_make(&setup, measure.get(), REPEL_METHOD_INFORMED, REPEL_PRECISION_DOUBLE, &context),
      REPEL_OK);
  int alarms = 0, tests = 0;
  for (uint64_t seed = 0; seed < 100; seed++) {
    rp_cohort cohort = {setup, seed, 0, RP_GROUPS, 4};
    RP_AUTO_STUDY rp_study study = {};
    ASSERT_EQ(rp_study_open(&study, &cohort, &context), REPEL_OK);
    for (int64_t step : {150, 300})
      ASSERT_EQ(rp_study_advance(&study, step, 1, &context), REPEL_OK);
    for (const rp_symptom &symptom : rp_symptoms) {
      alarms += rp_study_evidence(&study, symptom.kind == RP_PERSISTS, &symptom).score > 2;
      tests += symptom.kind != RP_PERSISTS; // whose score errs low
    }
  }
  // Half the symptoms are two-sided, so 3.4% of scores should exceed 2.
  EXPECT_NEAR(alarms, 0.034 * tests, 16);
}

TEST(BoundSteps, FollowTheTheoremsFromTheStartsOwnProbability) {
  Matrix kernel = with_spectrum({900, 500, 100, 50, 20, 10}, 6);
  Set start = {1, 4};
  for (int64_t size : {REPEL_ANY_SIZE, 2}) {
    bool free = size == REPEL_ANY_SIZE;
    repel_run_options options =
        run_options(free ? REPEL_METHOD_MIX : REPEL_METHOD_EXCHANGE, 1, REPEL_STEPS_BOUND, 1);
    options.start = start.data();
    options.start_size = 2;
    options.epsilon = 0.001;
    double nats = -std::log(0.001 * ensemble_law(kernel, size)[mask_of(start)]);
    double expected = free ? 2 * 6 * 6 * (std::log(15) + nats) : 2 * 2 * 4 * nats;
    EXPECT_EQ(steps_of(condition(l_ensemble(kernel), size), options), std::ceil(expected));
  }
}

TEST(BoundSteps, CountOnlyFreeItems) {
  // Two of four free edges are chosen: 4 of the 16 trees of K4 hold edge 0 and avoid edge 5.
  Measure measure = condition(small::trees(4), REPEL_ANY_SIZE, {0}, {5});
  EXPECT_EQ(steps_of(measure, run_options(REPEL_METHOD_EXCHANGE, 8, REPEL_STEPS_BOUND, 1)),
            std::ceil(2 * 2 * 2 * std::log(4 / 0.01)));
}

TEST(Diagnose, W1After200StepsOfMixIsUnconverged) {
  REQUIRE_DATA(path, "ailerons200.csv");
  for (repel_backend backend : backends()) {
    repel_diagnosis early =
        diagnose(ailerons(path), run_options(REPEL_METHOD_MIX, 1, 200, 1, backend));
    EXPECT_EQ(early.mixing, REPEL_MIXING_UNCONVERGED);
    EXPECT_GT(early.size.nested_rhat, 2);
  }
  EXPECT_EQ(diagnose(ailerons(path), run_options(REPEL_METHOD_MIX, 1, 20000, 1)).mixing,
            REPEL_MIXING_CONVERGED);
}

// Every start lacks the few heavy items, so after some steps the groups agree and are all wrong.
TEST(Diagnose, ABiasThatAllGroupsShareShowsAsDrift) {
  std::vector<double> weights(3000, 1);
  std::fill_n(weights.begin(), 3, 1e6);
  Matrix points = gaussian(3000, 40, 7);
  for (int64_t i = 0; i < points.rows; i++)
    for (int64_t j = 0; j < points.columns; j++) points(i, j) *= std::sqrt(weights[i]);
  repel_diagnosis diagnosis =
      diagnose(condition(features(points), 5), run_options(REPEL_METHOD_EXCHANGE, 256, 1000, 1));
  EXPECT_LT(diagnosis.log_probability.nested_rhat, 1.05);
  EXPECT_LT(diagnosis.items.nested_rhat, 1.05);
  EXPECT_EQ(diagnosis.log_probability.mixing, REPEL_MIXING_UNCONVERGED);
}

// Under add-delete, a fair coin's indicator has autocorrelation (1 - 1/n)^steps.
TEST(Diagnose, ThinnedDrawsHaveTheirKnownEffectiveSizeOnEveryBackEnd) {
  for (repel_backend backend : backends()) {
    repel_run_options options = run_options(REPEL_METHOD_ADD_DELETE, 8000, 60, 1, backend);
    options.chains = 16;
    options.thin = 2;
    repel_diagnosis diagnosis = diagnose(l_ensemble(diagonal({1, 1, 1, 1})), options);
    double correlation = 0.75 * 0.75, ess = 8000 * (1 - correlation) / (1 + correlation);
    EXPECT_EQ(diagnosis.draws, 500);
    EXPECT_EQ(diagnosis.mixing, REPEL_MIXING_CONVERGED);
    EXPECT_NEAR(diagnosis.size.ess_bulk, ess, 0.2 * ess);
    EXPECT_NEAR(diagnosis.items.ess_bulk, ess, 0.2 * ess);
    EXPECT_NEAR(diagnosis.items.rhat, 1, 0.02);
    EXPECT_NEAR(diagnosis.multivariate_psrf, 1, 0.03);
  }
}

TEST(Diagnose, TheOnlySetIsConstantAndExactSamplesAreRefused) {
  Measure measure = synthetic("step:n=5,k=2");
  EXPECT_EQ(diagnose(condition(measure, 5), automatic(REPEL_METHOD_AUTO)).mixing,
            REPEL_MIXING_CONSTANT);
  repel_run_options options = automatic(REPEL_METHOD_EXACT);
  repel_diagnosis diagnosis = {};
  diagnosis.struct_size = sizeof diagnosis;
  EXPECT_TRUE(refused(attempt([&](repel_error *error) {
                        return repel_diagnose(measure.get(), &options, &diagnosis, nullptr, error);
                      }),
                      REPEL_UNSUPPORTED, "no chains"));
}

} // namespace
