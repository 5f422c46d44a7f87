// Default steps on models with identical items and very uneven qualities, against exact marginals.
#include <algorithm>
#include <cmath>
#include <fstream>
#include <numeric>

#include "chain/setup.h"
#include "measure/measure.h"
#include "support/support.hpp"

namespace {

using namespace support;

const repel_method METHODS[] = {REPEL_METHOD_AUTO, REPEL_METHOD_DOWN_UP, REPEL_METHOD_INFORMED};

struct Cloud {
  Matrix rows;
  std::vector<double> quality;
  double bandwidth = 0;

  Cloud(Matrix coordinates, double width)
      : rows(std::move(coordinates)), quality(rows.rows, 1), bandwidth(width) {}

  // Makes the first `count` items identical.
  void copy_first(int count, double their_quality) {
    for (int i = 1; i < count; i++) std::copy_n(rows.data(), rows.columns, &rows(i, 0));
    std::fill_n(quality.begin(), count, their_quality);
  }

  // At a fixed size, and at a free one with the qualities times `scale`.
  std::vector<Measure> measures(int64_t size, double scale) const {
    std::vector<double> scaled = quality;
    for (double &value : scaled) value *= scale;
    repel_model_options options = model_options();
    options.quality = scaled.data();
    options.quality_count = rows.rows;
    if (bandwidth > 0) options.bandwidth = bandwidth;
    Measure free = points(rows, &options);
    return {condition(free, size), free};
  }
};

repel_run_options by_default(repel_method method, int64_t samples) {
  return run_options(method, samples, REPEL_STEPS_AUTO, 1);
}

bool is_free(const Measure &measure) {
  return measure->size == REPEL_ANY_SIZE;
}

// At a free size the down-up chain takes about 17 N steps a set, so it gets fewer samples.
Sets draw(const Measure &measure, repel_method method, int64_t samples) {
  bool slow = method == REPEL_METHOD_DOWN_UP && is_free(measure);
  return sample(measure, by_default(method, slow ? samples / 32 : samples));
}

std::vector<double> counts_of(const Sets &sets, size_t n) {
  std::vector<double> counts(n);
  for (const Set &set : sets)
    for (int32_t item : set) counts[item]++;
  return counts;
}

std::vector<double> exact_marginals(const Measure &measure, size_t n) {
  std::vector<double> marginals(n);
  must([&](repel_error *error) {
    return repel_marginals(measure.get(), nullptr, marginals.data(), error);
  });
  return marginals;
}

// Chernoff's bound on the worst item's binomial tail, allowing for the number of items.
double marginals_p_value(const Sets &sets, const std::vector<double> &marginals) {
  std::vector<double> counts = counts_of(sets, marginals.size());
  auto term = [](double seen, double expected) {
    return seen > 0 ? seen * std::log(seen / std::max(expected, 1e-9)) : 0;
  };
  double worst = 0, samples = static_cast<double>(sets.size());
  for (size_t i = 0; i < counts.size(); i++)
    worst = std::max(worst, term(counts[i], samples * marginals[i]) +
                                term(samples - counts[i], samples * (1 - marginals[i])));
  return 2 * static_cast<double>(counts.size()) * std::exp(-worst);
}

void expect_exact_marginals(const Cloud &cloud, int64_t size, double scale, int64_t samples) {
  for (const Measure &measure : cloud.measures(size, scale)) {
    std::vector<double> marginals = exact_marginals(measure, cloud.quality.size());
    for (repel_method method : METHODS)
      EXPECT_GT(marginals_p_value(draw(measure, method, samples), marginals), SIGNIFICANCE)
          << repel_method_name(method);
    Sets starts = sample(measure, run_options(REPEL_METHOD_MIX, samples, 1, 1));
    EXPECT_LT(marginals_p_value(starts, marginals), SIGNIFICANCE);
  }
}

// No set holds two of these identical items, most hold one, and each is as likely as the others.
void expect_equal_shares(const Sets &sets, size_t n, const Set &copies, repel_method method) {
  std::vector<double> all = counts_of(sets, n), counts;
  for (int32_t item : copies) counts.push_back(all[item]);
  double total = std::accumulate(counts.begin(), counts.end(), 0.0);
  EXPECT_GT(total, 0.8 * sets.size()) << repel_method_name(method);
  EXPECT_LE(total, sets.size()) << repel_method_name(method);
  EXPECT_GT(p_value(counts, std::vector<double>(counts.size(), 1.0 / counts.size())), SIGNIFICANCE)
      << repel_method_name(method);
}

TEST(Uneven, SlowLikelyItemAndItsTwinHaveTheirExactMarginals) {
  Cloud cloud(gaussian(2000, 3, 1), 1);
  cloud.copy_first(2, 100);
  expect_exact_marginals(cloud, 10, 0.1, 2000);
}

TEST(Uneven, SlowIdenticalEmbeddingsNearAQueryAreEquallyLikely) {
  REQUIRE_DATA(path, "embeddings.npy");
  const int64_t n = 10000, dim = 384, query = 8603;
  std::vector<float> values(n * dim);
  std::ifstream file(path, std::ios::binary);
  file.seekg(-4 * n * dim, std::ios::end);
  ASSERT_TRUE(file.read(reinterpret_cast<char *>(values.data()), 4 * n * dim));
  Cloud cloud(Matrix(n, dim, {values.begin(), values.end()}), 0);
  const double *wanted = &cloud.rows(query, 0);
  Set copies;
  for (int32_t i = 0; i < n; i++) {
    cloud.quality[i] =
        std::exp(10 * std::inner_product(wanted, wanted + dim, &cloud.rows(i, 0), 0.0));
    if (std::equal(wanted, wanted + dim, &cloud.rows(i, 0))) copies.push_back(i);
  }
  ASSERT_EQ(copies.size(), 5u);
  std::vector<Measure> measures = cloud.measures(10, 5e-4);
  for (repel_method method : METHODS)
    expect_equal_shares(draw(measures[0], method, 500), n, copies, method);
  expect_equal_shares(draw(measures[1], REPEL_METHOD_INFORMED, 500), n, copies,
                      REPEL_METHOD_INFORMED);
}

TEST(Uneven, SlowSkewedQualitiesHaveTheirExactMarginals) {
  Cloud cloud(gaussian(1200, 3, 2), 1.5);
  for (int i = 0; i < 1200; i++) cloud.quality[i] = std::exp(3 * cloud.rows(i, 0));
  expect_exact_marginals(cloud, 8, 0.005, 4096);
}

// Pareto qualities, and copies of the best few, of which every other is a little worse.
Cloud heavy_tailed(int64_t n, uint64_t seed) {
  Cloud cloud(gaussian(n, 2 + static_cast<int64_t>(seed % 4), seed), 1.2);
  Matrix normals = gaussian(n, 1, seed + 100);
  for (int i = 0; i < n; i++) cloud.quality[i] = 2 / std::erfc(normals(i, 0) / std::sqrt(2.0));
  std::sort(cloud.quality.rbegin(), cloud.quality.rend());
  for (int i = 0; i < 6; i++) {
    std::copy_n(&cloud.rows(i / 2, 0), cloud.rows.columns, &cloud.rows(n - 1 - i, 0));
    cloud.quality[n - 1 - i] = cloud.quality[i / 2] * (i % 2 ? 0.6 : 1);
  }
  return cloud;
}

TEST(Uneven, SlowRandomModelsWithTwinsAndHeavyTailsHaveTheirExactMarginals) {
  for (uint64_t seed = 1; seed <= 3; seed++)
    expect_exact_marginals(heavy_tailed(1000, seed), 6 + 2 * static_cast<int64_t>(seed), 0.005,
                           2048);
}

TEST(Uneven, SlowPapersChainsWaitForTwinsToTradePlaces) {
  std::vector<Measure> measures = heavy_tailed(60, 4).measures(5, 0.2);
  for (repel_method method : {REPEL_METHOD_EXCHANGE, REPEL_METHOD_MIX, REPEL_METHOD_ADD_DELETE}) {
    const Measure &measure = measures[method != REPEL_METHOD_EXCHANGE];
    EXPECT_GT(
        marginals_p_value(sample(measure, by_default(method, 2000)), exact_marginals(measure, 60)),
        SIGNIFICANCE)
        << repel_method_name(method);
  }
}

TEST(Uneven, SlowManyCopiesOfTheBestItemTakeLittleWork) {
  const int64_t samples = 1000, most_work = 10000;
  Cloud cloud(gaussian(10000, 64, 3), 11);
  cloud.copy_first(40, 2000);
  Set copies(40);
  std::iota(copies.begin(), copies.end(), 0);
  for (const Measure &measure : cloud.measures(10, 0.03))
    for (repel_method method : METHODS) {
      if (method == REPEL_METHOD_DOWN_UP && is_free(measure)) continue; // its bound is over that
      repel_run_options options = by_default(method, samples);
      options.max_steps = most_work; // which bounds the pilots' work too
      repel_report report = {};
      report.struct_size = sizeof report;
      expect_equal_shares(sample(measure, options, &report), 10000, copies, method);
      EXPECT_LT(report.proposals, samples * most_work) << repel_method_name(method);
    }
}

// The copies lie far from a tight cloud, and no sample of the items that sets are grown on has one.
TEST(Uneven, SlowOutlyingCopiesOfOrdinaryQualityAreFound) {
  const int32_t n = 100000;
  Cloud cloud(gaussian(n, 3, 4), 1e4);
  cloud.rows(0, 0) = 1e6;
  cloud.copy_first(20, 1);
  Set copies(20);
  std::iota(copies.begin(), copies.end(), 0);
  repel_run_options options = by_default(REPEL_METHOD_INFORMED, 1000);
  options.max_steps = 2000;
  expect_equal_shares(sample(cloud.measures(3, 1)[0], options), n, copies, options.method);
}

// Half the sets hold one of each pair, so whatever set an estimate rests on, it holds many of them.
TEST(Uneven, SlowProposalSlightsNoTwinOfALargeSet) {
  const int32_t n = 50000, pairs = 40, size = 100;
  Cloud cloud(gaussian(n, 8, 6), 0.1); // all but independent
  for (int i = 0; i < 2 * pairs; i++) {
    cloud.quality[i] = 18;
    if (i % 2) std::copy_n(&cloud.rows(i - 1, 0), 8, &cloud.rows(i, 0));
  }
  for (const Measure &measure : cloud.measures(size, 0.04)) {
    rp_context context = rp_context_plain(1, nullptr);
    rp_setup setup;
    ASSERT_EQ(rp_setup_make(&setup, measure.get(), REPEL_METHOD_INFORMED, REPEL_PRECISION_DOUBLE,
                            &context),
              REPEL_OK);
    // A twin's odds are 18^2 x 80 / n = 0.5, so its marginal is 0.25.
    for (int i = 0; i < 2 * pairs; i++) EXPECT_GT(setup.rule.proposal[i], 0.25 / size / 3) << i;
  }
}

TEST(Uneven, InformedDependsOnNeitherThreadsNorBackEndAndStartsAtLikelyItems) {
  Cloud cloud = heavy_tailed(700, 5);
  repel_run_options options = run_options(REPEL_METHOD_INFORMED, 128, 1, 1);
  options.threads = 1;
  Sets expected = sample(cloud.measures(6, 1)[0], options);
  std::vector<double> counts = counts_of(expected, 700);
  double if_uniform = 128 * 6 * 3 / 700.0; // for the best item and its two copies
  EXPECT_GT(counts[0] + counts[698] + counts[699], 10 * if_uniform);
  options.threads = 3;
  for (repel_backend backend : backends()) {
    options.backend = backend;
    EXPECT_EQ(sample(cloud.measures(6, 1)[0], options), expected);
  }
}

} // namespace
