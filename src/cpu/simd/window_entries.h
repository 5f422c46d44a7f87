/* The kernel entries of a window's candidates, with the members and with one another. */
#ifndef REPEL_CPU_SIMD_WINDOW_ENTRIES_H
#define REPEL_CPU_SIMD_WINDOW_ENTRIES_H

#include "cpu/simd/factor.h"

enum {
  WINDOW = LANES > 8 ? LANES : 8, /* candidates */
  VECTORS = WINDOW / LANES,
  ROWS_TOGETHER = VECTORS == 1 ? 8 : 10 / VECTORS, /* their sums fill most of the registers */
  EXPANDED_DIM = 24 /* from here, |a|^2 + |b|^2 - 2 a.b is faster than a sum of squared gaps */
};

/* Where that is under this part of the squared norms it has lost digits, and the gaps are summed
 * after all. So identical rows are at distance 0. */
#define CLOSE ((real)(1.0 / 16))

/* A value for each candidate. */
typedef struct pack {
  vec parts[VECTORS];
} pack;

/* NOLINTNEXTLINE(bugprone-macro-parentheses): v is declared here */
#define for_vectors(v, from) unrolled_for (int v = (from); v < VECTORS; v++)

/* An item's copy is its row, then these. */
enum { COPY_QUALITY, COPY_SQUARED_NORM, COPY_EXTRAS };

typedef struct contest {
  pack *entries;     /* with each member, then each candidate but the last. It owns the memory */
  pack *coordinates; /* the candidates' copies, transposed */
  real **copies;     /* of the members by slot, then of the candidates */
  const int32_t *items;
  bool may_expand;
  int64_t credit; /* the work that expanding has saved this chain, which stops if it is negative */
} contest;

static inline bool contest_create(contest *c, const roster *r, int32_t capacity,
                                  bool reproducible) {
  int64_t count = (int64_t)capacity + WINDOW;
  int64_t width = r->form == RP_FORM_DENSE ? 0 : r->dim + COPY_EXTRAS;
  size_t bytes = (count + width) * sizeof(pack) + count * (sizeof(real *) + width * sizeof(real));
  c->entries = rp_alloc_aligned((int64_t)bytes, 1);
  if (!c->entries) return false;
  c->coordinates = c->entries + count;
  c->copies = (real **)(c->coordinates + width);
  for (int64_t j = 0; j < count; j++) c->copies[j] = (real *)(c->copies + count) + j * width;
  c->may_expand = BY_PRECISION(true, false) && !reproducible && r->form >= RP_FORM_RBF &&
                  r->dim >= EXPANDED_DIM;
  return true;
}

HOT void copy_item(const roster *r, int32_t item, real *copy) {
  view_copy_row(&r->kernel, item, copy);
  if (r->quality) copy[r->dim + COPY_QUALITY] = r->quality[item];
}

static inline void contest_begin(contest *c, const roster *r, int32_t size) {
  c->credit = c->may_expand ? 4 * (int64_t)size : -1;
  for (int32_t j = 0; r->form != RP_FORM_DENSE && j < size; j++) {
    real *copy = c->copies[j], norm = 0;
    copy_item(r, r->items[j], copy);
    for (int32_t i = 0; i < r->dim; i++) norm += copy[i] * copy[i];
    copy[r->dim + COPY_SQUARED_NORM] = norm;
  }
}

/* The candidates' dot products, or else squared distances, with `count` copies. */
HOT void compare_copies(const contest *c, int64_t dim, int32_t first, int count, bool dot) {
  real *const *copies = c->copies + first;
  vec sums[ROWS_TOGETHER][VECTORS];
  unrolled_for (int s = 0; s < count; s++)
    for_vectors (v, 0) sums[s][v] = (vec){0};
  for (int64_t i = 0; i < dim; i++)
    unrolled_for (int s = 0; s < count; s++)
      for_vectors (v, 0) {
        vec own = c->coordinates[i].parts[v], gap = own - copies[s][i];
        sums[s][v] += dot ? own * copies[s][i] : gap * gap;
      }
  unrolled_for (int s = 0; s < count; s++)
    for_vectors (v, 0) c->entries[first + s].parts[v] = sums[s][v];
}

/* The last two groups of copies are of about one size, as small ones are slow. */
HOT void compare_all_copies(const contest *c, int64_t dim, int32_t end, bool dot) {
  for (int32_t first = 0, count = 0; first < end; first += count) {
    int32_t left = end - first;
    count = 2 * left > 3 * ROWS_TOGETHER ? ROWS_TOGETHER : left > ROWS_TOGETHER ? left / 2 : left;
    unrolled_for (int fixed = 1; fixed <= ROWS_TOGETHER; fixed++)
      if (count == fixed) compare_copies(c, dim, first, fixed, dot);
  }
}

/* Turns the dot products into squared distances. */
HOT void expand_distances(contest *c, int64_t dim, int32_t size, int32_t end) {
  enum { REDO_COST = 4 }; /* in what one expanded row saves */
  const pack own = c->coordinates[dim + COPY_SQUARED_NORM];
  real *const *copies = c->copies;
  pack *entries = c->entries;
  for (int32_t s = 0; s < end; s++) {
    real norm = copies[s][dim + COPY_SQUARED_NORM];
    vec_bits close = {0};
    for_vectors (v, 0) {
      vec norms = own.parts[v] + norm, squared = norms - 2 * entries[s].parts[v];
      vec_bits lost = ~(squared > norms * CLOSE);
      /* Only later candidates can meet this one as a member. */
      close |= s < size ? lost : lost & lanes_from(s - size + 1 - v * LANES);
      entries[s].parts[v] = squared;
    }
    if (__builtin_expect(!any_lane(close), 1)) continue;
    compare_copies(c, dim, s, 1, false);
    c->credit -= REDO_COST;
  }
  c->credit += end;
}

/* Inlined, its sums would lose their registers to the profile's constants. */
static __attribute__((noinline)) void compare_candidates(contest *c, const roster *r, int32_t size,
                                                         int32_t end) {
  bool expands = c->credit >= 0;
  if (expands || r->form == RP_FORM_LINEAR)
    compare_all_copies(c, r->dim, end, true);
  else
    compare_all_copies(c, r->dim, end, false);
  if (expands) expand_distances(c, r->dim, size, end);
}

static __attribute__((noinline)) void apply_profile(const contest *c, const roster *r,
                                                    int32_t end) {
  const rp_kernel_form form = r->form;
  pack *entries = c->entries;
  for (int32_t s = 0; s < end; s++)
    for_vectors (v, 0) entries[s].parts[v] = profile(form, entries[s].parts[v]);
  const int64_t quality = r->dim + COPY_QUALITY;
  for (int32_t s = 0; r->quality && s < end; s++)
    for_vectors (v, 0)
      entries[s].parts[v] *= c->coordinates[quality].parts[v] * c->copies[s][quality];
}

/* Copies one vector of candidates, and transposes them. */
HOT void copy_candidates(contest *c, const roster *r, int32_t size, int v) {
  real *copies[LANES];
  for (int lane = 0; lane < LANES; lane++) {
    copies[lane] = c->copies[size + v * LANES + lane];
    copy_item(r, c->items[v * LANES + lane], copies[lane]);
  }
  const int64_t dim = r->dim;
  pack *coordinates = c->coordinates;
  vec norms = {0}, column = {0};
  for (int64_t i = 0; i <= dim + COPY_QUALITY; i++) {
    norms += column * column; /* a turn late, which leaves the quality out */
    unrolled_for (int lane = 0; lane < LANES; lane++) column[lane] = copies[lane][i];
    coordinates[i].parts[v] = column;
  }
  coordinates[dim + COPY_SQUARED_NORM].parts[v] = norms;
  unrolled_for (int lane = 0; lane < LANES; lane++)
    copies[lane][dim + COPY_SQUARED_NORM] = norms[lane];
}

HOT void read_entries(contest *c, const roster *r, int32_t size, int32_t end, int v) {
  const real *rows[LANES];
  unrolled_for (int lane = 0; lane < LANES; lane++)
    rows[lane] = r->rows + (int64_t)c->items[v * LANES + lane] * r->dim;
  for (int32_t s = 0; s < end; s++) {
    int32_t item = s < size ? r->items[s] : c->items[s - size];
    vec entries = {0};
    unrolled_for (int lane = 0; lane < LANES; lane++) entries[lane] = rows[lane][item];
    c->entries[s].parts[v] = entries;
  }
}

/* Fills in the entries of WINDOW candidates, for a set of `size`. */
static __attribute__((noinline)) void contest_enter(contest *c, const roster *r, int32_t size,
                                                    const int32_t *items) {
  const int32_t end = size + WINDOW - 1;
  c->items = items;
  if (r->form == RP_FORM_DENSE) {
    for (int v = 0; v < VECTORS; v++) read_entries(c, r, size, end, v);
    return;
  }
  for (int v = 0; v < VECTORS; v++) copy_candidates(c, r, size, v);
  compare_candidates(c, r, size, end);
  if (r->form != RP_FORM_LINEAR) apply_profile(c, r, end);
}

/* Drops a slot, and makes the candidate in a lane the last member. */
HOT void contest_replace(contest *c, roster *r, int32_t size, int32_t slot, int lane) {
  int32_t last = size - 1;
  real *vacant = c->copies[slot];
  memmove(r->items + slot, r->items + slot + 1, (size_t)(last - slot) * sizeof *r->items);
  memmove(c->copies + slot, c->copies + slot + 1, (size_t)(last - slot) * sizeof *c->copies);
  r->items[last] = c->items[lane];
  c->copies[last] = c->copies[size + lane];
  c->copies[size + lane] = vacant;
}

#endif
