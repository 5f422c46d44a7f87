/* Eigendecompositions on the device, by cuSOLVER and cuBLAS. */
#include "cuda/libraries.h"
#include "cuda/spectral.h"
#include "cuda/visit.h"

/* All that one call holds. */
typedef struct work {
  rp_cuda_device device;
  rp_cuda_visit visit;
  rp_cuda_session session;
  rp_cublas blas;
  rp_cusolver solver;
} work;

static void close_work(work *self) {
  rp_cusolver_close(&self->solver);
  rp_cublas_close(&self->blas);
  rp_cuda_close(&self->session);
  rp_cuda_leave(&self->visit);
}

#define AUTO_WORK __attribute__((cleanup(close_work)))

static repel_status open_work(work *self, const rp_context *context) {
  RP_TRY(rp_cuda_device_open(&self->device, context));
  RP_TRY(rp_cuda_enter(&self->visit, &self->device, context));
  return rp_cuda_open(&self->session, context);
}

typedef struct workspace_bytes {
  size_t device, host;
} workspace_bytes;

/* The arguments are valid at any order, but cuSOLVER has a limit that depends on its version. */
static repel_status size_workspace(work *self, int32_t n, const double *matrix,
                                   const double *values, workspace_bytes *bytes) {
  rp_cusolver *solver = &self->solver;
  RP_TRY(rp_cusolver_open(solver, &self->session));
  cusolverStatus_t result = solver->syevd_bytes(
      solver->handle, solver->params, CUSOLVER_EIG_MODE_VECTOR, CUBLAS_FILL_MODE_LOWER, n,
      CUDA_R_64F, matrix, n, CUDA_R_64F, values, CUDA_R_64F, &bytes->device, &bytes->host);
  if (result == CUSOLVER_STATUS_INVALID_VALUE || result == CUSOLVER_STATUS_NOT_SUPPORTED)
    return RP_FAIL(self->session.error, REPEL_UNSUPPORTED,
                   "CUDA's eigensolver, Xsyevd, refuses a matrix of order %d: use the CPU back end",
                   n);
  return rp_cusolver_status(result, "cusolverDnXsyevd_bufferSize", self->session.error);
}

repel_status rp_cuda_check_room(int32_t order, int32_t rows, const rp_context *context) {
  AUTO_WORK work self = {0};
  double available = 0;
  RP_TRY(open_work(&self, context));
  RP_TRY(rp_cuda_free_memory(&self.session, &available));
  double needed = sizeof(double) * (2.0 * rows + order + 1) * order;
  if (needed <= available && order > 0) { /* cuSOLVER is not asked about a hopeless order */
    workspace_bytes workspace = {0, 0};
    RP_TRY(size_workspace(&self, order, NULL, NULL, &workspace));
    needed += (double)workspace.device;
  }
  if (needed <= available) return REPEL_OK;
  return RP_FAIL(
      context->error, REPEL_NO_MEMORY,
      "the eigendecomposition needs at least %.3g GB of device memory, and %.3g GB is free",
      needed / 1e9, available / 1e9);
}

/* Leaves the eigenvectors in `matrix`, on the device, and the eigenvalues on the host. */
static repel_status solve(work *self, int32_t n, double *matrix, double *values) {
  rp_cuda_session *session = &self->session;
  const rp_cusolver *solver = &self->solver;
  double *device_values = NULL;
  int *device_info = NULL, info = 0;
  void *device_work = NULL, *host_work = NULL;
  workspace_bytes bytes = {0, 0};
  RP_TRY(rp_cuda_alloc(session, n, sizeof(double), &device_values));
  RP_TRY(rp_cuda_alloc(session, 1, sizeof(int), &device_info));
  RP_TRY(size_workspace(self, n, matrix, device_values, &bytes));
  RP_TRY(rp_cuda_alloc(session, (int64_t)bytes.device, 1, &device_work));
  RP_TRY(rp_cuda_alloc_pinned(session, (int64_t)bytes.host, 1, &host_work));
  RP_TRY(rp_cusolver_status(solver->syevd(solver->handle, solver->params, CUSOLVER_EIG_MODE_VECTOR,
                                          CUBLAS_FILL_MODE_LOWER, n, CUDA_R_64F, matrix, n,
                                          CUDA_R_64F, device_values, CUDA_R_64F, device_work,
                                          bytes.device, host_work, bytes.host, device_info),
                            "cusolverDnXsyevd", session->error));
  RP_TRY(rp_cuda_download(session, &info, device_info, 1, sizeof info));
  if (info != 0)
    return RP_FAIL(session->error, REPEL_DEVICE_FAILED,
                   "cusolverDnXsyevd did not converge (info %d): try the CPU back end", info);
  return rp_cuda_download(session, values, device_values, n, sizeof(double));
}

repel_status rp_cuda_symmetric(int32_t n, double *matrix, double *values,
                               const rp_context *context) {
  AUTO_WORK work self = {0};
  double *device_matrix = NULL;
  RP_TRY(open_work(&self, context));
  RP_TRY(rp_cuda_clone(&self.session, matrix, (int64_t)n * n, sizeof(double), &device_matrix));
  RP_TRY(solve(&self, n, device_matrix, values));
  return rp_cuda_download(&self.session, matrix, device_matrix, (int64_t)n * n, sizeof(double));
}

/* To column-major cuBLAS, the features are X^T and the result is W^T X^T. */
repel_status rp_cuda_dual(int32_t n, int32_t dim, const double *features, double *values,
                          double *vectors, const rp_context *context) {
  const double one = 1, minus_one = -1, zero = 0;
  AUTO_WORK work self = {0};
  rp_cuda_session *session = &self.session;
  rp_cublas *blas = &self.blas;
  double *rows = NULL, *gram = NULL, *product = NULL;
  RP_TRY(open_work(&self, context));
  RP_TRY(rp_cublas_open(blas, session));
  RP_TRY(rp_cuda_clone(session, features, (int64_t)n * dim, sizeof(double), &rows));
  RP_TRY(rp_cuda_alloc(session, (int64_t)dim * dim, sizeof(double), &gram));
  RP_TRY(rp_cuda_alloc(session, (int64_t)n * dim, sizeof(double), &product));
  RP_TRY(rp_cublas_status(blas->syrk(blas->handle, CUBLAS_FILL_MODE_LOWER, CUBLAS_OP_N, dim, n,
                                     &minus_one, rows, dim, &zero, gram, dim),
                          "cublasDsyrk", session->error));
  RP_TRY(solve(&self, dim, gram, values));
  RP_TRY(rp_cublas_status(blas->gemm(blas->handle, CUBLAS_OP_T, CUBLAS_OP_N, dim, n, dim, &one,
                                     gram, dim, rows, dim, &zero, product, dim),
                          "cublasDgemm", session->error));
  return rp_cuda_download(session, vectors, product, (int64_t)n * dim, sizeof(double));
}
