#include "cpu/simd/walk_kernel.h"

repel_status RP_VARIANT(rp_complement)(void *shared, rp_worker *worker) {
  const rp_complement_job *job = shared;
  const rp_kernel_view *kernel = &job->kernel;
  factor f;
  if (!factor_create(&f, kernel, kernel->pinned + job->size))
    return RP_OUT_OF_MEMORY(worker->error, "a factor");
  load_factor(&f, kernel->n, kernel->pinned, job->members, job->size);
  for (int64_t band; (band = rp_worker_next(worker)) >= 0;) {
    int32_t first = (int32_t)band * RP_COMPLEMENT_BAND,
            end = RP_MIN(first + RP_COMPLEMENT_BAND, kernel->n);
    for (int32_t item = first; item < end; item++)
      job->complements[item] = fmax(add_ratio(&f, item, 0), 0);
    for (int32_t i = 0; i < job->size; i++)
      if (job->members[i] >= first && job->members[i] < end)
        job->complements[job->members[i]] = 1 / delete_ratio(&f, kernel->pinned + i);
  }
  factor_destroy(&f);
  return REPEL_OK;
}

bool RP_VARIANT(rp_entries)(const rp_kernel_view *kernel, const int32_t *rows, int32_t size,
                            const int32_t *items, int32_t count, double *block) {
  roster members;
  if (!roster_create(&members, kernel, size)) return false;
  for (int32_t i = 0; i < size; i++) roster_add(&members, i, rows[i]);
  for (int32_t i = 0; i < count; i++, block += size) {
    if (kernel->form != RP_FORM_DENSE)
      memcpy(block, compute_entries(&members, items[i], size), (size_t)size * sizeof *block);
    else
      for (int32_t s = 0; s < size; s++)
        block[s] = members.rows[(int64_t)rows[s] * kernel->dim + items[i]];
  }
  roster_destroy(&members);
  return true;
}
