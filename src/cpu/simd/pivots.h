/* An incremental Cholesky factor, through which each item goes only as far as anyone has asked.
 *
 * With G G^T the members' kernel, an item's solution is z = G^-1 L[members, item], and each new z_j
 * lowers its complement by z_j^2. For a linear kernel z_j is the product of the item's row with the
 * j-th of an orthonormal basis of the members' rows, so no solution is kept. */
#ifndef REPEL_CPU_SIMD_PIVOTS_H
#define REPEL_CPU_SIMD_PIVOTS_H

#include "cpu/simd/roster.h"

/* A tile of products. A pass takes up to PASS_ITEMS through the members, a tile at a time. */
enum { TILE_ITEMS = 3, TILE_MEMBERS = 4, TILE_ROOM = 16, PASS_ITEMS = 48 };

typedef struct pivots {
  rp_kernel_view kernel;
  int32_t rank;
  int32_t *members;
  double *axes;  /* a row of dim for each member: its own, or if the kernel is linear the basis' */
  double *lower; /* G, row after row up to its diagonal */
  int64_t member_room, axis_room, lower_room;
  double *complements; /* by item, given its first `depths` members */
  int32_t *depths;
  double **solutions; /* by item, unless the kernel is linear */
} pivots;

HOT const double *lower_row(const pivots *self, int64_t j) {
  return self->lower + j * (j + 1) / 2;
}

/* Such rows go into products as they are, and their scale is applied afterwards. */
HOT bool has_plain_floats(const rp_kernel_view *kernel) {
  return kernel->form == RP_FORM_LINEAR && !kernel->rows && !kernel->floats.shift;
}

/* ---- Tiles ---- */

typedef enum tile_kind { FLOAT_PRODUCTS, PRODUCTS, DISTANCES } tile_kind;

HOT vec widen(const float *from) {
#if defined(__AVX512F__)
  return _mm512_cvtps_pd(_mm256_loadu_ps(from));
#elif defined(__AVX2__)
  return _mm256_cvtps_pd(_mm_loadu_ps(from));
#else
  return (vec){from[0], from[1]};
#endif
}

/* A lone item has two sums for each member, which hide each other's latency. */
HOT void compare_fixed(tile_kind kind, int count, int width, const void *const *items,
                       const double *const *members, int64_t length, double *out) {
  const int lines = count == 1 ? 2 : count, step = count == 1 ? 2 * LANES : LANES;
  vec sums[TILE_ITEMS][TILE_MEMBERS] = {{{0}}};
  int64_t c = 0;
  for (; c + step <= length; c += step) {
    vec parts[TILE_ITEMS];
    unrolled_for (int64_t r = 0; r < lines; r++) {
      const void *row = items[count == 1 ? 0 : r];
      int64_t at = count == 1 ? c + r * LANES : c;
      parts[r] =
          kind == FLOAT_PRODUCTS ? widen((const float *)row + at) : load((const double *)row + at);
    }
    unrolled_for (int m = 0; m < width; m++)
      unrolled_for (int64_t r = 0; r < lines; r++) {
        vec member = load(members[m] + (count == 1 ? c + r * LANES : c)), gap = parts[r] - member;
        sums[r][m] += kind == DISTANCES ? gap * gap : parts[r] * member;
      }
  }
  unrolled_for (int r = 0; r < count; r++)
    unrolled_for (int m = 0; m < width; m++)
      out[r * TILE_MEMBERS + m] = sum_lanes(count == 1 ? sums[0][m] + sums[1][m] : sums[r][m]);
  for (; c < length; c++)
    for (int r = 0; r < count; r++) {
      double value =
          kind == FLOAT_PRODUCTS ? ((const float *)items[r])[c] : ((const double *)items[r])[c];
      unrolled_for (int m = 0; m < width; m++) {
        double gap = value - members[m][c];
        out[r * TILE_MEMBERS + m] += kind == DISTANCES ? gap * gap : value * members[m][c];
      }
    }
}

/* Compares each of `count` rows with each of `width` others. The lists fill a whole tile. */
static __attribute__((noinline)) void compare(tile_kind kind, int count, int width,
                                              const void *const *items,
                                              const double *const *members, int64_t length,
                                              double *out) {
  if (kind == PRODUCTS)
    compare_fixed(PRODUCTS, TILE_ITEMS, TILE_MEMBERS, items, members, length, out);
  else if (kind == DISTANCES)
    compare_fixed(DISTANCES, TILE_ITEMS, TILE_MEMBERS, items, members, length, out);
  else if (count == 1)
    compare_fixed(FLOAT_PRODUCTS, 1, TILE_MEMBERS, items, members, length, out);
  else if (width <= TILE_MEMBERS / 2)
    compare_fixed(FLOAT_PRODUCTS, TILE_ITEMS, TILE_MEMBERS / 2, items, members, length, out);
  else if (count == 2)
    compare_fixed(FLOAT_PRODUCTS, 2, TILE_MEMBERS, items, members, length, out);
  else
    compare_fixed(FLOAT_PRODUCTS, TILE_ITEMS, TILE_MEMBERS, items, members, length, out);
}

/* An item in a pass. */
typedef struct passenger {
  int32_t item, depth;
  const void *row;
  double complement;
  double exit; /* it leaves the pass once its complement is under this */
} passenger;

/* The members from `first`, and the items that go through them together. */
typedef struct tile_at {
  int32_t first, width, count;
  passenger *items[TILE_ITEMS]; /* the last is repeated to fill the tile */
} tile_at;

HOT void compare_with_axes(const pivots *self, const tile_at *at, tile_kind kind, double *out) {
  const void *rows[TILE_ITEMS];
  const double *axes[TILE_MEMBERS];
  unrolled_for (int r = 0; r < TILE_ITEMS; r++) rows[r] = at->items[r]->row;
  unrolled_for (int m = 0; m < TILE_MEMBERS; m++)
    axes[m] = self->axes + (int64_t)(at->first + RP_MIN(m, at->width - 1)) * self->kernel.dim;
  compare(kind, at->count, at->width, rows, axes, self->kernel.dim, out);
}

HOT void project(const pivots *self, const tile_at *at) {
  bool floats = has_plain_floats(&self->kernel);
  const double *scales = floats ? self->kernel.floats.row_scale : NULL;
  double products[TILE_ROOM];
  compare_with_axes(self, at, floats ? FLOAT_PRODUCTS : PRODUCTS, products);
  for (int r = 0; r < at->count; r++) {
    passenger *one = at->items[r];
    for (int m = one->depth - at->first; m < at->width; m++) {
      double z = products[r * TILE_MEMBERS + m] * (scales ? scales[one->item] : 1);
      one->complement -= z * z;
    }
  }
}

HOT void find_entries(const pivots *self, const tile_at *at, double *entries) {
  const double *quality = self->kernel.quality;
  const int32_t *members = self->members + at->first;
  bool dense = self->kernel.form == RP_FORM_DENSE;
  if (!dense) compare_with_axes(self, at, DISTANCES, entries);
  for (int i = 0; !dense && i < TILE_ITEMS * TILE_MEMBERS; i += LANES)
    store(entries + i, profile(self->kernel.form, load(entries + i)));
  for (int r = 0; r < at->count; r++)
    for (int m = 0; m < at->width; m++) {
      double *entry = &entries[r * TILE_MEMBERS + m];
      if (dense) *entry = ((const double *)at->items[r]->row)[members[m]];
      if (quality) *entry *= quality[at->items[r]->item] * quality[members[m]];
    }
}

HOT void substitute_tile(const pivots *self, const tile_at *at) {
  _Alignas(vec) double entries[TILE_ROOM] = {0};
  double known[TILE_ROOM];
  const void *solutions[TILE_ITEMS];
  const double *rows[TILE_MEMBERS];
  find_entries(self, at, entries);
  unrolled_for (int r = 0; r < TILE_ITEMS; r++) solutions[r] = self->solutions[at->items[r]->item];
  unrolled_for (int m = 0; m < TILE_MEMBERS; m++)
    rows[m] = lower_row(self, at->first + RP_MIN(m, at->width - 1));
  compare(PRODUCTS, at->count, at->width, solutions, rows, at->first, known);
  for (int r = 0; r < at->count; r++) {
    passenger *one = at->items[r];
    double *z = self->solutions[one->item] + at->first;
    for (int m = one->depth - at->first; m < at->width; m++) {
      const double *g = rows[m] + at->first;
      double rest = entries[r * TILE_MEMBERS + m] - known[r * TILE_MEMBERS + m];
      for (int i = 0; i < m; i++) rest -= z[i] * g[i];
      z[m] = rest / g[m];
      one->complement -= z[m] * z[m];
    }
  }
}

/* ---- Passes ---- */

/* The doubles of scratch that a pass takes. */
static inline int64_t pass_scratch(const rp_kernel_view *kernel) {
  return kernel->rows || has_plain_floats(kernel) ? 0 : PASS_ITEMS * (int64_t)kernel->dim;
}

/* Lists the items from the shallowest. */
static void board(const pivots *self, const int32_t *items, int32_t count, double exit,
                  double *scratch, passenger *list) {
  const rp_kernel_view *kernel = &self->kernel;
  for (int32_t i = 0; i < count; i++) {
    int32_t item = items[i], at = i;
    double spent = RP_PIVOT_FLOOR_DOUBLE * ((const double *)kernel->diagonal)[item];
    for (; at > 0 && list[at - 1].depth > self->depths[item]; at--) list[at] = list[at - 1];
    list[at] = (passenger){item, self->depths[item], NULL, self->complements[item],
                           exit < 0 ? -INFINITY : RP_MAX(exit, spent)};
    if (has_plain_floats(kernel))
      list[at].row = rp_float_row(&kernel->floats, kernel->dim, item);
    else
      list[at].row =
          view_row(kernel, item, kernel->rows ? NULL : scratch + (int64_t)i * kernel->dim);
  }
}

/* Takes up to PASS_ITEMS distinct items through the members, each until its complement is under
 * `exit` or the pivot floor. With a negative `exit` all go to the end. Their solutions have room.
 */
static void pass(const pivots *self, const int32_t *items, int32_t count, double exit,
                 double *scratch) {
  passenger list[PASS_ITEMS];
  board(self, items, count, exit, scratch, list);
  while (count > 0) {
    tile_at at = {.first = list[0].depth};
    at.width = RP_MIN(TILE_MEMBERS, self->rank - at.first);
    int32_t end = at.first + at.width, due = 0, kept = 0;
    while (due < count && list[due].depth < end) due++;
    for (int32_t i = 0; i < due; i += TILE_ITEMS) {
      at.count = RP_MIN(TILE_ITEMS, due - i);
      unrolled_for (int r = 0; r < TILE_ITEMS; r++)
        at.items[r] = list + i + RP_MIN(r, at.count - 1);
      if (self->kernel.form == RP_FORM_LINEAR)
        project(self, &at);
      else
        substitute_tile(self, &at);
    }
    for (int32_t i = 0; i < count; i++) {
      passenger one = list[i];
      one.depth = RP_MAX(one.depth, end);
      if (one.depth < self->rank && !(one.complement < one.exit)) {
        list[kept++] = one;
      } else {
        self->complements[one.item] = one.complement;
        self->depths[one.item] = one.depth;
      }
    }
    count = kept;
  }
}

/* ---- Members ---- */

HOT void subtract_multiple(double *restrict from, double weight, const double *restrict row,
                           int64_t length) {
#pragma omp simd
  for (int64_t c = 0; c < length; c++) from[c] -= weight * row[c];
}

/* Takes out of a row its parts along `count` axes from `first`, and adds those to z. */
HOT void remove_axes(const pivots *self, int64_t first, int count, double *restrict row,
                     double *z) {
  const int64_t dim = self->kernel.dim;
  const double *restrict axes = self->axes + first * dim;
  vec sums[TILE_MEMBERS][2] = {{{0}}};
  double along[TILE_MEMBERS];
  int64_t whole = dim / LANES / 2 * 2 * LANES;
  for (int64_t c = 0; c < whole; c += (int64_t)2 * LANES)
    unrolled_for (int64_t v = 0; v < 2; v++)
      unrolled_for (int m = 0; m < count; m++)
        sums[m][v] += load(row + c + v * LANES) * load(axes + m * dim + c + v * LANES);
  unrolled_for (int m = 0; m < count; m++) {
    along[m] = sum_lanes(sums[m][0] + sums[m][1]);
    for (int64_t c = whole; c < dim; c++) along[m] += row[c] * axes[m * dim + c];
    z[first + m] += along[m];
  }
#pragma omp simd
  for (int64_t c = 0; c < dim; c++) {
    double value = row[c];
    unrolled_for (int m = 0; m < count; m++) value -= along[m] * axes[m * dim + c];
    row[c] = value;
  }
}

/* Gram-Schmidt, once more if most of the row has cancelled. Returns the squared length left. */
static double orthogonalize(const pivots *self, double diagonal, double *axis, double *z) {
  double left = 0;
  memset(z, 0, (size_t)self->rank * sizeof *z);
  for (int round = 0; round < 2 && left < diagonal / 8; round++) {
    int64_t j = 0;
    for (; j + TILE_MEMBERS <= self->rank; j += TILE_MEMBERS)
      remove_axes(self, j, TILE_MEMBERS, axis, z);
    for (; j < self->rank; j++) remove_axes(self, j, 1, axis, z);
    left = 0;
#pragma omp simd reduction(+ : left)
    for (int32_t c = 0; c < self->kernel.dim; c++) left += axis[c] * axis[c];
  }
  return left;
}

/* Writes what an item would add to the factor, and returns its complement. Unless the kernel is
 * linear, it has been through all the members. The arrays have room for one more. */
static double try_member(pivots *self, int32_t item) {
  const rp_kernel_view *kernel = &self->kernel;
  double *z = (double *)lower_row(self, self->rank);
  double *axis =
      self->axes + (kernel->form == RP_FORM_DENSE ? 0 : (int64_t)self->rank * kernel->dim);
  self->members[self->rank] = item;
  if (kernel->form != RP_FORM_DENSE) view_copy_row(kernel, item, axis);
  if (!self->solutions)
    return orthogonalize(self, ((const double *)kernel->diagonal)[item], axis, z);
  if (self->rank > 0) memcpy(z, self->solutions[item], (size_t)self->rank * sizeof *z);
  return self->complements[item];
}

/* The doubt of the item last tried: see backend/greedy.h. `work` has room for the rank. */
static double doubt_of_tried(const pivots *self, const double *noises, double *work) {
  double doubt = noises[self->members[self->rank]];
  memcpy(work, lower_row(self, self->rank), (size_t)self->rank * sizeof *work);
  for (int32_t j = self->rank - 1; j >= 0; j--) {
    const double *row = lower_row(self, j);
    double coefficient = work[j] / row[j];
    subtract_multiple(work, coefficient, row, j);
    doubt += coefficient * coefficient * noises[self->members[j]];
  }
  return doubt;
}

static void keep_tried(pivots *self, double complement) {
  double root = sqrt(complement), inverse = 1 / root;
  ((double *)lower_row(self, self->rank))[self->rank] = root;
  if (self->kernel.form == RP_FORM_LINEAR) {
    double *axis = self->axes + (int64_t)self->rank * self->kernel.dim;
#pragma omp simd
    for (int32_t c = 0; c < self->kernel.dim; c++) axis[c] *= inverse;
  }
  self->rank++;
}

#endif
