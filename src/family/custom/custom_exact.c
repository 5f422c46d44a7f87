/* The exact law of a small custom measure, from a table of all its sets as bit masks. */
#include <string.h>

#include "base/memory.h"
#include "base/sampler.h"
#include "family/custom/custom.h"

enum { MAX_ITEMS = 63, MAX_SETS = 1 << 20, SETS_PER_TASK = 256 };

typedef struct table {
  rp_exact exact;
  const rp_custom *custom;
  int32_t count;
  uint64_t *masks;
  double *weights; /* their logs at first; then cumulative probabilities */
  double log_normalizer;
  double pairs[MAX_ITEMS][MAX_ITEMS]; /* with the marginals on the diagonal */
  double sizes[MAX_ITEMS + 1];
} table;

#define AUTO_TABLE __attribute__((cleanup(free_table_at)))

static void destroy(rp_exact *exact) {
  table *law = (table *)exact;
  free(law->masks);
  free(law->weights);
  free(law);
}

static void free_table_at(table **law) {
  if (*law) destroy(&(*law)->exact);
}

double rp_custom_set_count(int32_t n, int32_t size) {
  if (n > MAX_ITEMS) return INFINITY;
  double count = size == REPEL_ANY_SIZE ? ldexp(1, n) : size >= 0 && size <= n;
  for (int32_t i = 0; i < RP_MIN(size, n - size); i++) count = count * (n - i) / (i + 1);
  return count <= MAX_SETS ? count : INFINITY;
}

static int32_t list_items(uint64_t mask, int32_t *items) {
  int32_t size = 0;
  for (; mask; mask &= mask - 1) items[size++] = __builtin_ctzll(mask);
  return size;
}

/* The next larger mask with as many bits, by Gosper's trick. */
static uint64_t next_of_size(uint64_t mask) {
  if (mask == 0) return 0;
  uint64_t carried = mask + (mask & -mask);
  return carried | (mask ^ carried) >> __builtin_ctzll(mask) >> 2;
}

static repel_status weigh_worker(void *shared, rp_worker *worker) {
  const table *law = shared;
  RP_AUTO int32_t *room = RP_NEW(int32_t, rp_custom_room(law->custom));
  if (!room) return RP_OUT_OF_MEMORY(worker->error, "a set");
  for (int64_t task; (task = rp_worker_next(worker)) >= 0;)
    for (int64_t i = task * SETS_PER_TASK; i < RP_MIN((task + 1) * SETS_PER_TASK, law->count);
         i++) {
      int32_t items[MAX_ITEMS], size = list_items(law->masks[i], items);
      law->weights[i] = rp_custom_log_weight(law->custom, items, size, -1, -1, room);
      if (isnan(law->weights[i])) return rp_custom_refuse_nan(size, worker->error);
    }
  return REPEL_OK;
}

/* Lists the sets with their log-weights, and finds the heaviest: -1 if none is possible. */
static repel_status enumerate(const rp_custom *custom, int32_t size, const rp_context *context,
                              table **made, int32_t *heaviest) {
  table *law = *made = RP_NEW(table, 1);
  if (!law) return RP_OUT_OF_MEMORY(context->error, "the table of sets");
  law->custom = custom;
  law->count = (int32_t)rp_custom_set_count(custom->model.n, size);
  law->masks = RP_NEW(uint64_t, law->count);
  law->weights = RP_NEW(double, law->count);
  if (!law->masks || !law->weights) return RP_OUT_OF_MEMORY(context->error, "the table of sets");
  for (int32_t i = 0; i < law->count; i++)
    if (size == REPEL_ANY_SIZE)
      law->masks[i] = (uint64_t)i;
    else
      law->masks[i] = i == 0 ? ((uint64_t)1 << size) - 1 : next_of_size(law->masks[i - 1]);
  rp_context stage = rp_context_stage(context, "enumerating the sets");
  if (!custom->callbacks.thread_safe) stage.threads = 1;
  RP_TRY(rp_parallel(&stage, (law->count + SETS_PER_TASK - 1) / SETS_PER_TASK, weigh_worker, law));
  *heaviest = -1;
  for (int32_t i = 0; i < law->count; i++)
    if (law->weights[i] > (*heaviest < 0 ? -INFINITY : law->weights[*heaviest])) *heaviest = i;
  return REPEL_OK;
}

repel_status rp_custom_heaviest(const rp_custom *custom, int32_t size, const rp_context *context,
                                rp_set_list *sets) {
  AUTO_TABLE table *law = NULL;
  int32_t heaviest = -1, items[MAX_ITEMS];
  RP_TRY(enumerate(custom, size, context, &law, &heaviest));
  if (heaviest < 0) return REPEL_OK;
  return rp_set_list_append(sets, items, list_items(law->masks[heaviest], items), context->error);
}

/* Drops the impossible sets, and adds up the rest. Every sum has the terms of the total in the same
 * order, so no probability exceeds 1, and an item in every set has exactly 1. */
static void summarise(table *law, double top) {
  int32_t kept = 0;
  double total = 0;
  for (int32_t i = 0; i < law->count; i++) {
    double weight = exp(law->weights[i] - top);
    if (weight == 0) continue;
    int32_t items[MAX_ITEMS], size = list_items(law->masks[i], items);
    law->sizes[size] += weight;
    for (int32_t a = 0; a < size; a++)
      for (int32_t b = 0; b <= a; b++) law->pairs[items[a]][items[b]] += weight;
    law->masks[kept] = law->masks[i];
    law->weights[kept++] = total += weight;
  }
  law->count = kept;
  law->log_normalizer = top + log(total);
  for (int32_t i = 0; i < kept; i++) law->weights[i] /= total;
  for (int32_t size = 0; size <= MAX_ITEMS; size++) law->sizes[size] /= total;
  for (int32_t a = 0; a < MAX_ITEMS; a++)
    for (int32_t b = 0; b <= a; b++) law->pairs[b][a] = law->pairs[a][b] /= total;
}

static repel_status log_normalizer(rp_exact *exact, const rp_context *context, double *value) {
  (void)context;
  *value = ((table *)exact)->log_normalizer;
  return REPEL_OK;
}

static repel_status marginals(rp_exact *exact, const rp_context *context, double *values) {
  (void)context;
  const table *law = (table *)exact;
  for (int32_t i = 0; i < law->custom->model.n; i++) values[i] = law->pairs[i][i];
  return REPEL_OK;
}

static repel_status pair_marginals(rp_exact *exact, const rp_context *context, const int32_t *pairs,
                                   int64_t count, double *values) {
  (void)context;
  const table *law = (table *)exact;
  for (int64_t p = 0; p < count; p++) values[p] = law->pairs[pairs[2 * p]][pairs[2 * p + 1]];
  return REPEL_OK;
}

static repel_status size_law(rp_exact *exact, const rp_context *context, double *sizes) {
  (void)context;
  const table *law = (table *)exact;
  memcpy(sizes, law->sizes, (size_t)(law->custom->model.n + 1) * sizeof *sizes);
  return REPEL_OK;
}

static int32_t draw_one(const void *opaque, void *workspace, rp_random *random, rp_worker *worker,
                        int32_t *items) {
  (void)workspace, (void)worker;
  const table *law = opaque;
  return list_items(law->masks[rp_first_above(law->weights, law->count, rp_random_unit(random))],
                    items);
}

static repel_status draw(rp_exact *exact, const rp_context *context, uint64_t seed, uint64_t first,
                         int64_t count, rp_set_list *sets) {
  rp_sampler sampler = {.law = exact, .largest = MAX_ITEMS, .draw = draw_one};
  return rp_sampler_draw(&sampler, context, seed, first, count, sets);
}

repel_status rp_custom_exact(rp_model *model, int32_t size, const rp_context *context,
                             rp_exact **exact) {
  static const rp_exact_methods methods = {destroy,  log_normalizer, marginals, pair_marginals,
                                           size_law, draw,           NULL};
  if (isinf(rp_custom_set_count(model->n, size)))
    return RP_FAIL(
        context->error, REPEL_UNSUPPORTED,
        "exact methods list a custom measure's sets, up to %d sets of %d items, and this "
        "one has more: sample it with the %s chain",
        MAX_SETS, MAX_ITEMS, size == REPEL_ANY_SIZE ? "mix" : "exchange");
  AUTO_TABLE table *law = NULL;
  int32_t heaviest = -1;
  RP_TRY(enumerate((rp_custom *)model, size, context, &law, &heaviest));
  if (heaviest < 0)
    return RP_FAIL(context->error, REPEL_INVALID,
                   "the log_weight callback now gives every set probability zero: it must always "
                   "give a set the same value");
  summarise(law, law->weights[heaviest]);
  law->exact.methods = &methods;
  *exact = RP_TAKE(law);
  return REPEL_OK;
}
