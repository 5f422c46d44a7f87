/* What an exact sampler implements. */
#ifndef REPEL_EXACT_LAW_H
#define REPEL_EXACT_LAW_H

#include "base/context.h"
#include "base/set_list.h"

RP_BEGIN_C

typedef struct rp_exact rp_exact;

/* The exact law of a model at one size, or at any. It is the first member of a family's struct. */
struct rp_exact {
  const struct rp_exact_methods *methods;
  double distance; /* a bound on its total variation from the model's law; 0 if it is that law */
};

typedef struct rp_exact_methods {
  void (*destroy)(rp_exact *exact);
  /* The log of the sum of exp(log_weight) over the sets of that size, or over all. */
  repel_status (*log_normalizer)(rp_exact *exact, const rp_context *context, double *value);
  repel_status (*marginals)(rp_exact *exact, const rp_context *context, double *marginals);
  /* The two items of a pair differ. */
  repel_status (*pair_marginals)(rp_exact *exact, const rp_context *context, const int32_t *pairs,
                                 int64_t count, double *marginals);
  /* n + 1 probabilities, into zeros. Called only where the size is free. */
  repel_status (*size_law)(rp_exact *exact, const rp_context *context, double *law);
  /* Appends samples first to first + count - 1 (count >= 1), with items in any order. Each depends
   * on the seed and its number alone. The context's back end is not AUTO. It needs no `prepare`. */
  repel_status (*draw)(rp_exact *exact, const rp_context *context, uint64_t seed, uint64_t first,
                       int64_t count, rp_set_list *sets);
  /* Does now the set-up that drawing the samples below `end` on the context's back end would do.
   * NULL: none. */
  repel_status (*prepare)(rp_exact *exact, const rp_context *context, uint64_t end);
} rp_exact_methods;

/* For the recipe of a cell that holds one. */
static inline void rp_exact_discard(void *value) {
  rp_exact *exact = (rp_exact *)value;
  exact->methods->destroy(exact);
}

RP_END_C
#endif
