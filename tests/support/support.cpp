#include "support/support.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <numeric>
#include <random>
#include <sstream>
#include <stdexcept>

#include <boost/math/special_functions/gamma.hpp>

namespace support {

Matrix::Matrix(int64_t row_count, int64_t column_count, std::vector<double> entries)
    : rows(row_count), columns(column_count), values(std::move(entries)) {
  values.resize(rows * columns);
}

Matrix gaussian(int64_t rows, int64_t columns, uint64_t seed) {
  std::mt19937_64 generator(seed);
  std::normal_distribution<double> normal;
  Matrix matrix(rows, columns);
  for (double &value : matrix.values) value = normal(generator);
  return matrix;
}

static double row_product(const Matrix &matrix, int64_t i, int64_t j) {
  const double *row = matrix.data() + i * matrix.columns;
  return std::inner_product(row, row + matrix.columns, matrix.data() + j * matrix.columns, 0.0);
}

Matrix gram(const Matrix &features) {
  Matrix product(features.rows, features.rows);
  for (int64_t i = 0; i < features.rows; i++)
    for (int64_t j = 0; j <= i; j++) product(i, j) = product(j, i) = row_product(features, i, j);
  return product;
}

Matrix diagonal(const std::vector<double> &entries) {
  auto n = static_cast<int64_t>(entries.size());
  Matrix matrix(n, n);
  for (int64_t i = 0; i < n; i++) matrix(i, i) = entries[i];
  return matrix;
}

Matrix with_spectrum(const std::vector<double> &eigenvalues, uint64_t seed) {
  auto n = static_cast<int64_t>(eigenvalues.size());
  Matrix basis = gaussian(n, n, seed);
  for (int64_t i = 0; i < n; i++) {
    for (int64_t pass = 0; pass < 2 * i; pass++) { // Gram-Schmidt, twice
      double overlap = row_product(basis, i, pass % i);
      for (int64_t c = 0; c < n; c++) basis(i, c) -= overlap * basis(pass % i, c);
    }
    double norm = std::sqrt(row_product(basis, i, i));
    for (int64_t c = 0; c < n; c++) basis(i, c) /= norm;
  }
  for (int64_t i = 0; i < n; i++)
    for (int64_t c = 0; c < n; c++) basis(i, c) *= std::sqrt(eigenvalues[c]);
  return gram(basis);
}

long double principal_minor(const Matrix &matrix, const Set &set) {
  size_t k = set.size();
  std::vector<std::vector<long double>> a(k);
  for (size_t i = 0; i < k; i++)
    for (int32_t column : set) a[i].push_back(matrix(set[i], column));
  long double determinant = 1;
  for (size_t j = 0; j < k; j++) {
    size_t pivot = j;
    for (size_t i = j; i < k; i++)
      if (std::fabs(a[i][j]) > std::fabs(a[pivot][j])) pivot = i;
    std::swap(a[j], a[pivot]);
    determinant *= pivot == j ? a[j][j] : -a[j][j];
    if (a[j][j] == 0) return 0;
    for (size_t i = j + 1; i < k; i++) {
      long double multiple = a[i][j] / a[j][j];
      for (size_t c = j; c < k; c++) a[i][c] -= multiple * a[j][c];
    }
  }
  return determinant;
}

Outcome attempt(const std::function<repel_status(repel_error *)> &call) {
  repel_error error{};
  repel_status status = call(&error);
  return {status, error.message};
}

void must(const std::function<repel_status(repel_error *)> &call) {
  Outcome outcome = attempt(call);
  if (outcome.status != REPEL_OK)
    throw std::runtime_error("status " + std::to_string(outcome.status) + ": " + outcome.message);
}

testing::AssertionResult refused(const Outcome &outcome, repel_status status,
                                 const std::string &words) {
  if (outcome.status == status && outcome.message.find(words) != std::string::npos)
    return testing::AssertionSuccess();
  return testing::AssertionFailure() << "status " << outcome.status << ": " << outcome.message;
}

Measure make(const Constructor &constructor) {
  repel_measure *measure = nullptr;
  must([&](repel_error *error) { return constructor(&measure, error); });
  return {measure, repel_measure_free};
}

Outcome attempt_make(const Constructor &constructor) {
  repel_measure *measure = nullptr;
  Outcome outcome = attempt([&](repel_error *error) { return constructor(&measure, error); });
  repel_measure_free(measure);
  return outcome;
}

repel_model_options model_options() {
  repel_model_options options;
  repel_model_options_init(&options, sizeof options);
  return options;
}

Measure l_ensemble(const Matrix &matrix, const repel_model_options *options) {
  return make([&](repel_measure **out, repel_error *error) {
    return repel_measure_l_ensemble(matrix.rows, matrix.data(), options, out, error);
  });
}

Measure features(const Matrix &matrix, const repel_model_options *options) {
  return make([&](repel_measure **out, repel_error *error) {
    return repel_measure_features(matrix.rows, matrix.columns, matrix.data(), options, out, error);
  });
}

Measure points(const Matrix &matrix, const repel_model_options *options) {
  return make([&](repel_measure **out, repel_error *error) {
    return repel_measure_points(matrix.rows, matrix.columns, matrix.data(), options, out, error);
  });
}

Measure synthetic(const std::string &spec, const repel_model_options *options) {
  return make([&](repel_measure **out, repel_error *error) {
    return repel_measure_synthetic(spec.c_str(), options, out, error);
  });
}

Measure condition(const Measure &measure, int64_t size, const Set &include, const Set &exclude) {
  return make([&](repel_measure **out, repel_error *error) {
    return repel_measure_condition(measure.get(), size, include.data(), include.size(),
                                   exclude.data(), exclude.size(), out, error);
  });
}

repel_run_options run_options(repel_method method, int64_t samples, int64_t steps, uint64_t seed,
                              repel_backend backend) {
  repel_run_options options;
  repel_run_options_init(&options, sizeof options);
  options.method = method;
  options.samples = samples;
  if (method != REPEL_METHOD_EXACT) options.steps = steps;
  options.seed = seed;
  options.backend = backend;
  return options;
}

Sets sample(const Measure &measure, const repel_run_options &options, repel_report *report) {
  repel_sets drawn{};
  if (report) report->struct_size = sizeof *report;
  must([&](repel_error *e) { return repel_sample(measure.get(), &options, &drawn, report, e); });
  Sets sets;
  for (int64_t i = 0; i < drawn.count; i++)
    sets.emplace_back(drawn.items + drawn.offsets[i], drawn.items + drawn.offsets[i + 1]);
  repel_sets_free(&drawn);
  return sets;
}

Outcome attempt_sample(const Measure &measure, const repel_run_options &options) {
  repel_sets drawn{};
  Outcome outcome = attempt(
      [&](repel_error *e) { return repel_sample(measure.get(), &options, &drawn, nullptr, e); });
  repel_sets_free(&drawn);
  return outcome;
}

Packed::Packed(const Sets &sets) {
  items.reserve(1); // never a null pointer
  for (const Set &set : sets) {
    items.insert(items.end(), set.begin(), set.end());
    offsets.push_back(items.size());
  }
}

repel_sets Packed::view() const {
  return {static_cast<int64_t>(offsets.size()) - 1, offsets.data(), items.data()};
}

bool has_cuda() {
  repel_device_info info{};
  info.struct_size = sizeof info;
  return repel_device_describe(REPEL_BACKEND_CUDA, 0, &info, nullptr) == REPEL_OK;
}

bool has_gpu() {
  repel_device_info info{};
  info.struct_size = sizeof info;
  return repel_device_describe(REPEL_BACKEND_CUDA, 0, &info, nullptr) == REPEL_OK &&
         std::string(info.backend) == "cuda";
}

namespace {

struct DeviceDemand : testing::Environment {
  void SetUp() override {
    const char *wanted = std::getenv("REPEL_TEST_DEVICE");
    if (!wanted || std::string(wanted) != "gpu") return;
    ASSERT_TRUE(has_gpu()) << "REPEL_TEST_DEVICE is gpu, and there is none: see `repel devices`";
  }
};

const testing::Environment *const demand = testing::AddGlobalTestEnvironment(new DeviceDemand);

} // namespace

std::vector<repel_backend> backends() {
  if (has_cuda()) return {REPEL_BACKEND_CPU, REPEL_BACKEND_CUDA};
  return {REPEL_BACKEND_CPU};
}

Set set_of(size_t mask) {
  Set set;
  for (int32_t item = 0; mask >> item; item++)
    if (mask >> item & 1) set.push_back(item);
  return set;
}

size_t mask_of(const Set &set) {
  size_t mask = 0;
  for (int32_t item : set) mask |= size_t{1} << item;
  return mask;
}

Law enumerate(int n, const std::function<long double(const Set &)> &weight, int64_t size,
              const Set &include, const Set &exclude) {
  std::vector<long double> weights(size_t{1} << n);
  for (size_t mask = 0; mask < weights.size(); mask++) {
    bool sized = size == REPEL_ANY_SIZE || __builtin_popcountll(mask) == size;
    if (sized && !(~mask & mask_of(include)) && !(mask & mask_of(exclude)))
      weights[mask] = std::max(weight(set_of(mask)), 0.0L);
  }
  long double total = std::accumulate(weights.begin(), weights.end(), 0.0L);
  Law law;
  for (long double value : weights) law.push_back(static_cast<double>(value / total));
  return law;
}

Law ensemble_law(const Matrix &kernel, int64_t size, const Set &include, const Set &exclude) {
  auto weight = [&](const Set &set) { return principal_minor(kernel, set); };
  return enumerate(static_cast<int>(kernel.rows), weight, size, include, exclude);
}

std::vector<double> marginals_of(const Law &law) {
  std::vector<double> marginals(__builtin_ctzll(law.size()));
  for (size_t mask = 0; mask < law.size(); mask++)
    for (int32_t item : set_of(mask)) marginals[item] += law[mask];
  return marginals;
}

double p_value(const std::vector<double> &counts, const std::vector<double> &probabilities) {
  double total = std::accumulate(counts.begin(), counts.end(), 0.0);
  if (total == 0) throw std::invalid_argument("no samples to test");
  std::vector<std::pair<double, double>> cells; // expected, seen
  for (size_t i = 0; i < counts.size(); i++) {
    if (!(probabilities[i] > 0) && counts[i] > 0) return 0;
    if (probabilities[i] > 0) cells.emplace_back(total * probabilities[i], counts[i]);
  }
  std::stable_sort(cells.begin(), cells.end(), [](auto &a, auto &b) { return a.first < b.first; });
  double statistic = 0, expected = 0, seen = 0;
  int pools = 0;
  for (size_t i = 0; i < cells.size(); i++) {
    expected += cells[i].first;
    seen += cells[i].second;
    if (expected < 10 && i + 1 < cells.size()) continue;
    statistic += (seen - expected) * (seen - expected) / expected;
    expected = seen = 0;
    pools++;
  }
  return pools < 2 ? 1 : boost::math::gamma_q((pools - 1) / 2.0, statistic / 2);
}

double p_value(const Sets &sets, const Law &law) {
  std::vector<double> counts(law.size());
  for (const Set &set : sets) {
    if (set != set_of(mask_of(set))) return 0; // unsorted or repeated items
    counts.at(mask_of(set))++;
  }
  return p_value(counts, law);
}

std::string data_file(const std::string &name) {
  const char *folder = std::getenv("REPEL_DATA_DIR");
  std::string path = folder ? std::string(folder) + "/" + name : "";
  return std::ifstream(path).good() ? path : "";
}

Matrix read_csv(const std::string &path) {
  std::ifstream file(path);
  std::string line, cell;
  std::getline(file, line);
  Matrix matrix(0, std::count(line.begin(), line.end(), ',') + 1);
  for (; std::getline(file, line); matrix.rows++)
    for (std::istringstream cells(line); std::getline(cells, cell, ',');)
      matrix.values.push_back(std::stod(cell));
  return matrix;
}

Measure ailerons(const std::string &path) {
  repel_model_options options = model_options();
  options.standardize = 1;
  options.bandwidth = 8;
  return points(read_csv(path), &options);
}

} // namespace support
