#include "io/roles.h"

#include <math.h>

#include "base/memory.h"

enum { JUDGED_ROWS = 1000, FEWEST_ROWS = 4 /* of a pattern that is worth a note */ };

/* ---- Names ---- */

static bool ends_among(rp_span name, size_t length, const char *endings) {
  return name.length > length &&
         rp_span_among((rp_span){name.text + name.length - length, length}, endings);
}

bool rp_names_an_index(rp_span name) {
  return name.text && rp_span_among(name, "|unnamed: 0|unnamed: 0.1|...1|__index_level_0__|"
                                          "rownames|rowname|row.names|row_names");
}

static bool names_a_counter(rp_span name) {
  return rp_span_among(name, "index|id|idx|row|rowid|row_id|row_nr|item|level_0");
}

bool rp_names_an_id(rp_span name) {
  return names_a_counter(name) || rp_span_among(name, "key|no|no.|nr|#|uid|code|zip|serial") ||
         ends_among(name, 3, "_id| id|.id|-id|_no|_nr") || ends_among(name, 4, "code|_key|_idx") ||
         (ends_among(name, 2, "id") && name.text[name.length - 2] == 'I');
}

static bool names_a_time(rp_span name) {
  return rp_span_among(name, "t|ts|time|times|date|datetime|day|month|year|epoch|unixtime|"
                             "unix_time|timestamp|timestamps") ||
         ends_among(name, 3, "_at|_ts") || ends_among(name, 5, "_date|_year|stamp");
}

bool rp_names_a_source(rp_span name) {
  return rp_span_among(name, "source|src|from|origin|start|tail|u|i|v1|id1|id_1|vertex1|node1|"
                             "node_1|node 1|node_a|fromnodeid|source_id|from_id");
}

bool rp_names_a_target(rp_span name) {
  return rp_span_among(name, "target|dst|to|dest|destination|end|head|v|j|v2|id2|id_2|vertex2|"
                             "node2|node_2|node 2|node_b|tonodeid|target_id|to_id");
}

bool rp_names_a_weight(rp_span name) {
  return rp_span_among(name, "weight|weights|w|wt|conductance");
}

/* ---- Items ---- */

typedef struct column {
  const double *values;
  int64_t rows, stride;
} column;

static column column_of(const rp_table *table, int64_t k) {
  return (column){table->values + k, RP_MIN(table->rows, JUDGED_ROWS), table->columns};
}

static bool is_whole(column c) {
  for (int64_t i = 0; i < c.rows; i++)
    if (!rp_is_whole(c.values[i * c.stride])) return false;
  return true;
}

static bool counts_up(column c) {
  for (int64_t i = 1; i < c.rows; i++)
    if (c.values[i * c.stride] != c.values[0] + (double)i) return false;
  return c.rows > 1;
}

static bool is_distinct(column c) {
  for (int64_t i = 0; i < c.rows; i++)
    for (int64_t k = 0; k < i; k++)
      if (c.values[i * c.stride] == c.values[k * c.stride]) return false;
  return true;
}

void rp_item_roles(rp_shape shape, const rp_table *table, const rp_span *names, bool leads,
                   repel_role *roles) {
  bool fractions = false;
  for (int64_t k = 0; k < table->columns && !fractions; k++)
    fractions = roles[k] == REPEL_ROLE_DATA && !is_whole(column_of(table, k));
  for (int64_t k = 0; k < table->columns; k++) {
    bool first = leads && k == 0;
    column c = column_of(table, k);
    if (roles[k] != REPEL_ROLE_EMPTY && rp_names_an_index(names[k]) && (first || names[k].length))
      roles[k] = REPEL_ROLE_INDEX;
    if (roles[k] != REPEL_ROLE_DATA || table->columns == 1 || !is_whole(c)) continue;
    bool numbers_rows = first && counts_up(c) && (*c.values == 0 || *c.values == 1);
    bool patterned =
        c.rows >= FEWEST_ROWS && (counts_up(c) || (first && fractions && is_distinct(c)));
    if (numbers_rows && (shape == RP_SHAPE_VECTOR || names_a_counter(names[k])))
      roles[k] = REPEL_ROLE_INDEX;
    else if (shape == RP_SHAPE_TABLE && (patterned || rp_names_an_id(names[k])))
      roles[k] = REPEL_ROLE_DOUBTFUL;
  }
}

/* ---- Graphs ---- */

/* The first column that has no task yet and, unless `is_named` is NULL, such a name; or -1. */
static int64_t find_free(int64_t count, const rp_span *names, const repel_role *roles,
                         bool (*is_named)(rp_span), int64_t taken) {
  for (int64_t k = 0; k < count; k++)
    if (roles[k] != REPEL_ROLE_INDEX && roles[k] != REPEL_ROLE_SOURCE && k != taken &&
        (!is_named || is_named(names[k])))
      return k;
  return -1;
}

static bool names_an_edge(rp_span name) {
  return rp_span_among(name, "id|key|index|edge|edge_id|__index_level_0__");
}

/* An index is a vertex if the edges would otherwise lack one. A lone w may name a vertex too. */
static bool has_spare_index(int64_t count, const rp_span *names) {
  bool weighted = count == 3 && rp_names_a_weight(names[2]) && names[2].length > 1;
  return count - weighted > 2 && rp_names_an_index(names[0]);
}

bool rp_edge_roles(int64_t count, const rp_span *names, repel_role *roles) {
  int64_t left = count;
  if (has_spare_index(count, names)) roles[0] = REPEL_ROLE_INDEX, left--;
  bool usual = find_free(count, names, roles, rp_names_a_source, -1) >= 0 &&
               find_free(count, names, roles, rp_names_a_target, -1) >= 0;
  int64_t weight = left > 2 ? find_free(count, names, roles, rp_names_a_weight, -1) : -1;
  int64_t first = find_free(count, names, roles, NULL, weight);
  if (!usual && left - (weight >= 0) > 2 && names_an_edge(names[first]))
    roles[first] = REPEL_ROLE_INDEX;
  for (int side = 0; side < 2; side++) {
    bool (*is_named)(rp_span) = side ? rp_names_a_target : rp_names_a_source;
    int64_t end = find_free(count, names, roles, usual ? is_named : NULL, weight);
    if (end < 0) return false;
    roles[end] = side ? REPEL_ROLE_TARGET : REPEL_ROLE_SOURCE;
  }
  for (int64_t k = 0; k < count; k++)
    if (k == weight)
      roles[k] = REPEL_ROLE_DATA;
    else if (roles[k] == REPEL_ROLE_DATA)
      roles[k] = weight >= 0 || names_an_edge(names[k]) || names_a_time(names[k])
                     ? REPEL_ROLE_OTHER
                     : REPEL_ROLE_DOUBTFUL;
  return true;
}

bool rp_names_three_edges(const rp_span names[3]) {
  bool source = false, target = false;
  for (int k = 0; k < 3; k++) {
    if (rp_names_a_weight(names[k])) return true;
    source |= rp_names_a_source(names[k]);
    target |= rp_names_a_target(names[k]);
  }
  return source && target;
}

/* As three weighted edges, a matrix with a zero diagonal would end with a weight of 0. */
bool rp_is_adjacency(const double *values, int64_t rows, int64_t n, int64_t stride) {
  for (int64_t i = 0; i < rows; i++)
    for (int64_t j = 0; j <= i; j++) {
      double below = values[i * stride + j], above = values[j * stride + i];
      if (!(fabs(below - above) <= 1e-6 * fabs(below)) || (n <= 3 && i == j && below != 0))
        return false;
    }
  return n != 2;
}

/* ---- Data frames ---- */

static bool is_adjacency_frame(const rp_table *table, const rp_span *names, repel_role *roles) {
  int64_t labels = table->columns - table->rows;
  if (labels < 0 || labels > 1 || table->rows <= labels) return false;
  if (table->rows == 3 && rp_names_three_edges(names + labels)) return false;
  if (labels && roles[0] == REPEL_ROLE_DATA && !rp_names_an_index(names[0])) return false;
  for (int64_t k = labels; k < table->columns; k++)
    if (roles[k] != REPEL_ROLE_DATA) return false;
  if (!rp_is_adjacency(table->values + labels, table->rows, table->rows, table->columns))
    return false;
  if (labels) roles[0] = REPEL_ROLE_INDEX;
  return true;
}

repel_status repel_private_frame_roles(repel_frame frame, int64_t rows, int64_t columns,
                                       const char *const *names, const double *values,
                                       repel_role *roles, repel_error *error) {
  if ((unsigned)frame > REPEL_FRAME_EDGES || rows < 0 || columns < 1 || !names || !roles ||
      (rows > 0 && !values))
    return RP_FAIL(error, REPEL_INVALID, "a frame needs columns, with names, roles and values");
  RP_AUTO rp_span *spans = RP_NEW(rp_span, columns);
  if (!spans) return RP_OUT_OF_MEMORY(error, "a frame's names");
  for (int64_t k = 0; k < columns; k++)
    if (names[k]) spans[k] = rp_span_trim(rp_span_of(names[k]));
  const rp_table table = {.rows = rows, .columns = columns, .values = (double *)values};
  if (frame == REPEL_FRAME_EDGES)
    return is_adjacency_frame(&table, spans, roles) || rp_edge_roles(columns, spans, roles)
               ? REPEL_OK
               : RP_FAIL(error, REPEL_INVALID, "an edge needs two columns, for its vertices");
  rp_shape shape = frame == REPEL_FRAME_ROWS     ? RP_SHAPE_TABLE
                   : frame == REPEL_FRAME_MATRIX ? RP_SHAPE_SQUARE
                                                 : RP_SHAPE_VECTOR;
  if (rows > 0) rp_item_roles(shape, &table, spans, true, roles);
  return REPEL_OK;
}
