/* The functions of the CUDA back end's rp_spectral_backend. */
#ifndef REPEL_CUDA_SPECTRAL_H
#define REPEL_CUDA_SPECTRAL_H

#include "backend/spectral_backend.h"

repel_status rp_cuda_check_room(int32_t order, int32_t rows, const rp_context *context);
repel_status rp_cuda_symmetric(int32_t n, double *matrix, double *values,
                               const rp_context *context);
repel_status rp_cuda_dual(int32_t n, int32_t dim, const double *features, double *values,
                          double *vectors, const rp_context *context);

repel_status rp_cuda_projector_open(const rp_projection *projection, const rp_context *context,
                                    rp_projector **projector);
void rp_cuda_projector_close(rp_projector *projector);
repel_status rp_cuda_project(rp_projector *projector, const rp_selections *selections,
                             const rp_context *context);

#endif
