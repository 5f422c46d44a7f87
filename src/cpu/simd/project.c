/* Proposals go eight at a time, one to a lane, and W is kept in panels of eight columns. Every
 * sum then runs down the rows of a panel, and none across a vector. */
#include "cpu/project.h"

#include <string.h>

typedef double vector __attribute__((vector_size(RP_VECTOR_BYTES), may_alias));

enum {
  BLOCK = RP_PROJECTION_BLOCK,
  LANES = RP_VECTOR_BYTES / sizeof(double),
  PARTS = BLOCK / LANES,
  TILE = BLOCK / PARTS, /* rows at a time: eight independent sums hide an FMA's latency */
  GROUP = 4 / PARTS,    /* panels of W that are reflected together */
  POLLED_SIZE = 256     /* from here on, one sample takes a millisecond */
};

static const double ROUND_UP = 1 + 1e-6; /* covers the conversion to float */

#define UNROLLED _Pragma("GCC unroll 8")
/* NOLINTNEXTLINE(bugprone-macro-parentheses): the first argument is declared */
#define EACH(i, count) UNROLLED for (int i = 0; i < (count); i++)
/* Inlined, so that constant arguments unroll its loops and its sums stay in registers. */
#define SPECIALIZED static inline __attribute__((always_inline))

/* Written out, since a loop over the lanes compiles to one long chain of inserts. */
#define TWO(r, at, column) (r)[at][column], (r)[(at) + 1][column]
#if RP_VECTOR_BYTES == 64
#define GATHERED(r, c)                                                                             \
  { TWO(r, 0, c), TWO(r, 2, c), TWO(r, 4, c), TWO(r, 6, c) }
#elif RP_VECTOR_BYTES == 32
#define GATHERED(r, c)                                                                             \
  { TWO(r, 0, c), TWO(r, 2, c) }
#else
#define GATHERED(r, c)                                                                             \
  { TWO(r, 0, c) }
#endif

/* One row of a panel. Rows from the rank up to a multiple of BLOCK are zero. */
typedef union line {
  vector part[PARTS];
  double lane[BLOCK];
} line;

/* Proposals whose alias entries are on their way from memory. */
typedef struct pending {
  const rp_alias *table[BLOCK];
  uint64_t word[BLOCK];
  double uniform[BLOCK];
} pending;

/* Proposals that have yet to be judged, in order. */
typedef struct queue {
  int count;
  int32_t item[2 * BLOCK];
  double uniform[2 * BLOCK];
} queue;

/* An item's chance of acceptance only falls, so the last one seen rejects most of its later
 * proposals at no cost. A direct-mapped cache keeps these, rounded up. */
typedef struct ceiling {
  int32_t item;
  float chance;
} ceiling;

typedef struct sampler {
  const rp_projection *projection;
  uint64_t seed, sample;
  int32_t size, padded, ceiling_mask;
  int32_t rank;      /* the rows of W: how many items are still to be accepted */
  line *complement;  /* W: padded / BLOCK panels of `padded` lines */
  line *rows;        /* x, for a block of proposals */
  line *residuals;   /* W x */
  double *mirrors;   /* the v of each reflection in this block */
  ceiling *ceilings; /* the largest power of two that the workspace holds */
  int32_t *selected; /* the eigenvectors */
} sampler;

static inline void propose(const sampler *s, uint64_t first, pending *next) {
  for (int lane = 0; lane < BLOCK; lane++) {
    rp_bits bits = rp_philox(s->seed, s->sample, rp_proposal_block(first + lane));
    next->table[lane] =
        rp_proposal_table(s->projection, s->selected, s->size, bits, &next->uniform[lane]);
    next->word[lane] = bits.low;
    __builtin_prefetch(next->table[lane] + rp_take_digit(&bits.low, s->projection->n));
  }
}

static inline ceiling *ceiling_of(const sampler *s, int32_t item) {
  return s->ceilings + (item & s->ceiling_mask);
}

/* Queues the proposals that can still be accepted. No branch here could be predicted. */
static inline void screen(const sampler *s, const pending *next, queue *waiting) {
  int count = waiting->count;
  for (int lane = 0; lane < BLOCK; lane++) {
    int32_t item = rp_alias_draw(next->table[lane], s->projection->n, next->word[lane]);
    ceiling known = *ceiling_of(s, item);
    waiting->item[count] = item;
    waiting->uniform[count] = next->uniform[lane];
    count += (known.item != item) | (next->uniform[lane] < known.chance);
  }
  waiting->count = count;
}

/* Loads each proposal's x, and returns |x|^2. */
static inline line gather(const sampler *s, const int32_t *items) {
  const double *row[BLOCK];
  EACH(lane, BLOCK)
  row[lane] = s->projection->vectors + (int64_t)items[lane] * s->projection->stride;
  line norms = {0}, *restrict x = s->rows;
  const int32_t size = s->size, *selected = s->selected;
  for (int32_t j = 0; j < size; j++) {
    const int64_t column = selected[j];
    EACH(p, PARTS) {
      const double *const *r = row + (ptrdiff_t)p * LANES;
      vector entry = GATHERED(r, column);
      x[j].part[p] = entry;
      norms.part[p] += entry * entry;
    }
  }
  return norms;
}

/* `height` rows of W x, from `top`. */
SPECIALIZED void multiply_rows(const sampler *s, int32_t top, const int height, line *norms) {
  vector sum[TILE][PARTS];
  EACH(r, TILE) EACH(p, PARTS) sum[r][p] = (vector){0};
  const line *w = s->complement + top;
  for (const line *x = s->rows; x < s->rows + s->size; x += BLOCK, w += s->padded)
    EACH(j, BLOCK) EACH(r, height) EACH(p, PARTS) sum[r][p] += w[r].lane[j] * x[j].part[p];
  EACH(r, TILE) EACH(p, PARTS) {
    s->residuals[top + r].part[p] = sum[r][p];
    if (r < height) norms->part[p] += sum[r][p] * sum[r][p];
  }
}

/* Computes each proposal's W x, and returns |W x|^2. */
static inline line multiply(const sampler *s) {
  line norms = {0};
  for (int32_t top = 0; top < s->rank; top += TILE)
    if (s->rank - top > TILE / 2)
      multiply_rows(s, top, TILE, &norms);
    else
      multiply_rows(s, top, TILE / 2, &norms);
  return norms;
}

/* Adds up the first `rows` sums of a column, pairwise. */
SPECIALIZED vector fold(vector *sums, const int rows) {
  UNROLLED for (int half = rows / 2; half > 0; half /= 2) EACH(r, half) sums[r] += sums[r + half];
  return sums[0];
}

/* Accepts a lane: reflects the block's residuals so that this one lies along the last row, drops
 * that row, and updates the norms. Writes v, zero-padded for the row above too, and returns its
 * factor. */
static inline double accept(sampler *s, int lane, line *restrict norms, double *restrict v) {
  line *restrict y = s->residuals;
  const int32_t last = --s->rank;
  const rp_reflection mirror = rp_reflection_of(norms->lane[lane], y[last].lane[lane]);
  vector sums[PARTS][TILE], dot[PARTS];
  EACH(p, PARTS) {
    EACH(r, TILE) sums[p][r] = (vector){0};
    sums[p][0] = mirror.last * y[last].part[p];
    y[last].part[p] = (vector){0};
  }
  memset((line *)v + last / BLOCK, 0, 2 * sizeof(line));
  for (int32_t top = 0; top < last; top += TILE) EACH(r, TILE) {
      double entry = v[top + r] = y[top + r].lane[lane];
      EACH(p, PARTS) sums[p][r] += entry * y[top + r].part[p];
    }
  EACH(p, PARTS) {
    dot[p] = mirror.factor * fold(sums[p], TILE);
    EACH(r, TILE) sums[p][r] = (vector){0};
  }
  for (int32_t top = 0; top < last; top += TILE) EACH(r, TILE) EACH(p, PARTS) {
      vector entry = y[top + r].part[p] -= v[top + r] * dot[p];
      sums[p][r] += entry * entry;
    }
  EACH(p, PARTS) norms->part[p] = fold(sums[p], TILE);
  v[last] = mirror.last;
  return mirror.factor;
}

/* One pass down `width` panels, which share each load of v: W -= done dot^T if `done` is there,
 * and then dot = factor W^T next if `next` is. */
SPECIALIZED void pass(line *restrict w, int64_t stride, const int width, int32_t rank,
                      const double *restrict done, const double *restrict next, double factor,
                      vector dot[GROUP * PARTS]) {
  const int columns = width * PARTS, rows = columns > 2 ? 2 : 4 / columns;
  vector sums[GROUP * PARTS][4];
  EACH(c, columns) EACH(r, rows) sums[c][r] = (vector){0};
  for (int32_t top = 0; top < rank; top += rows) EACH(r, rows) EACH(c, columns) {
      vector *entry = &w[c / PARTS * stride + top + r].part[c % PARTS];
      if (done) *entry -= done[top + r] * dot[c];
      if (next) sums[c][r] += next[top + r] * *entry;
    }
  EACH(c, columns) dot[c] = factor * fold(sums[c], rows);
}

/* Applies the block's reflections, which took the rank down from `before`, to `width` panels. */
SPECIALIZED void reflect_panels(const sampler *s, line *w, const int width, int32_t before,
                                const double *factors) {
  const int64_t stride = s->padded, spacing = s->padded + BLOCK;
  const double *v = s->mirrors;
  vector dot[GROUP * PARTS];
  pass(w, stride, width, before, NULL, v, *factors++, dot);
  for (int32_t rank = before - 1; rank > s->rank; rank--, v += spacing)
    pass(w, stride, width, rank, v, v + spacing, *factors++, dot);
  pass(w, stride, width, s->rank, v, NULL, 0, dot);
  for (int32_t row = s->rank; row < before; row++)
    EACH(c, width * PARTS) w[c / PARTS * stride + row].part[c % PARTS] = (vector){0};
}

static void reflect_complement(const sampler *s, int32_t before, const double *factors) {
  for (int64_t first = 0, left = s->padded / BLOCK; left > 0; first += GROUP, left -= GROUP) {
    line *w = s->complement + first * s->padded;
    UNROLLED for (int width = 1; width <= GROUP; width++) if (RP_MIN(left, GROUP) == width)
        reflect_panels(s, w, width, before, factors);
  }
}

/* Judges a block in order. W is updated at the end, while each panel stays in cache. */
static inline void judge(sampler *s, const queue *block, int32_t *items) {
  line thresholds = gather(s, block->item), norms = multiply(s);
  double factors[BLOCK];
  const int32_t before = s->rank;
  for (int lane = 0; lane < BLOCK && s->rank > 0; lane++) {
    if (!(norms.lane[lane] > block->uniform[lane] * thresholds.lane[lane])) continue;
    int64_t accepted = before - s->rank;
    items[s->size - s->rank] = block->item[lane];
    factors[accepted] = accept(s, lane, &norms, s->mirrors + accepted * (s->padded + BLOCK));
  }
  if (s->rank == 0) return;
  EACH(p, PARTS) norms.part[p] *= ROUND_UP / thresholds.part[p];
  EACH(lane, BLOCK) * ceiling_of(s, block->item[lane]) =
      (ceiling){block->item[lane], (float)norms.lane[lane]};
  if (s->rank < before) reflect_complement(s, before, factors);
}

static void lay_out(sampler *s, const int32_t *selected, double *workspace) {
  int64_t padded = s->padded, panel_lines = padded * padded / BLOCK;
  s->complement = (line *)workspace;
  s->rows = s->complement + panel_lines;
  s->residuals = s->rows + padded;
  s->mirrors = (double *)(s->residuals + padded);
  s->selected = (int32_t *)(s->mirrors + BLOCK * (padded + BLOCK));
  s->ceilings = (ceiling *)(s->selected + padded);
  s->ceiling_mask = INT32_MAX >> __builtin_clz(BLOCK * s->padded);
  memset(s->ceilings, -1, (s->ceiling_mask + (size_t)1) * sizeof(ceiling));
  memset(s->complement, 0, (size_t)(panel_lines + padded) * sizeof(line));
  for (int32_t j = 0; j < s->size; j++) s->complement[j / BLOCK * padded + j].lane[j % BLOCK] = 1;
  memcpy(s->selected, selected, (size_t)s->size * sizeof *selected);
}

void RP_VARIANT(rp_project)(const rp_projection *projection, uint64_t seed, uint64_t sample,
                            int32_t *items, int32_t size, double *workspace, rp_worker *worker) {
  if (size == 0) return;
  sampler s = {.projection = projection,
               .seed = seed,
               .sample = sample,
               .size = size,
               .padded = (size + BLOCK - 1) / BLOCK * BLOCK,
               .rank = size};
  lay_out(&s, items, workspace);
  pending ahead[2];
  queue waiting = {0};
  propose(&s, 0, &ahead[0]);
  for (uint64_t round = 0; s.rank > 0; round++) {
    propose(&s, (round + 1) * BLOCK, &ahead[(round + 1) % 2]);
    screen(&s, &ahead[round % 2], &waiting);
    if (waiting.count < BLOCK) continue;
    if (size >= POLLED_SIZE && rp_worker_poll(worker, 1 - (double)s.rank / size)) return;
    judge(&s, &waiting, items);
    waiting.count -= BLOCK;
    memcpy(waiting.item, waiting.item + BLOCK, BLOCK * sizeof *waiting.item);
    memcpy(waiting.uniform, waiting.uniform + BLOCK, BLOCK * sizeof *waiting.uniform);
  }
}
