#include "base/parallel.h"

#include <omp.h>
#include <stdatomic.h>
#include <time.h>

static const double TICK_SECONDS = 0.02;
static const double SPIN_SECONDS = 0.002;

struct rp_loop {
  const rp_context *context;
  int64_t count;
  int32_t threads;
  atomic_int status, finished;
  atomic_llong taken;
  double next_tick, reported; /* thread 0's alone */
};

static void stop(struct rp_loop *loop, repel_status status, const repel_error *error) {
  int running = REPEL_OK;
  if (atomic_compare_exchange_strong(&loop->status, &running, (int)status) && loop->context->error)
    *loop->context->error = *error;
}

int rp_worker_poll(rp_worker *worker, double fraction) {
  struct rp_loop *loop = worker->loop;
  if (worker->thread == 0 && loop->context->progress && rp_now() >= loop->next_tick &&
      atomic_load(&loop->status) == REPEL_OK) {
    int64_t taken = RP_MIN(atomic_load(&loop->taken), loop->count);
    double done = (double)taken - (1 - fraction) * loop->threads;
    loop->reported = RP_MAX(loop->reported, done / (double)loop->count);
    rp_context own = *loop->context;
    own.error = worker->error;
    repel_status status = rp_context_tick(&own, loop->reported);
    if (status != REPEL_OK) stop(loop, status, worker->error);
    loop->next_tick = rp_now() + TICK_SECONDS;
  }
  return atomic_load_explicit(&loop->status, memory_order_relaxed) != REPEL_OK;
}

int64_t rp_worker_next(rp_worker *worker) {
  if (rp_worker_poll(worker, 0)) return -1;
  int64_t task = atomic_fetch_add(&worker->loop->taken, 1);
  return task < worker->loop->count ? task : -1;
}

/* Only the calling thread may run the progress callback, so it stays awake for the others. */
static void watch_others(rp_worker *worker) {
  double sleep_from = rp_now() + SPIN_SECONDS;
  while (atomic_load(&worker->loop->finished) < omp_get_num_threads() && !rp_worker_poll(worker, 0))
    if (rp_now() > sleep_from) nanosleep(&(struct timespec){.tv_nsec = 200000}, NULL);
}

static void run_thread(struct rp_loop *loop, int32_t thread, rp_work work, void *shared) {
  repel_error error = {""};
  rp_worker worker = {loop, thread, &error};
  repel_status status = work(shared, &worker);
  if (status != REPEL_OK) stop(loop, status, &error);
  atomic_fetch_add(&loop->finished, 1);
  if (thread == 0 && loop->threads > 1 && loop->context->progress) watch_others(&worker);
}

repel_status rp_parallel(const rp_context *context, int64_t count, rp_work work, void *shared) {
  if (count <= 0) return REPEL_OK;
  struct rp_loop loop = {.context = context,
                         .count = count,
                         .threads = (int32_t)RP_MIN(context->threads, count),
                         .next_tick = rp_now() + TICK_SECONDS};
  if (loop.threads == 1) {
    run_thread(&loop, 0, work, shared);
  } else {
#pragma omp parallel num_threads(loop.threads)
    run_thread(&loop, omp_get_thread_num(), work, shared);
  }
  return (repel_status)atomic_load(&loop.status);
}
