#include "cli/flags.h"

#include <string.h>

#include "cli/text.h"

enum {
  SAMPLE = 1 << CLI_SAMPLE,
  GREEDY = 1 << CLI_GREEDY,
  MARGINALS = 1 << CLI_MARGINALS,
  CHECK = 1 << CLI_CHECK,
  SWEEP = 1 << CLI_SWEEP,
  DRAW = SAMPLE | CHECK | 1 << CLI_BENCH,
  RUN = DRAW | SWEEP,
  MODEL = RUN | MARGINALS | GREEDY
};

/* A kind of model has the bit of its flag. Synthetic clusters, being points, have one more. */
enum {
  KINDS = FLAG_SYNTHETIC + 2,
  CLUSTERS = 1 << (KINDS - 1),
  POINTS = 1 << FLAG_POINTS | CLUSTERS,
  ENSEMBLES = 1 << FLAG_L_ENSEMBLE | 1 << FLAG_FEATURES | 1 << FLAG_SYNTHETIC | POINTS,
  FILES = (1 << FLAG_SYNTHETIC) - 1,
  ANY = (1 << KINDS) - 1
};

const char *const cli_command_names[CLI_COMMANDS] = {"sample", "greedy", "marginals", "check",
                                                     "sweep",  "bench",  "devices"};

const char *const cli_backend_names[] = {"auto", "cpu", "cuda", NULL};
const char *const cli_precision_names[] = {"double", "single", NULL};

/* clang-format off */
const cli_flag_info cli_flags[CLI_FLAGS] = {
  [FLAG_L_ENSEMBLE] = {"l-ensemble", "FILE", MODEL, ANY, "a matrix L: P(S) is proportional to det L_S"},
  [FLAG_MARGINAL_KERNEL] = {"marginal-kernel", "FILE", MODEL, ANY, "a matrix K: P(the sample contains S) = det K_S"},
  [FLAG_FEATURES] = {"features", "FILE", MODEL, ANY, "an item to a row of X, and L = X X^T"},
  [FLAG_POINTS] = {"points", "FILE", MODEL, ANY, "a point to a row, and L from a kernel function"},
  [FLAG_GRAPH] = {"graph", "FILE", MODEL, ANY, "spanning trees; lines are `u v [weight]`, items are edges"},
  [FLAG_MATROID] = {"matroid", "FILE", MODEL, ANY, "bases B of a matrix's rows, by det(A_B A_B^T)"},
  [FLAG_BERNOULLI] = {"bernoulli", "FILE", MODEL, ANY, "independent items, with a probability to a line"},
  [FLAG_INCLUSION] = {"inclusion", "FILE", MODEL, ANY, "the fixed-size design with these inclusion probabilities"},
  [FLAG_SYNTHETIC] = {"synthetic", "SPEC", MODEL, ANY, "step:n=200,k=100,high=500,seed=0 or clusters:n=5000,dim=2,seed=0"},

  [FLAG_SIZE] = {"size", "K", MODEL, ANY, "only sets of K items"},
  [FLAG_INCLUDE] = {"include", "I,J", MODEL, ANY, "only sets with these items (from 0, or ids with --id-column)"},
  [FLAG_EXCLUDE] = {"exclude", "I,J", MODEL, ANY, "only sets without these items"},
  [FLAG_KERNEL] = {"kernel", "NAME", MODEL, POINTS, "for points: rbf (default), laplace, matern32, matern52, cosine"},
  [FLAG_BANDWIDTH] = {"bandwidth", "H", MODEL, POINTS, "for points: the length scale (default: the median distance)"},
  [FLAG_STANDARDIZE] = {"standardize", NULL, MODEL, POINTS, "for points: give each column mean 0 and deviation 1"},
  [FLAG_MEAN_SIZE] = {"mean-size", "M", MODEL, ENSEMBLES, "rescale L so that sets have M items on average"},
  [FLAG_TOLERANCE] = {"tolerance", "T", MODEL, 1 << FLAG_L_ENSEMBLE | 1 << FLAG_MARGINAL_KERNEL | 1 << FLAG_FEATURES | 1 << FLAG_POINTS, "the relative noise in the matrix (default: measured, up to 0.001)"},
  [FLAG_QUALITY] = {"quality", "FILE", MODEL, ENSEMBLES, "scores q, or a column of them: L_ij becomes q_i L_ij q_j"},
  [FLAG_WEIGHTS] = {"weights", "FILE", MODEL, 1 << FLAG_MATROID, "for a matroid: a weight for each row, or a column of them"},
  [FLAG_COLUMNS] = {"columns", "A,B", MODEL, FILES, "read only these columns: names, numbers from 1, or ranges (2-5)"},
  [FLAG_DROP] = {"drop", "A,B", MODEL, FILES, "leave these columns out"},
  [FLAG_ID_COLUMN] = {"id-column", "NAME", MODEL, FILES, "name the items by this column, in flags and in the output"},
  [FLAG_HEADER] = {"header", "yes|no", MODEL, FILES, "whether the first row is names (default: inferred)"},
  [FLAG_BY] = {"by", "COLUMN", SAMPLE | GREEDY, 1 << FLAG_FEATURES | 1 << FLAG_POINTS, "one model of the rows that share each value of this column"},
  [FLAG_SHOWN] = {"shown", "I,J", SAMPLE | GREEDY, ANY, "items that count as picked already, and are not written again"},
  [FLAG_GROUPS] = {"groups", "FILE", GREEDY, ANY, "a label for each item, or a column of them, for quotas"},
  [FLAG_MOST] = {"most", "M", GREEDY, ANY, "with --groups: at most M items from one group (default 1)"},

  [FLAG_SAMPLES] = {"samples", "N", DRAW | MARGINALS, ANY, "sets to draw; any count may be written as 1e6"},
  [FLAG_METHOD] = {"method", "NAME", DRAW, ANY, "auto (default), exact, down-up, informed, mix, add-delete, exchange"},
  [FLAG_STEPS] = {"steps", "T|auto|bound", DRAW, ANY, "steps before a chain's first draw, idle ones included"},
  [FLAG_MAX_STEPS] = {"max-steps", "T", RUN, ANY, "where to give up on convergence (default: scaled to the model)"},
  [FLAG_EPSILON] = {"epsilon", "E", RUN, ANY, "the total variation that a bound guarantees (default 0.01)"},
  [FLAG_CHAINS] = {"chains", "C", RUN, ANY, "how many chains to run"},
  [FLAG_THIN] = {"thin", "T", DRAW, ANY, "with --chains: steps between draws (default: as --steps)"},
  [FLAG_START] = {"start", "I,J", DRAW, ANY, "every chain's first set (default: a random one each)"},
  [FLAG_SEED] = {"seed", "S", RUN | MARGINALS, ANY, "fixes the random numbers (default: drawn, and printed)"},
  [FLAG_FIRST_CHAIN] = {"first-chain", "I", DRAW, ANY, "number the chains from I, to split a run into parts"},
  [FLAG_PRECISION] = {"precision", "NAME", RUN, ANY, "double (default), or single for a well-conditioned kernel"},
  [FLAG_BACKEND] = {"backend", "NAME", MODEL, ANY, "auto (default), cpu, or cuda, which never falls back"},
  [FLAG_DEVICE] = {"device", "D", MODEL, ANY, "the CUDA device (default 0)"},
  [FLAG_THREADS] = {"threads", "T", MODEL, ANY, "CPU threads (default: all cores)"},

  [FLAG_FROM] = {"from", "FILE", CHECK, ANY, "test the sets in this file, and draw none"},
  [FLAG_ESTIMATE] = {"estimate", NULL, MARGINALS, ANY, "estimate them from samples (default 64), with no decomposition"},
  [FLAG_VARY] = {"vary", "NAME=A,B", SWEEP, ANY, "bandwidth, kernel, size, mean-size or a synthetic parameter; repeatable"},
  [FLAG_METHODS] = {"methods", "A,B", SWEEP, ANY, "the chains to compare"},
  [FLAG_OUT] = {"out", "PATH", SAMPLE | GREEDY | MARGINALS | SWEEP, ANY, "write the results there"},
  [FLAG_REPORT] = {"report", "FILE", SAMPLE | CHECK, ANY, "write an account of the run, as JSON"},
  [FLAG_PLOT] = {"plot", "FILE.svg", SAMPLE, POINTS, "for points: draw the first set, beside a uniform one"},
};
/* clang-format on */

const char *cli_flag_name(cli_flag flag) {
  return cli_flags[flag].name;
}

static unsigned kind_of(const cli_source *source) {
  if (source->flag != FLAG_SYNTHETIC) return 1U << source->flag;
  /* An unknown name passes for clusters, so that the library gets to say what is wrong with it. */
  return strncmp(source->text, "step", 4) == 0 ? 1U << FLAG_SYNTHETIC : CLUSTERS;
}

repel_status cli_flag_suits(cli_flag flag, const cli_source *source, repel_error *error) {
  unsigned models = cli_flags[flag].models;
  if (models & kind_of(source)) return REPEL_OK;
  if (models & 1U << FLAG_SYNTHETIC) models &= ~(unsigned)CLUSTERS;
  char takers[256] = "";
  for (int kind = 0, listed = 0; kind < KINDS; kind++)
    if (models >> kind & 1)
      cli_append(takers, sizeof takers, "%s--%s",
                 cli_or_separator(listed++, __builtin_popcount(models)),
                 1U << kind == CLUSTERS ? "synthetic clusters" : cli_flags[kind].name);
  return RP_FAIL(error, REPEL_INVALID, "--%s does not apply to --%s %s: it is for %s",
                 cli_flags[flag].name, cli_flags[source->flag].name, source->text, takers);
}
