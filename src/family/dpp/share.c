#include "family/dpp/share.h"

#include <string.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "exact/mixture.h"
#include "family/dpp/low_rank_route.h"
#include "family/dpp/marginal_kernel_lazy.h"
#include "family/dpp/spectrum.h"
#include "measure/measure.h"

/* There is either a low-rank spectrum, which serves one size, or the usual one and perhaps more. */
enum { ABSENT = -1, LOW_RANK = RP_ACCURACIES, KINDS };

/* Each basis that is there follows it, as values, errors and vectors. */
typedef struct header {
  int64_t n, size;
  int64_t counts[KINDS];
  double log_pinned, leftover;
  double log_scale; /* a mean size makes it depend on the eigenvalues */
} header;

static int64_t block_bytes(const header *head) {
  int64_t doubles = 0;
  for (int i = 0; i < KINDS; i++) doubles += RP_MAX(head->counts[i], 0) * (head->n + 2);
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

static repel_status pack(const rp_spectrum *spectra, const repel_measure *measure, double log_scale,
                         void **block, int64_t *bytes, repel_error *error) {
  int32_t n = measure->model->n;
  const rp_spectrum *first = &spectra[spectra[LOW_RANK].basis ? LOW_RANK : RP_USUAL];
  header head = {.n = n,
                 .size = measure->size,
                 .log_pinned = first->log_pinned,
                 .leftover = first->basis->leftover,
                 .log_scale = log_scale};
  for (int i = 0; i < KINDS; i++)
    head.counts[i] = spectra[i].basis ? spectra[i].basis->count : ABSENT;
  *block = rp_alloc(block_bytes(&head), 1);
  if (!*block) return RP_OUT_OF_MEMORY(error, "a copy of the eigendecomposition");
  *bytes = block_bytes(&head);
  char *place = (char *)memcpy(*block, &head, sizeof head) + sizeof head;
  for (int i = 0; i < KINDS; i++) {
    const rp_basis *basis = spectra[i].basis;
    if (!basis) continue;
    place = put(place, basis->values, basis->count);
    place = put(place, basis->errors, basis->count);
    place = put(place, basis->vectors, (int64_t)n * basis->count);
  }
  return REPEL_OK;
}

/* The ensemble's whole decompositions if the law comes from one, and otherwise the law's own. */
static void collect(const rp_ensemble *ensemble, const rp_mixture *law, rp_spectrum *spectra) {
  bool whole = false;
  for (int i = 0; i < RP_ACCURACIES; i++) {
    const rp_spectrum *made = rp_once_peek(&ensemble->spectra[i]);
    if (made) spectra[i] = *made;
    whole |= spectra[i].basis == law->basis;
  }
  if (whole) return;
  memset(spectra, 0, RP_ACCURACIES * sizeof *spectra);
  const rp_kernel *kernel = &ensemble->kernel;
  spectra[LOW_RANK] =
      (rp_spectrum){law->basis, law->log_offset - kernel->pinned * kernel->log_scale};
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
  rp_spectrum spectra[KINDS] = {{marginal, 0}};
  if (ensemble) collect(ensemble, (rp_mixture *)exact, spectra);
  if (!spectra[RP_USUAL].basis && !spectra[LOW_RANK].basis) return REPEL_OK;
  double log_scale = ensemble ? ensemble->kernel.log_scale : 0;
  return pack(spectra, measure, log_scale, block, bytes, context->error);
}

static repel_status mismatch(repel_error *error) {
  return RP_FAIL(error, REPEL_INVALID,
                 "the shared eigendecomposition is of another measure: give every process the same "
                 "model and files");
}

static repel_status unpack(const void *block, int64_t bytes, const repel_measure *measure,
                           rp_spectrum *spectra, double *log_scale, repel_error *error) {
  int32_t n = measure->model->n;
  header head;
  if (bytes < (int64_t)sizeof head) return mismatch(error);
  memcpy(&head, block, sizeof head);
  for (int i = 0; i < KINDS; i++)
    if (head.counts[i] > RP_MIN(n, RP_MAX_COLUMNS)) return mismatch(error);
  bool serves = head.counts[LOW_RANK] < 0 ? head.counts[RP_USUAL] >= 0 : head.size == measure->size;
  if (head.n != n || !serves || block_bytes(&head) != bytes) return mismatch(error);
  const char *place = (const char *)block + sizeof head;
  for (int i = 0; i < KINDS; i++) {
    if (head.counts[i] < 0) continue;
    RP_TRY(rp_basis_create(n, (int32_t)head.counts[i], NULL, &spectra[i].basis, error));
    spectra[i].log_pinned = head.log_pinned;
    rp_basis *basis = spectra[i].basis;
    basis->leftover = head.leftover;
    place = get(place, basis->values, basis->count);
    place = get(place, basis->errors, basis->count);
    place = get(place, basis->vectors, (int64_t)n * basis->count);
  }
  *log_scale = head.log_scale;
  return REPEL_OK;
}

static repel_status adopt(const repel_measure *measure, const rp_spectrum *spectra,
                          double log_scale, repel_error *error) {
  rp_model *model = measure->model;
  rp_ensemble *ensemble = rp_as_ensemble(model);
  if (ensemble) {
    for (int i = 0; i < RP_ACCURACIES; i++)
      RP_TRY(rp_spectrum_replace(ensemble, (rp_accuracy)i, spectra[i], error));
    ensemble->kernel.log_scale = log_scale;
    return rp_low_rank_settle(ensemble, measure->size, spectra[LOW_RANK], error);
  }
  bool fits = false;
  if (spectra[RP_USUAL].basis)
    RP_TRY(rp_marginal_kernel_adopt(model, spectra[RP_USUAL].basis, &fits, error));
  return fits ? REPEL_OK : mismatch(error);
}

repel_status rp_share_import(const repel_measure *measure, const void *block, int64_t bytes,
                             repel_error *error) {
  if (bytes == 0) return REPEL_OK;
  rp_spectrum spectra[KINDS] = {{0}};
  double log_scale = 0;
  repel_status status = unpack(block, bytes, measure, spectra, &log_scale, error);
  if (status == REPEL_OK) status = adopt(measure, spectra, log_scale, error);
  for (int i = 0; i < KINDS; i++) rp_basis_release(spectra[i].basis);
  if (status == REPEL_OK) rp_once_clear(&measure->cache->exact);
  return status;
}
