/* A symmetric matrix's eigenvalues and eigenvectors, shared by every law that is made from them. */
#ifndef REPEL_EXACT_BASIS_H
#define REPEL_EXACT_BASIS_H

#include "base/once.h"
#include "exact/eigensolver.h"

RP_BEGIN_C

typedef struct rp_basis {
  int32_t n, count;
  double *values;  /* `count` of them, descending to within their errors */
  double *errors;  /* how far the arithmetic may have moved each */
  double *vectors; /* n x count: an item's coordinates are together */
  double leftover; /* at least the trace of what a low-rank basis leaves out of the matrix */
  rp_once tables;  /* alias tables, for as many vectors as anyone has asked */
  int references;
} rp_basis;

/* The eigendecomposition of an ensemble's entries, given its pinned items. It leaves out
 * log_scale, so it outlasts a rescaling. */
typedef struct rp_spectrum {
  rp_basis *basis;   /* its values are all positive */
  double log_pinned; /* the log-determinant of the pinned items' entries */
} rp_spectrum;

/* All zeros, with one reference. It takes over `vectors`, even if it fails; NULL means new ones. */
repel_status rp_basis_create(int32_t n, int32_t count, double *vectors, rp_basis **basis,
                             repel_error *error);
rp_basis *rp_basis_retain(rp_basis *basis);
void rp_basis_release(rp_basis *basis); /* accepts NULL */

void rp_basis_release_at(rp_basis **basis);
#define RP_AUTO_BASIS __attribute__((cleanup(rp_basis_release_at)))

/* Decomposes an n x n matrix, of which entries (i, j >= i) are read. It takes over `matrix`, even
 * if it fails. */
repel_status rp_basis_of_matrix(const rp_eigensolver *solver, int32_t n, double *matrix,
                                const rp_context *context, rp_basis **basis);

/* Decomposes X X^T through X^T X, for an n x dim matrix X with dim <= n. */
repel_status rp_basis_of_features(const rp_eigensolver *solver, int32_t n, int32_t dim,
                                  const double *features, const rp_context *context,
                                  rp_basis **basis);

/* Makes every value positive, at no more than a small part of its error. */
void rp_basis_floor_values(rp_basis *basis);

/* Writes the n x n matrix that has the first `count` vectors, with these non-negative values. */
repel_status rp_basis_compose(const rp_basis *basis, const double *values, int32_t count,
                              const rp_context *context, double *matrix);

/* Writes the diagonal of that matrix. */
void rp_basis_diagonal(const rp_basis *basis, const double *values, int32_t count,
                       double *diagonal);

/* The first `count` vectors, ready to sample from. */
repel_status rp_basis_projection(rp_basis *basis, int32_t count, const rp_context *context,
                                 rp_projection *projection);

static inline double *rp_basis_row(const rp_basis *basis, int32_t item) {
  return basis->vectors + (int64_t)item * basis->count;
}

RP_END_C
#endif
