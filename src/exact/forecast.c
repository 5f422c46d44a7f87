#include "exact/forecast.h"

#include "base/memory.h"
#include "linalg/landmarks.h"
#include "linalg/strata.h"

enum { LARGEST_RANK = 4096, FIRST_ROOM = 256, SHARPEST_PART = 64 };
enum { FIRST_SAMPLE = 512, SAMPLE_GROWTH = 4, ITEMS_PER_PIVOT = 3 };

/* One-core seconds. An entry is one item in one column, and a product is that times the rank. */
static const double ITEM_SECONDS = 1e-8, ENTRY_SECONDS = 8e-9, COORDINATE_SECONDS = 1e-10;
static const double FACTOR_PRODUCT_SECONDS = 4e-11, BASIS_PRODUCT_SECONDS = 6e-11;
static const double TABLE_ENTRY_SECONDS = 8e-9, SOLVER_CUBE_SECONDS = 4e-10;

static const double SURE_BYTES = 32e6; /* not worth reading the system's limits for */
/* A subsample misses the outliers. The rank grows by about this part for each factor e in items. */
static const double RANK_GROWTH = 0.12;
/* The leftover that rounding leaves, as a part of the diagonal of the items that are not pivots. */
static const double NOISE_FLOOR = 1e-14;

static double factor_seconds(double rows, double dim, double rank) {
  double entries = rows * rank;
  return entries * (ENTRY_SECONDS + COORDINATE_SECONDS * dim + FACTOR_PRODUCT_SECONDS * rank);
}

double rp_low_rank_seconds(const rp_kernel *kernel, int32_t rank) {
  double rows = rp_kernel_rows(kernel), r = rank;
  return factor_seconds(rows, kernel->dim, r) + BASIS_PRODUCT_SECONDS * rows * r * r +
         SOLVER_CUBE_SECONDS * r * r * r + TABLE_ENTRY_SECONDS * rows * r;
}

int32_t rp_low_rank_affordable(const rp_kernel *kernel, double seconds) {
  int32_t rank = 0;
  for (int32_t step = LARGEST_RANK; step > 0; step /= 2)
    if (rank + step <= LARGEST_RANK && rp_low_rank_seconds(kernel, rank + step) <= seconds)
      rank += step;
  /* The vectors, their alias tables, and the small solver's six squares. */
  double column_bytes = sizeof(double) * (2.0 * rp_kernel_rows(kernel) + 6.0 * rank);
  if (rank * column_bytes <= SURE_BYTES) return rank;
  return (int32_t)fmin(rank, rp_memory_limit() / column_bytes);
}

static void subsample_free(rp_kernel *sample) {
  free((void *)sample->rows);
  free((void *)sample->quality);
  free((void *)sample->diagonal);
}

/* The pinned items and about `wanted` free ones, half in proportion to the diagonal. Each weighs as
 * much as those it stands for, so the sample's spectrum is about the kernel's. */
static repel_status draw_subsample(const rp_kernel *kernel, int32_t wanted, rp_kernel *sample,
                                   repel_error *error) {
  int64_t most = wanted + kernel->pinned;
  RP_AUTO double *masses = RP_NEW(double, kernel->n);
  RP_AUTO int32_t *items = RP_NEW(int32_t, most);
  RP_AUTO double *stands_for = RP_NEW(double, most);
  double *rows = RP_NEW(double, most * kernel->dim);
  double *quality = RP_NEW(double, most), *diagonal = RP_NEW(double, most), mean = 0;
  *sample = (rp_kernel){.form = kernel->form,
                        .pinned = kernel->pinned,
                        .dim = kernel->dim,
                        .rows = rows,
                        .quality = quality,
                        .diagonal = diagonal,
                        .log_scale = kernel->log_scale};
  if (!masses || !items || !stands_for || !rows || !quality || !diagonal)
    return RP_OUT_OF_MEMORY(error, "a subsample");
  for (int32_t i = 0; i < kernel->n; i++) mean += kernel->diagonal[i];
  mean /= kernel->n;
  for (int32_t i = 0; i < kernel->n; i++)
    masses[i] = kernel->diagonal[i] > 0 ? kernel->diagonal[i] + mean : 0;
  sample->n = rp_sample_strata(masses, kernel->n, wanted, 0, items, stands_for);
  for (int32_t p = 0; p < kernel->pinned; p++) items[sample->n + p] = kernel->n + p;
  rp_copy_points(kernel, items, rp_kernel_rows(sample), rows, quality);
  for (int32_t i = 0; i < rp_kernel_rows(sample); i++) {
    if (i < sample->n) quality[i] *= sqrt(stands_for[i]);
    diagonal[i] = quality[i] * quality[i];
  }
  return REPEL_OK;
}

typedef struct trial {
  double rank; /* the sample's, or else what it would be if the decay kept its latest pace */
  bool finished, doubtful;
} trial;

static double noise_floor(const rp_nystrom *factor) {
  double sum = 0;
  for (int32_t i = 0; i < factor->kernel->n; i++)
    if (!factor->spanned[i]) sum += factor->kernel->diagonal[i];
  return NOISE_FLOOR * sum;
}

static repel_status try_sample(const rp_kernel *sample, rp_wish wish, int32_t most,
                               const rp_context *context, trial *result) {
  RP_AUTO_NYSTROM rp_nystrom factor = {0};
  double goal = 0;
  RP_TRY(rp_nystrom_create(sample, RP_MIN(most, FIRST_ROOM), &factor, context->error));
  RP_TRY(rp_low_rank_goal(&factor, wish, RP_LOW_RANK_DISTANCE, context, &goal));
  int32_t halfway = sample->pinned + sample->n / (2 * ITEMS_PER_PIVOT);
  if (halfway < most) RP_TRY(rp_nystrom_grow(&factor, halfway, goal, context));
  int32_t first_rank = factor.rank;
  double first_leftover = factor.leftover;
  RP_TRY(rp_nystrom_grow(&factor, most, goal, context));
  *result = (trial){.rank = factor.rank,
                    .finished = factor.exhausted || factor.leftover <= goal,
                    .doubtful = goal < noise_floor(&factor)};
  if (result->finished || factor.rank == first_rank) return REPEL_OK;
  double pace = log(first_leftover / factor.leftover) / (factor.rank - first_rank);
  result->rank += log(factor.leftover / fmax(goal, noise_floor(&factor))) / pace;
  return REPEL_OK;
}

/* The most columns, up to `most`, that a sample of so many rows can have in that time. */
static int32_t columns_within(double seconds, double rows, double dim, int32_t most) {
  while (most > 0 && factor_seconds(rows, dim, most) > seconds) most -= most / 16 + 1;
  return most;
}

repel_status rp_low_rank_forecast(const rp_kernel *kernel, rp_wish wish, rp_forecast_limits limits,
                                  const rp_context *context, rp_forecast *forecast) {
  *forecast = (rp_forecast){0};
  rp_context stage = rp_context_stage(context, "forecasting the rank");
  rp_context looking = rp_context_part(&stage, 0, 0);
  int32_t opening = rp_low_rank_opening(kernel, wish);
  double spent = 0;
  bool too_slow = false;
  for (int64_t wanted = FIRST_SAMPLE; opening <= limits.rank; wanted *= SAMPLE_GROWTH) {
    bool whole = wanted >= kernel->n;
    int32_t count = whole ? kernel->n : (int32_t)wanted, rows = count + kernel->pinned;
    int32_t room =
        whole ? limits.rank : RP_MIN(kernel->pinned + count / ITEMS_PER_PIVOT, limits.rank);
    if (room < opening) continue;
    spent += ITEM_SECONDS * kernel->n;
    double left = (too_slow ? limits.patience : limits.seconds) - spent;
    int32_t most = columns_within(left, rows, kernel->dim, room);
    if (most < opening) break;
    __attribute__((cleanup(subsample_free))) rp_kernel sample = {0};
    trial result;
    if (!whole) RP_TRY(draw_subsample(kernel, count, &sample, context->error));
    RP_TRY(try_sample(whole ? kernel : &sample, wish, most, &looking, &result));
    double rank = result.rank * (1 + RANK_GROWTH * log((double)kernel->n / count));
    if (result.finished && (rank <= limits.rank || forecast->rank > 0))
      *forecast = (rp_forecast){(int32_t)fmin(rank + 1, limits.rank), result.doubtful};
    bool sharpen = forecast->rank > 0 && wanted * SHARPEST_PART <= kernel->n;
    if (result.finished ? !sharpen : most < room || most == limits.rank) break;
    spent += factor_seconds(rows, kernel->dim, most);
    too_slow = !(rank <= limits.rank);
  }
  return REPEL_OK;
}
