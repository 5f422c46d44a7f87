#include "family/dpp/share.h"

#include <string.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "family/dpp/marginal_kernel_lazy.h"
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

static repel_status pack(const rp_spectrum *spectra, int32_t n, double log_scale, void **block,
                         int64_t *bytes, repel_error *error) {
  header head = {.n = n, .log_pinned = spectra[RP_USUAL].log_pinned, .log_scale = log_scale};
  for (int i = 0; i < RP_ACCURACIES; i++)
    head.counts[i] = spectra[i].basis ? spectra[i].basis->count : ABSENT;
  *block = rp_alloc(block_bytes(&head), 1);
  if (!*block) return RP_OUT_OF_MEMORY(error, "a copy of the eigendecomposition");
  *bytes = block_bytes(&head);
  char *place = (char *)memcpy(*block, &head, sizeof head) + sizeof head;
  for (int i = 0; i < RP_ACCURACIES; i++) {
    const rp_basis *basis = spectra[i].basis;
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
  rp_basis *marginal = rp_marginal_kernel_basis(measure->model);
  if (!ensemble && !marginal) return REPEL_OK;
  rp_exact *exact = NULL;
  RP_TRY(rp_measure_exact(measure, context, &exact));
  rp_spectrum spectra[RP_ACCURACIES] = {{marginal, 0}};
  for (int i = 0; ensemble && i < RP_ACCURACIES; i++) {
    const rp_spectrum *made = rp_once_peek(&ensemble->spectra[i]);
    if (made) spectra[i] = *made;
  }
  if (!spectra[RP_USUAL].basis) return REPEL_OK;
  double log_scale = ensemble ? ensemble->kernel.log_scale : 0;
  return pack(spectra, measure->model->n, log_scale, block, bytes, context->error);
}

static repel_status mismatch(repel_error *error) {
  return RP_FAIL(error, REPEL_INVALID,
                 "the shared eigendecomposition is of another measure: give every process the same "
                 "model and files");
}

static repel_status unpack(const void *block, int64_t bytes, int32_t n, rp_spectrum *spectra,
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
    RP_TRY(rp_basis_create(n, (int32_t)head.counts[i], NULL, &spectra[i].basis, error));
    spectra[i].log_pinned = head.log_pinned;
    rp_basis *basis = spectra[i].basis;
    place = get(place, basis->values, basis->count);
    place = get(place, basis->errors, basis->count);
    place = get(place, basis->vectors, (int64_t)n * basis->count);
  }
  *log_scale = head.log_scale;
  return REPEL_OK;
}

static repel_status adopt(rp_model *model, const rp_spectrum *spectra, double log_scale,
                          repel_error *error) {
  rp_ensemble *ensemble = rp_as_ensemble(model);
  if (ensemble) {
    for (int i = 0; i < RP_ACCURACIES; i++)
      RP_TRY(rp_spectrum_replace(ensemble, (rp_accuracy)i, spectra[i], error));
    ensemble->kernel.log_scale = log_scale;
    return REPEL_OK;
  }
  bool fits = false;
  RP_TRY(rp_marginal_kernel_adopt(model, spectra[RP_USUAL].basis, &fits, error));
  return fits ? REPEL_OK : mismatch(error);
}

repel_status rp_share_import(const repel_measure *measure, const void *block, int64_t bytes,
                             repel_error *error) {
  if (bytes == 0) return REPEL_OK;
  rp_spectrum spectra[RP_ACCURACIES] = {{0}};
  double log_scale = 0;
  repel_status status = unpack(block, bytes, measure->model->n, spectra, &log_scale, error);
  if (status == REPEL_OK) status = adopt(measure->model, spectra, log_scale, error);
  for (int i = 0; i < RP_ACCURACIES; i++) rp_basis_release(spectra[i].basis);
  if (status == REPEL_OK) rp_once_clear(&measure->cache->exact);
  return status;
}
