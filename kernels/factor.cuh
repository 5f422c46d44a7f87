// A determinantal chain's set, with its factor L_S = C D C^T.
//
// For a candidate t and the member in row s, with y = C^-1 L[S, t] and p = C^-1 e_s:
//
//   d = L_tt - sum y^2 / D      mu = sum p^2 / D      c = sum p y / D
//
// and the determinant changes by d on an add, by mu on a delete, and by d mu + c^2 on a swap.
#pragma once

#include <cfloat>

#include "removal.cuh"
#include "solve.cuh"
#include "window.cuh"

template <class Number, int lanes, rp_tier tier> class Factor {
  using Store = Storage<Number, lanes, tier>;

public:
  using Real = Number;
  using Team = typename Store::Team;

  RP_DEVICE Factor(const rp_device_walk &job, unsigned char *shared)
      : job_(job), store_(job, shared) {}

  RP_DEVICE int pinned() const { return job_.kernel.pinned; }
  RP_DEVICE int size() const { return size_ - pinned(); } // negative until the pinned are in
  RP_DEVICE const int32_t &member(int slot) const { return store_.item(pinned() + slot); }
  RP_DEVICE Real add_ceiling(int item) const { return diagonal_entry<Real>(job_.kernel, item); }

  // Takes up the work of the last launch, which had factorised `built` items. A team with no chain
  // to run stays empty.
  RP_DEVICE void resume(bool running, int built, const int32_t *set, int set_size) {
    size_ = built;
    if (built > 0) store_.load();
#pragma unroll 1
    for (int i = Team::lane(); running && built == 0 && i < pinned() + set_size; i += Team::LANES)
      store_.item(i) = i < pinned() ? job_.rule.n + i : set[i - pinned()];
    Team::sync();
  }

  RP_DEVICE int suspend(int32_t *set, int set_size) {
#pragma unroll 1
    for (int i = Team::lane(); i < set_size; i += Team::LANES) set[i] = member(i);
    store_.save();
    return size_;
  }

  RP_DEVICE int find(int item) const {
    int slot = -1;
#pragma unroll 4
    for (int i = 0; i < size(); i++) slot = member(i) == item ? i : slot;
    return slot;
  }

  // Makes the move if its ratio exceeds its threshold. A negative threshold forces an add.
  RP_DEVICE bool try_move(const Proposal<Real> &move, Kappa<Real> &kappa) {
    const Real diagonal = move.enters() ? add_ceiling(move.item) : 0;
    const Real leaver = move.leaves() ? add_ceiling(member(move.slot)) : 0;
    Real mu = 0;
    const Real gain = ratio(move, diagonal, mu), least = fmax(FLOOR * diagonal, SMALLEST);
    if (move.leaves()) kappa.add(leaver * mu);
    bool accepted = move.exists() && gain > move.threshold;
    if (!Team::any(accepted)) return false;
    // A swap's pivot, taken this way, is accurate even where d is lost to cancellation.
    const bool swaps = accepted && move.leaves() && move.enters();
    const Real pivot = swaps ? gain / mu : gain;
    if (move.enters() && move.threshold >= 0 && !(pivot > least)) accepted = false;
    apply(accepted && move.leaves() ? pinned() + move.slot : NO_ROW, accepted ? move.item : -1,
          fmax(pivot, least));
    return accepted;
  }

  // The move's ratio, given L_tt. For an add, it may be any number that is not over the threshold
  // if the ratio is not. Leaves y and p in the pairs.
  RP_DEVICE Real ratio(const Proposal<Real> &move, Real diagonal, Real &mu) const {
    const int leaving = move.leaves() ? pinned() + move.slot : NO_ROW;
    const bool any_enters = Team::any(move.enters());
    const int p_start = Store::group_floor(Team::least(leaving)), start = any_enters ? 0 : p_start;
    const int end = Store::group_ceiling(Team::most(move.exists() ? size_ : 0));
    Sums<Store> sums(store_, start);
#pragma unroll 1
    for (int band_end = Store::top_band_end(start, end); band_end <= end; band_end += Store::BAND) {
      BandSolve<Store> band(store_, size_, start, p_start, band_end, leaving);
      if (any_enters) band.enter(job_.kernel, RP_MAX(move.item, 0));
      band.run();
      sums.add_rows(store_, RP_MIN(band_end, size_));
      if (p_start < end || band_end == end) continue;
      // These are all adds, and d only falls from band to band.
      const Real d = fmax(diagonal - total(sums.explained), Real(0));
      if (!Team::any(move.enters() && d > move.threshold)) break;
    }
    Team::sync();
    sums.gather(store_);
    const Real d = fmax(diagonal - sums.explained, Real(0)), c = sums.cross;
    mu = sums.mu;
    return !move.leaves() ? d : !move.enters() ? mu : fma(d, mu, c * c);
  }

  RP_DEVICE double log_weight() const {
    double sum = 0;
#pragma unroll 1
    for (int i = store_.sum_lane(); i < size_; i += store_.sum_lanes())
      sum -= log(store_.inverse_pivot(i));
    return total(sum);
  }

private:
  static constexpr bool SINGLE = sizeof(Real) == sizeof(float);
  static constexpr Real FLOOR = SINGLE ? RP_PIVOT_FLOOR_SINGLE : RP_PIVOT_FLOOR_DOUBLE;
  static constexpr Real SMALLEST = SINGLE ? FLT_MIN : DBL_MIN; // whose inverse is finite

  template <class Term> RP_DEVICE Term total(Term share) const {
    return Team::lane_sum(share, store_.sum_lanes());
  }

  // Appends the row y / D, unless `item` is -1, and then drops the row `leaving`.
  RP_DEVICE void apply(int leaving, int item, Real pivot) {
    const bool enters = item >= 0, leaves = leaving != NO_ROW;
    const int old_size = size_;
    size_ += int(enters) - int(leaves);
#pragma unroll 1
    for (int j = Team::lane(); (enters || leaves) && j < old_size; j += Team::LANES) {
      if (enters) store_.at(old_size, j) = store_.pair(j).y * store_.inverse_pivot(j);
      if (j < leaving) store_.pair(j) = {0, 0};
    }
    const int first = Team::least(leaving), end = Team::most(leaves ? old_size : 0);
    move_vectors_up(store_, leaving, old_size, first, end);
    Team::sync();
    if (enters && Team::lane() == 0) {
      store_.inverse_pivot(size_ - 1) = 1 / pivot;
      store_.item(size_ - 1) = item;
    }
    Team::sync();
    if (first != NO_ROW) remove(leaving, Store::group_floor(first), Store::group_ceiling(end));
  }

  RP_DEVICE void remove(int leaving, int first, int end) const {
#pragma unroll 1
    for (int band_end = Store::top_band_end(first, end); band_end <= end; band_end += Store::BAND)
      BandRemoval<Store>(store_, leaving, size_, first, band_end).run();
  }

  const rp_device_walk &job_;
  Store store_;
  int size_ = 0; // with the pinned items
};
