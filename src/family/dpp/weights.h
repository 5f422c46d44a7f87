/* The determinants of an ensemble's sets. */
#ifndef REPEL_FAMILY_DPP_WEIGHTS_H
#define REPEL_FAMILY_DPP_WEIGHTS_H

#include "family/dpp/ensemble.h"

RP_BEGIN_C

/* The family's `log_weights`. A set that is singular within rounding gets -INFINITY. */
repel_status rp_ensemble_log_weights(rp_model *model, const repel_sets *sets,
                                     const rp_context *context, double *log_weights);

RP_END_C
#endif
