// Greedy picks and batches on CUDA, against the CPU's and against enumeration. python/tests holds
// the CPU's to a reference in long double.
#include <cmath>

#include "simt/simt.hpp"
#include "support/support.hpp"

namespace {

using namespace support;

constexpr simt::Order ORDERS[] = {simt::Order::forward, simt::Order::reverse, simt::Order::random};
constexpr repel_backend CPU = REPEL_BACKEND_CPU, CUDA = REPEL_BACKEND_CUDA;

struct Result {
  Outcome outcome;
  Sets sets;
  std::vector<std::string> notes;

  bool operator==(const Result &other) const {
    return outcome.status == other.outcome.status && sets == other.sets && notes == other.notes;
  }
};

std::ostream &operator<<(std::ostream &out, const Result &result) {
  return out << result.outcome.message << testing::PrintToString(result.sets)
             << testing::PrintToString(result.notes);
}

Result collect(const std::function<repel_status(repel_slates *, repel_error *)> &call) {
  repel_slates slates{};
  slates.struct_size = sizeof slates;
  Result result{attempt([&](repel_error *error) { return call(&slates, error); }), {}, {}};
  const repel_sets &sets = slates.sets;
  for (int64_t i = 0; i < sets.count; i++)
    result.sets.emplace_back(sets.items + sets.offsets[i], sets.items + sets.offsets[i + 1]);
  for (int64_t i = 0; i < slates.note_count; i++)
    result.notes.emplace_back(slates.notes[i].message);
  repel_slates_free(&slates);
  return result;
}

repel_slate_options of_size(int64_t size) {
  repel_slate_options slate;
  repel_slate_options_init(&slate, sizeof slate);
  slate.size = size;
  return slate;
}

Result greedy(const Measure &measure, const repel_slate_options &slate, repel_backend backend) {
  repel_run_options options = run_options(REPEL_METHOD_AUTO, 1, REPEL_STEPS_AUTO, 0, backend);
  return collect([&](auto slates, auto error) {
    return repel_greedy(measure.get(), &options, &slate, slates, error);
  });
}

// Greedy picks if there are no samples.
Result run(const repel_batch &batch, const repel_slate_options &slate, int64_t samples,
           repel_backend backend) {
  repel_run_options options = run_options(REPEL_METHOD_AUTO, samples, REPEL_STEPS_AUTO, 3, backend);
  return collect([&](auto slates, auto error) {
    return samples ? repel_batch_sample(&batch, &options, &slate, slates, nullptr, error)
                   : repel_batch_greedy(&batch, &options, &slate, slates, error);
  });
}

// Ragged models on a table of floats, whose rows 0 and 1 are the same.
struct Models {
  Matrix doubles;
  std::vector<float> floats;
  std::vector<int64_t> offsets{0};
  Set candidates, groups;
  std::vector<double> quality;
  repel_batch batch{};

  Models(int32_t rows, int64_t dim, const Set &widths) : doubles(gaussian(rows, dim, 1)) {
    std::copy_n(doubles.values.begin(), dim, doubles.values.begin() + dim);
    for (double &value : doubles.values) value = floats.emplace_back(float(value));
    for (int32_t i = 0; i < rows; i++) groups.push_back(i % 5 - 1);
    for (int32_t width : widths) {
      for (int32_t i = 0; i < width; i++) {
        candidates.push_back((i + 3 * (int32_t(offsets.size()) - 1)) % rows);
        quality.push_back(std::exp(std::sin(double(quality.size()))) * 1.5);
      }
      offsets.push_back(offsets.back() + width);
    }
    repel_batch_init(&batch, sizeof batch);
    batch.models = int64_t(widths.size()), batch.rows = rows, batch.dim = dim;
    batch.floats = floats.data(), batch.offsets = offsets.data();
    batch.candidates = candidates.data(), batch.quality = quality.data();
    batch.kernel = REPEL_KERNEL_COSINE;
  }
};

TEST(Slates, GreedyPicksAreTheCpus) {
  const Models rows(70, 35, {70});
  repel_model_options options = model_options();
  options.quality = rows.quality.data(), options.quality_count = 70;
  std::vector<Measure> measures = {features(rows.doubles, &options),
                                   l_ensemble(gram(gaussian(70, 6, 2)))};
  for (repel_kernel kernel : {REPEL_KERNEL_LAPLACE, REPEL_KERNEL_COSINE, REPEL_KERNEL_RBF}) {
    options.kernel = kernel;
    if (kernel == REPEL_KERNEL_COSINE) options.quality = nullptr; // so that the first pick is a tie
    measures.push_back(make([&](auto m, auto e) {
      return repel_measure_points_float(70, 35, rows.floats.data(), &options, m, e);
    }));
  }
  measures.push_back(condition(measures[2], REPEL_ANY_SIZE, {4, 9}, {2}));
  const Packed packed(Sets{Set{1, 0, 7}});
  const repel_sets shown = packed.view();
  simt::Scope scope;
  int turn = 0;
  for (const Measure &measure : measures)
    for (int64_t size : {REPEL_ANY_SIZE, 9, 38}) {
      repel_slate_options slate = of_size(size);
      if (size == 9)
        slate.shown = &shown, slate.groups = rows.groups.data(), slate.group_count = 70;
      simt::settings().order = ORDERS[turn++ % 4 % 3];
      EXPECT_EQ(greedy(measure, slate, CUDA), greedy(measure, slate, CPU)) << turn;
    }
  EXPECT_GT(greedy(measures[0], of_size(REPEL_ANY_SIZE), CUDA).sets[0].size(), 32U); // it grew
  EXPECT_EQ(simt::live_resources(), 0);
}

TEST(Slates, GreedyPicksOfAWideMeasure) {
  Matrix grid(2500, 2);
  for (int64_t i = 0; i < 2500; i++)
    grid(i, 0) = std::floor(double(i) / 50) / 10, grid(i, 1) = double(i % 50) / 10;
  const Measure measure = points(grid);
  EXPECT_EQ(greedy(measure, of_size(5), CUDA), greedy(measure, of_size(5), CPU));
  const double halves[] = {0.5, 0.5};
  const Measure coins =
      make([&](auto m, auto e) { return repel_measure_bernoulli(2, halves, m, e); });
  EXPECT_TRUE(refused(greedy(coins, of_size(1), CUDA).outcome, REPEL_UNSUPPORTED, "CPU only"));
}

TEST(Slates, BatchesAreTheCpus) {
  const Packed packed(Sets{{0, 1}, {}, {2}, {}});
  const repel_sets shown = packed.view();
  simt::Scope scope;
  for (int form = 0; form < 5; form++) {
    Models models(form == 0 ? 16 : 40, 7, {12, 2, 9, 11}); // only the first shares its catalogue
    repel_batch &batch = models.batch;
    if (form >= 2) batch.candidates = nullptr;
    if (form == 3) batch.kernel = REPEL_KERNEL_MATERN52;
    if (form == 4)
      batch.floats = nullptr, batch.doubles = models.doubles.data(),
      batch.kernel = REPEL_KERNEL_RBF;
    simt::settings().order = ORDERS[form % 3];
    for (int64_t size : {3, REPEL_ANY_SIZE}) {
      repel_slate_options slate = of_size(size);
      slate.shown = &shown;
      const Result expected = run(batch, slate, 2, CPU);
      EXPECT_EQ(expected.outcome.status, size == 3 ? REPEL_INVALID : REPEL_OK);
      EXPECT_EQ(run(batch, slate, 2, CUDA), expected) << form;
      slate.groups = models.groups.data(), slate.group_count = batch.rows;
      EXPECT_EQ(run(batch, slate, 0, CUDA), run(batch, slate, 0, CPU)) << form;
    }
  }
}

TEST(Slates, OneLaunchRunsAllModelsUnlessMemoryOrTimeIsShort) {
  Models models(30, 40, Set(6, 30));
  const Result sampled = run(models.batch, of_size(3), 2, CPU),
               picked = run(models.batch, of_size(3), 0, CPU);
  simt::Scope scope;
  EXPECT_EQ(run(models.batch, of_size(3), 2, CUDA), sampled);
  EXPECT_EQ(simt::counters().launches, 2); // the first widens the rows
  simt::settings().memory = simt::counters().peak_memory;
  simt::settings().kilohertz = 200;
  EXPECT_EQ(run(models.batch, of_size(3), 2, CUDA), sampled);
  EXPECT_GT(simt::counters().launches, 10);
  simt::settings().memory = 20000;
  EXPECT_EQ(run(models.batch, of_size(3), 0, CUDA), picked);
  simt::settings().memory = 1000;
  EXPECT_TRUE(refused(run(models.batch, of_size(3), 2, CUDA).outcome, REPEL_NO_MEMORY, "memory"));
  EXPECT_EQ(simt::live_resources(), 0);
}

TEST(Slates, SlowFreeSizesGrow) {
  Models models(30, 40, {28, 5});
  models.batch.features = 1, models.batch.kernel = REPEL_KERNEL_RBF;
  const Result expected = run(models.batch, of_size(REPEL_ANY_SIZE), 1, CPU);
  EXPECT_GT(expected.sets[0].size(), 24U);
  EXPECT_EQ(run(models.batch, of_size(REPEL_ANY_SIZE), 1, CUDA), expected);
}

TEST(Slates, SlowEachModelMatchesEnumeration) {
  constexpr int64_t SAMPLES = 1000;
  Models models(8, 6, {5, 4, 5});
  for (double &quality : models.quality) quality = std::cbrt(quality);
  models.batch.features = 1, models.batch.kernel = REPEL_KERNEL_RBF;
  const Result drawn = run(models.batch, of_size(2), SAMPLES, CUDA);
  ASSERT_EQ(drawn.outcome.status, REPEL_OK) << drawn.outcome.message;
  for (int64_t m = 0; m < 3; m++) {
    Matrix rows(8, 6);
    for (int64_t i = models.offsets[m]; i < models.offsets[m + 1]; i++)
      for (int64_t c = 0; c < 6; c++)
        rows(models.candidates[i], c) = models.quality[i] * models.doubles(models.candidates[i], c);
    const Sets own(drawn.sets.begin() + m * SAMPLES, drawn.sets.begin() + (m + 1) * SAMPLES);
    const Law law = ensemble_law(gram(rows), 2);
    EXPECT_GT(p_value(own, law), SIGNIFICANCE) << m;
    const std::vector<double> chances = marginals_of(law);
    const auto least_sure =
        std::min_element(chances.begin(), chances.end(),
                         [](double a, double b) { return std::abs(a - 0.5) < std::abs(b - 0.5); });
    for (int64_t c = 0; c < 6; c++) rows(least_sure - chances.begin(), c) *= 1.5;
    EXPECT_LT(p_value(own, ensemble_law(gram(rows), 2)), SIGNIFICANCE) << m;
  }
}

TEST(Slates, AutoLeavesTheDriverAloneForAShortJob) {
  Models models(30, 40, Set(6, 30));
  simt::Scope scope;
  for (int64_t samples : {0, 2})
    EXPECT_EQ(run(models.batch, of_size(3), samples, REPEL_BACKEND_AUTO),
              run(models.batch, of_size(3), samples, CPU));
  EXPECT_EQ(simt::counters().calls, 0);
}

TEST(Slates, SlowAutoFallsBackFromAFullDevice) {
  Models models(30, 400, Set(2200, 30));
  repel_run_options options =
      run_options(REPEL_METHOD_AUTO, 1, REPEL_STEPS_AUTO, 3, REPEL_BACKEND_AUTO);
  options.threads = 1;
  options.epsilon = 0.9; // which the estimate does not heed
  const repel_slate_options slate = of_size(20);
  repel_report report{};
  report.struct_size = sizeof report;
  simt::Scope scope;
  simt::settings().multiprocessors = 100;
  simt::settings().memory = 1000;
  const Result result = collect([&](auto slates, auto error) {
    return repel_batch_sample(&models.batch, &options, &slate, slates, &report, error);
  });
  EXPECT_EQ(result.sets.size(), 2200U) << result.outcome.message;
  EXPECT_STREQ(report.backend, "cpu");
  EXPECT_NE(std::string(report.backend_reason).find("memory"), std::string::npos)
      << report.backend_reason;
}

TEST(Slates, EachFailedCallIsReportedAndLeavesNothing) {
  const Models models(8, 3, {5, 4});
  for (int64_t samples : {0, 1}) {
    simt::Scope scope;
    const Result expected = run(models.batch, of_size(1), samples, CUDA);
    for (int64_t call = simt::counters().calls - 1; call >= 0; call--) {
      simt::counters() = {};
      simt::settings().failing_call = call;
      const Result result = run(models.batch, of_size(1), samples, CUDA);
      EXPECT_EQ(result.sets, result.outcome.status == REPEL_OK ? expected.sets : Sets{}) << call;
      EXPECT_EQ(simt::live_resources(), 0) << call;
    }
  }
}

} // namespace
