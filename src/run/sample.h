/* What the library's own programs can ask of a run, beyond the public interface. */
#ifndef REPEL_RUN_SAMPLE_H
#define REPEL_RUN_SAMPLE_H

#include "base/error.h"

RP_BEGIN_C

/* repel_stream(), for a part of a job for which REPEL_BACKEND_AUTO has chosen CUDA. Under that
 * option it takes the device however small the part is, and still falls back. */
repel_status rp_stream_part(const repel_measure *measure, const repel_run_options *options,
                            repel_sink sink, void *user, repel_report *report, repel_error *error);

RP_END_C
#endif
