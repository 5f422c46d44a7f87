#include "family/bernoulli/bernoulli.h"

#include <float.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/sampler.h"
#include "exact/conditional.h"
#include "measure/constructor.h"
#include "measure/heaviest.h"

typedef struct bernoulli {
  rp_model model;
  double *log_odds, *odds;
  double log_empty; /* the log-weight of the set of only the certain items */
  int32_t certain;  /* items of infinite odds: 0 in any model that chains or samplers get */
} bernoulli;

static const rp_family BERNOULLI;

static void destroy(rp_model *model) {
  bernoulli *self = (bernoulli *)model;
  free(self->log_odds);
  free(self->odds);
}

/* A model of the items whose role is free, or of all if `roles` is NULL. NULL if out of memory. */
static bernoulli *create(int32_t n, const double *log_odds, const uint8_t *roles) {
  RP_AUTO double *kept = RP_NEW(double, n);
  RP_AUTO double *odds = RP_NEW(double, n);
  if (!kept || !odds) return NULL;
  int32_t count = 0, certain = 0;
  for (int32_t i = 0; i < n; i++) {
    if (roles && roles[i] != RP_ROLE_FREE) continue;
    certain += log_odds[i] == INFINITY;
    odds[count] = fmin(fmax(exp(log_odds[i]), DBL_TRUE_MIN), DBL_MAX);
    kept[count++] = log_odds[i];
  }
  bernoulli *self = rp_model_new(&BERNOULLI, sizeof *self, count);
  if (!self) return NULL;
  self->log_odds = RP_TAKE(kept);
  self->odds = RP_TAKE(odds);
  self->certain = certain;
  return self;
}

/* The constructor gives infinite odds their roles, so no condition here is impossible. */
static repel_status condition(rp_model *model, const uint8_t *roles, const rp_context *context,
                              rp_model **reduced) {
  const bernoulli *parent = (bernoulli *)model;
  bernoulli *self = create(model->n, parent->log_odds, roles);
  if (!self) return RP_OUT_OF_MEMORY(context->error, "the odds");
  self->log_empty = parent->log_empty;
  for (int32_t i = 0; i < model->n; i++)
    if (roles[i] == RP_ROLE_INCLUDED && parent->log_odds[i] < INFINITY)
      self->log_empty += parent->log_odds[i];
  *reduced = &self->model;
  return REPEL_OK;
}

static double set_log_weight(void *state, const int32_t *items, int32_t size) {
  const bernoulli *self = state;
  double sum = self->log_empty;
  int32_t certain = 0;
  for (int32_t i = 0; i < size; i++)
    if (self->log_odds[items[i]] == INFINITY)
      certain++;
    else
      sum += self->log_odds[items[i]];
  return certain == self->certain ? sum : -INFINITY;
}

static repel_status log_weights(rp_model *model, const repel_sets *sets, const rp_context *context,
                                double *values) {
  (void)context;
  for (int64_t i = 0; i < sets->count; i++)
    values[i] = set_log_weight(model, rp_set_items(sets, i), rp_set_size(sets, i));
  return REPEL_OK;
}

/* ---- Chains ---- */

/* A ratio needs no state but the model. */
static void *oracle_create(const void *data) {
  return (void *)data;
}

static void oracle_destroy(void *state) {
  (void)state;
}

static void oracle_load(void *state, const int32_t *items, int32_t size) {
  (void)state, (void)items, (void)size;
}

static double oracle_ratio(void *state, const int32_t *items, int32_t size, int32_t leaving,
                           int32_t entering, double threshold) {
  (void)items, (void)size, (void)threshold;
  const double *odds = ((const bernoulli *)state)->odds;
  return (entering < 0 ? 1 : odds[entering]) / (leaving < 0 ? 1 : odds[leaving]);
}

static void oracle_apply(void *state, int32_t leaving, int32_t entering) {
  (void)state, (void)leaving, (void)entering;
}

static repel_status target(rp_model *model, unsigned forms, const rp_context *context,
                           rp_target *result) {
  static const rp_oracle oracle = {.unordered = true,
                                   .create = oracle_create,
                                   .destroy = oracle_destroy,
                                   .load = oracle_load,
                                   .ratio = oracle_ratio,
                                   .apply = oracle_apply,
                                   .log_weight = set_log_weight};
  if (!(forms & (RP_TARGET_ODDS | RP_TARGET_ORACLE)))
    return RP_FAIL(context->error, REPEL_UNSUPPORTED,
                   "independent items have no kernel, which this chain needs on CUDA: use the cpu "
                   "back end, or the method informed");
  if (forms & RP_TARGET_ODDS)
    *result = (rp_target){.n = model->n, .odds = ((bernoulli *)model)->odds};
  else
    *result = (rp_target){.n = model->n, .oracle = &oracle, .oracle_data = model};
  return REPEL_OK;
}

/* Every set is possible. One item from each of `size` arcs of a randomly turned circle takes time
 * in proportion to the size, not to n. */
static repel_status start(rp_model *model, int32_t size, bool fixed, rp_random *random,
                          const rp_context *context, rp_set_list *sets) {
  (void)fixed;
  int32_t *items = rp_set_list_add(sets, size);
  if (!items) return RP_OUT_OF_MEMORY(context->error, "a chain's start");
  int64_t n = model->n, turn = rp_random_below(random, model->n);
  for (int64_t i = 0; i < size; i++) {
    int64_t from = i * n / size, to = (i + 1) * n / size;
    items[i] = (int32_t)((turn + from + rp_random_below(random, (int32_t)(to - from))) % n);
  }
  return REPEL_OK;
}

static repel_status typical_size(rp_model *model, const rp_context *context, int32_t *size) {
  (void)context;
  const double *odds = ((bernoulli *)model)->odds;
  double mean = 0;
  for (int32_t i = 0; i < model->n; i++) mean += odds[i] / (1 + odds[i]);
  *size = (int32_t)lround(mean);
  return REPEL_OK;
}

static repel_status leverage(rp_model *model, int32_t size, int32_t typical,
                             const rp_context *context, double *weights) {
  (void)typical, (void)context;
  const double *log_odds = ((bernoulli *)model)->log_odds;
  double tilt = size == REPEL_ANY_SIZE ? 0 : rp_conditional_tilt(log_odds, model->n, size);
  for (int32_t i = 0; i < model->n; i++) weights[i] = 1 / (1 + exp(-log_odds[i] - tilt));
  return REPEL_OK;
}

static repel_status greedy(rp_model *model, const rp_backend *backend, const rp_context *context,
                           rp_greedy_task *task) {
  return rp_pick_heaviest(&(rp_heaviest){.n = model->n, .weights = ((bernoulli *)model)->odds},
                          backend, context, task);
}

static rp_costs costs(rp_model *model, int32_t size, int32_t typical) {
  return (rp_costs){.exact_setup_seconds = (size == REPEL_ANY_SIZE ? 3e-8 : 5e-7) * model->n,
                    .exact_sample_seconds = 5e-8 * (typical + 1),
                    .proposal_seconds = 2e-8};
}

/* ---- The exact law ---- */

typedef struct bernoulli_law {
  rp_exact exact;
  const bernoulli *model;
  int32_t size;
  rp_conditional *items;
} bernoulli_law;

static void law_destroy(rp_exact *exact) {
  rp_conditional_free(((bernoulli_law *)exact)->items);
  free(exact);
}

static repel_status law_log_normalizer(rp_exact *exact, const rp_context *context, double *value) {
  (void)context;
  const bernoulli_law *law = (bernoulli_law *)exact;
  *value = law->model->log_empty + rp_conditional_log_normalizer(law->items);
  return REPEL_OK;
}

static repel_status law_marginals(rp_exact *exact, const rp_context *context, double *marginals) {
  (void)context;
  const bernoulli_law *law = (bernoulli_law *)exact;
  memcpy(marginals, rp_conditional_marginals(law->items),
         (size_t)law->model->model.n * sizeof *marginals);
  return REPEL_OK;
}

static repel_status law_pairs(rp_exact *exact, const rp_context *context, const int32_t *pairs,
                              int64_t count, double *marginals) {
  return rp_conditional_pairs(((bernoulli_law *)exact)->items, pairs, count, context, marginals);
}

static repel_status law_sizes(rp_exact *exact, const rp_context *context, double *sizes) {
  return rp_conditional_size_law(((bernoulli_law *)exact)->items, context, sizes);
}

static int32_t draw_one(const void *law, void *workspace, rp_random *random, rp_worker *worker,
                        int32_t *items) {
  (void)workspace, (void)worker;
  return rp_conditional_draw(law, random, items);
}

static repel_status law_draw(rp_exact *exact, const rp_context *context, uint64_t seed,
                             uint64_t first, int64_t count, rp_set_list *sets) {
  const bernoulli_law *law = (bernoulli_law *)exact;
  rp_sampler sampler = {.law = law->items,
                        .largest = law->size == REPEL_ANY_SIZE ? law->model->model.n : law->size,
                        .draw = draw_one};
  return rp_sampler_draw(&sampler, context, seed, first, count, sets);
}

static repel_status exact(rp_model *model, int32_t size, const rp_context *context,
                          rp_exact **result) {
  static const rp_exact_methods methods = {
      law_destroy, law_log_normalizer, law_marginals, law_pairs, law_sizes, law_draw, NULL};
  RP_AUTO bernoulli_law *law = RP_NEW(bernoulli_law, 1);
  if (!law) return RP_OUT_OF_MEMORY(context->error, "the exact law");
  *law = (bernoulli_law){.exact = {&methods}, .model = (bernoulli *)model, .size = size};
  RP_TRY(rp_conditional_create(law->model->log_odds, model->n, size, context, &law->items));
  *result = RP_TAKE(law);
  return REPEL_OK;
}

static const rp_family BERNOULLI = {.destroy = destroy,
                                    .condition = condition,
                                    .log_weights = log_weights,
                                    .typical_size = typical_size,
                                    .costs = costs,
                                    .target = target,
                                    .start = start,
                                    .leverage = leverage,
                                    .greedy = greedy,
                                    .exact = exact};

/* ---- Construction ---- */

repel_status rp_bernoulli_measure(int32_t n, const double *log_odds, int32_t size,
                                  const char *description, const char *note,
                                  repel_measure **measure, repel_error *error) {
  RP_AUTO int32_t *settled = RP_NEW(int32_t, n); /* the certain first, the impossible last */
  bernoulli *self = settled ? create(n, log_odds, NULL) : NULL;
  if (!self) return RP_OUT_OF_MEMORY(error, "the odds");
  snprintf(self->model.description, sizeof self->model.description, "%s", description);
  snprintf(self->model.note, sizeof self->model.note, "%s", note);
  int32_t certain = 0, impossible = 0;
  long double log_empty = 0;
  for (int32_t i = 0; i < n; i++)
    if (isinf(log_odds[i]))
      settled[log_odds[i] > 0 ? certain++ : n - ++impossible] = i;
    else
      log_empty -= fmax(log_odds[i], 0) + log1p(exp(-fabs(log_odds[i])));
  self->log_empty = (double)log_empty;
  repel_measure *whole = NULL;
  RP_TRY(rp_measure_wrap(&self->model, &whole, error));
  repel_status status = repel_measure_condition(
      whole, size, settled, certain, settled + n - impossible, impossible, measure, error);
  repel_measure_free(whole);
  return status;
}

repel_status rp_log_odds_of(const char *what, int64_t n, const double *probabilities,
                            double **log_odds, repel_error *error) {
  RP_TRY(rp_validate_weights(what, n, probabilities, 1, error));
  *log_odds = RP_NEW(double, n);
  if (!*log_odds) return RP_OUT_OF_MEMORY(error, what);
  for (int64_t i = 0; i < n; i++) (*log_odds)[i] = log(probabilities[i]) - log1p(-probabilities[i]);
  return REPEL_OK;
}

repel_status repel_measure_bernoulli(int64_t n, const double *probabilities,
                                     repel_measure **measure, repel_error *error) {
  RP_TRY(rp_measure_begin(measure, error));
  RP_AUTO double *log_odds = NULL;
  RP_TRY(rp_log_odds_of("the list of probabilities", n, probabilities, &log_odds, error));
  return rp_bernoulli_measure((int32_t)n, log_odds, REPEL_ANY_SIZE, "independent Bernoulli items",
                              "", measure, error);
}
