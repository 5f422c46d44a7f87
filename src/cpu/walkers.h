/* What the CPU back end's per-instruction-set code is given, and what it provides. */
#ifndef REPEL_CPU_WALKERS_H
#define REPEL_CPU_WALKERS_H

#include "backend/backend.h"
#include "base/parallel.h"
#include "cpu/isa.h"

RP_BEGIN_C

/* An rp_kernel whose arrays hold doubles or floats. */
typedef struct rp_kernel_view {
  rp_kernel_form form;
  int32_t n, pinned, dim;
  const void *rows, *quality, *diagonal;
  rp_float_rows floats; /* if `rows` is NULL: read rows through cpu/simd/rows.h */
} rp_kernel_view;

static inline rp_kernel_view rp_view_of(const rp_kernel *kernel) {
  rp_kernel_view view = {kernel->form, kernel->n,       kernel->pinned,   kernel->dim,
                         kernel->rows, kernel->quality, kernel->diagonal, kernel->floats};
  return view;
}

/* One task for each chain of the batch. */
typedef struct rp_walk_job {
  rp_batch *batch;
  rp_kernel_view kernel;
  const rp_kernel *whole; /* what that is a view of */
  const rp_oracle *oracle;
  const void *oracle_data;
  bool may_be_stored; /* other batches may read these entries from a matrix, and must agree */
} rp_walk_job;

/* One task for each RP_STORED_BAND rows of the matrix, which gets exactly the entries that a
 * chain would compute. */
enum { RP_STORED_BAND = 64 };
typedef struct rp_store_job {
  rp_kernel_view kernel;
  void *matrix;
} rp_store_job;

/* One task for each RP_COMPLEMENT_BAND items: see rp_schur_complements(). */
enum { RP_COMPLEMENT_BAND = 1024 };
typedef struct rp_complement_job {
  rp_kernel_view kernel;
  const int32_t *members;
  int32_t size;
  double *complements;
} rp_complement_job;

RP_DECLARE_VARIANTS(repel_status, rp_walk_double, (void *job, rp_worker *worker));
RP_DECLARE_VARIANTS(repel_status, rp_walk_single, (void *job, rp_worker *worker));
RP_DECLARE_VARIANTS(repel_status, rp_walk_oracle, (void *job, rp_worker *worker));
RP_DECLARE_VARIANTS(repel_status, rp_down_up_double, (void *job, rp_worker *worker));
RP_DECLARE_VARIANTS(repel_status, rp_down_up_single, (void *job, rp_worker *worker));
repel_status rp_down_up_oracle(void *job, rp_worker *worker);
RP_DECLARE_VARIANTS(repel_status, rp_greedy, (rp_greedy_task * task, const rp_context *context));
RP_DECLARE_VARIANTS(repel_status, rp_store_double, (void *job, rp_worker *worker));
RP_DECLARE_VARIANTS(repel_status, rp_store_single, (void *job, rp_worker *worker));
RP_DECLARE_VARIANTS(repel_status, rp_complement, (void *job, rp_worker *worker));
RP_DECLARE_VARIANTS(bool, rp_entries,
                    (const rp_kernel_view *kernel, const int32_t *rows, int32_t size,
                     const int32_t *items, int32_t count, double *block));

/* Records chain c's present set as its draw number chain->draw. `members` has a bit per item. */
void rp_record_draw(const rp_batch *batch, int32_t c, const rp_chain *chain, const int32_t *items,
                    const uint64_t *members);

static inline bool rp_has_bit(const uint64_t *bits, int32_t index) {
  return bits[(uint32_t)index / 64] >> (uint32_t)index % 64 & 1;
}

static inline void rp_flip_bit(uint64_t *bits, int32_t index) {
  bits[(uint32_t)index / 64] ^= (uint64_t)1 << (uint32_t)index % 64;
}

RP_END_C
#endif
