#include "cli/signals.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stddef.h>
#include <sys/time.h>
#include <unistd.h>

/* A handler may run on any thread, so these are atomic and not merely volatile. */
static atomic_int holds, pending;
static atomic_bool has_deadline;

/* Dying by the signal, and not by exit(), tells a shell to stop the script around us too. */
static void die_by(int number) {
  sigset_t only;
  sigemptyset(&only);
  sigaddset(&only, number);
  signal(number, SIG_DFL);
  pthread_sigmask(SIG_UNBLOCK, &only, NULL);
  raise(number);
  _exit(128 + number); /* the first process of a container is immune to its own signals */
}

static void start_timer(void) {
  const struct itimerval half_second = {.it_value.tv_usec = 500000};
  setitimer(ITIMER_REAL, &half_second, NULL);
}

static void on_signal(int number) {
  int saved = errno, none = 0;
  if (atomic_compare_exchange_strong(&pending, &none, number) && has_deadline) start_timer();
  if (holds == 0) die_by(number);
  errno = saved;
}

static void on_timer(int number) {
  if (has_deadline || !pending) die_by(pending ? pending : number);
}

static void handle(int number, void (*handler)(int)) {
  struct sigaction action = {.sa_handler = handler, .sa_flags = SA_RESTART};
  sigaction(number, &action, NULL);
}

void cli_signals_install(void) {
  struct sigaction hangup;
  sigaction(SIGHUP, NULL, &hangup);
  if (hangup.sa_handler != SIG_IGN) handle(SIGHUP, on_signal); /* respect nohup */
  handle(SIGINT, on_signal);
  handle(SIGTERM, on_signal);
  handle(SIGALRM, on_timer);
  /* A closed pipe and a file past its size limit then show as failed writes. */
  handle(SIGPIPE, SIG_IGN);
  handle(SIGXFSZ, SIG_IGN);
}

void cli_signals_hold(void) {
  holds++;
}

void cli_signals_release(void) {
  if (--holds == 0 && pending) die_by(pending);
}

bool cli_interrupted(void) {
  return pending != 0;
}

int cli_held_signal(void) {
  return pending;
}

void cli_signals_set_deadline(bool deadline) {
  has_deadline = deadline;
  if (deadline && pending) start_timer();
}
