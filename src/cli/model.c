#include "cli/model.h"

#include <inttypes.h>
#include <string.h>

#include "base/context.h"
#include "base/memory.h"
#include "cli/console.h"
#include "cli/input.h"
#include "cli/items.h"
#include "cli/text.h"

static const char *file_label(const char *path) {
  return strcmp(path, "-") == 0 ? "standard input" : path;
}

static repel_status read_file(cli_model *model, const cli_args *args, cli_flag flag,
                              const char *path, cli_input **input, repel_error *error) {
  cli_progress(NULL, "reading", 0);
  RP_TRY(cli_input_read(args, flag, path, model->input, input, error));
  cli_append(model->notes.text, sizeof model->notes.text, "%s", (*input)->notes.text);
  return REPEL_OK;
}

static repel_status read_source(cli_model *model, const cli_args *args, repel_error *error) {
  RP_TRY(read_file(model, args, args->source.flag, args->source.text, &model->input, error));
  const rp_table *table = &model->input->table;
  const rp_edge_list *edges = &model->input->edges;
  bool graph = args->source.flag == FLAG_GRAPH;
  int64_t items = graph ? edges->count : table->rows;
  int64_t columns = graph ? 2 + (edges->weights != NULL) : table->columns;
  cli_append(model->read, sizeof model->read, "%" PRId64 " item%s and %" PRId64 " column%s from %s",
             items, cli_plural(items), columns, cli_plural(columns), file_label(args->source.text));
  model->columns = graph ? edges->used.text : table->used.text;
  const rp_names *ids = graph ? &edges->ids : &table->ids;
  model->ids = rp_has_names(ids) ? ids : NULL;
  return REPEL_OK;
}

/* `scores` are the qualities or the weights, with no rows if there are none. */
static repel_status build_from_file(const cli_args *args, const cli_input *input,
                                    const rp_table *scores, const repel_model_options *options,
                                    repel_measure **measure, repel_error *error) {
  int64_t n = input->table.rows, dim = input->table.columns;
  const double *values = input->table.values;
  const float *floats = input->table.floats;
  switch (args->source.flag) {
  case FLAG_L_ENSEMBLE:
    return repel_measure_l_ensemble(n, values, options, measure, error);
  case FLAG_MARGINAL_KERNEL:
    return repel_measure_marginal_kernel(n, values, options, measure, error);
  case FLAG_FEATURES:
    return floats ? repel_measure_features_float(n, dim, floats, options, measure, error)
                  : repel_measure_features(n, dim, values, options, measure, error);
  case FLAG_POINTS:
    return floats ? repel_measure_points_float(n, dim, floats, options, measure, error)
                  : repel_measure_points(n, dim, values, options, measure, error);
  case FLAG_MATROID:
    return repel_measure_matroid(n, dim, values, scores->values, measure, error);
  case FLAG_BERNOULLI:
    return repel_measure_bernoulli(n, values, measure, error);
  case FLAG_INCLUSION:
    return repel_measure_inclusion(n, values, measure, error);
  default:
    return repel_measure_graph(input->edges.count, input->edges.ends, input->edges.weights, measure,
                               error);
  }
}

/* Reads the qualities or the weights, if there are any. */
static repel_status read_scores(cli_model *model, const cli_args *args, cli_input **scores,
                                repel_error *error) {
  cli_flag flag = cli_score_flag(args);
  const char *path = args->text[flag];
  if (!path) return REPEL_OK;
  const rp_table *source = model->input ? &model->input->table : NULL;
  if (source && source->scores) {
    double *values = rp_copy(source->scores, source->rows, sizeof *values);
    *scores = values ? RP_NEW(cli_input, 1) : NULL;
    if (!*scores) return free(values), RP_OUT_OF_MEMORY(error, "a column");
    (*scores)->table = (rp_table){.rows = source->rows, .columns = 1, .values = values};
    return REPEL_OK;
  }
  RP_TRY(read_file(model, args, flag, path, scores, error));
  if (!model->input || (*scores)->table.rows == model->input->table.rows) return REPEL_OK;
  return RP_FAIL(error, REPEL_INVALID,
                 "--%s: %s has %" PRId64 " values, but %s has %" PRId64 " items",
                 cli_flag_name(flag), file_label(path), (*scores)->table.rows,
                 file_label(args->source.text), model->input->table.rows);
}

repel_status cli_model_read(cli_model *model, const cli_args *args, cli_input **scores,
                            repel_error *error) {
  RP_TRY(read_source(model, args, error));
  return read_scores(model, args, scores, error);
}

static repel_status build(cli_model *model, const cli_args *args, repel_error *error) {
  CLI_AUTO_INPUT cli_input *score_file = NULL;
  RP_TRY(read_scores(model, args, &score_file, error));
  const rp_table scores = score_file ? score_file->table : (rp_table){0};
  repel_model_options options = args->model;
  options.quality = scores.values;
  options.quality_count = scores.rows;
  options.progress = cli_progress;

  cli_progress(NULL, "building the model", 0);
  if (!model->input) return repel_measure_synthetic(args->spec, &options, &model->measure, error);
  repel_error cause;
  repel_status status =
      build_from_file(args, model->input, &scores, &options, &model->measure, &cause);
  cli_input_shed(model->input);
  if (status == REPEL_OK) return REPEL_OK;
  return RP_FAIL(error, status, "%s: %s", file_label(args->source.text), cause.message);
}

static void describe(cli_model *model) {
  model->info.struct_size = sizeof model->info;
  repel_measure_describe(model->measure, &model->info);
}

static repel_status condition(cli_model *model, const cli_args *args, repel_error *error) {
  RP_AUTO int32_t *include = NULL;
  RP_AUTO int32_t *exclude = NULL;
  int64_t included = 0, excluded = 0, items = model->info.items;
  RP_TRY(cli_read_items(args, FLAG_INCLUDE, model->ids, items, &include, &included, error));
  RP_TRY(cli_read_items(args, FLAG_EXCLUDE, model->ids, items, &exclude, &excluded, error));
  if (args->size == REPEL_ANY_SIZE && included == 0 && excluded == 0) return REPEL_OK;
  repel_measure *conditioned = NULL;
  repel_run_options options;
  repel_run_options_init(&options, sizeof options);
  options.progress = cli_progress;
  RP_TRY(repel_measure_condition_with(model->measure, &options, args->size, include, included,
                                      exclude, excluded, &conditioned, error));
  repel_measure_free(model->measure);
  model->measure = conditioned;
  describe(model);
  return REPEL_OK;
}

repel_status cli_model_load(cli_model *model, const cli_args *args, repel_error *error) {
  double began = rp_now();
  if (args->source.flag != FLAG_SYNTHETIC) RP_TRY(read_source(model, args, error));
  RP_TRY(build(model, args, error));
  describe(model);
  RP_TRY(condition(model, args, error));
  RP_TRY(cli_read_items(args, FLAG_START, model->ids, model->info.items, &model->start,
                        &model->start_size, error));
  model->seconds = rp_now() - began;
  return REPEL_OK;
}

void cli_model_free(cli_model *model) {
  repel_measure_free(model->measure);
  cli_input_release(&model->input);
  free(model->start);
  *model = (cli_model){0};
}

void cli_print_notes(const char *lines) {
  while (*lines) {
    size_t length = strcspn(lines, "\n");
    cli_say("note     %.*s", (int)length, lines);
    lines += length + (lines[length] != '\0');
  }
}

void cli_model_print(const cli_model *model) {
  if (*model->read) cli_say("read     %s", model->read);
  if (model->columns && *model->columns) cli_say("columns  %s", model->columns);
  cli_print_notes(model->notes.text);
  cli_say("model    %s", model->info.description);
  cli_print_notes(model->info.note);
}

repel_run_options cli_run_options(const cli_args *args, const cli_model *model) {
  repel_run_options options = args->run;
  options.start = model ? model->start : NULL;
  options.start_size = model ? model->start_size : 0;
  options.progress = cli_progress;
  return options;
}
