/* The table of flags: what each is called, and where it applies. */
#ifndef REPEL_CLI_FLAGS_H
#define REPEL_CLI_FLAGS_H

#include "cli/arguments.h"

typedef struct cli_flag_info {
  const char *name;
  const char *value; /* its placeholder in the help, or NULL for a switch */
  unsigned commands; /* a bit for each cli_command that takes it */
  unsigned models;   /* a bit for each kind of model that takes it: see cli_flag_suits() */
  const char *help;
} cli_flag_info;

extern const cli_flag_info cli_flags[CLI_FLAGS];
extern const char *const cli_command_names[CLI_COMMANDS];

/* In the order of their enums, and ending in NULL. */
extern const char *const cli_backend_names[], *const cli_precision_names[];

static inline bool cli_command_takes(cli_command command, cli_flag flag) {
  return cli_flags[flag].commands >> command & 1;
}

static inline bool cli_is_source(cli_flag flag) {
  return flag <= FLAG_SYNTHETIC;
}

/* Whether the flag's value names a file to read. */
static inline bool cli_is_input(cli_flag flag) {
  return flag < FLAG_SYNTHETIC || flag == FLAG_QUALITY || flag == FLAG_WEIGHTS ||
         flag == FLAG_FROM || flag == FLAG_GROUPS;
}

/* Refuses a flag that means nothing for this model, naming those that take it. */
repel_status cli_flag_suits(cli_flag flag, const cli_source *source, repel_error *error);

#endif
