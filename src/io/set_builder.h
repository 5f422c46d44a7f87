/* Sets as they are read. A file's entries may be ids, indices or the flags of a mask: each reading
 * is followed until the file contradicts it. */
#ifndef REPEL_IO_SET_BUILDER_H
#define REPEL_IO_SET_BUILDER_H

#include "base/set_list.h"
#include "io/cell.h"
#include "io/names.h"

RP_BEGIN_C

/* In order of preference. */
typedef enum rp_reading { RP_AS_IDS, RP_AS_INDICES, RP_AS_MASK, RP_READINGS } rp_reading;

typedef struct rp_set_builder {
  rp_input *input;
  int64_t items;
  const rp_names *ids;
  int64_t sets;
  int64_t line, entries; /* of the set in hand; an array's row stands for its line */
  bool padded;           /* the set in hand has had an entry of padding */
  struct rp_candidate {
    bool alive;
    rp_set_list sets;
    int32_t *items; /* of the set in hand */
    int64_t size, capacity;
  } candidates[RP_READINGS];
  repel_error complaint;         /* why the last reading as ids or indices failed */
  int64_t clock, complaint_time; /* in entries and ends of sets */
} rp_set_builder;

void rp_set_builder_init(rp_set_builder *builder, rp_input *input, int64_t items,
                         const rp_names *ids);
void rp_set_builder_free(rp_set_builder *builder);

/* These fail once no reading is left. */
repel_status rp_set_builder_entry(rp_set_builder *builder, const rp_cell *cell, int64_t line);
repel_status rp_set_builder_end_set(rp_set_builder *builder, int64_t line);

/* Hands over the sets of the best reading. */
repel_status rp_set_builder_finish(rp_set_builder *builder, rp_set_list *sets);

/* Reads a set to a line, or JSON or Python lists. */
repel_status rp_read_listed_sets(rp_set_builder *builder, bool may_be_empty);

RP_END_C
#endif
