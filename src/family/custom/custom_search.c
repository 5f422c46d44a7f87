/* Finding possible sets of a measure known only through a callback.
 *
 * The support of a strongly Rayleigh measure is a generalised matroid. There, a set that breaks a
 * condition which can be met is one add, delete or swap from a set that breaks fewer, so a greedy
 * search is complete. For other measures it may miss; a small one is then enumerated. */
#include <stdio.h>

#include "base/memory.h"
#include "family/custom/custom.h"

enum { CALLS_PER_TICK = 64, CHECKED_MOVES = 64, GIBBS_SWEEPS = 8, SCRAMBLES_PER_ITEM = 4 };

/* A possible set. Its items are the first `size` of `order`, and the others follow. */
typedef struct walker {
  const rp_custom *custom;
  const rp_context *context;
  int32_t n, size;
  int32_t *order, *place, *room;
  double log_weight;
  int64_t calls;
} walker;

#define AUTO_WALKER __attribute__((cleanup(walker_free)))

static void walker_free(walker *walk) {
  free(walk->order);
  free(walk->place);
  free(walk->room);
}

static void put_at(walker *walk, int32_t item, int32_t place) {
  int32_t displaced = walk->order[place];
  walk->order[walk->place[displaced] = walk->place[item]] = displaced;
  walk->order[walk->place[item] = place] = item;
}

static bool holds(const walker *walk, int32_t item) {
  return walk->place[item] < walk->size;
}

static repel_status weigh(walker *walk, int32_t leaving, int32_t entering, double *log_weight) {
  *log_weight =
      rp_custom_log_weight(walk->custom, walk->order, walk->size, leaving, entering, walk->room);
  if (isnan(*log_weight))
    return rp_custom_refuse_nan(walk->size - (leaving >= 0) + (entering >= 0),
                                walk->context->error);
  return ++walk->calls % CALLS_PER_TICK == 0 ? rp_context_tick(walk->context, 0) : REPEL_OK;
}

/* Makes the move if the new set's log-weight exceeds `least`. `moved` may be NULL. */
static repel_status try_move(walker *walk, int32_t leaving, int32_t entering, double least,
                             bool *moved) {
  double log_weight = 0;
  RP_TRY(weigh(walk, leaving, entering, &log_weight));
  if (moved) *moved = log_weight > least;
  if (log_weight <= least) return REPEL_OK;
  if (leaving >= 0) put_at(walk, leaving, --walk->size);
  if (entering >= 0) put_at(walk, entering, walk->size++);
  walk->log_weight = log_weight;
  return REPEL_OK;
}

/* Adds an item that is outside the set, or deletes one inside. `partner`, unless it is -1, goes the
 * other way. */
static repel_status try_flip(walker *walk, int32_t item, int32_t partner, double least,
                             bool *moved) {
  return holds(walk, item) ? try_move(walk, item, partner, least, moved)
                           : try_move(walk, partner, item, least, moved);
}

static repel_status jump_to(walker *walk, const rp_set_list *set) {
  repel_sets view = rp_set_list_view(set);
  for (walk->size = 0; walk->size < rp_set_size(&view, 0); walk->size++)
    put_at(walk, view.items[walk->size], walk->size);
  return weigh(walk, -1, -1, &walk->log_weight);
}

static repel_status walker_create(walker *walk, const rp_custom *custom,
                                  const rp_context *context) {
  int32_t n = custom->model.n;
  *walk = (walker){.custom = custom,
                   .context = context,
                   .n = n,
                   .order = RP_NEW(int32_t, n),
                   .place = RP_NEW(int32_t, n),
                   .room = RP_NEW(int32_t, rp_custom_room(custom))};
  if (!walk->order || !walk->place || !walk->room)
    return RP_OUT_OF_MEMORY(context->error, "a chain's start");
  for (int32_t i = 0; i < n; i++) walk->order[i] = walk->place[i] = i;
  return jump_to(walk, &custom->start);
}

/* After a greedy search has failed: appends a set by enumeration, or says that there is none. */
static repel_status last_resort(const rp_custom *custom, int32_t size, const char *wanted,
                                const rp_context *context, rp_set_list *sets) {
  if (isinf(rp_custom_set_count(custom->model.n, size)))
    return RP_FAIL(
        context->error, REPEL_INVALID,
        "could not find a possible set %s by moving from the start. If the measure is "
        "strongly Rayleigh, that has probability zero; if not, give such a set as `start`",
        wanted);
  int64_t before = sets->count;
  RP_TRY(rp_custom_heaviest(custom, size, context, sets));
  if (sets->count > before) return REPEL_OK;
  return RP_FAIL(context->error, REPEL_INVALID, "every set %s has probability zero", wanted);
}

/* ---- Conditions ---- */

static bool breaks_role(const walker *walk, const uint8_t *roles, int32_t item) {
  return roles[item] == (holds(walk, item) ? RP_ROLE_EXCLUDED : RP_ROLE_INCLUDED);
}

/* Flips an item, alone or against any other that may be flipped. */
static repel_status mend(walker *walk, const uint8_t *roles, int32_t item, bool *mended) {
  RP_TRY(try_flip(walk, item, -1, -INFINITY, mended));
  int32_t from = holds(walk, item) ? walk->size : 0, to = holds(walk, item) ? walk->n : walk->size;
  for (int32_t place = from; place < to && !*mended; place++) {
    int32_t partner = walk->order[place];
    if (roles[partner] == RP_ROLE_FREE || breaks_role(walk, roles, partner))
      RP_TRY(try_flip(walk, item, partner, -INFINITY, mended));
  }
  return REPEL_OK;
}

repel_status rp_custom_inherit_start(const rp_custom *parent, const uint8_t *roles,
                                     rp_custom *reduced, const rp_context *context) {
  AUTO_WALKER walker walk = {0};
  RP_TRY(walker_create(&walk, parent, context));
  bool met = true;
  for (int32_t item = 0; item < walk.n && met; item++)
    if (breaks_role(&walk, roles, item)) RP_TRY(mend(&walk, roles, item, &met));
  if (!met)
    return last_resort(reduced, reduced->model.fixed_size, "that meets the conditions", context,
                       &reduced->start);
  int32_t size = 0;
  for (int32_t item = 0, number = 0; item < walk.n; item++) {
    if (roles[item] == RP_ROLE_FREE && holds(&walk, item)) walk.room[size++] = number;
    number += roles[item] == RP_ROLE_FREE;
  }
  return rp_set_list_append(&reduced->start, walk.room, size, context->error);
}

/* ---- Sizes and starts ---- */

/* Adds or deletes items in random order until the set has `size`, or a pass changes nothing. */
static repel_status resize(walker *walk, int32_t size, rp_random *random) {
  RP_AUTO int32_t *candidates = RP_NEW(int32_t, walk->n);
  if (!candidates) return RP_OUT_OF_MEMORY(walk->context->error, "a chain's start");
  for (int32_t i = 0; i < walk->n; i++) candidates[i] = i;
  for (int32_t before = -1; walk->size != size && walk->size != before;) {
    before = walk->size;
    for (int32_t i = 0; i < walk->n && walk->size != size; i++) {
      rp_random_shuffle(random, candidates + i, walk->n - i, 1);
      if (holds(walk, candidates[i]) == (walk->size > size))
        RP_TRY(try_flip(walk, candidates[i], -1, -INFINITY, NULL));
    }
  }
  return REPEL_OK;
}

/* Goes to a set of exactly that size, always by the same way. */
static repel_status reach_size(walker *walk, int32_t size) {
  RP_TRY(jump_to(walk, &walk->custom->start));
  rp_random random = rp_random_at(0, 0, RP_STREAM_MODEL);
  RP_TRY(resize(walk, size, &random));
  if (walk->size == size) return REPEL_OK;
  char wanted[32];
  snprintf(wanted, sizeof wanted, "of size %d", size + walk->custom->included_count);
  RP_AUTO_SETS rp_set_list found = {0};
  RP_TRY(last_resort(walk->custom, size, wanted, walk->context, &found));
  return jump_to(walk, &found);
}

repel_status rp_custom_check_size(rp_model *model, int32_t size, const rp_context *context) {
  AUTO_WALKER walker walk = {0};
  RP_TRY(walker_create(&walk, (rp_custom *)model, context));
  return reach_size(&walk, size);
}

static int32_t random_member(const walker *walk, rp_random *random) {
  return walk->size > 0 ? walk->order[rp_random_below(random, walk->size)] : -1;
}

static int32_t random_outsider(const walker *walk, rp_random *random) {
  int32_t outside = walk->n - walk->size;
  return outside > 0 ? walk->order[walk->size + rp_random_below(random, outside)] : -1;
}

/* Every possible swap is taken, whatever its weight, so that starts lie far apart. */
repel_status rp_custom_start(rp_model *model, int32_t size, bool fixed, rp_random *random,
                             const rp_context *context, rp_set_list *sets) {
  AUTO_WALKER walker walk = {0};
  RP_TRY(walker_create(&walk, (rp_custom *)model, context));
  RP_TRY(resize(&walk, size, random));
  if (fixed && walk.size != size) RP_TRY(reach_size(&walk, size));
  /* About so many swaps replace the set, but most may be impossible: try up to n times as well. */
  int64_t wanted = SCRAMBLES_PER_ITEM * (int64_t)RP_MIN(walk.size, walk.n - walk.size);
  wanted += wanted > 0 && rp_random_below(random, 2); /* else two sets would just alternate */
  for (int64_t tries = wanted + SCRAMBLES_PER_ITEM * (int64_t)walk.n; wanted > 0 && tries > 0;
       tries--) {
    bool moved = false;
    int32_t leaving = random_member(&walk, random), entering = random_outsider(&walk, random);
    RP_TRY(try_move(&walk, leaving, entering, -INFINITY, &moved));
    wanted -= moved;
  }
  return rp_set_list_append(sets, walk.order, walk.size, context->error);
}

/* The mean size over the second half of a few Gibbs sweeps. */
repel_status rp_custom_typical_size(rp_model *model, const rp_context *context, int32_t *size) {
  AUTO_WALKER walker walk = {0};
  RP_TRY(walker_create(&walk, (rp_custom *)model, context));
  rp_random random = rp_random_at(0, 0, RP_STREAM_MODEL);
  double total = 0;
  for (int sweep = 0; sweep < GIBBS_SWEEPS; sweep++) {
    for (int32_t item = 0; item < walk.n; item++) {
      double unit = rp_random_unit(&random);
      RP_TRY(try_flip(&walk, item, -1, walk.log_weight + log(unit / (1 - unit)), NULL));
    }
    if (2 * sweep >= GIBBS_SWEEPS) total += walk.size;
  }
  *size = (int32_t)lround(2 * total / GIBBS_SWEEPS);
  return REPEL_OK;
}

/* ---- The ratio callback ---- */

/* Callbacks may work in single precision, and may differ over which sets are only nearly
 * impossible. */
static bool ratios_agree(double given, double log_weight, double next_log_weight) {
  static const double NEVER_ACCEPTED = -25;
  double expected = next_log_weight - log_weight;
  if (given < NEVER_ACCEPTED && expected < NEVER_ACCEPTED) return true;
  return isfinite(expected) &&
         fabs(given - expected) <= 1e-3 + 1e-6 * (fabs(log_weight) + fabs(next_log_weight));
}

repel_status rp_custom_check_ratio(const rp_custom *custom, const rp_context *context) {
  AUTO_WALKER walker walk = {0};
  RP_TRY(walker_create(&walk, custom, context));
  rp_random random = rp_random_at(0, 0, RP_STREAM_MODEL);
  bool swaps_only = custom->callbacks.homogeneous;
  for (int move = 0; move < CHECKED_MOVES; move++) {
    int kind = swaps_only ? RP_MOVE_SWAP : RP_MOVE_ADD + rp_random_below(&random, 3);
    int32_t leaving = kind == RP_MOVE_ADD ? -1 : random_member(&walk, &random);
    int32_t entering = kind == RP_MOVE_DELETE ? -1 : random_outsider(&walk, &random);
    if (swaps_only ? leaving < 0 || entering < 0 : leaving == entering) continue;
    double next = 0, given = custom->callbacks.log_ratio(custom->callbacks.user, walk.order,
                                                         walk.size, leaving, entering);
    RP_TRY(weigh(&walk, leaving, entering, &next));
    if (!ratios_agree(given, walk.log_weight, next))
      return RP_FAIL(
          context->error, REPEL_INVALID,
          "the callbacks disagree: from a set of %d items, with leaving = %d and entering "
          "= %d, log_ratio gives %.9g but log_weight changes by %.9g",
          walk.size, leaving, entering, given, next - walk.log_weight);
    /* Far less likely sets may be ill-conditioned for either callback. */
    RP_TRY(try_move(&walk, leaving, entering, walk.log_weight - 5, NULL));
  }
  return REPEL_OK;
}
