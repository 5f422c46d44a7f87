// Random small models of every family, and their laws by enumeration.
#pragma once

#include <random>

#include "support/support.hpp"

namespace properties {

using support::Law, support::Matrix, support::Measure, support::Set, support::Sets;

enum class Family {
  LMatrix,
  Features,
  Points,
  MarginalKernel,
  Projection,
  Graph,
  Matroid,
  Bernoulli,
  Inclusion,
  Custom
};
inline constexpr const char *FAMILY_NAMES[] = {
    "LMatrix", "Features", "Points",    "MarginalKernel", "Projection",
    "Graph",   "Matroid",  "Bernoulli", "Inclusion",      "Custom"};

// The standard fixes this engine's output, but not that of its distributions.
class Random {
public:
  explicit Random(uint64_t seed) : engine(seed) {}
  int between(int low, int high) { return low + static_cast<int>(engine() % (high - low + 1)); }
  bool one_in(int count) { return between(1, count) == 1; }
  double real(double low, double high) { return low + (high - low) * 0x1p-53 * (engine() >> 11); }
  Set permutation(int64_t count);

private:
  std::mt19937_64 engine;
};

struct Condition {
  int64_t size = REPEL_ANY_SIZE;
  Set include, exclude;

  bool holds(size_t mask) const;
};

struct Model {
  Family family;
  uint64_t seed;
  // An item to a row, in small integers, so that which minors vanish is known exactly. A graph's
  // rows are its incidence matrix. A marginal kernel is made from them as from features.
  Matrix rows;
  std::vector<double> values; // each item's quality, weight or Bernoulli probability
  int exponent = 0;           // the library gets the rows times 2^exponent
  repel_kernel kernel = REPEL_KERNEL_RBF;
  double bandwidth = 1;
  bool standardize = false;
  double mean_size = 0;
  bool premultiplied = false;    // an L matrix comes with its qualities in it
  bool complemented = false;     // a marginal kernel K becomes I - K, which has eigenvalues of 1
  int64_t size = REPEL_ANY_SIZE; // of an inclusion design, or a homogeneous callback
  bool with_ratio = false;       // a callback has log_ratio too
  Condition condition;

  int items() const { return static_cast<int>(rows.rows); }
};

// Its condition has positive probability.
Model random_model(Family family, uint64_t seed);
// Item i of the result is item items[i] of the model, and likewise for columns.
Model permuted(const Model &model, const Set &items, const Set &columns);
std::string describe(const Model &model);

// The library's measure, with the model's condition.
support::Outcome build(const Model &model, Measure &measure);

// Every set's weight as the manual defines it, by bit mask, before the condition and after it.
using Weights = std::vector<long double>;
Weights weights_of(const Model &model);
Weights restricted(Weights weights, const Condition &condition);
long double total_of(const Weights &weights);
Law law_of(const Weights &weights);

} // namespace properties
