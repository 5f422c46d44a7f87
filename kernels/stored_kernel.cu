#include "stored_kernel.h"

#include "backend/twins.h"
#include "down_up.h"
#include "launch.cuh"

namespace {

constexpr int THREADS = 128, WARPS = THREADS / RP_WARP, BLOCKS_PER_MODEL = 4;

// |x|^2 + |y|^2 - 2 x.y loses the digits that it cancels, and the Laplace and Matern forms then
// take its square root. So where more than three bits would go, the entry comes from the
// differences.
RP_DEVICE double entry_from_product(const rp_device_store &job, int i, int j, double product) {
  const rp_kernel &kernel = job.kernel;
  if (kernel.form == RP_FORM_LINEAR) return product;
  double norms = job.squared_norms[i] + job.squared_norms[j], distance = norms - 2 * product;
  if (!(distance > norms / 8)) return rp_kernel_entry(&kernel, i, j);
  double similarity = rp_kernel_profile(kernel.form, distance);
  return kernel.quality ? kernel.quality[i] * kernel.quality[j] * similarity : similarity;
}

// A block to a row.
__global__ void __launch_bounds__(THREADS) store_rows(const __grid_constant__ rp_device_store job) {
  const int i = job.first + int(blockIdx.x), columns = rp_kernel_rows(&job.kernel);
  const int64_t row = int64_t{blockIdx.x} * columns;
  for (int j = int(threadIdx.x); j < columns; j += THREADS) {
    double entry = job.products ? entry_from_product(job, i, j, job.products[row + j])
                                : rp_kernel_entry(&job.kernel, i, j);
    if (job.precision == REPEL_PRECISION_SINGLE)
      static_cast<float *>(job.matrix)[i * job.stride + j] = float(entry);
    else
      static_cast<double *>(job.matrix)[i * job.stride + j] = entry;
  }
}

// A warp to a row.
__global__ void __launch_bounds__(THREADS) widen_rows(const rp_device_model *models) {
  const rp_device_model &model = models[blockIdx.x / BLOCKS_PER_MODEL];
  const rp_kernel whole = *model.whole;
  const int length = int(model.kernel.packs * (RP_PACK_BYTES / sizeof(double)));
  auto *rows = static_cast<double *>(const_cast<void *>(model.kernel.rows));
  for (int64_t i = blockIdx.x % BLOCKS_PER_MODEL * WARPS + threadIdx.x / RP_WARP;
       i < rp_kernel_rows(&whole); i += int64_t{BLOCKS_PER_MODEL} * WARPS)
#pragma unroll 1
    for (int c = int(threadIdx.x) % RP_WARP; c < length; c += RP_WARP)
      rows[i * length + c] = c < whole.dim ? rp_row_value(&whole, i, c) : 0;
}

} // namespace

cudaError_t rp_launch_model_rows(const rp_device_model *models, int32_t count,
                                 cudaStream_t stream) {
  return rp_launch(widen_rows, count * BLOCKS_PER_MODEL, THREADS, 0, stream, models);
}

cudaError_t rp_launch_store(const rp_device_store *job, cudaStream_t stream) {
  return rp_launch(store_rows, job->count, THREADS, 0, stream, *job);
}

cudaError_t rp_find_code(void) {
  cudaFuncAttributes attributes;
  return cudaFuncGetAttributes(&attributes, reinterpret_cast<const void *>(store_rows));
}
