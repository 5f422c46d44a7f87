// The two forward substitutions of a move, y = C^-1 L[S, t] and p = C^-1 e_s, in one pass over C.
#pragma once

#include "entries.cuh"
#include "storage.cuh"

// A lane's share of the sums that give a move's ratio: of y^2 / D, p^2 / D (mu), and p y / D (c).
template <class Store> struct Sums {
  using Real = typename Store::Real;

  RP_DEVICE Sums(const Store &store, int start)
      : row(start + ((store.sum_lane() - start) & (store.sum_lanes() - 1))) {}

  RP_DEVICE void add_rows(const Store &store, int end) {
#pragma unroll 1
    for (; row < end; row += store.sum_lanes()) {
      const Pair<Real> x = store.pair(row);
      const Real inverse_pivot = store.inverse_pivot(row), scaled = x.y * inverse_pivot;
      explained = fma(scaled, x.y, explained);
      cross = fma(scaled, x.p, cross);
      mu = fma(x.p * inverse_pivot, x.p, mu);
    }
  }

  // Gives every lane the whole sums.
  RP_DEVICE void gather(const Store &store) {
    using Team = typename Store::Team;
    Team::butterfly(store.sum_lanes(), [&](int distance) {
      explained += Team::across(explained, distance);
      cross += Team::across(cross, distance);
      mu += Team::across(mu, distance);
    });
  }

  int row;
  Real explained = 0, mu = 0, cross = 0;
};

// One band of both substitutions: the rows before `end`, from column `start` on. Both solutions are
// zero or unwanted before that column, and p is zero before `p_start`.
template <class Store> class BandSolve {
  using Real = typename Store::Real;
  using Team = typename Store::Team;
  static constexpr int LANES = Store::LANES, SLABS = Store::SLABS, GROUP = Store::GROUP;

public:
  RP_DEVICE BandSolve(const Store &store, int size, int start, int p_start, int end, int leaving)
      : store_(store), size_(size), start_(start), p_start_(p_start), end_(end),
        columns_(store, row(0), start) {
#pragma unroll
    for (int slab = 0; slab < SLABS; slab++) rest_[slab] = {0, Real(row(slab) == leaving)};
  }

  // Sets y's right-hand side to L[S, item].
  RP_DEVICE void enter(const rp_device_kernel &kernel, int item) {
    if (kernel.form == RP_FORM_DENSE) {
#pragma unroll
      for (int slab = 0; slab < SLABS; slab++)
        rest_[slab].y = stored_entry<Real>(kernel, item, member(slab, item));
      return;
    }
    // Two slabs at a time, from the top. Each pair pushes the earlier ones up to their places.
#pragma unroll 1
    for (int slab = RP_MIN(end_ - start_ - 1, Store::BAND - 1) / LANES & ~1; slab >= 0; slab -= 2) {
      const int members[2] = {member(slab, item), member(slab + 1, item)};
      Real entries[2];
      computed_entries(kernel, item, members, entries);
#pragma unroll
      for (int to = SLABS - 1; to >= 0; to--) rest_[to].y = to < 2 ? entries[to] : rest_[to - 2].y;
    }
  }

  // Writes the band's pairs, for all lanes to read.
  RP_DEVICE void run() {
    take_columns<SLABS, false>(end_ - Store::BAND);
    solve_slabs<SLABS>();
  }

private:
  RP_DEVICE int row(int slab) const {
    return end_ - (slab + 1) * LANES + Team::lane();
  }
  RP_DEVICE int member(int slab, int otherwise) const {
    return row(slab) >= 0 && row(slab) < size_ ? store_.item(row(slab)) : otherwise;
  }

  template <int slabs> RP_DEVICE void solve_slabs() {
    take_columns<slabs, true>(end_ - (slabs - 1) * LANES);
    if constexpr (slabs > 1) solve_slabs<slabs - 1>();
  }

  template <int slabs, bool diagonal> RP_DEVICE void take_columns(int end) {
    if constexpr (Store::SKIPS_ZEROS) {
#pragma unroll 1
      while (columns_.index() < RP_MIN(end, p_start_)) take_group<slabs, diagonal, false>();
    }
#pragma unroll 1
    while (columns_.index() < end) take_group<slabs, diagonal, true>();
  }

  // Subtracts C[:, j] x_j from the lowest slabs, for a group of columns j. On the diagonal, x_j is
  // what is left of row j, and its lane hands it to the others through the row's pair. Entries in
  // shared memory are read while that is under way; those in global memory must be asked for first.
  template <int slabs, bool diagonal, bool with_p> RP_DEVICE void take_group() {
    Real entries[GROUP][slabs];
    const auto read = [&](int g) {
#pragma unroll
      for (int slab = slabs - 1; slab >= 0; slab--)
        entries[g][slab] = Store::above(columns_.column(g), slab);
    };
#pragma unroll
    for (int g = 0; g < GROUP && !Store::SHARED; g++) read(g);
    const int turn = row(slabs - 1) - columns_.index();
#pragma unroll
    for (int g = 0; g < GROUP; g++) {
      if constexpr (diagonal) {
        if (turn == g) columns_.pair(g) = rest_[slabs - 1];
        Team::sync();
      }
      const Pair<Real> x = columns_.pair(g);
      if (Store::SHARED) read(g);
#pragma unroll
      for (int slab = slabs - 1; slab >= 0; slab--) {
        rest_[slab].y -= entries[g][slab] * x.y;
        if (with_p) rest_[slab].p -= entries[g][slab] * x.p;
      }
    }
    columns_.advance();
  }

  const Store &store_;
  const int size_, start_, p_start_, end_;
  typename Store::Columns columns_;
  Pair<Real> rest_[SLABS]; // what is left of the right-hand sides, in this lane's rows
};
