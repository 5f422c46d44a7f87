/* A marginal kernel that is known to be valid, and is decomposed only when something needs it. */
#ifndef REPEL_FAMILY_DPP_MARGINAL_KERNEL_LAZY_H
#define REPEL_FAMILY_DPP_MARGINAL_KERNEL_LAZY_H

#include "family/dpp/marginal_kernel.h"
#include "linalg/sequential.h"

RP_BEGIN_C

/* Samples numbered below this are factorisations of K, and the rest come from its decomposition.
 * The number alone decides, so that a sample is the same however a run is split. */
enum { RP_FACTORISED_SAMPLES = 4 };

typedef struct rp_lazy_kernel {
  rp_model model;
  rp_sequential direct; /* its matrix is owned */
  double trace;
  rp_known_noise known;
  double *spare; /* an n x n workspace that no draw is using, or NULL */
  rp_once decomposed;
} rp_lazy_kernel;

/* Takes over *matrix and makes a model, unless only eigenvalues can decide about the matrix. Then
 * *model is NULL. */
repel_status rp_lazy_kernel_try(int32_t n, double **matrix, rp_known_noise known, rp_ends ends,
                                const rp_context *context, rp_model **model);

/* The rp_marginal_kernel of the same matrix, made if need be. */
repel_status rp_lazy_kernel_decomposed(rp_model *model, const rp_context *context,
                                       rp_model **decomposed);

/* Makes it from a snapped basis instead, which it retains. */
repel_status rp_lazy_kernel_put(rp_lazy_kernel *lazy, rp_basis *basis, repel_error *error);

/* The law at a free size, or a projection's at its rank. */
repel_status rp_lazy_kernel_law(rp_lazy_kernel *kernel, const rp_context *context,
                                rp_exact **exact);

/* The decomposition that a marginal kernel of either kind has by now. NULL for any other model. */
rp_basis *rp_marginal_kernel_basis(rp_model *model);

/* Gives a marginal kernel another process's decomposition, if that *fits it. */
repel_status rp_marginal_kernel_adopt(rp_model *model, rp_basis *basis, bool *fits,
                                      repel_error *error);

RP_END_C
#endif
