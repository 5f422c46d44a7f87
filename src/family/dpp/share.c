#include "family/dpp/share.h"

#include <string.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "family/dpp/marginal_kernel.h"
#include "family/dpp/spectrum.h"
#include "measure/measure.h"

enum { ABSENT = -1 };

/* Each basis that is there follows it, as values, errors and vectors. */
typedef struct header {
  int64_t n;
  int64_t counts[RP_ACCURACIES];
  double log_pinned;
  double log_scale; /* a mean size makes it depend on the eigenvalues */
} header;

static int64_t block_bytes(const header *head) {
  int64_t doubles = 0;
  for (int i = 0; i < RP_ACCURACIES; i++) doubles += RP_MAX(head->counts[i], 0) * (head->n + 2);
  return (int64_t)sizeof *head + doubles * (int64_t)sizeof(double);
}

static char *put(char *place, const double *values, int64_t count) {
  memcpy(place, values, (size_t)count * sizeof *values);
  return place + count * sizeof *values;
}

static const char *get(const char *place, double *values, int64_t count) {
  memcpy(values, place, (size_t)count * sizeof *values);
  return place + count * sizeof *values;
}

static repel_status pack(const rp_spectrum *spectrum, int32_t n, double log_scale, void **block,
                         int64_t *bytes, repel_error *error) {
  header head = {.n = n, .log_pinned = spectrum->log_pinned, .log_scale = log_scale};
  for (int i = 0; i < RP_ACCURACIES; i++)
    head.counts[i] = spectrum->bases[i] ? spectrum->bases[i]->count : ABSENT;
  *block = rp_alloc(block_bytes(&head), 1);
  if (!*block) return RP_OUT_OF_MEMORY(error, "a copy of the eigendecomposition");
  *bytes = block_bytes(&head);
  char *place = (char *)memcpy(*block, &head, sizeof head) + sizeof head;
  for (int i = 0; i < RP_ACCURACIES; i++) {
    const rp_basis *basis = spectrum->bases[i];
    if (!basis) continue;
    place = put(place, basis->values, basis->count);
    place = put(place, basis->errors, basis->count);
    place = put(place, basis->vectors, (int64_t)n * basis->count);
  }
  return REPEL_OK;
}

repel_status rp_share_export(const repel_measure *measure, const rp_context *context, void **block,
                             int64_t *bytes) {
  *block = NULL;
  *bytes = 0;
  rp_ensemble *ensemble = rp_as_ensemble(measure->model);
  rp_marginal_kernel *marginal = rp_as_marginal_kernel(measure->model);
  if (!ensemble && !marginal) return REPEL_OK;
  rp_exact *exact = NULL;
  RP_TRY(rp_measure_exact(measure, context, &exact));
  RP_LOCKED(&measure->model->lock);
  rp_spectrum alone = {{marginal ? marginal->basis : NULL}, 0};
  const rp_spectrum *spectrum = ensemble ? ensemble->spectrum : &alone;
  double log_scale = ensemble ? ensemble->kernel.log_scale : 0;
  return spectrum ? pack(spectrum, measure->model->n, log_scale, block, bytes, context->error)
                  : REPEL_OK;
}

static repel_status mismatch(repel_error *error) {
  return RP_FAIL(error, REPEL_INVALID,
                 "the shared eigendecomposition is of another measure: give every process the same "
                 "model and files");
}

static repel_status unpack(const void *block, int64_t bytes, int32_t n, rp_spectrum *spectrum,
                           double *log_scale, repel_error *error) {
  header head;
  if (bytes < (int64_t)sizeof head) return mismatch(error);
  memcpy(&head, block, sizeof head);
  for (int i = 0; i < RP_ACCURACIES; i++)
    if (head.counts[i] > RP_MIN(n, RP_MAX_COLUMNS)) return mismatch(error);
  if (head.n != n || head.counts[RP_USUAL] < 0 || block_bytes(&head) != bytes)
    return mismatch(error);
  const char *place = (const char *)block + sizeof head;
  for (int i = 0; i < RP_ACCURACIES; i++) {
    if (head.counts[i] < 0) continue;
    RP_TRY(rp_basis_create(n, (int32_t)head.counts[i], NULL, &spectrum->bases[i], error));
    rp_basis *basis = spectrum->bases[i];
    place = get(place, basis->values, basis->count);
    place = get(place, basis->errors, basis->count);
    place = get(place, basis->vectors, (int64_t)n * basis->count);
  }
  spectrum->log_pinned = head.log_pinned;
  *log_scale = head.log_scale;
  return REPEL_OK;
}

/* Leaves what the model had in *spectrum. */
static repel_status exchange(rp_model *model, rp_spectrum **spectrum, double log_scale,
                             repel_error *error) {
  rp_ensemble *ensemble = rp_as_ensemble(model);
  rp_marginal_kernel *marginal = rp_as_marginal_kernel(model);
  rp_spectrum *given = *spectrum;
  if (ensemble) {
    *spectrum = ensemble->spectrum;
    ensemble->spectrum = given;
    ensemble->kernel.log_scale = log_scale;
    return REPEL_OK;
  }
  rp_basis *basis = given->bases[RP_USUAL];
  if (!marginal || !rp_marginal_kernel_admits(marginal, basis)) return mismatch(error);
  given->bases[RP_USUAL] = marginal->basis;
  marginal->basis = basis;
  return REPEL_OK;
}

repel_status rp_share_import(const repel_measure *measure, const void *block, int64_t bytes,
                             repel_error *error) {
  if (bytes == 0) return REPEL_OK;
  rp_spectrum *spectrum = RP_NEW(rp_spectrum, 1);
  if (!spectrum) return RP_OUT_OF_MEMORY(error, "the eigendecomposition");
  double log_scale = 0;
  repel_status status = unpack(block, bytes, measure->model->n, spectrum, &log_scale, error);
  if (status == REPEL_OK) status = exchange(measure->model, &spectrum, log_scale, error);
  rp_spectrum_free(spectrum);
  if (status != REPEL_OK) return status;
  rp_exact *stale = RP_TAKE(measure->cache->exact);
  if (stale) stale->methods->destroy(stale);
  return REPEL_OK;
}
