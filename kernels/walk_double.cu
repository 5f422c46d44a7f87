// The determinantal chains' kernels in double precision.
#include "walk.cuh"

WalkKernel rp_double_walk_kernel(const rp_walk_layout &layout) {
  return factor_walk_for<double>(layout);
}
