// CUDA down-up chains against the CPU's. Tests without a simt::Scope run on a real GPU if there is
// one. chain/down_up_test.cpp holds both back ends to the chain's law.
#include "cuda/trace.hpp"
#include "down_up.h"
#include "simt/simt.hpp"

namespace {

using namespace support;

constexpr repel_method DOWN_UP = REPEL_METHOD_DOWN_UP;
constexpr repel_precision DOUBLE = REPEL_PRECISION_DOUBLE, SINGLE = REPEL_PRECISION_SINGLE;
constexpr simt::Order ORDERS[] = {simt::Order::forward, simt::Order::reverse, simt::Order::random};

// Items 1, 11, 21 and so on repeat the one before.
Matrix with_twins(int64_t n, int64_t dim) {
  Matrix rows = gaussian(n, dim, 5);
  for (int64_t i = 1; i < n; i += 10)
    for (int64_t c = 0; c < dim; c++) rows(i, c) = rows(i - 1, c);
  return rows;
}

// Qualities from `quality` times e^(-3 spread) to e^(3 spread), so that chains climb the ladder.
Measure uneven(const Matrix &rows, repel_kernel kernel, double bandwidth, double quality,
               double spread) {
  std::vector<double> qualities(rows.rows);
  for (int64_t i = 0; i < rows.rows; i++)
    qualities[i] = quality * std::exp(spread * rows(i, 0)) * (1 + double(i % 2) / 4);
  repel_model_options options = model_options();
  options.kernel = kernel;
  options.bandwidth = bandwidth;
  options.quality = qualities.data();
  options.quality_count = rows.rows;
  return points(rows, &options);
}

Measure skewed(int64_t n, double spread, double quality = 1) {
  return uneven(with_twins(n, 3), REPEL_KERNEL_LAPLACE, 0.6, quality, spread);
}

TEST(CudaDownUp, ThisComparisonCanFail) {
  Job job = {rough(30), DOWN_UP, 2, 30}, other = job;
  other.measure = rough(30, 1 + 1e-6);
  EXPECT_FALSE(agree(run(other, REPEL_BACKEND_CPU), run(job, REPEL_BACKEND_CUDA), 1e-9));
}

TEST(CudaDownUp, EverySizeAndStartMatchesTheCpuInBothPrecisions) {
  for (int64_t size : {int64_t{REPEL_ANY_SIZE}, int64_t{1}, int64_t{4}, int64_t{17}, int64_t{35}})
    for (repel_precision precision : {DOUBLE, SINGLE}) {
      Job job = {condition(rough(60), size), DOWN_UP, 2, 24, precision};
      EXPECT_TRUE(matches_cpu(job, 2)) << size << ", precision " << precision;
      job.start_size = size == REPEL_ANY_SIZE ? 20 : int32_t(size);
      EXPECT_TRUE(matches_cpu(job)) << size << ", precision " << precision;
    }
}

TEST(CudaDownUp, EveryFormMatchesTheCpuStoredAndOnTheFly) {
  for (int64_t dim : {3, 7}) {
    std::vector<Measure> measures = {features(with_twins(37, dim)),
                                     l_ensemble(gram(with_twins(37, 3 * dim)))};
    for (int kernel = 0; kernel <= REPEL_KERNEL_COSINE; kernel++)
      measures.push_back(cloud(with_twins(37, dim), repel_kernel(kernel),
                               kernel == REPEL_KERNEL_COSINE ? 0 : 0.7, kernel % 2 ? 0.8 : 0));
    for (size_t m = 0; m < measures.size(); m++)
      for (repel_precision precision : {DOUBLE, SINGLE})
        for (int64_t size : {int64_t{REPEL_ANY_SIZE}, dim - 1})
          EXPECT_TRUE(
              matches_cpu({condition(measures[m], size, {10}, {9}), DOWN_UP, 1, 40, precision}))
              << "dim " << dim << ", measure " << m << ", precision " << precision << ", size "
              << size;
  }
}

// Smooth kernels take many tries for each step, so candidates are screened before their solves.
TEST(CudaDownUp, ScreeningChangesNoPath) {
  const Matrix rows = gaussian(200, 3, 2);
  for (int64_t size : {7, 13, 22})
    for (const Measure &measure :
         {cloud(rows, REPEL_KERNEL_RBF, 2, 0), cloud(rows, REPEL_KERNEL_MATERN52, 5, 1),
          cloud(gaussian(200, 4, 2), REPEL_KERNEL_RBF, 3, 0)})
      EXPECT_TRUE(matches_cpu({condition(measure, size), DOWN_UP, 1, 12})) << size;
}

TEST(CudaDownUp, ChainsClimbTheLadderAsOnTheCpu) {
  for (int64_t size : {int64_t{REPEL_ANY_SIZE}, int64_t{12}}) {
    Job job = {condition(skewed(90, 2.5), size, {20}), DOWN_UP, 2, size == 12 ? 30 : 200};
    Trace trace = run(job, REPEL_BACKEND_CUDA, 2);
    EXPECT_TRUE(agree(run(job, REPEL_BACKEND_CPU, 2), trace, 1e-9)) << size;
    EXPECT_GT(trace.top_head, 0) << size;
  }
}

// The last rung weighs all 300 items, which is more than one solve to each of a pick's stretches.
TEST(CudaDownUp, TheLastRungMatchesTheCpu) {
  Job job = {condition(cloud(gaussian(300, 2, 2), REPEL_KERNEL_RBF, 6, 0), 9), DOWN_UP, 1, 10};
  Trace trace = run(job, REPEL_BACKEND_CUDA);
  EXPECT_TRUE(agree(run(job, REPEL_BACKEND_CPU), trace, 1e-6));
  EXPECT_EQ(trace.top_head, 300);
}

// Rows that differ by less than a float can tell are no twins, and leave the chain exposed.
TEST(CudaDownUp, TwinsAreToldByTheRowsAsGiven) {
  for (int64_t dim : {3, 6})
    for (repel_precision precision : {DOUBLE, SINGLE}) {
      std::vector<double> exposures;
      for (double gap : {0.0, 1e-11}) {
        Matrix rows = with_twins(30, dim);
        rows(0, 0) = 5, rows(1, 0) = 5 + gap;
        Job job = {condition(uneven(rows, REPEL_KERNEL_RBF, 1, 1, 0.7), 4), DOWN_UP, 2, 12,
                   precision};
        Trace trace = run(job, REPEL_BACKEND_CUDA);
        EXPECT_TRUE(agree(run(job, REPEL_BACKEND_CPU), trace, precision == SINGLE ? 2e-3 : 1e-9));
        exposures.push_back(trace.exposure);
      }
      EXPECT_GT(exposures[1], 2 * exposures[0]) << dim << ", precision " << precision;
    }
}

TEST(CudaDownUp, RowsOfFloatsMatchTheCpu) {
  for (int64_t dim : {3, 6})
    for (repel_precision precision : {DOUBLE, SINGLE}) {
      const Matrix rows = with_twins(40, dim);
      const std::vector<float> floats(rows.values.begin(), rows.values.end());
      std::vector<double> qualities(40, 1);
      qualities[0] = qualities[1] = 30;
      repel_model_options options = model_options();
      options.bandwidth = 1;
      options.quality = qualities.data();
      options.quality_count = 40;
      Measure measure = make([&](repel_measure **out, repel_error *error) {
        return repel_measure_points_float(40, dim, floats.data(), &options, out, error);
      });
      EXPECT_TRUE(matches_cpu({condition(measure, 5), DOWN_UP, 2, 20, precision}))
          << dim << ", precision " << precision;
    }
}

// Two pairs of twins, with room for three items, which the set-up would never give. The first chain
// finds no third for its start. The second is given three, so a step that drops a twin finds none.
std::vector<int64_t> after_dead_ends(repel_backend backend) {
  Matrix rows = gaussian(4, 3, 1);
  for (int c = 0; c < 3; c++) rows(1, c) = rows(0, c), rows(3, c) = rows(2, c);
  const Measure measure = condition(cloud(rows, REPEL_KERNEL_RBF, 1, 0), 2);
  std::vector<int64_t> found;
  must([&](repel_error *error) {
    rp_context context = rp_context_plain(1, error);
    context.backend = backend;
    rp_setup setup;
    RP_TRY(rp_setup_make(&setup, measure.get(), DOWN_UP, DOUBLE, &context));
    setup.rule.capacity = setup.typical_size = 3;
    RP_AUTO_CHAINS rp_chains chains{};
    RP_TRY(rp_chains_create(&chains, &setup, 11, 5, 2, error));
    RP_TRY(rp_chains_start_at(&chains, 1, Set{0, 1, 2}.data(), 3, &context));
    rp_batch &batch = chains.batch;
    const rp_chain &stuck = batch.chains[0], &cornered = batch.chains[1];
    batch.draws = 1;
    batch.chains[0].goal = batch.chains[1].goal = 8;
    RP_TRY(setup.backend->advance(setup.engine, &batch, &context));
    EXPECT_EQ(stuck.status, RP_CHAIN_STUCK);
    EXPECT_EQ(cornered.status, RP_CHAIN_DONE);
    EXPECT_GE(std::min(stuck.exposure, cornered.exposure), RP_DEAD_END);
    found = {
        stuck.size,         int64_t(stuck.position), int64_t(cornered.position),
        cornered.proposals, cornered.accepted,       std::lround(cornered.exposure / RP_DEAD_END)};
    found.insert(found.end(), batch.items + 3, batch.items + 6);
    return REPEL_OK;
  });
  return found;
}

TEST(CudaDownUp, DeadEndsMatchTheCpu) {
  EXPECT_EQ(after_dead_ends(REPEL_BACKEND_CUDA), after_dead_ends(REPEL_BACKEND_CPU));
}

TEST(CudaDownUp, SetsThatFillTheRankMatchTheCpu) {
  Matrix rows = gaussian(20, 3, 4);
  for (double &value : rows.values) value *= 5;
  for (int64_t size : {int64_t{REPEL_ANY_SIZE}, int64_t{3}})
    EXPECT_TRUE(matches_cpu({condition(features(rows), size), DOWN_UP, 2, 150})) << size;
}

TEST(CudaDownUp, QuietStepsCostFewCollectives) {
  simt::Scope scope;
  Job job = {rough(3000, 0.02), DOWN_UP, 1, 40000};
  EXPECT_TRUE(matches_cpu(job));
  EXPECT_LT(simt::counters().collectives, 2 * job.steps);
}

TEST(CudaDownUp, ChainsThatOutgrowTheirRoomKeepTheirPathsAndDraws) {
  Job job = {rough(100, 3), DOWN_UP, 8, 45};
  Trace expected = run(job, REPEL_BACKEND_CPU);
  job.measure = rough(100, 3);
  underestimate_size(job.measure);
  Trace trace = run(job, REPEL_BACKEND_CUDA);
  EXPECT_TRUE(agree(expected, trace, 1e-9));
  EXPECT_GT(trace.last_capacity, trace.first_capacity);
}

TEST(CudaDownUp, SlowLargeSetsMatchTheCpu) {
  EXPECT_TRUE(matches_cpu({condition(rough(260), 70, {1, 2, 3}), DOWN_UP, 1, 30}));
  EXPECT_TRUE(matches_cpu({condition(rough(400), 170), DOWN_UP, 1, 12, SINGLE}));
  EXPECT_TRUE(matches_cpu({rough(500, 2), DOWN_UP, 1, 30, DOUBLE, 290}));
}

TEST(CudaDownUp, SlowSetsOfOverAThousandItemsMatchTheCpu) {
  EXPECT_TRUE(matches_cpu({condition(rough(1400), 1010), DOWN_UP, 1, 8}));
}

TEST(CudaDownUp, ALaunchEndsOnTimeEvenWithinAStep) {
  simt::Scope scope;
  simt::settings().kilohertz = 100;
  Job job = {condition(cloud(gaussian(300, 2, 2), REPEL_KERNEL_RBF, 6, 0), 9), DOWN_UP, 1, 2};
  EXPECT_TRUE(agree(run(job, REPEL_BACKEND_CPU), run(job, REPEL_BACKEND_CUDA), 1e-6));
  EXPECT_GT(simt::counters().launches, 40) << "for 13 turns";
  EXPECT_LT(simt::counters().longest_block / simt::settings().kilohertz, 75) << "milliseconds";
}

enum class Tier { warp, block, triangle_in_global, all_in_global };

Tier tier_of(const rp_down_up_layout &layout) {
  if (layout.threads == 32) return Tier::warp;
  if (layout.cached_bytes == layout.workspace_bytes) return Tier::block;
  return layout.cached_bytes == layout.triangle_offset ? Tier::triangle_in_global
                                                       : Tier::all_in_global;
}

// The most shared memory that puts a factor of so many rows in that tier.
int shared_memory_for(Tier tier, int rows) {
  int shared = 200 * 1024;
  while (shared > 0 && tier_of(rp_down_up_layout_for(DOUBLE, rows, shared)) != tier) shared -= 256;
  return shared;
}

void expect_same_paths_in_every_order(const Job &job, int shared) {
  const Trace expected = run(job, REPEL_BACKEND_CPU);
  std::vector<Trace> traces;
  for (simt::Order order : ORDERS) {
    simt::Scope scope;
    simt::settings().order = order;
    simt::settings().shared_per_block = shared;
    simt::settings().kilohertz = order == simt::Order::reverse ? 100 : 100000;
    traces.push_back(run(job, REPEL_BACKEND_CUDA));
    EXPECT_TRUE(agree(expected, traces.back(), 1e-9)) << shared;
    EXPECT_TRUE(agree(traces[0], traces.back(), 0)) << shared;
  }
}

TEST(CudaRaces, OrderAndLaunchLengthChangeNoDownUpChainInAnyTier) {
  constexpr int ROWS = 50;
  for (Tier tier : {Tier::warp, Tier::block, Tier::triangle_in_global, Tier::all_in_global}) {
    const int shared = shared_memory_for(tier, ROWS);
    ASSERT_GT(shared, 0) << int(tier);
    expect_same_paths_in_every_order({condition(skewed(110, 0.7), ROWS, {7}), DOWN_UP, 1, 6},
                                     shared);
  }
}

TEST(CudaRaces, SmallAndEmptyDownUpSetsInEveryOrder) {
  for (int shared : {99 * 1024, 8 * 1024})
    for (const Measure &measure : {features(gaussian(6, 4, 6)), rough(6, 0.4), skewed(30, 3, 0.3)})
      expect_same_paths_in_every_order({measure, DOWN_UP, 1, 40}, shared);
}

} // namespace
