/* The CPU back end. */
#ifndef REPEL_CPU_BACKEND_H
#define REPEL_CPU_BACKEND_H

#include "backend/backend.h"

RP_BEGIN_C

const rp_backend *rp_cpu_backend(void);

RP_END_C
#endif
