/* What surrounds each call of the BLAS or LAPACK. base/lapack.h applies it. */
#ifndef REPEL_BASE_BLAS_CALL_H
#define REPEL_BASE_BLAS_CALL_H

#include "base/shared.h"

RP_BEGIN_C

typedef struct rp_blas_call {
  struct rp_blas_call *next;
  int threads, mkl_before;
} rp_blas_call;

/* Between these, a BLAS with threads of its own has no more than OpenMP allows the calling thread,
 * and a fork on another thread waits. No callback may run between them. */
void rp_blas_enter(rp_blas_call *call);
void rp_blas_leave(rp_blas_call *call);

#define RP_BLAS_CALL(expression)                                                                   \
  do {                                                                                             \
    rp_blas_call rp_call;                                                                          \
    rp_blas_enter(&rp_call);                                                                       \
    (expression);                                                                                  \
    rp_blas_leave(&rp_call);                                                                       \
  } while (0)

RP_END_C
#endif
