/* Any word may name a vertex, so a header shows by its usual names, by standing over numbers, and
 * by naming no vertex of another edge. */
#include "io/edge_layout.h"

#include <string.h>

#include "base/memory.h"
#include "io/graph_forms.h"
#include "io/roles.h"

/* ---- The header ---- */

static repel_status read_konect_banner(rp_edge_layout *layout) {
  RP_AUTO_RECORD rp_record banner = {0};
  rp_span line;
  rp_input_mark(layout->input);
  repel_status status = rp_input_line(layout->input, &line);
  rp_input_rewind(layout->input);
  if (status != REPEL_OK || line.length == 0 || *line.text != '%') return status;
  RP_TRY(rp_record_split(layout->input, (rp_span){line.text + 1, line.length - 1},
                         (rp_dialect){.delimiter = ' '}, &banner));
  layout->konect = banner.count == 2 && rp_span_among(banner.cells->span, "sym|asym|bip");
  layout->bipartite = layout->konect && rp_span_among(banner.cells->span, "bip");
  if (layout->konect && rp_span_among(banner.cells->span, "asym"))
    RP_NOTE(layout->input, "the graph is directed: each arc is read as an undirected edge");
  return REPEL_OK;
}

static bool has_name(const rp_record *record, bool (*is_named)(rp_span)) {
  for (int64_t j = 0; j < record->count; j++)
    if (is_named(record->cells[j].span)) return true;
  return false;
}

/* Whether one of a record's first two cells is among the first two of a later record. */
static bool shares_a_vertex(const rp_preview *preview, int at) {
  const rp_record *record = &preview->records[at];
  for (int i = at + 1; i < preview->count; i++)
    for (int j = 0; j < RP_MIN(record->count, 2); j++)
      for (int k = 0; k < RP_MIN(preview->records[i].count, 2); k++)
        if (record->cells[j].span.length &&
            rp_span_equals(record->cells[j].span, preview->records[i].cells[k].span))
          return true;
  return false;
}

static bool has_usual_names(const rp_edge_layout *layout, int at) {
  const rp_record *record = &layout->preview.records[at];

  if (rp_record_tally(record, RP_CELL_NUMBER) || record->count < 2) return false;
  if (rp_record_names_a_column(record, layout->options)) return true;
  for (int64_t j = 2; j < record->count; j++)
    if (rp_names_a_weight(record->cells[j].span)) return true;
  return has_name(record, rp_names_a_source) && has_name(record, rp_names_a_target) &&
         !shares_a_vertex(&layout->preview, at);
}

static bool stands_over_numbers(const rp_preview *preview, int at) {
  const rp_record *record = &preview->records[at];
  if (rp_record_tally(record, RP_CELL_NUMBER) || record->count < 2 ||
      record->filled > preview->width)
    return false;
  bool numbered =
      rp_preview_is_numeric(preview, at + 1, 0) && rp_preview_is_numeric(preview, at + 1, 1);
  if (shares_a_vertex(preview, at) &&
      !(numbered && has_name(record, rp_names_a_source) && has_name(record, rp_names_a_target)))
    return false;
  for (int64_t j = 0; j < record->count; j++)
    if (record->cells[j].kind == RP_CELL_WORD && rp_preview_is_numeric(preview, at + 1, j))
      return true;
  return false;
}

static bool is_title(const rp_preview *preview, int at) {
  const rp_record *record = &preview->records[at];
  if (rp_record_tally(record, RP_CELL_NUMBER) || shares_a_vertex(preview, at)) return false;
  return record->filled == 1 ||
         (rp_preview_is_numeric(preview, at + 1, 0) && rp_preview_is_numeric(preview, at + 1, 1));
}

static int find_header(const rp_edge_layout *layout) {
  const rp_preview *preview = &layout->preview;
  for (int at = 0; at < RP_MIN(preview->count, RP_BEYOND_CHANCE); at++) {
    if (has_usual_names(layout, at)) return at;
    if (shares_a_vertex(preview, at) || preview->records[at].cells->kind == RP_CELL_NUMBER) break;
  }
  int at = 0;
  while (at + 1 < preview->count && is_title(preview, at) && !stands_over_numbers(preview, at))
    at++;
  const rp_record *record = &preview->records[at];
  bool over_index = record->cells->kind == RP_CELL_EMPTY && record->count > 2 &&
                    rp_preview_counts(preview, at + 1, 0);
  return over_index || stands_over_numbers(preview, at) ? at : -1;
}

static void find_first_edge(rp_edge_layout *layout) {
  const rp_preview *preview = &layout->preview;
  rp_header choice = layout->options->header;
  int titles = choice == RP_HEADER_NO ? -1 : find_header(layout);
  bool present = titles >= 0 || choice == RP_HEADER_YES;
  titles = RP_MAX(titles, 0);
  while (!present && choice == RP_HEADER_AUTO && titles + 1 < preview->count &&
         is_title(preview, titles))
    titles++;
  layout->header = present ? &preview->records[titles] : NULL;
  layout->first = titles + present;
  rp_preview_note(layout->input, preview, titles, layout->header);
}

/* ---- The columns ---- */

/* Takes the first column out of the chosen ones. */
static int64_t take_column(rp_columns *columns) {
  if (columns->count == 0) return -1;
  int32_t j = columns->chosen[0];
  memmove(columns->chosen, columns->chosen + 1, (size_t)--columns->count * sizeof j);
  return j;
}

static repel_status assign_by_name(rp_edge_layout *layout) {
  const rp_columns *columns = &layout->columns;
  const rp_preview *preview = &layout->preview;
  const rp_record *last = &preview->records[preview->count - 1];
  RP_AUTO rp_span *names = RP_NEW(rp_span, columns->count);
  RP_AUTO repel_role *roles = RP_NEW(repel_role, columns->count);
  if (!names || !roles) return RP_INPUT_NO_MEMORY(layout->input);
  for (int64_t k = 0; k < columns->count; k++) {
    int32_t j = columns->chosen[k];
    bool numbers = rp_preview_is_numeric(preview, layout->first, j) ||
                   (j < last->count && rp_is_dictionary(&last->cells[j]));
    names[k] = columns->names[j];
    roles[k] = numbers ? REPEL_ROLE_DATA : REPEL_ROLE_TEXT;
  }
  layout->ends[0] = layout->ends[1] = layout->weight = -1;
  if (!rp_edge_roles(columns->count, names, roles)) return REPEL_OK;
  rp_label_list guessed = {0}, rest = {0};
  bool numbers_left = false;
  for (int64_t k = 0; k < columns->count; k++) {
    int32_t j = columns->chosen[k];
    if (roles[k] == REPEL_ROLE_SOURCE || roles[k] == REPEL_ROLE_TARGET)
      layout->ends[roles[k] == REPEL_ROLE_TARGET] = j;
    else if (roles[k] == REPEL_ROLE_DATA || roles[k] == REPEL_ROLE_DOUBTFUL)
      layout->weight = j;
    else
      rp_label_list_add(&rest, columns, j);
    if (roles[k] == REPEL_ROLE_DOUBTFUL) rp_label_list_add(&guessed, columns, j);
    numbers_left |= roles[k] == REPEL_ROLE_OTHER;
  }
  if (guessed.count > 1)
    return RP_BAD_LINE(layout->input, layout->header->line,
                       "the weight may be any of the columns %s. "
                       "Choose with --columns U,V or --columns U,V,WEIGHT",
                       guessed.text);
  rp_label_list_note(layout->input, &guessed, "took", " as the weights (--drop leaves it out)");
  rp_label_list_note(layout->input, &rest, "left out",
                     numbers_left && layout->weight < 0
                         ? ", so the graph is unweighted (--columns U,V,WEIGHT takes weights)"
                         : "");
  return REPEL_OK;
}

static repel_status assign_columns(rp_edge_layout *layout) {
  const rp_preview *preview = &layout->preview;
  const rp_record *header = layout->header;
  rp_columns *columns = &layout->columns;
  int64_t width = header ? header->count : 3; /* any line may have a weight */
  for (int i = layout->first; !header && i < preview->count; i++)
    width = RP_MAX(width, preview->records[i].filled);
  if (header && preview->width == width + 1 && layout->first < preview->count &&
      (preview->records[layout->first].cells->quoted ||
       rp_preview_counts(preview, layout->first, 0)))
    width++; /* R's row names */
  RP_TRY(rp_columns_choose(layout->input, layout->options, width, header, columns));
  if (header && !layout->options->columns) {
    RP_TRY(assign_by_name(layout));
  } else {
    for (int side = 0; side < 2; side++) layout->ends[side] = take_column(columns);
    layout->weight = take_column(columns);
    for (int i = layout->first; i < preview->count && columns->count > 0 && !layout->konect; i++)
      if (preview->records[i].filled > columns->chosen[0])
        return RP_BAD_CELL(
            layout->input, preview->records[i].line, columns->chosen[0] + 1,
            "an edge is u, v and perhaps a weight. Choose those with --columns, quote "
            "names with spaces, or make an adjacency matrix symmetric");
  }
  if (layout->ends[0] < 0 || layout->ends[1] < 0)
    return RP_BAD_FILE(layout->input, "an edge needs two columns, for its vertices");
  layout->numbered = rp_preview_is_numeric(preview, layout->first, layout->ends[0]);
  return REPEL_OK;
}

repel_status rp_edge_layout_find(rp_edge_layout *layout) {
  rp_preview *preview = &layout->preview;
  RP_TRY(read_konect_banner(layout));
  RP_TRY(rp_preview_open(layout->input, true, preview));
  if (preview->dialect.delimiter == '\n' || layout->konect)
    RP_TRY(rp_preview_read(layout->input, ' ', preview));
  if (preview->count == 0) return RP_BAD_FILE(layout->input, "holds no edges");
  if (!layout->konect && !rp_picks_columns(layout->options)) {
    if (layout->options->header == RP_HEADER_AUTO) RP_TRY(rp_refuse_metis(layout->input, preview));
    RP_TRY(rp_looks_like_adjacency(layout->input, preview, &layout->matrix));
    if (layout->matrix) return REPEL_OK;
  }
  find_first_edge(layout);
  return assign_columns(layout);
}

void rp_edge_layout_free(rp_edge_layout *layout) {
  rp_preview_free(&layout->preview);
  rp_columns_free(&layout->columns);
}

/* ---- A second look at the first line, once all the edges are known ---- */

/* How many ends of the first edge belong to no other. */
static int private_ends(const rp_edge_list *edges) {
  bool shared[2] = {false, false};
  for (int64_t i = 2; i < 2 * edges->count; i++)
    for (int side = 0; side < 2; side++) shared[side] |= edges->ends[i] == edges->ends[side];
  return 2 - shared[0] - shared[1];
}

/* Why the first edge may be something else, or NULL. */
static const char *doubt_first_edge(const rp_edge_layout *layout, const rp_edge_builder *builder) {
  const rp_edge_list *edges = builder->edges;
  double vertices = (double)builder->vertices.count;
  const rp_preview *preview = &layout->preview;
  const rp_record *record = &preview->records[layout->first];
  const rp_cell *cell = record->cells;
  if (edges->count < 3 || record->count < 2) return NULL;
  if (rp_record_tally(record, RP_CELL_WORD) == record->count &&
      !rp_is_dictionary(&cell[record->count - 1]) && private_ends(edges) == 2)
    return "a header, as no other edge has its vertices";
  if (record->count == 2 && rp_cell_is_integer(cell) &&
      cell[1].value == (double)(edges->count - 1) && cell->value <= vertices &&
      cell->value + 2 >= vertices && private_ends(edges) > 0)
    return "the numbers of vertices and edges";
  if (record->count == 3 && rp_cell_is_integer(cell) && cell[1].value == cell->value &&
      cell[2].value == (double)(edges->count - 1) && cell->value >= vertices - 1)
    return "the sizes of a Matrix Market file that has lost its banner";
  if (record->count == 2 && cell->value == (double)(edges->count - 1) &&
      2 * cell[1].value == cell->value * (double)preview->width && cell->value + 1 >= vertices &&
      preview->width > 2)
    return "the sizes of a METIS graph, which Repel does not read";
  bool pandas = record->count == 3 && preview->dialect.delimiter != ' ';
  for (int j = 0; pandas && j < 3; j++) pandas = rp_cell_is_integer(&cell[j]) && cell[j].value == j;
  for (int i = layout->first + 1; pandas && i < preview->count; i++)
    pandas = preview->records[i].count == 3 &&
             preview->records[i].cells[2].notation == RP_NOTATION_POINT;
  return pandas ? "the header that pandas writes" : NULL;
}

repel_status rp_edge_layout_review(const rp_edge_layout *layout, const rp_edge_builder *builder) {
  if (layout->options->header != RP_HEADER_AUTO || builder->edges->count == 0) return REPEL_OK;
  const char *doubt = layout->header ? NULL : doubt_first_edge(layout, builder);
  if (layout->header && !has_name(layout->header, rp_names_a_weight))
    for (int side = 0; side < 2; side++) {
      rp_span name = layout->columns.names[layout->ends[side]];
      if (!layout->numbered && rp_names_find(&builder->vertices, name.text, name.length) >= 0)
        doubt = "a header";
    }
  if (!doubt) return REPEL_OK;
  int64_t line = (layout->header ? layout->header : &layout->preview.records[layout->first])->line;
  /* A forest may well begin with a lone edge, and files parted by spaces seldom have a header. */
  bool likely_edge = !layout->numbered && layout->preview.dialect.delimiter == ' ';
  if (layout->header || (builder->edges->count >= RP_BEYOND_CHANCE && !likely_edge))
    return RP_BAD_LINE(layout->input, line,
                       "this may be an edge, or %s. Pass --header yes or --header no", doubt);
  RP_NOTE(layout->input, "read line %" PRId64 " as an edge. It may be %s: if so, pass --header yes",
          line, doubt);
  return REPEL_OK;
}
