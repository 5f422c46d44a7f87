#include "base/once.h"

#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "base/memory.h"

static const double TICK_SECONDS = 0.02;
/* A callback that lasts this long may be waiting, through other threads, for the waiter itself. */
static const double STUCK_SECONDS = 2;
enum { FIRST_NAP_NANOSECONDS = 20000, LONGEST_NAP_NANOSECONDS = 1000000 };

/* A claim is 0, or the maker's process and thread numbers above this bit. It only spares work:
 * what is published does not depend on it. */
enum { IN_CALLBACK = 1, PROCESS_SHIFT = 32 };

typedef struct rp_once_value {
  struct rp_once_value *older;
  const rp_recipe *recipe;
  void *value;
} kept;

typedef struct rp_once_entry {
  struct rp_once_entry *next;
  int64_t key;
  rp_once cell;
} entry;

#define LOAD(place) __atomic_load_n(place, __ATOMIC_ACQUIRE)
#define SWAP_IF(place, expected, wanted)                                                           \
  __atomic_compare_exchange_n(place, expected, wanted, false, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE)

static uint64_t own_claim(void) {
  return (uint64_t)getpid() << PROCESS_SHIFT | (uint64_t)syscall(SYS_gettid) << 1;
}

static bool change_claim(rp_once *cell, uint64_t from, uint64_t to) {
  return SWAP_IF(&cell->claim, &from, to);
}

static bool meets(const kept *latest, const rp_recipe *recipe, const void *request) {
  return latest && (!recipe->enough || recipe->enough(latest->value, request));
}

static void discard_all(kept *node) {
  while (node) {
    kept *older = node->older;
    if (node->value) node->recipe->discard(node->value);
    free(node);
    node = older;
  }
}

typedef struct maker {
  rp_once *cell;
  uint64_t claim;
  const rp_context *context;
} maker;

static int flagged_progress(void *user, const char *stage, double fraction) {
  const maker *self = user;
  change_claim(self->cell, self->claim, self->claim | IN_CALLBACK);
  int stop = self->context->progress(self->context->progress_user, stage, fraction);
  change_claim(self->cell, self->claim | IN_CALLBACK, self->claim);
  return stop;
}

static repel_status make(maker *self, const rp_recipe *recipe, const void *request) {
  kept *older = LOAD(&self->cell->latest);
  if (meets(older, recipe, request)) return REPEL_OK;
  kept *node = RP_NEW(kept, 1);
  if (!node) return RP_OUT_OF_MEMORY(self->context->error, recipe->what);
  *node = (kept){older, recipe, NULL};
  rp_context context = *self->context;
  if (context.progress) {
    context.progress = flagged_progress;
    context.progress_user = self;
  }
  repel_status status = recipe->make(request, &context, &node->value);
  if (status == REPEL_OK && SWAP_IF(&self->cell->latest, &older, node)) return REPEL_OK;
  node->older = NULL;
  discard_all(node);
  return status;
}

static repel_status make_or_wait(rp_once *cell, const rp_recipe *recipe, const void *request,
                                 const rp_context *context) {
  rp_context waiting = rp_context_stage(context, "waiting for another thread");
  double last_tick = rp_now(), seen_working = last_tick;
  long nap = FIRST_NAP_NANOSECONDS;
  while (!meets(LOAD(&cell->latest), recipe, request)) {
    uint64_t claim = LOAD(&cell->claim), own = own_claim();
    double now = rp_now();
    if (!(claim & IN_CALLBACK)) seen_working = now;
    bool elsewhere = claim >> PROCESS_SHIFT == own >> PROCESS_SHIFT && claim >> 1 != own >> 1;
    if (elsewhere && now - last_tick >= TICK_SECONDS) {
      RP_TRY(rp_context_tick(&waiting, 0));
      last_tick = rp_now();
    }
    if (elsewhere && now - seen_working < STUCK_SECONDS) {
      nanosleep(&(struct timespec){.tv_nsec = nap}, NULL);
      nap = RP_MIN(2 * nap, LONGEST_NAP_NANOSECONDS);
    } else if (change_claim(cell, claim, own)) {
      repel_status status = make(&(maker){cell, own, context}, recipe, request);
      change_claim(cell, own, 0);
      RP_TRY(status);
    }
  }
  return REPEL_OK;
}

repel_status rp_once_get(rp_once *cell, const rp_recipe *recipe, const void *request,
                         const rp_context *context, void *result) {
  const kept *latest = NULL;
  while (!meets(latest = LOAD(&cell->latest), recipe, request))
    RP_TRY(make_or_wait(cell, recipe, request, context));
  memcpy(result, &latest->value, sizeof latest->value);
  return REPEL_OK;
}

void *rp_once_peek(const rp_once *cell) {
  const kept *latest = LOAD(&cell->latest);
  return latest ? latest->value : NULL;
}

repel_status rp_once_put(rp_once *cell, const rp_recipe *recipe, void *value, repel_error *error) {
  kept *node = RP_NEW(kept, 1);
  if (!node) {
    recipe->discard(value);
    return RP_OUT_OF_MEMORY(error, recipe->what);
  }
  *node = (kept){LOAD(&cell->latest), recipe, value};
  while (!SWAP_IF(&cell->latest, &node->older, node)) continue;
  return REPEL_OK;
}

void rp_once_clear(rp_once *cell) {
  discard_all(cell->latest);
  *cell = (rp_once){0};
}

static entry *find(entry *from, int64_t key) {
  while (from && from->key != key) from = from->next;
  return from;
}

repel_status rp_once_map_get(rp_once_map *map, int64_t key, const rp_recipe *recipe,
                             const void *request, const rp_context *context, void *result) {
  entry *first = LOAD(&map->entries), *found = NULL;
  while (!(found = find(first, key))) {
    entry *fresh = RP_NEW(entry, 1);
    if (!fresh) return RP_OUT_OF_MEMORY(context->error, recipe->what);
    *fresh = (entry){.next = first, .key = key};
    if (SWAP_IF(&map->entries, &first, fresh))
      first = fresh;
    else
      free(fresh);
  }
  return rp_once_get(&found->cell, recipe, request, context, result);
}

void *rp_once_map_peek(const rp_once_map *map, int64_t key) {
  const entry *found = find(LOAD(&map->entries), key);
  return found ? rp_once_peek(&found->cell) : NULL;
}

void rp_once_map_clear(rp_once_map *map) {
  while (map->entries) {
    entry *first = map->entries;
    map->entries = first->next;
    rp_once_clear(&first->cell);
    free(first);
  }
}
