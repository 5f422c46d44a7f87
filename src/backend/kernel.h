/* An L-ensemble's kernel: stored, or a rule for its entries. Compiled for host and device. */
#ifndef REPEL_BACKEND_KERNEL_H
#define REPEL_BACKEND_KERNEL_H

#include <math.h>
#include <stdint.h>

#include "base/shared.h"

typedef enum rp_kernel_form {
  RP_FORM_DENSE,  /* row i holds the entries */
  RP_FORM_LINEAR, /* the dot product of rows i and j */
  /* The rest are quality[i] quality[j] f(|row i - row j|^2). Rows are in bandwidths. */
  RP_FORM_RBF,
  RP_FORM_LAPLACE,
  RP_FORM_MATERN32,
  RP_FORM_MATERN52
} rp_kernel_form;

/* L is exp(log_scale) times these entries, whose largest is near 1.
 * Rows n to n + pinned - 1 are items that every set holds: conditioning on them is putting them
 * first in each factor. */
typedef struct rp_kernel {
  rp_kernel_form form;
  int32_t n, pinned;
  int32_t dim;            /* the length of a row; n + pinned if dense */
  const double *rows;     /* n + pinned of them */
  const double *quality;  /* for the distance forms; NULL means all 1 */
  const double *diagonal; /* n + pinned entries */
  double log_scale;
} rp_kernel;

RP_SHARED int32_t rp_kernel_rows(const rp_kernel *kernel) {
  return kernel->n + kernel->pinned;
}

/* A distance form's f. */
RP_SHARED double rp_kernel_profile(rp_kernel_form form, double squared_distance) {
  if (form == RP_FORM_RBF) return exp(-0.5 * squared_distance);
  if (form == RP_FORM_LAPLACE) return exp(-sqrt(squared_distance));
  double s = sqrt((form == RP_FORM_MATERN32 ? 3 : 5) * squared_distance);
  return (form == RP_FORM_MATERN32 ? 1 + s : 1 + s + s * s / 3) * exp(-s);
}

RP_SHARED double rp_kernel_entry(const rp_kernel *kernel, int32_t i, int32_t j) {
  const double *a = kernel->rows + (int64_t)i * kernel->dim;
  if (kernel->form == RP_FORM_DENSE) return a[j];
  const double *b = kernel->rows + (int64_t)j * kernel->dim;
  double sum = 0;
  if (kernel->form == RP_FORM_LINEAR) {
    for (int32_t c = 0; c < kernel->dim; c++) sum += a[c] * b[c];
    return sum;
  }
  for (int32_t c = 0; c < kernel->dim; c++) sum += (a[c] - b[c]) * (a[c] - b[c]);
  double similarity = rp_kernel_profile(kernel->form, sum);
  return kernel->quality ? kernel->quality[i] * kernel->quality[j] * similarity : similarity;
}

#endif
