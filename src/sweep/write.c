/* A sweep's directory. */
#include "repel/repel.h"

#include <errno.h>
#include <limits.h>
#include <locale.h>
#include <string.h>
#include <sys/stat.h>

#include "base/context.h"
#include "base/memory.h"
#include "io/output_file.h"
#include "sweep/files.h"
#include "sweep/plots.h"

enum { MOST_ROWS = 100000 };

typedef repel_status (*writer)(FILE *stream, const void *data, repel_error *error);

static repel_status make_directories(const char *directory, repel_error *error) {
  char path[PATH_MAX];
  size_t length = strlen(directory);
  if (length == 0 || length >= sizeof path)
    return rp_output_failed(directory, length ? ENAMETOOLONG : ENOENT, error);
  for (size_t end = 1; end <= length; end++) {
    if (end < length && directory[end] != '/') continue;
    snprintf(path, sizeof path, "%.*s", (int)end, directory);
    if (mkdir(path, 0777) != 0 && errno != EEXIST) return rp_output_failed(path, errno, error);
  }
  return REPEL_OK;
}

static repel_status write_file(const char *directory, const char *name, writer write,
                               const void *data, repel_error *error) {
  char path[PATH_MAX];
  if ((size_t)snprintf(path, sizeof path, "%s/%s", directory, name) >= sizeof path)
    return rp_output_failed(directory, ENAMETOOLONG, error);
  RP_AUTO_OUTPUT rp_output_file file = {0};
  RP_TRY(rp_output_open(&file, path, error));
  RP_TRY(write(file.stream, data, error));
  return rp_output_commit(&file, error);
}

static repel_status put_chart(FILE *stream, const void *chart, repel_error *error) {
  (void)error;
  rp_chart_write(chart, stream);
  return REPEL_OK;
}

static repel_status write_plot(const rp_plot *plot, void *directory, repel_error *error) {
  return write_file(directory, plot->file, put_chart, &plot->chart, error);
}

static repel_status write_files(const char *directory, const rp_sweep *sweep, repel_error *error) {
  RP_TRY(make_directories(directory, error));
  RP_TRY(write_file(directory, "summary.csv", rp_put_summary, sweep, error));
  RP_TRY(write_file(directory, "curves.csv", rp_put_curves, sweep, error));
  RP_TRY(write_file(directory, "report.html", rp_put_page, sweep, error));
  return rp_each_plot(sweep, write_plot, (void *)directory, error);
}

static bool is_row(const repel_sweep_row *row) {
  return repel_method_name(row->method) && row->points >= 0 && row->points <= REPEL_SWEEP_POINTS &&
         memchr(row->note, 0, sizeof row->note) && memchr(row->backend, 0, sizeof row->backend);
}

static repel_status refuse_row(int64_t r, repel_error *error) {
  return RP_FAIL(error, REPEL_INVALID, "row %lld has no name, or was not made by repel_sweep()",
                 (long long)r);
}

/* Points `whole` at each row or, for a shorter row of an older program, at a copy in `*copies`
 * whose other members say nothing. */
static repel_status import_rows(const rp_sweep *given, const repel_sweep_row **whole,
                                repel_sweep_row **copies, repel_error *error) {
  int64_t shorter = 0;
  for (int64_t r = 0; r < given->count; r++) {
    const repel_sweep_row *row = given->rows[r];
    if (!given->models[r] || !row || row->struct_size < offsetof(repel_sweep_row, backend))
      return refuse_row(r, error);
    shorter += row->struct_size < sizeof *row;
  }
  repel_sweep_row *copy = *copies = RP_NEW(repel_sweep_row, shorter);
  if (!copy) return RP_OUT_OF_MEMORY(error, "the rows");
  for (int64_t r = 0; r < given->count; r++) {
    whole[r] = given->rows[r];
    if (whole[r]->struct_size < sizeof *copy) {
      rp_row_clear(copy);
      RP_TRY(rp_struct_import(copy, whole[r], error));
      if (whole[r]->struct_size < offsetof(repel_sweep_row, psrf)) copy->points = 0; /* no steps */
      whole[r] = copy++;
    }
    if (!is_row(whole[r])) return refuse_row(r, error);
  }
  return REPEL_OK;
}

repel_status repel_sweep_write(const char *directory, int64_t count, const char *const *models,
                               const repel_sweep_row *const *rows, repel_error *error) {
  if (!directory || count < 0 || count > MOST_ROWS || (count > 0 && (!models || !rows)))
    return RP_FAIL(error, REPEL_INVALID,
                   "writing a sweep takes a directory, and up to %d rows with their models' names",
                   MOST_ROWS);
  RP_AUTO const repel_sweep_row **whole = RP_NEW(const repel_sweep_row *, count);
  RP_AUTO repel_sweep_row *copies = NULL;
  if (!whole) return RP_OUT_OF_MEMORY(error, "the rows");
  RP_TRY(import_rows(&(rp_sweep){count, models, rows}, whole, &copies, error));
  /* Numbers need a decimal point, whatever the program's locale. This affects one thread only. */
  locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
  if (!plain) return RP_OUT_OF_MEMORY(error, "a locale");
  locale_t callers = uselocale(plain);
  repel_status status = write_files(directory, &(rp_sweep){count, models, whole}, error);
  uselocale(callers);
  freelocale(plain);
  return status;
}
