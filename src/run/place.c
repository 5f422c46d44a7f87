#include "run/place.h"

#include <stdio.h>
#include <string.h>

#include "backend/spectral_backend.h"
#include "cpu/backend.h"
#include "cuda/module.h"
#include "run/workload.h"

static const char TOO_SHORT[] = "the job is too short to gain from a GPU";

static void settle(rp_plan *plan, const rp_backend *backend) {
  plan->context.backend = backend->id;
  snprintf(plan->report.backend, sizeof plan->report.backend, "%s", backend->name);
  if (!plan->setup.backend)
    plan->width = backend->exact_width > 0 ? backend->exact_width : plan->context.threads;
  else
    plan->width = backend->width(plan->setup.engine, plan->setup.rule.capacity, &plan->context);
}

void rp_place_setup(rp_plan *plan) {
  settle(plan, plan->setup.backend);
}

/* An error's remedy is for those who asked for CUDA, so the reason stops before it. */
static void give_reason(rp_plan *plan, const char *cause) {
  static const char *const remedies[] = {": use ", ": sample with "};
  char *reason = plan->report.backend_reason;
  snprintf(reason, sizeof plan->report.backend_reason, "%.255s", cause);
  for (size_t i = 0; i < RP_COUNT(remedies); i++) {
    char *remedy = strstr(reason, remedies[i]);
    if (remedy) *remedy = '\0';
  }
}

/* A device is tried under its own context, so that an error that the CPU can make good is only the
 * reason for taking that. */
static rp_context trial_context(const rp_plan *plan, repel_error *why) {
  rp_context context = plan->context;
  context.backend = REPEL_BACKEND_CUDA;
  context.error = why;
  return context;
}

static repel_status excuse(rp_plan *plan, repel_status status, const repel_error *why) {
  if (!rp_is_out_of_reach(status)) return RP_FAIL(plan->context.error, status, "%s", why->message);
  give_reason(plan, why->message);
  return REPEL_OK;
}

/* ---- The estimate. REPEL_UNSUPPORTED says why a GPU would not pay ---- */

static repel_status require_length(const rp_plan *plan, const rp_workload *job, repel_error *why) {
  if (plan->eager || rp_seconds_on_cpu(job, plan->context.threads) >= RP_SHORTEST_GPU_JOB_SECONDS)
    return REPEL_OK;
  return RP_FAIL(why, REPEL_UNSUPPORTED, "%s", TOO_SHORT);
}

static bool pays(const rp_plan *plan, const rp_workload *job, const rp_device_traits *device,
                 double at_once) {
  int32_t threads = plan->context.threads;
  return plan->eager ||
         rp_seconds_on_gpu(job, threads, device, at_once) < rp_seconds_on_cpu(job, threads);
}

static repel_status require_gain(const rp_plan *plan, const rp_workload *job,
                                 const rp_device_traits *device, repel_error *why) {
  int32_t threads = plan->context.threads;
  if (pays(plan, job, device, INFINITY)) return REPEL_OK;
  return RP_FAIL(why, REPEL_UNSUPPORTED,
                 "a model of the GPU gives roughly %.2g s there, against %.2g s on the CPU",
                 rp_seconds_on_gpu(job, threads, device, INFINITY),
                 rp_seconds_on_cpu(job, threads));
}

/* This is where the driver is first touched. The device itself is not started yet. */
static repel_status find_worthy_device(const rp_plan *plan, const rp_workload *job,
                                       const rp_context *context, const rp_backend **backend,
                                       rp_device_traits *device) {
  const rp_device_traits boundless = {.multiprocessors = INT32_MAX};
  if (!pays(plan, job, &boundless, INFINITY))
    return RP_FAIL(context->error, REPEL_UNSUPPORTED, "no GPU would gain on this job");
  RP_TRY(rp_measure_backend(plan->measure, context, backend));
  RP_TRY((*backend)->traits(context->device, device, context->error));
  return require_gain(plan, job, device, context->error);
}

/* ---- Exact samples ---- */

static repel_status make_exact(rp_plan *plan, const rp_context *context) {
  RP_TRY(rp_measure_exact(plan->measure, context, &plan->exact));
  const rp_exact_methods *methods = plan->exact->methods;
  uint64_t end = (uint64_t)(plan->options.first_chain + plan->options.samples);
  return methods->prepare ? methods->prepare(plan->exact, context, end) : REPEL_OK;
}

static repel_status require_projection(const rp_plan *plan, repel_error *error) {
  if (plan->measure->model->family->spectral) return REPEL_OK;
  return RP_FAIL(error, REPEL_UNSUPPORTED,
                 "this measure's exact sampler runs on the CPU only: use the back end cpu, or on "
                 "CUDA a chain such as the method down-up or informed");
}

static repel_status choose_for_exact(const rp_plan *plan, const rp_context *context,
                                     const rp_backend **backend) {
  rp_workload job = {0};
  rp_device_traits device;
  RP_TRY(require_projection(plan, context->error));
  rp_context host = *context;
  host.backend = REPEL_BACKEND_CPU;
  if (!plan->eager) RP_TRY(rp_exact_workload(plan, &host, &job));
  RP_TRY(require_length(plan, &job, context->error));
  RP_TRY(find_worthy_device(plan, &job, context, backend, &device));
  if (job.decomposition == 0 || (*backend)->spectral->has_solver()) return REPEL_OK;
  job.decomposition = 0;
  if (pays(plan, &job, &device, INFINITY)) return REPEL_OK;
  return RP_FAIL(context->error, REPEL_UNSUPPORTED,
                 "cuSOLVER or cuBLAS is missing, and only the decomposition would gain from a GPU");
}

/* The back end that it settles on is the one that decomposes, as eigenvectors differ between them.
 * So a process that is given that back end by name draws the same sets. */
repel_status rp_place_exact(rp_plan *plan) {
  const rp_backend *backend = NULL;
  plan->report.backend_reason[0] = '\0';
  if (plan->options.backend == REPEL_BACKEND_AUTO) {
    repel_error why = {""};
    rp_context trial = trial_context(plan, &why);
    repel_status status = choose_for_exact(plan, &trial, &backend);
    if (status == REPEL_OK) status = make_exact(plan, &trial);
    if (status == REPEL_OK) {
      settle(plan, backend);
      return REPEL_OK;
    }
    RP_TRY(excuse(plan, status, &why));
  }
  RP_TRY(rp_measure_backend(plan->measure, &plan->context, &backend));
  if (backend->id != REPEL_BACKEND_CPU) RP_TRY(require_projection(plan, plan->context.error));
  settle(plan, backend);
  return make_exact(plan, &plan->context);
}

/* ---- Chains ---- */

static repel_status require_method(const rp_plan *plan, repel_error *why) {
  const rp_rule *rule = &plan->setup.rule;
  bool climbs = rp_method_of(rule->method)->proposal == RP_PROPOSAL_LADDER;
  if (RP_CUDA_METHODS & RP_METHOD_BIT(rule->method) && (!climbs || rule->ladder)) return REPEL_OK;
  return RP_FAIL(why, REPEL_UNSUPPORTED, "the CUDA back end cannot run %s on this measure",
                 repel_method_name(rule->method));
}

static repel_status choose_for_chains(const rp_plan *plan, int64_t chains, int64_t draws,
                                      const rp_context *context, rp_setup *setup) {
  repel_error *why = context->error;
  rp_model *model = plan->measure->model;
  rp_context host = *context;
  host.backend = REPEL_BACKEND_CPU;
  RP_TRY(require_method(plan, why));
  if (!plan->eager && (double)chains <= RP_LONE_CHAIN_SLOWDOWN * context->threads)
    return RP_FAIL(why, REPEL_UNSUPPORTED, "too few chains to gain from a GPU");
  rp_workload job = {0};
  if (!plan->eager) RP_TRY(rp_chain_workload(plan, chains, draws, &host, &job));
  RP_TRY(require_length(plan, &job, why));
  rp_target target;
  RP_TRY(model->family->target(model, RP_CUDA_TARGETS, &host, &target));
  rp_workload_on_target(plan, &target, &job);

  const rp_backend *backend = NULL;
  rp_device_traits device;
  int64_t at_once = 0;
  RP_TRY(find_worthy_device(plan, &job, context, &backend, &device));
  RP_TRY(
      rp_setup_make(setup, plan->measure, plan->options.method, plan->options.precision, context));
  RP_TRY(backend->admit(setup->engine, &setup->rule, context, &at_once));
  if (pays(plan, &job, &device, (double)at_once)) return REPEL_OK;
  return RP_FAIL(why, REPEL_UNSUPPORTED,
                 "the CUDA device has the free memory or the room for only %lld chains at once",
                 (long long)at_once);
}

repel_status rp_place_chains(rp_plan *plan, int64_t chains, int64_t draws) {
  if (plan->options.backend != REPEL_BACKEND_AUTO || plan->exact) return REPEL_OK;
  double began = rp_now();
  repel_error why = {""};
  rp_context trial = trial_context(plan, &why);
  rp_setup setup;
  repel_status status = choose_for_chains(plan, chains, draws, &trial, &setup);
  plan->report.setup_seconds += rp_now() - began;
  if (status != REPEL_OK) return excuse(plan, status, &why);
  plan->setup = setup;
  rp_place_setup(plan);
  return REPEL_OK;
}

repel_status rp_place_retreat(rp_plan *plan, const repel_error *cause) {
  give_reason(plan, cause->message);
  if (!plan->exact) RP_TRY(rp_setup_move_to_cpu(&plan->setup, &plan->context));
  settle(plan, rp_cpu_backend());
  return REPEL_OK;
}
