// A check's result, as tests ask about it.
#pragma once

#include <algorithm>
#include <string>

#include "repel/repel.h"

struct Result : repel_check_result {
  const repel_check_test *find(const std::string &name) const {
    const repel_check_test *end = tests + test_count;
    const auto *found = std::find_if(tests, end, [&](auto &test) { return name == test.name; });
    return found == end ? nullptr : found;
  }
  bool rejects(const std::string &name) const {
    return find(name) && find(name)->p_value <= find(name)->threshold;
  }
  bool says(const std::string &words) const {
    return std::string(reason).find(words) != std::string::npos;
  }
};

#define EXPECT_VERDICT(call, wanted)                                                               \
  do {                                                                                             \
    const Result judged = (call);                                                                  \
    EXPECT_EQ(judged.verdict, REPEL_VERDICT_##wanted) << judged.reason;                            \
  } while (0)
