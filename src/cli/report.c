#include "cli/report.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "cli/console.h"
#include "cli/flags.h"
#include "cli/text.h"
#include "io/quote.h"

static void print_steps(const cli_args *args, const repel_report *report) {
  char text[256] = "";
  if (report->guarantee == REPEL_GUARANTEE_DIAGNOSTICS)
    cli_append(text, sizeof text, " (auto: what pilot chains needed to converge)");
  else if (args->run.steps < 0 && report->guarantee != REPEL_GUARANTEE_EXACT)
    cli_append(text, sizeof text, " (bound: the most that a start needs for total variation %g)",
               args->run.epsilon);
  if (report->thin > 0)
    cli_append(text, sizeof text, ", then %" PRId64 " between draws", report->thin);
  cli_say("steps    %" PRId64 "%s", report->steps, text);
}

static void print_guarantee(const cli_args *args, const repel_report *report) {
  const char *name = repel_guarantee_name(report->guarantee);
  if (report->guarantee == REPEL_GUARANTEE_EXACT)
    cli_say("guarantee %s", name);
  else if (report->guarantee == REPEL_GUARANTEE_BOUND)
    cli_say("guarantee %s: each set's law is within %.3g of the measure, in total variation", name,
            report->epsilon);
  else if (report->guarantee == REPEL_GUARANTEE_DIAGNOSTICS)
    cli_say("guarantee %s: evidence, and no proof; --method down-up has one, and repel check tests "
            "the samples",
            name);
  else if (args->run.steps >= 0)
    cli_say("guarantee %s: you chose the steps", name);
  else
    cli_say("guarantee %s: rounding may have moved the law by over %g; try %sless uneven "
            "qualities, or a smaller size or bandwidth",
            name, args->run.epsilon, cli_given(args, FLAG_BY) ? "" : "--method exact, ");
}

static void print_backend(const repel_report *report) {
  char text[512] = "";
  if (strcmp(report->backend, "cpu") == 0)
    cli_append(text, sizeof text, ", %d thread%s", report->threads, cli_plural(report->threads));
  if (report->precision == REPEL_PRECISION_SINGLE)
    cli_append(text, sizeof text, ", single precision");
  if (*report->backend_reason) cli_append(text, sizeof text, " (auto: %s)", report->backend_reason);
  cli_say("backend  %s%s", report->backend, text);
}

void cli_report_print(const cli_args *args, const cli_model *model, const repel_report *report) {
  bool chosen = *report->method_reason;
  cli_say("method   %s%s%s%s", repel_method_name(report->method), chosen ? " (auto: " : "",
          report->method_reason, chosen ? ")" : "");
  if (report->method != REPEL_METHOD_EXACT) print_steps(args, report);
  print_guarantee(args, report);
  print_backend(report);
  if (args->ranks->size > 1) cli_say("ranks    %d", args->ranks->size);
  cli_say("seed     %" PRIu64, report->seed);
  if (cli_given(args, FLAG_MAX_STEPS) && report->guarantee != REPEL_GUARANTEE_DIAGNOSTICS)
    cli_say("note     --max-steps had no effect, as no pilot chains ran");
  char moves[128] = "";
  if (report->proposals > 0)
    cli_append(moves, sizeof moves, "; %.3g%% of %" PRId64 " proposals accepted",
               100.0 * (double)report->accepted / (double)report->proposals, report->proposals);
  cli_say("drew     %" PRId64 " sample%s in %.3f s, after %.3f s of set-up%s", report->samples,
          cli_plural(report->samples), report->sampling_seconds,
          model->seconds + report->setup_seconds, moves);
}

void cli_json_number(FILE *stream, double value) {
  if (isfinite(value))
    rp_put_double(stream, value);
  else
    fputs("null", stream);
}

static void put_key(FILE *stream, const char *key) {
  fprintf(stream, ",\n  \"%s\": ", key);
}

/* These write null for what does not apply: an empty string, a negative count, a number of 0. */
static void put_text(FILE *stream, const char *key, const char *text) {
  put_key(stream, key);
  if (*text)
    rp_put_json_string(stream, text);
  else
    fputs("null", stream);
}

static void put_count(FILE *stream, const char *key, int64_t count) {
  put_key(stream, key);
  if (count >= 0)
    fprintf(stream, "%" PRId64, count);
  else
    fputs("null", stream);
}

static void put_positive(FILE *stream, const char *key, double value) {
  put_key(stream, key);
  cli_json_number(stream, value > 0 ? value : NAN);
}

void cli_report_members(FILE *stream, const cli_model *model, const repel_report *report) {
  fputs("  \"format\": 1", stream);
  put_text(stream, "version", repel_version());
  put_text(stream, "model", model->info.description);
  put_count(stream, "items", model->info.items);
  put_count(stream, "size", model->info.size);
  put_positive(stream, "bandwidth", model->info.bandwidth);
  if (!report) return;
  put_text(stream, "method", repel_method_name(report->method));
  put_text(stream, "method_reason", report->method_reason);
  put_text(stream, "guarantee", repel_guarantee_name(report->guarantee));
  put_positive(stream, "epsilon", report->epsilon);
  put_text(stream, "backend", report->backend);
  put_text(stream, "backend_reason", report->backend_reason);
  put_text(stream, "precision", cli_precision_names[report->precision]);
  put_count(stream, "threads", report->threads);
  put_key(stream, "seed");
  fprintf(stream, "%" PRIu64, report->seed);
  put_count(stream, "samples", report->samples);
  put_count(stream, "steps", report->steps);
  put_count(stream, "thin", report->thin);
  put_count(stream, "proposals", report->proposals);
  put_count(stream, "accepted", report->accepted);
  put_positive(stream, "kappa", report->kappa);
  put_key(stream, "seconds");
  fprintf(stream, "{\"setup\": %.9f, \"sampling\": %.9f}", model->seconds + report->setup_seconds,
          report->sampling_seconds);
}
