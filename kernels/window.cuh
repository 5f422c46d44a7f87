// The next blocks of a chain's move stream, one to a lane. Lanes decode their moves side by side,
// so that idle steps and hopeless adds are booked by counting bits.
#pragma once

#include "philox.cuh"
#include "walk.h"

// A move that needs its ratio: `slot` leaves and `item` enters, and -1 stands for none.
template <class Real> struct Proposal {
  int slot = -1, item = -1;
  Real threshold = 0;

  RP_DEVICE bool leaves() const { return slot >= 0; }
  RP_DEVICE bool enters() const { return item >= 0; }
  RP_DEVICE bool exists() const { return (slot & item) >= 0; }
  RP_DEVICE rp_move_kind kind() const {
    return !leaves() ? RP_MOVE_ADD : enters() ? RP_MOVE_SWAP : RP_MOVE_DELETE;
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
  static constexpr int BITS = Team::CHAINS; // from one lane to the next, in a ballot
  static constexpr int END = Team::LANES * BITS;

public:
  // Books blocks up to the next move that needs its ratio, which is then the chain's next block.
  // False if the pending steps or the window run out first, or if the chain is not `moving`.
  RP_DEVICE bool seek(bool moving, const rp_rule &rule, rp_chain &chain, const Set &set) {
    if (Team::any(moving && cursor_ == END)) fetch(rule, chain, set); // free for the other teams
    if (stale_) decode(rule, set);
    const unsigned ahead = moving ? ~bits_below(cursor_) : 0;
    int stop = serious_ & ahead ? __ffs(serious_ & ahead) - 1 : moving ? END : cursor_;
    unsigned steps = steps_ & ahead & bits_below(stop);
    int booked = __popc(steps);
    if (moving && booked >= chain.pending) {
      booked = int(chain.pending);
#pragma unroll 1
      for (int left = booked; left > 1; left--) steps &= steps - 1;
      stop = __ffs(steps) - 1 + BITS;
    }
    chain.position += unsigned(stop - cursor_) / BITS;
    chain.pending -= booked;
    chain.proposals += __popc(proposals_ & ahead & bits_below(stop));
    cursor_ = stop;
    return moving && chain.pending > 0 && stop != END;
  }

  // The move that seek() found, or none for a pause.
  RP_DEVICE Proposal<Real> move() const {
    const int lane = int(unsigned(cursor_) / BITS);
    return {Team::from_lane(move_.slot, lane), Team::from_lane(move_.item, lane),
            Team::from_lane(move_.threshold, lane)};
  }

  // Books that move. A window of one lane has no later blocks. Any other is for a set that keeps
  // its order, so its candidates' slots follow from the move.
  RP_DEVICE void record(rp_chain &chain, const Proposal<Real> &move, bool accepted) {
    rp_record(&chain, move.kind(), accepted);
    cursor_ += BITS;
    if (!accepted) return;
    if (move.leaves() && found_ >= move.slot) found_ = found_ == move.slot ? -1 : found_ - 1;
    if (candidate_ == move.item) found_ = chain.size - 1;
  }

  // Once a set changes, later blocks mean other moves. The whole warp calls this.
  RP_DEVICE void expire() {
    stale_ = true;
  }

  // For when the set or the position has changed in any other way.
  RP_DEVICE void discard() {
    cursor_ = END;
  }

private:
  static RP_DEVICE unsigned bits_below(int bit) {
    return unsigned((uint64_t{1} << bit) - 1);
  }

  RP_DEVICE void fetch(const rp_rule &rule, const rp_chain &chain, const Set &set) {
    uint64_t block = rp_block(RP_STREAM_MOVES, chain.position + Team::lane());
    rp_bits bits = rp_device_philox(rule.seed, chain.id, block);
    candidate_ = rp_candidate(&rule, bits.low);
    high_ = bits.high;
    ceiling_ = set.add_ceiling(candidate_);
    found_ = set.find(candidate_);
    cursor_ = 0;
    stale_ = true;
  }

  RP_DEVICE void decode(const rp_rule &rule, const Set &set) {
    rp_move move =
        rp_propose(&rule, &set.member(0), RP_MAX(set.size(), 0), candidate_, found_, high_);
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
  int candidate_ = 0, found_ = -1;
  uint64_t high_ = 0;
  Real ceiling_ = 0;
  Proposal<Real> move_;
  // A bit for each lane: its block is a step; is a proposal; cannot be settled without the team.
  unsigned steps_ = 0, proposals_ = 0, serious_ = 0;
  int cursor_ = END; // the bit of the chain's next block
  bool stale_ = false;
};
