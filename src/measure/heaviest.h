/* Greedy picks where a set's weight is the product of its items'. */
#ifndef REPEL_MEASURE_HEAVIEST_H
#define REPEL_MEASURE_HEAVIEST_H

#include "backend/backend.h"

typedef struct rp_heaviest {
  int32_t n;
  const double *weights;
  /* Adds an item to the set, or returns false if it does not fit. NULL: all do. */
  bool (*add)(void *state, int32_t item);
  void *state;
} rp_heaviest;

/* A family's `greedy`: takes the items that fit, from the heaviest down. */
repel_status rp_pick_heaviest(const rp_heaviest *items, const rp_backend *backend,
                              const rp_context *context, rp_greedy_task *task);

#endif
