/* Given the fate of the items before it, an item is in the set with probability p, its diagonal
 * entry. The rest then have the Schur complement as their kernel, with the pivot p if it was taken
 * and p - 1 if not. So a draw is one factorisation C S C^T, where S holds the pivots' signs. A
 * pivot's magnitude is the probability of its own outcome, which makes small ones rare. */
#include "linalg/sequential.h"

#include <string.h>

#include "base/lapack.h"
#include "base/memory.h"

enum { PANEL = 192, LEAF = 16, ATTEMPTS = 8 };
static const double ONE = 1, MINUS_ONE = -1;

typedef struct elimination {
  int stride;
  double window;
  rp_random *random;
  double *matrix; /* its lower triangle, by columns */
  double *sorted; /* a panel's columns, those of the taken items first */
  bool *taken;
} elimination;

static double *entry(const elimination *job, int64_t row, int64_t column) {
  return job->matrix + column * job->stride + row;
}

static void decide_leaf(const elimination *job, int begin, int end) {
  for (int j = begin; j < end; j++) {
    double *column = entry(job, 0, j), p = column[j], u = rp_random_unit(job->random);
    bool taken = job->taken[j] = p >= 1 - job->window || (p > job->window && u < p);
    double root = column[j] = sqrt(taken ? p : 1 - p), sign = taken ? 1 : -1;
    for (int i = j + 1; i < end; i++) column[i] /= sign * root;
    for (int k = j + 1; k < end; k++) {
      double *later = entry(job, 0, k), multiplier = sign * column[k];
      for (int i = k; i < end; i++) later[i] -= multiplier * column[i];
    }
  }
}

/* Conditions the items from `middle` to `end` on those from `begin`, which are decided. With
 * X = K_21 C_11^-T, the factor gains X S, and the kernel loses X S X^T. */
static void condition_rest(const elimination *job, int begin, int middle, int end) {
  int width = middle - begin, rows = end - middle, taken = 0, left = 0;
  if (rows == 0) return;
  dtrsm_("R", "L", "T", "N", &rows, &width, &ONE, entry(job, begin, begin), &job->stride,
         entry(job, middle, begin), &job->stride, 1, 1, 1, 1);
  for (int j = begin; j < middle; j++) {
    double *column = entry(job, middle, j), sign = job->taken[j] ? 1 : -1;
    double *copy = job->sorted + (int64_t)rows * (job->taken[j] ? taken++ : width - ++left);
#pragma omp simd
    for (int i = 0; i < rows; i++) copy[i] = column[i] *= sign;
  }
  double *rest = entry(job, middle, middle);
  dsyrk_("L", "N", &rows, &taken, &MINUS_ONE, job->sorted, &rows, &ONE, rest, &job->stride, 1, 1);
  dsyrk_("L", "N", &rows, &left, &ONE, job->sorted + (int64_t)rows * taken, &rows, &ONE, rest,
         &job->stride, 1, 1);
}

static repel_status decide_in_turn(const rp_sequential *kernel, rp_random *random, double *work,
                                   const rp_context *context, int32_t *items, int32_t *size) {
  int n = kernel->n;
  RP_AUTO double *sorted = RP_NEW(double, (int64_t)n *PANEL);
  RP_AUTO bool *taken = RP_NEW(bool, n);
  if (!sorted || !taken) return RP_OUT_OF_MEMORY(context->error, "the exact sampler");
  for (int64_t j = 0; j < n; j++)
    memcpy(work + j * n + j, kernel->matrix + j * n + j, (size_t)(n - j) * sizeof *work);
  const elimination job = {n, kernel->window, random, work, sorted, taken};
  for (int begin = 0; begin < n; begin += PANEL) {
    RP_TRY(rp_context_tick(context, 1 - pow(1 - (double)begin / n, 3)));
    RP_BLAS_THREADS(rp_threads_for(n, n, context));
    int end = RP_MIN(begin + PANEL, n);
    for (int leaf = begin; leaf < end; leaf += LEAF) {
      decide_leaf(&job, leaf, RP_MIN(leaf + LEAF, end));
      condition_rest(&job, leaf, RP_MIN(leaf + LEAF, end), end);
    }
    condition_rest(&job, begin, end, n);
  }
  for (int32_t i = 0; i < n; i++)
    if (taken[i]) items[(*size)++] = i;
  return REPEL_OK;
}

/* An item in proportion to its weight, among those above the window; -1 if there is none. */
static int32_t pick(const double *weights, int32_t n, double window, double u) {
  double total = 0;
  for (int32_t i = 0; i < n; i++) total += weights[i] > window ? weights[i] : 0;
  int32_t last = -1;
  double rest = u * total;
  for (int32_t i = 0; i < n && rest >= 0; i++)
    if (weights[i] > window) rest -= weights[last = i];
  return last;
}

/* A projection's set is the pivots of a Cholesky factorisation that picks each in proportion to
 * the diagonal that is left. */
static repel_status pivot_at_random(const rp_sequential *kernel, rp_random *random, double *factor,
                                    const rp_context *context, int32_t *items, int32_t *size) {
  const int n = kernel->n, step = 1;
  RP_AUTO double *left = RP_NEW(double, n);
  if (!left) return RP_OUT_OF_MEMORY(context->error, "the exact sampler");
  for (int64_t i = 0; i < n; i++) left[i] = kernel->matrix[i * n + i];
  for (int k = 0; k < kernel->most; k++) {
    if (k % LEAF == 0) RP_TRY(rp_context_tick(context, pow((double)k / kernel->most, 2)));
    int32_t item = pick(left, n, kernel->window, rp_random_unit(random));
    if (item < 0) break;
    double *column = factor + (int64_t)k * n, scale = 1 / sqrt(left[item]), minus_scale = -scale;
    for (int64_t i = 0; i < n; i++) column[i] = scale * kernel->matrix[(int64_t)item * n + i];
    RP_BLAS_THREADS(rp_threads_for(n, k, context));
    dgemv_("N", &n, &k, &minus_scale, factor, &n, factor + item, &n, &ONE, column, &step, 1);
    for (int32_t i = 0; i < n; i++) left[i] -= column[i] * column[i];
    left[item] = 0;
    items[(*size)++] = item;
  }
  return REPEL_OK;
}

static double in_turn_seconds(double n) {
  return (1e-11 * n + 4e-9) * n * n;
}

/* It reads the whole factor for each pivot, so it is the faster only at a low rank. */
static double pivoting_seconds(const rp_sequential *kernel) {
  double rank = kernel->most;
  return kernel->least == kernel->most ? (3e-10 * rank + 8e-9) * rank * kernel->n : INFINITY;
}

double rp_sequential_seconds(const rp_sequential *kernel) {
  return fmin(in_turn_seconds(kernel->n), pivoting_seconds(kernel));
}

/* Rounding gives impossible sizes about as much probability as it moves the eigenvalues in all. */
repel_status rp_sequential_draw(const rp_sequential *kernel, rp_random *random, double *work,
                                const rp_context *context, int32_t *items, int32_t *size) {
  bool pivoting = pivoting_seconds(kernel) < in_turn_seconds(kernel->n);
  for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
    *size = 0;
    RP_TRY(
        (pivoting ? pivot_at_random : decide_in_turn)(kernel, random, work, context, items, size));
    if (*size >= kernel->least && *size <= kernel->most) return REPEL_OK;
  }
  return RP_FAIL(context->error, REPEL_ILL_CONDITIONED,
                 "rounding in the marginal kernel keeps giving sets of an impossible size: use the "
                 "chain method `mix`");
}
