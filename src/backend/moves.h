/* The rules of every chain, compiled for the host and for the device.
 *
 * A chain reads two Philox streams. Bit i of the coin stream says whether step i is lazy, so a run
 * of steps comes down to a count of active ones. Each active step then reads the next block of the
 * move stream: its low half picks a candidate item whatever the state, and its high half picks the
 * slot that leaves and the uniform that decides. A back end runs a chain like this:
 *
 *   while (rp_chain_filling(chain))         a random start, one item at a time
 *     rp_fill_move(), the ratio, rp_fill_record()
 *   for (;;)
 *     if (chain->pending > 0)               rp_propose(), the ratio, rp_record()
 *     else if (chain->step < chain->goal)   rp_next_span(), then count coins into `pending`
 *     else                                  record a draw; leave unless rp_next_draw()
 */
#ifndef REPEL_BACKEND_MOVES_H
#define REPEL_BACKEND_MOVES_H

#include <math.h>
#include <stdbool.h>

#include "base/alias.h"
#include "repel/repel.h"

/* What all chains of a batch share. A kernel's copy points to device memory. */
typedef struct rp_rule {
  uint64_t seed;
  repel_method method;
  int32_t n;         /* items that a chain may add */
  int32_t capacity;  /* the largest set that the batch has room for */
  bool lazy;         /* half the steps, by the coin, do nothing */
  bool fixed;        /* only swaps can be accepted */
  bool at_rank;      /* no set exceeds `capacity`: an add there is rejected instead of pausing */
  double scale;      /* a set's weight is scale^|S| times what the back end computes */
  double fill_floor; /* a random start takes no pivot below this part of its diagonal entry */
  const rp_alias *alias;          /* if not NULL, candidates come from this table... */
  const double *proposal;         /* ...with these probabilities */
  const struct rp_ladder *ladder; /* for `down-up` on a kernel */
  /* If not 0, a `down-up` chain on the CPU ends, with `misses` at INT64_MAX, rather than spend more
   * than this, in tries, on one turn. */
  int64_t allowance;
} rp_rule;

typedef enum rp_chain_status {
  RP_CHAIN_RUNNING,
  RP_CHAIN_DONE,
  RP_CHAIN_FULL, /* paused before an add that needs more capacity; that block is not used up */
  RP_CHAIN_STUCK /* found no random start */
} rp_chain_status;

/* With its ordered items, all there is to a chain: it can resume on any back end. */
typedef struct rp_chain {
  uint64_t id;
  uint64_t position; /* the next block of the move stream */
  int64_t step;      /* steps taken, counting those whose active ones are still pending */
  int64_t pending;   /* active steps to make */
  int64_t goal;      /* the step of the next draw */
  int64_t half;      /* kappa is monitored after this step */
  int64_t proposals, accepted;
  double kappa_sum, kappa_count; /* of L_ss mu, over monitored deletes and swaps */
  double log_weight;             /* at the last draw, up to a constant */
  int64_t misses;  /* the random start's recent failures; `down-up`: the most spent on one turn */
  double exposure; /* `down-up`: see rp_exposure() */
  int32_t rung;    /* and its rung of the ladder */
  int32_t size;
  int32_t fill; /* the size of the random start, while that is being made; else 0 or less */
  int32_t draw; /* draws recorded in this call */
  rp_chain_status status;
} rp_chain;

typedef enum rp_move_kind {
  RP_MOVE_IDLE,    /* a step that proposes nothing */
  RP_MOVE_ADD,     /* `item` enters, at the end */
  RP_MOVE_DELETE,  /* the item in `slot` leaves, and later ones move up */
  RP_MOVE_SWAP,    /* both */
  RP_MOVE_REFUSED, /* a proposal of probability zero */
  RP_MOVE_REDRAW,  /* not a step: the next block replaces this one */
  RP_MOVE_PAUSE    /* not a step: the chain is RP_CHAIN_FULL */
} rp_move_kind;

typedef struct rp_move {
  rp_move_kind kind;
  int32_t slot, item;
  double threshold; /* accept if weight(new set) / weight(old set) exceeds it: u over Hastings'
                       factor */
} rp_move;

/* A determinantal chain takes a new pivot only above this part of the item's diagonal entry.
 * Higher floors bias ill-conditioned kernels. */
#define RP_PIVOT_FLOOR_DOUBLE 1e-14
#define RP_PIVOT_FLOOR_SINGLE 1e-6f

/* The item that a block proposes. It does not depend on the state, so it can be fetched early. */
RP_SHARED int32_t rp_candidate(const rp_rule *rule, uint64_t low) {
  if (rule->alias) return rp_alias_draw(rule->alias, rule->n, low);
  return rp_take_digit(&low, rule->n);
}

/* Algorithm 1: flip the candidate. */
RP_SHARED rp_move rp_propose_add_delete(int32_t item, int32_t found, uint64_t high) {
  rp_move move = {found < 0 ? RP_MOVE_ADD : RP_MOVE_DELETE, found, item, rp_unit(high)};
  return move;
}

/* Algorithm 2: swap a uniform member with a uniform non-member. */
RP_SHARED rp_move rp_propose_exchange(int32_t n, int32_t size, int32_t item, int32_t found,
                                      uint64_t high) {
  int32_t slot = rp_take_digit(&high, size);
  rp_move move = {found < 0 ? RP_MOVE_SWAP : RP_MOVE_REDRAW, slot, item, rp_unit(high)};
  if (size == 0 || size == n) move.kind = RP_MOVE_IDLE;
  return move;
}

/* Algorithm 3: the exchange chain of the homogenised measure P(S) / C(n, |S|). The factors are
 * ratios of those binomials. The paper misprints the delete's as its reciprocal. */
RP_SHARED rp_move rp_propose_mix(int32_t n, int32_t size, int32_t item, int32_t found,
                                 uint64_t high) {
  int32_t slot = rp_take_digit(&high, n);
  rp_move move = {RP_MOVE_IDLE, slot, item, rp_unit(high)};
  if (slot < size && found < 0) {
    move.kind = RP_MOVE_SWAP;
  } else if (slot < size) {
    move.kind = RP_MOVE_DELETE;
    move.threshold *= (double)size / (double)(n - size + 1);
  } else if (found < 0) {
    move.kind = RP_MOVE_ADD;
    move.threshold *= (double)(n - size) / (double)(size + 1);
  }
  return move;
}

/* Add, delete or swap with probability 1/3 each at every size. An impossible move idles:
 * renormalising would change the Hastings factors. */
RP_SHARED rp_move rp_propose_informed(const rp_rule *rule, const int32_t *items, int32_t size,
                                      int32_t item, int32_t found, uint64_t high) {
  rp_move_kind kind =
      rule->fixed ? RP_MOVE_SWAP : (rp_move_kind)(RP_MOVE_ADD + rp_take_digit(&high, 3));
  int32_t slot = rp_take_digit(&high, size > 0 ? size : 1);
  rp_move move = {kind, slot, item, rp_unit(high)};
  if ((kind != RP_MOVE_DELETE && found >= 0) || (kind != RP_MOVE_ADD && size == 0))
    move.kind = RP_MOVE_IDLE;
  else if (kind == RP_MOVE_ADD)
    move.threshold *= (double)(size + 1) * rule->proposal[item];
  else if (kind == RP_MOVE_DELETE)
    move.threshold /= (double)size * rule->proposal[items[slot]];
  else
    move.threshold *= rule->proposal[item] / rule->proposal[items[slot]];
  return move;
}

/* The move of one active step, from the block's candidate `item` and its `high` half. `found` is
 * negative if the item is outside the set. Otherwise it is the item's slot, though only
 * `add-delete` looks at more than its sign. */
RP_SHARED rp_move rp_propose(const rp_rule *rule, const int32_t *items, int32_t size, int32_t item,
                             int32_t found, uint64_t high) {
  rp_move move = {RP_MOVE_IDLE, -1, -1, 0};
  switch (rule->method) { /* with no default, so that the compiler asks for a new method's case */
  case REPEL_METHOD_MIX:
    move = rp_propose_mix(rule->n, size, item, found, high);
    break;
  case REPEL_METHOD_EXCHANGE:
    move = rp_propose_exchange(rule->n, size, item, found, high);
    break;
  case REPEL_METHOD_INFORMED:
    move = rp_propose_informed(rule, items, size, item, found, high);
    break;
  case REPEL_METHOD_ADD_DELETE:
    move = rp_propose_add_delete(item, found, high);
    break;
  case REPEL_METHOD_AUTO:
  case REPEL_METHOD_EXACT:
  case REPEL_METHOD_DOWN_UP:
    break; /* these propose nothing */
  }

  if (move.kind == RP_MOVE_ADD) {
    move.threshold *= 1 / rule->scale;
    if (size == rule->capacity) move.kind = rule->at_rank ? RP_MOVE_REFUSED : RP_MOVE_PAUSE;
    if (rule->fixed) move.kind = RP_MOVE_REFUSED;
  } else if (move.kind == RP_MOVE_DELETE) {
    move.threshold *= rule->scale;
    if (rule->fixed) move.kind = RP_MOVE_REFUSED;
  }
  return move;
}

/* Books a block of the move stream. The back end changes the set and chain->size itself. */
RP_SHARED void rp_record(rp_chain *chain, rp_move_kind kind, bool accepted) {
  if (kind == RP_MOVE_PAUSE) {
    chain->status = RP_CHAIN_FULL;
    return;
  }
  chain->position++;
  chain->pending -= kind != RP_MOVE_REDRAW;
  chain->proposals += kind != RP_MOVE_REDRAW && kind != RP_MOVE_IDLE;
  chain->accepted += accepted;
}

/* ---- The clock ---- */

enum { RP_COINS_PER_BLOCK = 128, RP_MAX_SPAN = 4096 };

/* Moves chain->step on, towards the goal and never across `half`, and returns its old value.
 * The active steps between the two are the chain's new `pending`. */
RP_SHARED int64_t rp_next_span(rp_chain *chain) {
  int64_t from = chain->step, to = (from / RP_MAX_SPAN + 1) * RP_MAX_SPAN;
  if (from < chain->half) to = RP_MIN(to, chain->half);
  chain->step = RP_MIN(to, chain->goal);
  return from;
}

RP_SHARED bool rp_is_monitored(const rp_chain *chain) {
  return chain->step > chain->half;
}

/* The set bits of `word`, whose bit 0 is step `first`, among steps from <= i < to. */
RP_SHARED int32_t rp_count_coins(uint64_t word, int64_t first, int64_t from, int64_t to) {
  if (to <= first || from >= first + 64) return 0;
  if (from > first) word &= ~(uint64_t)0 << (from - first);
  if (to < first + 64) word &= ~(~(uint64_t)0 << (to - first));
#ifdef __CUDA_ARCH__
  return __popcll(word);
#else
  return __builtin_popcountll(word);
#endif
}

/* The active steps from <= i < to among those that block `index` of the coin stream decides. */
RP_SHARED int32_t rp_active_steps(rp_bits coins, int64_t index, int64_t from, int64_t to) {
  int64_t first = index * RP_COINS_PER_BLOCK;
  return rp_count_coins(coins.low, first, from, to) +
         rp_count_coins(coins.high, first + 64, from, to);
}

/* After a draw is recorded: schedules the next one, or ends the chain and returns false. */
RP_SHARED bool rp_next_draw(rp_chain *chain, int32_t draws, int64_t thin) {
  if (++chain->draw < draws) {
    chain->goal += thin;
    return true;
  }
  chain->status = RP_CHAIN_DONE;
  return false;
}

/* ---- Random starts of determinantal chains ----
 * The chain's own candidates enter with probability proportional to their relative pivot, under a
 * ceiling that halves with each failure. Every prefix then has a determinant well above rounding
 * noise, and where candidates follow the marginals the start heeds quality.
 * The blocks are the first ones of the move stream, and count as no steps. */

RP_SHARED bool rp_chain_filling(const rp_chain *chain) {
  return chain->size < chain->fill && chain->status == RP_CHAIN_RUNNING;
}

/* An add whose threshold is relative: accept if the item is outside the set and its pivot exceeds
 * threshold times its diagonal entry. */
RP_SHARED rp_move rp_fill_move(const rp_rule *rule, const rp_chain *chain, rp_bits bits) {
  double ceiling = 1.0 / (double)((int64_t)1 << RP_MIN(chain->misses, 60));
  rp_move move = {RP_MOVE_ADD, -1, rp_candidate(rule, bits.low),
                  RP_MAX(rp_unit(bits.high) * ceiling, rule->fill_floor)};
  return move;
}

/* Call it after chain->size has been updated. */
RP_SHARED void rp_fill_record(const rp_rule *rule, rp_chain *chain, bool accepted) {
  chain->position++;
  chain->misses = accepted ? RP_MAX(RP_MIN(chain->misses, 60) - 1, 0) : chain->misses + 1;
  if (chain->size == chain->fill) chain->fill = 0;
  if (chain->misses > 20 * (int64_t)rule->n + 200) chain->status = RP_CHAIN_STUCK;
}

#endif
