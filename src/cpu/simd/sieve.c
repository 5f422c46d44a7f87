/* With the kernel scaled to a unit diagonal, G the members' Cholesky factor and l a candidate's
 * entries with them, its complement is at most 1 - |z|^2, where G z = l. If rounding moves each of
 * those equations by at most delta, it moves |z| by at most e = delta |(|G^-1| 1)|. As |z| <= 1,
 * its square moves by at most e (2 + e).
 *
 * Candidates lie one to a lane, and go through the members a layer at a time. */
#define RP_SINGLE
#include "cpu/sieve.h"

#include "cpu/simd/blocks.h"
#include "cpu/simd/lanes.h"
#include "cpu/simd/roster.h"

enum { LAYER = 8, LAYERS = RP_SIEVE_MEMBERS / LAYER, TRAY = 256, STRIDE = TRAY + 16 };

static const float ROUNDOFF = 0x1p-24f;
/* Layers whose usual margin is wider than this would drop too little. */
static const float WIDEST_MARGIN = 0.03f;

/* A candidate's values: these, its coordinates, and z so far. */
enum {
  EXCESS,       /* of its complement so far over its threshold */
  SQUARED_NORM, /* of its coordinates */
  OFFSET,       /* from the range's first position */
  COORDINATES
};

typedef float column[LAYER];

typedef struct layer {
  column squared_norms, inverse_pivots;
  column *coordinates;             /* of unit length if the kernel is linear; otherwise times -2 */
  column factor[RP_SIEVE_MEMBERS]; /* its rows of G, negated so that a solve only adds */
  float error_slope, error_floor;  /* e, as a function of a candidate's squared norm */
} layer;

struct rp_sieve {
  rp_kernel kernel;
  int32_t depth; /* the layers in use */
  layer layers[LAYERS];
  float *fresh; /* the values of LANES candidates, a vector for each kind */
  float *tray;  /* those of the survivors, in rows of STRIDE */
  double *rows; /* room for LANES of the kernel's */
};

rp_sieve *RP_VARIANT(rp_sieve_create)(const rp_kernel *kernel) {
  int64_t dim = kernel->dim, values = COORDINATES + dim + RP_SIEVE_MEMBERS;
  int64_t head = padded_length(sizeof(rp_sieve) / sizeof(float));
  float *block = rp_alloc_aligned(
      head + values * (LANES + STRIDE) + dim * (2 * LANES + RP_SIEVE_MEMBERS), sizeof(float));
  if (!block) return NULL;
  rp_sieve *self = (rp_sieve *)block;
  *self = (rp_sieve){.kernel = *kernel, .fresh = block + head};
  self->tray = self->fresh + values * LANES;
  self->rows = (double *)(self->tray + values * STRIDE);
  column *next = (column *)(self->rows + dim * LANES);
  for (int64_t i = 0; i < LAYERS; i++) self->layers[i].coordinates = next + i * dim;
  return self;
}

HOT double unit_scale(const rp_kernel *kernel, int32_t item) {
  return 1 / sqrt(kernel->diagonal[item]);
}

/* Adds `count` columns, each times a row of the candidates' values, to the sums. */
HOT void add_products(const float *columns, int32_t count, const float *values, int64_t stride,
                      vec sums[LAYER]) {
  for (int32_t j = 0; j < count; j++, columns += LAYER, values += stride)
    unrolled_for (int r = 0; r < LAYER; r++) sums[r] += columns[r] * load(values);
}

/* Turns entries with the layer at `depth` into z, after the earlier z from `first` on. */
HOT void solve_layer(const rp_sieve *self, int32_t depth, int32_t first, float *z, int64_t stride,
                     vec sums[LAYER]) {
  const layer *own = &self->layers[depth];
  int32_t known = depth * LAYER;
  add_products(own->factor[first], known - first, z + first * stride, stride, sums);
  unrolled_for (int j = 0; j < LAYER; j++) {
    store(z + (known + j) * stride, sums[j] *= own->inverse_pivots[j]);
    unrolled_for (int r = j + 1; r < LAYER; r++) sums[r] += own->factor[known + j][r] * sums[j];
  }
}

/* ---- Members ---- */

static void set_member(rp_sieve *self, int32_t place, int32_t item, const double *factor_row) {
  const rp_kernel *kernel = &self->kernel;
  layer *own = &self->layers[place / LAYER];
  const double *row = rp_kernel_row(kernel, item, self->rows);
  double scale = unit_scale(kernel, item), norm = 0;
  bool linear = kernel->form == RP_FORM_LINEAR;
  int32_t r = place % LAYER;
  for (int32_t j = 0; j < place; j++) own->factor[j][r] = (float)(-factor_row[j] * scale);
  own->inverse_pivots[r] = (float)(1 / (factor_row[place] * scale));
  for (int32_t c = 0; c < kernel->dim; c++) {
    own->coordinates[c][r] = (float)(row[c] * (linear ? scale : -2));
    norm += row[c] * row[c];
  }
  own->squared_norms[r] = linear ? 1 : (float)norm;
}

/* The sum of squares of |G^-1| 1 over a layer. The tray holds G^-1 for the layers before it. */
static float squared_gain(rp_sieve *self, int32_t depth) {
  vec totals[LAYER] = {{0}};
  for (int32_t first = 0; first < (depth + 1) * LAYER; first += LANES) {
    vec sums[LAYER];
    unrolled_for (int r = 0; r < LAYER; r++)
      sums[r] = keep(lane_numbers() == depth * LAYER + r - first, splat(1));
    solve_layer(self, depth, first / LAYER * LAYER, self->tray + first, STRIDE, sums);
    unrolled_for (int r = 0; r < LAYER; r++) totals[r] += (vec)((vec_bits)sums[r] & INT32_MAX);
  }
  float sum = 0;
  for (int r = 0; r < LAYER; r++) sum += sum_lanes(totals[r]) * sum_lanes(totals[r]);
  return sum;
}

/* An entry errs by at most dim + 8 roundoffs, times this, times the sum of the two squared norms.
 * For a squared distance it would be 3, and the profiles' slopes are at most 1/2 or 3/2. */
static float sensitivity(rp_kernel_form form) {
  return form == RP_FORM_LINEAR ? 0.5f : form == RP_FORM_RBF ? 1.5f : 4.5f;
}

int32_t RP_VARIANT(rp_sieve_set)(rp_sieve *self, const int32_t *members, int32_t count,
                                 const double *factor) {
  _Static_assert((int)RP_SIEVE_MEMBERS <= (int)TRAY, "the tray holds G^-1");
  float slope = ROUNDOFF * sensitivity(self->kernel.form) * (float)(self->kernel.dim + 8);
  float squares = 0, farthest = 0, mean = 0;
  for (self->depth = 0; self->depth < count / LAYER; self->depth++) {
    layer *next = &self->layers[self->depth];
    int32_t end = (self->depth + 1) * LAYER;
    for (int32_t i = end - LAYER; i < end; i++) {
      set_member(self, i, members[i], factor + (int64_t)i * count);
      farthest = RP_MAX(farthest, next->squared_norms[i % LAYER]);
      mean += (next->squared_norms[i % LAYER] - mean) / (float)(i + 1);
    }
    /* The 1.1 covers the gain's own error. The floor covers the profile, the solve and the sums. */
    float gain = 1.1f * sqrtf(squares += squared_gain(self, self->depth));
    next->error_slope = gain * slope;
    next->error_floor = gain * (slope * farthest + ROUNDOFF * (float)(end + 32));
    if (!(2 * (next->error_floor + next->error_slope * mean) < WIDEST_MARGIN)) break;
  }
  return self->depth * LAYER;
}

/* ---- Candidates ---- */

/* Takes the first `count` of a vector of candidates through a layer. Moves those that survive to
 * the tray, from column `kept`, and returns their end. */
HOT int32_t sift(rp_sieve *self, rp_kernel_form form, int32_t depth, float *values, int64_t stride,
                 int32_t count, int32_t kept) {
  const layer *own = &self->layers[depth];
  int32_t dim = self->kernel.dim;
  vec sums[LAYER], norms = load(values + SQUARED_NORM * stride), excess = load(values);
  unrolled_for (int r = 0; r < LAYER; r++)
    sums[r] = form == RP_FORM_LINEAR ? splat(0) : norms + own->squared_norms[r];
  add_products(own->coordinates[0], dim, values + COORDINATES * stride, stride, sums);
  if (form != RP_FORM_LINEAR)
    unrolled_for (int r = 0; r < LAYER; r++) sums[r] = profile(form, keep(sums[r] > 0, sums[r]));
  solve_layer(self, depth, 0, values + (COORDINATES + dim) * stride, stride, sums);
  unrolled_for (int r = 0; r < LAYER; r++) excess -= sums[r] * sums[r];
  store(values, excess);
  vec error = own->error_slope * norms + own->error_floor;
  packing alive = packing_of(~(excess + error * (2 + error) <= 0) & ~lanes_from(count));
  int32_t rows = depth + 1 < self->depth ? COORDINATES + dim + (depth + 1) * LAYER : COORDINATES;
  float *to = self->tray + kept;
#pragma GCC unroll 8
  for (int64_t j = 0; j < rows; j++)
    *(loose_vec *)(to + j * STRIDE) = pack(load(values + j * stride), alive);
  return kept + alive.count;
}

static int32_t sift_fresh(rp_sieve *self, int32_t count, int32_t kept) {
  rp_kernel_form form = self->kernel.form;
  if (form == RP_FORM_RBF) return sift(self, RP_FORM_RBF, 0, self->fresh, LANES, count, kept);
  return sift(self, form, 0, self->fresh, LANES, count, kept);
}

static int32_t sift_tray(rp_sieve *self, int32_t depth, int32_t count) {
  rp_kernel_form form = self->kernel.form;
  int32_t kept = 0;
  for (int32_t i = 0; i < count; i += LANES)
    kept = form == RP_FORM_RBF
               ? sift(self, RP_FORM_RBF, depth, self->tray + i, STRIDE, count - i, kept)
               : sift(self, form, depth, self->tray + i, STRIDE, count - i, kept);
  return kept;
}

/* Writes the rows, times their scales if there are any, one to a lane. */
HOT void load_rows(rp_sieve *self, const double *const rows[LANES], const double *scales) {
  typedef double doubles __attribute__((vector_size(2 * RP_VECTOR_BYTES), aligned(8)));
  vec *out = (vec *)self->fresh + COORDINATES, norms = {0};
  int32_t dim = self->kernel.dim;
  for (int32_t next = 0; next < dim && dim >= LANES; next += LANES) {
    int32_t first = RP_MIN(next, dim - LANES);
    vec square[LANES];
    unrolled_for (int r = 0; r < LANES; r++) {
      const doubles *part = (const doubles *)(rows[r] + first);
      square[r] = scales ? __builtin_convertvector(*part * scales[r], vec)
                         : __builtin_convertvector(*part, vec);
    }
    transpose(square);
    unrolled_for (int c = 0; c < LANES; c++) out[first + c] = square[c];
  }
  for (int32_t c = 0; c < dim && dim < LANES; c++) {
    vec across = {0};
    unrolled_for (int r = 0; r < LANES; r++)
      across[r] = (float)(rows[r][c] * (scales ? scales[r] : 1));
    out[c] = across;
  }
  for (int32_t c = 0; c < dim; c++) norms += out[c] * out[c];
  ((vec *)self->fresh)[SQUARED_NORM] = norms;
}

/* Candidates, by their place in the range modulo this. The later half are on their way from memory.
 */
enum { RING = 2 * BLOCKS };
typedef struct ring {
  int32_t items[RING];
  double thresholds[RING];
} ring;

HOT bool has_unit_diagonal(const rp_kernel *kernel) {
  return kernel->form != RP_FORM_LINEAR && !kernel->quality;
}

HOT void decode_tries(const rp_ladder *ladder, const rp_rung *rung, const philox_blocks *blocks,
                      int32_t *restrict items, double *restrict thresholds) {
  unrolled_for (int i = 0; i < BLOCKS; i++) {
    rp_try drawn = rp_try_of(ladder, rung, (rp_bits){blocks->low[i], blocks->high[i]});
    items[i] = drawn.item;
    thresholds[i] = drawn.threshold;
  }
}

static void draw_tries(const rp_try_range *range, int32_t offset, ring *restrict tries) {
  philox_blocks blocks;
  draw_blocks(range->rule->seed, range->chain,
              rp_block(RP_STREAM_MOVES, range->position + (uint64_t)offset), &blocks);
  const rp_ladder *ladder = range->rule->ladder;
  const rp_bucket bucket = ladder->buckets[range->rung->bucket];
  int32_t *items = tries->items + offset % RING;
  double *thresholds = tries->thresholds + offset % RING;
  if (ladder->bucket_count - range->rung->bucket == 1 && !ladder->order) {
    /* The same, where the compiler can see that there is nothing to search. */
    const rp_ladder flat = {.bucket_count = 1, .buckets = &bucket};
    decode_tries(&flat, &(rp_rung){0}, &blocks, items, thresholds);
  } else {
    decode_tries(ladder, range->rung, &blocks, items, thresholds);
  }
}

HOT void prefetch_items(const rp_kernel *kernel, const int32_t *items, int32_t count) {
  const char *rows =
      kernel->rows ? (const char *)kernel->rows : (const char *)kernel->floats.values;
  int64_t bytes = kernel->dim * (int64_t)(kernel->rows ? sizeof(double) : sizeof(float));
  for (int64_t offset = 0; !kernel->floats.index && offset < RP_MIN(bytes + 63, 512); offset += 64)
    unrolled_for (int r = 0; r < count; r++)
      __builtin_prefetch(rows + RP_MIN(offset, bytes - 1) + items[r] * bytes);
  if (!has_unit_diagonal(kernel))
    unrolled_for (int r = 0; r < count; r++) __builtin_prefetch(kernel->diagonal + items[r]);
}

static void load_fresh(rp_sieve *self, const ring *tries, int32_t offset) {
  const rp_kernel *kernel = &self->kernel;
  const int32_t *items = tries->items + offset % RING;
  const double *thresholds = tries->thresholds + offset % RING, *rows[LANES];
  vec *fresh = (vec *)self->fresh, excess = {0};
  if (has_unit_diagonal(kernel))
    unrolled_for (int r = 0; r < LANES; r++) excess[r] = (float)(1 - thresholds[r]);
  else
    unrolled_for (int r = 0; r < LANES; r++)
      excess[r] = (float)(1 - thresholds[r] / kernel->diagonal[items[r]]);
  fresh[EXCESS] = excess;
  fresh[OFFSET] = (vec)(lane_numbers() + offset);
  if (kernel->rows)
    unrolled_for (int r = 0; r < LANES; r++)
      rows[r] = kernel->rows + (int64_t)items[r] * kernel->dim;
  else
    for (int64_t r = 0; r < LANES; r++)
      rows[r] = rp_kernel_row(kernel, items[r], self->rows + r * kernel->dim);
  if (kernel->form != RP_FORM_LINEAR) {
    load_rows(self, rows, NULL);
    return;
  }
  double scales[LANES];
  for (int r = 0; r < LANES; r++) scales[r] = unit_scale(kernel, items[r]);
  load_rows(self, rows, scales);
}

int32_t RP_VARIANT(rp_sieve_pass)(rp_sieve *self, rp_try_range *range, rp_survivor *survivors) {
  _Static_assert((int)TRAY <= (int)RP_SIEVE_SURVIVORS, "all of the tray may survive");
  int32_t count = (int32_t)(range->end - range->position), done = 0, kept = 0;
  ring tries;
  draw_tries(range, 0, &tries);
  prefetch_items(&self->kernel, tries.items, BLOCKS);
  for (; done < count && kept + LANES <= TRAY; done += LANES) {
    if (done + BLOCKS < count) {
      if (done % BLOCKS == 0) draw_tries(range, done + BLOCKS, &tries);
      prefetch_items(&self->kernel, tries.items + (done + BLOCKS) % RING, LANES);
    }
    load_fresh(self, &tries, done);
    kept = sift_fresh(self, count - done, kept);
  }
  for (int32_t depth = 1; depth < self->depth; depth++) kept = sift_tray(self, depth, kept);
  for (int32_t i = 0; i < kept; i++) {
    int32_t offset = 0;
    memcpy(&offset, self->tray + (int64_t)OFFSET * STRIDE + i, sizeof offset);
    uint64_t position = range->position + (uint64_t)offset;
    rp_bits bits = rp_philox(range->rule->seed, range->chain, rp_block(RP_STREAM_MOVES, position));
    survivors[i] = (rp_survivor){rp_try_of(range->rule->ladder, range->rung, bits), position};
  }
  range->position += (uint64_t)RP_MIN(done, count);
  return kept;
}
