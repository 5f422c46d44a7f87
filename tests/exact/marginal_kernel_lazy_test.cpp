// Marginal kernels large enough to be validated and sampled without an eigendecomposition.
#include "exact/marginal_kernels.hpp"
#include "family/dpp/marginal_kernel_lazy.h"
#include "family/dpp/share.h"
#include "measure/measure.h"

namespace {

using namespace agreement;

constexpr int COPIES = 40, SMALL = 6, ORDER = COPIES * SMALL; // past one panel

bool decomposed(const Measure &measure) {
  return rp_marginal_kernel_basis(measure->model) != nullptr;
}

// Item i of the small kernel becomes COPIES items in a row. They are twins that share its
// probability, or else each is in an independent copy of the whole process.
Matrix enlarged(const Matrix &small, bool twins) {
  Matrix large(ORDER, ORDER);
  for (int i = 0; i < ORDER; i++)
    for (int j = 0; j < ORDER; j++)
      large(i, j) = small(i / COPIES, j / COPIES) * (twins ? 1.0 / COPIES : (i - j) % COPIES == 0);
  return large;
}

Sets factorised(const Measure &measure, int seeds) {
  Sets sets;
  repel_run_options options = exact(RP_FACTORISED_SAMPLES);
  for (options.seed = 1; options.seed <= uint64_t(seeds); options.seed++)
    for (const Set &set : sample(measure, options)) sets.push_back(set);
  return sets;
}

Sets shrunk(const Sets &large, bool twins) {
  Sets sets;
  for (const Set &set : large) {
    Sets parts(twins ? 1 : COPIES);
    for (int32_t item : set) parts[twins ? 0 : item % COPIES].push_back(item / COPIES);
    sets.insert(sets.end(), parts.begin(), parts.end());
  }
  return sets;
}

void expect_enumerated(const Matrix &small, bool twins, int seeds) {
  const Measure measure = marginal_kernel(enlarged(small, twins));
  const Sets sets = shrunk(factorised(measure, seeds), twins);
  EXPECT_FALSE(decomposed(measure));
  const Law law = enumerate(SMALL, probabilities_of(small));
  for (const Set &set : sets) {
    ASSERT_EQ(set_of(mask_of(set)), set) << "twins were drawn together";
    ASSERT_GT(law[mask_of(set)], 0);
  }
  EXPECT_GT(p_value(sets, law), SIGNIFICANCE);
  EXPECT_LT(
      p_value(sets, enumerate(SMALL, probabilities_of(with_spectrum({1, 1, .5, .5, .1, .1}, 9)))),
      SIGNIFICANCE);
}

// Eigenvalues 1, then ones spread evenly between the ends, then 0.
Matrix dense(int ones, int between, std::vector<double> values = {}) {
  values.insert(values.end(), ones, 1);
  for (int j = 0; j < between; j++) values.push_back((j + 0.5) / between);
  values.resize(ORDER);
  const double lowest = *std::min_element(values.begin(), values.end());
  for (double &value : values) value -= lowest; // with_spectrum takes no negative ones
  Matrix kernel = with_spectrum(values, 7);
  for (int i = 0; i < ORDER; i++) kernel(i, i) += lowest;
  return kernel;
}

Matrix in_single(Matrix matrix) {
  for (double &value : matrix.values) value = float(value);
  return matrix;
}

const Matrix SMALL_KERNELS[] = {with_spectrum({0.95, 0.7, 0.5, 0.3, 0.2, 0.05}, 1),
                                with_spectrum({1, 1, 0.6, 0.3, 0.2, 0}, 2),
                                with_spectrum({1, 1, 1, 0, 0, 0}, 3),
                                with_spectrum({1 - 1e-13, 1 - 1e-8, 0.5, 0.4, 1e-8, 1e-13}, 4),
                                diagonal({1, 0, 0.5, 1e-15, 1 - 1e-15, 0.25})};

TEST(LazyKernel, IndependentCopiesMatchEnumeration) {
  for (const Matrix &small : SMALL_KERNELS) expect_enumerated(small, false, 30);
  expect_enumerated(in_single(SMALL_KERNELS[0]), false, 30);
}

TEST(LazyKernel, SlowTwinsMatchEnumeration) {
  for (int k = 0; k < 3; k++) expect_enumerated(SMALL_KERNELS[k], true, 250);
}

// Both routes' sets are split at the pooled quartiles of their log-probabilities.
TEST(LazyKernel, SlowDenseKernelsMatchTheSpectralSampler) {
  for (const Matrix &kernel : {dense(0, ORDER), dense(30, 60), dense(100, 0), dense(12, 0)}) {
    const Measure measure = marginal_kernel(kernel);
    Sets sets = factorised(measure, 60);
    ASSERT_FALSE(decomposed(measure));
    const size_t half = sets.size();
    repel_run_options options = exact(int64_t(half));
    options.first_chain = RP_FACTORISED_SAMPLES;
    for (const Set &set : sample(measure, options)) sets.push_back(set);
    const Packed packed(sets);
    const repel_sets view = packed.view();
    std::vector<double> logs(sets.size()), counts(4);
    must([&](repel_error *e) {
      return repel_log_probabilities(measure.get(), &options, &view, logs.data(), e);
    });
    std::vector<double> sorted = logs;
    std::sort(sorted.begin(), sorted.end());
    EXPECT_GT(sorted[0], -INFINITY);
    for (size_t i = 0; i < half; i++)
      counts[(std::lower_bound(sorted.begin(), sorted.end(), logs[i]) - sorted.begin()) * 2 /
             half]++;
    EXPECT_GT(p_value(counts, {0.25, 0.25, 0.25, 0.25}), SIGNIFICANCE);
  }
}

TEST(LazyKernel, APivotWithinTheWindowIsCertain) {
  for (double p : {0.3, 0.7}) {
    const Matrix kernel = diagonal({p});
    const rp_sequential direct = {1, kernel.data(), 0, 1, 0.4};
    const rp_context context = rp_context_plain(1, nullptr);
    for (uint64_t seed = 0; seed < 50; seed++) {
      rp_random random = rp_random_at(seed, 0, RP_STREAM_EXACT);
      double work = 0;
      int32_t item = 0, size = 0;
      ASSERT_EQ(rp_sequential_draw(&direct, &random, &work, &context, &item, &size), REPEL_OK);
      EXPECT_EQ(size, p > 0.5);
    }
  }
}

TEST(LazyKernel, ASampleDependsOnItsNumberAlone) {
  for (const Matrix &kernel : {dense(0, 30), dense(10, 0)}) {
    const Measure whole = marginal_kernel(kernel), pieces = marginal_kernel(kernel);
    const Sets sets = sample(whole, exact(7));
    repel_run_options options = exact(1);
    for (; options.first_chain < 7; options.first_chain++) {
      EXPECT_EQ(sample(pieces, options)[0], sets[options.first_chain]);
      EXPECT_EQ(decomposed(pieces), options.first_chain >= RP_FACTORISED_SAMPLES);
    }
    options = exact(7, backends().back());
    options.batch = 3;
    options.threads = 2;
    EXPECT_EQ(sample(pieces, options), sets);
  }
}

TEST(LazyKernel, ADecompositionIsSharedOnlyOnceMade) {
  const Matrix kernel = dense(5, 30);
  const Measure leader = marginal_kernel(kernel), follower = marginal_kernel(kernel);
  const rp_context context = rp_context_plain(1, nullptr);
  void *block = nullptr;
  int64_t bytes = 0;
  ASSERT_EQ(rp_share_export(leader.get(), &context, &block, &bytes), REPEL_OK);
  EXPECT_EQ(bytes, 0);
  repel_run_options options = exact(9);
  must([&](repel_error *e) { return repel_resolve(leader.get(), &options, nullptr, e); });
  ASSERT_EQ(rp_share_export(leader.get(), &context, &block, &bytes), REPEL_OK);
  EXPECT_EQ(rp_share_import(marginal_kernel(dense(0, 30)).get(), block, bytes, nullptr),
            REPEL_INVALID);
  EXPECT_EQ(rp_share_import(follower.get(), block, bytes, nullptr), REPEL_OK);
  free(block);
  EXPECT_TRUE(decomposed(follower));
  EXPECT_EQ(sample(follower, options), sample(leader, options));
}

TEST(LazyKernel, DefaultsAndMarginalsNeedNoDecomposition) {
  for (const Matrix &kernel : {dense(0, ORDER), dense(0, 20), dense(20, 0)}) {
    const Measure measure = marginal_kernel(kernel);
    repel_report report{};
    report.struct_size = sizeof report;
    sample(measure, run_options(REPEL_METHOD_AUTO, 1, REPEL_STEPS_AUTO, 1, REPEL_BACKEND_AUTO),
           &report);
    EXPECT_EQ(report.method, REPEL_METHOD_EXACT);
    EXPECT_EQ(marginals(measure)[17], kernel(17, 17));
    EXPECT_NEAR(pair_marginals(measure, {3, 200})[0], double(principal_minor(kernel, {3, 200})),
                1e-15);
    EXPECT_EQ(log_normalizer(measure), 0);
    EXPECT_FALSE(decomposed(measure));
  }
}

TEST(LazyKernel, IsDescribedAsItsEigenvaluesWouldHaveIt) {
  const struct {
    Matrix kernel;
    const char *words;
    int64_t size;
    bool lazy;
  } cases[] = {{dense(0, ORDER), "marginal kernel of rank 240", REPEL_ANY_SIZE, true},
               {dense(3, 20), "marginal kernel of rank 23", REPEL_ANY_SIZE, true},
               {dense(0, 150), "marginal kernel on 240 items", REPEL_ANY_SIZE, true},
               {dense(239, 0), "projection kernel of rank 239", 239, true},
               {dense(1, 0), "projection kernel of rank 1 ", 1, true},
               {dense(ORDER, 0), "projection kernel of rank 240", ORDER, false},
               {dense(0, 0), "projection kernel of rank 0", 0, false},
               {dense(20, 0, {1 - 1e-9}), "marginal kernel of rank 21", REPEL_ANY_SIZE, false},
               {dense(20, 0, {1e-7}), "marginal kernel of rank 21", REPEL_ANY_SIZE, true},
               {dense(0, 20, {-5e-11}), "marginal kernel of rank 20", REPEL_ANY_SIZE, false},
               {in_single(dense(0, ORDER)), "marginal kernel of rank 240", REPEL_ANY_SIZE, true},
               {in_single(dense(0, 20)), "marginal kernel of rank 20", REPEL_ANY_SIZE, false},
               {in_single(dense(20, 0)), "projection kernel of rank 20", 20, false}};
  for (const auto &given : cases) {
    SCOPED_TRACE(testing::Message() << "case " << &given - cases);
    const Measure measure = marginal_kernel(given.kernel);
    const std::string description = info_of(measure).description;
    EXPECT_NE(description.find(given.words), std::string::npos) << description;
    EXPECT_EQ(info_of(measure).size, given.size);
    EXPECT_STREQ(info_of(measure).note, "");
    EXPECT_EQ(rp_as_marginal_kernel(measure->root) == nullptr, given.lazy);
  }
}

TEST(LazyKernel, BadKernelsAreRefusedByTheirEigenvalue) {
  for (const auto &[ones, between] : {std::pair{0, ORDER - 1}, {0, 20}, {20, 0}}) {
    EXPECT_TRUE(
        refused(attempt_kernel(dense(ones, between, {1.002})), REPEL_INVALID, "L-ensemble"));
    EXPECT_TRUE(
        refused(attempt_kernel(dense(ones, between, {-0.002})), REPEL_INVALID, "semi-definite"));
    for (double noisy : {1 + 1e-9, -1e-9})
      EXPECT_NE(rp_as_marginal_kernel(marginal_kernel(dense(ones, between, {noisy}))->root),
                nullptr);
  }
  // The sum of kappa (1 - kappa) is 0, as for a projection.
  EXPECT_TRUE(
      refused(attempt_kernel(dense(9, 0, {0.5, 0.5 + std::sqrt(0.5)})), REPEL_INVALID, "1.207"));
}

TEST(LazyKernel, SizesConditionsAndChainsDecompose) {
  const Matrix &small = SMALL_KERNELS[1];
  const Matrix kernel = enlarged(small, true);
  const Measure sized = condition(marginal_kernel(kernel), 3);
  EXPECT_GT(p_value(shrunk(sample(sized, exact(2000)), true),
                    enumerate(SMALL, probabilities_of(small), 3)),
            SIGNIFICANCE);
  EXPECT_TRUE(
      refused(Conditions{1}.tried_on(marginal_kernel(kernel)), REPEL_INVALID, "2 eigenvalues"));
  EXPECT_NEAR(log_normalizer(condition(marginal_kernel(kernel), REPEL_ANY_SIZE, {0})),
              std::log(kernel(0, 0)), 1e-10);
  for (int k = 0; k < 3; k++) {
    const Measure measure = marginal_kernel(enlarged(SMALL_KERNELS[k], true));
    const Sets sets = sample(measure, run_options(REPEL_METHOD_INFORMED, 400, 1000, 5));
    EXPECT_GT(p_value(shrunk(sets, true), enumerate(SMALL, probabilities_of(SMALL_KERNELS[k]))),
              SIGNIFICANCE);
  }
}

} // namespace
