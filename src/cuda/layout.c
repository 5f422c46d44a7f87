/* Which tier runs a chain, and where its state lives. */
#include "cuda/engine.h"

enum {
  RESERVED_BYTES = 1024, /* of a multiprocessor's shared memory, for each block */
  BUSY_WARPS = 8,        /* two for each of its schedulers */
  /* A lone warp mostly waits, and does less than the bandwidth of global memory allows. */
  FEWEST_SHARED_CHAINS = 2,
  FEWEST_GLOBAL_CHAINS = 4, /* or else their pairs leave shared memory too */
  HEADROOM = 24,
  /* A launch can end only between moves or draws, and these and RP_LARGEST_FACTOR keep those short.
   */
  LARGEST_PRODUCT_SET = 1 << 20,
  MOST_PACKS_PER_MOVE = 1 << 26,
  WAVES = 4 /* with fewer chains than this many device-loads, the last ones leave much idle */
};

static int32_t resident_warps(int64_t bytes_each, int32_t shared) {
  return RP_MIN((shared + RESERVED_BYTES) / (bytes_each + RESERVED_BYTES), RP_FACTOR_BLOCKS);
}

/* The kernels read whole groups of columns, and a row for each lane of a warp. The items and pivots
 * before the triangle, and some padding, keep such reads in memory that is not being written. */
static rp_walk_layout factor_workspace(repel_precision precision, int32_t items) {
  items = RP_MAX(items, RP_COLUMN_GROUP);
  int64_t number = (int64_t)rp_number_bytes(precision), rows = items + 1;
  int64_t length = rp_round_up(items, RP_COLUMN_GROUP);
  int64_t triangle_start = RP_MAX(length, RP_FACTOR_THREADS - length / 2);
  int64_t numbers = triangle_start + rows * items / 2 + RP_COLUMN_GROUP;
  int64_t bytes = (2 * length + numbers) * number + length * (int64_t)sizeof(int32_t);
  return (rp_walk_layout){.precision = precision,
                          .threads = RP_FACTOR_THREADS,
                          .chains_per_block = 1,
                          .sum_lanes = RP_FACTOR_THREADS,
                          .rows = rows,
                          .vector_length = length,
                          .triangle_start = triangle_start,
                          .numbers = numbers,
                          .workspace_bytes = rp_round_up(bytes, RP_PACK_BYTES)};
}

/* Chains that share a warp share its instructions. But shared memory holds only so many chains, and
 * they must make enough warps to hide one another's waits. */
rp_walk_layout rp_cuda_factor_layout(repel_precision precision, int32_t items, int32_t shared) {
  rp_walk_layout layout = factor_workspace(precision, items);
  for (int32_t chains = RP_MOST_CHAINS_PER_WARP; chains > 0; chains /= 2) {
    if (resident_warps(chains * layout.workspace_bytes, shared) <
        (chains > 1 ? BUSY_WARPS : FEWEST_SHARED_CHAINS))
      continue;
    layout.tier = RP_TIER_SHARED;
    layout.chains_per_block = chains;
    layout.sum_lanes /= chains;
    layout.shared_bytes = chains * layout.workspace_bytes;
    return layout;
  }
  int64_t pair_bytes = 2 * (int64_t)rp_number_bytes(precision) * layout.vector_length;
  layout.tier = RP_TIER_GLOBAL;
  if (resident_warps(pair_bytes, shared) >= FEWEST_GLOBAL_CHAINS) layout.shared_bytes = pair_bytes;
  return layout;
}

/* The workspace is a hash table's buckets, and then a link for each slot. */
static rp_walk_layout product_set_layout(int32_t capacity) {
  int32_t buckets = 2 * capacity + 1;
  return (rp_walk_layout){.tier = RP_TIER_THREAD,
                          .threads = RP_THREAD_TIER_THREADS,
                          .chains_per_block = RP_THREAD_TIER_THREADS,
                          .rows = buckets,
                          .workspace_bytes = (int64_t)sizeof(int32_t) * (buckets + capacity)};
}

static int32_t largest_capacity(const rp_cuda_engine *engine) {
  if (engine->odds) return LARGEST_PRODUCT_SET;
  int64_t packs_per_entry = engine->kernel.form == RP_FORM_DENSE ? 1 : engine->kernel.packs;
  return RP_MIN(RP_LARGEST_FACTOR, MOST_PACKS_PER_MOVE / packs_per_entry) - engine->kernel.pinned;
}

repel_status rp_cuda_layout(const rp_cuda_engine *engine, int32_t capacity, rp_walk_layout *layout,
                            int64_t *residents, repel_error *error) {
  if (capacity > largest_capacity(engine))
    return RP_FAIL(error, REPEL_UNSUPPORTED,
                   "CUDA chains on this measure hold at most %d items: use the CPU back end",
                   largest_capacity(engine) + engine->kernel.pinned);
  const rp_cuda_limits *limits = &engine->session.limits;
  *layout = engine->odds
                ? product_set_layout(capacity)
                : rp_cuda_factor_layout(engine->precision, engine->kernel.pinned + capacity,
                                        limits->shared_per_block);
  if (layout->tier == RP_TIER_SHARED) layout->busy_blocks = BUSY_WARPS * limits->multiprocessors;
  if (layout->tier == RP_TIER_GLOBAL && layout->workspace_bytes <= limits->shared_per_block)
    layout->lone_chains = limits->multiprocessors;
  int chains = 0;
  RP_CUDA(error, rp_walk_residents(layout, &chains));
  *residents = (int64_t)chains * limits->multiprocessors;
  return REPEL_OK;
}

/* An estimate from the device's limits alone, so that it makes no call that could fail. */
static int64_t chains_per_multiprocessor(const rp_cuda_engine *engine, int32_t capacity) {
  const rp_cuda_limits *limits = &engine->session.limits;
  if (engine->odds) return (int64_t)RP_THREAD_TIER_BLOCKS * RP_THREAD_TIER_THREADS;
  int32_t items = engine->kernel.pinned + RP_MIN(capacity, largest_capacity(engine));
  rp_walk_layout layout = rp_cuda_factor_layout(engine->precision, items, limits->shared_per_block);
  return (int64_t)layout.chains_per_block *
         resident_warps(layout.shared_bytes, limits->shared_per_block);
}

/* A chain that pauses finishes on a nearly idle device, so take the room that costs nothing. */
int32_t rp_cuda_capacity(const rp_engine *engine, int32_t size) {
  const rp_cuda_engine *self = (const rp_cuda_engine *)engine;
  int64_t chains = chains_per_multiprocessor(self, size);
  int32_t top = size;
  while (top < largest_capacity(self) && top < size + HEADROOM &&
         chains_per_multiprocessor(self, top + 1) == chains)
    top++;
  return top;
}

int64_t rp_cuda_width(const rp_engine *engine, int32_t capacity, const rp_context *context) {
  (void)context;
  const rp_cuda_engine *self = (const rp_cuda_engine *)engine;
  return WAVES * chains_per_multiprocessor(self, capacity) * self->session.limits.multiprocessors;
}
