/* The decomposition of a lazy kernel, made on demand or taken from another process. */
#include "base/memory.h"
#include "family/dpp/marginal_kernel_lazy.h"

/* On the CPU and the model's own threads, so that no run's options change the eigenvectors. */
static repel_status decompose(const void *request, const rp_context *context, void **value) {
  rp_lazy_kernel *kernel = (rp_lazy_kernel *)request;
  int32_t n = kernel->model.n;
  rp_context host = rp_context_stage(context, "eigendecomposition");
  host.backend = REPEL_BACKEND_CPU;
  host.threads = rp_context_plain(kernel->model.threads, NULL).threads;
  free(__atomic_exchange_n(&kernel->spare, NULL, __ATOMIC_ACQ_REL));
  double *copy = rp_copy(kernel->direct.matrix, (int64_t)n * n, sizeof *copy);
  if (!copy) return RP_OUT_OF_MEMORY(context->error, "the marginal kernel");
  rp_model *made = NULL;
  RP_TRY(rp_marginal_kernel_decompose(n, copy, kernel->known, &host, &made));
  made->threads = kernel->model.threads;
  *value = made;
  return REPEL_OK;
}

static void discard(void *model) {
  rp_model_release(model);
}

static const rp_recipe recipe = {"the eigendecomposition", decompose, discard, NULL};

repel_status rp_lazy_kernel_decomposed(rp_model *model, const rp_context *context,
                                       rp_model **decomposed) {
  return rp_once_get(&((rp_lazy_kernel *)model)->decomposed, &recipe, model, context, decomposed);
}

repel_status rp_lazy_kernel_put(rp_lazy_kernel *lazy, rp_basis *basis, repel_error *error) {
  rp_marginal_kernel *kernel = NULL;
  RP_TRY(rp_marginal_kernel_create(basis, &kernel, error));
  kernel->snapped = lazy->direct.window;
  kernel->model.threads = lazy->model.threads;
  return rp_once_put(&lazy->decomposed, &recipe, kernel, error);
}
