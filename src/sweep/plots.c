#include "sweep/plots.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/methods.h"
#include "sweep/settings.h"

#define AT(member) offsetof(repel_sweep_row, member)

enum { GREY = -1 };

/* One line per method. */
typedef struct recipe {
  const char *name, *y_label, *caption;
  size_t values;
  size_t companion; /* a second line of the same colour, or 0 */
  const char *companion_label;
  double y_least, y_most; /* see rp_chart; from 1 on, the axis is linear */
  double level;           /* a threshold to draw, or 0 */
} recipe;

static const recipe ACROSS_MODELS[] = {
    {"steps", "Steps",
     "Steps until many chains are within sampling noise of the exact law, and until ten "
     "have a PSRF of 1.05. A missing point was not reached.",
     AT(steps_exact), AT(steps_psrf), "steps_psrf", 0, 0, 0},
    {"acceptance", "Accepted part of proposals", "Measured on the ten long chains.", AT(acceptance),
     0, "", 0, 0, 0},
    {"ess", "Effective samples per second",
     "Of the worst among size, log-probability and the most variable items.", AT(ess_per_second), 0,
     "", 0, 0, 0}};

static const recipe OVER_STEPS[] = {
    {"psrf", "PSRF",
     "Ten chains, over the second half of their steps: the worst among size, "
     "log-probability and the most variable items.",
     AT(psrf), AT(multivariate_psrf), "multivariate", 1, 2, 1.05},
    {"nested-rhat", "Nested R-hat", "One draw from each chain, in groups that share a start.",
     AT(nested_rhat), 0, "", 1, 1.5, 0},
    {"marginals", "RMS error of marginals", "Item frequencies against the exact marginals.",
     AT(marginal_distance), AT(marginal_floor), "noise floor", 1e-6, 1, 0},
    {"conditionals", "RMS error of conditional marginals",
     "The same, among the chains that hold one given item.", AT(conditional_distance),
     AT(conditional_floor), "noise floor", 1e-6, 1, 0},
    {"size", "Total variation of the size", "The chains' sizes against the exact law of the size.",
     AT(size_distance), AT(size_floor), "noise floor", 1e-6, 1, 0},
    {"total-variation", "Exact total variation", "From the transition matrix, with no sampling.",
     AT(total_variation), 0, "", 1e-4, 1, 0}};

typedef struct plotter {
  const rp_sweep *sweep;
  rp_plot_visitor visit;
  void *user;
  repel_error *error;
  int32_t model_count;
  const char **models; /* the distinct names, in order */
  int32_t *model_of;   /* for each row */
  rp_lines lines;
} plotter;

static void free_plotter(plotter *p) {
  rp_lines_free(&p->lines);
}

/* The chains take the first colours, in their order, and exact sampling the next. */
static int32_t color_of(repel_method method) {
  int32_t color = 0;
  for (repel_method other = 0; (int)other < RP_METHODS; other++)
    color += rp_is_chain(other) && (other < method || !rp_is_chain(method));
  return color;
}

static rp_plot begin_plot(const recipe *how, const char *title, const char *x_label) {
  return (rp_plot){.caption = how->caption,
                   .chart = {.title = title,
                             .x_label = x_label,
                             .y_label = how->y_label,
                             .log_x = true,
                             .log_y = how->y_least < 1,
                             .y_least = how->y_least,
                             .y_most = how->y_most}};
}

/* A legend entry for a kind of line, which every colour shares. */
static void add_key(rp_chart *chart, rp_stroke stroke, const char *label) {
  if (chart->count == RP_MAX_SERIES) return;
  rp_series *key = &chart->series[chart->count++];
  *key = (rp_series){.color = GREY, .stroke = stroke};
  snprintf(key->label, sizeof key->label, "%s", label);
}

/* Adds a line and its companion, and says whether the companion shows. */
static bool add_line(rp_chart *chart, int32_t color, const char *label, const double *x,
                     const double *y, const double *companion, int32_t count) {
  rp_chart_add(chart, (rp_series){x, y, count, color, RP_SOLID, ""}, label);
  return companion &&
         rp_chart_add(chart, (rp_series){x, companion, count, color, RP_DOTTED, ""}, "");
}

/* ---- Plots that compare models ---- */

enum { LINES_IN_A_PLOT = 6, EVERY_MODEL = -1 }; /* as many as there are colours */

/* One such plot, with room for three numbers of each row. */
typedef struct comparison {
  rp_plot plot;
  const recipe *how;
  double *x, *y, *companion;
  int32_t used;
  bool companions;
} comparison;

static comparison begin_comparison(const plotter *p, const recipe *how, const char *title,
                                   double *room) {
  int64_t rows = p->sweep->count;
  comparison made = {begin_plot(how, title, p->lines.parameter),
                     how,
                     room,
                     room + rows,
                     room + 2 * rows,
                     0,
                     false};
  double least = INFINITY, most = 0;
  for (int32_t m = 0; p->lines.count > 0 && m < p->model_count; m++)
    if (p->lines.line_of[m] >= 0)
      least = fmin(least, p->lines.value_of[m]), most = fmax(most, p->lines.value_of[m]);
  made.plot.chart.log_x = least > 0 && most > 20 * least;
  made.plot.chart.marked = true;
  snprintf(made.plot.file, sizeof made.plot.file, "summary-%s.svg", how->name);
  return made;
}

/* Adds a method's points on one line in the order of their values, or else those of every model. */
static void add_points(const plotter *p, comparison *to, repel_method method, int32_t line,
                       int32_t color, const char *label) {
  double *x = to->x + to->used, *y = to->y + to->used, *companion = to->companion + to->used;
  int32_t count = 0;
  for (int64_t r = 0; r < p->sweep->count; r++) {
    const repel_sweep_row *row = p->sweep->rows[r];
    int32_t model = p->model_of[r], at = count;
    if (row->method != method || (line != EVERY_MODEL && p->lines.line_of[model] != line)) continue;
    double value = line == EVERY_MODEL ? model : p->lines.value_of[model];
    for (count++; at > 0 && x[at - 1] > value; at--)
      x[at] = x[at - 1], y[at] = y[at - 1], companion[at] = companion[at - 1];
    x[at] = value;
    y[at] = *rp_row_values(row, to->how->values);
    companion[at] = to->how->companion ? *rp_row_values(row, to->how->companion) : NAN;
  }
  to->used += count;
  to->companions |= add_line(&to->plot.chart, color, label, x, y, companion, count);
}

static repel_status end_comparison(const plotter *p, comparison *made) {
  if (made->companions) {
    add_key(&made->plot.chart, RP_SOLID, "steps_exact");
    add_key(&made->plot.chart, RP_DOTTED, made->how->companion_label);
  }
  return made->plot.chart.count ? p->visit(&made->plot, p->user, p->error) : REPEL_OK;
}

/* Leaves out the folder or the name that all the models' names start with. */
static void shorten_names(const plotter *p, const char **ticks) {
  size_t shared = strlen(p->models[0]);
  for (int32_t m = 1; m < p->model_count; m++)
    while (strncmp(p->models[0], p->models[m], shared) != 0) shared--;
  while (shared > 0 && !strchr(" ,:/", p->models[0][shared - 1])) shared--;
  for (int32_t m = 0; m < p->model_count; m++) ticks[m] = p->models[m] + shared;
}

/* Models that lie on one line get one plot. Otherwise that plot has them side by side, not joined,
 * and each method gets another with their lines. */
static repel_status plot_across_models(const plotter *p, const recipe *how) {
  RP_AUTO double *room = RP_NEW(double, 3 * p->sweep->count);
  RP_AUTO const char **ticks = RP_NEW(const char *, p->model_count);
  if (!room || !ticks) return RP_OUT_OF_MEMORY(p->error, "a plot");
  bool one_line = p->lines.count == 1;
  for (int32_t m = 0; m < p->model_count && one_line; m++) one_line = p->lines.line_of[m] == 0;
  comparison all = begin_comparison(p, how, "", room);
  if (!one_line) {
    shorten_names(p, ticks);
    rp_chart *chart = &all.plot.chart;
    chart->x_label = "Model";
    chart->log_x = false;
    chart->categories = ticks;
    chart->category_count = p->model_count;
  }
  for (repel_method method = 0; (int)method < RP_METHODS; method++)
    add_points(p, &all, method, one_line ? 0 : EVERY_MODEL, color_of(method),
               repel_method_name(method));
  RP_TRY(end_comparison(p, &all));

  for (repel_method method = 0; !one_line && (int)method < RP_METHODS; method++)
    for (int32_t first = 0; first < p->lines.count; first += LINES_IN_A_PLOT) {
      comparison some = begin_comparison(p, how, repel_method_name(method), room);
      snprintf(some.plot.file, sizeof some.plot.file, "summary-%s-%s-%d.svg", how->name,
               repel_method_name(method), first / LINES_IN_A_PLOT + 1);
      for (int32_t line = first; line < RP_MIN(first + LINES_IN_A_PLOT, p->lines.count); line++)
        add_points(p, &some, method, line, line - first, p->lines.labels[line]);
      RP_TRY(end_comparison(p, &some));
    }
  return REPEL_OK;
}

/* ---- Plots of one model ---- */

static repel_status plot_over_steps(const plotter *p, int32_t model, const recipe *how) {
  rp_plot plot = begin_plot(how, p->models[model], "Steps");
  plot.model = p->models[model];
  snprintf(plot.file, sizeof plot.file, "model%d-%s.svg", model + 1, how->name);
  bool companions = false;
  for (int64_t r = 0; r < p->sweep->count; r++) {
    const repel_sweep_row *row = p->sweep->rows[r];
    if (p->model_of[r] == model)
      companions |=
          add_line(&plot.chart, color_of(row->method), repel_method_name(row->method), row->steps,
                   rp_row_values(row, how->values),
                   how->companion ? rp_row_values(row, how->companion) : NULL, row->points);
  }
  if (plot.chart.count == 0) return REPEL_OK;
  if (companions) add_key(&plot.chart, RP_DOTTED, how->companion_label);
  if (how->level > 0) {
    char label[16];
    snprintf(label, sizeof label, "%g", how->level);
    rp_chart_add(&plot.chart, (rp_series){NULL, &how->level, 1, GREY, RP_DASHED, ""}, label);
  }
  return p->visit(&plot, p->user, p->error);
}

static repel_status plot_items(const plotter *p, int32_t model, const repel_sweep_row *row) {
  char x_label[48], label[40];
  snprintf(x_label, sizeof x_label, "Steps of %s", repel_method_name(row->method));
  rp_plot plot = {
      .model = p->models[model],
      .caption =
          "A few items' frequencies among the chains, and among those that hold one given item.",
      .chart = {.title = p->models[model],
                .x_label = x_label,
                .y_label = "Inclusion probability",
                .log_x = true}};
  snprintf(plot.file, sizeof plot.file, "model%d-items-%s.svg", model + 1,
           repel_method_name(row->method));
  rp_chart *chart = &plot.chart;
  for (int32_t s = 0; s < REPEL_SWEEP_ITEMS && row->items[s] >= 0; s++) {
    snprintf(label, sizeof label, "item %d", row->items[s]);
    rp_chart_add(chart, (rp_series){row->steps, row->marginal[s], row->points, s, RP_SOLID, ""},
                 label);
    rp_chart_add(chart, (rp_series){row->steps, row->conditional[s], row->points, s, RP_DASHED, ""},
                 "");
    rp_chart_add(chart, (rp_series){NULL, &row->exact_marginal[s], 1, s, RP_DOTTED, ""}, "");
    rp_chart_add(chart, (rp_series){NULL, &row->exact_conditional[s], 1, s, RP_DOTTED, ""}, "");
  }
  if (chart->count == 0 || row->points == 0) return REPEL_OK;
  snprintf(label, sizeof label, "given item %d", row->given_item);
  add_key(chart, RP_SOLID, "marginal");
  add_key(chart, RP_DASHED, label);
  add_key(chart, RP_DOTTED, "exact");
  return p->visit(&plot, p->user, p->error);
}

repel_status rp_each_plot(const rp_sweep *sweep, rp_plot_visitor visit, void *user,
                          repel_error *error) {
  RP_AUTO const char **models = RP_NEW(const char *, sweep->count);
  RP_AUTO int32_t *model_of = RP_NEW(int32_t, sweep->count);
  if (!models || !model_of) return RP_OUT_OF_MEMORY(error, "the plots");
  __attribute__((cleanup(free_plotter)))
  plotter p = {sweep, visit, user, error, 0, models, model_of, {.count = 0}};
  for (int64_t r = 0; r < sweep->count; r++) {
    while (model_of[r] < p.model_count && strcmp(models[model_of[r]], sweep->models[r]) != 0)
      model_of[r]++;
    if (model_of[r] == p.model_count) models[p.model_count++] = sweep->models[r];
  }
  RP_TRY(rp_lines_find(models, p.model_count, &p.lines, error));
  for (size_t i = 0; p.model_count > 1 && i < RP_COUNT(ACROSS_MODELS); i++)
    RP_TRY(plot_across_models(&p, &ACROSS_MODELS[i]));
  for (int32_t model = 0; model < p.model_count; model++) {
    for (size_t i = 0; i < RP_COUNT(OVER_STEPS); i++)
      RP_TRY(plot_over_steps(&p, model, &OVER_STEPS[i]));
    for (int64_t r = 0; r < sweep->count; r++)
      if (model_of[r] == model) RP_TRY(plot_items(&p, model, sweep->rows[r]));
  }
  return REPEL_OK;
}
