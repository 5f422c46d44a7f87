/* A check whose reference the caller names, for tests and benchmarks of each on small measures. */
#ifndef REPEL_CHECK_CHECK_H
#define REPEL_CHECK_CHECK_H

#include "base/error.h"

RP_BEGIN_C

/* repel_check() against the exact law (REPEL_METHOD_EXACT), or by exchangeable pairs from a chain.
 * REPEL_METHOD_AUTO chooses as repel_check() does. */
repel_status rp_check_against(repel_method reference, const repel_measure *measure,
                              const repel_run_options *options, const repel_sets *sets,
                              repel_check_result *result, repel_report *report, repel_error *error);

RP_END_C
#endif
