// A down-up chain's factor L_S = C D C^T, made for solving many candidates against it.
//
// C is unit lower triangular. Its rows lie in bands of four, and a band is stored column after
// column, so one wide load feeds four multiply-adds. Each band has a spare column, which puts
// neighbouring bands in different banks of shared memory. What lies on or above the diagonal, or
// past the last row, is undefined, and reaches no result.
#pragma once

#include <cfloat>

#include "down_up.h"
#include "down_up_crew.cuh"
#include "down_up_entries.cuh"

constexpr int BAND = 4;
constexpr int PANEL = 16;                       // rows, between two looks at a partial d
constexpr int COLUMNS = RP_WARP * BAND / PANEL; // candidates in a full solve

template <class Number> struct alignas(RP_PACK_BYTES) Quad { Number at[BAND]; };

// The numbers before the band that starts at that row.
__host__ RP_DEVICE int band_offset(int row) {
  return row * (row + 6) >> 1;
}

// What the threads of a full solve tell each other.
template <class Real, int WARPS> struct SolveBoard {
  Quad<Real> shares[WARPS > 1 ? (WARPS - 1) * RP_WARP : 1];
  Real complements[COLUMNS];
};

template <class Real, class Crew> class BandedFactor {
public:
  using Board = SolveBoard<Real, Crew::WARPS>;
  static constexpr Real MEMBER = -Real(INFINITY); // the complement that a member is given

  static __host__ RP_DEVICE int64_t vector_bytes(const rp_down_up_layout &layout) {
    return (COLUMNS * layout.stride + layout.rows) * int64_t{sizeof(Real)} +
           layout.rows * int64_t{sizeof(int32_t)};
  }

  RP_DEVICE BandedFactor(const rp_down_up_layout &layout, unsigned char *vectors,
                         unsigned char *triangle)
      : layout_(layout), solutions_(reinterpret_cast<Real *>(vectors)),
        triangle_(reinterpret_cast<Real *>(triangle)) {}

  // Rows past the last are given an item too, so that their entries can be loaded.
  RP_DEVICE void clear() const {
#pragma unroll 1
    for (int row = Crew::rank(); row < layout_.rows; row += Crew::THREADS) members()[row] = 0;
  }

  RP_DEVICE int32_t *members() const {
    return reinterpret_cast<int32_t *>(inverse_pivots() + layout_.rows);
  }

  RP_DEVICE double log_determinant() const {
    double sum = 0;
#pragma unroll 1
    for (int row = Crew::lane(); row < size; row += RP_WARP)
      sum -= log(double(inverse_pivots()[row]));
    return rp_warp_sum(sum);
  }

  // One thread's work: whether an item's partial d, from its diagonal entry `d`, still exceeds the
  // threshold after the first panel. An item that fails halfway loads no further stored entry.
  RP_DEVICE bool survives_first_panel(const rp_device_kernel &kernel, int item, Real d,
                                      Real threshold) const {
    constexpr int HALF = PANEL / 2;
    const bool stored = kernel.form == RP_FORM_DENSE;
    Real y[PANEL], half[HALF] = {};
    if (stored) stored_entries(kernel, item, members(), half);
#pragma unroll
    for (int r = 0; r < HALF; r++) y[r] = half[r];
#pragma unroll 1
    for (int first = 0; first < PANEL && !stored; first += HALF) {
#pragma unroll
      for (int r = 0; r < HALF; r++) y[r] = half[r];
      if (first < size) entries_from_rows(kernel, item, members() + first, half);
    }
    solve_rows<0, HALF>(y, d);
    if (size <= HALF || !(d > threshold)) return d > threshold;
    if (stored) stored_entries(kernel, item, members() + HALF, half);
#pragma unroll
    for (int r = 0; r < HALF; r++) y[HALF + r] = half[r];
    solve_rows<HALF, PANEL>(y, d);
    return d > threshold;
  }

  static RP_DEVICE int column() {
    return Crew::lane() % COLUMNS;
  }

  // Solves for COLUMNS candidates, of which a thread passes that of its column(), with its diagonal
  // entry as `d`. Leaves each one's complement on the board, or a number that does not exceed its
  // threshold either. A lane has a band of each panel, and the warps share the sums.
  RP_DEVICE void solve(const rp_device_kernel &kernel, int item, Real d, Real threshold,
                       bool wanted, Board &board) const {
    Real *y = solutions_ + column() * layout_.stride;
    if (size == 0) {
      if (Crew::rank() < COLUMNS) board.complements[column()] = d;
      Crew::sync();
    }
    // The short panel comes first, where it has no earlier columns to pass over.
    const int end = (size + BAND - 1) & -BAND;
#pragma unroll 1
    for (int first = end - ((end + PANEL - 1) & -PANEL); first < end; first += PANEL) {
      const int wanted_row = first + Crew::lane() / COLUMNS * BAND, row = RP_MAX(wanted_row, 0);
      const bool active = wanted && wanted_row >= 0;
      const Quad<int32_t> others = quad_at(members() + row);
      const Quad<Real> *columns = band(row);
      const Quad<Real> entries =
          active ? share_of_entries(kernel, item, row, others) : Quad<Real>{};
      Quad<Real> x{};
#pragma unroll 2
      for (int j = BAND * Crew::warp(); j < first; j += BAND * Crew::WARPS)
        subtract_block(x, columns + j, y + j);
#pragma unroll
      for (int r = 0; r < BAND; r++) x.at[r] += entries.at[r];
      collect(x, board);
      if (Crew::leads()) {
        solve_panel(x, columns, y, first, wanted_row);
        const Quad<Real> inverses = quad_at(inverse_pivots() + row);
        Real explained = 0;
#pragma unroll
        for (int r = 0; r < BAND; r++)
          if (active && row + r < size)
            explained += others.at[r] == item ? -MEMBER : x.at[r] * inverses.at[r] * x.at[r];
#pragma unroll
        for (int distance = COLUMNS; distance < RP_WARP; distance *= 2)
          explained += __shfl_xor_sync(RP_ALL_LANES, explained, distance);
        d -= explained;
        if (Crew::lane() < COLUMNS) board.complements[column()] = d;
      }
      Crew::sync();
      wanted = wanted && (Crew::leads() ? d : board.complements[column()]) > threshold;
      if (!Crew::ballot(wanted)) break;
    }
  }

  // Adds the candidate that the last solve had in that column.
  RP_DEVICE void append(int solved_column, int item, Real pivot) {
    const Real *y = solutions_ + solved_column * layout_.stride;
    const Row entries = row_at(size);
#pragma unroll 1
    for (int j = Crew::rank(); j < size; j += Crew::THREADS)
      entries[j] = y[j] * inverse_pivots()[j];
    if (Crew::rank() == 0) {
      inverse_pivots()[size] = 1 / pivot;
      members()[size] = item;
    }
    size++;
    Crew::sync();
  }

  // Drops a member's row and column, by a rank-one update of those after it. The last solve is
  // lost.
  RP_DEVICE void remove(int item) {
    int leaving = 0;
#pragma unroll 1
    for (int first = 0; first < size; first += RP_WARP) {
      const int row = first + Crew::lane();
      const unsigned found = Crew::ballot(row < size && members()[row] == item);
      if (found) leaving = first + __ffs(found) - 1;
    }
    find_terms(leaving);
#pragma unroll 1
    for (int first = leaving + 1; first < size; first += Crew::THREADS)
      move_rows_up(first, leaving);
    size--;
    Crew::sync();
  }

  int size = 0; // with the pinned items

private:
  // The update's numbers for a later column j. With w the leaving column, q solves C q = w, T_j is
  // 1 / D of the leaving row plus the sum of q^2 / D up to j, and the gain is q_j / (D_j T_j).
  struct alignas(2 * sizeof(Real)) Term {
    Real q, gain;
  };

  struct Row {
    Real *start;

    RP_DEVICE Real &operator[](int j) const {
      const int offset = BAND * j;
      return start[offset];
    }
  };

  static constexpr int GROUP = 8; // columns loaded together, to overlap their latencies

  template <class Number> static RP_DEVICE Quad<Number> quad_at(const Number *first) {
    return *reinterpret_cast<const Quad<Number> *>(first);
  }

  RP_DEVICE Real *inverse_pivots() const {
    return solutions_ + COLUMNS * layout_.stride;
  }
  RP_DEVICE Term *terms() const {
    return reinterpret_cast<Term *>(solutions_);
  }

  RP_DEVICE const Quad<Real> *band(int row) const {
    return reinterpret_cast<const Quad<Real> *>(triangle_ + band_offset(row));
  }

  // A row of C, from column `first` on.
  RP_DEVICE Row row_at(int row, int first = 0) const {
    const int offset = band_offset(row & -BAND) + (row & (BAND - 1)) + BAND * first;
    return {triangle_ + offset};
  }

  // ---- Solves ----

  // Turns those rows of y from entries into the solution, and takes their y^2 / D from d.
  template <int FROM, int TO> RP_DEVICE void solve_rows(Real (&y)[PANEL], Real &d) const {
#pragma unroll
    for (int row = FROM; row < TO; row += BAND) {
      const Quad<Real> inverses = quad_at(inverse_pivots() + row);
#pragma unroll
      for (int j = 0; j < row + BAND - 1; j++) {
        const Quad<Real> column = band(row)[j];
#pragma unroll
        for (int r = 0; r < BAND; r++)
          if (row + r > j) y[row + r] -= column.at[r] * y[j];
      }
#pragma unroll
      for (int r = 0; r < BAND; r++)
        if (row + r < size) d -= y[row + r] * inverses.at[r] * y[row + r];
    }
  }

  // A lone warp finds all of a band's entries, and each of four warps one.
  RP_DEVICE Quad<Real> share_of_entries(const rp_device_kernel &kernel, int item, int row,
                                        const Quad<int32_t> &others) const {
    static_assert(Crew::WARPS == 1 || Crew::WARPS == BAND);
    Quad<Real> entries;
    if constexpr (Crew::WARPS == 1) {
      entries_with_members(kernel, item, others.at, entries.at);
    } else {
      Real entry[1];
      entries_with_members(kernel, item, members() + row + Crew::warp(), entry);
#pragma unroll
      for (int r = 0; r < BAND; r++) entries.at[r] = r == Crew::warp() ? entry[0] : 0;
    }
    return entries;
  }

  static RP_DEVICE void subtract_block(Quad<Real> &x, const Quad<Real> *columns, const Real *y) {
    const Quad<Real> known = quad_at(y);
#pragma unroll
    for (int j = 0; j < BAND; j++) {
      const Quad<Real> column = columns[j];
#pragma unroll
      for (int r = 0; r < BAND; r++) x.at[r] -= column.at[r] * known.at[j];
    }
  }

  // Gives the leading warp the sums over all warps.
  static RP_DEVICE void collect(Quad<Real> &x, Board &board) {
    if (Crew::WARPS == 1) return;
    if (!Crew::leads()) board.shares[Crew::rank() - RP_WARP] = x;
    Crew::sync();
    if (!Crew::leads()) return;
#pragma unroll
    for (int other = 1; other < Crew::WARPS; other++) {
      const Quad<Real> share = board.shares[(other - 1) * RP_WARP + Crew::lane()];
#pragma unroll
      for (int r = 0; r < BAND; r++) x.at[r] += share.at[r];
    }
  }

  // The panel's bands finish one after another, and each hands its y to the later ones.
  static RP_DEVICE void solve_panel(Quad<Real> &x, const Quad<Real> *columns, Real *y, int first,
                                    int row) {
    const Quad<Real> *own = columns + RP_MAX(row, 0);
    const Real c10 = own[0].at[1], c20 = own[0].at[2], c30 = own[0].at[3];
    const Real c21 = own[1].at[2], c31 = own[1].at[3], c32 = own[2].at[3];
#pragma unroll
    for (int offset = 0; offset < PANEL; offset += BAND) {
      const int j = first + offset;
      if (j < 0) continue;
      if (row == j) {
        x.at[1] -= c10 * x.at[0];
        x.at[2] = x.at[2] - c20 * x.at[0] - c21 * x.at[1];
        x.at[3] = x.at[3] - c30 * x.at[0] - c31 * x.at[1] - c32 * x.at[2];
        *reinterpret_cast<Quad<Real> *>(y + j) = x;
      }
      __syncwarp();
      if (offset + BAND < PANEL && row > j) subtract_block(x, columns + j, y + j);
    }
  }

  // ---- Deletes ----

  // Finds the terms and the new pivots, a warp's worth of rows at a time.
  RP_DEVICE void find_terms(int leaving) const {
    Real total = inverse_pivots()[leaving];
#pragma unroll 1
    for (int row = leaving + 1 + Crew::rank(); row < size; row += Crew::THREADS)
      terms()[row].q = row_at(row)[leaving];
#pragma unroll 1
    for (int first = leaving + 1; first < size; first += RP_WARP) {
      Crew::sync();
      if (Crew::leads()) total = finish_terms(first, total);
      Crew::sync();
#pragma unroll 1
      for (int row = first + RP_WARP + Crew::rank(); row < size; row += Crew::THREADS) {
        const Row entries = row_at(row, first);
        Real q = terms()[row].q;
#pragma unroll 8
        for (int j = 0; j < RP_WARP; j++) q -= entries[j] * terms()[first + j].q;
        terms()[row].q = q;
      }
    }
  }

  // Takes T before row `first`, and returns it after the warp's rows.
  RP_DEVICE Real finish_terms(int first, Real total) const {
    const int lane = Crew::lane(), count = RP_MIN(size - first, RP_WARP);
    const bool mine = lane < count;
    const int row = mine ? first + lane : first, reach = mine ? lane : 0;
    const Row entries = row_at(row, first);
    Real q = mine ? terms()[row].q : 0;
#pragma unroll 1
    for (int j = 0; j < count - 1; j += GROUP) {
      Real loaded[GROUP];
#pragma unroll
      for (int g = 0; g < GROUP; g++) loaded[g] = g < reach - j ? entries[j + g] : 0;
#pragma unroll
      for (int g = 0; g < GROUP; g++) q -= loaded[g] * __shfl_sync(RP_ALL_LANES, q, j + g);
    }
    const Real inverse = mine ? inverse_pivots()[row] : 0;
    const Real after = total + Crew::prefix_sum(q * inverse * q);
    const Real below = __shfl_up_sync(RP_ALL_LANES, after, 1);
    if (mine) {
      const Real share = inverse / after;
      terms()[row] = {q, q * share};
      inverse_pivots()[row] = (lane > 0 ? below : total) * share;
    }
    return __shfl_sync(RP_ALL_LANES, after, RP_WARP - 1);
  }

  // Each thread carries a row through w -= q_j C[:, j], C[:, j] += gain_j w, and writes it over the
  // row above. The barriers let that row's own thread read it first.
  RP_DEVICE void move_rows_up(int first, int leaving) const {
    const int last = RP_MIN(first + Crew::THREADS, size) - 1;
    const bool mine = first + Crew::rank() <= last;
    const int row = mine ? first + Crew::rank() : first;
    const Row from = row_at(row);
    const Row to = row_at(row - 1);
    const Real inverse_pivot = inverse_pivots()[row];
    const int32_t item = members()[row];
    Real w = from[leaving], loaded[GROUP] = {};
    Crew::sync();
#pragma unroll 1
    for (int j = 0; j < leaving; j += GROUP) {
      const int left = mine ? leaving - j : 0;
#pragma unroll
      for (int g = 0; g < GROUP; g++)
        if (g < left) loaded[g] = from[j + g];
      Crew::sync();
#pragma unroll
      for (int g = 0; g < GROUP; g++)
        if (g < left) to[j + g] = loaded[g];
    }
#pragma unroll 1
    for (int j = leaving + 1; j < last; j += GROUP) {
      const int left = mine ? row - j : 0;
#pragma unroll
      for (int g = 0; g < GROUP; g++)
        if (g < left) loaded[g] = from[j + g];
#pragma unroll
      for (int g = 0; g < GROUP; g++) {
        const Term term = terms()[j + g]; // the solutions leave room for reading past the last
        w -= term.q * loaded[g];
        loaded[g] += term.gain * w;
      }
      Crew::sync();
#pragma unroll
      for (int g = 0; g < GROUP; g++)
        if (g < left) to[j + g - 1] = loaded[g];
    }
    if (!mine) return;
    inverse_pivots()[row - 1] = inverse_pivot;
    members()[row - 1] = item;
  }

  const rp_down_up_layout &layout_;
  Real *solutions_; // COLUMNS of y, then 1 / D, then the members
  Real *triangle_;
};
