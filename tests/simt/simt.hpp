// What a test can set and read of the emulated CUDA device. Use it while no other thread does.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

namespace simt {

// In which order the lanes of a warp, the warps of a block and the blocks of a grid run.
enum class Order { forward, reverse, random };

struct Settings {
  Order order = Order::forward;
  bool driver = true;
  int devices = 1;
  int architecture = 86;
  int multiprocessors = 2;
  int shared_per_block = 99 * 1024; // as on sm_86
  size_t memory = size_t{2} << 30;  // at most this
  int kilohertz = 1000000;   // clock64() gains a fixed amount at each collective and each reading
  int64_t failing_call = -1; // the call with this number fails, counting from 0
  bool solver_converges = true;  // or else cusolverDnXsyevd sets a positive `info`
  int64_t largest_order = 25000; // that cusolverDnXsyevd takes
  int double_cost = 2;           // against single precision
  bool busy = false;             // another process has the device to itself
  bool has_code = true;
  bool has_blas = true, has_solver = true;
  size_t context_memory = 0; // that starting the device needs to find free
};

struct Counters {
  int64_t calls = 0; // to the runtime, cuBLAS and cuSOLVER
  int64_t launches = 0;
  int64_t probes = 0;          // for a device, the first of which would start a real driver
  int64_t library_lookups = 0; // in cuBLAS or cuSOLVER, the first of which would load it
  int64_t streams = 0, allocations = 0, uploaded_bytes = 0;
  unsigned started_devices = 0; // a bit for each one whose context was needed
  int64_t collectives = 0;      // shuffles, votes and __syncwarp, once for each warp
  int64_t barriers = 0;         // __syncthreads, once for each block
  int64_t blas_products = 0;
  int64_t overlapped_copies = 0; // queued while another stream had work
  int64_t longest_block = 0;     // the latest reading of clock64()
  size_t peak_memory = 0;
  std::string failed_call;        // the name of the call that was made to fail
  bool failed_in_cleanup = false; // it only released something, or waited on an idle stream
};

Settings &settings();
Counters &counters();

// A counter, read while another thread may be using the device.
int64_t read(int64_t Counters::*counter);

// The device whose context is current on this thread, or -1 for none.
int current_context();
void clear_current_context();

// Allocations, streams and handles that are not yet released.
int64_t live_resources();

// Starts from default settings and zero counters, and restores the defaults at the end. While one
// exists, the library uses the emulator even if there is a real device.
struct Scope {
  Scope();
  ~Scope();
  Scope(const Scope &) = delete;
  Scope &operator=(const Scope &) = delete;
};

} // namespace simt
