/* A graph as an electrical network. Its spanning forests are the determinantal process of the
 * transfer-current kernel K (Burton and Pemantle, 1993): K_ef is the current through f when a unit
 * current crosses between the ends of e, times sqrt(w_e / w_f). */
#ifndef REPEL_FAMILY_TREES_RESISTANCE_H
#define REPEL_FAMILY_TREES_RESISTANCE_H

#include "family/trees/elimination.h"

RP_BEGIN_C

/* K_ee, each edge's weight times its effective resistance, at about twice the factor's cost. */
repel_status rp_edge_marginals(const rp_elimination *elimination, const rp_context *context,
                               double *marginals);

/* K_ee K_ff - K_ef^2 for pairs of distinct edges. Runs of pairs with one first edge are faster. */
repel_status rp_edge_pair_marginals(const rp_elimination *elimination, const int32_t *pairs,
                                    int64_t count, const rp_context *context, double *marginals);

/* All of K. */
repel_status rp_transfer_current_kernel(const rp_elimination *elimination,
                                        const rp_context *context, double *kernel);

RP_END_C
#endif
