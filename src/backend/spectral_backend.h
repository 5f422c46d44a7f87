/* The seam between the spectral reference and a device. All pointers are to host memory. */
#ifndef REPEL_BACKEND_SPECTRAL_BACKEND_H
#define REPEL_BACKEND_SPECTRAL_BACKEND_H

#include <stdbool.h>

#include "backend/projection.h"
#include "base/context.h"

RP_BEGIN_C

/* Eigenvectors on one device. Several threads may use them at once. */
typedef struct rp_projector rp_projector;

/* Samples `first` onwards. Each set comes in as its selected eigenvectors, and leaves as items. */
typedef struct rp_selections {
  uint64_t seed, first;
  int64_t count;
  const int64_t *offsets; /* count + 1 places in `items`, of which the first need not be 0 */
  int32_t *items;
} rp_selections;

/* Both decompositions take -L, whose ascending eigenvalues put those of L in descending order. */
typedef struct rp_eigensolver {
  /* REPEL_NO_MEMORY, saying what is short, unless there is room to decompose a matrix of this
   * order, as the dual of so many `rows` if that is not 0. REPEL_UNSUPPORTED past a device's
   * largest order. */
  repel_status (*check_room)(int32_t order, int32_t rows, const rp_context *context);
  /* Replaces -L, of which the column-major lower triangle is read, by its eigenvectors, one after
   * another, and writes its eigenvalues. */
  repel_status (*symmetric)(int32_t n, double *matrix, double *values, const rp_context *context);
  /* For an n x dim matrix X, writes the eigenvalues of -X^T X, and X W for its eigenvectors W.
   * Both X and X W are row-major. */
  repel_status (*dual)(int32_t n, int32_t dim, const double *features, double *values,
                       double *vectors, const rp_context *context);
} rp_eigensolver;

typedef struct rp_spectral_backend {
  bool (*has_solver)(void); /* loads the libraries that `solver` needs, if they are there */
  rp_eigensolver solver;
  repel_status (*open)(const rp_projection *projection, const rp_context *context,
                       rp_projector **projector);
  void (*close)(rp_projector *projector);
  repel_status (*project)(rp_projector *projector, const rp_selections *selections,
                          const rp_context *context);
} rp_spectral_backend;

RP_END_C
#endif
