#include "slates/model.h"

#include <float.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "family/dpp/build.h"
#include "family/dpp/witness.h"
#include "linalg/rows.h"
#include "measure/measure.h"
#include "slates/rules.h"

static const char WHAT[] = "a model of the batch";

/* ---- The batch ---- */

void repel_batch_init(repel_batch *batch, size_t struct_size) {
  rp_struct_init(batch, struct_size, &(repel_batch){.struct_size = sizeof *batch});
}

static repel_model_options model_options_of(const repel_batch *batch) {
  repel_model_options options;
  repel_model_options_init(&options, sizeof options);
  options.kernel = batch->kernel;
  options.standardize = batch->standardize;
  options.bandwidth = batch->bandwidth;
  return options;
}

static repel_status check_kernel(const repel_batch *batch, repel_error *error) {
  repel_model_options given = model_options_of(batch), options;
  repel_measure *none = NULL;
  RP_TRY(rp_build_begin(&given, !batch->features, &options, &none, error));
  if (batch->kernel == REPEL_KERNEL_COSINE && batch->bandwidth > 0)
    return RP_FAIL(error, REPEL_INVALID, "the cosine kernel has no bandwidth: leave it out");
  return REPEL_OK;
}

static repel_status check_entries(const repel_batch *batch, repel_error *error) {
  if (batch->models < 0 || batch->first_model < 0 || batch->models > INT32_MAX - batch->first_model)
    return RP_FAIL(error, REPEL_INVALID, "a batch's models must be numbered from 0 to %d",
                   INT32_MAX);
  if (!batch->offsets && (batch->width < 0 || batch->width > RP_MAX_ITEMS))
    return RP_FAIL(error, REPEL_INVALID, "the batch's width is %lld: it must be from 0 to %d",
                   (long long)batch->width, RP_MAX_ITEMS);
  for (int64_t m = 0; batch->offsets && m < batch->models; m++) {
    int64_t from = batch->offsets[m], to = batch->offsets[m + 1];
    if (from < 0 || to < from || to - from > RP_MAX_ITEMS)
      return RP_FAIL(error, REPEL_INVALID,
                     "model %lld has the offsets %lld and %lld: they must ascend from 0",
                     (long long)m, (long long)from, (long long)to);
  }
  int64_t end = rp_first_entry(batch, batch->models);
  if (!batch->candidates && end > batch->rows)
    return RP_FAIL(error, REPEL_INVALID, "the models have %lld items, but the table has %lld rows",
                   (long long)end, (long long)batch->rows);
  return REPEL_OK;
}

repel_status rp_slate_source_open(rp_slate_source *source, const repel_batch *given,
                                  const repel_slate_options *options, repel_error *error) {
  *source = (rp_slate_source){.isa = rp_best_isa()};
  repel_batch *batch = &source->batch;
  if (!given) return RP_FAIL(error, REPEL_INVALID, "the batch is NULL");
  repel_batch_init(batch, sizeof *batch);
  RP_TRY(rp_struct_import(batch, given, error));
  if (batch->doubles && batch->floats)
    return RP_FAIL(error, REPEL_INVALID, "the batch has both doubles and floats: give one table");
  RP_TRY(rp_validate_shape("the batch's table", batch->rows == 0 ? 1 : batch->rows, batch->dim,
                           batch->doubles || batch->floats || batch->rows == 0, error));
  RP_TRY(check_kernel(batch, error));
  RP_TRY(check_entries(batch, error));
  RP_TRY(
      rp_slate_options_open(options, batch->models, batch->rows, "rows", &source->options, error));
  source->entries = rp_first_entry(batch, batch->models) - rp_first_entry(batch, 0);
  if (!batch->candidates || !rp_reads_in_place(batch) || source->entries < batch->rows / 2)
    return REPEL_OK;
  source->lengths = RP_NEW(double, batch->rows);
  return source->lengths ? REPEL_OK : RP_OUT_OF_MEMORY(error, "the rows' lengths");
}

void rp_slate_source_free(rp_slate_source *source) {
  free(source->lengths);
}

/* ---- A model's items ---- */

void rp_slate_model_free(rp_slate_model *model) {
  free(model->items);
  free(model->numbers);
  repel_measure_free(model->measure);
  *model = (rp_slate_model){0};
}

/* Lists the items, and writes their qualities as the first of the model's numbers. A shown item's
 * quality changes no odds, so it gets the highest. */
static repel_status list_items(rp_slate_model *model, const rp_slate_source *source, int64_t number,
                               repel_error *error) {
  const repel_batch *batch = &source->batch;
  int64_t first = rp_first_entry(batch, number), width = rp_first_entry(batch, number + 1) - first;
  int64_t room = width + rp_shown_room(&source->options, number);
  model->first_row = batch->candidates ? 0 : first;
  model->items = RP_NEW(int32_t, room);
  model->numbers = RP_NEW(double, 3 * room);
  if (!model->items || !model->numbers) return RP_OUT_OF_MEMORY(error, WHAT);
  int32_t *shown = model->items + width, n = 0;
  RP_TRY(rp_list_shown(&source->options, number, batch->candidates ? batch->rows : width, shown,
                       &model->shown, error));
  double highest = 0;
  for (int64_t i = 0; i < width; i++) {
    int32_t item = batch->candidates ? batch->candidates[first + i] : (int32_t)i;
    if (item == -1 || (model->shown > 0 && rp_occurrences(shown, model->shown, item))) continue;
    if (item < 0 || item >= batch->rows)
      return RP_FAIL(error, REPEL_INVALID,
                     "candidate %lld is %d, but the rows are 0 to %lld, and padding is -1",
                     (long long)i, item, (long long)batch->rows - 1);
    double quality = batch->quality ? batch->quality[first + i] : 1;
    if (!(quality >= 0 && quality <= DBL_MAX))
      return RP_FAIL(error, REPEL_INVALID,
                     "the quality must be finite and not negative, but item %d has %g", item,
                     quality);
    highest = RP_MAX(highest, quality);
    model->items[n] = item;
    model->numbers[n++] = quality;
  }
  model->n = n;
  for (int32_t i = 0; i < model->shown; i++) {
    model->items[n + i] = shown[i];
    model->numbers[n + i] = highest > 0 ? highest : 1;
  }
  return REPEL_OK;
}

static bool is_scattered(const rp_slate_model *model, const repel_batch *batch) {
  return batch->candidates || model->shown > 0;
}

static rp_rows row_of(const repel_batch *batch, int64_t row) {
  return (rp_rows){1, (int32_t)batch->dim,
                   batch->doubles ? (double *)batch->doubles + row * batch->dim : NULL,
                   batch->floats ? (float *)batch->floats + row * batch->dim : NULL};
}

/* Refuses a row in the caller's own numbering, if it is one that a constructor would. */
static repel_status check_row(const rp_slate_model *model, const repel_batch *batch, int32_t item,
                              repel_error *error) {
  int64_t at = (model->first_row + item) * batch->dim;
  bool zero = batch->kernel == REPEL_KERNEL_COSINE && !batch->standardize;
  for (int32_t c = 0; c < batch->dim; c++) {
    double value = batch->floats ? batch->floats[at + c] : batch->doubles[at + c];
    if (!isfinite(value))
      return RP_FAIL(error, REPEL_INVALID,
                     "item %d is not finite: it has %g in column %d (counting from 0)", item, value,
                     c);
    zero &= value == 0;
  }
  if (!zero) return REPEL_OK;
  return RP_FAIL(error, REPEL_INVALID,
                 "item %d is the zero vector, which has no cosine with any other: remove it", item);
}

/* ---- Linear kernels on floats, in place ---- */

static void find_lengths(const rp_slate_model *model, const rp_slate_source *source,
                         double *lengths) {
  enum { BAND_VALUES = 1 << 16 };
  int32_t count = model->n + model->shown;
  if (!is_scattered(model, &source->batch)) {
    /* Backwards, as the best items tend to come first, and are then in cache. */
    const int32_t band = (int32_t)(BAND_VALUES / source->batch.dim + 1);
    for (int32_t first = (count - 1) / band * band; first >= 0; first -= band) {
      rp_rows rows = row_of(&source->batch, model->first_row + first);
      rows.n = RP_MIN(band, count - first);
      RP_PICK(rp_square_rows, source->isa)(&rows, (rp_axes){0}, lengths + first);
    }
#pragma omp simd
    for (int32_t i = 0; i < count; i++) lengths[i] = sqrt(lengths[i]);
    return;
  }
  for (int32_t i = 0; i < count; i++) {
    int64_t row = model->first_row + model->items[i];
    if (source->lengths) __atomic_load(&source->lengths[row], &lengths[i], __ATOMIC_RELAXED);
    if (lengths[i] > 0) continue;
    rp_rows one = row_of(&source->batch, row);
    RP_PICK(rp_square_rows, source->isa)(&one, (rp_axes){0}, &lengths[i]);
    lengths[i] = sqrt(lengths[i]);
    if (source->lengths) __atomic_store(&source->lengths[row], &lengths[i], __ATOMIC_RELAXED);
  }
}

/* The power of two that brings the largest value into [1, 2), as far as it stays finite. */
static int exponent_of(const double *values, int32_t count) {
  double largest = rp_largest_magnitude(values, count);
  return largest > 0 ? RP_MAX(ilogb(largest), -800) : 0;
}

static repel_status point_at_rows(rp_slate_model *model, const rp_slate_source *source,
                                  repel_error *error) {
  const repel_batch *batch = &source->batch;
  int32_t count = model->n + model->shown;
  double *scales = model->numbers, *diagonal = scales + count;
  int exponent = exponent_of(scales, count);
  double factor = ldexp(1, -exponent);
  find_lengths(model, source, diagonal);
  for (int32_t i = 0; i < count; i++) {
    double length = diagonal[i];
    if (!(length > 0 && length <= DBL_MAX)) RP_TRY(check_row(model, batch, model->items[i], error));
    double quality = scales[i] * factor;
    diagonal[i] = batch->features ? quality * length : quality;
    scales[i] = batch->features ? quality : quality / length;
  }
  int shift = exponent_of(diagonal, count);
  factor = ldexp(1, -shift);
  model->noises = diagonal + count;
  for (int32_t i = 0; i < count; i++) {
    scales[i] *= factor;
    diagonal[i] *= factor;
    diagonal[i] *= diagonal[i];
    model->noises[i] = RP_RANK_MARGIN * (FLT_EPSILON / 2) * (FLT_EPSILON / 2) * diagonal[i];
  }
  model->rank_bound = (int32_t)RP_MIN(count, batch->dim);
  model->kernel =
      (rp_kernel){.form = RP_FORM_LINEAR,
                  .n = count,
                  .dim = (int32_t)batch->dim,
                  .diagonal = diagonal,
                  .log_scale = 2 * M_LN2 * (exponent + shift),
                  .floats = {.values = batch->floats + model->first_row * batch->dim,
                             .row_scale = scales,
                             .index = is_scattered(model, batch) ? model->items : NULL}};
  return REPEL_OK;
}

/* ---- The rest, through a measure ---- */

static repel_status construct(rp_slate_model *model, const repel_batch *batch, const void *rows,
                              const rp_context *context) {
  int64_t count = model->n + model->shown;
  repel_model_options options = model_options_of(batch);
  options.quality = batch->quality ? model->numbers : NULL;
  options.quality_count = batch->quality ? count : 0;
  options.threads = context->threads;
  if (batch->floats)
    return (batch->features ? repel_measure_features_float : repel_measure_points_float)(
        count, batch->dim, rows, &options, &model->measure, context->error);
  return (batch->features ? repel_measure_features : repel_measure_points)(
      count, batch->dim, rows, &options, &model->measure, context->error);
}

static repel_status copy_rows(rp_slate_model *model, const repel_batch *batch,
                              const rp_context *context) {
  int32_t count = model->n + model->shown;
  size_t bytes = (size_t)batch->dim * (batch->floats ? sizeof(float) : sizeof(double));
  const char *rows = batch->floats ? (const char *)batch->floats : (const char *)batch->doubles;
  rows += (size_t)model->first_row * bytes;
  bool enough = true, scattered = is_scattered(model, batch);
  RP_AUTO char *gathered = scattered ? rp_select(rows, bytes, model->items, count, &enough) : NULL;
  if (!enough) return RP_OUT_OF_MEMORY(context->error, WHAT);
  repel_status status = construct(model, batch, scattered ? gathered : rows, context);
  for (int32_t i = 0; status == REPEL_INVALID && i < count; i++)
    RP_TRY(check_row(model, batch, model->items[i], context->error));
  RP_TRY(status);
  const rp_ensemble *ensemble = rp_as_ensemble(model->measure->model);
  model->kernel = ensemble->kernel;
  model->rank_bound = ensemble->rank_bound;
  model->noises = model->numbers;
  for (int32_t i = 0; i < count; i++)
    model->noises[i] = RP_RANK_MARGIN * rp_item_noise(ensemble, i);
  return REPEL_OK;
}

repel_status rp_slate_model_make(rp_slate_model *model, const rp_slate_source *source,
                                 int64_t number, const rp_context *context) {
  RP_TRY(list_items(model, source, number, context->error));
  if (model->n == 0) return REPEL_OK;
  return rp_reads_in_place(&source->batch) ? point_at_rows(model, source, context->error)
                                           : copy_rows(model, &source->batch, context);
}
