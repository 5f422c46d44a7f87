/* What a family of measures implements. Conditions, numbering, caching and the cases with only
 * one possible set are measure.c's business: a family's functions see n >= 1, and a `size` that is
 * REPEL_ANY_SIZE or strictly between 0 and n. A homogeneous model is always given its own size.
 * Any number of threads may call them at once, so what a family keeps goes in an rp_once. */
#ifndef REPEL_MEASURE_MODEL_H
#define REPEL_MEASURE_MODEL_H

#include "backend/backend.h"
#include "base/once.h"
#include "base/random.h"
#include "base/set_list.h"
#include "exact/law.h"

RP_BEGIN_C

typedef struct rp_model rp_model;

/* Rough one-core costs, good to a factor of a few, for REPEL_METHOD_AUTO. They must not depend on
 * what happens to be cached, so that one seed always leads to one method. */
typedef struct rp_costs {
  double exact_setup_seconds; /* INFINITY if there is no exact sampler, or it would not fit */
  double exact_sample_seconds;
  double exact_bytes; /* what it needs and chains do not, at its peak */
  double proposal_seconds;
  double chain_setup_seconds;
  int32_t direct_samples; /* exact samples numbered below this need no set-up, and each cost: */
  double direct_sample_seconds;
} rp_costs;

/* For `count` exact samples, numbered from `first`. */
static inline double rp_exact_seconds(const rp_costs *costs, int64_t first, int64_t count) {
  int64_t direct = RP_MIN(RP_MAX(costs->direct_samples - first, 0), count);
  double seconds = (double)direct * costs->direct_sample_seconds;
  if (first + count <= costs->direct_samples && costs->direct_samples > 0) return seconds;
  return seconds + costs->exact_setup_seconds +
         (double)(count - direct) * costs->exact_sample_seconds;
}

typedef enum rp_role { RP_ROLE_FREE, RP_ROLE_INCLUDED, RP_ROLE_EXCLUDED } rp_role;

typedef struct rp_family {
  bool spectral;  /* its exact sampler projects, which an rp_spectral_backend can do */
  bool is_kernel; /* its target is always its own kernel, which takes no set-up */
  bool arbitrary; /* it need not be strongly Rayleigh, so no bound is proved for it */
  void (*destroy)(rp_model *model); /* what the family allocated, but not the struct */

  /* The model of the free items, in their order, given n rp_role values of which at least one is
   * free. Its log-weights equal the parent's of the completed sets. REPEL_INVALID, with the cause,
   * if the condition has probability zero. */
  repel_status (*condition)(rp_model *model, const uint8_t *roles, const rp_context *context,
                            rp_model **reduced);
  /* Of sets of distinct items in range, in any order; -INFINITY for an impossible one. */
  repel_status (*log_weights)(rp_model *model, const repel_sets *sets, const rp_context *context,
                              double *log_weights);
  /* The smaller of `wanted` (at most n) and the size of the largest possible set. NULL: wanted. */
  repel_status (*largest)(rp_model *model, int32_t wanted, const rp_context *context,
                          int32_t *size);
  /* REPEL_INVALID, with the cause, if no set has this size. NULL: all up to the largest can be. */
  repel_status (*check_size)(rp_model *model, int32_t size, const rp_context *context);
  /* REPEL_NO_MEMORY, at once, if no method could hold a set of so many items. NULL: all can. */
  repel_status (*check_room)(rp_model *model, int32_t size, repel_error *error);
  /* About how far, in total variation, the noise in the input may move the law. NULL: not at all.
   */
  repel_status (*doubt)(rp_model *model, int32_t size, const rp_context *context, double *distance);
  /* A cheap estimate of the mean size, in time linear in n. Called only where the size is free. */
  repel_status (*typical_size)(rp_model *model, const rp_context *context, int32_t *size);
  rp_costs (*costs)(rp_model *model, int32_t size, int32_t typical_size);
  /* Lowers the two exact_ fields of what `costs` gave, if a look at the model finds a cheaper exact
   * law whose set-up fits the budget. The look takes about 5% of the budget at most. NULL: none. */
  repel_status (*exact_costs)(rp_model *model, int32_t size, int32_t typical_size,
                              double budget_seconds, const rp_context *context, rp_costs *costs);

  /* An error unless chains sample the model accurately at this size, or at any. NULL: they do. */
  repel_status (*check_chains)(rp_model *model, int32_t size, const rp_context *context);
  /* A bound on the total variation between the chains' target and the model. NULL: 0. */
  repel_status (*chain_error)(rp_model *model, int32_t size, const rp_context *context,
                              double *distance);
  /* What chains run on, in one of the RP_TARGET_ `forms`. REPEL_UNSUPPORTED names what does work.
   */
  repel_status (*target)(rp_model *model, unsigned forms, const rp_context *context,
                         rp_target *target);
  /* Appends one random set of positive probability, of `size` items if `fixed`, and otherwise
   * about that many. Where `fill_floor` is set, chains make their own starts, and this is the last
   * resort of those that get stuck. */
  repel_status (*start)(rp_model *model, int32_t size, bool fixed, rp_random *random,
                        const rp_context *context, rp_set_list *sets);
  /* For models whose target is always a kernel: rp_rule's fill_floor for starts up to `size`. */
  repel_status (*fill_floor)(rp_model *model, int32_t size, const rp_context *context,
                             double *floor);
  /* n non-negative weights, roughly proportional to the marginals at that typical size, for the
   * `informed` chain. They must not depend on the number of threads. NULL: uniform. */
  repel_status (*leverage)(rp_model *model, int32_t size, int32_t typical_size,
                           const rp_context *context, double *weights);

  /* Makes the task's picks. A family with a kernel fills in that part of the task, for the back
   * end. NULL: it has no greedy picks. */
  repel_status (*greedy)(rp_model *model, const rp_backend *backend, const rp_context *context,
                         rp_greedy_task *task);

  /* The result is cached by the measure, which keeps the model alive for it. */
  repel_status (*exact)(rp_model *model, int32_t size, const rp_context *context, rp_exact **exact);
} rp_family;

/* How a default bandwidth gives way to a size. */
typedef struct rp_narrowing {
  /* Whether even the best sets of that size, in the root or a model conditioned from it, are too
   * ill-conditioned to sample. */
  repel_status (*is_strained)(rp_model *model, int32_t size, const rp_context *context,
                              bool *strained);
  /* The root at a bandwidth that reaches the size with ease, with a note that says so; or NULL. */
  repel_status (*narrow)(rp_model *root, int32_t size, const rp_context *context,
                         rp_model **narrower);
} rp_narrowing;

/* The first member of a family's struct. */
struct rp_model {
  const rp_family *family;
  int32_t n;
  int32_t fixed_size; /* of every possible set, or REPEL_ANY_SIZE */
  int32_t threads;    /* for conditioning; 0: all cores */
  char description[160];
  char note[256];
  const char *rank_remedy;       /* what would allow larger sets, or NULL */
  double default_bandwidth;      /* the median distance, if the caller gave no bandwidth; else 0 */
  const rp_narrowing *narrowing; /* if there is such a default */
  double bandwidth;              /* these three are for repel_measure_info */
  const double *points;
  int32_t dim;
  int references;
};

/* A zeroed struct of `bytes` that starts with a model of free size and one reference, or NULL. */
void *rp_model_new(const rp_family *family, size_t bytes, int32_t n);
rp_model *rp_model_retain(rp_model *model);
void rp_model_release(rp_model *model); /* accepts NULL */

static inline void rp_model_release_at(rp_model **model) {
  rp_model_release(*model);
}
#define RP_AUTO_MODEL __attribute__((cleanup(rp_model_release_at)))

RP_END_C
#endif
