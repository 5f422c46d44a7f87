/* The exact law of an L-ensemble: eigenvector j is selected at odds equal to its eigenvalue. */
#include "family/dpp/spectral.h"

#include "base/memory.h"
#include "exact/graded.h"
#include "exact/mixture.h"
#include "family/dpp/low_rank_route.h"
#include "family/dpp/spectrum.h"

/* Noise above this is worth the slower decomposition, up to an order where that takes a second. */
static const double NOISE_GOAL = 1e-8;
enum { QUICK_ORDER = 500 };
static const double NEGLIGIBLE = 1e-12;

typedef struct candidate {
  rp_spectrum spectrum; /* with a reference to its basis */
  bool low_rank;
  rp_mixture *mixture;
  double log_scale;
  double noise; /* about how far rounding has moved it, in total variation */
} candidate;

static void candidate_free(candidate *law) {
  rp_mixture_free(law->mixture);
  rp_basis_release(law->spectrum.basis);
  *law = (candidate){0};
}

/* A selected eigenvalue's relative error is the relative error of the sets that it yields. */
static double noise_of(const rp_mixture *mixture) {
  const double *selected = rp_conditional_marginals(mixture->selection);
  double noise = 0;
  for (int32_t j = 0; j < mixture->count; j++)
    noise += selected[j] * (mixture->basis->errors[j] / mixture->basis->values[j]);
  return noise;
}

/* The law of the first `count` eigenvectors. Too few of them count as infinite noise. */
static repel_status build_law(const rp_ensemble *ensemble, rp_basis *basis, int32_t count,
                              rp_wish wish, const rp_context *context, candidate *law) {
  rp_mixture_free(RP_TAKE(law->mixture));
  law->noise = INFINITY;
  if (count < wish.size || (wish.mean_size > 0 && count <= wish.mean_size)) return REPEL_OK;
  RP_AUTO double *log_odds = RP_NEW(double, count);
  if (!log_odds) return RP_OUT_OF_MEMORY(context->error, "the exact sampler");
  for (int32_t j = 0; j < count; j++) log_odds[j] = log(basis->values[j]);
  law->log_scale = wish.mean_size > 0 ? rp_conditional_tilt(log_odds, count, wish.mean_size)
                                      : ensemble->kernel.log_scale;
  for (int32_t j = 0; j < count; j++) log_odds[j] += law->log_scale;
  RP_TRY(rp_mixture_create(basis, log_odds, count, wish.size, context, &law->mixture));
  law->mixture->log_offset = law->spectrum.log_pinned + ensemble->kernel.pinned * law->log_scale;
  law->noise = noise_of(law->mixture);
  return REPEL_OK;
}

/* The least size that sets exceed with no more than NEGLIGIBLE probability. */
static repel_status find_reach(const rp_mixture *mixture, const rp_context *context,
                               int32_t *reach) {
  RP_AUTO double *sizes = RP_NEW(double, mixture->count + 1);
  if (!sizes) return RP_OUT_OF_MEMORY(context->error, "the exact sampler");
  RP_TRY(rp_conditional_size_law(mixture->selection, context, sizes));
  *reach = mixture->count;
  for (double tail = sizes[*reach]; *reach > 0 && tail <= NEGLIGIBLE;) tail += sizes[--*reach];
  return REPEL_OK;
}

/* Where sets could outgrow the numerical rank, the spectrum is cut there. Elsewhere it stays whole:
 * the rank is costly, and a smooth spectrum goes on past it with true eigenvalues. */
static repel_status respect_rank(rp_ensemble *ensemble, rp_wish wish, const rp_context *context,
                                 candidate *law) {
  int32_t reach = 0, rank = 0;
  RP_TRY(find_reach(law->mixture, context, &reach));
  if (reach > 0) RP_TRY(rp_ensemble_rank(ensemble, reach, context, &rank));
  return rank < reach ? build_law(ensemble, law->mixture->basis, rank, wish, context, law)
                      : REPEL_OK;
}

/* Eigenvalues below their own error have counted as noise, and now go. Their vectors would cost
 * tables, and those of a dual are not even independent. */
static repel_status drop_unresolved(const rp_ensemble *ensemble, rp_wish wish,
                                    const rp_context *context, candidate *law) {
  rp_basis *basis = law->mixture->basis;
  int32_t count = 0;
  while (count < law->mixture->count && basis->values[count] > basis->errors[count]) count++;
  if (count == law->mixture->count) return REPEL_OK;
  double noise = law->noise;
  RP_TRY(build_law(ensemble, basis, count, wish, context, law));
  law->noise = fmax(law->noise, noise);
  return REPEL_OK;
}

static repel_status make_law(rp_ensemble *ensemble, rp_wish wish, const rp_context *context,
                             candidate *law) {
  rp_basis *basis = law->spectrum.basis;
  RP_TRY(build_law(ensemble, basis, basis->count, wish, context, law));
  if (law->mixture && wish.size == REPEL_ANY_SIZE)
    RP_TRY(respect_rank(ensemble, wish, context, law));
  return REPEL_OK;
}

static repel_status make_candidate(rp_ensemble *ensemble, rp_accuracy accuracy, rp_wish wish,
                                   const rp_context *context, candidate *law) {
  const rp_spectrum *spectrum = NULL;
  RP_TRY(rp_spectrum_get(ensemble, accuracy, context, &spectrum));
  law->spectrum = (rp_spectrum){rp_basis_retain(spectrum->basis), spectrum->log_pinned};
  RP_TRY(make_law(ensemble, wish, context, law));
  if (law->mixture) RP_TRY(drop_unresolved(ensemble, wish, context, law));
  const rp_basis *basis = spectrum->basis;
  if (!law->mixture || basis->leftover == 0) return REPEL_OK;
  double log_rate = 0;
  RP_TRY(rp_low_rank_log_rate(basis->values, law->mixture->count, law->log_scale,
                              (rp_wish){wish.size, 0}, context, &log_rate));
  law->noise += rp_low_rank_distance(log_rate, basis->leftover);
  return REPEL_OK;
}

static repel_status find_whole_law(rp_ensemble *ensemble, rp_wish wish, const rp_context *context,
                                   candidate *law) {
  RP_TRY(make_candidate(ensemble, RP_USUAL, wish, context, law));
  bool quick = law->spectrum.basis->count <= QUICK_ORDER;
  if (law->noise > (quick ? NOISE_GOAL : RP_NOISE_LIMIT) && rp_graded_helps(&ensemble->kernel)) {
    __attribute__((cleanup(candidate_free))) candidate other = {0};
    RP_TRY(make_candidate(ensemble, RP_GRADED, wish, context, &other));
    if (other.noise < law->noise) {
      candidate usual = *law;
      *law = other;
      other = usual;
    }
  }
  if (law->noise <= RP_NOISE_LIMIT) return REPEL_OK;
  return RP_FAIL(context->error, REPEL_ILL_CONDITIONED,
                 "the likely sets depend on eigenvalues so small that rounding could move the "
                 "law by %.1g in total variation",
                 fmin(law->noise, 1));
}

/* Sets the law's distance: the bound for the eigenvectors that it uses, and its noise. */
static repel_status bound_distance(int32_t size, const rp_context *context, candidate *law) {
  const rp_basis *basis = law->spectrum.basis;
  double leftover = basis->leftover, log_rate = 0;
  for (int32_t j = law->mixture->count; j < basis->count; j++) leftover += basis->values[j];
  RP_TRY(rp_low_rank_log_rate(basis->values, law->mixture->count, law->log_scale,
                              (rp_wish){size, 0}, context, &log_rate));
  law->mixture->exact.distance = rp_low_rank_distance(log_rate, leftover) + law->noise;
  return REPEL_OK;
}

/* Leaves the candidate empty unless a low-rank factor serves. */
static repel_status find_low_rank_law(rp_ensemble *ensemble, rp_wish wish,
                                      const rp_context *context, candidate *law,
                                      rp_obstacle *obstacle) {
  RP_TRY(rp_low_rank_route(ensemble, wish, context, &law->spectrum, obstacle));
  if (!law->spectrum.basis) return REPEL_OK;
  RP_TRY(make_law(ensemble, wish, context, law));
  if (law->mixture) RP_TRY(bound_distance(wish.size, context, law));
  law->low_rank = law->mixture && law->mixture->exact.distance <= RP_LOW_RANK_DISTANCE;
  if (law->low_rank) return REPEL_OK;
  *obstacle = RP_OBSTACLE_ROUNDING;
  candidate_free(law);
  return REPEL_OK;
}

static repel_status find_law(rp_ensemble *ensemble, rp_wish wish, const rp_context *context,
                             candidate *law) {
  rp_obstacle obstacle = RP_OBSTACLE_NONE;
  RP_TRY(find_low_rank_law(ensemble, wish, context, law, &obstacle));
  if (law->low_rank) return REPEL_OK;
  repel_status status = find_whole_law(ensemble, wish, context, law);
  if (status != REPEL_NO_MEMORY || obstacle == RP_OBSTACLE_NONE || !context->error) return status;
  repel_error cause = *context->error;
  return RP_FAIL(context->error, status, "%s, and %s", cause.message,
                 obstacle == RP_OBSTACLE_RANK
                     ? "the spectrum decays too slowly for a low-rank factor"
                     : "rounding spoils a low-rank factor at this size and bandwidth");
}

/* Adds to the message what the user can do instead. */
static repel_status advise(repel_status status, rp_wish wish, repel_error *error) {
  if (!error || (status != REPEL_NO_MEMORY && status != REPEL_ILL_CONDITIONED)) return status;
  repel_error cause = *error;
  if (wish.mean_size > 0)
    return RP_FAIL(
        error, status,
        "%s, so the kernel cannot be scaled to that mean size: fix the size instead, and "
        "sample with the chain method `down-up` or `informed`",
        cause.message);
  return RP_FAIL(
      error, status,
      "%s: sample with the chain method `down-up` or `informed`, which need no eigenvalues",
      cause.message);
}

repel_status rp_spectral_exact(rp_model *model, int32_t size, const rp_context *context,
                               rp_exact **exact) {
  rp_wish wish = {size, 0};
  __attribute__((cleanup(candidate_free))) candidate law = {0};
  RP_TRY(advise(find_law((rp_ensemble *)model, wish, context, &law), wish, context->error));
  *exact = RP_TAKE(law.mixture);
  return REPEL_OK;
}

repel_status rp_spectral_scale_for(rp_ensemble *ensemble, double mean_size,
                                   const rp_context *context, double *log_scale) {
  if (!(mean_size > 0))
    return RP_FAIL(context->error, REPEL_INVALID, "the mean size is %g: it must be positive",
                   mean_size);
  int32_t rank = 0;
  RP_TRY(
      rp_ensemble_rank(ensemble, (int32_t)fmin(mean_size + 1, ensemble->kernel.n), context, &rank));
  if (mean_size >= rank)
    return RP_FAIL(context->error, REPEL_INVALID,
                   "the mean size %g is not below the kernel's rank %d: ask for a smaller one; %s",
                   mean_size, rank, ensemble->model.rank_remedy);
  rp_wish wish = {REPEL_ANY_SIZE, mean_size};
  __attribute__((cleanup(candidate_free))) candidate law = {0};
  RP_TRY(advise(find_law(ensemble, wish, context, &law), wish, context->error));
  *log_scale = law.log_scale;
  return rp_low_rank_settle(ensemble, REPEL_ANY_SIZE,
                            law.low_rank ? law.spectrum : (rp_spectrum){0}, context->error);
}

rp_costs rp_spectral_costs(const rp_ensemble *ensemble, int32_t typical_size) {
  rp_context quiet = rp_context_plain(1, NULL);
  int32_t order = 0, rows = 0;
  rp_spectrum_shape(&ensemble->kernel, &order, &rows);
  bool fits = rp_lapack_solver.check_room(order, rows, &quiet) == REPEL_OK;
  return (rp_costs){.exact_setup_seconds = fits ? rp_eigensolver_seconds(order, rows) : INFINITY,
                    .exact_bytes = 24.0 * order * (order + rows),
                    .exact_sample_seconds = rp_mixture_sample_seconds(order, typical_size)};
}
