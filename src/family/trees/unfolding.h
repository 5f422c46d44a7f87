/* Exact spanning forests by undoing an elimination. The time does not depend on the weights, so it
 * serves where Wilson's walks would be trapped. */
#ifndef REPEL_FAMILY_TREES_UNFOLDING_H
#define REPEL_FAMILY_TREES_UNFOLDING_H

#include "base/sampler.h"
#include "family/trees/elimination.h"

RP_BEGIN_C

/* Indexes of where each entry's conductance came from. */
typedef struct rp_unfolding {
  const rp_elimination *elimination;
  int64_t *row_first; /* the columns with an entry in row k are from row_first[k] in `columns` */
  int32_t *columns;
  int32_t *first_edge; /* of the graph's edges at an entry, or -1 */
  int32_t *next_edge;
} rp_unfolding;

/* Free it even if this fails. */
repel_status rp_unfolding_create(rp_unfolding *unfolding, const rp_elimination *elimination,
                                 repel_error *error);
void rp_unfolding_free(rp_unfolding *unfolding);

rp_sampler rp_unfolding_sampler(const rp_unfolding *unfolding);

RP_END_C
#endif
