#include "run/workload.h"

#include "diagnose/steps.h"
#include "exact/mixture.h"
#include "run/outlook.h"

static const double IDLE_STEP_SECONDS = 4e-9; /* one that is decided without a ratio */
static const double ENDLESS_SECONDS = 1e6;    /* stands for what the CPU cannot do at all */

static double writing_seconds(double samples, int32_t size) {
  return samples * (1e-7 + 1.5e-8 * size);
}

static rp_workload exact_job(const rp_plan *plan, const rp_costs *costs, int32_t size,
                             bool decomposes) {
  double samples = (double)plan->options.samples;
  double projecting = rp_mixture_sample_seconds(0, size) - rp_mixture_sample_seconds(0, 0);
  return (rp_workload){.decomposition =
                           decomposes ? fmin(costs->exact_setup_seconds, ENDLESS_SECONDS) : 0,
                       .sampling = samples * projecting,
                       .as_kernels = samples * projecting,
                       .choosing = samples * fmax(costs->exact_sample_seconds - projecting, 0),
                       .writing = writing_seconds(samples, size),
                       .streams = samples,
                       .size = size,
                       .in_double = true};
}

/* Only an L-ensemble's whole decomposition goes to the device. A low-rank factor is the CPU's. */
repel_status rp_exact_workload(const rp_plan *plan, const rp_context *context, rp_workload *job) {
  const repel_measure *measure = plan->measure;
  rp_model *model = measure->model;
  *job = (rp_workload){0};
  if (model->n == 0) return REPEL_OK;
  bool decomposes = model->family->is_kernel && !rp_once_peek(&measure->cache->exact);
  int32_t size = measure->size != REPEL_ANY_SIZE ? measure->size : model->n;
  rp_costs whole = model->family->costs(model, measure->size, size), best;
  *job = exact_job(plan, &whole, size, decomposes);
  if (rp_seconds_on_cpu(job, context->threads) < RP_SHORTEST_GPU_JOB_SECONDS) return REPEL_OK;
  RP_TRY(rp_measure_typical_size(measure, context, &size));
  RP_TRY(rp_measure_costs(measure, 2 * RP_SHORTEST_GPU_JOB_SECONDS * context->threads, context,
                          &best));
  *job = exact_job(plan, &best, size,
                   decomposes && best.exact_setup_seconds == whole.exact_setup_seconds);
  return REPEL_OK;
}

/* Under REPEL_STEPS_BOUND, one chain's stand for all. */
static repel_status first_steps(const rp_plan *plan, const rp_context *context, int64_t *steps) {
  *steps = plan->options.steps;
  if (*steps != REPEL_STEPS_BOUND) return REPEL_OK;
  RP_AUTO_CHAINS rp_chains chain = {0};
  RP_TRY(rp_chains_create(&chain, &plan->setup, 0, RP_PILOT_CHAINS, 1, context->error));
  return rp_longest_bound(&chain, plan->options.epsilon, context, steps);
}

static repel_status down_up_seconds(const rp_plan *plan, double steps, const rp_context *context,
                                    double *seconds) {
  const rp_setup *setup = &plan->setup;
  double epsilon = plan->options.epsilon, start = setup->rule.fixed ? setup->typical_size : 1;
  int64_t proved = 0;
  rp_outlook outlook;
  RP_TRY(rp_ladder_steps(setup, epsilon, &proved, context->error));
  RP_TRY(rp_down_up_outlook(plan->measure, epsilon, ENDLESS_SECONDS, context, &outlook));
  *seconds = fmin(outlook.seconds, ENDLESS_SECONDS) * (start + steps) / (start + (double)proved);
  return REPEL_OK;
}

/* Uniform candidates seldom need a ratio while the set is a small part of the items. A start takes
 * about one for each item. */
static double proposing_seconds(const rp_setup *setup, double steps, double ratio_seconds) {
  const rp_method *method = rp_method_of(setup->rule.method);
  double size = setup->typical_size, active = method->lazy ? steps / 2 : steps;
  double judged = method->proposal == RP_PROPOSAL_UNIFORM ? fmin(3 * size / setup->rule.n, 1) : 1;
  return active * (IDLE_STEP_SECONDS + judged * ratio_seconds) + size * ratio_seconds;
}

static double ratio_seconds(const rp_setup *setup) {
  rp_model *model = setup->measure->model;
  return model->family->costs(model, setup->measure->size, setup->typical_size).proposal_seconds;
}

repel_status rp_chain_workload(const rp_plan *plan, int64_t chains, int64_t draws,
                               const rp_context *context, rp_workload *job) {
  const rp_setup *setup = &plan->setup;
  int64_t first = 0;
  RP_TRY(first_steps(plan, context, &first));
  double steps = (double)first + (double)(draws - 1) * (double)plan->options.thin, each = 0;
  if (setup->rule.ladder)
    RP_TRY(down_up_seconds(plan, steps, context, &each));
  else
    each = proposing_seconds(setup, steps, ratio_seconds(setup));
  double in_flight = (double)chains;
  if (plan->options.batch > 0 && plan->options.chains == 0)
    in_flight = fmin(in_flight, (double)plan->options.batch);
  *job =
      (rp_workload){.sampling = (double)chains * each,
                    .as_kernels = (double)chains * each,
                    .writing = writing_seconds((double)chains * (double)draws, setup->typical_size),
                    .streams = in_flight};
  return REPEL_OK;
}

/* Where the CPU has a cheaper way to a ratio, as for trees, the device still solves with a factor.
 */
void rp_workload_on_target(const rp_plan *plan, const rp_target *target, rp_workload *job) {
  if (!target->kernel) return;
  job->size = plan->setup.typical_size + target->kernel->pinned;
  job->in_double = plan->options.precision == REPEL_PRECISION_DOUBLE;
  double k = job->size, solve_seconds = 1.3e-7 + 5e-9 * k + 1.1e-10 * k * k;
  if (!plan->setup.kernel) job->as_kernels *= fmax(solve_seconds / ratio_seconds(&plan->setup), 1);
}
