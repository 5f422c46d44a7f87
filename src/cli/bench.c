/* repel bench: the same run on each back end, timed and compared. */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/methods.h"
#include "base/set_list.h"
#include "cli/commands.h"
#include "cli/console.h"
#include "cli/flags.h"

/* A run that the user did not size grows from the first values, chains before steps, until the
 * slowest back end takes this long. BUSY_CHAINS fill the largest GPUs. */
static const double ENOUGH_SECONDS = 1;
enum { FIRST_SAMPLES = 16, FIRST_STEPS = 1000, BUSY_CHAINS = 16384, MOST_GROWTH = 1 << 20 };

/* One back end's run. */
typedef struct trial {
  repel_backend backend;
  repel_device_info device;
  repel_report report;
  uint64_t *digests; /* of each chain's draws */
  int64_t chains, samples, items;
} trial;

typedef struct bench {
  const cli_args *args;
  cli_model model;
  repel_run_options options;
  trial cpu, gpu;
  bool has_gpu;
  repel_error no_gpu;
} bench;

static void bench_free(bench *run) {
  free(run->cpu.digests);
  free(run->gpu.digests);
  cli_model_free(&run->model);
}

static bool is_exact(const bench *run) {
  return run->options.method == REPEL_METHOD_EXACT;
}

static bool is_emulated(const trial *side) {
  return strstr(side->device.backend, "emulated") != NULL;
}

static int digest_batch(void *user, const repel_sets *batch) {
  const uint64_t fnv_prime = 0x100000001B3;
  trial *side = user;
  for (int64_t i = 0; i < batch->count; i++) {
    uint64_t *digest = &side->digests[side->samples++ % side->chains];
    int32_t size = rp_set_size(batch, i);
    *digest = (*digest ^ (uint64_t)(size + 1)) * fnv_prime;
    for (int32_t j = 0; j < size; j++)
      *digest = (*digest ^ (uint64_t)rp_set_items(batch, i)[j]) * fnv_prime;
    side->items += size;
  }
  return 0;
}

static repel_status run_trial(const bench *run, repel_run_options options, trial *side,
                              repel_error *error) {
  options.backend = side->backend;
  options.progress_user = side->device.backend;
  side->chains = options.chains > 0 ? RP_MIN(options.chains, options.samples) : options.samples;
  side->samples = side->items = 0;
  free(side->digests);
  side->digests = RP_NEW(uint64_t, side->chains);
  if (!side->digests) return RP_OUT_OF_MEMORY(error, "comparing the chains");
  side->report = (repel_report){.struct_size = sizeof side->report};
  return repel_stream(run->model.measure, &options, digest_batch, side, &side->report, error);
}

/* Without --backend cuda, a GPU that is absent or cannot take this model is left out. */
static repel_status excuse_gpu(bench *run, repel_status status, repel_error *error) {
  run->has_gpu = status == REPEL_OK;
  bool excusable = status == REPEL_NO_DEVICE || status == REPEL_UNSUPPORTED;
  if (run->has_gpu || (excusable && run->args->run.backend != REPEL_BACKEND_CUDA)) return REPEL_OK;
  *error = run->no_gpu;
  return status;
}

static repel_status find_devices(bench *run, repel_error *error) {
  run->cpu = (trial){.backend = REPEL_BACKEND_CPU, .device.struct_size = sizeof run->cpu.device};
  run->gpu = (trial){.backend = REPEL_BACKEND_CUDA, .device.struct_size = sizeof run->gpu.device};
  RP_TRY(repel_device_describe(REPEL_BACKEND_CPU, 0, &run->cpu.device, error));
  rp_set_message(&run->no_gpu, "--backend cpu leaves it out");
  if (run->args->run.backend == REPEL_BACKEND_CPU) return REPEL_OK;
  return excuse_gpu(run,
                    repel_device_describe(REPEL_BACKEND_CUDA, run->args->run.device,
                                          &run->gpu.device, &run->no_gpu),
                    error);
}

/* Fixes the seed, the method and the steps, so that every back end gets the same. A first, tiny
 * run on each then pays for loading code and building kernels. The GPU goes first, so that it makes
 * the decomposition that exact draws share. */
static repel_status warm_up(bench *run, repel_error *error) {
  repel_run_options *options = &run->options;
  *options = cli_run_options(run->args, &run->model);
  options->method = rp_named_method(options->method, run->model.info.size != REPEL_ANY_SIZE);
  if (!cli_given(run->args, FLAG_STEPS) && !is_exact(run)) options->steps = FIRST_STEPS;
  if (!cli_given(run->args, FLAG_SAMPLES))
    options->samples = RP_MAX(FIRST_SAMPLES, options->chains);
  repel_run_options tiny = *options;
  tiny.samples = 2;
  tiny.steps = is_exact(run) ? options->steps : 16;
  if (run->has_gpu) RP_TRY(excuse_gpu(run, run_trial(run, tiny, &run->gpu, &run->no_gpu), error));
  RP_TRY(run_trial(run, tiny, &run->cpu, error));
  options->backend = REPEL_BACKEND_CPU;
  return repel_resolve(run->model.measure, options, NULL, error);
}

/* Makes the run larger, if it was too short to time and the user left its size open. */
static bool grow(bench *run) {
  double slowest =
      fmax(run->cpu.report.sampling_seconds, run->has_gpu ? run->gpu.report.sampling_seconds : 0);
  if (slowest >= ENOUGH_SECONDS) return false;
  int64_t factor = (int64_t)ceil(fmin(32, 1.2 * ENOUGH_SECONDS / slowest));
  repel_run_options *options = &run->options;
  bool steps_open = !cli_given(run->args, FLAG_STEPS) && !is_exact(run);
  int64_t most_samples = steps_open ? BUSY_CHAINS : MOST_GROWTH;
  if (!cli_given(run->args, FLAG_SAMPLES) && options->samples < most_samples)
    options->samples = RP_MIN(options->samples * factor, most_samples);
  else if (steps_open && options->steps < MOST_GROWTH)
    options->steps *= factor;
  else
    return false;
  return true;
}

static double speed(const bench *run, const trial *side) {
  int64_t work = is_exact(run) ? side->report.samples : side->report.proposals;
  return (double)work / fmax(side->report.sampling_seconds, 1e-9);
}

static void print_row(const bench *run, const trial *side) {
  const repel_report *report = &side->report;
  if (is_emulated(side)) {
    printf("%-14s %9s %13s %9s  the GPU's code run on the CPU: verified, not timed\n",
           side->device.backend, "-", "-", "-");
    return;
  }
  printf("%-14s %9.3f %13.0f %8.2fx  %s", side->device.backend, report->sampling_seconds,
         speed(run, side), run->cpu.report.sampling_seconds / fmax(report->sampling_seconds, 1e-9),
         side->device.name);
  if (side == &run->cpu && run->options.threads > 0) printf(" (%d used)", report->threads);
  putchar('\n');
}

static void print_table(const bench *run) {
  const repel_report *report = &run->cpu.report;
  printf("%s, %" PRId64 " samples", repel_method_name(report->method), report->samples);
  if (!is_exact(run))
    printf(", %" PRId64 " steps, %s precision", report->steps,
           cli_precision_names[report->precision]);
  printf(", seed %" PRIu64 "\n\n%-14s %9s %13s %9s  %s\n", report->seed, "backend", "seconds",
         is_exact(run) ? "samples/s" : "proposals/s", "speed-up", "device");
  print_row(run, &run->cpu);
  if (run->has_gpu) print_row(run, &run->gpu);
  putchar('\n');
  if (run->has_gpu && !is_emulated(&run->gpu) && run->gpu.chains < BUSY_CHAINS / 4)
    printf("So few chains leave most of a GPU idle: try --samples %d.\n", BUSY_CHAINS);
}

/* How many chains rounding alone may part. A decision differs only if its uniform falls between two
 * roundings of one probability, each within 15 kappa unit roundoffs of the truth; kernel entries
 * add some tens of double roundoffs. The count of such ties is at worst Poisson. */
static int64_t allowed_ties(const bench *run) {
  const repel_report *report = &run->cpu.report;
  double roundoff = report->precision == REPEL_PRECISION_SINGLE ? 30 * 0x1p-24 : 300 * 0x1p-53;
  double decisions = is_exact(run) ? (double)run->cpu.items * (double)run->model.info.items
                                   : (double)(report->proposals + run->cpu.items);
  double mean = decisions * roundoff * fmax(report->kappa, 1);
  return mean < 1e-4 ? 0 : (int64_t)fmin(ceil(mean + 4 * sqrt(mean)), (double)run->cpu.chains);
}

static bool sets_agree(const bench *run) {
  int64_t chains = run->cpu.chains, parted = 0, allowed = allowed_ties(run);
  for (int64_t i = 0; i < chains; i++) parted += run->cpu.digests[i] != run->gpu.digests[i];
  /* An allowance that covered most chains would let anything pass. */
  bool agree = parted <= RP_MIN(allowed, chains / 4);
  printf("The back ends %s: %" PRId64 " of %" PRId64 " %s are identical",
         agree ? "agree" : "DISAGREE", chains - parted, chains,
         is_exact(run) ? "samples" : "chains");
  if (parted > 0)
    printf(", and ties within rounding could explain %" PRId64 " that differ", allowed);
  puts(agree || parted > allowed ? "." : ". That is too many to tell by: try fewer --steps.");
  return agree;
}

/* Exact draws on both back ends shared the GPU's decomposition, so their agreement says nothing of
 * that. A second measure, decomposed on the CPU, must give the same marginals. */
static repel_status compare_decompositions(const bench *run, bool *agree, repel_error *error) {
  int64_t n = run->model.info.items;
  CLI_AUTO_MODEL cli_model second = {0};
  RP_AUTO double *marginals = RP_NEW(double, 2 * n);
  if (!marginals) return RP_OUT_OF_MEMORY(error, "the marginals");
  RP_TRY(cli_model_load(&second, run->args, error));
  RP_TRY(repel_marginals(run->model.measure, &run->options, marginals, error));
  RP_TRY(repel_marginals(second.measure, &run->options, marginals + n, error));
  double gap = 0;
  for (int64_t i = 0; i < n && !isnan(gap); i++) {
    double difference = fabs(marginals[i] - marginals[n + i]);
    if (!(difference <= gap)) gap = difference;
  }
  bool close = gap <= 1e-6;
  cli_progress_clear();
  printf("Their decompositions %s: marginals differ by at most %.1e.\n",
         close ? "agree" : "DISAGREE", gap);
  *agree = *agree && close;
  return REPEL_OK;
}

static repel_status compare(bench *run, bool *agree, repel_error *error) {
  RP_TRY(find_devices(run, error));
  RP_TRY(cli_model_load(&run->model, run->args, error));
  cli_model_print(&run->model);
  RP_TRY(warm_up(run, error));
  do {
    RP_TRY(run_trial(run, run->options, &run->cpu, error));
    if (run->has_gpu) RP_TRY(run_trial(run, run->options, &run->gpu, error));
  } while (grow(run));

  cli_progress_clear();
  print_table(run);
  if (run->has_gpu)
    *agree = sets_agree(run);
  else
    printf("Nothing was compared, as cuda did not run: %s\n", run->no_gpu.message);
  if (run->has_gpu && is_exact(run)) RP_TRY(compare_decompositions(run, agree, error));
  return cli_flush_stdout(error);
}

int cli_bench(const cli_args *args) {
  __attribute__((cleanup(bench_free))) bench run = {.args = args};
  repel_error error;
  bool agree = true;
  repel_status status = compare(&run, &agree, &error);
  return status == REPEL_OK && !agree ? CLI_EXIT_FAILED : cli_exit_status(status, &error);
}
