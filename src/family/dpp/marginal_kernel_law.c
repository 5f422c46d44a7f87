/* The exact law of a lazy kernel. Marginals are minors of K, and the first samples are
 * factorisations of it. The rest is asked of the decomposed kernel's law. */
#include "base/memory.h"
#include "family/dpp/marginal_kernel_lazy.h"

typedef struct direct_law {
  rp_exact exact;
  rp_lazy_kernel *kernel;
  rp_once spectral;
} direct_law;

static void destroy(rp_exact *exact) {
  rp_once_clear(&((direct_law *)exact)->spectral);
  free(exact);
}

static repel_status make_spectral(const void *request, const rp_context *context, void **value) {
  rp_model *model = &((const direct_law *)request)->kernel->model, *inner = NULL;
  rp_exact *made = NULL;
  RP_TRY(rp_lazy_kernel_decomposed(model, context, &inner));
  RP_TRY(inner->family->exact(inner, model->fixed_size, context, &made));
  *value = made;
  return REPEL_OK;
}

static repel_status spectral_law(rp_exact *exact, const rp_context *context, rp_exact **spectral) {
  static const rp_recipe recipe = {"the exact sampler", make_spectral, rp_exact_discard, NULL};
  return rp_once_get(&((direct_law *)exact)->spectral, &recipe, exact, context, spectral);
}

static repel_status log_normalizer(rp_exact *exact, const rp_context *context, double *value) {
  (void)exact, (void)context;
  *value = 0;
  return REPEL_OK;
}

static double marginal(const rp_sequential *direct, int64_t item) {
  return fmin(fmax(direct->matrix[item * direct->n + item], 0), 1);
}

static repel_status item_marginals(rp_exact *exact, const rp_context *context, double *marginals) {
  (void)context;
  const rp_sequential *direct = &((direct_law *)exact)->kernel->direct;
  for (int32_t i = 0; i < direct->n; i++) marginals[i] = marginal(direct, i);
  return REPEL_OK;
}

static repel_status pair_marginals(rp_exact *exact, const rp_context *context, const int32_t *pairs,
                                   int64_t count, double *marginals) {
  (void)context;
  const rp_sequential *direct = &((direct_law *)exact)->kernel->direct;
  for (int64_t p = 0; p < count; p++) {
    int64_t a = pairs[2 * p], b = pairs[2 * p + 1];
    double between = direct->matrix[a * direct->n + b];
    marginals[p] = fmax(marginal(direct, a) * marginal(direct, b) - between * between, 0);
  }
  return REPEL_OK;
}

static repel_status size_law(rp_exact *exact, const rp_context *context, double *law) {
  rp_exact *spectral = NULL;
  RP_TRY(spectral_law(exact, context, &spectral));
  return spectral->methods->size_law(spectral, context, law);
}

/* Fresh pages for a workspace would cost a fifth of the draw, so the kernel keeps one. */
static repel_status factorise(rp_lazy_kernel *kernel, rp_random random, const rp_context *context,
                              rp_set_list *sets) {
  int32_t n = kernel->model.n, size = 0;
  RP_AUTO double *work = __atomic_exchange_n(&kernel->spare, NULL, __ATOMIC_ACQ_REL);
  if (!work) work = RP_NEW(double, (int64_t)n *n);
  RP_AUTO int32_t *items = RP_NEW(int32_t, n);
  if (!work || !items) return RP_OUT_OF_MEMORY(context->error, "the exact sampler");
  RP_TRY(rp_sequential_draw(&kernel->direct, &random, work, context, items, &size));
  work = __atomic_exchange_n(&kernel->spare, work, __ATOMIC_ACQ_REL);
  return rp_set_list_append(sets, items, size, context->error);
}

static repel_status draw(rp_exact *exact, const rp_context *context, uint64_t seed, uint64_t first,
                         int64_t count, rp_set_list *sets) {
  int64_t done = 0;
  for (; done < count && first + (uint64_t)done < RP_FACTORISED_SAMPLES; done++) {
    rp_context part =
        rp_context_part(context, (double)done / (double)count, (double)(done + 1) / (double)count);
    RP_TRY(factorise(((direct_law *)exact)->kernel,
                     rp_random_at(seed, first + (uint64_t)done, RP_STREAM_EXACT), &part, sets));
  }
  if (done == count) return REPEL_OK;
  rp_exact *spectral = NULL;
  RP_TRY(spectral_law(exact, context, &spectral));
  rp_context part = rp_context_part(context, (double)done / (double)count, 1);
  return spectral->methods->draw(spectral, &part, seed, first + (uint64_t)done, count - done, sets);
}

static repel_status prepare(rp_exact *exact, const rp_context *context, uint64_t end) {
  if (end <= RP_FACTORISED_SAMPLES) return REPEL_OK;
  rp_exact *spectral = NULL;
  RP_TRY(spectral_law(exact, context, &spectral));
  return spectral->methods->prepare(spectral, context, end);
}

repel_status rp_lazy_kernel_law(rp_lazy_kernel *kernel, const rp_context *context,
                                rp_exact **exact) {
  static const rp_exact_methods methods = {.destroy = destroy,
                                           .log_normalizer = log_normalizer,
                                           .marginals = item_marginals,
                                           .pair_marginals = pair_marginals,
                                           .size_law = size_law,
                                           .draw = draw,
                                           .prepare = prepare};
  direct_law *law = RP_NEW(direct_law, 1);
  if (!law) return RP_OUT_OF_MEMORY(context->error, "the exact sampler");
  *law = (direct_law){.exact = {&methods}, .kernel = kernel};
  *exact = &law->exact;
  return REPEL_OK;
}
