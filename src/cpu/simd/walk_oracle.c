/* Chains on a measure that weighs its own moves. */
#include "base/memory.h"
#include "cpu/simd/vector.h"
#include "cpu/walkers.h"

typedef struct walker {
  const rp_oracle *oracle;
  void *state;
  int32_t *items;
  uint64_t *is_member;
  int32_t *slots; /* each member's, where the set is unordered and `add-delete` asks for them */
  bool failed;
} walker;

HOT void place(walker *self, int32_t slot, int32_t item) {
  self->items[slot] = item;
  if (self->slots) self->slots[item] = slot;
}

static void walker_load(walker *self, const rp_rule *rule, rp_chain *chain, const int32_t *items) {
  (void)rule;
  for (int32_t i = 0; i < chain->size; i++) {
    place(self, i, items[i]);
    rp_flip_bit(self->is_member, items[i]);
  }
  self->oracle->load(self->state, self->items, chain->size);
}

HOT void walker_foresee(walker *self, const int32_t *candidates, uint64_t position) {
  (void)self, (void)candidates, (void)position;
}

HOT void walker_prefetch(const walker *self, int32_t item, bool next) {
  if (!next) __builtin_prefetch(&self->is_member[item / 64]);
}

HOT int32_t walker_slot(const walker *self, int32_t size, int32_t member) {
  int32_t slot = self->slots ? self->slots[member] : 0;
  while (slot < size && self->items[slot] != member) slot++;
  return slot;
}

HOT bool walker_attempt(walker *self, rp_chain *chain, rp_move move) {
  int32_t leaving = move.kind == RP_MOVE_ADD ? -1 : self->items[move.slot];
  int32_t entering = move.kind == RP_MOVE_DELETE ? -1 : move.item;
  double ratio =
      self->oracle->ratio(self->state, self->items, chain->size, leaving, entering, move.threshold);
  if (isnan(ratio)) self->failed = true, chain->status = RP_CHAIN_DONE;
  if (!(ratio > move.threshold)) return false;
  self->oracle->apply(self->state, leaving, entering);
  if (leaving >= 0) rp_flip_bit(self->is_member, leaving);
  if (entering >= 0) rp_flip_bit(self->is_member, entering);
  if (leaving >= 0 && self->oracle->unordered) {
    place(self, move.slot, entering >= 0 ? entering : self->items[--chain->size]);
    return true;
  }
  if (leaving >= 0)
    memmove(self->items + move.slot, self->items + move.slot + 1,
            (size_t)(--chain->size - move.slot) * sizeof(int32_t));
  if (entering >= 0) place(self, chain->size++, entering);
  return true;
}

static double walker_log_weight(walker *self, int32_t size) {
  double log_weight = self->oracle->log_weight(self->state, self->items, size);
  self->failed |= isnan(log_weight);
  return log_weight;
}

#include "base/methods.h"
#include "cpu/simd/walk.h"

repel_status RP_VARIANT(rp_walk_oracle)(void *shared, rp_worker *worker) {
  const rp_walk_job *job = shared;
  const rp_rule *rule = &job->batch->rule;
  bool needs_slots = job->oracle->unordered && rp_method_of(rule->method)->flips;
  RP_AUTO int32_t *items = RP_NEW(int32_t, rule->capacity);
  RP_AUTO uint64_t *is_member = RP_NEW(uint64_t, rule->n / 64 + 1);
  RP_AUTO int32_t *slots = needs_slots ? RP_NEW(int32_t, rule->n) : NULL;
  walker self = {job->oracle, NULL, items, is_member, slots, false};
  if (items && is_member && (slots || !needs_slots))
    self.state = job->oracle->create(job->oracle_data);
  if (!self.state) return RP_OUT_OF_MEMORY(worker->error, "a chain");
  for (int64_t c; !self.failed && (c = rp_worker_next(worker)) >= 0;)
    if (job->batch->chains[c].status == RP_CHAIN_RUNNING)
      walk(&self, job->batch, (int32_t)c, worker);
  job->oracle->destroy(self.state);
  if (!self.failed) return REPEL_OK;
  return RP_FAIL(worker->error, REPEL_INVALID, "the measure's callback returned NaN");
}
