/* Graphs in any format: choosing the reader, and numbering the vertices. */
#include "base/bounds.h"
#include "base/memory.h"
#include "io/array.h"
#include "io/cell.h"
#include "io/formats.h"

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

static bool is_adjacency_matrix(const rp_table *table) {
  for (int64_t i = 0; table->rows == table->columns && i < table->rows; i++)
    if (table->values[i * table->columns + i] != 0) return false;
  return table->rows == table->columns && rp_table_ends_symmetric(table);
}

static repel_status read_array_edges(rp_edge_builder *builder, const rp_read_options *options) {
  rp_input *input = builder->input;
  __attribute__((cleanup(rp_table_free))) rp_table table = {0};
  RP_TRY(rp_read_npy_table(input, false, &table));
  RP_TRY(rp_table_choose(input, options, &table));
  if (table.columns < 2 || table.columns > 3 || (!options->columns && is_adjacency_matrix(&table)))
    return RP_BAD_FILE(input,
                       "expected a row u, v or u, v, weight for each edge, but this %" PRId64
                       " x %" PRId64 " array is not that. Choose them with --columns, or save an "
                       "adjacency matrix as Matrix Market",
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
  table.ids = (rp_names){0};
  return REPEL_OK;
}

static repel_status read_edges(rp_edge_builder *builder, const rp_read_options *options) {
  rp_input *input = builder->input;
  if (input->format == RP_FORMAT_MARKET &&
      (options->columns || options->drop || options->id_column))
    return RP_BAD_FILE(input,
                       "a Matrix Market graph has no columns for --columns, --drop or --id-column");
  RP_TRY(input->format == RP_FORMAT_MARKET ? rp_read_market_edges(builder)
         : input->format == RP_FORMAT_NPY  ? read_array_edges(builder, options)
                                           : rp_read_text_edges(builder, options));
  return builder->edges->count > 0 ? keep_numbers(builder) : RP_BAD_FILE(input, "holds no edges");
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
  *edges = (rp_edge_list){0};
}
