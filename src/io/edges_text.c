/* The rows of a text edge list. */
#include <string.h>

#include "base/memory.h"
#include "io/edge_layout.h"
#include "io/graph_forms.h"
#include "io/key_columns.h"
#include "io/roles.h"

typedef struct edge_reader {
  rp_edge_builder *builder;
  rp_edge_layout layout;
  rp_marks marks;
  rp_skipped comments;
  int64_t unweighted; /* edges */
  bool noted_word;    /* among vertices that are numbers */
  char *name;         /* room to change a vertex's name */
  int64_t name_capacity;
} edge_reader;

static void free_reader(edge_reader *reader) {
  rp_edge_layout_free(&reader->layout);
  free(reader->name);
}

/* The weight in networkx's {'weight': 2.5}, or in {'weight': np.float64(2.5)}. */
static bool find_weight(rp_span dictionary, rp_cell *weight) {
  const char *end = dictionary.text + dictionary.length;
  const char *at = memmem(dictionary.text, dictionary.length, "'weight':", 9);
  if (!at) at = memmem(dictionary.text, dictionary.length, "\"weight\":", 9);
  if (!at) return false;
  const char *first = at += 9;
  for (; at < end && !strchr(",})", *at); at++)
    if (*at == '(' && memmem(first, (size_t)(at - first), "np.", 3)) first = at + 1;
  *weight = rp_cell_of(rp_span_trim((rp_span){first, (size_t)(at - first)}));
  return true;
}

/* Leaves `weight` empty if the line has none. */
static repel_status read_weight(edge_reader *reader, const rp_record *record, rp_cell *weight) {
  *weight = (rp_cell){.kind = RP_CELL_EMPTY};
  if (reader->layout.weight < 0 || reader->layout.weight >= record->count) return REPEL_OK;
  const rp_cell *cell = &record->cells[reader->layout.weight];
  if (cell->kind == RP_CELL_EMPTY && !reader->layout.header &&
      reader->layout.preview.width <= reader->layout.weight)
    return REPEL_OK; /* every line ends in a separator */
  if (!rp_is_dictionary(cell))
    *weight = *cell;
  else if (!find_weight(cell->span, weight))
    return REPEL_OK;
  int64_t column = reader->layout.weight + 1;
  rp_marks_add(&reader->marks, weight, record->line, column);
  if (weight->kind == RP_CELL_NUMBER && weight->value >= 0) return REPEL_OK;
  return RP_BAD_CELL(reader->layout.input, record->line, column, "the weight '%s' %s",
                     rp_excerpt_of(weight->span).text,
                     weight->kind == RP_CELL_NUMBER ? "is negative" : rp_cell_fault(weight->kind));
}

static repel_status check_cells(const edge_reader *reader, const rp_record *record) {
  const rp_columns *columns = &reader->layout.columns;
  int64_t needed = RP_MAX(RP_MAX(reader->layout.ends[0], reader->layout.ends[1]), columns->id) + 1;
  if (record->count < needed)
    return RP_BAD_CELL(reader->layout.input, record->line, record->count + 1, "%s is missing",
                       needed == columns->id + 1 ? "the id" : "a vertex");
  bool selected = reader->layout.options->columns || reader->layout.options->drop;
  if ((record->filled > columns->width && !reader->layout.konect) ||
      (record->count < columns->width && (selected || reader->layout.header) &&
       record->count != reader->layout.weight))
    return rp_record_check_width(reader->layout.input, record, columns->width);
  for (int side = 0; side < 2; side++) {
    const rp_cell *cell = &record->cells[reader->layout.ends[side]];
    if (cell->kind == RP_CELL_EMPTY || (cell->kind == RP_CELL_MISSING && reader->layout.numbered))
      return RP_BAD_CELL(reader->layout.input, record->line, reader->layout.ends[side] + 1,
                         "'%s' %s", rp_excerpt_of(cell->span).text, rp_cell_fault(cell->kind));
  }
  return REPEL_OK;
}

/* Files that were joined repeat their header, which would pass for an edge. */
static bool repeats_header(const edge_reader *reader, const rp_record *record) {
  if (rp_record_tally(record, RP_CELL_NUMBER)) return false;
  for (int side = 0; side < 2; side++) {
    int64_t j = reader->layout.ends[side];
    if (record->cells[j].kind != RP_CELL_WORD ||
        !rp_span_equals(record->cells[j].span, reader->layout.columns.names[j]))
      return false;
  }
  return true;
}

static void note_stray_word(edge_reader *reader, const rp_record *record) {
  for (int side = 0; side < 2 && reader->layout.numbered && !reader->noted_word; side++) {
    const rp_cell *cell = &record->cells[reader->layout.ends[side]];
    reader->noted_word = cell->kind == RP_CELL_WORD;
    if (reader->noted_word)
      RP_NOTE(reader->layout.input,
              "read '%s' in line %" PRId64 " as a vertex, though others are numbers",
              rp_excerpt_of(cell->span).text, record->line);
  }
}

static repel_status add_edge(edge_reader *reader, const rp_record *record) {
  rp_input *input = reader->layout.input;
  RP_TRY(check_cells(reader, record));
  if (repeats_header(reader, record))
    return RP_BAD_LINE(
        input, record->line,
        "this repeats the header. Remove it or, if both are edges, pass --header no");
  note_stray_word(reader, record);
  rp_cell weight;
  RP_TRY(read_weight(reader, record, &weight));
  reader->unweighted += weight.kind == RP_CELL_EMPTY;
  rp_digits digits[2];
  rp_span from = rp_cell_name(&record->cells[reader->layout.ends[0]], &digits[0]);
  rp_span to = rp_cell_name(&record->cells[reader->layout.ends[1]], &digits[1]);
  if (reader->layout.bipartite) { /* each side is numbered from 1; no other name ends in a NUL */
    RP_TRY(
        rp_input_reserve(input, &reader->name, &reader->name_capacity, (int64_t)to.length + 1, 1));
    *(char *)mempcpy(reader->name, to.text, to.length) = '\0';
    to = (rp_span){reader->name, to.length + 1};
  }
  RP_TRY(
      rp_add_edge(reader->builder, from, to, weight.kind == RP_CELL_EMPTY ? NULL : &weight.value));
  RP_TRY(rp_spare_keys_add(input, record, &reader->builder->edges->spare_keys));
  int64_t id = reader->layout.columns.id, group = reader->layout.columns.groups;
  if (group >= 0) {
    rp_cell cell = group < record->count ? record->cells[group] : rp_cell_of(rp_span_of(""));
    RP_TRY(rp_add_group(input, &reader->builder->edges->groups, &cell));
  }
  if (id < 0) return REPEL_OK;
  return rp_add_id(input, &reader->builder->edges->ids, record->cells[id].span, record->line, id);
}

/* Above a list with no header, a comment often names the columns or gives the sizes. */
static repel_status check_comment(edge_reader *reader, const rp_record *record) {
  const rp_edge_layout *layout = &reader->layout;
  bool above = !layout->header && reader->builder->edges->count == 0;
  if (layout->first == layout->preview.count || record->count == 0 ||
      (above && (layout->konect || rp_names_a_source(record->cells->span))))
    return REPEL_OK;
  return rp_record_check_comment(layout->input, record, &layout->preview.records[layout->first],
                                 layout->preview.dialect.delimiter, !layout->numbered && !above,
                                 &reader->comments);
}

static repel_status read_lines(edge_reader *reader) {
  const rp_preview *preview = &reader->layout.preview;
  int64_t after = reader->layout.first > 0 ? preview->records[reader->layout.first - 1].line : 0;
  RP_AUTO_RECORD rp_record record = {0};
  for (;;) {
    RP_TRY(rp_record_read(reader->layout.input, preview->dialect, &record));
    if (!record.line) return REPEL_OK;
    if (record.line <= after) continue;
    if (rp_record_has_content(&record))
      RP_TRY(add_edge(reader, &record));
    else if (record.comment)
      RP_TRY(check_comment(reader, &record));
  }
}

/* "Ann", "ann" and "Ann." are three vertices, but more often one that was typed three ways. */
static repel_status note_similar_names(edge_reader *reader) {
  const rp_input *input = reader->layout.input;
  const rp_names *vertices = &reader->builder->vertices;
  __attribute__((cleanup(rp_names_free))) rp_names folded = {0};
  for (int32_t vertex = 0; vertex < vertices->count; vertex++) {
    rp_span name = rp_span_of(rp_name(vertices, vertex));
    size_t length = name.length - (name.text[name.length - 1] == '.');
    RP_TRY(rp_input_reserve(input, &reader->name, &reader->name_capacity, (int64_t)length, 1));
    for (size_t i = 0; i < length; i++) reader->name[i] = rp_lower(name.text[i]);
    int32_t twin = rp_names_add(&folded, reader->name, length);
    if (twin < 0) return RP_INPUT_NO_MEMORY(input);
    if (twin == vertex) continue;
    RP_NOTE(input, "read '%s' and '%s' as different vertices",
            rp_excerpt_of(rp_span_of(rp_name(vertices, twin))).text, rp_excerpt_of(name).text);
    break;
  }
  return REPEL_OK;
}

repel_status rp_read_text_edges(rp_edge_builder *builder, const rp_read_options *options) {
  rp_input *input = builder->input;
  __attribute__((cleanup(free_reader)))
  edge_reader reader = {.builder = builder, .layout = {.input = input, .options = options}};
  RP_TRY(rp_edge_layout_find(&reader.layout));
  if (reader.layout.matrix) {
    __attribute__((cleanup(rp_table_free))) rp_table matrix = {0};
    RP_TRY(rp_read_open_table(input, RP_SHAPE_SQUARE, options, &matrix));
    return rp_add_adjacency(builder, &matrix);
  }
  if (options->keep_keys && reader.layout.header)
    rp_spare_keys_choose(&reader.layout.preview, reader.layout.first, &reader.layout.columns, -1,
                         &builder->edges->spare_keys);
  RP_TRY(read_lines(&reader));
  rp_skipped_note(input, &reader.comments);
  const int64_t used[] = {reader.layout.ends[0], reader.layout.ends[1], reader.layout.weight};
  for (int k = 0; reader.layout.header && k < 2 + (builder->edges->weights != NULL); k++)
    rp_label_list_add(&builder->edges->used, &reader.layout.columns, used[k]);
  RP_TRY(rp_marks_check(input, &reader.marks, reader.layout.preview.dialect.delimiter));
  if (builder->edges->weights && reader.unweighted)
    RP_NOTE(input, "gave the weight 1 to the edges that have none (%" PRId64 ")",
            reader.unweighted);
  if (!reader.layout.numbered && !reader.layout.bipartite) RP_TRY(note_similar_names(&reader));
  return rp_edge_layout_review(&reader.layout, builder);
}
