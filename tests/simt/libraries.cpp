// The stand-ins for cuBLAS and cuSOLVER, on the host's BLAS and LAPACK.
#include <algorithm>
#include <map>
#include <vector>

#include <cublas_v2.h>
#include <cusolverDn.h>

#include "base/lapack.h"
#include "cuda/imports.h"
#include "simt/device.hpp"

struct cublasContext {
  cudaStream_t stream = nullptr;
  bool math_mode_set = false;
};

struct cusolverDnContext {
  cudaStream_t stream = nullptr;
};

struct cusolverDnParams {};

using namespace simt;

namespace {

constexpr const char *BLAS = "cuBLAS handle", *SOLVER = "cuSOLVER handle", *PARAMS = "parameters";
constexpr size_t SOLVER_HOST_BYTES = 96;

template <class Handle> bool create(const char *name, Handle **handle, const char *kind) {
  Call call(name);
  if (call.fails()) return false;
  *handle = new Handle;
  add_handle(*handle, kind);
  return true;
}

template <class Handle> bool destroy(const char *name, Handle *handle, const char *kind) {
  Call call(name, true);
  remove_handle(handle, kind);
  delete handle;
  return !call.fails();
}

template <class Handle>
bool set_stream(const char *name, Handle *handle, const char *kind, cudaStream_t stream) {
  Call call(name);
  require_handle(handle, kind);
  require_handle(stream, "stream");
  if (!call.fails()) handle->stream = stream;
  return !call.fails();
}

// A column-major matrix in device memory.
struct Matrix {
  const double *start;
  int64_t rows, columns, leading;

  Matrix(const double *values, int64_t m, int64_t n, int64_t ld, cublasOperation_t op = CUBLAS_OP_N)
      : start(values), rows(op == CUBLAS_OP_N ? m : n), columns(op == CUBLAS_OP_N ? n : m),
        leading(ld) {}
  bool valid() const { return rows >= 0 && columns >= 0 && leading >= std::max<int64_t>(rows, 1); }
  void require(const char *what) const {
    if (rows > 0 && columns > 0)
      require_device(start, ((columns - 1) * leading + rows) * sizeof(double), what);
  }
};

const char *letter(cublasOperation_t operation) {
  return operation == CUBLAS_OP_N ? "N" : "T";
}

const char *letter(cublasFillMode_t triangle) {
  return triangle == CUBLAS_FILL_MODE_LOWER ? "L" : "U";
}

// Queues product(alpha, beta). The scalars are read at once, as in cuBLAS's host pointer mode.
cublasStatus_t queue_product(const char *name, cublasHandle_t handle, const double *alpha,
                             const double *beta, const std::vector<Matrix> &matrices,
                             const std::function<void(double, double)> &product) {
  Call call(name);
  if (call.fails()) return CUBLAS_STATUS_EXECUTION_FAILED;
  require_handle(handle, BLAS);
  if (!handle->math_mode_set) fault("%s: the math mode was never set", name);
  require_host(alpha, name);
  require_host(beta, name);
  for (const Matrix &matrix : matrices)
    if (!matrix.valid()) return CUBLAS_STATUS_INVALID_VALUE;
  counters().blas_products++;
  enqueue(handle->stream, [=, a = *alpha, b = *beta] {
    for (const Matrix &matrix : matrices) matrix.require(name);
    RP_BLAS_THREADS(1);
    product(a, b);
  });
  return CUBLAS_STATUS_SUCCESS;
}

size_t solver_device_bytes(int64_t n) {
  return (1 + 6 * n + 2 * n * n) * sizeof(double);
}

bool is_solvable(cusolverDnHandle_t handle, cusolverDnParams_t params, const Matrix &matrix,
                 std::initializer_list<cudaDataType> types) {
  require_handle(handle, SOLVER);
  require_handle(params, PARAMS);
  return matrix.valid() && matrix.rows <= settings().largest_order &&
         size_t(std::count(types.begin(), types.end(), CUDA_R_64F)) == 3;
}

// Every other eigenvector changes sign, since no two libraries need agree on a basis.
int decompose(bool vectors, const char *triangle, int n, double *a, int lda, double *values,
              double *work) {
  RP_BLAS_THREADS(1);
  int work_count = int(solver_device_bytes(n) / sizeof(double)), index_count = 3 + 5 * n, info = 0;
  std::vector<int> indices(index_count);
  dsyevd_(vectors ? "V" : "N", triangle, &n, a, &lda, values, work, &work_count, indices.data(),
          &index_count, &info, 1, 1);
  for (int64_t column = 1; column < n; column += 2)
    for (int64_t row = 0; row < n; row++) a[column * lda + row] *= -1;
  return info;
}

} // namespace

cublasStatus_t cublasCreate(cublasHandle_t *handle) {
  return create(__func__, handle, BLAS) ? CUBLAS_STATUS_SUCCESS : CUBLAS_STATUS_ALLOC_FAILED;
}

cublasStatus_t cublasDestroy(cublasHandle_t handle) {
  return destroy(__func__, handle, BLAS) ? CUBLAS_STATUS_SUCCESS : CUBLAS_STATUS_INTERNAL_ERROR;
}

cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t streamId) {
  return set_stream(__func__, handle, BLAS, streamId) ? CUBLAS_STATUS_SUCCESS
                                                      : CUBLAS_STATUS_INTERNAL_ERROR;
}

cublasStatus_t cublasSetMathMode(cublasHandle_t handle, cublasMath_t /*mode*/) {
  Call call(__func__);
  if (call.fails()) return CUBLAS_STATUS_INTERNAL_ERROR;
  require_handle(handle, BLAS);
  handle->math_mode_set = true;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDgemm(cublasHandle_t handle, cublasOperation_t transa,
                           cublasOperation_t transb, int m, int n, int k, const double *alpha,
                           const double *A, int lda, const double *B, int ldb, const double *beta,
                           double *C, int ldc) {
  return queue_product(
      __func__, handle, alpha, beta,
      {{A, m, k, lda, transa}, {B, k, n, ldb, transb}, {C, m, n, ldc}}, [=](double a, double b) {
        dgemm_(letter(transa), letter(transb), &m, &n, &k, &a, A, &lda, B, &ldb, &b, C, &ldc, 1, 1);
      });
}

cublasStatus_t cublasDsyrk(cublasHandle_t handle, cublasFillMode_t uplo, cublasOperation_t trans,
                           int n, int k, const double *alpha, const double *A, int lda,
                           const double *beta, double *C, int ldc) {
  return queue_product(__func__, handle, alpha, beta, {{A, n, k, lda, trans}, {C, n, n, ldc}},
                       [=](double a, double b) {
                         dsyrk_(letter(uplo), letter(trans), &n, &k, &a, A, &lda, &b, C, &ldc, 1,
                                1);
                       });
}

static cusolverStatus_t solver_status(bool succeeded) {
  return succeeded ? CUSOLVER_STATUS_SUCCESS : CUSOLVER_STATUS_INTERNAL_ERROR;
}

cusolverStatus_t cusolverDnCreate(cusolverDnHandle_t *handle) {
  return solver_status(create(__func__, handle, SOLVER));
}

cusolverStatus_t cusolverDnDestroy(cusolverDnHandle_t handle) {
  return solver_status(destroy(__func__, handle, SOLVER));
}

cusolverStatus_t cusolverDnSetStream(cusolverDnHandle_t handle, cudaStream_t streamId) {
  return solver_status(set_stream(__func__, handle, SOLVER, streamId));
}

cusolverStatus_t cusolverDnCreateParams(cusolverDnParams_t *params) {
  return solver_status(create(__func__, params, PARAMS));
}

cusolverStatus_t cusolverDnDestroyParams(cusolverDnParams_t params) {
  return solver_status(destroy(__func__, params, PARAMS));
}

cusolverStatus_t cusolverDnXsyevd_bufferSize(cusolverDnHandle_t handle, cusolverDnParams_t params,
                                             cusolverEigMode_t /*jobz*/, cublasFillMode_t /*uplo*/,
                                             int64_t n, cudaDataType dataTypeA, const void *A,
                                             int64_t lda, cudaDataType dataTypeW,
                                             const void * /*W*/, cudaDataType computeType,
                                             size_t *workspaceInBytesOnDevice,
                                             size_t *workspaceInBytesOnHost) {
  Call call(__func__);
  if (call.fails()) return CUSOLVER_STATUS_INTERNAL_ERROR;
  if (!is_solvable(handle, params, {static_cast<const double *>(A), n, n, lda},
                   {dataTypeA, dataTypeW, computeType}))
    return CUSOLVER_STATUS_INVALID_VALUE;
  *workspaceInBytesOnDevice = solver_device_bytes(n);
  *workspaceInBytesOnHost = SOLVER_HOST_BYTES;
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnXsyevd(cusolverDnHandle_t handle, cusolverDnParams_t params,
                                  cusolverEigMode_t jobz, cublasFillMode_t uplo, int64_t n,
                                  cudaDataType dataTypeA, void *A, int64_t lda,
                                  cudaDataType dataTypeW, void *W, cudaDataType computeType,
                                  void *bufferOnDevice, size_t workspaceInBytesOnDevice,
                                  void *bufferOnHost, size_t workspaceInBytesOnHost, int *info) {
  Call call(__func__);
  if (call.fails()) return CUSOLVER_STATUS_EXECUTION_FAILED;
  Matrix matrix(static_cast<double *>(A), n, n, lda);
  if (!is_solvable(handle, params, matrix, {dataTypeA, dataTypeW, computeType}) ||
      workspaceInBytesOnDevice < solver_device_bytes(n) ||
      workspaceInBytesOnHost < SOLVER_HOST_BYTES)
    return CUSOLVER_STATUS_INVALID_VALUE;
  enqueue(handle->stream, [=] {
    matrix.require("cusolverDnXsyevd's matrix");
    require_device(W, n * sizeof(double), "cusolverDnXsyevd's eigenvalues");
    require_device(bufferOnDevice, workspaceInBytesOnDevice, "cusolverDnXsyevd's workspace");
    require_device(info, sizeof *info, "cusolverDnXsyevd's info");
    require_host(bufferOnHost, "cusolverDnXsyevd's host workspace");
    poison(bufferOnHost, workspaceInBytesOnHost);
    *info = 1;
    if (settings().solver_converges)
      *info = decompose(jobz == CUSOLVER_EIG_MODE_VECTOR, letter(uplo), int(n),
                        static_cast<double *>(A), int(lda), static_cast<double *>(W),
                        static_cast<double *>(bufferOnDevice));
  });
  return CUSOLVER_STATUS_SUCCESS;
}

#define QUOTED(name) #name
#define EXPORT(name)                                                                               \
  { QUOTED(name), reinterpret_cast<void *>(name) }

// In place of src/cuda/imports.c.
void *rp_cuda_import(rp_cuda_library library, const char *name) {
  if (library == RP_CUDA_DRIVER) return driver_function(name);
  static const std::map<std::string, void *> blas = {
      EXPORT(cublasCreate),      EXPORT(cublasDestroy), EXPORT(cublasSetStream),
      EXPORT(cublasSetMathMode), EXPORT(cublasDgemm),   EXPORT(cublasDsyrk)};
  static const std::map<std::string, void *> solver = {
      EXPORT(cusolverDnCreate),        EXPORT(cusolverDnDestroy),
      EXPORT(cusolverDnSetStream),     EXPORT(cusolverDnCreateParams),
      EXPORT(cusolverDnDestroyParams), EXPORT(cusolverDnXsyevd_bufferSize),
      EXPORT(cusolverDnXsyevd)};
  std::lock_guard<std::recursive_mutex> lock(device_lock());
  counters().library_lookups++;
  if (!settings().has_blas || (library == RP_CUDA_SOLVER && !settings().has_solver)) return nullptr;
  const auto &functions = library == RP_CUDA_BLAS ? blas : solver;
  return functions.count(name) ? functions.at(name) : nullptr;
}
