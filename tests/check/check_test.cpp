// repel_check() passes right samplers, fails wrong ones, and says when it cannot tell.
#include <algorithm>
#include <cmath>
#include <random>

#include "base/lapack.h"
#include "check/results.hpp"
#include "repel/repel.h"
#include "support/support.hpp"

namespace {

using namespace support;

Result check(const Measure &measure, const repel_run_options &options,
             const repel_sets *sets = nullptr) {
  Result result{};
  result.struct_size = sizeof(repel_check_result);
  must([&](repel_error *e) {
    return repel_check(measure.get(), &options, sets, &result, nullptr, e);
  });
  return result;
}

repel_run_options exactly(int64_t samples, uint64_t seed = 1) {
  return run_options(REPEL_METHOD_EXACT, samples, 0, seed);
}

Result judge(const Measure &measure, const Sets &sets, uint64_t seed = 1) {
  Packed packed(sets);
  repel_sets view = packed.view();
  return check(measure, exactly(1, seed), &view);
}

repel_measure_info describe(const Measure &measure) {
  repel_measure_info info{};
  info.struct_size = sizeof info;
  repel_measure_describe(measure.get(), &info);
  return info;
}

std::vector<double> marginals(const Measure &measure) {
  std::vector<double> values(describe(measure).items);
  must([&](repel_error *e) { return repel_marginals(measure.get(), nullptr, values.data(), e); });
  return values;
}

Measure bernoulli(const std::vector<double> &probabilities) {
  return make([&](repel_measure **out, repel_error *error) {
    return repel_measure_bernoulli(probabilities.size(), probabilities.data(), out, error);
  });
}

Measure graph(const std::vector<int32_t> &ends) {
  return make([&](repel_measure **out, repel_error *error) {
    return repel_measure_graph(ends.size() / 2, ends.data(), nullptr, out, error);
  });
}

Measure grid(int32_t side) {
  std::vector<int32_t> ends;
  for (int32_t vertex = 0; vertex < side * side; vertex++) {
    if ((vertex + 1) % side) ends.insert(ends.end(), {vertex, vertex + 1});
    if (vertex + side < side * side) ends.insert(ends.end(), {vertex, vertex + side});
  }
  return graph(ends);
}

Sets independent_items(const std::vector<double> &probabilities, int count, uint64_t seed) {
  std::mt19937_64 generator(seed);
  std::uniform_real_distribution<double> uniform;
  Sets sets(count);
  for (Set &set : sets)
    for (size_t item = 0; item < probabilities.size(); item++)
      if (uniform(generator) < probabilities[item]) set.push_back(static_cast<int32_t>(item));
  return sets;
}

Matrix rbf_kernel(const Measure &measure) {
  repel_measure_info info = describe(measure);
  Matrix kernel(info.items, info.items);
  for (int64_t i = 0; i < info.items; i++)
    for (int64_t j = 0; j < info.items; j++) {
      double square = 0;
      for (int64_t c = 0; c < info.dim; c++)
        square += std::pow(info.points[i * info.dim + c] - info.points[j * info.dim + c], 2);
      kernel(i, j) = std::exp(-square / 2); // the points are in units of the bandwidth
    }
  return kernel;
}

double determinant(const Matrix &kernel, const Set &set) {
  int size = static_cast<int>(set.size()), info = 0;
  std::vector<double> factor(set.size() * set.size());
  for (size_t j = 0; j < set.size(); j++)
    for (size_t i = j; i < set.size(); i++) factor[j * size + i] = kernel(set[i], set[j]);
  if (size > 0) dpotrf_("L", &size, factor.data(), &size, &info, 1);
  double root = info == 0;
  for (size_t i = 0; i < set.size(); i++) root *= factor[i * size + i];
  return root * root;
}

// Algorithm 3 as the paper lays it out, for a kernel with a unit diagonal.
Sets run_algorithm_3(const Matrix &kernel, Sets sets, int steps, bool as_printed) {
  std::mt19937_64 generator(3);
  std::uniform_real_distribution<double> uniform;
  auto n = static_cast<double>(kernel.rows);
  for (Set &set : sets) {
    double weight = determinant(kernel, set);
    for (int step = 0; step < steps; step++) {
      auto k = static_cast<double>(set.size());
      double q = uniform(generator), u = uniform(generator), factor = 1;
      bool adds = q < (n - k) * (n - k) / (2 * n * n), swaps = !adds && q < (n - k) / (2 * n);
      bool deletes = !adds && !swaps && q < (k * k + n * (n - k)) / (2 * n * n);
      if (adds) factor = (k + 1) / (n - k);
      if (deletes) factor = as_printed ? k / (n - k + 1) : (n - k + 1) / k;
      if (adds ? u > factor : !swaps && !deletes) continue; // an add's ratio is at most 1
      Set next = set;
      while (!deletes && next.size() == set.size()) {
        auto item = static_cast<int32_t>(generator() % kernel.rows);
        if (!std::count(set.begin(), set.end(), item)) next.push_back(item);
      }
      if (!adds) next.erase(next.begin() + static_cast<int>(generator() % set.size()));
      double proposed = determinant(kernel, next);
      if (u * weight >= proposed * factor) continue;
      set = next;
      weight = proposed;
    }
  }
  return sets;
}

void expect_right_and_wrong_samplers_told_apart(const Measure &measure) {
  RP_BLAS_THREADS(1);
  Sets exact = sample(measure, exactly(4096));
  EXPECT_VERDICT(judge(measure, exact), PASS); // under the seed that drew them

  // Both chains start in the right law, so only the factor can be what fails the second.
  Matrix kernel = rbf_kernel(measure);
  double share = static_cast<double>(Packed(exact).items.size()) / 4096 / kernel.rows;
  int steps = static_cast<int>(2 / (share * share)); // in which a chain proposes one delete
  EXPECT_VERDICT(judge(measure, run_algorithm_3(kernel, exact, steps, false)), PASS);
  Result misprinted = judge(measure, run_algorithm_3(kernel, exact, steps, true));
  EXPECT_EQ(misprinted.verdict, REPEL_VERDICT_FAIL);
  EXPECT_TRUE(misprinted.rejects("size"));

  EXPECT_VERDICT(check(measure, run_options(REPEL_METHOD_MIX, 4096, 200, 1)), FAIL);

  Result independent = judge(measure, independent_items(marginals(measure), 4096, 1));
  EXPECT_EQ(independent.verdict, REPEL_VERDICT_FAIL);
  EXPECT_FALSE(independent.rejects("marginals"));
  EXPECT_TRUE(independent.rejects("log-weight")) << independent.reason;
}

TEST(Check, SlowTellsSamplersApartOnW1) {
  REQUIRE_DATA(path, "ailerons200.csv");
  expect_right_and_wrong_samplers_told_apart(ailerons(path));
  EXPECT_VERDICT(check(ailerons(path), run_options(REPEL_METHOD_MIX, 4096, 15000, 1)), PASS);
}

TEST(Check, SlowTellsSamplersApartOnASyntheticModel) {
  expect_right_and_wrong_samplers_told_apart(synthetic("clusters:n=200,dim=16"));
}

TEST(Check, ASmallMeasureIsJudgedByItsWholeDistribution) {
  Matrix kernel = gram(gaussian(6, 6, 1)), bent = kernel;
  bent(0, 0) *= 1.3;
  Measure measure = l_ensemble(kernel);
  Result right = check(measure, exactly(4096));
  EXPECT_EQ(right.verdict, REPEL_VERDICT_PASS) << right.reason;
  EXPECT_TRUE(right.find("distribution"));
  EXPECT_FALSE(right.find("marginals"));
  EXPECT_TRUE(judge(measure, sample(l_ensemble(bent), exactly(4096))).rejects("distribution"));

  Result sparse = check(measure, exactly(200));
  EXPECT_EQ(sparse.verdict, REPEL_VERDICT_PASS) << sparse.reason;
  EXPECT_TRUE(sparse.find("distribution") && sparse.find("marginals"));
}

TEST(Check, TheWholeDistributionShowsWhatItemsAndPairsHide) {
  Sets even = independent_items(std::vector<double>(5, 0.5), 1024, 1);
  for (Set &set : even)
    if (set.size() % 2) set.push_back(5);
  EXPECT_TRUE(judge(bernoulli(std::vector<double>(6, 0.5)), even).rejects("distribution"));
}

TEST(Check, ManyItemsWithFewPossibleSetsCountAsSmall) {
  std::vector<int32_t> ends{0, 1, 1, 2, 2, 0}; // a triangle with a long tail
  for (int32_t vertex = 2; vertex < 200; vertex++) ends.insert(ends.end(), {vertex, vertex + 1});
  Result result = check(graph(ends), exactly(300));
  EXPECT_EQ(result.verdict, REPEL_VERDICT_PASS) << result.reason;
  ASSERT_TRUE(result.find("distribution"));
  EXPECT_NE(std::string(result.find("distribution")->detail).find("3 possible"), std::string::npos);
}

TEST(Check, PassesEveryFamilyOnEveryBackEnd) {
  Matrix projection = with_spectrum({1, 1, 1, 0, 0, 0, 0}, 1), rows = gaussian(20, 3, 2);
  std::vector<double> inclusion(30, 0.2);
  std::vector<Measure> measures{
      condition(features(gaussian(40, 6, 1)), 4, {7}, {0, 1}),
      make([&](repel_measure **out, repel_error *error) {
        return repel_measure_marginal_kernel(7, projection.data(), nullptr, out, error);
      }),
      make([&](repel_measure **out, repel_error *error) {
        return repel_measure_matroid(20, 3, rows.data(), nullptr, out, error);
      }),
      make([&](repel_measure **out, repel_error *error) {
        return repel_measure_inclusion(30, inclusion.data(), out, error);
      }),
      grid(5),
      bernoulli({0, 1, 1e-12, 1e-5, 0.5, 1 - 1e-7}),
      condition(l_ensemble(diagonal(std::vector<double>(8, 1e-100))), 4),
      condition(l_ensemble(diagonal({1, 2})), 2),
      l_ensemble(Matrix(3, 3))};
  for (const Measure &measure : measures) {
    SCOPED_TRACE(describe(measure).description);
    EXPECT_VERDICT(check(measure, exactly(200)), PASS);
  }
  for (repel_backend backend : backends())
    EXPECT_VERDICT(check(measures[1], run_options(REPEL_METHOD_EXCHANGE, 100, 100, 1, backend)),
                   PASS);
}

TEST(Check, OneImpossibleSetFails) {
  Measure measure = condition(features(gaussian(30, 3, 1)), REPEL_ANY_SIZE, {}, {9});
  for (const Set &impossible : {Set{0, 1, 2, 3}, Set{9}}) {
    Result result = judge(measure, {{1}, {2, 0}, impossible});
    EXPECT_EQ(result.verdict, REPEL_VERDICT_FAIL);
    EXPECT_EQ(result.test_count, 1);
    EXPECT_TRUE(result.says("sample 2")) << result.reason;
  }
}

TEST(Check, ThePooledTestCatchesASmallBiasInManyItems) {
  std::vector<double> right(600, 0.1), biased = right;
  for (size_t item = 0; item < biased.size(); item++) biased[item] += item % 2 ? 0.008 : -0.008;
  Result result = judge(bernoulli(right), independent_items(biased, 1024, 1));
  EXPECT_TRUE(result.rejects("pooled-marginals"));
  EXPECT_FALSE(result.rejects("marginals"));
  EXPECT_NEAR(result.find("pooled-marginals")->effect, 0.008, 0.002);
}

TEST(Check, AmongManyItemsItFindsThePairsThatRepel) {
  Matrix kernel = diagonal(std::vector<double>(300, 0.05));
  kernel(17, 17) = kernel(250, 250) = 2;
  kernel(17, 250) = kernel(250, 17) = 1.99;
  Measure measure = l_ensemble(kernel);
  Result result = judge(measure, independent_items(marginals(measure), 512, 1));
  ASSERT_TRUE(result.rejects("pairs"));
  EXPECT_NE(std::string(result.find("pairs")->detail).find("17 and 250"), std::string::npos);
}

TEST(Check, TheOrderOfItemsInASetMakesNoDifference) {
  Measure measure = condition(features(gaussian(30, 8, 1)), 5);
  Sets sets = sample(measure, exactly(200)), reversed = sets;
  for (Set &set : reversed) std::reverse(set.begin(), set.end());
  Result first = judge(measure, sets), second = judge(measure, reversed);
  ASSERT_EQ(first.test_count, second.test_count);
  for (int i = 0; i < first.test_count; i++)
    EXPECT_EQ(first.tests[i].p_value, second.tests[i].p_value);
}

TEST(Check, TooFewSamplesAreNotAPassButCanFail) {
  Measure measure = bernoulli(std::vector<double>(40, 0.1));
  for (int count : {0, 1, 2, 3, 99}) {
    Result result = judge(measure, independent_items(marginals(measure), count, 1));
    EXPECT_EQ(result.verdict, REPEL_VERDICT_INCONCLUSIVE) << count;
    EXPECT_TRUE(result.says("too few samples")) << result.reason;
  }
  EXPECT_VERDICT(judge(measure, independent_items(std::vector<double>(40, 0.5), 5, 1)), FAIL);
}

repel_run_options from_chains(int64_t samples, int64_t chains, int64_t thin) {
  repel_run_options options = run_options(REPEL_METHOD_EXCHANGE, samples, 3000, 1);
  options.chains = chains;
  options.thin = thin;
  return options;
}

TEST(Check, DrawsFromOneChainAreThinned) {
  Measure measure = condition(features(gaussian(30, 12, 1)), 5);
  Result apart = check(measure, from_chains(1024, 4, 500));
  EXPECT_EQ(apart.verdict, REPEL_VERDICT_PASS) << apart.reason;
  EXPECT_EQ(apart.used, 512);

  Result close = check(measure, from_chains(1024, 128, 1));
  EXPECT_EQ(close.verdict, REPEL_VERDICT_PASS) << close.reason;
  EXPECT_EQ(close.used, 128);
  EXPECT_TRUE(close.says("correlated"));

  Result hopeless = check(measure, from_chains(1024, 2, 1));
  EXPECT_EQ(hopeless.verdict, REPEL_VERDICT_INCONCLUSIVE) << hopeless.reason;
  EXPECT_TRUE(hopeless.says("correlated"));
}

TEST(Check, CorrelationIsFoundInSamplesOfUnknownOrigin) {
  Measure measure = grid(5); // whose size and log-weight are constant
  for (int64_t chains : {1, 7, 300}) {
    Result result = judge(measure, sample(measure, from_chains(900, chains, 1)));
    EXPECT_EQ(result.verdict, chains == 300 ? REPEL_VERDICT_PASS : REPEL_VERDICT_INCONCLUSIVE);
    EXPECT_LE(result.used, chains);
    EXPECT_TRUE(result.says("serially correlated")) << result.reason;
  }
  // Many near copies of each set make chance likenesses at shorter lags look real.
  EXPECT_EQ(judge(measure, sample(measure, from_chains(2048, 128, 1))).used, 128);

  Sets repeated;
  for (const Set &set : sample(measure, exactly(400))) repeated.insert(repeated.end(), 2, set);
  Result result = judge(measure, repeated);
  EXPECT_EQ(result.verdict, REPEL_VERDICT_PASS) << result.reason;
  EXPECT_LE(result.used, 400);
}

TEST(Check, ThinningDoesNotHideAWrongLaw) {
  Measure measure = condition(features(gaussian(30, 12, 1)), 5);
  Measure other = condition(features(gaussian(30, 12, 2)), 5);
  EXPECT_VERDICT(judge(measure, sample(other, from_chains(2048, 512, 1))), FAIL);
}

TEST(Check, ThinningDoesNotHideOneBrokenWorkerAmongSeveral) {
  Measure measure = condition(features(gaussian(30, 12, 1)), 5);
  for (size_t workers : {2, 4})
    for (uint64_t seed = 1; seed <= 8; seed++) {
      Sets sets = sample(measure, run_options(REPEL_METHOD_EXACT, 2048, REPEL_STEPS_AUTO, seed));
      for (size_t i = workers - 1; i < sets.size(); i += workers) sets[i] = {0, 1, 2, 3, 4};
      EXPECT_NE(judge(measure, sets).verdict, REPEL_VERDICT_PASS) << workers << " " << seed;
    }
}

Measure custom(int64_t n) {
  repel_custom callbacks;
  repel_custom_init(&callbacks, sizeof callbacks);
  callbacks.log_weight = [](void *, const int32_t *, int32_t size) { return -1.0 * size; };
  return make([&](repel_measure **out, repel_error *error) {
    return repel_measure_custom(n, &callbacks, out, error);
  });
}

TEST(Check, AMeasureOfCallbacksIsListedOrPaired) {
  Measure small = condition(custom(6), REPEL_ANY_SIZE, {5});
  EXPECT_VERDICT(check(small, run_options(REPEL_METHOD_ADD_DELETE, 1000, 200, 1)), PASS);
  EXPECT_VERDICT(check(small, run_options(REPEL_METHOD_ADD_DELETE, 1000, 2, 1)), FAIL);

  Result large = check(custom(60), run_options(REPEL_METHOD_ADD_DELETE, 400, 1500, 1));
  EXPECT_VERDICT(large, PASS);
  EXPECT_STREQ(large.reference, "informed");
  EXPECT_VERDICT(check(custom(60), run_options(REPEL_METHOD_ADD_DELETE, 400, 2, 1)), FAIL);
}

TEST(Check, RefusesMalformedSetsAndCanBeCancelled) {
  Measure measure = bernoulli(std::vector<double>(40, 0.1));
  EXPECT_THROW(judge(measure, {{1, 40}}), std::runtime_error);
  EXPECT_THROW(judge(measure, {{1, 1}}), std::runtime_error);

  repel_run_options options = exactly(500);
  options.progress = [](void *, const char *stage, double) {
    return +(stage == std::string("testing"));
  };
  Result result{};
  auto call = [&](repel_error *error) {
    return repel_check(measure.get(), &options, nullptr, &result, nullptr, error);
  };
  EXPECT_TRUE(refused(attempt(call), REPEL_INVALID, "struct_size"));
  result.struct_size = sizeof(repel_check_result);
  EXPECT_TRUE(refused(attempt(call), REPEL_CANCELLED, "testing"));
}

// bench/false_alarms.cpp does the same far out in the tail.
TEST(Check, SlowNoPValueIsSmallMoreOftenThanItSays) {
  std::vector<double> rare(24, 1e-3);
  rare[0] = rare[1] = 0.5;
  const int seeds = 300;
  for (const Measure &measure : {bernoulli(rare), features(gaussian(7, 4, 1))})
    for (int64_t samples : {3, 120}) {
      std::vector<int> small(RP_COUNT(Result{}.tests));
      for (int seed = 0; seed < seeds; seed++) {
        repel_run_options options = exactly(samples, seed);
        options.threads = 1;
        Result result = check(measure, options);
        for (int i = 0; i < result.test_count; i++) small[i] += result.tests[i].p_value <= 0.05;
      }
      for (int count : small) EXPECT_LE(count, 35); // 15 expected, and 36 has a chance of 2e-6
    }
}

} // namespace
