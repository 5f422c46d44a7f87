// The determinantal chains' kernels in single precision.
#include "walk.cuh"

WalkKernel rp_single_walk_kernel(const rp_walk_layout &layout) {
  return factor_walk_for<float>(layout);
}
