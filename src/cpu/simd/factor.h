/* A set's kernel as L_S = C D C^T, with C unit lower triangular, under adds and deletes.
 *
 * For a candidate t and the member in slot s, with y = C^-1 L[S,t] and p = C^-1 e_s:
 *
 *   d = L_tt - sum y^2 / D      mu = sum p^2 / D      c = sum p y / D
 *
 * and det changes by d on an add, by mu on a delete, and by d mu + c^2 on a swap. This form is
 * backward stable, so errors do not build up; an explicit inverse's grow as the condition squared.
 *
 * C is cut into square tiles, a vector wide. It holds zeros on and above its diagonal and past the
 * last row, as does 1/D, so every loop works on whole tiles and has no tail. A panel is a column
 * of tiles from the diagonal down, and the panels follow one another in memory. */
#ifndef REPEL_CPU_SIMD_FACTOR_H
#define REPEL_CPU_SIMD_FACTOR_H

#include "cpu/simd/roster.h"

#define PIVOT_FLOOR BY_PRECISION(RP_PIVOT_FLOOR_DOUBLE, RP_PIVOT_FLOOR_SINGLE)

typedef struct tile {
  vec columns[LANES];
} tile;

typedef struct factor {
  roster members;
  int32_t size;
  int32_t panels;
  real *inverse_pivots, *y, *p;
  real *gains, *w; /* for deletes */
  tile *zeros;     /* one tile; it owns the memory */
  tile *lower;     /* C */
} factor;

/* Makes an empty factor for up to `capacity` items. False if out of memory. */
static inline bool factor_create(factor *f, const rp_kernel_view *kernel, int32_t capacity) {
  /* A swap takes one more row, and a delete reads one vector past the end of each array. */
  int64_t panels = capacity / LANES + 1, length = (panels + 1) * LANES;
  int64_t tiles = 1 + panels * (panels + 1) / 2;
  tile *block = rp_alloc_aligned(tiles * LANES * LANES + 5 * length, sizeof(real));
  if (block) {
    real *arrays = (real *)(block + tiles);
    *f = (factor){.panels = (int32_t)panels,
                  .inverse_pivots = arrays,
                  .y = arrays + length,
                  .p = arrays + 2 * length,
                  .gains = arrays + 3 * length,
                  .w = arrays + 4 * length,
                  .zeros = block,
                  .lower = block + 1};
    if (roster_create(&f->members, kernel, capacity)) return true;
  }
  free(block);
  return false;
}

static inline void factor_destroy(factor *f) {
  roster_destroy(&f->members);
  free(f->zeros);
}

/* The diagonal tile of the panel whose first column is `first`. */
HOT tile *panel_at(const factor *f, int32_t first) {
  int64_t panel = (uint32_t)first / LANES;
  return f->lower + (panel * (2 * (int64_t)f->panels + 1 - panel) >> 1);
}

static inline void factor_clear(factor *f) {
  for (int32_t first = 0; first < f->size; first += LANES)
    memset(panel_at(f, first), 0, (size_t)(f->size - first + LANES - 1) / LANES * sizeof(tile));
  memset(f->inverse_pivots, 0, (size_t)f->size * sizeof(real));
  f->size = 0;
}

/* ---- Solves ---- */

/* A forward substitution in progress. */
typedef struct solve {
  real *values; /* the solution so far, then what is left of the right-hand side */
  vec next;     /* the first vector of what is left */
  vec solved;   /* the last vector of the solution */
} solve;

/* Solves for the vector of unknowns at `base`, in each of `count` substitutions, and takes them
 * out of the later rows. What bounds its speed is the chain from one unknown to the next. Within a
 * group, each unknown is kept in all lanes, so that a link of that chain is one multiply-add. */
HOT void substitute(const factor *f, int32_t base, solve *solves, int count) {
  enum { GROUP = LANES < 4 ? LANES : 4 };
  const tile *t = panel_at(f, base);
  vec unknowns[2][LANES] = {{{0}}};
  unrolled_for (int r = 0; r < count; r++) {
    vec x = solves[r].next;
    unrolled_for (int first = 0; first < LANES; first += GROUP) {
      if (first > 0 && base + first + 1 >= f->size) break; /* no row is left to update */
      unrolled_for (int j = first; j < first + GROUP; j++) {
        unknowns[r][j] = splat_lane(x, j);
        unrolled_for (int i = first; i < j; i++)
          unknowns[r][j] -= ((const real *)t)[i * LANES + j] * unknowns[r][i];
      }
      unrolled_for (int j = first; j < RP_MIN(first + GROUP, LANES - 1); j++)
        x -= t->columns[j] * unknowns[r][j];
    }
    store(solves[r].values + base, solves[r].solved = x);
  }
  if (base + LANES >= f->size) return;
  unrolled_for (int r = 0; r < count; r++) {
    solves[r].next = load(solves[r].values + base + LANES);
    unrolled_for (int j = 0; j < LANES; j++) solves[r].next -= t[1].columns[j] * unknowns[r][j];
  }
  t += 2;
  for (int32_t row = base + 2 * LANES; row < f->size; row += LANES, t++)
    unrolled_for (int r = 0; r < count; r++) {
      vec x = load(solves[r].values + row);
      unrolled_for (int j = 0; j < LANES; j++) x -= t->columns[j] * unknowns[r][j];
      store(solves[r].values + row, x);
    }
}

HOT solve begin_y(factor *f, int32_t item) {
  roster_entries(&f->members, item, f->size, f->y);
  return (solve){.values = f->y, .next = load(f->y)};
}

/* p is zero before the slot's vector, and the solve starts there. */
HOT solve begin_p(factor *f, int32_t slot) {
  for (int32_t base = 0; base <= f->size; base += LANES)
    store(f->p + base, keep(lane_numbers() == (lane_bits)(slot - base), splat(1)));
  return (solve){.values = f->p, .next = load(f->p + (slot & -LANES))};
}

/* d, or as soon as d is known not to exceed `threshold`, a number that does not either. */
static real add_ratio(factor *f, int32_t item, real threshold) {
  real diagonal = f->members.diagonal[item], d = diagonal;
  solve y = begin_y(f, item);
  vec explained = {0};
  for (int32_t base = 0; base < f->size && d > threshold; base += LANES) {
    substitute(f, base, &y, 1);
    explained += y.solved * load(f->inverse_pivots + base) * y.solved;
    d = diagonal - sum_lanes(explained);
  }
  return d;
}

/* mu. */
HOT real delete_ratio(factor *f, int32_t slot) {
  solve p = begin_p(f, slot);
  vec squares = {0};
  for (int32_t base = slot & -LANES; base < f->size; base += LANES) {
    substitute(f, base, &p, 1);
    squares += p.solved * load(f->inverse_pivots + base) * p.solved;
  }
  return sum_lanes(squares);
}

/* d mu + c^2, and mu. The two solves run together, each filling the other's latency. */
HOT real swap_ratio(factor *f, int32_t slot, int32_t item, real *mu) {
  solve both[2] = {begin_y(f, item), begin_p(f, slot)};
  vec explained = {0}, squares = {0}, cross = {0};
  int32_t base = 0;
  for (; base + LANES <= slot; base += LANES) {
    substitute(f, base, both, 1);
    explained += both[0].solved * load(f->inverse_pivots + base) * both[0].solved;
  }
  for (; base < f->size; base += LANES) {
    substitute(f, base, both, 2);
    vec y = both[0].solved, p = both[1].solved, inverse = load(f->inverse_pivots + base);
    explained += y * inverse * y;
    squares += p * inverse * p;
    cross += p * inverse * y;
  }
  real d = f->members.diagonal[item] - sum_lanes(explained), c = sum_lanes(cross);
  *mu = sum_lanes(squares);
  return RP_MAX(d, 0) * *mu + c * c;
}

/* ---- Updates ---- */

/* Appends the row y / D to C. */
HOT void append_row(factor *f) {
  int32_t k = f->size++;
  for (int32_t base = 0; base < k; base += LANES) {
    real *place = (real *)(panel_at(f, base) + (uint32_t)(k - base) / LANES) + (uint32_t)k % LANES;
    store(f->y + base, load(f->y + base) * load(f->inverse_pivots + base));
    unrolled_for (int64_t j = 0; j < LANES; j++) place[j * LANES] = f->y[base + j];
  }
}

/* Adds the item, after a full solve for it. */
static inline void append(factor *f, int32_t item, real inverse_pivot) {
  roster_add(&f->members, f->size, item);
  append_row(f);
  f->inverse_pivots[f->size - 1] = inverse_pivot;
}

/* The tile under `t`, whose first row is `base`. */
HOT const tile *below(const factor *f, const tile *t, int32_t base) {
  return base + LANES < f->size ? t + 1 : f->zeros;
}

/* Column j of a tile, one row further down. */
HOT vec shifted(const tile *t, const tile *under, int32_t j) {
  return shift_up(t->columns[j], under->columns[j]);
}

/* With T_j the sum of p^2 / D up to j: scales each later D_j by T_j / T_(j-1), sets the gains to
 * p_j / (D_j T_j) and w to the slot's column, and drops the slot from all these arrays. */
HOT void prepare_delete(factor *f, int32_t slot) {
  real total = f->inverse_pivots[slot];
  const tile *t = panel_at(f, slot & -LANES);
  for (int32_t base = slot & -LANES; base < f->size; base += LANES, t++) {
    vec_bits moves = lanes_from(slot - base);
    vec p = keep(moves, shift_up(load(f->p + base), load(f->p + base + LANES)));
    vec unmoved = load(f->inverse_pivots + base);
    vec inverse = shift_up(unmoved, load(f->inverse_pivots + base + LANES));
    vec terms = p * inverse * p, before = {0}, group = terms;
    unrolled_for (int distance = 1; distance < LANES; distance *= 2) { /* a scan by additions */
      vec other = butterfly(group, distance);
      before += keep((lane_numbers() & distance) != 0, other);
      group += other;
    }
    before += total;
    total += group[0];
    vec share = inverse / (before + terms);
    store(f->p + base, p);
    store(f->gains + base, p * share);
    store(f->inverse_pivots + base, choose(moves, before * share, unmoved));
    store(f->w + base, shifted(t, below(f, t, base), slot & (LANES - 1)));
  }
}

/* In the LANES columns from `first`, which lie before the slot, moves the rows after it up. */
HOT void shift_panel(factor *f, int32_t first, int32_t slot) {
  int32_t base = slot & -LANES;
  tile *t = panel_at(f, first) + (uint32_t)(base - first) / LANES;
  const tile *under = below(f, t, base);
  vec_bits moves = lanes_from(slot - base);
  unrolled_for (int j = 0; j < LANES; j++)
    t->columns[j] = choose(moves, shifted(t, under, j), t->columns[j]);
  for (base += LANES, t++; base < f->size; base += LANES, t++) {
    under = below(f, t, base);
    unrolled_for (int j = 0; j < LANES; j++) t->columns[j] = shifted(t, under, j);
  }
}

/* Makes the LANES new columns from `first`. Each column after the slot moves up and left, and
 * takes its share of the slot's in a rank-one update: w += p_j C[:,j], then C[:,j] -= gain_j w.
 * Only the panel that `holds_slot` has columns and rows that stay. */
HOT void update_panel(factor *f, int32_t first, int32_t slot, bool holds_slot) {
  enum { LAST = LANES - 1 }; /* this column comes from the next panel, and starts a tile lower */
  tile *t = panel_at(f, first);
  const tile *under = below(f, t, first), *right = panel_at(f, first + LANES);
  vec p[LANES], gains[LANES], w = load(f->w + first);
  unrolled_for (int j = 0; j < LANES; j++)
    p[j] = splat(f->p[first + j]), gains[j] = splat(f->gains[first + j]);
  unrolled_for (int j = 0; j < LAST; j++) {
    vec column = shifted(t, under, j + (!holds_slot || first + j >= slot));
    w += p[j] * column;
    column -= gains[j] * w;
    if (holds_slot) column = choose(lanes_from(slot - first), column, t->columns[j]);
    t->columns[j] = keep(lanes_from(j + 1), column);
  }
  for (int32_t base = first + LANES; base < f->size; base += LANES, right++) {
    under = below(f, ++t, base);
    w = load(f->w + base);
    unrolled_for (int j = 0; j < LANES; j++) {
      vec column = j == LAST ? shifted(right, below(f, right, base), 0)
                             : shifted(t, under, j + (!holds_slot || first + j >= slot));
      w += p[j] * column;
      t->columns[j] = column - gains[j] * w;
    }
    store(f->w + base, w);
  }
}

static void delete_row(factor *f, int32_t slot) {
  int32_t first = 0;
  prepare_delete(f, slot);
  for (; first + LANES <= slot; first += LANES) shift_panel(f, first, slot);
  update_panel(f, first, slot, true);
  for (first += LANES; first < f->size; first += LANES) update_panel(f, first, slot, false);
  f->size--;
}

/* Removes the member in `slot`, after a solve for it. */
static inline void erase(factor *f, int32_t slot) {
  roster_replace(&f->members, f->size, slot, -1);
  delete_row(f, slot);
}

/* Swaps, after swap_ratio(). The new pivot is the ratio over mu, which is accurate even where d
 * is lost to cancellation. */
static inline void exchange(factor *f, int32_t slot, int32_t item, real pivot) {
  append_row(f);
  roster_replace(&f->members, f->size - 1, slot, item);
  delete_row(f, slot);
  f->inverse_pivots[f->size - 1] = 1 / pivot;
}

/* Adds an item of a set that is known to be possible. */
static inline void force_add(factor *f, int32_t item) {
  real d = add_ratio(f, item, -(real)INFINITY), least = PIVOT_FLOOR * f->members.diagonal[item];
  append(f, item, 1 / RP_MAX(d, least));
}

static inline double log_determinant(const factor *f) {
  double total = 0, product = 1; /* the entries are scaled, so no pivot is much above 1 */
  for (int32_t j = 0; j < f->size; j++) {
    double inverse = f->inverse_pivots[j];
    if (product > 1e100 || product < 1e-100 || inverse > 1e100) total += log(product), product = 1;
    product *= inverse;
  }
  return -(total + log(product));
}

#endif
