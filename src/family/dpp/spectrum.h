/* An ensemble's decompositions, each made once and kept. */
#ifndef REPEL_FAMILY_DPP_SPECTRUM_H
#define REPEL_FAMILY_DPP_SPECTRUM_H

#include "exact/basis.h"
#include "family/dpp/spectral.h"

RP_BEGIN_C

/* Nearly every law needs only the usual basis. Which one a law takes does not depend on which
 * exist already, so the order of calls never changes a sample. */
typedef enum rp_accuracy { RP_USUAL, RP_GRADED, RP_ACCURACIES } rp_accuracy;

struct rp_spectrum {
  rp_basis *bases[RP_ACCURACIES]; /* NULL until needed; their values are all positive */
  double log_pinned;              /* the log-determinant of the pinned items' entries */
};

/* The shape of the usual decomposition, as rp_eigensolver.check_room takes it. */
void rp_spectrum_shape(const rp_kernel *kernel, int32_t *order, int32_t *rows);

/* Makes ensemble->spectrum->bases[accuracy], unless it is there. Hold the model's lock. */
repel_status rp_spectrum_require(rp_ensemble *ensemble, rp_accuracy accuracy,
                                 const rp_context *context);

RP_END_C
#endif
