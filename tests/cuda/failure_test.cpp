// Whatever goes wrong on the device ends in an error status, with nothing leaked. Where the CPU
// can do the job, the back end `auto` takes that instead.
#include <set>

#include <sys/wait.h>
#include <unistd.h>

#include "cuda/trace.hpp"
#include "exact/eigensolver.h"
#include "run/sample.h"
#include "simt/simt.hpp"

namespace {

using namespace support;

Outcome attempt_on_cuda(const Measure &measure, repel_method method, int64_t samples = 2) {
  return attempt_sample(measure, run_options(method, samples, 10, 1, REPEL_BACKEND_CUDA));
}

// Fails each call of a run in turn, and returns the names of those calls.
std::set<std::string> fail_each_call(const std::function<Measure()> &model, repel_method method,
                                     int64_t steps, const simt::Settings &device = {}) {
  repel_run_options options = run_options(method, 3, steps, 7, REPEL_BACKEND_CUDA);
  options.threads = 1;
  std::set<std::string> names;
  Sets expected;
  for (int64_t call = -1;; call++) {
    simt::Scope scope;
    simt::settings() = device;
    simt::settings().failing_call = call;
    Sets sets;
    bool failed = false;
    {
      Measure measure = model();
      try {
        sets = sample(measure, options);
      } catch (const std::runtime_error &error) {
        failed = true;
        EXPECT_NE(std::string(error.what()).find("CUDA"), std::string::npos) << error.what();
        // A measure remembers that it found no device. Any other failure leaves it usable.
        bool probing = simt::counters().failed_call.find("cudaGetDevice") == 0;
        if (probing && attempt_sample(measure, options).status != REPEL_OK) sets = expected;
        if (sets.empty()) sets = sample(measure, options);
      }
    }
    const simt::Counters &counters = simt::counters();
    if (call < 0) expected = sets;
    EXPECT_EQ(sets, expected) << "call " << call << ", " << counters.failed_call;
    EXPECT_EQ(simt::live_resources(), 0) << "call " << call << ", " << counters.failed_call;
    if (call >= counters.calls) return names;
    EXPECT_TRUE(call < 0 || failed || counters.failed_in_cleanup)
        << "the failure of call " << call << ", " << counters.failed_call << ", went unreported";
    names.insert(counters.failed_call);
  }
}

void expect_among(const std::set<std::string> &names, std::initializer_list<const char *> wanted) {
  for (const char *name : wanted) EXPECT_EQ(names.count(name), 1U) << name;
}

TEST(CudaFailures, EachCallOfChainsOnAStoredKernel) {
  auto model = [] { return points(gaussian(8, 4, 1)); };
  expect_among(fail_each_call(model, REPEL_METHOD_INFORMED, 4),
               {"cublasCreate_v2", "cublasDgemm_v2", "launch", "cudaMallocHost", "cudaFree"});
}

TEST(CudaFailures, EachCallOfChainsInTwoBaysAndSeveralLaunches) {
  simt::Settings small;
  small.memory = 9000;
  small.kilohertz = 60;
  auto model = [] { return condition(points(gaussian(8, 2, 1)), 2); };
  expect_among(fail_each_call(model, REPEL_METHOD_EXCHANGE, 4, small), {"cudaMemcpyAsync"});
}

TEST(CudaFailures, EachCallOfChainsOnAProductMeasure) {
  auto model = [] {
    const double probabilities[] = {0.2, 0.5, 0.7, 0.4};
    return make([&](repel_measure **out, repel_error *error) {
      return repel_measure_bernoulli(4, probabilities, out, error);
    });
  };
  expect_among(fail_each_call(model, REPEL_METHOD_MIX, 10), {"cudaMemsetAsync"});
}

TEST(CudaFailures, EachCallOfExactSampling) {
  auto dense = [] { return l_ensemble(gram(gaussian(5, 5, 2))); };
  auto dual = [] { return features(gaussian(20, 3, 2)); };
  expect_among(fail_each_call(dense, REPEL_METHOD_EXACT, 0), {"cusolverDnXsyevd", "launch"});
  expect_among(fail_each_call(dual, REPEL_METHOD_EXACT, 0), {"cublasDsyrk_v2", "cublasDgemm_v2"});
}

TEST(CudaFailures, AMissingDriverOrDeviceIsNamed) {
  simt::Scope scope;
  auto outcome = [] { return attempt_on_cuda(points(gaussian(8, 2, 1)), REPEL_METHOD_MIX); };
  simt::settings().architecture = 61;
  EXPECT_TRUE(refused(outcome(), REPEL_NO_DEVICE, "capability 6.1, and this build needs 7.5"));
  simt::settings().devices = 0;
  EXPECT_TRUE(refused(outcome(), REPEL_NO_DEVICE, "device is missing"));
  simt::settings().driver = false;
  EXPECT_TRUE(refused(outcome(), REPEL_NO_DEVICE, "driver is missing"));
}

TEST(CudaFailures, WhatDoesNotFitIsRefused) {
  simt::Scope scope;
  simt::settings().memory = 20000;
  EXPECT_TRUE(refused(attempt_on_cuda(l_ensemble(gram(gaussian(60, 60, 3))), REPEL_METHOD_MIX),
                      REPEL_NO_MEMORY, "out of memory"));
  repel_model_options options = model_options();
  options.kernel = REPEL_KERNEL_LAPLACE;
  Measure large_sets = condition(points(gaussian(100, 2, 3), &options), 90);
  EXPECT_TRUE(
      refused(attempt_on_cuda(large_sets, REPEL_METHOD_EXCHANGE), REPEL_NO_MEMORY, "items needs"));
}

TEST(CudaFailures, SetsPastTheLimitAreRefusedNamingTheCpu) {
  simt::Scope scope;
  std::vector<double> probabilities(1100000, 0.99);
  Measure huge = make([&](repel_measure **out, repel_error *error) {
    return repel_measure_bernoulli(probabilities.size(), probabilities.data(), out, error);
  });
  EXPECT_TRUE(refused(attempt_on_cuda(huge, REPEL_METHOD_MIX, 1), REPEL_UNSUPPORTED,
                      "at most 1048576 items: use the CPU"));
}

TEST(CudaDevices, OneMeasureRunsOnTwoDevicesInTurn) {
  simt::Scope scope;
  simt::settings().devices = 2;
  Measure measure = points(gaussian(10, 4, 1));
  repel_run_options options = run_options(REPEL_METHOD_MIX, 3, 30, 1);
  Sets expected = sample(measure, options);
  options.backend = REPEL_BACKEND_CUDA;
  for (int device : {1, 0, 1}) {
    options.device = device;
    EXPECT_EQ(sample(measure, options), expected);
  }
  options.device = 2;
  EXPECT_TRUE(refused(attempt_sample(measure, options), REPEL_NO_DEVICE, "device 2 is missing"));
}

// ---- The back end `auto` ----

// A job of minutes on any CPU, with default options but for these, and a device that would gain.
struct LongJob {
  explicit LongJob(repel_method method, Measure given = condition(rough(40), 6))
      : measure(std::move(given)) {
    simt::settings().multiprocessors = 10000;
    repel_run_options_init(&options, sizeof options);
    options.method = method;
    options.samples = 10000000000;
    options.seed = 3;
  }

  repel_report resolve() const {
    repel_run_options resolved = options;
    repel_report report{};
    report.struct_size = sizeof report;
    must([&](repel_error *e) { return repel_resolve(measure.get(), &resolved, &report, e); });
    EXPECT_EQ(resolved.backend == REPEL_BACKEND_CPU, std::string(report.backend) == "cpu");
    return report;
  }

  Set first_set(repel_backend backend, repel_report &report) const {
    repel_run_options own = options;
    own.backend = backend;
    report.struct_size = sizeof report;
    Set first;
    auto sink = [](void *user, const repel_sets *sets) {
      static_cast<Set *>(user)->assign(sets->items, sets->items + sets->offsets[1]);
      return 1;
    };
    repel_error error{};
    EXPECT_EQ(repel_stream(measure.get(), &own, sink, &first, &report, &error), REPEL_CANCELLED)
        << error.message;
    return first;
  }

  testing::AssertionResult takes_cpu(const std::string &words) const {
    repel_report report{}, named{};
    const Set set = first_set(REPEL_BACKEND_AUTO, report);
    const std::string reason = report.backend_reason;
    if (std::string(report.backend) != "cpu" || reason.find(words) == std::string::npos ||
        reason.find(": use") != std::string::npos)
      return testing::AssertionFailure() << report.backend << ", because " << reason;
    if (set != first_set(REPEL_BACKEND_CPU, named) || report.method != named.method)
      return testing::AssertionFailure() << "the run is not the CPU's";
    return testing::AssertionSuccess();
  }

  Outcome on_cuda() const {
    repel_run_options own = options;
    own.backend = REPEL_BACKEND_CUDA;
    own.samples = 1;
    own.method = resolve().method;
    return attempt_sample(measure, own);
  }

  simt::Scope scope;
  Measure measure;
  repel_run_options options{};
};

// The first becomes `exact`.
const repel_method ROUTES[] = {REPEL_METHOD_AUTO, REPEL_METHOD_DOWN_UP, REPEL_METHOD_INFORMED};

TEST(CudaAuto, TakesADeviceThatPaysAndChangesNoOtherChoice) {
  for (repel_method method : ROUTES) {
    LongJob job(method);
    const repel_report report = job.resolve();
    EXPECT_STREQ(report.backend, "cuda-emulated") << report.backend_reason;
    EXPECT_STREQ(report.backend_reason, "");
    job.options.batch = 30; // the emulator cannot fill so large a device
    job.options.threads = 1;
    repel_report on_device{}, on_host{};
    EXPECT_EQ(job.first_set(REPEL_BACKEND_AUTO, on_device),
              job.first_set(REPEL_BACKEND_CPU, on_host));
    EXPECT_STREQ(on_device.backend, "cuda-emulated") << on_device.backend_reason;
    EXPECT_EQ(report.method, on_host.method);
    EXPECT_EQ(report.steps, on_host.steps);
  }
}

TEST(CudaAuto, TouchesNoDriverForAShortJobOrFewChains) {
  for (repel_method method : ROUTES) {
    LongJob job(method);
    job.options.samples = 10000;
    job.options.threads = 2;
    EXPECT_TRUE(job.takes_cpu("too short"));
    EXPECT_EQ(simt::counters().probes, 0);
  }
  LongJob job(REPEL_METHOD_DOWN_UP);
  job.options.chains = 8;
  EXPECT_TRUE(job.takes_cpu("too few chains"));
  std::vector<double> marginals(40);
  must([&](repel_error *e) {
    return repel_marginals(job.measure.get(), nullptr, marginals.data(), e);
  });
  EXPECT_EQ(simt::counters().probes + simt::counters().calls, 0);
}

TEST(CudaAuto, TouchesNoDriverForAJobWithNoCudaPath) {
  const int32_t ends[] = {0, 1, 1, 2, 2, 0};
  const double weights[] = {1, 1e4, 1e8}, probabilities[] = {0.2, 0.5, 0.7};
  const Measure trees = make([&](repel_measure **out, repel_error *error) {
    return repel_measure_graph(3, ends, weights, out, error);
  });
  const Measure coins = make([&](repel_measure **out, repel_error *error) {
    return repel_measure_bernoulli(3, probabilities, out, error);
  });
  const std::tuple<Measure, repel_method, const char *> cases[] = {
      {trees, REPEL_METHOD_AUTO, "CPU only"},
      {trees, REPEL_METHOD_INFORMED, "edge weights"},
      {coins, REPEL_METHOD_DOWN_UP, "cannot run down-up"}};
  for (const auto &[measure, method, words] : cases) {
    LongJob job(method, measure);
    if (method == REPEL_METHOD_INFORMED) job.options.steps = 100;
    EXPECT_TRUE(job.takes_cpu(words));
    EXPECT_EQ(simt::counters().probes, 0);
  }
}

TEST(CudaAuto, StartsNoDeviceThatWouldNotPay) {
  for (int double_cost : {2, 64}) {
    LongJob job(REPEL_METHOD_INFORMED);
    job.options.threads = 8;
    simt::settings().multiprocessors = 16;
    simt::settings().double_cost = double_cost;
    simt::settings().shared_per_block = 227 * 1024;
    const std::string reason = job.resolve().backend_reason;
    EXPECT_EQ(reason.find("a model of the GPU") == 0, double_cost == 64) << reason;
    EXPECT_EQ(simt::counters().started_devices == 0, double_cost == 64);
  }
}

TEST(CudaAuto, FallsBackWhereTheNamedBackEndFails) {
  using Settings = simt::Settings;
  const std::tuple<void (*)(Settings &), const char *, repel_status> causes[] = {
      {[](Settings &device) { device.memory = 100; }, "memory", REPEL_NO_MEMORY},
      {[](Settings &device) { device.context_memory = SIZE_MAX; }, "too little free memory",
       REPEL_NO_MEMORY},
      {[](Settings &device) { device.busy = true; }, "busy", REPEL_NO_DEVICE},
      {[](Settings &device) { device.has_code = false; }, "no code", REPEL_NO_DEVICE},
      {[](Settings &device) { device.architecture = 61; }, "capability 6.1", REPEL_NO_DEVICE},
      {[](Settings &device) { device.driver = false; }, "driver is missing", REPEL_NO_DEVICE}};
  for (const auto &[spoil, words, status] : causes)
    for (repel_method method : ROUTES) {
      SCOPED_TRACE(testing::Message() << words << ", " << repel_method_name(method));
      LongJob job(method);
      if (method == REPEL_METHOD_INFORMED) job.options.steps = 100;
      spoil(simt::settings());
      EXPECT_TRUE(job.takes_cpu(words));
      EXPECT_TRUE(refused(job.on_cuda(), status, words));
    }
}

TEST(CudaAuto, FallsBackWhereMemoryHoldsTooFewChains) {
  LongJob job(REPEL_METHOD_DOWN_UP);
  simt::settings().memory = 40000;
  EXPECT_TRUE(job.takes_cpu("chains at once"));
  EXPECT_EQ(job.on_cuda().status, REPEL_OK);
}

TEST(CudaAuto, FallsBackPastTheEigensolversOrder) {
  LongJob job(REPEL_METHOD_AUTO);
  simt::settings().largest_order = 39;
  EXPECT_TRUE(refused(attempt_on_cuda(job.measure, REPEL_METHOD_EXACT), REPEL_UNSUPPORTED,
                      "refuses a matrix of order 40"));
  EXPECT_TRUE(job.takes_cpu("Xsyevd"));
}

TEST(CudaAuto, SlowFallsBackOnSetsPastTheLimit) {
  std::vector<double> probabilities(1100000, 0.99);
  LongJob job(REPEL_METHOD_AUTO, make([&](repel_measure **out, repel_error *error) {
                return repel_measure_bernoulli(probabilities.size(), probabilities.data(), out,
                                               error);
              }));
  job.options.steps = 100000000;
  EXPECT_EQ(std::string(job.resolve().backend_reason),
            "CUDA chains on this measure hold at most 1048576 items");
}

// Only the choice is made: the decomposition would take minutes.
TEST(CudaAuto, ALargeDecompositionGoesToTheDeviceIfThatCanDoIt) {
  simt::Scope scope;
  simt::settings().multiprocessors = 100;
  rp_context context = rp_context_plain(4, nullptr);
  context.backend = REPEL_BACKEND_AUTO;
  auto takes_device = [&](int32_t order) {
    const rp_eigensolver *solver = nullptr;
    EXPECT_EQ(rp_eigensolver_choose(order, 0, &context, &solver), REPEL_OK);
    return solver != &rp_lapack_solver;
  };
  EXPECT_FALSE(takes_device(1500));
  EXPECT_EQ(simt::counters().probes, 0);
  EXPECT_TRUE(takes_device(4000));
  simt::settings().largest_order = 3999;
  EXPECT_FALSE(takes_device(4000));
  simt::settings().has_solver = false;
  EXPECT_FALSE(takes_device(3900));
}

TEST(CudaAuto, FallsBackInAForkedChildWhichNeverCallsCuda) {
  for (repel_method method : ROUTES) {
    LongJob job(method);
    ASSERT_EQ(job.on_cuda().status, REPEL_OK);
    const pid_t child = fork();
    if (child == 0) {
      const int64_t calls = simt::counters().calls;
      bool right = job.takes_cpu("forked") && refused(job.on_cuda(), REPEL_NO_DEVICE, "forked");
      job.measure = condition(rough(20), 4); // which frees the parent's
      right = right && job.takes_cpu("forked");
      _exit(right && simt::counters().calls == calls ? 0 : 1);
    }
    int status = -1;
    ASSERT_EQ(waitpid(child, &status, 0), child);
    EXPECT_EQ(status, 0) << repel_method_name(method);
    EXPECT_EQ(job.on_cuda().status, REPEL_OK);
  }
}

// What an MPI rank draws, once `auto` has chosen CUDA for the whole job.
Sets draw_part(const Measure &measure, repel_run_options options, repel_report &report) {
  options.backend = REPEL_BACKEND_AUTO;
  report.struct_size = sizeof report;
  Sets sets;
  auto sink = [](void *user, const repel_sets *batch) {
    for (int64_t i = 0; i < batch->count; i++)
      static_cast<Sets *>(user)->emplace_back(batch->items + batch->offsets[i],
                                              batch->items + batch->offsets[i + 1]);
    return 0;
  };
  must([&](repel_error *e) {
    return rp_stream_part(measure.get(), &options, sink, &sets, &report, e);
  });
  return sets;
}

TEST(CudaAuto, ChainsThatOutgrowTheDeviceGoOnOnTheCpu) {
  for (int64_t chains : {0, 2}) {
    simt::Scope scope;
    simt::settings().memory = 24000;
    Measure measure = rough(120, 10);
    underestimate_size(measure);
    repel_run_options options = run_options(REPEL_METHOD_ADD_DELETE, 8, chains ? 100 : 600, 1);
    options.chains = chains;
    options.batch = 2;
    repel_report report{}, wanted{};
    EXPECT_EQ(draw_part(measure, options, report), sample(measure, options, &wanted));
    EXPECT_GT(simt::counters().launches, 0);
    EXPECT_STREQ(report.backend, "cpu");
    EXPECT_EQ(std::string(report.backend_reason).find("out of memory on the CUDA device"), 0U);
    EXPECT_EQ(report.accepted, wanted.accepted);
    options.backend = REPEL_BACKEND_CUDA;
    EXPECT_EQ(attempt_sample(measure, options).status, REPEL_NO_MEMORY);
  }
}

TEST(CudaAuto, ExactSetsThatDoNotFitAreTheCpus) {
  simt::Scope scope;
  Measure measure = condition(rough(60), 56);
  repel_run_options options = run_options(REPEL_METHOD_EXACT, 3, 0, 1);
  options.batch = 1;
  const Sets expected = sample(measure, options);
  simt::settings().memory = 70000; // for the eigenvectors, but not for a workspace too
  repel_report report{};
  EXPECT_EQ(draw_part(measure, options, report), expected);
  EXPECT_GT(simt::counters().peak_memory, 50000U);
  EXPECT_STREQ(report.backend, "cpu");
}

TEST(CudaAuto, ADeviceThatCrashesIsAnError) {
  LongJob job(REPEL_METHOD_DOWN_UP);
  job.resolve();
  simt::settings().failing_call = simt::counters().calls;
  EXPECT_EQ(attempt_sample(job.measure, job.options).status, REPEL_DEVICE_FAILED);
}

} // namespace
