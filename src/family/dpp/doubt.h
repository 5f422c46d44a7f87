/* What an ensemble's noise leaves in doubt. */
#ifndef REPEL_FAMILY_DPP_DOUBT_H
#define REPEL_FAMILY_DPP_DOUBT_H

#include "family/dpp/ensemble.h"

RP_BEGIN_C

/* The family's `doubt`. */
repel_status rp_ensemble_doubt(rp_model *model, int32_t size, const rp_context *context,
                               double *distance);

/* Features and points are exact, so a direction that rounding hides from their kernel may still be
 * real. REPEL_ILL_CONDITIONED if, at a free size, such a direction could be likely. */
repel_status rp_check_hidden_rank(rp_model *model, int32_t size, const rp_context *context);

/* REPEL_ILL_CONDITIONED if every set of that size needs an item whose diagonal entry is under
 * `least`, where underflow spoils it. */
repel_status rp_check_span(rp_model *model, int32_t size, double least, const rp_context *context);

RP_END_C
#endif
