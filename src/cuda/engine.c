/* Puts a target on the device. */
#include "cuda/engine.h"

#include <string.h>

#include "base/memory.h"
#include "cuda/libraries.h"
#include "stored_kernel.h"

enum {
  PIECE_BYTES = 32 << 20, /* of rows converted on the host, or of products, at a time */
  STORED_MAX_ROWS = 16384,
  STORED_MIN_DIM = 4 /* a shorter row takes one memory transaction, as a stored entry does */
};

static const double PIECE_PRODUCTS = 2e9; /* multiplications between two ticks */

static int64_t packs_for(repel_precision precision, int64_t length) {
  return rp_round_up(length * (int64_t)rp_number_bytes(precision), RP_PACK_BYTES) / RP_PACK_BYTES;
}

static void convert_row(repel_precision precision, const double *row, int64_t length, void *packs) {
  if (precision == REPEL_PRECISION_SINGLE)
    for (int64_t c = 0; c < length; c++) ((float *)packs)[c] = (float)row[c];
  else
    memcpy(packs, row, (size_t)length * sizeof *row);
}

/* Copies a kernel's rows to the device as whole packs. */
static repel_status upload_rows(rp_cuda_engine *engine, const rp_kernel *kernel,
                                const rp_context *context, const void **result) {
  int64_t count = rp_kernel_rows(kernel), length = kernel->dim;
  rp_cuda_session *session = &engine->session;
  int64_t row_bytes = packs_for(engine->precision, length) * RP_PACK_BYTES;
  int64_t piece = RP_MIN(count, PIECE_BYTES / row_bytes + 1);
  unsigned char *device = NULL;
  RP_TRY(rp_cuda_alloc(session, count, row_bytes, &device));
  RP_AUTO unsigned char *staged = rp_alloc(piece, row_bytes);
  RP_AUTO double *buffer = RP_NEW(double, kernel->rows ? 0 : length);
  if (!staged || !buffer) return RP_OUT_OF_MEMORY(context->error, "the kernel's rows");
  for (int64_t first = 0; first < count; first += piece) {
    int64_t taken = RP_MIN(piece, count - first);
    for (int64_t i = 0; i < taken; i++)
      convert_row(engine->precision, rp_kernel_row(kernel, first + i, buffer), length,
                  staged + i * row_bytes);
    RP_TRY(rp_cuda_upload(session, device + first * row_bytes, staged, taken, row_bytes));
    RP_TRY(rp_context_tick(context, 0));
  }
  *result = device;
  return REPEL_OK;
}

/* The same for a value to each item, as one row. NULL gives NULL. */
static repel_status upload_values(rp_cuda_engine *engine, const double *values, int32_t count,
                                  const rp_context *context, const void **result) {
  if (!values) return REPEL_OK;
  return upload_rows(engine, &(rp_kernel){.n = 1, .dim = count, .rows = values}, context, result);
}

static int64_t rows_per_product(const rp_kernel *kernel) {
  double rows = rp_kernel_rows(kernel);
  double most = fmin(PIECE_BYTES / (rows * sizeof(double)), PIECE_PRODUCTS / (rows * kernel->dim));
  return (int64_t)fmin(rows, most + 1);
}

/* A stored entry is one load, against a row of loads and an exponential. The matrix may take a
 * quarter of the free memory, with what it takes to build it. */
static bool storing_pays(const rp_kernel *kernel, repel_precision precision, double free_bytes) {
  double rows = rp_kernel_rows(kernel);
  double bytes = rows * rows * rp_number_bytes(precision) +
                 rows * (kernel->dim + rows_per_product(kernel)) * sizeof(double);
  return kernel->form != RP_FORM_DENSE && kernel->dim >= STORED_MIN_DIM &&
         rows <= STORED_MAX_ROWS && bytes <= free_bytes / 4;
}

static repel_status upload_sources(rp_cuda_session *session, const rp_kernel *kernel,
                                   rp_device_store *job) {
  int64_t rows = rp_kernel_rows(kernel), dim = kernel->dim;
  RP_AUTO double *norms = RP_NEW(double, rows);
  RP_AUTO double *widened = RP_NEW(double, kernel->rows ? 0 : rows *dim);
  if (!norms || !widened) return RP_OUT_OF_MEMORY(session->error, "the kernel's rows");
  const double *all = rp_kernel_band(kernel, 0, rows, widened);
  for (int64_t i = 0; i < rows; i++)
    for (const double *x = all + i * dim; x < all + (i + 1) * dim; x++) norms[i] += *x * *x;
  job->kernel = *kernel;
  job->kernel.diagonal = NULL;
  job->kernel.floats = (rp_float_rows){0};
  RP_TRY(rp_cuda_clone(session, all, rows * dim, sizeof(double), &job->kernel.rows));
  RP_TRY(rp_cuda_clone(session, kernel->quality, rows, sizeof(double), &job->kernel.quality));
  return rp_cuda_clone(session, norms, rows, sizeof(double), &job->squared_norms);
}

/* Row-major rows are the columns of a dim x rows matrix to cuBLAS, so their products are X^T X. */
static repel_status store_kernel(rp_cuda_engine *engine, const rp_kernel *kernel,
                                 const rp_context *context) {
  int rows = rp_kernel_rows(kernel), dim = kernel->dim, piece = rows_per_product(kernel);
  int64_t packs = packs_for(engine->precision, rows);
  rp_device_store job = {.precision = engine->precision,
                         .stride = packs * RP_PACK_BYTES / rp_number_bytes(engine->precision)};
  RP_TRY(rp_cuda_alloc(&engine->session, rows * packs, RP_PACK_BYTES, &job.matrix));
  engine->kernel.form = RP_FORM_DENSE;
  engine->kernel.packs = packs;
  engine->kernel.rows = job.matrix;

  RP_AUTO_SESSION rp_cuda_session scratch = {0};
  RP_AUTO_CUBLAS rp_cublas blas = {0};
  double *products = NULL;
  RP_TRY(rp_cuda_open(&scratch, context));
  RP_TRY(upload_sources(&scratch, kernel, &job));
  if (rp_has_cublas()) {
    RP_TRY(rp_cublas_open(&blas, &scratch));
    RP_TRY(rp_cuda_alloc(&scratch, (int64_t)piece * rows, sizeof(double), &products));
  }
  job.products = products;
  const double one = 1, zero = 0, *all = job.kernel.rows;
  for (; job.first < rows; job.first += job.count) {
    job.count = RP_MIN(piece, rows - job.first);
    if (blas.handle)
      RP_TRY(rp_cublas_status(blas.gemm(blas.handle, CUBLAS_OP_T, CUBLAS_OP_N, rows, job.count, dim,
                                        &one, all, dim, all + (int64_t)job.first * dim, dim, &zero,
                                        products, rows),
                              "cublasDgemm", context->error));
    RP_CUDA(context->error, rp_launch_store(&job, scratch.stream));
    RP_TRY(rp_cuda_wait(&scratch));
    RP_TRY(rp_context_tick(context, 0));
  }
  return REPEL_OK;
}

static repel_status upload_kernel(rp_cuda_engine *engine, const rp_kernel *kernel,
                                  const rp_context *context) {
  rp_device_kernel *copy = &engine->kernel;
  int32_t rows = rp_kernel_rows(kernel);
  double free_bytes = 0;
  copy->pinned = kernel->pinned;
  RP_TRY(upload_values(engine, kernel->diagonal, rows, context, &copy->diagonal));
  RP_TRY(rp_cuda_free_memory(&engine->session, &free_bytes));
  if (storing_pays(kernel, engine->precision, free_bytes))
    return store_kernel(engine, kernel, context);
  copy->form = kernel->form;
  copy->packs = packs_for(engine->precision, kernel->dim);
  RP_TRY(upload_values(engine, kernel->quality, rows, context, &copy->quality));
  return upload_rows(engine, kernel, context, &copy->rows);
}

static repel_status upload_target(rp_cuda_engine *engine, const rp_target *target,
                                  const rp_context *context) {
  RP_AUTO_VISIT rp_cuda_visit visit = {0};
  RP_TRY(rp_cuda_device_open(&engine->device, context));
  RP_TRY(rp_cuda_enter(&visit, &engine->device, context));
  RP_CUDA(context->error, rp_find_code());
  RP_TRY(rp_cuda_open(&engine->session, context));
  if (target->kernel) return upload_kernel(engine, target->kernel, &visit.context);
  return rp_cuda_clone(&engine->session, target->odds, target->n, sizeof(double), &engine->odds);
}

repel_status rp_cuda_engine_open(const rp_target *target, repel_precision precision,
                                 const rp_context *context, rp_engine **engine) {
  *engine = NULL;
  if (!target->kernel && !target->odds)
    return RP_FAIL(context->error, REPEL_UNSUPPORTED,
                   "this measure's chains do not run on CUDA: use the CPU back end");
  rp_cuda_engine *self = RP_NEW(rp_cuda_engine, 1);
  if (!self) return RP_OUT_OF_MEMORY(context->error, "the CUDA engine");
  rp_cuda_pool_open(&self->pool);
  self->precision = precision;
  self->given = target->kernel;
  repel_status status = upload_target(self, target, context);
  self->session.error = NULL;
  if (status == REPEL_OK)
    *engine = (rp_engine *)self;
  else
    rp_cuda_engine_close((rp_engine *)self);
  return status;
}

void rp_cuda_engine_close(rp_engine *engine) {
  rp_cuda_engine *self = (rp_cuda_engine *)engine;
  if (!self) return;
  rp_cuda_visit visit = {0};
  rp_cuda_enter_to_close(&visit, &self->device);
  rp_cuda_pool_close(&self->pool);
  rp_once_map_clear(&self->tables);
  rp_cuda_close(&self->session);
  rp_cuda_leave(&visit);
  free(self);
}

/* The first two fields are the request. */
typedef struct table_copy {
  const rp_cuda_engine *engine;
  rp_cuda_table table;
  rp_cuda_session owner;
  const void *device;
} table_copy;

static repel_status upload_table(const void *request, const rp_context *context, void **value) {
  table_copy *copy = *value = rp_copy(request, 1, sizeof *copy);
  if (!copy) return RP_OUT_OF_MEMORY(context->error, "a CUDA table");
  const rp_cuda_table *table = &copy->table;
  RP_TRY(rp_cuda_open(&copy->owner, context));
  if (table->upload) return table->upload(copy->engine, table->host, &copy->owner, &copy->device);
  return rp_cuda_clone(&copy->owner, table->host, table->bytes, 1, &copy->device);
}

static void discard_table(void *value) {
  rp_cuda_close(&((table_copy *)value)->owner);
  free(value);
}

repel_status rp_cuda_find_table(rp_cuda_engine *engine, rp_cuda_table table,
                                const rp_context *context, void *address) {
  static const rp_recipe recipe = {"a CUDA table", upload_table, discard_table, NULL};
  const table_copy request = {.engine = engine, .table = table}, *copy = &request;
  if (table.host)
    RP_TRY(
        rp_once_map_get(&engine->tables, (intptr_t)table.host, &recipe, &request, context, &copy));
  memcpy(address, &copy->device, sizeof copy->device);
  return REPEL_OK;
}
