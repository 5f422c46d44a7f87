/* The family of L-ensembles: P(S) proportional to det L_S. */
#ifndef REPEL_FAMILY_DPP_ENSEMBLE_H
#define REPEL_FAMILY_DPP_ENSEMBLE_H

#include "linalg/noise.h"
#include "linalg/validate.h"
#include "measure/model.h"

RP_BEGIN_C

/* Nearly every law needs only the usual basis. Which one a law takes does not depend on which
 * exist already, so the order of calls never changes a sample. */
typedef enum rp_accuracy { RP_USUAL, RP_GRADED, RP_ACCURACIES } rp_accuracy;

typedef struct rp_ensemble {
  rp_model model;
  rp_kernel kernel;         /* owns its arrays */
  rp_rounding rounding;     /* of the kernel's entries, in their own scale */
  double *rounding_scale;   /* what the quality did to each item's absolute rounding, or NULL */
  int32_t rank_bound;       /* on the free and pinned items together, known without computing */
  rp_once witness;          /* see family/dpp/witness.h */
  rp_once findings;         /* of the search for the rank */
  struct rp_pivots *pivots; /* that search's workspace, or NULL while a thread has it */
  rp_once spectra[RP_ACCURACIES]; /* see family/dpp/spectrum.h */
  rp_once low_rank;               /* see rp_low_rank_settle() */
  /* A model that has a better form than the kernel (a matroid) conditions and weighs by that. */
  void *origin; /* released with free() */
  repel_status (*condition)(rp_model *model, const uint8_t *roles, const rp_context *context,
                            rp_model **reduced);
  /* Overwrites those of the kernel's log-weights that it knows better. */
  repel_status (*reweigh)(rp_model *model, const repel_sets *sets, const rp_context *context,
                          double *log_weights);
} rp_ensemble;

/* Makes an L-ensemble from n rows of length dim, which are finite, and symmetric and positive
 * semi-definite if dense. It takes over `rows` even if it fails, and rescales them. `quality` is
 * copied, and may be NULL. `rounding` is that of the dense entries, or of the features' values.
 * A caller may then set model.fixed_size (to at most the rank), which conditioning carries on,
 * lower rank_bound, and rewrite model.description. */
repel_status rp_ensemble_create(rp_kernel_form form, int32_t n, int32_t dim, double *rows,
                                const double *quality, rp_rounding rounding, rp_ensemble **ensemble,
                                repel_error *error);

/* The same for a kernel's form, shape and rows, whose arrays it takes even if it fails. Linear rows
 * of floats come with a `row_scale`, and with their squared lengths as the `diagonal`. */
repel_status rp_ensemble_adopt(rp_kernel *given, const double *quality, rp_rounding rounding,
                               rp_ensemble **ensemble, repel_error *error);

/* The model as an ensemble, or NULL if it is of another family. */
rp_ensemble *rp_as_ensemble(rp_model *model);

/* The smaller of `wanted` and the numerical rank of the free items, given the pinned ones. The
 * cost is about O(wanted^3) if that is below the rank, and O(n rank^2) otherwise. */
repel_status rp_ensemble_rank(rp_ensemble *ensemble, int32_t wanted, const rp_context *context,
                              int32_t *rank);

RP_END_C
#endif
