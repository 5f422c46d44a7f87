#include "slates/result.h"

#include <stdio.h>
#include <string.h>

#include "base/context.h"
#include "base/memory.h"

static void free_notes(const repel_slate_note *notes, int64_t count) {
  for (int64_t i = 0; i < count; i++) free((void *)notes[i].message);
  free((void *)notes);
}

void rp_slate_list_free(rp_slate_list *list) {
  rp_set_list_free(&list->sets);
  free_notes(list->notes, list->note_count);
}

repel_status rp_slate_list_note(rp_slate_list *list, int64_t model, repel_status status,
                                const char *message, repel_error *error) {
  RP_AUTO char *copy = rp_copy(message, (int64_t)strlen(message) + 1, 1);
  if (!copy ||
      !rp_reserve(&list->notes, &list->note_room, list->note_count + 1, sizeof *list->notes))
    return RP_OUT_OF_MEMORY(error, "the slates");
  list->notes[list->note_count++] = (repel_slate_note){model, status, RP_TAKE(copy)};
  return REPEL_OK;
}

repel_status rp_slates_begin(repel_slates *slates, repel_error *error) {
  if (!slates) return RP_FAIL(error, REPEL_INVALID, "the place for the slates is NULL");
  RP_TRY(rp_struct_check(slates, "slates", error));
  rp_struct_export(slates, &(repel_slates){.struct_size = sizeof *slates});
  return REPEL_OK;
}

repel_status rp_slates_finish(rp_slate_list *list, const char *backend, repel_slates *slates,
                              repel_error *error) {
  int64_t count = list->sets.count;
  if (count == 0 && !rp_set_list_add(&list->sets, 0)) return RP_OUT_OF_MEMORY(error, "the slates");
  repel_slates full = {.struct_size = sizeof full,
                       .sets = {count, list->sets.offsets, list->sets.items},
                       .note_count = list->note_count,
                       .notes = list->notes};
  snprintf(full.backend, sizeof full.backend, "%s", backend);
  rp_struct_export(slates, &full);
  *list = (rp_slate_list){0};
  return REPEL_OK;
}

void repel_slates_free(repel_slates *slates) {
  if (!slates || slates->struct_size < sizeof *slates) return;
  free((void *)slates->sets.offsets);
  free((void *)slates->sets.items);
  free_notes(slates->notes, slates->note_count);
  *slates = (repel_slates){.struct_size = slates->struct_size};
}
