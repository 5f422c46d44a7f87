/* The methods, a row each: all that the rest of the library knows of them, but for their moves. */
#ifndef REPEL_BASE_METHODS_H
#define REPEL_BASE_METHODS_H

#include <stdbool.h>

#include "base/shared.h"
#include "repel/repel.h"

RP_BEGIN_C

enum { RP_METHODS = 7 };

/* Flags: whether every set of a measure has the same size. */
enum { RP_FIXED_SIZE = 1, RP_FREE_SIZE = 2 };

/* Where a chain's candidates come from. */
typedef enum rp_proposal {
  RP_PROPOSAL_NONE,      /* it is no chain */
  RP_PROPOSAL_UNIFORM,   /* any item */
  RP_PROPOSAL_OUTSIDERS, /* any item outside the set */
  RP_PROPOSAL_LEVERAGE,  /* a table of rough marginals */
  RP_PROPOSAL_LADDER     /* in proportion to a kernel's diagonal: see backend/down_up.h */
} rp_proposal;

/* Where a chain begins: at a set of `size` of the n items, whose law has that Kullback-Leibler
 * divergence from the measure, or less. */
typedef struct rp_origin {
  double n, size;
  bool fixed;
  double divergence;
} rp_origin;

/* In the functions, the measure has n items and the set has `size`. */
typedef struct rp_method {
  const char *name;
  unsigned sizes; /* the measures on which it moves */
  unsigned swept; /* those on which a sweep takes it by default */
  bool lazy;      /* it spends half its steps, by a coin, doing nothing */
  bool flips;     /* a candidate that is in the set leaves it, and there are no swaps */
  bool proved;    /* its bound is its default steps, in place of pilots */
  rp_proposal proposal;
  /* The steps that guarantee total variation epsilon. NULL if none is proved. */
  double (*bound)(rp_origin start, double epsilon);
  /* The steps in which it proposes each of its moves about once. */
  double (*round)(double n, double size);
  /* How many equally likely choices, besides the candidate, decide a move that is proposed. */
  int32_t (*choices)(int32_t n, int32_t size, bool fixed);
  const char *instead; /* what to try where it does not converge */
} rp_method;

/* NULL if there is no such method. */
const rp_method *rp_method_of(repel_method method);

static inline bool rp_is_chain(repel_method method) {
  return rp_method_of(method)->proposal != RP_PROPOSAL_NONE;
}

static inline unsigned rp_size_flag(bool fixed) {
  return fixed ? RP_FIXED_SIZE : RP_FREE_SIZE;
}

/* `method`, unless that is REPEL_METHOD_AUTO: then the paper's chain for such a measure. */
repel_method rp_named_method(repel_method method, bool fixed);

RP_END_C
#endif
