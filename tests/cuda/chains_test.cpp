// CUDA chains against the CPU's, which other suites test against the exact laws. Tests without a
// simt::Scope run on a real GPU if there is one.
#include <cmath>
#include <numeric>
#include <thread>

#include "chain/chains.h"
#include "simt/simt.hpp"
#include "support/support.hpp"

namespace {

using namespace support;

struct Job {
  Measure measure;
  repel_method method;
  int32_t chains;
  int64_t steps;
  repel_precision precision = REPEL_PRECISION_DOUBLE;
  int32_t start_size = -1; // start from so many first items, or else at random
};

// All that a run leaves behind: what must match exactly, and what may differ by rounding.
struct Trace {
  std::vector<int64_t> whole;
  std::vector<double> real;
  int64_t accepted = 0, paused_between_draws = 0;
  int32_t first_capacity = 0, last_capacity = 0;
};

void record_chain(const rp_chains &chains, int32_t c, Trace &trace) {
  const rp_batch &batch = chains.batch;
  const rp_chain &chain = batch.chains[c];
  rp_moments moments = batch.tally->moments[c];
  trace.accepted += chain.accepted;
  trace.paused_between_draws +=
      batch.draw_sizes[c] < trace.first_capacity && chain.size > trace.first_capacity;
  trace.whole.insert(trace.whole.end(), {int64_t(chain.position), chain.step, chain.proposals,
                                         chain.accepted, int64_t(chain.kappa_count), chain.size});
  trace.whole.insert(trace.whole.end(), rp_chains_items(&chains, c),
                     rp_chains_items(&chains, c) + chain.size);
  // The back ends of other measures may differ by a constant in their log-weights.
  const double origin = chains.setup.kernel ? 0 : batch.chains[0].log_weight;
  moments.mean[RP_FEATURE_LOG_WEIGHT] -= origin;
  trace.real.insert(trace.real.end(), {chain.log_weight - origin, chain.kappa_sum, moments.count});
  trace.real.insert(trace.real.end(), moments.mean, moments.mean + RP_MAX_FEATURES);
  for (const auto &row : moments.comoment)
    trace.real.insert(trace.real.end(), row, row + RP_MAX_FEATURES);
  for (int64_t index = c; index < int64_t{batch.draws} * batch.count; index += batch.count) {
    const int32_t *items = batch.draw_items + index * batch.rule.capacity;
    trace.whole.insert(trace.whole.end(), items, items + batch.draw_sizes[index]);
    trace.whole.push_back(-1);
    trace.real.push_back(batch.draw_log_weights[index] - origin);
  }
}

// Takes three draws in each of `calls` advances, into one tally.
Trace run(const Job &job, repel_backend backend, int calls = 1) {
  Trace trace;
  must([&](repel_error *error) {
    rp_context context = rp_context_plain(1, error);
    context.backend = backend;
    RP_AUTO_CHAINS rp_chains chains{};
    rp_setup setup;
    RP_TRY(rp_setup_make(&setup, job.measure.get(), job.method, job.precision, &context, nullptr));
    RP_TRY(rp_chains_create(&chains, &setup, 11, 5, job.chains, error));
    Set start(std::max(job.start_size, 0));
    std::iota(start.begin(), start.end(), 0);
    for (int32_t c = 0; c < job.chains && job.start_size >= 0; c++)
      RP_TRY(rp_chains_start_at(&chains, c, start.data(), job.start_size, &context));
    std::vector<rp_moments> moments(job.chains);
    std::vector<uint32_t> counts(size_t(job.chains / 2 + 1) * chains.batch.rule.n);
    rp_tally tally = {2, {0, 3}, moments.data(), 2, job.chains / 2 + 1, counts.data()};
    rp_schedule schedule = {job.steps, nullptr, 3, job.steps / 8 + 1, true, true, &tally};
    trace.first_capacity = chains.batch.rule.capacity;
    for (int call = 0; call < calls; call++) {
      RP_TRY(rp_chains_advance(&chains, &schedule, &context));
      for (int32_t c = 0; c < job.chains; c++) record_chain(chains, c, trace);
    }
    trace.last_capacity = chains.batch.rule.capacity;
    trace.whole.insert(trace.whole.end(), counts.begin(), counts.end());
    return REPEL_OK;
  });
  return trace;
}

testing::AssertionResult agree(const Trace &a, const Trace &b, double tolerance) {
  if (a.accepted == 0) return testing::AssertionFailure() << "no chain moved";
  if (a.whole != b.whole)
    return testing::AssertionFailure() << "the paths differ: " << testing::PrintToString(a.whole)
                                       << " against " << testing::PrintToString(b.whole);
  for (size_t i = 0; i < a.real.size(); i++)
    if (!(std::fabs(a.real[i] - b.real[i]) <= tolerance * (1 + std::fabs(a.real[i]))))
      return testing::AssertionFailure() << i << ": " << a.real[i] << " against " << b.real[i];
  return testing::AssertionSuccess();
}

testing::AssertionResult matches_cpu(const Job &job, int calls = 1) {
  return agree(run(job, REPEL_BACKEND_CPU, calls), run(job, REPEL_BACKEND_CUDA, calls),
               job.precision == REPEL_PRECISION_SINGLE ? 2e-3 : 1e-9);
}

Measure cloud(const Matrix &coordinates, repel_kernel kernel, double bandwidth, double quality) {
  std::vector<double> qualities(coordinates.rows);
  for (size_t i = 0; i < qualities.size(); i++) qualities[i] = quality * (1 + double(i % 3) / 4);
  repel_model_options options = model_options();
  options.kernel = kernel;
  options.bandwidth = bandwidth;
  options.quality = quality > 0 ? qualities.data() : nullptr;
  options.quality_count = quality > 0 ? coordinates.rows : 0;
  return points(coordinates, &options);
}

// Well conditioned at every size, with entries computed on the fly.
Measure rough(int64_t n, double quality = 1) {
  return cloud(gaussian(n, 3, 1), REPEL_KERNEL_LAPLACE, 0.4, quality);
}

Measure coins(int64_t n) {
  Matrix draws = gaussian(n, 1, 2);
  for (double &value : draws.values) value = 1 / (1 + std::exp(1 - value));
  return make([&](repel_measure **out, repel_error *error) {
    return repel_measure_bernoulli(n, draws.data(), out, error);
  });
}

std::vector<Job> every_method(const Measure &measure, int32_t size, int32_t chains, int64_t steps) {
  Measure sized = condition(measure, size);
  return {{measure, REPEL_METHOD_MIX, chains, steps},
          {measure, REPEL_METHOD_ADD_DELETE, chains, steps},
          {measure, REPEL_METHOD_INFORMED, chains, steps / 2},
          {sized, REPEL_METHOD_MIX, chains, steps},
          {sized, REPEL_METHOD_EXCHANGE, chains, steps},
          {sized, REPEL_METHOD_INFORMED, chains, steps / 2}};
}

// Shared memory that puts a factor of 40 rows in each of its places.
constexpr int WARP_TIER = 99 * 1024, ALL_CACHED = 30000, VECTORS_ONLY = 4500, NOTHING_CACHED = 1100;

TEST(CudaChains, ThisComparisonCanFail) {
  Job job = {rough(30), REPEL_METHOD_MIX, 2, 100}, other = job;
  other.measure = rough(30, 1 + 1e-6);
  EXPECT_FALSE(agree(run(other, REPEL_BACKEND_CPU), run(job, REPEL_BACKEND_CUDA), 1e-9));
}

TEST(CudaChains, EveryMethodMatchesTheCpuInBothPrecisions) {
  for (Job job : every_method(rough(40), 9, 3, 160))
    for (repel_precision precision : {REPEL_PRECISION_DOUBLE, REPEL_PRECISION_SINGLE}) {
      job.precision = precision;
      EXPECT_TRUE(matches_cpu(job, 2)) << repel_method_name(job.method) << precision;
    }
}

TEST(CudaChains, EveryFormMatchesTheCpuStoredAndOnTheFly) {
  for (int64_t dim : {3, 7}) {
    std::vector<Measure> measures = {features(gaussian(37, dim, 3)),
                                     l_ensemble(gram(gaussian(37, 3 * dim, 3)))};
    for (int kernel = 0; kernel <= REPEL_KERNEL_COSINE; kernel++)
      measures.push_back(cloud(gaussian(37, dim, 3), repel_kernel(kernel),
                               kernel == REPEL_KERNEL_COSINE ? 0 : 0.7, kernel % 2 ? 0.8 : 0));
    for (size_t m = 0; m < measures.size(); m++)
      for (repel_precision precision : {REPEL_PRECISION_DOUBLE, REPEL_PRECISION_SINGLE}) {
        Measure pinned = condition(measures[m], REPEL_ANY_SIZE, {4}, {9});
        EXPECT_TRUE(matches_cpu({pinned, REPEL_METHOD_INFORMED, 2, 40, precision}))
            << "dim " << dim << ", measure " << m << ", precision " << precision;
      }
  }
}

TEST(CudaChains, CublasStoresTheKernelOnlyWhereItFits) {
  for (size_t memory : {size_t{1} << 30, size_t{1} << 20}) {
    simt::Scope scope;
    simt::settings().memory = memory;
    Measure measure = cloud(gaussian(300, 9, 4), REPEL_KERNEL_MATERN52, 3, 0.5);
    EXPECT_TRUE(matches_cpu({condition(measure, 6), REPEL_METHOD_EXCHANGE, 2, 60}));
    EXPECT_EQ(simt::counters().blas_products > 0, memory > size_t{1} << 20);
  }
}

// Two clusters a million bandwidths apart: |x|^2 + |y|^2 - 2 x.y would keep four digits of a
// distance within one of them.
TEST(CudaChains, AStoredKernelKeepsTheDigitsOfClosePoints) {
  Matrix coordinates = gaussian(20, 6, 5);
  for (int64_t i = 0; i < 10; i++) coordinates(i, 0) += 1e6;
  for (repel_kernel kernel : {REPEL_KERNEL_LAPLACE, REPEL_KERNEL_MATERN32})
    EXPECT_TRUE(matches_cpu({cloud(coordinates, kernel, 2, 0), REPEL_METHOD_INFORMED, 2, 40}));
}

TEST(CudaChains, ProductMeasuresMatchTheCpu) {
  for (const Job &job : every_method(coins(300), 70, 70, 600))
    EXPECT_TRUE(matches_cpu(job, 2)) << repel_method_name(job.method);
}

TEST(CudaChains, LongRunsOfIdleStepsCostFewCollectives) {
  simt::Scope scope;
  Job job = {rough(3000, 0.02), REPEL_METHOD_MIX, 1, 80000};
  EXPECT_TRUE(matches_cpu(job));
  EXPECT_LT(simt::counters().collectives, job.steps / 4);
}

TEST(CudaChains, SlowEveryMethodMatchesTheCpuOverAWarpsPanels) {
  simt::Scope scope;
  simt::settings().shared_per_block = 227 * 1024; // as on sm_90, where a warp takes 100 items
  for (const Job &job : every_method(condition(rough(130), REPEL_ANY_SIZE, {1, 2, 3}), 90, 1, 200))
    EXPECT_TRUE(matches_cpu(job)) << repel_method_name(job.method);
}

TEST(CudaChains, SlowEveryMethodMatchesTheCpuInTheBlockTier) {
  for (const Job &job : every_method(rough(260, 1.3), 140, 1, 100))
    EXPECT_TRUE(matches_cpu(job)) << repel_method_name(job.method);
  EXPECT_TRUE(matches_cpu({rough(330), REPEL_METHOD_INFORMED, 1, 60, REPEL_PRECISION_SINGLE}));
}

TEST(CudaChains, SlowSetsOfOverAThousandItemsMatchTheCpu) {
  EXPECT_TRUE(matches_cpu({rough(1400, 3), REPEL_METHOD_INFORMED, 1, 30, {}, 1010}));
}

// As if the estimate of the typical size had been far too low.
void underestimate_size(const Measure &measure) {
  static const rp_recipe recipe = {"a size", nullptr, [](void *) {}, nullptr};
  static int32_t size = 1;
  ASSERT_EQ(rp_once_put(&measure->cache->typical_size, &recipe, &size, nullptr), REPEL_OK);
}

// One chain's path from the warp tier to the block tier, with draws made in both.
TEST(CudaChains, SlowChainsMoveUpThroughTheTiers) {
  Job job = {rough(200, 10), REPEL_METHOD_ADD_DELETE, 1, 900, {}, 0};
  Trace expected = run(job, REPEL_BACKEND_CPU);
  underestimate_size(job.measure);
  Trace trace = run(job, REPEL_BACKEND_CUDA);
  EXPECT_TRUE(agree(expected, trace, 1e-9));
  EXPECT_LE(trace.first_capacity, 32);
  EXPECT_GT(trace.last_capacity, 128);
}

TEST(CudaChains, ChainsThatPauseBetweenDrawsKeepTheEarlierOnes) {
  for (const Measure &measure : {rough(100, 3), coins(3000)}) {
    Job job = {measure, REPEL_METHOD_ADD_DELETE, 12, measure->items == 100 ? 70 : 130, {}, 0};
    underestimate_size(measure);
    Trace trace = run(job, REPEL_BACKEND_CUDA);
    EXPECT_TRUE(agree(run(job, REPEL_BACKEND_CPU), trace, 1e-9));
    EXPECT_GT(trace.paused_between_draws, 0);
  }
}

TEST(CudaRaces, OrderAndLaunchLengthChangeNothingInAnyTier) {
  for (int shared : {WARP_TIER, ALL_CACHED, VECTORS_ONLY, NOTHING_CACHED}) {
    std::vector<Trace> traces;
    for (simt::Order order : {simt::Order::forward, simt::Order::reverse, simt::Order::random}) {
      simt::Scope scope;
      simt::settings().order = order;
      simt::settings().shared_per_block = shared;
      simt::settings().kilohertz = order == simt::Order::reverse ? 200 : 100000;
      Job job = {condition(rough(50, 2), REPEL_ANY_SIZE, {7}), REPEL_METHOD_INFORMED, 2, 24};
      traces.push_back(run(job, REPEL_BACKEND_CUDA));
      EXPECT_TRUE(agree(run(job, REPEL_BACKEND_CPU), traces.back(), 1e-9)) << shared;
    }
    EXPECT_TRUE(agree(traces[0], traces[1], 1e-15)) << shared; // kappa's terms are grouped anew
    EXPECT_TRUE(agree(traces[0], traces[2], 0)) << shared;
  }
}

TEST(CudaRaces, SmallAndEmptySetsInEveryOrder) {
  for (simt::Order order : {simt::Order::forward, simt::Order::reverse, simt::Order::random}) {
    simt::Scope scope;
    simt::settings().order = order;
    simt::settings().kilohertz = 100;
    for (const Measure &measure : {features(gaussian(6, 4, 6)), rough(6, 0.4), coins(6)})
      EXPECT_TRUE(matches_cpu({measure, REPEL_METHOD_MIX, 3, 60}));
  }
}

// Over 128 rows take two passes of a block's threads.
TEST(CudaRaces, SlowABlockWithItsFactorInSharedMemory) {
  simt::Scope scope;
  simt::settings().order = simt::Order::random;
  simt::settings().shared_per_block = 227 * 1024;
  simt::settings().kilohertz = 2000;
  EXPECT_TRUE(matches_cpu({condition(rough(200), 158), REPEL_METHOD_INFORMED, 1, 30}));
}

TEST(CudaRaces, TwoThreadsSampleFromOneMeasure) {
  Measure measure = rough(20);
  repel_run_options options = run_options(REPEL_METHOD_MIX, 4, 60, 3, REPEL_BACKEND_CUDA);
  options.threads = 1;
  Sets other;
  std::thread thread([&] { other = sample(measure, options); });
  Sets own = sample(measure, options);
  thread.join();
  options.backend = REPEL_BACKEND_CPU;
  EXPECT_EQ(own, sample(measure, options));
  EXPECT_EQ(own, other);
}

TEST(CudaBatches, LoadsFitTheDeviceAndCopiesOverlapLaunches) {
  for (size_t memory : {size_t{60000}, size_t{8000}}) {
    simt::Scope scope;
    simt::settings().memory = memory;
    EXPECT_TRUE(matches_cpu({rough(12), REPEL_METHOD_MIX, 45, 20}));
    EXPECT_GE(simt::counters().launches, 4);
    EXPECT_EQ(simt::counters().overlapped_copies > 0, memory > 8000);
  }
}

TEST(CudaBatches, ALaunchEndsOnTimeEvenWithinAStart) {
  simt::Scope scope;
  simt::settings().kilohertz = 1000;
  EXPECT_TRUE(matches_cpu({condition(rough(100), 70), REPEL_METHOD_EXCHANGE, 1, 200}));
  EXPECT_GT(simt::counters().launches, 20);
  EXPECT_LT(simt::counters().longest_block / simt::settings().kilohertz, 50) << "milliseconds";
}

TEST(CudaBatches, ProgressRisesAndCancelsALongRun) {
  simt::Scope scope;
  simt::settings().kilohertz = 1000;
  std::vector<double> fractions;
  repel_run_options options = run_options(REPEL_METHOD_MIX, 2, 100000, 1, REPEL_BACKEND_CUDA);
  options.progress_user = &fractions;
  options.progress = [](void *user, const char *, double fraction) {
    auto &seen = *static_cast<std::vector<double> *>(user);
    if (fraction > 0 && simt::counters().launches > 0) seen.push_back(fraction);
    return int(seen.size() == 20);
  };
  EXPECT_TRUE(refused(attempt_sample(rough(30), options), REPEL_CANCELLED, "cancelled"));
  EXPECT_TRUE(std::is_sorted(fractions.begin(), fractions.end()));
  EXPECT_GT(fractions.back(), fractions.front());
  EXPECT_LT(fractions.back(), 0.1);
  EXPECT_EQ(simt::live_resources(), 0);
}

} // namespace
