#include "sweep/plots.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/methods.h"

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
} plotter;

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

/* Adds a method's line and its companion, and says whether the companion shows. */
static bool add_method(rp_chart *chart, repel_method method, const double *x, const double *y,
                       const double *companion, int32_t count) {
  rp_chart_add(chart, (rp_series){x, y, count, color_of(method), RP_SOLID, ""},
               repel_method_name(method));
  return companion &&
         rp_chart_add(chart, (rp_series){x, companion, count, color_of(method), RP_DOTTED, ""}, "");
}

/* Names such as "step, high=5" and "step, high=50" make an axis "step, high" with ticks 5 and 50.
 */
static void split_names(const plotter *p, const char **ticks, char *label, size_t room) {
  size_t shared = strlen(p->models[0]);
  for (int32_t m = 1; m < p->model_count; m++)
    while (strncmp(p->models[0], p->models[m], shared) != 0) shared--;
  while (shared > 0 && !strchr("=/", p->models[0][shared - 1])) shared--;
  for (int32_t m = 0; m < p->model_count; m++) ticks[m] = p->models[m] + shared;
  if (shared > 1 && p->models[0][shared - 1] == '=') {
    size_t from = shared - 1;
    while (from > 0 && !strchr(" ,:", p->models[0][from - 1])) from--;
    snprintf(label, room, "%.*s", (int)RP_MIN(shared - 1 - from, room), p->models[0] + from);
  }
}

static repel_status plot_across_models(const plotter *p, const recipe *how) {
  int64_t count = p->model_count;
  RP_AUTO double *x = RP_NEW(double, (1 + 2 * RP_METHODS) * count);
  RP_AUTO const char **ticks = RP_NEW(const char *, count);
  if (!x || !ticks) return RP_OUT_OF_MEMORY(p->error, "a plot");
  char x_label[64] = "Model";
  split_names(p, ticks, x_label, sizeof x_label);
  rp_plot plot = begin_plot(how, "", x_label);
  plot.chart.categories = ticks;
  plot.chart.category_count = p->model_count;
  snprintf(plot.file, sizeof plot.file, "summary-%s.svg", how->name);

  for (int64_t i = 0; i < (1 + 2 * RP_METHODS) * count; i++) x[i] = i < count ? (double)i : NAN;
  bool companions = false;
  for (repel_method method = 0; (int)method < RP_METHODS; method++) {
    double *y = x + (1 + 2 * (int64_t)method) * count,
           *companion = how->companion ? y + count : NULL;
    for (int64_t r = 0; r < p->sweep->count; r++) {
      const repel_sweep_row *row = p->sweep->rows[r];
      if (row->method != method) continue;
      y[p->model_of[r]] = *rp_row_values(row, how->values);
      if (companion) companion[p->model_of[r]] = *rp_row_values(row, how->companion);
    }
    companions |= add_method(&plot.chart, method, x, y, companion, p->model_count);
  }
  if (companions) {
    add_key(&plot.chart, RP_SOLID, "steps_exact");
    add_key(&plot.chart, RP_DOTTED, how->companion_label);
  }
  return plot.chart.count ? p->visit(&plot, p->user, p->error) : REPEL_OK;
}

static repel_status plot_over_steps(const plotter *p, int32_t model, const recipe *how) {
  rp_plot plot = begin_plot(how, p->models[model], "Steps");
  plot.model = p->models[model];
  snprintf(plot.file, sizeof plot.file, "model%d-%s.svg", model + 1, how->name);
  bool companions = false;
  for (int64_t r = 0; r < p->sweep->count; r++) {
    const repel_sweep_row *row = p->sweep->rows[r];
    if (p->model_of[r] == model)
      companions |=
          add_method(&plot.chart, row->method, row->steps, rp_row_values(row, how->values),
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
      .chart = {.title = p->models[model], .x_label = x_label, .y_label = "Inclusion probability"}};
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
  plotter p = {sweep, visit, user, error, 0, models, model_of};
  for (int64_t r = 0; r < sweep->count; r++) {
    while (model_of[r] < p.model_count && strcmp(models[model_of[r]], sweep->models[r]) != 0)
      model_of[r]++;
    if (model_of[r] == p.model_count) models[p.model_count++] = sweep->models[r];
  }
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
