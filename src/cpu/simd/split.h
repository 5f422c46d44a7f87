/* A set's factor in two parts, for a window of steps in which few members leave.
 *
 * The base is whole strips of members that stay, and is not changed during the window, so any
 * number of items can be taken through it together. The other members have seats. A small factor,
 * under adds and deletes, holds their Schur complement given the base. Each window factorises what
 * has changed afresh, so no error builds up. */
#ifndef REPEL_CPU_SIMD_SPLIT_H
#define REPEL_CPU_SIMD_SPLIT_H

#include "cpu/simd/factor.h"
#include "cpu/simd/strips.h"

/* Entrants, with the memory for their values. */
typedef struct entrants {
  entrant *all;
  entrant **list;
  real *values;
  int32_t capacity;
} entrants;

typedef struct split {
  rp_kernel_view kernel;
  int32_t most_base, most_seats; /* multiples of LANES */
  strip *base, *seats;           /* `base` owns both, and their values */
  int32_t base_strips;
  int32_t seats_used;            /* no later one has been taken in this window */
  int32_t *vacant, vacant_count; /* seats below that which are free again */
  int64_t clock;
  entrant newest; /* a copy of the last to take a seat, if rows are long enough to repay that */
  int32_t newest_seat;
  factor seated; /* whose items are seats, and whose one row is an entrant's `cross` */
} split;

HOT int32_t whole_strips(int32_t count) {
  return (count + LANES - 1) / LANES;
}

static inline void split_destroy(split *f) {
  if (f->seated.zeros) factor_destroy(&f->seated);
  free(f->base);
  free(f->vacant);
}

/* For sets of up to `capacity`, of which up to `seats` are outside the base. False if out of
 * memory; destroy it either way. */
static inline bool split_create(split *f, const rp_kernel_view *kernel, int32_t capacity,
                                int32_t seats) {
  int64_t dim = coordinates_of(kernel), strips = capacity / LANES,
          seat_strips = whole_strips(seats);
  *f = (split){.kernel = *kernel,
               .most_base = (int32_t)strips * LANES,
               .most_seats = (int32_t)seat_strips * LANES};
  int64_t vectors = strips * dim + strips * (strips + 1) / 2 * LANES +
                    seat_strips * (dim + f->most_base) + (dim + f->most_base) / LANES + 1;
  f->base = rp_alloc_aligned(
      (strips + seat_strips) * (int64_t)(sizeof(strip) / sizeof(vec)) + vectors, sizeof(vec));
  f->vacant = RP_NEW(int32_t, f->most_seats);
  factor seated;
  if (!f->base || !f->vacant ||
      !factor_create(&seated, &(rp_kernel_view){.form = RP_FORM_DENSE}, f->most_seats))
    return false;
  f->seated = seated;
  f->seats = f->base + strips;
  vec *next = (vec *)(f->seats + seat_strips);
  for (int64_t s = 0; s < strips + seat_strips; s++) {
    f->base[s].values = next;
    next += dim + (s < strips ? (s + 1) * LANES : f->most_base);
  }
  f->newest.values = dim / LANES >= 8 ? (real *)next : NULL;
  return true;
}

/* An entrant's values and its `cross`, in an odd number of cache lines. */
HOT int64_t entrant_length(const split *f) {
  return padded_length(f->most_seats + coordinates_of(&f->kernel) + f->most_base);
}

static inline void entrants_destroy(entrants *pool) {
  free(pool->all);
  free((void *)pool->list);
  free(pool->values);
}

/* False if out of memory; destroy them either way. */
static inline bool entrants_create(entrants *pool, const split *f, int32_t capacity) {
  *pool = (entrants){RP_NEW(entrant, capacity), rp_alloc(capacity, sizeof(void *)),
                     rp_alloc_aligned(capacity * entrant_length(f), sizeof(real)), capacity};
  if (!pool->all || !pool->list || !pool->values) return false;
  for (int64_t i = 0; i < capacity; i++) {
    pool->all[i].cross = pool->values + i * entrant_length(f);
    pool->all[i].values = pool->all[i].cross + f->most_seats;
  }
  return true;
}

HOT real least_pivot(const split *f, int32_t item) {
  return PIVOT_FLOOR * ((const real *)f->kernel.diagonal)[item];
}

/* Loads `count` items as the pool's list, and takes them through the base. */
static void enter_all(const split *f, entrants *pool, const int32_t *items, int32_t count) {
  for (int32_t i = 0; i < count; i++)
    entrant_load(pool->list[i] = &pool->all[i], &f->kernel, items[i]);
  extend(&f->kernel, f->base, 0, f->base_strips, pool->list, count, false);
}

/* ---- The base ---- */

/* Makes LANES items, which have been through the base, its next strip. */
static void add_strip(split *f, entrant *const *items) {
  strip *s = &f->base[f->base_strips];
  int32_t depth = f->base_strips++ * LANES, length = coordinates_of(&f->kernel) + depth;
  s->far = false;
  for (int32_t lane = 0; lane < LANES; lane++) strip_put(s, lane, items[lane], length);
  vec rows[LANES];
  for (int32_t first = 0; first < LANES; first += BLOCK_ITEMS) {
    block out;
    int32_t count = RP_MIN(LANES - first, BLOCK_ITEMS);
    operands in = operands_of(items + first, count, s, 1);
    set_complements(&f->kernel, &in, depth, out);
    for (int32_t r = 0; r < count; r++)
      rows[first + r] = choose(lane_numbers() == (lane_bits)(first + r),
                               splat(items[first + r]->residual), out[r][0]);
  }
  vec inverse_pivots = {0};
  unrolled_for (int j = 0; j < LANES; j++) {
    real inverse = 1 / RP_MAX(rows[j][j], least_pivot(f, items[j]->item));
    vec column = keep(lanes_from(j + 1), rows[j] * inverse);
    unrolled_for (int i = j + 1; i < LANES; i++) rows[i] -= column * splat_lane(rows[j], i);
    s->values[length + j] = column;
    inverse_pivots[j] = inverse;
  }
  s->inverse_roots = square_root(inverse_pivots);
}

/* Adds whole strips of items, no more than the pool holds, to the base. */
static void grow_base(split *f, entrants *pool, const int32_t *items, int32_t count) {
  enter_all(f, pool, items, count);
  for (int32_t done = 0; done < count; done += LANES) {
    add_strip(f, pool->list + done);
    extend(&f->kernel, f->base, f->base_strips - 1, f->base_strips, pool->list + done + LANES,
           count - done - LANES, false);
  }
}

/* Writes the first `count` members of the base, and their G in rows of that length. */
static inline void copy_base(const split *f, int32_t count, int32_t *members, double *rows) {
  for (int32_t i = 0; i < count; i++, rows += count) {
    const strip *s = &f->base[i / LANES];
    const vec *columns = s->values + coordinates_of(&f->kernel);
    int32_t lane = i % LANES, own = i - lane;
    members[i] = (int32_t)s->items[lane];
    for (int32_t j = 0; j < own; j++) rows[j] = columns[j][lane];
    for (int32_t j = own; j <= i; j++)
      rows[j] = (j < i ? columns[j][lane] : 1.0) / s->inverse_roots[j - own];
  }
}

/* Empties the seats, and cuts the base down to its first strips. */
static inline void split_cut(split *f, int32_t strips) {
  for (int32_t s = 0; s < whole_strips(f->seats_used); s++) f->seats[s].far = false;
  f->base_strips = strips;
  f->seats_used = f->vacant_count = 0;
  factor_clear(&f->seated);
}

/* ---- The seats ---- */

/* Brings up to date the `cross` of items that have been through the base. */
static void refresh(split *f, entrant *const *items, int32_t count) {
  int32_t end = whole_strips(f->seats_used);
  int64_t oldest = f->clock;
  for (int32_t i = 0; i < count; i++)
    oldest = RP_MIN(oldest, items[i]->stamp), items[i]->stamp = f->clock;
  if (oldest == f->clock - 1 && f->newest.values) { /* one lane of a strip is all that changed */
    for (int32_t i = 0; i < count; i++)
      items[i]->cross[f->newest_seat] =
          pair_complement(&f->kernel, items[i], &f->newest, f->base_strips * LANES);
    return;
  }
  for (int32_t first = 0, width = 0; first < end && oldest < f->clock; first += RP_MAX(width, 1)) {
    for (width = 0;
         width < RP_MIN(BLOCK_STRIPS, end - first) && f->seats[first + width].stamp > oldest;)
      width++;
    for (int32_t i = 0; width > 0 && i < count; i += BLOCK_ITEMS) {
      block out;
      int32_t rows = RP_MIN(count - i, BLOCK_ITEMS);
      operands in = operands_of(items + i, rows, f->seats + first, width);
      set_complements(&f->kernel, &in, f->base_strips * LANES, out);
      for (int32_t r = 0; r < rows; r++)
        unrolled_for (int64_t v = 0; v < BLOCK_STRIPS; v++) /* or it becomes a slow string copy */
          if (v < width) store(in.items[r]->cross + (first + v) * LANES, out[r][v]);
    }
  }
}

/* A refreshed item's Schur complement given the whole set, as add_ratio() gives it. */
HOT real complement_of(split *f, const entrant *e, real threshold) {
  f->seated.members.rows = e->cross;
  f->seated.members.diagonal = &e->residual;
  return add_ratio(&f->seated, 0, threshold);
}

HOT bool has_seat(const split *f) {
  return f->vacant_count > 0 || f->seats_used < f->most_seats;
}

/* Copies an item to a free seat, and returns it. */
static inline int32_t occupy(split *f, const entrant *e) {
  int32_t seat = f->vacant_count > 0 ? f->vacant[--f->vacant_count] : f->seats_used++;
  strip *s = &f->seats[seat / LANES];
  int32_t length = coordinates_of(&f->kernel) + f->base_strips * LANES;
  strip_put(s, seat % LANES, e, length);
  s->stamp = ++f->clock;
  f->newest_seat = seat;
  f->newest.quality = e->quality;
  if (f->newest.values) memcpy(f->newest.values, e->values, (size_t)length * sizeof(real));
  return seat;
}

/* Seats the item whose whole complement was the last to be found, at that value. */
static inline int32_t seat_item(split *f, const entrant *e, real complement) {
  int32_t seat = occupy(f, e);
  append(&f->seated, seat, 1 / complement);
  return seat;
}

/* Gives the next seats to items of a set that is known to be possible, no more than the pool holds.
 */
static void seat_members(split *f, entrants *pool, const int32_t *items, int32_t count) {
  int32_t first = f->seats_used;
  enter_all(f, pool, items, count);
  for (int32_t i = 0; i < count; i++) occupy(f, pool->list[i]);
  refresh(f, pool->list, count);
  for (int32_t i = 0; i < count; i++) {
    real complement = complement_of(f, pool->list[i], -(real)INFINITY);
    append(&f->seated, first + i, 1 / RP_MAX(complement, least_pivot(f, items[i])));
  }
}

static inline void vacate(split *f, int32_t seat) {
  int32_t slot = 0;
  for (int32_t i = 0; i < f->seated.size; i++) slot += f->seated.members.items[i] == seat ? i : 0;
  delete_ratio(&f->seated, slot);
  erase(&f->seated, slot);
  f->vacant[f->vacant_count++] = seat;
}

static inline double split_log_determinant(const split *f) {
  double total = log_determinant(&f->seated);
  for (int32_t s = 0; s < f->base_strips; s++)
    for (int lane = 0; lane < LANES; lane++)
      total -= 2 * log((double)f->base[s].inverse_roots[lane]);
  return total;
}

#endif
