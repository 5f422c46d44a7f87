// Records a chain's draw, whatever kind of chain it is.
#pragma once

#include "launch.cuh"
#include "walk.h"

// Each of the chain's threads calls it with its own rank. `set` has member(slot), and find(item),
// which is negative for an item outside it. `features` is the first thread's scratch.
template <int threads, class Set>
RP_DEVICE void write_draw(const rp_device_walk &job, int chain, int draw, int rank, const Set &set,
                          int size, double log_weight, double (&features)[RP_MAX_FEATURES]) {
  const rp_tally &tally = job.tally;
  const int64_t index = int64_t{draw} * job.count + chain;
  if (rank == 0 && job.draw_sizes) job.draw_sizes[index] = size;
  if (rank == 0 && job.draw_log_weights) job.draw_log_weights[index] = log_weight;
  if (rank == 0 && tally.moments) {
    features[RP_FEATURE_SIZE] = size;
    features[RP_FEATURE_LOG_WEIGHT] = log_weight;
#pragma unroll 1
    for (int w = 0; w < tally.watched_count; w++)
      features[RP_FEATURE_ITEMS + w] = set.find(tally.watched[w]) >= 0;
    rp_moments_add(tally.moments + chain, features, RP_FEATURE_ITEMS + tally.watched_count);
  }
#pragma unroll 1
  for (int slot = rank; slot < size; slot += threads) {
    const int32_t item = set.member(slot);
    if (job.draw_items) job.draw_items[index * job.rule.capacity + slot] = item;
    if (tally.item_counts)
      atomicAdd(tally.item_counts + int64_t{job.chains[chain].group} * job.rule.n + item, 1U);
  }
}
