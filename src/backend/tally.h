/* Statistics that a back end accumulates at each draw, in memory that grows neither with the
 * number of draws nor as items x chains. Compiled for the host and for the device. */
#ifndef REPEL_BACKEND_TALLY_H
#define REPEL_BACKEND_TALLY_H

#include <stdint.h>

#include "base/shared.h"

/* The features of a draw: its size, its log-weight, and whether it holds each watched item. */
enum { RP_FEATURE_SIZE, RP_FEATURE_LOG_WEIGHT, RP_FEATURE_ITEMS, RP_MAX_FEATURES = 8 };
enum { RP_MAX_WATCHED = RP_MAX_FEATURES - RP_FEATURE_ITEMS };

/* One chain's running means and sums of products of deviations. */
typedef struct rp_moments {
  double count;
  double mean[RP_MAX_FEATURES];
  double comoment[RP_MAX_FEATURES][RP_MAX_FEATURES];
} rp_moments;

/* Back ends add to the arrays, so a tally can span several calls. Either array may be NULL. */
typedef struct rp_tally {
  int32_t watched_count;
  int32_t watched[RP_MAX_WATCHED];
  rp_moments *moments; /* one per chain */
  int32_t group_size;  /* chain c of the batch is in group c / group_size */
  int32_t groups;
  uint32_t *item_counts; /* groups x n: how many of a group's draws held each item */
} rp_tally;

/* Welford's update, by the draw whose features are x[0 .. features). */
RP_SHARED void rp_moments_add(rp_moments *moments, const double *x, int32_t features) {
  moments->count += 1;
  double weight = (moments->count - 1) / moments->count;
  for (int32_t a = 0; a < features; a++)
    for (int32_t b = 0; b < features; b++)
      moments->comoment[a][b] += weight * (x[a] - moments->mean[a]) * (x[b] - moments->mean[b]);
  for (int32_t a = 0; a < features; a++)
    moments->mean[a] += (x[a] - moments->mean[a]) / moments->count;
}

#endif
