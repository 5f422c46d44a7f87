#include "cli/help.h"

#include "cli/flags.h"

static const struct {
  const char *summary, *usage, *about, *examples;
} pages[CLI_COMMANDS] = {
    [CLI_SAMPLE] =
        {"draw sets", " MODEL [RUN] [--out FILE] [--report FILE] [--plot FILE.svg]",
         "Draws sets (one by default), each from its own chain unless --chains is given. They go "
         "to\n"
         "standard output, a line each, as ascending item numbers from 0. --out picks a format by\n"
         "its extension: .npy, .jsonl, .csv, or else that text. After Ctrl-C the finished samples\n"
         "are in FILE.partial, and the message gives the command that draws the rest.\n",
         "  repel sample --synthetic clusters:n=2000 --bandwidth 0.4 --size 20 --plot picks.svg\n"
         "  repel sample --points data.csv --standardize --id-column name --size 10\n"
         "  repel sample --l-ensemble L.npy --method mix --samples 1e4 --seed 1 --out sets.npy\n"
         "  repel sample --graph roads.edges --samples 5\n"},
    [CLI_GREEDY] =
        {"pick the best set greedily, in order", " MODEL [--groups FILE [--most M]] [--out FILE]",
         "Picks, again and again, the item that raises the set's weight the most, and prints them "
         "in\n"
         "that order. This is no sample: it is the same every time. With no --size it stops when "
         "the\n"
         "weight would fall. With --by, each model has a line: its name, a tab and its items.\n",
         "  repel greedy --synthetic clusters:n=2000 --bandwidth 0.4 --size 20\n"
         "  repel greedy --points data.csv --size 10 --groups brands.txt --most 2\n"
         "  repel greedy --points results.csv --by query --kernel cosine --size 10\n"},
    [CLI_MARGINALS] =
        {"print inclusion probabilities, exact or estimated",
         " MODEL [--estimate [--samples N] [--seed S]] [--out FILE]",
         "Prints the exact probability that each item is in the set, a line each. --out picks a\n"
         "format by its extension: .npy, .jsonl, .csv, or else that text. --estimate works at any\n"
         "number of items, and adds standard errors to .csv and .jsonl.\n",
         "  repel marginals --synthetic step:n=20,k=5 --size 5 --include 0\n"
         "  repel marginals --synthetic clusters:n=2e4,dim=16 --size 10 --estimate --out p.csv\n"
         "  repel marginals --points data.csv --id-column name --size 10 --out marginals.csv\n"},
    [CLI_CHECK] =
        {"test samples against the measure's law", " MODEL [RUN | --from FILE] [--report FILE]",
         "Draws samples (4096 by default), or reads any tool's with --from, and tests them "
         "against\n"
         "the exact law or, where that costs too much, by running a chain from each. Exits with 0\n"
         "if they pass and 1 if they fail. With --from, --chains says that the file\n"
         "interleaves the draws of so many chains.\n",
         "  repel check --synthetic step:n=40,k=10,high=5 --method mix\n"
         "  repel check --l-ensemble L.npy --size 10 --from other-tool.txt\n"},
    [CLI_SWEEP] =
        {"measure mixing times over models and methods",
         " MODEL... [--vary NAME=A,B]... [--methods A,B] [--chains C] --out DIR",
         "Follows chains as they mix, for each model and method, and writes curves.csv, "
         "summary.csv\n"
         "and report.html in DIR. Repeat a model flag to compare several models.\n",
         "  repel sweep --synthetic step:n=20,k=10 --vary high=5,50 --chains 512 --out sweep\n"
         "  repel sweep --l-ensemble a.npy --l-ensemble b.npy --methods mix,add-delete --out "
         "sweep\n"},
    [CLI_BENCH] = {"run the same chains on every back end: agreement and speed-up", " MODEL [RUN]",
                   "Runs the same chains on the CPU and the GPU, checks that they draw the same "
                   "sets (exit 1\n"
                   "if not), and prints their speeds, without set-up and warm-up. By default the "
                   "method is mix\n"
                   "(exchange for a fixed size), and the run grows until the slowest back end "
                   "takes a second.\n"
                   "With --backend cuda, a missing GPU is an error.\n",
                   "  repel bench --synthetic step:n=200,k=20\n"
                   "  repel bench --synthetic clusters:n=1e5,dim=16 --size 100 --precision single\n"
                   "  repel bench --points data.csv --size 50 --method exact\n"},
    [CLI_DEVICES] = {
        "list the back ends and their devices", "",
        "Lists the CPU and each CUDA device, or says which is missing: the CUDA module,\n"
        "the driver or the device.\n",
        "  repel devices\n"}};

void cli_help_overview(FILE *stream) {
  fputs("Repel draws diverse random subsets: DPPs, spanning trees and other strongly Rayleigh\n"
        "measures, on the CPU or a CUDA GPU.\n\nUsage: repel COMMAND [FLAGS]\n\nCommands:\n",
        stream);
  for (cli_command command = 0; command < CLI_COMMANDS; command++)
    fprintf(stream, "  %-10s %s\n", cli_command_names[command], pages[command].summary);
  fprintf(
      stream,
      "\nExamples:\n%s\n"
      "'repel COMMAND --help' lists a command's flags, and 'repel --version' gives the version.\n"
      "Exit status: 0 done; 1 a check failed or the chains did not converge; 2 bad usage or\n"
      "input; 3 no device, no memory or a failed write.\n",
      pages[CLI_SAMPLE].examples);
}

static const char *heading_at(cli_flag flag) {
  switch (flag) {
  case FLAG_L_ENSEMBLE:
    return "MODEL is one of these (a FILE is CSV, .npy or Matrix Market, or - for standard input)";
  case FLAG_SIZE:
    return "with any of these that apply";
  case FLAG_SAMPLES:
    return "RUN";
  case FLAG_FROM:
    return "Other flags";
  default:
    return NULL;
  }
}

void cli_help_command(FILE *stream, cli_command command) {
  fprintf(stream, "Usage: repel %s%s\n\n%s\nExamples:\n%s", cli_command_names[command],
          pages[command].usage, pages[command].about, pages[command].examples);
  const char *heading = NULL;
  for (cli_flag flag = 0; flag < CLI_FLAGS; flag++) {
    if (heading_at(flag)) heading = heading_at(flag);
    if (!cli_command_takes(command, flag)) continue;
    if (heading) fprintf(stream, "\n%s:\n", heading);
    heading = NULL;
    const cli_flag_info *info = &cli_flags[flag];
    char typed[64];
    snprintf(typed, sizeof typed, "--%s %s", info->name, info->value ? info->value : "");
    fprintf(stream, "  %-23s %s\n", typed, info->help);
  }
}
