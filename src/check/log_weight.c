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

repel_status rp_test_log_weight(rp_trial *trial, repel_check_test *row) {
  repel_error *error = trial->context.error;
  const rp_weighed_sets *judged = &trial->judged, *exact = &trial->reference;
  int64_t split = judged->sets.count, count = split + exact->sets.count;
  RP_AUTO double *values = RP_NEW(double, count);
  if (!values) return RP_OUT_OF_MEMORY(error, "the log-weights");
  bool constant = true;
  for (int64_t i = 0; i < count; i++) {
    double value = i < split ? judged->log_weights[i] : exact->log_weights[i - split];
    /* An exact sample of a nearly singular kernel may round to impossible: it ranks last. */
    values[i] = fmax(value, -1e100);
    constant = constant && fabs(values[i] - values[0]) < 1e-7;
  }
  if (constant) {
    row->p_value = 1;
    RP_DETAIL(row, "the same for every sample, judged or exact");
    return REPEL_OK;
  }

  double seen = mean_of(values, split), predicted = mean_of(values + split, count - split);
  double deviation = deviation_of(values + split, count - split);
  row->effect = (seen - predicted) / (deviation > 0 ? deviation : deviation_of(values, count));
  RP_DETAIL(row, "shift of the mean, in deviations: %.6g (deviation %.3g) against %.6g (%.3g)",
            seen, deviation_of(values, split), predicted, deviation);

  RP_TRY(rp_random_scores(values, count, &trial->random, error));
  double level = rp_score_contrast(values, split, count);
  for (int64_t i = 0; i < count; i++) values[i] = fabs(values[i]);
  RP_TRY(rp_random_scores(values, count, &trial->random, error));
  double spread = rp_score_contrast(values, split, count);
  row->p_value = fmin(4 * rp_normal_tail(fmax(fabs(level), fabs(spread))), 1);
  return REPEL_OK;
}
