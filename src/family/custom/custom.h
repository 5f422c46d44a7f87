/* The family of measures given by a callback. */
#ifndef REPEL_FAMILY_CUSTOM_CUSTOM_H
#define REPEL_FAMILY_CUSTOM_CUSTOM_H

#include "measure/model.h"

RP_BEGIN_C

typedef struct rp_custom {
  rp_model model;
  repel_custom callbacks; /* its `start` is not kept */
  rp_oracle oracle;
  int32_t *outer;    /* free item -> the callbacks' number for it */
  int32_t *included; /* in the callbacks' numbers */
  int32_t included_count;
  bool conditioned;  /* if not, the two numberings are one */
  rp_set_list start; /* one possible set */
} rp_custom;

/* ---- Asking the callbacks: custom_callbacks.c ---- */

/* The room that rp_custom_log_weight() needs. */
static inline int64_t rp_custom_room(const rp_custom *custom) {
  return (int64_t)custom->model.n + custom->included_count;
}

/* The log-weight of a set of free items, without `leaving` and with `entering` (each -1 for none).
 * It is NaN if the callback returned NaN or +INFINITY. */
double rp_custom_log_weight(const rp_custom *custom, const int32_t *items, int32_t size,
                            int32_t leaving, int32_t entering, int32_t *room);

/* The change in log-weight from that move, by the log_ratio callback, which must exist. */
double rp_custom_log_ratio(const rp_custom *custom, const int32_t *items, int32_t size,
                           int32_t leaving, int32_t entering, int32_t *room);

/* The error for such a NaN. */
repel_status rp_custom_refuse_nan(int32_t size, repel_error *error);

/* ---- Searching the possible sets: custom_search.c ---- */

/* Finds the start of a model that these roles made from its parent. */
repel_status rp_custom_inherit_start(const rp_custom *parent, const uint8_t *roles,
                                     rp_custom *reduced, const rp_context *context);

/* Compares log_ratio with log_weight on a short walk from the start. */
repel_status rp_custom_check_ratio(const rp_custom *custom, const rp_context *context);

/* Parts of the family's table. */
repel_status rp_custom_check_size(rp_model *model, int32_t size, const rp_context *context);
repel_status rp_custom_typical_size(rp_model *model, const rp_context *context, int32_t *size);
repel_status rp_custom_start(rp_model *model, int32_t size, bool fixed, rp_random *random,
                             const rp_context *context, rp_set_list *sets);

/* ---- Enumeration: custom_exact.c ---- */

/* How many sets of this size (or of any) there are, or INFINITY if too many to list. */
double rp_custom_set_count(int32_t n, int32_t size);

/* Appends the heaviest set of this size (or of any), or nothing if none is possible. The sets
 * must be few enough to list. */
repel_status rp_custom_heaviest(const rp_custom *custom, int32_t size, const rp_context *context,
                                rp_set_list *sets);

repel_status rp_custom_exact(rp_model *model, int32_t size, const rp_context *context,
                             rp_exact **exact);

RP_END_C
#endif
