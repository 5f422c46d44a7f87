#include "cuda/cargo.h"

#include "base/memory.h"
#include "stored_kernel.h"

/* An array of more bytes goes in a copy of its own, and is not staged. */
enum { ALIGNMENT = 16, MOST_STAGED = 1 << 18 };
static const double MOST_BYTES = 8e9, MOST_MIRRORED = 256e6;

repel_status rp_cargo_open(rp_cargo *cargo, const rp_context *context) {
  RP_TRY(rp_cuda_device_open(&cargo->device, context));
  RP_TRY(rp_cuda_enter(&cargo->visit, &cargo->device, context));
  RP_CUDA(context->error, rp_find_code());
  RP_TRY(rp_cuda_open(&cargo->session, context));
  RP_TRY(rp_cuda_free_memory(&cargo->session, &cargo->budget));
  cargo->budget = fmin(cargo->budget / 3, MOST_BYTES);
  return REPEL_OK;
}

void rp_cargo_close(rp_cargo *cargo) {
  rp_cuda_close(&cargo->session);
  rp_cuda_leave(&cargo->visit);
  free(cargo->mirror);
}

repel_status rp_cargo_share_table(rp_cargo *cargo, const rp_kernel *const *kernels, int32_t count,
                                  size_t stride) {
  const rp_kernel *first = *kernels;
  int64_t rows = 0, span = 0;
  for (int32_t k = 0; k < count; k++) {
    const rp_kernel *kernel =
        *(const rp_kernel *const *)((const char *)kernels + (size_t)k * stride);
    if (!kernel->floats.index || kernel->floats.values != first->floats.values) return REPEL_OK;
    rows += rp_kernel_rows(kernel);
    for (int32_t i = 0; i < rp_kernel_rows(kernel); i++)
      span = RP_MAX(span, kernel->floats.index[i] + 1);
  }
  if (span > rows || (double)span * first->dim * sizeof(float) > cargo->budget) return REPEL_OK;
  cargo->table = first->floats.values;
  return rp_cuda_clone(&cargo->session, cargo->table, span * first->dim, sizeof(float),
                       &cargo->table_copy);
}

repel_status rp_cargo_clear(rp_cargo *cargo) {
  memset(cargo->used, 0, sizeof cargo->used);
  free(RP_TAKE(cargo->mirror));
  return rp_cuda_release(&cargo->session, RP_TAKE(cargo->block));
}

bool rp_cargo_is_full(const rp_cargo *cargo) {
  double mirrored = (double)(cargo->used[RP_HOLD_ROUND_TRIP] + cargo->used[RP_HOLD_OUTWARD]);
  return mirrored > MOST_MIRRORED || mirrored + (double)cargo->used[RP_HOLD_BULK] > cargo->budget;
}

repel_status rp_cargo_berth(rp_cargo *cargo) {
  int64_t total = 0;
  for (int hold = 0; hold < RP_HOLDS; hold++) {
    cargo->starts[hold] = total;
    total += cargo->used[hold];
    cargo->used[hold] = 0;
  }
  RP_TRY(rp_cuda_alloc(&cargo->session, total, 1, &cargo->block));
  cargo->mirror = rp_alloc(cargo->starts[RP_HOLD_BULK], 1);
  return cargo->mirror ? REPEL_OK : RP_OUT_OF_MEMORY(cargo->session.error, "the models' arrays");
}

void *rp_cargo_room(rp_cargo *cargo, rp_hold hold, int64_t count, size_t size) {
  const double beyond_any_device = 1e15;
  int64_t offset = cargo->starts[hold] + cargo->used[hold];
  cargo->used[hold] +=
      rp_round_up((int64_t)fmin((double)count * (double)size, beyond_any_device), ALIGNMENT);
  return cargo->block ? cargo->block + offset : NULL;
}

void *rp_cargo_mirrored(const rp_cargo *cargo, const void *device) {
  return device ? cargo->mirror + ((const char *)device - cargo->block) : NULL;
}

void *rp_cargo_stow(rp_cargo *cargo, const void *host, int64_t count, size_t size) {
  if (!host) return NULL;
  bool staged = (size_t)count * size <= MOST_STAGED;
  void *device = rp_cargo_room(cargo, staged ? RP_HOLD_OUTWARD : RP_HOLD_BULK, count, size);
  if (device && staged) memcpy(rp_cargo_mirrored(cargo, device), host, (size_t)count * size);
  if (device && !staged && cargo->status == REPEL_OK)
    cargo->status = rp_cuda_upload(&cargo->session, device, host, count, size);
  return device;
}

static const float *gather_rows(rp_cargo *cargo, const rp_kernel *kernel) {
  int64_t rows = rp_kernel_rows(kernel), dim = kernel->dim;
  const float *device = rp_cargo_room(cargo, RP_HOLD_OUTWARD, rows * dim, sizeof(float));
  float *out = rp_cargo_mirrored(cargo, device);
  for (int64_t i = 0; out && i < rows; i++)
    memcpy(out + i * dim, rp_float_row(&kernel->floats, kernel->dim, i), (size_t)dim * sizeof *out);
  return device;
}

rp_kernel rp_cargo_stow_kernel(rp_cargo *cargo, const rp_kernel *kernel) {
  const rp_float_rows *floats = &kernel->floats;
  int64_t rows = rp_kernel_rows(kernel), dim = kernel->dim;
  bool shared = floats->index && floats->values == cargo->table;
  rp_kernel copy = *kernel;
  copy.rows = rp_cargo_stow(cargo, kernel->rows, rows * dim, sizeof(double));
  copy.quality = rp_cargo_stow(cargo, kernel->quality, rows, sizeof(double));
  copy.diagonal = rp_cargo_stow(cargo, kernel->diagonal, rows, sizeof(double));
  copy.floats.shift = rp_cargo_stow(cargo, floats->shift, dim, sizeof(double));
  copy.floats.column_scale = rp_cargo_stow(cargo, floats->column_scale, dim, sizeof(double));
  copy.floats.row_scale = rp_cargo_stow(cargo, floats->row_scale, rows, sizeof(double));
  copy.floats.index = rp_cargo_stow(cargo, shared ? floats->index : NULL, rows, sizeof(int32_t));
  if (floats->index)
    copy.floats.values = shared ? cargo->table_copy : gather_rows(cargo, kernel);
  else
    copy.floats.values = rp_cargo_stow(cargo, floats->values, rows * dim, sizeof(float));
  return copy;
}

repel_status rp_cargo_ship(rp_cargo *cargo) {
  RP_TRY(cargo->status);
  return rp_cuda_upload(&cargo->session, cargo->block, cargo->mirror, cargo->starts[RP_HOLD_BULK],
                        1);
}

repel_status rp_cargo_fetch(rp_cargo *cargo, const void *device, int64_t count, size_t size) {
  return rp_cuda_download(&cargo->session, rp_cargo_mirrored(cargo, device), device, count, size);
}
