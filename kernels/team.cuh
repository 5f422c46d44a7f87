// The threads that run one chain. All of them hold the same copy of its scalars.
//
// The teams of one warp go through the code in step, so every collective has a full mask. Work
// that any of them needs is done by all, and the others discard its results.
#pragma once

#include "launch.cuh"
#include "walk.h"

// A thread on its own, which waits for no other.
struct ThreadTeam {
  static constexpr int LANES = 1, CHAINS = 1;

  static RP_DEVICE int chain() { return int(blockIdx.x * blockDim.x + threadIdx.x); }
  static RP_DEVICE int lane() { return 0; }
  static RP_DEVICE void sync() {}
  static RP_DEVICE void converge() {}
  static RP_DEVICE bool any(bool vote) { return vote; }
  static RP_DEVICE int count(bool vote) { return vote; }
  static RP_DEVICE unsigned ballot(bool vote) { return vote; }
  template <class Number> static RP_DEVICE Number from_lane(Number value, int) { return value; }
  template <class Number> static RP_DEVICE Number lane_sum(Number value) { return value; }
};

// So many lanes of a block that is one warp. The CHAINS teams are interleaved, as their arrays in
// shared memory are, so each keeps to banks of its own.
template <int lanes> struct LaneTeam {
  static constexpr int LANES = lanes, CHAINS = RP_WARP / lanes;
  static constexpr int FEWEST_LANES = RP_WARP / RP_MOST_CHAINS_PER_WARP;

  static RP_DEVICE int place() { return int(threadIdx.x % CHAINS); }
  static RP_DEVICE int chain() { return int(blockIdx.x) * CHAINS + place(); }
  static RP_DEVICE int lane() { return int(threadIdx.x / CHAINS); }
  static RP_DEVICE void sync() { __syncwarp(); }
  // After a loop of atomics, only a block's barrier tells ptxas that the warp is in step. Without
  // that it guards every later collective with a test, and keeps nothing in uniform registers.
  static RP_DEVICE void converge() { __syncthreads(); }

  // Over all the teams of the warp.

  static RP_DEVICE bool any(bool vote) { return __any_sync(RP_ALL_LANES, vote); }
  static RP_DEVICE int count(bool vote) {
    return __popc(__ballot_sync(RP_ALL_LANES, vote)) / LANES;
  }

  // Of a value that a team's lanes share.
  static RP_DEVICE int most(int value) {
#if __CUDA_ARCH__ >= 800
    return __reduce_max_sync(RP_ALL_LANES, value);
#else
#pragma unroll
    for (int distance = 1; distance < CHAINS; distance *= 2) {
      const int other = __shfl_xor_sync(RP_ALL_LANES, value, distance);
      value = RP_MAX(value, other);
    }
    return value;
#endif
  }

  static RP_DEVICE int least(int value) {
    return -most(-value);
  }

  // Over the lanes of one team.

  // Lane l's vote is bit l * CHAINS.
  static RP_DEVICE unsigned ballot(bool vote) {
    constexpr unsigned FIRST_TEAM = RP_ALL_LANES / ((1U << CHAINS) - 1);
    return __ballot_sync(RP_ALL_LANES, vote) >> place() & FIRST_TEAM;
  }

  template <class Number> static RP_DEVICE Number from_lane(Number value, int source) {
    return __shfl_sync(RP_ALL_LANES, value, source * CHAINS + place());
  }

  // These two take place within each run of `width` lanes.

  // Every lane gets the same bits, as each step adds the same two numbers.
  template <class Number> static RP_DEVICE Number lane_sum(Number value, int width = LANES) {
    butterfly(width, [&](int distance) { value += across(value, distance); });
    return value;
  }

  // Returns `total` plus the values of the lanes below this one, and adds all lanes' to `total`.
  template <class Number>
  static RP_DEVICE Number sum_below(Number value, Number &total, int width) {
    Number below = total;
    butterfly(width, [&](int distance) {
      const Number other = across(value, distance);
      if (lane() & distance) below += other;
      value += other;
    });
    total += value;
    return below;
  }

  // Calls step(1), step(2), step(4) and so on, below `width`. The usual width has no tests.
  template <class Step> static RP_DEVICE void butterfly(int width, Step step) {
    if (width == LANES) {
#pragma unroll
      for (int distance = 1; distance < LANES; distance *= 2) step(distance);
    } else {
#pragma unroll 1
      for (int distance = 1; distance < width; distance *= 2) step(distance);
    }
  }

  template <class Number> static RP_DEVICE Number across(Number value, int distance) {
    return __shfl_xor_sync(RP_ALL_LANES, value, distance * CHAINS);
  }
};
