// Repel's chains against the same chains with dpotrf afresh for each proposal, on one core.
//
//   baseline DATA_FOLDER [SECONDS]     prints one JSON object per workload
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <ctime>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "backend/moves.h"
#include "base/lapack.h"
#include "base/random.h"
#include "family/dpp/ensemble.h"
#include "measure/measure.h"

namespace {

using Vector = std::vector<double>;

repel_error error;

void must(repel_status status) {
  if (status != REPEL_OK) throw std::runtime_error(error.message);
}

double cpu_seconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

repel_measure *ailerons(const std::string &path) {
  const int64_t columns = 40;
  std::ifstream file(path);
  std::string line, cell;
  if (!std::getline(file, line)) throw std::runtime_error("cannot read " + path);
  Vector values;
  while (std::getline(file, line))
    for (std::istringstream cells(line); std::getline(cells, cell, ',');)
      values.push_back(std::stod(cell));
  repel_model_options options;
  repel_model_options_init(&options, sizeof options);
  options.standardize = 1;
  options.bandwidth = 8;
  repel_measure *measure = nullptr;
  must(repel_measure_points(static_cast<int64_t>(values.size()) / columns, columns, values.data(),
                            &options, &measure, &error));
  return measure;
}

Vector stored_kernel(const repel_measure *measure) {
  const rp_kernel *kernel = &rp_as_ensemble(measure->model)->kernel;
  Vector matrix;
  double scale = std::exp(kernel->log_scale);
  for (int32_t i = 0; i < kernel->n; i++)
    for (int32_t j = 0; j < kernel->n; j++) matrix.push_back(scale * rp_kernel_entry(kernel, i, j));
  return matrix;
}

// The same eigenvectors, with the top half of the eigenvalues 500 and the rest 1/500.
repel_measure *with_step_spectrum(const repel_measure *measure) {
  int n = measure->items, size = 1 + 6 * n + 2 * n * n, info = 0;
  Vector vectors = stored_kernel(measure), values(n), work(size), matrix(vectors.size());
  std::vector<int> integers(size);
  dsyevd_("V", "L", &n, vectors.data(), &n, values.data(), work.data(), &size, integers.data(),
          &size, &info, 1, 1);
  if (info != 0) throw std::runtime_error("dsyevd failed");
  for (int e = 0; e < n; e++)
    for (int i = 0; i < n * n; i++)
      matrix[i] += (2 * e < n ? 1 / 500.0 : 500) * vectors[e * n + i / n] * vectors[e * n + i % n];
  repel_measure *step = nullptr;
  must(repel_measure_l_ensemble(n, matrix.data(), nullptr, &step, &error));
  return step;
}

struct Count {
  double proposals = 0, accepted = 0, seconds = 0;
  double rate() const { return proposals / seconds; }
};

class Baseline {
public:
  Baseline(const repel_measure *measure, repel_method method, const repel_sets &start)
      : kernel(stored_kernel(measure)), set(start.items, start.items + start.offsets[1]) {
    rule.method = method;
    rule.n = rule.capacity = measure->items;
    rule.scale = 1;
    root = root_determinant(set);
  }

  Count run(double seconds) {
    Count count;
    for (double began = cpu_seconds(); (count.seconds = cpu_seconds() - began) < seconds;)
      for (int i = 0; i < 256; i++) step(count);
    return count;
  }

private:
  double root_determinant(const std::vector<int32_t> &items) {
    int k = static_cast<int>(items.size()), info = 0;
    block.resize(items.size() * items.size());
    for (int j = 0; j < k; j++)
      for (int i = j; i < k; i++)
        block[j * k + i] = kernel[static_cast<size_t>(items[j]) * rule.n + items[i]];
    if (k > 0) dpotrf_("L", &k, block.data(), &k, &info, 1);
    double product = info == 0;
    for (int j = 0; j < k; j++) product *= block[j * k + j];
    return product;
  }

  void step(Count &count) {
    int32_t item = rp_candidate(&rule, rp_random_word(&random));
    int32_t found = std::find(set.begin(), set.end(), item) == set.end() ? -1 : 0;
    rp_move move = rp_propose(&rule, set.data(), static_cast<int32_t>(set.size()), item, found,
                              rp_random_word(&random));
    if (move.kind < RP_MOVE_ADD || move.kind > RP_MOVE_SWAP) return;
    next = set;
    if (move.kind != RP_MOVE_ADD) next.erase(next.begin() + move.slot);
    if (move.kind != RP_MOVE_DELETE) next.push_back(item);
    double next_root = root_determinant(next), ratio = next_root / root;
    count.proposals++;
    if (ratio * ratio <= move.threshold) return;
    count.accepted++;
    set.swap(next);
    root = next_root;
  }

  Vector kernel, block;
  std::vector<int32_t> set, next;
  rp_rule rule{};
  rp_random random = rp_random_at(1, 0, RP_STREAM_MOVES);
  double root = 0;
};

// Fresh chains of 20,000 steps, their starts and output included.
Count run_repel(const repel_measure *measure, repel_run_options options, double seconds) {
  Count count;
  for (double began = cpu_seconds(); (count.seconds = cpu_seconds() - began) < seconds;) {
    repel_sets sets;
    repel_report report{};
    report.struct_size = sizeof report;
    must(repel_sample(measure, &options, &sets, &report, &error));
    repel_sets_free(&sets);
    count.proposals += static_cast<double>(report.proposals);
    count.accepted += static_cast<double>(report.accepted);
    options.first_chain += options.samples;
  }
  return count;
}

// The two take turns, and the turn with the median ratio is reported.
void compare(const char *name, const repel_measure *measure, repel_method method, double seconds) {
  const int turns = 7;
  repel_run_options options;
  repel_run_options_init(&options, sizeof options);
  options.method = method;
  options.steps = 20000;
  options.samples = 16;
  options.seed = 1;
  options.threads = 1;
  options.backend = REPEL_BACKEND_CPU;
  repel_sets start;
  must(repel_sample(measure, &options, &start, nullptr, &error));
  Baseline baseline(measure, method, start);
  repel_sets_free(&start);
  std::vector<std::pair<Count, Count>> results;
  results.reserve(turns);
  for (int turn = 0; turn < turns; turn++)
    results.emplace_back(run_repel(measure, options, seconds / turns / 2),
                         baseline.run(seconds / turns / 2));
  auto ratio = [](const auto &result) { return result.first.rate() / result.second.rate(); };
  std::sort(results.begin(), results.end(), [&](auto &a, auto &b) { return ratio(a) < ratio(b); });
  const auto &[ours, theirs] = results[turns / 2];
  std::printf("{\"workload\": \"%s\", \"repel\": %.0f, \"dpotrf\": %.0f, \"ratio\": %.1f, "
              "\"acceptance\": %.4f, \"dpotrf_acceptance\": %.4f}\n",
              name, ours.rate(), theirs.rate(), ratio(results[turns / 2]),
              ours.accepted / ours.proposals, theirs.accepted / theirs.proposals);
}

} // namespace

int main(int argc, char **argv) try {
  if (argc < 2) throw std::runtime_error("usage: baseline DATA_FOLDER [SECONDS]");
  std::string folder = argv[1];
  double seconds = argc > 2 ? std::stod(argv[2]) : 3;
  RP_BLAS_THREADS(1);
  repel_measure *small = ailerons(folder + "/ailerons200.csv"), *step = with_step_spectrum(small);
  repel_measure *all = ailerons(folder + "/ailerons.csv"), *fifty = nullptr;
  must(repel_measure_condition(all, 50, nullptr, 0, nullptr, 0, &fifty, &error));
  compare("ailerons-200", small, REPEL_METHOD_MIX, seconds);
  compare("step-spectrum", step, REPEL_METHOD_MIX, seconds);
  compare("ailerons-5000", fifty, REPEL_METHOD_EXCHANGE, seconds);
  for (repel_measure *measure : {small, step, fifty, all}) repel_measure_free(measure);
} catch (const std::exception &failure) {
  std::fprintf(stderr, "%s\n", failure.what());
  return 1;
}
