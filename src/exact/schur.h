/* An ensemble's free items given its pinned ones: the Schur complement of the pinned block. */
#ifndef REPEL_EXACT_SCHUR_H
#define REPEL_EXACT_SCHUR_H

#include <stdbool.h>

#include "backend/kernel.h"
#include "base/context.h"

RP_BEGIN_C

/* The complement is `matrix`, or else X X^T for X = `features`. It leaves out log_scale. */
typedef struct rp_schur {
  int32_t n, dim;
  double *matrix;         /* n x n, of which entries (i, j >= i) are set */
  const double *features; /* n x dim, with dim < n */
  double *projected;      /* owns `features`, unless those are the kernel's own rows */
  /* Entry (i, j) has a rounding error of about the unit roundoff times
   * sqrt(magnitudes[i] magnitudes[j]), however much of it the pinned items cancel. */
  double *magnitudes;
  double cancelled;  /* the part of the magnitudes' sum that is due to the pinned items */
  double log_pinned; /* the log-determinant of their block */
} rp_schur;

/* Whether the complement comes as features, so that no n x n matrix is ever formed. */
static inline bool rp_schur_is_dual(const rp_kernel *kernel) {
  return kernel->form == RP_FORM_LINEAR && kernel->dim < rp_kernel_rows(kernel);
}

/* Fills a zeroed struct. Free it even if this fails. */
repel_status rp_schur_create(const rp_kernel *kernel, const rp_context *context, rp_schur *schur);
void rp_schur_free(rp_schur *schur);

#define RP_AUTO_SCHUR __attribute__((cleanup(rp_schur_free)))

RP_END_C
#endif
