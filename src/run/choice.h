/* REPEL_METHOD_AUTO. */
#ifndef REPEL_RUN_CHOICE_H
#define REPEL_RUN_CHOICE_H

#include "measure/measure.h"

/* The name of an option, other than `steps`, that is set and that only a chain takes, or NULL. */
const char *rp_chain_option(const repel_run_options *options);

/* The choice depends on the model and the options alone, never on timings or what is cached.
 * `no_exact` is NULL, or says why exact sampling has turned out to be impossible. */
repel_status rp_choose_method(const repel_measure *measure, const repel_run_options *options,
                              const char *no_exact, const rp_context *context, repel_method *method,
                              char *reason, size_t reason_size);

#endif
