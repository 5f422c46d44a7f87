/* The functions that the module looks up when it first needs them. It links only the runtime. */
#ifndef REPEL_CUDA_IMPORTS_H
#define REPEL_CUDA_IMPORTS_H

#include "base/shared.h"

RP_BEGIN_C

typedef enum rp_cuda_library {
  RP_CUDA_DRIVER,
  RP_CUDA_BLAS,
  RP_CUDA_SOLVER /* which loads cuBLAS too */
} rp_cuda_library;

/* The function, or NULL if it or its library is missing. The tests' emulator has its own. */
void *rp_cuda_import(rp_cuda_library library, const char *name);

RP_END_C
#endif
