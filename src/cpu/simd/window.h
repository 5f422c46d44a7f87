/* The next few candidates of a chain that only swaps, one to a vector lane.
 *
 * Candidates do not depend on the state, so their entries and their solves y = C^-1 L[S,t] (see
 * factor.h) are made together, free of the latency that binds a single solve. A swap brings them
 * all up to date in O(k) vector operations.
 *
 * From window_begin() until the factor is cleared, its roster keeps `items` but no seats. */
#ifndef REPEL_CPU_SIMD_WINDOW_H
#define REPEL_CPU_SIMD_WINDOW_H

#include "cpu/simd/window_entries.h"

typedef struct window {
  contest contest;
  pack *y; /* by slot; 0 from the last one to the end of its tile. It is the contest's `entries` */
  pack among[WINDOW]; /* the candidates' entries with one another */
  pack d;
} window;

/* With `reproducible`, entries are compute_entries()'s to the bit. False if out of memory. */
static inline bool window_create(window *w, const factor *f, bool reproducible) {
  if (!contest_create(&w->contest, &f->members, f->panels * LANES, reproducible)) return false;
  w->y = w->contest.entries;
  return true;
}

static inline void window_destroy(window *w) {
  free(w->y);
}

/* For a factor that has just been filled. */
static inline void window_begin(window *w, const factor *f) {
  contest_begin(&w->contest, &f->members, f->size);
}

/* Solves for the tile of rows at `base`, given those above, and takes their y^2 / D from d. */
HOT void solve_rows(window *w, const factor *f, int32_t base) {
  pack *y = w->y;
  vec x[LANES][VECTORS];
  unrolled_for (int i = 0; i < LANES; i++)
    for_vectors (v, 0) x[i][v] = y[base + i].parts[v];
  const tile *t = f->lower + base / LANES;
  for (int32_t first = 0, down = f->panels; first < base; first += LANES, t += --down)
    unrolled_for (int j = 0; j < LANES; j++)
      unrolled_for (int i = 0; i < LANES; i++)
        for_vectors (v, 0) x[i][v] -= ((const real *)t)[j * LANES + i] * y[first + j].parts[v];
  pack d = w->d;
  unrolled_for (int j = 0; j < LANES; j++)
    for_vectors (v, 0) {
      y[base + j].parts[v] = x[j][v];
      d.parts[v] -= x[j][v] * f->inverse_pivots[base + j] * x[j][v];
      unrolled_for (int i = j + 1; i < LANES; i++)
        x[i][v] -= ((const real *)t)[j * LANES + i] * x[j][v];
    }
  w->d = d;
}

/* Takes WINDOW candidates, and solves for them. */
static __attribute__((noinline)) void window_load(window *w, const factor *f,
                                                  const int32_t *items) {
  const int32_t size = f->size;
  contest_enter(&w->contest, &f->members, size, items);
  unrolled_for (int i = 0; i < WINDOW - 1; i++) {
    w->among[i] = w->y[size + i];
    w->y[size + i] = (pack){0};
  }
  for_vectors (v, 0)
    w->d.parts[v] = gather(f->members.diagonal, (const uint32_t *)items + (int64_t)v * LANES);
  for (int32_t base = 0; base < size; base += LANES) solve_rows(w, f, base);
}

HOT real pack_lane(const pack *values, int lane) {
  return ((const real *)values)[lane];
}

/* swap_ratio(), for the candidate in a lane. It leaves p / D in f->y. */
HOT real window_ratio(const window *w, factor *f, int32_t slot, int lane, real *mu) {
  solve p = begin_p(f, slot);
  vec squares = {0};
  real cross[2] = {0};
  for (int32_t base = slot & -LANES; base < f->size; base += LANES) {
    substitute(f, base, &p, 1);
    vec weights = p.solved * load(f->inverse_pivots + base);
    squares += weights * p.solved;
    store(f->y + base, weights);
    unrolled_for (int j = 0; j < LANES; j++)
      cross[j % 2] += f->y[base + j] * pack_lane(&w->y[base + j], lane);
  }
  real c = cross[0] + cross[1], d = pack_lane(&w->d, lane);
  *mu = sum_lanes(squares);
  return RP_MAX(d, 0) * *mu + c * c;
}

/* After delete_row(). With T as in prepare_delete(), each y_j past the slot moves up and loses
 * p_j / T_(j-1) times the sum of p y / D before j. That factor is the gain times the new pivot.
 * The whole sum is c, and d gains c^2 / mu. The vectors before `from` are done with. */
HOT void window_delete(window *w, factor *f, int32_t slot, real mu, int from) {
  for (int32_t base = slot & -LANES; base < f->size; base += LANES) {
    vec inverse = choose(lanes_from(f->size - base), splat(1), load(f->inverse_pivots + base));
    store(f->gains + base, load(f->gains + base) / inverse);
  }
  const real *weights = f->y, *gains = f->gains;
  const int32_t size = f->size;
  pack *y = w->y;
  vec cross[VECTORS];
  for_vectors (v, from) cross[v] = weights[slot] * y[slot].parts[v];
  for (int32_t j = slot; j < size; j++) {
    real weight = weights[j + 1], gain = gains[j];
    for_vectors (v, from) {
      vec old = y[j + 1].parts[v];
      y[j].parts[v] = old - gain * cross[v];
      cross[v] += weight * old;
    }
  }
  y[size] = (pack){0};
  for_vectors (v, from) w->d.parts[v] += cross[v] * (1 / mu) * cross[v];
}

/* Appends the lane's row y / D to C, and the new last row to every y. */
HOT void window_append(window *w, factor *f, int lane, real inverse_pivot, int from) {
  const int32_t k = f->size++;
  const pack *y = w->y;
  const real *inverse = f->inverse_pivots;
  vec sums[2][VECTORS] = {{{0}}};
  tile *t = f->lower + k / LANES;
  for (int32_t base = 0, down = f->panels; base < k; base += LANES, t += --down)
    unrolled_for (int64_t j = 0; j < LANES; j++) {
      real entry = pack_lane(&y[base + j], lane) * inverse[base + j];
      for_vectors (v, from) sums[j % 2][v] += entry * y[base + j].parts[v];
      ((real *)t)[j * LANES + (uint32_t)k % LANES] = entry;
    }
  for_vectors (v, from) {
    vec row = w->y[k].parts[v] = w->among[lane].parts[v] - (sums[0][v] + sums[1][v]);
    w->d.parts[v] -= row * inverse_pivot * row;
  }
  f->inverse_pivots[k] = inverse_pivot;
}

/* exchange(), after window_ratio(). */
HOT void window_exchange(window *w, factor *f, int32_t slot, int lane, real ratio, real mu) {
  contest_replace(&w->contest, &f->members, f->size, slot, lane);
  delete_row(f, slot);
  unrolled_for (int from = 0; from < VECTORS; from++)
    if (from == lane / LANES) {
      window_delete(w, f, slot, mu, from);
      window_append(w, f, lane, mu / ratio, from);
    }
}

#endif
