/* The down-up chain's loop, in the precision that the including file chose.
 *
 * The slots that will be left are known beforehand. So the steps go in windows, for each of which
 * the members that stay become the base of a split factor. Windows change no path. */
#ifndef REPEL_CPU_SIMD_DOWN_UP_H
#define REPEL_CPU_SIMD_DOWN_UP_H

#include "cpu/simd/up_step.h"

/* Blocks of the turns' stream, from `first`. */
typedef struct turns {
  philox_blocks blocks;
  uint64_t first;
} turns;

typedef struct windows {
  climber up;
  turns turns;
  int32_t *places; /* by pinned item and slot: its seat, or -1 less its place in the base */
  bool *may_leave;
  int32_t *order, *ordered_items; /* scratch */
  int64_t turns_left;             /* in this window */
  int64_t last_step;              /* of this call */
  double tries_per_turn;          /* lately */
  bool all_seated;                /* in this window, which lasts while its turns take few tries */
} windows;

HOT rp_turn turn_at(const windows *self, turns *ahead, uint64_t number, int32_t size) {
  const climber *up = &self->up;
  if (number - ahead->first >= BLOCKS)
    draw_blocks(up->rule->seed, up->chain.id, rp_turn_block(ahead->first = number), &ahead->blocks);
  uint64_t index = number - ahead->first;
  return rp_turn_of(up->rule, number, size,
                    (rp_bits){ahead->blocks.low[index], ahead->blocks.high[index]});
}

/* ---- Windows ---- */

enum { BATCH = 48 };    /* members that are factorised together, and stay in cache */
enum { FEW_TRIES = 8 }; /* in a turn: too few to screen for a base of long rows to repay itself */

/* The leavings in a window. Longer ones factorise less often, and screen against fewer members. */
HOT int32_t window_length(int32_t size) {
  return RP_MAX(size * 3 / 8, 6);
}

/* Whether a set's entries cost far more than its factor. A base would then be made of the same
 * entries again and again, so every member can have a seat. */
HOT bool has_long_rows(const rp_kernel_view *kernel, const rp_rule *rule) {
  return rule->fixed && rule->capacity <= 64 && coordinates_of(kernel) >= 3 * rule->capacity + 16;
}

/* Marks the slots that may be left in the next window, and returns its length in turns. At a free
 * size the last members may move to slots that are left, so they count too. */
static int64_t plan_window(windows *self, bool *may_leave) {
  enum { MOST_TURNS = 1 << 16 };
  const rp_chain *chain = &self->up.chain;
  int32_t length = window_length(self->up.rule->capacity), hits = 0;
  self->all_seated =
      has_long_rows(&self->up.factor.kernel, self->up.rule) && self->tries_per_turn < FEW_TRIES;
  if (self->all_seated) {
    for (int32_t slot = 0; slot < chain->size; slot++) may_leave[slot] = true;
    return RP_MIN(RP_MAX(chain->fill - chain->size, 0) + self->last_step - chain->step, MOST_TURNS);
  }
  if (chain->size < chain->fill) return RP_MIN(length, chain->fill - chain->size);
  int64_t count = 0, most = RP_MIN(self->last_step - chain->step, MOST_TURNS);
  turns ahead = self->turns;
  for (; count < most && hits < length; count++) {
    int32_t slot = turn_at(self, &ahead, (uint64_t)(chain->step + count), chain->size).slot;
    if (slot < chain->size) may_leave[slot] = true, hits++;
  }
  for (int32_t i = 1; !self->up.rule->fixed && i <= RP_MIN(hits / 2, chain->size); i++)
    may_leave[chain->size - i] = true;
  return count;
}

/* Lists the members past the base's first `kept`, those that stay first. Returns how many stay. */
static int32_t list_changed(windows *self, int32_t total, int32_t kept) {
  int32_t staying = 0, end = total - kept;
  for (int32_t i = 0; i < total; i++) {
    if (self->places[i] < 0 && -1 - self->places[i] < kept) continue;
    int32_t at = self->may_leave[i] ? --end : staying++;
    self->order[at] = i;
    self->ordered_items[at] = self->up.items[i];
  }
  return staying;
}

static void open_window(windows *self) {
  climber *up = &self->up;
  split *f = &up->factor;
  int32_t pinned = f->kernel.pinned, total = pinned + up->chain.size, kept = f->base_strips * LANES;
  memset(self->may_leave, 0, (size_t)total * sizeof(bool));
  self->turns_left = plan_window(self, self->may_leave + pinned);
  for (int32_t i = 0; i < total; i++)
    if (self->may_leave[i] && self->places[i] < 0) kept = RP_MIN(kept, -1 - self->places[i]);
  split_cut(f, kept / LANES);
  kept = f->base_strips * LANES;

  int32_t based = list_changed(self, total, kept) / LANES * LANES, changed = total - kept;
  for (int32_t i = 0; i < changed; i++)
    self->places[self->order[i]] = i < based ? -1 - (kept + i) : i - based;
  for (int32_t i = 0; i < based && !(i > 0 && must_stop(up)); i += BATCH)
    grow_base(f, &up->queue.pool, self->ordered_items + i, RP_MIN(based - i, BATCH));
  for (int32_t i = based; i < changed && !must_stop(up); i += BATCH)
    seat_members(f, &up->queue.pool, self->ordered_items + i, RP_MIN(changed - i, BATCH));
  forget_entrants(up);
}

/* ---- Turns ---- */

HOT choice take_turn(windows *self, rp_turn turn, double idle) {
  climber *up = &self->up;
  uint64_t began = up->chain.position;
  up->expected = self->tries_per_turn * (double)self->turns_left--;
  choice chosen = step_up(up, turn, idle);
  self->tries_per_turn +=
      ((double)(up->chain.position - began) - self->tries_per_turn) / (up->rule->fixed ? 16 : 256);
  if (self->all_seated && self->tries_per_turn > 2 * FEW_TRIES) self->turns_left = 0;
  if (chosen.dead_end) up->chain.exposure += RP_DEAD_END;
  if (up->chain.misses == INT64_MAX)
    up->chain.status = RP_CHAIN_DONE;
  else
    up->chain.misses = RP_MAX(up->chain.misses, chosen.work);
  return chosen;
}

HOT void put_in_slot(windows *self, int32_t slot, const choice *chosen) {
  climber *up = &self->up;
  int32_t index = up->factor.kernel.pinned + slot;
  self->places[index] = seat_item(&up->factor, chosen->entrant, chosen->complement);
  rp_flip_bit(up->is_member, up->items[index] = chosen->entrant->item);
  up->chain.size += slot == up->chain.size;
  up->head.weighed = false;
}

static void grow_start(windows *self) {
  rp_chain *chain = &self->up.chain;
  if (self->turns_left <= 0) open_window(self);
  if (self->up.stopped) return;
  choice chosen = take_turn(self, turn_at(self, &self->turns, rp_start_number(chain->size), 1), 0);
  if (chosen.entrant) put_in_slot(self, chain->size, &chosen);
  if (chosen.dead_end) chain->status = RP_CHAIN_STUCK;
  if (chain->size == chain->fill) chain->fill = 0;
}

/* Ends a step that dropped `item` from a slot, and added nothing. */
static void close_slot(windows *self, int32_t slot, int32_t item, bool take_back) {
  climber *up = &self->up;
  int32_t pinned = up->factor.kernel.pinned;
  if (take_back) {
    rp_flip_bit(up->is_member, up->items[pinned + slot] = item);
    self->turns_left = 0; /* the next window factorises it */
    return;
  }
  int32_t last = pinned + --up->chain.size;
  up->items[pinned + slot] = up->items[last];
  self->places[pinned + slot] = self->places[last];
}

HOT void make_step(windows *self) {
  climber *up = &self->up;
  rp_chain *chain = &up->chain;
  const rp_rule *rule = up->rule;
  rp_turn turn = turn_at(self, &self->turns, (uint64_t)chain->step, chain->size);
  if (rp_down_up_is_full(rule, chain->size, turn.slot)) {
    chain->status = RP_CHAIN_FULL;
    return;
  }
  bool drops = turn.slot < chain->size;
  int32_t slot = drops ? turn.slot : chain->size, index = up->factor.kernel.pinned + slot,
          left = -1;
  if (!drops && chain->size == rule->capacity) {
    chain->step++, self->turns_left--;
    return;
  }
  if (self->turns_left <= 0 || (drops ? self->places[index] < 0 : !has_seat(&up->factor)))
    open_window(self);
  if (up->stopped) return;
  if (drops) {
    vacate(&up->factor, self->places[index]);
    rp_flip_bit(up->is_member, left = up->items[index]);
    up->items[index] = -1;
    up->head.weighed = false;
  }
  choice chosen = take_turn(self, turn, rp_idle_weight(rule, chain->size - drops));
  chain->step++;
  chain->proposals += chosen.judged;
  if (!chosen.entrant) {
    if (drops) close_slot(self, slot, left, rule->fixed);
    return;
  }
  chain->accepted++;
  if (rp_is_monitored(chain)) {
    chain->kappa_sum +=
        ((const real *)up->factor.kernel.diagonal)[chosen.entrant->item] / chosen.complement;
    chain->kappa_count += 1;
  }
  put_in_slot(self, slot, &chosen);
}

/* ---- Chains ---- */

static void load_chain(windows *self, const rp_batch *batch, int32_t c) {
  climber *up = &self->up;
  int32_t pinned = up->factor.kernel.pinned;
  up->chain = batch->chains[c];
  up->progress = 0;
  for (int32_t i = 0; i < pinned; i++) up->items[i] = batch->rule.n + i;
  for (int32_t i = 0; i < up->chain.size; i++)
    rp_flip_bit(up->is_member,
                up->items[pinned + i] = batch->items[(int64_t)c * batch->rule.capacity + i]);
  memset(self->places, 0, (size_t)(pinned + up->chain.size) * sizeof(int32_t));
  split_cut(&up->factor, 0);
  self->turns.first = UINT64_MAX / 2; /* used up */
  self->turns_left = 0;
  self->tries_per_turn = 1;
  self->last_step = up->chain.goal + (batch->draws - up->chain.draw - 1) * batch->thin;
}

/* Runs chain c until its status changes or the loop stops. */
static void run_chain(windows *self, rp_batch *batch, int32_t c) {
  enum { STEPS_PER_POLL = 1024 };
  climber *up = &self->up;
  rp_chain *chain = &up->chain;
  const int32_t *slots = up->items + up->factor.kernel.pinned;
  load_chain(self, batch, c);
  int64_t began = chain->step;
  while (chain->status == RP_CHAIN_RUNNING && !up->stopped && !up->out_of_memory) {
    if (chain->size < chain->fill) {
      grow_start(self);
    } else if (chain->step < chain->goal) {
      up->progress = (double)(chain->step - began) / (double)(self->last_step - began);
      make_step(self);
      if (chain->step % STEPS_PER_POLL == 0) must_stop(up);
    } else {
      const split *f = &up->factor;
      if (f->base_strips * LANES + f->seated.size < f->kernel.pinned + chain->size)
        open_window(self);
      chain->log_weight = split_log_determinant(f) + chain->size * log(up->rule->scale);
      rp_record_draw(batch, c, chain, slots, up->is_member);
      rp_next_draw(chain, batch->draws, batch->thin);
    }
  }
  for (int32_t i = 0; i < chain->size; i++)
    rp_flip_bit(up->is_member, batch->items[(int64_t)c * batch->rule.capacity + i] = slots[i]);
  batch->chains[c] = *chain;
}

static void windows_destroy(windows *self) {
  split_destroy(&self->up.factor);
  entrants_destroy(&self->up.queue.pool);
  entrants_destroy(&self->up.head.pool);
  free(self->up.queue.survivors);
  free(self->up.queue.sieve);
  free(self->up.head.weights);
  free(self->up.is_member);
  free(self->up.items);
  free(self->may_leave);
}

static bool windows_create(windows *self, const rp_walk_job *job) {
  enum { FEWEST_ENTRANTS = RP_SIEVE_SURVIVORS, MOST_ENTRANTS = 1536 };
  const rp_rule *rule = &job->batch->rule;
  climber *up = &self->up;
  int32_t total = job->kernel.pinned + rule->capacity, length = window_length(rule->capacity);
  int32_t seats = RP_MIN((rule->fixed ? length : 2 * length) + LANES, total + 1);
  bool long_rows = has_long_rows(&job->kernel, rule);
  if (long_rows) seats = RP_MIN(rule->capacity + LANES, total + 1);
  up->is_member = RP_NEW(uint64_t, rule->n / 64 + 1);
  up->items = RP_NEW(int32_t, 4 * (int64_t)total);
  self->may_leave = RP_NEW(bool, total);
  int32_t room = RP_MIN(RP_MAX(total / 2, FEWEST_ENTRANTS), MOST_ENTRANTS);
  up->queue.survivors = RP_NEW(rp_survivor, room);
  if (!up->is_member || !up->items || !self->may_leave || !up->queue.survivors) return false;
  self->places = up->items + total;
  self->order = self->places + total;
  self->ordered_items = self->order + total;
  return split_create(&up->factor, &job->kernel, total, seats) &&
         entrants_create(&up->queue.pool, &up->factor, long_rows ? BATCH : room);
}

repel_status RP_VARIANT(BY_PRECISION(rp_down_up_double, rp_down_up_single))(void *shared,
                                                                            rp_worker *worker) {
  const rp_walk_job *job = shared;
  rp_batch *batch = job->batch;
  __attribute__((cleanup(windows_destroy)))
  windows self = {.up = {.rule = &batch->rule, .whole = job->whole, .worker = worker}};
  self.up.out_of_memory = !windows_create(&self, job);
  for (int64_t c; !self.up.out_of_memory && (c = rp_worker_next(worker)) >= 0;) {
    self.up.mode = flush_subnormals();
    if (batch->chains[c].status == RP_CHAIN_RUNNING) run_chain(&self, batch, (int32_t)c);
    restore_subnormals(self.up.mode);
  }
  return self.up.out_of_memory ? RP_OUT_OF_MEMORY(worker->error, "a chain's factor") : REPEL_OK;
}

#endif
