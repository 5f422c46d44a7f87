/* The family of marginal kernels: P(the sample contains S) = det K_S. A set's weight is its
 * probability, under the kernel that the user gave. */
#ifndef REPEL_FAMILY_DPP_MARGINAL_KERNEL_H
#define REPEL_FAMILY_DPP_MARGINAL_KERNEL_H

#include "exact/basis.h"
#include "family/dpp/ensemble.h"
#include "linalg/unit_range.h"

RP_BEGIN_C

/* What snapping took from K's eigenvalues next to 0, and added to those next to 1, is in each case
 * W W^T, for W with a column for each eigenvector. A sketch of W adds its columns into so many. */
enum { RP_SKETCH_COLUMNS = 16 };
typedef struct rp_snap_row {
  double ends[2][RP_SKETCH_COLUMNS];
} rp_snap_row;

typedef struct rp_marginal_kernel {
  rp_model model;
  rp_basis *basis;      /* its values lie in [0, 1] */
  int32_t ones, rank;   /* how many of them are 1, and how many are not 0 */
  double snapped;       /* the furthest that one was moved, to reach 0 or 1 */
  rp_snap_row *sketch;  /* of those moves, for each item; NULL if they are not known */
  double log_condition; /* the log-probability of the conditions that led here */
  rp_once chains;       /* the ensemble that chains run on */
} rp_marginal_kernel;

/* The model as a marginal kernel, or NULL if it is of another family. */
rp_marginal_kernel *rp_as_marginal_kernel(rp_model *model);

/* Whether another decomposition has the kernel's shape, and so many zeros and ones. */
bool rp_marginal_kernel_admits(const rp_marginal_kernel *kernel, const rp_basis *basis);

/* ---- Between the family's own files ---- */

/* Makes the model of a basis whose values are snapped already. It retains the basis. */
repel_status rp_marginal_kernel_create(rp_basis *basis, rp_marginal_kernel **kernel,
                                       repel_error *error);

/* What is known of K's noise without its eigenvalues. */
typedef struct rp_known_noise {
  double reach;     /* how far it may have moved an eigenvalue */
  double asymmetry; /* as a part of the norm */
  double tolerance; /* the caller's, or 0 */
} rp_known_noise;

/* Replaces K by its symmetric part, unless that is beyond the tolerance. */
repel_status rp_marginal_kernel_symmetrize(int32_t n, double *matrix, double tolerance,
                                           rp_known_noise *known, repel_error *error);

/* Makes the model of a symmetric matrix, which it takes over even if it fails. */
repel_status rp_marginal_kernel_decompose(int32_t n, double *matrix, rp_known_noise known,
                                          const rp_context *context, rp_model **model);

/* Bounds on the window in which that snaps eigenvalues, known without them. */
rp_ends rp_marginal_kernel_ends(int32_t n, const double *matrix, rp_known_noise known);

/* Sets the description, and a projection's size. The rank may be RP_RANK_UNKNOWN. */
void rp_marginal_kernel_describe(rp_model *model, int32_t rank, bool projection);

/* Once the decomposition is paid for. */
rp_costs rp_marginal_kernel_costs(int32_t rank, int32_t typical);

/* Moves the values that are within `window` of 0 or 1, or beyond, there, and adds the moves from
 * inside to the sketch. Returns the longest move. */
double rp_marginal_kernel_snap(rp_basis *basis, double window, rp_snap_row *sketch);

/* The error of a computed eigenvalue, at most, for each unit of error in the entries. */
static inline double rp_marginal_kernel_spread(int32_t n) {
  return 16 + 2.0 * n;
}

/* The snapped basis of the free items' kernel, and the log-probability of the roles. `sketch` is a
 * copy of the kernel's, and becomes the free items'. */
repel_status rp_marginal_kernel_reduce(const rp_marginal_kernel *kernel, const uint8_t *roles,
                                       const rp_context *context, rp_snap_row *sketch,
                                       rp_basis **reduced, double *log_probability);

repel_status rp_marginal_kernel_log_weights(rp_model *model, const repel_sets *sets,
                                            const rp_context *context, double *log_weights);
repel_status rp_marginal_kernel_target(rp_model *model, unsigned forms, const rp_context *context,
                                       rp_target *target);
repel_status rp_marginal_kernel_chain_error(rp_model *model, int32_t size,
                                            const rp_context *context, double *distance);
repel_status rp_marginal_kernel_check_chains(rp_model *model, int32_t size,
                                             const rp_context *context);
repel_status rp_marginal_kernel_start(rp_model *model, int32_t size, bool fixed, rp_random *random,
                                      const rp_context *context, rp_set_list *sets);
repel_status rp_marginal_kernel_greedy(rp_model *model, const rp_backend *backend,
                                       const rp_context *context, rp_greedy_task *task);
repel_status rp_marginal_kernel_fill_floor(rp_model *model, int32_t size, const rp_context *context,
                                           double *floor);

/* Whether chains see an eigenvalue 1 as a large but finite one, and so can visit impossible sets.
 */
static inline bool rp_marginal_kernel_is_mixed(const rp_marginal_kernel *kernel) {
  return kernel->ones > 0 && kernel->ones < kernel->rank;
}

RP_END_C
#endif
