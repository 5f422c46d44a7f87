// The independent answers. Minors are exact integers wherever they can be, and the rest is in long
// double. Nothing here calls the library.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "properties/models.hpp"

namespace properties {
namespace {

__extension__ using Integer = __int128;
template <class Number> using Square = std::vector<std::vector<Number>>;

// Bareiss's elimination, whose divisions are exact. In a semi-definite matrix, a leading minor of 0
// makes the determinant 0, so it needs no pivoting.
template <class Number> long double determinant(Square<Number> a) {
  Number last = 1;
  for (size_t k = 0; k < a.size(); k++) {
    if (a[k][k] == 0) return 0;
    for (size_t i = k + 1; i < a.size(); i++)
      for (size_t j = k + 1; j < a.size(); j++)
        a[i][j] = (a[i][j] * a[k][k] - a[i][k] * a[k][j]) / last;
    last = a[k][k];
  }
  return static_cast<long double>(last);
}

template <class Number, class Entry> long double minor_of(const Set &set, Entry entry) {
  Square<Number> block(set.size());
  for (size_t i = 0; i < set.size(); i++)
    for (int32_t j : set) block[i].push_back(static_cast<Number>(entry(set[i], j)));
  return determinant(block);
}

long double similarity(repel_kernel kernel, long double r) {
  long double s = r * std::sqrt(kernel == REPEL_KERNEL_MATERN32 ? 3.0L : 5.0L);
  switch (kernel) {
  case REPEL_KERNEL_RBF:
    return std::exp(-r * r / 2);
  case REPEL_KERNEL_LAPLACE:
    return std::exp(-r);
  case REPEL_KERNEL_MATERN32:
    return (1 + s) * std::exp(-s);
  case REPEL_KERNEL_MATERN52:
    return (1 + s + s * s / 3) * std::exp(-s);
  default:
    throw std::logic_error(std::string("no formula for ") + repel_kernel_name(kernel));
  }
}

long double variance(const Matrix &rows, int64_t column) {
  long double sum = 0, squares = 0, n = rows.rows;
  for (int64_t i = 0; i < rows.rows; i++) {
    sum += rows(i, column);
    squares += rows(i, column) * rows(i, column);
  }
  return (n * squares - sum * sum) / (n * n);
}

long double distance(const Model &model, int32_t a, int32_t b) {
  long double squares = 0;
  for (int64_t c = 0; c < model.rows.columns; c++)
    if (long double gap = model.rows(a, c) - model.rows(b, c); gap != 0)
      squares += gap * gap / (model.standardize ? variance(model.rows, c) : 1);
  return std::sqrt(squares);
}

long double points_minor(const Model &model, const Set &set) {
  for (int32_t a : set)
    for (int32_t b : set)
      if (a < b && distance(model, a, b) == 0) return 0;
  return minor_of<long double>(set, [&](int32_t a, int32_t b) {
    return similarity(model.kernel, distance(model, a, b) / model.bandwidth);
  });
}

long double weight_of(const Model &model, const Matrix &gram, size_t mask) {
  Set set = support::set_of(mask);
  long double product = 1, lengths = 1, left_out = 1;
  for (int i = 0; i < model.items(); i++) {
    bool in = mask >> i & 1;
    product *= in ? model.values[i] : 1;
    lengths *= in ? gram(i, i) : 1;
    left_out *= in ? 1 : 1.0L - model.values[i];
  }
  long double volume = minor_of<Integer>(set, gram);
  long double scaled = std::ldexp(volume, 2 * model.exponent * static_cast<int>(set.size()));
  switch (model.family) {
  case Family::Points:
    return product * product *
           (model.kernel == REPEL_KERNEL_COSINE ? volume / lengths : points_minor(model, set));
  case Family::Graph:
    return volume > 0 ? product : 0;
  case Family::Matroid:
    return scaled * product;
  case Family::Bernoulli:
  case Family::Inclusion:
    return product * left_out;
  default:
    return scaled * product * product;
  }
}

int64_t largest_size(const Weights &weights) {
  int largest = 0;
  for (size_t mask = 0; mask < weights.size(); mask++)
    if (weights[mask] > 0) largest = std::max(largest, __builtin_popcountll(mask));
  return largest;
}

// The weights of c L, for the c that gives this expected size.
Weights rescaled(const Weights &weights, double mean_size) {
  Weights scaled = weights;
  for (long double low = -500, high = 500; high - low > 1e-12L;) {
    long double log_scale = (low + high) / 2, scale = std::exp(log_scale), excess = 0;
    for (size_t mask = 0; mask < weights.size(); mask++) {
      int size = __builtin_popcountll(mask);
      scaled[mask] = weights[mask] * __builtin_powil(scale, size);
      excess += scaled[mask] * (size - mean_size);
    }
    (excess > 0 ? high : low) = log_scale;
  }
  return scaled;
}

} // namespace

Weights weights_of(const Model &model) {
  Matrix gram = support::gram(model.rows);
  Weights weights(size_t{1} << model.items());
  for (size_t mask = 0; mask < weights.size(); mask++) weights[mask] = weight_of(model, gram, mask);
  Family family = model.family;
  bool bases = family == Family::Projection || family == Family::Graph || family == Family::Matroid;
  weights = restricted(weights, {bases ? largest_size(weights) : model.size, {}, {}});
  if (family == Family::MarginalKernel || family == Family::Projection) {
    long double total = total_of(weights);
    for (long double &weight : weights) weight /= total;
  }
  if (model.mean_size > 0) weights = rescaled(weights, model.mean_size);
  if (model.complemented) std::reverse(weights.begin(), weights.end());
  return weights;
}

bool Condition::holds(size_t mask) const {
  return (size == REPEL_ANY_SIZE || size == __builtin_popcountll(mask)) &&
         !(~mask & support::mask_of(include)) && !(mask & support::mask_of(exclude));
}

Weights restricted(Weights weights, const Condition &condition) {
  for (size_t mask = 0; mask < weights.size(); mask++)
    if (!condition.holds(mask)) weights[mask] = 0;
  return weights;
}

long double total_of(const Weights &weights) {
  return std::accumulate(weights.begin(), weights.end(), 0.0L);
}

Law law_of(const Weights &weights) {
  long double total = total_of(weights);
  Law law;
  for (long double weight : weights) law.push_back(static_cast<double>(weight / total));
  return law;
}

} // namespace properties
