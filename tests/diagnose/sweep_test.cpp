// A sweep's rows. The command's tests read its files.
#include <cstring>

#include "diagnose/measures.hpp"
#include "repel/repel.h"
#include "sweep/ten_chains.h"

namespace {

using namespace support;
using Row = std::unique_ptr<repel_sweep_row>;

repel_run_options sweep_options(repel_method method, int64_t chains,
                                repel_backend backend = REPEL_BACKEND_CPU) {
  repel_run_options options = run_options(method, 1, REPEL_STEPS_AUTO, 1, backend);
  options.chains = chains;
  return options;
}

Row sweep(const Measure &measure, const repel_run_options &options) {
  Row row = std::make_unique<repel_sweep_row>();
  row->struct_size = sizeof *row;
  must([&](repel_error *error) { return repel_sweep(measure.get(), &options, row.get(), error); });
  return row;
}

double total_variation(const Sets &sets, Law law) {
  for (const Set &set : sets) law[mask_of(set)] -= 1.0 / static_cast<double>(sets.size());
  double distance = 0;
  for (double difference : law) distance += std::fabs(difference) / 2;
  return distance;
}

// An item of probability q flips on at rate q / (2 (1 - q)) and off at rate 1/2.
TEST(Sweep, TotalVariationOfOneCoinIsItsClosedForm) {
  Set start = {0};
  repel_run_options options = sweep_options(REPEL_METHOD_ADD_DELETE, 64);
  options.start = start.data();
  options.start_size = 1;
  Row row = sweep(small::bernoulli({0.2}), options);
  for (int point = 0; point < 5; point++)
    EXPECT_NEAR(row->total_variation[point], 0.8 * std::pow(0.375, row->steps[point]), 1e-14);
  EXPECT_EQ(row->steps_tv, std::ceil(std::log(0.01 / 0.8) / std::log(0.375)));
}

TEST(Sweep, TotalVariationMatchesTheChainsAndKeepsTheBound) {
  Matrix kernel = with_spectrum({400, 100, 20, 0.5, 0.1}, 2);
  Set start = {0, 3};
  for (const auto &[method, measure] : small::with_each_chain(l_ensemble(kernel), 2)) {
    repel_measure_info info = {};
    info.struct_size = sizeof info;
    repel_measure_describe(measure.get(), &info);
    repel_run_options options = sweep_options(method, 256);
    options.start = start.data();
    options.start_size = 2;
    Row row = sweep(measure, options);
    options.chains = 0;
    options.samples = 30000;
    options.steps = static_cast<int64_t>(row->steps[1]);
    EXPECT_NEAR(row->total_variation[1],
                total_variation(sample(measure, options), ensemble_law(kernel, info.size)), 0.012)
        << method;
    EXPECT_LT(row->total_variation[row->points - 1], 1e-3) << method;
    EXPECT_EQ(row->steps_bound >= row->steps_tv,
              method == REPEL_METHOD_MIX || method == REPEL_METHOD_EXCHANGE)
        << method;
  }
}

TEST(Sweep, DistancesFallToTheNoiseFloor) {
  Row row = sweep(synthetic("step:n=24,k=8,high=10"), sweep_options(REPEL_METHOD_MIX, 1024));
  int last = 0;
  while (!std::isnan(row->marginal_distance[last + 1])) last++;
  for (auto [distance, floor] : {std::pair{row->marginal_distance, row->marginal_floor},
                                 {row->conditional_distance, row->conditional_floor},
                                 {row->size_distance, row->size_floor}}) {
    EXPECT_GT(distance[0], 5 * floor[0]);
    EXPECT_NEAR(distance[last], floor[last], 0.8 * floor[last]);
  }
  EXPECT_GT(row->nested_rhat[1], 2);
  EXPECT_LT(row->nested_rhat[last], 1.02);
  EXPECT_GE(row->steps_auto, row->steps_exact);
  EXPECT_GT(row->steps_psrf, row->steps_exact);
  EXPECT_GT(row->ess_per_second, 0);
  EXPECT_TRUE(std::isnan(row->steps_tv));
}

TEST(Sweep, ShownItemsKeepTheirPublicNumbers) {
  Matrix kernel = with_spectrum({9, 5, 3, 2, 1, 0.5, 0.2, 0.1}, 3);
  Row row =
      sweep(condition(l_ensemble(kernel), 4, {1}, {0}), sweep_options(REPEL_METHOD_AUTO, 4096));
  EXPECT_EQ(row->method, REPEL_METHOD_EXCHANGE);
  std::vector<double> plain = marginals_of(ensemble_law(kernel, 4, {1}, {0}));
  std::vector<double> given = marginals_of(ensemble_law(kernel, 4, {1, row->given_item}, {0}));
  int point = 0;
  while (row->steps[point] < row->steps_exact) point++;
  for (int s = 0; s < REPEL_SWEEP_ITEMS; s++) {
    EXPECT_NEAR(row->exact_marginal[s], plain[row->items[s]], 1e-10);
    EXPECT_NEAR(row->exact_conditional[s], given[row->items[s]], 1e-10);
    EXPECT_NEAR(row->marginal[s][point + 3], plain[row->items[s]], 0.03);
    EXPECT_NEAR(row->conditional[s][point + 3], given[row->items[s]], 0.05);
  }
}

// Every step from 32 to 64 is tallied, so the windows' sums must give the PSRF of the whole trace.
TEST(Sweep, PsrfFromTalliesIsThatOfTheSecondHalvesOnEveryBackEnd) {
  Measure measure = synthetic("step:n=8,k=4,high=2");
  for (repel_backend backend : backends()) {
    rp_context context = rp_context_plain(1, nullptr);
    context.backend = backend;
    auto ten = std::make_unique<rp_ten_chains>();
    rp_setup setup;
    ASSERT_EQ(rp_setup_make(&setup, measure.get(), REPEL_METHOD_INFORMED, REPEL_PRECISION_DOUBLE,
                            &context),
              REPEL_OK);
    ASSERT_EQ(rp_chains_create(&ten->chains, &setup, 1, 0, RP_LONG_CHAINS, nullptr), REPEL_OK);
    ten->tally.watched_count = 1;
    ten->tally.watched[0] = 0;
    double psrf = 0, multivariate = 0;
    for (int64_t step = 8; step <= 64; step = rp_next_checkpoint(step))
      EXPECT_EQ(rp_ten_chains_advance(ten.get(), step, &context, &psrf, &multivariate), REPEL_OK);
    rp_chains_free(&ten->chains);

    repel_run_options options = run_options(REPEL_METHOD_INFORMED, 320, 33, 1);
    options.chains = 10;
    options.thin = 1;
    Sets sets = sample(measure, options);
    std::vector<double> log_weights(320), traces;
    Packed packed(sets);
    repel_sets view = packed.view();
    ASSERT_EQ(repel_log_weights(measure.get(), nullptr, &view, log_weights.data(), nullptr),
              REPEL_OK);
    for (size_t chain = 0; chain < 10; chain++)
      for (size_t j = chain; j < 320; j += 10)
        traces.insert(traces.end(), {static_cast<double>(sets[j].size()), log_weights[j],
                                     static_cast<double>(mask_of(sets[j]) & 1)});
    repel_statistics each[3];
    double expected = 0;
    ASSERT_EQ(repel_diagnose_traces(10, 32, 3, traces.data(), 0, each, &expected, nullptr),
              REPEL_OK);
    EXPECT_NEAR(multivariate, expected, 1e-9);
    EXPECT_NEAR(psrf, std::fmax(each[0].psrf, std::fmax(each[1].psrf, each[2].psrf)), 1e-9);
  }
}

TEST(Sweep, SlowBackEndsGiveTheSameRow) {
  REQUIRE_CUDA();
  Measure measure = condition(synthetic("step:n=6,k=3,high=2"), 3);
  Row cpu = sweep(measure, sweep_options(REPEL_METHOD_EXCHANGE, 64));
  Row cuda = sweep(measure, sweep_options(REPEL_METHOD_EXCHANGE, 64, REPEL_BACKEND_CUDA));
  EXPECT_STRNE(cuda->backend, "cpu");
  EXPECT_EQ(cuda->steps_psrf, cpu->steps_psrf);
  EXPECT_EQ(cuda->acceptance, cpu->acceptance);
  for (int point = 0; point < 4; point++)
    EXPECT_NEAR(cuda->marginal_distance[point], cpu->marginal_distance[point], 1e-12);
}

TEST(Sweep, OtherFamiliesReachTheFloor) {
  for (const Measure &measure : {small::trees(6), small::bernoulli({0.1, 0.5, 1, 0, 0.9}),
                                 small::custom(8, small::any_three, {0, 1, 2}, true)}) {
    Row row = sweep(measure, sweep_options(REPEL_METHOD_AUTO, 256));
    EXPECT_STREQ(row->note, "");
    EXPECT_GT(row->steps_exact, 0);
    EXPECT_LT(row->steps_exact, row->steps_bound);
  }
}

TEST(Sweep, WithNoExactLawThereAreStillDiagnostics) {
  Measure measure = small::custom(
      70, [](void *, const int32_t *, int32_t size) { return -0.5 * size; }, {}, false);
  Row row = sweep(measure, sweep_options(REPEL_METHOD_ADD_DELETE, 64));
  EXPECT_NE(std::strstr(row->note, "exact law"), nullptr) << row->note;
  EXPECT_TRUE(std::isnan(row->steps_exact) && std::isnan(row->marginal_distance[0]));
  EXPECT_GT(row->steps_psrf, row->steps_auto);
}

TEST(Sweep, WhatCannotRunOrDoesNotMixGetsANote) {
  Measure measure = synthetic("step:n=8,k=4,high=1e6");
  repel_run_options options = sweep_options(REPEL_METHOD_ADD_DELETE, 256);
  options.max_steps = 1000;
  Row stuck = sweep(measure, options);
  EXPECT_EQ(stuck->steps[stuck->points - 1], 1000);
  EXPECT_TRUE(std::isnan(stuck->steps_exact) && std::isnan(stuck->steps_psrf) &&
              std::isnan(stuck->steps_tv));
  EXPECT_NE(std::strstr(stuck->note, "not converged"), nullptr);
  Row fixed = sweep(condition(measure, 4), options);
  EXPECT_EQ(fixed->points, 0);
  EXPECT_NE(std::strstr(fixed->note, "exchange"), nullptr);
  EXPECT_NE(std::strstr(sweep(condition(measure, 0), options)->note, "one possible set"), nullptr);
}

TEST(Sweep, BadOptionsAndRowsAreRefused) {
  Measure measure = synthetic("step:n=4,k=2");
  Row row = std::make_unique<repel_sweep_row>();
  row->struct_size = sizeof *row;
  repel_run_options options = sweep_options(REPEL_METHOD_MIX, 16);
  options.epsilon = 2;
  EXPECT_TRUE(refused(attempt([&](repel_error *error) {
                        return repel_sweep(measure.get(), &options, row.get(), error);
                      }),
                      REPEL_INVALID, "epsilon"));
  row->struct_size = 0;
  const char *name = "model";
  const repel_sweep_row *rows[] = {row.get()};
  EXPECT_TRUE(refused(attempt([&](repel_error *error) {
                        return repel_sweep_write("unused", 1, &name, rows, error);
                      }),
                      REPEL_INVALID, "row 0"));
}

} // namespace
