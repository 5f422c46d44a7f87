// Chooses and launches the kernel for a layout.
#include "walk.cuh"

#include "product_set.cuh"

static WalkKernel kernel_for(const rp_walk_layout &layout) {
  if (layout.tier == RP_TIER_THREAD)
    return walk<ProductSet, RP_THREAD_TIER_THREADS, RP_THREAD_TIER_BLOCKS>;
  if (layout.precision == REPEL_PRECISION_SINGLE) return rp_single_walk_kernel(layout);
  return rp_double_walk_kernel(layout);
}

int rp_oldest_architecture(void) {
  const int ascending[] = {__CUDA_ARCH_LIST__};
  return ascending[0] / 10;
}

// While the device has room to spare, all that counts is how soon one chain ends. The result has
// the same workspaces, and its arithmetic gives the same bits.
static rp_walk_layout spread(rp_walk_layout layout, int32_t count) {
  if (count <= layout.lone_chains) {
    layout.tier = RP_TIER_SHARED;
    layout.shared_bytes = layout.workspace_bytes;
  }
  while (layout.chains_per_block > 1 &&
         count <= layout.busy_blocks * (layout.chains_per_block / 2)) {
    layout.chains_per_block /= 2;
    layout.shared_bytes /= 2;
  }
  return layout;
}

cudaError_t rp_launch_walk(const rp_device_walk *job, cudaStream_t stream) {
  const rp_walk_layout layout = spread(job->layout, job->count);
  unsigned blocks = (job->count + layout.chains_per_block - 1) / layout.chains_per_block;
  return rp_launch(kernel_for(layout), blocks, layout.threads, layout.shared_bytes, stream, *job);
}

cudaError_t rp_walk_residents(const rp_walk_layout *layout, int *chains) {
  const auto *kernel = reinterpret_cast<const void *>(kernel_for(*layout));
  size_t shared_bytes = layout->shared_bytes;
  int blocks = 0;
  cudaError_t result = rp_allow_shared(kernel, shared_bytes);
  if (result == cudaSuccess)
    result = cudaOccupancyMaxActiveBlocksPerMultiprocessor(&blocks, kernel, layout->threads,
                                                           shared_bytes);
  *chains = RP_MAX(blocks, 1) * layout->chains_per_block;
  return result;
}
