/* The flags of every command, and a parsed command line. */
#ifndef REPEL_CLI_ARGUMENTS_H
#define REPEL_CLI_ARGUMENTS_H

#include <stdbool.h>

#include "base/error.h"
#include "cli/ranks.h"
#include "io/read.h"

typedef enum cli_command {
  CLI_SAMPLE,
  CLI_GREEDY,
  CLI_MARGINALS,
  CLI_CHECK,
  CLI_SWEEP,
  CLI_BENCH,
  CLI_DEVICES,
  CLI_COMMANDS
} cli_command;

/* In the order of the help. The table in flags.c describes each. */
typedef enum cli_flag {
  FLAG_L_ENSEMBLE,
  FLAG_MARGINAL_KERNEL,
  FLAG_FEATURES,
  FLAG_POINTS,
  FLAG_GRAPH,
  FLAG_MATROID,
  FLAG_BERNOULLI,
  FLAG_INCLUSION,
  FLAG_SYNTHETIC,

  FLAG_SIZE,
  FLAG_INCLUDE,
  FLAG_EXCLUDE,
  FLAG_KERNEL,
  FLAG_BANDWIDTH,
  FLAG_STANDARDIZE,
  FLAG_MEAN_SIZE,
  FLAG_TOLERANCE,
  FLAG_QUALITY,
  FLAG_WEIGHTS,
  FLAG_COLUMNS,
  FLAG_DROP,
  FLAG_ID_COLUMN,
  FLAG_HEADER,
  FLAG_BY,
  FLAG_SHOWN,
  FLAG_GROUPS,
  FLAG_MOST,

  FLAG_SAMPLES,
  FLAG_METHOD,
  FLAG_STEPS,
  FLAG_MAX_STEPS,
  FLAG_EPSILON,
  FLAG_CHAINS,
  FLAG_THIN,
  FLAG_START,
  FLAG_SEED,
  FLAG_FIRST_CHAIN,
  FLAG_PRECISION,
  FLAG_BACKEND,
  FLAG_DEVICE,
  FLAG_THREADS,

  FLAG_FROM,
  FLAG_ESTIMATE,
  FLAG_VARY,
  FLAG_METHODS,
  FLAG_OUT,
  FLAG_REPORT,
  FLAG_PLOT,
  CLI_FLAGS
} cli_flag;

enum { CLI_MAX_MODELS = 64, CLI_MAX_VARIED = 8, CLI_MAX_SPEC = 256 };

/* A model flag (FLAG_L_ENSEMBLE to FLAG_SYNTHETIC) and its value. */
typedef struct cli_source {
  cli_flag flag;
  const char *text;
} cli_source;

/* Copy it by assignment. It owns no memory: its strings are the caller's, and must outlive it. */
typedef struct cli_args {
  const char *program; /* as typed */
  cli_command command;
  const cli_ranks *ranks;
  const char *text[CLI_FLAGS]; /* each flag's value as typed, "" for a switch, NULL if absent */

  cli_source sources[CLI_MAX_MODELS]; /* only sweep takes more than one */
  int32_t source_count;
  const char *varied[CLI_MAX_VARIED]; /* each --vary's value */
  int32_t varied_count;
  cli_source source;       /* the one to load: see cli_args_choose() */
  char spec[CLI_MAX_SPEC]; /* if that is synthetic, its text with any varied parameter */

  rp_read_options read;
  int64_t size;              /* or REPEL_ANY_SIZE */
  int64_t most;              /* from one group */
  repel_model_options model; /* without the quality */
  repel_run_options run;     /* without the start and the progress: see cli_run_options() */
} cli_args;

static inline bool cli_given(const cli_args *args, cli_flag flag) {
  return args->text[flag] != NULL;
}

/* Parses the words after the command's name, and refuses flags that do not apply to the command,
 * to the model or to each other. The first source is chosen. */
repel_status cli_args_parse(cli_args *args, const char *program, cli_command command,
                            const cli_ranks *ranks, int count, char *const *words,
                            repel_error *error);

/* Makes sources[index] the model to load. */
void cli_args_choose(cli_args *args, int32_t index);

/* Sets a flag other than a model's, as if `text` had been typed for it. */
repel_status cli_args_set(cli_args *args, cli_flag flag, const char *text, repel_error *error);

/* Sets "bandwidth", "kernel", "size", "mean-size" or a parameter of the chosen synthetic model.
 * Refuses any other name, and one that does not apply to that model. */
repel_status cli_args_vary(cli_args *args, const char *name, const char *text, repel_error *error);

/* The method with this name. A refusal names `flag`, and suggests the nearest method. */
repel_status cli_parse_method(cli_flag flag, const char *text, repel_method *method,
                              repel_error *error);

/* Without its dashes. */
const char *cli_flag_name(cli_flag flag);

#endif
