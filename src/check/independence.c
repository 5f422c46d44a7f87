/* Serial correlation: whether samples some distance apart are more alike than others. A chain may
 * forget its items long before its size, or the reverse, so both kinds of memory are looked for. */
#include "check/trial.h"

enum {
  MAX_LAG = 8192,
  MAX_WORDS = 8,
  SERIES = 3,            /* size, log-weight, and a fixed contrast between the items */
  PAIR_BUDGET = 1 << 20, /* a lag gets this many pairs of samples over its length... */
  MIN_PAIRS = 2048       /* ...but no fewer than these, if there are as many */
};

/* The variance of the items that go into a sketch. More would cancel each other's bits. */
static const double SKETCH_VARIANCE = 128;

typedef struct traces {
  int64_t count;
  int32_t words;
  uint64_t *sketches; /* for each sample, the parity of the items that share each bit */
  double *series;     /* SERIES rows of normal scores */
} traces;

static void free_traces(traces *all) {
  free(all->sketches);
  free(all->series);
}

/* A correlation, and the log of a bound on the chance of one so large. */
typedef struct likeness {
  double correlation, log_p;
} likeness;

static int32_t count_sketched(const rp_trial *trial) {
  int32_t count = 0;
  double usual =
      rp_is_paired(trial) ? (trial->typical_size + 0.5) / (trial->open_count + 1.0) : 0.5;
  for (double variance = 0; count < trial->open_count && variance < SKETCH_VARIANCE; count++) {
    double p = trial->marginals ? trial->marginals[trial->open[count]] : usual;
    variance += p * (1 - p);
  }
  return count;
}

static repel_status make_traces(rp_trial *trial, traces *all) {
  const repel_sets *sets = &trial->judged.sets;
  int32_t sketched = count_sketched(trial);
  int64_t count = all->count = sets->count;
  all->words = RP_MIN(sketched / 64 + 1, MAX_WORDS);
  all->sketches = RP_NEW(uint64_t, count * all->words);
  all->series = RP_NEW(double, count *SERIES);
  if (!all->sketches || !all->series)
    return RP_OUT_OF_MEMORY(trial->context.error, "the traces of the samples");
  for (int64_t i = 0; i < count; i++) {
    uint64_t *sketch = all->sketches + i * all->words, contrast = 0;
    for (int64_t j = sets->offsets[i]; j < sets->offsets[i + 1]; j++) {
      int32_t place = trial->place[sets->items[j]];
      if (place >= 0 && place < sketched)
        sketch[place / 64 % MAX_WORDS] ^= (uint64_t)1 << place % 64;
    }
    for (int32_t word = 0; word < all->words; word++)
      contrast += rp_count_bits(sketch[word] ^ 0x6996966996696996);
    all->series[i] = rp_set_size(sets, i);
    all->series[count + i] = trial->judged.log_weights[i];
    all->series[2 * count + i] = (double)contrast;
  }
  for (int row = 0; row < SERIES; row++)
    RP_TRY(
        rp_random_scores(all->series + row * count, count, &trial->random, trial->context.error));
  return REPEL_OK;
}

/* The sum Q of m lagged products of independent normals is a quadratic form whose eigenvalues lie
 * in [-1, 1], come in opposite pairs and have squares that sum to m / 2. Hence Chernoff's bound,
 * from log E exp(t Q) <= -(m / 8) log(1 - 4 t^2). */
static likeness series_likeness(const double *scores, int64_t lag, int64_t pairs) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int64_t i = 0; i < pairs; i++) sum += scores[i] * scores[i + lag];
  double r = sum / (double)pairs, t = 2 * r / (1 + sqrt(1 + 16 * r * r));
  return (likeness){fmax(-1, fmin(r, 1)), -(double)pairs * (t * r + log1p(-4 * t * t) / 8)};
}

/* Walks the samples that start disjoint pairs: every other run of `lag`. */
typedef struct cursor {
  int64_t sample, left_in_run;
} cursor;

static cursor cursor_at(int64_t pair, int64_t lag) {
  return (cursor){pair / lag * 2 * lag + pair % lag, lag - pair % lag};
}

static void advance(cursor *at, int64_t lag) {
  at->sample++;
  if (--at->left_in_run == 0) *at = (cursor){at->sample + lag, lag};
}

/* For disjoint pairs (a, a') and (b, b') at this lag, the product <a - b, a' - b'> changes sign if
 * a' and b' trade places. Under independence those signs are fair coins: Hoeffding's bound. */
static likeness sketch_likeness(const traces *all, int64_t lag, int64_t most_pairs) {
  int64_t pairs = all->count / (2 * lag) * lag + RP_MAX(all->count % (2 * lag) - lag, 0);
  int64_t half = RP_MIN(pairs, most_pairs) / 2, later = lag * all->words;
  cursor first = cursor_at(0, lag), second = cursor_at(half, lag);
  double sum = 0, squares = 0;
  for (int64_t i = 0; i < half; i++, advance(&first, lag), advance(&second, lag)) {
    const uint64_t *a = all->sketches + first.sample * all->words;
    const uint64_t *b = all->sketches + second.sample * all->words;
    int64_t product = 0;
    for (int32_t word = 0; word < all->words; word++) {
      uint64_t both = (a[word] ^ b[word]) & (a[later + word] ^ b[later + word]);
      uint64_t opposed = both & (a[word] ^ a[later + word]);
      product += (int64_t)rp_count_bits(both) - 2 * (int64_t)rp_count_bits(opposed);
    }
    sum += (double)product;
    squares += (double)(product * product);
  }
  return (likeness){sum / (double)RP_MAX(half, 1), squares > 0 ? -sum * sum / (2 * squares) : 0};
}

/* The mean of <a - b, a - b> over samples far apart. */
static double sketch_spread(const traces *all) {
  int64_t half = all->count / 2 * all->words;
  uint64_t sum = 0;
  for (int64_t i = 0; i < half; i++)
    sum += rp_count_bits(all->sketches[i] ^ all->sketches[half + i]);
  return sum > 0 ? (double)sum * all->words / (double)half : 1;
}

/* The strongest of the likenesses at one lag, allowing for their number and for both signs. */
static likeness likeness_at(const traces *all, double spread, int64_t lag, int64_t most_pairs) {
  likeness best = sketch_likeness(all, lag, most_pairs);
  best.correlation = fmax(-1, fmin(best.correlation / spread, 1));
  int64_t pairs = RP_MIN(all->count - lag, 2 * most_pairs);
  for (int row = 0; row < SERIES; row++) {
    likeness one = series_likeness(all->series + row * all->count, lag, pairs);
    if (one.log_p < best.log_p) best = one;
  }
  best.log_p += log(2 * (SERIES + 1));
  return best;
}

repel_status rp_test_independence(rp_trial *trial, int64_t only_lag, repel_check_test *row,
                                  int64_t *lag) {
  __attribute__((cleanup(free_traces))) traces all = {0};
  RP_TRY(make_traces(trial, &all));
  int64_t first = only_lag ? only_lag : 1, last = only_lag ? only_lag : MAX_LAG, strongest = 0;
  last = RP_MIN(last, all.count - 1);
  double spread = sketch_spread(&all);
  likeness best = {0, INFINITY};
  for (int64_t at = first; at <= last; at++) {
    if (at % 64 == 0) RP_TRY(rp_context_tick(&trial->context, (double)at / (double)last));
    likeness one =
        likeness_at(&all, spread, at, only_lag ? all.count : RP_MAX(PAIR_BUDGET / at, MIN_PAIRS));
    /* Lags share the level in proportion to 1 / lag, whose sum is below 1 + log(last). */
    if (!only_lag) one.log_p += log((double)at * (1 + log((double)last)));
    if (one.log_p < best.log_p) {
      best = one;
      strongest = at;
    }
  }
  row->p_value = fmin(exp(best.log_p), 1);
  row->effect = best.correlation;
  *lag = row->p_value <= row->threshold ? strongest : 0;
  if (strongest == 0)
    RP_DETAIL(row, "no two samples are from one chain");
  else if (first == last)
    RP_DETAIL(row, "correlation of samples %lld apart", (long long)strongest);
  else
    RP_DETAIL(row, "correlation of samples %lld apart, the worst of %lld lags",
              (long long)strongest, (long long)last);
  return REPEL_OK;
}
