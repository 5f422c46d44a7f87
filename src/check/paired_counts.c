/* Tests of samples against their partners, by the items that they hold. Where only one set of a
 * pair holds an item, a fair coin says which, so the item's counts have an exact binomial law. */
#include "check/trial.h"

enum {
  BLOCKS = 16,
  MOST_COMMON = 128, /* items whose pairs are counted */
  FEWEST_TOSSES = 15 /* fewer coins could reach no threshold, and need no share of it */
};

/* How often something is in the sample alone, in the partner alone, and in both. */
typedef struct tally {
  int64_t sample, partner, both;
} tally;

static void record(tally *counts, bool in_sample, bool in_partner) {
  counts->sample += in_sample && !in_partner;
  counts->partner += in_partner && !in_sample;
  counts->both += in_sample && in_partner;
}

static int64_t tosses(tally counts) {
  return counts.sample + counts.partner;
}

/* Walks the union of a pair's two ascending sets. */
typedef struct union_walk {
  const int32_t *sample, *sample_end, *partner, *partner_end;
  int32_t item;
  bool in_sample, in_partner;
} union_walk;

static union_walk walk_pair(const rp_trial *trial, int64_t i) {
  const repel_sets *before = &trial->judged.sets, *after = &trial->reference.sets;
  return (union_walk){.sample = rp_set_items(before, i),
                      .sample_end = rp_set_items(before, i + 1),
                      .partner = rp_set_items(after, i),
                      .partner_end = rp_set_items(after, i + 1)};
}

static bool step(union_walk *at) {
  int32_t left = at->sample < at->sample_end ? *at->sample : INT32_MAX;
  int32_t right = at->partner < at->partner_end ? *at->partner : INT32_MAX;
  at->item = RP_MIN(left, right);
  if (at->item == INT32_MAX) return false;
  at->in_sample = left == at->item;
  at->in_partner = right == at->item;
  at->sample += at->in_sample;
  at->partner += at->in_partner;
  return true;
}

static void tally_items(const rp_trial *trial, int64_t from, int64_t to, tally *items) {
  for (int64_t i = from; i < to; i++)
    for (union_walk at = walk_pair(trial, i); step(&at);)
      record(&items[at.item], at.in_sample, at.in_partner);
}

/* The most lopsided of the tallies with enough tosses, whose number goes in *family. The index is
 * -1 if there is none. */
static rp_misfit worst_tally(const tally *counts, int64_t count, int64_t pairs, int64_t *family) {
  rp_misfit worst = {-1, INFINITY, 0, 0};
  *family = 0;
  for (int64_t i = 0; i < count; i++) {
    if (tosses(counts[i]) < FEWEST_TOSSES) continue;
    ++*family;
    double p_value = rp_binomial_p_value(counts[i].sample, tosses(counts[i]), 0.5);
    if (p_value < worst.p_value)
      worst = (rp_misfit){i, p_value, (double)(counts[i].sample + counts[i].both) / (double)pairs,
                          (double)(counts[i].partner + counts[i].both) / (double)pairs};
  }
  worst.p_value = *family > 0 ? fmin(worst.p_value * (double)*family, 1) : 1;
  return worst;
}

repel_status rp_test_paired_marginals(rp_trial *trial, repel_check_test *row) {
  int64_t pairs = trial->judged.sets.count, family = 0;
  RP_AUTO tally *items = RP_NEW(tally, trial->items);
  if (!items) return RP_OUT_OF_MEMORY(trial->context.error, "the counts of the items");
  tally_items(trial, 0, pairs, items);
  rp_misfit worst = worst_tally(items, trial->items, pairs, &family);
  row->p_value = worst.p_value;
  row->effect = worst.seen - worst.predicted;
  if (family == 0)
    RP_DETAIL(row, "no item is frequent enough to test by itself");
  else
    RP_DETAIL(row, "frequency of item %lld, the worst of %lld frequent ones: %.4g against %.4g",
              (long long)worst.index, (long long)family, worst.seen, worst.predicted);
  return REPEL_OK;
}

/* The items' imbalances so far give a direction, along which the next block of pairs is scored.
 * Whatever came before, that block's coins are fair. */
repel_status rp_test_paired_pooled_marginals(rp_trial *trial, repel_check_test *row) {
  int64_t pairs = trial->judged.sets.count, blocks = RP_MIN(BLOCKS, pairs);
  RP_AUTO tally *items = RP_NEW(tally, trial->items);
  RP_AUTO double *differences = RP_NEW(double, pairs / blocks + 1);
  if (!items || !differences) return RP_OUT_OF_MEMORY(trial->context.error, "the items' errors");
  double sum = 0, variance = 0, excess = 0;
  for (int64_t block = 0; block < blocks; block++) {
    int64_t from = pairs * block / blocks, to = pairs * (block + 1) / blocks;
    for (int64_t i = from; i < to; i++) {
      double difference = 0;
      for (union_walk at = walk_pair(trial, i); step(&at);) {
        tally past = items[at.item];
        difference += (at.in_sample - at.in_partner) * (double)(past.sample - past.partner) /
                      (double)(tosses(past) + 1);
      }
      differences[i - from] = difference;
    }
    double score = 0;
    RP_TRY(rp_signed_score(differences, to - from, trial, &score));
    sum += sqrt((double)block) * score;
    variance += (double)block;
    tally_items(trial, from, to, items);
  }
  for (int32_t item = 0; item < trial->items; item++)
    excess +=
        pow((double)(items[item].sample - items[item].partner), 2) - (double)tosses(items[item]);
  /* A block with no differences scores 0, which can only thin the upper tail. */
  row->p_value = sum > 0 ? rp_normal_tail(sum / sqrt(variance)) : 1;
  row->effect = excess > 0 ? sqrt(excess / trial->open_count) / (double)pairs : 0;
  RP_DETAIL(row, "root mean square bias of %d items' frequencies, beyond chance",
            trial->open_count);
  return REPEL_OK;
}

static int compare_tosses(const void *a, const void *b, void *shared) {
  const tally *items = shared;
  int32_t left = *(const int32_t *)a, right = *(const int32_t *)b;
  int64_t first = tosses(items[left]), second = tosses(items[right]);
  return first != second ? (first < second) - (first > second) : (left > right) - (left < right);
}

/* Tallies the pairs among the items that have a place, at [lower item's place][higher one's]. */
static void tally_couples(const rp_trial *trial, const int32_t *places, tally *couples) {
  union_walk held[MOST_COMMON];
  for (int64_t i = 0; i < trial->judged.sets.count; i++) {
    int32_t count = 0;
    for (union_walk at = walk_pair(trial, i); step(&at);) {
      if (places[at.item] < 0) continue;
      for (int32_t j = 0; j < count; j++)
        record(&couples[places[held[j].item] * MOST_COMMON + places[at.item]],
               held[j].in_sample && at.in_sample, held[j].in_partner && at.in_partner);
      held[count++] = at;
    }
  }
}

/* The coins do not decide how often an item is tossed for, so that may choose the items. */
repel_status rp_test_paired_pairs(rp_trial *trial, repel_check_test *row) {
  int64_t pairs = trial->judged.sets.count, cells = (int64_t)MOST_COMMON * MOST_COMMON, family = 0;
  RP_AUTO tally *items = RP_NEW(tally, trial->items);
  RP_AUTO tally *couples = RP_NEW(tally, cells);
  RP_AUTO int32_t *order = rp_copy(trial->open, trial->open_count, sizeof(int32_t));
  RP_AUTO int32_t *places = RP_NEW(int32_t, trial->items);
  if (!items || !couples || !order || !places)
    return RP_OUT_OF_MEMORY(trial->context.error, "the counts of the pairs");
  tally_items(trial, 0, pairs, items);
  qsort_r(order, (size_t)trial->open_count, sizeof *order, compare_tosses, items);
  for (int32_t item = 0; item < trial->items; item++) places[item] = -1;
  for (int32_t i = 0; i < RP_MIN(trial->open_count, MOST_COMMON); i++) places[order[i]] = i;
  tally_couples(trial, places, couples);
  rp_misfit worst = worst_tally(couples, cells, pairs, &family);
  row->p_value = worst.p_value;
  row->effect = worst.seen - worst.predicted;
  if (family == 0)
    RP_DETAIL(row, "no two items are together often enough to test");
  else
    RP_DETAIL(row, "frequency of items %d and %d, the worst of %lld pairs: %.4g against %.4g",
              order[worst.index / MOST_COMMON], order[worst.index % MOST_COMMON], (long long)family,
              worst.seen, worst.predicted);
  return REPEL_OK;
}
