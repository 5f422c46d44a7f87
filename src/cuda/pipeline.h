/* A batch of chains goes through the device in loads that fit it. Two berths take turns, each with
 * a stream of its own, so that one's copies overlap the other's launches. A batch that fits in them
 * whole keeps them between calls, and with them its factors. */
#ifndef REPEL_CUDA_PIPELINE_H
#define REPEL_CUDA_PIPELINE_H

#include "cuda/down_up_plan.h"

enum { RP_BERTHS = 2 };

/* A load's arrays lie in this order, in a bay and in its mirror. */
typedef enum rp_part {
  RP_PART_CHAINS,
  RP_PART_ITEMS,
  RP_PART_MOMENTS,
  RP_PART_DRAW_SIZES,
  RP_PART_DRAW_LOG_WEIGHTS,
  RP_PART_DRAW_ITEMS,
  RP_PARTS
} rp_part;

typedef enum rp_berth_state { RP_BERTH_EMPTY, RP_BERTH_WALKING, RP_BERTH_RETURNING } rp_berth_state;

/* A chain of a load. */
typedef struct rp_seat {
  int32_t origin;       /* its index in the batch */
  rp_device_chain left; /* as the last load left it, with this digest of its items */
  uint64_t digest;
} rp_seat;

/* A bay, and the load that is in it. */
typedef struct rp_berth {
  rp_cuda_bay *bay;
  rp_berth_state state;
  rp_seat *seats;
  int64_t seat_capacity;
  int32_t count;
  int32_t kept;    /* the count of the last load, if its workspaces are still there; else 0 */
  double progress; /* in chains */
} rp_berth;

typedef struct rp_pipeline {
  rp_cuda_engine *engine;
  rp_batch *batch;
  rp_device_walk job;      /* the fields that all loads share */
  rp_down_up_plan down_up; /* these two if the rule has a ladder */
  rp_device_model model;
  rp_berth berths[RP_BERTHS];
  int32_t berth_count, load;
  int64_t residents;
  int64_t chain_bytes[RP_PARTS], offsets[RP_PARTS + 1];
  int32_t next; /* the batch's first chain that no load has taken */
  int32_t running, finished;
  repel_error *error;
} rp_pipeline;

static inline void *rp_part_at(const rp_pipeline *pipe, const rp_berth *b, rp_bay_buffer buffer,
                               rp_part which) {
  return pipe->chain_bytes[which] ? b->bay->buffers[buffer] + pipe->offsets[which] : NULL;
}

/* Sizes the loads for the running chains, and makes the berths and the job ready for them. The
 * pipeline is all zeros at first, but for its engine, batch, `running` and error. */
repel_status rp_pipeline_open(rp_pipeline *pipe, const rp_context *context);

/* Fetches what the loads have added to together. */
repel_status rp_pipeline_finish(rp_pipeline *pipe);

/* In place of opening it: see rp_backend's `admit`. */
repel_status rp_pipeline_admit(rp_pipeline *pipe, const rp_context *context, int64_t *at_once);

void rp_pipeline_close(rp_pipeline *pipe, bool failed);

#endif
