/* Small eigenvalues to high relative accuracy, where items differ vastly in scale. */
#ifndef REPEL_EXACT_GRADED_H
#define REPEL_EXACT_GRADED_H

#include "exact/basis.h"
#include "exact/schur.h"

RP_BEGIN_C

/* Whether rp_basis_of_graded() can do better than the usual solvers, in reasonable time. */
bool rp_graded_helps(const rp_kernel *kernel);

/* One-sided Jacobi on the features, or on a pivoted Cholesky factor. Its errors follow the scale
 * of the items that each eigenvector lives on, not the largest (Demmel and Veselić, 1992). An item
 * counts as spanned once its residual is within `tolerance` times its magnitude. `kernel` is
 * the complement's own, and may be NULL for features. */
repel_status rp_basis_of_graded(const rp_kernel *kernel, const rp_schur *schur, double tolerance,
                                const rp_context *context, rp_basis **basis);

RP_END_C
#endif
