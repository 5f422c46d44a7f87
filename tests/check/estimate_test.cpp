// repel_estimate_marginals() has no bias, and its standard errors cover the truth.
#include <cmath>
#include <numeric>
#include <random>

#include "linalg/chances.h"
#include "measure/measure.h"
#include "support/support.hpp"

namespace {

using namespace support;
using Values = std::vector<double>;

int64_t items_of(const Measure &measure) {
  return measure->items;
}

struct Estimate {
  Values marginals, errors;

  Estimate(const Measure &measure, const repel_run_options &options)
      : marginals(items_of(measure)), errors(marginals) {
    must([&](repel_error *e) {
      return repel_estimate_marginals(measure.get(), &options, marginals.data(), errors.data(),
                                      nullptr, e);
    });
  }
};

repel_run_options automatic(int64_t samples, uint64_t seed = 1) {
  return run_options(REPEL_METHOD_AUTO, samples, REPEL_STEPS_AUTO, seed);
}

Values exact_marginals(const Measure &measure) {
  Values values(items_of(measure));
  must([&](repel_error *e) { return repel_marginals(measure.get(), nullptr, values.data(), e); });
  return values;
}

// The chances of every set, weighted by its probability: the estimator's exact mean.
Values mean_chances(const Measure &measure, const Law &law) {
  rp_context context = rp_context_plain(1, nullptr);
  rp_target target{};
  rp_model *model = measure->model;
  EXPECT_EQ(model->family->target(model, RP_TARGET_KERNEL, &context, &target), REPEL_OK);
  Values mean(measure->items), chances(model->n);
  for (size_t mask = 0; mask < law.size(); mask++) {
    if (law[mask] < 1e-14) continue;
    Set members;
    for (int32_t item : set_of(mask)) {
      int32_t inner = rp_measure_inner(measure.get(), item);
      if (inner >= 0)
        members.push_back(inner);
      else
        mean[item] += law[mask];
    }
    EXPECT_EQ(rp_kernel_chances(target.kernel, measure->size != REPEL_ANY_SIZE, members.data(),
                                static_cast<int32_t>(members.size()), &context, chances.data()),
              REPEL_OK);
    for (int32_t t = 0; t < model->n; t++)
      mean[rp_measure_outer(measure.get(), t)] += law[mask] * chances[t];
  }
  return mean;
}

// Items 0, 1 and 2 are twins, and so are 3 and 4. Item 8 is never chosen.
TEST(Estimate, HasNoBiasInAnyFormWithTwinsOfAnyQuality) {
  Matrix rows = gaussian(9, 6, 3), rbf(9, 9);
  for (int c = 0; c < 6; c++) rows(1, c) = rows(2, c) = rows(0, c), rows(4, c) = rows(3, c);
  for (int i = 0; i < 9; i++)
    for (int j = 0; j < 9; j++) {
      double squared = 0;
      for (int c = 0; c < 6; c++) squared += std::pow((rows(i, c) - rows(j, c)) / 3, 2);
      rbf(i, j) = std::exp(-squared / 2);
    }
  for (double high : {3.0, 1e10}) {
    Values quality{high, 0.3 * high, 0.7, 1, 2, 1.5, 0.5, 1, 0};
    repel_model_options options = model_options();
    options.quality = quality.data();
    options.quality_count = 9;
    std::vector<std::pair<Measure, Matrix>> forms{{features(rows, &options), gram(rows)},
                                                  {l_ensemble(rbf, &options), rbf}};
    options.bandwidth = 3;
    forms.emplace_back(points(rows, &options), rbf);
    for (const auto &form : forms) {
      auto weight = [&](const Set &set) -> long double {
        size_t mask = mask_of(set);
        if (__builtin_popcountl(mask & 7) > 1 || (mask & 24) == 24) return 0;
        long double value = principal_minor(form.second, set);
        for (int32_t item : set) value *= quality[item] * quality[item];
        return value;
      };
      for (int64_t size : {REPEL_ANY_SIZE, 2, 4})
        for (const Set &include : {Set{}, Set{3}}) {
          Law law = enumerate(9, weight, size, include, {7});
          Values truth = marginals_of(law);
          Values mean = mean_chances(condition(form.first, size, include, {7}), law);
          for (int i = 0; i < 9; i++)
            EXPECT_NEAR(mean[i], truth[i], 1e-10) << high << " " << size << " " << i;
        }
    }
  }
}

void expect_within_errors(const Measure &measure, int64_t samples) {
  Values truth = exact_marginals(measure);
  Estimate found(measure, automatic(samples));
  for (size_t i = 0; i < truth.size(); i++) {
    EXPECT_NEAR(found.marginals[i], truth[i], 4.5 * found.errors[i] + 1e-7) << i;
    EXPECT_LT(found.errors[i], 0.6 / std::sqrt(samples));
  }
}

Measure path_with_chords(int32_t vertices) {
  std::vector<int32_t> ends;
  for (int32_t v = 0; v + 2 < vertices; v++) ends.insert(ends.end(), {v, v + 1, v, v + 2});
  return make([&](repel_measure **m, repel_error *e) {
    return repel_measure_graph(static_cast<int64_t>(ends.size() / 2), ends.data(), nullptr, m, e);
  });
}

TEST(Estimate, ServesEveryFamily) {
  Values probabilities{0.1, 0.5, 0.9, 1, 0, 0.3, 1e-3};
  Measure bernoulli = make([&](repel_measure **m, repel_error *e) {
    return repel_measure_bernoulli(7, probabilities.data(), m, e);
  });
  Matrix kernel = with_spectrum({1, 0.8, 0.5, 0.3, 0.1, 0}, 2), rows = gaussian(8, 3, 1);
  Measure marginal = make([&](repel_measure **m, repel_error *e) {
    return repel_measure_marginal_kernel(6, kernel.data(), nullptr, m, e);
  });
  repel_custom callbacks;
  repel_custom_init(&callbacks, sizeof callbacks);
  callbacks.log_weight = [](void *, const int32_t *items, int32_t size) {
    return 0.3 * std::accumulate(items, items + size, 0) - 0.2 * size * size;
  };
  Measure custom = make(
      [&](repel_measure **m, repel_error *e) { return repel_measure_custom(7, &callbacks, m, e); });
  for (const Measure &measure : {bernoulli, marginal, custom}) {
    expect_within_errors(measure, 1000);
    expect_within_errors(condition(measure, 3, {1}), 1000);
  }
  expect_within_errors(make([&](repel_measure **m, repel_error *e) {
                         return repel_measure_matroid(8, 3, rows.data(), nullptr, m, e);
                       }),
                       1000);
  expect_within_errors(path_with_chords(8), 1000);
  expect_within_errors(path_with_chords(1100), 100); // counted
  expect_within_errors(condition(custom, 2, {1, 4}), 2);
}

// One twin is in nearly every set, so their chances hardly vary.
TEST(Estimate, MeetingTheSizeSparesWhatIsKnownWell) {
  Matrix rows = gaussian(12, 6, 5);
  for (int c = 0; c < 6; c++) rows(1, c) = rows(0, c);
  Values quality(12, 1);
  quality[0] = quality[1] = 1e4;
  repel_model_options options = model_options();
  options.quality = quality.data();
  options.quality_count = 12;
  Measure measure = condition(points(rows, &options), 4);
  for (uint64_t seed = 0; seed < 4; seed++) {
    Estimate found(measure, automatic(64, seed));
    EXPECT_NEAR(found.marginals[0], 0.5, 2 * found.errors[0] + 1e-6);
    EXPECT_LT(found.errors[0], 1e-6);
  }
}

TEST(Estimate, ErrorsCoverTheTruthWithTwinsAndHeavyTails) {
  Matrix rows = gaussian(300, 6, 5);
  Values quality(300);
  std::mt19937_64 random(5);
  for (double &q : quality) q = 0.2 * std::pow(std::uniform_real_distribution<>()(random), -0.7);
  for (int twin = 1; twin < 4; twin++)
    for (int c = 0; c < 6; c++) rows(twin, c) = rows(0, c);
  quality[0] = quality[1] = 300, quality[2] = 30, quality[9] = 300;
  repel_model_options options = model_options();
  options.quality = quality.data();
  options.quality_count = 300;
  Measure free_size = points(rows, &options);
  for (const Measure &measure : {free_size, condition(free_size, 12)}) {
    Values truth = exact_marginals(measure);
    double within_one = 0, within_two = 0;
    for (uint64_t seed = 0; seed < 10; seed++) {
      Estimate found(measure, automatic(64, seed));
      for (int i = 0; i < 300; i++) {
        double error = std::abs(found.marginals[i] - truth[i]);
        within_one += (error <= found.errors[i]) / 3000.0;
        within_two += (error <= 2 * found.errors[i]) / 3000.0;
      }
      EXPECT_GT(found.marginals[2], 0.9 * truth[2]); // a twin that is in one set of 200
      EXPECT_NEAR(found.marginals[9], truth[9], 4.5 * found.errors[9]); // nearly sure
    }
    EXPECT_GT(within_two, 0.9);
    EXPECT_LT(within_one, 0.75);
  }
}

TEST(Estimate, SlowAileronsAreWithinFourPercent) {
  REQUIRE_DATA(path, "ailerons200.csv");
  Measure measure = condition(ailerons(path), 20);
  Values truth = exact_marginals(measure);
  Estimate found(measure, automatic(256));
  double squares = 0;
  for (int i = 0; i < 200; i++) squares += std::pow(found.marginals[i] / truth[i] - 1, 2);
  EXPECT_LT(std::sqrt(squares / 200), 0.04);
}

// More complements than are kept between the passes.
TEST(Estimate, SlowManyItemsAreAlikeOnAnyThreadsAndInAnyBand) {
  Matrix rows = gaussian(300000, 30, 1);
  for (int c = 0; c < 30; c++) rows(299999, c) = rows(0, c);
  Measure measure = condition(features(rows), 30);
  repel_run_options options = automatic(2);
  options.threads = 1;
  Estimate one(measure, options);
  options.threads = 3;
  EXPECT_EQ(one.marginals, Estimate(measure, options).marginals);
  EXPECT_NEAR(std::accumulate(one.marginals.begin(), one.marginals.end(), 0.0), 30, 1e-8);
  EXPECT_NEAR(one.marginals[299999] / one.marginals[0], 1, 1e-9);
}

TEST(Estimate, RefusesBadOptionsAndCanBeCancelled) {
  Measure measure = synthetic("clusters:n=40,dim=4");
  Values values(40);
  auto run = [&](const repel_run_options *options) {
    return attempt([&](repel_error *e) {
      return repel_estimate_marginals(measure.get(), options, values.data(), nullptr, nullptr, e);
    });
  };
  EXPECT_EQ(run(nullptr).status, REPEL_OK);
  repel_run_options options = automatic(0);
  EXPECT_TRUE(refused(run(&options), REPEL_INVALID, "at least 1"));
  options.samples = 8, options.chains = 2;
  EXPECT_TRUE(refused(run(&options), REPEL_INVALID, "independent"));
  options.chains = 0;
  options.progress = [](void *, const char *stage, double) -> int {
    return std::string(stage) == "estimating marginals";
  };
  EXPECT_TRUE(refused(run(&options), REPEL_CANCELLED, "estimating marginals"));
  EXPECT_TRUE(std::isnan(Estimate(measure, automatic(1)).errors[0]));
}

} // namespace
