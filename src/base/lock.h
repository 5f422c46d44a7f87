/* Holding a mutex for a scope. */
#ifndef REPEL_BASE_LOCK_H
#define REPEL_BASE_LOCK_H

#include <pthread.h>

#include "base/shared.h"

RP_BEGIN_C

/* RP_LOCKED(&mutex); holds it until the end of the scope. */
/* NOLINTBEGIN(bugprone-macro-parentheses): it is a declaration */
#define RP_LOCKED(mutex)                                                                           \
  __attribute__((cleanup(rp_unlock_at), unused)) pthread_mutex_t *rp_held = rp_lock(mutex)
/* NOLINTEND(bugprone-macro-parentheses) */

static inline pthread_mutex_t *rp_lock(pthread_mutex_t *mutex) {
  pthread_mutex_lock(mutex);
  return mutex;
}

static inline void rp_unlock_at(pthread_mutex_t **mutex) {
  pthread_mutex_unlock(*mutex);
}

RP_END_C
#endif
