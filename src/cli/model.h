/* From a command line to a measure. */
#ifndef REPEL_CLI_MODEL_H
#define REPEL_CLI_MODEL_H

#include "cli/arguments.h"
#include "io/names.h"
#include "io/notes.h"

/* Starts as all zeros. */
typedef struct cli_model {
  repel_measure *measure; /* with the command line's conditions */
  repel_measure_info info;
  const rp_names *ids; /* one per item under --id-column, else NULL */
  int32_t *start;      /* --start as item numbers, or NULL */
  int64_t start_size;
  char read[512];      /* "200 items and 40 columns from FILE"; "" for a synthetic model */
  const char *columns; /* those that were used; "" or NULL if there is nothing to say */
  rp_notes notes;      /* what the readers left out or assumed */
  double seconds;      /* spent reading and building */
  struct cli_input *input;
} cli_model;

/* Reads args->source and builds its measure. Prints nothing. Free it even if this fails. */
repel_status cli_model_load(cli_model *model, const cli_args *args, repel_error *error);
void cli_model_free(cli_model *model);

/* For many models: only reads the source, and the qualities if there are any, which the caller
 * releases. */
repel_status cli_model_read(cli_model *model, const cli_args *args, struct cli_input **scores,
                            repel_error *error);

#define CLI_AUTO_MODEL __attribute__((cleanup(cli_model_free)))

/* Says on stderr what was read, what the measure is, and any notes. */
void cli_model_print(const cli_model *model);

/* Says each line of a reader's, a writer's or a measure's notes. */
void cli_print_notes(const char *lines);

/* The command line's run options, with the model's start (unless `model` is NULL) and
 * cli_progress(). */
repel_run_options cli_run_options(const cli_args *args, const cli_model *model);

#endif
