/* The seam between the driver and a back end: "advance these chains". */
#ifndef REPEL_BACKEND_BACKEND_H
#define REPEL_BACKEND_BACKEND_H

#include "backend/greedy.h"
#include "backend/kernel.h"
#include "backend/moves.h"
#include "backend/tally.h"
#include "base/context.h"

RP_BEGIN_C

/* Weight ratios from a measure's own structure, for the CPU. A thread creates one state, and
 * loads into it each chain that it runs. In a move, `leaving` or `entering` is -1 for none. */
typedef struct rp_oracle {
  bool unordered;  /* a leaving item's slot goes to the entering item, or else to the last one */
  bool one_thread; /* run on the calling thread only */
  void *(*create)(const void *data); /* NULL if out of memory */
  void (*destroy)(void *state);
  void (*load)(void *state, const int32_t *items, int32_t size);
  /* weight(new) / weight(old), or NaN to fail the run. It may return 0 for any ratio <= threshold.
   */
  double (*ratio)(void *state, const int32_t *items, int32_t size, int32_t leaving,
                  int32_t entering, double threshold);
  void (*apply)(void *state, int32_t leaving, int32_t entering); /* the move last evaluated */
  double (*log_weight)(void *state, const int32_t *items, int32_t size); /* up to a constant */
} rp_oracle;

/* Flags: the forms of a target. */
enum { RP_TARGET_KERNEL = 1, RP_TARGET_ORACLE = 2, RP_TARGET_ODDS = 4 };

/* What chains run on: exactly one of kernel, oracle and odds is set. It all belongs to the model,
 * which outlives the engine. */
typedef struct rp_target {
  int32_t n;
  const rp_kernel *kernel; /* weight det L_S, with the kernel's pinned items first in S */
  const rp_oracle *oracle;
  const void *oracle_data;
  const double *odds; /* weight is the product of odds; S is kept as if `unordered` */
} rp_target;

/* Chains, and what to record of them, in host memory. The items exclude a kernel's pinned ones.
 * Draw d of chain c has index d * count + c. A chain's log-weight includes size * log(scale). */
typedef struct rp_batch {
  rp_rule rule;
  int32_t count;
  rp_chain *chains;
  int32_t *items; /* count x rule.capacity */
  int32_t draws;  /* at least 1: the first at each chain's goal, the rest `thin` steps apart */
  int64_t thin;
  int32_t *draw_sizes; /* each of these may be NULL */
  double *draw_log_weights;
  int32_t *draw_items; /* rule.capacity to a draw */
  rp_tally *tally;
  void *held; /* what the back end keeps for the next call on these chains; NULL at first */
} rp_batch;

/* The down-up chains of one model among many. The rule's ladder is the kernel's. */
typedef struct rp_model_chains {
  const rp_kernel *kernel;
  rp_batch *batch;
} rp_model_chains;

/* A target, made ready on one device in one precision. Several threads may use it at once. */
typedef struct rp_engine rp_engine;

/* What an estimate of a GPU's speed goes by. */
typedef struct rp_device_traits {
  int32_t multiprocessors;
  bool slow_doubles; /* as on consumer cards */
} rp_device_traits;

/* Whether the CPU could do what a device has failed to with this status. */
static inline bool rp_is_out_of_reach(repel_status status) {
  return status == REPEL_UNSUPPORTED || status == REPEL_NO_DEVICE || status == REPEL_NO_MEMORY;
}

#define RP_BACKEND_VERSION 3

#define RP_METHOD_BIT(method) (1u << (method))

/* The chains whose moves rp_propose() gives. */
#define RP_PROPOSING_METHODS                                                                       \
  (RP_METHOD_BIT(REPEL_METHOD_MIX) | RP_METHOD_BIT(REPEL_METHOD_ADD_DELETE) |                      \
   RP_METHOD_BIT(REPEL_METHOD_EXCHANGE) | RP_METHOD_BIT(REPEL_METHOD_INFORMED))

typedef struct rp_backend {
  int32_t version; /* RP_BACKEND_VERSION */
  const char *name;
  repel_backend id;
  unsigned targets;    /* the RP_TARGET_ forms that it can open */
  unsigned methods;    /* the chains that it can run: RP_METHOD_BIT() of each */
  int32_t exact_width; /* exact samples that keep a device busy; 0: one for each thread */
  repel_status (*describe)(int32_t device, repel_device_info *info, repel_error *error);
  repel_status (*open)(const rp_target *target, repel_precision precision,
                       const rp_context *context, rp_engine **engine);
  void (*close)(rp_engine *engine);
  /* The capacity, at least `size`, that is best for sets of that size: the top of their tier. */
  int32_t (*capacity)(const rp_engine *engine, int32_t size);
  /* How many chains of that capacity it takes to keep the device busy. */
  int64_t (*width)(const rp_engine *engine, int32_t capacity, const rp_context *context);
  /* Runs every RP_CHAIN_RUNNING chain until its status changes. Takes a batch of any size. If it
   * fails, it holds nothing for the batch. */
  repel_status (*advance)(rp_engine *engine, rp_batch *batch, const rp_context *context);
  const struct rp_spectral_backend *spectral; /* NULL if exact samples are the host's work */
  /* Many small models at once, with no engine, in double precision. They are all of one form and,
   * unless that is dense, of one row length. */
  repel_status (*greedy)(rp_greedy_task *tasks, int32_t count, const rp_context *context);
  repel_status (*advance_models)(const rp_model_chains *models, int32_t count,
                                 const rp_context *context);

  /* The rest is for devices only. This one leaves the device unstarted. */
  repel_status (*traits)(int32_t device, rp_device_traits *traits, repel_error *error);
  /* How many chains of that rule would run at once, in the memory that is free now. It fails as
   * `advance` would if not even one can. */
  repel_status (*admit)(rp_engine *engine, const rp_rule *rule, const rp_context *context,
                        int64_t *at_once);
  /* Gives up a batch's `held`, which is not NULL. */
  void (*release)(rp_engine *engine, rp_batch *batch);
} rp_backend;

RP_END_C
#endif
