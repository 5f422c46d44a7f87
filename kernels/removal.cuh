// Dropping row and column s from a factor, after a solve for p = C^-1 e_s.
//
// The rows after s move up, and the columns after it move left and take their share of it in a
// rank-one update. With T_j the sum of p^2 / D up to row j, and w = C[:, s] at first:
//
//   w += p_j C[:, j]      C[:, j] -= p_j / (D_j T_j) w      D_j *= T_j / T_(j-1)
#pragma once

#include "storage.cuh"

// The row of a chain that drops none.
constexpr int NO_ROW = 1 << 30;

// Updates and moves up the pivots and items of the rows after `leaving`, and turns their pairs into
// p_j / (D_j T_j) and p_j. The warp's chains have such rows from `first` up to `end`.
template <class Store>
RP_DEVICE void move_vectors_up(const Store &store, int leaving, int size, int first, int end) {
  using Real = typename Store::Real;
  using Team = typename Store::Team;
  Real total = leaving < size ? store.inverse_pivot(leaving) : 1;
#pragma unroll 1
  for (first &= -store.sum_lanes(); first < end; first += store.sum_lanes()) {
    const int row = first + store.sum_lane();
    const bool moves = row > leaving && row < size;
    const Real p = moves ? store.pair(row).p : 0;
    const Real inverse_pivot = moves ? store.inverse_pivot(row) : 1;
    const int32_t item = moves ? store.item(row) : 0;
    const Real term = p * inverse_pivot * p;
    const Real before = Team::sum_below(term, total, store.sum_lanes());
    const Real share = inverse_pivot / (before + term);
    Team::sync();
    if (!moves || Team::lane() >= store.sum_lanes()) continue;
    store.pair(row - 1) = {p * share, p};
    store.inverse_pivot(row - 1) = before * share;
    store.item(row - 1) = item;
  }
}

// One band of the new C, the rows before `end`, after move_vectors_up(). The pairs before `leaving`
// must be zero. No chain of the warp drops a row before `first`.
template <class Store> class BandRemoval {
  using Real = typename Store::Real;
  using Team = typename Store::Team;
  static constexpr int LANES = Store::LANES, SLABS = Store::SLABS, GROUP = Store::GROUP;

public:
  RP_DEVICE BandRemoval(const Store &store, int leaving, int new_size, int first, int end)
      : leaving_(leaving), first_(first), end_(end), columns_(store, row(0), 0) {
#pragma unroll
    for (int slab = 0; slab < SLABS; slab++) {
      moves_[slab] = row(slab) >= leaving && row(slab) < new_size;
      w_[slab] = moves_[slab] ? store.at(row(slab) + 1, leaving) : 0;
    }
  }

  template <int slabs = SLABS> RP_DEVICE void run() {
    const int end = end_ - (slabs - 1) * LANES;
    if (end > first_) {
      if constexpr (Store::SKIPS_ZEROS) {
#pragma unroll 1
        while (columns_.index() < first_) make_group<slabs, false>();
      }
#pragma unroll 1
      while (columns_.index() < end) make_group<slabs, true>();
    }
    if constexpr (slabs > 1) run<slabs - 1>();
  }

private:
  RP_DEVICE int row(int slab) const {
    return end_ - (slab + 1) * LANES + Team::lane();
  }

  // Makes a group of new columns in the lowest slabs, of which the top one may meet the diagonal.
  template <int slabs, bool updates> RP_DEVICE void make_group() {
    const int staying = leaving_ - columns_.index(); // so many of the columns keep their places
    Real entries[GROUP][slabs];
    Pair<Real> gains[GROUP];
#pragma unroll
    for (int g = 0; g < GROUP; g++) {
      Real *source = updates && g >= staying ? columns_.column(g + 1) : columns_.column(g);
#pragma unroll
      for (int slab = 0; slab < slabs; slab++)
        entries[g][slab] = Store::above(source + Team::CHAINS, slab); // of the next row
      if (updates) gains[g] = columns_.pair(g);
    }
    Team::sync();
    const int top_columns = moves_[slabs - 1] ? row(slabs - 1) - columns_.index() : 0;
#pragma unroll
    for (int g = 0; g < GROUP; g++)
#pragma unroll
      for (int slab = 0; slab < slabs; slab++) {
        Real entry = entries[g][slab];
        if (updates) {
          w_[slab] += gains[g].p * entry;
          entry -= gains[g].y * w_[slab];
        }
        if (slab == slabs - 1 ? g < top_columns : moves_[slab])
          Store::above(columns_.column(g), slab) = entry;
      }
    Team::sync();
    columns_.advance();
  }

  const int leaving_, first_, end_;
  typename Store::Columns columns_;
  bool moves_[SLABS];
  Real w_[SLABS];
};
