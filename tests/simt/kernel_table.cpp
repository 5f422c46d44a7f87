// Prints what can be measured of the chain kernels without a device: registers from ptxas's logs,
// resident chains from NVIDIA's occupancy calculator, and collectives counted in the runner.
#include <algorithm>
#include <cstdio>
#include <fstream>
#include <stdexcept>
#include <string>

#include <cuda_occupancy.h>

#include "chain/chains.h"
#include "cuda/engine.h"
#include "cuda/loader.h"
#include "down_up.h"
#include "simt/simt.hpp"
#include "support/support.hpp"

namespace {

struct Architecture {
  int number, threads, shared_kilobytes; // of a multiprocessor

  int shared_per_block() const { return (shared_kilobytes - 1) * 1024; }
};

constexpr Architecture ARCHITECTURES[] = {
    {80, 2048, 164}, {86, 1536, 100}, {89, 1536, 100}, {90, 2048, 228}};

const char *log_folder;

struct Usage {
  int registers, spilled_bytes;
};

// The number that comes before `words`, at their first place after `from`.
int number_before(const std::string &text, const char *words, size_t from) {
  size_t end = text.find(words, from);
  if (end == std::string::npos) throw std::runtime_error("a ptxas log is incomplete");
  return std::stoi(text.substr(text.rfind(' ', end - 1), 12));
}

const char *name_of(repel_precision precision) {
  return precision == REPEL_PRECISION_SINGLE ? "single" : "double";
}

// Of the kernel in that source whose name has the `mangled` part.
Usage usage(const std::string &source, const std::string &mangled,
            const Architecture &architecture) {
  std::ifstream file(log_folder + ("/" + source + "_" + std::to_string(architecture.number)) +
                     ".log");
  std::string log;
  std::getline(file, log, '\0');
  size_t at = log.find(mangled);
  return {number_before(log, " registers", at), number_before(log, " bytes spill stores", at)};
}

Usage usage(const rp_walk_layout &layout, const Architecture &architecture) {
  if (layout.tier == RP_TIER_THREAD) return usage("walk", "ProductSet", architecture);
  return usage(std::string("walk_") + name_of(layout.precision),
               "Li" + std::to_string(layout.threads / layout.chains_per_block) + "EL7rp_tier" +
                   std::to_string(layout.tier),
               architecture);
}

Usage usage(const rp_down_up_layout &layout, const Architecture &architecture) {
  const char *start = layout.precision == REPEL_PRECISION_SINGLE ? "down_upIfLi" : "down_upIdLi";
  return usage("down_up", start + std::to_string(layout.threads), architecture);
}

template <class Layout>
int resident_blocks(const Layout &layout, int shared_bytes, const Architecture &architecture) {
  cudaOccDeviceProp device;
  device.computeMajor = architecture.number / 10;
  device.computeMinor = architecture.number % 10;
  device.maxThreadsPerBlock = 1024;
  device.maxThreadsPerMultiprocessor = architecture.threads;
  device.regsPerBlock = device.regsPerMultiprocessor = 65536;
  device.warpSize = 32;
  device.numSms = 1;
  device.sharedMemPerBlock = size_t{48} * 1024;
  device.sharedMemPerMultiprocessor = size_t{1024} * architecture.shared_kilobytes;
  device.sharedMemPerBlockOptin = architecture.shared_per_block();
  device.reservedSharedMemPerBlock = 1024;
  cudaOccFuncAttributes kernel;
  kernel.maxThreadsPerBlock = layout.threads;
  kernel.numRegs = usage(layout, architecture).registers;
  kernel.shmemLimitConfig = FUNC_SHMEM_LIMIT_OPTIN;
  kernel.maxDynamicSharedSizeBytes = device.sharedMemPerBlockOptin;
  kernel.numBlockBarriers = 1;
  cudaOccDeviceState state;
  cudaOccResult result;
  if (cudaOccMaxActiveBlocksPerMultiprocessor(&result, &device, &kernel, &state, layout.threads,
                                              shared_bytes))
    throw std::runtime_error("the occupancy calculator refused its input");
  return result.activeBlocksPerMultiprocessor;
}

void start_table(const char *title, const std::string &columns) {
  std::printf("\n%s\n\n| %s |\n|", title, columns.c_str());
  for (auto i = std::count(columns.begin(), columns.end(), '|'); i >= 0; i--) std::printf("---|");
  std::printf("\n");
}

template <class Layout> void print_registers(const std::string &name, const Layout &layout) {
  std::printf("| %s |", name.c_str());
  for (const Architecture &architecture : ARCHITECTURES) {
    Usage used = usage(layout, architecture);
    std::printf(" %d (%d) |", used.registers, used.spilled_bytes);
  }
  std::printf("\n");
}

void print_residents(int items, repel_precision precision) {
  std::printf("| %d | %s |", items, name_of(precision));
  for (const Architecture &architecture : ARCHITECTURES) {
    rp_walk_layout layout =
        rp_cuda_factor_layout(precision, items, architecture.shared_per_block());
    std::string team = layout.tier == RP_TIER_GLOBAL ? "global" : std::to_string(layout.sum_lanes);
    std::printf(" %d (%s) |",
                resident_blocks(layout, layout.shared_bytes, architecture) *
                    layout.chains_per_block,
                team.c_str());
  }
  std::printf("\n");
}

void print_down_up_residents(int items, repel_precision precision) {
  std::printf("| %d, `down-up` | %s |", items, name_of(precision));
  for (const Architecture &architecture : ARCHITECTURES) {
    rp_down_up_layout layout =
        rp_down_up_layout_for(precision, items, architecture.shared_per_block());
    bool cached = layout.cached_bytes == layout.workspace_bytes;
    std::printf(" %d (%s) |", resident_blocks(layout, layout.cached_bytes, architecture),
                cached ? std::to_string(layout.threads).c_str() : "global");
  }
  std::printf("\n");
}

struct Counts {
  double proposals, accepted, collectives;
};

// Warms up on the CPU, and factorises on the device. The counts of a further run with no steps are
// subtracted.
void print_collectives(const char *name, const support::Measure &measure, repel_method method,
                       int64_t steps, int32_t count) {
  simt::Scope scope;
  simt::settings().multiprocessors = 1;
  Counts marks[2];
  support::must([&](repel_error *error) {
    rp_context context = rp_context_plain(1, error);
    RP_AUTO_CHAINS rp_chains chains{};
    rp_setup setup;
    RP_TRY(rp_setup_make(&setup, measure.get(), method, {}, &context));
    RP_TRY(rp_chains_create(&chains, &setup, 1, 0, count, error));
    rp_schedule schedule{};
    schedule.steps = 10 * steps;
    RP_TRY(rp_chains_advance(&chains, &schedule, &context));
    const rp_kernel *kernel = nullptr;
    RP_TRY(rp_cuda_backend(0, &chains.setup.backend, error));
    RP_TRY(rp_measure_engine(measure.get(), chains.setup.backend, RP_TARGET_KERNEL, {}, &context,
                             &chains.setup.engine, &kernel));
    for (int pass : {0, 0, 1}) {
      simt::counters() = {};
      schedule.steps = pass * steps;
      RP_TRY(rp_chains_advance(&chains, &schedule, &context));
      rp_totals totals{};
      rp_chains_add_totals(&chains, &totals);
      marks[pass] = {double(totals.proposals), double(totals.accepted),
                     double(simt::counters().collectives)};
    }
    return REPEL_OK;
  });
  auto per_proposal = [&](double Counts::*field) {
    return (marks[1].*field - marks[0].*field) / (marks[1].proposals - marks[0].proposals);
  };
  std::printf("| %s | `%s` | %.0f%% | %.1f |\n", name, repel_method_name(method),
              100 * per_proposal(&Counts::accepted), per_proposal(&Counts::collectives));
}

void print_workloads() {
  using namespace support;
  std::string small = data_file("ailerons200.csv"), large = data_file("ailerons.csv");
  if (!small.empty())
    print_collectives("`ailerons-200`", ailerons(small), REPEL_METHOD_MIX, 20000, 16);
  print_collectives("`--synthetic step`", synthetic("step"), REPEL_METHOD_MIX, 4000, 4);
  if (!large.empty())
    print_collectives("`ailerons-5000`", condition(ailerons(large), 50), REPEL_METHOD_EXCHANGE,
                      2000, 4);
  Measure clusters = synthetic("clusters:n=1000000,dim=16");
  for (repel_method method : {REPEL_METHOD_EXCHANGE, REPEL_METHOD_INFORMED})
    print_collectives("`million-points`", condition(clusters, 100), method, 1000, 4);
  print_collectives("`million-points` at size 1,000", condition(clusters, 1000),
                    REPEL_METHOD_EXCHANGE, 200, 1);
  if (small.empty() || large.empty())
    std::printf("\nW1 and `ailerons-5000` need $REPEL_DATA_DIR.\n");
}

void print_tables() {
  constexpr repel_precision PRECISIONS[] = {REPEL_PRECISION_DOUBLE, REPEL_PRECISION_SINGLE};
  const std::string architectures = "sm_80 | sm_86 | sm_89 | sm_90";
  start_table("Registers a thread (bytes spilled):", "Kernel | " + architectures);
  for (repel_precision precision : PRECISIONS) {
    rp_walk_layout layout = rp_cuda_factor_layout(precision, 1, 48 * 1024);
    for (int lanes : {4, 8, 16, 32}) {
      layout.chains_per_block = layout.threads / lanes;
      print_registers(std::to_string(lanes) + " lanes, " + name_of(precision), layout);
    }
    layout.tier = RP_TIER_GLOBAL;
    print_registers(std::string("global, ") + name_of(precision), layout);
  }
  print_registers("thread", rp_walk_layout{});
  for (repel_precision precision : PRECISIONS)
    for (int items : {1, 1000})
      print_registers(std::string(items == 1 ? "`down-up`, warp, " : "`down-up`, block, ") +
                          name_of(precision),
                      rp_down_up_layout_for(precision, items, 48 * 1024));
  start_table("Chains on a multiprocessor (lanes for each, or the global tier):",
              "Capacity | Precision | " + architectures);
  for (int items : {10, 20, 32, 50, 100, 150, 200, 1000})
    for (repel_precision precision : PRECISIONS) print_residents(items, precision);
  for (int items : {50, 100})
    for (repel_precision precision : PRECISIONS) print_down_up_residents(items, precision);
  start_table("A warp's collectives for each proposal, in double precision:",
              "Model | Chain | Accepted | Shuffles, votes and `__syncwarp`");
  print_workloads();
}

} // namespace

int main(int argc, char **argv) try {
  log_folder = argc > 1 ? argv[1] : ".";
  print_tables();
  return 0;
} catch (const std::exception &error) {
  std::fprintf(stderr, "kernel_table: %s\n", error.what());
  return 1;
}
