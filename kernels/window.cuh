// The next blocks of a chain's move stream, one to a lane. Lanes decode their moves side by side,
// so that idle steps and hopeless adds are booked by counting bits, up to 32 at a time.
#pragma once

#include "philox.cuh"
#include "walk.h"

// A move that needs its ratio: `slot` leaves and `item` enters, and -1 stands for none.
template <class Real> struct Proposal {
  int slot, item;
  Real threshold;

  RP_DEVICE rp_move_kind kind() const {
    if (slot < 0) return item < 0 ? RP_MOVE_PAUSE : RP_MOVE_ADD;
    return item < 0 ? RP_MOVE_DELETE : RP_MOVE_SWAP;
  }
};

// The kappa monitor's terms since the last span began, in the factor's own precision.
template <class Real> struct Kappa {
  Real sum = 0;
  int count = 0;

  RP_DEVICE void add(Real term) {
    sum += term;
    count++;
  }

  RP_DEVICE void flush(rp_chain &chain) {
    if (rp_is_monitored(&chain)) {
      chain.kappa_sum += sum;
      chain.kappa_count += count;
    }
    *this = {};
  }
};

template <class Set> class Window {
  using Real = typename Set::Real;
  using Team = typename Set::Team;

public:
  // Books blocks up to the next move that needs its ratio, which is then the chain's next block.
  // False if the pending steps or the window ran out first.
  RP_DEVICE bool next(const rp_rule &rule, rp_chain &chain, const Set &set, Proposal<Real> &move) {
    if (cursor_ == Team::LANES) fetch(rule, chain, set);
    if (stale_) decode(rule, set);
    const unsigned ahead = ~lanes_below(cursor_);
    int stop = serious_ & ahead ? __ffs(serious_ & ahead) - 1 : Team::LANES;
    unsigned steps = steps_ & ahead & lanes_below(stop);
    if (__popc(steps) >= chain.pending) {
      for (int64_t left = chain.pending; left > 1; left--) steps &= steps - 1;
      stop = __ffs(steps);
    }
    const unsigned passed = ahead & lanes_below(stop);
    chain.position += stop - cursor_;
    chain.pending -= __popc(steps_ & passed);
    chain.proposals += __popc(proposals_ & passed);
    cursor_ = stop;
    if (chain.pending == 0 || stop == Team::LANES) return false;
    move = {Team::from_lane(move_.slot, stop), Team::from_lane(move_.item, stop),
            Team::from_lane(move_.threshold, stop)};
    return true;
  }

  // Books the move that next() gave. Once the set changes, later blocks mean other moves.
  RP_DEVICE void record(rp_chain &chain, rp_move_kind kind, bool accepted) {
    rp_record(&chain, kind, accepted);
    cursor_++;
    stale_ = accepted;
  }

private:
  static RP_DEVICE unsigned lanes_below(int lane) { return unsigned((uint64_t{1} << lane) - 1); }

  RP_DEVICE void fetch(const rp_rule &rule, const rp_chain &chain, const Set &set) {
    uint64_t block = rp_block(RP_STREAM_MOVES, chain.position + Team::lane());
    rp_bits bits = rp_device_philox(rule.seed, chain.id, block);
    candidate_ = rp_candidate(&rule, bits.low);
    high_ = bits.high;
    ceiling_ = set.add_ceiling(candidate_);
    cursor_ = 0;
    stale_ = true;
  }

  RP_DEVICE void decode(const rp_rule &rule, const Set &set) {
    rp_move move =
        rp_propose(&rule, set.members(), set.size(), candidate_, set.find(candidate_), high_);
    const bool leaves = move.kind == RP_MOVE_DELETE || move.kind == RP_MOVE_SWAP;
    const bool enters = move.kind == RP_MOVE_ADD || move.kind == RP_MOVE_SWAP;
    move_ = {leaves ? move.slot : -1, enters ? move.item : -1, Real(move.threshold)};
    rp_chain effect{};
    rp_record(&effect, move.kind, false);
    steps_ = Team::ballot(effect.pending != 0);
    proposals_ = Team::ballot(effect.proposals != 0);
    serious_ = Team::ballot(leaves || (enters && ceiling_ > move_.threshold) ||
                            move.kind == RP_MOVE_PAUSE);
    stale_ = false;
  }

  // This lane's block. No add of its candidate has a ratio above the ceiling.
  int candidate_ = 0;
  uint64_t high_ = 0;
  Real ceiling_ = 0;
  Proposal<Real> move_{};
  // A bit for each lane: its block is a step; is a proposal; cannot be settled without the team.
  unsigned steps_ = 0, proposals_ = 0, serious_ = 0;
  int cursor_ = Team::LANES; // the lane of the chain's next block
  bool stale_ = true;
};
