/* One model of a repel_batch, as a kernel. */
#ifndef REPEL_SLATES_MODEL_H
#define REPEL_SLATES_MODEL_H

#include <stdbool.h>

#include "backend/kernel.h"
#include "base/context.h"
#include "cpu/isa.h"

/* A batch that has been checked, and what its models share. */
typedef struct rp_slate_source {
  repel_batch batch;
  repel_slate_options options;
  rp_isa isa;
  int64_t entries;
  double *lengths; /* of a catalogue's rows, each 0 until some model needs it; or NULL */
} rp_slate_source;

/* Free the source even if this fails. */
repel_status rp_slate_source_open(rp_slate_source *source, const repel_batch *batch,
                                  const repel_slate_options *options, repel_error *error);
void rp_slate_source_free(rp_slate_source *source);

static inline int64_t rp_first_entry(const repel_batch *batch, int64_t model) {
  return batch->offsets ? batch->offsets[model] : model * batch->width;
}

/* Whether the kernels point into the table. Otherwise each has a copy of its rows. */
static inline bool rp_reads_in_place(const repel_batch *batch) {
  return batch->floats && !batch->standardize &&
         (batch->features || batch->kernel == REPEL_KERNEL_COSINE);
}

/* Starts as all zeros. */
typedef struct rp_slate_model {
  int32_t n, shown;  /* the items that can be picked, and after them those that were shown */
  int32_t *items;    /* in the numbering of the results */
  int64_t first_row; /* which is added to one of those for its row of the table */
  rp_kernel kernel;  /* of all of them, as free items. There is none if n is 0 */
  double *noises;    /* these two are as in an rp_greedy_task */
  int32_t rank_bound;
  double *numbers; /* these two own the kernel's arrays */
  repel_measure *measure;
} rp_slate_model;

/* REPEL_INVALID if the model is bad. Free it even then. */
repel_status rp_slate_model_make(rp_slate_model *model, const rp_slate_source *source,
                                 int64_t number, const rp_context *context);
void rp_slate_model_free(rp_slate_model *model);

#endif
