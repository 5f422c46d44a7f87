// The threads that run one down-up chain: a whole block, which may be a single warp. All of them
// take the same branches. Its warps work in lanes side by side, and the first one leads.
#pragma once

#include "launch.cuh"

template <int threads> struct BlockCrew {
  static constexpr int THREADS = threads, WARPS = threads / RP_WARP;

  static RP_DEVICE int rank() { return int(threadIdx.x); }
  static RP_DEVICE int lane() { return WARPS == 1 ? rank() : rank() % RP_WARP; }
  static RP_DEVICE int warp() { return WARPS == 1 ? 0 : rank() / RP_WARP; }
  static RP_DEVICE bool leads() { return warp() == 0; }

  static RP_DEVICE void sync() {
    if (WARPS == 1)
      __syncwarp();
    else
      __syncthreads();
  }

  static RP_DEVICE bool sync_any(bool vote) { return __syncthreads_or(vote); }

  // Over the lanes of one warp.

  static RP_DEVICE unsigned ballot(bool vote) { return __ballot_sync(RP_ALL_LANES, vote); }

  // Each lane's sum over itself and the lanes below it.
  template <class Number> static RP_DEVICE Number prefix_sum(Number value) {
#pragma unroll
    for (int distance = 1; distance < RP_WARP; distance *= 2) {
      const Number below = __shfl_up_sync(RP_ALL_LANES, value, distance);
      if (lane() >= distance) value += below;
    }
    return value;
  }
};
