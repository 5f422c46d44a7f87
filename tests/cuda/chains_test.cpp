// CUDA chains against the CPU's, which other suites test against the exact laws. Tests without a
// simt::Scope run on a real GPU if there is one.
#include <cmath>
#include <thread>

#include "cuda/trace.hpp"
#include "simt/simt.hpp"

namespace {

using namespace support;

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
