/* From the words of a command line to the command that they name. */
#include <string.h>

#include "cli/commands.h"
#include "cli/console.h"
#include "cli/flags.h"
#include "cli/help.h"
#include "cli/report.h"
#include "cli/signals.h"
#include "cli/text.h"

static int (*const commands[CLI_COMMANDS])(const cli_args *) = {
    [CLI_SAMPLE] = cli_sample,  [CLI_GREEDY] = cli_greedy, [CLI_MARGINALS] = cli_marginals,
    [CLI_CHECK] = cli_check,    [CLI_SWEEP] = cli_sweep,   [CLI_BENCH] = cli_bench,
    [CLI_DEVICES] = cli_devices};

const cli_ranks cli_alone = {.size = 1, .stream = repel_stream};

static bool has_word(int count, char *const *words, const char *word) {
  for (int i = 0; i < count; i++)
    if (strcmp(words[i], word) == 0) return true;
  return false;
}

static repel_status find_command(const char *word, cli_command *command, repel_error *error) {
  cli_guess guess = {.word = word};
  for (*command = 0; *command < CLI_COMMANDS; ++*command) {
    if (strcmp(word, cli_command_names[*command]) == 0) return REPEL_OK;
    cli_guess_consider(&guess, cli_command_names[*command]);
  }
  if (word[0] == '-' && !guess.name)
    return RP_FAIL(error, REPEL_INVALID, "the command comes first, as in 'repel sample %.80s ...'",
                   word);
  if (guess.name)
    return RP_FAIL(error, REPEL_INVALID, "there is no command '%.80s'. Did you mean %s?", word,
                   guess.name);
  return RP_FAIL(error, REPEL_INVALID, "there is no command '%.80s'; see 'repel --help'", word);
}

static repel_status print_help(int count, char *const *words, repel_error *error) {
  int topic = strcmp(words[0], "help") == 0 || words[0][0] == '-';
  if (topic == count || words[topic][0] == '-') {
    cli_help_overview(stdout);
  } else {
    cli_command command = CLI_SAMPLE;
    RP_TRY(find_command(words[topic], &command, error));
    cli_help_command(stdout, command);
  }
  return cli_flush_stdout(error);
}

static repel_status check_outputs(const cli_args *args, repel_error *error) {
  for (cli_flag flag = FLAG_OUT; flag < CLI_FLAGS; flag++)
    if (cli_given(args, flag) && args->command != CLI_SWEEP)
      RP_TRY(cli_check_output(args, flag, args->text[flag], error));
  return REPEL_OK;
}

static int run_command(const char *program, int count, char *const *words, const cli_ranks *ranks) {
  repel_error error;
  cli_command command = CLI_SAMPLE;
  repel_status status = find_command(words[0], &command, &error);
  if (status == REPEL_OK && command != CLI_SAMPLE && command != CLI_SWEEP) {
    if (ranks->rank != 0) return CLI_EXIT_DONE;
    ranks = &cli_alone;
  }
  cli_args args;
  if (status == REPEL_OK)
    status = cli_args_parse(&args, program, command, ranks, count - 1, words + 1, &error);
  if (status == REPEL_OK && ranks->rank == 0) status = check_outputs(&args, &error);
  if (status != REPEL_OK) return cli_exit_status(status, &error);
  if (cli_given(&args, FLAG_BY)) {
    args.ranks = &cli_alone;
    return ranks->rank == 0 ? cli_batch(&args) : CLI_EXIT_DONE;
  }
  if (ranks->place) ranks->place(&args);
  return commands[command](&args);
}

int cli_main(int count, char *const *words, const cli_ranks *ranks) {
  cli_signals_install();
  cli_console_set_rank(ranks->rank);
  if (count < 2) {
    if (ranks->rank != 0) return CLI_EXIT_DONE;
    cli_help_overview(stderr);
    return CLI_EXIT_USAGE;
  }
  const char *program = *words++;
  count--;
  bool version = strcmp(words[0], "--version") == 0;
  bool help = strcmp(words[0], "help") == 0 || has_word(count, words, "--help") ||
              has_word(count, words, "-h");
  if (!version && !help) return run_command(program, count, words, ranks);
  if (ranks->rank != 0) return CLI_EXIT_DONE;
  repel_error error;
  if (version) printf("repel %s\n", repel_version());
  return cli_exit_status(version ? cli_flush_stdout(&error) : print_help(count, words, &error),
                         &error);
}
