// A determinantal chain's set, with its factor L_S = C D C^T.
//
// C is unit lower triangular and packed by columns. A lane works on a row, so that a warp reads
// consecutive words of one column. Solves go down in panels of 32 rows and touch a panel only when
// they reach it, so a proposal that is rejected early never computes its later kernel entries.
#pragma once

#include <cfloat>

#include "entries.cuh"
#include "team.cuh"
#include "window.cuh"

template <class Number, class Threads> class Factor {
public:
  using Real = Number;
  using Team = Threads;

  RP_DEVICE Factor(const rp_device_walk &job, unsigned char *shared)
      : job_(job), board_(reinterpret_cast<Real *>(shared)),
        cache_(shared + job.layout.board_bytes) {
    // A warp always caches everything. Saying so lets the compiler address shared memory directly.
    const rp_walk_layout &layout = job.layout;
    bool all_cached = Team::WARPS == 1 || layout.cached_bytes == layout.workspace_bytes;
    vectors_ = reinterpret_cast<Real *>(all_cached || layout.cached_bytes ? cache_ : workspace());
    triangle_ = reinterpret_cast<Real *>((all_cached ? cache_ : workspace()) + layout.vector_bytes);
  }

  // Takes up the work of the last launch, which had factorised `built` items.
  RP_DEVICE void resume(int built, const int32_t *set, int set_size) {
    size_ = built;
    if (built > 0) return copy_cached(cache_, workspace());
    for (int i = Team::rank(); i < pinned() + set_size; i += Team::THREADS)
      items()[i] = i < pinned() ? job_.rule.n + i : set[i - pinned()];
    Team::sync();
  }

  RP_DEVICE int suspend(bool to_resume, int32_t *set, int set_size) {
    for (int i = Team::rank(); i < set_size; i += Team::THREADS) set[i] = members()[i];
    if (to_resume) copy_cached(workspace(), cache_);
    return size_;
  }

  RP_DEVICE const int32_t *members() const { return items() + pinned(); }
  RP_DEVICE int size() const { return size_ - pinned(); } // negative until the pinned are in
  RP_DEVICE Real add_ceiling(int item) const { return diagonal_entry<Real>(job_.kernel, item); }

  RP_DEVICE int find(int item) const {
    int slot = -1;
#pragma unroll 4
    for (int i = 0; i < size(); i++) slot = members()[i] == item ? i : slot;
    return slot;
  }

  // Adds an item of a start if its pivot exceeds `threshold`, as it always does a negative one.
  RP_DEVICE bool try_start_with(int item, Real threshold) {
    if (threshold >= 0) threshold = fmax(threshold, least_pivot(item));
    Real pivot = entering_ratio(item, size_, 1, threshold);
    if (!(pivot > threshold)) return false;
    append(item, fmax(pivot, least_pivot(item)));
    return true;
  }

  // The team must pass a barrier before it next reads the factor.
  RP_DEVICE bool try_move(const Proposal<Real> &move, Kappa<Real> &kappa) {
    const int before = size_, row = move.slot < 0 ? before : pinned() + move.slot;
    Real mu = 1;
    if (move.slot >= 0) {
      mu = leaving_ratio(row);
      kappa.add(add_ceiling(items()[row]) * mu);
    }
    Real ratio = move.item < 0 ? mu : entering_ratio(move.item, row, mu, move.threshold);
    if (!(ratio > move.threshold)) return false;
    if (move.item >= 0) {
      Real pivot = move.slot < 0 ? ratio : ratio / mu;
      if (!(pivot > least_pivot(move.item))) return false;
      append(move.item, pivot);
    }
    if (move.slot >= 0) remove(row, before);
    return true;
  }

  RP_DEVICE double log_weight() const {
    double sum = 0;
    for (int i = Team::lane(); i < size_; i += Team::LANES) sum -= log(inverse_pivots()[i]);
    return Team::lane_sum(sum);
  }

  // The ratio of a delete, mu = sum p^2 / D.
  RP_DEVICE Real leaving_ratio(int leaving) const {
#pragma unroll 1
    for (int first = leaving; first < size_; first += RP_WARP) {
      const int row = first + Team::lane();
      Real value = solve_panel(p(), leaving, first, Team::leads() && row == leaving);
      if (Team::leads()) {
        Real term = row < size_ ? value * inverse_pivots()[row] * value : 0;
        Real sum = warp_prefix_sum(term, Team::lane());
        if (row < size_) {
          p()[row] = value;
          p_sums()[row] = first > leaving ? sum + p_sums()[first - 1] : sum;
        }
      }
      Team::sync();
    }
    return p_sums()[size_ - 1];
  }

  // The ratio of a swap, max(d, 0) mu + c^2, with d = L_tt - sum y^2 / D and c = sum p y / D. For
  // an add, `leaving` is the size and mu is 1. With the sums taken up to row j, the ratio is at
  // most mu (d + c^2 / T_j), and that bound is the result as soon as it is down to `threshold`.
  RP_DEVICE Real entering_ratio(int item, int leaving, Real mu, Real threshold) const {
    Real d = add_ceiling(item), c = 0, bound = mu * d, entry = 0;
#pragma unroll 1
    for (int first = 0; first < size_ && bound > threshold; first += RP_WARP) {
      const int row = first + Team::lane(), end = RP_MIN(first + RP_WARP, size_);
      const bool mine = Team::leads() && row < end;
      const int ahead = first + Team::rank(), turn = first / RP_WARP % Team::WARPS;
      if (turn == 0) // each warp computes the entries of one of the next panels
        entry = ahead < size_ ? kernel_entry<Real>(job_.kernel, item, items()[ahead]) : 0;
      Real value = solve_panel(y(), 0, first, turn == Team::warp() ? entry : 0);
      Real scaled = mine ? value * inverse_pivots()[row] : 0;
      Real d_part = scaled * value, c_part = mine && row >= leaving ? scaled * p()[row] : 0;
      if (mine) y()[row] = value;
      if (Team::leads()) warp_sum_both(d_part, c_part, Team::lane());
      Team::announce(d_part, c_part, board_);
      d -= d_part;
      c += c_part;
      bound = mu * fmax(d, Real(0));
      if (end > leaving) bound += end == size_ ? c * c : mu / p_sums()[end - 1] * c * c;
    }
    return bound;
  }

private:
  static constexpr bool SINGLE = sizeof(Real) == sizeof(float);
  static constexpr Real FLOOR = SINGLE ? RP_PIVOT_FLOOR_SINGLE : RP_PIVOT_FLOOR_DOUBLE;
  static constexpr Real SMALLEST = SINGLE ? FLT_MIN : DBL_MIN; // whose inverse is finite
  static constexpr int GROUP = 4; // columns loaded together, to overlap their latencies

  RP_DEVICE int pinned() const {
    return job_.kernel.pinned;
  }
  RP_DEVICE Real least_pivot(int item) const {
    return fmax(FLOOR * add_ceiling(item), SMALLEST);
  }
  RP_DEVICE Real *vector(int index) const {
    return vectors_ + index * job_.layout.vector_length;
  }
  RP_DEVICE Real *inverse_pivots() const {
    return vector(0);
  }
  RP_DEVICE Real *y() const {
    return vector(1);
  } // C^-1 L[S, t]
  RP_DEVICE Real *p() const {
    return vector(2);
  } // C^-1 e_s, from row s on
  RP_DEVICE Real *p_sums() const {
    return vector(3);
  } // T_j, the sum of p^2 / D up to row j
  RP_DEVICE int32_t *items() const {
    return reinterpret_cast<int32_t *>(vector(RP_FACTOR_VECTORS));
  }

  // C[row, column], below the diagonal.
  RP_DEVICE Real &at(int row, int column) const {
    return triangle_[(column * (2 * job_.layout.rows - 3 - column) >> 1) + row - 1];
  }

  RP_DEVICE unsigned char *workspace() const {
    return job_.workspaces + Team::chain() * job_.layout.workspace_bytes;
  }

  RP_DEVICE void copy_cached(unsigned char *to, const unsigned char *from) const {
#pragma unroll 1
    for (int i = Team::rank(); i < job_.layout.cached_bytes / RP_PACK_BYTES; i += Team::THREADS)
      reinterpret_cast<Pack<Real> *>(to)[i] = reinterpret_cast<const Pack<Real> *>(from)[i];
    Team::sync();
  }

  // Rows first to first + 31 of x in C x = b, given x from row `from` (zero above) up to `first`.
  // The warps' values add up to b. They share the earlier columns, and the leading one gets x.
  RP_DEVICE Real solve_panel(const Real *x, int from, int first, Real value) const {
    const int row = first + Team::lane(), last = RP_MIN(first + RP_WARP, size_) - 1;
    if (row <= last) {
#pragma unroll 4
      for (int j = from + Team::warp(); j < first; j += Team::WARPS) value -= at(row, j) * x[j];
    }
    value = Team::collect(value, board_);
    if (!Team::leads()) return 0;
#pragma unroll 1
    for (int j = first; j < last; j += GROUP) {
      Real entries[GROUP];
#pragma unroll
      for (int g = 0; g < GROUP; g++) entries[g] = j + g < row && row <= last ? at(row, j + g) : 0;
#pragma unroll
      for (int g = 0; g < GROUP; g++)
        if (j + g < last) value -= entries[g] * Team::from_lane(value, j + g - first);
    }
    return value;
  }

  RP_DEVICE void append(int item, Real pivot) {
    if (size_ == 0) Team::sync(); // no solve has come between reading `items` and this write
    for (int j = Team::rank(); j < size_; j += Team::THREADS)
      at(size_, j) = y()[j] * inverse_pivots()[j];
    if (Team::rank() == 0) {
      inverse_pivots()[size_] = 1 / pivot;
      items()[size_] = item;
    }
    size_++;
    Team::sync();
  }

  // Drops a row and column, by a rank-one update of those after it. p covers the rows below
  // `solved`; a row appended since then already has its final pivot.
  RP_DEVICE void remove(int leaving, int solved) {
    Real *beta = y();
#pragma unroll 1
    for (int j = leaving + 1 + Team::rank(); j < solved; j += Team::THREADS) {
      Real shrunk = inverse_pivots()[j] / p_sums()[j];
      beta[j] = p()[j] * shrunk;
      inverse_pivots()[j] = p_sums()[j - 1] * shrunk;
    }
    Team::sync();
#pragma unroll 1
    for (int first = leaving + 1; first < size_; first += Team::THREADS)
      move_rows_up(first, leaving, beta);
    size_--;
  }

  // Each thread carries a row through w += p_j C[:, j], C[:, j] -= beta_j w, and writes it over the
  // row above. The barrier lets that row's own thread read it first.
  RP_DEVICE void move_rows_up(int first, int leaving, const Real *beta) const {
    const int last = RP_MIN(first + Team::THREADS, size_) - 1;
    const int row = first + Team::rank() <= last ? first + Team::rank() : 0; // row 0 has no entries
    const Real inverse_pivot = inverse_pivots()[RP_MAX(row, first)];
    const int32_t item = items()[RP_MAX(row, first)];
    Real w = 0;
#pragma unroll 1
    for (int start = 0; start < last; start += GROUP) {
      Real entries[GROUP];
#pragma unroll
      for (int g = 0; g < GROUP; g++) entries[g] = start + g < row ? at(row, start + g) : 0;
      Team::sync();
#pragma unroll
      for (int g = 0; g < GROUP; g++) {
        const int j = start + g;
        if (j >= row) continue;
        if (j >= leaving) w += p()[j] * entries[g];
        if (j < leaving) at(row - 1, j) = entries[g];
        if (j > leaving) at(row - 1, j - 1) = entries[g] - beta[j] * w;
      }
    }
    if (row == 0) return;
    inverse_pivots()[row - 1] = inverse_pivot;
    items()[row - 1] = item;
  }

  const rp_device_walk &job_;
  Real *board_;
  unsigned char *cache_;
  Real *vectors_, *triangle_;
  int size_ = 0; // with the pinned items
};
