#include <vector>

#include <gtest/gtest.h>

#include "base/once.h"
#include "support/threads.hpp"

using namespace support;

namespace {

std::atomic<int> made, alive;

// The value is the number that was asked for. Making it ticks once, and fails for a negative one.
repel_status make_number(const void *request, const rp_context *context, void **value) {
  int wanted = *static_cast<const int *>(request);
  made++, alive++;
  *value = new int(wanted);
  RP_TRY(rp_context_tick(context, 0));
  return wanted < 0 ? REPEL_INVALID : REPEL_OK;
}

void discard_number(void *value) {
  alive--;
  delete static_cast<int *>(value);
}

bool at_least(const void *value, const void *request) {
  return *static_cast<const int *>(value) >= *static_cast<const int *>(request);
}

const rp_recipe FIXED = {"a number", make_number, discard_number, nullptr};
const rp_recipe GROWING = {"a number", make_number, discard_number, at_least};

class Once : public testing::Test {
protected:
  void SetUp() override { made = alive = 0; }
  void TearDown() override {
    rp_once_clear(&cell);
    rp_once_map_clear(&map);
    EXPECT_EQ(alive, 0);
  }

  // The value, or minus the status.
  int get(int wanted, Progress progress = never_wait, const rp_recipe &recipe = FIXED) {
    rp_context context = context_of(progress);
    int *value = nullptr;
    repel_status status = rp_once_get(&cell, &recipe, &wanted, &context, &value);
    return status == REPEL_OK ? *value : -status;
  }

  int get_at(int64_t key, int wanted, Progress progress = never_wait) {
    rp_context context = context_of(progress);
    int *value = nullptr;
    repel_status status = rp_once_map_get(&map, key, &FIXED, &wanted, &context, &value);
    return status == REPEL_OK ? *value : -status;
  }

  rp_once cell = {};
  rp_once_map map = {};
};

TEST_F(Once, KeepsTheFirstValueAndNoFailure) {
  EXPECT_EQ(get(-1), -REPEL_INVALID);
  EXPECT_EQ(rp_once_peek(&cell), nullptr);
  EXPECT_EQ(get(1), 1);
  EXPECT_EQ(get(2), 1);
  EXPECT_EQ(made, 2);
}

TEST_F(Once, AWaiterCanBeCancelled) {
  Held maker("", [&](Progress &hold) { EXPECT_EQ(get(1, hold), 1); });
  EXPECT_EQ(get(2), -REPEL_CANCELLED);
  EXPECT_EQ(made, 1);
}

TEST_F(Once, AWaiterGetsTheMakersValue) {
  Held maker("", [&](Progress &hold) { get(1, hold); });
  EXPECT_EQ(get(2, [&](auto &) { return maker.finish(), false; }), 1);
  EXPECT_EQ(made, 1);
}

TEST_F(Once, AWaiterTakesOverFromACancelledMaker) {
  Held maker("", [&](Progress &hold) { EXPECT_EQ(get(1, hold), -REPEL_CANCELLED); });
  EXPECT_EQ(get(2, [&](auto &) { return maker.finish(true), false; }), 2);
}

TEST_F(Once, AWaiterTakesOverFromAFailedMaker) {
  Held maker("", [&](Progress &hold) { EXPECT_EQ(get(-1, hold), -REPEL_INVALID); });
  EXPECT_EQ(get(2, [&](auto &) { return maker.finish(), false; }), 2);
}

TEST_F(Once, ACallbackMayAskForWhatItsThreadIsMaking) {
  EXPECT_EQ(get(1, [&](auto &) { return get(2) != 2; }), 2);
  EXPECT_EQ(alive, 1);
}

TEST_F(Once, SlowACallbackMayWaitForAThreadThatAsksForIt) {
  auto ask = [&] { EXPECT_EQ(get(2, [](auto &) { return false; }), 2); };
  EXPECT_EQ(get(1, [&](auto &) { return std::thread(ask).join(), false; }), 2);
}

TEST_F(Once, AForkedChildDoesNotWaitForItsParentsThread) {
  Held maker("", [&](Progress &hold) { EXPECT_EQ(get(1, hold), 1); });
  EXPECT_TRUE(holds_in_child([&] { return get(2) == 2; }));
}

TEST_F(Once, AGrowingValueAnswersWhatItCanMeanwhile) {
  EXPECT_EQ(get(5, never_wait, GROWING), 5);
  const int *first = static_cast<int *>(rp_once_peek(&cell));
  Held maker("", [&](Progress &hold) { EXPECT_EQ(get(9, hold, GROWING), 9); });
  EXPECT_EQ(get(3, never_wait, GROWING), 5);
  EXPECT_EQ(get(7, never_wait, GROWING), -REPEL_CANCELLED);
  maker.finish();
  EXPECT_EQ(get(7, never_wait, GROWING), 9);
  EXPECT_EQ(*first, 5);
}

TEST_F(Once, KeysDoNotWaitForEachOther) {
  Held maker("", [&](Progress &hold) { get_at(7, 1, hold); });
  EXPECT_EQ(get_at(8, 2), 2);
  EXPECT_EQ(get_at(7, 3), -REPEL_CANCELLED);
  EXPECT_EQ(rp_once_map_peek(&map, 7), nullptr);
  maker.finish();
  EXPECT_EQ(*static_cast<int *>(rp_once_map_peek(&map, 7)), 1);
}

TEST_F(Once, RacingThreadsMakeEachValueOnce) {
  constexpr int KEYS = 300;
  std::vector<std::thread> threads(4);
  for (auto &thread : threads)
    thread = std::thread([&] {
      for (int key = 0; key < KEYS; key++)
        EXPECT_EQ(get_at(key, key, [](auto &) { return false; }), key);
    });
  for (auto &thread : threads) thread.join();
  EXPECT_EQ(made, KEYS);
}

} // namespace
