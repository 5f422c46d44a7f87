// The up step of backend/down_up.h, in short pieces of work, between any two of which a launch may
// end. Every thread of the crew holds the same copy of its state.
//
// Tail candidates are screened one to a thread, against the factor's first panel. The survivors
// wait in a queue for a full solve, COLUMNS at a time. Both look past the step's last try, and what
// they find holds until the set or the rung changes.
#pragma once

#include "backend/twins.h"
#include "down_up_factor.cuh"
#include "philox.cuh"

enum class Phase {
  BETWEEN, // two turns
  BUILD,   // a member is due its row of the factor
  WEIGH,   // the head
  TAIL,
  PICK, // from the head
  ADD,  // the turn ends with the item in column `hit`...
  PASS, // ...with nothing...
  STUCK // ...or with every weight 0
};

struct alignas(RP_PACK_BYTES) StepState {
  uint64_t position;       // in the move stream, where the present tries began
  uint64_t end;            // of those tries
  uint64_t frontier;       // the first position not yet screened
  double draw;             // the turn's uniform; or in a pick, the level to pass
  double total, uncertain; // of the head, as far as `place`
  float additions;         // about how many items the chain has ever added
  Phase phase;
  int32_t rung, head, place;
  int32_t front, queued;
  int32_t hit; // the last solve's column whose item is chosen, or is next in the queue and passes
};

// A chain's shared memory, but for its factor.
template <class Real, int WARPS> struct alignas(RP_PACK_BYTES) StepDesk {
  static constexpr int QUEUE = WARPS * RP_WARP + COLUMNS;

  SolveBoard<Real, WARPS> board;
  StepState state; // while the registers are needed for other things, and between launches
  rp_device_model model;
  rp_chain chain;        // the first thread keeps its counters
  int64_t judged;        // in this turn, likewise
  double marks[RP_WARP]; // the head's running total, after each of so many stretches
  Real thresholds[QUEUE];
  int32_t items[QUEUE];
  uint32_t positions[QUEUE]; // their low halves
  int32_t solved[COLUMNS];   // the last solve's items
  int32_t survivors[WARPS];
};

template <class Real, class Crew> class UpStep : public StepState {
public:
  using Factor = BandedFactor<Real, Crew>;
  using Desk = StepDesk<Real, Crew::WARPS>;

  RP_DEVICE UpStep(Desk &desk, const Factor &empty) : StepState{}, factor(empty), desk_(desk) {}

  // A barrier must come between the two.
  RP_DEVICE void put_away() const {
    if (Crew::rank() == 0) desk_.state = *this;
  }
  RP_DEVICE void take_up() { static_cast<StepState &>(*this) = desk_.state; }

  // For when the set or the rung changes.
  RP_DEVICE void forget() {
    frontier = position;
    total = uncertain = 0;
    place = queued = 0;
    hit = -1;
  }

  RP_DEVICE rp_bits bits(uint64_t block) const {
    return rp_device_philox(desk_.model.rule.seed, desk_.chain.id, block);
  }

  RP_DEVICE const rp_rung &present_rung() const { return ladder().rungs[rung]; }
  RP_DEVICE bool is_weighed() const { return place >= head; }

  // Every candidate before this position is known to fail.
  RP_DEVICE uint64_t cleared() const {
    return queued ? frontier - (uint32_t(frontier) - desk_.positions[front]) : frontier;
  }

  RP_DEVICE void begin(double uniform) {
    draw = uniform;
    phase = Phase::WEIGH;
    if (Crew::rank() == 0) desk_.judged += head;
  }

  // Does a piece of the turn with that number, where adding nothing has the weight `idle`.
  RP_DEVICE void work(uint64_t number, double idle, int unbuilt_item) {
    if (phase == Phase::WEIGH && is_weighed()) count_tries(total + idle);
    bool solves = phase == Phase::BUILD || phase == Phase::WEIGH || phase == Phase::PICK;
    if (phase == Phase::TAIL && is_undecided()) {
      if (!has_enough()) screen();
      solves = has_enough() && is_undecided();
    }
    if (solves) solve(unbuilt_item);
    if (phase == Phase::TAIL && !is_undecided()) end_tries(number, idle);
  }

  RP_DEVICE int chosen_item() const { return desk_.solved[hit]; }
  RP_DEVICE Real chosen_complement() const { return desk_.board.complements[hit]; }
  RP_DEVICE Real diagonal(int item) const {
    return number_at<Real>(desk_.model.kernel.diagonal, item);
  }

  static RP_DEVICE Real least_pivot(Real diagonal) {
    constexpr Real FLOOR = SINGLE ? RP_PIVOT_FLOOR_SINGLE : RP_PIVOT_FLOOR_DOUBLE;
    constexpr Real SMALLEST = SINGLE ? FLT_MIN : DBL_MIN; // whose inverse is finite
    return fmax(FLOOR * diagonal, SMALLEST);
  }

  Factor factor;

private:
  static constexpr bool SINGLE = sizeof(Real) == sizeof(float);
  static constexpr Real SUSPECT = SINGLE ? RP_SUSPECT_PIVOT_SINGLE : RP_SUSPECT_PIVOT_DOUBLE;

  RP_DEVICE const rp_ladder &ladder() const { return *desk_.model.rule.ladder; }

  // ---- The tail ----

  RP_DEVICE void count_tries(double weight) {
    const rp_rung &now = present_rung();
    phase = weight + now.tail > 0 ? Phase::TAIL : Phase::STUCK;
    end = position + uint64_t(rp_tail_tries(&now, weight, draw));
  }

  RP_DEVICE bool is_undecided() const { return hit < 0 && cleared() < end; }
  RP_DEVICE int queue_index(int offset) const {
    return front + offset - (front + offset < Desk::QUEUE ? 0 : Desk::QUEUE);
  }

  // Whether so many candidates, times `share`, are more than the chain has tried for each addition.
  RP_DEVICE bool exceeds_usual(uint64_t candidates, float share) const {
    return share * float(candidates) * (additions + 1) > float(frontier);
  }

  // A solve costs the same however few columns it has, so it waits until one is likely to pass.
  RP_DEVICE bool has_enough() const {
    constexpr uint64_t FARTHEST = 1 << 20; // well within what `positions` can tell apart
    if (queued == 0 || queued >= COLUMNS) return queued > 0;
    return (frontier >= end && desk_.model.rule.fixed) || frontier - cleared() > FARTHEST ||
           exceeds_usual(frontier - position, 0.75F);
  }

  // Queues those of the next THREADS candidates that the first panel does not rule out.
  RP_DEVICE void screen() {
    const rp_try candidate = rp_try_of(&ladder(), &present_rung(),
                                       bits(rp_block(RP_STREAM_MOVES, frontier + Crew::rank())));
    const Real d = diagonal(candidate.item);
    const Real threshold = fmax(Real(candidate.threshold), least_pivot(d));
    // Where one solve's columns would nearly always hold a success, they need no sifting.
    bool survives = d > threshold;
    const bool sifts = !exceeds_usual(COLUMNS, 0.5F);
    put_away();
    if (sifts)
      survives = factor.survives_first_panel(desk_.model.kernel, candidate.item, d, threshold);
    const unsigned kept = Crew::ballot(survives);
    int before = __popc(kept & ((1U << Crew::lane()) - 1)), count = __popc(kept);
    if (Crew::WARPS > 1 && Crew::lane() == 0) desk_.survivors[Crew::warp()] = count;
    Crew::sync();
    take_up();
    if (Crew::WARPS > 1) {
      count = 0;
#pragma unroll
      for (int warp = 0; warp < Crew::WARPS; warp++) {
        count += desk_.survivors[warp];
        before += warp < Crew::warp() ? desk_.survivors[warp] : 0;
      }
    }
    if (survives) {
      const int index = queue_index(queued + before);
      desk_.items[index] = candidate.item;
      desk_.thresholds[index] = threshold;
      desk_.positions[index] = uint32_t(frontier) + Crew::rank();
    }
    queued += count;
    frontier += Crew::THREADS;
    Crew::sync();
  }

  RP_DEVICE void end_tries(uint64_t number, double idle) {
    const rp_rung &now = present_rung();
    const bool passes = cleared() < end;
    const int64_t tried = int64_t((passes ? cleared() + 1 : end) - position);
    const bool picks = !passes && tried < now.patience;
    position += tried;
    if (Crew::rank() == 0) {
      desk_.judged += tried;
      desk_.chain.exposure += rp_exposure(&now, total + idle, uncertain, tried + picks);
    }
    phase = passes ? Phase::ADD : Phase::PASS;
    if (passes || (picks && !(total > 0))) return;
    rung += !picks;
    const rp_bits random = bits(rp_rung_block(number, rung));
    if (picks) {
      const double level = rp_unit(random.low) * (total + idle);
      if (level < total || idle == 0) begin_pick(level);
    } else {
      head = present_rung().head;
      forget();
      begin(rp_unit(random.high));
    }
  }

  // ---- The head ----

  RP_DEVICE int stretch() const {
    return ((head - 1) / (RP_WARP * COLUMNS) + 1) * COLUMNS;
  }

  // The weights are not kept, so a pick weighs again the stretch in which its level is passed.
  RP_DEVICE void begin_pick(double level) {
    draw = fmin(level, total * (1 - DBL_EPSILON));
    const bool marked = Crew::lane() <= (head - 1) / stretch();
    const int passed = __popc(Crew::ballot(marked && desk_.marks[Crew::lane()] <= draw));
    total = passed > 0 ? desk_.marks[passed - 1] : 0;
    place = passed * stretch();
    hit = -1;
    phase = Phase::PICK;
  }

  // ---- Full solves ----

  RP_DEVICE bool has_twin(int item) const {
    bool found = false;
#pragma unroll 1
    for (int row = Crew::rank(); row < factor.size; row += Crew::THREADS)
      found = found || rp_are_twins(desk_.model.whole, item, factor.members()[row]);
    return Crew::sync_any(found);
  }

  RP_DEVICE void solve(int unbuilt_item) {
    const bool tail = phase == Phase::TAIL, building = phase == Phase::BUILD;
    const int count = building ? 1 : RP_MIN(tail ? queued : head - place, COLUMNS);
    const int column = RP_MIN(Factor::column(), count - 1);
    int item = unbuilt_item;
    Real threshold = Factor::MEMBER;
    if (tail) {
      item = desk_.items[queue_index(column)];
      threshold = desk_.thresholds[queue_index(column)];
    } else if (!building) {
      item = rp_ladder_item(&ladder(), place + column);
    }
    if (Crew::rank() < COLUMNS) desk_.solved[Crew::rank()] = item;
    const Real own_diagonal = diagonal(item);
    factor.solve(desk_.model.kernel, item, own_diagonal, threshold, Factor::column() < count,
                 desk_.board);
    hit = building ? 0 : -1;
    if (building) return;

    unsigned left =
        Crew::ballot(Crew::lane() < count && desk_.board.complements[column] > threshold);
#pragma unroll 1
    for (; left && hit < 0; left &= left - 1) {
      const int c = __ffs(left) - 1;
      const Real d = desk_.board.complements[c], entry = __shfl_sync(RP_ALL_LANES, own_diagonal, c);
      if (d < SUSPECT * entry && has_twin(desk_.solved[c])) continue;
      if (!tail) {
        uncertain += entry;
        total += d > least_pivot(entry) ? d : 0;
      }
      if (tail || (phase == Phase::PICK && total > draw)) hit = c;
    }
    if (tail) {
      const int failed = hit < 0 ? count : hit;
      front = queue_index(failed);
      queued -= failed;
      return;
    }
    if (phase == Phase::WEIGH && Crew::rank() == 0) desk_.marks[place / stretch()] = total;
    place += count;
    if (hit >= 0) phase = Phase::ADD;
    // A level under the total is always passed. This only keeps a fault from running for ever.
    if (phase == Phase::PICK && is_weighed()) phase = Phase::STUCK;
  }

  Desk &desk_;
};
