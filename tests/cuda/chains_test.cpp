// CUDA chains against the CPU's, which other suites test against the exact laws. Tests without a
// simt::Scope run on a real GPU if there is one.
#include <cmath>
#include <thread>

#include "cuda/engine.h"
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

constexpr repel_precision PRECISIONS[] = {REPEL_PRECISION_DOUBLE, REPEL_PRECISION_SINGLE};

// Each kernel of a precision, and both places for the pairs of a factor in global memory.
struct Place {
  const char *name;
  rp_tier tier;
  int32_t chains_per_warp;
  bool uses_shared;
};

constexpr Place PLACES[] = {
    {"4 lanes", RP_TIER_SHARED, 8, true},       {"8 lanes", RP_TIER_SHARED, 4, true},
    {"16 lanes", RP_TIER_SHARED, 2, true},      {"a warp", RP_TIER_SHARED, 1, true},
    {"global memory", RP_TIER_GLOBAL, 1, true}, {"global memory alone", RP_TIER_GLOBAL, 1, false}};

bool is_in(const Place &place, const Job &job, const Trace &trace) {
  rp_walk_layout layout = rp_cuda_factor_layout(job.precision, trace.pinned + trace.last_capacity,
                                                simt::settings().shared_per_block);
  return layout.tier == place.tier && layout.chains_per_block == place.chains_per_warp &&
         (layout.shared_bytes > 0) == place.uses_shared;
}

// The fewest chains that one multiprocessor does not spread over more lanes. Their last warp has
// teams with no chain.
int32_t crowd(int32_t chains_per_warp) {
  return chains_per_warp == 1 ? 2 : 4 * chains_per_warp + 1;
}

// Gives the emulated device one multiprocessor, with just the shared memory that puts the job's
// factors in that place.
Trace run_in(const Place &place, const Job &job, const Trace &on_cpu) {
  int &shared = simt::settings().shared_per_block;
  simt::settings().multiprocessors = 1;
  for (shared = 1024; shared < 1 << 24 && !is_in(place, job, on_cpu);) shared += shared / 32;
  shared += shared / 4; // CUDA's capacity may be above the CPU's
  Trace trace = run(job, REPEL_BACKEND_CUDA);
  EXPECT_TRUE(is_in(place, job, trace)) << place.name;
  return trace;
}

TEST(CudaChains, ThisComparisonCanFail) {
  Job job = {rough(30), REPEL_METHOD_MIX, 2, 100}, other = job;
  other.measure = rough(30, 1 + 1e-6);
  EXPECT_FALSE(agree(run(other, REPEL_BACKEND_CPU), run(job, REPEL_BACKEND_CUDA), 1e-9));
}

TEST(CudaChains, EveryMethodMatchesTheCpuInBothPrecisions) {
  for (Job job : every_method(rough(40), 9, 3, 160))
    for (repel_precision precision : PRECISIONS) {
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
      for (repel_precision precision : PRECISIONS) {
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

TEST(CudaChains, SlowEveryMethodMatchesTheCpuInEveryKernel) {
  simt::Scope scope;
  for (const Place &place : PLACES)
    for (Job job : every_method(condition(rough(64, 6), REPEL_ANY_SIZE, {1, 2, 3}), 54,
                                crowd(place.chains_per_warp), 50))
      for (repel_precision precision : PRECISIONS) {
        job.precision = precision;
        Trace expected = run(job, REPEL_BACKEND_CPU);
        EXPECT_TRUE(agree(expected, run_in(place, job, expected), tolerance(job)))
            << place.name << ", " << repel_method_name(job.method) << ", precision " << precision;
      }
}

// The multiprocessors decide how many lanes a chain has, and so which chains share its warp.
TEST(CudaChains, SpreadingChainsOverMoreLanesChangesNoBit) {
  std::vector<Trace> traces;
  std::vector<int64_t> collectives;
  for (int multiprocessors : {1, 2, 3, 5}) {
    simt::Scope scope;
    simt::settings().shared_per_block = 1 << 20;
    simt::settings().multiprocessors = multiprocessors;
    Job job = {rough(40, 2), REPEL_METHOD_INFORMED, crowd(8), 30, REPEL_PRECISION_SINGLE};
    traces.push_back(run(job, REPEL_BACKEND_CUDA));
    EXPECT_TRUE(agree(traces[0], traces.back(), 0)) << multiprocessors;
    EXPECT_TRUE(collectives.empty() || simt::counters().collectives > 1.3 * collectives.back());
    collectives.push_back(simt::counters().collectives);
  }
}

// Shared memory holds one of these factors, so it takes a multiprocessor for each to use it.
TEST(CudaChains, MovingFromGlobalToSharedMemoryChangesNoBit) {
  std::vector<Trace> traces;
  for (int multiprocessors : {1, 2}) {
    simt::Scope scope;
    simt::settings().multiprocessors = multiprocessors;
    simt::settings().kilohertz = 4000;
    traces.push_back(
        run({condition(rough(200), 135), REPEL_METHOD_EXCHANGE, 2, 30}, REPEL_BACKEND_CUDA));
  }
  EXPECT_TRUE(agree(traces[0], traces[1], 1e-15)); // kappa's terms are regrouped
  rp_walk_layout layout = rp_cuda_factor_layout({}, 135, simt::Settings{}.shared_per_block);
  EXPECT_EQ(layout.tier, RP_TIER_GLOBAL);
  EXPECT_LE(layout.workspace_bytes, simt::Settings{}.shared_per_block);
}

// It takes this many chains to reach a real card's kernels for 4, 8 and 16 lanes.
TEST(CudaChains, SlowAFullDeviceMatchesTheCpu) {
  for (int32_t size : {3, 14, 22, 33, 50}) {
    Job job = {condition(rough(80), size), REPEL_METHOD_EXCHANGE, 0, 12};
    must([&](repel_error *error) {
      rp_context context = rp_context_plain(1, error);
      context.backend = REPEL_BACKEND_CUDA;
      rp_setup setup;
      RP_TRY(rp_setup_make(&setup, job.measure.get(), job.method, {}, &context));
      job.chains = int32_t(setup.backend->width(setup.engine, size, &context)) - 1;
      return REPEL_OK;
    });
    EXPECT_TRUE(matches_cpu(job)) << size;
  }
}

// Sizes on both sides of whole groups of columns, slabs and bands.
TEST(CudaChains, SetsOfManySizesMatchTheCpu) {
  for (int32_t size : {1, 2, 3, 4, 5, 15, 16, 17, 22, 31, 32, 33, 50, 64, 65, 79, 127, 129, 242})
    for (repel_precision precision : PRECISIONS)
      EXPECT_TRUE(matches_cpu({condition(rough(2 * size + 9), size), REPEL_METHOD_EXCHANGE,
                               size < 60 ? 3 : 1, 40, precision}))
          << size << ", precision " << precision;
}

TEST(CudaChains, SlowEveryMethodMatchesTheCpuOverSeveralBands) {
  for (const Job &job : every_method(rough(260, 1.3), 140, 1, 100))
    EXPECT_TRUE(matches_cpu(job)) << repel_method_name(job.method);
  EXPECT_TRUE(matches_cpu({rough(330), REPEL_METHOD_INFORMED, 1, 60, REPEL_PRECISION_SINGLE}));
}

TEST(CudaChains, SlowSetsOfOverAThousandItemsMatchTheCpu) {
  EXPECT_TRUE(matches_cpu({rough(1400, 3), REPEL_METHOD_INFORMED, 1, 30, {}, 1010}));
}

// One chain's path from a part of a warp to global memory, with draws made in several tiers.
TEST(CudaChains, SlowChainsMoveUpThroughTheTiers) {
  simt::Scope scope;
  simt::settings().shared_per_block = 99 * 1024;
  Job job = {rough(230, 10), REPEL_METHOD_ADD_DELETE, 1, 900, {}, 0};
  Trace expected = run(job, REPEL_BACKEND_CPU);
  underestimate_size(job.measure);
  Trace trace = run(job, REPEL_BACKEND_CUDA);
  EXPECT_TRUE(agree(expected, trace, 1e-9));
  EXPECT_GT(rp_cuda_factor_layout({}, trace.first_capacity, 99 * 1024).chains_per_block, 1);
  EXPECT_EQ(rp_cuda_factor_layout({}, trace.last_capacity, 99 * 1024).tier, RP_TIER_GLOBAL);
}

TEST(CudaChains, ChainsThatPauseBetweenDrawsKeepTheEarlierOnes) {
  for (const Measure &measure : {rough(100, 3), coins(3000)}) {
    Job job = {measure, REPEL_METHOD_ADD_DELETE, 12, measure->items == 100 ? 32 : 130, {}, 0};
    underestimate_size(measure);
    Trace trace = run(job, REPEL_BACKEND_CUDA);
    EXPECT_TRUE(agree(run(job, REPEL_BACKEND_CPU), trace, 1e-9));
    EXPECT_GT(trace.paused_between_draws, 0);
  }
}

TEST(CudaRaces, OrderAndLaunchLengthChangeNothingInAnyTier) {
  for (const Place &place : PLACES) {
    Job job = {condition(rough(50, 4), REPEL_ANY_SIZE, {7}), REPEL_METHOD_INFORMED,
               crowd(place.chains_per_warp), 24};
    const Trace expected = run(job, REPEL_BACKEND_CPU);
    std::vector<Trace> traces;
    for (simt::Order order : {simt::Order::forward, simt::Order::reverse, simt::Order::random}) {
      simt::Scope scope;
      simt::settings().order = order;
      simt::settings().kilohertz = order == simt::Order::reverse ? 200 : 100000;
      traces.push_back(run_in(place, job, expected));
      EXPECT_TRUE(agree(expected, traces.back(), 1e-9)) << place.name;
    }
    EXPECT_TRUE(agree(traces[0], traces[1], 1e-15)) << place.name; // kappa's terms are regrouped
    EXPECT_TRUE(agree(traces[0], traces[2], 0)) << place.name;
  }
}

// Chains of different sizes share each warp, and some of them are empty.
TEST(CudaRaces, TinySetsInEveryWidthOfTeam) {
  for (int32_t chains_per_warp : {8, 4, 2}) {
    simt::Scope scope;
    simt::settings().order = simt::Order::random;
    simt::settings().multiprocessors = 1;
    EXPECT_TRUE(matches_cpu({rough(5, 0.8), REPEL_METHOD_MIX, crowd(chains_per_warp), 30}));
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

// Over 128 rows take two bands of a warp's lanes.
TEST(CudaRaces, SlowAWarpWithSeveralBands) {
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
