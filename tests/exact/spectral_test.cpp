// The exact method on L-ensembles, against enumeration and closed forms.
#include <cstdlib>
#include <thread>

#include "exact/agreement.hpp"
#include "exact/mixture.h"

namespace {

using namespace agreement;

const Conditions CONDITIONS[] = {{}, {3}, {REPEL_ANY_SIZE, {4}, {1}}, {3, {0, 5}, {2}}};

Weight minors_of(const Matrix &kernel) {
  return [=](const Set &set) { return principal_minor(kernel, set); };
}

// The determinant's factors are kept apart, so that no scale costs this answer any accuracy.
Weight scaled_minors(const Matrix &kernel, const std::vector<double> &quality) {
  return [=](const Set &set) {
    long double weight = principal_minor(kernel, set);
    for (int32_t item : set) weight *= static_cast<long double>(quality[item]) * quality[item];
    return weight;
  };
}

Matrix identity(int n, double scale) {
  return diagonal(std::vector<double>(n, scale));
}

TEST(Spectral, MatrixMatchesEnumeration) {
  const Matrix kernel = with_spectrum({9, 4, 1.5, 1.5, 0.6, 0.2, 0.01}, 1);
  for (const Conditions &given : CONDITIONS)
    expect_law([&] { return l_ensemble(kernel); }, 7, minors_of(kernel), given);
}

TEST(Spectral, TheComparisonCanFail) {
  const Matrix kernel = with_spectrum({9, 4, 1.5, 1.5, 0.6, 0.2, 0.01}, 1);
  Matrix weaker = kernel;
  for (int64_t i = 0; i < 7; i++) weaker(i, i) += 1;
  for (repel_backend backend : backends()) {
    Sets sets = sample(condition(l_ensemble(weaker), 3), exact(4 * affordable(backend), backend));
    EXPECT_LT(p_value(sets, ensemble_law(kernel, 3)), SIGNIFICANCE);
  }
}

TEST(Spectral, FeaturesMatchEnumeration) {
  for (int dim : {4, 9}) {
    const Matrix rows = gaussian(7, dim, 2), kernel = gram(rows);
    auto weight = [&](const Set &set) {
      return int(set.size()) > dim ? 0 : principal_minor(kernel, set);
    };
    for (const Conditions &given : CONDITIONS)
      expect_law([&] { return features(rows); }, 7, weight, given);
  }
}

// The size is the rank, and there are more columns than that.
TEST(Spectral, DependentFeaturesAtTheirRank) {
  const Matrix incidence(
      6, 4, {1, -1, 0, 0, 1, 0, -1, 0, 1, 0, 0, -1, 0, 1, -1, 0, 0, 1, 0, -1, 0, 0, 1, -1});
  auto trees = [&](const Set &set) { return std::round(principal_minor(gram(incidence), set)); };
  for (const Conditions &given :
       {Conditions{3}, Conditions{3, {0}}, Conditions{3, {0, 1}}, Conditions{}})
    expect_law([&] { return features(incidence); }, 6, trees, given);
}

double similarity(repel_kernel kernel, const Matrix &products, int64_t i, int64_t j,
                  double bandwidth) {
  double r =
      std::sqrt(std::max(products(i, i) + products(j, j) - 2 * products(i, j), 0.0)) / bandwidth;
  switch (kernel) {
  case REPEL_KERNEL_RBF:
    return std::exp(-r * r / 2);
  case REPEL_KERNEL_LAPLACE:
    return std::exp(-r);
  case REPEL_KERNEL_MATERN32:
    return (1 + std::sqrt(3) * r) * std::exp(-std::sqrt(3) * r);
  case REPEL_KERNEL_MATERN52:
    return (1 + std::sqrt(5) * r + 5 * r * r / 3) * std::exp(-std::sqrt(5) * r);
  default:
    return products(i, j) / std::sqrt(products(i, i) * products(j, j));
  }
}

TEST(Spectral, EveryKernelFunctionWithQuality) {
  const Matrix cloud = gaussian(6, 4, 3), products = gram(cloud);
  const std::vector<double> quality = {1, 2, 0.5, 3, 1.5, 0.25};
  for (int number = 0; repel_kernel_name(repel_kernel(number)); number++) {
    repel_model_options options = with_quality(quality);
    options.kernel = repel_kernel(number);
    options.bandwidth = options.kernel == REPEL_KERNEL_COSINE ? 0 : 2.5;
    SCOPED_TRACE(repel_kernel_name(options.kernel));
    Matrix kernel(6, 6);
    for (int64_t i = 0; i < 6; i++)
      for (int64_t j = 0; j < 6; j++)
        kernel(i, j) = similarity(options.kernel, products, i, j, 2.5);
    for (const Conditions &given : {Conditions{}, Conditions{3, {2}}})
      expect_law([&] { return points(cloud, &options); }, 6, scaled_minors(kernel, quality), given);
  }
}

TEST(Spectral, QualityZeroIsNeverChosen) {
  const std::vector<double> quality = {1, 0, 2, 0, 1};
  const repel_model_options options = with_quality(quality);
  const Matrix kernel = with_spectrum({3, 2, 1, 1, 0.5}, 4);
  expect_law([&] { return l_ensemble(kernel, &options); }, 5, scaled_minors(kernel, quality));
  EXPECT_EQ(marginals(l_ensemble(kernel, &options))[1], 0);
}

TEST(Spectral, MeanSizeRescales) {
  const std::vector<double> values = {5, 2, 1, 0.3, 0.1, 0.05};
  const Matrix kernel = with_spectrum(values, 5);
  double low = 0, high = 1e3;
  for (int step = 0; step < 100; step++) {
    double scale = (low + high) / 2, mean = 0;
    for (double value : values) mean += scale * value / (1 + scale * value);
    (mean < 4.5 ? low : high) = scale;
  }
  repel_model_options options = model_options();
  options.mean_size = 4.5;
  for (const Conditions &given : {Conditions{}, Conditions{REPEL_ANY_SIZE, {1}}})
    expect_law([&] { return l_ensemble(kernel, &options); }, 6,
               scaled_minors(kernel, std::vector<double>(6, std::sqrt(low))), given);
}

TEST(Spectral, MeanSizeMustBeBelowTheRank) {
  const Matrix rows = gaussian(8, 3, 6);
  repel_model_options options = model_options();
  options.mean_size = 2.999;
  EXPECT_NEAR(total(marginals(l_ensemble(gram(rows), &options))), 2.999, 1e-9);
  options.mean_size = 3;
  EXPECT_TRUE(refused(attempt_make([&](repel_measure **made, repel_error *e) {
                        return repel_measure_features(8, 3, rows.data(), &options, made, e);
                      }),
                      REPEL_INVALID, "rank 3"));
}

TEST(Spectral, AnyScale) {
  for (double scale : {1e-300, 1e-100, 1e100, 1e300}) {
    const Matrix kernel = identity(scale < 1 ? 8 : 6, scale);
    expect_law([&] { return l_ensemble(kernel); }, int32_t(kernel.rows), minors_of(kernel), {4});
  }
  EXPECT_NEAR(log_normalizer(l_ensemble(identity(6, 1e100))), 600 * std::log(10), 1e-10);
  EXPECT_NEAR(marginals(l_ensemble(identity(6, 1e-100)))[0] / 1e-100, 1, 1e-10);
}

TEST(Spectral, EndsOfTheRange) {
  const Matrix kernel = with_spectrum({2, 1, 0.5}, 7), single(1, 1, {3}), zero(3, 3);
  for (int64_t size : {0, 3})
    expect_law([&] { return l_ensemble(kernel); }, 3, minors_of(kernel), {size});
  expect_law([&] { return l_ensemble(single); }, 1, minors_of(single));
  expect_law([&] { return l_ensemble(zero); }, 3, minors_of(zero));
  expect_law([&] { return features(Matrix(3, 2)); }, 3, minors_of(zero));
}

TEST(Spectral, IncludedItemsCanUseUpTheRank) {
  const Matrix rows = gaussian(5, 2, 8), kernel = gram(rows);
  auto weight = [&](const Set &set) { return set.size() > 2 ? 0 : principal_minor(kernel, set); };
  expect_law([&] { return features(rows); }, 5, weight, {REPEL_ANY_SIZE, {1, 3}});
  expect_law([&] { return l_ensemble(kernel); }, 5, weight, {REPEL_ANY_SIZE, {1, 3}});
}

TEST(Spectral, RankOne) {
  const Matrix ones(3, 3, std::vector<double>(9, 1));
  expect_law([&] { return l_ensemble(ones); }, 3, minors_of(ones));
  EXPECT_TRUE(refused(Conditions{2}.tried_on(l_ensemble(ones)), REPEL_INVALID, "rank 1"));
  const Matrix rounded(2, 2, {1.1F * 1.1F, 1.1F * 3.7F, 1.1F * 3.7F, 3.7F * 3.7F});
  EXPECT_LT(farthest(marginals(l_ensemble(rounded)), {1.21 / 15.9, 13.69 / 15.9}), 1e-6);
}

TEST(Spectral, NoSetExceedsARankThatRoundingHides) {
  const Matrix rows = gaussian(200, 10, 9);
  Matrix kernel = printed(gram(rows), 6);
  const Measure measure = l_ensemble(kernel);
  EXPECT_LT(farthest(marginals(condition(measure, 10)), marginals(condition(features(rows), 10))),
            1e-4);
  EXPECT_TRUE(refused(Conditions{11}.tried_on(measure), REPEL_INVALID, "rank 10"));
  for (double &value : kernel.values) value *= 1e6;
  for (repel_backend backend : backends())
    for (const Set &set : sample(l_ensemble(printed(kernel, 6)), exact(30, backend)))
      ASSERT_EQ(set.size(), 10U);
}

// Eigenvalues from 1 down to 1e-60, of which the usual solver gets only the first two.
TEST(Spectral, StronglyGradedQualityIsExact) {
  const std::vector<double> quality = {1e-30, 1, 2e-15, 3e-30, 1e-15, 2, 1.5e-15};
  const repel_model_options options = with_quality(quality);
  const Matrix kernel = with_spectrum({9, 4, 1.5, 1.5, 0.6, 0.2, 0.1}, 10),
               rows = gaussian(7, 6, 11);
  for (const Conditions &given : {Conditions{3}, Conditions{6}, Conditions{4, {0}, {5}}}) {
    expect_law([&] { return l_ensemble(kernel, &options); }, 7, scaled_minors(kernel, quality),
               given);
    expect_law([&] { return features(rows, &options); }, 7, scaled_minors(gram(rows), quality),
               given);
  }
}

TEST(Spectral, GradedQualityAtAFreeSize) {
  const std::vector<double> quality = {1, 1e12, 2, 0.5, 1e9, 1};
  const repel_model_options options = with_quality(quality);
  const Matrix kernel = with_spectrum({4, 1.5, 1.5, 0.6, 0.2, 0.1}, 12);
  expect_law([&] { return l_ensemble(kernel, &options); }, 6, scaled_minors(kernel, quality));
}

TEST(Spectral, RoundingNoiseIsRefusedNotSampled) {
  std::vector<double> values(40, 2e-13);
  values[0] = values[1] = 1;
  const Measure measure = l_ensemble(with_spectrum(values, 13));
  EXPECT_EQ(sample(condition(measure, 2), exact(1))[0].size(), 2U);
  EXPECT_TRUE(refused(attempt_sample(condition(measure, 10), exact(1)), REPEL_ILL_CONDITIONED,
                      "`down-up`"));
}

TEST(Spectral, ASteepStepIsNotNoise) {
  const Measure measure = synthetic("step:n=200,k=100,high=5e6");
  EXPECT_NEAR(total(marginals(measure)), 100, 1e-6);
  EXPECT_NEAR(log_normalizer(measure), 100 * (std::log1p(5e6) + std::log1p(2e-7)), 1e-6);
  EXPECT_EQ(sample(measure, exact(1))[0].size(), 100U);
}

TEST(Spectral, ADecompositionThatCannotFitIsRefused) {
  const Measure cloud = synthetic("clusters:n=300000,dim=16");
  for (repel_backend backend : backends()) {
    EXPECT_TRUE(refused(attempt_sample(cloud, exact(1, backend)), REPEL_NO_MEMORY,
                        "`down-up` or `informed`"));
    EXPECT_TRUE(refused(attempt_sample(condition(cloud, 5), exact(1, backend)), REPEL_NO_MEMORY,
                        "`down-up`"));
  }
}

TEST(Spectral, TheDualServesManyItems) {
  const Measure measure = condition(features(gaussian(300000, 4, 14)), 4, {7});
  EXPECT_NEAR(total(marginals(measure)), 4, 1e-9);
  EXPECT_EQ(sample(measure, exact(1))[0].size(), 4U);
}

// Two groups of equal eigenvalues, where the count from the first has a closed form. The kernel is
// diagonal, and its basis is written down, since LAPACK would take seconds to find it.
TEST(Spectral, FixedSizeMarginalsInTheThousands) {
  const int half = 2000, n = 2 * half, size = 2300;
  std::vector<double> log_odds(n, std::log(1e-150)), found(n), found_pairs(2);
  std::fill_n(log_odds.begin(), half, std::log(3e-150));
  auto choose = [&](int k) { return lgammal(half + 1) - lgammal(k + 1) - lgammal(half - k + 1); };
  long double sum = 0, first = 0, both = 0, across = 0;
  for (int k = size - half; k <= half; k++) {
    long double weight = std::exp(choose(k) + choose(size - k) + k * std::log(3.0L));
    sum += weight;
    first += weight * k / half;
    both += weight * k * (k - 1) / half / (half - 1);
    across += weight * k * (size - k) / half / half;
  }
  const rp_context context = rp_context_plain(1, nullptr);
  RP_AUTO_BASIS rp_basis *basis = nullptr;
  RP_AUTO_MIXTURE rp_mixture *mixture = nullptr;
  ASSERT_EQ(rp_basis_create(n, n, nullptr, &basis, nullptr), REPEL_OK);
  for (int32_t i = 0; i < n; i++) rp_basis_row(basis, i)[i] = 1;
  ASSERT_EQ(rp_mixture_create(basis, log_odds.data(), n, size, &context, &mixture), REPEL_OK);
  rp_exact *law = &mixture->exact;
  const int32_t pairs[] = {0, 1, 2, half};
  double log_total = 0;
  ASSERT_EQ(law->methods->marginals(law, &context, found.data()), REPEL_OK);
  ASSERT_EQ(law->methods->pair_marginals(law, &context, pairs, 2, found_pairs.data()), REPEL_OK);
  ASSERT_EQ(law->methods->log_normalizer(law, &context, &log_total), REPEL_OK);
  EXPECT_NEAR(found[5], double(first / sum), 1e-11);
  EXPECT_LT(farthest(found_pairs, {double(both / sum), double(across / sum)}), 1e-11);
  EXPECT_NEAR(log_total, double(std::log(sum)) + size * std::log(1e-150), 1e-7);
}

// P(a, b) = P(a) P(b | a), where the right side needs no pairs.
TEST(Spectral, PairsAgreeWithConditioning) {
  const Measure whole = synthetic("step:n=150,k=60,high=3");
  for (int64_t size : {REPEL_ANY_SIZE, 2, 70, 149}) {
    const Measure measure = condition(whole, size);
    std::vector<double> expected = marginals(condition(measure, REPEL_ANY_SIZE, {149}));
    expected.pop_back();
    Set pairs;
    const double first = marginals(measure)[149];
    for (int32_t item = 0; item < 149; item++) {
      pairs.insert(pairs.end(), {item, 149});
      expected[item] *= first;
    }
    EXPECT_LT(farthest(pair_marginals(measure, pairs), expected), 1e-12) << size;
  }
}

// Sets that span several panels of the vector code, tested by a pair's four outcomes.
TEST(Spectral, LargerSetsHaveTheRightPairs) {
  const Measure whole = synthetic("step:n=60,k=25,high=4");
  for (int64_t size : {20, 30}) {
    const Measure measure = condition(whole, size);
    const Sets sets = sample(measure, exact(4000));
    const std::vector<double> p = marginals(measure);
    for (int32_t a = 0; a < 60; a += 2) {
      std::vector<double> counts(4);
      for (const Set &set : sets)
        counts[std::binary_search(set.begin(), set.end(), a) +
               2 * std::binary_search(set.begin(), set.end(), a + 1)]++;
      double both = pair_marginals(measure, {a, a + 1})[0];
      EXPECT_GT(p_value(counts, {1 - p[a] - p[a + 1] + both, p[a] - both, p[a + 1] - both, both}),
                SIGNIFICANCE);
    }
  }
}

TEST(Spectral, ASampleDependsOnItsSeedAndNumberAlone) {
  const Measure measure = synthetic("step:n=90,k=35,high=5");
  const Sets all = sample(measure, exact(200));
  repel_run_options options = exact(150);
  options.first_chain = 50;
  options.threads = 3;
  options.batch = 70;
  EXPECT_EQ(sample(measure, options), Sets(all.begin() + 50, all.end()));
  for (const char *isa : {"portable", "avx2"}) {
    setenv("REPEL_ISA", isa, 1);
    EXPECT_EQ(sample(measure, exact(200)), all) << isa;
  }
  unsetenv("REPEL_ISA");
  options.seed++;
  EXPECT_NE(sample(measure, options)[0], all[50]);
}

int count_decompositions(void *user, const char *stage, double fraction) {
  *static_cast<int *>(user) += std::string(stage) == "eigendecomposition" && fraction == 0.05;
  return 0;
}

TEST(Spectral, SizesAndThreadsShareOneDecomposition) {
  const Measure whole = synthetic("step:n=80,k=30,high=5");
  int decompositions[2] = {0, 0};
  Sets drawn[2];
  auto draw = [&](int which) {
    repel_run_options options = exact(50);
    options.progress = count_decompositions;
    options.progress_user = &decompositions[which];
    drawn[which] = sample(condition(whole, 20 + 10 * which), options);
  };
  std::thread other(draw, 0);
  draw(1);
  other.join();
  EXPECT_EQ(decompositions[0] + decompositions[1], 1);
  for (int which : {0, 1})
    EXPECT_EQ(drawn[which],
              sample(condition(synthetic("step:n=80,k=30,high=5"), 20 + 10 * which), exact(50)));
}

// Importing into another kernel of the same shape shows that the block is what gets used.
TEST(Share, AnImportedDecompositionGivesTheSameSets) {
  const std::vector<double> values = {0.9, 0.7, 0.5, 0.4, 0.2, 0.1},
                            quality = {1, 1e-20, 1e-20, 1, 1e-20, 1e-20};
  const repel_model_options graded = with_quality(quality);
  const std::function<Measure(const Matrix &)> families[] = {
      [](const Matrix &kernel) { return condition(l_ensemble(kernel), 3, {1}); },
      [&](const Matrix &kernel) { return condition(l_ensemble(kernel, &graded), 4); },
      marginal_kernel};
  for (const auto &build : families) {
    const Measure source = build(with_spectrum(values, 15)),
                  copy = build(with_spectrum(values, 16));
    const Exported exported(source);
    EXPECT_NE(sample(copy, exact(100)), sample(source, exact(100)));
    EXPECT_TRUE(refused(exported.into(copy, 8), REPEL_INVALID, "another measure"));
    EXPECT_TRUE(
        refused(exported.into(l_ensemble(identity(3, 1))), REPEL_INVALID, "another measure"));
    ASSERT_EQ(exported.into(copy).status, REPEL_OK);
    EXPECT_EQ(sample(copy, exact(100)), sample(source, exact(100)));
    EXPECT_EQ(log_normalizer(copy), log_normalizer(source));
  }
}

TEST(Share, AMeasureWithOneSetHasNothingToShare) {
  const Measure certain = condition(l_ensemble(identity(3, 1)), 3);
  const Exported exported(certain);
  EXPECT_EQ(exported.bytes, 0);
  EXPECT_EQ(exported.into(certain).status, REPEL_OK);
}

} // namespace
