// Checks by exchangeable pairs: each test sees its own fault, and none sees one that is not there.
#include <numeric>
#include <random>

#include "check/check.h"
#include "check/results.hpp"
#include "support/support.hpp"

namespace {

using namespace support;

constexpr repel_method DOWN_UP = REPEL_METHOD_DOWN_UP, INFORMED = REPEL_METHOD_INFORMED;

Sets draw(const Measure &measure, int64_t count, uint64_t seed = 1,
          repel_method method = REPEL_METHOD_EXACT) {
  return sample(measure, run_options(method, count, REPEL_STEPS_AUTO, seed));
}

repel_run_options seeded(uint64_t seed) {
  return run_options(REPEL_METHOD_AUTO, 1, REPEL_STEPS_AUTO, seed);
}

Result judge(const Measure &measure, const Sets &sets, repel_method reference = DOWN_UP,
             const repel_run_options &options = seeded(1)) {
  Packed packed(sets);
  repel_sets view = packed.view();
  Result result{};
  result.struct_size = sizeof(repel_check_result);
  must([&](repel_error *e) {
    return rp_check_against(reference, measure.get(), &options, &view, &result, nullptr, e);
  });
  return result;
}

Measure with_quality(const Matrix &rows, const std::vector<double> &quality) {
  repel_model_options options = model_options();
  options.quality = quality.data();
  options.quality_count = rows.rows;
  return points(rows, &options);
}

TEST(Pairs, PassRightSamplesWithTwinsAndConditions) {
  Matrix rows = gaussian(40, 4, 1);
  std::vector<double> quality(40, 0.7);
  for (int c = 0; c < 4; c++) rows(1, c) = rows(0, c);
  quality[0] = 100, quality[1] = 50;
  Measure free_size = with_quality(rows, quality);
  for (const Measure &measure :
       {free_size, condition(free_size, 6, {7}, {9}), condition(free_size, REPEL_ANY_SIZE, {7}),
        condition(free_size, 1)})
    for (repel_method chain : {DOWN_UP, INFORMED}) {
      Result result = judge(measure, draw(measure, 1000), chain);
      EXPECT_NE(result.verdict, REPEL_VERDICT_FAIL) << result.reason;
      EXPECT_TRUE(chain == INFORMED || result.verdict == REPEL_VERDICT_PASS) << result.reason;
      EXPECT_STREQ(result.reference, repel_method_name(chain));
    }
}

// Each p-value is below 0.1 at most a tenth of the time: 20 in 200, with a deviation of 4.2.
TEST(Pairs, PValuesAreValidEvenForFewSamples) {
  Measure measure = synthetic("clusters:n=10,dim=2");
  for (int64_t count : {3, 120}) {
    std::vector<int> small(16);
    for (uint64_t seed = 0; seed < 200; seed++) {
      Result result = judge(measure, draw(measure, count, seed), DOWN_UP, seeded(seed));
      for (int t = 0; t < result.test_count; t++) small[t] += result.tests[t].p_value < 0.1;
    }
    EXPECT_LE(*std::max_element(small.begin(), small.end()), 36);
    EXPECT_GE(*std::max_element(small.begin(), small.end()), 8);
  }
}

TEST(Pairs, EachTestSeesItsFault) {
  Matrix rows = gaussian(60, 4, 2);
  std::vector<double> even(60, 1), one = even, many = even, all(60, 1.15), tilted = even;
  one[17] = 2;
  for (int i = 0; i < 60; i++) many[i] = i % 2 ? 1.1 : 0.9, tilted[i] = std::exp(0.1 * rows(i, 2));
  Measure measure = with_quality(rows, even);
  for (repel_method chain : {DOWN_UP, INFORMED}) {
    auto against = [&](const std::vector<double> &quality) {
      return judge(measure, draw(with_quality(rows, quality), 2000), chain);
    };
    Result item = against(one), tilt = against(tilted);
    EXPECT_TRUE(item.rejects("marginals"));
    EXPECT_NE(std::string(item.find("marginals")->detail).find("item 17,"), std::string::npos);
    EXPECT_TRUE(against(many).rejects("pooled-marginals"));
    EXPECT_TRUE(against(all).rejects("size"));
    EXPECT_TRUE(tilt.rejects("composition"));
    EXPECT_NE(std::string(tilt.find("composition")->detail).find("coordinate 2"),
              std::string::npos);
  }
}

TEST(Pairs, SeeRightMarginalsWithNoRepulsion) {
  Matrix kernel = diagonal(std::vector<double>(8, 1));
  kernel(2, 5) = kernel(5, 2) = 0.9;
  Measure measure = l_ensemble(kernel);
  std::vector<double> odds = marginals_of(ensemble_law(kernel));
  for (double &p : odds) p /= 1 - p;
  Result result = judge(measure, draw(l_ensemble(diagonal(odds)), 2000));
  EXPECT_TRUE(result.rejects("pairs"));
  EXPECT_FALSE(result.rejects("marginals"));
  EXPECT_NE(std::string(result.find("pairs")->detail).find("items 2 and 5"), std::string::npos);
}

TEST(Pairs, AChainThatCannotMoveGivesNoPass) {
  repel_custom callbacks;
  repel_custom_init(&callbacks, sizeof callbacks);
  callbacks.log_weight = [](void *, const int32_t *, int32_t size) -> double {
    return size % 3 ? -INFINITY : size == 0 ? 0 : -1000;
  };
  Measure measure = make([&](repel_measure **m, repel_error *e) {
    return repel_measure_custom(100, &callbacks, m, e);
  });
  Result result = judge(measure, Sets(200), REPEL_METHOD_AUTO);
  EXPECT_VERDICT(result, INCONCLUSIVE);
  EXPECT_TRUE(result.says("left most samples where they were")) << result.reason;
}

TEST(Pairs, DoNotDependOnThreadsAndCanBeCancelled) {
  Measure measure = condition(synthetic("clusters:n=50,dim=4"), 5);
  Sets sets = draw(measure, 1500);
  repel_run_options options = seeded(1);
  options.threads = 1;
  Result one = judge(measure, sets, DOWN_UP, options);
  options.threads = 3;
  Result three = judge(measure, sets, DOWN_UP, options);
  for (int t = 0; t < one.test_count; t++) EXPECT_EQ(one.tests[t].p_value, three.tests[t].p_value);
  options.progress = [](void *, const char *stage, double) -> int {
    return std::string(stage) == "running a chain from each sample";
  };
  EXPECT_THROW(judge(measure, sets, DOWN_UP, options), std::runtime_error);
}

TEST(Pairs, SlowAreTakenWhereThereIsNoExactLaw) {
  Measure free_size = synthetic("clusters:n=300000,dim=16"), measure = condition(free_size, 12);
  Sets right = draw(measure, 1000, 1, REPEL_METHOD_AUTO);
  Result result = judge(measure, right, REPEL_METHOD_AUTO);
  EXPECT_VERDICT(result, PASS);
  EXPECT_STREQ(result.reference, "down-up");

  std::mt19937_64 random(1);
  Sets uniform(1000, Set(12));
  for (Set &set : uniform)
    for (int i = 0; i < 12; i++) set[i] = static_cast<int32_t>(25000UL * i + random() % 25000);
  EXPECT_TRUE(judge(measure, uniform, REPEL_METHOD_AUTO).rejects("log-weight"));

  repel_run_options chained = run_options(DOWN_UP, 4000, REPEL_STEPS_AUTO, 1);
  chained.chains = 4, chained.thin = 8;
  Result thinned = judge(measure, sample(measure, chained), REPEL_METHOD_AUTO);
  EXPECT_VERDICT(thinned, PASS);
  EXPECT_LT(thinned.used, 2000);

  right[5].pop_back();
  EXPECT_TRUE(judge(measure, right, REPEL_METHOD_AUTO).rejects("support"));
}

} // namespace
