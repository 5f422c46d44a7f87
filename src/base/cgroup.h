/* The memory limit of Linux's control groups, which containers, systemd and Slurm set. */
#ifndef REPEL_BASE_CGROUP_H
#define REPEL_BASE_CGROUP_H

#include "base/shared.h"

RP_BEGIN_C

/* The least limit in bytes on this process's group or any visible ancestor, under version 1 or 2,
 * or INFINITY. `root` goes before every path, and is "" outside tests. */
double rp_cgroup_memory_limit(const char *root);

RP_END_C
#endif
