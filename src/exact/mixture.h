/* A DPP as a mixture of projection DPPs: select eigenvectors by independent Bernoulli trials,
 * perhaps conditioned on their number, and draw from the projection onto them. */
#ifndef REPEL_EXACT_MIXTURE_H
#define REPEL_EXACT_MIXTURE_H

#include "exact/basis.h"
#include "exact/conditional.h"
#include "exact/law.h"

RP_BEGIN_C

/* The most that rounding may move a law, in total variation, before it is refused. */
#define RP_NOISE_LIMIT 1e-4

typedef struct rp_mixture {
  rp_exact exact;
  rp_basis *basis;
  int32_t count; /* the first so many of the basis's vectors can be selected */
  int32_t size;  /* or REPEL_ANY_SIZE */
  double *log_odds;
  rp_conditional *selection;
  double log_offset;   /* the log-normaliser, less the selection's */
  rp_once_map devices; /* its copy on each */
} rp_mixture;

/* Retains the basis and copies the `count` log-odds, of which +INFINITY means "always". */
repel_status rp_mixture_create(rp_basis *basis, const double *log_odds, int32_t count, int32_t size,
                               const rp_context *context, rp_mixture **mixture);
void rp_mixture_free(rp_mixture *mixture); /* accepts NULL */

void rp_mixture_free_at(rp_mixture **mixture);
#define RP_AUTO_MIXTURE __attribute__((cleanup(rp_mixture_free_at)))

/* Rough one-core seconds for one sample of that size, among `count` vectors. */
double rp_mixture_sample_seconds(int32_t count, int32_t size);

/* The methods of rp_exact that have files of their own. */
repel_status rp_mixture_pairs(rp_exact *exact, const rp_context *context, const int32_t *pairs,
                              int64_t count, double *marginals);
repel_status rp_mixture_draw(rp_exact *exact, const rp_context *context, uint64_t seed,
                             uint64_t first, int64_t count, rp_set_list *sets);
repel_status rp_mixture_prepare(rp_exact *exact, const rp_context *context, uint64_t end);

RP_END_C
#endif
