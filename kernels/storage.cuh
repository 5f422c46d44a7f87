// Where a chain keeps its factor L_S = C D C^T.
//
// C is unit lower triangular and packed by columns. A lane works on rows, so that a team reads
// consecutive numbers of one column. The solve and the removal both cut the rows into slabs, one
// row for each lane, and hold a band of SLABS slabs in registers. Slabs are counted from the bottom
// up, which leaves the partial one at the top, where rows are short.
//
// Both read whole slabs of whole groups of columns, without a test. What lies above the diagonal or
// past the last row is some other entry, or padding, and reaches no result.
#pragma once

#include "team.cuh"

// A row of the two solutions y = C^-1 L[S, t] and p = C^-1 e_s.
template <class Real> struct alignas(2 * sizeof(Real)) Pair { Real y, p; };

template <class Number, int lanes, rp_tier tier> class Storage {
public:
  using Real = Number;
  using Team = LaneTeam<lanes>;
  static constexpr int LANES = lanes, SLABS = 4, BAND = SLABS * LANES, GROUP = RP_COLUMN_GROUP;
  static constexpr bool SHARED = tier == RP_TIER_SHARED;
  // Skipping the arithmetic on p's leading zeros takes more code, and pays only if the warp has few
  // chains: their first leaving row sets the pace.
  static constexpr bool SKIPS_ZEROS = Team::CHAINS <= 2;

  RP_DEVICE Storage(const rp_device_walk &job, unsigned char *shared) : job_(job) {
    static_assert(SHARED || Team::CHAINS == 1);
    // Each tier names its own memory, so that the compiler knows the address space.
    unsigned char *home = SHARED ? shared : workspace();
    unsigned char *pairs = SHARED || job.layout.shared_bytes ? shared : home;
    pairs_ = reinterpret_cast<Pair<Real> *>(pairs) + Team::place();
    items_ = items_in(home, Team::CHAINS) + Team::place() * job.layout.vector_length;
    numbers_ = numbers_in(home, Team::CHAINS) + Team::place();
  }

  RP_DEVICE Pair<Real> &pair(int row) const { return pairs_[row * Team::CHAINS]; }
  RP_DEVICE int32_t &item(int row) const { return items_[row]; }
  RP_DEVICE Real &inverse_pivot(int row) const { return numbers_[row * Team::CHAINS]; }

  // C[row, column], below the diagonal.
  RP_DEVICE Real &at(int row, int column) const {
    const int start = column * (2 * job_.layout.rows - 3 - column) >> 1;
    return numbers_[(job_.layout.triangle_start + start + row - 1) * Team::CHAINS];
  }

  // A lane's rows in one group of columns after another. Each column is one shorter than the last,
  // so addresses take additions alone.
  class Columns {
  public:
    RP_DEVICE Columns(const Storage &store, int lowest_row, int column)
        : first_(&store.at(lowest_row, column)), pairs_(&store.pair(column)),
          step_((store.job_.layout.rows - 2 - column) * Team::CHAINS), index_(column) {}

    RP_DEVICE int index() const { return index_; }
    RP_DEVICE Pair<Real> &pair(int ahead) const { return pairs_[ahead * Team::CHAINS]; }

    // The lane's lowest row in a column of the group, or in the first of the next.
    RP_DEVICE Real *column(int ahead) const {
      Real *entry = first_;
#pragma unroll
      for (int g = 0; g < ahead; g++) entry += step_;
      return entry - ahead * (ahead - 1) / 2 * Team::CHAINS;
    }

    RP_DEVICE void advance() {
      first_ = column(GROUP);
      pairs_ += GROUP * Team::CHAINS;
      step_ -= GROUP * Team::CHAINS;
      index_ += GROUP;
    }

  private:
    Real *first_;
    Pair<Real> *pairs_;
    int step_, index_;
  };

  // In the same column, the entry so many slabs up.
  static RP_DEVICE Real &above(Real *entry, int slabs) {
    return entry[ptrdiff_t{-slabs} * RP_WARP];
  }

  // Sums over rows take only so many lanes, and any others repeat their work. Then no rounding
  // depends on how many lanes a launch gives the chain, or on the warp's other chains.
  RP_DEVICE int sum_lanes() const {
    return SHARED && LANES > Team::FEWEST_LANES ? job_.layout.sum_lanes : LANES;
  }
  RP_DEVICE int sum_lane() const {
    return Team::lane() & (sum_lanes() - 1);
  }

  static RP_DEVICE int group_floor(int row) {
    return row & -GROUP;
  }
  static RP_DEVICE int group_ceiling(int row) {
    return group_floor(row + GROUP - 1);
  }

  // Where the top band ends, if the rows from `first` up to `end` are cut into bands.
  static RP_DEVICE int top_band_end(int first, int end) {
    return first + int(unsigned(end - first - 1) % BAND) + 1;
  }

  // Between launches, the items and the factor wait in the chain's own workspace.
  RP_DEVICE void load() const {
    if (!SHARED) return;
    copy<1, 1>(items_, items_in(workspace(), 1), job_.layout.vector_length);
    copy<Team::CHAINS, 1>(numbers_, numbers_in(workspace(), 1), int(job_.layout.numbers));
  }

  RP_DEVICE void save() const {
    if (!SHARED) return;
    copy<1, 1>(items_in(workspace(), 1), items_, job_.layout.vector_length);
    copy<1, Team::CHAINS>(numbers_in(workspace(), 1), numbers_, int(job_.layout.numbers));
  }

private:
  RP_DEVICE unsigned char *workspace() const {
    return job_.workspaces + Team::chain() * job_.layout.workspace_bytes;
  }

  // The parts of a block of memory that holds so many chains.
  RP_DEVICE int32_t *items_in(unsigned char *block, int chains) const {
    return reinterpret_cast<int32_t *>(reinterpret_cast<Pair<Real> *>(block) +
                                       chains * job_.layout.vector_length);
  }

  RP_DEVICE Real *numbers_in(unsigned char *block, int chains) const {
    return reinterpret_cast<Real *>(items_in(block, chains) + chains * job_.layout.vector_length);
  }

  template <ptrdiff_t to_stride, ptrdiff_t from_stride, class Word>
  static RP_DEVICE void copy(Word *__restrict__ to, const Word *__restrict__ from, int count) {
#pragma unroll 4
    for (int i = Team::lane(); i < count; i += LANES) to[i * to_stride] = from[i * from_stride];
  }

  const rp_device_walk &job_;
  Pair<Real> *pairs_;
  int32_t *items_; // not interleaved, as rp_propose() reads them
  Real *numbers_;  // 1 / D, then C
};
