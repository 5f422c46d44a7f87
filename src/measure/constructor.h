/* What a family's public constructor needs: it begins, validates, and ends in rp_measure_wrap(). */
#ifndef REPEL_MEASURE_CONSTRUCTOR_H
#define REPEL_MEASURE_CONSTRUCTOR_H

#include "linalg/validate.h"
#include "measure/measure.h"

/* Clears the caller's pointer, so that it is NULL after any failure. */
static inline repel_status rp_measure_begin(repel_measure **measure, repel_error *error) {
  if (!measure) return RP_FAIL(error, REPEL_INVALID, "the place for the measure is NULL");
  *measure = NULL;
  return REPEL_OK;
}

#endif
