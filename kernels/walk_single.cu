// The determinantal chains' kernels in single precision.
#include "factor.cuh"
#include "walk.cuh"

WalkKernel rp_single_walk_kernel(const rp_walk_layout &layout) {
  return for_factor<float>(layout, [](auto tag) -> WalkKernel {
    return walk<typename decltype(tag)::Type, RP_FACTOR_THREADS, RP_FACTOR_BLOCKS>;
  });
}
