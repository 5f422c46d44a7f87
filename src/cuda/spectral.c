/* The spectral reference on the device: cuSOLVER and cuBLAS decompose, and a kernel projects. */
#include "backend/spectral_backend.h"
#include "base/memory.h"
#include "cuda/session.h"
#include "exact_draw.h"

static const double LAUNCH_SECONDS = 0.1;
static const double MEMORY_SHARE = 0.8; /* of what is free, that workspaces may take */

/* ---- Decomposition ---- */

typedef struct workspace_bytes {
  size_t device, host;
} workspace_bytes;

static repel_status size_workspace(rp_cuda_session *session, int32_t n, const double *matrix,
                                   const double *values, workspace_bytes *bytes) {
  RP_TRY(rp_cuda_need_solver(session));
  RP_CUSOLVER(session->error, cusolverDnXsyevd_bufferSize(
                                  session->solver, session->solver_params, CUSOLVER_EIG_MODE_VECTOR,
                                  CUBLAS_FILL_MODE_LOWER, n, CUDA_R_64F, matrix, n, CUDA_R_64F,
                                  values, CUDA_R_64F, &bytes->device, &bytes->host));
  return REPEL_OK;
}

static repel_status check_room(int32_t order, int32_t rows, const rp_context *context) {
  RP_AUTO_SESSION rp_cuda_session session = {0};
  double available = 0;
  RP_TRY(rp_cuda_open(&session, context));
  RP_TRY(rp_cuda_free_memory(&session, &available));
  double needed = sizeof(double) * (2.0 * rows + order + 1) * order;
  if (needed <= available && order > 0) { /* cuSOLVER is not asked about a hopeless order */
    workspace_bytes workspace = {0, 0};
    RP_TRY(size_workspace(&session, order, NULL, NULL, &workspace));
    needed += (double)workspace.device;
  }
  if (needed <= available) return REPEL_OK;
  return RP_FAIL(
      context->error, REPEL_NO_MEMORY,
      "the eigendecomposition needs at least %.3g GB of device memory, and %.3g GB is free",
      needed / 1e9, available / 1e9);
}

/* Leaves the eigenvectors in `matrix`, on the device, and the eigenvalues on the host. */
static repel_status solve(rp_cuda_session *session, int32_t n, double *matrix, double *values) {
  double *device_values = NULL;
  int *device_info = NULL, info = 0;
  void *device_work = NULL, *host_work = NULL;
  workspace_bytes bytes = {0, 0};
  RP_TRY(rp_cuda_alloc(session, n, sizeof(double), &device_values));
  RP_TRY(rp_cuda_alloc(session, 1, sizeof(int), &device_info));
  RP_TRY(size_workspace(session, n, matrix, device_values, &bytes));
  RP_TRY(rp_cuda_alloc(session, (int64_t)bytes.device, 1, &device_work));
  RP_TRY(rp_cuda_alloc_pinned(session, (int64_t)bytes.host, 1, &host_work));
  RP_CUSOLVER(session->error,
              cusolverDnXsyevd(session->solver, session->solver_params, CUSOLVER_EIG_MODE_VECTOR,
                               CUBLAS_FILL_MODE_LOWER, n, CUDA_R_64F, matrix, n, CUDA_R_64F,
                               device_values, CUDA_R_64F, device_work, bytes.device, host_work,
                               bytes.host, device_info));
  RP_TRY(rp_cuda_download(session, &info, device_info, 1, sizeof info));
  if (info != 0)
    return RP_FAIL(session->error, REPEL_DEVICE_FAILED,
                   "cusolverDnXsyevd did not converge (info %d): try the CPU back end", info);
  return rp_cuda_download(session, values, device_values, n, sizeof(double));
}

static repel_status symmetric(int32_t n, double *matrix, double *values,
                              const rp_context *context) {
  RP_AUTO_SESSION rp_cuda_session session = {0};
  double *device_matrix = NULL;
  RP_TRY(rp_cuda_open(&session, context));
  RP_TRY(rp_cuda_clone(&session, matrix, (int64_t)n * n, sizeof(double), &device_matrix));
  RP_TRY(solve(&session, n, device_matrix, values));
  return rp_cuda_download(&session, matrix, device_matrix, (int64_t)n * n, sizeof(double));
}

/* To column-major cuBLAS, the features are X^T and the result is W^T X^T. */
static repel_status dual(int32_t n, int32_t dim, const double *features, double *values,
                         double *vectors, const rp_context *context) {
  const double one = 1, minus_one = -1, zero = 0;
  RP_AUTO_SESSION rp_cuda_session session = {0};
  double *rows = NULL, *gram = NULL, *product = NULL;
  RP_TRY(rp_cuda_open(&session, context));
  RP_TRY(rp_cuda_need_blas(&session));
  RP_TRY(rp_cuda_clone(&session, features, (int64_t)n * dim, sizeof(double), &rows));
  RP_TRY(rp_cuda_alloc(&session, (int64_t)dim * dim, sizeof(double), &gram));
  RP_TRY(rp_cuda_alloc(&session, (int64_t)n * dim, sizeof(double), &product));
  RP_CUBLAS(session.error, cublasDsyrk(session.blas, CUBLAS_FILL_MODE_LOWER, CUBLAS_OP_N, dim, n,
                                       &minus_one, rows, dim, &zero, gram, dim));
  RP_TRY(solve(&session, dim, gram, values));
  RP_CUBLAS(session.error, cublasDgemm(session.blas, CUBLAS_OP_T, CUBLAS_OP_N, dim, n, dim, &one,
                                       gram, dim, rows, dim, &zero, product, dim));
  return rp_cuda_download(&session, vectors, product, (int64_t)n * dim, sizeof(double));
}

/* ---- Projection ---- */

struct rp_projector {
  rp_cuda_session owner; /* of the arrays; each call has a session of its own */
  rp_projection projection;
};

static void close_projector(rp_projector *projector) {
  rp_cuda_close(&projector->owner);
  free(projector);
}

static repel_status upload(rp_projector *projector, const rp_projection *host,
                           const rp_context *context) {
  int64_t n = host->n;
  projector->projection = *host;
  RP_TRY(rp_cuda_open(&projector->owner, context));
  RP_TRY(rp_cuda_clone(&projector->owner, host->vectors, n * host->stride, sizeof(double),
                       &projector->projection.vectors));
  return rp_cuda_clone(&projector->owner, host->alias, n * host->count, sizeof(rp_alias),
                       &projector->projection.alias);
}

static repel_status open_projector(const rp_projection *projection, const rp_context *context,
                                   rp_projector **projector) {
  *projector = RP_NEW(rp_projector, 1);
  if (!*projector) return RP_OUT_OF_MEMORY(context->error, "the exact sampler");
  repel_status status = upload(*projector, projection, context);
  if (status != REPEL_OK) close_projector(RP_TAKE(*projector));
  return status;
}

/* As many blocks as are resident at once, so that a launch takes one block's time. */
static repel_status lay_out(rp_cuda_session *session, const rp_selections *selections,
                            rp_projection_job *job, rp_projection_shape *shape, int *blocks) {
  int64_t largest = 0;
  for (int64_t i = 0; i < selections->count; i++)
    largest = RP_MAX(largest, selections->offsets[i + 1] - selections->offsets[i]);
  RP_CUDA(session->error, rp_projection_shape_for((int32_t)largest, shape));
  int64_t resident = (int64_t)session->limits.multiprocessors * RP_MAX(shape->resident, 1);
  *blocks = (int)RP_MIN(selections->count, resident);
  job->workspace_doubles = shape->workspace_doubles;
  job->cycles = (int64_t)(LAUNCH_SECONDS * 1e3 * session->limits.kilohertz);
  if (shape->in_shared) return REPEL_OK;
  double available = 0;
  RP_TRY(rp_cuda_free_memory(session, &available));
  double fitting = MEMORY_SHARE * available / sizeof(double) / (double)shape->workspace_doubles;
  *blocks = (int)fmax(fmin(*blocks, fitting), 1);
  return rp_cuda_alloc(session, *blocks * shape->workspace_doubles, sizeof(double),
                       &job->workspaces);
}

static repel_status launch_until_done(rp_cuda_session *session, rp_projection_job *job,
                                      const rp_projection_shape *shape, int blocks,
                                      const rp_context *context) {
  RP_AUTO rp_projection_place *places = RP_NEW(rp_projection_place, blocks);
  if (!places) return RP_OUT_OF_MEMORY(context->error, "the exact sampler");
  RP_TRY(rp_cuda_clone(session, places, blocks, sizeof *places, &job->places));
  for (int64_t finished = 0; finished < job->count;) {
    RP_TRY(rp_context_tick(context, (double)finished / (double)job->count));
    RP_CUDA(session->error, rp_launch_projection(job, shape, blocks, session->stream));
    RP_TRY(rp_cuda_download(session, places, job->places, blocks, sizeof *places));
    finished = 0;
    for (int block = 0; block < blocks; block++) finished += places[block].finished;
  }
  return REPEL_OK;
}

static repel_status project(rp_projector *projector, const rp_selections *selections,
                            const rp_context *context) {
  int32_t *items = selections->items + selections->offsets[0];
  int64_t total = selections->offsets[selections->count] - selections->offsets[0];
  rp_projection_job job = {.projection = projector->projection,
                           .seed = selections->seed,
                           .first = selections->first,
                           .count = selections->count};
  RP_AUTO_SESSION rp_cuda_session session = {0};
  RP_TRY(rp_cuda_open(&session, context));
  RP_TRY(
      rp_cuda_clone(&session, selections->offsets, job.count + 1, sizeof(int64_t), &job.offsets));
  RP_TRY(rp_cuda_clone(&session, items, total, sizeof *items, &job.selected));
  RP_TRY(rp_cuda_alloc(&session, total, sizeof *items, &job.items));
  rp_projection_shape shape;
  int blocks = 0;
  RP_TRY(lay_out(&session, selections, &job, &shape, &blocks));
  RP_TRY(launch_until_done(&session, &job, &shape, blocks, context));
  return rp_cuda_download(&session, items, job.items, total, sizeof *items);
}

const rp_spectral_backend rp_cuda_spectral = {.solver = {check_room, symmetric, dual},
                                              .open = open_projector,
                                              .close = close_projector,
                                              .project = project};
