// The chains' laws: step for step against the paper, and in the limit against enumeration.
#include <cmath>

#include "support/support.hpp"

using namespace support;

namespace {

constexpr int N = 6;

// One step of the paper's algorithms as printed, applied to a law, with no code of the library's.
class Paper {
public:
  Paper(Law target, repel_method algorithm, bool misprint)
      : pi(std::move(target)), method(algorithm), misprinted(misprint) {}

  Law after(const Set &start, int steps) const {
    Law law(pi.size());
    law[mask_of(start)] = 1;
    for (int step = 0; step < steps; step++) {
      Law next = law;
      for (size_t from = 0; from < law.size(); from++)
        if (law[from] > 0) spread(from, law[from], next);
      law = next;
    }
    return law;
  }

private:
  void spread(size_t from, double mass, Law &next) const {
    double k = __builtin_popcountll(from), n = N;
    auto move = [&](size_t to, double proposed, double factor) {
      double flow = mass * proposed * std::fmin(1, pi[to] / pi[from] * factor);
      next[to] += flow;
      next[from] -= flow;
    };
    for (size_t to = 0; to < pi.size(); to++) {
      int added = __builtin_popcountll(to & ~from), deleted = __builtin_popcountll(from & ~to);
      if (added > 1 || deleted > 1 || to == from) continue;
      if (method == REPEL_METHOD_ADD_DELETE) {
        if (added != deleted) move(to, 0.5 / n, 1);
      } else if (method == REPEL_METHOD_EXCHANGE) {
        if (added == deleted) move(to, 0.5 / (k * (n - k)), 1);
      } else if (added == deleted) {
        move(to, ((n - k) / (2 * n) - (n - k) * (n - k) / (2 * n * n)) / (k * (n - k)), 1);
      } else if (added) {
        move(to, (n - k) * (n - k) / (2 * n * n) / (n - k), (k + 1) / (n - k));
      } else {
        move(to, k * k / (2 * n * n) / k, misprinted ? k / (n - k + 1) : (n - k + 1) / k);
      }
    }
  }

  Law pi;
  repel_method method;
  bool misprinted;
};

// The emulated device is thousands of times slower than the CPU.
int64_t affordable(repel_backend backend, int64_t full, int64_t emulated) {
  return is_emulated(backend) ? emulated : full;
}

void expect_papers_steps(repel_method method, int64_t size) {
  Matrix kernel = with_spectrum({4, 2.5, 1.5, 0.8, 0.4, 0.2}, 1);
  Measure measure = condition(l_ensemble(kernel), size);
  Law target = ensemble_law(kernel, size);
  const Set start = {0, 2, 3, 4, 5}, fixed_start = {0, 2, 5};
  const Set &from = size == REPEL_ANY_SIZE ? start : fixed_start;
  for (repel_backend backend : backends())
    for (int steps : {1, 7, 60}) {
      SCOPED_TRACE(testing::Message() << "back end " << backend << ", " << steps << " steps");
      repel_run_options options =
          run_options(method, affordable(backend, 100000, 1000), steps, 11, backend);
      options.start = from.data();
      options.start_size = static_cast<int64_t>(from.size());
      Sets sets = sample(measure, options);
      EXPECT_GT(p_value(sets, Paper(target, method, false).after(from, steps)), SIGNIFICANCE);
      if (backend != REPEL_BACKEND_CPU) continue;
      if (steps < 60) { // the test counts steps exactly
        EXPECT_LT(p_value(sets, Paper(target, method, false).after(from, steps + 1)), SIGNIFICANCE);
      }
      if (method == REPEL_METHOD_MIX && size == REPEL_ANY_SIZE) {
        EXPECT_LT(p_value(sets, Paper(target, method, true).after(from, steps)), SIGNIFICANCE);
      }
    }
}

TEST(PaperChainsSlow, AddDelete) {
  expect_papers_steps(REPEL_METHOD_ADD_DELETE, REPEL_ANY_SIZE);
}

TEST(PaperChainsSlow, Exchange) {
  expect_papers_steps(REPEL_METHOD_EXCHANGE, 3);
}

TEST(PaperChainsSlow, MixWithTheCorrectedFactorAndNotTheMisprint) {
  expect_papers_steps(REPEL_METHOD_MIX, REPEL_ANY_SIZE);
}

TEST(PaperChainsSlow, MixAtAFixedSize) {
  expect_papers_steps(REPEL_METHOD_MIX, 3);
}

TEST(PaperChains, OnlyTheCorrectedFactorHasTheTargetAsItsLimit) {
  Law target = ensemble_law(with_spectrum({4, 2.5, 1.5, 0.8, 0.4, 0.2}, 1));
  Law corrected = Paper(target, REPEL_METHOD_MIX, false).after({}, 1500);
  Law misprinted = Paper(target, REPEL_METHOD_MIX, true).after({}, 1500);
  double distance = 0;
  for (size_t mask = 0; mask < target.size(); mask++) {
    EXPECT_NEAR(corrected[mask], target[mask], 1e-12);
    distance += std::fabs(misprinted[mask] - target[mask]) / 2;
  }
  EXPECT_GT(distance, 0.05);
}

TEST(PaperChains, MixReachesMeanSize160Where4IMisledThePaper) {
  Measure measure = l_ensemble(diagonal(std::vector<double>(200, 4)));
  repel_run_options options = run_options(REPEL_METHOD_MIX, 40, 6000, 3);
  const Set few = {0, 1, 2};
  options.start = few.data();
  options.start_size = 3;
  double total = 0;
  for (const Set &set : sample(measure, options)) total += static_cast<double>(set.size());
  EXPECT_NEAR(total / 40, 160, 4.5 * std::sqrt(200 * 0.8 * 0.2 / 40));
}

// Every chain that can move, in both precisions. The device is tied to these by its equal paths.
void expect_limit(const Measure &whole, const Matrix &kernel, int64_t size, const Set &include = {},
                  const Set &exclude = {}) {
  Measure measure = condition(whole, size, include, exclude);
  Law law = ensemble_law(kernel, size, include, exclude);
  repel_method plain = size == REPEL_ANY_SIZE ? REPEL_METHOD_ADD_DELETE : REPEL_METHOD_EXCHANGE;
  for (repel_method method : {REPEL_METHOD_MIX, plain, REPEL_METHOD_INFORMED}) {
    repel_run_options options =
        run_options(method, 4000, method == REPEL_METHOD_MIX ? 900 : 400, 5);
    if (method == plain) options.precision = REPEL_PRECISION_SINGLE;
    EXPECT_GT(p_value(sample(measure, options), law), SIGNIFICANCE)
        << repel_method_name(method) << ", size " << size;
  }
}

TEST(Limit, StoredKernelWithConditions) {
  Matrix kernel = with_spectrum({9, 3, 1, 0.7, 0.4, 0.2, 0.1}, 2);
  Measure measure = l_ensemble(kernel);
  expect_limit(measure, kernel, REPEL_ANY_SIZE);
  expect_limit(measure, kernel, 3);
  expect_limit(measure, kernel, REPEL_ANY_SIZE, {4}, {1});
  expect_limit(condition(measure, REPEL_ANY_SIZE, {5}), kernel, 4, {5, 0}, {2});
}

TEST(Limit, LowRankFeaturesWithQuality) {
  Matrix rows = gaussian(7, 3, 3);
  const std::vector<double> quality = {1, 3, 0.2, 0, 1, 2, 0.7};
  repel_model_options options = model_options();
  options.quality = quality.data();
  options.quality_count = 7;
  Measure measure = features(rows, &options);
  for (int i = 0; i < 21; i++) rows.values[i] *= quality[i / 3];
  expect_limit(measure, gram(rows), REPEL_ANY_SIZE);
  expect_limit(measure, gram(rows), 2);
}

double similarity(repel_kernel kernel, const Matrix &x, int i, int j, double bandwidth) {
  double r = std::hypot(x(i, 0) - x(j, 0), x(i, 1) - x(j, 1)) / bandwidth;
  double s3 = std::sqrt(3) * r, s5 = std::sqrt(5) * r;
  const double values[] = {std::exp(-r * r / 2), std::exp(-r), (1 + s3) * std::exp(-s3),
                           (1 + s5 + 5 * r * r / 3) * std::exp(-s5),
                           std::cos(std::atan2(x(i, 1), x(i, 0)) - std::atan2(x(j, 1), x(j, 0)))};
  return values[kernel];
}

TEST(LimitSlow, EveryKernelFunction) {
  Matrix x = gaussian(6, 2, 4);
  const std::vector<double> quality = {2, 1, 3, 1, 0.5, 2};
  for (int which = REPEL_KERNEL_RBF; which <= REPEL_KERNEL_COSINE; which++) {
    repel_model_options options = model_options();
    options.kernel = static_cast<repel_kernel>(which);
    options.bandwidth = which == REPEL_KERNEL_COSINE ? 0 : 1.3;
    options.quality = quality.data();
    options.quality_count = 6;
    Matrix kernel(6, 6);
    for (int i = 0; i < 6; i++)
      for (int j = 0; j < 6; j++)
        kernel(i, j) = quality[i] * quality[j] * similarity(options.kernel, x, i, j, 1.3);
    SCOPED_TRACE(repel_kernel_name(options.kernel));
    expect_limit(points(x, &options), kernel, REPEL_ANY_SIZE);
    expect_limit(points(x, &options), kernel, 2, {3});
  }
}

TEST(Limit, ThinnedChains) {
  Matrix kernel = with_spectrum({5, 2, 1, 0.5, 0.3}, 6);
  repel_run_options options = run_options(REPEL_METHOD_INFORMED, 20000, 200, 7);
  options.chains = 7;
  options.thin = 100;
  EXPECT_GT(p_value(sample(l_ensemble(kernel), options), ensemble_law(kernel)), SIGNIFICANCE);
}

} // namespace
