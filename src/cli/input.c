#include "cli/input.h"

#include "base/memory.h"
#include "cli/flags.h"
#include "cli/report.h"

static cli_input *kept_inputs;

static rp_shape shape_of(cli_flag flag) {
  if (flag == FLAG_L_ENSEMBLE || flag == FLAG_MARGINAL_KERNEL) return RP_SHAPE_SQUARE;
  if (flag == FLAG_FEATURES || flag == FLAG_POINTS || flag == FLAG_MATROID) return RP_SHAPE_TABLE;
  return RP_SHAPE_VECTOR;
}

repel_status cli_input_read(const cli_args *args, cli_flag flag, const char *path,
                            cli_input **input, repel_error *error) {
  for (*input = kept_inputs; *input; *input = (*input)->next_kept)
    if ((*input)->kept_as == path) return REPEL_OK;
  cli_input *fresh = *input = RP_NEW(cli_input, 1);
  if (!fresh) return RP_OUT_OF_MEMORY(error, "an input file");
  rp_read_options of_source = args->read;
  /* A plot is drawn from repel_measure_info's points, which only doubles give. */
  of_source.keep_floats =
      (flag == FLAG_POINTS || flag == FLAG_FEATURES) && !cli_given(args, FLAG_PLOT);
  const rp_read_options *options = cli_is_source(flag) ? &of_source : NULL;
  RP_TRY(flag == FLAG_GRAPH
             ? rp_read_edges(path, options, &fresh->edges, &fresh->notes, error)
             : rp_read_table(path, shape_of(flag), options, &fresh->table, &fresh->notes, error));
  if ((args->command == CLI_SWEEP || args->command == CLI_BENCH) && cli_is_stream(path)) {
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
