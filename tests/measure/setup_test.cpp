// Set-up: rows of floats, the witness to the rank, generated points, and cancelling.
#include <algorithm>
#include <cmath>

#include "base/memory.h"
#include "family/dpp/witness.h"
#include "measure/measure.h"
#include "support/support.hpp"

using namespace support;

namespace {

// Rounds the matrix to floats, and gives the measure of those.
Measure of_floats(Matrix &rows, const repel_model_options &options, bool as_features = false) {
  std::vector<float> floats(rows.values.begin(), rows.values.end());
  rows.values.assign(floats.begin(), floats.end());
  return make([&](repel_measure **out, repel_error *error) {
    return (as_features ? repel_measure_features_float : repel_measure_points_float)(
        rows.rows, rows.columns, floats.data(), &options, out, error);
  });
}

const rp_kernel &kernel_of(const Measure &measure) {
  return rp_as_ensemble(measure->model)->kernel;
}

void copy_row(Matrix &rows, int64_t from, int64_t to) {
  for (int64_t c = 0; c < rows.columns; c++) rows(to, c) = rows(from, c);
}

rp_witness witness_of(const Measure &measure, int32_t size, int32_t threads = 1) {
  const rp_witness *witness = nullptr;
  must([&](repel_error *error) {
    rp_context context = rp_context_plain(threads, error);
    return rp_witness_get(rp_as_ensemble(measure->model), size, &context, &witness);
  });
  return *witness;
}

void expect_same_law(const Measure &floats, const Measure &doubles) {
  const rp_kernel &narrow = kernel_of(floats), &wide = kernel_of(doubles);
  ASSERT_EQ(narrow.rows, nullptr);
  double ratio = std::exp(narrow.log_scale - wide.log_scale);
  for (int32_t i = 0; i < rp_kernel_rows(&wide); i++) {
    EXPECT_EQ(narrow.diagonal[i], rp_kernel_entry(&narrow, i, i));
    for (int32_t j = 0; j < i; j++)
      EXPECT_NEAR(ratio * rp_kernel_entry(&narrow, i, j), rp_kernel_entry(&wide, i, j),
                  1e-14 * std::sqrt(wide.diagonal[i] * wide.diagonal[j]));
  }
  for (repel_backend backend : backends())
    for (repel_method method : {REPEL_METHOD_EXACT, REPEL_METHOD_EXCHANGE}) {
      repel_run_options run =
          run_options(method, 3, method == REPEL_METHOD_EXACT ? REPEL_STEPS_AUTO : 40, 5, backend);
      EXPECT_EQ(sample(floats, run), sample(doubles, run));
    }
}

TEST(FloatRows, HaveTheLawOfTheSameDoubles) {
  enum { PLAIN, STANDARD, COSINE, STANDARD_COSINE, FEATURES, KINDS };
  for (int64_t dim : {5, 43})
    for (int kind = 0; kind < KINDS; kind++) {
      SCOPED_TRACE(kind);
      Matrix rows = gaussian(21, dim, 3);
      std::vector<double> quality = gaussian(21, 1, 4).values;
      for (double &value : quality) value = std::exp(value);
      for (int64_t i = 0; kind <= STANDARD && i < rows.rows; i++) rows(i, 1) += 1e4;
      copy_row(rows, 2, 20);
      repel_model_options options = model_options();
      options.quality = quality.data();
      options.quality_count = 21;
      options.standardize = kind == STANDARD || kind == STANDARD_COSINE;
      if (kind == COSINE || kind == STANDARD_COSINE) options.kernel = REPEL_KERNEL_COSINE;
      if (kind == STANDARD) options.kernel = REPEL_KERNEL_LAPLACE;
      Measure floats = of_floats(rows, options, kind == FEATURES);
      Measure doubles = kind == FEATURES ? features(rows, &options) : points(rows, &options);
      expect_same_law(condition(floats, 3), condition(doubles, 3));
      expect_same_law(condition(floats, 3, {4}, {7}), condition(doubles, 3, {4}, {7}));
      EXPECT_ANY_THROW(condition(floats, 3, {2, 20}));
    }
}

TEST(FloatRows, AValueThatIsNotFiniteIsLocated) {
  std::vector<float> values(1200000, 1);
  values.back() = NAN;
  EXPECT_TRUE(refused(attempt_make([&](repel_measure **out, repel_error *error) {
                        return repel_measure_points_float(400000, 3, values.data(), nullptr, out,
                                                          error);
                      }),
                      REPEL_INVALID, "row 399999, column 2"));
}

TEST(Witness, PassesOverTwinsAndIgnoresQuality) {
  Matrix rows = gaussian(1500, 24, 1);
  for (int64_t i = 500; i < rows.rows; i++) copy_row(rows, i % 500, i);
  std::vector<double> quality = gaussian(1500, 1, 2).values;
  for (double &value : quality) value = value < -1 ? 0 : std::exp(20 * value);
  repel_model_options options = model_options();
  options.quality = quality.data();
  options.quality_count = rows.rows;
  Measure at_once = points(rows, &options), by_steps = points(rows, &options);
  rp_witness whole = witness_of(at_once, 400, 2), first = witness_of(by_steps, 40);
  ASSERT_GE(whole.size, 400);
  EXPECT_TRUE(std::equal(first.items, first.items + 40, whole.items));
  EXPECT_TRUE(std::equal(whole.safe, whole.safe + 400, witness_of(by_steps, 400).safe));
  std::vector<bool> taken(500);
  for (int32_t i = 0; i < whole.size; i++) {
    EXPECT_GT(quality[whole.items[i]], 0);
    EXPECT_FALSE(taken[whole.items[i] % 500]);
    taken[whole.items[i] % 500] = true;
  }
}

TEST(Witness, StopsAtTheRankOfARoundedMatrix) {
  for (int64_t rank : {1, 31, 32, 33, 70}) {
    Matrix kernel = gram(gaussian(200, rank, 6));
    for (double &value : kernel.values) value = static_cast<float>(value);
    Measure measure = l_ensemble(kernel);
    rp_witness witness = witness_of(measure, 200);
    EXPECT_TRUE(witness.final);
    EXPECT_LE(witness.size, rank);
    EXPECT_GT(witness.size, rank / 2);
    EXPECT_NO_THROW(condition(measure, rank));
    EXPECT_ANY_THROW(condition(measure, rank + 1));
  }
}

TEST(Clusters, AreTheGeneratorsNormalsAboutTheCentres) {
  constexpr int64_t N = 1100, DIM = 3;
  auto normals = [](rp_random &random, size_t count) {
    std::vector<double> values(count + 1);
    for (size_t i = 0; i < count; i += 2) rp_random_normals(&random, &values[i]);
    return values;
  };
  rp_random random = rp_random_at(9, 0, RP_STREAM_MODEL);
  std::vector<double> centers = normals(random, 10 * DIM);
  Matrix rows(N, DIM);
  for (int64_t i = 0; i < N; i++) {
    random = rp_random_at(9, i + 1, RP_STREAM_MODEL);
    int64_t center = rp_random_below(&random, 10);
    std::vector<double> offsets = normals(random, DIM);
    for (int64_t c = 0; c < DIM; c++) rows(i, c) = centers[center * DIM + c] + 0.3 * offsets[c];
  }
  Measure made = synthetic("clusters:n=1100,dim=3,seed=9"), given = points(rows);
  for (int64_t i = 0; i < N * DIM; i++)
    ASSERT_NEAR(kernel_of(made).rows[i], kernel_of(given).rows[i], 4e-15);
}

int cancel(void *stage, const char *name, double /*fraction*/) {
  *static_cast<std::string *>(stage) = name;
  return 1;
}

TEST(SetUp, CanBeCancelled) {
  std::string stage;
  repel_model_options options = model_options();
  options.progress = cancel;
  options.progress_user = &stage;
  Matrix zeros(2100, 2100);
  zeros(0, 0) = 1;
  auto outcome = attempt_make([&](repel_measure **out, repel_error *error) {
    return repel_measure_points(2100, 2100, zeros.data(), &options, out, error);
  });
  EXPECT_TRUE(refused(outcome, REPEL_CANCELLED, "preparing the rows"));
  outcome = attempt_make([&](repel_measure **out, repel_error *error) {
    return repel_measure_l_ensemble(2100, zeros.data(), &options, out, error);
  });
  EXPECT_TRUE(refused(outcome, REPEL_CANCELLED, "checking the matrix"));

  Measure measure = points(gaussian(300, 20, 1));
  repel_run_options run = run_options(REPEL_METHOD_AUTO, 1, REPEL_STEPS_AUTO, 1);
  run.progress = cancel;
  run.progress_user = &stage;
  outcome = attempt_make([&](repel_measure **out, repel_error *error) {
    return repel_measure_condition_with(measure.get(), &run, 200, nullptr, 0, nullptr, 0, out,
                                        error);
  });
  EXPECT_EQ(outcome.status, REPEL_CANCELLED);
  EXPECT_EQ(stage, "finding the rank");
  EXPECT_NO_THROW(condition(measure, 200));
}

TEST(SetUp, SlowALargeMatrixIsCheckedInPanels) {
  Matrix kernel = gram(gaussian(2100, 3, 1));
  EXPECT_NO_THROW(l_ensemble(kernel));
  kernel(1700, 2050) = kernel(2050, 1700) += 10;
  EXPECT_TRUE(refused(attempt_make([&](repel_measure **out, repel_error *error) {
                        return repel_measure_l_ensemble(2100, kernel.data(), nullptr, out, error);
                      }),
                      REPEL_INVALID, "indefinite"));
}

TEST(SetUp, ASizeThatCannotFitIsRefusedAtOnce) {
  auto size = static_cast<int64_t>(std::sqrt(rp_memory_limit() / 4)) + 1;
  Measure measure = synthetic("clusters:dim=1,n=" + std::to_string(2 * size));
  EXPECT_TRUE(refused(attempt_make([&](repel_measure **out, repel_error *error) {
                        return repel_measure_condition(measure.get(), size, nullptr, 0, nullptr, 0,
                                                       out, error);
                      }),
                      REPEL_NO_MEMORY, "cannot fit in memory"));
}

} // namespace
