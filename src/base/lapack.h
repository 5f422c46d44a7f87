/* The Fortran BLAS and LAPACK routines in use: column-major, with 32-bit integers. Each trailing
 * size_t is the length, 1, of a character argument. */
#ifndef REPEL_BASE_LAPACK_H
#define REPEL_BASE_LAPACK_H

#include <omp.h>
#include <stddef.h>

#include "base/blas_call.h"
#include "base/context.h"

RP_BEGIN_C

void dgemm_(const char *transa, const char *transb, const int *m, const int *n, const int *k,
            const double *alpha, const double *a, const int *lda, const double *b, const int *ldb,
            const double *beta, double *c, const int *ldc, size_t, size_t);
void dgemv_(const char *trans, const int *m, const int *n, const double *alpha, const double *a,
            const int *lda, const double *x, const int *incx, const double *beta, double *y,
            const int *incy, size_t);
void dsyrk_(const char *uplo, const char *trans, const int *n, const int *k, const double *alpha,
            const double *a, const int *lda, const double *beta, double *c, const int *ldc, size_t,
            size_t);
void dtrsm_(const char *side, const char *uplo, const char *trans, const char *diag, const int *m,
            const int *n, const double *alpha, const double *a, const int *lda, double *b,
            const int *ldb, size_t, size_t, size_t, size_t);
void dpotrf_(const char *uplo, const int *n, double *a, const int *lda, int *info, size_t);
void dpstrf_(const char *uplo, const int *n, double *a, const int *lda, int *pivots, int *rank,
             const double *tolerance, double *work, int *info, size_t);
void dgetrf_(const int *m, const int *n, double *a, const int *lda, int *pivots, int *info);
void dgeqrf_(const int *m, const int *n, double *a, const int *lda, double *tau, double *work,
             const int *lwork, int *info);
void dsyevd_(const char *jobz, const char *uplo, const int *n, double *a, const int *lda, double *w,
             double *work, const int *lwork, int *iwork, const int *liwork, int *info, size_t,
             size_t);
void dormqr_(const char *side, const char *trans, const int *m, const int *n, const int *k,
             const double *a, const int *lda, const double *tau, double *c, const int *ldc,
             double *work, const int *lwork, int *info, size_t, size_t);
void dgejsv_(const char *joba, const char *jobu, const char *jobv, const char *jobr,
             const char *jobt, const char *jobp, const int *m, const int *n, double *a,
             const int *lda, double *sva, double *u, const int *ldu, double *v, const int *ldv,
             double *work, const int *lwork, int *iwork, int *info, size_t, size_t, size_t, size_t,
             size_t, size_t);

/* Each routine above needs its line here. */
#define dgemm_(...) RP_BLAS_CALL(dgemm_(__VA_ARGS__))
#define dgemv_(...) RP_BLAS_CALL(dgemv_(__VA_ARGS__))
#define dsyrk_(...) RP_BLAS_CALL(dsyrk_(__VA_ARGS__))
#define dtrsm_(...) RP_BLAS_CALL(dtrsm_(__VA_ARGS__))
#define dpotrf_(...) RP_BLAS_CALL(dpotrf_(__VA_ARGS__))
#define dpstrf_(...) RP_BLAS_CALL(dpstrf_(__VA_ARGS__))
#define dgetrf_(...) RP_BLAS_CALL(dgetrf_(__VA_ARGS__))
#define dgeqrf_(...) RP_BLAS_CALL(dgeqrf_(__VA_ARGS__))
#define dsyevd_(...) RP_BLAS_CALL(dsyevd_(__VA_ARGS__))
#define dormqr_(...) RP_BLAS_CALL(dormqr_(__VA_ARGS__))
#define dgejsv_(...) RP_BLAS_CALL(dgejsv_(__VA_ARGS__))

/* The BLAS threads worth using on a matrix of this shape. On a small one they would spend longer at
 * barriers than at work, and make the eigenvectors depend on their number. */
static inline int32_t rp_threads_for(int32_t rows, int32_t columns, const rp_context *context) {
  return (double)rows * columns * columns < 512.0 * 512 * 512 ? 1 : context->threads;
}

/* RP_BLAS_THREADS(n); limits the BLAS to n threads until the end of the scope. The setting
 * belongs to the calling thread. */
#define RP_BLAS_THREADS(threads)                                                                   \
  __attribute__((cleanup(rp_restore_threads), unused)) int rp_saved_threads =                      \
      rp_limit_threads(threads)

static inline int rp_limit_threads(int threads) {
  int before = omp_get_max_threads();
  omp_set_num_threads(threads);
  return before;
}

static inline void rp_restore_threads(const int *saved) {
  omp_set_num_threads(*saved);
}

RP_END_C
#endif
