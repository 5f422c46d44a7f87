/* The evidence that grouped chains still depend on where they began. */
#ifndef REPEL_DIAGNOSE_EVIDENCE_H
#define REPEL_DIAGNOSE_EVIDENCE_H

#include "diagnose/persistence.h"

RP_BEGIN_C

/* What is followed in each chain. The first two are a tally's features. */
typedef enum rp_quantity {
  RP_SIZE = RP_FEATURE_SIZE,
  RP_LOG_WEIGHT = RP_FEATURE_LOG_WEIGHT,
  RP_KEPT,       /* the items it shares with its own start */
  RP_PREFERENCE, /* RP_KEPT, less the mean of what it shares with each group's start */
  RP_QUANTITIES
} rp_quantity;

/* The chains at one step. */
typedef struct rp_snapshot {
  int64_t step;
  double *values[RP_QUANTITIES];  /* one per chain; free values[0] alone */
  double variance[RP_QUANTITIES]; /* of a single draw, within groups */
  double accepted;                /* moves per chain so far */
  double persistence;             /* see rp_history_add() */
} rp_snapshot;

/* Chains from dispersed starts, in at most 16 groups, and their snapshots. Starts as all zeros. */
typedef struct rp_study {
  rp_cohort cohort;
  rp_chains chains;
  uint16_t *start_groups; /* for each item, a bit for each group whose start holds it */
  rp_history history;
  int32_t count;
  rp_snapshot snapshots[RP_MAX_CHECKPOINTS];
} rp_study;

repel_status rp_study_open(rp_study *study, const rp_cohort *cohort, const rp_context *context);
void rp_study_free(rp_study *study);

#define RP_AUTO_STUDY __attribute__((cleanup(rp_study_free)))

/* Advances the chains to `step` and adds a snapshot, whose size and log-weight are means of up to
 * `draws` draws spread over those steps. */
repel_status rp_study_advance(rp_study *study, int64_t step, int32_t draws,
                              const rp_context *context);

typedef enum rp_symptom_kind {
  RP_GROUPS_DIFFER, /* nested R-hat, against its null distribution */
  RP_DRIFTS,        /* the mean differs from that of a later snapshot */
  RP_IS_POSITIVE,   /* the mean is above 0 */
  RP_PERSISTS       /* one item is correlated with its past */
} rp_symptom_kind;

typedef struct rp_symptom {
  rp_quantity quantity;
  rp_symptom_kind kind;
  const char *description;
} rp_symptom;

enum { RP_SYMPTOMS = 7 };
extern const rp_symptom rp_symptoms[RP_SYMPTOMS];

typedef struct rp_evidence {
  double score;  /* about standard normal once the chains have mixed, or less */
  double effect; /* in standard deviations of one draw; 0 for RP_PERSISTS */
} rp_evidence;

/* One symptom in one snapshot. The last snapshot stands for the limit. */
rp_evidence rp_study_evidence(const rp_study *study, int32_t snapshot, const rp_symptom *symptom);

/* Chains that have hardly moved show no symptom. True if by this snapshot they have moved enough
 * for symptoms to show, or have tried every move several times. */
bool rp_study_has_explored(const rp_study *study, int32_t snapshot);

/* If no swap, add or delete leads away from a set, a strongly Rayleigh measure has no other. Adds
 * and deletes alone prove no such thing. So where add-delete chains have hardly moved, this runs
 * chains that can swap from the same starts, and says whether they get further. */
repel_status rp_study_is_trapped(const rp_study *study, const rp_context *context, bool *trapped);

/* The steps in which a chain at the typical size proposes each of its moves about once. */
double rp_steps_per_round(const rp_chains *chains, repel_method method);

RP_END_C
#endif
