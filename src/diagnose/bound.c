/* Guaranteed steps, by the bound in the method's row. */
#include "diagnose/steps.h"

#include "base/bounds.h"
#include "base/memory.h"
#include "diagnose/starts.h"

repel_status rp_bound_steps(const rp_chains *chains, double epsilon, const rp_context *context,
                            int64_t *steps) {
  rp_model *model = chains->setup.measure->model;
  rp_exact *exact = NULL;
  double log_normalizer = 0;
  RP_TRY(rp_measure_exact(chains->setup.measure, context, &exact));
  RP_TRY(exact->methods->log_normalizer(exact, context, &log_normalizer));

  RP_AUTO_SETS rp_set_list list = {0};
  RP_TRY(rp_present_sets(chains, &list, context->error));
  repel_sets starts = rp_set_list_view(&list);
  RP_AUTO double *log_weights = RP_NEW(double, starts.count);
  if (!log_weights) return RP_OUT_OF_MEMORY(context->error, "the starts' weights");
  RP_TRY(model->family->log_weights(model, &starts, context, log_weights));

  for (int64_t c = 0; c < starts.count; c++) {
    double nats = fmax(log_normalizer - log_weights[c], 0) - log(epsilon);
    double needed = ceil(
        rp_method_of(chains->batch.rule.method)->bound(model->n, rp_set_size(&starts, c), nats));
    if (!(needed <= (double)RP_MAX_STEPS))
      return RP_FAIL(context->error, REPEL_UNSUPPORTED,
                     "the bound is %.2g steps, above the limit of %.0e: use automatic steps",
                     needed, (double)RP_MAX_STEPS);
    steps[c] = (int64_t)needed;
  }
  return REPEL_OK;
}

repel_status rp_longest_bound(rp_chains *chains, double epsilon, const rp_context *context,
                              int64_t *steps) {
  RP_AUTO int64_t *each = RP_NEW(int64_t, chains->batch.count);
  if (!each) return RP_OUT_OF_MEMORY(context->error, "the chains' bounds");
  RP_TRY(rp_chains_advance(chains, &(rp_schedule){0}, context));
  RP_TRY(rp_bound_steps(chains, epsilon, context, each));
  *steps = 0;
  for (int32_t c = 0; c < chains->batch.count; c++) *steps = RP_MAX(*steps, each[c]);
  return REPEL_OK;
}
