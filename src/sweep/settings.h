/* The settings in models' names, such as "points.csv bandwidth=2" or "step:n=20,high=5". */
#ifndef REPEL_SWEEP_SETTINGS_H
#define REPEL_SWEEP_SETTINGS_H

#include "base/error.h"

RP_BEGIN_C

enum { RP_LABEL_BYTES = 128 };

/* Models along one numeric parameter. Those on a line differ in nothing else. */
typedef struct rp_lines {
  char parameter[RP_LABEL_BYTES];
  int32_t count;                  /* 0 if no two models differ in one number alone */
  int32_t *line_of;               /* for each model; -1 if it lacks the parameter */
  double *value_of;               /* likewise */
  char (*labels)[RP_LABEL_BYTES]; /* for each line: the words that not all lines share */
} rp_lines;

void rp_lines_free(rp_lines *lines);

/* Takes the parameter that gives the longest line. Free the result even if this fails. */
repel_status rp_lines_find(const char *const *names, int32_t count, rp_lines *lines,
                           repel_error *error);

RP_END_C
#endif
