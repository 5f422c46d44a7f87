/* What the down-up chain would cost, from one short trial. Its start reveals how many candidates a
 * step takes, and whether rounding matters. */
#ifndef REPEL_RUN_OUTLOOK_H
#define REPEL_RUN_OUTLOOK_H

#include "measure/measure.h"

typedef struct rp_outlook {
  double
      seconds; /* for one set on one core; INFINITY if it cannot run, or is far over the budget */
  bool sound;  /* its guarantee would stand */
} rp_outlook;

/* The fewest seconds that one set could take. It looks at nothing. */
double rp_down_up_least_seconds(const repel_measure *measure, int32_t typical_size, double epsilon);

/* Takes a small part of the time of one set, or of `budget_seconds` if that is less. The answer
 * depends on the arguments alone. */
repel_status rp_down_up_outlook(const repel_measure *measure, double epsilon, double budget_seconds,
                                const rp_context *context, rp_outlook *outlook);

#endif
