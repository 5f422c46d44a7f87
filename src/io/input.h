/* A file's bytes or lines, after gzip and UTF-16 have been undone. */
#ifndef REPEL_IO_INPUT_H
#define REPEL_IO_INPUT_H

#include <inttypes.h>
#include <stdbool.h>

#include "base/error.h"
#include "io/notes.h"

RP_BEGIN_C

#define RP_MAX_LINE (64 << 20)    /* bytes: the most columns, at full precision */
#define RP_FREE_GZIP (256 << 20)  /* past so many bytes of output, gzip data may expand... */
#define RP_MAX_GZIP_EXPANSION 200 /* ...by at most this factor */

typedef enum rp_format { RP_FORMAT_TEXT, RP_FORMAT_NPY, RP_FORMAT_MARKET } rp_format;

typedef struct rp_span {
  const char *text;
  size_t length;
} rp_span;

struct rp_input;

/* The file, or a decoder of the stage before it. Bytes from `start` to `end` wait to be read. */
typedef struct rp_stage {
  char *data;
  int64_t start, end, capacity;
  bool ended;
  repel_status (*produce)(struct rp_input *input, struct rp_stage *stage);
} rp_stage;

/* Starts as all zeros, and does not move once it is open. */
typedef struct rp_input {
  const char *name; /* for messages */
  rp_format format;
  int64_t line;  /* the number of the last line read, from 1 */
  double budget; /* the bytes that a result may take */
  rp_notes *notes;
  repel_error *error;

  int descriptor;
  bool owns_descriptor, big_endian, marked;
  struct rp_inflater *inflater;
  rp_stage stages[3], *top;
  int64_t consumed; /* bytes after top->start that were read, and are held for going back */
  int64_t marked_line;
} rp_input;

repel_status rp_input_open(rp_input *input, const char *path, rp_notes *notes, repel_error *error);

/* For a pipe that is read again and again. `recording` may be NULL. While its text is NULL, it gets
 * all the file's bytes, which the caller frees; after that, they stand in for the file. */
repel_status rp_input_open_again(rp_input *input, const char *path, rp_span *recording,
                                 rp_notes *notes, repel_error *error);

/* Refuses text in a format of its own, such as GML, where a table or a graph is expected. */
repel_status rp_input_expect_table(rp_input *input);

void rp_input_close(rp_input *input);
#define RP_AUTO_INPUT __attribute__((cleanup(rp_input_close)))

/* Spans last until the next read. */

/* The next `count` bytes, or fewer at the end of the file. */
repel_status rp_input_bytes(rp_input *input, int64_t count, rp_span *bytes);

/* The same, but they stay to be read. */
repel_status rp_input_peek(rp_input *input, int64_t count, rp_span *bytes);

/* The next line, without its end. The text is NULL at the end of the file. */
repel_status rp_input_line(rp_input *input, rp_span *line);

/* Adds the next line to `line`, the last one read. The text is NULL if there is none. */
repel_status rp_input_extend(rp_input *input, rp_span *line);

/* Reading ahead: what is read after a mark is read again after the rewind. */
void rp_input_mark(rp_input *input);
void rp_input_rewind(rp_input *input);

/* REPEL_NO_MEMORY if a result of so many bytes is past the budget. */
repel_status rp_input_afford(const rp_input *input, double bytes);

/* rp_reserve(), within the budget. */
repel_status rp_input_reserve(const rp_input *input, void *array, int64_t *capacity, int64_t count,
                              size_t size);

/* Sets the message "FILE, line L, column C: ...". A line or column of 0 is left out. */
void rp_input_blame(const rp_input *input, int64_t line, int64_t column, const char *format, ...)
    __attribute__((format(printf, 4, 5)));

#define RP_BAD_CELL(input, ...) (rp_input_blame(input, __VA_ARGS__), REPEL_INVALID)
#define RP_BAD_LINE(input, line, ...) RP_BAD_CELL(input, line, 0, __VA_ARGS__)
#define RP_BAD_FILE(input, ...) RP_BAD_CELL(input, 0, 0, __VA_ARGS__)
#define RP_INPUT_NO_MEMORY(input) RP_OUT_OF_MEMORY((input)->error, (input)->name)
#define RP_NOTE(input, ...) rp_note((input)->notes, (input)->name, __VA_ARGS__)

/* The start of some text from a file, safe to show on a terminal. */
typedef struct rp_excerpt {
  char text[48];
} rp_excerpt;
rp_excerpt rp_excerpt_of(rp_span span);

RP_END_C
#endif
