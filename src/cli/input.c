#include "cli/input.h"

#include <string.h>
#include <sys/stat.h>

#include "base/memory.h"
#include "cli/flags.h"
#include "cli/report.h"
#include "io/input.h"

static cli_input *kept_inputs;
static rp_span kept_side_file; /* as bytes, since each model's ids decide how it is read */

static rp_shape shape_of(cli_flag flag) {
  if (flag == FLAG_L_ENSEMBLE || flag == FLAG_MARGINAL_KERNEL) return RP_SHAPE_SQUARE;
  if (flag == FLAG_FEATURES || flag == FLAG_POINTS || flag == FLAG_MATROID) return RP_SHAPE_TABLE;
  return RP_SHAPE_VECTOR;
}

bool cli_names_column(const cli_args *args, cli_flag flag) {
  const char *name = args->text[flag];
  struct stat file;
  return name && args->source.flag != FLAG_SYNTHETIC && strcmp(name, "-") != 0 &&
         (lstat(name, &file) != 0 || S_ISDIR(file.st_mode));
}

rp_keys cli_input_keys(const cli_input *input) {
  if (!input) return (rp_keys){0};
  return input->table.rows > 0 ? rp_table_keys(&input->table) : rp_edge_keys(&input->edges);
}

static rp_read_options options_of_source(const cli_args *args, cli_flag flag) {
  rp_read_options options = args->read;
  /* A plot is drawn from repel_measure_info's points, which only doubles give. */
  options.keep_floats =
      (flag == FLAG_POINTS || flag == FLAG_FEATURES) && !cli_given(args, FLAG_PLOT);
  cli_flag scores = cli_score_flag(args);
  options.weights = scores == FLAG_WEIGHTS;
  if (cli_names_column(args, scores)) options.scores = args->text[scores];
  if (cli_names_column(args, FLAG_GROUPS)) options.groups = args->text[FLAG_GROUPS];
  options.keep_keys = (cli_given(args, scores) && !options.scores) ||
                      (cli_given(args, FLAG_GROUPS) && !options.groups);
  return options;
}

repel_status cli_input_read(const cli_args *args, cli_flag flag, const char *path,
                            const cli_input *source, cli_input **input, repel_error *error) {
  for (*input = kept_inputs; *input; *input = (*input)->next_kept)
    if ((*input)->kept_as == path) return REPEL_OK;
  cli_input *fresh = *input = RP_NEW(cli_input, 1);
  if (!fresh) return RP_OUT_OF_MEMORY(error, "an input file");
  rp_keys keys = cli_input_keys(source);
  bool keep = (args->command == CLI_SWEEP || args->command == CLI_BENCH) && cli_is_stream(path);
  rp_read_options options = {.match = &keys, .recording = keep ? &kept_side_file : NULL};
  if (cli_is_source(flag)) options = options_of_source(args, flag);
  RP_TRY(flag == FLAG_GRAPH
             ? rp_read_edges(path, &options, &fresh->edges, &fresh->notes, error)
             : rp_read_table(path, shape_of(flag), &options, &fresh->table, &fresh->notes, error));
  if (keep && cli_is_source(flag)) {
    fresh->kept_as = path;
    fresh->next_kept = kept_inputs;
    kept_inputs = fresh;
  }
  return REPEL_OK;
}

void cli_input_shed(cli_input *input) {
  if (input->kept_as) return;
  free(RP_TAKE(input->table.values));
  free(RP_TAKE(input->table.floats));
  free(RP_TAKE(input->edges.ends));
  free(RP_TAKE(input->edges.weights));
}

void cli_input_release(cli_input **input) {
  cli_input *taken = RP_TAKE(*input);
  if (!taken || taken->kept_as) return;
  rp_table_free(&taken->table);
  rp_edge_list_free(&taken->edges);
  free(taken);
}
