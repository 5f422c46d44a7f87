/* A thread that runs one task at a time, while the calling thread does something else. */
#ifndef REPEL_BASE_BACKGROUND_H
#define REPEL_BASE_BACKGROUND_H

#include "base/context.h"

RP_BEGIN_C

typedef struct rp_background rp_background;
typedef repel_status (*rp_task)(void *data, const rp_context *context);

/* NULL if no thread can be had. */
rp_background *rp_background_open(void);

/* Starts a task, once the last one has been waited for. Its context is a copy of this one, which
 * never calls the progress callback itself. */
void rp_background_give(rp_background *self, rp_task task, void *data, const rp_context *context);

/* Reports the task's progress until it ends, and returns its status and message. After any failure
 * the thread can only be closed. REPEL_NO_DEVICE in a forked child, which has no such thread. */
repel_status rp_background_wait(rp_background *self, const rp_context *context);

/* Cancels the task in hand, and waits for it to stop. Accepts NULL. */
void rp_background_close(rp_background *self);

RP_END_C
#endif
