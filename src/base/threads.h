/* How many of OpenMP's threads this process can use. */
#ifndef REPEL_BASE_THREADS_H
#define REPEL_BASE_THREADS_H

#include <stdint.h>

/* As many as are wanted, where 0 means OpenMP's default; but 1 where a fork has lost the others. */
int32_t rp_usable_threads(int32_t wanted);

#endif
