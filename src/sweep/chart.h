/* Line charts as SVG. The caller sets the C locale; a failed write shows in ferror(stream). */
#ifndef REPEL_SWEEP_CHART_H
#define REPEL_SWEEP_CHART_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include "base/shared.h"

RP_BEGIN_C

typedef enum rp_stroke { RP_SOLID, RP_DASHED, RP_DOTTED } rp_stroke;

/* A value that its axis cannot show, such as NaN, leaves a gap. */
typedef struct rp_series {
  const double *x, *y; /* a NULL x makes a level line at y[0] */
  int32_t count;
  int32_t color; /* from 0; negative for grey */
  rp_stroke stroke;
  char label[128]; /* "" keeps it out of the legend */
} rp_series;

enum { RP_MAX_SERIES = 24 };

/* If there are `categories`, x is their numbers, and points are not joined. */
typedef struct rp_chart {
  const char *title, *x_label, *y_label;
  const char *const *categories;
  int32_t category_count;
  bool log_x, log_y;
  bool marked;            /* each point gets a dot */
  double y_least, y_most; /* the axis goes no further; equal for no limits */
  int32_t count;
  rp_series series[RP_MAX_SERIES];
} rp_chart;

/* Adds the series, if there is room and it has something to show. */
bool rp_chart_add(rp_chart *chart, rp_series series, const char *label);

/* One svg element, which is a file as it is and can also stand in a page. */
void rp_chart_write(const rp_chart *chart, FILE *stream);

RP_END_C
#endif
