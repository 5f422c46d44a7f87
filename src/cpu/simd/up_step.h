/* The down-up chain's up step, by the rules of backend/down_up.h, on a split factor. */
#ifndef REPEL_CPU_SIMD_UP_STEP_H
#define REPEL_CPU_SIMD_UP_STEP_H

#include "backend/down_up.h"
#include "cpu/sieve.h"
#include "cpu/simd/blocks.h"
#include "cpu/simd/split.h"
#include "cpu/twins.h"

#define SUSPECT_PIVOT BY_PRECISION(RP_SUSPECT_PIVOT_DOUBLE, RP_SUSPECT_PIVOT_SINGLE)

/* The candidates that the base has let through, in their order. */
typedef struct queue {
  entrants pool;
  int32_t next, count;    /* in the pool's list */
  int32_t group_end;      /* those before this are refreshed together */
  uint64_t frontier;      /* the first position not yet screened */
  rp_survivor *survivors; /* of the sieve: as many as the pool holds */
  rp_sieve *sieve;
  enum { SIEVE_UNSET, SIEVE_SET, SIEVE_USELESS } sieving; /* for the present base */
} queue;

/* The weights of a rung's head. */
typedef struct head {
  entrants pool; /* all of the head if it fits, and otherwise a part at a time */
  double *weights;
  int32_t room;
  bool entered; /* the pool holds the head, through the present base */
  bool weighed; /* these are of the present set: */
  double total, uncertain;
} head;

/* One thread's workspace, and the chain in it. */
typedef struct climber {
  const rp_rule *rule;
  const rp_kernel *whole; /* the kernel as it was given, which tells twins */
  rp_worker *worker;
  rp_chain chain;
  double progress;
  bool stopped, out_of_memory;
  unsigned mode; /* the thread's own treatment of subnormal numbers, for the progress callback */
  split factor;
  int32_t *items; /* the pinned ones, then the slots. -1 in a slot that has just been left */
  uint64_t *is_member;
  queue queue;
  head head;
  double expected; /* about how many candidates the rest of the window will try */
} climber;

/* What an up step adds: an item whose whole complement was the last to be found, or NULL. */
typedef struct choice {
  const entrant *entrant;
  real complement;
  int64_t judged, work; /* the items, and what they cost in tries */
  bool dead_end;
} choice;

static bool must_stop(climber *self) {
  if (self->stopped || self->out_of_memory) return self->stopped = true;
  restore_subnormals(self->mode);
  self->stopped = rp_worker_poll(self->worker, self->progress);
  flush_subnormals();
  return self->stopped;
}

/* For when the base or the rung changes. */
static inline void forget_entrants(climber *self) {
  self->queue.next = self->queue.count = self->queue.group_end = 0;
  self->queue.frontier = self->chain.position;
  self->queue.sieving = SIEVE_UNSET;
  self->head.entered = self->head.weighed = false;
}

/* Whether an item with that complement is known to have none. */
HOT bool is_spanned(const climber *self, int32_t item, real complement) {
  const rp_kernel_view *kernel = &self->factor.kernel;
  if (rp_has_bit(self->is_member, item)) return true;
  return complement < SUSPECT_PIVOT * ((const real *)kernel->diagonal)[item] &&
         rp_has_twin(self->whole, item, self->items, kernel->pinned + self->chain.size);
}

/* ---- The tail ---- */

/* Without the sieve, every candidate survives it. */
static int32_t draw_candidates(climber *self, rp_try_range *range) {
  const rp_kernel_view *kernel = &self->factor.kernel;
  int32_t count =
      (int32_t)RP_MIN(range->end - range->position, (uint64_t)self->queue.pool.capacity);
  for (int32_t first = 0; first < count; first += BLOCKS) {
    philox_blocks blocks;
    draw_blocks(self->rule->seed, self->chain.id, rp_block(RP_STREAM_MOVES, range->position),
                &blocks);
    for (int32_t i = 0; i < RP_MIN(count - first, BLOCKS); i++) {
      rp_try drawn =
          rp_try_of(self->rule->ladder, range->rung, (rp_bits){blocks.low[i], blocks.high[i]});
      self->queue.survivors[first + i] = (rp_survivor){drawn, range->position++};
      __builtin_prefetch((const real *)kernel->diagonal + drawn.item);
      int32_t bytes = 0;
      const char *row = view_row_storage(kernel, drawn.item, &bytes);
      if (kernel->form != RP_FORM_DENSE) prefetch_bytes(row, bytes);
    }
  }
  return count;
}

/* Gives the sieve the first members of the base, if enough candidates are coming to repay that. */
static void consider_sieve(climber *self, double coming) {
  enum { FEWEST_MEMBERS = 16, TRIES_PER_MEMBER = 12 };
  queue *q = &self->queue;
  const split *f = &self->factor;
  int32_t count = RP_MIN(f->base_strips * LANES, RP_SIEVE_MEMBERS);
  if (count < FEWEST_MEMBERS || coming < TRIES_PER_MEMBER * count ||
      !rp_sieve_suits(f->kernel.form))
    return;
  if (q->pool.capacity < RP_SIEVE_SURVIVORS) { /* long rows begin with a small pool */
    entrants wider;
    self->out_of_memory |= !entrants_create(&wider, f, RP_SIEVE_SURVIVORS);
    entrants_destroy(self->out_of_memory ? &wider : &q->pool);
    if (self->out_of_memory) return;
    q->pool = wider;
  }
  if (!q->sieve) q->sieve = RP_VARIANT(rp_sieve_create)(self->whole);
  self->out_of_memory |= !q->sieve;
  if (self->out_of_memory) return;
  int32_t members[RP_SIEVE_MEMBERS];
  double rows[RP_SIEVE_MEMBERS * RP_SIEVE_MEMBERS];
  copy_base(f, count, members, rows);
  q->sieving =
      RP_VARIANT(rp_sieve_set)(q->sieve, members, count, rows) > 0 ? SIEVE_SET : SIEVE_USELESS;
}

/* Screens up to `count` more candidates against the base, in place of those in the queue. */
static void screen(climber *self, const rp_rung *rung, int32_t count) {
  queue *q = &self->queue;
  const split *f = &self->factor;
  rp_try_range range = {self->rule, rung, self->chain.id, q->frontier,
                        q->frontier + (uint64_t)count};
  if (q->sieving == SIEVE_UNSET) consider_sieve(self, count);
  int32_t drawn = q->sieving == SIEVE_SET ? 0 : draw_candidates(self, &range), kept = 0;
  while (q->sieving == SIEVE_SET && range.position < range.end &&
         drawn + RP_SIEVE_SURVIVORS <= q->pool.capacity && !must_stop(self))
    drawn += RP_VARIANT(rp_sieve_pass)(q->sieve, &range, q->survivors + drawn);
  for (const rp_survivor *one = q->survivors; one < q->survivors + drawn; one++) {
    int32_t item = one->drawn.item;
    if (!(((const real *)f->kernel.diagonal)[item] > (real)one->drawn.threshold)) continue;
    entrant *e = q->pool.list[kept] = &q->pool.all[kept];
    kept++;
    e->threshold = RP_MAX((real)one->drawn.threshold, least_pivot(f, item));
    e->position = one->position;
    entrant_load(e, &f->kernel, item);
  }
  q->count = extend(&f->kernel, f->base, 0, f->base_strips, q->pool.list, kept, true);
  q->next = q->group_end = 0;
  q->frontier = range.position;
}

/* The next candidate before position `end` that the base lets through, refreshed; or NULL. */
HOT entrant *next_survivor(climber *self, const rp_rung *rung, uint64_t began, uint64_t end) {
  queue *q = &self->queue;
  while (q->next == q->count) {
    if (q->frontier >= end || must_stop(self)) return NULL;
    /* What is screened and not used is wasted, so stay short of what the window is likely to try.
     */
    double spent = q->frontier > began ? (double)(q->frontier - began) : 0;
    double wanted = fmax(fmax(0.8 * self->expected - spent, 0.5 * spent), 2 * BLOCK_ITEMS);
    screen(self, rung, (int32_t)fmin(wanted, 1 << 20) / BLOCK_ITEMS * BLOCK_ITEMS);
  }
  if (q->pool.list[q->next]->position >= end) return NULL;
  if (q->next >= q->group_end) {
    /* Each new member costs a pass over the group, and each group a pass over the seats. */
    int32_t group = self->factor.seats_used > 8 * LANES ? BLOCK_ITEMS : BLOCK_ITEMS / 2;
    q->group_end = RP_MIN(q->next + group, q->count);
  }
  if (q->pool.list[q->next]->stamp < self->factor.clock)
    refresh(&self->factor, q->pool.list + q->next, q->group_end - q->next);
  return q->pool.list[q->next++];
}

/* Tries so many candidates, or up to the first that passes. Returns how many that was. */
HOT int64_t try_tail(climber *self, const rp_rung *rung, int64_t tries, choice *chosen) {
  uint64_t began = self->chain.position, end = began + (uint64_t)tries;
  for (const entrant *e; (e = next_survivor(self, rung, began, end));) {
    real complement = complement_of(&self->factor, e, e->threshold);
    if (!(complement > e->threshold) || is_spanned(self, e->item, complement)) continue;
    chosen->entrant = e;
    chosen->complement = complement;
    end = e->position + 1;
    break;
  }
  self->chain.position = end;
  return (int64_t)(end - began);
}

/* ---- The head ---- */

static bool make_head_room(climber *self, int32_t count) {
  enum { MOST_BYTES = 32 << 20, FEWEST = 64 };
  head *h = &self->head;
  if (count <= h->room) return true;
  int64_t fitting =
      RP_MAX(MOST_BYTES / (entrant_length(&self->factor) * (int64_t)sizeof(real)), FEWEST);
  entrants_destroy(&h->pool);
  free(h->weights);
  h->weights = RP_NEW(double, count);
  self->out_of_memory =
      !entrants_create(&h->pool, &self->factor, (int32_t)RP_MIN(count, fitting)) || !h->weights;
  h->room = self->out_of_memory ? 0 : count;
  return !self->out_of_memory;
}

/* Makes `count` places from `first` the head's list, and takes them through the base. */
static void enter_places(climber *self, int32_t first, int32_t count) {
  const split *f = &self->factor;
  entrants *pool = &self->head.pool;
  for (int32_t i = 0; i < count; i++)
    entrant_load(pool->list[i] = &pool->all[i], &f->kernel,
                 rp_ladder_item(self->rule->ladder, first + i));
  extend(&f->kernel, f->base, 0, f->base_strips, pool->list, count, false);
}

static void weigh_head(climber *self, int32_t size) {
  head *h = &self->head;
  split *f = &self->factor;
  h->total = h->uncertain = 0;
  if (!make_head_room(self, size)) return;
  for (int32_t first = 0; first < size && !(size > 256 && must_stop(self));
       first += h->pool.capacity) {
    int32_t count = RP_MIN(size - first, h->pool.capacity);
    if (!h->entered) enter_places(self, first, count);
    refresh(f, h->pool.list, count);
    for (int32_t i = 0; i < count; i++) {
      const entrant *e = h->pool.list[i];
      h->weights[first + i] = 0;
      if (rp_has_bit(self->is_member, e->item)) continue;
      real least = least_pivot(f, e->item), complement = complement_of(f, e, least);
      if (is_spanned(self, e->item, complement)) continue;
      h->uncertain += ((const real *)f->kernel.diagonal)[e->item];
      if (complement > least) h->total += h->weights[first + i] = complement;
    }
  }
  h->entered = size <= h->pool.capacity;
  h->weighed = true;
}

/* Chooses the first place at which the running total exceeds `level`. */
static void pick_from_head(climber *self, int32_t size, double level, choice *chosen) {
  head *h = &self->head;
  int32_t place = -1;
  for (int32_t i = 0; i < size && level >= 0; i++) {
    if (h->weights[i] > 0) place = i;
    level -= h->weights[i];
  }
  if (!h->entered) enter_places(self, place, 1);
  entrant *e = h->pool.list[h->entered ? place : 0];
  refresh(&self->factor, &e, 1);
  complement_of(&self->factor, e, -(real)INFINITY);
  chosen->entrant = e;
  chosen->complement = (real)h->weights[place];
}

/* ---- The step ---- */

HOT rp_bits rung_bits(const climber *self, uint64_t number) {
  return rp_philox(self->rule->seed, self->chain.id, rp_rung_block(number, self->chain.rung));
}

/* Gives up, for a caller who only asks what the steps cost. */
HOT bool is_over_allowance(climber *self, int64_t work) {
  if (self->rule->allowance == 0 || work <= self->rule->allowance) return false;
  self->chain.misses = INT64_MAX;
  return true;
}

/* Chooses what to add, where adding nothing has the weight `idle`. */
HOT choice step_up(climber *self, rp_turn turn, double idle) {
  rp_chain *chain = &self->chain;
  head *h = &self->head;
  choice chosen = {0};
  for (;; chain->rung++, forget_entrants(self),
          turn.uniform = rp_unit(rung_bits(self, turn.number).high)) {
    const rp_rung *rung = &self->rule->ladder->rungs[chain->rung];
    chosen.judged += rung->head;
    chosen.work += (int64_t)rung->head * self->rule->ladder->head_cost;
    if (is_over_allowance(self, chosen.work)) return chosen;
    if (rung->head == 0)
      h->total = h->uncertain = 0;
    else if (!h->weighed)
      weigh_head(self, rung->head);
    if (self->stopped || self->out_of_memory) return chosen;
    double weight = h->total + idle;
    chosen.dead_end = !(weight + rung->tail > 0);
    if (chosen.dead_end) return chosen;

    int64_t tries = rp_tail_tries(rung, weight, turn.uniform), allowed = tries;
    if (self->rule->allowance > 0) allowed = RP_MIN(tries, self->rule->allowance + 1);
    int64_t tried = try_tail(self, rung, allowed, &chosen);
    chosen.judged += tried;
    if (is_over_allowance(self, chosen.work += tried) || self->stopped) return chosen;
    bool picks = !chosen.entrant && tries < rung->patience;
    chain->exposure += rp_exposure(rung, weight, h->uncertain, tried + picks);
    if (picks && h->total > 0) {
      double level = rp_unit(rung_bits(self, turn.number).low) * weight;
      if (level < h->total || idle == 0) pick_from_head(self, rung->head, level, &chosen);
    }
    if (picks || chosen.entrant) return chosen;
  }
}

#endif
