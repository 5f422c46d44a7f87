/* What an ensemble's noise leaves in doubt. These are rp_family members. */
#ifndef REPEL_FAMILY_DPP_DOUBT_H
#define REPEL_FAMILY_DPP_DOUBT_H

#include "family/dpp/ensemble.h"

RP_BEGIN_C

repel_status rp_ensemble_doubt(rp_model *model, int32_t size, const rp_context *context,
                               double *distance);

/* Features are exact, so a direction that rounding hides from their Gram matrix may still be real.
 * REPEL_ILL_CONDITIONED if, at a free size, such a direction could be likely. */
repel_status rp_check_hidden_rank(rp_model *model, int32_t size, const rp_context *context);

RP_END_C
#endif
