#include "io/write.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/set_list.h"
#include "io/cell.h"
#include "io/digits.h"
#include "io/npy.h"
#include "io/output_file.h"
#include "io/quote.h"

typedef enum format { TEXT, JSON_LINES, CSV, NPY } format;

/* ---- Destinations ---- */

typedef struct destination {
  format format;
  rp_output_file file; /* all zeros for standard output */
  FILE *stream;        /* NULL once it is finished */
} destination;

static format format_of(const char *path) {
  const char *dot = strrchr(path, '.');
  if (!dot) return TEXT;
  return !strcasecmp(dot, ".npy")     ? NPY
         : !strcasecmp(dot, ".csv")   ? CSV
         : !strcasecmp(dot, ".jsonl") ? JSON_LINES
                                      : TEXT;
}

repel_status rp_check_output_name(const char *path, bool one_column, bool ids, repel_error *error) {
  const char *dot = strrchr(path, '.');
  rp_span extension = rp_span_of(dot ? dot + 1 : "");
  if (one_column && rp_span_among(extension, ids ? "tsv" : "tsv|ndjson")) return REPEL_OK;
  if (rp_span_among(extension, "gz|bz2|xz|zst|lz4|zip|tgz|7z"))
    return RP_FAIL(error, REPEL_INVALID,
                   "%s would not be compressed: leave out %s, or pipe the output through gzip",
                   path, dot);
  if (rp_span_among(
          extension,
          "json|ndjson|tsv|parquet|pq|arrow|feather|ipc|orc|avro|xlsx|xls|ods|npz|"
          "h5|hdf5|hdf|nc|mat|mtx|pkl|pickle|pt|pth|safetensors|rds|rda|rdata|dta|sav|db|sqlite|"
          "xml|html|htm|yaml|yml|toml|pdf|png|jpg|svg|gml|graphml|gexf|geojson"))
    return RP_FAIL(error, REPEL_INVALID,
                   "%s: Repel does not write %s files. Name it .csv, .jsonl, .npy or .txt", path,
                   dot);
  return REPEL_OK;
}

static repel_status open_destination(destination *out, const char *path, bool one_column, bool ids,
                                     repel_error *error) {
  *out = (destination){.stream = stdout};
  if (!path || !strcmp(path, "-")) return REPEL_OK;
  RP_TRY(rp_check_output_name(path, one_column, ids, error));
  RP_TRY(rp_output_open(&out->file, path, error));
  out->format = format_of(path);
  out->stream = out->file.stream;
  return REPEL_OK;
}

static void discard_destination(destination *out) {
  rp_output_discard(&out->file);
}

static repel_status write_failed(const destination *out, int cause, repel_error *error) {
  const char *name = out->file.path ? out->file.path : "standard output";
  if (cause == EPIPE) return RP_FAIL(error, REPEL_CANCELLED, "the reader of %s has gone", name);
  return rp_output_failed(name, cause, error);
}

static repel_status flush(const destination *out, FILE *stream, repel_error *error) {
  return fflush(stream) || ferror(stream) ? write_failed(out, errno, error) : REPEL_OK;
}

static repel_status commit_destination(destination *out, repel_error *error) {
  RP_TRY(flush(out, out->stream, error));
  out->stream = NULL;
  return out->file.stream ? rp_output_commit(&out->file, error) : REPEL_OK;
}

/* In plain text, an id is a JSON string if it could be taken for anything but one word. */
static bool is_plain_word(const char *id) {
  for (const char *at = id; *at; at++)
    if ((uint8_t)*at <= ' ' || strchr("\"',;\\()[]{}\x7F", *at)) return false;
  return *id && *id != '#' && *id != '%' && !rp_is_formula(id, strlen(id));
}

static void put_id(const destination *out, const char *id) {
  if (out->format == CSV)
    rp_put_csv_cell(out->stream, id);
  else if (out->format == TEXT && is_plain_word(id))
    fputs(id, out->stream);
  else
    rp_put_json_string(out->stream, id);
}

/* ---- Sets ---- */

enum { BUFFER = 1 << 16, ROW_ROOM = 2 * RP_INTEGER_ROOM + 8 };

struct rp_set_writer {
  destination out;
  const rp_names *ids;    /* or NULL */
  const rp_names *models; /* or NULL */
  int64_t each, first_sample, count;
  FILE *spool; /* for .npy, whose width is known only at the end: each set's size, then its items */
  int32_t widest;
  char *kept;
  char *at; /* text is gathered in `buffer`, since a call to stdio costs more than a number does */
  char buffer[BUFFER];
};

static void drain(rp_set_writer *writer) {
  fwrite(writer->buffer, 1, (size_t)(writer->at - writer->buffer), writer->out.stream);
  writer->at = writer->buffer;
}

static void make_room(rp_set_writer *writer) {
  if (writer->at > writer->buffer + BUFFER - ROW_ROOM) drain(writer);
}

static inline void put_item(rp_set_writer *writer, int32_t item) {
  if (writer->ids) {
    drain(writer);
    put_id(&writer->out, rp_name(writer->ids, item));
  } else {
    writer->at = rp_put_integer(writer->at, item);
  }
}

static void put_model(rp_set_writer *writer, const char *before, const char *after) {
  if (!writer->models) return;
  drain(writer);
  fputs(before, writer->out.stream);
  put_id(&writer->out, rp_name(writer->models, writer->count / writer->each));
  fputs(after, writer->out.stream);
}

static void put_line(rp_set_writer *writer, const int32_t *items, int32_t size) {
  bool json = writer->out.format == JSON_LINES;
  put_model(writer, json ? "{\"model\":" : "", json ? ",\"items\":" : "\t");
  make_room(writer);
  if (json) *writer->at++ = '[';
  for (int32_t k = 0; k < size; k++) {
    make_room(writer);
    if (k > 0) *writer->at++ = json ? ',' : ' ';
    put_item(writer, items[k]);
  }
  if (json) *writer->at++ = ']';
  if (json && writer->models) *writer->at++ = '}';
  *writer->at++ = '\n';
}

static void put_rows(rp_set_writer *writer, const int32_t *items, int32_t size) {
  char sample[RP_INTEGER_ROOM] = "";
  ptrdiff_t length =
      rp_put_integer(sample, writer->first_sample + writer->count % writer->each) - sample;
  for (int32_t k = 0; k < RP_MAX(size, 1); k++) {
    put_model(writer, "", ",");
    make_room(writer);
    memcpy(writer->at, sample, sizeof sample);
    writer->at += length;
    *writer->at++ = ',';
    if (k < size) put_item(writer, items[k]);
    *writer->at++ = '\n';
  }
}

static void spool_set(rp_set_writer *writer, const int32_t *items, int32_t size) {
  writer->widest = RP_MAX(writer->widest, size);
  fwrite_unlocked(&size, sizeof size, 1, writer->spool);
  if (size > 0) fwrite_unlocked(items, sizeof *items, (size_t)size, writer->spool);
}

/* Beside the output, where there must be room anyway: the system's temporary folder may be memory.
 * The file has no name, so that nothing is left of it however the run ends. */
static repel_status open_spool(rp_set_writer *writer, repel_error *error) {
  const char *beside = writer->out.file.temporary;
  if (!beside) {
    writer->spool = tmpfile();
    return writer->spool ? REPEL_OK : write_failed(&writer->out, errno, error);
  }
  snprintf(writer->buffer, BUFFER, "%s.XXXXXX", beside);
  int descriptor = mkstemp(writer->buffer);
  if (descriptor < 0) return write_failed(&writer->out, errno, error);
  unlink(writer->buffer);
  writer->spool = fdopen(descriptor, "w+");
  if (writer->spool) return REPEL_OK;
  close(descriptor);
  return write_failed(&writer->out, ENOMEM, error);
}

static repel_status unspool(rp_set_writer *writer, repel_error *error) {
  if (!writer->spool) return REPEL_OK;
  FILE *stream = writer->out.stream;
  size_t width = (size_t)writer->widest;
  RP_AUTO int32_t *row = RP_NEW(int32_t, writer->widest);
  if (!row) return RP_OUT_OF_MEMORY(error, "a row of output");
  RP_TRY(flush(&writer->out, writer->spool, error));
  rewind(writer->spool);
  rp_npy_put_header(stream, "i4", writer->count, writer->widest);
  for (int64_t i = 0; i < writer->count && !ferror(stream); i++) {
    uint32_t size = 0;
    if (fread_unlocked(&size, sizeof size, 1, writer->spool) != 1 || size > width ||
        fread_unlocked(row, sizeof *row, size, writer->spool) != size)
      return write_failed(&writer->out, EIO, error);
    for (size_t k = size; k < width; k++) row[k] = -1;
    fwrite_unlocked(row, sizeof *row, width, stream);
  }
  return REPEL_OK;
}

repel_status rp_set_writer_open(const char *path, const rp_names *ids, int64_t first_sample,
                                rp_set_writer **writer, rp_notes *notes, repel_error *error) {
  return rp_set_writer_open_models(path, ids, NULL, INT64_MAX, first_sample, writer, notes, error);
}

repel_status rp_set_writer_open_models(const char *path, const rp_names *ids,
                                       const rp_names *models, int64_t each, int64_t first_sample,
                                       rp_set_writer **writer, rp_notes *notes,
                                       repel_error *error) {
  *writer = NULL;
  rp_set_writer *made = RP_NEW(rp_set_writer, 1);
  if (!made) return RP_OUT_OF_MEMORY(error, "the output");
  made->ids = rp_has_names(ids) ? ids : NULL;
  made->models = models;
  made->each = each;
  made->first_sample = first_sample;
  made->at = made->buffer;
  /* Only the caller knows whether each set has one item. */
  repel_status status = open_destination(&made->out, path, !models, made->ids, error);
  if (status == REPEL_OK && made->out.format == NPY) status = open_spool(made, error);
  if (status != REPEL_OK) {
    rp_set_writer_free(made);
    return status;
  }
  if (made->out.format == CSV)
    fputs(models ? "model,sample,item\n" : "sample,item\n", made->out.stream);
  if (made->spool && made->ids) rp_note(notes, path, "an .npy file holds indices, not ids");
  *writer = made;
  return REPEL_OK;
}

bool rp_set_writer_takes_ids(const rp_set_writer *writer) {
  return writer->ids && !writer->spool;
}

repel_status rp_set_writer_add(rp_set_writer *writer, const repel_sets *sets, repel_error *error) {
  for (int64_t i = 0; i < sets->count; i++, writer->count++)
    (writer->spool               ? spool_set
     : writer->out.format == CSV ? put_rows
                                 : put_line)(writer, rp_set_items(sets, i), rp_set_size(sets, i));
  drain(writer);
  return flush(&writer->out, writer->spool ? writer->spool : writer->out.stream, error);
}

repel_status rp_set_writer_commit(rp_set_writer *writer, repel_error *error) {
  RP_TRY(unspool(writer, error));
  return commit_destination(&writer->out, error);
}

repel_status rp_set_writer_keep_partial(rp_set_writer *writer, const char **kept,
                                        repel_error *error) {
  *kept = NULL;
  if (writer->count == 0 || !writer->out.stream) return REPEL_OK;
  if (!writer->out.file.temporary) return rp_set_writer_commit(writer, error);
  RP_TRY(unspool(writer, error));
  writer->out.stream = NULL;
  RP_TRY(rp_output_commit_partial(&writer->out.file, &writer->kept, error));
  *kept = writer->kept;
  return REPEL_OK;
}

void rp_set_writer_free(rp_set_writer *writer) {
  if (!writer) return;
  if (writer->spool) fclose(writer->spool);
  discard_destination(&writer->out);
  free(writer->kept);
  free(writer);
}

/* ---- One number to an item ---- */

static const char ERROR_NAME[] = "standard_error";

static void put_number(const destination *out, const char *name, double value) {
  bool json = out->format == JSON_LINES;
  if (json) {
    rp_put_json_string(out->stream, name);
    putc(':', out->stream);
  }
  if (json && !isfinite(value))
    fputs("null", out->stream);
  else
    rp_put_double(out->stream, value);
}

static void put_value(const destination *out, const char *name, const rp_names *ids, int64_t item,
                      double value, const double *standard_error) {
  FILE *stream = out->stream;
  bool json = out->format == JSON_LINES, labelled = out->format != TEXT || rp_has_names(ids);
  if (json) fputs("{\"item\":", stream);
  if (rp_has_names(ids))
    put_id(out, rp_name(ids, item));
  else if (labelled)
    fprintf(stream, "%" PRId64, item);
  if (labelled) putc(out->format == TEXT ? ' ' : ',', stream);
  put_number(out, name, value);
  if (standard_error && out->format != TEXT) {
    putc(',', stream);
    put_number(out, ERROR_NAME, *standard_error);
  }
  fputs(json ? "}\n" : "\n", stream);
}

repel_status rp_write_values(const char *path, const char *name, const double *values,
                             const double *standard_errors, int64_t count, const rp_names *ids,
                             repel_error *error) {
  __attribute__((cleanup(discard_destination))) destination out = {0};
  RP_TRY(open_destination(&out, path, !rp_has_names(ids), false, error));
  if (out.format == NPY) {
    rp_npy_put_header(out.stream, "f8", count, -1);
    fwrite(values, sizeof *values, (size_t)count, out.stream);
    return commit_destination(&out, error);
  }
  if (out.format == CSV) {
    fputs("item,", out.stream);
    rp_put_csv_cell(out.stream, name);
    if (standard_errors) fprintf(out.stream, ",%s", ERROR_NAME);
    putc('\n', out.stream);
  }
  for (int64_t i = 0; i < count && !ferror(out.stream); i++)
    put_value(&out, name, ids, i, values[i], standard_errors ? standard_errors + i : NULL);
  return commit_destination(&out, error);
}
