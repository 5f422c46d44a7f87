/* What every batch of a method's chains on a measure shares, and is decided once. */
#ifndef REPEL_CHAIN_SETUP_H
#define REPEL_CHAIN_SETUP_H

#include "measure/measure.h"

RP_BEGIN_C

/* A chain method, made ready on a measure. It owns nothing, and serves any number of batches. */
typedef struct rp_setup {
  const repel_measure *measure;
  const rp_backend *backend;
  rp_engine *engine;
  repel_precision precision;
  const rp_kernel *kernel; /* the target, or NULL if that is no kernel */
  int32_t typical_size;
  rp_rule rule; /* but for its seed, with room for a typical set */
} rp_setup;

/* Makes a chain method ready on the context's back end, where REPEL_BACKEND_AUTO is the CPU. The
 * model must have items. REPEL_UNSUPPORTED names a method or a back end that works. */
repel_status rp_setup_make(rp_setup *setup, const repel_measure *measure, repel_method method,
                           repel_precision precision, const rp_context *context);

/* Makes it the same method's on the CPU, unless it is. A failure leaves it as it was. */
repel_status rp_setup_move_to_cpu(rp_setup *setup, const rp_context *context);

/* Gives a rule the capacity for sets of `size` items, or for the largest that there can be. */
repel_status rp_setup_fit(const rp_setup *setup, int32_t size, const rp_context *context,
                          rp_rule *rule);

/* A rule's `scale`. Beyond this range every add, or every delete, is accepted anyway. */
static inline double rp_rule_scale(const rp_kernel *kernel) {
  return exp(fmin(fmax(kernel->log_scale, -680), 680));
}

/* A size that few sets exceed, when this one is typical. */
int32_t rp_roomy_size(const repel_measure *measure, int32_t size);

RP_END_C
#endif
