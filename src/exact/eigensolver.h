/* Eigendecomposition by LAPACK, and the choice between that and a device. */
#ifndef REPEL_EXACT_EIGENSOLVER_H
#define REPEL_EXACT_EIGENSOLVER_H

#include <float.h>

#include "backend/spectral_backend.h"

RP_BEGIN_C

#define RP_ROUNDOFF (DBL_EPSILON / 2)

extern const rp_eigensolver rp_lapack_solver;

/* The solver for the context's back end, if there is room: see rp_eigensolver.check_room.
 * REPEL_BACKEND_AUTO takes a device for a large problem that fits there. */
repel_status rp_eigensolver_choose(int32_t order, int32_t rows, const rp_context *context,
                                   const rp_eigensolver **solver);

/* The CUDA back end's table, on the context's device. */
repel_status rp_spectral_device(const rp_context *context, const rp_spectral_backend **device);

/* Rough one-core seconds for a decomposition of that shape. */
double rp_eigensolver_seconds(int32_t order, int32_t rows);

RP_END_C
#endif
