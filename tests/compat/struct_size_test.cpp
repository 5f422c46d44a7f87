// Every struct that can grow, cut short as an older program's would be, in every function that
// takes it. The bytes past the cut are poison: reading them spoils a result, and writing shows.
#include <algorithm>
#include <cmath>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <sstream>

#include <unistd.h>

#include "support/support.hpp"

using namespace support;

// The constants of release 1.0 that no type carries, and so abidiff cannot see.
static_assert(REPEL_ANY_SIZE + 1 == 0 && REPEL_STEPS_AUTO + 1 == 0 && REPEL_STEPS_BOUND + 2 == 0);
static_assert(REPEL_ANY_SEED + 1 == 0 && REPEL_CHECK_SAMPLES == 4096);
static_assert(REPEL_SWEEP_POINTS == 200 && REPEL_SWEEP_ITEMS == 4);

namespace {

constexpr unsigned char POISON = 0xF5; // a negative count, and an address that is never mapped

template <class T> class Cut {
public:
  explicit Cut(size_t size, const T &whole = {}) : size_(size) {
    std::memset(value_.get(), POISON, sizeof(T));
    std::memcpy(value_.get(), &whole, size);
    value_->struct_size = size;
  }
  Cut(const Cut &) = delete;
  Cut &operator=(const Cut &) = delete;
  ~Cut() {
    const auto *bytes = reinterpret_cast<const unsigned char *>(value_.get());
    EXPECT_EQ(value_->struct_size, size_);
    EXPECT_EQ(std::count(bytes + size_, bytes + sizeof(T), POISON), sizeof(T) - size_)
        << "written past " << size_ << " bytes";
  }
  T *get() const { return value_.get(); }
  T *operator->() const { return get(); }

private:
  size_t size_;
  std::unique_ptr<T> value_ = std::make_unique<T>();
};

// The sizes that a struct can have had, from the member at `first` on: some 20 of them at most.
template <class T> std::vector<size_t> sizes(size_t first) {
  std::vector<size_t> all;
  size_t stride = 8 * (sizeof(T) / 160 + 1);
  for (size_t size = first; size < sizeof(T); size += stride) all.push_back(size);
  all.push_back(sizeof(T) - 8);
  return all;
}

#define MUST(function, ...) must([&](repel_error *error) { return function(__VA_ARGS__, error); })

Measure model() {
  return synthetic("step:n=4,k=2,high=3");
}

repel_run_options chain_options() {
  repel_run_options options = run_options(REPEL_METHOD_MIX, 64, 50, 1);
  options.max_steps = 64;
  options.threads = 1;
  return options;
}

repel_run_options sweep_options() {
  repel_run_options options = chain_options();
  options.chains = 64;
  return options;
}

int discard(void *, const repel_sets *) {
  return 0;
}

std::vector<double> marginals(const Measure &measure, const repel_run_options *options = nullptr) {
  std::vector<double> values(4);
  MUST(repel_marginals, measure.get(), options, values.data());
  return values;
}

template <class T> void expect_defaults_at_any_size(void (*init)(T *, size_t)) {
  T whole;
  init(&whole, sizeof whole);
  for (size_t size : sizes<T>(16)) {
    Cut<T> cut(size);
    init(cut.get(), size);
    EXPECT_EQ(std::memcmp(&cut->struct_size + 1, &whole.struct_size + 1, size - 8), 0);
  }
}

TEST(ShortStructs, InitFunctionsFillOnlyWhatIsThere) {
  expect_defaults_at_any_size(repel_model_options_init);
  expect_defaults_at_any_size(repel_custom_init);
  expect_defaults_at_any_size(repel_run_options_init);
}

TEST(ShortStructs, ModelOptionsTakeDefaultsForTheRest) {
  Matrix rows = gaussian(4, 4, 1), kernel = diagonal({0.1, 0.2, 0.3, 0.4});
  auto every_model = [&](const repel_model_options *options) {
    Measure marginal = make([&](repel_measure **measure, repel_error *error) {
      return repel_measure_marginal_kernel(4, kernel.data(), options, measure, error);
    });
    return std::vector{marginals(l_ensemble(kernel, options)), marginals(features(rows, options)),
                       marginals(points(rows, options)), marginals(marginal),
                       marginals(synthetic("step:n=4,k=2", options))};
  };
  for (size_t size : sizes<repel_model_options>(16))
    EXPECT_EQ(every_model(Cut(size, model_options()).get()), every_model(nullptr)) << size;

  repel_model_options narrow = model_options();
  narrow.bandwidth = 0.5;
  Cut cut(offsetof(repel_model_options, mean_size), narrow);
  EXPECT_EQ(marginals(points(rows, cut.get())), marginals(points(rows, &narrow)));
}

TEST(ShortStructs, ACustomMeasureNeedsOnlyItsWeight) {
  repel_custom whole;
  repel_custom_init(&whole, sizeof whole);
  whole.log_weight = [](void *, const int32_t *, int32_t size) { return -0.5 * size; };
  auto draws = [](const repel_custom *custom) {
    return sample(make([&](repel_measure **measure, repel_error *error) {
                    return repel_measure_custom(4, custom, measure, error);
                  }),
                  run_options(REPEL_METHOD_MIX, 8, 50, 1));
  };
  for (size_t size : sizes<repel_custom>(16))
    EXPECT_EQ(draws(Cut(size, whole).get()), draws(&whole)) << size;
}

TEST(ShortStructs, ExactQuantitiesTakeAnyRunOptions) {
  Measure measure = model();
  Packed packed({{0, 1}});
  repel_sets sets = packed.view();
  auto quantities = [&](const repel_run_options *options) {
    std::vector<double> all(13);
    MUST(repel_marginals, measure.get(), options, &all[0]);
    MUST(repel_size_law, measure.get(), options, &all[4]);
    MUST(repel_pair_marginals, measure.get(), options, sets.items, 1, &all[9]);
    MUST(repel_log_weights, measure.get(), options, &sets, &all[10]);
    MUST(repel_log_probabilities, measure.get(), options, &sets, &all[11]);
    MUST(repel_log_normalizer, measure.get(), options, &all[12]);
    return all;
  };
  for (size_t size : sizes<repel_run_options>(16))
    EXPECT_EQ(quantities(Cut(size, chain_options()).get()), quantities(nullptr)) << size;
}

// Each call that runs a sampler and reports on it. None of their outcomes depends on the seed.
void run_everything(const Measure &measure, repel_run_options *options, size_t report_size) {
  auto with_report = [&](const std::function<repel_status(repel_report *, repel_error *)> &call) {
    Cut<repel_report> report(report_size);
    MUST(call, report.get());
    EXPECT_EQ(report->method, REPEL_METHOD_MIX);
  };
  with_report([&](repel_report *report, repel_error *error) {
    repel_sets sets = {};
    repel_status status = repel_sample(measure.get(), options, &sets, report, error);
    EXPECT_EQ(sets.count, 64);
    repel_sets_free(&sets);
    return status;
  });
  with_report([&](repel_report *report, repel_error *error) {
    return repel_stream(measure.get(), options, discard, nullptr, report, error);
  });
  with_report([&](repel_report *report, repel_error *error) {
    Cut<repel_check_result> result(sizeof(repel_check_result));
    return repel_check(measure.get(), options, nullptr, result.get(), report, error);
  });
  with_report([&](repel_report *report, repel_error *error) {
    Cut<repel_diagnosis> diagnosis(sizeof(repel_diagnosis));
    return repel_diagnose(measure.get(), options, diagnosis.get(), report, error);
  });
  with_report([&](repel_report *report, repel_error *error) {
    return repel_resolve(measure.get(), options, report, error);
  });
}

TEST(ShortStructs, RunsTakeAnyRunOptions) {
  Measure measure = model();
  for (size_t size : sizes<repel_run_options>(offsetof(repel_run_options, max_steps))) {
    SCOPED_TRACE(size);
    Cut options(size, chain_options());
    run_everything(measure, options.get(), sizeof(repel_report));
    if (size > offsetof(repel_run_options, seed)) {
      EXPECT_EQ(sample(measure, *options.get()), sample(measure, chain_options()));
    }
  }
}

TEST(ShortStructs, SweepsTakeShortRunOptions) {
  Measure measure = model();
  repel_run_options options = sweep_options();
  for (size_t size : {offsetof(repel_run_options, thin), offsetof(repel_run_options, progress)}) {
    Cut<repel_sweep_row> row(sizeof(repel_sweep_row));
    MUST(repel_sweep, measure.get(), Cut(size, options).get(), row.get());
    EXPECT_EQ(row->chains, options.chains);
    EXPECT_GT(row->points, 0);
  }
}

TEST(ShortStructs, RunsFillAnyReport) {
  Measure measure = model();
  for (size_t size : sizes<repel_report>(16)) {
    repel_run_options options = chain_options();
    run_everything(measure, &options, size);
  }
}

// `fill` writes a result, of which `member` tells the start.
template <class T, class Fill, class Member>
void expect_the_start_at_any_size(size_t first, Fill fill, Member member) {
  Cut<T> whole(sizeof(T));
  fill(whole.get());
  ASSERT_NE(member(whole.get()), member(Cut<T>(sizeof(T)).get()));
  for (size_t size : sizes<T>(first)) {
    Cut<T> cut(size);
    fill(cut.get());
    EXPECT_EQ(member(cut.get()), member(whole.get())) << size;
  }
}

TEST(ShortStructs, ResultsAreFilledAsFarAsTheyGo) {
  Measure measure = model();
  repel_run_options options = chain_options();
  expect_the_start_at_any_size<repel_measure_info>(
      16, [&](auto *info) { repel_measure_describe(measure.get(), info); },
      [](auto *info) { return info->items; });
  expect_the_start_at_any_size<repel_device_info>(
      16, [&](auto *info) { MUST(repel_device_describe, REPEL_BACKEND_CPU, 0, info); },
      [](auto *info) { return std::string(info->backend); });
  expect_the_start_at_any_size<repel_check_result>(
      16,
      [&](auto *result) { MUST(repel_check, measure.get(), &options, nullptr, result, nullptr); },
      [](auto *result) { return result->test_count; });
  options = sweep_options();
  expect_the_start_at_any_size<repel_sweep_row>(
      16, [&](auto *row) { MUST(repel_sweep, measure.get(), &options, row); },
      [](auto *row) { return row->method; });
  options.steps = 1;
  expect_the_start_at_any_size<repel_diagnosis>(
      16, [&](auto *found) { MUST(repel_diagnose, measure.get(), &options, found, nullptr); },
      [](auto *found) { return found->mixing; });
}

// The text of summary.csv and curves.csv for these rows.
std::string tables(const std::vector<const repel_sweep_row *> &rows) {
  std::string folder = testing::TempDir() + "repel-short-rows-" + std::to_string(getpid());
  std::vector<const char *> names(rows.size(), "model");
  MUST(repel_sweep_write, folder.c_str(), (int64_t)rows.size(), names.data(), rows.data());
  std::stringstream text;
  for (const char *name : {"/summary.csv", "/curves.csv"})
    text << std::ifstream(folder + name).rdbuf();
  std::filesystem::remove_all(folder);
  return text.str();
}

TEST(ShortStructs, AShortRowIsWrittenWithEmptyCells) {
  repel_run_options options = sweep_options();
  Cut<repel_sweep_row> whole(sizeof(repel_sweep_row));
  MUST(repel_sweep, model().get(), &options, whole.get());
  for (size_t size : sizes<repel_sweep_row>(16)) {
    std::string text = tables({Cut(size, *whole.get()).get()});
    bool has_steps = size >= offsetof(repel_sweep_row, psrf);
    EXPECT_EQ(std::count(text.begin(), text.end(), '\n'), has_steps ? 3 + whole->points : 3);
  }

  Cut<repel_sweep_row> blanked(sizeof(repel_sweep_row), *whole.get());
  for (repel_curve &curve : blanked->conditional) std::fill_n(curve, REPEL_SWEEP_POINTS, NAN);
  Cut cut(offsetof(repel_sweep_row, conditional), *whole.get());
  EXPECT_EQ(tables({cut.get(), whole.get(), cut.get()}),
            tables({blanked.get(), whole.get(), blanked.get()}));
  EXPECT_NE(tables({cut.get()}), tables({whole.get()}));
}

} // namespace
