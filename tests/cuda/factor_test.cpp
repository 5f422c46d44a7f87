// The factor that the real kernel leaves on the device after a long walk, against determinants.
#include <cfloat>
#include <numeric>

#include "cuda/engine.h"
#include "philox.cuh"
#include "simt/simt.hpp"
#include "support/support.hpp"

namespace {

// In here, so that the linker never takes these unoptimised copies for the real kernels'.
#include "factor.cuh"

using namespace support;

constexpr int OUTSIDE = 4;
constexpr size_t RATIOS = 3000;

// Writes the ratio of every swap, by slot and then by item. Other teams of the warp have no chain.
template <class Set> void probe(rp_device_walk job, double *ratios) {
  RP_DYNAMIC_SHARED(shared);
  Set factor(job, shared);
  const bool mine = Set::Team::chain() == 0;
  const int size = job.chains->chain.size;
  factor.resume(mine, mine ? job.chains->built : 0, job.items, size);
  for (int slot = 0; slot < size; slot++)
    for (int item = 0; item < job.rule.n; item++) {
      if (Set::Team::any(factor.find(item) >= 0)) continue;
      Proposal<typename Set::Real> move;
      if (mine) move = {slot, item, 0};
      typename Set::Real mu = 0;
      double ratio = factor.ratio(move, factor.add_ceiling(item), mu);
      if (threadIdx.x == 0) *ratios++ = ratio;
    }
}

// By interlacing, every principal submatrix of that size has exactly this condition number.
Matrix conditioned_kernel(int size, double condition_number) {
  std::vector<double> spectrum(size + OUTSIDE);
  for (int i = 0; i < size + OUTSIDE; i++) {
    double depth = std::clamp(double(i - OUTSIDE) / (size - OUTSIDE - 1), 0.0, 1.0);
    spectrum[i] = std::pow(condition_number, -depth);
  }
  return with_spectrum(spectrum, 1);
}

struct Snapshot {
  Set set;
  std::vector<double> ratios;
};

// These are slow to compile, so there is one for each layout that a test below uses.
auto probe_for(const rp_walk_layout &layout) {
  if (layout.precision == REPEL_PRECISION_SINGLE) return probe<Factor<float, 4, RP_TIER_SHARED>>;
  if (layout.tier == RP_TIER_GLOBAL) return probe<Factor<double, 32, RP_TIER_GLOBAL>>;
  return probe<Factor<double, 4, RP_TIER_SHARED>>;
}

// Runs one exchange chain, never factorised afresh, until it has made `updates` swaps. One set's
// errors all follow its smallest pivot, so it then goes on, and looks at a set after each launch.
repel_status walk(const rp_cuda_engine &engine, const rp_walk_layout &layout, int64_t updates,
                  const rp_context &context, std::vector<Snapshot> &snapshots) {
  const int size = layout.rows - 1;
  rp_device_walk job{};
  job.rule.seed = 3;
  job.rule.n = size + OUTSIDE;
  job.rule.capacity = size;
  job.rule.method = REPEL_METHOD_EXCHANGE;
  job.rule.fixed = true;
  job.rule.scale = 1;
  job.kernel = engine.kernel;
  job.layout = layout;
  job.cycles = 50000;
  job.count = job.draws = 1;
  rp_device_chain held{};
  held.chain.goal = INT64_MAX;
  held.chain.size = size;
  Snapshot walked = {Set(size), std::vector<double>(size_t{OUTSIDE} * size)};
  std::iota(walked.set.begin(), walked.set.end(), 0);
  double *ratios = nullptr;
  RP_AUTO_SESSION rp_cuda_session session{};
  RP_TRY(rp_cuda_open(&session, &context));
  RP_TRY(rp_cuda_clone(&session, &held, 1, sizeof held, &job.chains));
  RP_TRY(rp_cuda_clone(&session, walked.set.data(), size, sizeof(int32_t), &job.items));
  RP_TRY(rp_cuda_alloc(&session, layout.workspace_bytes, 1, &job.workspaces));
  RP_TRY(rp_cuda_alloc(&session, walked.ratios.size(), sizeof(double), &ratios));
  while (snapshots.size() * walked.ratios.size() < RATIOS) {
    RP_CUDA(context.error, rp_launch_walk(&job, session.stream));
    RP_TRY(rp_cuda_download(&session, &held, job.chains, 1, sizeof held));
    if (held.chain.accepted < updates) continue;
    RP_CUDA(context.error, rp_launch(probe_for(layout), 1, layout.threads, layout.shared_bytes,
                                     session.stream, job, ratios));
    RP_TRY(rp_cuda_download(&session, walked.set.data(), job.items, size, sizeof(int32_t)));
    RP_TRY(rp_cuda_download(&session, walked.ratios.data(), ratios, walked.ratios.size(),
                            sizeof(double)));
    snapshots.push_back(walked);
  }
  return REPEL_OK;
}

double mean_error_at(const Snapshot &walked, const Matrix &matrix) {
  const long double present = principal_minor(matrix, walked.set);
  double total = 0;
  const double *ratio = walked.ratios.data();
  for (size_t slot = 0; slot < walked.set.size(); slot++)
    for (int item = 0; item < matrix.rows; item++) {
      if (std::count(walked.set.begin(), walked.set.end(), item) > 0) continue;
      Set swapped = walked.set;
      swapped[slot] = item;
      long double exact = principal_minor(matrix, swapped) / present;
      total += std::fabs(std::min(*ratio++, 1.0) - double(std::min(exact, 1.0L)));
    }
  return total / double(walked.ratios.size());
}

// The mean error of the swaps' acceptance probabilities.
double mean_error(const rp_walk_layout &layout, double condition_number, int64_t updates) {
  simt::Scope scope;
  const int size = layout.rows - 1, n = size + OUTSIDE;
  Matrix matrix = conditioned_kernel(size, condition_number);
  std::vector<double> diagonal(n);
  for (int i = 0; i < n; i++) diagonal[i] = matrix(i, i);
  const rp_kernel kernel = {RP_FORM_DENSE, n, 0, n, matrix.data(), nullptr, diagonal.data(), 0, {}};
  const rp_target target = {n, &kernel, nullptr, nullptr, nullptr};
  std::vector<Snapshot> snapshots;
  must([&](repel_error *error) {
    rp_context context = rp_context_plain(1, error);
    rp_engine *engine = nullptr;
    RP_TRY(rp_cuda_engine_open(&target, layout.precision, &context, &engine));
    repel_status status =
        walk(*reinterpret_cast<rp_cuda_engine *>(engine), layout, updates, context, snapshots);
    rp_cuda_engine_close(engine);
    return status;
  });
  double mean = 0;
  for (const Snapshot &snapshot : snapshots)
    mean += mean_error_at(snapshot, matrix) / double(snapshots.size());
  testing::Test::RecordProperty("error_at_" + std::to_string(int(std::log10(condition_number))),
                                testing::PrintToString(mean));
  return mean;
}

// REPEL_TEST_UPDATES asks for a longer walk.
int64_t updates(int64_t usual) {
  const char *text = std::getenv("REPEL_TEST_UPDATES");
  return text ? std::stoll(text) : usual;
}

constexpr int AMPLE = 99 * 1024, SCANT = 2600; // bytes of shared memory

TEST(CudaFactor, SlowRatiosDoNotDriftInSharedMemory) {
  rp_walk_layout layout = rp_cuda_factor_layout(REPEL_PRECISION_DOUBLE, 12, AMPLE);
  ASSERT_EQ(layout.chains_per_block, 8);
  EXPECT_LT(mean_error(layout, 1e4, updates(3000)), 1e-12);
  EXPECT_LT(mean_error(layout, 1e9, updates(3000)), 1e-8);
}

TEST(CudaFactor, SlowRatiosDoNotDriftInGlobalMemory) {
  rp_walk_layout layout = rp_cuda_factor_layout(REPEL_PRECISION_DOUBLE, 36, SCANT);
  ASSERT_EQ(layout.tier, RP_TIER_GLOBAL);
  EXPECT_LT(mean_error(layout, 1e4, updates(400)), 1e-12);
  EXPECT_LT(mean_error(layout, 1e9, updates(400)), 1e-8);
}

TEST(CudaFactor, SlowSinglePrecisionIsGoodInItsSafeRangeAndNotFarBeyond) {
  rp_walk_layout layout = rp_cuda_factor_layout(REPEL_PRECISION_SINGLE, 12, AMPLE);
  ASSERT_EQ(layout.chains_per_block, 8);
  EXPECT_LT(mean_error(layout, 1e3, updates(500)), 1e-4);
  EXPECT_GT(mean_error(layout, 1e6, updates(500)), 1e-4);
}

} // namespace
