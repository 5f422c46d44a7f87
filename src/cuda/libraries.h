/* cuBLAS and cuSOLVER, which are loaded on first use, and may be missing. */
#ifndef REPEL_CUDA_LIBRARIES_H
#define REPEL_CUDA_LIBRARIES_H

#include <cublas_v2.h>
#include <cusolverDn.h>

#include "cuda/session.h"

RP_BEGIN_C

/* Each loads its library. The second needs both. */
bool rp_has_cublas(void);
bool rp_has_cusolver(void);

/* As RP_CUDA() does. The messages name the call as `name`. */
repel_status rp_cublas_status(cublasStatus_t result, const char *name, repel_error *error);
repel_status rp_cusolver_status(cusolverStatus_t result, const char *name, repel_error *error);

/* A handle on a session's stream. Declare it after the session, and close it even if opening it
 * fails. cuBLAS keeps to full fp64. */
typedef struct rp_cublas {
  rp_cuda_session *session;
  cublasHandle_t handle;
  __typeof__(cublasDestroy) *destroy;
  __typeof__(cublasDgemm) *gemm;
  __typeof__(cublasDsyrk) *syrk;
} rp_cublas;

repel_status rp_cublas_open(rp_cublas *blas, rp_cuda_session *session);
void rp_cublas_close(rp_cublas *blas);

typedef struct rp_cusolver {
  rp_cuda_session *session;
  cusolverDnHandle_t handle;
  cusolverDnParams_t params;
  __typeof__(cusolverDnDestroy) *destroy;
  __typeof__(cusolverDnDestroyParams) *destroy_params;
  __typeof__(cusolverDnXsyevd_bufferSize) *syevd_bytes;
  __typeof__(cusolverDnXsyevd) *syevd;
} rp_cusolver;

repel_status rp_cusolver_open(rp_cusolver *solver, rp_cuda_session *session);
void rp_cusolver_close(rp_cusolver *solver);

#define RP_AUTO_CUBLAS __attribute__((cleanup(rp_cublas_close)))
#define RP_AUTO_CUSOLVER __attribute__((cleanup(rp_cusolver_close)))

RP_END_C
#endif
