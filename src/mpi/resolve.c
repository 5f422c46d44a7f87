#include "mpi/resolve.h"

#include "base/memory.h"
#include "family/dpp/share.h"
#include "mpi/messages.h"

/* The options that repel_resolve() settles, and the length of the decomposition that follows. */
typedef struct choices {
  repel_method method;
  repel_backend backend;
  uint64_t seed;
  int64_t steps, thin, bytes;
} choices;

static repel_status lead(const repel_measure *measure, repel_run_options *options,
                         repel_report *report, repel_error *error) {
  RP_TRY(repel_resolve(measure, options, report, error));
  double began = rp_now();
  choices made = {options->method, options->backend, options->seed,
                  options->steps,  options->thin,    0};
  RP_AUTO void *decomposition = NULL;
  /* The bound needs the normaliser, and so the decomposition too. */
  if (options->method == REPEL_METHOD_EXACT || options->steps == REPEL_STEPS_BOUND) {
    repel_run_options opened;
    rp_context context;
    RP_TRY(rp_context_open(options, &opened, &context, error));
    RP_TRY(rp_share_export(measure, &context, &decomposition, &made.bytes));
  }
  RP_TRY(ranks_broadcast(&made, sizeof made, error));
  RP_TRY(ranks_broadcast(decomposition, made.bytes, error));
  report->setup_seconds += rp_now() - began;
  return REPEL_OK;
}

static repel_status follow(const repel_measure *measure, repel_run_options *options,
                           repel_error *error) {
  choices made;
  RP_TRY(ranks_broadcast(&made, sizeof made, error));
  options->method = made.method;
  options->backend = made.backend;
  options->seed = made.seed;
  options->steps = made.steps;
  options->thin = made.thin;
  RP_AUTO void *decomposition = rp_alloc(made.bytes, 1);
  if (!decomposition) return RP_OUT_OF_MEMORY(error, "rank 0's decomposition");
  RP_TRY(ranks_broadcast(decomposition, made.bytes, error));
  return rp_share_import(measure, decomposition, made.bytes, error);
}

repel_status ranks_resolve(const repel_measure *measure, repel_run_options *options,
                           repel_report *report, repel_error *error) {
  return ranks_mine() == 0 ? lead(measure, options, report, error)
                           : follow(measure, options, error);
}
