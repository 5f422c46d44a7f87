// The CPU back end's arithmetic, in every instruction set that this processor runs.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/alias.h"
#include "base/lapack.h"
#include "base/set_list.h"
#include "family/dpp/ensemble.h"
#include "measure/measure.h"
#include "probe.h"
#include "support/support.hpp"

using namespace support;

namespace {

std::vector<rp_isa> instruction_sets() {
  std::vector<rp_isa> sets;
  for (int isa = RP_ISA_PORTABLE; isa <= rp_best_isa(); isa++)
    sets.push_back(static_cast<rp_isa>(isa));
  return sets;
}

// The known answers that Salmon et al. publish with Random123.
TEST(Philox, KnownAnswers) {
  rp_bits zeros = rp_philox(0, 0, 0), ones = rp_philox(~0ULL, ~0ULL, ~0ULL);
  rp_bits pi = rp_philox(0x299f31d0a4093822, 0x0370734413198a2e, 0x85a308d3243f6a88);
  EXPECT_EQ(zeros.low, 0xe169c58d6627e8d5);
  EXPECT_EQ(zeros.high, 0x9b00dbd8bc57ac4c);
  EXPECT_EQ(ones.low, 0x41c83b0e408f276d);
  EXPECT_EQ(ones.high, 0x6d5451fda20bc7c6);
  EXPECT_EQ(pi.low, 0x94fdccebd16cfe09);
  EXPECT_EQ(pi.high, 0x24126ea15001e420);
  EXPECT_GT(rp_unit(0), 0);
  EXPECT_LT(rp_unit(~0ULL), 1);
}

TEST(Philox, VectorsGiveTheScalarsWordsAcrossACarry) {
  const uint64_t seed = 0x0123456789abcdef, chain = 0xfedcba9876543210, first = 0x1fffffff9;
  for (rp_isa isa : instruction_sets()) {
    rp_bits blocks[64];
    int count = RP_PICK(probe_philox, isa)(seed, chain, first, blocks);
    for (int i = 0; i < count; i++) {
      EXPECT_EQ(blocks[i].low, rp_philox(seed, chain, first + i).low);
      EXPECT_EQ(blocks[i].high, rp_philox(seed, chain, first + i).high);
    }
  }
}

TEST(Exponential, IsWithinTwoUnitsInTheLastPlace) {
  for (rp_isa isa : instruction_sets()) {
    auto exponential = RP_PICK(probe_exponential, isa);
    EXPECT_EQ(exponential(0), 1);
    for (double x : {-701.0, -1e5, -1e200}) EXPECT_EQ(exponential(x), 0);
    for (int i = 0; i < 27000; i++) {
      double x = -1e-9 * std::pow(1.001, i);
      ASSERT_LT(std::fabs(exponential(x) / std::exp(static_cast<long double>(x)) - 1), 4.5e-16)
          << x;
    }
  }
}

TEST(Alias, TableHoldsExactlyTheProbabilitiesItReports) {
  std::vector<double> weights = gaussian(101, 1, 1).values, realized(101), held(101);
  double total = 0;
  for (double &weight : weights) total += weight = weight < -1 ? 0 : std::exp(3 * weight);
  std::vector<rp_alias> table(101);
  ASSERT_TRUE(rp_alias_build(weights.data(), 101, table.data(), realized.data()));
  for (int i = 0; i < 101; i++) {
    held[i] += table[i].threshold / 0x1p32 / 101;
    held[table[i].other] += (1 - table[i].threshold / 0x1p32) / 101;
  }
  for (int i = 0; i < 101; i++) {
    EXPECT_NEAR(held[i], realized[i], 1e-15);
    EXPECT_NEAR(held[i], weights[i] / total, weights[i] > 0 ? 1e-10 : 0);
  }
}

TEST(Sort, OrdersSetsOfEverySize) {
  for (int size = 0; size < 140; size++) {
    Set set;
    for (double value : gaussian(size, 1, size).values)
      set.push_back(static_cast<int32_t>(std::fabs(value) * 40));
    Set expected = set;
    std::sort(expected.begin(), expected.end());
    rp_sort_items(set.data(), size);
    ASSERT_EQ(set, expected);
  }
}

// Errors of acceptance probabilities, against determinants in long double.
struct Errors {
  const rp_kernel *kernel = nullptr;
  double scale = 1;
  Matrix entries;
  double sum = 0, worst = 0, count = 0;
  int32_t largest = 0;

  static void observe(void *user, const int32_t *items, int32_t size, rp_move move, double ratio) {
    auto &self = *static_cast<Errors *>(user);
    Set from(items, items + size), to = from;
    if (move.kind != RP_MOVE_ADD) to.erase(to.begin() + move.slot);
    if (move.kind != RP_MOVE_DELETE) to.push_back(move.item);
    double n = self.kernel->n, hastings = 1;
    if (move.kind == RP_MOVE_ADD) hastings = self.scale * (size + 1) / (n - size);
    if (move.kind == RP_MOVE_DELETE) hastings = (n - size + 1) / size / self.scale;
    long double exact = principal_minor(self.entries, to) / principal_minor(self.entries, from);
    auto error = static_cast<double>(
        std::fabs(std::fmin(1, hastings * ratio) - std::fmin(1.0L, hastings * exact)));
    self.sum += error;
    self.worst = std::fmax(self.worst, error);
    self.largest = std::max(self.largest, size);
    self.count++;
    self.last = from;
  }

  double last_condition() const {
    int k = static_cast<int>(last.size()), size = 3 * k, integer = 0, one = 1, info = 0;
    std::vector<double> block, eigenvalues(k), work(size);
    for (int32_t row : last)
      for (int32_t column : last) block.push_back(entries(row, column));
    dsyevd_("N", "L", &k, block.data(), &k, eigenvalues.data(), work.data(), &size, &integer, &one,
            &info, 1, 1);
    return eigenvalues.back() / eigenvalues.front();
  }

  Set last;
};

Errors measure_errors(rp_isa isa, const Measure &measure, double scale, int32_t capacity,
                      int64_t steps, int64_t observed) {
  Errors errors;
  errors.kernel = &rp_as_ensemble(measure->model)->kernel;
  errors.scale = scale;
  int32_t n = errors.kernel->n;
  errors.entries = Matrix(n, n);
  for (int32_t i = 0; i < n; i++)
    for (int32_t j = 0; j < n; j++) errors.entries(i, j) = rp_kernel_entry(errors.kernel, i, j);
  EXPECT_TRUE(RP_PICK(probe_factor, isa)(errors.kernel, scale, capacity, steps, observed,
                                         Errors::observe, &errors));
  return errors;
}

TEST(FactorSlow, DoesNotDriftInAMillionSteps) {
  repel_model_options options = model_options();
  options.bandwidth = 2;
  Measure measure = points(gaussian(100, 2, 8), &options);
  struct Case {
    double scale, condition, tolerance;
  };
  for (rp_isa isa : instruction_sets())
    for (Case test : {Case{60, 1e4, 1e-12}, Case{1e7, 1e9, 1e-8}}) {
      // Half of the paper's steps are lazy, and the probe leaves those out.
      Errors errors = measure_errors(isa, measure, test.scale, 99, 500000, 400);
      std::printf("%s: condition %.1e, mean error %.1e\n", rp_isa_name(isa),
                  errors.last_condition(), errors.sum / errors.count);
      EXPECT_GT(errors.last_condition(), test.condition);
      EXPECT_LT(errors.sum / errors.count, test.tolerance) << rp_isa_name(isa);
    }
}

// Sets that press on their capacity, which takes every alignment to a vector and a cache line.
TEST(FactorSlow, IsRightAtEveryCapacityAndInEveryForm) {
  const std::vector<double> quality(60, 1.5);
  std::vector<Measure> measures = {l_ensemble(gram(gaussian(60, 90, 1))),
                                   features(gaussian(60, 61, 2))};
  for (int kernel = REPEL_KERNEL_RBF; kernel < REPEL_KERNEL_COSINE; kernel++) {
    repel_model_options options = model_options();
    options.kernel = static_cast<repel_kernel>(kernel);
    options.bandwidth = 1.5;
    options.quality = kernel % 2 ? quality.data() : nullptr;
    options.quality_count = 60;
    measures.push_back(points(gaussian(60, 4 + kernel, 3), &options));
  }
  for (rp_isa isa : instruction_sets())
    for (int32_t capacity = 1; capacity <= 42; capacity++) {
      Errors errors =
          measure_errors(isa, measures[capacity % measures.size()], 30, capacity, 3000, 24);
      SCOPED_TRACE(testing::Message() << rp_isa_name(isa) << ", capacity " << capacity);
      EXPECT_LT(errors.worst, 1e-12);
      EXPECT_TRUE(errors.count == 0 || errors.largest == capacity);
    }
}

// Chain 0 of `exchange` from the first items, with each determinant taken afresh.
Set replay_exchange(const Measure &measure, uint64_t seed, int64_t proposals) {
  const rp_kernel *kernel = &rp_as_ensemble(measure->model)->kernel;
  auto weight = [&](Set items) {
    for (int32_t i = 0; i < kernel->pinned; i++) items.push_back(kernel->n + i);
    auto order = static_cast<int32_t>(items.size());
    Matrix block(order, order);
    for (int32_t i = 0; i < order; i++)
      for (int32_t j = 0; j <= i; j++)
        block(i, j) = block(j, i) = rp_kernel_entry(kernel, items[i], items[j]);
    std::iota(items.begin(), items.end(), 0);
    return principal_minor(block, items);
  };
  rp_rule rule{};
  rule.method = REPEL_METHOD_EXCHANGE;
  rule.n = kernel->n;
  Set set(measure->size);
  std::iota(set.begin(), set.end(), 0);
  long double current = weight(set);
  for (uint64_t position = 0; proposals > 0; position++) {
    rp_bits bits = rp_philox(seed, 0, rp_block(RP_STREAM_MOVES, position));
    int32_t item = rp_candidate(&rule, bits.low);
    if (std::count(set.begin(), set.end(), item)) continue;
    rp_move move = rp_propose_exchange(rule.n, measure->size, item, -1, bits.high);
    Set next = set;
    next.erase(next.begin() + move.slot);
    next.push_back(item);
    long double proposed = weight(next);
    if (proposed > move.threshold * current) set = next, current = proposed;
    proposals--;
  }
  std::sort(set.begin(), set.end());
  for (int32_t i = 0; i < kernel->pinned; i++) set.push_back(kernel->n + i);
  return set;
}

// There are too many items to store, so distances come from dot products unless the points clump.
TEST(WindowSlow, FollowsThePathOfPlainDeterminantsInEveryFormAndAlignment) {
  const int32_t n = 1100, dim = 27;
  Matrix twins = gaussian(n, dim, 1), clumps = twins;
  std::vector<double> quality(n);
  for (int32_t i = 0; i < n; i++) {
    quality[i] = std::exp(twins(i, 0));
    for (int32_t c = 0; c < dim; c++) clumps(i, c) = 0.1 * clumps(i, c) + twins(i % 5, c);
    if (i >= 500 && i < 1000) std::copy_n(&twins(i - 500, 0), dim, &twins(i, 0));
  }
  auto cloud = [&](const Matrix &rows, repel_kernel kernel, double bandwidth, bool uneven) {
    repel_model_options options = model_options();
    options.kernel = kernel;
    options.bandwidth = bandwidth;
    options.quality = uneven ? quality.data() : nullptr;
    options.quality_count = n;
    return points(rows, &options);
  };
  for (rp_isa isa : instruction_sets()) {
    setenv("REPEL_ISA", rp_isa_name(isa), 1);
    const std::vector<Measure> measures = {cloud(twins, REPEL_KERNEL_RBF, 6, true),
                                           cloud(twins, REPEL_KERNEL_LAPLACE, 9, false),
                                           cloud(clumps, REPEL_KERNEL_RBF, 2, false),
                                           cloud(gaussian(n, 5, 2), REPEL_KERNEL_RBF, 1, true),
                                           features(gaussian(n, 70, 3)),
                                           l_ensemble(gram(gaussian(700, 70, 4)))};
    for (int32_t size = 24; size < 41; size++) {
      SCOPED_TRACE(testing::Message() << rp_isa_name(isa) << ", size " << size);
      const Measure &whole = measures[size % measures.size()];
      Set included(size % 4 < 2 ? 0 : 2), start(size);
      std::iota(included.begin(), included.end(), whole->items - included.size());
      std::iota(start.begin(), start.end(), 0);
      std::copy_backward(included.begin(), included.end(), start.end());
      Measure measure = condition(whole, size, included);
      repel_run_options options = run_options(REPEL_METHOD_EXCHANGE, 1, 400, size);
      options.start = start.data();
      options.start_size = size;
      repel_report report{};
      report.struct_size = sizeof report;
      Sets sets = sample(measure, options, &report);
      EXPECT_GT(report.accepted, size);
      EXPECT_EQ(sets[0], replay_exchange(measure, size, report.proposals));
      options.precision = REPEL_PRECISION_SINGLE;
      if (size % 6 >= 4) {
        EXPECT_EQ(sample(measure, options), sets);
      }
    }
  }
  unsetenv("REPEL_ISA");
}

} // namespace
