// The loop of backend/down_up.h, for a warp or a block to each chain.
#include "down_up.h"

#include "down_up_step.cuh"
#include "draws.cuh"

namespace {

constexpr int BLOCK_THREADS = BAND * RP_WARP;
constexpr int RESIDENT_THREADS = 384; // on a multiprocessor, so 168 registers each

// Where the chain is. Every thread has the same copy.
struct Course {
  int64_t step;
  int32_t size, fill;
  int32_t slot; // that the turn or the build is for. Pinned items have negative ones
  int32_t rows; // of the factor, when the last launch ended
};

// The set, as a draw reads it.
struct Slots {
  const int32_t *items;
  int size;

  RP_DEVICE int32_t member(int slot) const { return items[slot]; }
  RP_DEVICE int find(int item) const {
    int slot = size - 1;
#pragma unroll 1
    while (slot >= 0 && items[slot] != item) slot--;
    return slot;
  }
};

template <class Real, int WARPS> struct ChainDesk {
  StepDesk<Real, WARPS> step;
  double features[RP_MAX_FEATURES]; // of a draw
  Course course;                    // between launches
};

template <class Real, class Crew> class DownUp : Course {
public:
  using Step = UpStep<Real, Crew>;
  using Desk = ChainDesk<Real, Crew::WARPS>;

  RP_DEVICE DownUp(const rp_device_walk &job, const rp_down_up_plan &plan, unsigned char *shared)
      : Course{}, job_(job), plan_(plan), desk_(*reinterpret_cast<Desk *>(shared)),
        up_(desk_.step,
            {plan.layout, place_of(sizeof(Desk)), place_of(plan.layout.triangle_offset)}) {}

  // Runs until the chain's status changes or its time is up. Where it stops changes no result.
  RP_DEVICE void run() {
    if (held().chain.status != RP_CHAIN_RUNNING) return;
    const int64_t deadline = clock64() + job_.cycles;
    if (held().built)
      resume();
    else
      start();
    do {
      if (up_.phase == Phase::BETWEEN) begin_work();
      const bool starting = size < fill;
      up_.work(starting ? rp_start_number(size) : uint64_t(step),
               starting ? 0 : rp_idle_weight(&rule(), size - (slot < size)),
               up_.phase == Phase::BUILD ? item_in(slot) : 0);
      if (up_.phase == Phase::BUILD || is_turn_over()) end_work();
    } while (!Crew::sync_any(Crew::rank() == 0 &&
                             (clock64() > deadline || chain().status != RP_CHAIN_RUNNING)));
    suspend();
  }

private:
  RP_DEVICE rp_device_chain &held() const { return job_.chains[blockIdx.x]; }
  RP_DEVICE const rp_device_model &model() const { return desk_.step.model; }
  RP_DEVICE const rp_rule &rule() const { return model().rule; }
  RP_DEVICE rp_chain &chain() const { return desk_.step.chain; }
  RP_DEVICE int32_t *slots() const { return job_.items + int64_t{blockIdx.x} * job_.rule.capacity; }

  RP_DEVICE int item_in(int index) const {
    return index < 0 ? rule().n + model().kernel.pinned + index : slots()[index];
  }

  // ---- Between launches ----

  RP_DEVICE unsigned char *cache() const { return reinterpret_cast<unsigned char *>(&desk_); }
  RP_DEVICE unsigned char *workspace() const {
    return job_.workspaces + blockIdx.x * plan_.layout.workspace_bytes;
  }

  // A warp always caches everything. Saying so lets the compiler address shared memory directly.
  RP_DEVICE unsigned char *place_of(int64_t offset) const {
    if (Crew::WARPS == 1) return cache() + int(offset);
    return (offset < plan_.layout.cached_bytes ? cache() : workspace()) + offset;
  }

  RP_DEVICE void copy_cached(unsigned char *to, const unsigned char *from) const {
#pragma unroll 1
    for (int i = Crew::rank(); i < plan_.layout.cached_bytes / RP_PACK_BYTES; i += Crew::THREADS)
      reinterpret_cast<uint4 *>(to)[i] = reinterpret_cast<const uint4 *>(from)[i];
    Crew::sync();
  }

  // This is the one place where a chain finds its model.
  RP_DEVICE void start() {
    if (Crew::rank() == 0) {
      desk_.step.model = plan_.model[plan_.model_of ? plan_.model_of[blockIdx.x] : 0];
      desk_.step.judged = 0;
      chain() = held().chain;
    }
    up_.factor.clear();
    Crew::sync();
    step = chain().step, size = chain().size, fill = chain().fill;
    up_.position = chain().position;
    up_.additions = float(chain().accepted + size);
    up_.rung = chain().rung;
    up_.head = up_.present_rung().head;
    up_.forget();
  }

  RP_DEVICE void resume() {
    copy_cached(cache(), workspace());
    static_cast<Course &>(*this) = desk_.course;
    up_.take_up();
    up_.factor.size = rows;
    if (Crew::rank() == 0) chain() = held().chain; // a later call has given it a new goal
    Crew::sync();                                  // before the state is next put away
  }

  RP_DEVICE void suspend() {
    if (Crew::rank() == 0) {
      rp_chain &own = chain();
      own.step = step, own.size = size, own.fill = fill;
      own.position = up_.position, own.rung = up_.rung;
      held().chain = own;
      held().built = 1;
      held().kept = own.status == RP_CHAIN_DONE;
      rows = up_.factor.size;
      desk_.course = *this;
    }
    up_.put_away();
    Crew::sync();
    copy_cached(workspace(), cache());
  }

  // ---- Turns ----

  RP_DEVICE void begin_work() {
    slot = up_.factor.size - model().kernel.pinned;
    if (slot < size) {
      up_.phase = Phase::BUILD;
      return;
    }
    const bool starting = size < fill;
    if (!starting && step >= chain().goal) return draw();
    // Each lane looks at a later turn, for the sake of a free size.
    const uint64_t number = starting ? rp_start_number(size) : uint64_t(step + Crew::lane());
    rp_turn turn = rp_turn_of(&rule(), number, size, up_.bits(rp_turn_block(number)));
    const int quiet = starting || rule().fixed ? 0 : pass_quiet_steps(turn);
    if (quiet == RP_WARP || (quiet > 0 && step == chain().goal)) return;
    const double uniform = __shfl_sync(RP_ALL_LANES, turn.uniform, quiet);
    const int leaving = __shfl_sync(RP_ALL_LANES, turn.slot, quiet);
    if (!starting && leaving < size) {
      up_.factor.remove(slots()[slot = leaving]);
      up_.forget();
    } else if (!starting && size == rule().capacity) {
      if (!rp_down_up_is_full(&rule(), size, leaving))
        step++;
      else if (Crew::rank() == 0)
        chain().status = RP_CHAIN_FULL;
      return;
    }
    up_.begin(uniform);
  }

  // Most steps of a free size drop nothing and add nothing. Books those that come first among the
  // lanes' turns, as far as their candidates are known to fail, and returns how many.
  RP_DEVICE int pass_quiet_steps(const rp_turn &turn) {
    constexpr int64_t MOST_TRIES = 1 << 24; // so that a warp's sum fits an int
    bool quiet = turn.slot >= size && int64_t(turn.number) < chain().goal;
    if (size == rule().capacity) {
      const int count = rule().at_rank ? leading_lanes(quiet) : 0;
      step += count;
      return count;
    }
    const rp_rung &rung = up_.present_rung();
    const double idle = rp_idle_weight(&rule(), size), weight = up_.total + idle;
    if (!up_.is_weighed() || !(idle > 0)) return 0;
    const int tries =
        int(fmin(double(rp_tail_tries(&rung, weight, turn.uniform)), double(MOST_TRIES)));
    const int tried = Crew::prefix_sum(tries);
    quiet &= tries < RP_MIN(rung.patience, MOST_TRIES) && up_.position + tried <= up_.cleared();
    if (up_.total > 0)
      quiet &= rp_unit(up_.bits(rp_rung_block(turn.number, up_.rung)).low) * weight >= up_.total;
    const int count = leading_lanes(quiet);
    if (count == 0) return 0;
    const int all_tried = __shfl_sync(RP_ALL_LANES, tried, count - 1);
    int most = Crew::lane() < count ? tries : 0;
#pragma unroll
    for (int distance = 1; distance < RP_WARP; distance *= 2) {
      const int other = __shfl_xor_sync(RP_ALL_LANES, most, distance);
      most = RP_MAX(most, other);
    }
    step += count;
    up_.position += all_tried;
    if (Crew::rank() == 0) {
      chain().proposals += all_tried + int64_t{count} * up_.head;
      chain().exposure += rp_exposure(&rung, weight, up_.uncertain, all_tried + count);
      chain().misses = RP_MAX(chain().misses, int64_t{up_.head} + most);
    }
    return count;
  }

  static RP_DEVICE int leading_lanes(bool vote) {
    const unsigned against = Crew::ballot(!vote);
    return against ? __ffs(against) - 1 : RP_WARP;
  }

  RP_DEVICE bool is_turn_over() const {
    return up_.phase == Phase::ADD || up_.phase == Phase::PASS || up_.phase == Phase::STUCK;
  }

  RP_DEVICE void end_work() {
    const Phase ending = up_.phase;
    const bool starting = size < fill;
    up_.phase = Phase::BETWEEN;
    if (ending != Phase::BUILD) {
      step += !starting;
      if (Crew::rank() == 0) book_turn(ending, starting);
    }
    if (ending == Phase::BUILD || ending == Phase::ADD) {
      const int item = up_.chosen_item();
      const Real least = ending == Phase::BUILD ? Step::least_pivot(up_.diagonal(item)) : 0;
      up_.factor.append(up_.hit, item, fmax(up_.chosen_complement(), least));
      up_.forget();
      if (ending == Phase::BUILD) return;
      if (Crew::rank() == 0) slots()[slot] = item;
      up_.additions++;
      size += slot == size;
      if (starting && size == fill) fill = 0;
    } else if (slot < size && rule().fixed) {
      up_.phase = Phase::BUILD; // the item that left comes back
    } else if (slot < size) {
      size--;
      if (Crew::rank() == 0) slots()[slot] = slots()[size];
    }
  }

  RP_DEVICE void book_turn(Phase ending, bool starting) const {
    rp_chain &own = chain();
    const int64_t judged = desk_.step.judged;
    desk_.step.judged = 0;
    own.misses = RP_MAX(own.misses, judged);
    if (ending == Phase::STUCK) own.exposure += RP_DEAD_END;
    if (ending == Phase::STUCK && starting) own.status = RP_CHAIN_STUCK;
    if (starting) return;
    own.step = step;
    own.proposals += judged;
    own.accepted += ending == Phase::ADD;
    if (ending != Phase::ADD || !rp_is_monitored(&own)) return;
    own.kappa_sum += up_.diagonal(up_.chosen_item()) / up_.chosen_complement();
    own.kappa_count += 1;
  }

  // ---- Draws ----

  RP_DEVICE void draw() const {
    const double log_weight = up_.factor.log_determinant() + size * model().log_scale;
    write_draw<Crew::THREADS>(job_, int(blockIdx.x), chain().draw, Crew::rank(),
                              Slots{slots(), size}, size, log_weight, desk_.features);
    Crew::sync();
    if (Crew::rank() != 0) return;
    chain().log_weight = log_weight;
    rp_next_draw(&chain(), job_.draws, job_.thin);
  }

  const rp_device_walk &job_;
  const rp_down_up_plan &plan_;
  Desk &desk_;
  Step up_;
};

template <class Real, int threads>
__global__ void __launch_bounds__(threads, RESIDENT_THREADS / threads)
    down_up(const __grid_constant__ rp_device_walk job,
            const __grid_constant__ rp_down_up_plan plan) {
  RP_DYNAMIC_SHARED(shared);
  DownUp<Real, BlockCrew<threads>>(job, plan, shared).run();
}

using Kernel = void (*)(rp_device_walk, rp_down_up_plan);

Kernel kernel_for(const rp_down_up_layout &layout) {
  const bool single = layout.precision == REPEL_PRECISION_SINGLE;
  if (layout.threads == RP_WARP) return single ? down_up<float, RP_WARP> : down_up<double, RP_WARP>;
  return single ? down_up<float, BLOCK_THREADS> : down_up<double, BLOCK_THREADS>;
}

// With only the desk cached.
template <class Real, int threads> rp_down_up_layout arrange(repel_precision precision, int items) {
  constexpr int PACK = Pack<Real>::LENGTH;
  rp_down_up_layout layout{};
  layout.precision = precision;
  layout.threads = threads;
  layout.rows = RP_MAX((items + BAND - 1) & -BAND, PANEL);
  layout.stride = (layout.rows / PACK | 1) * PACK; // an odd number of packs, to use every bank
  layout.cached_bytes = sizeof(ChainDesk<Real, threads / RP_WARP>);
  layout.triangle_offset =
      layout.cached_bytes + BandedFactor<Real, BlockCrew<threads>>::vector_bytes(layout);
  layout.workspace_bytes =
      layout.triangle_offset + band_offset(layout.rows) * int64_t{sizeof(Real)};
  return layout;
}

// A lone warp wastes the fewest instructions, but shared memory must hold enough of them to hide
// their waits. A block caches only what leaves room for as many blocks as the registers allow.
template <class Real>
rp_down_up_layout layout_for(repel_precision precision, int items, int shared) {
  constexpr int FEWEST_WARPS = 5, BLOCKS = RESIDENT_THREADS / BLOCK_THREADS;
  constexpr int RESERVED = 1024; // by the driver, for each block
  auto fit = [=](int64_t bytes, int chains) {
    return chains * (bytes + RESERVED) <= shared + RESERVED;
  };
  rp_down_up_layout layout = arrange<Real, RP_WARP>(precision, items);
  if (!fit(layout.workspace_bytes, FEWEST_WARPS))
    layout = arrange<Real, BLOCK_THREADS>(precision, items);
  if (fit(layout.workspace_bytes, BLOCKS))
    layout.cached_bytes = int32_t(layout.workspace_bytes);
  else if (fit(layout.triangle_offset, BLOCKS))
    layout.cached_bytes = int32_t(layout.triangle_offset);
  return layout;
}

} // namespace

rp_down_up_layout rp_down_up_layout_for(repel_precision precision, int32_t items, int32_t shared) {
  return precision == REPEL_PRECISION_SINGLE ? layout_for<float>(precision, items, shared)
                                             : layout_for<double>(precision, items, shared);
}

cudaError_t rp_down_up_residents(const rp_down_up_layout *layout, int *chains) {
  const auto *kernel = reinterpret_cast<const void *>(kernel_for(*layout));
  int blocks = 0;
  cudaError_t result = rp_allow_shared(kernel, layout->cached_bytes);
  if (result == cudaSuccess)
    result = cudaOccupancyMaxActiveBlocksPerMultiprocessor(&blocks, kernel, layout->threads,
                                                           layout->cached_bytes);
  *chains = RP_MAX(blocks, 1);
  return result;
}

cudaError_t rp_launch_down_up(const rp_device_walk *job, const rp_down_up_plan *plan,
                              cudaStream_t stream) {
  const rp_down_up_layout &layout = plan->layout;
  return rp_launch(kernel_for(layout), job->count, layout.threads, layout.cached_bytes, stream,
                   *job, *plan);
}
