/* A quick first look at the down-up chain's candidates, in single precision.
 *
 * Most candidates fail, and the first few members show it. The sieve drops a candidate only where
 * its complement given those members, plus a bound on every rounding error, is still under its
 * threshold. So it changes no path: the chain judges the rest in its own precision. */
#ifndef REPEL_CPU_SIEVE_H
#define REPEL_CPU_SIEVE_H

#include "backend/down_up.h"
#include "backend/kernel.h"
#include "cpu/isa.h"

RP_BEGIN_C

typedef struct rp_sieve rp_sieve; /* one block, for free() */

/* Positions in a chain's move stream, from `position` and below `end`. */
typedef struct rp_try_range {
  const rp_rule *rule;
  const rp_rung *rung;
  uint64_t chain, position, end;
} rp_try_range;

typedef struct rp_survivor {
  rp_try drawn;
  uint64_t position;
} rp_survivor;

/* Laplace's kernel has a cusp, which would magnify the errors of its distances. */
static inline bool rp_sieve_suits(rp_kernel_form form) {
  return form != RP_FORM_DENSE && form != RP_FORM_LAPLACE;
}

/* More members than this would cost more than they save. */
enum { RP_SIEVE_MEMBERS = 32, RP_SIEVE_SURVIVORS = 256 };

/* NULL if out of memory. */
RP_DECLARE_VARIANTS(rp_sieve *, rp_sieve_create, (const rp_kernel *kernel));

/* Takes the first of `count` members that it can use, and returns how many those are. `factor` is
 * their kernel's Cholesky factor, in rows of `count`. */
RP_DECLARE_VARIANTS(int32_t, rp_sieve_set,
                    (rp_sieve * sieve, const int32_t *members, int32_t count,
                     const double *factor));

/* Looks at some of the range's candidates, and moves its position past them. Writes up to
 * RP_SIEVE_SURVIVORS survivors in their order, and returns how many they are. */
RP_DECLARE_VARIANTS(int32_t, rp_sieve_pass,
                    (rp_sieve * sieve, rp_try_range *range, rp_survivor *survivors));

RP_END_C
#endif
