// Fails each of the library's allocations in turn. Every call must then return REPEL_NO_MEMORY, and
// give the right answer when it is repeated on the same measure. ASan looks for what was leaked.
#include <cerrno>
#include <filesystem>
#include <unistd.h>

#include "repel/repel.h"
#include "support/support.hpp"

using namespace support;

namespace {
int64_t countdown = -1; // allocations until the one that fails
bool fails() {
  return countdown >= 0 && countdown-- == 0;
}
} // namespace

extern "C" {
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *block, size_t size);
int __real_posix_memalign(void **block, size_t alignment, size_t size);

void *__wrap_calloc(size_t count, size_t size) {
  return fails() ? nullptr : __real_calloc(count, size);
}
void *__wrap_realloc(void *block, size_t size) {
  return fails() ? nullptr : __real_realloc(block, size);
}
int __wrap_posix_memalign(void **block, size_t alignment, size_t size) {
  return fails() ? ENOMEM : __real_posix_memalign(block, alignment, size);
}
}

namespace {

using Answers = std::vector<double>;
using Use = std::function<repel_status(const repel_measure *, Answers &, repel_error *)>;

// Makes a call and, if it met the failed allocation, makes it again.
void persist(const std::function<repel_status(repel_error *)> &call) {
  bool armed = countdown >= 0;
  Outcome outcome = attempt(call);
  if (outcome.status != REPEL_OK) {
    ASSERT_TRUE(armed && countdown < 0) << outcome.message;
    EXPECT_TRUE(refused(outcome, REPEL_NO_MEMORY, "memory"));
    must(call);
  }
}

Answers scenario(const Constructor &constructor, int64_t size, const Use &use) {
  repel_measure *whole = nullptr, *conditioned = nullptr;
  const int32_t include = 1, exclude = 4;
  Answers answers;
  persist([&](repel_error *error) { return constructor(&whole, error); });
  persist([&](repel_error *error) {
    return repel_measure_condition(whole, size, &include, 1, &exclude, 1, &conditioned, error);
  });
  repel_measure_free(whole);
  persist([&](repel_error *error) {
    answers.clear();
    return use(conditioned, answers, error);
  });
  repel_measure_free(conditioned);
  return answers;
}

void fail_each(const Constructor &constructor, int64_t size, const Use &use) {
  Answers expected = scenario(constructor, size, use);
  int64_t failed = 0;
  for (bool reached = true; reached && !testing::Test::HasFailure(); failed++) {
    SCOPED_TRACE(testing::Message() << "allocation " << failed);
    countdown = failed;
    Answers answers = scenario(constructor, size, use);
    reached = countdown < 0;
    countdown = -1;
    EXPECT_EQ(answers, expected);
  }
  EXPECT_GT(failed, 10);
}

repel_run_options on_one_thread(repel_method method, int64_t samples, int64_t steps) {
  repel_run_options options = run_options(method, samples, steps, 1);
  options.threads = 1;
  return options;
}

Use sampling(const repel_run_options &options) {
  return [options](const repel_measure *measure, Answers &answers, repel_error *error) {
    repel_sets sets{};
    repel_status status = repel_sample(measure, &options, &sets, nullptr, error);
    if (status == REPEL_OK) answers.assign(sets.items, sets.items + sets.offsets[sets.count]);
    repel_sets_free(&sets);
    return status;
  };
}

repel_status quantities(const repel_measure *measure, Answers &answers, repel_error *error) {
  const int32_t pairs[] = {0, 2, 1, 3};
  Packed packed({{0, 1, 2}, {1, 3, 5}});
  repel_sets sets = packed.view();
  repel_run_options options = on_one_thread(REPEL_METHOD_AUTO, 1, REPEL_STEPS_AUTO);
  answers.resize(17);
  double *out = answers.data();
  repel_status status = repel_marginals(measure, &options, out, error);
  if (!status) status = repel_pair_marginals(measure, &options, pairs, 2, out + 6, error);
  if (!status) status = repel_size_law(measure, &options, out + 8, error);
  if (!status) status = repel_log_probabilities(measure, &options, &sets, out + 15, error);
  return status;
}

// Every family, on 6 items, with sets of 3 possible.
std::vector<std::pair<std::string, Constructor>> families() {
  static const Matrix x = gaussian(6, 4, 1), l = gram(x), a = gaussian(6, 3, 2);
  static const Matrix k = with_spectrum({1, 0.8, 0.5, 0.4, 0.2, 0}, 1);
  static const double q[] = {0.2, 0.5, 0.9, 0.4, 0.3, 0.7};
  static const int32_t edges[] = {0, 1, 0, 2, 0, 3, 1, 2, 1, 3, 2, 3};
  static repel_model_options options = model_options();
  options.quality = q;
  options.quality_count = 6;
  options.mean_size = 2;
  options.threads = 1;
  static repel_custom custom;
  repel_custom_init(&custom, sizeof custom);
  custom.log_weight = [](void *, const int32_t *, int32_t size) { return -0.3 * size; };
  return {
      {"L", [](auto m, auto e) { return repel_measure_l_ensemble(6, l.data(), &options, m, e); }},
      {"X", [](auto m, auto e) { return repel_measure_features(6, 4, x.data(), nullptr, m, e); }},
      {"points",
       [](auto m, auto e) { return repel_measure_synthetic("clusters:n=6", &options, m, e); }},
      {"step",
       [](auto m, auto e) {
         return repel_measure_synthetic("step:n=6,k=3,high=2", nullptr, m, e);
       }},
      {"K",
       [](auto m, auto e) { return repel_measure_marginal_kernel(6, k.data(), nullptr, m, e); }},
      {"graph", [](auto m, auto e) { return repel_measure_graph(6, edges, q, m, e); }},
      {"matroid", [](auto m, auto e) { return repel_measure_matroid(6, 3, a.data(), q, m, e); }},
      {"bernoulli", [](auto m, auto e) { return repel_measure_bernoulli(6, q, m, e); }},
      {"inclusion", [](auto m, auto e) { return repel_measure_inclusion(6, q, m, e); }},
      {"custom", [](auto m, auto e) { return repel_measure_custom(6, &custom, m, e); }}};
}

TEST(Allocation, EveryFamilyAndSampler) {
  repel_run_options thinned = on_one_thread(REPEL_METHOD_MIX, 2, 30);
  thinned.chains = 2;
  thinned.precision = REPEL_PRECISION_SINGLE;
  for (const auto &[name, constructor] : families()) {
    SCOPED_TRACE(name);
    for (int64_t size : {REPEL_ANY_SIZE, 3}) {
      fail_each(constructor, size, quantities);
      fail_each(constructor, size, sampling(on_one_thread(REPEL_METHOD_EXACT, 2, 0)));
      fail_each(constructor, size, sampling(on_one_thread(REPEL_METHOD_INFORMED, 2, 30)));
    }
    if (name != "K") fail_each(constructor, 3, sampling(thinned));
  }
}

// A condition would decompose the kernel, so the sampled measure is made apart.
TEST(Allocation, SlowMarginalKernelWithoutADecomposition) {
  for (double value : {0.5, 1.0}) {
    std::vector<double> spectrum(130);
    std::fill_n(spectrum.begin(), 4, value);
    const Matrix kernel = with_spectrum(spectrum, 1);
    fail_each(families()[0].second, 3,
              [&](const repel_measure *, Answers &answers, repel_error *error) {
                repel_measure *lazy = nullptr;
                repel_status status =
                    repel_measure_marginal_kernel(130, kernel.data(), nullptr, &lazy, error);
                if (status == REPEL_OK)
                  status = sampling(on_one_thread(REPEL_METHOD_EXACT, 5, 0))(lazy, answers, error);
                repel_measure_free(lazy);
                return status;
              });
  }
}

TEST(Allocation, SlowLowRankFactor) {
  const Matrix line = gaussian(2100, 1, 1);
  repel_model_options options = model_options();
  options.bandwidth = 2;
  options.threads = 1;
  fail_each(
      [&](auto m, auto e) { return repel_measure_points(2100, 1, line.data(), &options, m, e); }, 3,
      sampling(on_one_thread(REPEL_METHOD_EXACT, 2, 0)));
}

repel_status take_slates(repel_status status, repel_slates &slates, Answers &answers) {
  if (status == REPEL_INVALID && slates.note_count > 0) status = REPEL_OK;
  if (status == REPEL_OK) {
    answers.assign(slates.sets.items, slates.sets.items + slates.sets.offsets[slates.sets.count]);
    answers.push_back(static_cast<double>(slates.note_count));
  }
  repel_slates_free(&slates);
  return status;
}

TEST(Allocation, GreedyPicksAndBatches) {
  const int32_t groups[] = {0, 0, 1, 1, -1, 0}, candidates[] = {0, 1, 2, 3, 5, 4, 3, 9};
  const std::vector<float> rows = {1, 0, 0, 1, 0, 0, 0, 1, 0, 1, 1, 1, 0, 2, 1, 3, 1, 2};
  Packed one(Sets{Set{1}}), two(Sets{Set{0, 1}, Set{}});
  repel_sets shown = one.view();
  repel_run_options options = on_one_thread(REPEL_METHOD_AUTO, 2, REPEL_STEPS_AUTO);
  repel_slate_options slate;
  repel_slate_options_init(&slate, sizeof slate);
  slate.shown = &shown, slate.groups = groups, slate.group_count = 6;
  repel_slates slates{};
  slates.struct_size = sizeof slates;
  for (const auto &[name, constructor] : families())
    if (name != "custom")
      fail_each(constructor, 3, [&](const repel_measure *measure, Answers &answers, auto error) {
        return take_slates(repel_greedy(measure, &options, &slate, &slates, error), slates,
                           answers);
      });

  repel_batch batch;
  repel_batch_init(&batch, sizeof batch);
  batch.models = 2, batch.rows = 6, batch.dim = 3, batch.width = 4;
  batch.floats = rows.data(), batch.candidates = candidates;
  shown = two.view();
  slate.size = 2;
  for (repel_kernel kernel : {REPEL_KERNEL_COSINE, REPEL_KERNEL_RBF})
    for (bool greedy : {true, false}) {
      batch.kernel = kernel;
      slate.groups = greedy ? groups : nullptr;
      fail_each(families()[6].second, 3, [&](const repel_measure *, Answers &answers, auto error) {
        return take_slates(
            greedy ? repel_batch_greedy(&batch, &options, &slate, &slates, error)
                   : repel_batch_sample(&batch, &options, &slate, &slates, nullptr, error),
            slates, answers);
      });
    }
}

TEST(Allocation, AutomaticAndBoundedSteps) {
  for (int64_t steps : {REPEL_STEPS_AUTO, REPEL_STEPS_BOUND})
    fail_each(families()[0].second, 3, sampling(on_one_thread(REPEL_METHOD_EXCHANGE, 1, steps)));
}

TEST(Allocation, SlowSweepAndItsFiles) {
  std::string folder = testing::TempDir() + "repel-sweep-" + std::to_string(getpid());
  fail_each(families()[7].second, 3,
            [&](const repel_measure *measure, Answers &answers, repel_error *error) {
              repel_run_options options = on_one_thread(REPEL_METHOD_EXCHANGE, 1, REPEL_STEPS_AUTO);
              options.chains = 32;
              options.max_steps = 16;
              auto row = std::make_unique<repel_sweep_row>();
              row->struct_size = sizeof *row;
              const repel_sweep_row *rows[] = {row.get()};
              const char *names[] = {"model"};
              repel_status status = repel_sweep(measure, &options, row.get(), error);
              answers = {row->acceptance};
              return status ? status : repel_sweep_write(folder.c_str(), 1, names, rows, error);
            });
  std::filesystem::remove_all(folder);
}

TEST(Allocation, CheckAndDiagnose) {
  Constructor constructor = families()[0].second;
  fail_each(constructor, 3, [](const repel_measure *measure, Answers &answers, repel_error *error) {
    repel_run_options options = on_one_thread(REPEL_METHOD_EXACT, 100, 0);
    repel_check_result result{};
    result.struct_size = sizeof result;
    repel_status status = repel_check(measure, &options, nullptr, &result, nullptr, error);
    for (int i = 0; i < result.test_count; i++) answers.push_back(result.tests[i].p_value);
    return status;
  });
  fail_each(constructor, 3, [](const repel_measure *measure, Answers &answers, repel_error *error) {
    repel_run_options options = on_one_thread(REPEL_METHOD_EXCHANGE, 128, 10);
    options.chains = 16;
    repel_diagnosis diagnosis{};
    diagnosis.struct_size = sizeof diagnosis;
    repel_status status = repel_diagnose(measure, &options, &diagnosis, nullptr, error);
    answers.push_back(diagnosis.log_probability.rhat);
    return status;
  });
}

} // namespace
