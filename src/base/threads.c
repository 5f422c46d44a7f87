/* With GCC's OpenMP, a forked child would wait for ever for the forking thread's pool, in our loops
 * and in an OpenMP BLAS. So the pool is retired first, and each side starts another when it needs
 * one. LLVM's OpenMP looks after itself.
 *
 * The function that retires it is looked up, not linked. The process may run on an OpenMP that is
 * too old to have it, such as PyTorch 2.5's, and the library must load all the same. There a child
 * keeps to one thread. */
#include "base/threads.h"

#include <dlfcn.h>
#include <omp.h>
#include <pthread.h>
#include <stdbool.h>

static bool pool_is_lost;

#ifndef KMP_VERSION_MAJOR
static __typeof__(omp_pause_resource_all) *pause_all;

static void before_fork(void) {
  if (pause_all) pause_all(omp_pause_soft);
}

static void in_child(void) {
  pool_is_lost = !pause_all;
}

/* It must be that of the OpenMP that runs our loops, and a process can hold several. */
__attribute__((constructor)) static void watch_forks(void) {
  Dl_info ours;
  void *openmp = dladdr((void *)omp_get_max_threads, &ours)
                     ? dlopen(ours.dli_fname, RTLD_LAZY | RTLD_NOLOAD)
                     : NULL;
  pause_all =
      (__typeof__(pause_all))dlsym(openmp ? openmp : RTLD_DEFAULT, "omp_pause_resource_all");
  pthread_atfork(before_fork, NULL, in_child);
}
#endif

int32_t rp_usable_threads(int32_t wanted) {
  if (pool_is_lost) return 1;
  return wanted > 0 ? wanted : omp_get_max_threads();
}
