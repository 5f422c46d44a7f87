/* What the L-ensembles ask of the spectral reference. */
#ifndef REPEL_FAMILY_DPP_SPECTRAL_H
#define REPEL_FAMILY_DPP_SPECTRAL_H

#include "family/dpp/ensemble.h"

RP_BEGIN_C

/* The family's `exact`. It decomposes the ensemble, unless that is done. */
repel_status rp_spectral_exact(rp_model *model, int32_t size, const rp_context *context,
                               rp_exact **exact);

/* The two exact_ fields of the family's `costs`. */
rp_costs rp_spectral_costs(const rp_ensemble *ensemble, int32_t typical_size);

/* The log_scale at which the expected size is `mean_size`. REPEL_INVALID if that is not below the
 * rank. The law at a free size then uses the same decomposition. No other thread may be using the
 * ensemble. */
repel_status rp_spectral_scale_for(rp_ensemble *ensemble, double mean_size,
                                   const rp_context *context, double *log_scale);

RP_END_C
#endif
