/* What a low-rank law would cost, from the factors of growing subsamples. It reads no clock. */
#ifndef REPEL_EXACT_FORECAST_H
#define REPEL_EXACT_FORECAST_H

#include "exact/low_rank.h"

RP_BEGIN_C

/* Rough one-core seconds for the law of a factor with so many columns, ready to sample from. */
double rp_low_rank_seconds(const rp_kernel *kernel, int32_t rank);

/* The most columns that fit in that time, and in memory. */
int32_t rp_low_rank_affordable(const rp_kernel *kernel, double seconds);

typedef struct rp_forecast_limits {
  int32_t rank;
  double seconds;  /* for the forecast itself */
  double patience; /* seconds for which it goes on although the decay so far looks too slow */
} rp_forecast_limits;

typedef struct rp_forecast {
  int32_t rank;  /* about how many columns the factor takes; 0 if that is beyond the limits */
  bool doubtful; /* rounding may keep it from the bound */
} rp_forecast;

/* A rank that it finds within some limits, it finds within any wider ones too. */
repel_status rp_low_rank_forecast(const rp_kernel *kernel, rp_wish wish, rp_forecast_limits limits,
                                  const rp_context *context, rp_forecast *forecast);

RP_END_C
#endif
