/* The family of weighted spanning forests. */
#ifndef REPEL_FAMILY_TREES_TREES_H
#define REPEL_FAMILY_TREES_TREES_H

#include "family/trees/graph.h"
#include "measure/model.h"

RP_BEGIN_C

typedef struct rp_trees {
  rp_model model;
  rp_graph graph;
  double log_contracted; /* the log-weight of the edges that conditions put in every tree */
  rp_once kernel;        /* for back ends that cannot walk the graph */
} rp_trees;

/* Parts of the family's table. */
repel_status rp_trees_target(rp_model *model, unsigned forms, const rp_context *context,
                             rp_target *target);
repel_status rp_trees_start(rp_model *model, int32_t size, bool fixed, rp_random *random,
                            const rp_context *context, rp_set_list *sets);
repel_status rp_trees_leverage(rp_model *model, int32_t size, int32_t typical_size,
                               const rp_context *context, double *weights);
repel_status rp_trees_exact(rp_model *model, int32_t size, const rp_context *context,
                            rp_exact **exact);

/* Its data is an rp_graph. */
extern const rp_oracle rp_tree_oracle;

RP_END_C
#endif
