/* repel check: test samples against the measure's law. */
#include <inttypes.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/console.h"
#include "cli/report.h"
#include "cli/text.h"
#include "io/quote.h"
#include "io/read.h"
#include "repel/repel.h"

typedef struct account {
  const cli_model *model;
  const repel_report *report; /* NULL if the samples came from a file */
  repel_check_result result;
} account;

static repel_status read_samples(const cli_args *args, const cli_model *model, rp_set_list *sets,
                                 repel_error *error) {
  rp_notes notes = {""};
  const char *path = args->text[FLAG_FROM], *included = args->text[FLAG_INCLUDE];
  bool may_be_empty = model->info.size <= 0 && !(included && *included);
  RP_TRY(rp_read_sets(path, model->info.items, model->ids, may_be_empty, sets, &notes, error));
  cli_say("read     %" PRId64 " sample%s from %s", sets->count, cli_plural(sets->count),
          strcmp(path, "-") ? path : "standard input");
  cli_print_notes(notes.text);
  return REPEL_OK;
}

static bool rejects(const repel_check_test *test) {
  return test->p_value <= test->threshold;
}

static void print_reference(const repel_check_result *result) {
  if (result->reference_steps > 0)
    cli_say("against  exchangeable pairs, %" PRId64
            " steps of %s apart (no exact law is affordable)",
            result->reference_steps, result->reference);
  else if (*result->reference)
    cli_say("against  the exact law");
}

static void print_result(const repel_check_result *result) {
  cli_progress_clear();
  printf("%-16s  %10s  %9s  %9s    %s\n", "test", "effect", "p-value", "threshold", "the effect");
  for (int32_t i = 0; i < result->test_count; i++) {
    const repel_check_test *test = &result->tests[i];
    printf("%-16s  %10.3g  %9.2g  %9.2g %s  %s\n", test->name, test->effect, test->p_value,
           test->threshold, rejects(test) ? "*" : " ", test->detail);
  }
  printf("%s: %s\n", repel_verdict_name(result->verdict), result->reason);
}

static void write_test(FILE *stream, const repel_check_test *test) {
  fputs("    {\"name\": ", stream);
  rp_put_json_string(stream, test->name);
  fputs(", \"effect\": ", stream);
  cli_json_number(stream, test->effect);
  fputs(", \"p_value\": ", stream);
  cli_json_number(stream, test->p_value);
  fputs(", \"threshold\": ", stream);
  cli_json_number(stream, test->threshold);
  fputs(", \"detail\": ", stream);
  rp_put_json_string(stream, test->detail);
  fputc('}', stream);
}

static repel_status write_report(FILE *stream, const void *data, repel_error *error) {
  (void)error;
  const account *all = data;
  const repel_check_result *result = &all->result;
  fputs("{\n", stream);
  cli_report_members(stream, all->model, all->report);
  if (!all->report)
    fprintf(stream, ",\n  \"seed\": %" PRIu64 ",\n  \"samples\": %" PRId64, result->seed,
            result->samples);
  fprintf(stream,
          ",\n  \"used\": %" PRId64 ",\n  \"verdict\": \"%s\",\n  \"reason\": ", result->used,
          repel_verdict_name(result->verdict));
  rp_put_json_string(stream, result->reason);
  fputs(",\n  \"reference\": ", stream);
  if (*result->reference)
    rp_put_json_string(stream, result->reference);
  else
    fputs("null", stream);
  fprintf(stream, ",\n  \"reference_steps\": %" PRId64, result->reference_steps);
  fputs(",\n  \"tests\": [", stream);
  for (int32_t i = 0; i < result->test_count; i++) {
    fputs(i ? ",\n" : "\n", stream);
    write_test(stream, &result->tests[i]);
  }
  fputs("\n  ]\n}\n", stream);
  return REPEL_OK;
}

static repel_status run_check(const cli_args *args, repel_verdict *verdict, repel_error *error) {
  CLI_AUTO_MODEL cli_model model = {0};
  RP_TRY(cli_model_load(&model, args, error));
  cli_model_print(&model);
  repel_run_options options = cli_run_options(args, &model);
  if (!cli_given(args, FLAG_SAMPLES)) options.samples = REPEL_CHECK_SAMPLES;

  const char *from = args->text[FLAG_FROM];
  RP_AUTO_SETS rp_set_list given = {0};
  if (from) RP_TRY(read_samples(args, &model, &given, error));
  repel_sets sets = rp_set_list_view(&given);
  repel_report report = {.struct_size = sizeof report};
  account all = {&model, from ? NULL : &report, {.struct_size = sizeof all.result}};
  RP_TRY(repel_check(model.measure, &options, from ? &sets : NULL, &all.result, &report, error));
  *verdict = all.result.verdict;

  if (from)
    cli_say("seed     %" PRIu64, all.result.seed);
  else
    cli_report_print(args, &model, &report);
  print_reference(&all.result);
  print_result(&all.result);
  if (cli_given(args, FLAG_REPORT))
    RP_TRY(cli_write_file(args->text[FLAG_REPORT], write_report, &all, error));
  return cli_flush_stdout(error);
}

int cli_check(const cli_args *args) {
  repel_error error = {""};
  repel_verdict verdict = REPEL_VERDICT_INCONCLUSIVE;
  repel_status status = run_check(args, &verdict, &error);
  if (status != REPEL_OK) return cli_exit_status(status, &error);
  return verdict == REPEL_VERDICT_PASS ? CLI_EXIT_DONE : CLI_EXIT_FAILED;
}
