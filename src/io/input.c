#include "io/input.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

#include "base/memory.h"
#include "io/foreign.h"
#include "io/utf8.h"

enum { CHUNK = 1 << 16, SIGNATURE = 4096 };

/* ---- Messages ---- */

void rp_input_blame(const rp_input *input, int64_t line, int64_t column, const char *format, ...) {
  repel_error cause;
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(cause.message, sizeof cause.message, format, arguments);
  va_end(arguments);
  char at_line[32] = "", at_column[32] = "";
  if (line) snprintf(at_line, sizeof at_line, ", line %" PRId64, line);
  if (column) snprintf(at_column, sizeof at_column, ", column %" PRId64, column);
  size_t length = strlen(input->name), cut = length > 160 ? length - 160 : 0;
  rp_set_message(input->error, "%s%s%s%s: %s", cut ? "..." : "", input->name + cut, at_line,
                 at_column, cause.message);
}

rp_excerpt rp_excerpt_of(rp_span span) {
  rp_excerpt excerpt = {""};
  size_t at = 0;
  while (at < span.length && at < sizeof excerpt.text - 8) {
    const uint8_t *byte = (const uint8_t *)span.text + at;
    size_t length = (size_t)rp_utf8_length(span.text + at, span.length - at);
    bool control =
        *byte < 0x20 || *byte == 0x7F || (length == 2 && *byte == 0xC2 && byte[1] < 0xA0);
    if (length == 0 || control) {
      excerpt.text[at++] = *byte == '\t' ? ' ' : '?';
    } else {
      memcpy(excerpt.text + at, byte, length);
      at += length;
    }
  }
  if (at < span.length) memcpy(excerpt.text + at, "...", 4);
  return excerpt;
}

repel_status rp_input_afford(const rp_input *input, double bytes) {
  if (bytes <= input->budget) return REPEL_OK;
  rp_input_blame(input, 0, 0,
                 "too large: holding it takes at least %.3g GB, and the limit is %.3g GB, half of "
                 "the memory",
                 bytes / 1e9, input->budget / 1e9);
  return REPEL_NO_MEMORY;
}

repel_status rp_input_reserve(const rp_input *input, void *array, int64_t *capacity, int64_t count,
                              size_t size) {
  RP_TRY(rp_input_afford(input, (double)count * (double)size));
  return rp_reserve(array, capacity, count, size) ? REPEL_OK : RP_INPUT_NO_MEMORY(input);
}

static repel_status unreadable(const rp_input *input, int cause) {
  char text[128];
  return RP_BAD_FILE(input, "cannot be read: %s", strerror_r(cause, text, sizeof text));
}

/* ---- Stages. A producer appends at most CHUNK bytes, or ends its stage. ---- */

static int64_t waiting(const rp_stage *stage) {
  return stage->end - stage->start;
}

/* Makes `count` bytes wait, unless the stage ends first. A NUL follows them. */
static repel_status fill(rp_input *input, rp_stage *stage, int64_t count) {
  while (waiting(stage) < count && !stage->ended) {
    if (stage->start > 0) memmove(stage->data, stage->data + stage->start, (size_t)waiting(stage));
    stage->end -= stage->start;
    stage->start = 0;
    RP_TRY(rp_input_reserve(input, &stage->data, &stage->capacity, stage->end + CHUNK + 1, 1));
    repel_status status = stage->produce(input, stage);
    stage->data[stage->end] = '\0';
    RP_TRY(status);
  }
  return REPEL_OK;
}

static repel_status produce_file(rp_input *input, rp_stage *stage) {
  ssize_t count = read(input->descriptor, stage->data + stage->end, CHUNK);
  if (count < 0) return errno == EINTR ? REPEL_OK : unreadable(input, errno);
  stage->end += count;
  stage->ended = count == 0;
  return REPEL_OK;
}

typedef struct rp_inflater {
  z_stream stream;
  double taken, made;
  bool between_members;
} rp_inflater;

static repel_status produce_inflated(rp_input *input, rp_stage *stage) {
  rp_stage *source = stage - 1;
  rp_inflater *inflater = input->inflater;
  z_stream *stream = &inflater->stream;
  if (inflater->made > RP_FREE_GZIP && inflater->made > RP_MAX_GZIP_EXPANSION * inflater->taken)
    return RP_BAD_FILE(input,
                       "the gzip data expands over %d times, past %d MiB. If that is "
                       "meant, decompress it first",
                       RP_MAX_GZIP_EXPANSION, RP_FREE_GZIP >> 20);
  RP_TRY(fill(input, source, 1));
  if (inflater->between_members) {
    stage->ended = waiting(source) == 0;
    /* Tapes and some archivers pad with zeros, which gzip ignores. */
    while (waiting(source) > 0 && !source->data[source->start]) source->start++;
    if (waiting(source) == 0) return REPEL_OK;
    inflateReset(stream);
  }
  stream->next_in = (Bytef *)source->data + source->start;
  stream->avail_in = (uInt)waiting(source);
  stream->next_out = (Bytef *)stage->data + stage->end;
  stream->avail_out = CHUNK;
  int result = inflate(stream, Z_NO_FLUSH);
  inflater->taken += (double)(waiting(source) - stream->avail_in);
  inflater->made += CHUNK - stream->avail_out;
  inflater->between_members = result == Z_STREAM_END;
  source->start = source->end - stream->avail_in;
  stage->end += CHUNK - stream->avail_out;
  if (result == Z_OK || result == Z_STREAM_END) return REPEL_OK;
  if (result == Z_MEM_ERROR) return RP_INPUT_NO_MEMORY(input);
  return RP_BAD_FILE(input, "the gzip data is %s", result == Z_BUF_ERROR ? "cut short" : "damaged");
}

static void *allocate_for_zlib(void *user, uInt count, uInt size) {
  (void)user;
  return rp_alloc(count, size);
}

static repel_status start_inflating(rp_input *input) {
  input->inflater = RP_NEW(rp_inflater, 1);
  if (!input->inflater) return RP_INPUT_NO_MEMORY(input);
  input->inflater->stream.zalloc = allocate_for_zlib; /* zlib releases with free() */
  if (inflateInit2(&input->inflater->stream, MAX_WBITS + 16) != Z_OK)
    return RP_INPUT_NO_MEMORY(input);
  (++input->top)->produce = produce_inflated;
  return fill(input, input->top, SIGNATURE);
}

static uint32_t unit_at(const rp_input *input, const rp_stage *source, int64_t offset) {
  const uint8_t *byte = (const uint8_t *)source->data + source->start + offset;
  return (uint32_t)byte[!input->big_endian] << 8 | byte[input->big_endian];
}

static repel_status produce_utf8(rp_input *input, rp_stage *stage) {
  rp_stage *source = stage - 1;
  RP_TRY(fill(input, source, 4));
  if (waiting(source) == 1) return RP_BAD_FILE(input, "the UTF-16 text is cut short");
  stage->ended = waiting(source) == 0;
  for (int count = 0; count < CHUNK / 4 && waiting(source) >= (source->ended ? 2 : 4); count++) {
    uint32_t code = unit_at(input, source, 0);
    uint32_t next = waiting(source) >= 4 ? unit_at(input, source, 2) : 0;
    bool paired = rp_is_high_surrogate(code) && rp_is_low_surrogate(next);
    if (paired) code = rp_join_surrogates(code, next);
    source->start += paired ? 4 : 2;
    stage->end = rp_utf8_put(stage->data + stage->end, code) - stage->data;
  }
  return REPEL_OK;
}

/* ---- Opening ---- */

static bool starts_with(const rp_stage *stage, const char *signature, size_t length) {
  return waiting(stage) >= (int64_t)length &&
         !memcmp(stage->data + stage->start, signature, length);
}

#define SIGNED(text) text, sizeof(text) - 1

static repel_status refuse_foreign(const rp_input *input, bool text) {
  const rp_stage *top = input->top;
  rp_foreign found = rp_find_foreign(top->data + top->start, (size_t)waiting(top), text);
  return found.name ? RP_BAD_FILE(input, "this is %s, which Repel does not read. Convert it: %s",
                                  found.name, found.conversion)
                    : REPEL_OK;
}

/* Read as a table, a file with a damaged banner would pass for three columns of numbers. */
static bool has_market_banner(const char *text) {
  static const char *const signs[] = {"coordinate real",    "coordinate integer",
                                      "coordinate pattern", "coordinate complex",
                                      "matrix coordinate",  "matrix array"};
  text += strspn(text, " \t\r\n");
  if (*text == '%' && !strncasecmp(text + strspn(text, "% "), SIGNED("MatrixMarket"))) return true;
  for (bool more = true; more; text += strspn(text, " \t\r\n")) {
    char line[80];
    size_t length = strcspn(text, "\r\n");
    snprintf(line, sizeof line, "%.*s", (int)RP_MIN(length, sizeof line - 1), text);
    for (size_t i = 0; i < RP_COUNT(signs); i++)
      if (strcasestr(line, signs[i]) && (*line == '%' || strcasestr(line, "market"))) return true;
    more = *text == '%' || *text == '#';
    text += length;
  }
  return false;
}

/* With no byte-order mark, UTF-16 shows by the zero halves of its first two characters. */
static bool is_utf16(const rp_stage *stage, bool big_endian) {
  if (starts_with(stage, big_endian ? "\xFE\xFF" : "\xFF\xFE", 2)) return true;
  const char *low = stage->data + big_endian, *high = stage->data + !big_endian;
  return waiting(stage) >= 4 && low[0] && low[2] && !high[0] && !high[2];
}

static repel_status start_text(rp_input *input) {
  input->big_endian = is_utf16(input->top, true);
  if (input->big_endian || is_utf16(input->top, false)) (++input->top)->produce = produce_utf8;
  RP_TRY(fill(input, input->top, SIGNATURE));
  if (starts_with(input->top, SIGNED("\xEF\xBB\xBF"))) input->top->start += 3;
  if (has_market_banner(input->top->data + input->top->start)) input->format = RP_FORMAT_MARKET;
  return REPEL_OK;
}

static repel_status start_file(rp_input *input, const char *path, rp_span *recording) {
  bool standard = !strcmp(path, "-");
  input->descriptor = standard ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
  if (input->descriptor < 0) return unreadable(input, errno);
  input->owns_descriptor = !standard;
  rp_stage *top = input->top;
  top->produce = produce_file;
  RP_TRY(fill(input, top, recording ? INT64_MAX : SIGNATURE));
  if (!recording) return REPEL_OK;
  *recording = (rp_span){rp_copy(top->data, top->end + 1, 1), (size_t)top->end};
  return recording->text ? REPEL_OK : RP_INPUT_NO_MEMORY(input);
}

static repel_status replay(rp_input *input, rp_span recording) {
  int64_t end = (int64_t)recording.length;
  *input->top = (rp_stage){
      .data = rp_copy(recording.text, end + 1, 1), .end = end, .capacity = end + 1, .ended = true};
  return input->top->data ? REPEL_OK : RP_INPUT_NO_MEMORY(input);
}

repel_status rp_input_open(rp_input *input, const char *path, rp_notes *notes, repel_error *error) {
  return rp_input_open_again(input, path, NULL, notes, error);
}

repel_status rp_input_open_again(rp_input *input, const char *path, rp_span *recording,
                                 rp_notes *notes, repel_error *error) {
  /* Half, because the library copies what it is given. */
  *input = (rp_input){.name = strcmp(path, "-") != 0 ? path : "standard input",
                      .budget = rp_memory_limit() / 2,
                      .notes = notes,
                      .error = error};
  input->top = input->stages;
  RP_TRY(recording && recording->text ? replay(input, *recording)
                                      : start_file(input, path, recording));
  if (starts_with(input->top, SIGNED("\x1F\x8B"))) RP_TRY(start_inflating(input));
  RP_TRY(refuse_foreign(input, false));
  if (!starts_with(input->top, SIGNED("\x93NUMPY"))) return start_text(input);
  input->format = RP_FORMAT_NPY;
  return REPEL_OK;
}

repel_status rp_input_expect_table(rp_input *input) {
  return input->format == RP_FORMAT_TEXT ? refuse_foreign(input, true) : REPEL_OK;
}

void rp_input_close(rp_input *input) {
  if (input->owns_descriptor) close(input->descriptor);
  if (input->inflater) inflateEnd(&input->inflater->stream);
  free(input->inflater);
  for (size_t i = 0; i < RP_COUNT(input->stages); i++) free(input->stages[i].data);
  *input = (rp_input){0};
}

/* ---- Reading ---- */

static void release_consumed(rp_input *input) {
  if (input->marked) return;
  input->top->start += input->consumed;
  input->consumed = 0;
}

repel_status rp_input_bytes(rp_input *input, int64_t count, rp_span *bytes) {
  rp_stage *top = input->top;
  release_consumed(input);
  RP_TRY(fill(input, top, input->consumed + count));
  count = RP_MIN(count, waiting(top) - input->consumed);
  *bytes = (rp_span){top->data + top->start + input->consumed, (size_t)count};
  input->consumed += count;
  return REPEL_OK;
}

repel_status rp_input_peek(rp_input *input, int64_t count, rp_span *bytes) {
  RP_TRY(rp_input_bytes(input, count, bytes));
  input->consumed -= (int64_t)bytes->length;
  return REPEL_OK;
}

/* Python's csv module writes CR CR LF on Windows, which is one line end. */
static int line_end_length(const char *end) {
  if (end[0] != '\r') return end[0] == '\n';
  return end[1] == '\n' ? 2 : end[1] == '\r' && end[2] == '\n' ? 3 : 1;
}

/* Reads on to the end of a line. The span starts `from` bytes after top->start. */
static repel_status read_through_line(rp_input *input, int64_t from, rp_span *line) {
  rp_stage *top = input->top;
  int64_t end = input->consumed;
  for (;;) {
    end += (int64_t)strcspn(top->data + top->start + end, "\r\n");
    if (end - from > RP_MAX_LINE)
      return RP_BAD_LINE(input, input->line + 1, "longer than the limit of %d MiB",
                         RP_MAX_LINE >> 20);
    if (top->ended || end + 3 <= waiting(top)) break;
    RP_TRY(fill(input, top, end + 3));
  }
  const char *text = top->data + top->start;
  *line = (rp_span){0};
  if (input->consumed == waiting(top)) return REPEL_OK;
  input->line++;
  if (end < waiting(top) && !text[end])
    return RP_BAD_LINE(input, input->line,
                       "holds a NUL byte, so this is not text. Remove it, or "
                       "save the data as CSV or .npy");
  *line = (rp_span){text + from, (size_t)(end - from)};
  input->consumed = end + line_end_length(text + end);
  return REPEL_OK;
}

repel_status rp_input_line(rp_input *input, rp_span *line) {
  release_consumed(input);
  return read_through_line(input, input->consumed, line);
}

repel_status rp_input_extend(rp_input *input, rp_span *line) {
  return read_through_line(input, line->text - (input->top->data + input->top->start), line);
}

void rp_input_mark(rp_input *input) {
  release_consumed(input);
  input->marked = true;
  input->marked_line = input->line;
}

void rp_input_rewind(rp_input *input) {
  input->marked = false;
  input->consumed = 0;
  input->line = input->marked_line;
}
