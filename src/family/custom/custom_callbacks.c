/* Asking the callbacks about sets of free items. */
#include <string.h>

#include "family/custom/custom.h"

/* Writes a set as the callbacks see it, and returns its size. */
static int32_t complete(const rp_custom *custom, const int32_t *items, int32_t size,
                        int32_t leaving, int32_t entering, int32_t *room) {
  int32_t count = custom->included_count;
  memcpy(room, custom->included, (size_t)count * sizeof *room);
  for (int32_t i = 0; i < size; i++)
    if (items[i] != leaving) room[count++] = custom->outer[items[i]];
  if (entering >= 0) room[count++] = custom->outer[entering];
  return count;
}

static bool keeps_size(const rp_custom *custom, int32_t size, int32_t leaving, int32_t entering) {
  return custom->model.fixed_size == REPEL_ANY_SIZE ||
         custom->model.fixed_size == size - (leaving >= 0) + (entering >= 0);
}

static double nan_if_infinite(double log_value) {
  return log_value == INFINITY ? NAN : log_value;
}

double rp_custom_log_weight(const rp_custom *custom, const int32_t *items, int32_t size,
                            int32_t leaving, int32_t entering, int32_t *room) {
  if (!keeps_size(custom, size, leaving, entering)) return -INFINITY;
  int32_t count = complete(custom, items, size, leaving, entering, room);
  return nan_if_infinite(custom->callbacks.log_weight(custom->callbacks.user, room, count));
}

repel_status rp_custom_refuse_nan(int32_t size, repel_error *error) {
  return RP_FAIL(error, REPEL_INVALID,
                 "the log_weight callback returned NaN or +infinity for a set of %d free items",
                 size);
}

double rp_custom_log_ratio(const rp_custom *custom, const int32_t *items, int32_t size,
                           int32_t leaving, int32_t entering, int32_t *room) {
  if (!keeps_size(custom, size, leaving, entering)) return -INFINITY;
  if (custom->conditioned) {
    size = complete(custom, items, size, -1, -1, room);
    items = room;
    if (leaving >= 0) leaving = custom->outer[leaving];
    if (entering >= 0) entering = custom->outer[entering];
  }
  return nan_if_infinite(
      custom->callbacks.log_ratio(custom->callbacks.user, items, size, leaving, entering));
}
