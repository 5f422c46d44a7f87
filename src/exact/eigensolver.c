#include "exact/eigensolver.h"

#include "backend/backend.h"
#include "base/lapack.h"
#include "base/memory.h"
#include "cuda/gain.h"
#include "cuda/loader.h"

enum { LARGEST_ORDER = 32766 };        /* dsyevd counts 1 + 6 n + 2 n^2 doubles in an int */
static const double SURE_BYTES = 32e6; /* not worth reading the system's limits for */

/* The input, then either the eigenvectors and their alias tables, or the solver's workspace. */
static repel_status check_host_room(int32_t order, int32_t rows, double workspace_squares,
                                    const rp_context *context) {
  double square = (double)order * order;
  double bytes = sizeof(double) * (rows > 0 ? 3.0 * rows * order + (1 + workspace_squares) * square
                                            : (1 + fmax(workspace_squares, 1)) * square);
  double limit = bytes > SURE_BYTES ? rp_memory_limit() : INFINITY;
  if (bytes <= limit) return REPEL_OK;
  return RP_FAIL(context->error, REPEL_NO_MEMORY,
                 "the eigendecomposition needs %.3g GB of memory, and there is %.3g GB",
                 bytes / 1e9, limit / 1e9);
}

static repel_status check_room(int32_t order, int32_t rows, const rp_context *context) {
  RP_TRY(check_host_room(order, rows, 2, context));
  if (order <= LARGEST_ORDER) return REPEL_OK;
  return RP_FAIL(context->error, REPEL_NO_MEMORY,
                 "the eigendecomposition has order %d, and LAPACK's workspace ends at %d", order,
                 LARGEST_ORDER);
}

static repel_status symmetric(int32_t n, double *matrix, double *values,
                              const rp_context *context) {
  RP_BLAS_THREADS(rp_threads_for(n, n, context));
  int work_size = 1 + 6 * n + 2 * n * n, index_size = 3 + 5 * n, info = 0;
  RP_AUTO double *work = RP_NEW(double, work_size);
  RP_AUTO int *indices = RP_NEW(int, index_size);
  if (!work || !indices) return RP_OUT_OF_MEMORY(context->error, "the eigendecomposition");
  dsyevd_("V", "L", &n, matrix, &n, values, work, &work_size, indices, &index_size, &info, 1, 1);
  if (info == 0) return REPEL_OK;
  return RP_FAIL(context->error, REPEL_ILL_CONDITIONED, "LAPACK's dsyevd failed with code %d",
                 info);
}

static repel_status dual(int32_t n, int32_t dim, const double *features, double *values,
                         double *vectors, const rp_context *context) {
  RP_BLAS_THREADS(rp_threads_for(n, dim, context));
  const double one = 1, minus_one = -1, zero = 0;
  RP_AUTO double *gram = RP_NEW(double, (int64_t)dim *dim);
  if (!gram) return RP_OUT_OF_MEMORY(context->error, "the dual kernel");
  dsyrk_("L", "N", &dim, &n, &minus_one, features, &dim, &zero, gram, &dim, 1, 1);
  RP_TRY(symmetric(dim, gram, values, context));
  dgemm_("T", "N", &dim, &n, &dim, &one, gram, &dim, features, &dim, &zero, vectors, &dim, 1, 1);
  return REPEL_OK;
}

const rp_eigensolver rp_lapack_solver = {check_room, symmetric, dual};

double rp_eigensolver_seconds(int32_t order, int32_t rows) {
  double square = (double)order * order, entries = rows > 0 ? (double)rows * order : square;
  return 9.2e-11 * square * order + 7.3e-8 * square + 8.1e-11 * rows * square + 2.3e-8 * entries;
}

/* Whether a device, or with none named the best there could be, would decompose sooner. */
static bool pays(int32_t order, int32_t rows, const rp_context *context,
                 const rp_device_traits *device) {
  const rp_device_traits boundless = {.multiprocessors = INT32_MAX};
  const rp_workload job = {.decomposition = rp_eigensolver_seconds(order, rows)};
  return rp_seconds_on_gpu(&job, context->threads, device ? device : &boundless, 1) <
         rp_seconds_on_cpu(&job, context->threads);
}

/* Leaves *solver alone where cuSOLVER is missing, or is not worth taking unasked. */
static repel_status choose_device(int32_t order, int32_t rows, const rp_context *context,
                                  const rp_eigensolver **solver) {
  const rp_backend *cuda = NULL;
  RP_TRY(rp_cuda_backend(context->device, &cuda, context->error));
  if (context->backend == REPEL_BACKEND_AUTO) {
    rp_device_traits traits;
    RP_TRY(cuda->traits(context->device, &traits, context->error));
    if (!pays(order, rows, context, &traits)) return REPEL_OK;
  }
  if (!cuda->spectral->has_solver()) return REPEL_OK;
  RP_TRY(check_host_room(order, rows, 0, context));
  RP_TRY(cuda->spectral->solver.check_room(order, rows, context));
  *solver = &cuda->spectral->solver;
  return REPEL_OK;
}

repel_status rp_eigensolver_choose(int32_t order, int32_t rows, const rp_context *context,
                                   const rp_eigensolver **solver) {
  *solver = &rp_lapack_solver;
  if (context->backend == REPEL_BACKEND_CUDA) RP_TRY(choose_device(order, rows, context, solver));
  if (context->backend == REPEL_BACKEND_AUTO && pays(order, rows, context, NULL)) {
    rp_context quiet = *context;
    quiet.error = NULL;
    choose_device(order, rows, &quiet, solver); /* whatever stops it, LAPACK remains */
  }
  return *solver == &rp_lapack_solver ? check_room(order, rows, context) : REPEL_OK;
}
