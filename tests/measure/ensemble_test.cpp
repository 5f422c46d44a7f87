// L-ensembles: what is accepted, what is refused, and small inputs with known answers.
#include <cmath>

#include "family/dpp/ensemble.h"
#include "measure/measure.h"
#include "support/support.hpp"

using namespace support;

namespace {

Outcome try_matrix(const Matrix &matrix, const repel_model_options *options = nullptr) {
  return attempt_make([&](repel_measure **out, repel_error *error) {
    return repel_measure_l_ensemble(matrix.rows, matrix.data(), options, out, error);
  });
}

Outcome try_condition(const Measure &measure, int64_t size, const Set &include = {},
                      const Set &exclude = {}) {
  return attempt_make([&](repel_measure **out, repel_error *error) {
    return repel_measure_condition(measure.get(), size, include.data(), include.size(),
                                   exclude.data(), exclude.size(), out, error);
  });
}

Matrix printed(Matrix matrix, bool fixed_point, int digits, double then_times = 1) {
  for (double &value : matrix.values) {
    char text[64];
    std::snprintf(text, sizeof text, fixed_point ? "%.*f" : "%.*g", digits, value);
    value = std::stod(text) * then_times;
  }
  return matrix;
}

Matrix as_floats(Matrix matrix) {
  for (double &value : matrix.values) value = static_cast<float>(value);
  return matrix;
}

repel_measure_info describe(const Measure &measure) {
  repel_measure_info info{};
  info.struct_size = sizeof info;
  repel_measure_describe(measure.get(), &info);
  return info;
}

std::vector<double> log_weights(const Measure &measure, const Sets &sets) {
  Packed packed(sets);
  repel_sets view = packed.view();
  std::vector<double> values(sets.size());
  must([&](repel_error *e) {
    return repel_log_weights(measure.get(), nullptr, &view, values.data(), e);
  });
  return values;
}

// Samples from every method that applies, on every back end. The emulated one gets fewer.
void for_every_sampler(const Measure &measure, int64_t samples, int64_t steps,
                       const std::function<void(const Sets &)> &judge) {
  bool fixed = describe(measure).size != REPEL_ANY_SIZE;
  for (repel_backend backend : backends())
    for (repel_method method :
         {REPEL_METHOD_EXACT, REPEL_METHOD_MIX, REPEL_METHOD_INFORMED, REPEL_METHOD_DOWN_UP,
          fixed ? REPEL_METHOD_EXCHANGE : REPEL_METHOD_ADD_DELETE}) {
      SCOPED_TRACE(testing::Message() << repel_method_name(method) << " on back end " << backend);
      int64_t count = is_emulated(backend) ? (samples + 19) / 20 : samples;
      judge(sample(measure, run_options(method, count, steps, 21, backend)));
    }
}

void expect_law(const Measure &measure, const Law &law, int64_t samples = 3000) {
  for_every_sampler(measure, samples, 150,
                    [&](const Sets &sets) { EXPECT_GT(p_value(sets, law), SIGNIFICANCE); });
}

void expect_only(const Measure &measure, const Set &only) {
  for_every_sampler(measure, 3, 20, [&](const Sets &sets) { EXPECT_EQ(sets.back(), only); });
}

TEST(CasesSlow, TinyAndHugeScalesAreUniform) {
  auto uniform = [](const Set &) { return 1.0L; };
  expect_law(condition(l_ensemble(diagonal(std::vector<double>(8, 1e-100))), 4),
             enumerate(8, uniform, 4));
  expect_law(condition(l_ensemble(diagonal(std::vector<double>(6, 1e100))), 4),
             enumerate(6, uniform, 4));
}

TEST(Cases, SizeAboveTheRankIsRefused) {
  Measure ones = l_ensemble(Matrix(3, 3, std::vector<double>(9, 1)));
  EXPECT_TRUE(refused(try_condition(ones, 2), REPEL_INVALID, "rank 1"));
  EXPECT_TRUE(refused(try_condition(ones, 3), REPEL_INVALID, "rank 1"));
  EXPECT_TRUE(refused(try_condition(ones, 4), REPEL_INVALID, "only 3 items"));
  EXPECT_TRUE(refused(try_condition(ones, REPEL_ANY_SIZE, {0, 1}), REPEL_INVALID, "rank 1"));
}

TEST(Cases, RoundingInTheInputIsAccepted) {
  float v[] = {1.1F, 3.7F};
  Matrix outer(2, 2);
  for (int i = 0; i < 4; i++) outer.values[i] = static_cast<double>(v[i / 2] * v[i % 2]);
  EXPECT_TRUE(refused(try_condition(l_ensemble(outer), 2), REPEL_INVALID, "rank 1"));
  Matrix skewed = gram(gaussian(5, 9, 1));
  skewed(0, 1) *= 1 + 1e-14;
  EXPECT_EQ(try_matrix(skewed).status, REPEL_OK);
}

TEST(Cases, RankIsFoundAtTheInputsPrecision) {
  for (uint64_t seed = 1; seed <= 5; seed++) {
    Matrix exact = gram(gaussian(200, 10, seed));
    for (const Matrix &matrix :
         {exact, printed(exact, false, 6), printed(exact, true, 4), printed(exact, false, 6, 1e6),
          as_floats(exact), printed(as_floats(exact), false, 9)}) {
      Measure measure = l_ensemble(matrix);
      EXPECT_EQ(try_condition(measure, 10).status, REPEL_OK);
      EXPECT_TRUE(refused(try_condition(measure, 11), REPEL_INVALID, "rank 10"));
    }
  }
}

TEST(CasesSlow, NoSetExceedsAHiddenRank) {
  Matrix exact = gram(gaussian(200, 10, 1));
  auto of_ten = [](const Sets &sets) {
    for (const Set &set : sets) EXPECT_EQ(set.size(), 10U);
  };
  for_every_sampler(l_ensemble(printed(exact, false, 6, 1e6)), 40, 3000, of_ten);
  for_every_sampler(condition(l_ensemble(printed(exact, false, 6)), 10), 20, 300, of_ten);
}

TEST(Cases, EndsOfTheRange) {
  Measure three = l_ensemble(gram(gaussian(3, 5, 1)));
  expect_only(condition(three, 0), {});
  expect_only(condition(three, 3), {0, 1, 2});
  expect_only(condition(three, 2, {2}, {1}), {0, 2});
  expect_only(condition(l_ensemble(diagonal({2})), 1), {0});
  expect_only(l_ensemble(Matrix(4, 4)), {});
  expect_law(l_ensemble(diagonal({3})), {0.25, 0.75}, 600);
}

TEST(Cases, AChainThatCannotMoveIsRefused) {
  Measure fixed = condition(l_ensemble(diagonal({1, 2, 3})), 2);
  EXPECT_TRUE(refused(attempt_sample(fixed, run_options(REPEL_METHOD_ADD_DELETE, 1, 5, 1)),
                      REPEL_UNSUPPORTED, "exchange"));
}

TEST(CasesSlow, TwoSizesOfOneMeasureAreBothRight) {
  std::vector<double> entries(40, 1);
  entries[0] = 5;
  Measure measure = l_ensemble(diagonal(entries));
  for (int size : {20, 30})
    for_every_sampler(condition(measure, size), 200, 1500, [&](const Sets &sets) {
      std::vector<double> counts(2);
      for (const Set &set : sets) {
        EXPECT_EQ(static_cast<int>(set.size()), size);
        counts[set[0] == 0]++;
      }
      double held = 5.0 * size / (5 * size + 40 - size);
      EXPECT_GT(p_value(counts, {1 - held, held}), SIGNIFICANCE);
    });
}

TEST(Input, BadMatricesAreRefusedWithTheCause) {
  EXPECT_TRUE(refused(try_matrix(Matrix(2, 2, {1, 2, 2, 1})), REPEL_INVALID, "indefinite"));
  EXPECT_TRUE(
      refused(try_matrix(Matrix(2, 2, {1e-99, 2e-99, 2e-99, 1e-99})), REPEL_INVALID, "indefinite"));
  EXPECT_TRUE(refused(try_matrix(diagonal({1, -0.002})), REPEL_INVALID, "diagonal entry 1"));
  EXPECT_TRUE(refused(try_matrix(Matrix(2, 2, {1, 0.5, 0.4, 1})), REPEL_INVALID, "not symmetric"));
  EXPECT_TRUE(refused(try_matrix(Matrix(2, 2, {1, 0, NAN, 1})), REPEL_INVALID, "row 1, column 0"));
  EXPECT_TRUE(refused(try_matrix(Matrix(0, 0)), REPEL_INVALID, "empty"));
  Matrix subtle = with_spectrum({3, 2, 1, 1, 1, 0}, 1);
  for (int i = 0; i < 6; i++) subtle(i, i) -= 1e-2;
  EXPECT_TRUE(refused(try_matrix(printed(subtle, false, 6)), REPEL_INVALID, "indefinite"));
  repel_model_options options = model_options();
  const double quality[] = {1, -1};
  options.quality = quality;
  options.quality_count = 2;
  EXPECT_TRUE(refused(try_matrix(diagonal({1, 1}), &options), REPEL_INVALID, "negative"));
  EXPECT_TRUE(refused(try_matrix(diagonal({1, 1, 1}), &options), REPEL_INVALID, "3 items"));
}

TEST(Input, ExactEntriesAreNotTakenForRoundedOnes) {
  EXPECT_EQ(try_condition(l_ensemble(diagonal({1.23456, 1e-10, 1e-30})), 3).status, REPEL_OK);
  const double r = 0.9999;
  EXPECT_EQ(try_condition(l_ensemble(Matrix(3, 3, {1, r, r, r, 1, r, r, r, 1})), 3).status,
            REPEL_OK);
}

TEST(Input, HalfPrecisionNeedsEvidenceAndGetsANote) {
  Matrix dyadic(2, 2, {1025 / 256.0, 1024 / 256.0, 1024 / 256.0, 1025 / 256.0});
  EXPECT_EQ(try_condition(l_ensemble(dyadic), 2).status, REPEL_OK);
  Matrix halves = gram(gaussian(40, 4, 1));
  EXPECT_STREQ(describe(l_ensemble(halves)).note, "");
  for (double &value : halves.values) {
    int exponent = std::ilogb(value) - 10;
    value = std::ldexp(std::round(std::ldexp(value, -exponent)), exponent);
  }
  Measure measure = l_ensemble(halves);
  EXPECT_TRUE(refused(try_condition(measure, 5), REPEL_INVALID, "rank 4"));
  EXPECT_NE(std::string(describe(measure).note).find("rounded"), std::string::npos);
}

TEST(Input, AGramMatrixOfCountsIsExact) {
  Matrix counts = gaussian(8, 2000, 1); // nearly equal rows of 0 and 1, so the entries share digits
  for (double &value : counts.values) value = value > -3;
  Matrix kernel = gram(counts);
  EXPECT_STREQ(describe(l_ensemble(kernel)).note, "");
  expect_law(l_ensemble(kernel), ensemble_law(kernel), 600);
}

TEST(Input, QualityKeepsTheRoundingOfFixedDecimals) {
  Matrix rows = gaussian(60, 4, 1);
  for (int i = 0; i < 120; i++) rows.values[i] *= 0.01;
  std::vector<double> quality(60, 1);
  quality[3] = 1000;
  repel_model_options options = model_options();
  options.quality = quality.data();
  options.quality_count = 60;
  Measure measure = l_ensemble(printed(gram(rows), true, 6), &options);
  EXPECT_TRUE(refused(try_condition(measure, 5), REPEL_INVALID, "rank 4"));
  EXPECT_TRUE(refused(try_condition(measure, 5, {}, {0}), REPEL_INVALID, "rank 4"));
}

TEST(Input, AHugeColumnThatHidesTheOthersIsRefused) {
  Matrix rows = gaussian(30, 4, 1);
  for (int i = 0; i < 30; i++) rows(i, 0) = 1.7e9 + i;
  for (repel_method method : {REPEL_METHOD_AUTO, REPEL_METHOD_EXACT, REPEL_METHOD_MIX})
    EXPECT_TRUE(refused(attempt_sample(features(rows), run_options(method, 1, REPEL_STEPS_AUTO, 1)),
                        REPEL_ILL_CONDITIONED, "comparable scales"));
}

TEST(Input, SinglePrecisionRefusesSetsThatItCouldNotSee) {
  repel_run_options options = run_options(REPEL_METHOD_INFORMED, 1, 50, 1);
  options.precision = REPEL_PRECISION_SINGLE;
  Matrix twins(4, 3, {1e4, 0, 0, 1e4, 1, 0, 0, 0, 1, 0, 1, 1}); // 0 and 1 are often together
  for (int64_t size : {REPEL_ANY_SIZE, 2})
    EXPECT_TRUE(refused(attempt_sample(condition(features(twins), size), options),
                        REPEL_ILL_CONDITIONED, "use double"));
  twins(0, 0) = twins(1, 0) = 1;
  EXPECT_EQ(attempt_sample(condition(features(twins), REPEL_ANY_SIZE, {0, 1}), options).status,
            REPEL_OK);
  twins(1, 1) = 1e-3;
  EXPECT_TRUE(refused(attempt_sample(condition(features(twins), REPEL_ANY_SIZE, {0, 1}), options),
                      REPEL_ILL_CONDITIONED, "included"));
}

TEST(Input, BadConditionsAreRefusedWithTheCause) {
  Measure measure = l_ensemble(diagonal({1, 2, 3, 0}));
  EXPECT_TRUE(refused(try_condition(measure, 2, {4}), REPEL_INVALID, "item 4"));
  EXPECT_TRUE(refused(try_condition(measure, 2, {1}, {1}), REPEL_INVALID, "both"));
  EXPECT_TRUE(
      refused(try_condition(measure, 1, {0, 1}), REPEL_INVALID, "2 items are in every set"));
  EXPECT_TRUE(refused(try_condition(measure, 2, {3}), REPEL_INVALID, "probability zero"));
  EXPECT_TRUE(refused(try_condition(measure, 1, {3}), REPEL_INVALID, "probability zero"));
  EXPECT_TRUE(refused(try_condition(condition(measure, 2), 1), REPEL_INVALID, "has size 2"));
  EXPECT_TRUE(refused(try_condition(measure, -5), REPEL_INVALID, "negative"));
}

TEST(Rank, OneRareDirectionAmongManyItemsIsFound) {
  Matrix rows = gaussian(30000, 8, 1);
  for (int i = 0; i < 30000; i++) rows(i, 7) = 0, rows(i, 6) = i == 12347;
  Measure measure = features(rows);
  EXPECT_TRUE(refused(try_condition(measure, 8), REPEL_INVALID, "rank 7"));
  for (const Set &set : sample(condition(measure, 7), run_options(REPEL_METHOD_INFORMED, 3, 50, 1)))
    EXPECT_NE(std::find(set.begin(), set.end(), 12347), set.end());
}

TEST(Weights, AreLogDeterminantsUnderAnyConditions) {
  Matrix kernel = gram(gaussian(6, 8, 2));
  for (double &value : kernel.values) value *= 1e30;
  Measure measure = condition(l_ensemble(kernel), REPEL_ANY_SIZE, {4}, {0});
  std::vector<double> values = log_weights(measure, {{5, 4, 1}, {1, 2}, {0, 4}, {4}});
  EXPECT_NEAR(values[0], std::log(principal_minor(kernel, {1, 4, 5})), 1e-11);
  EXPECT_EQ(values[1], -INFINITY);
  EXPECT_EQ(values[2], -INFINITY);
  EXPECT_NEAR(values[3], std::log(kernel(4, 4)), 1e-11);
  EXPECT_THROW(log_weights(measure, {{4, 1, 1}}), std::runtime_error);
}

TEST(Points, DefaultBandwidthIsTheMedianDistanceAfterStandardizing) {
  Matrix line(4, 2, {1e9, 7, 1e9 + 1, 7, 1e9 + 3, 7, 1e9 + 7, 7}); // distances 1 2 3 4 6 7
  EXPECT_DOUBLE_EQ(describe(points(line)).bandwidth, 3.5);
  repel_model_options options = model_options();
  options.standardize = 1;
  Measure measure = points(line, &options);
  EXPECT_NEAR(describe(measure).bandwidth, 3.5 / std::sqrt(28.75 / 4), 1e-12);
  EXPECT_NEAR(log_weights(measure, {{0, 3}})[0], std::log(1 - std::exp(-4)), 1e-12);
  EXPECT_EQ(describe(points(Matrix(3, 1, {2, 2, 2}))).bandwidth, 1);
}

TEST(Synthetic, StepHasItsSpectrumAndItsOwnSeed) {
  Measure step = synthetic("step:n=30,k=12,high=50");
  double log_normalizer = 0;
  must([&](repel_error *e) {
    return repel_log_normalizer(step.get(), nullptr, &log_normalizer, e);
  });
  EXPECT_NEAR(log_normalizer, 12 * std::log(51) + 18 * std::log(1.02), 1e-10);
  auto weight = [](const char *spec) { return log_weights(synthetic(spec), {{0, 1}})[0]; };
  EXPECT_EQ(weight("clusters:n=9"), weight("clusters:dim=2,seed=0,n=9"));
  EXPECT_NE(weight("clusters:n=9"), weight("clusters:n=9,seed=1"));
  for (const char *spec : {"steps", "step:n=5", "step:hi=3", "step:n=1.5", "clusters:n=", ""})
    EXPECT_THROW(synthetic(spec), std::runtime_error) << spec;
}

} // namespace
