#include "exact/basis.h"

#include <stdatomic.h>
#include <string.h>

#include "base/lapack.h"
#include "base/memory.h"
#include "base/parallel.h"

enum { TILE = 32, LINE = 8 };

repel_status rp_basis_create(int32_t n, int32_t count, double *vectors, rp_basis **basis,
                             repel_error *error) {
  RP_AUTO double *rows = vectors ? vectors : RP_NEW(double, (int64_t)n *count);
  RP_AUTO double *values = RP_NEW(double, count);
  RP_AUTO double *errors = RP_NEW(double, count);
  *basis = rows && values && errors ? RP_NEW(rp_basis, 1) : NULL;
  if (!*basis) return RP_OUT_OF_MEMORY(error, "the eigenvectors");
  **basis = (rp_basis){.n = n,
                       .count = count,
                       .values = RP_TAKE(values),
                       .errors = RP_TAKE(errors),
                       .vectors = RP_TAKE(rows),
                       .references = 1};
  return REPEL_OK;
}

rp_basis *rp_basis_retain(rp_basis *basis) {
  __atomic_add_fetch(&basis->references, 1, __ATOMIC_RELAXED);
  return basis;
}

void rp_basis_release(rp_basis *basis) {
  if (!basis || __atomic_sub_fetch(&basis->references, 1, __ATOMIC_ACQ_REL) > 0) return;
  free(basis->values);
  free(basis->errors);
  free(basis->vectors);
  rp_once_clear(&basis->tables);
  free(basis);
}

void rp_basis_release_at(rp_basis **basis) {
  rp_basis_release(*basis);
}

static void transpose(int32_t n, double *matrix) {
  for (int64_t top = 0; top < n; top += TILE)
    for (int64_t left = top; left < n; left += TILE)
      for (int64_t i = top; i < RP_MIN(top + TILE, n); i++)
        for (int64_t j = RP_MAX(left, i + 1); j < RP_MIN(left + TILE, n); j++) {
          double entry = matrix[i * n + j];
          matrix[i * n + j] = matrix[j * n + i];
          matrix[j * n + i] = entry;
        }
}

/* The solvers are given -L. They err by about the unit roundoff times its norm. */
static void restore_values(rp_basis *basis) {
  for (int32_t j = 0; j < basis->count; j++) {
    basis->values[j] = -basis->values[j];
    basis->errors[j] = RP_ROUNDOFF * fabs(basis->values[0]);
  }
}

repel_status rp_basis_of_matrix(const rp_eigensolver *solver, int32_t n, double *matrix,
                                const rp_context *context, rp_basis **basis) {
  RP_AUTO_BASIS rp_basis *made = NULL;
  RP_TRY(rp_basis_create(n, n, matrix, &made, context->error));
  for (int64_t i = 0; i < (int64_t)n * n; i++) made->vectors[i] = -made->vectors[i];
  RP_TRY(rp_context_tick(context, 0));
  RP_TRY(solver->symmetric(n, made->vectors, made->values, context));
  transpose(n, made->vectors);
  restore_values(made);
  *basis = RP_TAKE(made);
  return REPEL_OK;
}

/* |X w|^2 replaces each eigenvalue: unlike the solver's, it is next to 0 for a null vector. */
static repel_status normalize_vectors(rp_basis *basis, repel_error *error) {
  RP_AUTO double *scale = RP_NEW(double, basis->count);
  if (!scale) return RP_OUT_OF_MEMORY(error, "the eigenvectors");
  for (int32_t i = 0; i < basis->n; i++) {
    const double *row = rp_basis_row(basis, i);
    for (int32_t j = 0; j < basis->count; j++) scale[j] += row[j] * row[j];
  }
  for (int32_t j = 0; j < basis->count; j++) {
    basis->values[j] = scale[j];
    scale[j] = scale[j] > 0 ? 1 / sqrt(scale[j]) : 0;
  }
  for (int32_t i = 0; i < basis->n; i++) {
    double *row = rp_basis_row(basis, i);
    for (int32_t j = 0; j < basis->count; j++) row[j] *= scale[j];
  }
  return REPEL_OK;
}

repel_status rp_basis_of_features(const rp_eigensolver *solver, int32_t n, int32_t dim,
                                  const double *features, const rp_context *context,
                                  rp_basis **basis) {
  RP_AUTO_BASIS rp_basis *made = NULL;
  RP_TRY(rp_basis_create(n, dim, NULL, &made, context->error));
  RP_TRY(rp_context_tick(context, 0));
  if (dim > 0) RP_TRY(solver->dual(n, dim, features, made->values, made->vectors, context));
  restore_values(made);
  RP_TRY(normalize_vectors(made, context->error));
  *basis = RP_TAKE(made);
  return REPEL_OK;
}

/* That adds next to nothing to any law, and lets a law that depends on the eigenvalue see that it
 * is noise. */
void rp_basis_floor_values(rp_basis *basis) {
  static const double FLOOR = 1e-3;
  for (int32_t j = 0; j < basis->count; j++) {
    basis->errors[j] = fmax(basis->errors[j], DBL_MIN);
    basis->values[j] = fmax(basis->values[j], FLOOR * basis->errors[j]);
  }
}

repel_status rp_basis_compose(const rp_basis *basis, const double *values, int32_t count,
                              const rp_context *context, double *matrix) {
  RP_BLAS_THREADS(rp_threads_for(basis->n, basis->n, context));
  const double one = 1, zero = 0;
  int n = basis->n, stride = RP_MAX(count, 1);
  RP_AUTO double *factor = RP_NEW(double, (int64_t)n *stride);
  if (!factor) return RP_OUT_OF_MEMORY(context->error, "the kernel matrix");
  for (int32_t i = 0; i < n; i++)
    for (int32_t j = 0; j < count; j++)
      factor[(int64_t)i * stride + j] = rp_basis_row(basis, i)[j] * sqrt(values[j]);
  dsyrk_("L", "T", &n, &stride, &one, factor, &stride, &zero, matrix, &n, 1, 1);
  for (int64_t i = 0; i < n; i++)
    for (int64_t j = 0; j < i; j++) matrix[i * n + j] = matrix[j * n + i];
  return REPEL_OK;
}

void rp_basis_diagonal(const rp_basis *basis, const double *values, int32_t count,
                       double *diagonal) {
  for (int32_t i = 0; i < basis->n; i++) {
    const double *row = rp_basis_row(basis, i);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int32_t j = 0; j < count; j++) sum += values[j] * row[j] * row[j];
    diagonal[i] = sum;
  }
}

/* The tables of the first `count` vectors, in an array with room for all. One maker at most gets to
 * fill that room, which no reader looks at. Any other starts an array of its own. */
typedef struct tables {
  rp_alias *alias, *owned;
  int32_t count;
  atomic_bool room_taken;
} tables;

typedef struct tabling {
  const rp_basis *basis;
  rp_alias *alias;
  int32_t begin, end;
} tabling;

/* A task is a cache line's worth of vectors, so that each line is fetched once. */
static repel_status build_tables(void *shared, rp_worker *worker) {
  const tabling *job = shared;
  const rp_basis *basis = job->basis;
  int64_t n = basis->n;
  RP_AUTO double *squares = RP_NEW(double, n *RP_MIN(LINE, job->end));
  if (!squares) return RP_OUT_OF_MEMORY(worker->error, "the alias tables");
  for (int64_t task; (task = rp_worker_next(worker)) >= 0;) {
    int64_t first = job->begin + task * LINE, width = RP_MIN(LINE, job->end - first);
    for (int32_t i = 0; i < n; i++) {
      const double *row = rp_basis_row(basis, i) + first;
      for (int64_t j = 0; j < width; j++) squares[j * n + i] = row[j] * row[j];
    }
    for (int64_t j = 0; j < width; j++) {
      if (!rp_alias_build(squares + j * n, basis->n, job->alias + (first + j) * n, NULL))
        return RP_OUT_OF_MEMORY(worker->error, "the alias tables");
    }
  }
  return REPEL_OK;
}

static repel_status extend_tables(const void *request, const rp_context *context, void **value) {
  tabling job = *(const tabling *)request;
  const rp_basis *basis = job.basis;
  tables *old = rp_once_peek(&basis->tables), *made = *value = RP_NEW(tables, 1);
  if (!made) return RP_OUT_OF_MEMORY(context->error, "the alias tables");
  bool in_place = old && !atomic_exchange(&old->room_taken, true);
  if (!in_place) made->owned = RP_NEW(rp_alias, (int64_t)basis->n * basis->count);
  job.alias = made->alias = in_place ? old->alias : made->owned;
  if (!job.alias) return RP_OUT_OF_MEMORY(context->error, "the alias tables");
  job.begin = old ? old->count : 0;
  if (old && !in_place) memcpy(job.alias, old->alias, sizeof(rp_alias) * basis->n * job.begin);
  made->count = RP_MAX(job.begin, job.end);
  repel_status status =
      rp_parallel(context, (made->count - job.begin + LINE - 1) / LINE, build_tables, &job);
  if (status != REPEL_OK && in_place) old->room_taken = false;
  return status;
}

static void discard_tables(void *value) {
  free(((tables *)value)->owned);
  free(value);
}

static bool enough_tables(const void *value, const void *request) {
  return ((const tables *)value)->count >= ((const tabling *)request)->end;
}

repel_status rp_basis_projection(rp_basis *basis, int32_t count, const rp_context *context,
                                 rp_projection *projection) {
  static const rp_recipe recipe = {"the alias tables", extend_tables, discard_tables,
                                   enough_tables};
  const tables *made = NULL;
  RP_TRY(rp_once_get(&basis->tables, &recipe, &(tabling){.basis = basis, .end = count}, context,
                     &made));
  *projection = (rp_projection){basis->n, count, basis->count, basis->vectors, made->alias};
  return REPEL_OK;
}
