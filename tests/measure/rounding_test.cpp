// Laws that rounding or underflow could change are right, noted, unproved or refused.
#include <cmath>

#include "measure/measure.h"
#include "support/support.hpp"

namespace {

using namespace support;

using Maker = Measure (*)(const Matrix &, const repel_model_options *);

Measure with_quality(Maker maker, const Matrix &rows, const std::vector<double> &quality) {
  repel_model_options options = model_options();
  options.quality = quality.data();
  options.quality_count = rows.rows;
  if (maker == points) options.bandwidth = 1;
  return maker(rows, &options);
}

Matrix rbf(const std::vector<double> &line, double scale) {
  auto n = static_cast<int64_t>(line.size());
  Matrix kernel(n, n);
  for (int64_t i = 0; i < n; i++)
    for (int64_t j = 0; j < n; j++)
      kernel(i, j) = scale * std::exp(-(line[i] - line[j]) * (line[i] - line[j]) / 2);
  return kernel;
}

Matrix in_floats(Matrix matrix) {
  for (double &value : matrix.values) value = static_cast<float>(value);
  return matrix;
}

bool is_doubted(const Measure &measure) {
  return std::string(measure->note).find("may move this law") != std::string::npos;
}

Outcome try_method(const Measure &measure, repel_method method) {
  return attempt_sample(measure, run_options(method, 1, REPEL_STEPS_AUTO, 1));
}

void expect_refusal(const Measure &measure, const std::string &words) {
  for (repel_method method : {REPEL_METHOD_AUTO, REPEL_METHOD_EXACT, REPEL_METHOD_DOWN_UP})
    EXPECT_TRUE(refused(try_method(measure, method), REPEL_ILL_CONDITIONED, words)) << method;
}

void expect_law(const Measure &measure, const Law &law) {
  for (repel_method method : {REPEL_METHOD_EXACT, REPEL_METHOD_DOWN_UP}) {
    repel_report report = {};
    report.struct_size = sizeof report;
    Sets sets = sample(measure, run_options(method, 1000, REPEL_STEPS_AUTO, 1), &report);
    EXPECT_GT(p_value(sets, law), SIGNIFICANCE) << method;
    EXPECT_NE(report.guarantee, REPEL_GUARANTEE_NONE) << method;
  }
}

double log_weight_of(const Measure &measure, const Set &set) {
  Packed packed({set});
  repel_sets view = packed.view();
  double value = 0;
  must([&](repel_error *e) { return repel_log_weights(measure.get(), nullptr, &view, &value, e); });
  return value;
}

// Item 3's residual is the largest, but is lost in the noise that items 0 and 1 magnify. Items 4
// and 5 are far from those, and their residuals are small but clear.
TEST(Rounding, CloseIncludedItemsCutOnlyTheirNeighboursAndSaySo) {
  Matrix kernel = in_floats(rbf({0, 2e-3, 20, 0.3, 20.02, 40, 60, 60, 60}, 1));
  kernel(6, 7) = kernel(7, 6) = 1 + 2e-7; // shows the noise
  Measure whole = with_quality(l_ensemble, kernel, {1, 1, 50, 1, 50, 1, 1, 1, 1});
  EXPECT_FALSE(is_doubted(condition(whole, REPEL_ANY_SIZE, {0, 5})));
  Measure measure = condition(whole, REPEL_ANY_SIZE, {0, 1});
  EXPECT_TRUE(is_doubted(measure));
  std::vector<double> marginals(9);
  must(
      [&](repel_error *e) { return repel_marginals(measure.get(), nullptr, marginals.data(), e); });
  std::vector<double> apart = marginals_of(ensemble_law(rbf({20, 20.02}, 2500)));
  EXPECT_NEAR(marginals[4], apart[1], 1e-3);
}

// All three are together at odds of (gap x quality)^2.
TEST(Rounding, ARankThatHidesLikelySetsIsRefusedOrNoted) {
  auto line = [](double gap, double quality) {
    return with_quality(points, Matrix(3, 1, {0, gap, 3}), {quality, quality, quality});
  };
  expect_refusal(line(1e-7, 1e7), "rounding hides");
  expect_refusal(line(5e-8, 1e8), "rounding hides");
  expect_refusal(line(1e-8, 1e10), "rounding hides");
  for (double gap : {0.0, 1e-15}) expect_law(line(gap, 1e10), {0, 0, 0, 0, 0, 0.5, 0.5, 0});
  EXPECT_TRUE(is_doubted(l_ensemble(rbf({0, 7e-8, 3}, 1e14))));
  EXPECT_FALSE(is_doubted(l_ensemble(rbf({0, 1e-3, 3}, 1e14))));
}

// Item 2's odds are 0.5, and are under the noise that the included pair magnifies.
TEST(Rounding, CloseIncludedPointsHideTheRankAtOrdinaryWeights) {
  Measure measure = with_quality(points, Matrix(3, 1, {0, 1e-6, 0.01}), {1e4, 1e4, 1e4});
  expect_refusal(condition(measure, REPEL_ANY_SIZE, {0, 1}), "included items so alike");
}

// Item 1 is nearly certain beside item 0, and is under the chains' pivot floor.
Measure nearly_parallel(double quality) {
  Matrix rows(5, 3, {1, 0, 0, 1, 5e-8, 0, 0, 1, 0, 0, 0, 1, 0, 1, 1});
  return condition(with_quality(features, rows, {1, quality, 1, 1, 1}), 2, {0});
}

TEST(Rounding, ThePapersBoundIsWithdrawnWhereThePivotFloorMatters) {
  for (repel_method method : {REPEL_METHOD_EXCHANGE, REPEL_METHOD_MIX})
    for (double quality : {1e10, 1.0}) {
      repel_report report = {};
      report.struct_size = sizeof report;
      sample(nearly_parallel(quality), run_options(method, 1, REPEL_STEPS_BOUND, 1), &report);
      EXPECT_EQ(report.guarantee, quality > 1 ? REPEL_GUARANTEE_NONE : REPEL_GUARANTEE_BOUND);
    }
}

TEST(Rounding, NearlyParallelFeaturesKeepTheirWeight) {
  EXPECT_NEAR(log_weight_of(nearly_parallel(1e10), {0, 1}), 2 * std::log(5e-8 * 1e10), 1e-6);
}

// Whole numbers, of which all rows but the first lie in a hyperplane.
TEST(Rounding, SingularSetsHaveNoWeight) {
  const int size = 6, n = 40;
  Matrix rows = gaussian(n, size, 1), normals = gaussian(n, 1, 2);
  std::vector<double> quality(n);
  for (int i = 0; i < n; i++) {
    quality[i] = std::exp(5 * normals(i, 0));
    rows(i, 0) = i == 0;
    for (int c = 1; c < size; c++) rows(i, 0) += rows(i, c) = std::round(5 * rows(i, c));
  }
  for (const Measure &measure :
       {with_quality(features, rows, quality), with_quality(l_ensemble, gram(rows), quality)})
    for (int32_t first = 1; first + size <= n; first++) {
      Set set;
      for (int32_t i = 0; i < size; i++) set.push_back(first + i);
      EXPECT_EQ(log_weight_of(measure, set), -INFINITY) << first;
      set[0] = 0;
      EXPECT_GT(log_weight_of(measure, set), -INFINITY) << first;
    }
}

const Matrix LINE(5, 1, {0, 1, 2, 3.5, 5});

std::vector<double> one_heavy(double light) {
  return {1, light, 0.5 * light, 2 * light, 0.25 * light};
}

TEST(Underflow, ASizeThatNeedsItemsTooLightToWeighIsRefused) {
  auto pairs = [](double light) {
    return condition(with_quality(points, LINE, one_heavy(light)), 2);
  };
  EXPECT_TRUE(
      refused(try_method(pairs(1e-154), REPEL_METHOD_DOWN_UP), REPEL_ILL_CONDITIONED, "span"));
  expect_refusal(pairs(1e-161), "span");
  expect_refusal(condition(with_quality(points, LINE, one_heavy(1e-161)), REPEL_ANY_SIZE, {1}),
                 "span");
  Matrix kernel = rbf(LINE.values, 1);
  std::vector<double> quality = one_heavy(1e-10);
  for (int i = 0; i < 5; i++)
    for (int j = 0; j < 5; j++) kernel(i, j) *= quality[i] * quality[j];
  Sets sets = sample(pairs(1e-140), run_options(REPEL_METHOD_DOWN_UP, 1000, REPEL_STEPS_AUTO, 1));
  EXPECT_GT(p_value(sets, ensemble_law(kernel, 2)), SIGNIFICANCE);
}

// The close pair is past what the quick search for the rank accepts.
TEST(Underflow, LightItemsThatNoSetNeedsDoNoHarm) {
  Measure measure = with_quality(points, Matrix(4, 1, {0, 5e-5, 3, 6}), {1, 1, 1e-154, 1e-154});
  EXPECT_EQ(sample(condition(measure, 2), run_options(REPEL_METHOD_DOWN_UP, 1, 5, 1)),
            Sets({{0, 1}}));
}

TEST(Underflow, ABatchRefusesSuchAModelToo) {
  for (double light : {1e-154, 1e-140}) {
    std::vector<double> quality = one_heavy(light);
    repel_batch batch;
    repel_batch_init(&batch, sizeof batch);
    batch.models = batch.dim = 1;
    batch.rows = batch.width = 5;
    batch.doubles = LINE.data();
    batch.quality = quality.data();
    batch.bandwidth = 1;
    repel_slate_options slate;
    repel_slate_options_init(&slate, sizeof slate);
    slate.size = 2;
    repel_run_options options = run_options(REPEL_METHOD_AUTO, 1, REPEL_STEPS_AUTO, 1);
    repel_slates slates = {};
    slates.struct_size = sizeof slates;
    Outcome outcome = attempt([&](repel_error *error) {
      return repel_batch_sample(&batch, &options, &slate, &slates, nullptr, error);
    });
    repel_slates_free(&slates);
    if (light < 1e-150)
      EXPECT_TRUE(refused(outcome, REPEL_ILL_CONDITIONED, "span"));
    else
      EXPECT_EQ(outcome.status, REPEL_OK);
  }
}

} // namespace
