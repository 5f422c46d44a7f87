// The loop of backend/moves.h, for a team of threads and either kind of set.
#include "walk.h"

#include "factor.cuh"
#include "product_set.cuh"

namespace {

template <class Set> class Walk {
  using Real = typename Set::Real;
  using Team = typename Set::Team;

public:
  RP_DEVICE Walk(const rp_device_walk &job, unsigned char *shared)
      : job_(job), chain_(held().chain), set_(job, shared) {}

  // Runs until the chain's status changes or its time is up. Where it stops changes no result.
  RP_DEVICE void run() {
    if (chain_.status != RP_CHAIN_RUNNING) return;
    const int64_t deadline = clock64() + job_.cycles;
    int32_t *items = job_.items + int64_t{Team::chain()} * job_.rule.capacity;
    set_.resume(held().built, items, chain_.size);
    do {
      if (set_.size() < chain_.size || rp_chain_filling(&chain_))
        grow_start();
      else if (chain_.pending > 0)
        make_move();
      else if (chain_.step < chain_.goal)
        begin_span();
      else
        draw();
    } while (!Team::sync_any(clock64() > deadline) && chain_.status == RP_CHAIN_RUNNING);
    kappa_.flush(chain_);
    int built = set_.suspend(chain_.status == RP_CHAIN_RUNNING, items, chain_.size);
    if (Team::rank() != 0) return;
    held().chain = chain_;
    held().built = built;
  }

private:
  RP_DEVICE rp_device_chain &held() const { return job_.chains[Team::chain()]; }

  // Takes in the next of the chain's own items, or else tries a random one.
  RP_DEVICE void grow_start() {
    const bool given = set_.size() < chain_.size;
    if (!given && chain_.size == job_.rule.capacity)
      return rp_record(&chain_, RP_MOVE_PAUSE, false);
    rp_move move = {RP_MOVE_ADD, -1, given ? set_.members()[set_.size()] : 0, -1};
    if (!given) {
      uint64_t block = rp_block(RP_STREAM_MOVES, chain_.position);
      move = rp_fill_move(&job_.rule, &chain_, rp_device_philox(job_.rule.seed, chain_.id, block));
      move.threshold *= set_.add_ceiling(move.item);
    }
    bool taken =
        (given || set_.find(move.item) < 0) && set_.try_start_with(move.item, move.threshold);
    if (given) return;
    chain_.size = set_.size();
    rp_fill_record(&job_.rule, &chain_, taken);
  }

  RP_DEVICE void make_move() {
    Proposal<Real> move;
    if (!window_.next(job_.rule, chain_, set_, move)) return;
    bool accepted = move.kind() != RP_MOVE_PAUSE && set_.try_move(move, kappa_);
    chain_.size = set_.size();
    window_.record(chain_, move.kind(), accepted);
  }

  RP_DEVICE void begin_span() {
    kappa_.flush(chain_);
    const int64_t from = rp_next_span(&chain_), to = chain_.step;
    chain_.pending = to - from;
    if (!job_.rule.lazy) return;
    int active = 0;
#pragma unroll 1
    for (int64_t index = from / RP_COINS_PER_BLOCK + Team::lane(); index * RP_COINS_PER_BLOCK < to;
         index += Team::LANES) {
      rp_bits coins = rp_device_philox(job_.rule.seed, chain_.id, rp_block(RP_STREAM_COINS, index));
      active += rp_active_steps(coins, index, from, to);
    }
    chain_.pending = Team::lane_sum(active);
  }

  RP_DEVICE void draw() {
    const rp_tally &tally = job_.tally;
    const int64_t index = int64_t{chain_.draw} * job_.count + Team::chain();
    chain_.log_weight = set_.log_weight() + chain_.size * job_.log_scale;
    if (Team::rank() == 0) {
      if (job_.draw_sizes) job_.draw_sizes[index] = chain_.size;
      if (job_.draw_log_weights) job_.draw_log_weights[index] = chain_.log_weight;
      if (tally.moments) add_moments();
    }
#pragma unroll 1
    for (int i = Team::rank(); i < chain_.size; i += Team::THREADS) {
      int32_t item = set_.members()[i];
      if (job_.draw_items) job_.draw_items[index * job_.rule.capacity + i] = item;
      if (tally.item_counts)
        atomicAdd(tally.item_counts + int64_t{held().group} * job_.rule.n + item, 1U);
    }
    rp_next_draw(&chain_, job_.draws, job_.thin);
  }

  RP_DEVICE void add_moments() const {
    const rp_tally &tally = job_.tally;
    double features[RP_MAX_FEATURES] = {};
    features[RP_FEATURE_SIZE] = chain_.size;
    features[RP_FEATURE_LOG_WEIGHT] = chain_.log_weight;
#pragma unroll 1
    for (int w = 0; w < tally.watched_count; w++)
      features[RP_FEATURE_ITEMS + w] = set_.find(tally.watched[w]) >= 0;
    rp_moments_add(tally.moments + Team::chain(), features, RP_FEATURE_ITEMS + tally.watched_count);
  }

  const rp_device_walk &job_;
  rp_chain chain_;
  Set set_;
  Window<Set> window_;
  Kappa<Real> kappa_;
};

template <class Set, int threads>
__global__ void __launch_bounds__(threads, RP_RESIDENT_THREADS / threads)
    walk(const __grid_constant__ rp_device_walk job) {
  RP_DYNAMIC_SHARED(shared);
  if (Set::Team::chain() < job.count) Walk<Set>(job, shared).run();
}

using Kernel = void (*)(rp_device_walk);

template <int threads> Kernel factor_kernel(repel_precision precision) {
  if (precision == REPEL_PRECISION_SINGLE) return walk<Factor<float, BlockTeam<threads>>, threads>;
  return walk<Factor<double, BlockTeam<threads>>, threads>;
}

Kernel kernel_for(const rp_walk_layout &layout) {
  if (layout.tier == RP_TIER_THREAD) return walk<ProductSet, RP_THREAD_TIER_THREADS>;
  if (layout.tier == RP_TIER_WARP) return factor_kernel<RP_WARP_TIER_THREADS>(layout.precision);
  return factor_kernel<RP_BLOCK_TIER_THREADS>(layout.precision);
}

} // namespace

int rp_oldest_architecture(void) {
  const int ascending[] = {__CUDA_ARCH_LIST__};
  return ascending[0] / 10;
}

cudaError_t rp_launch_walk(const rp_device_walk *job, cudaStream_t stream) {
  const rp_walk_layout &layout = job->layout;
  unsigned blocks = (job->count + layout.chains_per_block - 1) / layout.chains_per_block;
  return rp_launch(kernel_for(layout), blocks, layout.threads,
                   layout.board_bytes + layout.cached_bytes, stream, *job);
}

cudaError_t rp_walk_residents(const rp_walk_layout *layout, int *chains) {
  const auto *kernel = reinterpret_cast<const void *>(kernel_for(*layout));
  size_t shared_bytes = layout->board_bytes + layout->cached_bytes;
  int blocks = 0;
  cudaError_t result = rp_allow_shared(kernel, shared_bytes);
  if (result == cudaSuccess)
    result = cudaOccupancyMaxActiveBlocksPerMultiprocessor(&blocks, kernel, layout->threads,
                                                           shared_bytes);
  *chains = RP_MAX(blocks, 1) * layout->chains_per_block;
  return result;
}
