#include "run/draw.h"

#include "base/memory.h"
#include "diagnose/steps.h"

static repel_status project(rp_draw *draw, const rp_context *context) {
  const rp_plan *plan = draw->plan;
  draw->unsorted.count = 0;
  return plan->exact->methods->draw(plan->exact, context, plan->options.seed,
                                    (uint64_t)(plan->options.first_chain + draw->first),
                                    draw->count, &draw->unsorted);
}

/* The CPU draws the same sets from the same decomposition. */
static repel_status project_somewhere(rp_draw *draw, const rp_context *context) {
  if (!draw->may_retreat) return project(draw, context);
  repel_error why = {""};
  rp_context own = *context;
  own.error = &why;
  repel_status status = project(draw, &own);
  if (status == REPEL_OK) return REPEL_OK;
  if (!rp_is_out_of_reach(status)) return RP_FAIL(context->error, status, "%s", why.message);
  draw->retreat = why;
  own = *context;
  own.backend = REPEL_BACKEND_CPU;
  return project(draw, &own);
}

static repel_status draw_exactly(rp_draw *draw, const rp_context *context) {
  const repel_measure *measure = draw->plan->measure;
  RP_TRY(project_somewhere(draw, context));
  repel_sets view = rp_set_list_view(&draw->unsorted);
  for (int64_t i = 0; i < view.count; i++)
    RP_TRY(rp_measure_publish(measure, rp_set_items(&view, i), rp_set_size(&view, i), draw->sets,
                              context->error));
  draw->items = view.offsets[view.count] + view.count * measure->included_count;
  return REPEL_OK;
}

/* Creates `count` chains, and runs them by `schedule` from their starts. */
static repel_status launch(rp_draw *draw, int32_t count, rp_schedule schedule,
                           const rp_context *context) {
  const rp_plan *plan = draw->plan;
  const repel_run_options *options = &plan->options;
  rp_chains *chains = &draw->chains;
  RP_TRY(rp_chains_create(chains, &plan->setup, options->seed,
                          (uint64_t)(options->first_chain + draw->first), count, context->error));
  chains->retreat = draw->may_retreat ? &draw->retreat : NULL;
  for (int32_t c = 0; plan->start.count > 0 && c < count; c++)
    RP_TRY(
        rp_chains_start_at(chains, c, plan->start.items, (int32_t)plan->start.offsets[1], context));
  schedule.steps = options->steps;
  if (options->steps != REPEL_STEPS_BOUND) return rp_chains_advance(chains, &schedule, context);

  RP_AUTO int64_t *steps = RP_NEW(int64_t, count);
  if (!steps) return RP_OUT_OF_MEMORY(context->error, "the chains");
  rp_context before = rp_context_part(context, 0, 0);
  RP_TRY(rp_chains_advance(chains, &(rp_schedule){0}, &before));
  RP_TRY(rp_bound_steps(chains, options->epsilon, &before, steps));
  for (int32_t c = 0; c < count; c++) draw->steps = RP_MAX(draw->steps, steps[c]);
  schedule.own_steps = steps;
  return rp_chains_advance(chains, &schedule, context);
}

/* Takes the first draws of the chains' last advance. */
static repel_status collect(rp_draw *draw, repel_error *error) {
  const repel_measure *measure = draw->plan->measure;
  const rp_batch *batch = &draw->chains.batch;
  const int32_t *items = batch->draw_items ? batch->draw_items : batch->items;
  for (int64_t i = 0; i < draw->count; i++)
    RP_TRY(rp_measure_publish(measure, items + i * batch->rule.capacity,
                              batch->draw_items ? batch->draw_sizes[i] : batch->chains[i].size,
                              draw->sets, error));
  rp_chains_add_totals(&draw->chains, &draw->totals);
  draw->items = draw->count * (batch->rule.capacity + measure->included_count);
  return REPEL_OK;
}

static repel_status draw_from_fresh_chains(rp_draw *draw, const rp_context *context) {
  repel_status status = launch(draw, (int32_t)draw->count, (rp_schedule){0}, context);
  if (status == REPEL_OK) status = collect(draw, context->error);
  rp_chains_free(&draw->chains);
  return status;
}

static repel_status draw_in_rounds(rp_draw *draw, const rp_context *context) {
  const repel_run_options *options = &draw->plan->options;
  int64_t chains = RP_MIN(options->chains, options->samples);
  rp_schedule schedule = {.steps = options->thin,
                          .draws = (int32_t)((draw->count + chains - 1) / chains),
                          .thin = options->thin,
                          .keep_sets = true};
  RP_TRY(draw->first > 0 ? rp_chains_advance(&draw->chains, &schedule, context)
                         : launch(draw, (int32_t)chains, schedule, context));
  return collect(draw, context->error);
}

repel_status rp_draw_batch(void *data, const rp_context *context) {
  rp_draw *draw = data;
  double began = rp_now();
  draw->steps = 0;
  draw->totals = (rp_totals){0};
  draw->retreat.message[0] = '\0';
  repel_status status = draw->plan->exact                ? draw_exactly(draw, context)
                        : draw->plan->options.chains > 0 ? draw_in_rounds(draw, context)
                                                         : draw_from_fresh_chains(draw, context);
  draw->seconds = rp_now() - began;
  return status;
}

void rp_draw_free(rp_draw *draw) {
  rp_chains_free(&draw->chains);
  rp_set_list_free(&draw->unsorted);
}
