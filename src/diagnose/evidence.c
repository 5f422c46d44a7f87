#include "diagnose/evidence.h"

#include "base/memory.h"
#include "diagnose/draws.h"
#include "diagnose/scores.h"

static const double ENOUGH_MOVES = 8, TRAPPED_SCORE = 4;

const rp_symptom rp_symptoms[RP_SYMPTOMS] = {
    {RP_PREFERENCE, RP_IS_POSITIVE, "they still hold items of their starts"},
    {RP_SIZE, RP_GROUPS_DIFFER, "their sizes still depend on their starts"},
    {RP_LOG_WEIGHT, RP_GROUPS_DIFFER, "their log-probabilities still depend on their starts"},
    {RP_SIZE, RP_DRIFTS, "their sizes are still drifting"},
    {RP_LOG_WEIGHT, RP_DRIFTS, "their log-probabilities are still drifting"},
    {RP_KEPT, RP_DRIFTS, "they are still leaving their starts"},
    {RP_KEPT, RP_PERSISTS, "some item enters and leaves too rarely"}};

repel_status rp_study_open(rp_study *study, const rp_cohort *cohort, const rp_context *context) {
  study->cohort = *cohort;
  RP_AUTO_SETS rp_set_list list = {0};
  RP_TRY(rp_dispersed_starts(cohort, context, &list));
  repel_sets starts = rp_set_list_view(&list);
  study->start_groups = RP_NEW(uint16_t, cohort->setup.measure->model->n);
  if (!study->start_groups) return RP_OUT_OF_MEMORY(context->error, "the chains' starts");
  for (int32_t g = 0; g < cohort->groups; g++)
    for (int32_t i = 0; i < rp_set_size(&starts, g); i++)
      study->start_groups[rp_set_items(&starts, g)[i]] |= (uint16_t)(1u << g);
  return rp_cohort_create(cohort, &starts, context, &study->chains);
}

void rp_study_free(rp_study *study) {
  for (int32_t s = 0; s < study->count; s++) free(study->snapshots[s].values[0]);
  free(study->start_groups);
  rp_history_free(&study->history);
  rp_chains_free(&study->chains);
}

static void record_overlaps(const rp_study *study, int32_t chain, rp_snapshot *snapshot) {
  const int32_t *items = rp_chains_items(&study->chains, chain);
  int32_t group = chain / study->cohort.group_size;
  int64_t own = 0, all = 0;
  for (int32_t i = 0; i < study->chains.batch.chains[chain].size; i++) {
    unsigned groups = study->start_groups[items[i]];
    own += groups >> group & 1;
    all += __builtin_popcount(groups);
  }
  snapshot->values[RP_KEPT][chain] = (double)own;
  snapshot->values[RP_PREFERENCE][chain] = (double)own - (double)all / study->cohort.groups;
}

static void record(const rp_study *study, const rp_moments *moments, rp_snapshot *snapshot) {
  const rp_batch *batch = &study->chains.batch;
  for (int32_t c = 0; c < batch->count; c++) {
    for (int q = 0; q < RP_FEATURE_ITEMS; q++) {
      snapshot->values[q][c] = moments[c].mean[q];
      snapshot->variance[q] += moments[c].comoment[q][q] / moments[c].count / batch->count;
    }
    record_overlaps(study, c, snapshot);
    snapshot->accepted += (double)batch->chains[c].accepted / batch->count;
  }
  for (int q = 0; q < RP_QUANTITIES; q++)
    snapshot->variance[q] +=
        rp_spread_of(snapshot->values[q], study->cohort.groups, study->cohort.group_size).within;
}

repel_status rp_study_advance(rp_study *study, int64_t step, int32_t draws,
                              const rp_context *context) {
  int32_t count = study->chains.batch.count;
  RP_AUTO rp_moments *moments = RP_NEW(rp_moments, count);
  RP_AUTO double *values = RP_NEW(double, (int64_t)RP_QUANTITIES *count);
  if (!moments || !values) return RP_OUT_OF_MEMORY(context->error, "the chains' statistics");

  rp_tally tally = {.moments = moments, .group_size = count, .groups = 1};
  rp_schedule schedule = rp_spread_draws(&study->chains, step, draws, &tally);
  RP_TRY(rp_chains_advance(&study->chains, &schedule, context));

  rp_snapshot *snapshot = &study->snapshots[study->count++];
  *snapshot = (rp_snapshot){.step = step, .values = {RP_TAKE(values)}};
  for (int q = 1; q < RP_QUANTITIES; q++) snapshot->values[q] = snapshot->values[q - 1] + count;
  record(study, moments, snapshot);
  return rp_history_add(&study->history, &study->chains, &snapshot->persistence, context->error);
}

/* The mean and sample variance of each chain's change. Pairing removes what a slow chain keeps. */
static rp_spread spread_of_changes(const double *before, const double *after, int32_t count) {
  rp_spread spread = {0};
  for (int32_t c = 0; c < count; c++) spread.mean += (after[c] - before[c]) / count;
  for (int32_t c = 0; c < count; c++) {
    double deviation = after[c] - before[c] - spread.mean;
    spread.within += deviation * deviation / (count - 1);
  }
  return spread;
}

rp_evidence rp_study_evidence(const rp_study *study, int32_t snapshot, const rp_symptom *symptom) {
  if (symptom->kind == RP_PERSISTS) return (rp_evidence){study->snapshots[snapshot].persistence, 0};
  int32_t groups = study->cohort.groups, size = study->cohort.group_size, count = groups * size;
  const rp_snapshot *last = &study->snapshots[study->count - 1];
  const double *values = study->snapshots[snapshot].values[symptom->quantity];
  double deviation = sqrt(last->variance[symptom->quantity]) + RP_RESOLUTION;
  bool drift = symptom->kind == RP_DRIFTS;
  rp_spread spread = drift ? spread_of_changes(values, last->values[symptom->quantity], count)
                           : rp_spread_of(values, groups, size);
  spread.within += RP_RESOLUTION * RP_RESOLUTION;
  if (symptom->kind == RP_GROUPS_DIFFER)
    return (rp_evidence){rp_group_score(spread, groups, size),
                         sqrt(fmax(spread.between - spread.within / size, 0)) / deviation};
  double mean = drift ? fabs(spread.mean) : spread.mean;
  double df = drift ? count - 1 : RP_MAX(count - groups, 1);
  return (rp_evidence){rp_student_score(mean / sqrt(spread.within / count), df), mean / deviation};
}

double rp_steps_per_round(const rp_chains *chains, repel_method method) {
  return rp_method_of(method)->round(chains->batch.rule.n, chains->setup.typical_size);
}

/* Each chain tries every move where that is cheap; otherwise they do so between them. */
static double patience(const rp_study *study) {
  double round = rp_steps_per_round(&study->chains, study->cohort.setup.rule.method);
  return fmax(fmin(4 * round, 1e5), 8 * round / study->chains.batch.count);
}

bool rp_study_has_explored(const rp_study *study, int32_t snapshot) {
  const rp_snapshot *at = &study->snapshots[snapshot];
  return at->accepted >= ENOUGH_MOVES || (double)at->step >= patience(study);
}

repel_status rp_study_is_trapped(const rp_study *study, const rp_context *context, bool *trapped) {
  const rp_snapshot *last = &study->snapshots[study->count - 1];
  *trapped = false;
  if (!rp_method_of(study->cohort.setup.rule.method)->flips || last->accepted >= ENOUGH_MOVES)
    return REPEL_OK;
  rp_cohort cohort = study->cohort;
  const rp_setup *flipping = &study->cohort.setup;
  RP_TRY(rp_setup_make(&cohort.setup, flipping->measure, REPEL_METHOD_INFORMED, flipping->precision,
                       context));
  RP_AUTO_STUDY rp_study swapping = {0};
  RP_TRY(rp_study_open(&swapping, &cohort, context));
  RP_TRY(rp_study_advance(&swapping, (int64_t)patience(&swapping), 1, context));
  int32_t count = study->chains.batch.count;
  rp_spread lost =
      spread_of_changes(swapping.snapshots[0].values[RP_KEPT], last->values[RP_KEPT], count);
  *trapped = lost.mean > TRAPPED_SCORE * (sqrt(lost.within / count) + RP_RESOLUTION);
  return REPEL_OK;
}
