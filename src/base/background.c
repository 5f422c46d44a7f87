#include "base/background.h"

#include <pthread.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

#include "base/memory.h"

enum { TICK_NANOSECONDS = 20000000, SECOND = 1000000000 };

struct rp_background {
  pthread_t thread;
  pid_t process;
  pthread_mutex_t lock;
  pthread_cond_t changed;
  rp_task task; /* NULL once it has ended. The lock guards this and the next two */
  bool closing;
  double fraction;
  void *data;
  rp_context context;
  repel_status status;
  repel_error error;
};

static int note_progress(void *user, const char *stage, double fraction) {
  (void)stage;
  rp_background *self = user;
  pthread_mutex_lock(&self->lock);
  self->fraction = RP_MAX(self->fraction, fraction);
  bool closing = self->closing;
  pthread_mutex_unlock(&self->lock);
  return closing;
}

static void *serve(void *user) {
  rp_background *self = user;
  pthread_mutex_lock(&self->lock);
  while (!self->closing) {
    rp_task task = self->task;
    if (!task) {
      pthread_cond_wait(&self->changed, &self->lock);
      continue;
    }
    pthread_mutex_unlock(&self->lock);
    self->status = task(self->data, &self->context);
    pthread_mutex_lock(&self->lock);
    self->task = NULL;
    pthread_cond_broadcast(&self->changed);
  }
  pthread_mutex_unlock(&self->lock);
  return NULL;
}

/* Signals from outside stay with the application's own threads. */
static bool start_thread(rp_background *self) {
  static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL};
  sigset_t blocked, before;
  sigfillset(&blocked);
  for (size_t i = 0; i < RP_COUNT(faults); i++) sigdelset(&blocked, faults[i]);
  pthread_sigmask(SIG_BLOCK, &blocked, &before);
  bool started = pthread_create(&self->thread, NULL, serve, self) == 0;
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  return started;
}

static void destroy_locks(rp_background *self) {
  pthread_cond_destroy(&self->changed);
  pthread_mutex_destroy(&self->lock);
}

rp_background *rp_background_open(void) {
  RP_AUTO rp_background *self = RP_NEW(rp_background, 1);
  if (!self) return NULL;
  self->process = getpid();
  pthread_condattr_t monotonic;
  pthread_condattr_init(&monotonic);
  pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
  pthread_cond_init(&self->changed, &monotonic);
  pthread_condattr_destroy(&monotonic);
  pthread_mutex_init(&self->lock, NULL);
  if (start_thread(self)) return RP_TAKE(self);
  destroy_locks(self);
  return NULL;
}

void rp_background_give(rp_background *self, rp_task task, void *data, const rp_context *context) {
  if (self->process != getpid()) return;
  pthread_mutex_lock(&self->lock);
  self->context = rp_context_stage(context, context->stage);
  self->context.progress = note_progress;
  self->context.progress_user = self;
  self->context.error = &self->error;
  self->task = task;
  self->data = data;
  self->fraction = 0;
  pthread_cond_broadcast(&self->changed);
  pthread_mutex_unlock(&self->lock);
}

/* Whether the task is still running after a tick's wait. */
static bool wait_a_while(rp_background *self, double *fraction) {
  struct timespec until;
  clock_gettime(CLOCK_MONOTONIC, &until);
  until.tv_nsec += TICK_NANOSECONDS;
  until.tv_sec += until.tv_nsec / SECOND;
  until.tv_nsec %= SECOND;
  pthread_mutex_lock(&self->lock);
  if (self->task) pthread_cond_timedwait(&self->changed, &self->lock, &until);
  bool running = self->task != NULL;
  *fraction = self->fraction;
  pthread_mutex_unlock(&self->lock);
  return running;
}

repel_status rp_background_wait(rp_background *self, const rp_context *context) {
  for (double fraction = 0; self->process == getpid();) {
    if (!wait_a_while(self, &fraction))
      return self->status == REPEL_OK
                 ? REPEL_OK
                 : RP_FAIL(context->error, self->status, "%s", self->error.message);
    RP_TRY(rp_context_tick(context, fraction));
  }
  return RP_FAIL(context->error, REPEL_NO_DEVICE,
                 "this process was forked during the run, which goes on only in its parent");
}

void rp_background_close(rp_background *self) {
  if (self && self->process == getpid()) {
    pthread_mutex_lock(&self->lock);
    self->closing = true;
    pthread_cond_broadcast(&self->changed);
    pthread_mutex_unlock(&self->lock);
    pthread_join(self->thread, NULL);
    destroy_locks(self);
  }
  free(self);
}
