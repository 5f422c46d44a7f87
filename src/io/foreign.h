/* Formats that Repel does not read. Each is refused by name, with a line that converts it. */
#ifndef REPEL_IO_FOREIGN_H
#define REPEL_IO_FOREIGN_H

#include "io/input.h"

RP_BEGIN_C

/* `start` is the file's first bytes. Text formats are looked for only if `text`. */
repel_status rp_refuse_foreign(const rp_input *input, rp_span start, bool text);

RP_END_C
#endif
