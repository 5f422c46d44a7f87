/* A cell for something that is made on demand and then kept, which any threads may ask for at once.
 *
 * A maker builds its value in private and publishes it whole, so no lock is held, and work that is
 * abandoned is never seen. Other threads wait for it, ticking their own progress callback, which
 * can cancel the wait. One of them takes over if the maker fails or is cancelled, or if waiting
 * might never end: the maker is the same thread, was left behind by a fork, or is stuck in its
 * progress callback. So two makers can run at once, and the later value is discarded. */
#ifndef REPEL_BASE_ONCE_H
#define REPEL_BASE_ONCE_H

#include <stdbool.h>

#include "base/context.h"

RP_BEGIN_C

/* All zeros is an empty cell. */
typedef struct rp_once {
  struct rp_once_value *latest;
  uint64_t claim;
} rp_once;

typedef struct rp_recipe {
  const char *what; /* for "out of memory for ..." */
  /* Sets *value, which starts as NULL, and changes nothing that another thread can see. It may ask
   * other cells, and must not keep `context`. If it fails, a value that it has set is discarded. */
  repel_status (*make)(const void *request, const rp_context *context, void **value);
  void (*discard)(void *value);
  /* NULL, or for a thing that grows: whether a value meets the request. If not, `make` supersedes
   * it, while requests that it does meet are still answered at once. */
  bool (*enough)(const void *value, const void *request);
} rp_recipe;

/* Writes the cell's value to the pointer whose address is `result`, making it first if need be.
 * Every value, superseded or not, lasts until the cell is cleared, and so must the recipe. */
repel_status rp_once_get(rp_once *cell, const rp_recipe *recipe, const void *request,
                         const rp_context *context, void *result);

/* The value, or NULL if there is none yet. It never waits. */
void *rp_once_peek(const rp_once *cell);

/* Supersedes the value with one from elsewhere, which it takes over even if it fails. */
repel_status rp_once_put(rp_once *cell, const rp_recipe *recipe, void *value, repel_error *error);

/* Discards the values. No other thread may be using the cell. */
void rp_once_clear(rp_once *cell);

/* A cell for each key, such as a method or a device. All zeros is an empty map. */
typedef struct rp_once_map {
  struct rp_once_entry *entries;
} rp_once_map;

repel_status rp_once_map_get(rp_once_map *map, int64_t key, const rp_recipe *recipe,
                             const void *request, const rp_context *context, void *result);
void *rp_once_map_peek(const rp_once_map *map, int64_t key);
void rp_once_map_clear(rp_once_map *map);

RP_END_C
#endif
