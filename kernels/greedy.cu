// The rules of backend/greedy.h, for many tasks at once. A warp takes one item through the members,
// with a lane to every 32nd column.
#include "greedy.h"

#include "backend/moves.h"
#include "launch.cuh"

namespace {

constexpr int MOST_THREADS = 256, MOST_WARPS = MOST_THREADS / RP_WARP;
constexpr int TRIES_PER_LAUNCH = 16;
constexpr double OUT = -1;
constexpr double LEAST_DIAGONAL = 0x1p-970; // as on the CPU
// An item this near the leader could tie with it: see rp_tie_level().
constexpr double NEAR = 1 - 2e-6;

RP_DEVICE int lane() {
  return int(threadIdx.x) % RP_WARP;
}

RP_DEVICE int warp() {
  return int(threadIdx.x) / RP_WARP;
}

RP_DEVICE int warps() {
  return int(blockDim.x) / RP_WARP;
}

// A kernel's row, with what is the same for all its columns read once.
class Row {
public:
  RP_DEVICE Row(const rp_kernel &kernel, int item)
      : doubles_(kernel.rows ? kernel.rows + int64_t{item} * kernel.dim : nullptr),
        floats_(kernel.rows ? nullptr : rp_float_row(&kernel.floats, kernel.dim, item)),
        shift_(kernel.floats.shift), column_scale_(kernel.floats.column_scale),
        scale_(kernel.floats.row_scale ? kernel.floats.row_scale[item] : 1) {}

  RP_DEVICE double operator[](int c) const {
    if (doubles_) return doubles_[c];
    return (shift_ ? (floats_[c] - shift_[c]) * column_scale_[c] : floats_[c]) * scale_;
  }

private:
  const double *doubles_;
  const float *floats_;
  const double *shift_, *column_scale_;
  double scale_;
};

// Takes an item from `depth` through the first `rank` members, and returns its complement.
RP_DEVICE double deepen(const rp_device_greedy &job, int rank, int item, int depth,
                        double complement) {
  const rp_kernel_form form = job.kernel.form;
  const int dim = form == RP_FORM_DENSE ? 0 : job.kernel.dim;
  const Row row(job.kernel, item);
#pragma unroll 1
  for (int j = depth; j < rank; j++) {
    const double *axis = job.axes + int64_t{j} * dim;
    double z = 0;
#pragma unroll 2
    for (int c = lane(); c < dim; c += RP_WARP) {
      const double value = row[c], gap = value - axis[c];
      z += form == RP_FORM_LINEAR ? value * axis[c] : gap * gap;
    }
    z = rp_warp_sum(z);
    if (form != RP_FORM_LINEAR) {
      const double *quality = job.kernel.quality, *g = job.lower + int64_t{j} * job.capacity;
      double *solution = job.solutions + int64_t{item} * job.capacity, known = 0;
      double entry = form == RP_FORM_DENSE ? row[job.members[j]] : rp_kernel_profile(form, z);
      if (quality) entry *= quality[item] * quality[job.members[j]];
#pragma unroll 1
      for (int i = lane(); i < j; i += RP_WARP) known += solution[i] * g[i];
      z = (entry - rp_warp_sum(known)) / g[j];
      if (j % RP_WARP == lane()) solution[j] = z; // the lane that will read it
    }
    complement -= z * z;
  }
  return complement;
}

// Brings an item's bound up to date, and returns it.
RP_DEVICE double update(const rp_device_greedy &job, int rank, int item) {
  double bound = deepen(job, rank, item, job.depths[item], job.bounds[item]);
  if (!(bound > RP_PIVOT_FLOOR_DOUBLE * job.kernel.diagonal[item])) bound = OUT;
  __syncwarp();
  if (lane() == 0) job.bounds[item] = bound, job.depths[item] = rank;
  return bound;
}

struct Leader {
  double bound;
  int item;

  RP_DEVICE void meet(Leader other) {
    if (other.bound > bound || (other.bound == bound && other.item < item)) *this = other;
  }
};

// A task's block. All its threads take the same branches, and hold the same counts.
class Chooser {
public:
  RP_DEVICE Chooser(rp_device_greedy &job, Leader *board)
      : job_(job), board_(board), rank_(job.rank), seated_(job.seated), count_(job.task.count),
        state_(job.state) {}

  RP_DEVICE void run() {
    if (state_ >= RP_GREEDY_DONE) return;
    if (state_ == RP_GREEDY_FRESH) enter_items();
    state_ = RP_GREEDY_CHOOSING;
    __syncthreads();
#pragma unroll 1
    for (int tries = 0; tries < TRIES_PER_LAUNCH; tries++) {
      const int item = next_item();
      if (item < 0) break;
      try_item(item);
    }
    __syncthreads();
    if (threadIdx.x != 0) return;
    job_.rank = rank_, job_.seated = seated_, job_.task.count = count_;
    job_.state = state_, job_.level = level_;
  }

private:
  RP_DEVICE int given() const {
    return job_.kernel.pinned + job_.task.shown_count;
  }

  RP_DEVICE void enter_items() const {
    const int32_t *allowances = job_.task.allowances;
    for (int i = int(threadIdx.x); i < job_.kernel.n; i += int(blockDim.x)) {
      const double entry = job_.kernel.diagonal[i];
      job_.bounds[i] = entry > LEAST_DIAGONAL && (!allowances || allowances[i] > 0) ? entry : OUT;
      job_.depths[i] = 0;
    }
  }

  // ---- Over the block ----

  static RP_DEVICE Leader warp_leader(Leader own) {
#pragma unroll
    for (int distance = RP_WARP / 2; distance > 0; distance /= 2)
      own.meet({__shfl_xor_sync(RP_ALL_LANES, own.bound, distance),
                __shfl_xor_sync(RP_ALL_LANES, own.item, distance)});
    return own;
  }

  // Of what each warp's first lane holds.
  RP_DEVICE void post(Leader own) const {
    __syncthreads();
    if (lane() == 0) board_[warp()] = own;
    __syncthreads();
  }

  RP_DEVICE Leader block_leader(Leader of_warp) const {
    post(of_warp);
#pragma unroll 1
    for (int other = 0; other < warps(); other++) of_warp.meet(board_[other]);
    return of_warp;
  }

  RP_DEVICE double block_sum(double value) const {
    post({rp_warp_sum(value), 0});
    double sum = 0;
#pragma unroll 1
    for (int other = 0; other < warps(); other++) sum += board_[other].bound;
    return sum;
  }

  // The best of this warp's items, where bounds above `ceiling` count as that.
  RP_DEVICE Leader scan(double ceiling) const {
    Leader own{OUT, 0};
    const double *bounds = job_.bounds;
    const int n = job_.kernel.n;
#pragma unroll 4
    for (int i = int(threadIdx.x); i < n; i += int(blockDim.x)) {
      const double bound = fmin(bounds[i], ceiling);
      if (bound > own.bound) own = {bound, i};
    }
    return warp_leader(own);
  }

  // ---- Picks ----

  RP_DEVICE int stop(rp_greedy_state state) {
    state_ = state;
    return -1;
  }

  // The item that the rules put next, or -1 with a new state.
  RP_DEVICE int next_item() {
    const int pinned = job_.kernel.pinned;
    const bool seating = seated_ < given();
    if (!seating && (count_ == job_.task.size || rank_ >= job_.task.rank_bound))
      return stop(RP_GREEDY_DONE);
    if (rank_ == job_.capacity) return stop(RP_GREEDY_FULL);
    if (seating)
      return seated_ < pinned ? job_.kernel.n + seated_ : job_.task.shown[seated_ - pinned];
    const Leader of_warp = scan(INFINITY), top = block_leader(of_warp);
    if (!(top.bound > job_.least_gain)) return stop(RP_GREEDY_DONE);
    if (job_.depths[top.item] == rank_) {
      const double tie =
          fmax(rp_tie_level(top.bound, job_.kernel.diagonal[top.item]), job_.least_gain);
      const int lowest = block_leader(scan(tie)).item;
      if (job_.depths[lowest] == rank_) return lowest;
    }
    // Each warp's best shows how high the winner must be at least.
    __syncthreads();
    const double bound = of_warp.bound > 0 ? update(job_, rank_, of_warp.item) : OUT;
    level_ = fmax(NEAR * block_leader({bound, 0}).bound, job_.least_gain);
    return stop(RP_GREEDY_SWEEPING);
  }

  RP_DEVICE double *lower_row(int j) const {
    return job_.lower + int64_t{j} * job_.capacity;
  }
  RP_DEVICE double *axis(int j) const {
    return job_.axes + int64_t{j} * job_.kernel.dim;
  }

  // Gram-Schmidt twice over, on the next axis. Returns its squared length.
  RP_DEVICE double orthogonalize() const {
    const int dim = job_.kernel.dim;
    double *own = axis(rank_), *z = lower_row(rank_), left = 0;
#pragma unroll 1
    for (int round = 0; round < 2; round++) {
      __syncthreads();
#pragma unroll 1
      for (int j = warp(); j < rank_; j += warps()) {
        double along = 0;
#pragma unroll 2
        for (int c = lane(); c < dim; c += RP_WARP) along += own[c] * axis(j)[c];
        along = rp_warp_sum(along);
        if (lane() == 0) job_.work[j] = along, z[j] = round == 0 ? along : z[j] + along;
      }
      __syncthreads();
      left = 0;
#pragma unroll 1
      for (int c = int(threadIdx.x); c < dim; c += int(blockDim.x)) {
        double value = own[c];
#pragma unroll 2
        for (int j = 0; j < rank_; j++) value -= job_.work[j] * axis(j)[c];
        own[c] = value;
        left += value * value;
      }
    }
    return block_sum(left);
  }

  // Writes what an item would add to the factor, and returns its complement.
  RP_DEVICE double complement_of(int item) const {
    const rp_kernel &kernel = job_.kernel;
    const Row row(kernel, item);
#pragma unroll 1
    for (int c = int(threadIdx.x); kernel.form != RP_FORM_DENSE && c < kernel.dim;
         c += int(blockDim.x))
      axis(rank_)[c] = row[c];
    if (kernel.form == RP_FORM_LINEAR) return orthogonalize();
    double complement = 0;
    if (warp() == 0) {
      complement = seated_ < given() ? deepen(job_, rank_, item, 0, kernel.diagonal[item])
                                     : job_.bounds[item];
#pragma unroll 1
      for (int j = lane(); j < rank_; j += RP_WARP)
        lower_row(rank_)[j] = job_.solutions[int64_t{item} * job_.capacity + j];
    }
    return block_sum(threadIdx.x == 0 ? complement : 0);
  }

  // By back substitution, in the first warp. Each lane keeps every 32nd coefficient to itself.
  RP_DEVICE double doubt_of(int item) const {
    double doubt = job_.task.noises[item], *work = job_.work;
#pragma unroll 1
    for (int j = lane(); warp() == 0 && j < rank_; j += RP_WARP) work[j] = lower_row(rank_)[j];
#pragma unroll 1
    for (int j = rank_ - 1; warp() == 0 && j >= 0; j--) {
      const double *g = lower_row(j), own = j % RP_WARP == lane() ? work[j] : 0;
      const double coefficient = __shfl_sync(RP_ALL_LANES, own, j % RP_WARP) / g[j];
#pragma unroll 1
      for (int i = lane(); i < j; i += RP_WARP) work[i] -= coefficient * g[i];
      doubt += coefficient * coefficient * job_.task.noises[job_.members[j]];
    }
    return block_sum(threadIdx.x == 0 ? doubt : 0);
  }

  RP_DEVICE void try_item(int item) {
    const double complement = complement_of(item), doubt = doubt_of(item);
    const double entry = job_.kernel.diagonal[item];
    const bool seating = seated_ < given();
    bool keeps = complement > doubt;
    if (seating)
      keeps = seated_ < job_.kernel.pinned
                  ? complement > RP_PIVOT_FLOOR_DOUBLE * entry
                  : rank_ < job_.task.rank_bound && rp_is_new_direction(complement, entry, doubt);
    seated_ += seating;
    if (threadIdx.x == 0 && item < job_.kernel.n) job_.bounds[item] = OUT;
    if (keeps) add_member(item, sqrt(complement));
    if (keeps && !seating) record_pick(item);
    __syncthreads();
  }

  RP_DEVICE void add_member(int item, double root) {
    const double inverse = 1 / root;
#pragma unroll 1
    for (int c = int(threadIdx.x); job_.kernel.form == RP_FORM_LINEAR && c < job_.kernel.dim;
         c += int(blockDim.x))
      axis(rank_)[c] *= inverse;
    if (threadIdx.x == 0) lower_row(rank_)[rank_] = root, job_.members[rank_] = item;
    rank_++;
  }

  RP_DEVICE void record_pick(int item) {
    const int32_t *groups = job_.task.groups;
    const int earlier = count_++;
    if (threadIdx.x == 0) job_.task.picks[earlier] = item;
    if (!groups || groups[item] < 0) return;
    int picked = 0;
#pragma unroll 1
    for (int i = int(threadIdx.x); i < earlier; i += int(blockDim.x))
      picked += groups[job_.task.picks[i]] == groups[item];
    if (block_sum(picked) + 1 < job_.task.allowances[item]) return;
#pragma unroll 1
    for (int i = int(threadIdx.x); i < job_.kernel.n; i += int(blockDim.x))
      if (groups[i] == groups[item]) job_.bounds[i] = OUT;
  }

  rp_device_greedy &job_;
  Leader *board_;
  int rank_, seated_, count_;
  rp_greedy_state state_;
  double level_ = 0;
};

__global__ void __launch_bounds__(MOST_THREADS, 2) choose_picks(rp_device_greedy *jobs) {
  RP_DYNAMIC_SHARED(shared);
  Chooser(jobs[blockIdx.x], reinterpret_cast<Leader *>(shared)).run();
}

// `slices` blocks to a task. A warp raises its own level as it finds better items.
__global__ void __launch_bounds__(MOST_THREADS, 2)
    sweep_items(const rp_device_greedy *jobs, int slices) {
  const rp_device_greedy &job = jobs[blockIdx.x / slices];
  if (job.state != RP_GREEDY_SWEEPING) return;
  const int n = job.kernel.n, rank = job.rank, stride = slices * int(blockDim.x);
  double level = job.level;
#pragma unroll 1
  for (int first = int(blockIdx.x % slices * blockDim.x) + warp() * RP_WARP; first < n;
       first += stride) {
    const int item = first + lane();
    double bound = item < n && job.depths[item] < rank ? job.bounds[item] : OUT;
#pragma unroll 1
    for (unsigned due; (due = __ballot_sync(RP_ALL_LANES, bound >= level)) != 0;) {
      const int next = __ffs(due) - 1;
      __syncwarp();
      level = fmax(level, NEAR * update(job, rank, first + next));
      if (lane() == next) bound = OUT;
    }
  }
}

} // namespace

cudaError_t rp_launch_greedy_round(rp_device_greedy *tasks, int32_t count, int32_t items,
                                   int multiprocessors, cudaStream_t stream) {
  constexpr int ITEMS_PER_THREAD = 8, BLOCKS_PER_MULTIPROCESSOR = 8;
  int threads = 2 * RP_WARP;
  while (threads < MOST_THREADS && threads * ITEMS_PER_THREAD < items) threads *= 2;
  const int slices = RP_MIN((BLOCKS_PER_MULTIPROCESSOR * multiprocessors + count - 1) / count,
                            (items + threads - 1) / threads);
  const cudaError_t result =
      rp_launch(choose_picks, count, threads, MOST_WARPS * sizeof(Leader), stream, tasks);
  if (result != cudaSuccess) return result;
  return rp_launch(sweep_items, count * slices, threads, 0, stream, tasks, slices);
}
