/* repel sample and repel greedy, with --by: a model for each value of a column. */
#include <inttypes.h>
#include <math.h>

#include "base/context.h"
#include "base/memory.h"
#include "base/seed.h"
#include "cli/commands.h"
#include "cli/console.h"
#include "cli/groups.h"
#include "cli/input.h"
#include "cli/items.h"
#include "cli/report.h"
#include "cli/signals.h"
#include "cli/text.h"
#include "io/write.h"

/* Results are written after so many models, or sooner if they have many sets. */
enum { PART_MODELS = 4096, PART_SETS = 1 << 18, MOST_NAMED = 10 };

/* The rows of each model, in the file's order. */
typedef struct listing {
  int64_t *offsets;
  int32_t *rows;
} listing;

typedef struct batch_run {
  const cli_args *args;
  cli_model model; /* with no measure */
  const rp_table *table;
  char description[160];
  listing candidates, shown;
  double *quality;
  rp_labels groups;
  repel_slate_options slate;
  repel_run_options options;
  rp_set_writer *writer;
  repel_report report; /* of all parts so far */
  int64_t done, bad, noted;
} batch_run;

static void batch_run_free(batch_run *run) {
  cli_model_free(&run->model);
  void *blocks[] = {run->candidates.offsets, run->candidates.rows, run->shown.offsets,
                    run->shown.rows, run->quality};
  for (size_t i = 0; i < RP_COUNT(blocks); i++) free(blocks[i]);
  rp_labels_free(&run->groups);
}

static bool is_greedy(const batch_run *run) {
  return run->args->command == CLI_GREEDY;
}

static int64_t model_count(const batch_run *run) {
  return run->table->models.names.count;
}

/* ---- The models ---- */

/* Lists the rows that the flag names, or else those that it does not. An id names all its rows. */
static repel_status list_rows(const batch_run *run, cli_flag flag, bool named, listing *list,
                              repel_error *error) {
  const rp_table *table = run->table;
  const int32_t *ids = table->row_ids.numbers, *models = table->models.numbers;
  RP_AUTO int32_t *items = NULL;
  int64_t count = 0;
  RP_TRY(cli_read_items(run->args, flag, ids ? &table->row_ids.names : NULL, table->rows, &items,
                        &count, error));
  RP_AUTO bool *marked = RP_NEW(bool, table->rows);
  list->offsets = RP_NEW(int64_t, model_count(run) + 2);
  list->rows = RP_NEW(int32_t, table->rows);
  if (!marked || !list->offsets || !list->rows) return RP_OUT_OF_MEMORY(error, "the models");
  for (int64_t i = 0; i < count; i++) marked[items[i]] = true;
  for (int32_t row = 0; row < table->rows; row++)
    list->offsets[models[row] + 2] += marked[ids ? ids[row] : row] == named;
  for (int64_t m = 0; m < model_count(run); m++) list->offsets[m + 2] += list->offsets[m + 1];
  for (int32_t row = 0; row < table->rows; row++)
    if (marked[ids ? ids[row] : row] == named) list->rows[list->offsets[models[row] + 1]++] = row;
  return REPEL_OK;
}

static void describe(batch_run *run) {
  const cli_args *args = run->args;
  bool points = args->source.flag == FLAG_POINTS;
  char *text = run->description;
  size_t room = sizeof run->description;
  cli_append(text, room, "%" PRId64 " L-ensemble%s of %s", model_count(run),
             cli_plural(model_count(run)), points ? "points" : "features");
  if (points) cli_append(text, room, ", %s kernel", repel_kernel_name(args->model.kernel));
  if (args->model.bandwidth > 0)
    cli_append(text, room, ", bandwidth %.6g", args->model.bandwidth);
  else if (points && args->model.kernel != REPEL_KERNEL_COSINE)
    cli_append(text, room, ", each at its median distance");
  run->model.info = (repel_measure_info){.items = run->table->rows,
                                         .size = args->size,
                                         .description = text,
                                         .note = "",
                                         .bandwidth = args->model.bandwidth};
}

static repel_status prepare(batch_run *run, repel_error *error) {
  const cli_args *args = run->args;
  double began = rp_now();
  CLI_AUTO_INPUT cli_input *scores = NULL;
  RP_TRY(cli_model_read(&run->model, args, &scores, error));
  run->table = &run->model.input->table;
  describe(run);
  cli_model_print(&run->model);
  RP_TRY(list_rows(run, FLAG_EXCLUDE, false, &run->candidates, error));
  RP_TRY(list_rows(run, FLAG_SHOWN, true, &run->shown, error));
  int64_t entries = run->candidates.offsets[model_count(run)];
  if (scores && !(run->quality = RP_NEW(double, entries)))
    return RP_OUT_OF_MEMORY(error, "the qualities");
  for (int64_t i = 0; scores && i < entries; i++)
    run->quality[i] = scores->table.values[run->candidates.rows[i]];
  repel_slate_options_init(&run->slate, sizeof run->slate);
  run->slate.size = args->size;
  RP_TRY(cli_read_groups(args, &run->model, &run->groups, &run->slate, error));
  run->options = cli_run_options(args, NULL);
  run->options.seed = rp_resolve_seed(run->options.seed);
  run->model.seconds = rp_now() - began;
  return REPEL_OK;
}

/* ---- A part ---- */

static void add_report(repel_report *total, const repel_report *part) {
  repel_report sum = total->samples > 0 && total->epsilon < part->epsilon ? *total : *part;
  sum.samples = total->samples + part->samples;
  sum.steps = RP_MAX(total->steps, part->steps);
  sum.proposals = total->proposals + part->proposals;
  sum.accepted = total->accepted + part->accepted;
  sum.kappa = (total->kappa * (double)total->samples + part->kappa * (double)part->samples) /
              fmax((double)sum.samples, 1);
  sum.sampling_seconds = total->sampling_seconds + part->sampling_seconds;
  *total = sum;
}

static int report_progress(void *user, const char *stage, double fraction) {
  const double *range = user;
  return cli_progress(NULL, stage, range[0] + fraction * range[1]);
}

static repel_status make_slates(batch_run *run, int64_t count, repel_slates *slates,
                                repel_error *error) {
  const repel_model_options *kernel = &run->args->model;
  const repel_batch batch = {.struct_size = sizeof batch,
                             .models = count,
                             .rows = run->table->rows,
                             .dim = run->table->columns,
                             .doubles = run->table->values,
                             .floats = run->table->floats,
                             .offsets = run->candidates.offsets + run->done,
                             .candidates = run->candidates.rows,
                             .quality = run->quality,
                             .features = run->args->source.flag == FLAG_FEATURES,
                             .kernel = kernel->kernel,
                             .standardize = kernel->standardize,
                             .bandwidth = kernel->bandwidth,
                             .first_model = run->done};
  repel_slate_options slate = run->slate;
  slate.shown = &(repel_sets){count, run->shown.offsets + run->done, run->shown.rows};
  double all = (double)model_count(run), range[] = {(double)run->done / all, (double)count / all};
  repel_run_options options = run->options;
  options.progress = report_progress;
  options.progress_user = range;
  repel_report report = {.struct_size = sizeof report};
  repel_status status = is_greedy(run)
                            ? repel_batch_greedy(&batch, &options, &slate, slates, error)
                            : repel_batch_sample(&batch, &options, &slate, slates, &report, error);
  if (slates->note_count == 0) RP_TRY(status);
  snprintf(report.backend, sizeof report.backend, "%s", slates->backend);
  add_report(&run->report, &report);
  return REPEL_OK;
}

static void say_notes(batch_run *run, const repel_slates *slates) {
  for (const repel_slate_note *note = slates->notes; note < slates->notes + slates->note_count;
       note++) {
    bool bad = note->status != REPEL_OK;
    if ((bad ? run->bad++ : run->noted++) < MOST_NAMED)
      cli_say("%s model '%.80s': %s", bad ? "bad     " : "note    ",
              rp_name(&run->table->models.names, run->done + note->model), note->message);
  }
}

static repel_status write_slates(batch_run *run, repel_slates *slates, repel_error *error) {
  const int32_t *ids = run->table->row_ids.numbers;
  const char *path = run->args->text[FLAG_OUT];
  rp_notes notes = {0};
  if (!run->writer)
    RP_TRY(rp_set_writer_open_models(path, &run->table->row_ids.names, &run->table->models.names,
                                     run->options.samples, run->options.first_chain, &run->writer,
                                     &notes, error));
  cli_print_notes(notes.text);
  int32_t *items = (int32_t *)slates->sets.items;
  bool by_ids = ids && rp_set_writer_takes_ids(run->writer);
  for (int64_t i = 0; by_ids && i < slates->sets.offsets[slates->sets.count]; i++)
    items[i] = ids[items[i]];
  if (!path) cli_progress_clear();
  return rp_set_writer_add(run->writer, &slates->sets, error);
}

/* Runs with signals held. */
static repel_status run_parts(batch_run *run, repel_error *error) {
  int64_t most = RP_MIN(PART_MODELS, PART_SETS / run->options.samples + 1);
  while (run->done < model_count(run)) {
    int64_t count = RP_MIN(most, model_count(run) - run->done);
    __attribute__((cleanup(repel_slates_free)))
    repel_slates slates = {.struct_size = sizeof slates};
    RP_TRY(make_slates(run, count, &slates, error));
    say_notes(run, &slates);
    cli_signals_set_deadline(cli_is_stream(run->args->text[FLAG_OUT]));
    RP_TRY(write_slates(run, &slates, error));
    cli_signals_set_deadline(false);
    run->done += count;
  }
  return rp_set_writer_commit(run->writer, error);
}

/* ---- The command ---- */

static void keep_finished(const batch_run *run) {
  const char *kept = NULL;
  if (run->writer && rp_set_writer_keep_partial(run->writer, &kept, NULL) == REPEL_OK && kept)
    cli_say("kept     the first %" PRId64 " models' sets, in %s", run->done, kept);
}

static repel_status write_report(FILE *stream, const void *data, repel_error *error) {
  (void)error;
  const batch_run *run = data;
  fputs("{\n", stream);
  cli_report_members(stream, &run->model, &run->report);
  fprintf(stream, ",\n  \"models\": %" PRId64 ",\n  \"bad_models\": %" PRId64 "\n}\n",
          model_count(run), run->bad);
  return REPEL_OK;
}

static repel_status sum_up(const batch_run *run, double seconds, repel_error *error) {
  const cli_args *args = run->args;
  if (run->noted > MOST_NAMED)
    cli_say("note     %" PRId64 " models in all %s", run->noted,
            is_greedy(run) ? "are short" : "have no guarantee");
  if (is_greedy(run)) {
    cli_say("backend  %s", run->report.backend);
    cli_say("picked   %" PRId64 " slate%s in %.3f s, after %.3f s of set-up", run->done - run->bad,
            cli_plural(run->done - run->bad), seconds, run->model.seconds);
  } else {
    cli_report_print(args, &run->model, &run->report);
  }
  if (cli_given(args, FLAG_REPORT))
    RP_TRY(cli_write_file(args->text[FLAG_REPORT], write_report, run, error));
  if (run->bad == 0) return REPEL_OK;
  return RP_FAIL(error, REPEL_INVALID,
                 "bad models, whose sets are left empty: %" PRId64 " of %" PRId64
                 ". The others' were written",
                 run->bad, run->done);
}

int cli_batch(const cli_args *args) {
  __attribute__((cleanup(batch_run_free))) batch_run run = {.args = args};
  repel_error error;
  repel_status status = prepare(&run, &error);
  if (status != REPEL_OK) return cli_exit_status(status, &error);
  double began = rp_now();
  cli_signals_hold();
  status = run_parts(&run, &error);
  if (status != REPEL_OK && status != REPEL_WRITE_FAILED) keep_finished(&run);
  rp_set_writer_free(run.writer);
  int exit_status = cli_exit_status(status, &error); /* before a held signal ends the process */
  cli_signals_set_deadline(false);
  cli_signals_release();
  if (status != REPEL_OK) return exit_status;
  return cli_exit_status(sum_up(&run, rp_now() - began, &error), &error);
}
