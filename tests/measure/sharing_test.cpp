// One measure, used by several threads, by its own callbacks, and across a fork.
#include <cmath>
#include <cstring>

#include <omp.h>

#include "base/parallel.h"
#include "exact/basis.h"
#include "family/dpp/rank.h"
#include "measure/measure.h"
#include "support/support.hpp"
#include "support/threads.hpp"

using namespace support;

namespace {

repel_run_options options_for(repel_method method, Progress &progress,
                              int64_t steps = REPEL_STEPS_AUTO) {
  repel_run_options options = run_options(method, 8, steps, 1);
  options.threads = 2;
  options.progress = call_progress;
  options.progress_user = &progress;
  return options;
}

Measure clusters() {
  return condition(synthetic("clusters:n=60"), 4);
}

// A run whose set-up ticks in `stage` while it makes something that the measure keeps.
struct Case {
  const char *name, *stage;
  Measure (*measure)();
  repel_method method;
};

class Sharing : public testing::TestWithParam<Case> {
protected:
  Sets draw(const Measure &from, Progress progress) {
    return sample(from, options_for(GetParam().method, progress));
  }
  Outcome attempt_draw(Progress progress) {
    return attempt_sample(measure, options_for(GetParam().method, progress));
  }

  Measure measure = GetParam().measure();
  Sets expected = draw(GetParam().measure(), never_wait);
};

TEST_P(Sharing, OnlyCallsThatNeedItWaitAndTheyCanBeCancelled) {
  Held maker(GetParam().stage, [&](Progress &hold) { EXPECT_EQ(draw(measure, hold), expected); });
  ASSERT_TRUE(maker.reached());
  EXPECT_TRUE(refused(attempt_draw(never_wait), REPEL_CANCELLED, WAITING));
  repel_run_options other = options_for(REPEL_METHOD_EXCHANGE, never_wait, 50);
  EXPECT_EQ(sample(measure, other), sample(GetParam().measure(), other));
}

TEST_P(Sharing, AWaiterTakesOverFromACancelledCall) {
  Held maker(GetParam().stage,
             [&](Progress &hold) { EXPECT_EQ(attempt_draw(hold).status, REPEL_CANCELLED); });
  auto cancel_maker = [&](const std::string &stage) {
    if (stage == WAITING) maker.finish(true);
    return false;
  };
  EXPECT_EQ(draw(measure, cancel_maker), expected);
}

TEST_P(Sharing, ACallbackMayMakeTheSameCall) {
  Sets inner;
  auto call_again = [&](const std::string &stage) {
    if (stage == GetParam().stage && inner.empty()) inner = draw(measure, never_wait);
    return false;
  };
  EXPECT_EQ(draw(measure, call_again), expected);
  EXPECT_EQ(inner, expected);
}

TEST_P(Sharing, AChildForkedMeanwhileWorks) {
  Held maker(GetParam().stage, [&](Progress &hold) { EXPECT_EQ(draw(measure, hold), expected); });
  ASSERT_TRUE(maker.reached());
  EXPECT_TRUE(holds_in_child([&] { return draw(measure, never_wait) == expected; }));
}

INSTANTIATE_TEST_SUITE_P(
    , Sharing,
    testing::Values(Case{"Spectrum", "eigendecomposition", clusters, REPEL_METHOD_EXACT},
                    Case{"Pilots", "pilot chains", clusters, REPEL_METHOD_EXCHANGE}),
    [](const auto &test) { return test.param.name; });

TEST(SharedTrees, DrawsGoOnWhileTheLaplacianIsFactorised) {
  constexpr int VERTICES = 320;
  Set ends;
  for (int from = 0; from < VERTICES; from++)
    for (int to = 0; to < from; to++) ends.insert(ends.end(), {from, to});
  Measure trees = make([&](repel_measure **made, repel_error *error) {
    return repel_measure_graph(int64_t(ends.size() / 2), ends.data(), nullptr, made, error);
  });
  auto meets_cayleys_formula = [&](Progress &progress) {
    repel_run_options options = options_for(REPEL_METHOD_EXACT, progress);
    double log_count = 0;
    return repel_log_normalizer(trees.get(), &options, &log_count, nullptr) == REPEL_OK &&
           std::abs(log_count - (VERTICES - 2) * std::log(VERTICES)) < 1e-8;
  };
  Held maker("factorising the Laplacian",
             [&](Progress &hold) { EXPECT_TRUE(meets_cayleys_formula(hold)); });
  ASSERT_TRUE(maker.reached());
  EXPECT_EQ(sample(trees, options_for(REPEL_METHOD_EXACT, never_wait))[0].size(), VERTICES - 1U);
  EXPECT_TRUE(holds_in_child([&] { return meets_cayleys_formula(never_wait); }));
}

TEST(SharedRank, WhatIsKnownIsAnsweredWhileTheSearchGoesOn) {
  Matrix rows = gaussian(1200, 100, 1);
  for (size_t at = 0; at < rows.values.size(); at++) // pivots too small for a witness
    if (at % 100 >= 20) rows.values[at] *= 1e-5;
  Measure shared = features(rows), alone = features(rows);
  auto greedy = [](const Measure &measure, int32_t size, Progress &progress) {
    rp_context context = context_of(progress);
    rp_set_list sets = {};
    Set set;
    if (rp_greedy_set(rp_as_ensemble(measure->model), size, &context, &sets) == REPEL_OK)
      set.assign(sets.items, sets.items + sets.offsets[1]);
    rp_set_list_free(&sets);
    return set;
  };
  Set all = greedy(alone, 1200, never_wait);
  ASSERT_EQ(all.size(), 100U);
  Held searcher("", [&](Progress &hold) {
    int ticks = 0; // one for every 16 pivots
    Progress later = [&](const std::string &stage) { return ++ticks == 5 && hold(stage); };
    EXPECT_EQ(greedy(shared, 1200, later), all);
  });
  ASSERT_TRUE(searcher.reached());
  EXPECT_EQ(greedy(shared, 60, never_wait), Set(all.begin(), all.begin() + 60));
  EXPECT_EQ(greedy(shared, 90, never_wait), Set());
  EXPECT_TRUE(holds_in_child([&] { return greedy(shared, 1200, never_wait) == all; }));
}

TEST(SharedTables, ExtendingLeavesEarlierTablesInPlace) {
  constexpr int N = 40;
  Matrix vectors = gaussian(N, N, 2);
  rp_context context = rp_context_plain(2, nullptr);
  rp_basis *bases[2] = {};
  for (rp_basis *&basis : bases) {
    ASSERT_EQ(rp_basis_create(N, N, nullptr, &basis, nullptr), REPEL_OK);
    std::copy_n(vectors.data(), N * N, basis->vectors);
  }
  rp_projection first, grown, whole;
  ASSERT_EQ(rp_basis_projection(bases[0], 11, &context, &first), REPEL_OK);
  ASSERT_EQ(rp_basis_projection(bases[0], N, &context, &grown), REPEL_OK);
  ASSERT_EQ(rp_basis_projection(bases[1], N, &context, &whole), REPEL_OK);
  EXPECT_EQ(first.alias, grown.alias);
  EXPECT_EQ(memcmp(grown.alias, whole.alias, sizeof(rp_alias) * N * N), 0);
  for (rp_basis *basis : bases) rp_basis_release(basis);
}

int threads_in_a_loop() {
  std::atomic<int> threads{0};
  rp_context context = rp_context_plain(2, nullptr);
  auto count = [](void *shared, rp_worker *) {
    ++*static_cast<std::atomic<int> *>(shared);
    return REPEL_OK;
  };
  rp_parallel(&context, 2, count, &threads);
  return threads;
}

TEST(Fork, ChildAndParentKeepTheirThreadsInLoopsAndInTheBlas) {
  auto draw = [] {
    return sample(synthetic("clusters:n=512"), options_for(REPEL_METHOD_EXACT, never_wait));
  };
  int threads = threads_in_a_loop();
  ASSERT_EQ(threads, std::min(2, omp_get_thread_limit()));
  Sets expected = draw();
  EXPECT_TRUE(holds_in_child([&] { return threads_in_a_loop() == threads && draw() == expected; }));
  EXPECT_EQ(threads_in_a_loop(), threads);
}

} // namespace
