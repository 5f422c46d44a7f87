/* A distance kernel's entries between many points and a few landmarks, in vector lanes. */
#ifndef REPEL_CPU_SIMILARITIES_H
#define REPEL_CPU_SIMILARITIES_H

#include "backend/kernel.h"
#include "cpu/isa.h"

RP_BEGIN_C

enum { RP_LANDMARK_GROUP = 8 };

typedef struct rp_landmarks {
  rp_kernel_form form;
  int32_t dim;
  int32_t width;       /* a multiple of RP_LANDMARK_GROUP, reached by repeating the last one */
  double *coordinates; /* dim x width */
  double *quality;
} rp_landmarks;

/* Writes count x width `entries`, which are aligned to a cache line, and for each point the first
 * landmark that lies exactly on it, or -1. */
RP_DECLARE_VARIANTS(void, rp_similarities,
                    (const rp_landmarks *landmarks, const double *points, const double *quality,
                     int32_t count, double *entries, int32_t *twins));

RP_END_C
#endif
