/* The eigenvectors of F F^T, for the free items' part F of a pivoted Cholesky factor. They are
 * F T for a small matrix T, the turn, which is found first. Neither depends on the threads. */
#ifndef REPEL_EXACT_FACTOR_BASIS_H
#define REPEL_EXACT_FACTOR_BASIS_H

#include "exact/basis.h"
#include "linalg/nystrom.h"

RP_BEGIN_C

/* Makes the Gram matrix of all the factor's columns, for free(). */
repel_status rp_factor_gram(const rp_nystrom *factor, const rp_context *context, double **gram);

/* A basis whose vectors are T, and whose values are the eigenvalues, all positive. Its errors
 * include the factorisation's. `graded` asks for the slower solver of exact/graded.h.
 * It is NULL if the columns are dependent within rounding. */
repel_status rp_factor_turn(const rp_nystrom *factor, const double *gram, bool graded,
                            const rp_context *context, rp_basis **turn);

/* The first `count` eigenvectors, in the memory of the factor's rows, which it takes over. */
repel_status rp_basis_of_factor(rp_nystrom *factor, const rp_basis *turn, int32_t count,
                                const rp_context *context, rp_basis **basis);

RP_END_C
#endif
