/* The units of a matroid's columns. */
#ifndef REPEL_FAMILY_DPP_MATROID_UNITS_H
#define REPEL_FAMILY_DPP_MATROID_UNITS_H

#include "cpu/passes.h"

/* For each column of doubles, a power of two up to 1. Dividing by it makes the column comparable
 * with the others, as far as that magnifies no noise beyond the values' relative `rounding`. The
 * caller frees them. NULL if out of memory. */
double *rp_column_units(const rp_rows *rows, double rounding);

#endif
