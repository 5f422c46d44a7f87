/* A measure is a model of the free items, and the conditions around it. The public interface
 * numbers all items; models, chains and exact samplers number only the free ones. A measure with
 * one possible set has a model with no items. */
#ifndef REPEL_MEASURE_MEASURE_H
#define REPEL_MEASURE_MEASURE_H

#include "base/methods.h"
#include "measure/model.h"

RP_BEGIN_C

enum { RP_ITEM_EXCLUDED = -1, RP_ITEM_INCLUDED = -2 };

/* What a measure computes on demand and keeps. */
typedef struct rp_measure_cache {
  rp_once exact, typical_size;
  rp_once proposal;        /* the informed chain's candidates */
  rp_once ladder, trial;   /* the down-up chain's, and what its steps cost */
  rp_once_map pilot_steps; /* by method */
  rp_once_map probes;      /* by CUDA device */
  rp_once_map engines;     /* by back end, device, forms and precision */
} rp_measure_cache;

struct repel_measure {
  rp_model *model;
  rp_model *root; /* before any condition */
  int32_t items;  /* in the public numbering */
  int32_t size;   /* free items in every set, or REPEL_ANY_SIZE */
  int32_t *inner; /* item -> free item or RP_ITEM_*; NULL if all are free */
  int32_t *outer; /* free item -> item; NULL if all are free */
  int32_t *included;
  int32_t included_count;
  int32_t *filled; /* those of them that are included only because the size takes every item */
  int32_t filled_count;
  bool sized;     /* the size was fixed, by the model or by a condition */
  char note[512]; /* the root's, and a line on how far noise may move this law */
  rp_measure_cache *cache;
};

/* A measure with no conditions yet, which retains both models; NULL if out of memory. */
repel_measure *rp_measure_new(rp_model *model, rp_model *root);

/* Makes the measure of a model, taking over the caller's reference even if it fails. */
repel_status rp_measure_wrap(rp_model *model, repel_measure **measure, repel_error *error);

static inline int32_t rp_measure_outer(const repel_measure *measure, int32_t free_item) {
  return measure->outer ? measure->outer[free_item] : free_item;
}

static inline int32_t rp_measure_inner(const repel_measure *measure, int32_t item) {
  return measure->inner ? measure->inner[item] : item;
}

/* Appends a set of free items to `sets` as the public sees it: renumbered, completed, sorted. */
repel_status rp_measure_publish(const repel_measure *measure, const int32_t *free_items,
                                int32_t size, rp_set_list *sets, repel_error *error);

/* The reverse: checks that `items` are distinct and in range (`what` names the set if not), and
 * appends the free ones to `sets`. If the set breaks the measure's conditions, *allowed is false
 * and nothing is appended. */
repel_status rp_measure_admit(const repel_measure *measure, const char *what, const int32_t *items,
                              int64_t size, rp_set_list *sets, bool *allowed, repel_error *error);

/* The cached exact law of the model at the measure's size. */
repel_status rp_measure_exact(const repel_measure *measure, const rp_context *context,
                              rp_exact **exact);

/* The fixed number of free items, or a cached estimate of their mean number. */
repel_status rp_measure_typical_size(const repel_measure *measure, const rp_context *context,
                                     int32_t *size);

/* The model's costs at the measure's typical size, with the cheapest exact law that can be found
 * by one who would spend `budget_seconds` on its set-up. That law may still exceed the budget. */
repel_status rp_measure_costs(const repel_measure *measure, double budget_seconds,
                              const rp_context *context, rp_costs *costs);

/* The smaller of `wanted` and the most free items that a set can have. */
repel_status rp_measure_largest(const repel_measure *measure, int32_t wanted,
                                const rp_context *context, int32_t *size);

/* The CPU's back end, unless the context asks for CUDA: then the cached result of looking for it.
 */
repel_status rp_measure_backend(const repel_measure *measure, const rp_context *context,
                                const rp_backend **backend);

/* The cached engine of that back end, on the context's device, for a target in one of those forms,
 * and its target's kernel or NULL. */
repel_status rp_measure_engine(const repel_measure *measure, const rp_backend *backend,
                               unsigned forms, repel_precision precision, const rp_context *context,
                               rp_engine **engine, const rp_kernel **kernel);

RP_END_C
#endif
