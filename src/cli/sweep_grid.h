/* The models and methods that a sweep's command line names. */
#ifndef REPEL_CLI_SWEEP_GRID_H
#define REPEL_CLI_SWEEP_GRID_H

#include "cli/model.h"

enum {
  CLI_MAX_VALUES = 256,
  CLI_MAX_MODEL_NAME = 4096,
  CLI_MAX_GRID = CLI_MAX_MODELS * CLI_MAX_VALUES
};

/* One --vary. */
typedef struct cli_axis {
  char *name; /* owns the values too */
  int32_t count;
  char *values[CLI_MAX_VALUES];
} cli_axis;

/* Starts as all zeros. */
typedef struct cli_grid {
  const cli_args *args;
  int32_t models; /* each source with each combination of values */
  int32_t slots;  /* for methods, in each model */
  cli_axis axes[CLI_MAX_VARIED];
  repel_method methods[CLI_MAX_VALUES]; /* under --methods */
} cli_grid;

/* Free it even if this fails. */
repel_status cli_grid_parse(cli_grid *grid, const cli_args *args, repel_error *error);
void cli_grid_free(cli_grid *grid);

#define CLI_AUTO_GRID __attribute__((cleanup(cli_grid_free)))

/* The command line of one model, and its name, which is empty if it repeats an earlier model. */
repel_status cli_grid_model(const cli_grid *grid, int32_t index, cli_args *args,
                            char name[CLI_MAX_MODEL_NAME], repel_error *error);

/* The method in a slot, if it has one for this model. */
bool cli_grid_method(const cli_grid *grid, int32_t slot, const cli_model *model,
                     repel_method *method);

#endif
