/* The rules of the down-up chain, compiled for the host and for the device.
 *
 * A step drops a member, and then adds item t with probability proportional to d_t, its Schur
 * complement given the rest. At a free size a member leaves with probability |S| / n, and adding
 * nothing competes too. The up step is rejection sampling under a ladder of envelopes. Each rung
 * has a head, the heaviest items, whose d is computed for all, and a tail, which is tried at
 * random. A back end runs a chain like this:
 *
 *   a start is up steps from the empty set, until it has `fill` items, with no idle weight
 *   a step:  pause, as RP_CHAIN_FULL, if rp_down_up_is_full()
 *            the turn's slot, if it is below the size, leaves
 *            the up step, unless the set still fills the capacity
 *            an item takes the vacant slot, or a new last one; else the last member fills the
 * vacancy
 *
 *   the up step:
 *     an item's weight is d, but 0 for a member, a twin of one, or a d not above the pivot floor
 *     head = rp_idle_weight() + the weights of the rung's head
 *     tries = rp_tail_tries(rung, head, turn.uniform)
 *     of the next `tries` candidates, take the first whose weight exceeds its threshold
 *     failing that, if tries < patience: pick from the head, which is the first item at which the
 *       running total exceeds rp_unit(low) times head, or else nothing; see rp_rung_block()
 *     otherwise: go up a rung for good, and try again
 *
 * `proposals` counts the candidates tried and the heads' items, and `accepted` the items added,
 * both in steps only. A monitored step adds L_tt / d of the item that it adds to kappa.
 *
 * Candidates and leaving slots do not depend on the state. So a back end may judge any number at
 * once, and give up on one as soon as a partial d is too small, without changing the path. It moves
 * chain->position past those that the rule above would have looked at, and no further. */
#ifndef REPEL_BACKEND_DOWN_UP_H
#define REPEL_BACKEND_DOWN_UP_H

#include "backend/moves.h"

/* ---- The ladder ---- */

/* Items of nearly equal diagonal, which are proposed alike. */
typedef struct rp_bucket {
  int32_t first, count; /* places in the ladder's order */
  double ceiling;       /* their largest diagonal entry */
  double rest;          /* count times ceiling, summed over this bucket and the later ones */
} rp_bucket;

typedef struct rp_rung {
  int32_t head;     /* the first so many places */
  int32_t bucket;   /* the tail's first */
  int64_t patience; /* tail candidates in one up step, before the chain takes the next rung */
  double tail;      /* that bucket's `rest`; 0 on the last rung, whose head is everything */
} rp_rung;

enum { RP_MAX_RUNGS = 32 };

/* The first rung has no head. A device's copy, and the arrays, are in device memory. */
typedef struct rp_ladder {
  int32_t count; /* of places: the items with a positive diagonal entry */
  int32_t bucket_count, rung_count;
  int32_t head_cost;    /* weighing an item of a head takes about as long as so many tries */
  double pinned_gain;   /* the sum of L_ss / d over the pinned items, each given the earlier ones */
  const int32_t *order; /* place -> item, heaviest first; NULL if place and item are the same */
  const rp_bucket *buckets;
  rp_rung rungs[RP_MAX_RUNGS];
} rp_ladder;

RP_SHARED int32_t rp_ladder_item(const rp_ladder *ladder, int32_t place) {
  return ladder->order ? ladder->order[place] : place;
}

/* ---- Randomness ---- */

/* What a step knows beforehand. */
typedef struct rp_turn {
  uint64_t number;
  int32_t slot;
  double uniform;
} rp_turn;

RP_SHARED uint64_t rp_turn_block(uint64_t number) {
  return rp_block(RP_STREAM_TURNS, number);
}

/* A start's turns are numbered past those of any step. */
RP_SHARED uint64_t rp_start_number(int32_t size) {
  return ((uint64_t)1 << 50) + (uint64_t)size;
}

/* `bits` is the chain's rp_turn_block(number), where the number is the step's, from 0, or
 * rp_start_number(). The slot is of a set of `size`, and counts only in a step. */
RP_SHARED rp_turn rp_turn_of(const rp_rule *rule, uint64_t number, int32_t size, rp_bits bits) {
  rp_turn turn = {number, rp_take_digit(&bits.low, rule->fixed ? size : rule->n),
                  rp_unit(bits.high)};
  return turn;
}

/* A turn's block on a rung. Its low half picks from the head, and its high half replaces the turn's
 * uniform if the chain has climbed to that rung during the turn. */
RP_SHARED uint64_t rp_rung_block(uint64_t number, int32_t rung) {
  return rp_block(RP_STREAM_RUNGS, number * RP_MAX_RUNGS + (uint64_t)rung);
}

typedef struct rp_try {
  int32_t item;
  double threshold;
} rp_try;

/* The tail candidate of a block of the move stream. */
RP_SHARED rp_try rp_try_of(const rp_ladder *ladder, const rp_rung *rung, rp_bits bits) {
  const rp_bucket *bucket = ladder->buckets + rung->bucket;
  double level = rp_unit(bits.low) * rung->tail;
  for (int32_t count = ladder->bucket_count - rung->bucket; count > 1; count -= count / 2)
    bucket += bucket[count / 2].rest > level ? count / 2 : 0;
  int32_t place = bucket->first + rp_take_digit(&bits.high, bucket->count);
  rp_try result = {rp_ladder_item(ladder, place), rp_unit(bits.high) * bucket->ceiling};
  return result;
}

/* ---- The up step ---- */

/* The weight of adding nothing to a set of `size`. */
RP_SHARED double rp_idle_weight(const rp_rule *rule, int32_t size) {
  return rule->fixed ? 0 : (double)(rule->n - size) / rule->scale;
}

/* How many tail candidates come before the first pick from a head of that weight, up to the rung's
 * patience. Each trial is the head's with probability head / (head + tail). */
RP_SHARED int64_t rp_tail_tries(const rp_rung *rung, double head, double uniform) {
  if (uniform * (head + rung->tail) >= rung->tail) return 0;
  if (!(head > 0)) return rung->patience;
  double tries = -log(uniform) / log1p(head / rung->tail);
  return tries < (double)rung->patience ? (int64_t)tries : rung->patience;
}

/* Whether a free size must pause before the step in which that slot leaves. */
RP_SHARED bool rp_down_up_is_full(const rp_rule *rule, int32_t size, int32_t slot) {
  return !rule->fixed && !rule->at_rank && size == rule->capacity && slot >= size;
}

/* The twin of a member or of a pinned item has d = 0, but rounding leaves it a little, which a high
 * quality makes likely. So under this part of its diagonal entry, an item is compared with them. */
#define RP_SUSPECT_PIVOT_DOUBLE 1e-9
#define RP_SUSPECT_PIVOT_SINGLE 1e-3f

/* Rows of a dense or linear kernel are twins if they are proportional to within so many times the
 * machine epsilon, as a quality rounds each differently. Rows of the other forms must be equal. */
enum { RP_TWIN_EPSILONS = 16 };

/* Rounding moves each d by up to the pivot floor times the item's diagonal entry. A chain's
 * `exposure` sums, over its up steps, an unbiased estimate of those entries' total over the total
 * weight. This is one attempt's term. `uncertain` sums the diagonal over the head, but for members
 * and their twins, and `trials` counts the candidates tried and the pick, if there was one. */
RP_SHARED double rp_exposure(const rp_rung *rung, double head, double uncertain, int64_t trials) {
  return (uncertain + rung->tail) / (head + rung->tail) * (double)trials;
}

/* The exposure of an up step in which every weight is 0. A step then takes back the item that left,
 * and a start is RP_CHAIN_STUCK. */
#define RP_DEAD_END 1e100

#endif
