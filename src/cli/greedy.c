/* repel greedy, on one model. */
#include <inttypes.h>
#include <string.h>

#include "base/context.h"
#include "base/memory.h"
#include "cli/commands.h"
#include "cli/console.h"
#include "cli/groups.h"
#include "cli/items.h"
#include "cli/report.h"
#include "cli/signals.h"
#include "cli/text.h"
#include "io/write.h"

typedef struct greedy_run {
  cli_model model;
  rp_labels groups;
  int32_t *given; /* the included items, once each, and then the shown ones */
  int64_t included, shown;
  repel_slates slates;
} greedy_run;

static void greedy_run_free(greedy_run *run) {
  cli_model_free(&run->model);
  rp_labels_free(&run->groups);
  free(run->given);
  repel_slates_free(&run->slates);
}

static repel_status read_given(greedy_run *run, const cli_args *args, repel_error *error) {
  const cli_model *model = &run->model;
  RP_AUTO int32_t *included = NULL;
  RP_AUTO int32_t *shown = NULL;
  int64_t listed = 0;
  RP_TRY(
      cli_read_items(args, FLAG_INCLUDE, model->ids, model->info.items, &included, &listed, error));
  RP_TRY(
      cli_read_items(args, FLAG_SHOWN, model->ids, model->info.items, &shown, &run->shown, error));
  RP_AUTO bool *seen = RP_NEW(bool, model->info.items);
  run->given = RP_NEW(int32_t, listed + run->shown);
  if (!seen || !run->given) return RP_OUT_OF_MEMORY(error, "a list of items");
  for (int64_t i = 0; i < listed; i++)
    if (!seen[included[i]]) seen[run->given[run->included++] = included[i]] = true;
  for (int64_t i = 0; i < run->shown; i++) run->given[run->included + i] = shown[i];
  return REPEL_OK;
}

/* A size may narrow the default bandwidth, as it does for samples. One that the measure refuses is
 * no error here, as the picks are then short. */
static repel_status fit_bandwidth(cli_model *model, const cli_args *args, repel_error *error) {
  if (args->size <= 0 || model->info.bandwidth == 0 || cli_given(args, FLAG_BANDWIDTH))
    return REPEL_OK;
  repel_measure *sized = NULL;
  repel_run_options options = cli_run_options(args, NULL);
  repel_status status = repel_measure_condition_with(model->measure, &options, args->size, NULL, 0,
                                                     NULL, 0, &sized, error);
  if (status != REPEL_OK) return status == REPEL_INVALID ? REPEL_OK : status;
  repel_measure_free(model->measure);
  repel_measure_describe(model->measure = sized, &model->info);
  return REPEL_OK;
}

/* The size and the included items are no conditions of the measure, which would refuse a size above
 * the rank, or two copies of one item. */
static repel_status pick(greedy_run *run, const cli_args *args, repel_error *error) {
  cli_args plain = *args;
  plain.size = REPEL_ANY_SIZE;
  plain.text[FLAG_INCLUDE] = NULL;
  RP_TRY(cli_model_load(&run->model, &plain, error));
  RP_TRY(fit_bandwidth(&run->model, args, error));
  cli_model_print(&run->model);
  RP_TRY(read_given(run, args, error));
  repel_slate_options slate;
  repel_slate_options_init(&slate, sizeof slate);
  RP_TRY(cli_read_groups(args, &run->model, &run->groups, &slate, error));
  const int64_t offsets[] = {0, run->included + run->shown};
  slate.shown = &(repel_sets){1, offsets, run->given};
  slate.size = args->size != REPEL_ANY_SIZE ? args->size : run->model.info.size;
  if (slate.size != REPEL_ANY_SIZE && slate.size < run->included)
    return RP_FAIL(error, REPEL_INVALID,
                   "size %" PRId64 " is impossible: %" PRId64 " items are included", slate.size,
                   run->included);
  if (slate.size != REPEL_ANY_SIZE) slate.size -= run->included;
  repel_run_options options = cli_run_options(args, NULL);
  return repel_greedy(run->model.measure, &options, &slate, &run->slates, error);
}

static repel_status write_picks(const greedy_run *run, const char *path, repel_error *error) {
  const repel_sets *picks = &run->slates.sets;
  const int64_t offsets[] = {0, run->included + picks->offsets[1]};
  RP_AUTO int32_t *items = RP_NEW(int32_t, offsets[1]);
  if (!items) return RP_OUT_OF_MEMORY(error, "the picks");
  for (int64_t i = 0; i < offsets[1]; i++)
    items[i] = i < run->included ? run->given[i] : picks->items[i - run->included];
  rp_set_writer *writer = NULL;
  rp_notes notes = {0};
  cli_progress_clear();
  RP_TRY(rp_set_writer_open(path, run->model.ids, 0, &writer, &notes, error));
  repel_status status = rp_set_writer_add(writer, &(repel_sets){1, offsets, items}, error);
  if (status == REPEL_OK) status = rp_set_writer_commit(writer, error);
  rp_set_writer_free(writer);
  cli_print_notes(notes.text);
  return status;
}

int cli_greedy(const cli_args *args) {
  __attribute__((cleanup(greedy_run_free)))
  greedy_run run = {.slates.struct_size = sizeof run.slates};
  repel_error error;
  double began = rp_now();
  repel_status status = pick(&run, args, &error);
  if (status != REPEL_OK) return cli_exit_status(status, &error);
  double seconds = rp_now() - began - run.model.seconds;

  bool to_file = !cli_is_stream(args->text[FLAG_OUT]);
  if (to_file) cli_signals_hold();
  status = write_picks(&run, args->text[FLAG_OUT], &error);
  if (to_file) cli_signals_release();
  if (status != REPEL_OK) return cli_exit_status(status, &error);
  int64_t count = run.slates.sets.offsets[1];
  if (run.slates.note_count > 0) cli_print_notes(run.slates.notes[0].message);
  if (args->size == REPEL_ANY_SIZE && run.model.info.size == REPEL_ANY_SIZE)
    cli_say("note     with no --size, picks stop where the set's weight would fall");
  cli_say("backend  %s", run.slates.backend);
  cli_say("picked   %" PRId64 " item%s in %.3f s, after %.3f s of set-up", count, cli_plural(count),
          seconds, run.model.seconds);
  return CLI_EXIT_DONE;
}
