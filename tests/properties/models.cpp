#include "properties/models.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <sstream>

namespace properties {
namespace {

// ---- Drawing a model ----------------------------------------------------------------------------

Matrix random_rows(Family family, Random &random) {
  int n = random.one_in(8) ? random.between(1, 3) : random.between(4, 7);
  bool graph = family == Family::Graph;
  Matrix rows(n, graph ? random.between(2, 5) : random.between(1, n + 1));
  int last = static_cast<int>(rows.columns) - 1;
  bool with_twins = random.one_in(2);
  for (int i = 0; i < n; i++) {
    if (i > 0 && with_twins && random.one_in(3)) {
      for (int c = 0, twin = random.between(0, i - 1); c <= last; c++) rows(i, c) = rows(twin, c);
    } else if (graph) {
      int from = random.between(0, last), loop = i > 0 && random.one_in(8);
      rows(i, from)++;
      rows(i, loop ? from : (from + random.between(1, last)) % (last + 1))--;
    } else {
      for (int c = 0; c <= last; c++) rows(i, c) = random.between(-3, 3);
      // A point at the origin has no cosine, and a model needs some item that can be chosen.
      if (rows(i, 0) == 0 && (i == 0 || family == Family::Points)) rows(i, 0) = 4;
    }
  }
  return rows;
}

// All 1, or within a factor of 10, or 10^(2 * decades) apart. Some may be 0.
std::vector<double> random_values(int n, double decades, Random &random) {
  double spread = std::vector<double>{0, 0.5, decades}[random.between(0, 2)];
  std::vector<double> values(n);
  for (int i = 0; i < n; i++)
    values[i] = i > 0 && random.one_in(16) ? 0 : std::pow(10, random.real(-spread, spread));
  return values;
}

std::vector<double> random_probabilities(int n, double decades, Random &random) {
  std::vector<double> values = random_values(n, decades, random);
  for (double &value : values) value = random.one_in(16) ? 1 : value / (1 + value);
  return values;
}

void choose_kernel(Model &model, Random &random) {
  int kernels = 0;
  while (repel_kernel_name(static_cast<repel_kernel>(kernels))) kernels++;
  model.kernel = static_cast<repel_kernel>(model.seed % kernels);
  if (model.kernel == REPEL_KERNEL_COSINE) return;
  model.standardize = model.items() > 1 && random.one_in(3);
  model.bandwidth = random.real(0.4, 2.5) / (model.standardize ? 2 : 1);
}

// Uniform among the possible sets, so it is often a very unlikely one.
size_t possible_set(const Weights &weights, Random &random) {
  for (;;)
    if (int mask = random.between(0, static_cast<int>(weights.size()) - 1); weights[mask] > 0)
      return mask;
}

Condition condition_met_by(size_t mask, int n, Random &random) {
  Condition condition;
  if (random.one_in(2)) condition.size = __builtin_popcountll(mask);
  if (random.one_in(2))
    for (int32_t item : random.permutation(n))
      if (random.one_in(4))
        (mask >> item & 1 ? condition.include : condition.exclude).push_back(item);
  return condition;
}

// ---- Giving it to the library -------------------------------------------------------------------

Matrix scaled_rows(const Model &model) {
  Matrix rows = model.rows;
  for (double &value : rows.values) value = std::ldexp(value, model.exponent);
  return rows;
}

// With X the rows times their qualities, the projection onto X's columns. Or else X (X^T X + I)^-1
// X^T, which is the top corner of the projection onto the columns of X stacked on I.
Matrix marginal_kernel(const Model &model) {
  using Column = std::vector<long double>;
  auto dot = [](Column &a, Column &b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0L);
  };
  int n = model.items();
  std::vector<Column> basis;
  for (int64_t c = 0; c < model.rows.columns; c++) {
    Column column(n + model.rows.columns);
    for (int i = 0; i < n; i++) column[i] = 1.0L * model.rows(i, c) * model.values[i];
    column[n + c] = model.family == Family::MarginalKernel;
    long double before = dot(column, column);
    for (size_t pass = 0; pass < 2 * basis.size(); pass++) { // Gram-Schmidt, twice
      Column &other = basis[pass % basis.size()];
      long double overlap = dot(column, other) / dot(other, other);
      for (size_t i = 0; i < column.size(); i++) column[i] -= overlap * other[i];
    }
    if (dot(column, column) > 1e-24L * before) basis.push_back(column);
  }
  Matrix kernel(n, n);
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) {
      long double sum = 0;
      for (Column &column : basis) sum += column[i] * column[j] / dot(column, column);
      kernel(i, j) = static_cast<double>(model.complemented ? (i == j) - sum : sum);
    }
  return kernel;
}

Set edge_ends(const Matrix &incidence) {
  Set ends(2 * incidence.rows); // a row of zeros is a loop at vertex 0
  for (int64_t i = 0; i < incidence.rows; i++)
    for (int32_t vertex = 0; vertex < incidence.columns; vertex++)
      if (incidence(i, vertex) != 0) ends[2 * i + (incidence(i, vertex) < 0)] = vertex;
  return ends;
}

std::vector<double> inclusion_probabilities(const Model &model) {
  Weights weights = weights_of(model);
  std::vector<double> marginals(model.items());
  for (int32_t i = 0; i < model.items(); i++)
    marginals[i] = static_cast<double>(total_of(restricted(weights, {REPEL_ANY_SIZE, {i}, {}})) /
                                       total_of(weights));
  return marginals;
}

double look_up(void *table, const int32_t *items, int32_t size) {
  return static_cast<double *>(table)[support::mask_of({items, items + size})];
}

double look_up_ratio(void *table, const int32_t *items, int32_t size, int32_t leaving,
                     int32_t entering) {
  size_t from = support::mask_of({items, items + size}), to = from;
  for (int32_t item : {leaving, entering})
    if (item >= 0) to ^= size_t{1} << item;
  return static_cast<double *>(table)[to] - static_cast<double *>(table)[from];
}

repel_status construct_custom(const Model &model, std::vector<double> &table, repel_measure **out,
                              repel_error *error) {
  Weights weights = weights_of(model);
  for (long double weight : weights) table.push_back(static_cast<double>(std::log(weight)));
  Random random(model.seed);
  Set start = support::set_of(possible_set(weights, random));
  repel_custom custom;
  repel_custom_init(&custom, sizeof custom);
  custom.log_weight = look_up;
  custom.log_ratio = model.with_ratio ? look_up_ratio : nullptr;
  custom.user = table.data();
  custom.start = start.data();
  custom.start_size = static_cast<int32_t>(start.size());
  custom.homogeneous = model.size != REPEL_ANY_SIZE;
  return repel_measure_custom(model.items(), &custom, out, error);
}

// `table` receives what a callback reads.
repel_status construct(const Model &model, std::vector<double> &table, repel_measure **out,
                       repel_error *error) {
  int64_t n = model.items(), dim = model.rows.columns;
  const double *values = model.values.data();
  Matrix rows = scaled_rows(model);
  repel_model_options options = support::model_options();
  options.quality = values;
  options.quality_count = n;
  options.mean_size = model.mean_size;
  switch (model.family) {
  case Family::LMatrix: {
    Matrix matrix = support::gram(rows);
    if (model.premultiplied) {
      for (int64_t at = 0; at < n * n; at++) matrix.values[at] *= values[at / n] * values[at % n];
      options.quality = nullptr;
      options.quality_count = 0;
    }
    return repel_measure_l_ensemble(n, matrix.data(), &options, out, error);
  }
  case Family::Features:
    return repel_measure_features(n, dim, rows.data(), &options, out, error);
  case Family::Points:
    options.kernel = model.kernel;
    options.standardize = model.standardize;
    if (model.kernel != REPEL_KERNEL_COSINE)
      options.bandwidth = std::ldexp(model.bandwidth, model.standardize ? 0 : model.exponent);
    return repel_measure_points(n, dim, rows.data(), &options, out, error);
  case Family::MarginalKernel:
  case Family::Projection:
    return repel_measure_marginal_kernel(n, marginal_kernel(model).data(), nullptr, out, error);
  case Family::Graph:
    return repel_measure_graph(n, edge_ends(model.rows).data(), values, out, error);
  case Family::Matroid:
    return repel_measure_matroid(n, dim, rows.data(), values, out, error);
  case Family::Bernoulli:
    return repel_measure_bernoulli(n, values, out, error);
  case Family::Inclusion:
    return repel_measure_inclusion(n, inclusion_probabilities(model).data(), out, error);
  case Family::Custom:
    return construct_custom(model, table, out, error);
  }
  throw std::logic_error("no such family");
}

} // namespace

Set Random::permutation(int64_t count) {
  Set order(count);
  std::iota(order.begin(), order.end(), 0);
  for (int i = 1; i < count; i++) std::swap(order[i], order[between(0, i)]);
  return order;
}

Model random_model(Family family, uint64_t seed) {
  Random random(seed * std::size(FAMILY_NAMES) + static_cast<int>(family));
  Model model{};
  model.family = family;
  model.seed = seed;
  model.rows = random_rows(family, random);
  int n = model.items();
  if (family == Family::Bernoulli || family == Family::Inclusion) {
    // A design is given by its marginals, which near 1 keep too few digits to fix wider odds.
    model.values = random_probabilities(n, family == Family::Inclusion ? 3 : 8, random);
  } else if (family == Family::MarginalKernel || family == Family::Projection) {
    // K is given to 1e-16 of its norm, so unlike L it cannot carry vastly uneven qualities.
    model.values = random_values(n, 1.5, random);
    model.complemented = family == Family::MarginalKernel && random.one_in(3);
  } else {
    model.values =
        random_values(n, family == Family::Graph || family == Family::Matroid ? 12 : 6, random);
    if (family != Family::Graph && random.one_in(3)) model.exponent = random.between(-60, 60);
  }
  if (family == Family::Points) choose_kernel(model, random);
  model.with_ratio = family == Family::Custom && random.one_in(2);
  model.premultiplied = family == Family::LMatrix && random.one_in(3);
  size_t witness = possible_set(weights_of(model), random);
  bool ensemble =
      family == Family::LMatrix || family == Family::Features || family == Family::Points;
  if (ensemble && random.one_in(6))
    model.mean_size = random.real(0.1, 0.9) * __builtin_popcountll(witness);
  if (family == Family::Inclusion || (family == Family::Custom && random.one_in(3)))
    model.size = __builtin_popcountll(witness);
  model.condition = condition_met_by(witness, n, random);
  return model;
}

Model permuted(const Model &model, const Set &items, const Set &columns) {
  Model result = model;
  for (int i = 0; i < model.items(); i++) {
    result.values[i] = model.values[items[i]];
    for (int64_t c = 0; c < model.rows.columns; c++)
      result.rows(i, c) = model.rows(items[i], columns[c]);
  }
  for (Set *named : {&result.condition.include, &result.condition.exclude})
    for (int32_t &item : *named)
      item = static_cast<int32_t>(std::find(items.begin(), items.end(), item) - items.begin());
  return result;
}

std::string describe(const Model &model) {
  using testing::PrintToString;
  std::ostringstream text;
  text.precision(17);
  text << FAMILY_NAMES[static_cast<int>(model.family)] << ", seed " << model.seed
       << ": rows times 2^" << model.exponent;
  if (model.family == Family::Points)
    text << ", kernel " << repel_kernel_name(model.kernel) << ", bandwidth " << model.bandwidth;
  text << (model.standardize ? ", standardized" : "")
       << (model.complemented ? ", complemented" : "")
       << (model.with_ratio ? ", with log_ratio" : "");
  if (model.premultiplied) text << ", premultiplied";
  if (model.mean_size > 0) text << ", mean size " << model.mean_size;
  if (model.size != REPEL_ANY_SIZE) text << ", of size " << model.size;
  text << "; given size " << model.condition.size << ", include "
       << PrintToString(model.condition.include) << ", exclude "
       << PrintToString(model.condition.exclude);
  for (int i = 0; i < model.items(); i++) {
    text << "\n  item " << i << ": value " << model.values[i] << ", row";
    for (int64_t c = 0; c < model.rows.columns; c++) text << ' ' << model.rows(i, c);
  }
  return text.str();
}

support::Outcome build(const Model &model, Measure &measure) {
  auto table = std::make_shared<std::vector<double>>();
  const Condition &given = model.condition;
  repel_measure *whole = nullptr, *conditioned = nullptr;
  support::Outcome outcome = support::attempt([&](repel_error *error) {
    repel_status status = construct(model, *table, &whole, error);
    if (status != REPEL_OK) return status;
    return repel_measure_condition(whole, given.size, given.include.data(), given.include.size(),
                                   given.exclude.data(), given.exclude.size(), &conditioned, error);
  });
  repel_measure_free(whole);
  measure = Measure(conditioned, [table](repel_measure *done) { repel_measure_free(done); });
  return outcome;
}

} // namespace properties
