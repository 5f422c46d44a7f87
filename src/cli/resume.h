/* What to tell the user of an interrupted run. */
#ifndef REPEL_CLI_RESUME_H
#define REPEL_CLI_RESUME_H

#include "cli/arguments.h"

/* Says where the first `done` samples are (`kept` is their file, or NULL), and gives the command
 * that draws the rest. */
void cli_print_resume(const cli_args *args, const repel_run_options *given,
                      const repel_report *report, int64_t done, const char *kept);

#endif
