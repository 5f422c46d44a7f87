/* Eigendecomposition by LAPACK, and the choice between that and a device. */
#ifndef REPEL_EXACT_EIGENSOLVER_H
#define REPEL_EXACT_EIGENSOLVER_H

#include <float.h>

#include "backend/spectral_backend.h"

RP_BEGIN_C

#define RP_ROUNDOFF (DBL_EPSILON / 2)

extern const rp_eigensolver rp_lapack_solver;

/* The solver for the context's back end, if there is room: see rp_eigensolver.check_room.
 * REPEL_BACKEND_AUTO takes a device where that pays and the problem fits. Without cuSOLVER, CUDA
 * too gets LAPACK. */
repel_status rp_eigensolver_choose(int32_t order, int32_t rows, const rp_context *context,
                                   const rp_eigensolver **solver);

/* Rough one-core seconds for a decomposition of that shape. */
double rp_eigensolver_seconds(int32_t order, int32_t rows);

RP_END_C
#endif
