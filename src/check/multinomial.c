/* The tests that sort samples into cells of known probability: by set, and by size. */
#include "check/trial.h"

enum {
  POOL_EXPECTS = 5, /* samples; in emptier cells the random spreading would drown the signal */
  AMPLE = 20        /* samples for each possible set */
};

typedef struct cell {
  double probability;
  double moment; /* the probability times the value that orders the cells */
  int64_t count;
  uint64_t key; /* of a set */
} cell;

typedef struct fit {
  rp_random *random;
  double chi_square, trend, trend_variance;
} fit;

static cell merge(cell a, cell b) {
  return (cell){a.probability + b.probability, a.moment + b.moment, a.count + b.count, 0};
}

/* Merges neighbours until each pool expects enough, and returns the number of pools. */
static int64_t pool(cell *cells, int64_t count, int64_t trials) {
  int64_t pools = 0;
  cell pending = {0};
  for (int64_t i = 0; i < count; i++) {
    pending = merge(pending, cells[i]);
    if (pending.probability * (double)trials < POOL_EXPECTS) continue;
    cells[pools++] = pending;
    pending = (cell){0};
  }
  if (pools > 0) cells[pools - 1] = merge(cells[pools - 1], pending);
  return pools;
}

/* Given a range's count, its upper half's is binomial. The scores of all the splits are thus
 * independent standard normals: their squares sum to an exact form of Pearson's statistic, and
 * with these weights they sum to one of the test of the mean value. */
static cell split(const cell *cells, int64_t count, fit *sums) {
  if (count == 1) return cells[0];
  cell low = split(cells, count / 2, sums),
       high = split(cells + count / 2, count - count / 2, sums);
  cell both = merge(low, high);
  double share = high.probability / both.probability;
  double z = rp_binomial_score(high.count, both.count, share, rp_random_unit(sums->random));
  double weight = sqrt(low.probability * share) *
                  (high.moment / high.probability - low.moment / low.probability);
  sums->chi_square += z * z;
  sums->trend += weight * z;
  sums->trend_variance += weight * weight;
  return both;
}

/* The p-value of the cells as a whole, of their mean value and of the worst one. Overwrites them.
 */
static double fit_cells(cell *cells, int64_t count, int64_t trials, rp_random *random) {
  double worst = 1;
  for (int64_t i = 0; i < count; i++)
    worst = fmin(worst, rp_binomial_p_value(cells[i].count, trials, cells[i].probability));
  double p_value = worst * (double)count;
  int64_t pools = pool(cells, count, trials);
  if (pools < 2) return fmin(p_value, 1);

  fit sums = {random, 0, 0, 0};
  split(cells, pools, &sums);
  p_value = fmin(p_value, rp_chi_square_tail(sums.chi_square, pools - 1));
  if (sums.trend_variance > 0)
    p_value = fmin(p_value, 2 * rp_normal_tail(fabs(sums.trend) / sqrt(sums.trend_variance)));
  return fmin(3 * p_value, 1);
}

repel_status rp_test_size(rp_trial *trial, repel_check_test *row) {
  const repel_sets *sets = &trial->judged.sets;
  RP_AUTO cell *cells = RP_NEW(cell, (int64_t)trial->items + 1);
  if (!cells) return RP_OUT_OF_MEMORY(trial->context.error, "the counts of the sizes");
  for (int64_t i = 0; i < sets->count; i++) cells[rp_set_size(sets, i)].count++;

  /* Sizes that all but never occur share a cell with the next, and so cost the test no power. */
  int64_t count = 0;
  double mean = 0, seen = (double)sets->offsets[sets->count] / (double)sets->count;
  cell pending = {0};
  for (int32_t size = 0; size <= trial->items; size++) {
    double probability = fmax(trial->size_law[size], 0);
    mean += probability * size;
    pending = merge(pending, (cell){probability, probability * size, cells[size].count, 0});
    if (pending.probability < 1e-9 && size < trial->items) continue;
    cells[count++] = pending;
    pending = (cell){0};
  }
  row->p_value = fit_cells(cells, count, sets->count, &trial->random);
  row->effect = seen - mean;
  RP_DETAIL(row, "shift of the mean: %.6g against %.6g", seen, mean);
  return REPEL_OK;
}

static int64_t count_possible(const rp_weighed_sets *support) {
  int64_t count = 0;
  for (int64_t i = 0; i < support->sets.count; i++) count += support->log_weights[i] > -INFINITY;
  return count;
}

bool rp_distribution_suffices(const rp_trial *trial) {
  int64_t possible = count_possible(&trial->support);
  return possible > 0 && trial->judged.sets.count >= AMPLE * possible;
}

/* Two of the few sets listed share a key less than once in 10^9 measures. */
static uint64_t key_of(const repel_sets *sets, int64_t i) {
  uint64_t key = 0;
  for (int32_t j = 0; j < rp_set_size(sets, i); j++)
    key ^= rp_philox(0, (uint64_t)rp_set_items(sets, i)[j], 0).low;
  return key;
}

static int compare_keys(const void *a, const void *b) {
  uint64_t left = ((const cell *)a)->key, right = ((const cell *)b)->key;
  return (left > right) - (left < right);
}

static int compare_probabilities(const void *a, const void *b) {
  float left = (float)((const cell *)a)->probability, right = (float)((const cell *)b)->probability;
  return left != right ? (left > right) - (left < right) : compare_keys(a, b);
}

/* A cell for each possible set, whose value is its log-probability. */
static void make_set_cells(const rp_weighed_sets *support, cell *cells) {
  double largest = -INFINITY, total = 0;
  for (int64_t i = 0; i < support->sets.count; i++)
    largest = fmax(largest, support->log_weights[i]);
  for (int64_t i = 0; i < support->sets.count; i++) total += exp(support->log_weights[i] - largest);
  for (int64_t i = 0; i < support->sets.count; i++) {
    if (!(support->log_weights[i] > -INFINITY)) continue;
    double value = support->log_weights[i] - largest - log(total);
    *cells++ = (cell){exp(value), exp(value) * value, 0, key_of(&support->sets, i)};
  }
}

repel_status rp_test_distribution(rp_trial *trial, repel_check_test *row) {
  const repel_sets *sets = &trial->judged.sets;
  int64_t possible = count_possible(&trial->support);
  RP_AUTO cell *cells = RP_NEW(cell, possible + 1); /* the last is for sets too rare to be listed */
  if (!cells) return RP_OUT_OF_MEMORY(trial->context.error, "the counts of the sets");
  make_set_cells(&trial->support, cells);
  qsort(cells, (size_t)possible, sizeof *cells, compare_keys);
  for (int64_t i = 0; i < sets->count; i++) {
    cell wanted = {.key = key_of(sets, i)};
    cell *found = bsearch(&wanted, cells, (size_t)possible, sizeof *cells, compare_keys);
    (found ? found : cells + possible)->count++;
  }

  double trials = (double)sets->count, noise = 0;
  for (int64_t i = 0; i <= possible; i++) {
    double p = cells[i].probability;
    row->effect += fabs((double)cells[i].count / trials - p) / 2;
    noise += fmin(p * (1 - p), sqrt(p * (1 - p) / (2 * M_PI * trials)));
  }
  RP_DETAIL(row, "total variation over %lld possible set%s; chance alone gives about %.2g",
            (long long)possible, possible == 1 ? "" : "s", noise);
  qsort(cells, (size_t)possible + 1, sizeof *cells, compare_probabilities);
  row->p_value = fit_cells(cells, possible + 1, sets->count, &trial->random);
  return REPEL_OK;
}
