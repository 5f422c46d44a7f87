/* repel marginals */
#include <math.h>

#include "base/memory.h"
#include "cli/commands.h"
#include "cli/console.h"
#include "cli/report.h"
#include "cli/signals.h"
#include "io/write.h"

static repel_status estimate(const cli_args *args, const cli_model *model, double *marginals,
                             double *standard_errors, repel_error *error) {
  repel_run_options options = cli_run_options(args, model);
  if (!cli_given(args, FLAG_SAMPLES)) options.samples = REPEL_ESTIMATE_SAMPLES;
  repel_report report = {.struct_size = sizeof report};
  RP_TRY(repel_estimate_marginals(model->measure, &options, marginals, standard_errors, &report,
                                  error));
  cli_report_print(args, model, &report);
  double errors = 0, total = 0;
  for (int64_t i = 0; i < model->info.items; i++) {
    errors += standard_errors[i];
    total += marginals[i];
  }
  if (total > 0 && isfinite(errors))
    cli_say("error    %.2g%% of the estimates, on average; four times the --samples halve it",
            100 * errors / total);
  return REPEL_OK;
}

static repel_status write_marginals(const cli_args *args, repel_error *error) {
  CLI_AUTO_MODEL cli_model model = {0};
  RP_TRY(cli_model_load(&model, args, error));
  cli_model_print(&model);
  RP_AUTO double *marginals = RP_NEW(double, model.info.items);
  bool estimated = cli_given(args, FLAG_ESTIMATE);
  RP_AUTO double *errors = estimated ? RP_NEW(double, model.info.items) : NULL;
  if (!marginals || (estimated && !errors)) return RP_OUT_OF_MEMORY(error, "the marginals");
  repel_run_options options = cli_run_options(args, &model);
  RP_TRY(estimated ? estimate(args, &model, marginals, errors, error)
                   : repel_marginals(model.measure, &options, marginals, error));

  const char *path = args->text[FLAG_OUT];
  cli_progress_clear();
  cli_signals_hold();
  cli_signals_set_deadline(cli_is_stream(path));
  repel_status status =
      rp_write_values(path, "marginal", marginals, errors, model.info.items, model.ids, error);
  cli_signals_release();
  return status;
}

int cli_marginals(const cli_args *args) {
  repel_error error;
  return cli_exit_status(write_marginals(args, &error), &error);
}
