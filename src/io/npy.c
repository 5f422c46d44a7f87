#include "io/npy.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "io/array.h"
#include "io/cell.h"
#include "io/formats.h"

enum { MAX_HEADER = 1 << 16, BLOCK = 8192 };
#define HOST_IS_BIG_ENDIAN (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)

static inline uint64_t load(const char *bytes, int size, bool big_endian) {
  uint64_t word = 0;
  memcpy((char *)&word + (HOST_IS_BIG_ENDIAN ? 8 - size : 0), bytes, (size_t)size);
  return big_endian == HOST_IS_BIG_ENDIAN ? word : __builtin_bswap64(word) >> (64 - 8 * size);
}

/* ---- The header: a Python dictionary with the keys descr, fortran_order and shape ---- */

static repel_status damaged(const rp_input *input, const char *part) {
  return RP_BAD_FILE(input, "the .npy header's %s is missing or damaged", part);
}

static const char *value_of(const char *dictionary, const char *key) {
  const char *at = strstr(dictionary, key);
  if (!at) return "";
  at += strlen(key);
  return at + strspn(at, "'\"") + strspn(at + strspn(at, "'\""), ": \t\n");
}

static const char *unsupported_type(char kind) {
  switch (kind) {
  case 'c':
    return "complex numbers, and only real ones are supported";
  case 'O':
    return "Python objects, such as lists of unequal length. Save a numeric array, or text";
  case 'U':
  case 'S':
    return "strings. Save a numeric array, or text";
  default:
    return "a type that is not supported. Convert it with astype(float)";
  }
}

static repel_status parse_type(const rp_input *input, const char *at, rp_npy_header *header) {
  if (*at == '[')
    return RP_BAD_FILE(input, "the array is structured (it has named fields). Save a plain "
                              "numeric array, or CSV");
  char quote = *at;
  if (quote != '\'' && quote != '"') return damaged(input, "descr");
  rp_span type = {at + 1, strcspn(at + 1, "'\"")};
  bool ordered = type.length > 0 && strchr("<>|=", *type.text);
  rp_span code = {type.text + ordered, type.length - ordered};
  header->big_endian = *type.text == '>' || (*type.text != '<' && HOST_IS_BIG_ENDIAN);
  header->kind = *code.text;
  if (header->kind < 'a' || !rp_span_among(code, "f2|f4|f8|i1|i2|i4|i8|u1|u2|u4|u8|b1"))
    return RP_BAD_FILE(input, "the array ('%s') holds %s", rp_excerpt_of(type).text,
                       unsupported_type(header->kind));
  header->size = code.text[1] - '0';
  return REPEL_OK;
}

static repel_status parse_shape(const rp_input *input, const char *at, rp_npy_header *header) {
  if (*at++ != '(') return damaged(input, "shape");
  header->rows = header->columns = 1;
  for (at += strspn(at, " "); *at != ')'; at += strspn(at, "L, ")) { /* Python 2 wrote 3L */
    rp_cell extent = rp_cell_of((rp_span){at, strspn(at, "0123456789")});
    if (extent.kind != RP_CELL_NUMBER) return damaged(input, "shape");
    if (header->dimensions == 2)
      return RP_BAD_FILE(input,
                         "the array has more than 2 dimensions. Reshape it to one item to a row");
    *(header->dimensions++ ? &header->columns : &header->rows) = extent.value;
    at += extent.span.length;
  }
  return REPEL_OK;
}

static repel_status read_exactly(rp_input *input, int64_t count, rp_span *bytes) {
  RP_TRY(rp_input_bytes(input, count, bytes));
  return (int64_t)bytes->length == count ? REPEL_OK
                                         : RP_BAD_FILE(input, "the .npy header is cut short");
}

repel_status rp_npy_read_header(rp_input *input, rp_npy_header *header) {
  *header = (rp_npy_header){0};
  rp_span bytes;
  RP_TRY(read_exactly(input, 8, &bytes));
  int version = (uint8_t)bytes.text[6];
  if (version < 1 || version > 3)
    return RP_BAD_FILE(input, ".npy version %d is not supported, only 1 to 3", version);
  RP_TRY(read_exactly(input, version == 1 ? 2 : 4, &bytes));
  int64_t length = (int64_t)load(bytes.text, (int)bytes.length, false);
  if (length > MAX_HEADER) return damaged(input, "length");
  RP_TRY(read_exactly(input, length, &bytes));
  RP_AUTO char *dictionary = RP_NEW(char, length + 1);
  if (!dictionary) return RP_INPUT_NO_MEMORY(input);
  memcpy(dictionary, bytes.text, bytes.length);

  RP_TRY(parse_type(input, value_of(dictionary, "descr"), header));
  const char *order = value_of(dictionary, "fortran_order");
  header->fortran_order = !strncmp(order, "True", 4);
  if (!header->fortran_order && strncmp(order, "False", 5) != 0)
    return damaged(input, "fortran_order");
  return parse_shape(input, value_of(dictionary, "shape"), header);
}

void rp_npy_put_header(FILE *stream, const char *type, int64_t rows, int64_t columns) {
  char second[24] = "", dictionary[128];
  if (columns >= 0) snprintf(second, sizeof second, " %" PRId64, columns);
  snprintf(dictionary, sizeof dictionary,
           "{'descr': '%c%s', 'fortran_order': False, 'shape': (%" PRId64 ",%s), }",
           HOST_IS_BIG_ENDIAN ? '>' : '<', type, rows, second);
  /* Version 1.0, and 118 bytes of text, so that the data is aligned at byte 128. */
  fwrite("\x93NUMPY\1\0\x76\0", 1, 10, stream);
  fprintf(stream, "%-117s\n", dictionary);
}

/* ---- The data ---- */

static double from_half(uint64_t word) {
  int exponent = (int)(word >> 10 & 31);
  double fraction = (double)(word & 1023);
  double size = exponent == 31 ? (fraction ? NAN : INFINITY)
                : exponent     ? ldexp(fraction + 1024, exponent - 25)
                               : ldexp(fraction, -24);
  return word >> 15 ? -size : size;
}

static inline double decode(uint64_t word, char kind, int size) {
  union {
    uint64_t word;
    double value;
  } wide = {word};
  union {
    uint32_t word;
    float value;
  } narrow = {(uint32_t)word};
  if (kind == 'f') return size == 8 ? wide.value : size == 4 ? narrow.value : from_half(word);
  if (kind != 'i') return kind == 'b' ? word != 0 : (double)word;
  uint64_t sign = UINT64_C(1) << (8 * size - 1);
  return (double)(int64_t)((word ^ sign) - sign);
}

static inline void decode_all(const char *bytes, const rp_npy_header *header, int size,
                              int64_t count, double *values) {
  for (int64_t i = 0; i < count; i++)
    values[i] = decode(load(bytes + i * size, size, header->big_endian), header->kind, size);
}

static void decode_floats(const char *bytes, bool big_endian, int64_t count, float *values) {
  for (int64_t i = 0; i < count; i++) {
    uint32_t word = (uint32_t)load(bytes + i * 4, 4, big_endian);
    memcpy(values + i, &word, sizeof word);
  }
}

static repel_status transpose(const rp_input *input, int64_t rows, int64_t columns,
                              rp_table *table) {
  enum { TILE = 32 };
  RP_AUTO double *doubles = RP_TAKE(table->values);
  RP_AUTO float *floats = RP_TAKE(table->floats);
  if (floats)
    table->floats = RP_NEW(float, rows *columns);
  else
    table->values = RP_NEW(double, rows *columns);
  if (!table->floats && !table->values) return RP_INPUT_NO_MEMORY(input);
  for (int64_t first = 0; first < rows; first += TILE)
    for (int64_t j = 0; j < columns; j++)
      for (int64_t i = first; i < RP_MIN(first + TILE, rows); i++) {
        if (floats)
          table->floats[i * columns + j] = floats[j * rows + i];
        else
          table->values[i * columns + j] = doubles[j * rows + i];
      }
  return REPEL_OK;
}

/* Fills the table's `floats` or its `values`, and nothing else. */
static repel_status read_data(rp_input *input, const rp_npy_header *header, bool as_floats,
                              rp_table *table) {
  int64_t total = (int64_t)(header->rows * header->columns), capacity = 0;
  double **values = &table->values;
  rp_span bytes;
  for (int64_t done = 0; done < total; done += BLOCK) {
    int64_t count = RP_MIN(BLOCK, total - done);
    RP_TRY(rp_input_bytes(input, count * header->size, &bytes));
    if ((int64_t)bytes.length < count * header->size)
      return RP_BAD_FILE(
          input, "cut short: the header promises %" PRId64 " values, but %" PRId64 " follow", total,
          done + (int64_t)bytes.length / header->size);
    if (as_floats) {
      RP_TRY(rp_input_reserve(input, &table->floats, &capacity, done + count, sizeof(float)));
      decode_floats(bytes.text, header->big_endian, count, table->floats + done);
      continue;
    }
    RP_TRY(rp_input_reserve(input, values, &capacity, done + count, sizeof(double)));
    /* The common sizes are spelt out so that each gets a loop of its own. */
    if (header->size == 8)
      decode_all(bytes.text, header, 8, count, *values + done);
    else if (header->size == 4)
      decode_all(bytes.text, header, 4, count, *values + done);
    else
      decode_all(bytes.text, header, header->size, count, *values + done);
  }
  RP_TRY(rp_input_bytes(input, 1, &bytes));
  if (bytes.length)
    return RP_BAD_FILE(input, "more data follows the array. Save one array to a file");
  if (!header->fortran_order || header->rows < 2 || header->columns < 2) return REPEL_OK;
  return transpose(input, (int64_t)header->rows, (int64_t)header->columns, table);
}

repel_status rp_npy_read_values(rp_input *input, const rp_npy_header *header, double **values) {
  rp_table table = {0};
  repel_status status = read_data(input, header, false, &table);
  *values = table.values;
  return status;
}

repel_status rp_read_npy_table(rp_input *input, bool keep_floats, rp_table *table) {
  rp_npy_header header;
  RP_TRY(rp_npy_read_header(input, &header));
  if (header.rows == 0 || header.columns == 0) return RP_BAD_FILE(input, "the array holds no data");
  bool as_floats = keep_floats && header.kind == 'f' && header.size == sizeof(float);
  RP_TRY(rp_check_shape_of(input, header.rows, header.columns,
                           as_floats ? sizeof(float) : sizeof(double)));
  table->rows = (int64_t)header.rows;
  table->columns = (int64_t)header.columns;
  return read_data(input, &header, as_floats, table);
}
