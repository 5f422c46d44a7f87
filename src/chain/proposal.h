/* Where a chain's candidates come from. */
#ifndef REPEL_CHAIN_PROPOSAL_H
#define REPEL_CHAIN_PROPOSAL_H

#include "measure/measure.h"

/* Points the rule at the measure's table, which is made on first use. */
repel_status rp_informed_proposal(const repel_measure *measure, const rp_context *context,
                                  rp_rule *rule);

/* The chance that a step, from a set of `size`, has this item from outside it as its candidate. */
double rp_candidate_chance(const rp_rule *rule, int32_t size, int32_t item);

/* The high half of a block that makes one of a method's `choices`, with a uniform of one half. */
static inline uint64_t rp_choice_bits(int32_t choice, int32_t choices) {
  return (uint64_t)((choice + 0.5) / choices * 0x1p64);
}

/* The chance that a move proposed from those bits is accepted, if it has this ratio of weights. */
static inline double rp_acceptance(rp_move move, double ratio) {
  double chance = 0.5 * ratio / move.threshold;
  return chance < 1 ? chance : 1;
}

#endif
