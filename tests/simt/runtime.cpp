// The stand-in for the CUDA runtime, compiled against NVIDIA's declarations.
#include <algorithm>
#include <cstdio>
#include <cstring>
#include <deque>
#include <map>
#include <set>
#include <string>
#include <utility>

#include "simt/device.hpp"
#include "simt/intrinsics.hpp"

struct CUstream_st {
  int device;
  std::deque<std::function<void()>> work;
};

namespace simt {
namespace {

constexpr int DEFAULT_SHARED = 48 * 1024, RESERVED_SHARED = 1024, MAX_BLOCK_THREADS = 1024;
constexpr int MAX_RESIDENT_THREADS = 1536, MAX_RESIDENT_BLOCKS = 16;

std::map<const void *, std::string> handles;
std::set<cudaStream_t> streams;
std::map<const void *, int> shared_limits; // of the kernels that opted in
thread_local cudaError_t last_error = cudaSuccess;
thread_local int chosen_device = 0; // by cudaSetDevice
int contexts[32];
thread_local int *thread_context = nullptr;

int current_device() {
  return thread_context ? int(thread_context - contexts) : chosen_device;
}

// As the runtime does, this starts the chosen device if the thread has no context.
int bound_device() {
  thread_context = contexts + current_device();
  counters().started_devices |= 1U << current_device();
  return current_device();
}

cudaError_t fail(cudaError_t error = cudaErrorUnknown) {
  return last_error = error;
}

bool is_device(int device) {
  return device >= 0 && device < settings().devices;
}

size_t shared_limit(const void *kernel) {
  auto found = shared_limits.find(kernel);
  return std::min(found == shared_limits.end() ? DEFAULT_SHARED : found->second,
                  settings().shared_per_block);
}

void drain(cudaStream_t stream) {
  if (stream->work.empty()) return;
  expose_device_memory(true);
  for (; !stream->work.empty(); stream->work.pop_front()) stream->work.front()();
  expose_device_memory(false);
}

void require_side(const void *start, size_t bytes, bool on_device, const char *what) {
  if (on_device)
    require_device(start, bytes, what);
  else
    require_host(start, what);
}

void queue_copy(void *to, size_t to_pitch, const void *from, size_t from_pitch, size_t width,
                size_t height, cudaMemcpyKind kind, cudaStream_t stream) {
  if (kind == cudaMemcpyDefault || kind == cudaMemcpyHostToHost) fault("a copy names no direction");
  if (width == 0 || height == 0) return;
  auto busy = [&](cudaStream_t other) { return other != stream && !other->work.empty(); };
  counters().overlapped_copies += std::any_of(streams.begin(), streams.end(), busy);
  if (kind == cudaMemcpyHostToDevice) counters().uploaded_bytes += int64_t(width * height);
  enqueue(stream, [=] {
    require_side(to, (height - 1) * to_pitch + width, kind != cudaMemcpyDeviceToHost, "copy to");
    require_side(from, (height - 1) * from_pitch + width, kind != cudaMemcpyHostToDevice,
                 "copy from");
    for (size_t row = 0; row < height; row++)
      std::memcpy(static_cast<char *>(to) + row * to_pitch,
                  static_cast<const char *>(from) + row * from_pitch, width);
  });
}

// The driver's functions, which return a CUresult.
int get_device(int *handle, int device) {
  *handle = device;
  return is_device(device) ? 0 : cudaErrorInvalidDevice;
}

int retain_context(void **context, int device) {
  Call call("cuDevicePrimaryCtxRetain");
  if (call.fails()) return cudaErrorUnknown;
  if (settings().busy) return cudaErrorDevicesUnavailable;
  if (settings().context_memory > settings().memory) return cudaErrorMemoryAllocation;
  counters().started_devices |= 1U << device;
  *context = contexts + device;
  return 0;
}

int get_context(void **context) {
  *context = thread_context;
  return 0;
}

int set_context(void *context) {
  thread_context = static_cast<int *>(context);
  return 0;
}

} // namespace

void *driver_function(const std::string &name) {
  const std::map<std::string, void *> functions = {
      {"cuDeviceGet", reinterpret_cast<void *>(get_device)},
      {"cuDevicePrimaryCtxRetain", reinterpret_cast<void *>(retain_context)},
      {"cuCtxGetCurrent", reinterpret_cast<void *>(get_context)},
      {"cuCtxSetCurrent", reinterpret_cast<void *>(set_context)}};
  return functions.count(name) ? functions.at(name) : nullptr;
}

int current_context() {
  return thread_context ? current_device() : -1;
}

void clear_current_context() {
  thread_context = nullptr;
  chosen_device = 0;
}

int64_t read(int64_t Counters::*counter) {
  std::lock_guard<std::recursive_mutex> lock(device_lock());
  return counters().*counter;
}

Settings &settings() {
  static Settings current;
  return current;
}

Counters &counters() {
  static Counters current;
  return current;
}

int64_t live_resources() {
  return int64_t(handles.size()) + device_blocks();
}

std::recursive_mutex &device_lock() {
  static std::recursive_mutex lock;
  return lock;
}

Call::Call(const char *name, bool cleanup)
    : lock_(device_lock()), fails_(counters().calls++ == settings().failing_call) {
  if (!fails_) return;
  counters().failed_call = name;
  counters().failed_in_cleanup = cleanup;
}

void add_handle(const void *handle, const char *kind) {
  handles[handle] = kind;
}

void require_handle(const void *handle, const char *kind) {
  auto found = handles.find(handle);
  if (found == handles.end() || found->second != kind) fault("%p is not a live %s", handle, kind);
}

void remove_handle(const void *handle, const char *kind) {
  require_handle(handle, kind);
  handles.erase(handle);
}

void enqueue(cudaStream_t stream, std::function<void()> work) {
  require_handle(stream, "stream");
  if (stream->device != bound_device()) fault("the stream is not on the current device");
  stream->work.push_back(std::move(work));
}

void queue_grid(const void *kernel, const Shape &shape, cudaStream_t stream,
                std::vector<uintptr_t> words, std::function<void()> thread) {
  Call call("launch");
  if (call.fails()) {
    fail(cudaErrorLaunchOutOfResources);
  } else if (!settings().has_code) {
    fail(cudaErrorNoKernelImageForDevice);
  } else if (shape.blocks == 0 || shape.blocks > INT32_MAX || shape.threads == 0 ||
             shape.threads > MAX_BLOCK_THREADS) {
    fail(cudaErrorInvalidConfiguration);
  } else if (shape.shared_bytes > shared_limit(kernel)) {
    fail(cudaErrorInvalidValue);
  } else {
    counters().launches++;
    enqueue(stream, [shape, arguments = std::move(words), body = std::move(thread)] {
      for (uintptr_t word : arguments) require_no_stray_pointer(word);
      run_grid(shape, body);
    });
  }
}

} // namespace simt

using namespace simt;

// Starts a stand-in, which does nothing if it is the call that is to fail.
#define ENTER(...)                                                                                 \
  Call call(__func__);                                                                             \
  if (call.fails()) return fail(__VA_ARGS__)

cudaError_t cudaGetLastError() {
  return std::exchange(last_error, cudaSuccess);
}

const char *cudaGetErrorString(cudaError_t error) {
  return error == cudaSuccess ? "no error" : "emulated failure";
}

cudaError_t cudaGetDeviceCount(int *count) {
  ENTER();
  if (!settings().driver) return fail(cudaErrorInsufficientDriver);
  if (settings().devices == 0) return fail(cudaErrorNoDevice);
  *count = settings().devices;
  return cudaSuccess;
}

cudaError_t cudaSetDevice(int device) {
  ENTER();
  if (!is_device(device)) return fail(cudaErrorInvalidDevice);
  chosen_device = device;
  thread_context = contexts + device;
  bound_device();
  return cudaSuccess;
}

cudaError_t cudaGetDevice(int *device) {
  ENTER();
  *device = current_device();
  return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp *prop, int device) {
  ENTER();
  if (!is_device(device)) return fail(cudaErrorInvalidDevice);
  poison(prop, sizeof *prop);
  std::snprintf(prop->name, sizeof prop->name, "SIMT emulator on the CPU");
  prop->major = settings().architecture / 10;
  prop->minor = settings().architecture % 10;
  prop->totalGlobalMem = settings().memory;
  return cudaSuccess;
}

cudaError_t cudaDeviceGetAttribute(int *value, cudaDeviceAttr attr, int device) {
  ENTER();
  if (!is_device(device)) return fail(cudaErrorInvalidDevice);
  const std::map<cudaDeviceAttr, int> values = {
      {cudaDevAttrMultiProcessorCount, settings().multiprocessors},
      {cudaDevAttrMaxSharedMemoryPerBlockOptin, settings().shared_per_block},
      {cudaDevAttrMaxSharedMemoryPerMultiprocessor, settings().shared_per_block + RESERVED_SHARED},
      {cudaDevAttrSingleToDoublePrecisionPerfRatio, settings().double_cost},
      {cudaDevAttrClockRate, settings().kilohertz}};
  if (values.count(attr) == 0) fault("device attribute %d is not emulated", int(attr));
  *value = values.at(attr);
  return cudaSuccess;
}

cudaError_t cudaFuncGetAttributes(cudaFuncAttributes *attr, const void * /*func*/) {
  ENTER();
  bound_device();
  poison(attr, sizeof *attr);
  return settings().has_code ? cudaSuccess : fail(cudaErrorNoKernelImageForDevice);
}

cudaError_t cudaFuncSetAttribute(const void *func, cudaFuncAttribute attr, int value) {
  ENTER();
  if (attr != cudaFuncAttributeMaxDynamicSharedMemorySize)
    fault("function attribute %d is not emulated", int(attr));
  if (value > settings().shared_per_block) return fail(cudaErrorInvalidValue);
  shared_limits[func] = value;
  return cudaSuccess;
}

cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessor(int *numBlocks, const void *func,
                                                          int blockSize, size_t dynamicSMemSize) {
  ENTER();
  int by_memory =
      (settings().shared_per_block + RESERVED_SHARED) / (int(dynamicSMemSize) + RESERVED_SHARED);
  *numBlocks = std::min({MAX_RESIDENT_BLOCKS, MAX_RESIDENT_THREADS / blockSize, by_memory});
  if (dynamicSMemSize > shared_limit(func)) *numBlocks = 0;
  return cudaSuccess;
}

cudaError_t cudaMemGetInfo(size_t *free, size_t *total) {
  ENTER();
  bound_device();
  *total = settings().memory;
  *free = *total - std::min(*total, device_bytes_used());
  return cudaSuccess;
}

cudaError_t cudaMalloc(void **devPtr, size_t size) {
  ENTER(cudaErrorMemoryAllocation);
  bound_device();
  counters().allocations++;
  void *block = device_allocate(size);
  if (!block) return fail(cudaErrorMemoryAllocation);
  *devPtr = block;
  return cudaSuccess;
}

cudaError_t cudaFree(void *devPtr) {
  Call call(__func__, true);
  bound_device();
  if (devPtr) device_free(devPtr);
  return call.fails() ? fail() : cudaSuccess;
}

cudaError_t cudaMallocHost(void **ptr, size_t size) {
  ENTER(cudaErrorMemoryAllocation);
  bound_device();
  counters().allocations++;
  *ptr = new unsigned char[size];
  poison(*ptr, size);
  add_handle(*ptr, "pinned block");
  return cudaSuccess;
}

cudaError_t cudaFreeHost(void *ptr) {
  Call call(__func__, true);
  remove_handle(ptr, "pinned block");
  delete[] static_cast<unsigned char *>(ptr);
  return call.fails() ? fail() : cudaSuccess;
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t *pStream, unsigned /*flags*/) {
  ENTER();
  counters().streams++;
  *pStream = new CUstream_st{bound_device(), {}};
  add_handle(*pStream, "stream");
  streams.insert(*pStream);
  return cudaSuccess;
}

// A failed wait stands for a crashed kernel: the stream's work is lost.
cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  std::lock_guard<std::recursive_mutex> lock(device_lock());
  require_handle(stream, "stream");
  Call call(__func__, stream->work.empty());
  if (call.fails()) stream->work.clear();
  drain(stream);
  return call.fails() ? fail(cudaErrorLaunchFailure) : cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  Call call(__func__, true);
  remove_handle(stream, "stream");
  drain(stream);
  streams.erase(stream);
  delete stream;
  return call.fails() ? fail() : cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void *dst, const void *src, size_t count, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  ENTER();
  queue_copy(dst, count, src, count, count, 1, kind, stream);
  return cudaSuccess;
}

cudaError_t cudaMemcpy2DAsync(void *dst, size_t dpitch, const void *src, size_t spitch,
                              size_t width, size_t height, cudaMemcpyKind kind,
                              cudaStream_t stream) {
  ENTER();
  if (width > dpitch || width > spitch || dpitch > INT32_MAX || spitch > INT32_MAX)
    return fail(cudaErrorInvalidPitchValue);
  queue_copy(dst, dpitch, src, spitch, width, height, kind, stream);
  return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void *devPtr, int value, size_t count, cudaStream_t stream) {
  ENTER();
  enqueue(stream, [=] {
    require_device(devPtr, count, "cudaMemsetAsync");
    std::memset(devPtr, value, count);
  });
  return cudaSuccess;
}
