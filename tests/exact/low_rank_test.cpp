// Laws from a low-rank factor, against enumeration and against the kernel's own series of features.
#include "exact/low_rank.h"

#include <cstring>

#include "exact/agreement.hpp"
#include "family/dpp/ensemble.h"
#include "measure/measure.h"

namespace {

using namespace agreement;

constexpr int MANY = 2100; // just too many for the whole decomposition to be a matter of course

Matrix square_of_points(int n, uint64_t seed) {
  Matrix cloud = gaussian(n, 2, seed);
  for (double &value : cloud.values) value = std::tanh(value);
  return cloud;
}

Measure unit_bandwidth(const Matrix &cloud, repel_model_options options = model_options()) {
  options.bandwidth = 1;
  return points(cloud, &options);
}

// exp(-|x - y|^2 / 2) is the dot product of these, to within 1e-15 on the square.
Matrix taylor_features(const Matrix &cloud) {
  const int degree = 21;
  Matrix rows(cloud.rows, (degree + 1) * (degree + 2) / 2);
  for (int64_t i = 0; i < cloud.rows; i++) {
    const double x = cloud(i, 0), y = cloud(i, 1);
    double first = std::exp(-(x * x + y * y) / 2);
    for (int a = 0, column = 0; a <= degree; first *= x / std::sqrt(++a)) {
      double term = first;
      for (int b = 0; a + b <= degree; term *= y / std::sqrt(++b)) rows(i, column++) = term;
    }
  }
  return rows;
}

double distance_of(const Measure &measure) {
  rp_exact *law = nullptr;
  must([&](repel_error *e) {
    const rp_context context = rp_context_plain(1, e);
    return rp_measure_exact(measure.get(), &context, &law);
  });
  return law->distance;
}

std::vector<double> size_law(const Measure &measure) {
  std::vector<double> law(info_of(measure).items + 1);
  must([&](repel_error *e) { return repel_size_law(measure.get(), nullptr, law.data(), e); });
  return law;
}

void expect_within_bound(const Measure &found, const Measure &truth) {
  const double bound = distance_of(found);
  EXPECT_GT(bound, 0);
  EXPECT_LE(bound, RP_LOW_RANK_DISTANCE);
  EXPECT_EQ(distance_of(truth), 0);
  Set pairs;
  for (int32_t a = 0; a < 20; a++)
    for (int32_t b = 0; b < a; b++) pairs.insert(pairs.end(), {a, b});
  EXPECT_LE(farthest(marginals(found), marginals(truth)), bound);
  EXPECT_LE(farthest(pair_marginals(found, pairs), pair_marginals(truth, pairs)), bound);
  EXPECT_LE(farthest(size_law(found), size_law(truth)), bound);
  EXPECT_NEAR(log_normalizer(truth) - log_normalizer(found), bound / 2, bound / 2);
}

Matrix entries_of(const rp_kernel &kernel) {
  Matrix entries(rp_kernel_rows(&kernel), rp_kernel_rows(&kernel));
  for (int i = 0; i < entries.rows; i++)
    for (int j = 0; j < entries.rows; j++)
      entries(i, j) = rp_kernel_entry(&kernel, i, j) * std::exp(kernel.log_scale);
  return entries;
}

// At a distance this loose, the factor's law is visibly not the kernel's.
TEST(LowRank, TheBoundHoldsAndIsNearlyMet) {
  const int n = 13;
  const double allowed = 0.1;
  double nearest = 0, furthest_beyond_trace = 0;
  for (repel_kernel form :
       {REPEL_KERNEL_RBF, REPEL_KERNEL_LAPLACE, REPEL_KERNEL_MATERN32, REPEL_KERNEL_MATERN52})
    for (int32_t size : {int32_t(REPEL_ANY_SIZE), 1, 3, 4}) {
      repel_model_options options = model_options();
      options.kernel = form;
      const Measure measure = unit_bandwidth(gaussian(n, 1, 3), options);
      const rp_kernel &kernel = rp_as_ensemble(measure->model)->kernel;
      rp_spectrum spectrum{};
      double log_rate = 0;
      must([&](repel_error *e) {
        const rp_context context = rp_context_plain(1, e);
        bool crowded = false;
        RP_TRY(
            rp_low_rank_spectrum(&kernel, {size, 0}, allowed, 1, n, &context, &spectrum, &crowded));
        if (!spectrum.basis) return REPEL_INVALID;
        return rp_low_rank_log_rate(spectrum.basis->values, spectrum.basis->count, kernel.log_scale,
                                    {size, 0}, &context, &log_rate);
      });
      RP_AUTO_BASIS rp_basis *basis = spectrum.basis;
      Matrix factor(n, basis->count);
      for (int i = 0; i < n; i++)
        for (int j = 0; j < basis->count; j++)
          factor(i, j) = rp_basis_row(basis, i)[j] * std::sqrt(basis->values[j]);
      const Law found = ensemble_law(gram(factor), size),
                truth = ensemble_law(entries_of(kernel), size);
      double distance = 0;
      for (size_t mask = 0; mask < truth.size(); mask++)
        distance += std::abs(found[mask] - truth[mask]) / 2;
      const double bound = rp_low_rank_distance(log_rate, basis->leftover);
      EXPECT_LE(distance, bound + 1e-12) << form << ", size " << size;
      EXPECT_LE(bound, allowed);
      nearest = std::max(nearest, distance / (bound + 1e-9));
      furthest_beyond_trace =
          std::max(furthest_beyond_trace, distance * n / (basis->leftover + 1e-9));
    }
  EXPECT_GT(nearest, 0.5);
  EXPECT_GT(furthest_beyond_trace, 10); // the relative trace alone is no bound
}

TEST(LowRank, QuantitiesAreWithinTheBound) {
  const Matrix cloud = square_of_points(MANY, 1);
  const Measure found = unit_bandwidth(cloud), truth = features(taylor_features(cloud));
  for (const Conditions &given :
       {Conditions{}, Conditions{1}, Conditions{12}, Conditions{9, {30, 31, 32}, {33}}}) {
    SCOPED_TRACE(given.name());
    expect_within_bound(given.on(found), given.on(truth));
  }
}

TEST(LowRank, HeavyTwinsAndHeavyTails) {
  Matrix cloud = square_of_points(MANY, 2);
  std::vector<double> quality = gaussian(MANY, 1, 3).values;
  for (double &value : quality) value = std::exp(2 * value);
  for (int twin : {1, 2, 3}) std::copy_n(&cloud(0, 0), 2, &cloud(twin, 0));
  quality[0] = quality[1] = 1e8, quality[2] = 2e8;
  const repel_model_options options = with_quality(quality);
  const Measure found = unit_bandwidth(cloud, options),
                truth = features(taylor_features(cloud), &options);
  for (const Conditions &given : {Conditions{8}, Conditions{8, {3, 9}}}) {
    SCOPED_TRACE(given.name());
    expect_within_bound(given.on(found), given.on(truth));
  }
  EXPECT_NEAR(marginals(condition(found, 8))[2], 4.0 / 6, 1e-6);
}

TEST(LowRank, MeanSizeIsMet) {
  repel_model_options options = model_options();
  options.mean_size = 11.5;
  const Matrix cloud = square_of_points(MANY, 4);
  const Measure found = unit_bandwidth(cloud, options);
  EXPECT_GT(distance_of(found), 0);
  EXPECT_NEAR(total(marginals(found)), 11.5, 1e-6);
  EXPECT_LT(farthest(marginals(found), marginals(features(taylor_features(cloud), &options))),
            1e-6);
}

// Copies of a few points make a DPP of those points, each as heavy as all its copies.
TEST(LowRank, SamplesOfCopiesMatchEnumeration) {
  const int places = 7, copies = MANY / places;
  const Matrix distinct = gaussian(places, 2, 5);
  Matrix cloud(MANY, 2),
      kernel = entries_of(rp_as_ensemble(unit_bandwidth(distinct)->model)->kernel);
  for (int i = 0; i < 2 * MANY; i++) cloud.values[i] = distinct.values[i % (2 * places)];
  for (double &entry : kernel.values) entry *= copies;
  for (repel_backend backend : backends())
    for (int64_t size : {int64_t(REPEL_ANY_SIZE), int64_t(3), int64_t(places)}) {
      const Measure measure = condition(unit_bandwidth(cloud), size);
      Sets sets = sample(measure, exact(affordable(backend), backend));
      for (Set &set : sets) {
        for (int32_t &item : set) item %= places;
        std::sort(set.begin(), set.end());
        ASSERT_EQ(std::adjacent_find(set.begin(), set.end()), set.end());
      }
      EXPECT_GT(p_value(sets, ensemble_law(kernel, size)), SIGNIFICANCE);
      EXPECT_GT(distance_of(measure), 0);
      EXPECT_LT(distance_of(measure), 1e-9);
    }
}

// These are enough for alias tables to be made on demand, and for several groups of rows.
TEST(LowRank, SamplesDependOnTheMeasureAndSeedAlone) {
  const Matrix cloud = square_of_points(20000, 6);
  const Measure measure = condition(unit_bandwidth(cloud), 12), whole = unit_bandwidth(cloud);
  const Sets few = sample(measure, exact(3)), many = sample(measure, exact(6000));
  marginals(condition(whole, 2));
  repel_run_options threaded = exact(6000);
  threaded.threads = 3;
  const Measure again = condition(whole, 12);
  EXPECT_EQ(sample(again, threaded), many);
  EXPECT_EQ(marginals(again), marginals(measure));
  EXPECT_EQ(few, Sets(many.begin(), many.begin() + 3));

  // Counts of a DPP vary less than a multinomial's, so this test errs towards passing. It must
  // still tell the marginals from uniform ones.
  std::vector<double> counts(16), expected(16), uniform(16);
  auto cell = [&](int32_t item) {
    return int(2 + 2 * cloud(item, 0)) * 4 + int(2 + 2 * cloud(item, 1));
  };
  const std::vector<double> chances = marginals(measure);
  for (int32_t item = 0; item < cloud.rows; item++) {
    expected[cell(item)] += chances[item] / 12;
    uniform[cell(item)] += 1.0 / double(cloud.rows);
  }
  for (const Set &set : many)
    for (int32_t item : set) counts[cell(item)]++;
  EXPECT_GT(p_value(counts, expected), SIGNIFICANCE);
  EXPECT_LT(p_value(counts, uniform), SIGNIFICANCE);
}

TEST(LowRank, SmallProblemsStayExact) {
  EXPECT_EQ(distance_of(condition(unit_bandwidth(square_of_points(300, 7)), 5)), 0);
}

TEST(LowRank, RoundingIsRefusedNotSampled) {
  const Measure line =
      condition(unit_bandwidth(Matrix(40000, 1, square_of_points(20000, 8).values)), 11);
  EXPECT_TRUE(refused(attempt_sample(line, exact(1)), REPEL_NO_MEMORY, "rounding spoils"));
}

TEST(LowRank, CancellingLosesNothing) {
  const Measure measure = condition(unit_bandwidth(square_of_points(MANY, 9)), 6);
  repel_run_options options = exact(5);
  options.progress = [](void *, const char *stage, double fraction) {
    return int(std::strcmp(stage, "low-rank factor") == 0 && fraction > 0);
  };
  EXPECT_EQ(attempt_sample(measure, options).status, REPEL_CANCELLED);
  EXPECT_EQ(sample(measure, exact(5)),
            sample(condition(unit_bandwidth(square_of_points(MANY, 9)), 6), exact(5)));
}

TEST(LowRank, CostsFallOnlyWhereAFactorServes) {
  auto seconds = [](int dim, double budget) {
    const Measure measure = condition(points(gaussian(40000, dim, 10)), 10);
    rp_costs costs{};
    must([&](repel_error *e) {
      const rp_context context = rp_context_plain(1, e);
      return rp_measure_costs(measure.get(), budget, &context, &costs);
    });
    return costs.exact_setup_seconds;
  };
  EXPECT_LT(seconds(2, 2), 2);
  EXPECT_EQ(seconds(2, 1e-3), INFINITY);
  EXPECT_EQ(seconds(16, 2), INFINITY);
}

TEST(Share, AnImportedFactorGivesTheSameSets) {
  auto build = [](uint64_t seed, int64_t size) {
    return condition(unit_bandwidth(square_of_points(MANY, seed)), size, {4});
  };
  const Measure source = build(11, 6), copy = build(12, 6);
  const Exported exported(source);
  EXPECT_NE(sample(copy, exact(50)), sample(source, exact(50)));
  EXPECT_TRUE(refused(exported.into(build(11, 7)), REPEL_INVALID, "another measure"));
  ASSERT_EQ(exported.into(copy).status, REPEL_OK);
  EXPECT_EQ(sample(copy, exact(50)), sample(source, exact(50)));
  EXPECT_EQ(distance_of(copy), distance_of(source));
  EXPECT_EQ(log_normalizer(copy), log_normalizer(source));
}

} // namespace
