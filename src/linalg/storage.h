/* The type that a table of rows was stored in. Rows have no negative eigenvalue to show their
 * noise, so it is read from the values, which are the same from a file or an array. */
#ifndef REPEL_LINALG_STORAGE_H
#define REPEL_LINALG_STORAGE_H

#include "cpu/passes.h"

RP_BEGIN_C

/* The relative rounding of single precision, or of 6 to 12 significant digits, if every value fits
 * that type and some fill it. Otherwise 0: shorter numbers are taken as meant. */
double rp_storage_roundoff(const rp_rows *rows);

RP_END_C
#endif
