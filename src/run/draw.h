/* One batch of a plan's samples. Drawing it changes nothing in the plan, so that it can be done on
 * another thread, and ahead of the batch before it. */
#ifndef REPEL_RUN_DRAW_H
#define REPEL_RUN_DRAW_H

#include "run/plan.h"

/* All zeros at first. It serves one batch after another. */
typedef struct rp_draw {
  const rp_plan *plan;
  int64_t first, count; /* of the run's samples */
  bool may_retreat;     /* to the CPU, if the device cannot take the batch */
  rp_set_list *sets;    /* to append the batch to, in the public numbering */

  int64_t items; /* the room that its sets took, in all */
  int64_t steps; /* the most that a chain took under REPEL_STEPS_BOUND; else 0 */
  double seconds;
  rp_totals totals;
  repel_error retreat; /* why it went to the CPU, or "" */

  rp_chains chains;     /* with the option `chains`, they go on from batch to batch */
  rp_set_list unsorted; /* exact samples */
} rp_draw;

/* An rp_task. With the option `chains`, `first` must be the end of the last batch and of a round.
 */
repel_status rp_draw_batch(void *draw, const rp_context *context);

void rp_draw_free(rp_draw *draw);

#endif
