#include "cuda/imports.h"

#include <cublas_v2.h>
#include <cusolverDn.h>
#include <dlfcn.h>

#include "cuda/search.h"

#define QUOTED(text) #text
#define VERSIONED(name, major) name ".so." QUOTED(major)

static void *open_blas(void) {
  return rp_open_nvidia("cublas", VERSIONED("libcublas", CUBLAS_VER_MAJOR));
}

/* A wheel's cuSOLVER would otherwise take what it needs from LD_LIBRARY_PATH, or not find it. */
static void *open_solver(void) {
  if (!open_blas()) return NULL;
  rp_open_wheel("nvjitlink", VERSIONED("libnvJitLink", CUBLAS_VER_MAJOR));
  rp_open_wheel("cusparse", "libcusparse.so.12");
  return rp_open_nvidia("cusolver", VERSIONED("libcusolver", CUSOLVER_VER_MAJOR));
}

void *rp_cuda_import(rp_cuda_library library, const char *name) {
  void *handle = library == RP_CUDA_BLAS     ? open_blas()
                 : library == RP_CUDA_SOLVER ? open_solver()
                                             : dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL);
  return handle ? dlsym(handle, name) : NULL;
}
