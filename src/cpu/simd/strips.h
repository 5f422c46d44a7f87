/* Matrix products between items and members, which are the down-up chain's hot loops.
 *
 * Members lie in strips, one to a lane. With G G^T the kernel of a base of members, an item's
 * solution is z = G^-1 L[base, item], and its Schur complement with another is L_st - z_s . z_t.
 * An item's numbers are broadcast from where they lie, so dropping a hopeless item moves no data.
 */
#ifndef REPEL_CPU_SIMD_STRIPS_H
#define REPEL_CPU_SIMD_STRIPS_H

#include "cpu/simd/roster.h"

/* A block of products is up to so many items by so many strips. */
enum { BLOCK_ITEMS = 8, BLOCK_STRIPS = 3 };
typedef vec block[BLOCK_ITEMS][BLOCK_STRIPS];

/* An item that is being weighed. */
typedef struct entrant {
  real *values; /* its coordinates, then z */
  real *cross;  /* its Schur complements with the seats of split.h */
  int32_t item;
  real quality, squared_norm;
  real residual;     /* L_tt - |z|^2, as far as z goes */
  real threshold;    /* it is of no interest once the residual is down to this */
  uint64_t position; /* in the move stream */
  int64_t stamp;     /* when `cross` was brought up to date */
} entrant;

typedef struct strip {
  vec qualities, squared_norms;
  vec inverse_roots; /* of G's diagonal, in a base */
  vec *values;       /* as an entrant's. In a base, its own unit triangle follows, by columns */
  uint32_t items[LANES];
  bool far; /* a member is so far from the centre that |a|^2 + |b|^2 - 2 a.b would be inexact */
  int64_t stamp; /* when a member last changed */
} strip;

/* The coordinates that an item has. */
HOT int32_t coordinates_of(const rp_kernel_view *kernel) {
  return kernel->form == RP_FORM_DENSE ? 0 : kernel->dim;
}

/* Whether squared distances may come from dot products, at half the work. Their error is then the
 * roundoff times the squared norms, which the cusp of Laplace's kernel would magnify. */
HOT bool takes_dot_products(const rp_kernel_view *kernel) {
  return kernel->form >= RP_FORM_RBF && kernel->form != RP_FORM_LAPLACE && kernel->dim >= 12;
}

static inline void entrant_load(entrant *e, const rp_kernel_view *kernel, int32_t item) {
  e->item = item;
  e->residual = ((const real *)kernel->diagonal)[item];
  e->quality = kernel->quality ? ((const real *)kernel->quality)[item] : 1;
  e->stamp = 0;
  if (kernel->form == RP_FORM_DENSE) return;
  if (kernel->form == RP_FORM_LINEAR) { /* which has no use for the norm */
    view_copy_row(kernel, item, e->values);
    return;
  }
  const real *row = view_row(kernel, item, e->values);
  vec squares = {0};
  int32_t c = 0;
  for (; c + LANES <= kernel->dim; c += LANES) {
    vec part = load(row + c);
    store(e->values + c, part);
    squares += part * part;
  }
  real sum = sum_lanes(squares);
  for (; c < kernel->dim; c++) sum += row[c] * row[c], e->values[c] = row[c];
  e->squared_norm = sum;
}

/* Puts an item in a lane, with its first `length` values. */
static inline void strip_put(strip *s, int32_t lane, const entrant *e, int32_t length) {
  const real farthest = 6; /* squared bandwidths */
  real *place = (real *)s->values + lane;
  for (int64_t j = 0; j < length; j++) place[j * LANES] = e->values[j];
  s->items[lane] = (uint32_t)e->item;
  s->qualities[lane] = e->quality;
  s->squared_norms[lane] = e->squared_norm;
  s->far |= e->squared_norm > farthest;
}

/* ---- Products ---- */

typedef enum product_kind { SET_PRODUCTS, SET_DISTANCES, SUBTRACT_PRODUCTS } product_kind;

/* The operands of a block. */
typedef struct operands {
  entrant *items[BLOCK_ITEMS]; /* the last is repeated to fill the block */
  int count;                   /* BLOCK_ITEMS, or half of it */
  const strip *strips;
  int width;
} operands;

HOT void multiply_fixed(const operands *in, int first, int count, int width, product_kind kind,
                        int64_t from, int64_t to, block out) {
  const real *rows[BLOCK_ITEMS] = {0};
  const vec *columns[BLOCK_STRIPS] = {0};
  block sums = {{{0}}};
  unrolled_for (int r = 0; r < count; r++) rows[r] = in->items[first + r]->values;
  unrolled_for (int v = 0; v < width; v++) columns[v] = in->strips[v].values;
  for (int64_t j = from; j < to; j++)
    unrolled_for (int r = 0; r < count; r++) {
      vec value = splat(rows[r][j]);
      unrolled_for (int v = 0; v < width; v++) {
        vec gap = columns[v][j] - value;
        sums[r][v] += kind == SET_DISTANCES ? gap * gap : columns[v][j] * value;
      }
    }
  unrolled_for (int r = 0; r < count; r++)
    unrolled_for (int v = 0; v < width; v++)
      out[first + r][v] = kind == SUBTRACT_PRODUCTS ? out[first + r][v] - sums[r][v] : sums[r][v];
}

/* With 16 registers, a wide block goes in halves. */
HOT void multiply_shaped(const operands *in, product_kind kind, int64_t from, int64_t to,
                         block out) {
  enum { HALF = BLOCK_ITEMS / 2 };
  unrolled_for (int width = 1; width <= BLOCK_STRIPS; width++) {
    if (in->width != width) continue;
    if (in->count > HALF && (RP_VECTOR_BYTES == 64 || width == 1))
      multiply_fixed(in, 0, BLOCK_ITEMS, width, kind, from, to, out);
    else
      for (int first = 0; first < in->count; first += HALF)
        multiply_fixed(in, first, HALF, width, kind, from, to, out);
  }
}

static __attribute__((noinline)) void set_products(const operands *in, int64_t to, block out) {
  multiply_shaped(in, SET_PRODUCTS, 0, to, out);
}

static __attribute__((noinline)) void set_distances(const operands *in, int64_t to, block out) {
  multiply_shaped(in, SET_DISTANCES, 0, to, out);
}

static __attribute__((noinline)) void subtract_products(const operands *in, int64_t from,
                                                        int64_t to, block out) {
  multiply_shaped(in, SUBTRACT_PRODUCTS, from, to, out);
}

HOT operands operands_of(entrant *const *items, int32_t count, const strip *strips, int width) {
  operands in = {.count = count > BLOCK_ITEMS / 2 ? BLOCK_ITEMS : BLOCK_ITEMS / 2,
                 .strips = strips,
                 .width = width};
  unrolled_for (int r = 0; r < BLOCK_ITEMS; r++) in.items[r] = items[RP_MIN(r, count - 1)];
  return in;
}

/* Four items at a time, so that their exponentials overlap. */
HOT void apply_profile(const operands *in, rp_kernel_form form, bool from_products, block out) {
  for (int v = 0; v < in->width; v++)
    for (int first = 0; first < in->count; first += 4)
      unrolled_for (int r = first; r < first + 4; r++) {
        vec distance = out[r][v];
        if (from_products) {
          distance = in->strips[v].squared_norms + in->items[r]->squared_norm - 2 * distance;
          distance = keep(distance > 0, distance);
        }
        out[r][v] = profile(form, distance) * (in->strips[v].qualities * in->items[r]->quality);
      }
}

static void set_entries(const rp_kernel_view *kernel, const operands *in, block out) {
  if (kernel->form == RP_FORM_DENSE) {
    for (int r = 0; r < in->count; r++)
      for (int v = 0; v < in->width; v++)
        out[r][v] = gather(view_row(kernel, in->items[r]->item, NULL), in->strips[v].items);
    return;
  }
  bool products = kernel->form == RP_FORM_LINEAR || takes_dot_products(kernel);
  for (int v = 0; v < in->width && kernel->form != RP_FORM_LINEAR; v++)
    products &= !in->strips[v].far;
  (products ? set_products : set_distances)(in, kernel->dim, out);
  if (kernel->form == RP_FORM_RBF && products)
    apply_profile(in, RP_FORM_RBF, true, out);
  else if (kernel->form == RP_FORM_RBF)
    apply_profile(in, RP_FORM_RBF, false, out);
  else if (kernel->form != RP_FORM_LINEAR)
    apply_profile(in, kernel->form, products, out);
}

/* The Schur complements of items with strips, given the first `depth` members of the base. */
HOT void set_complements(const rp_kernel_view *kernel, const operands *in, int32_t depth,
                         block out) {
  set_entries(kernel, in, out);
  int32_t dim = coordinates_of(kernel);
  if (depth > 0) subtract_products(in, dim, dim + depth, out);
}

/* The dot product of two rows, or their squared distance. */
HOT real compare_pair(const real *a, const real *b, int64_t length, bool distance) {
  enum { SUMS = 4, STRIDE = SUMS * LANES };
  vec sums[SUMS] = {{0}};
  int64_t c = 0;
  for (; c + STRIDE <= length; c += STRIDE)
    unrolled_for (int64_t v = 0; v < SUMS; v++) {
      vec x = load(a + c + v * LANES), y = load(b + c + v * LANES);
      sums[v] += distance ? (x - y) * (x - y) : x * y;
    }
  real sum = sum_lanes(sums[0] + sums[1] + (sums[2] + sums[3]));
  for (; c < length; c++) sum += distance ? (a[c] - b[c]) * (a[c] - b[c]) : a[c] * b[c];
  return sum;
}

/* set_complements() for two items, of a kernel that is not dense. */
static inline real pair_complement(const rp_kernel_view *kernel, const entrant *a, const entrant *b,
                                   int32_t depth) {
  int32_t dim = kernel->dim;
  real known = compare_pair(a->values + dim, b->values + dim, depth, false);
  if (kernel->form == RP_FORM_LINEAR) return compare_pair(a->values, b->values, dim, false) - known;
  vec similarity = profile(kernel->form, splat(compare_pair(a->values, b->values, dim, true)));
  return similarity[0] * (a->quality * b->quality) - known;
}

/* ---- Solves ---- */

/* Turns `count` items' complements with a strip of the base into their next z, at `offset`. */
HOT void solve_strip(const operands *in, int count, int v, int32_t offset, int32_t real_count,
                     block out) {
  const strip *s = &in->strips[v];
  const vec *triangle = s->values + offset;
  vec x[BLOCK_ITEMS];
  unrolled_for (int r = 0; r < count; r++) x[r] = out[r][v];
  unrolled_for (int j = 0; j < LANES - 1; j++)
    unrolled_for (int r = 0; r < count; r++) x[r] -= triangle[j] * splat_lane(x[r], j);
  unrolled_for (int r = 0; r < count; r++) {
    if (r >= real_count) break;
    vec z = x[r] * s->inverse_roots;
    *(loose_vec *)(in->items[r]->values + offset) = z;
    in->items[r]->residual -= sum_lanes(z * z);
  }
}

/* Takes up to BLOCK_ITEMS items through `width` strips of the base, from strip `first`. */
static void extend_block(const rp_kernel_view *kernel, const strip *base, int32_t first, int width,
                         entrant *const *items, int32_t count) {
  block out;
  operands in = operands_of(items, count, base + first, width);
  set_complements(kernel, &in, first * LANES, out);
  for (int v = 0; v < width; v++) {
    int32_t offset = coordinates_of(kernel) + (first + v) * LANES;
    if (in.count == BLOCK_ITEMS)
      solve_strip(&in, BLOCK_ITEMS, v, offset, count, out);
    else
      solve_strip(&in, BLOCK_ITEMS / 2, v, offset, count, out);
    for (int later = v + 1; later < width; later++)
      for (int r = 0; r < in.count; r++) {
        vec sum = {0};
        unrolled_for (int j = 0; j < LANES; j++)
          sum += in.strips[later].values[offset + j] * in.items[r]->values[offset + j];
        out[r][later] -= sum;
      }
  }
}

/* Takes items through the base's strips from `first` and below `end`. If `screening`, it drops each
 * as soon as it is down to its threshold. Returns how many are left, which keep their order. */
static int32_t extend(const rp_kernel_view *kernel, const strip *base, int32_t first, int32_t end,
                      entrant **items, int32_t count, bool screening) {
  while (first < end && count > 0) {
    /* Most items fall at the first few members, so the first looks come soon. */
    int width = screening ? RP_MIN(1 + first / 3, BLOCK_STRIPS) : BLOCK_STRIPS;
    width = RP_MIN(width, end - first);
    for (int32_t i = 0; i < count; i += BLOCK_ITEMS)
      extend_block(kernel, base, first, width, items + i, RP_MIN(count - i, BLOCK_ITEMS));
    first += width;
    if (!screening) continue;
    int32_t kept = 0;
    for (int32_t i = 0; i < count; i++) {
      items[kept] = items[i];
      kept += items[i]->residual > items[i]->threshold;
    }
    count = kept;
  }
  return count;
}

#endif
