#include "cli/arguments.h"

#include <stdio.h>
#include <string.h>

#include "base/methods.h"
#include "cli/flags.h"
#include "cli/text.h"

/* The flag whose name is the first `length` characters, or CLI_FLAGS. */
static cli_flag flag_named(const char *name, size_t length) {
  cli_flag flag = 0;
  while (flag < CLI_FLAGS &&
         (strncmp(name, cli_flag_name(flag), length) != 0 || cli_flag_name(flag)[length]))
    flag++;
  return flag;
}

static repel_status refuse_word(const cli_args *args, const char *word, repel_error *error) {
  const char *command = cli_command_names[args->command];
  if (word[0] != '-' || !word[1]) {
    bool needs_model = args->source_count == 0 && args->command != CLI_DEVICES;
    return RP_FAIL(error, REPEL_INVALID, "'%.200s' belongs to no flag%s; see 'repel %s --help'",
                   word, needs_model ? ": say what a file holds, as in --points FILE" : "",
                   command);
  }
  char name[64], advice[128] = "";
  const char *bare = word + strspn(word, "-");
  snprintf(name, sizeof name, "%.*s", (int)strcspn(bare, "="), bare);
  cli_guess guess = {.word = name};
  for (cli_flag flag = 0; flag < CLI_FLAGS; flag++)
    if (cli_command_takes(args->command, flag)) cli_guess_consider(&guess, cli_flag_name(flag));
  if (guess.name)
    cli_append(advice, sizeof advice, "Did you mean --%s?", guess.name);
  else
    cli_append(advice, sizeof advice, "See 'repel %s --help'.", command);
  return RP_FAIL(error, REPEL_INVALID, "%s has no flag %.*s. %s", command,
                 (int)RP_MIN(strcspn(word, "="), 80), word, advice);
}

static repel_status add_source(cli_args *args, cli_flag flag, const char *text,
                               repel_error *error) {
  if (args->source_count > 0 && args->command != CLI_SWEEP)
    return RP_FAIL(error, REPEL_INVALID, "--%s and --%s each name a model: give one",
                   cli_flag_name(args->sources[0].flag), cli_flag_name(flag));
  if (args->source_count == CLI_MAX_MODELS)
    return RP_FAIL(error, REPEL_INVALID, "a sweep takes at most %d models", CLI_MAX_MODELS);
  if (flag == FLAG_SYNTHETIC && strlen(text) >= CLI_MAX_SPEC)
    return RP_FAIL(error, REPEL_INVALID, "--synthetic takes under %d characters", CLI_MAX_SPEC);
  args->sources[args->source_count++] = (cli_source){flag, text};
  return REPEL_OK;
}

/* Takes the flag at words[*at] and its value, and moves past them. */
static repel_status take_flag(cli_args *args, int count, char *const *words, int *at,
                              repel_error *error) {
  const char *word = words[(*at)++];
  if (strncmp(word, "--", 2) != 0) return refuse_word(args, word, error);
  size_t length = strcspn(word + 2, "=");
  cli_flag flag = flag_named(word + 2, length);
  if (flag == CLI_FLAGS || !cli_command_takes(args->command, flag))
    return refuse_word(args, word, error);

  const cli_flag_info *info = &cli_flags[flag];
  const char *text = word[2 + length] ? word + 3 + length : NULL;
  if (!info->value && text) return RP_FAIL(error, REPEL_INVALID, "--%s takes no value", info->name);
  if (!info->value) text = "";
  if (!text && *at < count && strncmp(words[*at], "--", 2) != 0) text = words[(*at)++];
  bool may_be_empty = !info->value || flag == FLAG_START || flag == FLAG_INCLUDE ||
                      flag == FLAG_EXCLUDE || flag == FLAG_SHOWN;
  if (!text || (!*text && !may_be_empty))
    return RP_FAIL(error, REPEL_INVALID, "--%s needs a value: --%s %s", info->name, info->name,
                   info->value);

  if (cli_is_source(flag)) return add_source(args, flag, text, error);
  if (flag == FLAG_VARY && args->varied_count == CLI_MAX_VARIED)
    return RP_FAIL(error, REPEL_INVALID, "a sweep varies at most %d things", CLI_MAX_VARIED);
  if (flag == FLAG_VARY) args->varied[args->varied_count++] = text;
  if (flag != FLAG_VARY && cli_given(args, flag))
    return RP_FAIL(error, REPEL_INVALID, "--%s is given twice", info->name);
  return cli_args_set(args, flag, text, error);
}

static repel_status check_model_flags(const cli_args *args, repel_error *error) {
  if (cli_given(args, FLAG_SIZE) && cli_given(args, FLAG_MEAN_SIZE))
    return RP_FAIL(error, REPEL_INVALID,
                   "--mean-size has no effect once --size fixes the size: give one of them");
  if (cli_given(args, FLAG_BANDWIDTH) && args->model.kernel == REPEL_KERNEL_COSINE)
    return RP_FAIL(error, REPEL_INVALID, "the cosine kernel has no bandwidth: drop --bandwidth");
  return REPEL_OK;
}

static repel_status check_run_flags(const cli_args *args, repel_error *error) {
  static const cli_flag drawing[] = {FLAG_SAMPLES,   FLAG_METHOD,      FLAG_STEPS,
                                     FLAG_MAX_STEPS, FLAG_EPSILON,     FLAG_THIN,
                                     FLAG_START,     FLAG_FIRST_CHAIN, FLAG_PRECISION};
  for (size_t i = 0; i < RP_COUNT(drawing); i++)
    if (cli_given(args, FLAG_FROM) && cli_given(args, drawing[i]))
      return RP_FAIL(error, REPEL_INVALID,
                     "--%s is for drawing sets, and --from reads them: give one of them",
                     cli_flag_name(drawing[i]));
  if (args->command == CLI_MARGINALS && !cli_given(args, FLAG_ESTIMATE) &&
      (cli_given(args, FLAG_SAMPLES) || cli_given(args, FLAG_SEED)))
    return RP_FAIL(error, REPEL_INVALID, "--%s needs --estimate: exact marginals draw no samples",
                   cli_flag_name(cli_given(args, FLAG_SAMPLES) ? FLAG_SAMPLES : FLAG_SEED));
  if (cli_given(args, FLAG_THIN) && !cli_given(args, FLAG_CHAINS))
    return RP_FAIL(error, REPEL_INVALID,
                   "--thin needs --chains: without it, each sample has a chain of its own");
  bool may_prove = args->run.steps == REPEL_STEPS_BOUND || rp_method_of(args->run.method)->proved ||
                   (args->run.method == REPEL_METHOD_AUTO && args->run.steps == REPEL_STEPS_AUTO);
  if (cli_given(args, FLAG_EPSILON) && args->command != CLI_SWEEP && !may_prove)
    return RP_FAIL(error, REPEL_INVALID,
                   "--epsilon needs --steps bound, or the method auto or down-up");
  if (cli_given(args, FLAG_DEVICE) && args->run.backend == REPEL_BACKEND_CPU)
    return RP_FAIL(error, REPEL_INVALID, "--device picks a GPU, which --backend cpu does not use");
  if (args->command == CLI_SWEEP && !cli_given(args, FLAG_OUT))
    return RP_FAIL(error, REPEL_INVALID, "sweep needs --out DIR, the folder for its results");
  return REPEL_OK;
}

static repel_status check_slate_flags(const cli_args *args, repel_error *error) {
  static const cli_flag single[] = {FLAG_INCLUDE, FLAG_MEAN_SIZE, FLAG_MAX_STEPS,
                                    FLAG_START,   FLAG_PLOT,      FLAG_TOLERANCE};
  bool many = cli_given(args, FLAG_BY);
  if (cli_given(args, FLAG_MOST) && !cli_given(args, FLAG_GROUPS))
    return RP_FAIL(error, REPEL_INVALID, "--most needs --groups FILE, with each item's group");
  if (cli_given(args, FLAG_SHOWN) && args->command == CLI_SAMPLE && !many)
    return RP_FAIL(error, REPEL_INVALID,
                   "--shown needs --by: for samples of one model, use --include");
  for (size_t i = 0; many && i < RP_COUNT(single); i++)
    if (cli_given(args, single[i]))
      return RP_FAIL(error, REPEL_INVALID, "--%s is for one model, and --by makes many: %s",
                     cli_flag_name(single[i]),
                     single[i] == FLAG_INCLUDE ? "use --shown" : "drop it");
  return REPEL_OK;
}

static repel_status check_standard_input(const cli_args *args, repel_error *error) {
  int readers = 0;
  for (int32_t i = 0; i < args->source_count; i++)
    readers += strcmp(args->sources[i].text, "-") == 0;
  for (cli_flag flag = 0; flag < CLI_FLAGS; flag++)
    readers += cli_is_input(flag) && cli_given(args, flag) && strcmp(args->text[flag], "-") == 0;
  if (readers > 1)
    return RP_FAIL(error, REPEL_INVALID, "only one file can be '-', the standard input");
  if (readers > 0 && args->ranks->size > 1)
    return RP_FAIL(error, REPEL_INVALID,
                   "every rank reads the model, so it cannot come from '-': name a file");
  return REPEL_OK;
}

repel_status cli_args_parse(cli_args *args, const char *program, cli_command command,
                            const cli_ranks *ranks, int count, char *const *words,
                            repel_error *error) {
  *args = (cli_args){
      .program = program, .command = command, .ranks = ranks, .size = REPEL_ANY_SIZE, .most = 1};
  repel_model_options_init(&args->model, sizeof args->model);
  repel_run_options_init(&args->run, sizeof args->run);
  for (int at = 0; at < count;) RP_TRY(take_flag(args, count, words, &at, error));
  if (command == CLI_DEVICES) return REPEL_OK;

  if (args->source_count == 0)
    return RP_FAIL(error, REPEL_INVALID,
                   "%s needs a model, such as --points FILE or --l-ensemble FILE; see 'repel %s "
                   "--help'",
                   cli_command_names[command], cli_command_names[command]);
  for (int32_t i = 0; i < args->source_count; i++)
    for (cli_flag flag = 0; flag < CLI_FLAGS; flag++)
      if (cli_given(args, flag)) RP_TRY(cli_flag_suits(flag, &args->sources[i], error));
  cli_args_choose(args, 0);
  RP_TRY(check_model_flags(args, error));
  RP_TRY(check_run_flags(args, error));
  RP_TRY(check_slate_flags(args, error));
  return check_standard_input(args, error);
}

void cli_args_choose(cli_args *args, int32_t index) {
  args->source = args->sources[index];
  snprintf(args->spec, sizeof args->spec, "%s",
           args->source.flag == FLAG_SYNTHETIC ? args->source.text : "");
}

/* Rewrites "kind:a=1,b=2" with `name` last, and at its new value. */
static repel_status vary_synthetic(cli_args *args, const char *name, const char *text,
                                   repel_error *error) {
  char spec[2 * CLI_MAX_SPEC] = "";
  size_t length = strcspn(args->spec, ":"), name_length = strlen(name);
  cli_append(spec, sizeof spec, "%.*s:", (int)length, args->spec);
  for (const char *at = args->spec + length; *at++; at += length) {
    length = strcspn(at, ",");
    if (length > 0 && (strncmp(at, name, name_length) != 0 || at[name_length] != '='))
      cli_append(spec, sizeof spec, "%.*s,", (int)length, at);
  }
  cli_append(spec, sizeof spec, "%s=%s", name, text);
  if (strlen(spec) >= sizeof args->spec)
    return RP_FAIL(error, REPEL_INVALID, "--vary %.40s=%.40s... is too long", name, text);
  memcpy(args->spec, spec, sizeof args->spec);
  return REPEL_OK;
}

repel_status cli_args_vary(cli_args *args, const char *name, const char *text, repel_error *error) {
  static const cli_flag variable[] = {FLAG_BANDWIDTH, FLAG_KERNEL, FLAG_SIZE, FLAG_MEAN_SIZE};
  cli_guess guess = {.word = name};
  for (size_t i = 0; i < RP_COUNT(variable); i++) {
    cli_guess_consider(&guess, cli_flag_name(variable[i]));
    if (strcmp(name, cli_flag_name(variable[i])) != 0) continue;
    RP_TRY(cli_flag_suits(variable[i], &args->source, error));
    RP_TRY(cli_args_set(args, variable[i], text, error));
    if (variable[i] == FLAG_KERNEL && args->model.kernel == REPEL_KERNEL_COSINE) {
      args->text[FLAG_BANDWIDTH] = NULL; /* it was meant for the other kernels */
      args->model.bandwidth = 0;
    }
    return check_model_flags(args, error);
  }
  if (guess.name)
    return RP_FAIL(error, REPEL_INVALID, "--vary cannot vary '%.80s'. Did you mean %s?", name,
                   guess.name);
  if (args->source.flag == FLAG_SYNTHETIC) return vary_synthetic(args, name, text, error);
  return RP_FAIL(error, REPEL_INVALID,
                 "--vary cannot vary '%.80s': give bandwidth, kernel, size, mean-size or a "
                 "parameter of a --synthetic model",
                 name);
}
