/* report.html, which needs no other file and runs no script. */
#include "sweep/files.h"

#include <math.h>

#include "io/markup.h"
#include "sweep/plots.h"

static const char HEAD[] =
    "<!DOCTYPE html>\n<html lang='en'>\n<head>\n<meta charset='utf-8'>\n"
    "<meta name='viewport' content='width=device-width, initial-scale=1'>\n"
    "<title>Repel sweep</title>\n<style>\n"
    "body{font:15px/1.45 Helvetica,Arial,sans-serif;color:#222;background:#fff;"
    "max-width:1500px;margin:2em auto;padding:0 1em}\n"
    "h2{font-size:1.15em;margin-top:2em;border-bottom:1px solid #ccc;overflow-wrap:anywhere}\n"
    ".table{overflow-x:auto}\ntable{border-collapse:collapse}\n"
    "th,td{padding:.25em .8em;text-align:right;border-top:1px solid #ddd}\n"
    "th{border-top:0}\n.text{text-align:left}\n"
    ".note td{border-top:0;padding:0 .8em .4em 2em;text-align:left}\n"
    ".note,dl,figcaption{font-size:13px;color:#555}\n"
    "dl{display:grid;grid-template-columns:max-content auto;gap:.1em 1em}\ndd{margin:0}\n"
    "figure{display:inline-block;vertical-align:top;width:480px;max-width:100%;margin:.5em 0}\n"
    "figure>svg{max-width:100%;height:auto}\nfigcaption{padding:0 18px 0 66px}\n"
    "</style>\n</head>\n<body>\n<h1>Mixing times</h1>\n";

static const char KEY[] =
    "<dl>\n<dt>steps_psrf<dd>until the PSRF of ten chains stays at most 1.05\n"
    "<dt>steps_exact<dd>until marginals, conditional marginals and sizes are within the sampling "
    "noise of this many chains\n"
    "<dt>steps_tv<dd>until the exact total variation is at most epsilon, for up to 12 items\n"
    "<dt>steps_auto<dd>what <code>--steps auto</code> takes\n"
    "<dt>steps_bound<dd>what theory guarantees, for mix, exchange and down-up\n"
    "<dt>empty cell<dd>not reached, or does not apply. Steps include idle ones\n</dl>\n";

static void put_thousands(FILE *stream, long long value) {
  if (value >= 1000) put_thousands(stream, value / 1000);
  fprintf(stream, value >= 1000 ? ",%03lld" : "%lld", value % 1000);
}

static void put_cell(FILE *stream, double value) {
  fputs("<td>", stream);
  if (value >= 100 && value < 1e18)
    put_thousands(stream, llround(value));
  else if (!isnan(value))
    fprintf(stream, "%.3g", value);
}

static void put_row(FILE *stream, const char *model, const repel_sweep_row *row) {
  fputs("<tr><td class='text'>", stream);
  rp_put_markup(stream, model, SIZE_MAX);
  fprintf(stream, "<td class='text'>%s", repel_method_name(row->method));
  for (int c = 0; c < RP_SUMMARY_COLUMNS; c++)
    put_cell(stream, *rp_row_values(row, rp_summary_columns[c].offset));
  put_cell(stream, (double)row->chains);
  fputs("<td class='text'>", stream);
  rp_put_markup(stream, row->backend, SIZE_MAX);
  if (*row->note) {
    fprintf(stream, "\n<tr class='note'><td colspan='%d'>", RP_SUMMARY_COLUMNS + 4);
    rp_put_markup(stream, row->note, SIZE_MAX);
  }
  putc('\n', stream);
}

typedef struct page {
  FILE *stream;
  const char *model; /* of the last heading */
} page;

static repel_status put_figure(const rp_plot *plot, void *user, repel_error *error) {
  (void)error;
  page *on = user;
  if (plot->model != on->model) {
    fputs("<h2>", on->stream);
    rp_put_markup(on->stream, on->model = plot->model, SIZE_MAX);
    fputs("</h2>\n", on->stream);
  }
  fputs("<figure>\n", on->stream);
  rp_chart_write(&plot->chart, on->stream);
  fprintf(on->stream, "<figcaption>%s <a href='%s'>SVG</a></figcaption>\n</figure>\n",
          plot->caption, plot->file);
  return REPEL_OK;
}

repel_status rp_put_page(FILE *stream, const void *data, repel_error *error) {
  const rp_sweep *sweep = data;
  fputs(HEAD, stream);
  fputs("<div class='table'><table>\n<tr><th class='text'>model<th class='text'>method", stream);
  for (int c = 0; c < RP_SUMMARY_COLUMNS; c++)
    fprintf(stream, "<th>%s", rp_summary_columns[c].name);
  fputs("<th>chains<th class='text'>backend\n", stream);
  for (int64_t r = 0; r < sweep->count; r++) put_row(stream, sweep->models[r], sweep->rows[r]);
  fputs("</table></div>\n", stream);
  fputs(KEY, stream);
  RP_TRY(rp_each_plot(sweep, put_figure, &(page){stream, NULL}, error));
  fputs("</body>\n</html>\n", stream);
  return REPEL_OK;
}
