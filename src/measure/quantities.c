/* The public exact quantities: a model's answers, in the measure's numbering. */
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "measure/measure.h"

static repel_status open_query(const repel_measure *measure, const repel_run_options *given,
                               const void *output, rp_context *context, repel_error *error) {
  repel_run_options options;
  const rp_backend *backend = NULL;
  if (!measure || !output)
    return RP_FAIL(error, REPEL_INVALID, "the measure or the output array is NULL");
  RP_TRY(rp_context_open(given, &options, context, error));
  /* An explicit request for CUDA never falls back, even where the work is the host's. */
  return rp_measure_backend(measure, context, &backend);
}

static repel_status all_marginals(const repel_measure *measure, const rp_context *context,
                                  double *marginals) {
  rp_exact *exact = NULL;
  RP_TRY(rp_measure_exact(measure, context, &exact));
  if (measure->model->n > 0) RP_TRY(exact->methods->marginals(exact, context, marginals));
  for (int32_t item = measure->items - 1; item >= 0; item--) { /* spreads them in place */
    int32_t inner = rp_measure_inner(measure, item);
    marginals[item] = inner >= 0 ? fmin(fmax(marginals[inner], 0), 1) : inner == RP_ITEM_INCLUDED;
  }
  return REPEL_OK;
}

repel_status repel_marginals(const repel_measure *measure, const repel_run_options *options,
                             double *marginals, repel_error *error) {
  rp_context context;
  RP_TRY(open_query(measure, options, marginals, &context, error));
  return all_marginals(measure, &context, marginals);
}

/* Whether a pair's probability takes more than the items' own marginals. */
static bool is_free_pair(const repel_measure *measure, const int32_t *pair) {
  return pair[0] != pair[1] && rp_measure_inner(measure, pair[0]) >= 0 &&
         rp_measure_inner(measure, pair[1]) >= 0;
}

repel_status repel_pair_marginals(const repel_measure *measure, const repel_run_options *options,
                                  const int32_t *pairs, int64_t count, double *marginals,
                                  repel_error *error) {
  rp_context context;
  rp_exact *exact = NULL;
  if (count == 0) return REPEL_OK;
  RP_TRY(open_query(measure, options, marginals, &context, error));
  if (count < 0 || !pairs) return RP_FAIL(error, REPEL_INVALID, "the list of pairs is missing");
  RP_AUTO int32_t *free_pairs = rp_alloc(count, 2 * sizeof(int32_t));
  RP_AUTO double *single = RP_NEW(double, measure->items);
  if (!free_pairs || !single) return RP_OUT_OF_MEMORY(error, "the pairs");
  for (int64_t i = 0; i < 2 * count; i++)
    if (pairs[i] < 0 || pairs[i] >= measure->items)
      return RP_FAIL(error, REPEL_INVALID, "pair %lld has item %d, but the items are 0 to %d",
                     (long long)i / 2, pairs[i], measure->items - 1);
  int64_t found = 0;
  for (int64_t i = 0; i < 2 * count; i++)
    if (is_free_pair(measure, pairs + i / 2 * 2))
      free_pairs[found++] = rp_measure_inner(measure, pairs[i]);
  found /= 2;
  RP_TRY(rp_measure_exact(measure, &context, &exact));
  if (found < count) RP_TRY(all_marginals(measure, &context, single));
  if (found > 0)
    RP_TRY(exact->methods->pair_marginals(exact, &context, free_pairs, found, marginals));
  for (int64_t p = count - 1; p >= 0; p--) {
    const int32_t *pair = pairs + 2 * p;
    marginals[p] = is_free_pair(measure, pair) ? fmin(fmax(marginals[--found], 0), 1)
                                               : fmin(single[pair[0]], single[pair[1]]);
  }
  return REPEL_OK;
}

repel_status repel_size_law(const repel_measure *measure, const repel_run_options *options,
                            double *law, repel_error *error) {
  rp_context context;
  rp_exact *exact = NULL;
  RP_TRY(open_query(measure, options, law, &context, error));
  memset(law, 0, ((size_t)measure->items + 1) * sizeof *law);
  if (measure->size != REPEL_ANY_SIZE) {
    law[measure->size + measure->included_count] = 1;
    return REPEL_OK;
  }
  RP_TRY(rp_measure_exact(measure, &context, &exact));
  return exact->methods->size_law(exact, &context, law + measure->included_count);
}

repel_status repel_log_normalizer(const repel_measure *measure, const repel_run_options *options,
                                  double *log_normalizer, repel_error *error) {
  rp_context context;
  rp_exact *exact = NULL;
  RP_TRY(open_query(measure, options, log_normalizer, &context, error));
  RP_TRY(rp_measure_exact(measure, &context, &exact));
  return exact->methods->log_normalizer(exact, &context, log_normalizer);
}

repel_status repel_log_weights(const repel_measure *measure, const repel_run_options *options,
                               const repel_sets *sets, double *log_weights, repel_error *error) {
  rp_context context;
  if (sets && sets->count == 0) return REPEL_OK;
  RP_TRY(open_query(measure, options, log_weights, &context, error));
  if (!sets || sets->count < 0 || !sets->offsets)
    return RP_FAIL(error, REPEL_INVALID, "the sets are missing");
  RP_AUTO_SETS rp_set_list admitted = {0};
  RP_AUTO bool *allowed = RP_NEW(bool, sets->count);
  if (!allowed) return RP_OUT_OF_MEMORY(error, "the sets");
  for (int64_t i = 0; i < sets->count; i++) {
    char what[32];
    snprintf(what, sizeof what, "set %lld", (long long)i);
    RP_TRY(rp_measure_admit(measure, what, sets->items ? rp_set_items(sets, i) : NULL,
                            sets->offsets[i + 1] - sets->offsets[i], &admitted, &allowed[i],
                            error));
  }
  repel_sets view = rp_set_list_view(&admitted);
  if (view.count > 0)
    RP_TRY(measure->model->family->log_weights(measure->model, &view, &context, log_weights));
  for (int64_t i = sets->count - 1; i >= 0; i--)
    log_weights[i] = allowed[i] ? log_weights[--view.count] : -INFINITY;
  return REPEL_OK;
}

repel_status repel_log_probabilities(const repel_measure *measure, const repel_run_options *options,
                                     const repel_sets *sets, double *log_probabilities,
                                     repel_error *error) {
  double log_normalizer = 0;
  RP_TRY(repel_log_weights(measure, options, sets, log_probabilities, error));
  RP_TRY(repel_log_normalizer(measure, options, &log_normalizer, error));
  for (int64_t i = 0; i < sets->count; i++) log_probabilities[i] -= log_normalizer;
  return REPEL_OK;
}
