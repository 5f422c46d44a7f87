/* repel sample */
#include <string.h>
#include <strings.h>

#include "base/set_list.h"
#include "cli/commands.h"
#include "cli/console.h"
#include "cli/report.h"
#include "cli/resume.h"
#include "cli/signals.h"
#include "io/write.h"

typedef struct sample_run {
  const cli_args *args;
  cli_model model;
  repel_run_options options;
  repel_report report;
  rp_set_writer *writer;
  bool may_block; /* the sets go to a pipe or a device, whose reader may never return */
  int64_t written;
  rp_set_list first; /* for the picture */
  repel_status write_status;
  repel_error write_error;
} sample_run;

static void sample_run_free(sample_run *run) {
  rp_set_list_free(&run->first);
  cli_model_free(&run->model);
}

/* A file opens with its first batch, so that until then a signal has nothing to clean up. */
static repel_status open_writer(sample_run *run, repel_error *error) {
  const char *path = run->args->text[FLAG_OUT];
  bool own_chains = run->options.chains == 0;
  rp_notes notes = {0};
  RP_TRY(rp_set_writer_open(path, run->model.ids, own_chains ? run->options.first_chain : 0,
                            &run->writer, &notes, error));
  cli_print_notes(notes.text);
  return REPEL_OK;
}

static repel_status write_batch(sample_run *run, const repel_sets *batch, repel_error *error) {
  if (!run->writer) RP_TRY(open_writer(run, error));
  if (cli_given(run->args, FLAG_PLOT) && run->written == 0 && batch->count > 0)
    RP_TRY(rp_set_list_append(&run->first, rp_set_items(batch, 0), rp_set_size(batch, 0), error));
  if (!cli_given(run->args, FLAG_OUT)) cli_progress_clear();
  RP_TRY(rp_set_writer_add(run->writer, batch, error));
  run->written += batch->count;
  return REPEL_OK;
}

static int take_batch(void *user, const repel_sets *batch) {
  sample_run *run = user;
  cli_signals_set_deadline(run->may_block);
  run->write_status = write_batch(run, batch, &run->write_error);
  cli_signals_set_deadline(false);
  return run->write_status != REPEL_OK || cli_interrupted();
}

static repel_status keep_finished(sample_run *run, repel_error *error) {
  const char *kept = NULL;
  if (run->writer) RP_TRY(rp_set_writer_keep_partial(run->writer, &kept, error));
  cli_print_resume(run->args, &run->options, &run->report, run->written, kept);
  return REPEL_CANCELLED;
}

/* Runs with signals held. REPEL_CANCELLED is a signal or a closed pipe. */
static repel_status draw(sample_run *run, repel_error *error) {
  repel_status status = run->args->ranks->stream(run->model.measure, &run->options, take_batch, run,
                                                 &run->report, error);
  if (run->args->ranks->rank != 0) return status;
  cli_signals_set_deadline(run->may_block);
  if (run->write_status != REPEL_OK) {
    *error = run->write_error;
    return run->write_status;
  }
  if (status == REPEL_CANCELLED && run->written < run->options.samples)
    return keep_finished(run, error);
  if (status != REPEL_CANCELLED) RP_TRY(status);
  return rp_set_writer_commit(run->writer, error);
}

static repel_status write_report(FILE *stream, const void *data, repel_error *error) {
  (void)error;
  const sample_run *run = data;
  fputs("{\n", stream);
  cli_report_members(stream, &run->model, &run->report);
  fputs("\n}\n", stream);
  return REPEL_OK;
}

static repel_status write_plot(FILE *stream, const void *data, repel_error *error) {
  const sample_run *run = data;
  repel_sets first = rp_set_list_view(&run->first);
  return cli_plot_sample(stream, &run->model, rp_set_items(&first, 0), rp_set_size(&first, 0),
                         run->report.seed, error);
}

static repel_status prepare(sample_run *run, repel_error *error) {
  const cli_args *args = run->args;
  const char *plot = args->text[FLAG_PLOT], *extension = plot ? strrchr(plot, '.') : NULL;
  if (plot && !cli_is_stream(plot) && (!extension || strcasecmp(extension, ".svg") != 0))
    return RP_FAIL(error, REPEL_INVALID, "--plot draws SVG: end the name %s in .svg", plot);
  RP_TRY(cli_model_load(&run->model, args, error));
  cli_model_print(&run->model);
  run->options = cli_run_options(args, &run->model);
  run->report.struct_size = sizeof run->report;
  return REPEL_OK;
}

static repel_status write_extras(const sample_run *run, repel_error *error) {
  const cli_args *args = run->args;
  cli_report_print(args, &run->model, &run->report);
  if (cli_given(args, FLAG_REPORT))
    RP_TRY(cli_write_file(args->text[FLAG_REPORT], write_report, run, error));
  if (cli_given(args, FLAG_PLOT))
    RP_TRY(cli_write_file(args->text[FLAG_PLOT], write_plot, run, error));
  return REPEL_OK;
}

int cli_sample(const cli_args *args) {
  __attribute__((cleanup(sample_run_free))) sample_run run = {.args = args};
  repel_error error;
  repel_status status = prepare(&run, &error);
  if (status != REPEL_OK) return cli_exit_status(status, &error);

  run.may_block = cli_is_stream(args->text[FLAG_OUT]);
  cli_signals_hold();
  cli_signals_set_deadline(true); /* until the first batch, as set-up may wait for LAPACK */
  status = draw(&run, &error);
  rp_set_writer_free(run.writer);
  int exit_status = cli_exit_status(status, &error); /* before a held signal ends the process */
  cli_signals_set_deadline(false);
  cli_signals_release();
  if (status != REPEL_OK || args->ranks->rank != 0) return exit_status;
  return cli_exit_status(write_extras(&run, &error), &error);
}
