// How often repel_check() rejects correct samples: false_alarms [SEEDS [AILERONS200.CSV [WORDS]]]
// With WORDS, it runs only the cases whose names hold them.
//
// For each case it prints the verdicts over many seeds, and how often the smallest p-value, as a
// multiple of its threshold, was below 10 and below 100. For independent samples those chances
// are at most 1% and 10%, and they show a miscalibration with far fewer seeds than 0.1% does.
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

#include "check/check.h"
#include "io/read.h"
#include "repel/repel.h"

namespace {

repel_error error;

void must(repel_status status) {
  if (status == REPEL_OK) return;
  std::fprintf(stderr, "%s\n", error.message);
  std::exit(2);
}

repel_measure *synthetic(const char *spec, int64_t size = REPEL_ANY_SIZE) {
  repel_measure *free_size = nullptr, *measure = nullptr;
  must(repel_measure_synthetic(spec, nullptr, &free_size, &error));
  must(repel_measure_condition(free_size, size, nullptr, 0, nullptr, 0, &measure, &error));
  repel_measure_free(free_size);
  return measure;
}

// Probabilities from 1/2 down to 1e-6: most items and nearly all pairs are rare.
repel_measure *rare_items(int n) {
  std::vector<double> probabilities(n);
  for (int i = 0; i < n; i++) probabilities[i] = 0.5 * std::pow(2e-6, i / (n - 1.0));
  repel_measure *measure = nullptr;
  must(repel_measure_bernoulli(n, probabilities.data(), &measure, &error));
  return measure;
}

// Every tree has the same size and weight.
repel_measure *grid(int32_t side) {
  std::vector<int32_t> ends;
  for (int32_t vertex = 0; vertex < side * side; vertex++) {
    if ((vertex + 1) % side) ends.insert(ends.end(), {vertex, vertex + 1});
    if (vertex + side < side * side) ends.insert(ends.end(), {vertex, vertex + side});
  }
  repel_measure *measure = nullptr;
  must(repel_measure_graph(ends.size() / 2, ends.data(), nullptr, &measure, &error));
  return measure;
}

repel_measure *ailerons(const char *path) {
  rp_table table;
  must(rp_read_table(path, RP_SHAPE_TABLE, nullptr, &table, nullptr, &error));
  repel_model_options options;
  repel_model_options_init(&options, sizeof options);
  options.standardize = 1;
  options.bandwidth = 8;
  repel_measure *measure = nullptr;
  must(repel_measure_points(table.rows, table.columns, table.values, &options, &measure, &error));
  rp_table_free(&table);
  return measure;
}

struct Case {
  const char *name;
  repel_measure *measure;
  int64_t samples;
  int64_t chains = 0, thin = 0; // of `exchange`; the samples are independent if there are none
  bool disclosed = true;        // whether the check is told of the chains
  repel_method reference = REPEL_METHOD_AUTO;
  repel_method method = REPEL_METHOD_EXACT; // of independent samples
  int rarity = 1;                           // a slow case takes this part of the seeds
};

Case independent(const char *name, repel_measure *measure, int64_t samples, repel_method method,
                 repel_method reference, int rarity = 1) {
  return {name, measure, samples, 0, 0, true, reference, method, rarity};
}

repel_check_result check_once(const Case &one, uint64_t seed) {
  repel_run_options options;
  repel_run_options_init(&options, sizeof options);
  options.method = one.chains ? REPEL_METHOD_EXCHANGE : one.method;
  if (one.chains) options.steps = 2000;
  options.samples = one.samples;
  options.chains = one.chains;
  options.thin = one.thin;
  options.seed = seed;
  options.backend = REPEL_BACKEND_CPU;
  options.threads = 1;
  repel_sets sets{};
  must(repel_sample(one.measure, &options, &sets, nullptr, &error));
  if (!one.disclosed) options.chains = 0;
  repel_check_result result{};
  result.struct_size = sizeof result;
  must(rp_check_against(one.reference, one.measure, &options, &sets, &result, nullptr, &error));
  repel_sets_free(&sets);
  return result;
}

// Returns the number of failures.
int study(const Case &one, uint64_t first_seed, int seeds) {
  int verdicts[3] = {0, 0, 0}, within_10 = 0, within_100 = 0;
  double used = 0;
  for (int i = 0; i < seeds; i++) {
    repel_check_result result = check_once(one, first_seed + i);
    double closest = INFINITY;
    for (int t = 0; t < result.test_count; t++)
      if (result.tests[t].threshold > 0)
        closest = std::min(closest, result.tests[t].p_value / result.tests[t].threshold);
    verdicts[result.verdict]++;
    within_10 += closest <= 10;
    within_100 += closest <= 100;
    used += static_cast<double>(result.used) / seeds;
  }
  std::printf("%-34s %7lld %6.0f %6d %6d %12d %8.2f%% %8.2f%%\n", one.name,
              static_cast<long long>(one.samples), used, verdicts[REPEL_VERDICT_PASS],
              verdicts[REPEL_VERDICT_FAIL], verdicts[REPEL_VERDICT_INCONCLUSIVE],
              100.0 * within_10 / seeds, 100.0 * within_100 / seeds);
  std::fflush(stdout);
  return verdicts[REPEL_VERDICT_FAIL];
}

} // namespace

int main(int count, char **words) {
  int seeds = count > 1 ? std::atoi(words[1]) : 2000;
  if (seeds <= 0) {
    std::fprintf(stderr, "usage: false_alarms [SEEDS [AILERONS200.CSV [WORDS]]]\n");
    return 2;
  }
  repel_measure *five = synthetic("clusters:n=30,dim=8", 5);
  std::vector<Case> cases{{"DPP on 6 items", synthetic("clusters:n=6,dim=2"), 2048},
                          {"DPP on 10 items", synthetic("clusters:n=10,dim=2"), 512},
                          {"5 of 30 points", five, 5},
                          {"5 of 30 points", five, 512},
                          {"300 Bernoulli items, most rare", rare_items(300), 512},
                          {"uniform trees of a 5 x 5 grid", grid(5), 512},
                          {"8 correlated chains, declared", five, 2048, 8, 50},
                          {"8 correlated chains, undeclared", five, 2048, 8, 50, false},
                          {"8 nearly mixed chains, undeclared", five, 1024, 8, 100, false}};
  const repel_method exact = REPEL_METHOD_EXACT, down_up = REPEL_METHOD_DOWN_UP;
  repel_measure *ten = synthetic("clusters:n=10,dim=2");
  cases.insert(cases.end(),
               {independent("bound: 5 of 30 points", five, 2048, down_up, exact, 4),
                independent("bound: DPP on 10 items", ten, 2048, down_up, exact, 4),
                independent("pairs: 5 of 30 points", five, 5, exact, down_up),
                independent("pairs: 5 of 30 points", five, 256, exact, down_up),
                independent("pairs: DPP on 10 items", ten, 256, exact, down_up),
                independent("pairs, informed: 300 Bernoulli", rare_items(300), 256, exact,
                            REPEL_METHOD_INFORMED, 4),
                independent("pairs, bound: 5 of 30 points", five, 2048, down_up, down_up, 4),
                independent("pairs, bound: 10 of 300,000",
                            synthetic("clusters:n=300000,dim=16", 10), 512, down_up, down_up, 20),
                {"pairs, 8 declared chains", five, 1024, 8, 50, true, down_up, exact, 4}});
  if (count > 2)
    cases.push_back(independent("ailerons-200", ailerons(words[2]), REPEL_CHECK_SAMPLES, exact,
                                REPEL_METHOD_AUTO, 4));

  std::printf("%-34s %7s %6s %6s %6s %12s %9s %9s\n", "case", "samples", "used", "pass", "fail",
              "inconclusive", "under 10", "under 100");
  int failures = 0, checks = 0;
  for (const Case &one : cases) {
    if (count > 3 && !std::strstr(one.name, words[3])) continue;
    int share = (seeds + one.rarity - 1) / one.rarity;
    failures += study(one, checks, share);
    checks += share;
  }
  std::printf("%d false alarms in %d checks: %.3f%%\n", failures, checks,
              100.0 * failures / checks);
  // Over the mean of a rate of 0.1% by four standard deviations.
  return failures > 0.001 * checks + 4 * std::sqrt(0.001 * checks) + 1;
}
