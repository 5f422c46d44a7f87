// Runs chains on either back end, and compares all that they leave behind.
#pragma once

#include <cmath>
#include <numeric>

#include "backend/down_up.h"
#include "chain/chains.h"
#include "support/support.hpp"

namespace support {

struct Job {
  Measure measure;
  repel_method method;
  int32_t chains;
  int64_t steps;
  repel_precision precision = REPEL_PRECISION_DOUBLE;
  int32_t start_size = -1; // start from so many first items, or else at random
};

// All that a run leaves behind: what must match exactly, and what may differ by rounding.
struct Trace {
  std::vector<int64_t> whole;
  std::vector<double> real;
  int64_t accepted = 0, paused_between_draws = 0;
  int32_t first_capacity = 0, last_capacity = 0, top_head = 0, pinned = 0;
  double exposure = 0;
};

inline void record_chain(const rp_chains &chains, int32_t c, Trace &trace) {
  const rp_batch &batch = chains.batch;
  const rp_chain &chain = batch.chains[c];
  rp_moments moments = batch.tally->moments[c];
  trace.accepted += chain.accepted;
  trace.paused_between_draws +=
      batch.draw_sizes[c] < trace.first_capacity && chain.size > trace.first_capacity;
  trace.whole.insert(trace.whole.end(), {int64_t(chain.position), chain.step, chain.proposals,
                                         chain.accepted, int64_t(chain.kappa_count), chain.size});
  trace.whole.insert(trace.whole.end(), rp_chains_items(&chains, c),
                     rp_chains_items(&chains, c) + chain.size);
  if (batch.rule.ladder) {
    trace.whole.insert(trace.whole.end(), {chain.rung, chain.misses});
    trace.real.push_back(chain.exposure);
    trace.top_head = std::max(trace.top_head, batch.rule.ladder->rungs[chain.rung].head);
    trace.exposure += chain.exposure;
  }
  // The back ends of other measures may differ by a constant in their log-weights.
  const double origin = chains.setup.kernel ? 0 : batch.chains[0].log_weight;
  moments.mean[RP_FEATURE_LOG_WEIGHT] -= origin;
  trace.real.insert(trace.real.end(), {chain.log_weight - origin, chain.kappa_sum, moments.count});
  trace.real.insert(trace.real.end(), moments.mean, moments.mean + RP_MAX_FEATURES);
  for (const auto &row : moments.comoment)
    trace.real.insert(trace.real.end(), row, row + RP_MAX_FEATURES);
  for (int64_t index = c; index < int64_t{batch.draws} * batch.count; index += batch.count) {
    const int32_t *items = batch.draw_items + index * batch.rule.capacity;
    trace.whole.insert(trace.whole.end(), items, items + batch.draw_sizes[index]);
    trace.whole.push_back(-1);
    trace.real.push_back(batch.draw_log_weights[index] - origin);
  }
}

// Takes three draws in each of `calls` advances, into one tally.
inline Trace run(const Job &job, repel_backend backend, int calls = 1) {
  Trace trace;
  must([&](repel_error *error) {
    rp_context context = rp_context_plain(1, error);
    context.backend = backend;
    RP_AUTO_CHAINS rp_chains chains{};
    rp_setup setup;
    RP_TRY(rp_setup_make(&setup, job.measure.get(), job.method, job.precision, &context));
    RP_TRY(rp_chains_create(&chains, &setup, 11, 5, job.chains, error));
    Set start(std::max(job.start_size, 0));
    std::iota(start.begin(), start.end(), 0);
    for (int32_t c = 0; c < job.chains && job.start_size >= 0; c++)
      RP_TRY(rp_chains_start_at(&chains, c, start.data(), job.start_size, &context));
    std::vector<rp_moments> moments(job.chains);
    std::vector<uint32_t> counts(size_t(job.chains / 2 + 1) * chains.batch.rule.n);
    rp_tally tally = {2, {0, 3}, moments.data(), 2, job.chains / 2 + 1, counts.data()};
    rp_schedule schedule = {job.steps, nullptr, 3, job.steps / 8 + 1, true, true, &tally};
    trace.first_capacity = chains.batch.rule.capacity;
    for (int call = 0; call < calls; call++) {
      RP_TRY(rp_chains_advance(&chains, &schedule, &context));
      for (int32_t c = 0; c < job.chains; c++) record_chain(chains, c, trace);
    }
    trace.last_capacity = chains.batch.rule.capacity;
    trace.pinned = setup.kernel ? setup.kernel->pinned : 0;
    trace.whole.insert(trace.whole.end(), counts.begin(), counts.end());
    return REPEL_OK;
  });
  return trace;
}

inline testing::AssertionResult agree(const Trace &a, const Trace &b, double tolerance) {
  if (a.accepted == 0) return testing::AssertionFailure() << "no chain moved";
  if (a.whole != b.whole)
    return testing::AssertionFailure() << "the paths differ: " << testing::PrintToString(a.whole)
                                       << " against " << testing::PrintToString(b.whole);
  for (size_t i = 0; i < a.real.size(); i++)
    if (!(std::fabs(a.real[i] - b.real[i]) <= tolerance * (1 + std::fabs(a.real[i]))))
      return testing::AssertionFailure() << i << ": " << a.real[i] << " against " << b.real[i];
  return testing::AssertionSuccess();
}

inline double tolerance(const Job &job) {
  return job.precision == REPEL_PRECISION_SINGLE ? 2e-3 : 1e-9;
}

inline testing::AssertionResult matches_cpu(const Job &job, int calls = 1) {
  return agree(run(job, REPEL_BACKEND_CPU, calls), run(job, REPEL_BACKEND_CUDA, calls),
               tolerance(job));
}

inline Measure cloud(const Matrix &coordinates, repel_kernel kernel, double bandwidth,
                     double quality) {
  std::vector<double> qualities(coordinates.rows);
  for (size_t i = 0; i < qualities.size(); i++) qualities[i] = quality * (1 + double(i % 3) / 4);
  repel_model_options options = model_options();
  options.kernel = kernel;
  options.bandwidth = bandwidth;
  options.quality = quality > 0 ? qualities.data() : nullptr;
  options.quality_count = quality > 0 ? coordinates.rows : 0;
  return points(coordinates, &options);
}

// Well conditioned at every size, with entries computed on the fly.
inline Measure rough(int64_t n, double quality = 1) {
  return cloud(gaussian(n, 3, 1), REPEL_KERNEL_LAPLACE, 0.4, quality);
}

// As if the estimate of the typical size had been far too low.
inline void underestimate_size(const Measure &measure) {
  static const rp_recipe recipe = {"a size", nullptr, [](void *) {}, nullptr};
  static int32_t size = 1;
  ASSERT_EQ(rp_once_put(&measure->cache->typical_size, &recipe, &size, nullptr), REPEL_OK);
}

} // namespace support
