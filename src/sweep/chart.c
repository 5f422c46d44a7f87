#include "sweep/chart.h"

#include <math.h>
#include <string.h>

#include "io/markup.h"

enum {
  WIDTH = 480,
  LEFT = 66,
  RIGHT = 462,
  TOP = 34,
  BOTTOM = 284,
  LEGEND_ROW = 18,
  MOST_TICKS = 7
};
enum { TITLE_CHARACTERS = 62, CATEGORY_CHARACTERS = 40, LABEL_CHARACTERS = 54 };
static const double CHARACTER_WIDTH = 6.6;

/* Okabe and Ito's palette, which the colour-blind can tell apart. */
static const char *const COLORS[] = {"#0072b2", "#d55e00", "#009e73",
                                     "#cc79a7", "#e69f00", "#56b4e9"};
static const char *const DASHES[] = {"none", "6 4", "1.5 3"};

/* `low` and `high` are logarithms on a logarithmic axis. They lie at pixels `from` and `to`. */
typedef struct axis {
  bool log;
  double low, high, tick, from, to;
} axis;

static double scaled(bool log, double value) {
  return log ? log10(value) : value;
}

static double pixel(const axis *on, double value) {
  return on->from + (on->to - on->from) * (value - on->low) / (on->high - on->low);
}

static bool is_shown(const rp_chart *chart, const rp_series *series, int32_t i) {
  return isfinite(scaled(chart->log_y, series->y[i])) &&
         (!series->x || isfinite(scaled(chart->log_x, series->x[i])));
}

bool rp_chart_add(rp_chart *chart, rp_series series, const char *label) {
  bool shown = false;
  for (int32_t i = 0; i < series.count; i++) shown |= is_shown(chart, &series, i);
  if (!shown || chart->count == RP_MAX_SERIES) return false;
  for (int32_t s = 0; s < chart->count; s++)
    if (!strcmp(chart->series[s].label, label)) label = "";
  snprintf(series.label, sizeof series.label, "%s", label);
  chart->series[chart->count++] = series;
  return true;
}

/* Widens the axis to whole ticks: decades, or 1, 2 or 5 times a power of ten. */
static void round_axis(axis *on) {
  if (on->low > on->high) on->low = on->high = 0;
  if (on->high - on->low < 1e-9) on->high = on->low + 1;
  double least = (on->high - on->low) / MOST_TICKS, power = pow(10, floor(log10(least)));
  on->tick = power * (least <= power ? 1 : least <= 2 * power ? 2 : least <= 5 * power ? 5 : 10);
  if (on->log) on->tick = ceil(on->tick);
  double unit = on->log ? 1 : on->tick;
  on->low = unit * floor(on->low / unit + 1e-9);
  on->high = unit * ceil(on->high / unit - 1e-9);
}

static void fit_axes(const rp_chart *chart, axis *x, axis *y) {
  *x = (axis){chart->log_x, INFINITY, -INFINITY, 1, LEFT, RIGHT};
  *y = (axis){chart->log_y, INFINITY, -INFINITY, 1, BOTTOM, TOP};
  for (const rp_series *series = chart->series; series < chart->series + chart->count; series++)
    for (int32_t i = 0; i < series->count; i++) {
      if (!is_shown(chart, series, i)) continue;
      double value = series->y[i];
      if (chart->y_least < chart->y_most) value = fmin(fmax(value, chart->y_least), chart->y_most);
      y->low = fmin(y->low, scaled(y->log, value));
      y->high = fmax(y->high, scaled(y->log, value));
      if (!series->x) continue;
      x->low = fmin(x->low, scaled(x->log, series->x[i]));
      x->high = fmax(x->high, scaled(x->log, series->x[i]));
    }
  axis tight = *x;
  round_axis(x);
  /* Curves fill the width, if that leaves two labels. */
  if (x->log && floor(tight.high) > ceil(tight.low)) {
    x->low = tight.low;
    x->high = tight.high;
  }
  round_axis(y);
  if (chart->categories) *x = (axis){false, -0.5, chart->category_count - 0.5, 1, LEFT, RIGHT};
}

static void put_line(FILE *stream, double x0, double y0, double x1, double y1, const char *color) {
  fprintf(stream, "<path d='M%.1f %.1fL%.1f %.1f' stroke='%s'/>\n", x0, y0, x1, y1, color);
}

static void put_minor_ticks(FILE *stream, const axis *on, bool vertical) {
  for (int decade = (int)floor(on->low); decade < on->high; decade++)
    for (int digit = 2; digit < 10; digit++) {
      double value = decade + log10(digit), at = pixel(on, value);
      if (value < on->low || value > on->high) continue;
      if (vertical)
        put_line(stream, LEFT, at, LEFT + 3, at, "#777");
      else
        put_line(stream, at, BOTTOM, at, BOTTOM - 3, "#777");
    }
}

static void put_ticks(FILE *stream, const axis *on, bool vertical) {
  if (on->log && on->tick == 1) put_minor_ticks(stream, on, vertical);
  long last = (long)floor(on->high / on->tick + 1e-6);
  for (long t = (long)ceil(on->low / on->tick - 1e-6); t <= last; t++) {
    double value = (double)t * on->tick, at = pixel(on, value);
    if (vertical) {
      put_line(stream, LEFT, at, RIGHT, at, "#e4e4e4");
      fprintf(stream, "<text x='%d' y='%.1f' text-anchor='end'>", LEFT - 6, at + 4);
    } else {
      put_line(stream, at, TOP, at, BOTTOM, "#e4e4e4");
      fprintf(stream, "<text x='%.1f' y='%d'>", at, BOTTOM + 18);
    }
    if (on->log)
      fprintf(stream, "10<tspan dy='-5' font-size='9'>%s%.0f</tspan></text>\n",
              value < 0 ? "&#8722;" : "", fabs(value));
    else
      fprintf(stream, "%g</text>\n", value);
  }
}

/* Returns the height that the labels take, upright if they do not fit side by side. */
static int put_categories(FILE *stream, const rp_chart *chart, const axis *x) {
  size_t longest = 0;
  for (int32_t c = 0; c < chart->category_count; c++)
    longest = RP_MAX(longest, RP_MIN(strlen(chart->categories[c]), CATEGORY_CHARACTERS));
  double width = CHARACTER_WIDTH * (double)longest;
  bool upright = width * chart->category_count > RIGHT - LEFT;
  for (int32_t c = 0; stream && c < chart->category_count; c += 1 + chart->category_count / 25) {
    put_line(stream, pixel(x, c), TOP, pixel(x, c), BOTTOM, "#e4e4e4");
    fprintf(stream, "<text transform='translate(%.1f %d)%s'>", pixel(x, c) + (upright ? 4 : 0),
            BOTTOM + (upright ? 8 : 18), upright ? "rotate(-90)' text-anchor='end" : "");
    rp_put_markup(stream, chart->categories[c], CATEGORY_CHARACTERS);
    fputs("</text>\n", stream);
  }
  return upright ? (int)width + 14 : 20;
}

static const char *color_of(const rp_series *series) {
  return series->color < 0 ? "#555" : COLORS[(size_t)series->color % RP_COUNT(COLORS)];
}

static void end_stroke(FILE *stream, const rp_series *series) {
  fprintf(stream, "' fill='none' stroke='%s' stroke-width='%s' stroke-dasharray='%s'/>\n",
          color_of(series), series->stroke == RP_DOTTED ? "1.3" : "1.7", DASHES[series->stroke]);
}

static void put_series(FILE *stream, const rp_chart *chart, const rp_series *series, const axis *x,
                       const axis *y) {
  fputs("<path stroke-linejoin='round' d='", stream);
  for (int32_t i = 0; i < series->count; i++) {
    if (!is_shown(chart, series, i)) continue;
    double at = fmin(fmax(pixel(y, scaled(y->log, series->y[i])), -1e5), 1e5);
    if (series->x)
      fprintf(stream, "%c%.1f %.1f",
              i > 0 && !chart->categories && is_shown(chart, series, i - 1) ? 'L' : 'M',
              pixel(x, scaled(x->log, series->x[i])), at);
    else
      fprintf(stream, "M%d %.1fH%d", LEFT, at, RIGHT);
  }
  end_stroke(stream, series);
  for (int32_t i = 0; chart->marked && series->x && i < series->count; i++)
    if (is_shown(chart, series, i))
      fprintf(stream, "<circle cx='%.1f' cy='%.1f' r='3' stroke='%s' fill='%s'/>\n",
              pixel(x, scaled(x->log, series->x[i])), pixel(y, scaled(y->log, series->y[i])),
              color_of(series), series->stroke == RP_SOLID ? color_of(series) : "#fff");
}

/* Lays out the colours and then the kinds of line, from `top`, and returns where it ends. A NULL
 * stream only measures.
 */
static int put_legend(FILE *stream, const rp_chart *chart, int top) {
  double left = LEFT;
  bool colored = false;
  for (const rp_series *series = chart->series; series < chart->series + chart->count; series++) {
    if (!*series->label) continue;
    double width = 28 + CHARACTER_WIDTH * (double)RP_MIN(strlen(series->label), LABEL_CHARACTERS);
    if (left + width > WIDTH || (colored && series->color < 0)) {
      left = LEFT;
      top += LEGEND_ROW;
    }
    if (stream) {
      fprintf(stream, "<path d='M%.1f %dh22", left, top - 4);
      end_stroke(stream, series);
      fprintf(stream, "<text x='%.1f' y='%d' text-anchor='start'>", left + 27, top);
      rp_put_markup(stream, series->label, LABEL_CHARACTERS);
      fputs("</text>\n", stream);
    }
    left += width + 8;
    colored = series->color >= 0;
  }
  return top + 12;
}

void rp_chart_write(const rp_chart *chart, FILE *stream) {
  axis x, y;
  fit_axes(chart, &x, &y);
  int label_at = BOTTOM + put_categories(NULL, chart, &x) + 18;
  int height = put_legend(NULL, chart, label_at + 22), middle = (LEFT + RIGHT) / 2;
  rp_put_svg_head(stream, WIDTH, height);
  fprintf(stream, "<text x='%d' y='20' font-size='13'>", WIDTH / 2 + 12);
  rp_put_markup(stream, chart->title, TITLE_CHARACTERS);
  fprintf(stream,
          "</text>\n<text transform='translate(18 %d)rotate(-90)' font-size='13'>%s</text>\n",
          (TOP + BOTTOM) / 2, chart->y_label);
  fprintf(stream, "<text x='%d' y='%d' font-size='13'>", middle, label_at);
  rp_put_markup(stream, chart->x_label, TITLE_CHARACTERS);
  fputs("</text>\n", stream);
  put_ticks(stream, &y, true);
  if (chart->categories)
    put_categories(stream, chart, &x);
  else
    put_ticks(stream, &x, false);

  /* An inner viewport clips the curves, and needs no id that could clash within a page. */
  int width = RIGHT - LEFT, depth = BOTTOM - TOP;
  fprintf(stream, "<path d='M%d %dh%dv%dH%dz' fill='none' stroke='#333'/>\n", LEFT, TOP, width,
          depth, LEFT);
  int margin = chart->marked ? 4 : 0, left = LEFT - margin, top = TOP - margin;
  int wide = width + 2 * margin, tall = depth + 2 * margin;
  fprintf(stream, "<svg x='%d' y='%d' width='%d' height='%d' viewBox='%d %d %d %d'>\n", left, top,
          wide, tall, left, top, wide, tall);
  for (int32_t s = 0; s < chart->count; s++) put_series(stream, chart, &chart->series[s], &x, &y);
  fputs("</svg>\n", stream);
  put_legend(stream, chart, label_at + 22);
  fputs("</svg>\n", stream);
}
