// What must hold for every model. REPEL_PROPERTY_ROUNDS=N tries N times as many.
#include <algorithm>
#include <cmath>

#include "properties/models.hpp"

namespace properties {
namespace {

using support::Outcome;
using Numbers = std::vector<double>;

constexpr double PROBABILITY_ERROR = 1e-7, LOG_ERROR = 1e-6;
constexpr int SAMPLES = 2000;

struct Refusal {
  repel_status status;
  const char *words;
};
// The manual's reasons to refuse a sound model.
constexpr Refusal STATED[] = {
    {REPEL_ILL_CONDITIONED, "rounding"},
    {REPEL_ILL_CONDITIONED, "chains take the marginal kernel's eigenvalues to be at most"},
    {REPEL_UNCONVERGED, "have not converged"},
};

struct Quantities {
  Numbers marginals, pair_marginals, size_law, log_probabilities; // all pairs, and all sets
  Numbers log_weights;
  double log_normalizer = 0;
};

Set all_pairs(int n) {
  Set pairs;
  for (int32_t a = 0; a < n; a++)
    for (int32_t b = 0; b < n; b++) pairs.insert(pairs.end(), {a, b});
  return pairs;
}

Quantities enumerated(const Model &model) {
  int n = model.items();
  Weights weights = restricted(weights_of(model), model.condition);
  Law law = law_of(weights);
  long double log_total = std::log(total_of(weights));
  Quantities truth{support::marginals_of(law),    Numbers(n * size_t(n)), Numbers(n + 1), {}, {},
                   static_cast<double>(log_total)};
  for (size_t mask = 0; mask < law.size(); mask++) {
    Set set = support::set_of(mask);
    for (int32_t a : set)
      for (int32_t b : set) truth.pair_marginals[a * n + b] += law[mask];
    truth.size_law[set.size()] += law[mask];
    truth.log_weights.push_back(static_cast<double>(std::log(weights[mask])));
    truth.log_probabilities.push_back(static_cast<double>(std::log(weights[mask]) - log_total));
  }
  return truth;
}

Outcome compute(const Model &model, Quantities &found) {
  Measure measure;
  if (Outcome built = build(model, measure); built.status != REPEL_OK) return built;
  size_t n = model.items(), count = size_t{1} << n;
  Sets sets;
  for (size_t mask = 0; mask < count; mask++) sets.push_back(support::set_of(mask));
  support::Packed packed(sets);
  repel_sets all = packed.view();
  found = {Numbers(n), Numbers(n * n), Numbers(n + 1), Numbers(count), Numbers(count)};
  return support::attempt([&](repel_error *error) {
    const repel_measure *m = measure.get();
    repel_status status = repel_marginals(m, nullptr, found.marginals.data(), error);
    if (!status)
      status = repel_pair_marginals(m, nullptr, all_pairs(n).data(), n * n,
                                    found.pair_marginals.data(), error);
    if (!status) status = repel_size_law(m, nullptr, found.size_law.data(), error);
    if (!status) status = repel_log_normalizer(m, nullptr, &found.log_normalizer, error);
    if (!status) status = repel_log_weights(m, nullptr, &all, found.log_weights.data(), error);
    if (!status)
      status = repel_log_probabilities(m, nullptr, &all, found.log_probabilities.data(), error);
    return status;
  });
}

// The first way in which they differ, or "".
std::string difference(const Model &model, const Quantities &found, const Quantities &truth) {
  std::string first;
  auto compare = [&](const char *name, const Numbers &a, const Numbers &b, double error,
                     auto excused) {
    for (size_t i = 0; i < a.size() && first.empty(); i++)
      if (a[i] != b[i] && !(std::fabs(a[i] - b[i]) <= error) && !excused(i))
        first = (testing::Message() << name << ' ' << i << " is " << a[i] << ", not " << b[i])
                    .GetString();
  };
  auto never = [](size_t) { return false; };
  // A marginal kernel and an inclusion design are given as rounded probabilities, which do not fix
  // the least likely sets.
  bool rounded = model.family == Family::MarginalKernel || model.family == Family::Projection ||
                 model.family == Family::Inclusion;
  auto negligible = [&](size_t i) {
    return rounded && std::fabs(std::exp(found.log_probabilities[i]) -
                                std::exp(truth.log_probabilities[i])) < 1e-9;
  };
  compare("marginal", found.marginals, truth.marginals, PROBABILITY_ERROR, never);
  compare("pair marginal", found.pair_marginals, truth.pair_marginals, PROBABILITY_ERROR, never);
  compare("probability of size", found.size_law, truth.size_law, PROBABILITY_ERROR, never);
  compare("log-probability of mask", found.log_probabilities, truth.log_probabilities, LOG_ERROR,
          negligible);
  if (model.family == Family::Inclusion) return first; // its weights are fixed only up to a factor
  compare("log-weight of mask", found.log_weights, truth.log_weights, LOG_ERROR, negligible);
  compare("log-normaliser", {found.log_normalizer}, {truth.log_normalizer}, LOG_ERROR, never);
  return first;
}

// Pearson's test pools rare sets, even with a nearly sure one, so each set's count also meets
// Chernoff's bound, with Bonferroni's correction.
double p_value(const Sets &sets, const Law &law) {
  Numbers counts(law.size());
  for (const Set &set : sets) counts[support::mask_of(set)]++;
  double least = support::p_value(counts, law), n = static_cast<double>(sets.size());
  auto term = [](double seen, double expected) {
    return seen > 0 ? seen * std::log(seen / expected) : 0;
  };
  for (size_t mask = 0; mask < law.size(); mask++) {
    double divergence =
        term(counts[mask], n * law[mask]) + term(n - counts[mask], n * (1 - law[mask]));
    least = std::min(least, 2.0 * law.size() * std::exp(-divergence));
  }
  return least;
}

class Property : public testing::TestWithParam<int> {
protected:
  void for_models(int count, const std::function<void(const Model &)> &check) {
    const char *rounds = std::getenv("REPEL_PROPERTY_ROUNDS");
    for (int seed = 0; seed < count * (rounds ? std::stoi(rounds) : 1); seed++) {
      Model model = random_model(static_cast<Family>(GetParam()), seed);
      SCOPED_TRACE(describe(model));
      check(model);
    }
    EXPECT_GT(asked, count / 8);
    EXPECT_LE(refused, asked / 10) << "refusals must stay rare:" << reasons;
  }

  // Whether the call gave an answer. A refusal fails the test unless its reason is a stated one.
  bool answered(const Model &model, const Outcome &outcome) {
    asked++;
    if (outcome.status == REPEL_OK) return true;
    refused++;
    reasons += "\nseed " + std::to_string(model.seed) + ": " + outcome.message;
    for (const Refusal &stated : STATED)
      if (support::refused(outcome, stated.status, stated.words)) return false;
    ADD_FAILURE() << "refused with status " << outcome.status << ": " << outcome.message;
    return false;
  }

private:
  int asked = 0, refused = 0;
  std::string reasons;
};

TEST_P(Property, ExactQuantitiesAreThoseOfEnumeration) {
  for_models(500, [&](const Model &model) {
    Quantities found;
    if (!answered(model, compute(model, found))) return;
    EXPECT_EQ(difference(model, found, enumerated(model)), "");
  });
}

// What the model with item items[i] in place i must give.
Quantities renumbered(const Quantities &before, const Set &items) {
  Quantities after = before;
  size_t n = items.size();
  for (size_t a = 0; a < n; a++) {
    after.marginals[a] = before.marginals[items[a]];
    for (size_t b = 0; b < n; b++)
      after.pair_marginals[a * n + b] = before.pair_marginals[items[a] * n + items[b]];
  }
  for (size_t mask = 0; mask < before.log_weights.size(); mask++) {
    Set set = support::set_of(mask);
    for (int32_t &item : set) item = items[item];
    after.log_weights[mask] = before.log_weights[support::mask_of(set)];
    after.log_probabilities[mask] = before.log_probabilities[support::mask_of(set)];
  }
  return after;
}

TEST_P(Property, TheOrderOfItemsAndColumnsDoesNotMatter) {
  for_models(100, [&](const Model &model) {
    Random random(model.seed);
    Set items = random.permutation(model.items());
    Model other = permuted(model, items, random.permutation(model.rows.columns));
    SCOPED_TRACE("permuted to " + describe(other));
    Quantities before, after;
    if (!answered(model, compute(model, before)) || !answered(other, compute(other, after))) return;
    EXPECT_EQ(difference(other, after, renumbered(before, items)), "");
  });
}

TEST_P(Property, AConditionOfProbabilityZeroIsRefused) {
  for_models(200, [&](Model model) {
    Random random(model.seed);
    model.condition = {
        random.one_in(2) ? REPEL_ANY_SIZE : random.between(0, model.items()), {}, {}};
    for (int32_t item = 0; item < model.items(); item++)
      if (random.one_in(2))
        (random.one_in(2) ? model.condition.include : model.condition.exclude).push_back(item);
    if (total_of(restricted(weights_of(model), model.condition)) > 0) return;
    SCOPED_TRACE("conditioned as " + describe(model));
    Measure measure;
    Outcome outcome = build(model, measure);
    EXPECT_NE(outcome.status, REPEL_OK);
    answered(model, outcome.status == REPEL_INVALID ? Outcome{REPEL_OK, ""} : outcome);
  });
}

// The first method is the default one, and pilots choose every chain's steps.
TEST_P(Property, SlowEveryMethodDrawsTheLaw) {
  for_models(20, [&](const Model &model) {
    Measure measure;
    if (!answered(model, build(model, measure))) return;
    Law law = law_of(restricted(weights_of(model), model.condition));
    for (int number = 0; repel_method_name(static_cast<repel_method>(number)); number++) {
      auto method = static_cast<repel_method>(number);
      SCOPED_TRACE(std::string("method ") + repel_method_name(method));
      repel_run_options options;
      repel_run_options_init(&options, sizeof options);
      options.method = method;
      options.samples = SAMPLES;
      options.seed = model.seed;
      options.threads = 1;
      if (method != REPEL_METHOD_AUTO) options.max_steps = 4096; // a stuck chain gives up early
      options.backend = REPEL_BACKEND_CPU;
      repel_sets drawn{};
      Outcome outcome = support::attempt([&](repel_error *error) {
        return repel_sample(measure.get(), &options, &drawn, nullptr, error);
      });
      Sets sets;
      for (int64_t i = 0; i < drawn.count; i++)
        sets.emplace_back(drawn.items + drawn.offsets[i], drawn.items + drawn.offsets[i + 1]);
      repel_sets_free(&drawn);
      bool universal = method == REPEL_METHOD_AUTO || method == REPEL_METHOD_EXACT ||
                       method == REPEL_METHOD_MIX || method == REPEL_METHOD_INFORMED;
      if ((outcome.status == REPEL_UNSUPPORTED && !universal) || !answered(model, outcome))
        continue;
      EXPECT_EQ(sets.size(), size_t{SAMPLES});
      EXPECT_GT(p_value(sets, law), support::SIGNIFICANCE);
    }
  });
}

// The comparisons above must notice a model in which one value is off.
TEST_P(Property, AWrongModelIsNoticed) {
  int by_quantities = 0, by_samples = 0;
  for_models(40, [&](const Model &model) {
    Model wrong = model;
    wrong.values[0] /= 3;
    Measure measure;
    Quantities found;
    if (!answered(model, compute(model, found))) return;
    build(model, measure);
    by_quantities += !difference(model, found, enumerated(wrong)).empty();
    Sets sets =
        support::sample(measure, support::run_options(REPEL_METHOD_EXACT, SAMPLES, 0, model.seed));
    by_samples += p_value(sets, law_of(restricted(weights_of(wrong), model.condition))) <
                  support::SIGNIFICANCE;
  });
  EXPECT_GE(by_quantities, 10);
  EXPECT_GE(by_samples, 5);
}

// Beside a heavy row, two light ones look parallel in the coordinates that sampling uses.
TEST(Matroid, AVeryUnlikelyBasisKeepsItsWeight) {
  Model model{};
  model.family = Family::Matroid;
  model.rows = Matrix(3, 2, {1, 0, 1, 1, 2, 1});
  model.values = {1e18, 1, 1};
  model.condition.exclude = {0};
  Quantities found;
  Outcome outcome = compute(model, found);
  ASSERT_EQ(outcome.status, REPEL_OK) << outcome.message;
  EXPECT_EQ(difference(model, found, enumerated(model)), "");
}

INSTANTIATE_TEST_SUITE_P(Every, Property, testing::Range<int>(0, std::size(FAMILY_NAMES)),
                         [](const auto &family) { return FAMILY_NAMES[family.param]; });

} // namespace
} // namespace properties
