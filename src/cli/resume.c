#include "cli/resume.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/methods.h"
#include "cli/console.h"
#include "cli/flags.h"

/* Writes a word so that a POSIX shell reads it back unchanged. */
static void put_word(const char *word) {
  static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
                              "0123456789_-+=:,./@%";
  if (*word && !word[strspn(word, plain)]) {
    fputs(word, stderr);
    return;
  }
  fputc('\'', stderr);
  for (; *word; word++) fprintf(stderr, *word == '\'' ? "'\\'%c" : "%c", *word);
  fputc('\'', stderr);
}

static void put_flag(cli_flag flag, const char *text) {
  fprintf(stderr, " --%s", cli_flag_name(flag));
  if (!cli_flags[flag].value) return;
  fputc(strncmp(text, "--", 2) == 0 ? '=' : ' ', stderr);
  put_word(text);
}

/* A free name for the rest, with the same extension: sets.csv gives sets.rest.csv. Under its own
 * name the rest would pass for the whole. */
static void name_rest(const char *path, char *name, size_t size) {
  const char *slash = strrchr(path, '/'), *dot = strrchr(slash ? slash + 1 : path, '.');
  int stem = (int)(dot ? (size_t)(dot - path) : strlen(path));
  snprintf(name, size, "%.*s.rest%s", stem, path, path + stem);
  for (int attempt = 2; attempt < 1000 && access(name, F_OK) == 0; attempt++)
    snprintf(name, size, "%.*s.rest%d%s", stem, path, attempt, path + stem);
}

static void put_command(const cli_args *args, const repel_run_options *rest, bool renamed) {
  const char *text[CLI_FLAGS];
  char numbers[CLI_FLAGS][24], out[PATH_MAX + 16];
  memcpy(text, args->text, sizeof text);
  bool chain = rest->method != REPEL_METHOD_EXACT;
  const struct {
    cli_flag flag;
    bool stated;
    uint64_t value;
  } counts[] = {{FLAG_SAMPLES, true, rest->samples},
                {FLAG_STEPS, chain && rest->steps >= 0, rest->steps},
                {FLAG_THIN, chain && rest->thin > 0, rest->thin},
                {FLAG_SEED, true, rest->seed},
                {FLAG_FIRST_CHAIN, true, rest->first_chain}};
  for (size_t i = 0; i < RP_COUNT(counts); i++) {
    if (!counts[i].stated) continue;
    snprintf(numbers[counts[i].flag], sizeof numbers[0], "%" PRIu64, counts[i].value);
    text[counts[i].flag] = numbers[counts[i].flag];
  }
  text[args->source.flag] = args->source.text;
  text[FLAG_METHOD] = repel_method_name(rest->method);
  text[FLAG_BACKEND] = cli_backend_names[rest->backend];
  text[FLAG_MAX_STEPS] = NULL;
  if (rest->steps != REPEL_STEPS_BOUND && !rp_method_of(rest->method)->proved)
    text[FLAG_EPSILON] = NULL;
  if (rest->backend == REPEL_BACKEND_CPU) text[FLAG_DEVICE] = NULL;
  if (renamed) {
    name_rest(args->text[FLAG_OUT], out, sizeof out);
    text[FLAG_OUT] = out;
  }

  fputs("  ", stderr);
  if (args->ranks->size > 1) fprintf(stderr, "mpirun -n %d ", args->ranks->size);
  put_word(args->program);
  fputs(" sample", stderr);
  for (cli_flag flag = 0; flag < CLI_FLAGS; flag++)
    if (text[flag]) put_flag(flag, text[flag]);
  fputc('\n', stderr);
}

/* The options, with each automatic choice replaced by what it became. */
static repel_run_options as_run(repel_run_options options, const repel_report *report) {
  int64_t given_steps = options.steps;
  options.method = report->method;
  options.backend = strcmp(report->backend, "cpu") == 0 ? REPEL_BACKEND_CPU : REPEL_BACKEND_CUDA;
  options.seed = report->seed;
  options.thin = report->thin;
  if (options.steps == REPEL_STEPS_AUTO) options.steps = report->steps;
  /* Under a bound each start may have its own steps, and the report has only the most. */
  if (rp_method_of(options.method)->proved && given_steps < 0 && options.chains == 0)
    options.steps = given_steps;
  return options;
}

void cli_print_resume(const cli_args *args, const repel_run_options *given,
                      const repel_report *report, int64_t done, const char *kept) {
  if (done == 0 && report->sampling_seconds == 0) return; /* set-up had not ended */
  const repel_run_options resolved = as_run(*given, report), *run = &resolved;
  repel_run_options rest = resolved;
  rest.samples -= done;
  const char *how = "To draw the rest";
  if (run->chains == 0) {
    rest.first_chain += done;
  } else if (run->steps >= 0) {
    rest.steps += done / run->chains * run->thin; /* a batch ends with a round of draws */
  } else if (done > 0) {
    /* Under a bound each chain has its own steps, which no flag can advance. */
    rest.first_chain += run->chains;
    how = "To draw the rest, from fresh chains";
  }
  cli_say("repel: interrupted after %" PRId64 " of %" PRId64 " samples%s%s. %s:", done,
          run->samples, kept ? ", which are in " : "", kept ? kept : "", how);
  put_command(args, &rest, kept != NULL);
}
