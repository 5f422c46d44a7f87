#include "cuda/libraries.h"

#include "cuda/imports.h"
#include "cuda/visit.h"

/* NVIDIA's headers turn some names into others, such as cublasDgemm_v2. */
#define QUOTED(name) #name
#define IMPORT(library, name) ((__typeof__(name) *)rp_cuda_import(library, QUOTED(name)))

bool rp_has_cublas(void) {
  return IMPORT(RP_CUDA_BLAS, cublasCreate) != NULL;
}

bool rp_has_cusolver(void) {
  return rp_has_cublas() && IMPORT(RP_CUDA_SOLVER, cusolverDnXsyevd) != NULL;
}

repel_status rp_cublas_status(cublasStatus_t result, const char *name, repel_error *error) {
  if (result == CUBLAS_STATUS_SUCCESS) return REPEL_OK;
  return rp_cuda_failure(result == CUBLAS_STATUS_ALLOC_FAILED, name, "cuBLAS error", (int)result,
                         error);
}

repel_status rp_cusolver_status(cusolverStatus_t result, const char *name, repel_error *error) {
  if (result == CUSOLVER_STATUS_SUCCESS) return REPEL_OK;
  return rp_cuda_failure(result == CUSOLVER_STATUS_ALLOC_FAILED, name, "cuSOLVER error",
                         (int)result, error);
}

static repel_status incomplete(const char *library, repel_error *error) {
  return RP_FAIL(error, REPEL_NO_DEVICE, "CUDA's %s is missing or incomplete: use the CPU back end",
                 library);
}

repel_status rp_cublas_open(rp_cublas *blas, rp_cuda_session *session) {
  repel_error *error = session->error;
  __typeof__(cublasCreate) *create = IMPORT(RP_CUDA_BLAS, cublasCreate);
  __typeof__(cublasSetStream) *set_stream = IMPORT(RP_CUDA_BLAS, cublasSetStream);
  __typeof__(cublasSetMathMode) *set_mode = IMPORT(RP_CUDA_BLAS, cublasSetMathMode);
  *blas = (rp_cublas){.session = session,
                      .destroy = IMPORT(RP_CUDA_BLAS, cublasDestroy),
                      .gemm = IMPORT(RP_CUDA_BLAS, cublasDgemm),
                      .syrk = IMPORT(RP_CUDA_BLAS, cublasDsyrk)};
  if (!create || !set_stream || !set_mode || !blas->destroy || !blas->gemm || !blas->syrk)
    return incomplete("cuBLAS", error);
  cublasHandle_t handle = NULL;
  cublasStatus_t created = create(&handle);
  /* This is what it reports where the device has no room for its workspace. */
  if (created == CUBLAS_STATUS_NOT_INITIALIZED) created = CUBLAS_STATUS_ALLOC_FAILED;
  RP_TRY(rp_cublas_status(created, "cublasCreate", error));
  blas->handle = handle;
  RP_TRY(rp_cublas_status(set_stream(handle, session->stream), "cublasSetStream", error));
  return rp_cublas_status(set_mode(handle, CUBLAS_DEFAULT_MATH), "cublasSetMathMode", error);
}

void rp_cublas_close(rp_cublas *blas) {
  if (!blas->handle || rp_cuda_is_forked()) return;
  cudaStreamSynchronize(blas->session->stream);
  blas->destroy(blas->handle);
}

repel_status rp_cusolver_open(rp_cusolver *solver, rp_cuda_session *session) {
  repel_error *error = session->error;
  __typeof__(cusolverDnCreate) *create = IMPORT(RP_CUDA_SOLVER, cusolverDnCreate);
  __typeof__(cusolverDnSetStream) *set_stream = IMPORT(RP_CUDA_SOLVER, cusolverDnSetStream);
  __typeof__(cusolverDnCreateParams) *create_params =
      IMPORT(RP_CUDA_SOLVER, cusolverDnCreateParams);
  *solver = (rp_cusolver){.session = session,
                          .destroy = IMPORT(RP_CUDA_SOLVER, cusolverDnDestroy),
                          .destroy_params = IMPORT(RP_CUDA_SOLVER, cusolverDnDestroyParams),
                          .syevd_bytes = IMPORT(RP_CUDA_SOLVER, cusolverDnXsyevd_bufferSize),
                          .syevd = IMPORT(RP_CUDA_SOLVER, cusolverDnXsyevd)};
  if (!create || !set_stream || !create_params || !solver->destroy || !solver->destroy_params ||
      !solver->syevd_bytes || !solver->syevd)
    return incomplete("cuSOLVER", error);
  cusolverDnHandle_t handle = NULL;
  RP_TRY(rp_cusolver_status(create(&handle), "cusolverDnCreate", error));
  solver->handle = handle;
  RP_TRY(rp_cusolver_status(set_stream(handle, session->stream), "cusolverDnSetStream", error));
  cusolverDnParams_t params = NULL;
  RP_TRY(rp_cusolver_status(create_params(&params), "cusolverDnCreateParams", error));
  solver->params = params;
  return REPEL_OK;
}

void rp_cusolver_close(rp_cusolver *solver) {
  if (!solver->handle || rp_cuda_is_forked()) return;
  cudaStreamSynchronize(solver->session->stream);
  if (solver->params) solver->destroy_params(solver->params);
  solver->destroy(solver->handle);
}
