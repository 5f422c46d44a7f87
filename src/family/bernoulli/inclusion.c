/* The conditional Poisson design with given inclusion probabilities: of all fixed-size laws with
 * those marginals, the one of greatest entropy (Chen, Dempster and Liu, 1994). */
#include <float.h>
#include <stdio.h>

#include "base/memory.h"
#include "exact/conditional.h"
#include "family/bernoulli/bernoulli.h"
#include "linalg/noise.h"
#include "measure/constructor.h"

enum { MAX_ITERATIONS = 200 };
static const double TOLERANCE = 1e-11;      /* on the spread of the errors in log-odds */
static const double LOWEST_LOG_ODDS = -500; /* the fit's own odds then stay within a double */
static const double UNREMARKABLE = 1e-9;    /* a sum this near an integer needs no note */

/* Two or three decimals may be rounded or meant, so they excuse only a small miss. */
static double coarse_slack(int64_t n, const double *probabilities) {
  int decimals = 0;
  for (int64_t i = 0; i < n; i++) {
    double thousandths = 1000 * probabilities[i];
    long whole = lround(thousandths);
    if (fabs(thousandths - (double)whole) > 1e-9) return 0;
    decimals = RP_MAX(decimals, whole % 10 ? 3 : whole % 100 ? 2 : 0);
  }
  return decimals == 0 ? 0 : fmin(0.5 * pow(10, -decimals) * (double)n, 0.1);
}

/* The sum's distance from an integer is the noise in the probabilities. */
static repel_status find_size(int64_t n, const double *probabilities, int32_t *size, double *sum,
                              repel_error *error) {
  long double total = 0;
  for (int64_t i = 0; i < n; i++) total += probabilities[i];
  double slack = fmin(UNREMARKABLE + RP_DEFAULT_TOLERANCE * (double)total, 0.1);
  *sum = (double)total;
  *size = (int32_t)lround(*sum);
  if (fabs(*sum - *size) <= fmax(slack, coarse_slack(n, probabilities))) return REPEL_OK;
  return RP_FAIL(
      error, REPEL_INVALID,
      "the inclusion probabilities sum to %.12g, but their sum is the size of every set, "
      "so it must be an integer: rescale them or give more digits",
      *sum);
}

/* Writes each item's error in log-odds, and returns the spread of those. A common error is only the
 * rounding of the targets' sum. */
static double measure_errors(const rp_conditional *law, const double *targets, int32_t n,
                             double *errors) {
  const double *in = rp_conditional_marginals(law), *out = rp_conditional_complements(law);
  double lowest = INFINITY, highest = -INFINITY;
  for (int32_t i = 0; i < n; i++) {
    if (isinf(targets[i])) continue;
    errors[i] = targets[i] - (log(fmax(in[i], DBL_MIN)) - log(fmax(out[i], DBL_MIN)));
    lowest = fmin(lowest, errors[i]);
    highest = fmax(highest, errors[i]);
  }
  return highest - lowest;
}

/* Adds each item's error to its log-odds. The Jacobian is I - P for a stochastic P. In a large
 * design P is near rank one, and full steps converge at once. In a small one it has eigenvalues
 * down to -1, where full steps would cycle: shorter ones always converge. */
static repel_status fit(const double *targets, int32_t n, int32_t size, double *log_odds,
                        repel_error *error) {
  RP_AUTO double *errors = RP_NEW(double, n);
  if (!errors) return RP_OUT_OF_MEMORY(error, "the design");
  rp_context context = rp_context_plain(1, error);
  double step = 1, spread = INFINITY;
  for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
    rp_conditional *law = NULL;
    RP_TRY(rp_conditional_create(log_odds, n, size, &context, &law));
    double before = spread;
    spread = measure_errors(law, targets, n, errors);
    rp_conditional_free(law);
    if (spread <= TOLERANCE) return REPEL_OK;
    if (spread > before / 3) step = 2. / 3;
    for (int32_t i = 0; i < n; i++) log_odds[i] += step * errors[i];
  }
  return RP_FAIL(error, REPEL_ILL_CONDITIONED,
                 "no design was found for these inclusion probabilities (their log-odds still err "
                 "by %.2g): set those that are nearly 0 or 1 to exactly that",
                 spread);
}

/* Turns the targets' log-odds into the design's. */
static repel_status solve(double *log_odds, int32_t n, int32_t size, repel_error *error) {
  int32_t certain = 0, possible = 0;
  for (int32_t i = 0; i < n; i++) {
    certain += log_odds[i] == INFINITY;
    possible += log_odds[i] > -INFINITY;
    if (isfinite(log_odds[i])) log_odds[i] = fmax(log_odds[i], LOWEST_LOG_ODDS);
  }
  if (size == certain || size == possible) return REPEL_OK; /* there is only one set */
  double tilt = rp_conditional_tilt(log_odds, n, size);     /* makes the sum exact */
  for (int32_t i = 0; i < n; i++) log_odds[i] += tilt;
  RP_AUTO double *targets = rp_copy(log_odds, n, sizeof *targets);
  if (!targets) return RP_OUT_OF_MEMORY(error, "the design");
  return fit(targets, n, size, log_odds, error);
}

repel_status repel_measure_inclusion(int64_t n, const double *probabilities,
                                     repel_measure **measure, repel_error *error) {
  RP_TRY(rp_measure_begin(measure, error));
  RP_AUTO double *log_odds = NULL;
  RP_TRY(rp_log_odds_of("the list of inclusion probabilities", n, probabilities, &log_odds, error));
  int32_t size = 0;
  double sum = 0;
  RP_TRY(find_size(n, probabilities, &size, &sum, error));
  RP_TRY(solve(log_odds, (int32_t)n, size, error));
  char note[192] = "";
  if (fabs(sum - size) > UNREMARKABLE)
    snprintf(note, sizeof note,
             "the inclusion probabilities sum to %.15g, which is %d up to their rounding: their "
             "odds were all scaled to make it exact",
             sum, size);
  return rp_bernoulli_measure((int32_t)n, log_odds, size, "conditional Poisson design", note,
                              measure, error);
}
