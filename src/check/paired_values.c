/* Tests of samples against their partners, by numbers that describe a set. Under the law a pair is
 * exchangeable: given the two sets, which of them is the sample is a fair coin. So the differences
 * of any function of a set have independent, fair signs, whatever their magnitudes. */
#include "check/trial.h"

enum { MAX_COORDINATES = 64 };

repel_status rp_signed_score(double *differences, int64_t count, rp_trial *trial, double *score) {
  RP_AUTO double *ranks = RP_NEW(double, count);
  if (!ranks) return RP_OUT_OF_MEMORY(trial->context.error, "the ranks of the pairs");
  int64_t kept = 0;
  for (int64_t i = 0; i < count; i++)
    if (differences[i] != 0) {
      ranks[kept] = fabs(differences[i]);
      differences[kept++] = differences[i];
    }
  RP_TRY(rp_random_scores(ranks, kept, &trial->random, trial->context.error));
  double sum = 0;
  for (int64_t i = 0; i < kept; i++) /* half-normal scores, in the same order */
    sum += copysign(rp_normal_quantile(rp_normal_tail(ranks[i]) / 2), differences[i]);
  *score = kept > 0 ? sum / sqrt((double)kept) : 0;
  return REPEL_OK;
}

/* The p-value of a change in level or in spread between values[i] and values[count + i]. */
static repel_status compare_values(rp_trial *trial, const double *values, int64_t count,
                                   double *p_value) {
  RP_AUTO double *differences = RP_NEW(double, count);
  if (!differences) return RP_OUT_OF_MEMORY(trial->context.error, "the pairs' differences");
  double level = 0, spread = 0, centre = 0;
  for (int64_t i = 0; i < count; i++) {
    differences[i] = values[i] - values[count + i];
    centre += (values[i] + values[count + i]) / (double)(2 * count); /* the coins leave it alone */
  }
  RP_TRY(rp_signed_score(differences, count, trial, &level));
  for (int64_t i = 0; i < count; i++)
    differences[i] = fabs(values[i] - centre) - fabs(values[count + i] - centre);
  RP_TRY(rp_signed_score(differences, count, trial, &spread));
  *p_value = fmin(4 * rp_normal_tail(fmax(fabs(level), fabs(spread))), 1);
  return REPEL_OK;
}

repel_status rp_test_paired_log_weight(rp_trial *trial, repel_check_test *row) {
  int64_t count = trial->judged.sets.count;
  RP_AUTO double *values = rp_describe_log_weights(trial, row);
  if (!values) return RP_OUT_OF_MEMORY(trial->context.error, "the log-weights");
  return row->p_value == 1 ? REPEL_OK : compare_values(trial, values, count, &row->p_value);
}

repel_status rp_test_paired_size(rp_trial *trial, repel_check_test *row) {
  const repel_sets *before = &trial->judged.sets, *after = &trial->reference.sets;
  int64_t count = before->count;
  RP_AUTO double *sizes = RP_NEW(double, 2 * count);
  if (!sizes) return RP_OUT_OF_MEMORY(trial->context.error, "the sizes");
  for (int64_t i = 0; i < count; i++) {
    sizes[i] = rp_set_size(before, i);
    sizes[count + i] = rp_set_size(after, i);
  }
  double seen = (double)before->offsets[count] / (double)count;
  double predicted = (double)after->offsets[count] / (double)count;
  row->effect = seen - predicted;
  RP_DETAIL(row, "shift of the mean: %.6g against %.6g", seen, predicted);
  return compare_values(trial, sizes, count, &row->p_value);
}

/* ---- Composition ---- */

/* What an item is like. The coordinates of its row follow these. */
enum { NUMBER, QUALITY, NORM, COORDINATES, MAX_TRAITS = COORDINATES + MAX_COORDINATES };

static int32_t count_traits(const rp_kernel *kernel) {
  if (!kernel) return NUMBER + 1;
  if (kernel->form == RP_FORM_DENSE) return QUALITY + 1;
  return COORDINATES + RP_MIN(kernel->dim, MAX_COORDINATES);
}

/* Sums each trait over the free items of a set. `buffer` has room for a row. */
static void sum_traits(const rp_trial *trial, const repel_sets *sets, int64_t i, double *buffer,
                       double sums[MAX_TRAITS]) {
  const rp_kernel *kernel = trial->setup.kernel;
  int32_t traits = count_traits(kernel);
  for (int32_t trait = 0; trait < MAX_TRAITS; trait++) sums[trait] = 0;
  for (int64_t j = sets->offsets[i]; j < sets->offsets[i + 1]; j++) {
    int32_t item = rp_measure_inner(trial->measure, sets->items[j]);
    if (item < 0) continue;
    sums[NUMBER] += item - (trial->measure->model->n - 1) / 2.0;
    if (traits > QUALITY) sums[QUALITY] += log(fmax(kernel->diagonal[item], 1e-300));
    if (traits <= NORM) continue;
    const double *row = rp_kernel_row(kernel, item, buffer);
    for (int32_t c = 0; c < kernel->dim; c++) sums[NORM] += row[c] * row[c];
    for (int32_t c = 0; c < traits - COORDINATES; c++) sums[COORDINATES + c] += row[c];
  }
}

/* Among very many items no one recurs, and a bias towards some kind of item shows only in sums over
 * a set. A sum of differences with fair signs has Hoeffding's bound. */
repel_status rp_test_composition(rp_trial *trial, repel_check_test *row) {
  static const char *const names[] = {"number", "log-diagonal", "squared norm"};
  int64_t count = trial->judged.sets.count;
  int32_t traits = count_traits(trial->setup.kernel), worst = 0;
  RP_AUTO double *buffer = RP_NEW(double, traits > NORM ? trial->setup.kernel->dim : 0);
  if (!buffer) return RP_OUT_OF_MEMORY(trial->context.error, "an item's row");
  double sums[MAX_TRAITS] = {0}, squares[MAX_TRAITS] = {0}, score = 0;
  for (int64_t i = 0; i < count; i++) {
    double before[MAX_TRAITS], after[MAX_TRAITS];
    sum_traits(trial, &trial->judged.sets, i, buffer, before);
    sum_traits(trial, &trial->reference.sets, i, buffer, after);
    for (int32_t trait = 0; trait < traits; trait++) {
      sums[trait] += before[trait] - after[trait];
      squares[trait] += (before[trait] - after[trait]) * (before[trait] - after[trait]);
    }
    if (i % 256 == 255) RP_TRY(rp_context_tick(&trial->context, (double)i / (double)count));
  }
  for (int32_t trait = 0; trait < traits; trait++) {
    double one = squares[trait] > 0 ? sums[trait] / sqrt(squares[trait]) : 0;
    if (fabs(one) <= fabs(score)) continue;
    score = one;
    worst = trait;
  }
  row->p_value = fmin(2 * traits * exp(-score * score / 2), 1);
  row->effect = score / sqrt((double)count);
  char coordinate[32];
  (void)snprintf(coordinate, sizeof coordinate, "coordinate %d", worst - COORDINATES);
  RP_DETAIL(row, "shift of the items' total %s, in typical changes, the worst of %d traits",
            worst < COORDINATES ? names[worst] : coordinate, traits);
  return REPEL_OK;
}
