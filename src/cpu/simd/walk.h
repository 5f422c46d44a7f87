/* The CPU's chain loop, over any way of weighing sets. The including file defines `walker`, with
 * fields `items` (the set, in order) and `is_member` (a bit per item), and these, of which the loop
 * needs nothing more:
 *
 *   void walker_load(walker *, const rp_rule *, rp_chain *, const int32_t *items)
 *   void walker_foresee(walker *, const int32_t *candidates, uint64_t position)   of BLOCKS steps
 *   void walker_prefetch(const walker *, int32_t item, bool next)   next, or some steps ahead
 *   int32_t walker_slot(const walker *, int32_t size, int32_t member)
 *   bool walker_attempt(walker *, rp_chain *, rp_move)   makes the move if it is accepted
 *   double walker_log_weight(walker *, int32_t size)
 */
#ifndef REPEL_CPU_SIMD_WALK_H
#define REPEL_CPU_SIMD_WALK_H

#include "cpu/simd/blocks.h"
#include "cpu/walkers.h"

/* Blocks of the move stream, from `first`, with their candidates. */
typedef struct lookahead {
  philox_blocks blocks;
  int32_t candidates[BLOCKS];
  uint64_t first;
} lookahead;

HOT void refill(lookahead *ahead, walker *self, const rp_rule *rule, const rp_chain *chain) {
  ahead->first = chain->position;
  draw_blocks(rule->seed, chain->id, rp_block(RP_STREAM_MOVES, chain->position), &ahead->blocks);
  for (int i = 0; i < BLOCKS; i++) ahead->candidates[i] = rp_candidate(rule, ahead->blocks.low[i]);
  walker_foresee(self, ahead->candidates, ahead->first);
  if (rule->n < 2048) return; /* it is all in cache */
  for (int i = 0; i < BLOCKS; i++) {
    walker_prefetch(self, ahead->candidates[i], false);
    if (rule->proposal) __builtin_prefetch(&rule->proposal[ahead->candidates[i]]);
  }
}

/* Makes the chain's pending steps, unless it pauses. With a constant `method`, the compiler drops
 * the other chains' rules. */
HOT void make_steps(walker *self, const rp_rule *shared_rule, repel_method method,
                    rp_chain *shared_chain, lookahead *ahead) {
  enum { MOST_BLOCKS = 1 << 16 }; /* between looks at the stop flag, however many are redrawn */
  rp_rule rule = *shared_rule;
  rp_chain chain = *shared_chain;
  rule.method = method;
  uint64_t last = chain.position + MOST_BLOCKS;
  while (chain.pending > 0 && chain.status == RP_CHAIN_RUNNING) {
    if (chain.position - ahead->first >= BLOCKS) {
      if (chain.position > last) break;
      refill(ahead, self, &rule, &chain);
    }
    uint64_t index = chain.position - ahead->first;
    int32_t item = ahead->candidates[index];
    if (method == REPEL_METHOD_EXCHANGE || method == REPEL_METHOD_INFORMED)
      walker_prefetch(self, ahead->candidates[(index + 1) % BLOCKS], true);
    int32_t found = rp_has_bit(self->is_member, item) ? 0 : -1;
    if (method == REPEL_METHOD_ADD_DELETE && found == 0)
      found = walker_slot(self, chain.size, item);
    rp_move move =
        rp_propose(&rule, self->items, chain.size, item, found, ahead->blocks.high[index]);
    bool weighed = move.kind >= RP_MOVE_ADD && move.kind <= RP_MOVE_SWAP;
    rp_record(&chain, move.kind, weighed && walker_attempt(self, &chain, move));
  }
  *shared_chain = chain;
}

static void make_pending_steps(walker *self, const rp_rule *rule, rp_chain *chain,
                               lookahead *ahead) {
  switch (rule->method) {
  case REPEL_METHOD_MIX:
    make_steps(self, rule, REPEL_METHOD_MIX, chain, ahead);
    break;
  case REPEL_METHOD_EXCHANGE:
    make_steps(self, rule, REPEL_METHOD_EXCHANGE, chain, ahead);
    break;
  case REPEL_METHOD_INFORMED:
    make_steps(self, rule, REPEL_METHOD_INFORMED, chain, ahead);
    break;
  case REPEL_METHOD_ADD_DELETE:
    make_steps(self, rule, REPEL_METHOD_ADD_DELETE, chain, ahead);
    break;
  case REPEL_METHOD_AUTO:
  case REPEL_METHOD_EXACT:
  case REPEL_METHOD_DOWN_UP:
    __builtin_trap(); /* these never come to this loop */
  }
}

static int64_t count_active_steps(const rp_rule *rule, uint64_t chain, int64_t from, int64_t to) {
  _Static_assert(RP_MAX_SPAN == BLOCKS * RP_COINS_PER_BLOCK, "one batch of blocks covers a span");
  if (!rule->lazy) return to - from;
  int64_t first = from / RP_COINS_PER_BLOCK, last = (to - 1) / RP_COINS_PER_BLOCK, active = 0;
  uint64_t block = rp_block(RP_STREAM_COINS, (uint64_t)first);
  if (first == last) return rp_active_steps(rp_philox(rule->seed, chain, block), first, from, to);
  philox_blocks coins;
  draw_blocks(rule->seed, chain, block, &coins);
  for (int64_t i = 0; i <= last - first; i++)
    active += rp_active_steps((rp_bits){coins.low[i], coins.high[i]}, first + i, from, to);
  return active;
}

/* Runs chain c until its status changes or the loop stops. */
static void walk(walker *self, const rp_batch *batch, int32_t c, rp_worker *worker) {
  const rp_rule *rule = &batch->rule;
  rp_chain chain = batch->chains[c];
  int32_t *items = batch->items + (int64_t)c * rule->capacity;
  walker_load(self, rule, &chain, items);
  lookahead ahead;
  ahead.first = chain.position - BLOCKS; /* used up */
  int64_t began = chain.step,
          steps = chain.goal - began + (batch->draws - chain.draw - 1) * batch->thin;
  while (chain.status == RP_CHAIN_RUNNING) {
    if (chain.pending > 0) {
      make_pending_steps(self, rule, &chain, &ahead);
      if (rp_worker_poll(worker, (double)(chain.step - began) / (double)(steps + 1))) break;
    } else if (chain.step < chain.goal) {
      int64_t from = rp_next_span(&chain);
      chain.pending = count_active_steps(rule, chain.id, from, chain.step);
    } else {
      chain.log_weight = walker_log_weight(self, chain.size) + chain.size * log(rule->scale);
      rp_record_draw(batch, c, &chain, self->items, self->is_member);
      rp_next_draw(&chain, batch->draws, batch->thin);
    }
  }
  for (int32_t i = 0; i < chain.size; i++) rp_flip_bit(self->is_member, items[i] = self->items[i]);
  batch->chains[c] = chain;
}

#endif
