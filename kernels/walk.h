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

/* Who runs a chain, and where its factor is. */
typedef enum rp_tier {
  RP_TIER_THREAD, /* one thread: product measures, which have no factor */
  RP_TIER_SHARED, /* a warp or a part of one, with all its state in shared memory */
  RP_TIER_GLOBAL  /* a warp, with the factor in its workspace */
} rp_tier;

enum { RP_THREAD_TIER_THREADS = 64, RP_FACTOR_THREADS = 32, RP_MOST_CHAINS_PER_WARP = 8 };

/* The kernels are compiled for this many blocks on a multiprocessor: 128 registers for each thread
 * of the thread tier, and 168 for the others. */
enum { RP_THREAD_TIER_BLOCKS = 8, RP_FACTOR_BLOCKS = 12 };

/* A factor's columns are read so many at a time, so that their loads overlap. */
enum { RP_COLUMN_GROUP = 4 };

/* Where a chain's state lives. A factor's workspace in global memory is a vector of pairs of
 * numbers, a vector of items, and then `numbers`: a vector of inverse pivots and the triangle.
 * RP_TIER_SHARED works on a copy of it. RP_TIER_GLOBAL keeps its pairs in shared memory, if any. */
typedef struct rp_walk_layout {
  rp_tier tier;
  repel_precision precision;
  int32_t threads, chains_per_block;
  int32_t rows; /* the triangle's, with one to spare for a swap; or a hash table's buckets */
  int32_t vector_length;
  int32_t sum_lanes;      /* the fewest lanes that a chain may have */
  int32_t lone_chains;    /* RP_TIER_GLOBAL: a launch of no more than these fits in shared memory */
  int32_t busy_blocks;    /* a launch of few chains spreads them over up to so many warps */
  int32_t triangle_start; /* among the numbers */
  int64_t numbers;
  int64_t shared_bytes;    /* of a block */
  int64_t workspace_bytes; /* of a chain */
} rp_walk_layout;

/* A chain on the device. */
typedef struct rp_device_chain {
  rp_chain chain;
  int32_t group; /* in the tally */
  int32_t built; /* how many items its workspace accounts for; 0 at first */
  bool kept; /* set by a kernel that has left the workspace of a finished chain fit to go on from */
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
