/* The first records of delimited text, read ahead to find its delimiter and its header. */
#ifndef REPEL_IO_PREVIEW_H
#define REPEL_IO_PREVIEW_H

#include "io/read.h"
#include "io/record.h"

RP_BEGIN_C

enum {
  RP_PREVIEW_RECORDS = 100,
  RP_BEYOND_CHANCE = 8 /* with fewer rows, a first line may look like a header by chance */
};

/* Starts as all zeros. */
typedef struct rp_preview {
  rp_dialect dialect;
  int64_t width; /* of most records, without columns at the end that are empty in them all */
  int count;
  rp_record records[RP_PREVIEW_RECORDS]; /* those with content */
  rp_record comment;                     /* the last one before them, or all zeros */
} rp_preview;

/* Finds the delimiter and reads with it. The input stays where it was. */
repel_status rp_preview_open(rp_input *input, bool python, rp_preview *preview);

/* Reads again, with a given delimiter. */
repel_status rp_preview_read(rp_input *input, char delimiter, rp_preview *preview);

void rp_preview_free(rp_preview *preview);

/* Whether a column has more numbers than words, in the records from `first` on. */
bool rp_preview_is_numeric(const rp_preview *preview, int first, int64_t column);

/* Whether a column counts 0, 1, 2... or 1, 2, 3..., in the records from `first` on. */
bool rp_preview_counts(const rp_preview *preview, int first, int64_t column);

/* Whether no value comes twice in a column, in the records from `first` on. */
bool rp_preview_is_distinct(const rp_preview *preview, int first, int64_t column);

/* How many of those records have one of the `names` in a column. */
int rp_preview_count_among(const rp_preview *preview, int first, int64_t column,
                           const rp_names *names);

/* Whether a column holds distinct values, most of them among `keys`, which may be NULL. */
bool rp_preview_has_keys(const rp_preview *preview, int first, int64_t column, const rp_keys *keys);

/* Notes the header, if `header` is not NULL, and the titles: the records before `titles`. */
void rp_preview_note(const rp_input *input, const rp_preview *preview, int titles,
                     const rp_record *header);

RP_END_C
#endif
