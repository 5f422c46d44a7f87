/* A constructor's copy of its points or features, on their way to being a kernel's rows. Doubles
 * are rewritten in place. Floats stay as they came, and what is to be done to them is kept. */
#ifndef REPEL_FAMILY_DPP_COORDINATES_H
#define REPEL_FAMILY_DPP_COORDINATES_H

#include "backend/kernel.h"
#include "base/context.h"
#include "cpu/passes.h"
#include "linalg/validate.h"

/* Starts as all zeros, and owns its arrays. */
typedef struct rp_coordinates {
  rp_rows rows;
  rp_axes axes;      /* NULL, or yet to be applied */
  double *row_scale; /* likewise, after the axes */
  double *squares;   /* of floats for a linear kernel: each row's squared length, in the end */
  double unit;       /* of centred points: the length that is 1 on the axes */
  double reach;      /* and their largest magnitude there */
} rp_coordinates;

void rp_coordinates_free(rp_coordinates *self);
#define RP_AUTO_COORDINATES __attribute__((cleanup(rp_coordinates_free)))

/* Validates and copies the floats, or if those are NULL the doubles. */
repel_status rp_coordinates_copy(rp_coordinates *self, const char *what, int64_t n, int64_t dim,
                                 const double *doubles, const float *floats,
                                 const rp_context *context);

/* Sets axes that subtract each column's mean, which keeps distances accurate far from the origin,
 * and if asked divide by its population deviation. A constant column becomes exactly 0. */
repel_status rp_coordinates_center(rp_coordinates *self, bool standardize,
                                   const rp_context *context);

/* Divides centred points by a bandwidth. If some are then very far out, gaps that no kernel reaches
 * across are narrowed, and floats become doubles. */
repel_status rp_coordinates_divide(rp_coordinates *self, double bandwidth,
                                   const rp_context *context);

/* Readies the rows for a linear kernel, at length 1 if `unit_length`. */
repel_status rp_coordinates_as_features(rp_coordinates *self, bool unit_length,
                                        const rp_context *context);

/* Hands the arrays on, as the kernel that rp_ensemble_adopt() takes. */
rp_kernel rp_coordinates_release(rp_coordinates *self, rp_kernel_form form);

#endif
