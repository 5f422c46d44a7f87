/* The noise in a given kernel matrix, as its asymmetry and its negative eigenvalues show it. */
#ifndef REPEL_LINALG_NOISE_H
#define REPEL_LINALG_NOISE_H

#include <stdbool.h>

#include "base/context.h"

RP_BEGIN_C

/* As parts of a matrix's norm: the noise that passes in silence, and the most that is accepted. */
#define RP_QUIET_NOISE 1e-6
#define RP_DEFAULT_TOLERANCE 1e-3

/* Chains whose kappa is over this are refused, in double precision: see docs/algorithms.md. */
#define RP_KAPPA_LIMIT_DOUBLE 1e11

/* Entry (i, j) errs by about `relative` times sqrt(L_ii L_jj), or by `absolute` if that is more. */
typedef struct rp_rounding {
  double relative, absolute;
  double spread;  /* the eigenvalues that this leaves in doubt sum to so many times the diagonal's
                     errors */
  bool tolerated; /* `relative` is the user's tolerance, and more than was measured */
} rp_rounding;

/* Estimates of the 2-norm of a matrix's antisymmetric part. */
typedef struct rp_asymmetry {
  double absolute;
  double relative;     /* once the matrix is scaled to a unit diagonal */
  int32_t row, column; /* the worst entry above the diagonal */
  double upper, lower; /* it and its mirror image */
} rp_asymmetry;

/* Replaces an n x n matrix by its symmetric part. */
rp_asymmetry rp_symmetrize(int32_t n, double *matrix);

/* An error if the asymmetry is over the tolerance (0: the default), beside that norm. */
repel_status rp_check_asymmetry(const char *what, rp_asymmetry asymmetry, double norm,
                                double tolerance, repel_error *error);

/* A close lower bound on a symmetric matrix's 2-norm. */
repel_status rp_estimate_norm(int32_t n, const double *matrix, double *norm, repel_error *error);

/* An error that gives the `fault`, which is that part of the norm, and the ways out. */
repel_status rp_refuse_noise(const char *fault, double part, double tolerance, repel_error *error);

/* Writes what a user should know of noise that is that part of the norm, if anything. */
void rp_note_noise(double part, double tolerance, char *note, size_t size);

/* Symmetrises a matrix that should be semi-definite, and measures its noise, also as a part of its
 * norm. That is 0 for one that is semi-definite as it stands, which costs one Cholesky
 * factorisation. Others cost a few. */
repel_status rp_measure_noise(const char *what, int32_t n, double *matrix, double tolerance,
                              const rp_context *context, rp_rounding *rounding, double *part);

RP_END_C
#endif
