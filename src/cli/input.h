/* The files of a model. */
#ifndef REPEL_CLI_INPUT_H
#define REPEL_CLI_INPUT_H

#include "cli/arguments.h"

typedef struct cli_input {
  rp_table table;
  rp_edge_list edges; /* for a graph, in place of the table */
  rp_notes notes;
  const char *kept_as; /* the path of a pipe that stays in memory, or NULL */
  struct cli_input *next_kept;
} cli_input;

/* Whether a flag such as --quality names a column of the model's file, there being no such file. */
bool cli_names_column(const cli_args *args, cli_flag flag);

/* --weights if that is given, and else --quality. */
static inline cli_flag cli_score_flag(const cli_args *args) {
  return cli_given(args, FLAG_WEIGHTS) ? FLAG_WEIGHTS : FLAG_QUALITY;
}

/* What names the items of a model's file, which may be NULL. */
rp_keys cli_input_keys(const cli_input *input);

/* Reads the file that a flag names. A side file's rows are matched with the items of `source`. A
 * pipe can be read only once, so for the commands that build a model again and again it is kept.
 * Release `*input` even if this fails. */
repel_status cli_input_read(const cli_args *args, cli_flag flag, const char *path,
                            const cli_input *source, cli_input **input, repel_error *error);

/* Frees the numbers, which a measure has copied, and keeps the ids. */
void cli_input_shed(cli_input *input);

/* `*input` may be NULL. */
void cli_input_release(cli_input **input);

#define CLI_AUTO_INPUT __attribute__((cleanup(cli_input_release)))

#endif
