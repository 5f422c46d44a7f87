/* A set's members, and their kernel entries with any item. */
#ifndef REPEL_CPU_SIMD_ROSTER_H
#define REPEL_CPU_SIMD_ROSTER_H

#include "base/memory.h"
#include "cpu/simd/rows.h"

/* Where entries are computed, each member has a seat: a lane in a transposed copy of the members'
 * rows. Seats are in no order, so a member that leaves moves one other at most. */
typedef struct roster {
  rp_kernel_form form;
  int32_t dim;
  const real *rows, *quality, *diagonal; /* read `rows` directly only if the form is dense */
  int32_t *items; /* by slot. Past the last member, this and `seats` hold valid junk */
  int32_t *seats;
  int64_t stride;    /* the seats that there is room for */
  real *entries;     /* by seat */
  real *coordinates; /* dim rows of `stride`, then one of qualities */
  rp_kernel_view kernel;
  real *row; /* a buffer for view_row() */
} roster;

/* At least `count`, in an odd number of cache lines, so that strided reads use all cache sets. */
static inline int64_t padded_length(int64_t count) {
  const int64_t line = 64 / sizeof(real);
  return ((count + line - 1) / line | 1) * line;
}

/* False if out of memory. */
static inline bool roster_create(roster *r, const rp_kernel_view *kernel, int32_t capacity) {
  int64_t stride = padded_length(capacity), dim = kernel->form == RP_FORM_DENSE ? 0 : kernel->dim;
  real *block = rp_alloc_aligned((dim + 4) * stride + dim, sizeof(real));
  if (!block) return false;
  *r = (roster){.form = kernel->form,
                .dim = kernel->dim,
                .rows = kernel->rows,
                .quality = kernel->quality,
                .diagonal = kernel->diagonal,
                .items = (int32_t *)block,
                .seats = (int32_t *)(block + stride),
                .stride = stride,
                .entries = block + 2 * stride,
                .coordinates = block + 3 * stride,
                .kernel = *kernel,
                .row = block + (dim + 4) * stride};
  return true;
}

static inline void roster_destroy(roster *r) {
  free(r->items);
}

HOT void take_seat(roster *r, int32_t slot, int32_t seat) {
  if (r->form == RP_FORM_DENSE) return;
  const real *row = view_row(&r->kernel, r->items[slot], r->row);
  real *place = r->coordinates + seat;
  for (int32_t c = 0; c < r->dim; c++, place += r->stride) *place = row[c];
  if (r->quality) *place = r->quality[r->items[slot]];
  r->seats[slot] = seat;
}

/* Adds an item to a set of `size`. */
HOT void roster_add(roster *r, int32_t size, int32_t item) {
  r->items[size] = item;
  take_seat(r, size, size);
}

/* Removes a slot from a set of `size`, and then adds `item` unless that is negative. */
HOT void roster_replace(roster *r, int32_t size, int32_t slot, int32_t item) {
  int32_t last = size - 1, vacant = r->seats[slot];
  memmove(r->items + slot, r->items + slot + 1, (size_t)(last - slot) * sizeof(int32_t));
  if (item >= 0) r->items[last] = item;
  if (r->form == RP_FORM_DENSE) return;
  memmove(r->seats + slot, r->seats + slot + 1, (size_t)(last - slot) * sizeof(int32_t));
  int32_t mover = item >= 0 ? last : 0;
  if (item < 0 && vacant == last) return;
  while (item < 0 && r->seats[mover] != last) mover++;
  take_seat(r, mover, vacant);
}

/* rp_kernel_profile(), on a vector. */
HOT vec profile(rp_kernel_form form, vec squared_distance) {
  if (form == RP_FORM_RBF) return exponential(squared_distance * (real)-0.5);
  real order = form == RP_FORM_LAPLACE ? 1 : form == RP_FORM_MATERN32 ? 3 : 5;
  vec s = square_root(order * squared_distance), decay = exponential(-s);
  if (form == RP_FORM_LAPLACE) return decay;
  return (form == RP_FORM_MATERN32 ? 1 + s : 1 + s + s * s * (real)(1.0 / 3)) * decay;
}

/* The dot products, or else the squared distances, of a row with `count` vectors of seats. */
HOT void compare_rows(const roster *r, const real *row, int32_t first, int count, bool dot) {
  const real *column = r->coordinates + first;
  vec sums[8] = {{0}};
  for (int32_t c = 0; c < r->dim; c++, column += r->stride)
    unrolled_for (int64_t v = 0; v < count; v++) {
      vec member = load(column + v * LANES), gap = member - row[c];
      sums[v] += dot ? member * row[c] : gap * gap;
    }
  unrolled_for (int64_t v = 0; v < count; v++) store(r->entries + first + v * LANES, sums[v]);
}

/* Up to 8 vectors at once, so that their sums hide one another's latency. */
HOT void compare_all_rows(const roster *r, const real *row, int32_t size, bool dot) {
  for (int32_t first = 0, left = (size + LANES - 1) / LANES; left > 0;) {
    int32_t count = left > 12 ? 8 : left > 8 ? left / 2 : left;
    unrolled_for (int fixed = 1; fixed <= 8; fixed++)
      if (count == fixed) compare_rows(r, row, first, fixed, dot);
    first += count * LANES;
    left -= count;
  }
}

/* An item's entries with the first `size` seats. */
static const real *compute_entries(const roster *r, int32_t item, int32_t size) {
  const real *row = view_row(&r->kernel, item, r->row);
  real *entries = r->entries;
  if (r->form == RP_FORM_LINEAR) {
    compare_all_rows(r, row, size, true);
    return entries;
  }
  compare_all_rows(r, row, size, false);
  for (int32_t seat = 0; seat < size; seat += LANES)
    store(entries + seat, profile(r->form, load(entries + seat)));
  const real *qualities = r->coordinates + r->dim * r->stride;
  for (int32_t seat = 0; r->quality && seat < size; seat += LANES)
    store(entries + seat, load(entries + seat) * (load(qualities + seat) * r->quality[item]));
  return entries;
}

/* Writes L[S,item] by slot, and finite junk up to the end of the last vector. */
HOT void roster_entries(const roster *r, int32_t item, int32_t size, real *out) {
  bool dense = r->form == RP_FORM_DENSE;
  const real *source = dense ? r->rows + (int64_t)item * r->dim : compute_entries(r, item, size);
  const uint32_t *index = (const uint32_t *)(dense ? r->items : r->seats);
  for (int32_t base = 0; base < size; base += LANES)
    store(out + base, gather(source, index + base));
}

#endif
