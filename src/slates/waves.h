/* Takes a batch's models through a back end in waves, and puts their slates in order.
 *
 * On the CPU each thread takes one model at a time from its rows to its slate, while they are in
 * cache. A device gets thousands at once. */
#ifndef REPEL_SLATES_WAVES_H
#define REPEL_SLATES_WAVES_H

#include "backend/backend.h"
#include "slates/model.h"
#include "slates/result.h"

/* What comes of one model. */
typedef struct rp_slate_outcome {
  repel_status status;
  char *note; /* or NULL */
  rp_set_list sets;
  int64_t steps, proposals, accepted; /* of its chains */
  double kappa_sum, kappa_count;
} rp_slate_outcome;

/* A model on its way. It is the first member of a kind of slate's own struct. */
typedef struct rp_slate_work {
  int64_t number; /* in this batch, from 0 */
  rp_slate_model model;
  rp_slate_outcome *outcome;
  bool due; /* it is for the back end to run */
} rp_slate_work;

typedef struct rp_slate_run rp_slate_run;

/* A kind of slate. REPEL_INVALID and REPEL_ILL_CONDITIONED from `prepare` or `finish` are the
 * model's own failure, and any other is the whole run's. */
typedef struct rp_slate_kind {
  const char *stage;
  size_t work_bytes;
  repel_status (*prepare)(const rp_slate_run *run, rp_slate_work *work, const rp_context *context);
  repel_status (*launch)(const rp_slate_run *run, rp_slate_work *const *due, int32_t count,
                         const rp_context *context);
  /* Writes the outcome's sets. A message that it leaves in the context's error is a note. */
  repel_status (*finish)(const rp_slate_run *run, rp_slate_work *work, const rp_context *context);
  void (*release)(rp_slate_work *work); /* what `prepare` allocated, if it was called */
} rp_slate_kind;

struct rp_slate_run {
  const rp_slate_kind *kind;
  rp_slate_source source;
  repel_run_options options;
  rp_context context;
  const rp_backend *backend;
  int64_t sets_each;
  rp_slate_list list;
  rp_slate_outcome total; /* the most steps, and the sums of the rest */
};

/* Checks the arguments. Free the run even if this fails. */
repel_status rp_slate_run_open(rp_slate_run *run, const rp_slate_kind *kind,
                               const repel_batch *batch, const repel_run_options *options,
                               const repel_slate_options *slate, repel_slates *slates,
                               repel_error *error);
void rp_slate_run_free(rp_slate_run *run);

#define RP_AUTO_SLATE_RUN __attribute__((cleanup(rp_slate_run_free)))

/* Fills the run's list, on its back end. */
repel_status rp_slate_run_all(rp_slate_run *run);

/* Hands the list over, and returns the first bad model's status. */
repel_status rp_slate_run_close(rp_slate_run *run, repel_slates *slates);

#endif
