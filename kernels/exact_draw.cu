// A block draws one sample at a time, judging 32 proposals in a round, one to a lane. It keeps
// [W x | W] as one row-major matrix, so a reflection is the same loop down every column, and a
// warp's reads of a row are contiguous.
//
// The work is cut into steps of O(size) for each thread, and a launch can pause after any of them.
// So no set size makes a launch long.
#include "exact_draw.h"

#include "launch.cuh"
#include "philox.cuh"

namespace {

constexpr int MOST_THREADS = 256;
constexpr int ROWS_PER_WARP = 4;                   // of W x, in one step
constexpr size_t SHARED_BYTES = size_t{48} * 1024; // beyond this, too few blocks would be resident

enum Phase : int32_t { BEGIN, PROPOSE, MULTIPLY, JUDGE, REFLECT };

// Odd, so that a column, too, lies across the banks of shared memory.
__host__ __device__ inline int64_t row_length(int32_t size) {
  return (RP_WARP + size) | 1;
}

struct Sample {
  int32_t size;
  int64_t length;
  uint64_t number;
  const int32_t *selected;
  int32_t *items;
  double *workspace;

  RP_DEVICE int32_t *proposed() const { return reinterpret_cast<int32_t *>(workspace); }
  RP_DEVICE double *thresholds() const { return workspace + RP_WARP; } // u |x|^2
  RP_DEVICE double *mirror() const { return thresholds() + RP_WARP; }  // v
  RP_DEVICE double *x(int64_t j) const { return mirror() + size + j * RP_WARP; }
  RP_DEVICE double *row(int64_t a) const { return x(size) + a * length; }
};

int64_t workspace_doubles(int32_t size) {
  return int64_t{2} * RP_WARP + size * (1 + RP_WARP + row_length(size));
}

RP_DEVICE int lane_index() {
  return int(threadIdx.x) % RP_WARP;
}

RP_DEVICE int warp_index() {
  return int(threadIdx.x) / RP_WARP;
}

RP_DEVICE int warp_count() {
  return int(blockDim.x) / RP_WARP;
}

RP_DEVICE void finish(rp_projection_place &place) {
  place = {place.finished + 1, 0, 0, BEGIN, 0, 0, 0};
}

// Sets W to the identity, a few rows for each warp.
RP_DEVICE void begin(const Sample &s, rp_projection_place &place) {
  if (s.size == 0) return finish(place);
  int32_t a = place.cursor + warp_index() * ROWS_PER_WARP;
  for (int32_t end = RP_MIN(a + ROWS_PER_WARP, s.size); a < end; a++)
    for (int32_t j = lane_index(); j < s.size; j += RP_WARP) s.row(a)[RP_WARP + j] = j == a;
  place.cursor += warp_count() * ROWS_PER_WARP;
  place.rank = s.size;
  if (place.cursor >= s.size) place.phase = PROPOSE;
}

RP_DEVICE void propose(const rp_projection_job &job, const Sample &s, rp_projection_place &place) {
  const rp_projection &projection = job.projection;
  int lane = lane_index();
  rp_bits bits =
      rp_device_philox(job.seed, s.number, rp_proposal_block(place.round * RP_WARP + lane));
  double uniform = 0;
  const rp_alias *table = rp_proposal_table(&projection, s.selected, s.size, bits, &uniform);
  int32_t item = rp_alias_draw(table, projection.n, bits.low);
  const double *coordinates = projection.vectors + int64_t{item} * projection.stride;
  for (int32_t j = warp_index(); j < s.size; j += warp_count())
    s.x(j)[lane] = coordinates[s.selected[j]];
  if (warp_index() == 0) {
    s.proposed()[lane] = item;
    s.thresholds()[lane] = uniform;
  }
  place.round++;
  place.phase = MULTIPLY;
  place.cursor = place.next_lane = 0;
}

RP_DEVICE double squared_norm(const double *column, int64_t stride, int32_t count) {
  double sum = 0;
  for (int32_t i = 0; i < count; i++) sum += column[i * stride] * column[i * stride];
  return sum;
}

RP_DEVICE void multiply(const Sample &s, rp_projection_place &place) {
  int lane = lane_index();
  if (place.cursor == 0 && warp_index() == warp_count() - 1)
    s.thresholds()[lane] *= squared_norm(s.x(0) + lane, RP_WARP, s.size);
  int32_t top = place.cursor + warp_index() * ROWS_PER_WARP;
  int32_t height = RP_MIN(ROWS_PER_WARP, place.rank - top);
  double sums[ROWS_PER_WARP] = {};
  for (int32_t j = 0; j < s.size && height > 0; j++) {
    double x = s.x(j)[lane];
#pragma unroll
    for (int r = 0; r < ROWS_PER_WARP; r++)
      if (r < height) sums[r] += s.row(top + r)[RP_WARP + j] * x;
  }
#pragma unroll
  for (int r = 0; r < ROWS_PER_WARP; r++)
    if (r < height) s.row(top + r)[lane] = sums[r];
  place.cursor += warp_count() * ROWS_PER_WARP;
  if (place.cursor >= place.rank) place.phase = JUDGE;
}

// The first warp takes the next proposal that passes, and makes its mirror.
RP_DEVICE void judge(const Sample &s, rp_projection_place &place) {
  int lane = lane_index();
  double norm = squared_norm(s.row(0) + lane, s.length, place.rank);
  unsigned passed =
      __ballot_sync(RP_ALL_LANES, lane >= place.next_lane && norm > s.thresholds()[lane]);
  place.phase = PROPOSE;
  if (passed == 0) return;
  int winner = __ffs(passed) - 1;
  if (lane == 0) s.items[s.size - place.rank] = s.proposed()[winner];
  if (place.rank == 1) return finish(place);
  rp_reflection reflection =
      rp_reflection_of(__shfl_sync(RP_ALL_LANES, norm, winner), s.row(place.rank - 1)[winner]);
  for (int32_t a = lane; a < place.rank; a += RP_WARP)
    s.mirror()[a] = a == place.rank - 1 ? reflection.last : s.row(a)[winner];
  place.factor = reflection.factor;
  place.phase = REFLECT;
  place.cursor = 0;
  place.next_lane = winner + 1;
}

// A column for each thread. The last row is dropped, so it is not written.
RP_DEVICE void reflect(const Sample &s, rp_projection_place &place) {
  int32_t column = place.cursor + int32_t(threadIdx.x), columns = RP_WARP + s.size;
  if (column < columns) {
    double dot = 0;
    for (int32_t a = 0; a < place.rank; a++) dot += s.mirror()[a] * s.row(a)[column];
    dot *= place.factor;
    for (int32_t a = 0; a < place.rank - 1; a++) s.row(a)[column] -= s.mirror()[a] * dot;
  }
  place.cursor += int32_t(blockDim.x);
  if (place.cursor < columns) return;
  place.rank--;
  place.phase = JUDGE;
}

RP_DEVICE Sample sample_at(const rp_projection_job &job, int64_t index, double *workspace) {
  int64_t start = job.offsets[index] - job.offsets[0];
  auto size = int32_t(job.offsets[index + 1] - job.offsets[index]);
  return {size,
          row_length(size),
          job.first + uint64_t(index),
          job.selected + start,
          job.items + start,
          workspace};
}

// Each thread steps its own copy of the place, and the copies agree but for the judge's verdict,
// which goes through shared memory.
template <bool IN_SHARED>
__global__ void __launch_bounds__(MOST_THREADS) project(rp_projection_job job) {
  RP_DYNAMIC_SHARED(shared);
  auto *verdict = reinterpret_cast<rp_projection_place *>(shared);
  double *workspace = IN_SHARED ? reinterpret_cast<double *>(verdict + 1)
                                : job.workspaces + blockIdx.x * job.workspace_doubles;
  rp_projection_place place = job.places[blockIdx.x];
  const int64_t deadline = clock64() + job.cycles;
  for (int64_t index; (index = blockIdx.x + place.finished * gridDim.x) < job.count;) {
    const Sample s = sample_at(job, index, workspace);
    const int32_t phase = place.phase;
    if (phase == BEGIN) begin(s, place);
    if (phase == PROPOSE) propose(job, s, place);
    if (phase == MULTIPLY) multiply(s, place);
    if (phase == REFLECT) reflect(s, place);
    if (phase == JUDGE && warp_index() == 0) judge(s, place);
    if (phase == JUDGE && threadIdx.x == 0) *verdict = place;
    bool late = __syncthreads_or(threadIdx.x == 0 && clock64() > deadline);
    if (phase == JUDGE) place = *verdict;
    // Shared memory does not outlast the launch, but a set that fits there is quickly drawn.
    if (late && (!IN_SHARED || (place.phase == BEGIN && place.cursor == 0))) break;
  }
  __syncthreads(); // a block with nothing left has met no barrier since it read its place
  if (threadIdx.x == 0) job.places[blockIdx.x] = place;
}

size_t shared_bytes(const rp_projection_shape &shape) {
  return sizeof(rp_projection_place) +
         (shape.in_shared ? shape.workspace_doubles * sizeof(double) : 0);
}

auto kernel_for(const rp_projection_shape &shape) {
  return shape.in_shared ? project<true> : project<false>;
}

} // namespace

cudaError_t rp_projection_shape_for(int32_t size, rp_projection_shape *shape) {
  shape->threads = RP_MIN((size + 2 * RP_WARP - 1) / RP_WARP * RP_WARP, MOST_THREADS);
  shape->workspace_doubles = workspace_doubles(size);
  shape->in_shared =
      sizeof(rp_projection_place) + shape->workspace_doubles * sizeof(double) <= SHARED_BYTES;
  return cudaOccupancyMaxActiveBlocksPerMultiprocessor(
      &shape->resident, reinterpret_cast<const void *>(kernel_for(*shape)), shape->threads,
      shared_bytes(*shape));
}

cudaError_t rp_launch_projection(const rp_projection_job *job, const rp_projection_shape *shape,
                                 int blocks, cudaStream_t stream) {
  return rp_launch(kernel_for(*shape), blocks, shape->threads, shared_bytes(*shape), stream, *job);
}
