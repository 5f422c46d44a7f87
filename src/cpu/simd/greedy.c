/* Lazy greedy MAP, by the rules of backend/greedy.h. A tournament keeps the items in the order of
 * their last known complements, and only those that could still win are brought up to date. */
#include <float.h>

#include "cpu/simd/pivots.h"

static const char WHAT[] = "greedy picks";
static const double OUT = -1;

enum {
  PASSES_PER_THREAD = 4,
  PREFETCHED_BYTES = 2048,
  THREADED_PRODUCTS = 1 << 20, /* multiply-adds that are worth waking other threads for */
  PRODUCTS_PER_TICK = 1 << 26
};

typedef struct picker {
  rp_greedy_task *task;
  const rp_context *context;
  pivots factor;
  int64_t leaves;
  double *tree;   /* node i holds the larger of nodes 2 i and 2 i + 1, and item t is leaves + t */
  int32_t *rooms; /* of the solutions */
  double bytes;   /* that those and the factor hold */
  int32_t *round; /* the items that are being brought up to date */
  int32_t round_count, round_room;
  double exit;
  double *scratch, *work;
  int64_t work_room;
  double products; /* since the last tick */
} picker;

static void picker_free(picker *self) {
  pivots *f = &self->factor;
  for (int32_t i = 0; f->solutions && i < f->kernel.n + f->kernel.pinned; i++)
    free(f->solutions[i]);
  void *blocks[] = {(void *)f->solutions, f->members,    f->axes,    f->lower,
                    f->complements,       f->depths,     self->tree, self->rooms,
                    self->round,          self->scratch, self->work};
  for (size_t i = 0; i < RP_COUNT(blocks); i++) free(blocks[i]);
}

HOT double diagonal_of(const picker *self, int32_t item) {
  return self->task->kernel->diagonal[item];
}

/* ---- The tournament ---- */

HOT void set_bound(picker *self, int32_t item, double bound) {
  int64_t node = self->leaves + item;
  for (; node > 1; node /= 2) {
    self->tree[node] = bound;
    bound = RP_MAX(self->tree[node ^ 1], bound);
  }
  self->tree[1] = bound;
}

/* The lowest item whose bound is at least `level`. There is one. */
HOT int32_t first_at(const picker *self, double level) {
  int64_t node = 1;
  while (2 * node < self->leaves) { /* two levels at once, whose loads then overlap */
    const double *four = self->tree + 4 * node;
    int64_t first = four[0] < level, second = first & (four[1] < level);
    node = 4 * node + first + second + (second & (four[2] < level));
  }
  if (node < self->leaves) node = 2 * node + (self->tree[2 * node] < level);
  return (int32_t)(node - self->leaves);
}

static void play_all(picker *self) {
  for (int64_t width = self->leaves / 2; width > 0; width /= 2) {
    double *restrict upper = self->tree + width;
    const double *restrict lower = self->tree + 2 * width;
    for (int64_t i = 0; i < width; i++) upper[i] = RP_MAX(lower[2 * i], lower[2 * i + 1]);
  }
}

static void close_group(picker *self, int32_t group) {
  const int32_t *groups = self->task->groups;
  for (int32_t i = 0; i < self->factor.kernel.n; i++)
    self->tree[self->leaves + i] = groups[i] == group ? OUT : self->tree[self->leaves + i];
  play_all(self);
}

/* ---- Bringing items up to date ---- */

static repel_status take_bytes(picker *self, double bytes) {
  enum { ALWAYS_FITS = 1 << 26 };
  bool crosses = floor((self->bytes + bytes) / ALWAYS_FITS) > floor(self->bytes / ALWAYS_FITS);
  self->bytes += bytes;
  if (!crosses || self->bytes < rp_memory_limit()) return REPEL_OK;
  return RP_FAIL(
      self->context->error, REPEL_NO_MEMORY,
      "after %d greedy picks, the factor has outgrown the memory of %.3g GB: ask for fewer",
      self->task->count, rp_memory_limit() / 1e9);
}

static repel_status make_solution_room(picker *self, int32_t item) {
  pivots *f = &self->factor;
  if (!f->solutions || f->rank <= self->rooms[item]) return REPEL_OK;
  int32_t room = f->rank + f->rank / 4 + 16;
  RP_TRY(take_bytes(self, (double)(room - self->rooms[item]) * sizeof(double)));
  double *grown = realloc(f->solutions[item], (size_t)room * sizeof(double));
  if (!grown) return RP_OUT_OF_MEMORY(self->context->error, WHAT);
  f->solutions[item] = grown;
  self->rooms[item] = room;
  return REPEL_OK;
}

static repel_status pass_worker(void *shared, rp_worker *worker) {
  const picker *self = shared;
  RP_AUTO double *scratch = RP_NEW(double, pass_scratch(&self->factor.kernel));
  if (!scratch) return RP_OUT_OF_MEMORY(worker->error, WHAT);
  for (int64_t first; (first = rp_worker_next(worker) * PASS_ITEMS) >= 0;) {
    unsigned mode = flush_subnormals();
    pass(&self->factor, self->round + first, (int32_t)RP_MIN(PASS_ITEMS, self->round_count - first),
         self->exit, scratch);
    restore_subnormals(mode);
  }
  return REPEL_OK;
}

static repel_status count_products(picker *self, double products) {
  if ((self->products += products) < PRODUCTS_PER_TICK) return REPEL_OK;
  self->products = 0;
  return rp_context_tick(self->context, (double)self->task->count / RP_MAX(self->task->size, 1));
}

/* Takes the round's items through the members, as pass() does. */
static repel_status update_round(picker *self, double exit) {
  const pivots *f = &self->factor;
  double products = 0, each = (f->kernel.form == RP_FORM_DENSE ? 0 : f->kernel.dim) + 32.0;
  for (int32_t i = 0; i < self->round_count; i++) {
    RP_TRY(make_solution_room(self, self->round[i]));
    products += (f->rank - f->depths[self->round[i]]) * (each + (f->solutions ? f->rank : 0));
  }
  self->exit = exit;
  if (self->round_count <= PASS_ITEMS) {
    unsigned mode = flush_subnormals();
    pass(f, self->round, self->round_count, exit, self->scratch);
    restore_subnormals(mode);
  } else {
    rp_context quiet = *self->context;
    quiet.progress = NULL;
    if (products < THREADED_PRODUCTS) quiet.threads = 1;
    RP_TRY(
        rp_parallel(&quiet, (self->round_count + PASS_ITEMS - 1) / PASS_ITEMS, pass_worker, self));
  }
  return count_products(self, products);
}

static repel_status update_one(picker *self, int32_t item, double exit) {
  self->round[0] = item;
  self->round_count = 1;
  return update_round(self, exit);
}

/* Enters an item's present complement in the tournament, and returns it. */
HOT double enter(picker *self, int32_t item) {
  double bound = self->factor.complements[item];
  if (!(bound > RP_PIVOT_FLOOR_DOUBLE * diagonal_of(self, item))) bound = OUT;
  set_bound(self, item, bound);
  return bound;
}

/* ---- Picks ---- */

/* Takes out of the tournament, as the round, up to `most` of the best that exceed `level`. */
static void gather_round(picker *self, int32_t most, double level) {
  const rp_kernel_view *kernel = &self->factor.kernel;
  for (self->round_count = 0; self->round_count < most && self->tree[1] > level;) {
    int32_t item = self->round[self->round_count++] = first_at(self, self->tree[1]), bytes = 0;
    const char *row = view_row_storage(kernel, item, &bytes);
    for (int32_t offset = 0;
         kernel->form != RP_FORM_DENSE && offset < RP_MIN(bytes, PREFETCHED_BYTES); offset += 64)
      __builtin_prefetch(row + offset);
    set_bound(self, item, OUT);
  }
}

/* Where an item may leave a pass. Among many, fetching it again costs more than some members do, so
 * it goes on until it will not be back at the next few picks. */
HOT double exit_under(const picker *self, double leader) {
  return (self->leaves > 2048 ? 0.75 : 0.95) * leader;
}

/* The item that the rules put next, or -1. */
static repel_status find_best(picker *self, int32_t *best) {
  const pivots *f = &self->factor;
  double least = rp_least_gain(self->task->free_size, self->task->kernel->log_scale), top = least;
  *best = -1;
  for (int32_t most = TILE_ITEMS; self->tree[1] > top; most = RP_MIN(2 * most, self->round_room)) {
    gather_round(self, most, top);
    RP_TRY(update_round(self, exit_under(self, top)));
    for (int32_t i = 0; i < self->round_count; i++) {
      double bound = enter(self, self->round[i]);
      if (bound > top) top = bound, *best = self->round[i];
    }
  }
  if (*best < 0) return REPEL_OK;
  double level = fmax(rp_tie_level(top, diagonal_of(self, *best)), least);
  while (f->depths[ *best = first_at(self, level)] < f->rank) {
    RP_TRY(update_one(self, *best, exit_under(self, level)));
    enter(self, *best);
  }
  return REPEL_OK;
}

/* Puts an item out of the running, and finds its complement and its doubt as the next member. */
static repel_status try_item(picker *self, int32_t item, double *complement, double *doubt) {
  pivots *f = &self->factor;
  int64_t count = (int64_t)f->rank + 1, dim = f->kernel.form == RP_FORM_DENSE ? 0 : f->kernel.dim;
  if (!rp_reserve(&f->members, &f->member_room, count, sizeof(int32_t)) ||
      !rp_reserve(&f->axes, &f->axis_room, count * dim, sizeof(double)) ||
      !rp_reserve(&f->lower, &f->lower_room, count * (count + 1) / 2, sizeof(double)) ||
      !rp_reserve(&self->work, &self->work_room, count, sizeof(double)))
    return RP_OUT_OF_MEMORY(self->context->error, WHAT);
  if (item < f->kernel.n) set_bound(self, item, OUT);
  if (f->solutions && f->depths[item] < f->rank) RP_TRY(update_one(self, item, -1));
  *complement = try_member(f, item);
  *doubt = doubt_of_tried(f, self->task->noises, self->work);
  return count_products(self, (double)count * (double)(count + 2 * dim));
}

static repel_status seat_given(picker *self) {
  const rp_greedy_task *task = self->task;
  pivots *f = &self->factor;
  double complement = 0, doubt = 0;
  for (int32_t row = f->kernel.n; row < f->kernel.n + f->kernel.pinned; row++) {
    RP_TRY(try_item(self, row, &complement, &doubt));
    if (complement > RP_PIVOT_FLOOR_DOUBLE * diagonal_of(self, row)) keep_tried(f, complement);
  }
  for (int32_t i = 0; i < task->shown_count; i++) {
    RP_TRY(try_item(self, task->shown[i], &complement, &doubt));
    bool counts = f->rank < task->rank_bound &&
                  rp_is_new_direction(complement, diagonal_of(self, task->shown[i]), doubt);
    if (counts) keep_tried(f, complement);
    if (task->counted) task->counted[i] = counts;
  }
  return REPEL_OK;
}

static void record_pick(picker *self, int32_t item) {
  rp_greedy_task *task = self->task;
  task->picks[task->count++] = item;
  if (!task->groups || task->groups[item] < 0) return;
  int32_t picked = 0;
  for (int32_t i = 0; i < task->count; i++)
    picked += task->groups[task->picks[i]] == task->groups[item];
  if (picked >= task->allowances[item]) close_group(self, task->groups[item]);
}

static bool picker_create(picker *self) {
  enum { EXPECTED_MEMBERS = 64 };
  const rp_greedy_task *task = self->task;
  const rp_kernel *kernel = task->kernel;
  pivots *f = &self->factor;
  int32_t rows = rp_kernel_rows(kernel), threads = self->context->threads;
  int64_t members =
      RP_MIN((int64_t)task->size + task->shown_count + kernel->pinned, EXPECTED_MEMBERS);
  bool linear = kernel->form == RP_FORM_LINEAR;
  f->kernel = rp_view_of(kernel);
  for (self->leaves = 1; self->leaves < kernel->n;) self->leaves *= 2;
  self->round_room = PASS_ITEMS * (threads > 1 ? PASSES_PER_THREAD * threads : 1);
  self->tree = RP_NEW(double, 2 * self->leaves);
  self->round = RP_NEW(int32_t, self->round_room);
  self->scratch = RP_NEW(double, pass_scratch(&f->kernel));
  f->complements = rp_copy(kernel->diagonal, rows, sizeof(double));
  f->depths = RP_NEW(int32_t, rows);
  if (!linear)
    f->solutions = (double **)rp_alloc(rows, sizeof(void *)), self->rooms = RP_NEW(int32_t, rows);
  if (!self->tree || !self->round || !self->scratch || !f->complements || !f->depths ||
      !(linear || (f->solutions && self->rooms)))
    return false;
  for (int64_t i = 0; i < self->leaves; i++) {
    bool in = i < kernel->n && kernel->diagonal[i] > DBL_MIN / DBL_EPSILON &&
              (!task->allowances || task->allowances[i] > 0);
    self->tree[self->leaves + i] = in ? kernel->diagonal[i] : OUT;
  }
  play_all(self);
  return rp_reserve(&f->axes, &f->axis_room,
                    kernel->form == RP_FORM_DENSE ? 0 : members * kernel->dim, sizeof(double));
}

repel_status RP_VARIANT(rp_greedy)(rp_greedy_task *task, const rp_context *context) {
  __attribute__((cleanup(picker_free))) picker self = {.task = task, .context = context};
  task->count = 0;
  if (!picker_create(&self)) return RP_OUT_OF_MEMORY(context->error, WHAT);
  RP_TRY(seat_given(&self));
  while (task->count < task->size && self.factor.rank < task->rank_bound) {
    int32_t item = -1;
    double complement = 0, doubt = 0;
    RP_TRY(find_best(&self, &item));
    if (item < 0) break;
    RP_TRY(try_item(&self, item, &complement, &doubt));
    if (!(complement > doubt)) continue;
    RP_TRY(take_bytes(&self, (double)self.factor.rank * sizeof(double)));
    keep_tried(&self.factor, complement);
    record_pick(&self, item);
  }
  return REPEL_OK;
}
