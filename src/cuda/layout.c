/* Which tier runs a chain, and where its state lives. */
#include "cuda/engine.h"

enum {
  WARP_TIER_ITEMS = 128,
  HEADROOM = 24,
  /* A launch can end only between moves or draws, and these three keep each of those short. */
  LARGEST_FACTOR = 16384,
  LARGEST_PRODUCT_SET = 1 << 20,
  MOST_PACKS_PER_MOVE = 1 << 26,
  WAVES = 4 /* with fewer chains than this many device-loads, the last ones leave much idle */
};

rp_walk_layout rp_cuda_factor_layout(repel_precision precision, int32_t items, int32_t shared) {
  int64_t number = (int64_t)rp_number_bytes(precision), rows = items + 1;
  rp_walk_layout layout = {.tier = RP_TIER_WARP,
                           .precision = precision,
                           .threads = RP_WARP_TIER_THREADS,
                           .chains_per_block = 1,
                           .rows = rows,
                           .vector_length = rp_round_up(rows, RP_PACK_BYTES / sizeof(int32_t))};
  layout.vector_bytes =
      layout.vector_length * (RP_FACTOR_VECTORS * number + (int64_t)sizeof(int32_t));
  layout.workspace_bytes =
      layout.vector_bytes + rp_round_up(rows * items / 2 * number, RP_PACK_BYTES);
  /* Where shared memory admits no more chains than registers admit blocks, a block costs nothing.
   */
  int32_t blocks = RP_RESIDENT_THREADS / RP_BLOCK_TIER_THREADS;
  if (items > WARP_TIER_ITEMS || layout.workspace_bytes > shared / (blocks + 1)) {
    layout.tier = RP_TIER_BLOCK;
    layout.threads = RP_BLOCK_TIER_THREADS;
    layout.board_bytes = RP_BOARD_NUMBERS * number;
  }
  int32_t room = shared - layout.board_bytes;
  if (layout.workspace_bytes <= room)
    layout.cached_bytes = layout.workspace_bytes;
  else if (layout.vector_bytes <= room)
    layout.cached_bytes = layout.vector_bytes;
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
  return RP_MIN(LARGEST_FACTOR, MOST_PACKS_PER_MOVE / packs_per_entry) - engine->kernel.pinned;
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
  int chains = 0;
  RP_CUDA(error, rp_walk_residents(layout, &chains));
  *residents = (int64_t)chains * limits->multiprocessors;
  return REPEL_OK;
}

/* An estimate from the device's limits alone, so that it makes no call that could fail. */
static int64_t chains_per_multiprocessor(const rp_cuda_engine *engine, int32_t capacity) {
  const rp_cuda_limits *limits = &engine->session.limits;
  if (engine->odds) return RP_RESIDENT_THREADS;
  int32_t items = engine->kernel.pinned + RP_MIN(capacity, largest_capacity(engine));
  rp_walk_layout layout = rp_cuda_factor_layout(engine->precision, items, limits->shared_per_block);
  int32_t reserved = limits->shared_per_multiprocessor - limits->shared_per_block;
  return RP_MIN(RP_RESIDENT_THREADS / layout.threads,
                limits->shared_per_multiprocessor /
                    (layout.board_bytes + layout.cached_bytes + reserved));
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
