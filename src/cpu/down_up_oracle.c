/* The down-up chain on a measure that has no kernel. Its up step weighs every item, as the last
 * rung of a ladder does. Weights are relative to the set before the step. */
#include "backend/down_up.h"
#include "base/memory.h"
#include "cpu/walkers.h"

/* Keeps a sum of ratios finite. */
static const double LARGEST_RATIO = 1e290;

typedef struct scan {
  const rp_rule *rule;
  const rp_oracle *oracle;
  void *state;
  int32_t *items; /* the batch's own */
  uint64_t *is_member;
  double *weights, total;
  bool has_adds; /* the weights are those of a step in which nothing leaves the present set */
  rp_chain chain;
} scan;

static double ratio_of(scan *self, int32_t leaving, int32_t entering) {
  double ratio =
      self->oracle->ratio(self->state, self->items, self->chain.size, leaving, entering, 0);
  return ratio > LARGEST_RATIO ? LARGEST_RATIO : ratio;
}

static void weigh_items(scan *self, int32_t leaving) {
  if (leaving < 0 && self->has_adds) return;
  self->total = 0;
  for (int32_t item = 0; item < self->rule->n; item++)
    self->total += self->weights[item] =
        rp_has_bit(self->is_member, item) ? item == leaving : ratio_of(self, leaving, item);
  self->chain.proposals += self->rule->n - self->chain.size;
  self->has_adds = leaving < 0;
}

/* The item that enters, or -1. */
static int32_t step_up(scan *self, int32_t leaving, double uniform) {
  double idle = rp_idle_weight(self->rule, self->chain.size - (leaving >= 0));
  if (idle > 0 && leaving >= 0) idle *= ratio_of(self, leaving, -1);
  weigh_items(self, leaving);
  double level = uniform * (self->total + idle);
  int32_t entering = -1;
  if (level >= self->total && idle > 0) return entering;
  for (int32_t item = 0; item < self->rule->n && level >= 0; item++) {
    if (self->weights[item] > 0) entering = item;
    level -= self->weights[item];
  }
  return entering;
}

static void make_step(scan *self) {
  const rp_rule *rule = self->rule;
  rp_chain *chain = &self->chain;
  uint64_t number = (uint64_t)chain->step;
  rp_turn turn = rp_turn_of(rule, number, chain->size,
                            rp_philox(rule->seed, chain->id, rp_turn_block(number)));
  if (rp_down_up_is_full(rule, chain->size, turn.slot)) {
    chain->status = RP_CHAIN_FULL;
    return;
  }
  chain->step++;
  int32_t leaving = turn.slot < chain->size ? self->items[turn.slot] : -1;
  if (leaving < 0 && chain->size == rule->capacity) return;
  int32_t entering = step_up(self, leaving, turn.uniform);
  if (entering == leaving) return;
  ratio_of(self, leaving, entering);
  self->oracle->apply(self->state, leaving, entering);
  self->has_adds = false;
  chain->accepted += entering >= 0;
  if (leaving >= 0) rp_flip_bit(self->is_member, leaving);
  if (entering >= 0) rp_flip_bit(self->is_member, entering);
  int32_t slot = leaving >= 0 ? turn.slot : chain->size++;
  self->items[slot] = entering >= 0 ? entering : self->items[--chain->size];
}

static void flip_members(scan *self) {
  for (int32_t i = 0; i < self->chain.size; i++) rp_flip_bit(self->is_member, self->items[i]);
}

static void run_chain(scan *self, rp_batch *batch, int32_t c, rp_worker *worker) {
  rp_chain *chain = &self->chain;
  *chain = batch->chains[c];
  self->items = batch->items + (int64_t)c * batch->rule.capacity;
  self->has_adds = false;
  self->oracle->load(self->state, self->items, chain->size);
  flip_members(self);
  while (chain->status == RP_CHAIN_RUNNING) {
    if (chain->step < chain->goal) {
      make_step(self);
      if (chain->step % 16 == 0 &&
          rp_worker_poll(worker, (double)chain->step / (double)chain->goal))
        break;
    } else {
      chain->log_weight = self->oracle->log_weight(self->state, self->items, chain->size);
      rp_record_draw(batch, c, chain, self->items, self->is_member);
      rp_next_draw(chain, batch->draws, batch->thin);
    }
  }
  flip_members(self);
  batch->chains[c] = *chain;
}

repel_status rp_down_up_oracle(void *shared, rp_worker *worker) {
  const rp_walk_job *job = shared;
  const rp_rule *rule = &job->batch->rule;
  RP_AUTO uint64_t *is_member = RP_NEW(uint64_t, rule->n / 64 + 1);
  RP_AUTO double *weights = RP_NEW(double, rule->n);
  scan self = {.rule = rule, .oracle = job->oracle, .is_member = is_member, .weights = weights};
  if (is_member && weights) self.state = job->oracle->create(job->oracle_data);
  if (!self.state) return RP_OUT_OF_MEMORY(worker->error, "a chain");
  for (int64_t c; (c = rp_worker_next(worker)) >= 0;)
    if (job->batch->chains[c].status == RP_CHAIN_RUNNING)
      run_chain(&self, job->batch, (int32_t)c, worker);
  job->oracle->destroy(self.state);
  return REPEL_OK;
}
