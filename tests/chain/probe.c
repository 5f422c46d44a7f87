#include "probe.h"

#include "cpu/simd/blocks.h"
#include "cpu/simd/factor.h"

static real ratio_of(factor *f, rp_move move, real *mu) {
  if (move.kind == RP_MOVE_ADD) return add_ratio(f, move.item, -INFINITY);
  if (move.kind == RP_MOVE_DELETE) return delete_ratio(f, move.slot);
  return swap_ratio(f, move.slot, move.item, mu);
}

bool RP_VARIANT(probe_factor)(const rp_kernel *kernel, double scale, int32_t capacity,
                              int64_t steps, int64_t observed, probe_observer observer,
                              void *user) {
  factor f;
  rp_kernel_view view = rp_view_of(kernel);
  if (!factor_create(&f, &view, capacity)) return false;
  rp_rule rule = {.method = REPEL_METHOD_MIX,
                  .n = kernel->n,
                  .capacity = capacity,
                  .at_rank = true,
                  .scale = scale};
  for (int64_t step = 0; step < steps; step++) {
    rp_bits bits = rp_philox(1, 0, (uint64_t)step);
    int32_t item = rp_candidate(&rule, bits.low), found = -1;
    for (int32_t i = 0; i < f.size; i++) found = f.members.items[i] == item ? i : found;
    rp_move move = rp_propose(&rule, f.members.items, f.size, item, found, bits.high);
    if (move.kind < RP_MOVE_ADD || move.kind > RP_MOVE_SWAP) continue;
    real mu = 1, ratio = ratio_of(&f, move, &mu);
    if (step >= steps - observed) observer(user, f.members.items, f.size, move, ratio);
    if (!(ratio > move.threshold)) continue;
    if (move.kind == RP_MOVE_ADD) append(&f, item, 1 / ratio);
    if (move.kind == RP_MOVE_DELETE) erase(&f, move.slot);
    if (move.kind == RP_MOVE_SWAP) exchange(&f, move.slot, item, ratio / mu);
  }
  factor_destroy(&f);
  return true;
}

int RP_VARIANT(probe_philox)(uint64_t seed, uint64_t chain, uint64_t first, rp_bits *blocks) {
  philox_blocks drawn;
  draw_blocks(seed, chain, first, &drawn);
  for (int i = 0; i < BLOCKS; i++) blocks[i] = (rp_bits){drawn.low[i], drawn.high[i]};
  return BLOCKS;
}

double RP_VARIANT(probe_exponential)(double x) {
  return exponential(splat(x))[LANES - 1];
}
