/* The kernels that advance chains, as the host sees them. */
#ifndef REPEL_KERNELS_WALK_H
#define REPEL_KERNELS_WALK_H

#include <cuda_runtime_api.h>

#include "backend/kernel.h"
#include "backend/moves.h"
#include "backend/tally.h"

RP_BEGIN_C

/* Rows are read in packs of this many bytes, the widest load that a thread has. */
enum { RP_PACK_BYTES = 16 };

/* An rp_kernel in device memory, in the precision of the chains. */
typedef struct rp_device_kernel {
  rp_kernel_form form;
  int32_t pinned;
  int64_t packs; /* in a row, which is padded with zeros */
  const void *rows, *quality, *diagonal;
} rp_device_kernel;

/* Who runs a chain. */
typedef enum rp_tier {
  RP_TIER_THREAD, /* product measures, which have no factor */
  RP_TIER_WARP,
  RP_TIER_BLOCK
} rp_tier;

enum { RP_THREAD_TIER_THREADS = 64, RP_WARP_TIER_THREADS = 32, RP_BLOCK_TIER_THREADS = 128 };

/* The kernels are compiled for this many threads on a multiprocessor: 128 registers each. */
enum { RP_RESIDENT_THREADS = 512 };

/* The numbers through which a block's warps talk: one for each thread, and a few results. */
enum { RP_BOARD_NUMBERS = RP_BLOCK_TIER_THREADS + 4 };

/* A factor has this many vectors of numbers, and one of items. */
enum { RP_FACTOR_VECTORS = 4 };

/* Where a chain's state lives. Its workspace in global memory is the vectors, then the triangle.
 * Shared memory holds the board, then as many leading bytes of the workspace as are `cached`. */
typedef struct rp_walk_layout {
  rp_tier tier;
  repel_precision precision;
  int32_t threads, chains_per_block;
  int32_t rows;          /* the factor's, with one to spare for a swap; or a hash table's buckets */
  int32_t vector_length; /* `rows`, rounded up to whole packs */
  int64_t vector_bytes, workspace_bytes;
  int32_t board_bytes, cached_bytes;
} rp_walk_layout;

/* A chain on the device. */
typedef struct rp_device_chain {
  rp_chain chain;
  int32_t group; /* in the tally */
  int32_t built; /* how many items its workspace accounts for; 0 at first */
} rp_device_chain;

/* One launch. All pointers are to device memory, and the fields are as in rp_batch. */
typedef struct rp_device_walk {
  rp_rule rule;
  double log_scale; /* of rule.scale */
  rp_device_kernel kernel;
  const double *odds;
  rp_walk_layout layout;
  int64_t cycles; /* a chain stops for this launch once it has run for so long */
  int32_t count;
  rp_device_chain *chains;
  int32_t *items;
  unsigned char *workspaces; /* RP_TIER_THREAD needs every bit set at first */
  int32_t draws;
  int64_t thin;
  int32_t *draw_sizes;
  double *draw_log_weights;
  int32_t *draw_items;
  rp_tally tally;
} rp_device_walk;

/* The lowest compute capability that the kernels were built for, as in 75. */
int rp_oldest_architecture(void);

cudaError_t rp_launch_walk(const rp_device_walk *job, cudaStream_t stream);

/* How many chains of that layout one multiprocessor of the current device runs at once. */
cudaError_t rp_walk_residents(const rp_walk_layout *layout, int *chains);

RP_END_C
#endif
