/* How long likely items take to enter a determinantal chain's set, computed and not observed. So
 * it covers an item that no pilot has held or been offered. */
#ifndef REPEL_DIAGNOSE_ENTRY_H
#define REPEL_DIAGNOSE_ENTRY_H

#include "chain/chains.h"

RP_BEGIN_C

/* From the chains' present sets, which should be typical, and the rough `marginals`. Writes each
 * item's time constant in steps, or leaves it where the sets say nothing, and raises its marginal
 * to what they imply. Does nothing unless the measure is determinantal. */
repel_status rp_entry_times(const rp_chains *chains, const rp_context *context, double *marginals,
                            double *times);

RP_END_C
#endif
