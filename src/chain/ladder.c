#include "chain/ladder.h"

#include "base/memory.h"
#include "linalg/pool.h"

/* A bucket's entries agree in their exponent and three more bits, so a ceiling wastes under 1/8. */
enum { CLASS_SHIFT = 52 - 3, FIRST_HEAD = 8, PATIENCE = 4 };
static const double FLAT = 1.125;

typedef struct spread {
  int32_t positive;
  double least, most; /* of the positive entries */
} spread;

static spread spread_of(const double *diagonal, int32_t n) {
  spread found = {0, INFINITY, 0};
  for (int32_t i = 0; i < n; i++) {
    found.positive += diagonal[i] > 0;
    found.least = diagonal[i] > 0 && diagonal[i] < found.least ? diagonal[i] : found.least;
    found.most = RP_MAX(found.most, diagonal[i]);
  }
  return found;
}

/* Positive doubles are in the order of their bits. */
static int32_t class_of(double value) {
  uint64_t bits = 0;
  memcpy(&bits, &value, sizeof bits);
  return (int32_t)(bits >> CLASS_SHIFT);
}

/* A counting sort into classes, heaviest first. Writes a bucket for each, and returns how many are
 * not empty, which it moves to the front. */
static int32_t sort_items(const double *diagonal, int32_t n, int32_t top, int32_t classes,
                          rp_bucket *buckets, int32_t *order) {
  for (int32_t i = 0; i < n; i++)
    if (diagonal[i] > 0) buckets[top - class_of(diagonal[i])].count++;
  for (int32_t b = 0, first = 0; b < classes; b++) {
    buckets[b].first = first;
    first += buckets[b].count;
    buckets[b].count = 0;
  }
  for (int32_t i = 0; i < n; i++) {
    if (!(diagonal[i] > 0)) continue;
    rp_bucket *bucket = &buckets[top - class_of(diagonal[i])];
    order[bucket->first + bucket->count++] = i;
    bucket->ceiling = RP_MAX(bucket->ceiling, diagonal[i]);
  }
  int32_t used = 0;
  for (int32_t b = 0; b < classes; b++)
    if (buckets[b].count > 0) buckets[used++] = buckets[b];
  return used;
}

/* From the light end, so that a light tail's total is accurate. */
static void add_up(rp_bucket *buckets, int32_t count) {
  double rest = 0;
  for (int32_t b = count - 1; b >= 0; b--)
    buckets[b].rest = rest += buckets[b].count * buckets[b].ceiling;
}

/* The shortest head that is at least twice the rung's, and leaves at most half of its tail. */
static int32_t next_head(const rp_ladder *ladder, const rp_rung *rung) {
  const rp_bucket *bucket = ladder->buckets + rung->bucket;
  while (bucket + 1 < ladder->buckets + ladder->bucket_count && bucket[1].rest > rung->tail / 2)
    bucket++;
  double taken = fmin(ceil((bucket->rest - rung->tail / 2) / bucket->ceiling), bucket->count);
  int64_t head =
      RP_MAX(bucket->first + (int64_t)taken, RP_MAX(2 * (int64_t)rung->head, FIRST_HEAD));
  return 2 * head >= ladder->count ? ladder->count : (int32_t)head;
}

/* The bucket that starts at a place, for which it splits one if need be. */
static int32_t split_at(rp_ladder *ladder, rp_bucket *buckets, int32_t place) {
  int32_t b = 0;
  while (buckets[b].first + buckets[b].count <= place) b++;
  if (buckets[b].first == place) return b;
  memmove(buckets + b + 1, buckets + b, (size_t)(ladder->bucket_count++ - b) * sizeof *buckets);
  buckets[b].count = place - buckets[b].first;
  buckets[b + 1].first = place;
  buckets[b + 1].count -= buckets[b].count;
  add_up(buckets, ladder->bucket_count);
  return b + 1;
}

/* A chain leaves a rung once one step has cost a few times what the next rung's head would. */
static void add_rungs(rp_ladder *ladder, rp_bucket *buckets) {
  add_up(buckets, ladder->bucket_count);
  rp_rung *rung = ladder->rungs;
  for (; rung->head < ladder->count; rung++) {
    rung->bucket = split_at(ladder, buckets, rung->head);
    rung->tail = buckets[rung->bucket].rest;
    rung[1].head = next_head(ladder, rung);
    rung->patience = PATIENCE * (int64_t)rung[1].head * ladder->head_cost;
  }
  rung->bucket = ladder->bucket_count;
  rung->patience = 1; /* more than the no tries that it makes */
  ladder->rung_count = (int32_t)(rung - ladder->rungs) + 1;
  for (rung = ladder->rungs; rung->head < ladder->count; rung++)
    rung->tail = buckets[rung->bucket].rest;
}

/* Most tries end at the first few members, but a head's item needs them all. At a free size, most
 * steps leave the set and so the head's weights as they were. */
static int32_t head_cost(const rp_kernel *kernel, int32_t size) {
  double members = size == REPEL_ANY_SIZE ? 0 : size + kernel->pinned;
  return (int32_t)fmin(1 + members * members / 1500, 1e4);
}

repel_status rp_ladder_create(const rp_kernel *kernel, int32_t size, rp_ladder **result,
                              repel_error *error) {
  rp_pinned pinned;
  *result = NULL;
  RP_TRY(rp_weigh_pinned(kernel, &pinned, error));
  spread range = spread_of(kernel->diagonal, kernel->n);
  bool flat = range.positive == kernel->n && range.most <= FLAT * range.least;
  int32_t top = class_of(range.most);
  int32_t classes = flat || range.positive == 0 ? 1 : top - class_of(range.least) + 1;
  int64_t most_buckets = classes + RP_MAX_RUNGS, places = flat ? 0 : range.positive;
  rp_ladder *ladder = *result =
      rp_alloc((int64_t)sizeof *ladder + most_buckets * (int64_t)sizeof(rp_bucket) +
                   places * (int64_t)sizeof(int32_t),
               1);
  if (!ladder) return RP_OUT_OF_MEMORY(error, "the table of candidates");
  rp_bucket *buckets = (rp_bucket *)(ladder + 1);
  int32_t *order = (int32_t *)(buckets + most_buckets);
  *ladder = (rp_ladder){.count = range.positive,
                        .bucket_count = 1,
                        .head_cost = head_cost(kernel, size),
                        .pinned_gain = pinned.gain,
                        .order = flat ? NULL : order,
                        .buckets = buckets};
  if (flat)
    buckets[0] = (rp_bucket){.count = kernel->n, .ceiling = range.most};
  else
    ladder->bucket_count = sort_items(kernel->diagonal, kernel->n, top, classes, buckets, order);
  add_rungs(ladder, buckets);
  return REPEL_OK;
}
