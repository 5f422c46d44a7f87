/* Determinantal chains, and stored kernels, in the precision that the including file chose. */
#ifndef REPEL_CPU_SIMD_WALK_KERNEL_H
#define REPEL_CPU_SIMD_WALK_KERNEL_H

#include "cpu/simd/blocks.h"
#include "cpu/simd/window.h"

typedef struct walker {
  factor factor; /* of the pinned items, then the set */
  int32_t n, pinned;
  int32_t *items;
  uint64_t *is_member;
  window window;             /* its memory is NULL unless the batch may use it */
  bool windowed;             /* whether this chain does */
  const int32_t *candidates; /* of BLOCKS steps, from `position` */
  uint64_t position;
  int32_t loaded; /* where among them the window starts, or -1 */
} walker;

static void load_factor(factor *f, int32_t n, int32_t pinned, const int32_t *items, int32_t size) {
  factor_clear(f);
  for (int32_t i = 0; i < pinned + size; i++) force_add(f, i < pinned ? n + i : items[i - pinned]);
}

static __attribute__((noinline)) bool attempt_add(walker *self, int32_t item, real threshold) {
  factor *f = &self->factor;
  real least = PIVOT_FLOOR * f->members.diagonal[item];
  threshold = RP_MAX(threshold, least);
  real d = add_ratio(f, item, threshold);
  if (!(d > threshold)) return false;
  append(f, item, 1 / d);
  rp_flip_bit(self->is_member, item);
  return true;
}

HOT bool accepts_swap(const factor *f, int32_t item, real ratio, real mu, double threshold) {
  return ratio > threshold && ratio / mu > PIVOT_FLOOR * f->members.diagonal[item];
}

/* A delete, or a swap for `item` if that is not negative. Writes L_ss mu. */
static __attribute__((noinline)) bool attempt_leave(walker *self, int32_t slot, int32_t item,
                                                    double threshold, double *kappa) {
  factor *f = &self->factor;
  int32_t leaving = f->members.items[slot];
  real mu = 0, ratio = 0;
  if (item < 0)
    ratio = mu = delete_ratio(f, slot);
  else
    ratio = swap_ratio(f, slot, item, &mu);
  *kappa = f->members.diagonal[leaving] * mu;
  if (item < 0 ? !(ratio > threshold) : !accepts_swap(f, item, ratio, mu, threshold)) return false;
  if (item < 0) {
    erase(f, slot);
  } else {
    exchange(f, slot, item, ratio / mu);
    rp_flip_bit(self->is_member, item);
  }
  rp_flip_bit(self->is_member, leaving);
  return true;
}

/* Whether few candidates are members, on which a window's work is wasted. */
static bool members_are_rare(const rp_rule *rule, const int32_t *items, int32_t size) {
  double chance = 0;
  for (int32_t i = 0; i < size; i++)
    chance += rule->proposal ? rule->proposal[items[i]] : 1.0 / rule->n;
  return chance < 1.0 / 16;
}

static void walker_load(walker *self, const rp_rule *rule, rp_chain *chain, const int32_t *items) {
  load_factor(&self->factor, self->n, self->pinned, items, chain->size);
  for (int32_t i = 0; i < chain->size; i++) rp_flip_bit(self->is_member, items[i]);
  while (rp_chain_filling(chain)) {
    rp_bits bits = rp_philox(rule->seed, chain->id, rp_block(RP_STREAM_MOVES, chain->position));
    rp_move move = rp_fill_move(rule, chain, bits);
    bool accepted = !rp_has_bit(self->is_member, move.item) &&
                    attempt_add(self, move.item,
                                (real)move.threshold * self->factor.members.diagonal[move.item]);
    chain->size += accepted;
    rp_fill_record(rule, chain, accepted);
  }
  self->windowed = self->window.y && members_are_rare(rule, self->items, chain->size);
  if (self->windowed) window_begin(&self->window, &self->factor);
}

HOT void walker_foresee(walker *self, const int32_t *candidates, uint64_t position) {
  self->candidates = candidates;
  self->position = position;
  self->loaded = -1;
}

HOT void prefetch_item(const walker *self, int32_t item, bool next) {
  enum { MOST_BYTES = 512 }; /* the hardware follows a longer row by itself */
  const roster *r = &self->factor.members;
  if (!next) {
    __builtin_prefetch(&r->diagonal[item]);
    __builtin_prefetch(&self->is_member[item / 64]);
    if (r->quality) __builtin_prefetch(&r->quality[item]);
  }
  if (r->form == RP_FORM_DENSE) return;
  int32_t bytes = 0;
  const char *row = view_row_storage(&r->kernel, item, &bytes);
  bytes = RP_MIN(bytes, MOST_BYTES);
  for (int32_t offset = 0; offset < bytes + 63; offset += 64) {
    const char *line = row + RP_MIN(offset, bytes - 1);
    if (next)
      __builtin_prefetch(line, 0, 3);
    else
      __builtin_prefetch(line, 0, 2); /* so far ahead, it would push the factor out of L1 */
  }
}

HOT void walker_prefetch(const walker *self, int32_t item, bool next) {
  if (!next || !self->windowed) prefetch_item(self, item, next);
}

/* attempt_leave() for a swap, whose candidate is number `index` of those foreseen. */
static __attribute__((noinline)) bool attempt_in_window(walker *self, int32_t slot, int32_t index,
                                                        double threshold, double *kappa) {
  _Static_assert(BLOCKS % WINDOW == 0, "windows tile the foreseen candidates");
  factor *f = &self->factor;
  int32_t lane = index & (WINDOW - 1), item = self->candidates[index];
  if (self->loaded != index - lane)
    window_load(&self->window, f, self->candidates + (self->loaded = index - lane));
  if (index + WINDOW < BLOCKS) prefetch_item(self, self->candidates[index + WINDOW], true);
  int32_t leaving = f->members.items[slot];
  real mu = 0, ratio = window_ratio(&self->window, f, slot, lane, &mu);
  *kappa = f->members.diagonal[leaving] * mu;
  if (!accepts_swap(f, item, ratio, mu, threshold)) return false;
  window_exchange(&self->window, f, slot, lane, ratio, mu);
  rp_flip_bit(self->is_member, item);
  rp_flip_bit(self->is_member, leaving);
  return true;
}

HOT int32_t walker_slot(const walker *self, int32_t size, int32_t member) {
  int32_t slot = 0;
  for (int32_t i = 0; i < size; i++) slot += self->items[i] == member ? i : 0;
  return slot;
}

HOT bool walker_attempt(walker *self, rp_chain *chain, rp_move move) {
  if (move.kind == RP_MOVE_ADD) {
    /* d <= L_tt, so most adds are decided before any entry is read. */
    if (!(self->factor.members.diagonal[move.item] > move.threshold)) return false;
    if (!attempt_add(self, move.item, (real)move.threshold)) return false;
    chain->size++;
    return true;
  }
  double kappa = 0;
  bool swap = move.kind == RP_MOVE_SWAP;
  int32_t slot = self->pinned + move.slot, index = (int32_t)(chain->position - self->position);
  bool accepted = self->windowed
                      ? attempt_in_window(self, slot, index, move.threshold, &kappa)
                      : attempt_leave(self, slot, swap ? move.item : -1, move.threshold, &kappa);
  if (rp_is_monitored(chain)) chain->kappa_sum += kappa, chain->kappa_count += 1;
  chain->size -= accepted && !swap;
  return accepted;
}

static double walker_log_weight(walker *self, int32_t size) {
  (void)size;
  return log_determinant(&self->factor);
}

#include "cpu/simd/walk.h"

/* Windows pay where every step is a swap, unless the set is small. They round differently, so the
 * choice must not depend on how entries are stored. */
static bool wants_window(const rp_rule *rule, int32_t pinned) {
  enum { LEAST_ORDER = 24 };
  return rule->fixed && rule->method != REPEL_METHOD_MIX && pinned + rule->capacity >= LEAST_ORDER;
}

repel_status RP_VARIANT(BY_PRECISION(rp_walk_double, rp_walk_single))(void *shared,
                                                                      rp_worker *worker) {
  const rp_walk_job *job = shared;
  const rp_batch *batch = job->batch;
  RP_AUTO uint64_t *is_member = RP_NEW(uint64_t, batch->rule.n / 64 + 1);
  walker self = {.n = job->kernel.n, .pinned = job->kernel.pinned, .is_member = is_member};
  if (!is_member || !factor_create(&self.factor, &job->kernel, self.pinned + batch->rule.capacity))
    return RP_OUT_OF_MEMORY(worker->error, "a chain's factor");
  self.items = self.factor.members.items + self.pinned;
  bool ready = !wants_window(&batch->rule, self.pinned) ||
               window_create(&self.window, &self.factor, job->may_be_stored);
  for (int64_t c; ready && (c = rp_worker_next(worker)) >= 0;)
    if (batch->chains[c].status == RP_CHAIN_RUNNING) walk(&self, batch, (int32_t)c, worker);
  window_destroy(&self.window);
  factor_destroy(&self.factor);
  return ready ? REPEL_OK : RP_OUT_OF_MEMORY(worker->error, "a chain's candidates");
}

repel_status RP_VARIANT(BY_PRECISION(rp_store_double, rp_store_single))(void *shared,
                                                                        rp_worker *worker) {
  const rp_store_job *job = shared;
  int32_t rows = job->kernel.n + job->kernel.pinned;
  roster members;
  if (!roster_create(&members, &job->kernel, RP_STORED_BAND))
    return RP_OUT_OF_MEMORY(worker->error, "the stored kernel");
  for (int64_t band; (band = rp_worker_next(worker)) >= 0;) {
    int32_t first = (int32_t)band * RP_STORED_BAND, count = RP_MIN(rows - first, RP_STORED_BAND);
    for (int32_t i = 0; i < count; i++) roster_add(&members, i, first + i);
    for (int32_t item = 0; item < rows; item++)
      memcpy((real *)job->matrix + (int64_t)item * rows + first,
             compute_entries(&members, item, count), (size_t)count * sizeof(real));
  }
  roster_destroy(&members);
  return REPEL_OK;
}

#endif
