/* What a repel_slate_options asks of a model: its shown items, and its quotas. */
#ifndef REPEL_SLATES_RULES_H
#define REPEL_SLATES_RULES_H

#include "backend/backend.h"

/* Lays the caller's options over the defaults, and checks them for so many models. There is a
 * group for each of `count` of `what`. */
repel_status rp_slate_options_open(const repel_slate_options *given, int64_t models, int64_t count,
                                   const char *what, repel_slate_options *options,
                                   repel_error *error);

/* The CPU's back end, unless the context asks for CUDA. Lazy picks read few rows twice, so copying
 * them to a device would take about as long as the CPU does. */
repel_status rp_named_backend(const rp_context *context, const rp_backend **backend);

/* At least the number of a model's shown items. */
int64_t rp_shown_room(const repel_slate_options *options, int64_t model);

/* Writes them, distinct and ascending. They must be below `items`. */
repel_status rp_list_shown(const repel_slate_options *options, int64_t model, int64_t items,
                           int32_t *shown, int32_t *count, repel_error *error);

/* How often a value occurs among ascending ones. */
int32_t rp_occurrences(const int32_t *sorted, int32_t count, int32_t value);

/* Writes rp_greedy_task's allowances for n items of these groups. `spent`, which it sorts, is the
 * groups of the items that count as picked. */
void rp_find_allowances(const int32_t *groups, int32_t n, int32_t *spent, int32_t spent_count,
                        int64_t most, int32_t *allowances);

/* Says why a task on n items, `given` more being in the slate already, fell short of `wanted`.
 * If it fails, the note is its error. */
repel_status rp_explain_shortfall(const rp_greedy_task *task, int32_t n, int32_t given,
                                  int64_t wanted, repel_error *note);

#endif
