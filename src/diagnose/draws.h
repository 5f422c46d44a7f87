/* Diagnostics of running chains, on the features of backend/tally.h. */
#ifndef REPEL_DIAGNOSE_DRAWS_H
#define REPEL_DIAGNOSE_DRAWS_H

#include "chain/chains.h"
#include "repel/repel.h"

RP_BEGIN_C

/* Differences below this, in items or in nats, are rounding errors or too rare to matter. So the
 * log-weight of a uniform measure is constant, however it was computed. */
#define RP_RESOLUTION 2e-3

/* Makes `draws` draws, the first where the chains are and the rest `thin` steps apart, and
 * diagnoses the size, the log-weight and the items that `watch` names, in that order. */
repel_status rp_diagnose_draws(rp_chains *chains, const rp_tally *watch, int64_t group_size,
                               int64_t draws, int64_t thin, const rp_context *context,
                               repel_statistics statistics[RP_MAX_FEATURES],
                               double *multivariate_psrf);

/* Advances to `step`, and has the back end count, into the tally's `item_counts`, the items of each
 * group's chains there. */
repel_status rp_count_items(rp_chains *chains, int64_t step, rp_tally *tally,
                            const rp_context *context);

RP_END_C
#endif
