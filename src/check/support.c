/* Lists the possible sets of a small measure. */
#include <string.h>

#include "check/trial.h"

enum { MAX_SETS = 1 << 16, MAX_ENTRIES = 1 << 22 };

static bool size_may_occur(const rp_trial *trial, int32_t size) {
  if (trial->size_law) return trial->size_law[size] > 1e-14;
  repel_measure_info info = {.struct_size = sizeof info};
  repel_measure_describe(trial->measure, &info);
  return info.size == REPEL_ANY_SIZE || info.size == size;
}

/* C(n, k), or some number over MAX_SETS if it is. */
static double choices(int32_t n, int32_t k) {
  double count = 1;
  for (int32_t i = 0; i < RP_MIN(k, n - k) && count <= MAX_SETS; i++)
    count = count * (n - i) / (i + 1);
  return count;
}

static bool is_small(const rp_trial *trial) {
  double sets = 0, entries = 0;
  for (int32_t k = 0; k <= trial->open_count && sets <= MAX_SETS; k++) {
    if (!size_may_occur(trial, trial->sure_count + k)) continue;
    double count = choices(trial->open_count, k);
    sets += count;
    entries += count * (trial->sure_count + k);
  }
  return sets <= MAX_SETS && entries <= MAX_ENTRIES;
}

/* Moves to the next ascending choice of k numbers below n. False after the last. */
static bool next_choice(int32_t *choice, int32_t k, int32_t n) {
  int32_t i = k - 1;
  while (i >= 0 && choice[i] == n - k + i) i--;
  if (i < 0) return false;
  for (choice[i++]++; i < k; i++) choice[i] = choice[i - 1] + 1;
  return true;
}

/* Adds the sure items with each choice of k open ones. False if out of memory. */
static bool list_choices(rp_trial *trial, int32_t k) {
  RP_AUTO int32_t *choice = RP_NEW(int32_t, k);
  if (!choice) return false;
  for (int32_t i = 0; i < k; i++) choice[i] = i;
  do {
    int32_t *set = rp_set_list_add(&trial->support.list, (int64_t)trial->sure_count + k);
    if (!set) return false;
    for (int32_t i = 0; i < k; i++) set[i] = trial->open[choice[i]];
    memcpy(set + k, trial->sure, (size_t)trial->sure_count * sizeof *set);
    rp_sort_items(set, (int64_t)trial->sure_count + k);
  } while (next_choice(choice, k, trial->open_count));
  return true;
}

repel_status rp_list_support(rp_trial *trial) {
  if (!is_small(trial)) return REPEL_OK;
  for (int32_t k = 0; k <= trial->open_count; k++)
    if (size_may_occur(trial, trial->sure_count + k) && !list_choices(trial, k))
      return RP_OUT_OF_MEMORY(trial->context.error, "the list of possible sets");
  return rp_weighed_sets_weigh(trial, &trial->support);
}
