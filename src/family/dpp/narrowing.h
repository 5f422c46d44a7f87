/* A narrower bandwidth, for a size that the default one cannot reach.
 */
#ifndef REPEL_FAMILY_DPP_NARROWING_H
#define REPEL_FAMILY_DPP_NARROWING_H

#include "family/dpp/ensemble.h"

RP_BEGIN_C

extern const rp_narrowing rp_ensemble_narrowing;

/* Describes an ensemble of points under a distance kernel. `origin` is that of its bandwidth. */
void rp_describe_points(rp_ensemble *ensemble, const char *origin);

RP_END_C
#endif
