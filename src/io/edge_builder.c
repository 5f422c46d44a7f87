#include "io/edge_builder.h"

#include "base/bounds.h"
#include "base/memory.h"
#include "io/cell.h"

static repel_status add_weight(rp_edge_builder *builder, const double *weight) {
  rp_edge_list *edges = builder->edges;
  if (!weight && !edges->weights) return REPEL_OK;
  int64_t weighed = edges->weights ? edges->count : 0;
  RP_TRY(rp_input_reserve(builder->input, &edges->weights, &builder->weight_capacity,
                          edges->count + 1, sizeof(double)));
  while (weighed < edges->count) edges->weights[weighed++] = 1;
  edges->weights[edges->count] = weight ? *weight : 1;
  return REPEL_OK;
}

repel_status rp_add_edge(rp_edge_builder *builder, rp_span from, rp_span to, const double *weight) {
  const rp_input *input = builder->input;
  rp_edge_list *edges = builder->edges;
  if (edges->count == RP_MAX_ITEMS || builder->vertices.count + 2 > RP_MAX_ITEMS)
    return RP_BAD_FILE(input, "past the limit of %d edges or vertices", RP_MAX_ITEMS);
  RP_TRY(rp_input_afford(input, rp_names_bytes(&builder->vertices) + 16.0 * (double)edges->count));
  RP_TRY(rp_input_reserve(input, &edges->ends, &builder->end_capacity, 2 * edges->count + 2,
                          sizeof(int32_t)));
  RP_TRY(add_weight(builder, weight));
  int32_t *ends = edges->ends + 2 * edges->count++;
  ends[0] = rp_names_add(&builder->vertices, from.text, from.length);
  ends[1] = rp_names_add(&builder->vertices, to.text, to.length);
  return ends[0] < 0 || ends[1] < 0 ? RP_INPUT_NO_MEMORY(input) : REPEL_OK;
}

repel_status rp_add_numbered_edge(rp_edge_builder *builder, int64_t from, int64_t to,
                                  const double *weight) {
  rp_digits first, second;
  return rp_add_edge(builder, rp_span_of_integer(from, &first), rp_span_of_integer(to, &second),
                     weight);
}
