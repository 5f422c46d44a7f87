/* A run's options, checked, with every automatic choice made and all set-up done. */
#ifndef REPEL_RUN_PLAN_H
#define REPEL_RUN_PLAN_H

#include "chain/chains.h"

typedef struct rp_plan {
  const repel_measure *measure;
  repel_run_options options;
  rp_context context;
  repel_report report;
  rp_exact *exact;   /* NULL if chains draw the sets */
  rp_setup setup;    /* of those chains */
  rp_set_list start; /* the caller's start in free items, or no set */
  int64_t width;     /* samples in flight that keep the back end busy */
  bool eager;        /* REPEL_BACKEND_AUTO takes a device if it can, and makes no estimate */
} rp_plan;

/* Fills the report as far as it gets. Free the plan even if this fails. */
repel_status rp_plan_make(rp_plan *plan, const repel_measure *measure,
                          const repel_run_options *options, repel_error *error);

/* The same, for an eager plan. */
repel_status rp_plan_make_eagerly(rp_plan *plan, const repel_measure *measure,
                                  const repel_run_options *options, repel_error *error);

/* Like rp_plan_make(), but REPEL_BACKEND_AUTO leaves chains on the CPU: see rp_place_chains(). */
repel_status rp_plan_settle(rp_plan *plan, const repel_measure *measure,
                            const repel_run_options *options, repel_error *error);

/* The same, up to the steps, which it leaves as they were given. */
repel_status rp_plan_open(rp_plan *plan, const repel_measure *measure,
                          const repel_run_options *options, repel_error *error);

void rp_plan_free(rp_plan *plan);

#define RP_AUTO_PLAN __attribute__((cleanup(rp_plan_free)))

#endif
