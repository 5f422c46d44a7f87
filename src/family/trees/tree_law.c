/* The exact law of spanning forests. Each part is made when it is first needed: drawing by Wilson's
 * algorithm needs no factor. */
#include <string.h>

#include "base/memory.h"
#include "family/trees/resistance.h"
#include "family/trees/trees.h"
#include "family/trees/unfolding.h"
#include "family/trees/wilson.h"

/* Walks on grids and most real networks take under a tenth of this. */
static const double PATIENT_STEPS_PER_EDGE = 100;
/* Beyond it, walks are still better while they cost a small part of a factorisation. */
static const double STEPS_PER_MULTIPLY_ADD = 0.01;

typedef struct tree_law {
  rp_exact exact;
  rp_trees *trees;
  rp_once plan, factor; /* each an rp_elimination */
  rp_once marginals, drawer;
} tree_law;

static void destroy(rp_exact *exact) {
  tree_law *law = (tree_law *)exact;
  rp_once_clear(&law->drawer);
  rp_once_clear(&law->marginals);
  rp_once_clear(&law->factor);
  rp_once_clear(&law->plan);
  free(law);
}

static void discard_elimination(void *value) {
  rp_elimination_free(value);
  free(value);
}

static repel_status make_plan(const void *graph, const rp_context *context, void **value) {
  *value = RP_NEW(rp_elimination, 1);
  if (!*value) return RP_OUT_OF_MEMORY(context->error, "the Laplacian");
  return rp_elimination_plan(*value, graph, context);
}

static repel_status get_plan(tree_law *law, const rp_context *context,
                             const rp_elimination **plan) {
  static const rp_recipe recipe = {"the Laplacian", make_plan, discard_elimination, NULL};
  return rp_once_get(&law->plan, &recipe, &law->trees->graph, context, plan);
}

static repel_status make_factor(const void *request, const rp_context *context, void **value) {
  const rp_elimination *plan = request;
  rp_elimination *factor = *value = rp_copy(plan, 1, sizeof *plan);
  if (!factor) return RP_OUT_OF_MEMORY(context->error, "the Laplacian");
  int64_t vertices = plan->graph->vertices;
  factor->place = rp_copy(plan->place, vertices, sizeof *plan->place);
  factor->first = rp_copy(plan->first, vertices + 1, sizeof *plan->first);
  if (!factor->place || !factor->first) return RP_OUT_OF_MEMORY(context->error, "the Laplacian");
  return rp_elimination_factor(factor, plan->graph, context);
}

static repel_status get_factor(tree_law *law, const rp_context *context,
                               const rp_elimination **factor) {
  static const rp_recipe recipe = {"the Laplacian", make_factor, discard_elimination, NULL};
  const rp_elimination *plan = NULL;
  RP_TRY(get_plan(law, context, &plan));
  return rp_once_get(&law->factor, &recipe, plan, context, factor);
}

static repel_status log_normalizer(rp_exact *exact, const rp_context *context, double *value) {
  tree_law *law = (tree_law *)exact;
  const rp_elimination *factor = NULL;
  RP_TRY(get_factor(law, context, &factor));
  *value = law->trees->log_contracted + rp_elimination_log_total(factor);
  return REPEL_OK;
}

static repel_status make_marginals(const void *request, const rp_context *context, void **value) {
  const rp_elimination *factor = request;
  *value = RP_NEW(double, factor->graph->edges);
  if (!*value) return RP_OUT_OF_MEMORY(context->error, "the marginals");
  return rp_edge_marginals(factor, context, *value);
}

static repel_status marginals(rp_exact *exact, const rp_context *context, double *values) {
  static const rp_recipe recipe = {"the marginals", make_marginals, free, NULL};
  tree_law *law = (tree_law *)exact;
  const rp_elimination *factor = NULL;
  const double *known = NULL;
  RP_TRY(get_factor(law, context, &factor));
  RP_TRY(rp_once_get(&law->marginals, &recipe, factor, context, &known));
  memcpy(values, known, (size_t)factor->graph->edges * sizeof *values);
  return REPEL_OK;
}

static repel_status pair_marginals(rp_exact *exact, const rp_context *context, const int32_t *pairs,
                                   int64_t count, double *values) {
  const rp_elimination *factor = NULL;
  RP_TRY(get_factor((tree_law *)exact, context, &factor));
  return rp_edge_pair_marginals(factor, pairs, count, context, values);
}

/* Whether to draw by walks. It does not depend on what is cached, so a seed always gives the same
 * trees. */
static repel_status prefers_walks(tree_law *law, const rp_wilson *wilson, const rp_context *context,
                                  bool *walks) {
  double steps = PATIENT_STEPS_PER_EDGE * law->trees->graph.edges;
  RP_TRY(rp_wilson_is_quick(wilson, steps, context, walks));
  if (*walks) return REPEL_OK;
  const rp_elimination *plan = NULL;
  RP_TRY(get_plan(law, context, &plan));
  if (!plan->fits) {
    *walks = true;
    return REPEL_OK;
  }
  double affordable = STEPS_PER_MULTIPLY_ADD * plan->work;
  return affordable > steps ? rp_wilson_is_quick(wilson, affordable, context, walks) : REPEL_OK;
}

typedef struct drawer {
  rp_wilson wilson;
  rp_unfolding unfolding;
  rp_sampler sampler; /* of one of those two */
} drawer;

static void discard_drawer(void *value) {
  drawer *made = value;
  rp_wilson_free(&made->wilson);
  rp_unfolding_free(&made->unfolding);
  free(made);
}

static repel_status make_drawer(const void *request, const rp_context *context, void **value) {
  tree_law *law = *(tree_law *const *)request;
  drawer *made = *value = RP_NEW(drawer, 1);
  if (!made) return RP_OUT_OF_MEMORY(context->error, "the law of the trees");
  RP_TRY(rp_wilson_create(&made->wilson, &law->trees->graph, context->error));
  bool walks = false;
  rp_context stage = rp_context_stage(context, "trial walks");
  RP_TRY(prefers_walks(law, &made->wilson, &stage, &walks));
  if (walks) {
    made->sampler = rp_wilson_sampler(&made->wilson);
    return REPEL_OK;
  }
  rp_wilson_free(&made->wilson);
  const rp_elimination *factor = NULL;
  RP_TRY(get_factor(law, context, &factor));
  RP_TRY(rp_unfolding_create(&made->unfolding, factor, context->error));
  made->sampler = rp_unfolding_sampler(&made->unfolding);
  return REPEL_OK;
}

static repel_status get_drawer(rp_exact *exact, const rp_context *context, const drawer **made) {
  static const rp_recipe recipe = {"the law of the trees", make_drawer, discard_drawer, NULL};
  tree_law *law = (tree_law *)exact;
  return rp_once_get(&law->drawer, &recipe, &law, context, made);
}

static repel_status prepare(rp_exact *exact, const rp_context *context, uint64_t end) {
  (void)end;
  const drawer *made = NULL;
  return get_drawer(exact, context, &made);
}

static repel_status draw(rp_exact *exact, const rp_context *context, uint64_t seed, uint64_t first,
                         int64_t count, rp_set_list *sets) {
  const drawer *made = NULL;
  RP_TRY(get_drawer(exact, context, &made));
  return rp_sampler_draw(&made->sampler, context, seed, first, count, sets);
}

repel_status rp_trees_exact(rp_model *model, int32_t size, const rp_context *context,
                            rp_exact **exact) {
  (void)size;
  static const rp_exact_methods methods = {.destroy = destroy,
                                           .log_normalizer = log_normalizer,
                                           .marginals = marginals,
                                           .pair_marginals = pair_marginals,
                                           .draw = draw,
                                           .prepare = prepare};
  tree_law *law = RP_NEW(tree_law, 1);
  if (!law) return RP_OUT_OF_MEMORY(context->error, "the law of the trees");
  law->exact.methods = &methods;
  law->trees = (rp_trees *)model;
  *exact = &law->exact;
  return REPEL_OK;
}
