/* Where a chain's candidates come from. */
#ifndef REPEL_CHAIN_PROPOSAL_H
#define REPEL_CHAIN_PROPOSAL_H

#include "measure/measure.h"

/* Points the rule at the measure's table, which is made on first use. */
repel_status rp_informed_proposal(const repel_measure *measure, const rp_context *context,
                                  rp_rule *rule);

/* The chance that a step, from a set of `size`, has this item from outside it as its candidate. */
double rp_candidate_chance(const rp_rule *rule, int32_t size, int32_t item);

#endif
