// The host's side of the CUDA back end: what it keeps, what it overlaps, and what it leaves alone.
#include <chrono>
#include <optional>
#include <thread>

#include <cuda_runtime_api.h>
#include <dlfcn.h>

#include "cuda/trace.hpp"
#include "simt/simt.hpp"

namespace {

using namespace support;

const repel_method METHODS[] = {REPEL_METHOD_EXACT, REPEL_METHOD_INFORMED, REPEL_METHOD_DOWN_UP};

repel_run_options on_cuda(repel_method method, int64_t samples, int64_t steps = 6) {
  return run_options(method, samples, steps, 5, REPEL_BACKEND_CUDA);
}

repel_run_options on_cpu(repel_run_options options) {
  options.backend = REPEL_BACKEND_CPU;
  return options;
}

using Sink = std::function<int(const repel_sets &)>;

Outcome stream(const Measure &measure, const repel_run_options &options, Sink sink) {
  auto call = [](void *user, const repel_sets *sets) {
    return (*static_cast<Sink *>(user))(*sets);
  };
  return attempt([&](repel_error *error) {
    return repel_stream(measure.get(), &options, call, &sink, nullptr, error);
  });
}

TEST(CudaPipeline, ASecondCallMakesNoStreamOrAllocationAndUploadsNoTable) {
  for (repel_method method : METHODS) {
    SCOPED_TRACE(repel_method_name(method));
    simt::Scope scope;
    Measure measure = condition(features(gaussian(2000, 3, 1)), 2);
    Sets first = sample(measure, on_cuda(method, 2));
    EXPECT_LE(simt::counters().streams, 4);
    EXPECT_LE(simt::counters().allocations, 14);
    simt::counters() = {};
    EXPECT_EQ(sample(measure, on_cuda(method, 2)), first);
    EXPECT_GT(simt::counters().launches, 0);
    EXPECT_EQ(simt::counters().streams, 0);
    EXPECT_EQ(simt::counters().allocations, 0);
    EXPECT_EQ(simt::counters().probes, 0);
    EXPECT_LT(simt::counters().uploaded_bytes, 2000) << "a table has 4 bytes or more to an item";
  }
}

TEST(CudaPipeline, ManyBatchesShareAFewBays) {
  for (repel_method method : METHODS) {
    SCOPED_TRACE(repel_method_name(method));
    simt::Scope scope;
    Measure measure = condition(rough(12), 3);
    repel_run_options options = on_cuda(method, 60);
    options.batch = 2;
    Sets sets = sample(measure, options);
    EXPECT_EQ(sets, sample(measure, on_cpu(options)));
    EXPECT_GE(simt::counters().launches, 30);
    EXPECT_LE(simt::counters().streams, 6);
    EXPECT_LE(simt::counters().allocations, 18);
  }
}

// The device's work in a second call, which only draws.
int64_t work_to_draw_again(repel_method method, bool change_a_set) {
  simt::Scope scope;
  Measure measure = condition(rough(40), 24);
  int64_t before = 0;
  must([&](repel_error *error) {
    rp_context context = rp_context_plain(1, error);
    context.backend = REPEL_BACKEND_CUDA;
    RP_AUTO_CHAINS rp_chains chains{};
    rp_setup setup;
    const rp_schedule draw{};
    RP_TRY(rp_setup_make(&setup, measure.get(), method, REPEL_PRECISION_DOUBLE, &context));
    RP_TRY(rp_chains_create(&chains, &setup, 1, 0, 2, error));
    RP_TRY(rp_chains_advance(&chains, &draw, &context));
    const double log_weight = chains.batch.chains[1].log_weight;
    if (change_a_set) std::copy_n(rp_chains_items(&chains, 1), 24, chains.batch.items);
    before = simt::counters().collectives;
    RP_TRY(rp_chains_advance(&chains, &draw, &context));
    EXPECT_NEAR(chains.batch.chains[change_a_set ? 0 : 1].log_weight, log_weight, 1e-9);
    return REPEL_OK;
  });
  return simt::counters().collectives - before;
}

TEST(CudaPipeline, FactorsStayOnTheDeviceUnlessTheirSetsChange) {
  for (repel_method method : {REPEL_METHOD_EXCHANGE, REPEL_METHOD_DOWN_UP})
    EXPECT_LT(5 * work_to_draw_again(method, false), work_to_draw_again(method, true))
        << repel_method_name(method);
}

// The sink holds on to the first batch until the device has started a later one.
TEST(CudaPipeline, TheDeviceWorksWhileTheSinkDoes) {
  for (repel_method method : METHODS)
    for (int64_t chains : {0, 2}) {
      if (method == REPEL_METHOD_EXACT && chains > 0) continue;
      SCOPED_TRACE(testing::Message() << repel_method_name(method) << ", chains " << chains);
      simt::Scope scope;
      repel_run_options options = on_cuda(method, 1000000);
      options.batch = 2;
      options.chains = chains;
      const int64_t launches = chains > 0 ? 2 : 3;
      const auto caller = std::this_thread::get_id();
      Outcome outcome = stream(condition(rough(12), 3), options, [&](const repel_sets &) {
        EXPECT_EQ(std::this_thread::get_id(), caller);
        for (int wait = 0; wait < 20000 && simt::read(&simt::Counters::launches) < launches; wait++)
          std::this_thread::sleep_for(std::chrono::milliseconds(1));
        return 1;
      });
      EXPECT_EQ(outcome.status, REPEL_CANCELLED);
      EXPECT_EQ(simt::counters().launches, launches);
      EXPECT_EQ(simt::live_resources(), 0);
    }
}

TEST(CudaPipeline, BatchesDrawnAheadGiveTheCpusSetsAndReport) {
  for (repel_method method : {REPEL_METHOD_MIX, REPEL_METHOD_DOWN_UP})
    for (int64_t chains : {0, 3}) {
      Measure measure = rough(10);
      repel_run_options options = on_cuda(method, 20, 12);
      options.batch = 3;
      options.chains = chains;
      repel_report got{}, wanted{};
      EXPECT_EQ(sample(measure, options, &got), sample(measure, on_cpu(options), &wanted));
      EXPECT_EQ(got.proposals, wanted.proposals);
      EXPECT_EQ(got.accepted, wanted.accepted);
    }
}

TEST(CudaPipeline, PilotsRunOnTheCpu) {
  simt::Scope scope;
  repel_run_options options = on_cuda(REPEL_METHOD_INFORMED, 1, REPEL_STEPS_AUTO);
  must([&](repel_error *e) { return repel_resolve(rough(8).get(), &options, nullptr, e); });
  EXPECT_GT(options.steps, 0);
  EXPECT_EQ(options.backend, REPEL_BACKEND_CUDA);
  EXPECT_EQ(simt::counters().launches, 0);
}

// ---- Other users of CUDA in the process ----

TEST(CudaNeighbours, TheCallersContextIsCurrentWheneverItsCodeRuns) {
  for (int own : {-1, 1})
    for (repel_method method : METHODS) {
      simt::Scope scope;
      simt::settings().devices = 3;
      simt::clear_current_context();
      if (own >= 0) cudaSetDevice(own);
      repel_run_options options = on_cuda(method, 2);
      options.device = 2;
      options.progress_user = &own;
      options.progress = [](void *user, const char *, double) {
        EXPECT_EQ(simt::current_context(), *static_cast<int *>(user));
        return 0;
      };
      Outcome outcome = stream(points(gaussian(10, 4, 1)), options, [&](const repel_sets &) {
        EXPECT_EQ(simt::current_context(), own);
        return 0;
      });
      EXPECT_EQ(outcome.status, REPEL_OK) << outcome.message;
      int device = -1;
      cudaGetDevice(&device);
      EXPECT_EQ(device, std::max(own, 0));
      EXPECT_EQ(simt::current_context(), own);
      EXPECT_EQ(simt::counters().started_devices, own < 0 ? 0b100U : 0b110U);
      simt::clear_current_context();
    }
}

TEST(CudaNeighbours, ListingDevicesStartsNone) {
  simt::Scope scope;
  EXPECT_TRUE(has_cuda());
  EXPECT_EQ(simt::counters().started_devices, 0U);
}

TEST(CudaNeighbours, LibrariesAreLoadedOnlyForWorkThatUsesThem) {
  simt::Scope scope;
  Measure measure = rough(12);
  sample(measure, on_cuda(REPEL_METHOD_INFORMED, 2));
  sample(measure, on_cpu(on_cuda(REPEL_METHOD_EXACT, 2)));
  sample(measure, on_cuda(REPEL_METHOD_EXACT, 2));
  EXPECT_EQ(simt::counters().library_lookups, 0);
  sample(rough(12), on_cuda(REPEL_METHOD_EXACT, 2));
  EXPECT_GT(simt::counters().library_lookups, 0);
}

TEST(CudaNeighbours, ChainsAndTheExactKernelRunWithoutTheLibraries) {
  for (bool has_blas : {false, true})
    for (repel_method method : METHODS) {
      simt::Scope scope;
      simt::settings().has_blas = has_blas;
      simt::settings().has_solver = false;
      auto model = [] { return cloud(gaussian(20, 6, 1), REPEL_KERNEL_MATERN32, 2, 1.5); };
      repel_run_options options = on_cuda(method, 4, 30);
      EXPECT_EQ(sample(model(), options), sample(model(), on_cpu(options)));
      EXPECT_GE(simt::counters().launches, method == REPEL_METHOD_EXACT ? 1 : 2);
      EXPECT_EQ(simt::counters().blas_products > 0, has_blas && method != REPEL_METHOD_EXACT);
    }
}

// ---- At full size on a GPU, and in miniature on the emulator ----

class CudaFullSize : public testing::Test {
protected:
  void SetUp() override {
    if (!has_gpu()) scope.emplace();
  }

  static int64_t sized(int64_t on_gpu, int64_t on_emulator) {
    return has_gpu() ? on_gpu : on_emulator;
  }

  static int64_t count_differences(const Measure &measure, const repel_run_options &options) {
    const Sets got = sample(measure, options), wanted = sample(measure, on_cpu(options));
    int64_t count = 0;
    for (size_t i = 0; i < wanted.size(); i++) count += got.at(i) != wanted[i];
    return count;
  }

  std::optional<simt::Scope> scope;
};

TEST_F(CudaFullSize, LongChainsPauseBetweenLaunches) {
  if (scope) simt::settings().kilohertz = 100;
  for (repel_method method : {REPEL_METHOD_INFORMED, REPEL_METHOD_DOWN_UP}) {
    repel_run_options options = on_cuda(method, sized(16, 2), sized(200000, 40));
    options.progress = [](void *user, const char *, double fraction) {
      *static_cast<int *>(user) += fraction > 0 && fraction < 1;
      return 0;
    };
    int pauses = 0;
    options.progress_user = &pauses;
    Measure measure = condition(rough(200), sized(40, 8));
    Sets sets = sample(measure, options);
    EXPECT_GE(pauses, 2) << repel_method_name(method);
    EXPECT_EQ(sets, sample(measure, on_cpu(options))) << repel_method_name(method);
  }
}

TEST_F(CudaFullSize, ChainsPauseForMoreRoom) {
  for (repel_method method : {REPEL_METHOD_ADD_DELETE, REPEL_METHOD_DOWN_UP}) {
    Measure measure = rough(sized(300, 60), 10);
    underestimate_size(measure);
    const int32_t first = 0;
    repel_run_options options = on_cuda(method, sized(2048, 2), sized(2000, 200));
    options.start = &first;
    options.start_size = 1;
    EXPECT_EQ(count_differences(measure, options), 0) << repel_method_name(method);
  }
}

TEST_F(CudaFullSize, SlowManyBatchesGoThroughTwoStreamsEach) {
  if (scope) simt::settings().multiprocessors = 1;
  for (repel_method method : METHODS) {
    int64_t samples = sized(1000000, method == REPEL_METHOD_EXACT ? 50 : 500);
    EXPECT_EQ(count_differences(condition(rough(30), 3), on_cuda(method, samples, sized(20, 2))), 0)
        << repel_method_name(method);
  }
}

TEST_F(CudaFullSize, AnEndlessRunIsCancelledAndLeavesTheMeasureUsable) {
  if (scope) simt::settings().kilohertz = 100;
  for (repel_method method : {REPEL_METHOD_EXCHANGE, REPEL_METHOD_DOWN_UP}) {
    Measure measure = condition(rough(100), sized(30, 5));
    repel_run_options options = on_cuda(method, 1000000, 1000000000000);
    options.batch = sized(0, 2);
    int ticks = 0;
    options.progress_user = &ticks;
    options.progress = [](void *user, const char *stage, double) {
      return int(std::string(stage) == "sampling" && ++*static_cast<int *>(user) > 3);
    };
    EXPECT_TRUE(refused(attempt_sample(measure, options), REPEL_CANCELLED, "cancelled"));
    EXPECT_EQ(count_differences(measure, on_cuda(method, sized(10000, 2))), 0);
  }
}

TEST_F(CudaFullSize, LargeExactSetsAndTheirDecomposition) {
  const int64_t n = sized(1500, 30);
  Measure measure = condition(rough(n), n / 3), on_host = condition(rough(n), n / 3);
  const repel_run_options options = on_cuda(REPEL_METHOD_EXACT, sized(500, 2));
  const repel_run_options host_options = on_cpu(options);
  EXPECT_EQ(count_differences(measure, options), 0);
  std::vector<double> got(n), wanted(n);
  must([&](repel_error *e) { return repel_marginals(measure.get(), &options, got.data(), e); });
  must([&](repel_error *e) {
    return repel_marginals(on_host.get(), &host_options, wanted.data(), e);
  });
  for (int64_t i = 0; i < n; i++) ASSERT_NEAR(got[i], wanted[i], 1e-9) << i;
}

TEST_F(CudaFullSize, SlowDefaultStepsGiveTheLaw) {
  const Matrix kernel = with_spectrum({6, 3, 1.5, 0.8, 0.2}, 2);
  for (int64_t size : {REPEL_ANY_SIZE, 2})
    for (repel_method method : METHODS) {
      Sets sets = sample(condition(l_ensemble(kernel), size),
                         on_cuda(method, sized(20000, 60), REPEL_STEPS_AUTO));
      EXPECT_GT(p_value(sets, ensemble_law(kernel, size)), SIGNIFICANCE)
          << repel_method_name(method) << " at size " << size;
    }
}

TEST_F(CudaFullSize, AutoTakesTheDeviceAndLeavesNoContextBehind) {
  if (scope) simt::settings().multiprocessors = 40;
  std::thread([] { // a new thread has no context
    repel_run_options options =
        run_options(REPEL_METHOD_EXCHANGE, 1000000, 100000, 1, REPEL_BACKEND_AUTO);
    options.threads = 1;
    repel_report report{};
    report.struct_size = sizeof report;
    Measure measure = condition(rough(50), 10);
    EXPECT_EQ(repel_resolve(measure.get(), &options, &report, nullptr), REPEL_OK);
    EXPECT_EQ(options.backend, REPEL_BACKEND_CUDA) << report.backend_reason;
    EXPECT_EQ(simt::current_context(), -1);
    if (!has_gpu()) return;
    void *context = &options, *driver = dlopen("libcuda.so.1", RTLD_LAZY);
    EXPECT_EQ(reinterpret_cast<int (*)(void **)>(dlsym(driver, "cuCtxGetCurrent"))(&context), 0);
    EXPECT_EQ(context, nullptr);
  })
      .join();
}

} // namespace
