#include "io/graph_forms.h"

#include <math.h>

#include "base/memory.h"
#include "io/roles.h"

/* ---- Adjacency matrices ---- */

/* Whether a header names the parts of an edge, and not the rows below it. */
static bool heads_three_edges(const rp_record *header, int left) {
  if (header->filled < 3) return false;
  const rp_cell *last = header->cells + header->filled - 3;
  const rp_span names[] = {last[0].span, last[1].span, last[2].span};
  return rp_names_three_edges(names) && !(left && rp_span_equals(*names, header[1].cells->span));
}

repel_status rp_looks_like_adjacency(const rp_input *input, const rp_preview *preview,
                                     bool *matrix) {
  int64_t side = RP_MIN(preview->count, preview->width);
  RP_AUTO double *corner = RP_NEW(double, side *side);
  if (!corner) return RP_INPUT_NO_MEMORY(input);
  int titles = 0;
  while (titles + 1 < preview->count && preview->records[titles].filled == 1) titles++;
  for (int labels = 0; labels < 4 && !*matrix; labels++) {
    int top = titles + (labels & 1), left = labels >> 1;
    int64_t n = preview->width - left, rows = preview->count - top;
    if (rows > n || rows < 3 || (rows < n && rows < 5)) continue;
    if (n == 3 && top > titles && heads_three_edges(&preview->records[titles], left)) continue;
    for (int64_t i = 0; i < rows; i++)
      for (int64_t j = 0; j < rows; j++) {
        const rp_record *record = &preview->records[top + i];
        bool known = left + j < record->count && rp_cell_has_value(&record->cells[left + j]);
        corner[i * side + j] = known ? record->cells[left + j].value : NAN;
      }
    /* One bad cell is left for the table's reader to point out. */
    int64_t bad = 0;
    while (bad < rows * rows && !isnan(corner[bad / rows * side + bad % rows])) bad++;
    if (n > 3 && bad < rows * rows)
      corner[bad / rows * side + bad % rows] =
          bad % (rows + 1) ? corner[bad % rows * side + bad / rows] : 0;
    *matrix = rp_is_adjacency(corner, rows, n, side);
  }
  return REPEL_OK;
}

repel_status rp_add_adjacency(rp_edge_builder *builder, const rp_table *matrix) {
  int64_t n = builder->order = matrix->rows;
  if (!rp_is_adjacency(matrix->values, n, n, n))
    return RP_BAD_FILE(builder->input, "the adjacency matrix is not symmetric, so the graph is "
                                       "directed. Add its transpose to it");
  for (int64_t i = 0; i < n; i++)
    for (int64_t j = i; j < n; j++) {
      const double *weight = matrix->values + i * n + j;
      if (*weight < 0)
        return RP_BAD_FILE(builder->input,
                           "entry (%" PRId64 ", %" PRId64
                           ") is negative. Give the adjacency matrix, not the Laplacian",
                           i + 1, j + 1);
      if (*weight > 0) RP_TRY(rp_add_numbered_edge(builder, i, j, weight));
    }
  RP_NOTE(
      builder->input,
      "read an adjacency matrix: the items are the non-zeros of its upper triangle, row by row%s",
      n == 3 ? " (--columns 1-3 reads three edges)" : "");
  return REPEL_OK;
}

/* ---- METIS ---- */

typedef struct lists {
  const rp_preview *preview;
  int64_t skip, step; /* a line's fields before its neighbours, and for each of those */
} lists;

/* An empty line is a vertex too. */
static double vertex_of(const lists *file, int at) {
  return (double)(file->preview->records[at].line - file->preview->records->line);
}

/* Whether a vertex lists another: 1 or 0, or -1 if its line is beyond the preview. */
static int lists_neighbour(const lists *file, double vertex, double other) {
  for (int at = 1; at < file->preview->count; at++) {
    const rp_record *record = &file->preview->records[at];
    for (int64_t j = file->skip; vertex_of(file, at) == vertex && j < record->count;
         j += file->step)
      if (record->cells[j].value == other) return 1;
  }
  return vertex > vertex_of(file, file->preview->count - 1) ? -1 : 0;
}

repel_status rp_refuse_metis(const rp_input *input, const rp_preview *preview) {
  const rp_record *sizes = preview->records;
  if (preview->dialect.delimiter != ' ' || sizes->count < 2 || sizes->count > 4 ||
      rp_record_tally(sizes, RP_CELL_NUMBER) < sizes->count)
    return REPEL_OK;
  double n = sizes->cells[0].value, code = sizes->count > 2 ? sizes->cells[2].value : 0;
  double constraints = sizes->count > 3 ? sizes->cells[3].value : 1;
  if (!(code == 0 || code == 1 || code == 10 || code == 11) || constraints < 1 || constraints > 99)
    return REPEL_OK;
  const lists file = {preview, code >= 10 ? (int64_t)constraints : 0, 1 + (int64_t)code % 2};
  int64_t entries = 0;
  for (int at = 1; at < preview->count; at++)
    for (int64_t j = file.skip; j < preview->records[at].count; j += file.step, entries++) {
      double other = preview->records[at].cells[j].value, vertex = vertex_of(&file, at);
      if (other < 1 || other > n || other == vertex || vertex > n ||
          !lists_neighbour(&file, other, vertex))
        return REPEL_OK;
    }
  bool whole = entries > 0 && (double)entries == 2 * sizes->cells[1].value;
  bool ragged = false;
  for (int at = 2; at < preview->count; at++)
    ragged |= preview->records[at].count != preview->records[1].count;
  bool begun = preview->count == RP_PREVIEW_RECORDS &&
               (double)entries < 2 * sizes->cells[1].value &&
               (ragged || lists_neighbour(&file, preview->records[1].cells->value, 1) == 1);
  if (!whole && !begun) return REPEL_OK;
  return RP_BAD_FILE(
      input,
      "this is a METIS graph, which Repel does not read. Convert it: awk '!/^%%/ && n++ "
      "{for (i = %" PRId64 "; i <= NF; i += %" PRId64
      ") if ($i >= n) print n - 1, $i%s}' FILE > out.txt "
      "(if these are edges, pass --header no)",
      file.skip + 1, file.step, file.step > 1 ? ", $(i + 1)" : "");
}
