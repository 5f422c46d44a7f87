// Runs: reproducibility, starts, streaming, cancelling, options and failures.
#include <algorithm>
#include <atomic>
#include <cmath>
#include <set>
#include <thread>

#include "support/support.hpp"

using namespace support;

namespace {

Measure cloud(int64_t n = 150, double bandwidth = 0.8) {
  repel_model_options options = model_options();
  options.bandwidth = bandwidth;
  return points(gaussian(n, 3, 1), &options);
}

const repel_method FREE_METHODS[] = {REPEL_METHOD_MIX, REPEL_METHOD_ADD_DELETE,
                                     REPEL_METHOD_INFORMED, REPEL_METHOD_EXACT};

TEST(Seed, GivesTheSameSetsForAnyThreadsBatchOrSplit) {
  for (repel_method method : FREE_METHODS)
    for (repel_precision precision : {REPEL_PRECISION_DOUBLE, REPEL_PRECISION_SINGLE}) {
      if (method == REPEL_METHOD_EXACT && precision == REPEL_PRECISION_SINGLE) continue;
      SCOPED_TRACE(repel_method_name(method));
      Measure measure = cloud();
      repel_run_options options = run_options(method, 24, 700, 9);
      options.precision = precision;
      options.threads = 1;
      Sets expected = sample(measure, options);
      EXPECT_EQ(std::set<Set>(expected.begin(), expected.end()).size(), 24U);
      options.threads = 3;
      options.batch = 5;
      EXPECT_EQ(sample(measure, options), expected);
      options.first_chain = 23; // on a fresh measure, one chain is too few to store the kernel
      options.samples = 1;
      options.threads = 1;
      EXPECT_EQ(sample(cloud(), options), Sets{expected.back()});
      options.seed = 10;
      EXPECT_NE(sample(measure, options), Sets{expected.back()});
    }
}

TEST(Seed, GivesTheSameSetsInEveryInstructionSet) {
  for (int64_t size : {-1, 8, 47, 50}) {
    std::vector<Sets> results;
    for (const char *isa : {"portable", "avx2", "avx512"}) {
      setenv("REPEL_ISA", isa, 1);
      Measure measure = condition(cloud(1100, 1.1), size, {7});
      results.push_back(sample(measure, run_options(REPEL_METHOD_INFORMED, 3, 1500, 4)));
    }
    unsetenv("REPEL_ISA");
    EXPECT_EQ(results[0], results[1]) << size;
    EXPECT_EQ(results[0], results[2]) << size;
  }
}

TEST(Seed, IsDrawnAndReportedWhenNotGiven) {
  Measure measure = cloud();
  repel_run_options options = run_options(REPEL_METHOD_MIX, 3, 100, REPEL_ANY_SEED);
  repel_report first{}, second{};
  Sets sets = sample(measure, options, &first);
  sample(measure, options, &second);
  EXPECT_NE(first.seed, second.seed);
  options.seed = first.seed;
  EXPECT_EQ(sample(measure, options), sets);
}

TEST(Thinning, DrawsAreOneChainsPathWhateverTheBatch) {
  Measure measure = cloud();
  const Set start = {3}; // far below the mean size, yet chains must outgrow their room
  repel_run_options options = run_options(REPEL_METHOD_ADD_DELETE, 3 * 40 + 1, 130, 2);
  options.start = start.data();
  options.start_size = 1;
  options.chains = 3;
  options.thin = 111;
  repel_report thinned_report{}, report{};
  Sets thinned = sample(measure, options, &thinned_report);
  options.batch = 7;
  EXPECT_EQ(sample(measure, options), thinned);
  options.chains = options.thin = 0;
  options.samples = 3;
  for (int64_t round : {0, 1, 39, 40}) {
    options.steps = 130 + 111 * round;
    Sets fresh = sample(measure, options, &report);
    EXPECT_EQ(fresh[0], thinned[3 * round]);
    EXPECT_TRUE(round == 40 || fresh[2] == thinned[3 * round + 2]);
  }
  EXPECT_EQ(thinned_report.proposals, report.proposals);
  EXPECT_EQ(thinned_report.accepted, report.accepted);
  EXPECT_NEAR(report.proposals, 3 * 4570 / 2.0, 4.5 * std::sqrt(3 * 4570 / 4.0));
}

TEST(Growth, SetsFarAboveTheTypicalSizeKeepTheirProbability) {
  // The size is Binomial(400, 1/400), and the first batch has room for 4 or 5 items.
  Measure measure = l_ensemble(diagonal(std::vector<double>(400, 1 / 399.0)));
  std::vector<double> counts(401), law(401);
  for (const Set &set : sample(measure, run_options(REPEL_METHOD_INFORMED, 60000, 80, 1)))
    counts[set.size()]++;
  law[0] = std::pow(399 / 400.0, 400);
  for (int k = 1; k <= 400; k++) law[k] = law[k - 1] * (401 - k) / k / 399;
  EXPECT_GT(counts[6], 0);
  EXPECT_GT(p_value(counts, law), SIGNIFICANCE);
}

TEST(Starts, DifferAndHavePositiveProbabilityEvenAtTheRank) {
  Matrix rows(40, 8); // each row lies along one of 8 axes, and the last axis has a single row
  for (int i = 0; i < 40; i++) rows(i, i == 39 ? 7 : i % 7) = 1 + i;
  Measure measure = condition(features(rows), 8);
  for (repel_backend backend : backends()) {
    Sets starts = sample(measure, run_options(REPEL_METHOD_EXCHANGE, 20, 0, 1, backend));
    EXPECT_EQ(std::set<Set>(starts.begin(), starts.end()).size(), 20U);
    for (const Set &start : starts) {
      EXPECT_EQ(start.size(), 8U);
      EXPECT_GT(principal_minor(gram(rows), start), 0);
    }
  }
}

TEST(Starts, AreNearTheMeanSize) {
  Measure measure = cloud(300);
  std::vector<double> marginals(300);
  must(
      [&](repel_error *e) { return repel_marginals(measure.get(), nullptr, marginals.data(), e); });
  double mean = 0;
  for (double marginal : marginals) mean += marginal;
  EXPECT_NEAR(sample(measure, run_options(REPEL_METHOD_MIX, 1, 0, 1))[0].size(), mean, 0.1 * mean);
}

TEST(Starts, ImpossibleOnesAreRefused) {
  Measure measure = condition(l_ensemble(Matrix(3, 3, {1, 1, 0, 1, 1, 0, 0, 0, 1})), 2);
  auto from = [&](const Set &start) {
    repel_run_options options = run_options(REPEL_METHOD_EXCHANGE, 1, 5, 1);
    options.start = start.data();
    options.start_size = static_cast<int64_t>(start.size());
    return attempt_sample(measure, options);
  };
  EXPECT_EQ(from({2, 0}).status, REPEL_OK);
  EXPECT_TRUE(refused(from({0, 1}), REPEL_INVALID, "probability zero"));
  EXPECT_TRUE(refused(from({0}), REPEL_INVALID, "size"));
  EXPECT_TRUE(refused(from({2, 2}), REPEL_INVALID, "twice"));
  EXPECT_TRUE(refused(from({0, 3}), REPEL_INVALID, "item 3"));
}

TEST(Stream, BatchesStayBoundedAndTheSinkCanCancel) {
  Measure measure = l_ensemble(diagonal({1, 1, 1}));
  repel_run_options options = run_options(REPEL_METHOD_MIX, 1000000000000, 1, 1);
  int64_t seen = 0;
  repel_report report{};
  report.struct_size = sizeof report;
  auto sink = [](void *user, const repel_sets *batch) -> int {
    EXPECT_LE(batch->count, 1 << 15);
    return (*static_cast<int64_t *>(user) += batch->count) > 150000;
  };
  EXPECT_EQ(repel_stream(measure.get(), &options, sink, &seen, &report, nullptr), REPEL_CANCELLED);
  EXPECT_EQ(report.samples, seen);
}

TEST(Progress, CancelsAnEndlessChainFromTheCallingThread) {
  static std::thread::id caller;
  caller = std::this_thread::get_id();
  for (repel_backend backend : backends()) {
    repel_run_options options = run_options(REPEL_METHOD_MIX, 2, 100000000000000, 1, backend);
    options.threads = 2;
    options.progress = [](void *, const char *stage, double fraction) -> int {
      EXPECT_EQ(std::this_thread::get_id(), caller);
      EXPECT_TRUE(fraction >= 0 && fraction <= 1);
      return std::string(stage) == "sampling";
    };
    EXPECT_TRUE(refused(attempt_sample(cloud(6), options), REPEL_CANCELLED, "cancelled"));
  }
}

TEST(Threads, TwoSampleFromOneMeasureAtOnce) {
  for (repel_method method : FREE_METHODS) {
    repel_run_options options = run_options(method, 20, 500, 3);
    options.threads = 1;
    Measure shared = cloud();
    Sets other;
    std::thread thread([&] { other = sample(shared, options); });
    Sets own = sample(shared, options);
    thread.join();
    EXPECT_EQ(own, other);
    EXPECT_EQ(own, sample(cloud(), options));
  }
}

TEST(Kappa, StopsRunsThatRoundingWouldDistort) {
  auto nearly_parallel = [](double gap) {
    Matrix rows = gaussian(8, 4, 1);
    for (int i = 0; i < 32; i++) rows.values[i] = i % 4 == 0 ? 1 : gap * rows.values[i];
    return condition(features(rows), 3);
  };
  for (repel_backend backend : backends()) {
    repel_run_options options = run_options(REPEL_METHOD_EXCHANGE, 4, 200, 1, backend);
    EXPECT_TRUE(
        refused(attempt_sample(nearly_parallel(1e-6), options), REPEL_ILL_CONDITIONED, "kappa"));
    repel_report report{};
    sample(nearly_parallel(1e-2), options, &report);
    EXPECT_TRUE(report.kappa > 1e3 && report.kappa < 1e5) << report.kappa;
    options.precision = REPEL_PRECISION_SINGLE;
    EXPECT_TRUE(refused(attempt_sample(nearly_parallel(1e-2), options), REPEL_ILL_CONDITIONED,
                        "use double"));
    EXPECT_EQ(attempt_sample(nearly_parallel(1), options).status, REPEL_OK);
  }
}

repel_report resolved(const Measure &measure, repel_run_options options) {
  repel_report report{};
  report.struct_size = sizeof report;
  must([&](repel_error *e) { return repel_resolve(measure.get(), &options, &report, e); });
  EXPECT_EQ(options.method, report.method);
  EXPECT_NE(std::string(report.method_reason), "");
  return report;
}

TEST(Auto, ChoosesByCostAndByTheOptionsGiven) {
  repel_run_options options = run_options(REPEL_METHOD_AUTO, 10, REPEL_STEPS_AUTO, 1);
  EXPECT_EQ(resolved(cloud(), options).method, REPEL_METHOD_EXACT);
  EXPECT_EQ(resolved(condition(cloud(20000), 3), options).method, REPEL_METHOD_DOWN_UP);
  options.steps = 50;
  EXPECT_EQ(resolved(cloud(), options).method, REPEL_METHOD_MIX);
  EXPECT_EQ(resolved(condition(cloud(), 4), options).method, REPEL_METHOD_EXCHANGE);
}

TEST(Options, BadOnesAreRefusedByName) {
  Measure measure = cloud(10);
  auto with = [&](const std::function<void(repel_run_options &)> &change) {
    repel_run_options options = run_options(REPEL_METHOD_MIX, 1, 5, 1);
    change(options);
    return attempt_sample(measure, options);
  };
  EXPECT_TRUE(refused(with([](auto &o) { o.samples = -1; }), REPEL_INVALID, "samples"));
  EXPECT_TRUE(refused(with([](auto &o) { o.steps = -7; }), REPEL_INVALID, "steps"));
  EXPECT_TRUE(refused(with([](auto &o) { o.thin = 3; }), REPEL_INVALID, "chains"));
  EXPECT_TRUE(refused(with([](auto &o) { o.threads = -2; }), REPEL_INVALID, "threads"));
  EXPECT_TRUE(refused(with([](auto &o) { o.struct_size = 0; }), REPEL_INVALID, "init"));
  EXPECT_EQ(with([](auto &o) { o.method = REPEL_METHOD_EXACT; }).status, REPEL_OK);
  EXPECT_TRUE(refused(with([](auto &o) { o.method = REPEL_METHOD_EXACT, o.chains = 2; }),
                      REPEL_INVALID, "chains"));
  EXPECT_TRUE(
      refused(with([](auto &o) { o.method = REPEL_METHOD_EXCHANGE; }), REPEL_UNSUPPORTED, "mix"));
  EXPECT_EQ(with([](auto &o) { o.samples = 0; }).status, REPEL_OK);
}

TEST(Options, AResultWithNoSizeIsRefusedNotLeftEmpty) {
  Measure measure = cloud(10);
  repel_diagnosis diagnosis{};
  Outcome outcome = attempt([&](repel_error *error) {
    return repel_diagnose(measure.get(), nullptr, &diagnosis, nullptr, error);
  });
  EXPECT_TRUE(refused(outcome, REPEL_INVALID, "struct_size"));
}

TEST(Options, AShorterStructFromAnOlderHeaderWorks) {
  repel_run_options options = run_options(REPEL_METHOD_MIX, 2, 5, 1);
  options.threads = -1;
  repel_run_options_init(&options, offsetof(repel_run_options, threads));
  EXPECT_EQ(options.threads, -1);
  EXPECT_EQ(sample(cloud(10), options).size(), 1U);
}

} // namespace
