/* An ensemble's decompositions, each made once and kept. */
#ifndef REPEL_FAMILY_DPP_SPECTRUM_H
#define REPEL_FAMILY_DPP_SPECTRUM_H

#include "exact/basis.h"
#include "family/dpp/ensemble.h"

RP_BEGIN_C

/* The shape of the usual decomposition, as rp_eigensolver.check_room takes it. */
void rp_spectrum_shape(const rp_kernel *kernel, int32_t *order, int32_t *rows);

repel_status rp_spectrum_get(rp_ensemble *ensemble, rp_accuracy accuracy, const rp_context *context,
                             const rp_spectrum **spectrum);

/* Puts one from elsewhere in place of the ensemble's own, retaining its basis, or none if that is
 * NULL. No other thread may be using the ensemble. */
repel_status rp_spectrum_replace(rp_ensemble *ensemble, rp_accuracy accuracy, rp_spectrum given,
                                 repel_error *error);

RP_END_C
#endif
