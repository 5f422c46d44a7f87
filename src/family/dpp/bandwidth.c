#include "family/dpp/bandwidth.h"

#include <math.h>

#include "base/memory.h"
#include "base/parallel.h"
#include "base/philox.h"
#include "linalg/validate.h"

/* The median is over all pairs up to this many, and over this many random ones beyond. */
enum { MEDIAN_PAIRS = 1 << 19, PAIRS_PER_TASK = 512, VALUES_PER_THREAD = 1 << 21 };

typedef struct pairing {
  const rp_rows *rows;
  rp_axes axes;
  int64_t pairs;
  bool sampled;
  double *squares;
} pairing;

/* Unless they are sampled, pairs come in the order (1, 0), (2, 0), (2, 1), (3, 0), ... */
static void list_pairs(const pairing *job, int64_t first, int32_t count, int32_t *ends) {
  int32_t i = (int32_t)((1 + sqrt(1 + 8 * (double)first)) / 2);
  int32_t j = (int32_t)first - i * (i - 1) / 2;
  for (int64_t pair = first; pair < first + count; pair++) {
    if (job->sampled) {
      rp_bits bits = rp_philox(0, 0, rp_block(RP_STREAM_MODEL, (uint64_t)pair));
      i = rp_take_digit(&bits.low, job->rows->n);
      j = rp_take_digit(&bits.high, job->rows->n);
    }
    *ends++ = i;
    *ends++ = j;
    if (!job->sampled && ++j == i) i++, j = 0;
  }
}

static repel_status measure_pairs(void *shared, rp_worker *worker) {
  const pairing *job = shared;
  rp_isa isa = rp_best_isa();
  int32_t ends[2 * PAIRS_PER_TASK];
  for (int64_t task; (task = rp_worker_next(worker)) >= 0;) {
    int64_t first = task * PAIRS_PER_TASK;
    int32_t count = (int32_t)RP_MIN(PAIRS_PER_TASK, job->pairs - first);
    list_pairs(job, first, count, ends);
    RP_PICK(rp_square_distances, isa)(job->rows, job->axes, ends, count, job->squares + first);
  }
  return REPEL_OK;
}

/* Moves the values below `bound` to the front, without a branch, and counts them. */
static int64_t partition(double *values, int64_t count, double bound) {
  int64_t below = 0;
  for (int64_t i = 0; i < count; i++) {
    double value = values[i];
    values[i] = values[below];
    values[below] = value;
    below += value < bound;
  }
  return below;
}

/* Quickselect: leaves the value of that rank in its place, and none larger before it. */
static double select_rank(double *values, int64_t count, int64_t rank) {
  for (uint64_t round = 0;; round++) {
    double pivot = values[rp_philox(0, 0, round).low % (uint64_t)count];
    int64_t below = partition(values, count, pivot);
    if (below == 0) { /* the pivot is the least, so its ties are set aside instead */
      below = partition(values, count, nextafter(pivot, INFINITY));
      if (rank < below) return pivot;
    }
    if (rank < below)
      count = below;
    else
      values += below, count -= below, rank -= below;
  }
}

repel_status rp_median_distance(const rp_coordinates *points, const rp_context *context,
                                double *median) {
  enum { HIGHEST_EXPONENT = 505 }; /* of a length that can be doubled and squared */
  const rp_rows *rows = &points->rows;
  int64_t all = (int64_t)rows->n * (rows->n - 1) / 2, pairs = RP_MIN(all, MEDIAN_PAIRS), count = 0;
  RP_AUTO double *squares = RP_NEW(double, pairs);
  RP_AUTO double *zeros = RP_NEW(double, 2 * (int64_t)rows->dim);
  if (!squares || !zeros) return RP_OUT_OF_MEMORY(context->error, "the median distance");
  /* Beside one huge value, the shifts would round the other distances away, and the scales would
   * let their squares underflow. */
  double lift = ldexp(1, HIGHEST_EXPONENT - ilogb(fmax(points->reach, 1) * sqrt(rows->dim)));
  rp_axes axes = {zeros, zeros + rows->dim};
  for (int32_t c = 0; c < rows->dim; c++) axes.scale[c] = points->axes.scale[c] * lift;
  rp_context stage = rp_context_stage(context, "the median distance");
  stage.threads = (int32_t)RP_MIN(stage.threads, 1 + pairs * rows->dim / VALUES_PER_THREAD);
  RP_TRY(rp_parallel(&stage, (pairs + PAIRS_PER_TASK - 1) / PAIRS_PER_TASK, measure_pairs,
                     &(pairing){rows, axes, pairs, pairs < all, squares}));
  for (int64_t pair = 0; pair < pairs; pair++) {
    double square = squares[count] = squares[pair];
    count += square > 0;
  }
  *median = count > 0 ? sqrt(select_rank(squares, count, count / 2)) : 0;
  if (count > 0 && count % 2 == 0)
    *median = *median / 2 + sqrt(rp_largest_magnitude(squares, count / 2)) / 2;
  *median = *median / lift * points->unit;
  return REPEL_OK;
}
