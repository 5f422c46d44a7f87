/* The log-weights of the samples against those of exact ones, in level and in spread. */
#include "check/trial.h"

static double mean_of(const double *values, int64_t count) {
  double sum = 0;
  for (int64_t i = 0; i < count; i++) sum += values[i];
  return sum / (double)count;
}

static double deviation_of(const double *values, int64_t count) {
  double mean = mean_of(values, count), sum = 0;
  for (int64_t i = 0; i < count; i++) sum += (values[i] - mean) * (values[i] - mean);
  return sqrt(sum / (double)count);
}

double *rp_describe_log_weights(const rp_trial *trial, repel_check_test *row) {
  const rp_weighed_sets *judged = &trial->judged, *reference = &trial->reference;
  int64_t split = judged->sets.count, count = split + reference->sets.count;
  double *values = RP_NEW(double, count), least = INFINITY;
  if (!values) return NULL;
  for (int64_t i = 0; i < count; i++) {
    values[i] = i < split ? judged->log_weights[i] : reference->log_weights[i - split];
    if (values[i] > -INFINITY) least = fmin(least, values[i]);
  }
  bool constant = true;
  for (int64_t i = 0; i < count; i++) {
    /* A right sample of a nearly singular kernel may round to impossible: it ranks last. */
    values[i] = fmax(values[i], least - 1);
    constant = constant && fabs(values[i] - values[0]) < 1e-7;
  }
  if (constant) {
    row->p_value = 1;
    RP_DETAIL(row, "the same for every sample, and for the reference");
    return values;
  }
  double seen = mean_of(values, split), predicted = mean_of(values + split, count - split);
  double deviation = deviation_of(values + split, count - split);
  row->effect = (seen - predicted) / (deviation > 0 ? deviation : deviation_of(values, count));
  RP_DETAIL(row, "shift of the mean, in deviations: %.6g (deviation %.3g) against %.6g (%.3g)",
            seen, deviation_of(values, split), predicted, deviation);
  return values;
}

repel_status rp_test_log_weight(rp_trial *trial, repel_check_test *row) {
  repel_error *error = trial->context.error;
  int64_t split = trial->judged.sets.count, count = split + trial->reference.sets.count;
  RP_AUTO double *values = rp_describe_log_weights(trial, row);
  if (!values) return RP_OUT_OF_MEMORY(error, "the log-weights");
  if (row->p_value == 1) return REPEL_OK;
  RP_TRY(rp_random_scores(values, count, &trial->random, error));
  double level = rp_score_contrast(values, split, count);
  for (int64_t i = 0; i < count; i++) values[i] = fabs(values[i]);
  RP_TRY(rp_random_scores(values, count, &trial->random, error));
  double spread = rp_score_contrast(values, split, count);
  row->p_value = fmin(4 * rp_normal_tail(fmax(fabs(level), fabs(spread))), 1);
  return REPEL_OK;
}
