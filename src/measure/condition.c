/* Making measures: from a model, and from another measure by conditions. */
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "exact/mixture.h"
#include "measure/certain.h"
#include "measure/measure.h"

#define AUTO_MEASURE __attribute__((cleanup(free_measure_at)))

static void free_measure_at(repel_measure **measure) {
  repel_measure_free(*measure);
}

/* Takes the model's free items that have a role out of the numbering. */
static repel_status renumber(repel_measure *measure, const uint8_t *roles, repel_error *error) {
  RP_AUTO int32_t *inner = RP_NEW(int32_t, measure->items);
  if (!inner) return RP_OUT_OF_MEMORY(error, "the conditions");
  int32_t free_count = 0, included_count = 0;
  for (int32_t item = 0; item < measure->items; item++) {
    int32_t old = rp_measure_inner(measure, item);
    if (old < 0)
      inner[item] = old;
    else if (roles[old] == RP_ROLE_FREE)
      inner[item] = free_count++;
    else
      inner[item] = roles[old] == RP_ROLE_INCLUDED ? RP_ITEM_INCLUDED : RP_ITEM_EXCLUDED;
    included_count += inner[item] == RP_ITEM_INCLUDED;
  }
  free(measure->inner);
  free(measure->outer);
  free(measure->included);
  measure->inner = RP_TAKE(inner);
  measure->outer = RP_NEW(int32_t, free_count);
  measure->included = RP_NEW(int32_t, included_count);
  if (!measure->outer || !measure->included) return RP_OUT_OF_MEMORY(error, "the conditions");
  measure->included_count = 0;
  for (int32_t item = 0; item < measure->items; item++) {
    if (measure->inner[item] >= 0) measure->outer[measure->inner[item]] = item;
    if (measure->inner[item] == RP_ITEM_INCLUDED)
      measure->included[measure->included_count++] = item;
  }
  return REPEL_OK;
}

static void replace_model(repel_measure *measure, rp_model *model) {
  rp_model_release(measure->model);
  measure->model = model;
}

/* Leaves one set: the items with the role of included, and the free ones too if `take_free`.
 * `doubt` is the chance of others, which only a cut of the noise has ruled out. */
static repel_status collapse(repel_measure *measure, uint8_t *roles, bool take_free, double doubt,
                             const rp_context *context) {
  rp_model *model = measure->model;
  RP_AUTO int32_t *items = RP_NEW(int32_t, model->n);
  measure->filled = RP_NEW(int32_t, take_free ? model->n : 0);
  if (!items || !measure->filled) return RP_OUT_OF_MEMORY(context->error, "the conditions");
  int64_t offsets[2] = {0, 0};
  for (int32_t i = 0; i < model->n; i++) {
    if (roles[i] == RP_ROLE_FREE && take_free)
      measure->filled[measure->filled_count++] = rp_measure_outer(measure, i);
    if (roles[i] == RP_ROLE_FREE) roles[i] = take_free ? RP_ROLE_INCLUDED : RP_ROLE_EXCLUDED;
    if (roles[i] == RP_ROLE_INCLUDED) items[offsets[1]++] = i;
  }
  double log_weight = 0;
  RP_TRY(model->family->log_weights(model, &(repel_sets){1, offsets, items}, context, &log_weight));
  if (!(log_weight > -INFINITY))
    return RP_FAIL(context->error, REPEL_INVALID,
                   "the conditions leave one set, of size %lld, and it has probability zero",
                   (long long)offsets[1] + measure->included_count);
  RP_TRY(renumber(measure, roles, context->error));
  rp_model *certain = rp_certain_model(log_weight, doubt);
  if (!certain) return RP_OUT_OF_MEMORY(context->error, "the measure");
  replace_model(measure, certain);
  measure->size = 0;
  return REPEL_OK;
}

/* Checks that the model has sets with `size` free items. */
static repel_status check_size(const repel_measure *measure, int32_t size,
                               const rp_context *context) {
  rp_model *model = measure->model;
  int32_t given = measure->included_count, largest = size;
  if (model->fixed_size != REPEL_ANY_SIZE) {
    if (size == model->fixed_size) return REPEL_OK;
    return RP_FAIL(context->error, REPEL_INVALID,
                   "size %d is impossible: the measure has rank %d, and every set has that size",
                   size + given, model->fixed_size + given);
  }
  if (model->family->largest) RP_TRY(model->family->largest(model, size, context, &largest));
  if (largest < size)
    return RP_FAIL(context->error, REPEL_INVALID,
                   "size %d is above the rank: at the input's precision the measure has rank %d%s, "
                   "and no set is larger. Ask for fewer items%s%s",
                   size + given, largest + given, measure->inner ? " under its conditions" : "",
                   model->rank_remedy ? "; " : "", model->rank_remedy ? model->rank_remedy : "");
  if (size == 0 || size == model->n || !model->family->check_size) return REPEL_OK;
  return model->family->check_size(model, size, context);
}

/* Fixes the number of free items to `size`, or to the model's own if it has one. */
static repel_status settle_size(repel_measure *measure, int32_t size, const rp_context *context) {
  int32_t n = measure->model->n;
  if (size != REPEL_ANY_SIZE) RP_TRY(check_size(measure, size, context));
  measure->size = size != REPEL_ANY_SIZE ? size : measure->model->fixed_size;
  measure->sized = measure->size != REPEL_ANY_SIZE;
  if (n == 0 || (measure->size != 0 && measure->size != n)) return REPEL_OK;
  RP_AUTO uint8_t *roles = RP_NEW(uint8_t, n);
  if (!roles) return RP_OUT_OF_MEMORY(context->error, "the conditions");
  double doubt = 0;
  if (size == REPEL_ANY_SIZE && measure->model->family->doubt)
    RP_TRY(measure->model->family->doubt(measure->model, size, context, &doubt));
  return collapse(measure, roles, measure->size == n, doubt, context);
}

static repel_status write_note(repel_measure *measure, const rp_context *context) {
  rp_model *model = measure->model;
  const char *given = measure->root->note;
  double distance = 0;
  if (model->family->doubt) RP_TRY(model->family->doubt(model, measure->size, context, &distance));
  if (distance <= RP_NOISE_LIMIT)
    snprintf(measure->note, sizeof measure->note, "%s", given);
  else
    snprintf(measure->note, sizeof measure->note,
             "%s%seigenvalues within the matrix's noise are cut, which may move this law by about "
             "%.1g in total variation: to avoid that, give its rows, or the matrix in double "
             "precision with no tolerance",
             given, *given ? "\n" : "", distance);
  return REPEL_OK;
}

repel_status rp_measure_wrap(rp_model *model, repel_measure **result, repel_error *error) {
  *result = NULL;
  AUTO_MEASURE repel_measure *measure = rp_measure_new(model, model);
  rp_model_release(model);
  if (!measure) return RP_OUT_OF_MEMORY(error, "the measure");
  rp_context context = rp_context_plain(1, error);
  RP_TRY(settle_size(measure, REPEL_ANY_SIZE, &context));
  RP_TRY(write_note(measure, &context));
  *result = RP_TAKE(measure);
  return REPEL_OK;
}

/* Gives `role` to each listed item that is still free, and counts those. */
static repel_status assign(const repel_measure *measure, const int32_t *items, int64_t count,
                           rp_role role, uint8_t *roles, int32_t *assigned, repel_error *error) {
  const char *verb = role == RP_ROLE_INCLUDED ? "include" : "exclude";
  if (count < 0 || (count > 0 && !items))
    return RP_FAIL(error, REPEL_INVALID, "the list of items to %s is missing", verb);
  for (int64_t i = 0; i < count; i++) {
    if (items[i] < 0 || items[i] >= measure->items)
      return RP_FAIL(error, REPEL_INVALID, "cannot %s item %d: the items are 0 to %d", verb,
                     items[i], measure->items - 1);
    int32_t inner = rp_measure_inner(measure, items[i]);
    if (inner == (role == RP_ROLE_INCLUDED ? RP_ITEM_EXCLUDED : RP_ITEM_INCLUDED))
      return RP_FAIL(error, REPEL_INVALID,
                     "cannot %s item %d: it is in %s set, so the condition has probability zero",
                     verb, items[i], role == RP_ROLE_INCLUDED ? "no" : "every");
    if (inner < 0 || roles[inner] == role) continue;
    if (roles[inner] != RP_ROLE_FREE)
      return RP_FAIL(error, REPEL_INVALID, "item %d is both included and excluded", items[i]);
    roles[inner] = (uint8_t)role;
    ++*assigned;
  }
  return REPEL_OK;
}

/* Turns the caller's size, or else the parent's, into a number of the `left` free items. */
static repel_status free_size(const repel_measure *parent, int64_t size, int32_t entered,
                              int32_t left, int32_t *result, repel_error *error) {
  int32_t given = parent->included_count + entered;
  int32_t inherited = parent->size + parent->included_count;
  *result = REPEL_ANY_SIZE;
  if (size == REPEL_ANY_SIZE && !parent->sized) return REPEL_OK;
  if (size == REPEL_ANY_SIZE) size = inherited;
  if (size < 0) return RP_FAIL(error, REPEL_INVALID, "size %lld is negative", (long long)size);
  if (parent->sized && size != inherited)
    return RP_FAIL(
        error, REPEL_INVALID, "size %lld is impossible: every set of this measure has size %d%s",
        (long long)size, inherited, parent->root->fixed_size == inherited ? ", its rank" : "");
  if (size < given)
    return RP_FAIL(error, REPEL_INVALID, "size %lld is impossible: %d items are in every set",
                   (long long)size, given);
  if (size > given + left)
    return RP_FAIL(error, REPEL_INVALID, "size %lld is impossible: only %d items can be chosen",
                   (long long)size, given + left);
  *result = (int32_t)size - given;
  return REPEL_OK;
}

static repel_status apply(repel_measure *measure, uint8_t *roles, int32_t entered, int32_t left,
                          int32_t size, const rp_context *context) {
  rp_model *model = measure->model, *reduced = NULL;
  if (left == model->n) return settle_size(measure, size, context);
  if (left == 0 || size == 0 || size == left) {
    RP_TRY(check_size(measure, entered + RP_MAX(size, 0), context));
    measure->sized = true;
    return collapse(measure, roles, size == left, 0, context);
  }
  RP_TRY(model->family->condition(model, roles, context, &reduced));
  replace_model(measure, reduced);
  RP_TRY(renumber(measure, roles, context->error));
  return settle_size(measure, size, context);
}

/* Applies the conditions again, to roots of ever narrower bandwidth. `wanted` has a role for each
 * item of the root. Leaves *measure alone if none of those will do. */
static repel_status narrow(rp_model *root, const uint8_t *wanted, int32_t size,
                           const rp_context *context, repel_measure **measure) {
  enum { MOST_ROUNDS = 4 }; /* past the first only if included items lie close together */
  int32_t entered = 0, left = 0;
  for (int32_t i = 0; i < root->n; i++)
    entered += wanted[i] == RP_ROLE_INCLUDED, left += wanted[i] == RP_ROLE_FREE;
  rp_context quiet = *context;
  repel_error cause = {""};
  quiet.error = &cause;
  RP_AUTO_MODEL rp_model *wide = rp_model_retain(root);
  for (int round = 0; round < MOST_ROUNDS; round++) {
    rp_model *next = NULL;
    RP_TRY(root->narrowing->narrow(wide, entered + size, context, &next));
    if (!next) break;
    rp_model_release(wide);
    wide = next;
    AUTO_MEASURE repel_measure *trial = rp_measure_new(wide, wide);
    RP_AUTO uint8_t *roles = rp_copy(wanted, root->n, 1);
    if (!trial || !roles) return RP_OUT_OF_MEMORY(context->error, "the measure");
    repel_status status = apply(trial, roles, entered, left, size, &quiet);
    if (status == REPEL_INVALID) continue;
    if (status != REPEL_OK) return RP_FAIL(context->error, status, "%s", cause.message);
    repel_measure_free(*measure);
    *measure = RP_TAKE(trial);
    break;
  }
  return REPEL_OK;
}

/* As apply(), but a default bandwidth gives way to a size that it cannot reach. */
static repel_status apply_or_narrow(const repel_measure *parent, repel_measure **measure,
                                    uint8_t *roles, int32_t entered, int32_t left, int32_t size,
                                    const rp_context *context) {
  rp_model *root = parent->root;
  if (root->default_bandwidth == 0 || size == REPEL_ANY_SIZE || parent->sized)
    return apply(*measure, roles, entered, left, size, context);
  RP_AUTO uint8_t *wanted = RP_NEW(uint8_t, root->n);
  if (!wanted) return RP_OUT_OF_MEMORY(context->error, "the conditions");
  for (int32_t item = 0; item < root->n; item++) {
    int32_t inner = rp_measure_inner(parent, item);
    wanted[item] = inner >= 0                  ? roles[inner]
                   : inner == RP_ITEM_INCLUDED ? RP_ROLE_INCLUDED
                                               : RP_ROLE_EXCLUDED;
  }
  repel_status status = apply(*measure, roles, entered, left, size, context);
  rp_model *model = (*measure)->model;
  bool strained = status == REPEL_INVALID;
  if (status == REPEL_OK && model->n > 0)
    RP_TRY(root->narrowing->is_strained(model, size, context, &strained));
  if (strained) RP_TRY(narrow(root, wanted, size, context, measure));
  return (*measure)->root == root ? status : REPEL_OK;
}

repel_status repel_measure_condition_with(const repel_measure *parent,
                                          const repel_run_options *given, int64_t size,
                                          const int32_t *include, int64_t include_count,
                                          const int32_t *exclude, int64_t exclude_count,
                                          repel_measure **conditioned, repel_error *error) {
  if (conditioned) *conditioned = NULL;
  if (!parent || !conditioned) return RP_FAIL(error, REPEL_INVALID, "the measure is NULL");
  repel_run_options options;
  rp_context opened;
  RP_TRY(rp_context_open(given, &options, &opened, error));
  rp_context context =
      rp_context_plain(options.threads ? options.threads : parent->root->threads, error);
  context.progress = options.progress;
  context.progress_user = options.progress_user;
  int32_t n = parent->model->n, entered = 0, removed = 0, free_items = REPEL_ANY_SIZE;
  RP_AUTO uint8_t *roles = RP_NEW(uint8_t, n);
  AUTO_MEASURE repel_measure *measure = rp_measure_new(parent->model, parent->root);
  if (!roles || !measure) return RP_OUT_OF_MEMORY(error, "the measure");
  if (parent->inner) {
    measure->inner = rp_copy(parent->inner, parent->items, sizeof(int32_t));
    if (!measure->inner) return RP_OUT_OF_MEMORY(error, "the conditions");
    RP_TRY(renumber(measure, roles, error));
  }
  RP_TRY(assign(parent, include, include_count, RP_ROLE_INCLUDED, roles, &entered, error));
  RP_TRY(assign(parent, exclude, exclude_count, RP_ROLE_EXCLUDED, roles, &removed, error));
  int32_t left = n - entered - removed;
  RP_TRY(free_size(parent, size, entered, left, &free_items, error));
  if (parent->model->family->check_room)
    RP_TRY(
        parent->model->family->check_room(parent->model, entered + RP_MAX(free_items, 0), error));
  RP_TRY(apply_or_narrow(parent, &measure, roles, entered, left, free_items, &context));
  RP_TRY(write_note(measure, &context));
  *conditioned = RP_TAKE(measure);
  return REPEL_OK;
}

repel_status repel_measure_condition(const repel_measure *parent, int64_t size,
                                     const int32_t *include, int64_t include_count,
                                     const int32_t *exclude, int64_t exclude_count,
                                     repel_measure **conditioned, repel_error *error) {
  return repel_measure_condition_with(parent, NULL, size, include, include_count, exclude,
                                      exclude_count, conditioned, error);
}
