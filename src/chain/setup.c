#include "chain/setup.h"

#include "base/memory.h"
#include "chain/ladder.h"
#include "chain/proposal.h"

static repel_status check_moves(repel_method method, bool fixed, repel_error *error) {
  const rp_method *row = rp_method_of(method);
  const char *usual = repel_method_name(rp_named_method(REPEL_METHOD_AUTO, fixed));
  if (row->sizes & rp_size_flag(fixed)) return REPEL_OK;
  if (fixed)
    return RP_FAIL(error, REPEL_UNSUPPORTED,
                   "the %s chain cannot move when every set has the same size: use the method %s",
                   row->name, usual);
  return RP_FAIL(error, REPEL_UNSUPPORTED,
                 "the %s chain never changes a set's size, and this measure's size is free: use "
                 "the method %s, or fix the size",
                 row->name, usual);
}

static repel_status open_target(rp_setup *setup, unsigned forms, const rp_context *context) {
  return rp_measure_engine(setup->measure, setup->backend, forms, setup->precision, context,
                           &setup->engine, &setup->kernel);
}

static repel_status make_ladder(const void *request, const rp_context *context, void **value) {
  const rp_setup *setup = request;
  return rp_ladder_create(setup->kernel, setup->measure->size, (rp_ladder **)value, context->error);
}

static repel_status open_engine(rp_setup *setup, const rp_context *context) {
  if (!(setup->backend->methods & RP_METHOD_BIT(setup->rule.method)))
    return RP_FAIL(context->error, REPEL_UNSUPPORTED,
                   "the %s back end cannot run the method %s: use the cpu back end",
                   setup->backend->name, repel_method_name(setup->rule.method));
  /* A ladder needs a kernel. Where there is none, the CPU weighs every item instead. */
  unsigned forms = setup->backend->targets;
  bool climbs = rp_method_of(setup->rule.method)->proposal == RP_PROPOSAL_LADDER;
  repel_status status = open_target(setup, climbs ? RP_TARGET_KERNEL : forms, context);
  if (climbs && status == REPEL_UNSUPPORTED && forms & RP_TARGET_ORACLE)
    status = open_target(setup, forms, context);
  RP_TRY(status);
  setup->rule.scale = setup->kernel ? rp_rule_scale(setup->kernel) : 1;
  return REPEL_OK;
}

repel_status rp_setup_make(rp_setup *setup, const repel_measure *measure, repel_method method,
                           repel_precision precision, const rp_context *context) {
  const rp_method *row = rp_method_of(method);
  rp_model *model = measure->model;
  *setup = (rp_setup){.measure = measure,
                      .precision = precision,
                      .rule = {.method = method,
                               .n = model->n,
                               .lazy = row->lazy,
                               .fixed = measure->size != REPEL_ANY_SIZE}};
  RP_TRY(check_moves(method, setup->rule.fixed, context->error));
  if (row->proved && model->family->arbitrary)
    return RP_FAIL(context->error, REPEL_UNSUPPORTED,
                   "the %s chain rests on a proof that need not hold for a callback's measure: use "
                   "the method informed",
                   row->name);
  if (model->family->check_chains)
    RP_TRY(model->family->check_chains(model, measure->size, context));
  RP_TRY(rp_measure_backend(measure, context, &setup->backend));
  RP_TRY(open_engine(setup, context));
  RP_TRY(rp_measure_typical_size(measure, context, &setup->typical_size));
  if (row->proposal == RP_PROPOSAL_LEVERAGE)
    RP_TRY(rp_informed_proposal(measure, context, &setup->rule));
  if (row->proposal == RP_PROPOSAL_LADDER && setup->kernel) {
    static const rp_recipe recipe = {"the table of candidates", make_ladder, free, NULL};
    RP_TRY(rp_once_get(&measure->cache->ladder, &recipe, setup, context, &setup->rule.ladder));
  }
  return rp_setup_fit(setup, rp_roomy_size(measure, setup->typical_size), context, &setup->rule);
}

repel_status rp_setup_move_to_cpu(rp_setup *setup, const rp_context *context) {
  if (setup->backend->id == REPEL_BACKEND_CPU) return REPEL_OK;
  rp_context host = *context;
  host.backend = REPEL_BACKEND_CPU;
  rp_setup moved;
  RP_TRY(rp_setup_make(&moved, setup->measure, setup->rule.method, setup->precision, &host));
  *setup = moved;
  return REPEL_OK;
}

repel_status rp_setup_fit(const rp_setup *setup, int32_t size, const rp_context *context,
                          rp_rule *rule) {
  int32_t tier = RP_MIN(setup->backend->capacity(setup->engine, RP_MIN(size, rule->n)), rule->n);
  int32_t largest = 0;
  RP_TRY(rp_measure_largest(setup->measure, tier + 1, context, &largest));
  rule->capacity = RP_MIN(tier, largest);
  rule->at_rank = largest <= tier;
  return REPEL_OK;
}

int32_t rp_roomy_size(const repel_measure *measure, int32_t size) {
  /* The size of a strongly Rayleigh set has a variance below its mean, and mostly far below. */
  return measure->size != REPEL_ANY_SIZE ? size : size + 2 * (int32_t)sqrt(size) + 2;
}
