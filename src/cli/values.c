/* From a flag's text to its value. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/bounds.h"
#include "cli/flags.h"
#include "cli/text.h"

enum { MAX_CHOICES = 16 };

static repel_status parse_choice(cli_flag flag, const char *text, const char *const *names,
                                 int *choice, repel_error *error) {
  cli_guess guess = {.word = text};
  int count = 0;
  for (; names[count]; count++) {
    *choice = count;
    if (strcmp(text, names[count]) == 0) return REPEL_OK;
    cli_guess_consider(&guess, names[count]);
  }
  char advice[256] = "";
  for (int i = 0; i < count; i++)
    cli_append(advice, sizeof advice, "%s%s", cli_or_separator(i, count), names[i]);
  if (guess.name) cli_append(advice, sizeof advice, ". Did you mean %s?", guess.name);
  return RP_FAIL(error, REPEL_INVALID, "--%s cannot be '%.80s': give %s", cli_flag_name(flag), text,
                 advice);
}

repel_status cli_parse_method(cli_flag flag, const char *text, repel_method *method,
                              repel_error *error) {
  const char *names[MAX_CHOICES + 1] = {0};
  for (int i = 0; i < MAX_CHOICES && repel_method_name(i); i++) names[i] = repel_method_name(i);
  int choice = 0;
  RP_TRY(parse_choice(flag, text, names, &choice, error));
  *method = choice;
  return REPEL_OK;
}

static repel_status parse_kernel(const char *text, repel_kernel *kernel, repel_error *error) {
  const char *names[MAX_CHOICES + 1] = {0};
  for (int i = 0; i < MAX_CHOICES && repel_kernel_name(i); i++) names[i] = repel_kernel_name(i);
  int choice = 0;
  RP_TRY(parse_choice(FLAG_KERNEL, text, names, &choice, error));
  *kernel = choice;
  return REPEL_OK;
}

static repel_status parse_unsigned(cli_flag flag, const char *text, uint64_t least, uint64_t most,
                                   uint64_t *value, repel_error *error) {
  if (cli_read_count(text, value) && *value >= least && *value <= most) return REPEL_OK;
  char limit[32];
  snprintf(limit, sizeof limit, "%.3g", (double)most);
  uint64_t rounded = 0;
  if (!cli_read_count(limit, &rounded) || rounded != most)
    snprintf(limit, sizeof limit, "%" PRIu64, most);
  return RP_FAIL(
      error, REPEL_INVALID, "--%s cannot be '%.80s': give %sa whole number from %" PRIu64 " to %s",
      cli_flag_name(flag), text, flag == FLAG_STEPS ? "auto, bound or " : "", least, limit);
}

static repel_status parse_count(cli_flag flag, const char *text, int64_t least, int64_t most,
                                int64_t *value, repel_error *error) {
  uint64_t count = 0;
  RP_TRY(parse_unsigned(flag, text, least, most, &count, error));
  *value = (int64_t)count;
  return REPEL_OK;
}

static repel_status parse_small(cli_flag flag, const char *text, int32_t *value,
                                repel_error *error) {
  uint64_t count = 0;
  RP_TRY(parse_unsigned(flag, text, 0, 4096, &count, error));
  *value = (int32_t)count;
  return REPEL_OK;
}

/* A number above 0 and below `limit`. The command never leaves the C locale. */
static repel_status parse_positive(cli_flag flag, const char *text, double limit, double *value,
                                   repel_error *error) {
  char *end = NULL;
  *value = strtod(text, &end);
  if (!*end && *value > 0 && *value < limit) return REPEL_OK;
  return RP_FAIL(error, REPEL_INVALID, "--%s cannot be '%.80s': give a number %s",
                 cli_flag_name(flag), text, isinf(limit) ? "above 0" : "between 0 and 1");
}

static repel_status parse_steps(const char *text, int64_t *steps, repel_error *error) {
  *steps = strcmp(text, "auto") == 0    ? REPEL_STEPS_AUTO
           : strcmp(text, "bound") == 0 ? REPEL_STEPS_BOUND
                                        : 0;
  return *steps ? REPEL_OK : parse_count(FLAG_STEPS, text, 0, RP_MAX_STEPS, steps, error);
}

static repel_status set_model_flag(cli_args *args, cli_flag flag, const char *text,
                                   repel_error *error) {
  int choice = 0;
  switch (flag) {
  case FLAG_SIZE:
    return parse_count(flag, text, 0, RP_MAX_ITEMS, &args->size, error);
  case FLAG_KERNEL:
    return parse_kernel(text, &args->model.kernel, error);
  case FLAG_BANDWIDTH:
    return parse_positive(flag, text, INFINITY, &args->model.bandwidth, error);
  case FLAG_MEAN_SIZE:
    return parse_positive(flag, text, INFINITY, &args->model.mean_size, error);
  case FLAG_TOLERANCE:
    return parse_positive(flag, text, 1, &args->model.tolerance, error);
  case FLAG_STANDARDIZE:
    args->model.standardize = 1;
    break;
  case FLAG_COLUMNS:
    args->read.columns = text;
    break;
  case FLAG_DROP:
    args->read.drop = text;
    break;
  case FLAG_ID_COLUMN:
    args->read.id_column = text;
    break;
  case FLAG_BY:
    args->read.by = text;
    break;
  case FLAG_MOST:
    return parse_count(flag, text, 1, RP_MAX_ITEMS, &args->most, error);
  case FLAG_HEADER:
    RP_TRY(parse_choice(flag, text, (const char *[]){"yes", "no", NULL}, &choice, error));
    args->read.header = choice == 0 ? RP_HEADER_YES : RP_HEADER_NO;
    break;
  default: /* files and lists of items wait for the model */
    break;
  }
  return REPEL_OK;
}

static repel_status set_run_flag(cli_args *args, cli_flag flag, const char *text,
                                 repel_error *error) {
  repel_run_options *run = &args->run;
  int choice = 0;
  switch (flag) {
  case FLAG_SAMPLES:
    return parse_count(flag, text, 1, RP_MAX_SAMPLES, &run->samples, error);
  case FLAG_METHOD:
    return cli_parse_method(flag, text, &run->method, error);
  case FLAG_STEPS:
    return parse_steps(text, &run->steps, error);
  case FLAG_MAX_STEPS:
    return parse_count(flag, text, 1, RP_MAX_STEPS, &run->max_steps, error);
  case FLAG_EPSILON:
    return parse_positive(flag, text, 1, &run->epsilon, error);
  case FLAG_CHAINS:
    return parse_count(flag, text, 1, RP_MAX_ITEMS, &run->chains, error);
  case FLAG_THIN:
    return parse_count(flag, text, 1, RP_MAX_STEPS, &run->thin, error);
  case FLAG_SEED:
    return parse_unsigned(flag, text, 0, REPEL_ANY_SEED - 1, &run->seed, error);
  case FLAG_FIRST_CHAIN:
    return parse_count(flag, text, 0, RP_MAX_SAMPLES, &run->first_chain, error);
  case FLAG_DEVICE:
    return parse_small(flag, text, &run->device, error);
  case FLAG_THREADS:
    RP_TRY(parse_small(flag, text, &run->threads, error));
    args->model.threads = run->threads;
    break;
  case FLAG_PRECISION:
    RP_TRY(parse_choice(flag, text, cli_precision_names, &choice, error));
    run->precision = choice;
    break;
  case FLAG_BACKEND:
    RP_TRY(parse_choice(flag, text, cli_backend_names, &choice, error));
    run->backend = choice;
    break;
  default:
    break;
  }
  return REPEL_OK;
}

repel_status cli_args_set(cli_args *args, cli_flag flag, const char *text, repel_error *error) {
  args->text[flag] = text;
  return (flag < FLAG_SAMPLES ? set_model_flag : set_run_flag)(args, flag, text, error);
}
