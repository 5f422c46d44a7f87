// Marginal kernels, under the exact method and the chains.
#include "exact/marginal_kernels.hpp"

namespace {

using namespace agreement;

void expect_exact(const Matrix &kernel, const Conditions &given) {
  expect_law([&] { return marginal_kernel(kernel); }, int32_t(kernel.rows),
             probabilities_of(kernel), given);
}

void expect_chains(const Matrix &kernel, const Conditions &given) {
  SCOPED_TRACE(given.name());
  const Measure measure = given.on(marginal_kernel(kernel));
  const Law law = enumerate(int(kernel.rows), probabilities_of(kernel), given.size, given.include,
                            given.exclude);
  const bool fixed = info_of(measure).size != REPEL_ANY_SIZE;
  for (repel_method method : {REPEL_METHOD_MIX, REPEL_METHOD_INFORMED,
                              fixed ? REPEL_METHOD_EXCHANGE : REPEL_METHOD_ADD_DELETE}) {
    SCOPED_TRACE(repel_method_name(method));
    repel_run_options options = run_options(method, 1500, 600, 23);
    options.threads = 1;
    const Sets sets = sample(measure, options);
    EXPECT_GT(p_value(sets, law), SIGNIFICANCE);
    options.samples = 4;
    options.backend = backends().back();
    EXPECT_EQ(sample(measure, options), Sets(sets.begin(), sets.begin() + 4));
  }
}

const Matrix INTERIOR = with_spectrum({0.95, 0.7, 0.5, 0.3, 0.2, 0.05}, 1);
const Matrix MIXED = with_spectrum({1, 1, 0.6, 0.3, 0.2, 0}, 2);
const Matrix PROJECTION = with_spectrum({1, 1, 1, 0, 0, 0}, 3);
const Conditions CONDITIONS[] = {{}, {3}, {REPEL_ANY_SIZE, {4}, {1}}, {3, {0}, {2, 5}}};

TEST(MarginalKernel, ExactMatchesEnumeration) {
  for (const Matrix &kernel : {INTERIOR, MIXED, PROJECTION})
    for (const Conditions &given : CONDITIONS) expect_exact(kernel, given);
}

TEST(MarginalKernel, SlowChainsMatchEnumeration) {
  for (const Matrix &kernel : {INTERIOR, MIXED, PROJECTION})
    for (const Conditions &given : {CONDITIONS[0], CONDITIONS[1], CONDITIONS[2]})
      expect_chains(kernel, given);
}

TEST(MarginalKernel, EigenvalueOneIsAlwaysSelected) {
  const Matrix kernel = diagonal({1, 0.5, 0.5});
  EXPECT_EQ(marginals(condition(marginal_kernel(kernel), 2))[0], 1);
  for (const Conditions &given : {Conditions{2}, Conditions{1}, Conditions{}}) {
    expect_exact(kernel, given);
    expect_chains(kernel, given);
  }
  expect_exact(MIXED, {2});
  expect_exact(MIXED, {5});
}

TEST(MarginalKernel, ChainsStartOnPossibleSets) {
  const Measure measure = marginal_kernel(diagonal({0.5, 1, 0.5, 0, 1, 0.5}));
  for (const Set &set : sample(measure, run_options(REPEL_METHOD_MIX, 100, 0, 1)))
    EXPECT_EQ(mask_of(set) & mask_of({1, 3, 4}), mask_of({1, 4}));
}

TEST(MarginalKernel, ChainsRefuseASizeAtWhichTheCapShows) {
  const Measure measure = condition(marginal_kernel(diagonal({1, 1 - 1e-7, 1 - 1e-7, 0.5})), 2);
  EXPECT_EQ(marginals(measure)[0], 1);
  EXPECT_TRUE(refused(attempt_sample(measure, run_options(REPEL_METHOD_EXCHANGE, 1, 100, 1)),
                      REPEL_ILL_CONDITIONED, "`exact`"));
}

TEST(MarginalKernel, AProjectionIsHomogeneous) {
  const Measure measure = marginal_kernel(PROJECTION);
  EXPECT_EQ(info_of(measure).size, 3);
  EXPECT_EQ(info_of(marginal_kernel(printed(PROJECTION, 6))).size, 3);
  EXPECT_EQ(info_of(marginal_kernel(MIXED)).size, REPEL_ANY_SIZE);
  EXPECT_TRUE(refused(attempt_sample(measure, run_options(REPEL_METHOD_ADD_DELETE, 1, 10, 1)),
                      REPEL_UNSUPPORTED, "exchange"));
}

TEST(MarginalKernel, ALargeProjectionStaysOneUnderConditions) {
  std::vector<double> values(120, 0);
  std::fill_n(values.begin(), 50, 1);
  const Matrix kernel = with_spectrum(values, 4);
  Conditions given;
  for (int32_t item = 0; item < 80; item++)
    (item % 2 ? given.include : given.exclude).push_back(item);
  const Measure measure = given.on(marginal_kernel(kernel));
  const Measure ensemble = given.on(condition(l_ensemble(kernel), 50));
  EXPECT_EQ(info_of(measure).size, 50);
  EXPECT_LT(farthest(marginals(measure), marginals(ensemble)), 1e-9);
  EXPECT_NEAR(log_normalizer(measure), log_normalizer(ensemble), 1e-9);
}

TEST(MarginalKernel, EndsOfTheRange) {
  for (const Matrix &kernel :
       {Matrix(3, 3), diagonal({1, 1, 1}), diagonal({0.25}), diagonal({1, 0, 1})})
    expect_exact(kernel, {});
  const Measure tiny = condition(marginal_kernel(diagonal({1e-100, 1e-100, 2e-100})), 2);
  EXPECT_LT(farthest(marginals(tiny), {0.6, 0.6, 0.8}), 1e-12);
}

TEST(MarginalKernel, RoundingIsAccepted) {
  Matrix single = MIXED;
  for (double &value : single.values) value = float(value);
  for (const Matrix &kernel : {single, printed(MIXED, 6)}) {
    const Measure measure = marginal_kernel(kernel);
    EXPECT_LT(
        farthest(marginals(condition(measure, 3)), marginals(condition(marginal_kernel(MIXED), 3))),
        1e-5);
    EXPECT_TRUE(
        refused(Conditions{1}.tried_on(measure), REPEL_INVALID, "2 eigenvalues equal to 1"));
  }
}

TEST(MarginalKernel, BadKernelsAreRefused) {
  EXPECT_TRUE(
      refused(attempt_kernel(with_spectrum({1.002, 0.5}, 5)), REPEL_INVALID, "eigenvalue 1.002"));
  EXPECT_TRUE(
      refused(attempt_kernel(Matrix(2, 2, {0.1, 0.2, 0.2, 0.1})), REPEL_INVALID, "semi-definite"));
  EXPECT_TRUE(
      refused(attempt_kernel(Matrix(2, 2, {0.5, 0.1, 0.2, 0.5})), REPEL_INVALID, "symmetric"));
  EXPECT_TRUE(refused(attempt_kernel(diagonal({0.5, NAN})), REPEL_INVALID, "marginal kernel"));
  EXPECT_TRUE(refused(attempt_kernel(Matrix(2, 2, {1e308, 1e308, 1e308, 1e308})), REPEL_INVALID,
                      "outside [0, 1]"));
}

TEST(MarginalKernel, ImpossibleConditionsAreRefused) {
  const Measure twins =
      marginal_kernel(Matrix(4, 4, {0.5, 0.5, 0, 0, 0.5, 0.5, 0, 0, 0, 0, 0.5, 0, 0, 0, 0, 0.5}));
  EXPECT_TRUE(refused(Conditions{REPEL_ANY_SIZE, {0, 1}}.tried_on(twins), REPEL_INVALID,
                      "probability zero"));
  EXPECT_TRUE(refused(Conditions{REPEL_ANY_SIZE, {}, {0, 1}}.tried_on(twins), REPEL_INVALID,
                      "probability zero"));
  EXPECT_TRUE(refused(Conditions{0}.tried_on(twins), REPEL_INVALID, "probability zero"));
  EXPECT_TRUE(refused(Conditions{4}.tried_on(twins), REPEL_INVALID, "rank 3"));
}

} // namespace
