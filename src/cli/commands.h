/* The commands. Each returns its exit status: see cli_exit_status(). */
#ifndef REPEL_CLI_COMMANDS_H
#define REPEL_CLI_COMMANDS_H

#include <stdio.h>

#include "cli/model.h"

int cli_sample(const cli_args *args);
int cli_greedy(const cli_args *args);
int cli_batch(const cli_args *args); /* either of those two, with --by */
int cli_marginals(const cli_args *args);
int cli_check(const cli_args *args);
int cli_sweep(const cli_args *args);
int cli_bench(const cli_args *args);
int cli_devices(const cli_args *args);

/* In plot.c: writes an SVG picture of one sample among the model's points (info.points is not
 * NULL), beside a uniform one that `seed` picks. */
repel_status cli_plot_sample(FILE *stream, const cli_model *model, const int32_t *items,
                             int32_t size, uint64_t seed, repel_error *error);

/* The whole program, for one process of the ranks. */
int cli_main(int count, char *const *words, const cli_ranks *ranks);

#endif
