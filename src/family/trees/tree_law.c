/* The exact law of spanning forests. Each part is made when it is first needed, under the model's
 * lock, and then never changes: drawing by Wilson's algorithm needs no factor. */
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
  rp_elimination elimination;
  double *marginals;
  rp_wilson wilson;
  rp_unfolding unfolding;
  rp_sampler sampler; /* of one of those two */
} tree_law;

static void destroy(rp_exact *exact) {
  tree_law *law = (tree_law *)exact;
  rp_elimination_free(&law->elimination);
  free(law->marginals);
  rp_wilson_free(&law->wilson);
  rp_unfolding_free(&law->unfolding);
  free(law);
}

static repel_status factorise(tree_law *law, const rp_context *context) {
  RP_LOCKED(&law->trees->model.lock);
  return rp_elimination_factor(&law->elimination, &law->trees->graph, context);
}

static repel_status log_normalizer(rp_exact *exact, const rp_context *context, double *value) {
  tree_law *law = (tree_law *)exact;
  RP_TRY(factorise(law, context));
  *value = law->trees->log_contracted + rp_elimination_log_total(&law->elimination);
  return REPEL_OK;
}

static repel_status marginals(rp_exact *exact, const rp_context *context, double *values) {
  tree_law *law = (tree_law *)exact;
  int32_t edges = law->trees->graph.edges;
  RP_LOCKED(&law->trees->model.lock);
  if (law->marginals) {
    memcpy(values, law->marginals, (size_t)edges * sizeof *values);
    return REPEL_OK;
  }
  RP_TRY(factorise(law, context));
  RP_TRY(rp_edge_marginals(&law->elimination, context, values));
  law->marginals = rp_copy(values, edges, sizeof *values);
  return law->marginals ? REPEL_OK : RP_OUT_OF_MEMORY(context->error, "the marginals");
}

static repel_status pair_marginals(rp_exact *exact, const rp_context *context, const int32_t *pairs,
                                   int64_t count, double *values) {
  tree_law *law = (tree_law *)exact;
  RP_TRY(factorise(law, context));
  return rp_edge_pair_marginals(&law->elimination, pairs, count, context, values);
}

/* Whether to draw by walks. It does not depend on what is cached, so a seed always gives the same
 * trees. */
static repel_status prefers_walks(tree_law *law, const rp_context *context, bool *walks) {
  const rp_graph *graph = &law->trees->graph;
  double steps = PATIENT_STEPS_PER_EDGE * graph->edges;
  RP_TRY(rp_wilson_is_quick(&law->wilson, steps, context, walks));
  if (*walks) return REPEL_OK;
  RP_TRY(rp_elimination_plan(&law->elimination, graph, context));
  if (!law->elimination.fits) {
    *walks = true;
    return REPEL_OK;
  }
  double affordable = STEPS_PER_MULTIPLY_ADD * law->elimination.work;
  return affordable > steps ? rp_wilson_is_quick(&law->wilson, affordable, context, walks)
                            : REPEL_OK;
}

static repel_status choose_sampler(tree_law *law, const rp_context *context) {
  RP_LOCKED(&law->trees->model.lock);
  if (law->sampler.draw) return REPEL_OK;
  rp_wilson_free(&law->wilson); /* an earlier attempt may have failed part of the way */
  rp_unfolding_free(&law->unfolding);
  RP_TRY(rp_wilson_create(&law->wilson, &law->trees->graph, context->error));
  bool walks = false;
  rp_context stage = rp_context_stage(context, "trial walks");
  RP_TRY(prefers_walks(law, &stage, &walks));
  if (walks) {
    law->sampler = rp_wilson_sampler(&law->wilson);
    return REPEL_OK;
  }
  rp_wilson_free(&law->wilson);
  RP_TRY(factorise(law, context));
  RP_TRY(rp_unfolding_create(&law->unfolding, &law->elimination, context->error));
  law->sampler = rp_unfolding_sampler(&law->unfolding);
  return REPEL_OK;
}

static repel_status prepare(rp_exact *exact, const rp_context *context) {
  return choose_sampler((tree_law *)exact, context);
}

static repel_status draw(rp_exact *exact, const rp_context *context, uint64_t seed, uint64_t first,
                         int64_t count, rp_set_list *sets) {
  tree_law *law = (tree_law *)exact;
  RP_TRY(choose_sampler(law, context));
  return rp_sampler_draw(&law->sampler, context, seed, first, count, sets);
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
