/* A repel_slates in the making. */
#ifndef REPEL_SLATES_RESULT_H
#define REPEL_SLATES_RESULT_H

#include "base/set_list.h"

/* Starts as all zeros. */
typedef struct rp_slate_list {
  rp_set_list sets;
  repel_slate_note *notes;
  int64_t note_count, note_room;
} rp_slate_list;

void rp_slate_list_free(rp_slate_list *list);
#define RP_AUTO_SLATES __attribute__((cleanup(rp_slate_list_free)))

repel_status rp_slate_list_note(rp_slate_list *list, int64_t model, repel_status status,
                                const char *message, repel_error *error);

/* Empties the caller's struct, so that it can be freed after any failure. */
repel_status rp_slates_begin(repel_slates *slates, repel_error *error);

/* Moves the list's arrays into it. */
repel_status rp_slates_finish(rp_slate_list *list, const char *backend, repel_slates *slates,
                              repel_error *error);

#endif
