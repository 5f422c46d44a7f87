/* A narrower bandwidth, for a size that the default one cannot reach. These are rp_family members.
 */
#ifndef REPEL_FAMILY_DPP_NARROWING_H
#define REPEL_FAMILY_DPP_NARROWING_H

#include "family/dpp/ensemble.h"

RP_BEGIN_C

repel_status rp_ensemble_is_strained(rp_model *model, int32_t size, const rp_context *context,
                                     bool *strained);
repel_status rp_ensemble_narrow(rp_model *model, int32_t size, const rp_context *context,
                                rp_model **narrower);

/* Describes an ensemble of points under a distance kernel. `origin` is that of its bandwidth. */
void rp_describe_points(rp_ensemble *ensemble, const char *origin);

RP_END_C
#endif
