/* Marginals from samples: the mean of each item's chance given the rest of a sample, as in
 * linalg/chances.c. A measure with no kernel gives those chances by its ratios of weights. */
#include <string.h>

#include "base/memory.h"
#include "linalg/chances.h"
#include "measure/measure.h"

/* Where a sample's chances would take more ratios than this, its items are just counted. */
static const double MOST_RATIOS = 1 << 20;

typedef struct estimator {
  const repel_measure *measure;
  int32_t n;
  bool fixed;
  rp_target target; /* all zeros for counting */
  void *state;      /* the oracle's */
  double *chances, *weights;
  bool *member;
  double *means, *squares; /* of the chances so far, and of their deviations from the mean */
  rp_set_list set;
} estimator;

static void free_estimator(estimator *self) {
  if (self->state) self->target.oracle->destroy(self->state);
  free(self->chances);
  free(self->weights);
  free(self->member);
  free(self->means);
  free(self->squares);
  rp_set_list_free(&self->set);
}

static bool counts(const estimator *self) {
  return !self->target.kernel && !self->target.odds && !self->target.oracle;
}

static repel_status choose_target(estimator *self, const rp_context *context) {
  rp_model *model = self->measure->model;
  const rp_family *family = model->family;
  /* What chains cannot run on accurately has no accurate ratios either. */
  repel_status status =
      family->check_chains ? family->check_chains(model, self->measure->size, context) : REPEL_OK;
  if (status != REPEL_OK) return status == REPEL_ILL_CONDITIONED ? REPEL_OK : status;
  RP_TRY(family->target(model, RP_TARGET_KERNEL | RP_TARGET_ORACLE | RP_TARGET_ODDS, context,
                        &self->target));
  if (self->target.odds) { /* the exact marginals cost less than one sample's chances would */
    rp_exact *exact = NULL;
    RP_TRY(rp_measure_exact(self->measure, context, &exact));
    return exact->methods->marginals(exact, context, self->chances);
  }
  if (!self->target.oracle) return REPEL_OK;
  if (self->fixed && (double)self->measure->size * (self->n - self->measure->size) > MOST_RATIOS) {
    self->target.oracle = NULL;
    return REPEL_OK;
  }
  self->state = self->target.oracle->create(self->target.oracle_data);
  return self->state ? REPEL_OK : RP_OUT_OF_MEMORY(context->error, "the estimates");
}

static repel_status open_estimator(estimator *self, const rp_context *context) {
  self->n = self->measure->model->n;
  self->fixed = self->measure->size != REPEL_ANY_SIZE;
  self->chances = RP_NEW(double, self->n);
  self->weights = RP_NEW(double, self->n);
  self->member = RP_NEW(bool, self->n);
  self->means = RP_NEW(double, self->n);
  self->squares = RP_NEW(double, self->n);
  if (!self->chances || !self->weights || !self->member || !self->means || !self->squares)
    return RP_OUT_OF_MEMORY(context->error, "the estimates");
  return self->n > 0 ? choose_target(self, context) : REPEL_OK;
}

/* ---- One sample's chances ---- */

/* The weight of the set after that move, over its weight now. A sum of them stays finite. */
static repel_status find_ratio(const estimator *self, const int32_t *items, int32_t size,
                               int32_t leaving, int32_t entering, const rp_context *context,
                               double *ratio) {
  double value = self->target.oracle->ratio(self->state, items, size, leaving, entering, 0);
  *ratio = fmin(value, 1e290);
  if (!isnan(value)) return REPEL_OK;
  return RP_FAIL(context->error, REPEL_INVALID,
                 "the measure's callback gave NaN: give -INFINITY for an impossible set");
}

static repel_status flip_chances(const estimator *self, const int32_t *items, int32_t size,
                                 const rp_context *context) {
  for (int32_t t = 0; t < self->n; t++) {
    bool member = self->member[t];
    double ratio = 0;
    RP_TRY(find_ratio(self, items, size, member ? t : -1, member ? -1 : t, context, &ratio));
    self->chances[t] = (member ? 1 : ratio) / (1 + ratio);
    if (t % 1024 == 1023) RP_TRY(rp_context_tick(context, (double)t / self->n));
  }
  return REPEL_OK;
}

/* Flows are damped as if an item could take any seat, except where the model itself fixes the size:
 * an edge can replace only those on its cycle. */
static repel_status swap_chances(const estimator *self, const int32_t *items, int32_t size,
                                 const rp_context *context) {
  double others = self->measure->model->fixed_size == REPEL_ANY_SIZE ? size - 1 : 0;
  memset(self->chances, 0, (size_t)self->n * sizeof(double));
  for (int32_t s = 0; s < size; s++) {
    double total = 0;
    for (int32_t t = 0; t < self->n; t++) {
      self->weights[t] = t == items[s];
      if (!self->member[t])
        RP_TRY(find_ratio(self, items, size, items[s], t, context, &self->weights[t]));
      total += self->weights[t];
      if (t % 1024 == 1023) RP_TRY(rp_context_tick(context, (s + (double)t / self->n) / size));
    }
    self->weights[items[s]] = 0;
    self->chances[items[s]] = (1 + others) / (total + others);
    for (int32_t t = 0; t < self->n; t++)
      self->chances[t] += self->weights[t] / (total + others * self->weights[t]);
  }
  return REPEL_OK;
}

static repel_status find_chances(const estimator *self, const int32_t *items, int32_t size,
                                 const rp_context *context) {
  const rp_target *target = &self->target;
  if (target->odds) return REPEL_OK;
  if (target->kernel)
    return rp_kernel_chances(target->kernel, self->fixed, items, size, context, self->chances);
  memset(self->member, 0, (size_t)self->n * sizeof(bool));
  for (int32_t s = 0; s < size; s++) self->member[items[s]] = true;
  if (target->oracle) {
    target->oracle->load(self->state, items, size);
    return (self->fixed ? swap_chances : flip_chances)(self, items, size, context);
  }
  for (int32_t t = 0; t < self->n; t++) self->chances[t] = self->member[t];
  return REPEL_OK;
}

/* ---- Their means ---- */

static repel_status add_samples(estimator *self, const repel_sets *sets,
                                const rp_context *context) {
  double count = (double)sets->count;
  for (int64_t i = 0; i < sets->count && self->n > 0; i++) {
    rp_context part = rp_context_part(context, (double)i / count, (double)(i + 1) / count);
    bool allowed = false;
    self->set.count = 0;
    RP_TRY(rp_measure_admit(self->measure, "a sample", rp_set_items(sets, i), rp_set_size(sets, i),
                            &self->set, &allowed, context->error));
    RP_TRY(find_chances(self, self->set.items, (int32_t)self->set.offsets[1], &part));
    for (int32_t t = 0; t < self->n; t++) { /* Welford's update */
      double deviation = self->chances[t] - self->means[t];
      self->means[t] += deviation / (double)(i + 1);
      self->squares[t] += deviation * (self->chances[t] - self->means[t]);
    }
    RP_TRY(rp_context_tick(&part, 1));
  }
  return REPEL_OK;
}

/* How far an estimate may be moved: within 0 and 1 and, if `sparing`, its chances' spread. */
static double leeway(const estimator *self, int32_t t, double samples, bool sparing) {
  double room = self->means[t] * (1 - self->means[t]);
  return sparing ? fmin(room, sqrt(self->squares[t] / samples)) : room;
}

static double total_leeway(const estimator *self, double samples, bool sparing) {
  double total = 0;
  for (int32_t t = 0; t < self->n; t++) total += leeway(self, t, samples, sparing);
  return total;
}

/* The chances add up to a fixed size only on average. A slight tilt makes the estimates do so. It
 * spares those whose chances hardly vary, unless the others have too little room. */
static void meet_size(estimator *self, double samples) {
  double missing = self->measure->size;
  for (int32_t t = 0; t < self->n; t++) {
    self->means[t] = fmin(self->means[t], 1);
    missing -= self->means[t];
  }
  if (!self->fixed || self->target.odds) return;
  bool sparing = total_leeway(self, samples, true) >= fabs(missing);
  double room = total_leeway(self, samples, sparing);
  double tilt = room > 0 ? fmax(-1, fmin(missing / room, 1)) : 0;
  for (int32_t t = 0; t < self->n; t++) self->means[t] += tilt * leeway(self, t, samples, sparing);
}

/* A count of none or all has no spread, so a count's error is Agresti and Coull's. */
static double standard_error(const estimator *self, int32_t t, double samples) {
  if (samples < 2) return NAN;
  if (!counts(self)) return sqrt(self->squares[t] / (samples - 1) / samples);
  double padded = (self->means[t] * samples + 2) / (samples + 4);
  return sqrt(padded * (1 - padded) / (samples + 4));
}

static repel_status check_options(const repel_run_options *options, repel_error *error) {
  if (options->samples < 1)
    return RP_FAIL(error, REPEL_INVALID,
                   "samples is %lld: an estimate takes at least 1, and its standard error 2",
                   (long long)options->samples);
  if (options->chains > 0)
    return RP_FAIL(error, REPEL_INVALID,
                   "standard errors need independent samples: leave out the number of chains");
  return REPEL_OK;
}

repel_status repel_estimate_marginals(const repel_measure *measure, const repel_run_options *given,
                                      double *marginals, double *standard_errors,
                                      repel_report *report, repel_error *error) {
  if (!measure || !marginals)
    return RP_FAIL(error, REPEL_INVALID, "the measure or the output array is NULL");
  repel_run_options options;
  rp_context context;
  RP_TRY(rp_context_open(given, &options, &context, error));
  if (!given) options.samples = REPEL_ESTIMATE_SAMPLES;
  RP_TRY(check_options(&options, error));
  __attribute__((cleanup(repel_sets_free))) repel_sets sets = {0};
  RP_TRY(repel_sample(measure, &options, &sets, report, error));

  __attribute__((cleanup(free_estimator))) estimator self = {.measure = measure};
  context = rp_context_stage(&context, "estimating marginals");
  RP_TRY(open_estimator(&self, &context));
  RP_TRY(add_samples(&self, &sets, &context));
  meet_size(&self, (double)sets.count);
  for (int32_t item = 0; item < measure->items; item++) {
    int32_t t = rp_measure_inner(measure, item);
    marginals[item] = t >= 0 ? self.means[t] : t == RP_ITEM_INCLUDED;
    if (standard_errors)
      standard_errors[item] = t >= 0 ? standard_error(&self, t, (double)sets.count) : 0;
  }
  return REPEL_OK;
}
