#include "family/dpp/marginal_kernel.h"

#include <stdio.h>

#include "base/memory.h"
#include "exact/mixture.h"

static void destroy(rp_model *model) {
  rp_marginal_kernel *kernel = (rp_marginal_kernel *)model;
  rp_basis_release(kernel->basis);
  free(kernel->sketch);
  rp_once_clear(&kernel->chains);
}

static repel_status largest(rp_model *model, int32_t wanted, const rp_context *context,
                            int32_t *size) {
  (void)context;
  *size = RP_MIN(wanted, ((rp_marginal_kernel *)model)->rank);
  return REPEL_OK;
}

static repel_status check_size(rp_model *model, int32_t size, const rp_context *context) {
  const rp_marginal_kernel *kernel = (rp_marginal_kernel *)model;
  if (size > kernel->rank)
    return RP_FAIL(context->error, REPEL_INVALID,
                   "no set has %d free items: the marginal kernel has rank %d", size, kernel->rank);
  if (size < kernel->ones)
    return RP_FAIL(
        context->error, REPEL_INVALID,
        "no set has only %d free items: the marginal kernel has %d eigenvalues equal to 1", size,
        kernel->ones);
  return REPEL_OK;
}

static repel_status typical_size(rp_model *model, const rp_context *context, int32_t *size) {
  (void)context;
  const rp_marginal_kernel *kernel = (rp_marginal_kernel *)model;
  double trace = 0;
  for (int32_t j = 0; j < kernel->rank; j++) trace += kernel->basis->values[j];
  *size = (int32_t)lround(trace);
  return REPEL_OK;
}

rp_costs rp_marginal_kernel_costs(int32_t rank, int32_t typical) {
  return (rp_costs){.exact_setup_seconds = 0,
                    .exact_sample_seconds = rp_mixture_sample_seconds(rank, typical),
                    .proposal_seconds = 3e-8 + 1e-10 * typical * typical};
}

static rp_costs costs(rp_model *model, int32_t size, int32_t typical) {
  (void)size;
  return rp_marginal_kernel_costs(((rp_marginal_kernel *)model)->rank, typical);
}

/* Eigenvector j is selected with probability kappa_j. */
static repel_status make_mixture(const rp_marginal_kernel *kernel, int32_t size,
                                 const rp_context *context, rp_mixture **mixture) {
  RP_AUTO double *log_odds = RP_NEW(double, kernel->rank);
  if (!log_odds) return RP_OUT_OF_MEMORY(context->error, "the exact sampler");
  double log_offset = kernel->log_condition;
  for (int32_t j = 0; j < kernel->rank; j++) {
    double kappa = kernel->basis->values[j];
    log_odds[j] = log(kappa) - log1p(-kappa);
    if (kappa < 1) log_offset += log1p(-kappa);
  }
  RP_TRY(rp_mixture_create(kernel->basis, log_odds, kernel->rank, size, context, mixture));
  (*mixture)->log_offset = log_offset;
  return REPEL_OK;
}

/* A size can force the choice of an eigenvalue next to 0, or against one next to 1. */
static double noise_of(const rp_marginal_kernel *kernel, const rp_mixture *mixture) {
  const double *selected = rp_conditional_marginals(mixture->selection);
  double noise = 0;
  for (int32_t j = kernel->ones; j < kernel->rank; j++) {
    double kappa = kernel->basis->values[j];
    noise += kernel->basis->errors[j] * (selected[j] / kappa + (1 - selected[j]) / (1 - kappa));
  }
  return noise;
}

static repel_status make_exact(rp_model *model, int32_t size, const rp_context *context,
                               rp_exact **exact) {
  const rp_marginal_kernel *kernel = (rp_marginal_kernel *)model;
  RP_AUTO_MIXTURE rp_mixture *mixture = NULL;
  RP_TRY(make_mixture(kernel, size, context, &mixture));
  if (noise_of(kernel, mixture) > RP_NOISE_LIMIT)
    return RP_FAIL(
        context->error, REPEL_ILL_CONDITIONED,
        "sets of this size depend on eigenvalues of the marginal kernel that rounding "
        "cannot tell from 0 or 1: choose a size nearer its trace, or give the L-ensemble "
        "and sample with the chain method `exchange`");
  *exact = RP_TAKE(mixture);
  return REPEL_OK;
}

/* A fixed size tilts every eigenvalue's odds alike. That magnifies the moves at one end, by the
 * tilt for one item fewer or one more. */
static repel_status doubt(rp_model *model, int32_t size, const rp_context *context,
                          double *distance) {
  const rp_marginal_kernel *kernel = (rp_marginal_kernel *)model;
  int32_t open = kernel->rank - kernel->ones, wanted = size - kernel->ones;
  double moved[2] = {0, 0};
  for (int32_t i = 0; kernel->sketch && i < model->n; i++)
    for (int end = 0; end < 2; end++)
      for (int j = 0; j < RP_SKETCH_COLUMNS; j++)
        moved[end] += kernel->sketch[i].ends[end][j] * kernel->sketch[i].ends[end][j];
  *distance = fmin(moved[0] + moved[1], 1);
  if (size == REPEL_ANY_SIZE || open == 0 || *distance == 0) return REPEL_OK;
  RP_AUTO double *log_odds = RP_NEW(double, open);
  if (!log_odds) return RP_OUT_OF_MEMORY(context->error, "weighing the noise");
  for (int32_t j = 0; j < open; j++) {
    double value = kernel->basis->values[kernel->ones + j];
    log_odds[j] = log(value) - log1p(-value);
  }
  *distance = 0;
  if (wanted > 0 && moved[0] > 0)
    *distance += moved[0] * exp(rp_conditional_tilt(log_odds, open, wanted - 0.5));
  if (wanted < open && moved[1] > 0)
    *distance += moved[1] * exp(-rp_conditional_tilt(log_odds, open, wanted + 0.5));
  *distance = fmin(*distance, 1);
  return REPEL_OK;
}

/* The exact marginals cost next to nothing here. */
static repel_status leverage(rp_model *model, int32_t size, int32_t typical,
                             const rp_context *context, double *weights) {
  (void)typical;
  RP_AUTO_MIXTURE rp_mixture *mixture = NULL;
  RP_TRY(make_mixture((rp_marginal_kernel *)model, size, context, &mixture));
  return mixture->exact.methods->marginals(&mixture->exact, context, weights);
}

static repel_status condition(rp_model *model, const uint8_t *roles, const rp_context *context,
                              rp_model **reduced) {
  const rp_marginal_kernel *kernel = (rp_marginal_kernel *)model;
  RP_AUTO_BASIS rp_basis *basis = NULL;
  double log_probability = 0;
  RP_AUTO rp_snap_row *sketch = kernel->sketch ? rp_copy(kernel->sketch, model->n, sizeof *sketch)
                                               : RP_NEW(rp_snap_row, model->n);
  if (!sketch) return RP_OUT_OF_MEMORY(context->error, "the conditioned kernel");
  RP_TRY(rp_marginal_kernel_reduce(kernel, roles, context, sketch, &basis, &log_probability));
  rp_marginal_kernel *made = NULL;
  RP_TRY(rp_marginal_kernel_create(basis, &made, context->error));
  made->snapped = kernel->snapped;
  made->sketch = RP_TAKE(sketch);
  made->log_condition = kernel->log_condition + log_probability;
  *reduced = &made->model;
  return REPEL_OK;
}

#define MARGINAL_KERNEL_FAMILY                                                                     \
  .spectral = true, .destroy = destroy, .condition = condition,                                    \
  .log_weights = rp_marginal_kernel_log_weights, .largest = largest, .check_size = check_size,     \
  .typical_size = typical_size, .costs = costs, .target = rp_marginal_kernel_target,               \
  .check_chains = rp_marginal_kernel_check_chains, .chain_error = rp_marginal_kernel_chain_error,  \
  .start = rp_marginal_kernel_start, .leverage = leverage, .greedy = rp_marginal_kernel_greedy,    \
  .doubt = doubt, .exact = make_exact

/* A mixed kernel's chains must not make their own starts, which could be impossible sets. */
static const rp_family plain_family = {MARGINAL_KERNEL_FAMILY,
                                       .fill_floor = rp_marginal_kernel_fill_floor};
static const rp_family mixed_family = {MARGINAL_KERNEL_FAMILY};

rp_marginal_kernel *rp_as_marginal_kernel(rp_model *model) {
  bool ours = model->family == &plain_family || model->family == &mixed_family;
  return ours ? (rp_marginal_kernel *)model : NULL;
}

static void count_ends(const rp_basis *basis, int32_t *ones, int32_t *rank) {
  for (int32_t j = 0; j < basis->count; j++) {
    *ones += basis->values[j] == 1;
    *rank += basis->values[j] > 0;
  }
}

bool rp_marginal_kernel_admits(const rp_marginal_kernel *kernel, const rp_basis *basis) {
  int32_t ones = 0, rank = 0;
  count_ends(basis, &ones, &rank);
  return basis->count == kernel->basis->count && ones == kernel->ones && rank == kernel->rank;
}

void rp_marginal_kernel_describe(rp_model *model, int32_t rank, bool projection) {
  char of_rank[24] = "";
  if (rank != RP_RANK_UNKNOWN) snprintf(of_rank, sizeof of_rank, " of rank %d", rank);
  snprintf(model->description, sizeof model->description, "a %s kernel%s on %d items",
           projection ? "projection" : "marginal", of_rank, model->n);
  if (projection) model->fixed_size = rank;
}

repel_status rp_marginal_kernel_create(rp_basis *basis, rp_marginal_kernel **kernel,
                                       repel_error *error) {
  rp_marginal_kernel *made = rp_model_new(&plain_family, sizeof *made, basis->n);
  if (!made) return RP_OUT_OF_MEMORY(error, "the measure");
  made->basis = rp_basis_retain(basis);
  made->model.rank_remedy =
      "eigenvalues within the noise of 0 count as 0, so more digits may raise the rank";
  count_ends(basis, &made->ones, &made->rank);
  if (rp_marginal_kernel_is_mixed(made)) made->model.family = &mixed_family;
  rp_marginal_kernel_describe(&made->model, made->rank, made->ones == made->rank);
  *kernel = made;
  return REPEL_OK;
}
