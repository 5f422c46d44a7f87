/* Graphs in any format: choosing the reader, and numbering the vertices. */
#include "base/bounds.h"
#include "base/memory.h"
#include "io/array.h"
#include "io/cell.h"
#include "io/columns.h"
#include "io/formats.h"
#include "io/graph_forms.h"
#include "io/key_columns.h"
#include "io/roles.h"

/* Vertices that are all numbers keep them, so that a seed draws the same trees from a file as from
 * the same arrays through the library. */
static repel_status keep_numbers(const rp_edge_builder *builder) {
  rp_edge_list *edges = builder->edges;
  edges->vertices = builder->vertices.count;
  RP_AUTO int32_t *numbers = RP_NEW(int32_t, edges->vertices);
  if (!numbers) return RP_INPUT_NO_MEMORY(builder->input);
  for (int32_t vertex = 0; vertex < edges->vertices; vertex++) {
    double number = rp_cell_of(rp_span_of(rp_name(&builder->vertices, vertex))).value;
    if (number < 0 || number >= RP_MAX_ITEMS) return REPEL_OK;
    numbers[vertex] = (int32_t)number;
    rp_digits digits;
    rp_span name = rp_span_of_integer(numbers[vertex], &digits);
    if (rp_names_find(&builder->vertices, name.text, name.length) != vertex) return REPEL_OK;
  }
  for (int64_t i = 0; i < 2 * edges->count; i++) edges->ends[i] = numbers[edges->ends[i]];
  return REPEL_OK;
}

/* Goes through the edges by their lower vertex, marking the higher ones that it has met. */
static repel_status note_parallel_edges(const rp_edge_builder *builder) {
  const rp_edge_list *edges = builder->edges;
  int64_t vertices = builder->vertices.count, repeats = 0;
  RP_AUTO int32_t *latest = RP_NEW(int32_t, 2 * vertices); /* edges and vertices, from 1 */
  RP_AUTO int32_t *earlier = RP_NEW(int32_t, edges->count);
  if (!latest || !earlier) return RP_INPUT_NO_MEMORY(builder->input);
  int32_t *met = latest + vertices;
  for (int32_t e = 0; e < edges->count; e++) {
    const int32_t *ends = edges->ends + 2 * (int64_t)e;
    earlier[e] = latest[RP_MIN(ends[0], ends[1])];
    latest[RP_MIN(ends[0], ends[1])] = e + 1;
  }
  for (int32_t low = 0; low < vertices; low++)
    for (int64_t e = latest[low] - 1; e >= 0; e = earlier[e] - 1) {
      int32_t high = RP_MAX(edges->ends[2 * e], edges->ends[2 * e + 1]);
      repeats += high != low && met[high] == low + 1;
      met[high] = low + 1;
    }
  if (repeats > 0)
    RP_NOTE(builder->input,
            "pairs of vertices are listed twice (%" PRId64 " repeat%s), and are read as parallel "
            "edges. If each line is one direction of an edge, keep one of the two",
            repeats, repeats > 1 ? "s" : "");
  return REPEL_OK;
}

static repel_status read_array_edges(rp_edge_builder *builder, const rp_read_options *options) {
  rp_input *input = builder->input;
  __attribute__((cleanup(rp_table_free))) rp_table table = {0};
  RP_TRY(rp_read_npy_table(input, false, &table));
  RP_TRY(rp_table_choose(input, options, &table));
  if (!rp_picks_columns(options) && table.rows == table.columns &&
      (table.rows > 3 || rp_is_adjacency(table.values, table.rows, table.rows, table.rows)))
    return rp_add_adjacency(builder, &table);
  if (table.columns < 2 || table.columns > 3)
    return RP_BAD_FILE(input,
                       "expected an adjacency matrix, or a row u, v or u, v, weight for each edge, "
                       "but this %" PRId64 " x %" PRId64
                       " array is neither. Choose the columns with --columns",
                       table.rows, table.columns);
  for (int64_t i = 0; i < table.rows; i++) {
    const double *row = table.values + i * table.columns;
    const double *weight = table.columns == 3 ? row + 2 : NULL;
    if (!rp_is_whole(row[0]) || !rp_is_whole(row[1]) || (weight && *weight < 0))
      return RP_BAD_FILE(input,
                         "row %" PRId64 ": vertices must be integers below 2^53, and a weight "
                         "must not be negative",
                         i + 1);
    RP_TRY(rp_add_numbered_edge(builder, (int64_t)row[0], (int64_t)row[1], weight));
  }
  builder->edges->ids = table.ids;
  builder->edges->groups = table.groups;
  table.ids = (rp_names){0};
  table.groups = (rp_labels){0};
  return REPEL_OK;
}

static repel_status read_edges(rp_edge_builder *builder, const rp_read_options *options) {
  rp_input *input = builder->input;
  RP_TRY(rp_input_expect_table(input));
  if (input->format == RP_FORMAT_MARKET && rp_picks_columns(options))
    return RP_BAD_FILE(
        input,
        "a Matrix Market graph has no columns for --columns, --drop, --id-column or --groups");
  RP_TRY(input->format == RP_FORMAT_MARKET ? rp_read_market_edges(builder)
         : input->format == RP_FORMAT_NPY  ? read_array_edges(builder, options)
                                           : rp_read_text_edges(builder, options));
  if (builder->edges->count == 0 && builder->order == 0)
    return RP_BAD_FILE(input, "holds no edges");
  int64_t lone = builder->order - builder->vertices.count;
  if (lone > 0 && builder->order > 1)
    RP_NOTE(input,
            "%" PRId64 " of the %" PRId64
            " vertices ha%s no edge, so each set is a spanning forest",
            lone, builder->order, lone > 1 ? "ve" : "s");
  RP_TRY(note_parallel_edges(builder));
  return keep_numbers(builder);
}

repel_status rp_read_edges(const char *path, const rp_read_options *options, rp_edge_list *edges,
                           rp_notes *notes, repel_error *error) {
  *edges = (rp_edge_list){0};
  RP_AUTO_INPUT rp_input input = {0};
  RP_TRY(rp_input_open(&input, path, notes, error));
  rp_edge_builder builder = {.input = &input, .edges = edges};
  repel_status status = read_edges(&builder, options ? options : &(rp_read_options){0});
  rp_names_free(&builder.vertices);
  if (status != REPEL_OK) rp_edge_list_free(edges);
  return status;
}

void rp_edge_list_free(rp_edge_list *edges) {
  free(edges->ends);
  free(edges->weights);
  rp_names_free(&edges->ids);
  rp_labels_free(&edges->groups);
  rp_spare_keys_free(&edges->spare_keys);
  *edges = (rp_edge_list){0};
}
