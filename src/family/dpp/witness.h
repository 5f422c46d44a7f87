/* A witness to an ensemble's rank: items whose Cholesky pivots all lie far above the noise. */
#ifndef REPEL_FAMILY_DPP_WITNESS_H
#define REPEL_FAMILY_DPP_WITNESS_H

#include "family/dpp/ensemble.h"

RP_BEGIN_C

/* How many times its standard noise a pivot must be to count towards the rank. */
#define RP_RANK_MARGIN 3.0

/* The rounding of the entries, and of a factorisation, as a part of the diagonal. */
#define RP_ARITHMETIC_NOISE 7e-16

/* Entry (i, j) errs by about sqrt(noise(i) noise(j)). */
static inline double rp_item_noise(const rp_ensemble *ensemble, int32_t item) {
  double relative = fmax(ensemble->rounding.relative, RP_ARITHMETIC_NOISE);
  double scale = ensemble->rounding_scale ? ensemble->rounding_scale[item] : 1;
  return fmax(relative * ensemble->kernel.diagonal[item], ensemble->rounding.absolute * scale);
}

typedef struct rp_witness {
  int32_t size;   /* of free items; negative if even the pinned ones were not shown independent */
  bool final;     /* no larger one will be found, which says nothing against a larger rank */
  int32_t *items; /* in the order of their pivots */
  double *safe;   /* rp_safe_pivot() for each size from 1 */
} rp_witness;

/* A witness of `size` or more, or else the final one. It takes O(size^3) time in matrix products,
 * and 4 size^2 bytes for as long. Each of an ensemble's witnesses is the beginning of the final
 * one, so no answer depends on what was asked before, or on the threads. */
repel_status rp_witness_get(rp_ensemble *ensemble, int32_t size, const rp_context *context,
                            const rp_witness **witness);

RP_END_C
#endif
