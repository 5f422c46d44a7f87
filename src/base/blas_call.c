/* The state here is the process's, as is the BLAS's own state that it guards. */
#include "base/blas_call.h"

#include <omp.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <time.h>

/* Null unless the BLAS that was loaded has them. */
int openblas_get_parallel(void) __attribute__((weak));
int openblas_get_num_threads(void) __attribute__((weak));
void openblas_set_num_threads(int threads) __attribute__((weak));
int MKL_Get_Max_Threads(void) __attribute__((weak));
int MKL_Set_Num_Threads_Local(int threads) __attribute__((weak));

/* ---- Forks ----
 * Before a fork, OpenBLAS gives up its threads and buffers even if a call is using them, and the
 * child inherits that call's locks. So a fork waits for the calls in progress, and new ones wait
 * for the fork. Handlers run latest first, which puts ours ahead of OpenBLAS's. */

static atomic_int calls, forks;
static _Thread_local int own_calls; /* a signal handler may fork from inside one */

static void nap(void) {
  nanosleep(&(struct timespec){.tv_nsec = 100000}, NULL);
}

static void before_fork(void) {
  forks++;
  while (calls > own_calls) nap();
}

static void in_parent(void) {
  forks--;
}

static void in_child(void) {
  forks = 0;
  calls = own_calls;
}

__attribute__((constructor)) static void watch_forks(void) {
  pthread_atfork(before_fork, in_parent, in_child);
}

static void pass_forks(void) {
  own_calls++;
  for (calls++; forks > 0; calls++) {
    calls--;
    while (forks > 0) nap();
  }
}

/* ---- A pthread OpenBLAS ----
 * It has one thread count for the process. That is held at the least that any call in progress
 * allows, and the program's own setting returns with the end of the last. */

static pthread_mutex_t pool_lock = PTHREAD_MUTEX_INITIALIZER; /* never held at a fork */
static rp_blas_call *pool_calls;
static int pool_setting;

static bool has_own_pool(void) {
  enum { OPENBLAS_PTHREADS = 1 };
  return openblas_get_parallel && openblas_get_parallel() == OPENBLAS_PTHREADS;
}

static void resize_pool(void) {
  int threads = pool_setting;
  for (const rp_blas_call *call = pool_calls; call; call = call->next)
    threads = RP_MIN(threads, call->threads);
  if (threads != openblas_get_num_threads()) openblas_set_num_threads(threads);
}

static void join_pool(rp_blas_call *call) {
  pthread_mutex_lock(&pool_lock);
  if (!pool_calls) pool_setting = openblas_get_num_threads();
  call->next = pool_calls;
  pool_calls = call;
  resize_pool();
  pthread_mutex_unlock(&pool_lock);
}

static void leave_pool(const rp_blas_call *call) {
  pthread_mutex_lock(&pool_lock);
  rp_blas_call **link = &pool_calls;
  while (*link != call) link = &(*link)->next;
  *link = call->next;
  resize_pool();
  pthread_mutex_unlock(&pool_lock);
}

void rp_blas_enter(rp_blas_call *call) {
  pass_forks();
  call->threads = omp_in_parallel() ? 1 : omp_get_max_threads();
  if (has_own_pool()) join_pool(call);
  if (MKL_Set_Num_Threads_Local) { /* it may run on another OpenMP than ours */
    int setting = MKL_Get_Max_Threads();
    call->mkl_before = MKL_Set_Num_Threads_Local(RP_MIN(call->threads, setting));
  }
}

void rp_blas_leave(rp_blas_call *call) {
  if (MKL_Set_Num_Threads_Local) MKL_Set_Num_Threads_Local(call->mkl_before);
  if (has_own_pool()) leave_pool(call);
  calls--;
  own_calls--;
}
