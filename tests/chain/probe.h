/* Drives the CPU back end's factor directly, in each instruction set's build of it. */
#ifndef REPEL_TESTS_CHAIN_PROBE_H
#define REPEL_TESTS_CHAIN_PROBE_H

#include "backend/kernel.h"
#include "backend/moves.h"
#include "cpu/isa.h"

RP_BEGIN_C

/* Told of a move from the set `items`, and of the ratio that the factor gave it. */
typedef void (*probe_observer)(void *user, const int32_t *items, int32_t size, rp_move move,
                               double ratio);

/* Runs `steps` active steps of `mix` with sets of at most `capacity`, on one factor that is never
 * rebuilt, and shows the observer the moves of the last `observed`. False if out of memory. */
RP_DECLARE_VARIANTS(bool, probe_factor,
                    (const rp_kernel *kernel, double scale, int32_t capacity, int64_t steps,
                     int64_t observed, probe_observer observer, void *user));

/* The vector generator's first blocks from `first`; returns how many it wrote, at most 64. */
RP_DECLARE_VARIANTS(int, probe_philox,
                    (uint64_t seed, uint64_t chain, uint64_t first, rp_bits *blocks));

RP_DECLARE_VARIANTS(double, probe_exponential, (double x));

RP_END_C
#endif
