/* Formats that Repel does not read, each with a line that converts it. */
#ifndef REPEL_IO_FOREIGN_H
#define REPEL_IO_FOREIGN_H

#include <stdbool.h>
#include <stddef.h>

#include "base/shared.h"

RP_BEGIN_C

typedef struct rp_foreign {
  const char *name, *conversion; /* NULL for any other format */
} rp_foreign;

/* By a file's first bytes, which a NUL follows. Looks among the `text` formats, or the others. */
rp_foreign rp_find_foreign(const char *start, size_t length, bool text);

RP_END_C
#endif
