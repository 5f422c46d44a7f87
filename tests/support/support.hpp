// Handles, independent answers and goodness of fit, for every suite.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include <gtest/gtest.h>

#include "repel/repel.h"

namespace support {

using Set = std::vector<int32_t>;
using Sets = std::vector<Set>;
using Measure = std::shared_ptr<repel_measure>;

struct Matrix {
  int64_t rows = 0, columns = 0;
  std::vector<double> values; // row-major

  Matrix() = default;
  Matrix(int64_t row_count, int64_t column_count, std::vector<double> entries = {});
  double &operator()(int64_t i, int64_t j) { return values[i * columns + j]; }
  double operator()(int64_t i, int64_t j) const { return values[i * columns + j]; }
  const double *data() const { return values.data(); }
};

Matrix gaussian(int64_t rows, int64_t columns, uint64_t seed);
Matrix gram(const Matrix &features);
Matrix diagonal(const std::vector<double> &entries);
// Q diag(eigenvalues) Q^T for a random orthogonal Q.
Matrix with_spectrum(const std::vector<double> &eigenvalues, uint64_t seed);
// det of the rows and columns `set`, by elimination in long double.
long double principal_minor(const Matrix &matrix, const Set &set);

// The result of a call that may fail.
struct Outcome {
  repel_status status;
  std::string message;
};
Outcome attempt(const std::function<repel_status(repel_error *)> &call);
// Throws, and so fails the test, unless the call succeeds.
void must(const std::function<repel_status(repel_error *)> &call);
// For EXPECT_TRUE: the call failed with this status, and its message holds `words`.
testing::AssertionResult refused(const Outcome &outcome, repel_status status,
                                 const std::string &words);

using Constructor = std::function<repel_status(repel_measure **, repel_error *)>;
Measure make(const Constructor &constructor);
Outcome attempt_make(const Constructor &constructor);
repel_model_options model_options();
Measure l_ensemble(const Matrix &matrix, const repel_model_options *options = nullptr);
Measure features(const Matrix &matrix, const repel_model_options *options = nullptr);
Measure points(const Matrix &matrix, const repel_model_options *options = nullptr);
Measure synthetic(const std::string &spec, const repel_model_options *options = nullptr);
Measure condition(const Measure &measure, int64_t size, const Set &include = {},
                  const Set &exclude = {});

repel_run_options run_options(repel_method method, int64_t samples, int64_t steps, uint64_t seed,
                              repel_backend backend = REPEL_BACKEND_CPU);
Sets sample(const Measure &measure, const repel_run_options &options,
            repel_report *report = nullptr);
Outcome attempt_sample(const Measure &measure, const repel_run_options &options);

// Sets in the library's layout.
struct Packed {
  std::vector<int64_t> offsets{0};
  std::vector<int32_t> items;

  explicit Packed(const Sets &sets);
  repel_sets view() const;
};

// The CPU, and CUDA (a real device, or else the emulator) if this build has it.
std::vector<repel_backend> backends();
bool has_cuda();
// Whether CUDA is a real device. With REPEL_TEST_DEVICE=gpu a suite fails if it is not, and with
// REPEL_TEST_DEVICE=emulator it never is.
bool has_gpu();
// The emulator is thousands of times slower, so its tests are smaller.
inline bool is_emulated(repel_backend backend) {
  return backend == REPEL_BACKEND_CUDA && !has_gpu();
}

// A law on the subsets of a few items, indexed by bit mask.
using Law = std::vector<double>;
Set set_of(size_t mask);
size_t mask_of(const Set &set);
// Normalises `weight` over the sets that meet the conditions.
Law enumerate(int n, const std::function<long double(const Set &)> &weight,
              int64_t size = REPEL_ANY_SIZE, const Set &include = {}, const Set &exclude = {});
Law ensemble_law(const Matrix &kernel, int64_t size = REPEL_ANY_SIZE, const Set &include = {},
                 const Set &exclude = {});
std::vector<double> marginals_of(const Law &law);

// Pearson's test, with cells that expect under 10 pooled. 0 if an impossible cell has a count.
double p_value(const std::vector<double> &counts, const std::vector<double> &probabilities);
double p_value(const Sets &sets, const Law &law);
// Every test of a distribution passes above this p-value, and a planted fault must fall below it.
constexpr double SIGNIFICANCE = 1e-5;

// The path of a public data file in $REPEL_DATA_DIR, or "" if it is not there.
std::string data_file(const std::string &name);
// A CSV file of numbers under one header line.
Matrix read_csv(const std::string &path);
// Ailerons, standardised, under an RBF kernel of bandwidth 8.
Measure ailerons(const std::string &path);

} // namespace support

#define REQUIRE_CUDA()                                                                             \
  if (!support::has_cuda()) GTEST_SKIP() << "this build has no CUDA toolkit"

// Declares `path`, or skips the test.
#define REQUIRE_DATA(path, name)                                                                   \
  const std::string path = support::data_file(name);                                               \
  if ((path).empty()) GTEST_SKIP() << (name) << " is not in $REPEL_DATA_DIR"
