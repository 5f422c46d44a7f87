#include "base/tails.h"

#include "base/memory.h"

static const double PROBABILITY_ERROR = 1e-9;

static double log_factorial(double x) {
  int sign = 0;
  return lgamma_r(x + 1, &sign); /* lgamma() writes a global */
}

double rp_normal_tail(double z) {
  return 0.5 * erfc(z * M_SQRT1_2);
}

/* Newton's method on the log of the tail, which is concave, closes in from above. */
double rp_normal_quantile(double probability) {
  double tail = fmax(fmin(probability, 1 - probability), 1e-300);
  double z = sqrt(-2 * log(tail)), step = 1;
  while (fabs(step) > 1e-9) {
    double here = rp_normal_tail(z);
    step = log(here / tail) * here * sqrt(2 * M_PI) * exp(z * z / 2);
    z += step;
  }
  return probability < 0.5 ? -z : z;
}

/* With h = x / 2: Q(a + 1, h) = Q(a, h) + h^a e^-h / a!, from Q(0, h) = 0 or Q(1/2, h). */
double rp_chi_square_tail(double x, int64_t degrees) {
  if (!(x > 0)) return 1;
  double half = x / 2, tail = degrees % 2 ? erfc(sqrt(half)) : 0;
  for (int64_t twice = degrees % 2; twice < degrees; twice += 2) {
    double a = (double)twice / 2;
    tail += exp(a * log(half) - half - log_factorial(a));
  }
  return fmin(tail, 1);
}

/* P(X > count) + share * P(X = count), for a count at or above the mean, where the terms fall. */
static double upper_tail(int64_t count, int64_t trials, double p, double q, double share) {
  double n = (double)trials, k = (double)count;
  double term = exp(log_factorial(n) - log_factorial(k) - log_factorial(n - k) + k * log(p) +
                    (n - k) * log(q));
  double tail = share * term;
  for (int64_t j = count; j < trials && term > 1e-17 * tail; j++) {
    term *= (double)(trials - j) / (double)(j + 1) * p / q;
    tail += term;
  }
  return tail;
}

double rp_binomial_p_value(int64_t count, int64_t trials, double probability) {
  double high = fmax(probability, 0) + PROBABILITY_ERROR;
  double low = fmin(probability, 1) - PROBABILITY_ERROR, tail = 1;
  if ((double)count > (double)trials * high) tail = upper_tail(count, trials, high, 1 - high, 1);
  if ((double)count < (double)trials * low)
    tail = upper_tail(trials - count, trials, 1 - low, low, 1);
  return fmin(2 * tail, 1);
}

double rp_binomial_score(int64_t count, int64_t trials, double probability, double uniform) {
  bool above = (double)count >= (double)trials * probability;
  double tail = above ? upper_tail(count, trials, probability, 1 - probability, 1 - uniform)
                      : upper_tail(trials - count, trials, 1 - probability, probability, uniform);
  return above ? -rp_normal_quantile(tail) : rp_normal_quantile(tail);
}

typedef struct ranked {
  double value;
  uint64_t lot; /* breaks ties */
  int64_t index;
} ranked;

static int compare_ranked(const void *a, const void *b) {
  const ranked *left = a, *right = b;
  if (left->value != right->value) return left->value < right->value ? -1 : 1;
  return (left->lot > right->lot) - (left->lot < right->lot);
}

static int compare_doubles(const void *a, const void *b) {
  double left = *(const double *)a, right = *(const double *)b;
  return (left > right) - (left < right);
}

repel_status rp_random_scores(double *values, int64_t count, rp_random *random,
                              repel_error *error) {
  RP_AUTO ranked *order = RP_NEW(ranked, count);
  RP_AUTO double *normals = RP_NEW(double, count + 1);
  if (!order || !normals) return RP_OUT_OF_MEMORY(error, "the ranks of the samples");
  for (int64_t i = 0; i < count; i++) order[i] = (ranked){values[i], rp_random_word(random), i};
  for (int64_t i = 0; i < count; i += 2) rp_random_normals(random, normals + i);
  qsort(order, (size_t)count, sizeof *order, compare_ranked);
  qsort(normals, (size_t)count, sizeof *normals, compare_doubles);
  for (int64_t i = 0; i < count; i++) values[order[i].index] = normals[i];
  return REPEL_OK;
}

double rp_score_contrast(const double *scores, int64_t split, int64_t count) {
  double sums[2] = {0, 0}, first = (double)split, second = (double)(count - split);
  for (int64_t i = 0; i < count; i++) sums[i >= split] += scores[i];
  return (sums[0] / first - sums[1] / second) / sqrt(1 / first + 1 / second);
}

double rp_log_factorial(double k) {
  int sign = 0;
  return lgamma_r(k + 1, &sign);
}

double rp_log_choose(double n, double k) {
  return rp_log_factorial(n) - rp_log_factorial(k) - rp_log_factorial(n - k);
}
