/* Many small arrays, taken to the device in one block and a few copies.
 *
 * A load is stowed twice by the same calls: first to measure it, and then, after rp_cargo_berth(),
 * to fill it. Each call returns where its array is on the device, or NULL while measuring. */
#ifndef REPEL_CUDA_CARGO_H
#define REPEL_CUDA_CARGO_H

#include "backend/kernel.h"
#include "cuda/session.h"
#include "cuda/visit.h"

RP_BEGIN_C

/* What goes both ways, what only goes there, and what has no copy in the mirror. */
typedef enum rp_hold { RP_HOLD_ROUND_TRIP, RP_HOLD_OUTWARD, RP_HOLD_BULK, RP_HOLDS } rp_hold;

/* Declare it as `RP_AUTO_CARGO rp_cargo cargo = {0};`. */
typedef struct rp_cargo {
  rp_cuda_device device;
  rp_cuda_visit visit;
  rp_cuda_session session;
  double budget;                   /* the bytes that a load should keep within */
  const float *table, *table_copy; /* rows that many kernels index */
  int64_t used[RP_HOLDS], starts[RP_HOLDS];
  char *block, *mirror; /* NULL while measuring */
  repel_status status;  /* of the copies so far */
} rp_cargo;

/* Starts a visit to the context's device, whose context is then in the cargo's visit. */
repel_status rp_cargo_open(rp_cargo *cargo, const rp_context *context);
void rp_cargo_close(rp_cargo *cargo);
#define RP_AUTO_CARGO __attribute__((cleanup(rp_cargo_close)))

/* Uploads once the catalogue that the kernels index, if they share one and that takes less than
 * their own rows would. The kernels are `stride` bytes apart, as pointers. */
repel_status rp_cargo_share_table(rp_cargo *cargo, const rp_kernel *const *kernels, int32_t count,
                                  size_t stride);

/* Begins to measure a load, in place of the last. */
repel_status rp_cargo_clear(rp_cargo *cargo);
bool rp_cargo_is_full(const rp_cargo *cargo);
repel_status rp_cargo_berth(rp_cargo *cargo);

/* Room for `count` elements. In the first two holds they are zeros until written in the mirror. */
void *rp_cargo_room(rp_cargo *cargo, rp_hold hold, int64_t count, size_t size);
void *rp_cargo_mirrored(const rp_cargo *cargo, const void *device);

/* A copy of an array. NULL gives NULL. */
void *rp_cargo_stow(rp_cargo *cargo, const void *host, int64_t count, size_t size);
rp_kernel rp_cargo_stow_kernel(rp_cargo *cargo, const rp_kernel *kernel);

/* These return once the copy is complete. The second takes part of the round-trip hold. */
repel_status rp_cargo_ship(rp_cargo *cargo);
repel_status rp_cargo_fetch(rp_cargo *cargo, const void *device, int64_t count, size_t size);

RP_END_C
#endif
