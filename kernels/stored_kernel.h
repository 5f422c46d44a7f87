/* The kernel that makes rows of a stored kernel matrix, from cuBLAS's inner products or without. */
#ifndef REPEL_KERNELS_STORED_KERNEL_H
#define REPEL_KERNELS_STORED_KERNEL_H

#include <cuda_runtime_api.h>

#include "backend/kernel.h"
#include "repel/repel.h"

RP_BEGIN_C

/* All pointers are to device memory. */
typedef struct rp_device_store {
  rp_kernel kernel;
  const double *squared_norms; /* of each of the kernel's rows */
  int32_t first, count;        /* the rows to make */
  const double *products;      /* of each of those with every row, or NULL */
  repel_precision precision;
  void *matrix;
  int64_t stride; /* between the matrix's rows, in entries */
} rp_device_store;

cudaError_t rp_launch_store(const rp_device_store *job, cudaStream_t stream);

/* Fails if the module has no code for the current device. Every kernel is built for the same ones.
 */
cudaError_t rp_find_code(void);

/* For each of many models, writes kernel.rows as packs of doubles, from its `whole`. */
struct rp_device_model;
cudaError_t rp_launch_model_rows(const struct rp_device_model *models, int32_t count,
                                 cudaStream_t stream);

RP_END_C
#endif
