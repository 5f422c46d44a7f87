/* The family answers what K itself shows, and passes the rest on to the decomposed kernel. */
#include "family/dpp/marginal_kernel_lazy.h"

#include "base/memory.h"
#include "exact/mixture.h"

/* Up to here a decomposition takes a millisecond or two, and makes every later draw faster. */
enum { LARGEST_EAGER = 128 };

static void destroy(rp_model *model) {
  rp_lazy_kernel *kernel = (rp_lazy_kernel *)model;
  rp_once_clear(&kernel->decomposed);
  free((void *)kernel->direct.matrix);
  free(kernel->spare);
}

/* Returns what the decomposed kernel's `method` does with these arguments. */
#define PASS_ON(method, ...)                                                                       \
  rp_model *inner = NULL;                                                                          \
  RP_TRY(rp_lazy_kernel_decomposed(model, context, &inner));                                       \
  return inner->family->method(inner, __VA_ARGS__)

static repel_status condition(rp_model *model, const uint8_t *roles, const rp_context *context,
                              rp_model **reduced) {
  PASS_ON(condition, roles, context, reduced);
}

static repel_status log_weights(rp_model *model, const repel_sets *sets, const rp_context *context,
                                double *values) {
  PASS_ON(log_weights, sets, context, values);
}

static repel_status largest(rp_model *model, int32_t wanted, const rp_context *context,
                            int32_t *size) {
  PASS_ON(largest, wanted, context, size);
}

static repel_status check_size(rp_model *model, int32_t size, const rp_context *context) {
  if (size == model->fixed_size) return REPEL_OK;
  PASS_ON(check_size, size, context);
}

/* At a size of its own, the eigenvalues that it would snap are too few to matter. */
static repel_status doubt(rp_model *model, int32_t size, const rp_context *context,
                          double *distance) {
  *distance = 0;
  if (size == model->fixed_size) return REPEL_OK;
  PASS_ON(doubt, size, context, distance);
}

static repel_status check_chains(rp_model *model, int32_t size, const rp_context *context) {
  PASS_ON(check_chains, size, context);
}

static repel_status chain_error(rp_model *model, int32_t size, const rp_context *context,
                                double *distance) {
  PASS_ON(chain_error, size, context, distance);
}

static repel_status target(rp_model *model, unsigned forms, const rp_context *context,
                           rp_target *made) {
  PASS_ON(target, forms, context, made);
}

static repel_status start(rp_model *model, int32_t size, bool fixed, rp_random *random,
                          const rp_context *context, rp_set_list *sets) {
  PASS_ON(start, size, fixed, random, context, sets);
}

static repel_status fill_floor(rp_model *model, int32_t size, const rp_context *context,
                               double *floor) {
  rp_model *inner = NULL;
  RP_TRY(rp_lazy_kernel_decomposed(model, context, &inner));
  return rp_marginal_kernel_fill_floor(inner, size, context, floor);
}

static repel_status leverage(rp_model *model, int32_t size, int32_t typical,
                             const rp_context *context, double *weights) {
  PASS_ON(leverage, size, typical, context, weights);
}

static repel_status greedy(rp_model *model, const rp_backend *backend, const rp_context *context,
                           rp_greedy_task *task) {
  PASS_ON(greedy, backend, context, task);
}

static repel_status make_exact(rp_model *model, int32_t size, const rp_context *context,
                               rp_exact **exact) {
  if (size == model->fixed_size) return rp_lazy_kernel_law((rp_lazy_kernel *)model, context, exact);
  PASS_ON(exact, size, context, exact);
}

static repel_status typical_size(rp_model *model, const rp_context *context, int32_t *size) {
  (void)context;
  *size = (int32_t)lround(((rp_lazy_kernel *)model)->trace);
  return REPEL_OK;
}

/* Fixing a size has paid for the decomposition already. */
static rp_costs costs(rp_model *model, int32_t size, int32_t typical) {
  const rp_sequential *direct = &((rp_lazy_kernel *)model)->direct;
  rp_costs result = rp_marginal_kernel_costs(direct->most, typical);
  if (size != model->fixed_size) return result;
  result.exact_setup_seconds = result.chain_setup_seconds = rp_eigensolver_seconds(model->n, 0);
  result.direct_samples = RP_FACTORISED_SAMPLES;
  result.direct_sample_seconds = rp_sequential_seconds(direct);
  return result;
}

#define LAZY_FAMILY                                                                                \
  .spectral = true, .destroy = destroy, .condition = condition, .log_weights = log_weights,        \
  .largest = largest, .check_size = check_size, .typical_size = typical_size, .costs = costs,      \
  .target = target, .check_chains = check_chains, .chain_error = chain_error, .start = start,      \
  .leverage = leverage, .greedy = greedy, .doubt = doubt, .exact = make_exact

/* Chains make their own starts only where the kernel cannot turn out to be mixed. */
static const rp_family plain_family = {LAZY_FAMILY, .fill_floor = fill_floor};
static const rp_family mixed_family = {LAZY_FAMILY};

repel_status rp_lazy_kernel_try(int32_t n, double **matrix, rp_known_noise known, rp_ends ends,
                                const rp_context *context, rp_model **model) {
  *model = NULL;
  if (n <= LARGEST_EAGER) return REPEL_OK;
  RP_AUTO double *work = RP_NEW(double, (int64_t)n *n);
  if (!work) return RP_OUT_OF_MEMORY(context->error, "the marginal kernel");
  rp_unit_range range;
  RP_TRY(rp_unit_range_find(n, *matrix, ends, work, context, &range));
  /* The identity has one possible set, which is the decomposed kernel's case. */
  if (!range.holds || (range.projection && range.rank == n)) return REPEL_OK;
  bool plain = range.projection || range.below_one;
  rp_lazy_kernel *made = rp_model_new(plain ? &plain_family : &mixed_family, sizeof *made, n);
  if (!made) return RP_OUT_OF_MEMORY(context->error, "the measure");
  made->direct = (rp_sequential){.n = n,
                                 .matrix = RP_TAKE(*matrix),
                                 .least = range.projection ? range.rank : 0,
                                 .most = range.rank == RP_RANK_UNKNOWN ? n : range.rank,
                                 .window = ends.wide};
  made->trace = range.trace;
  made->known = known;
  made->spare = RP_TAKE(work);
  rp_note_noise(known.asymmetry, known.tolerance, made->model.note, sizeof made->model.note);
  rp_marginal_kernel_describe(&made->model, range.rank, range.projection);
  *model = &made->model;
  return REPEL_OK;
}

static rp_lazy_kernel *as_lazy(rp_model *model) {
  bool ours = model->family == &plain_family || model->family == &mixed_family;
  return ours ? (rp_lazy_kernel *)model : NULL;
}

rp_basis *rp_marginal_kernel_basis(rp_model *model) {
  rp_lazy_kernel *lazy = as_lazy(model);
  rp_marginal_kernel *kernel =
      lazy ? rp_once_peek(&lazy->decomposed) : rp_as_marginal_kernel(model);
  return kernel ? kernel->basis : NULL;
}

repel_status rp_marginal_kernel_adopt(rp_model *model, rp_basis *basis, bool *fits,
                                      repel_error *error) {
  rp_lazy_kernel *lazy = as_lazy(model);
  rp_marginal_kernel *kernel =
      lazy ? rp_once_peek(&lazy->decomposed) : rp_as_marginal_kernel(model);
  *fits = kernel && rp_marginal_kernel_admits(kernel, basis);
  if (*fits) {
    rp_basis_release(kernel->basis);
    kernel->basis = rp_basis_retain(basis);
  }
  if (kernel || !lazy) return REPEL_OK;
  double trace = 0;
  for (int32_t j = 0; j < basis->count; j++) trace += basis->values[j];
  *fits = basis->count == model->n && fabs(trace - lazy->trace) <= RP_NOISE_LIMIT;
  if (!*fits) return REPEL_OK;
  return rp_lazy_kernel_put(lazy, basis, error);
}
