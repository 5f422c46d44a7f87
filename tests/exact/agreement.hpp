// Compares everything that the library knows exactly of a measure with an enumerated law.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <numeric>

#include "family/dpp/share.h"
#include "support/support.hpp"

namespace agreement {

using namespace support;

struct Conditions {
  int64_t size = REPEL_ANY_SIZE;
  Set include{}, exclude{};

  Measure on(const Measure &measure) const { return condition(measure, size, include, exclude); }
  Outcome tried_on(const Measure &measure) const {
    return attempt_make([&](repel_measure **made, repel_error *e) {
      return repel_measure_condition(measure.get(), size, include.data(), int64_t(include.size()),
                                     exclude.data(), int64_t(exclude.size()), made, e);
    });
  }
  std::string name() const {
    return "size " + std::to_string(size) + ", with " + testing::PrintToString(include) +
           ", without " + testing::PrintToString(exclude);
  }
};

inline Measure marginal_kernel(const Matrix &kernel) {
  return make([&](repel_measure **made, repel_error *e) {
    return repel_measure_marginal_kernel(kernel.rows, kernel.data(), nullptr, made, e);
  });
}

inline Matrix printed(Matrix matrix, int digits) {
  for (double &value : matrix.values) {
    char text[32];
    std::snprintf(text, sizeof text, "%.*g", digits, value);
    value = std::strtod(text, nullptr);
  }
  return matrix;
}

using Weight = std::function<long double(const Set &)>;

inline repel_run_options exact(int64_t samples, repel_backend backend = REPEL_BACKEND_CPU) {
  repel_run_options options = run_options(REPEL_METHOD_EXACT, samples, 0, 17, backend);
  options.threads = 1;
  return options;
}

// The emulated device draws a hundred times more slowly.
inline int64_t affordable(repel_backend backend) {
  return is_emulated(backend) ? 400 : 10000;
}

inline repel_measure_info info_of(const Measure &measure) {
  repel_measure_info info{};
  info.struct_size = sizeof info;
  repel_measure_describe(measure.get(), &info);
  return info;
}

inline std::vector<double> marginals(const Measure &measure,
                                     const repel_run_options &options = exact(1)) {
  std::vector<double> values(info_of(measure).items);
  must([&](repel_error *e) { return repel_marginals(measure.get(), &options, values.data(), e); });
  return values;
}

inline std::vector<double> pair_marginals(const Measure &measure, const Set &pairs) {
  std::vector<double> values(pairs.size() / 2);
  const repel_run_options options = exact(1);
  must([&](repel_error *e) {
    return repel_pair_marginals(measure.get(), &options, pairs.data(), int64_t(values.size()),
                                values.data(), e);
  });
  return values;
}

inline double log_normalizer(const Measure &measure) {
  double value = 0;
  const repel_run_options options = exact(1);
  must([&](repel_error *e) { return repel_log_normalizer(measure.get(), &options, &value, e); });
  return value;
}

inline double total(const std::vector<double> &values) {
  return std::accumulate(values.begin(), values.end(), 0.0);
}

inline double farthest(const std::vector<double> &a, const std::vector<double> &b) {
  double most = a.size() == b.size() ? 0 : INFINITY;
  for (size_t i = 0; i < std::min(a.size(), b.size()); i++)
    most = std::isnan(a[i] - b[i]) ? INFINITY : std::max(most, std::abs(a[i] - b[i]));
  return most;
}

inline void expect_pairs(const Measure &measure, const Law &law, int32_t n, double tolerance) {
  Set pairs;
  std::vector<double> expected;
  for (int32_t a = 0; a < n; a++)
    for (int32_t b = 0; b < a; b++) {
      pairs.insert(pairs.end(), {a, b});
      expected.push_back(0);
      for (size_t mask = 0; mask < law.size(); mask++)
        if (mask >> a & mask >> b & 1) expected.back() += law[mask];
    }
  if (n > 1) {
    EXPECT_LT(farthest(pair_marginals(measure, pairs), expected), tolerance);
  }
}

inline void expect_sizes_and_probabilities(const Measure &measure, const Law &law, int32_t n,
                                           double tolerance) {
  Sets all;
  std::vector<double> sizes(n + 1), expected(n + 1), probabilities(law.size());
  for (size_t mask = 0; mask < law.size(); mask++) {
    all.push_back(set_of(mask));
    expected[all.back().size()] += law[mask];
  }
  const repel_run_options options = exact(1);
  must([&](repel_error *e) { return repel_size_law(measure.get(), &options, sizes.data(), e); });
  EXPECT_LT(farthest(sizes, expected), tolerance);
  const Packed packed(all);
  const repel_sets view = packed.view();
  must([&](repel_error *e) {
    return repel_log_probabilities(measure.get(), &options, &view, probabilities.data(), e);
  });
  for (double &value : probabilities) value = std::exp(value);
  EXPECT_LT(farthest(probabilities, law), tolerance);
}

// Each back end gets a measure of its own, so that it also makes the decomposition.
inline void expect_law(const std::function<Measure()> &build, int32_t n, const Weight &weight,
                       const Conditions &given = {}, double tolerance = 1e-10) {
  SCOPED_TRACE(given.name());
  const Law law = enumerate(n, weight, given.size, given.include, given.exclude);
  size_t likeliest = std::max_element(law.begin(), law.end()) - law.begin();
  for (repel_backend backend : backends()) {
    SCOPED_TRACE(backend == REPEL_BACKEND_CPU ? "CPU" : "CUDA");
    const Measure measure = given.on(build());
    EXPECT_GT(p_value(sample(measure, exact(affordable(backend), backend)), law), SIGNIFICANCE);
    EXPECT_LT(farthest(marginals(measure), marginals_of(law)), tolerance);
    expect_pairs(measure, law, n, tolerance);
    expect_sizes_and_probabilities(measure, law, n, tolerance);
    EXPECT_NEAR(log_normalizer(measure),
                double(std::log(weight(set_of(likeliest)) / law[likeliest])), tolerance);
  }
}

inline repel_model_options with_quality(const std::vector<double> &quality) {
  repel_model_options options = model_options();
  options.quality = quality.data();
  options.quality_count = int64_t(quality.size());
  return options;
}

struct Exported {
  void *block = nullptr;
  int64_t bytes = 0;

  explicit Exported(const Measure &measure) {
    must([&](repel_error *e) {
      const rp_context context = rp_context_plain(1, e);
      return rp_share_export(measure.get(), &context, &block, &bytes);
    });
  }
  Exported(const Exported &) = delete;
  Exported &operator=(const Exported &) = delete;
  ~Exported() { free(block); }
  Outcome into(const Measure &measure, int64_t missing = 0) const {
    return attempt(
        [&](repel_error *e) { return rp_share_import(measure.get(), block, bytes - missing, e); });
  }
};

} // namespace agreement
