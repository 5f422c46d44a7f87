// The loop of backend/moves.h, for a team of threads and either kind of set.
#pragma once

#include "draws.cuh"
#include "factor.cuh"

template <class Set> class Walk {
  using Real = typename Set::Real;
  using Team = typename Set::Team;

public:
  RP_DEVICE Walk(const rp_device_walk &job, unsigned char *shared) : job_(job), set_(job, shared) {
    chain_.status = RP_CHAIN_DONE;
    if (Team::chain() < job.count) copy_live_fields(chain_, held().chain);
  }

  // Runs until every chain of the warp has changed its status, or time is up. Neither where it
  // stops nor which chains share a warp changes a path.
  RP_DEVICE void run() {
    const bool mine = running();
    if (!Team::any(mine)) return;
    const int64_t deadline = clock64() + job_.cycles;
    set_.resume(mine, mine ? held().built : 0, items(), chain_.size);
    do take_turn();
    while (Team::any(running()) && !Team::any(clock64() > deadline));
    update_record(mine, [&](rp_chain &chain) { kappa_.flush(chain); });
    if (!mine) return;
    const int built = set_.suspend(items(), chain_.size);
    if (Team::lane() != 0) return;
    held().built = built;
    held().kept = chain_.status == RP_CHAIN_DONE;
  }

private:
  RP_DEVICE rp_device_chain &held() const { return job_.chains[Team::chain()]; }
  RP_DEVICE int32_t *items() const {
    return job_.items + int64_t{Team::chain()} * job_.rule.capacity;
  }
  RP_DEVICE bool running() const { return chain_.status == RP_CHAIN_RUNNING; }

  // Only the fields that moves and starts use are live in chain_, which saves many registers. The
  // rest stay in the chain's record. This brings the record up to date, and applies `change` to it.
  template <class Change> RP_DEVICE void update_record(bool wanted, Change change) {
    rp_chain record{};
    if (wanted) record = held().chain;
    Team::sync();
    if (wanted) {
      copy_live_fields(record, chain_);
      change(record);
      copy_live_fields(chain_, record);
      if (Team::lane() == 0) held().chain = record;
    }
    Team::sync();
  }

  static RP_DEVICE void copy_live_fields(rp_chain &to, const rp_chain &from) {
    to.id = from.id;
    to.position = from.position;
    to.pending = from.pending;
    to.proposals = from.proposals;
    to.accepted = from.accepted;
    to.misses = from.misses;
    to.size = from.size;
    to.fill = from.fill;
    to.status = from.status;
  }

  RP_DEVICE void take_turn() {
    const bool given = set_.size() < chain_.size; // its own items are not all in the set yet
    const bool starting = running() && (given || rp_chain_filling(&chain_));
    const bool moving = running() && !starting && chain_.pending > 0;
    Proposal<Real> move;
    const bool found = window_.seek(moving, job_.rule, chain_, set_);
    if (Team::any(running() && !moving)) {
      const bool between = running() && !starting && !moving;
      const bool due = between && held().chain.step >= held().chain.goal;
      if (starting) move = start_move(given);
      if (Team::any(between && !due)) begin_span(between && !due);
      if (Team::any(due)) draw(due);
    }
    if (!worth_solving(found || move.exists())) return;
    const Proposal<Real> sought = window_.move();
    if (found) move = sought;
    if (found && !move.exists()) rp_record(&chain_, RP_MOVE_PAUSE, false);
    const bool accepted = set_.try_move(move, kappa_);
    if (Team::any(accepted && found)) window_.expire();
    if (!move.exists() || given) return;
    chain_.size = set_.size();
    if (starting)
      rp_fill_record(&job_.rule, &chain_, accepted);
    else
      window_.record(chain_, move, accepted);
  }

  // A solve costs the same however many teams have a move. So those that have one wait for the
  // others to find theirs, until the turns that they have lost would have paid for a solve.
  RP_DEVICE bool worth_solving(bool ready) {
    if (Team::CHAINS == 1) return Team::any(ready);
    constexpr int TURNS_PER_SOLVE = 2;
    const int teams = Team::count(ready);
    lost_turns_ += teams;
    if (teams == 0) return false;
    if (lost_turns_ < TURNS_PER_SOLVE * Team::CHAINS && Team::any(running() && !ready))
      return false;
    lost_turns_ = 0;
    return true;
  }

  // The add of the next of the chain's own items, or else of a random one.
  RP_DEVICE Proposal<Real> start_move(bool given) {
    window_.discard();
    if (given) return {-1, set_.member(set_.size()), -1};
    if (chain_.size == job_.rule.capacity) {
      rp_record(&chain_, RP_MOVE_PAUSE, false);
      return {};
    }
    const uint64_t block = rp_block(RP_STREAM_MOVES, chain_.position);
    const rp_move move =
        rp_fill_move(&job_.rule, &chain_, rp_device_philox(job_.rule.seed, chain_.id, block));
    if (set_.find(move.item) < 0)
      return {-1, move.item, Real(move.threshold * set_.add_ceiling(move.item))};
    rp_fill_record(&job_.rule, &chain_, false);
    return {};
  }

  RP_DEVICE void begin_span(bool wanted) {
    int64_t from = 0, to = 0;
    update_record(wanted, [&](rp_chain &chain) {
      kappa_.flush(chain);
      from = rp_next_span(&chain);
      to = chain.step;
    });
    int active = int(to - from);
    if (job_.rule.lazy) {
      active = 0;
#pragma unroll 1
      for (int64_t index = from / RP_COINS_PER_BLOCK + Team::lane();
           index * RP_COINS_PER_BLOCK < to; index += Team::LANES) {
        const uint64_t block = rp_block(RP_STREAM_COINS, index);
        active +=
            rp_active_steps(rp_device_philox(job_.rule.seed, chain_.id, block), index, from, to);
      }
      active = Team::lane_sum(active);
    }
    if (wanted) chain_.pending = active;
  }

  RP_DEVICE void draw(bool wanted) {
    const double log_weight = set_.log_weight() + chain_.size * job_.log_scale;
    int number = 0;
    update_record(wanted, [&](rp_chain &chain) {
      number = chain.draw;
      chain.log_weight = log_weight;
      rp_next_draw(&chain, job_.draws, job_.thin);
    });
    double features[RP_MAX_FEATURES] = {};
    if (wanted)
      write_draw<Team::LANES>(job_, Team::chain(), number, Team::lane(), set_, chain_.size,
                              log_weight, features);
    Team::converge(); // after the atomics
  }

  const rp_device_walk &job_;
  rp_chain chain_{};
  Set set_;
  Window<Set> window_;
  Kappa<Real> kappa_;
  int lost_turns_ = 0;
};

template <class Set, int threads, int blocks>
__global__ void __launch_bounds__(threads, blocks)
    walk(const __grid_constant__ rp_device_walk job) {
  RP_DYNAMIC_SHARED(shared);
  Walk<Set>(job, shared).run();
}

using WalkKernel = void (*)(rp_device_walk);

template <class Real, int lanes, rp_tier tier = RP_TIER_SHARED> WalkKernel factor_walk() {
  return walk<Factor<Real, lanes, tier>, RP_FACTOR_THREADS, RP_FACTOR_BLOCKS>;
}

template <class Real> WalkKernel factor_walk_for(const rp_walk_layout &layout) {
  if (layout.tier == RP_TIER_GLOBAL) return factor_walk<Real, 32, RP_TIER_GLOBAL>();
  if (layout.chains_per_block == 1) return factor_walk<Real, 32>();
  if (layout.chains_per_block == 2) return factor_walk<Real, 16>();
  if (layout.chains_per_block == 4) return factor_walk<Real, 8>();
  return factor_walk<Real, 4>();
}

// Each precision has a file of its own, so that they compile side by side.
WalkKernel rp_double_walk_kernel(const rp_walk_layout &layout);
WalkKernel rp_single_walk_kernel(const rp_walk_layout &layout);
