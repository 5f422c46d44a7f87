/* The passes over a table of points that making a measure takes, on vector code. Each works in
 * double, and gives the same for floats as for those values held as doubles. */
#ifndef REPEL_CPU_PASSES_H
#define REPEL_CPU_PASSES_H

#include <stdbool.h>
#include <stdint.h>

#include "cpu/isa.h"

RP_BEGIN_C

/* n rows of dim values, as doubles or else as floats. */
typedef struct rp_rows {
  int32_t n, dim;
  double *doubles;
  float *floats;
} rp_rows;

/* A pass sees a value x of column c as (x - shift[c]) scale[c]. */
typedef struct rp_axes {
  double *shift, *scale;
} rp_axes;

RP_DECLARE_VARIANTS(bool, rp_all_finite, (const rp_rows *rows));

/* Lowers and raises each column's bounds, and adds `share` times its values to its mean. */
RP_DECLARE_VARIANTS(void, rp_bound_columns,
                    (const rp_rows *rows, double share, double *low, double *high, double *mean));

/* Adds each column's squares to its sum. */
RP_DECLARE_VARIANTS(void, rp_square_columns, (const rp_rows *rows, rp_axes axes, double *sums));

/* Writes each row's sum of squares. Here alone the axes may be NULL, for the values as they are. */
RP_DECLARE_VARIANTS(void, rp_square_rows, (const rp_rows *rows, rp_axes axes, double *sums));

/* Replaces rows of doubles by what a pass sees. */
RP_DECLARE_VARIANTS(void, rp_apply_axes, (const rp_rows *rows, rp_axes axes));

/* The squared distance between rows ends[2 i] and ends[2 i + 1], for each of `count` pairs. */
RP_DECLARE_VARIANTS(void, rp_square_distances,
                    (const rp_rows *rows, rp_axes axes, const int32_t *ends, int32_t count,
                     double *squares));

/* Points about centres. Item i's come from chain i + 1 of RP_STREAM_MODEL: its centre by
 * rp_random_below(), and then its offsets as rp_random_normals() gives them, to within rounding. */
typedef struct rp_scatter {
  uint64_t seed;
  int32_t dim, center_count;
  const double *centers;
  double spread;
  double *points;
} rp_scatter;

RP_DECLARE_VARIANTS(void, rp_scatter_points, (const rp_scatter *job, int64_t first, int64_t end));

RP_END_C
#endif
