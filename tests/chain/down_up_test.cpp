// The down-up chain: step for step against a transition matrix, and its proved steps.
#include <cmath>
#include <cstdlib>

#include "support/support.hpp"

using namespace support;

namespace {

constexpr repel_method DOWN_UP = REPEL_METHOD_DOWN_UP;

// The walk on the sets of a homogeneous measure, with no code of the library's. A free size is made
// homogeneous by n dummy items, which are the high bits of a state.
class Walk {
public:
  Walk(const Matrix &kernel, int64_t size, const Set &include = {}, const Set &exclude = {})
      : target(ensemble_law(kernel, size, include, exclude)), n(int(kernel.rows)),
        fixed(size != REPEL_ANY_SIZE), pinned(mask_of(include)) {
    for (int item = 0; item < n; item++)
      if (!((pinned | mask_of(exclude)) >> item & 1)) movable |= size_t{1} << item;
    free_items = __builtin_popcountll(movable);
    if (!fixed) movable |= movable << n;
    members = fixed ? int(size - include.size()) : free_items;
    for (size_t set = 0; set < target.size(); set++)
      minors.push_back(std::fmax(double(principal_minor(kernel, set_of(set))), 0));
  }

  Law from_set(const Set &start, int64_t steps) const {
    Law law(states());
    for (size_t state = 0; state < law.size(); state++)
      law[state] = real(state) == (mask_of(start) | pinned) && weight(state) > 0;
    return advance(law, steps);
  }

  // From up steps on the empty set, or at a free size from that set itself.
  Law from_own_start(int64_t steps) const {
    if (!fixed) return from_set({}, steps);
    Law law(states());
    law[pinned] = 1;
    for (int size = 0; size < members; size++)
      law = up(law, [&](size_t set) { return minors[set]; });
    return advance(law, steps);
  }

  Law target;

private:
  size_t states() const { return size_t{1} << (fixed ? n : 2 * n); }
  size_t real(size_t state) const { return state & ((size_t{1} << n) - 1); }

  double weight(size_t state) const {
    if ((state & ~movable) != pinned || __builtin_popcountll(state & movable) != members) return 0;
    double weight = target[real(state)];
    for (int i = 0; !fixed && i < __builtin_popcountll(real(state & movable)); i++)
      weight *= (i + 1.0) / (free_items - i);
    return weight;
  }

  Law up(const Law &law, const std::function<double(size_t)> &weight_of) const {
    Law next(law.size());
    for (size_t rest = 0; rest < law.size(); rest++) {
      double total = 0;
      for (int pass = 0; pass < 2 && law[rest] > 0; pass++)
        for (size_t left = movable & ~rest; left; left &= left - 1) {
          size_t to = rest | (left & -left);
          if (pass == 0)
            total += weight_of(to);
          else
            next[to] += law[rest] * weight_of(to) / total;
        }
    }
    return next;
  }

  Law advance(Law law, int64_t steps) const {
    for (int64_t step = 0; step < steps; step++) {
      Law down(law.size());
      for (size_t from = 0; from < law.size(); from++)
        for (size_t left = law[from] > 0 ? from & movable : 0; left; left &= left - 1)
          down[from ^ (left & -left)] += law[from] / members;
      law = up(down, [&](size_t state) { return weight(state); });
    }
    Law sets(target.size());
    double total = 0;
    for (double mass : law) total += mass;
    for (size_t state = 0; state < law.size(); state++) sets[real(state)] += law[state] / total;
    return sets;
  }

  int n;
  bool fixed;
  size_t pinned, movable = 0;
  int free_items = 0, members = 0;
  std::vector<double> minors;
};

double distance(const Law &a, const Law &b) {
  double sum = 0;
  for (size_t i = 0; i < a.size(); i++) sum += std::fabs(a[i] - b[i]) / 2;
  return sum;
}

Matrix scaled(Matrix kernel, const std::vector<double> &quality) {
  for (int64_t i = 0; i < kernel.rows; i++)
    for (int64_t j = 0; j < kernel.rows; j++) kernel(i, j) *= quality[i] * quality[j];
  return kernel;
}

// Items 0 and 1 are twins that hold nearly all of the diagonal, so chains climb the ladder.
Matrix uneven_kernel() {
  Matrix rows = gaussian(7, 6, 3);
  for (int c = 0; c < 6; c++) rows(1, c) = rows(0, c);
  return scaled(gram(rows), {16, 8, 1, 0.5, 0.25, 0.5, 0.125});
}

struct Case {
  Matrix kernel;
  int64_t size;
  Set include, exclude, start;
};

std::vector<Case> cases() {
  Matrix even = with_spectrum({4, 2.5, 1.5, 0.8, 0.4, 0.2, 0.1, 0.05}, 1);
  Matrix small = with_spectrum({4, 2.5, 1.5, 0.8, 0.4, 0.2}, 1);
  return {{even, 4, {}, {}, {0, 2, 5, 7}},
          {small, REPEL_ANY_SIZE, {}, {}, {0, 2, 3, 4, 5}},
          {even, 4, {6}, {1}, {0, 2, 5, 6}},
          {uneven_kernel(), 3, {}, {}, {2, 4, 6}},
          {uneven_kernel(), REPEL_ANY_SIZE, {1}, {3}, {1, 4, 6}}};
}

Measure measure_of(const Case &model) {
  return condition(l_ensemble(model.kernel), model.size, model.include, model.exclude);
}

TEST(DownUp, SlowFollowsItsTransitionMatrix) {
  for (const Case &model : cases()) {
    Walk walk(model.kernel, model.size, model.include, model.exclude);
    Measure measure = measure_of(model);
    for (int steps : {0, 1, 4, 40}) {
      SCOPED_TRACE(testing::Message() << model.kernel.rows << " items, size " << model.size << ", "
                                      << steps << " steps");
      repel_run_options options = run_options(DOWN_UP, steps < 40 ? 40000 : 10000, steps, 11);
      EXPECT_GT(p_value(sample(measure, options), walk.from_own_start(steps)), SIGNIFICANCE);
      options.start = model.start.data();
      options.start_size = int64_t(model.start.size());
      Sets sets = sample(measure, options);
      EXPECT_GT(p_value(sets, walk.from_set(model.start, steps)), SIGNIFICANCE);
      if (steps == 4) {
        EXPECT_LT(p_value(sets, walk.from_set(model.start, 5)), SIGNIFICANCE);
      }
    }
  }
}

// With as few sets as tell two steps from three, since the device may be the emulator.
TEST(DownUp, SlowFollowsItsTransitionMatrixOnCuda) {
  REQUIRE_CUDA();
  for (const Case &model : cases()) {
    SCOPED_TRACE(testing::Message() << model.kernel.rows << " items, size " << model.size);
    Walk walk(model.kernel, model.size, model.include, model.exclude);
    Measure measure = measure_of(model);
    repel_run_options options = run_options(DOWN_UP, 1000, 2, 11, REPEL_BACKEND_CUDA);
    EXPECT_GT(p_value(sample(measure, options), walk.from_own_start(2)), SIGNIFICANCE);
    options.start = model.start.data();
    options.start_size = int64_t(model.start.size());
    Sets sets = sample(measure, options);
    EXPECT_GT(p_value(sets, walk.from_set(model.start, 2)), SIGNIFICANCE);
    EXPECT_LT(p_value(sets, walk.from_set(model.start, 3)), SIGNIFICANCE);
  }
}

TEST(DownUp, DefaultStepsAreWithinEpsilon) {
  for (const Case &model : cases())
    for (double epsilon : {0.3, 0.01, 1e-4})
      for (bool given : {false, true}) {
        Walk walk(model.kernel, model.size, model.include, model.exclude);
        repel_run_options options = run_options(DOWN_UP, 1, REPEL_STEPS_AUTO, 1);
        options.epsilon = epsilon;
        options.start = given ? model.start.data() : nullptr;
        options.start_size = given ? int64_t(model.start.size()) : 0;
        repel_report report{};
        report.struct_size = sizeof report;
        sample(measure_of(model), options, &report);
        EXPECT_EQ(report.guarantee, REPEL_GUARANTEE_BOUND);
        EXPECT_EQ(report.epsilon, epsilon);
        Law law =
            given ? walk.from_set(model.start, report.steps) : walk.from_own_start(report.steps);
        EXPECT_LT(distance(law, walk.target), epsilon);
        if (given) {
          EXPECT_GT(distance(walk.from_set(model.start, 0), walk.target), 0.3);
        }
      }
}

repel_report report_of(const Measure &measure, const repel_run_options &options,
                       Sets *sets = nullptr) {
  repel_report report{};
  report.struct_size = sizeof report;
  Sets drawn = sample(measure, options, &report);
  if (sets) *sets = drawn;
  return report;
}

TEST(DownUp, StepsAreTheFormula) {
  Matrix kernel = diagonal(std::vector<double>(60, 3));
  repel_run_options options = run_options(DOWN_UP, 1, REPEL_STEPS_AUTO, 1);
  auto steps = [](double divergence, double slots) {
    return std::ceil(std::log(divergence / 2e-4) / -std::log(1 - 1 / slots));
  };
  EXPECT_EQ(report_of(condition(l_ensemble(kernel), 20), options).steps,
            steps(std::lgamma(21), 20));
  EXPECT_EQ(report_of(l_ensemble(kernel), options).steps, steps(60 * std::log(4), 60));
  EXPECT_EQ(report_of(condition(l_ensemble(kernel), 1), options).steps, 0);
  const Set start = {4, 9, 11};
  options.start = start.data();
  options.start_size = 3;
  EXPECT_EQ(report_of(condition(l_ensemble(kernel), 3, {9}), options).steps,
            steps(2 * std::log(59 * 3) - std::log(2) - 2 * std::log(3), 2));
}

// ---- Sizes at which there are windows and heads ----

struct Cloud {
  Matrix rows;
  std::vector<double> quality;
  repel_model_options options = model_options();

  Cloud(int64_t n, int64_t dim, repel_kernel kernel, double spread) : rows(gaussian(n, dim, 5)) {
    for (int64_t i = 0; i < n; i++) {
      for (int64_t c = 0; c < dim && i % 10 == 1; c++) rows(i, c) = rows(i - 1, c);
      quality.push_back(std::exp(spread * rows(i, 0)));
    }
    options.kernel = kernel;
  }

  Measure measure(int64_t size, const Set &include = {}) {
    options.quality = quality.data();
    options.quality_count = rows.rows;
    return condition(points(rows, &options), size, include);
  }
};

repel_verdict verdict_on(const Measure &measure, const repel_run_options &options) {
  repel_check_result result{};
  result.struct_size = sizeof result;
  must([&](repel_error *error) {
    return repel_check(measure.get(), &options, nullptr, &result, nullptr, error);
  });
  return result.verdict;
}

TEST(DownUp, SlowLargerSetsHaveTheExactLaw) {
  repel_run_options options = run_options(DOWN_UP, 1500, REPEL_STEPS_AUTO, 2);
  for (repel_kernel kernel :
       {REPEL_KERNEL_RBF, REPEL_KERNEL_LAPLACE, REPEL_KERNEL_MATERN52, REPEL_KERNEL_COSINE})
    EXPECT_EQ(verdict_on(Cloud(120, 40, kernel, 1.5).measure(27, {7, 33}), options),
              REPEL_VERDICT_PASS)
        << kernel;
  EXPECT_EQ(verdict_on(Cloud(70, 14, REPEL_KERNEL_RBF, 1.5).measure(REPEL_ANY_SIZE, {5}), options),
            REPEL_VERDICT_PASS);
  options.precision = REPEL_PRECISION_SINGLE;
  EXPECT_EQ(verdict_on(Cloud(120, 40, REPEL_KERNEL_RBF, 0.3).measure(40), options),
            REPEL_VERDICT_PASS);
  options = run_options(DOWN_UP, 1500, 10, 2);
  const Set poor = {2, 3, 4, 5, 6, 7, 8, 9};
  options.start = poor.data();
  options.start_size = 8;
  EXPECT_EQ(verdict_on(Cloud(120, 40, REPEL_KERNEL_RBF, 1.5).measure(8), options),
            REPEL_VERDICT_FAIL);
}

// Each instruction set has its own strips, and each split of the steps its own windows.
TEST(DownUp, PathsDependOnTheSeedAlone) {
  for (int64_t size : {REPEL_ANY_SIZE, 9, 70}) {
    Cloud cloud(300, 13, REPEL_KERNEL_RBF, 2);
    repel_run_options options = run_options(DOWN_UP, 6, 900, 4);
    Sets expected = sample(cloud.measure(size, {3}), options);
    for (const char *isa : {"portable", "avx2"}) {
      setenv("REPEL_ISA", isa, 1);
      EXPECT_EQ(sample(cloud.measure(size, {3}), options), expected) << isa << size;
      unsetenv("REPEL_ISA");
    }
    options.chains = 6, options.samples = 54, options.steps = options.thin = 100,
    options.threads = 1;
    Sets rounds = sample(cloud.measure(size, {3}), options);
    EXPECT_EQ(Sets(rounds.end() - 6, rounds.end()), expected) << size;
  }
}

// A stored matrix is never sieved, so this compares the paths with and without the sieve. Points
// far from the centre make single precision lose most of its digits.
TEST(DownUp, SlowSieveChangesNoPath) {
  struct Variant {
    repel_kernel kernel;
    int64_t dim;
    double bandwidth, spread, shift;
  };
  for (Variant of :
       {Variant{REPEL_KERNEL_RBF, 5, 4, 0, 0}, Variant{REPEL_KERNEL_RBF, 19, 24, 0.5, 0},
        Variant{REPEL_KERNEL_RBF, 3, 3, 0, 10}, Variant{REPEL_KERNEL_RBF, 3, 3, 0, 3000},
        Variant{REPEL_KERNEL_MATERN32, 17, 30, 0, 0},
        Variant{REPEL_KERNEL_COSINE, 70, 0, 0.5, 0}}) {
    const int64_t n = 400;
    const bool cosine = of.kernel == REPEL_KERNEL_COSINE;
    Cloud cloud(n, of.dim, of.kernel, of.spread);
    cloud.options.bandwidth = of.bandwidth;
    for (int64_t i = 0; i < n; i++) {
      for (int64_t c = 0; cosine && c < of.dim; c++) cloud.rows(i, c) += 6;
      cloud.rows(i, 1) += i % 2 && i % 10 != 1 ? of.shift : 0;
    }
    Matrix stored(n, n);
    for (int64_t i = 0; i < n; i++)
      for (int64_t j = 0; j < n; j++) {
        double dot = 0, first = 0, second = 0, gap = 0;
        for (int64_t c = 0; c < of.dim; c++) {
          double a = cloud.rows(i, c), b = cloud.rows(j, c);
          dot += a * b, first += a * a, second += b * b, gap += (a - b) * (a - b);
        }
        double s = std::sqrt(3 * gap) / of.bandwidth;
        stored(i, j) = cosine                          ? dot / std::sqrt(first * second)
                       : of.kernel == REPEL_KERNEL_RBF ? std::exp(-s * s / 6)
                                                       : (1 + s) * std::exp(-s);
      }
    repel_run_options options = run_options(DOWN_UP, 3, 300, 6);
    repel_report report = {};
    report.struct_size = sizeof report;
    Sets expected =
        sample(condition(l_ensemble(scaled(stored, cloud.quality)), 56, {7}), options, &report);
    EXPECT_GT(report.proposals, 25 * 3 * 300) << "too few tries for the sieve to be used";
    for (const char *isa : {"portable", "avx2", "avx512"}) {
      setenv("REPEL_ISA", isa, 1);
      EXPECT_EQ(sample(cloud.measure(56, {7}), options), expected)
          << isa << of.dim << " " << of.shift;
      unsetenv("REPEL_ISA");
    }
  }
}

// ---- Rounding ----

TEST(DownUp, TwinsOfAnyQualityAreNeverTogether) {
  for (repel_kernel kernel : {REPEL_KERNEL_RBF, REPEL_KERNEL_COSINE})
    for (int64_t size : {REPEL_ANY_SIZE, 12}) {
      Cloud cloud(40, 16, kernel, 0);
      cloud.quality[0] = 1e10, cloud.quality[1] = 1.7e10,
      cloud.quality[10] = cloud.quality[11] = 3e9;
      if (kernel == REPEL_KERNEL_COSINE && size == REPEL_ANY_SIZE) continue; // refused: see Rank
      Sets sets;
      repel_report report =
          report_of(cloud.measure(size), run_options(DOWN_UP, 1000, REPEL_STEPS_AUTO, 3), &sets);
      EXPECT_EQ(report.guarantee, REPEL_GUARANTEE_BOUND);
      std::vector<double> counts(4);
      for (const Set &set : sets) counts[mask_of(set) & 3]++;
      EXPECT_GT(p_value(counts, {0, 1 / 3.89, 2.89 / 3.89, 0}), SIGNIFICANCE) << kernel << size;
      if (!has_cuda()) continue;
      Sets on_device;
      report =
          report_of(cloud.measure(size),
                    run_options(DOWN_UP, 4, REPEL_STEPS_AUTO, 3, REPEL_BACKEND_CUDA), &on_device);
      EXPECT_EQ(report.guarantee, REPEL_GUARANTEE_BOUND);
      EXPECT_EQ(on_device, Sets(sets.begin(), sets.begin() + 4)) << kernel << size;
    }
}

TEST(DownUp, TheGuaranteeIsWithdrawnWhereThePivotFloorMatters) {
  Cloud cloud(40, 3, REPEL_KERNEL_RBF, 0);
  cloud.rows(1, 0) += 3e-8; // a true d of about 1e-16 of the diagonal, which is 1e20
  for (repel_backend backend : backends()) {
    cloud.quality[0] = cloud.quality[1] = 1e10;
    repel_run_options options = run_options(DOWN_UP, 20, REPEL_STEPS_AUTO, 3, backend);
    repel_report report = report_of(cloud.measure(5), options);
    EXPECT_EQ(report.guarantee, REPEL_GUARANTEE_NONE);
    EXPECT_EQ(report.epsilon, 0);
    cloud.quality[0] = cloud.quality[1] = 100;
    EXPECT_EQ(report_of(cloud.measure(5), options).guarantee, REPEL_GUARANTEE_BOUND);
  }
}

// ---- Guarantees ----

TEST(Guarantee, FollowsWhoChoseTheSteps) {
  Measure measure = condition(synthetic("step:n=12,k=5,high=3"), 4);
  auto of = [&](repel_method method, int64_t steps) {
    return report_of(measure, run_options(method, 2, steps, 1)).guarantee;
  };
  EXPECT_EQ(of(REPEL_METHOD_AUTO, REPEL_STEPS_AUTO), REPEL_GUARANTEE_EXACT);
  EXPECT_EQ(of(REPEL_METHOD_EXACT, 5), REPEL_GUARANTEE_EXACT);
  EXPECT_EQ(of(DOWN_UP, REPEL_STEPS_BOUND), REPEL_GUARANTEE_BOUND);
  EXPECT_EQ(of(REPEL_METHOD_EXCHANGE, REPEL_STEPS_BOUND), REPEL_GUARANTEE_BOUND);
  EXPECT_EQ(of(REPEL_METHOD_INFORMED, REPEL_STEPS_AUTO), REPEL_GUARANTEE_DIAGNOSTICS);
  EXPECT_EQ(of(DOWN_UP, 5), REPEL_GUARANTEE_NONE);
  EXPECT_EQ(of(REPEL_METHOD_AUTO, 5), REPEL_GUARANTEE_NONE);
}

TEST(Guarantee, SurvivesResolving) {
  Measure measure = condition(synthetic("clusters:n=3000,dim=16"), 10);
  repel_run_options options = run_options(REPEL_METHOD_AUTO, 3, REPEL_STEPS_AUTO, 1);
  Sets direct = sample(measure, options), resolved;
  must([&](repel_error *error) { return repel_resolve(measure.get(), &options, nullptr, error); });
  EXPECT_EQ(options.method, DOWN_UP);
  EXPECT_GT(options.steps, 0);
  EXPECT_EQ(report_of(measure, options, &resolved).guarantee, REPEL_GUARANTEE_BOUND);
  EXPECT_EQ(resolved, direct);
}

repel_method choice_for(const Measure &measure, int64_t samples, int64_t chains = 0) {
  repel_run_options options = run_options(REPEL_METHOD_AUTO, samples, REPEL_STEPS_AUTO, 1);
  options.chains = chains;
  must([&](repel_error *error) { return repel_resolve(measure.get(), &options, nullptr, error); });
  return options.method;
}

TEST(Guarantee, SlowAutoTakesTheCheapestRouteThatHasOne) {
  Measure wide = condition(synthetic("clusters:n=600,dim=32"), 20);
  EXPECT_EQ(choice_for(wide, 1), DOWN_UP);
  EXPECT_EQ(choice_for(wide, 100000), REPEL_METHOD_EXACT);
  EXPECT_EQ(choice_for(wide, 1), DOWN_UP); // whatever is cached by now
  EXPECT_EQ(choice_for(wide, 1000, 4), DOWN_UP);
  // Rejection is hopeless in the plane, where the rank is low.
  EXPECT_EQ(choice_for(condition(synthetic("clusters:n=30000,dim=2"), 40), 100),
            REPEL_METHOD_EXACT);
  // In between, a step takes thousands of tries and a factor thousands of columns.
  Measure hard = condition(synthetic("clusters:n=20000,dim=6"), 110);
  EXPECT_EQ(choice_for(hard, 1), DOWN_UP);
  EXPECT_EQ(choice_for(hard, 1000), REPEL_METHOD_INFORMED);
}

} // namespace
