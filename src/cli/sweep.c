/* repel sweep: a row for each model, varied value and method. */
#include "cli/commands.h"

#include <errno.h>
#include <limits.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/seed.h"
#include "cli/console.h"
#include "cli/report.h"
#include "cli/signals.h"
#include "cli/sweep_grid.h"
#include "io/output_file.h"
#include "repel/repel.h"

/* The finished rows, on rank 0. */
typedef struct results {
  int64_t count;
  char **models;
  repel_sweep_row **rows;
} results;

static void free_results(results *done) {
  for (int64_t r = 0; r < done->count; r++) {
    free(done->models[r]);
    free(done->rows[r]);
  }
  free(done->models);
  free(done->rows);
}

/* Refuses a folder that cannot be written or made, without touching an earlier sweep's files. */
static repel_status check_folder(const cli_args *args, repel_error *error) {
  static const char *const files[] = {"summary.csv", "curves.csv", "report.html"};
  const char *folder = args->text[FLAG_OUT];
  char path[PATH_MAX];
  if (!*folder || strlen(folder) + 64 > sizeof path)
    return rp_output_failed(folder, *folder ? ENAMETOOLONG : ENOENT, error);
  snprintf(path, sizeof path, "%s%s", *folder == '/' ? "/" : "./", folder);
  struct stat found;
  bool exists = true;
  for (; stat(path, &found) != 0; exists = false) {
    if (errno != ENOENT || !strchr(path, '/')) return rp_output_failed(folder, errno, error);
    *strrchr(path, '/') = '\0';
  }
  if (!S_ISDIR(found.st_mode)) return rp_output_failed(folder, ENOTDIR, error);
  if (access(path, W_OK | X_OK) != 0) return rp_output_failed(folder, errno, error);
  for (size_t f = 0; exists && f < RP_COUNT(files); f++) {
    snprintf(path, sizeof path, "%s/%s", folder, files[f]);
    RP_TRY(cli_check_output(args, FLAG_OUT, path, error));
  }
  return REPEL_OK;
}

/* A bad last model should not come to light after hours of work on the others. */
static repel_status check_models(const cli_grid *grid, repel_error *error) {
  for (int32_t m = 0; grid->models > 1 && m < grid->models; m++) {
    cli_args args;
    char name[CLI_MAX_MODEL_NAME];
    CLI_AUTO_MODEL cli_model model = {0};
    RP_TRY(cli_grid_model(grid, m, &args, name, error));
    if (!*name) continue;
    repel_error cause;
    repel_status status = cli_model_load(&model, &args, &cause);
    if (status != REPEL_OK) return RP_FAIL(error, status, "%.100s: %.400s", name, cause.message);
  }
  return REPEL_OK;
}

static const char *steps_text(double steps, char text[32]) {
  snprintf(text, 32, "after %.0f steps", steps);
  return isnan(steps) ? "not reached" : text;
}

static void say_row(const char *model, const repel_sweep_row *row) {
  const char *method = repel_method_name(row->method);
  char exact[32], psrf[32];
  if (row->points > 0)
    cli_say("%s, %s: noise floor %s, PSRF 1.05 %s", model, method,
            steps_text(row->steps_exact, exact), steps_text(row->steps_psrf, psrf));
  else if (!isnan(row->ess_per_second))
    cli_say("%s, %s: %.3g samples/s", model, method, row->ess_per_second);
  if (*row->note) cli_say("%s, %s: %s", model, method, row->note);
}

/* Takes over the row, and rewrites the files so that an interruption keeps it. */
static repel_status keep(const cli_args *args, const char *model, repel_sweep_row *row,
                         results *done, repel_error *error) {
  done->rows[done->count] = row;
  done->models[done->count] = rp_copy(model, (int64_t)strlen(model) + 1, 1);
  if (!done->models[done->count++]) return RP_OUT_OF_MEMORY(error, "a model's name");
  cli_signals_hold();
  repel_status status =
      repel_sweep_write(args->text[FLAG_OUT], done->count, (const char *const *)done->models,
                        (const repel_sweep_row *const *)done->rows, error);
  cli_signals_release();
  if (status == REPEL_OK) say_row(model, row);
  return status;
}

/* Loads the model if this is its first row here. Leaves *row NULL if the slot has no method. */
static repel_status compute(const cli_grid *grid, const cli_args *args, const char *name,
                            int32_t slot, cli_model *model, repel_sweep_row **row,
                            repel_error *error) {
  if (!model->measure) {
    RP_TRY(cli_model_load(model, args, error));
    cli_model_print(model);
  }
  repel_run_options options = cli_run_options(args, model);
  if (!cli_grid_method(grid, slot, model, &options.method)) return REPEL_OK;
  char label[64];
  snprintf(label, sizeof label, "%s, %s", name + (strlen(name) > 24 ? strlen(name) - 24 : 0),
           repel_method_name(options.method));
  options.progress_user = label;
  if (!(*row = RP_NEW(repel_sweep_row, 1))) return RP_OUT_OF_MEMORY(error, "a row");
  (*row)->struct_size = sizeof **row;
  return repel_sweep(model->measure, &options, *row, error);
}

static repel_status receive(const cli_ranks *ranks, int32_t rank, repel_sweep_row **row,
                            repel_error *error) {
  RP_AUTO void *bytes = NULL;
  int64_t count = 0;
  RP_TRY(ranks->receive(rank, &bytes, &count, error));
  if (count == (int64_t)sizeof **row) *row = RP_TAKE(bytes);
  return REPEL_OK;
}

/* Ranks take rows in turn, and rank 0 keeps them in order. */
static repel_status sweep_model(const cli_grid *grid, int32_t index, results *done,
                                repel_error *error) {
  const cli_ranks *ranks = grid->args->ranks;
  cli_args args;
  char name[CLI_MAX_MODEL_NAME];
  RP_TRY(cli_grid_model(grid, index, &args, name, error));
  CLI_AUTO_MODEL cli_model model = {0};
  for (int32_t slot = 0; *name && slot < grid->slots; slot++) {
    int32_t owner = (index * grid->slots + slot) % ranks->size;
    RP_AUTO repel_sweep_row *row = NULL;
    if (owner == ranks->rank) {
      RP_TRY(compute(grid, &args, name, slot, &model, &row, error));
      if (owner > 0)
        RP_TRY(ranks->send(row ? (void *)row : "", row ? (int64_t)sizeof *row : 1, error));
    } else if (ranks->rank == 0) {
      RP_TRY(receive(ranks, owner, &row, error));
    }
    if (row && ranks->rank == 0) RP_TRY(keep(&args, name, RP_TAKE(row), done, error));
  }
  return REPEL_OK;
}

static repel_status sweep(const cli_args *args, repel_error *error) {
  CLI_AUTO_GRID cli_grid grid = {0};
  RP_TRY(cli_grid_parse(&grid, args, error));
  if (args->ranks->rank == 0) {
    RP_TRY(check_folder(args, error));
    RP_TRY(check_models(&grid, error));
  }
  int64_t most = (int64_t)grid.models * grid.slots;
  __attribute__((cleanup(free_results)))
  results done = {0, RP_NEW(char *, most), RP_NEW(repel_sweep_row *, most)};
  if (!done.models || !done.rows) return RP_OUT_OF_MEMORY(error, "the rows");
  for (int32_t m = 0; m < grid.models; m++) RP_TRY(sweep_model(&grid, m, &done, error));
  cli_say("%lld row%s, seed %llu: open %s/report.html", (long long)done.count,
          done.count == 1 ? "" : "s", (unsigned long long)args->run.seed, args->text[FLAG_OUT]);
  return REPEL_OK;
}

int cli_sweep(const cli_args *args) {
  cli_args seeded = *args;
  seeded.run.seed = rp_resolve_seed(args->run.seed);
  repel_error error = {""};
  return cli_exit_status(sweep(&seeded, &error), &error);
}
