#include "families.hpp"

#include <boost/math/special_functions/beta.hpp>

namespace families {

repel_measure_info info_of(const Measure &measure) {
  repel_measure_info info{};
  info.struct_size = sizeof info;
  repel_measure_describe(measure.get(), &info);
  return info;
}

Values marginals(const Measure &measure) {
  Values values(info_of(measure).items);
  must([&](repel_error *e) { return repel_marginals(measure.get(), nullptr, values.data(), e); });
  return values;
}

Values pair_marginals(const Measure &measure, const std::vector<int32_t> &pairs) {
  Values values(pairs.size() / 2);
  must([&](repel_error *e) {
    return repel_pair_marginals(measure.get(), nullptr, pairs.data(), values.size(), values.data(),
                                e);
  });
  return values;
}

Values log_weights(const Measure &measure, const Sets &sets) {
  Packed packed(sets);
  repel_sets view = packed.view();
  Values values(sets.size());
  must([&](repel_error *e) {
    return repel_log_weights(measure.get(), nullptr, &view, values.data(), e);
  });
  return values;
}

double log_normalizer(const Measure &measure) {
  double value = 0;
  must([&](repel_error *e) { return repel_log_normalizer(measure.get(), nullptr, &value, e); });
  return value;
}

Outcome attempt_marginals(const Measure &measure, const repel_run_options *options) {
  Values values(info_of(measure).items);
  return attempt(
      [&](repel_error *e) { return repel_marginals(measure.get(), options, values.data(), e); });
}

Outcome attempt_condition(const Measure &measure, const Conditions &given) {
  return attempt_make([&](repel_measure **out, repel_error *e) {
    return repel_measure_condition(measure.get(), given.size, given.include.data(),
                                   given.include.size(), given.exclude.data(), given.exclude.size(),
                                   out, e);
  });
}

Sets exact_sets(const Measure &measure, int64_t samples, uint64_t seed) {
  return sample(measure, run_options(REPEL_METHOD_EXACT, samples, 0, seed));
}

std::vector<repel_method> chains_of(const Measure &measure) {
  bool fixed = info_of(measure).size != REPEL_ANY_SIZE;
  return {REPEL_METHOD_MIX, REPEL_METHOD_INFORMED,
          fixed ? REPEL_METHOD_EXCHANGE : REPEL_METHOD_ADD_DELETE};
}

namespace {

constexpr double TOLERANCE = 1e-11;

Law law_of(const Measure &whole, const Weight &weight, const Conditions &given) {
  return enumerate(static_cast<int>(info_of(whole).items), weight, given.size, given.include,
                   given.exclude);
}

void expect_weights(const Measure &measure, const Weight &weight, const Law &law) {
  Sets sets;
  for (size_t mask = 0; mask < law.size(); mask++) sets.push_back(set_of(mask));
  Values logs = log_weights(measure, sets);
  double total = log_normalizer(measure);
  for (size_t mask = 0; mask < law.size(); mask++) {
    ASSERT_NEAR(std::exp(logs[mask] - total), law[mask], TOLERANCE) << "set " << mask;
    if (law[mask] < 1e-6) continue;
    ASSERT_NEAR(logs[mask], std::log(weight(sets[mask])), 1e-9) << "set " << mask;
  }
}

void expect_moments(const Measure &measure, const Law &law) {
  auto n = static_cast<int32_t>(info_of(measure).items);
  std::vector<int32_t> pairs;
  for (int32_t i = 0; i < n * n; i++) pairs.insert(pairs.end(), {i / n, i % n});
  Values both(pairs.size() / 2), sizes(n + 1), got_sizes(n + 1);
  for (size_t mask = 0; mask < law.size(); mask++) {
    Set set = set_of(mask);
    sizes[set.size()] += law[mask];
    for (int32_t i : set)
      for (int32_t j : set) both[i * n + j] += law[mask];
  }
  Values got = marginals(measure), got_both = pair_marginals(measure, pairs);
  must([&](repel_error *e) { return repel_size_law(measure.get(), nullptr, got_sizes.data(), e); });
  for (int32_t i = 0; i < n; i++) ASSERT_NEAR(got[i], both[i * n + i], TOLERANCE) << "item " << i;
  for (int32_t p = 0; p < n * n; p++) ASSERT_NEAR(got_both[p], both[p], TOLERANCE) << "pair " << p;
  for (int32_t k = 0; k <= n; k++) ASSERT_NEAR(got_sizes[k], sizes[k], TOLERANCE) << "size " << k;
}

} // namespace

void expect_quantities(const Measure &whole, const Weight &weight, const Conditions &given) {
  Measure measure = condition(whole, given.size, given.include, given.exclude);
  Law law = law_of(whole, weight, given);
  expect_weights(measure, weight, law);
  expect_moments(measure, law);
}

void expect_law(const Measure &whole, const Weight &weight, const Conditions &given, bool on_cuda) {
  expect_quantities(whole, weight, given);
  Measure measure = condition(whole, given.size, given.include, given.exclude);
  Law law = law_of(whole, weight, given);
  EXPECT_GT(p_value(exact_sets(measure, 20000, 1), law), SIGNIFICANCE);
  for (repel_method method : chains_of(measure)) {
    SCOPED_TRACE(repel_method_name(method));
    int64_t steps = method == REPEL_METHOD_MIX ? 700 : 300;
    EXPECT_GT(p_value(sample(measure, run_options(method, 2000, steps, 2)), law), SIGNIFICANCE);
    if (!on_cuda || !has_cuda()) continue;
    const int64_t chains = has_gpu() ? 2000 : 8;
    EXPECT_EQ(sample(measure, run_options(method, chains, 100, 3, REPEL_BACKEND_CUDA)),
              sample(measure, run_options(method, chains, 100, 3)));
  }
}

testing::AssertionResult counts_fit(const Sets &sets, const Values &probabilities) {
  Values counts(probabilities.size());
  for (const Set &set : sets)
    for (int32_t item : set) counts.at(item)++;
  auto draws = static_cast<double>(sets.size());
  for (size_t i = 0; i < counts.size(); i++) {
    double p = probabilities[i], seen = counts[i];
    double at_least = seen > 0 ? boost::math::ibeta(seen, draws - seen + 1, p) : 1;
    double at_most = seen < draws ? boost::math::ibetac(seen + 1, draws - seen, p) : 1;
    if (2 * std::min(at_least, at_most) * static_cast<double>(counts.size()) < SIGNIFICANCE)
      return testing::AssertionFailure()
             << "item " << i << " is in " << seen << " sets, against " << draws * p;
  }
  return testing::AssertionSuccess();
}

} // namespace families
